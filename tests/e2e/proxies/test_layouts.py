"""PyPICloud and a static tree behind a proxy, and file names as pypiserver reads them."""

import random
import re
from urllib.parse import quote

from pypicloud.util import normalize_name
from pypiserver.pkg_helpers import guess_pkgname_and_version

from support import hashed

from .conftest import policy, with_http
from .packages import MULTIPART, Clients, upload, wheel
from .servers import Envoy, Nginx, OpenPypicloud, Pypiserver, StaticTree, send


def test_pypicloud_behind_envoy(daemon, run, tmp_path):
    server = run(OpenPypicloud())
    auth = daemon(policy(**{"pkgauth.proxy.root_index": "authenticated"}))
    envoy = run(Envoy(auth, server.port))
    clients = Clients(envoy.url, tmp_path, upload_path="/simple/")
    own, secret = wheel(tmp_path, "pub"), "priv-1.0.tar.gz"
    assert clients.twine("ann", own).returncode == 0
    assert clients.uv("ben", "pub")
    assert not clients.uv("eve", "pub")
    direct = f"/api/package/priv/{secret}"
    for user, status in (("ann", 403), ("root", 200)):
        assert envoy.send("POST", direct, user, MULTIPART, upload("priv", secret)).status == status
    for target in ("/pypi/pub/json", "/pub/json", "/pub/", "/api/package/pub/"):
        assert [envoy.status(target, user) for user in ("ben", "eve")] == [200, 403]

    # Asked directly, PyPICloud hands over priv's file for each of these.
    for target, headers in (
        (f"/api/package/pub/{secret}", {}),
        ("/", {"X-Vhm-Root": direct}),
    ):
        assert server.send("GET", target, None, headers).text == "data"
        assert envoy.status(target, "ann", headers=headers) == 403

    assert envoy.send("DELETE", f"/api/package/pub/{secret}", "ann").status == 403
    for user, status in (("ben", 403), ("ann", 200)):
        assert envoy.send("DELETE", f"/api/package/pub/{own.name}", user).status == status
    assert envoy.status("/simple/pub/", "ann") == 404


def test_a_static_tree_behind_nginx(daemon, run, tmp_path):
    tree = run(StaticTree())
    for name in ("pub", "priv"):
        folder = tree.root / "simple" / name
        folder.mkdir(parents=True)
        file = wheel(folder, name).name
        (folder / "index.html").write_text(f'<!DOCTYPE html><a href="{file}">{file}</a>')
    (tree.root / "simple/index.html").write_text("pub priv")
    nginx = run(Nginx(with_http(daemon, policy()), tree.port))
    assert Clients(nginx.url, tmp_path).uv("ben", "pub")
    for target in ("/simple/index.html", "/simple/priv/index.html", f"/simple/priv/{file}"):
        assert [nginx.status(target, user) for user in ("root", "ben")] == [200, 403]


def test_every_file_on_a_projects_page_is_open_to_its_readers_alone(daemon, run):
    server = run(Pypiserver())
    folders = ["", "Team A", "équipe/日本語", "a+b (old), v2", "100%", "~ann/x=y&z@'w'", "priv"]
    files = [
        *("pub-1.0.tar.gz", "pub-1.0-1.tar.gz", "pub-v1.2.3.tar.gz", "Pub-1.0.ZIP", "pub.tgz"),
        *("pub-1.0-py2.7.egg", "pub-1.0-py3.11-macosx-10.9-x86_64.egg", "pub-latest.tar.xz"),
        *("pub-1.0.win32-py2.7.exe", "pub-1.0.linux-x86_64.tar.gz", "pub-1.0~rc1 (1).tar.bz2"),
        *("pub-1.0-py3-none-any.whl", "pub-1.0-x-py3-none-any.whl", "pub-1.0.tar.gz.asc"),
    ]
    paths = [f"{folder}/{file}".lstrip("/") for folder in folders for file in files]
    for path in paths:
        (server.packages / path).parent.mkdir(parents=True, exist_ok=True)
        (server.packages / path).write_text(path)
    envoy = run(Envoy(daemon(policy()), server.port))
    assert envoy.send("GET", "/simple/pub/", "ben").text.count("<a ") == len(paths)
    for path in paths:
        target = f"/packages/{quote(path)}"
        assert envoy.send("GET", target, "ben").text == path
        assert envoy.status(target, "eve") == 403


def test_a_file_needs_the_right_on_the_project_that_pypiserver_lists_it_under(daemon):
    pieces = [
        "a",
        "b",
        "B",
        "1",
        "2b",
        "1.0",
        "py3",
        "py3.1",
        "PY2.7",
        "win32",
        "1+x",
        "v1",
        "v1.2",
    ]
    pieces += ["", "1 ", "1~", "é", "amd64", "zip", "1!2"]
    endings = [".tar.gz", ".ZIP", ".tgz", ".egg", "-py2.7.egg", ".win32-py2.7.exe", ".whl"]
    endings += ["-py3-none-any.whl", ".tar.gz.asc", ".zips.asc", "-py2.7-none-any.whl.metadata"]
    choose = random.Random(0)
    listed = {}
    while len(listed) < 1500:
        parts = [
            choose.choice("---._") + choose.choice(pieces) for _ in range(choose.randint(0, 4))
        ]
        file = "a" + "".join(parts) + choose.choice(endings)
        guess = guess_pkgname_and_version(file)
        if guess and re.fullmatch(r"a([\w.-]*[^\W_])?", guess[0], re.ASCII):
            listed[file] = normalize_name(guess[0])

    # Each user may read everything but the projects in their own tenth.
    projects = sorted(set(listed.values()))
    barred = {project: f"u{index % 10}" for index, project in enumerate(projects)}
    users = sorted(set(barred.values()))
    config = {f"user.{user}": hashed(f"{user}-pw") for user in users}
    config |= {f"group.not-{user}": [other for other in users if other != user] for user in users}
    config |= {f"package.{project}.group.not-{user}": "r" for project, user in barred.items()}
    auth = with_http(daemon, policy(**config))

    def status(file, user):
        headers = {"X-Original-Method": "GET", "X-Original-URI": f"/packages/{quote(file)}"}
        return send(auth.http_port, "GET", "/forward-auth", user, headers).status

    assert [file for file, project in listed.items() if status(file, barred[project]) != 403] == []
    assert [file for file in listed if status(file, "root") != 200] == []
