"""PyPICloud and a static tree behind a proxy, and file names as pypiserver reads them."""

import random

from pypicloud.util import normalize_name
from pypiserver.pkg_helpers import guess_pkgname_and_version

from support import hashed

from .conftest import policy, with_http
from .packages import MULTIPART, Clients, upload, wheel
from .servers import Envoy, Nginx, OpenPypicloud, StaticTree, send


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
    for target in ("/pypi/pub/json", "/pub/json", "/api/package/pub/"):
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


def test_no_file_is_open_to_someone_barred_from_the_project_that_pypiserver_lists_it_under(daemon):
    pieces = ["a", "b", "B", "1", "2b", "1.0", "py3", "py3.1", "win32", "1+x", "v1"]
    endings = [".tar.gz", ".zip", "-py3-none-any.whl", ".tar.gz.asc"]
    choose = random.Random(0)
    listed = {}
    while len(listed) < 1500:
        parts = [
            choose.choice("---._") + choose.choice(pieces) for _ in range(choose.randint(1, 4))
        ]
        file = "a" + "".join(parts) + choose.choice(endings)
        guess = guess_pkgname_and_version(file)
        if guess and "+" not in guess[0]:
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
        headers = {"X-Original-Method": "GET", "X-Original-URI": f"/packages/{file}"}
        return send(auth.http_port, "GET", "/forward-auth", user, headers).status

    assert [file for file, project in listed.items() if status(file, barred[project]) != 403] == []
    assert sum(status(file, "root") == 200 for file in listed) > 500
