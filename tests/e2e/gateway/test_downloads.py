"""Installs, pages and files from each kind of real index, with and without a path prefix."""

import html
import json
import re
from urllib.parse import urljoin, urlsplit

import pytest

from proxies.packages import wheel

from .indexes import Devpi, Pypiserver

JSON = "application/vnd.pypi.simple.v1+json"
RULES = {"package.open.group.everyone": "r"}


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    sizes = {"pub": 3 << 20, "priv": 0, "open": 0, "Plain.Lib": 0}
    return {name: wheel(folder, name, padding=size) for name, size in sizes.items()}


@pytest.fixture(scope="module")
def filled(index, wheels):
    index.add(*wheels.values())
    return index


@pytest.fixture(scope="module")
def front(module_gateway, filled):
    return module_gateway(filled, RULES)


def links(front, target, user):
    """The full URLs on a page, without their fragments."""
    page = front.fetch(target, user)
    assert page.status == 200, page
    found = re.findall(r'<a\s+href="([^"#]+)', page.text)
    return [urljoin(front.url + target, html.unescape(link)) for link in found]


def file_of(front, project, prefix=""):
    [url] = links(front, f"{prefix}/simple/{project}/", "root")
    assert url.startswith(f"{front.url}{prefix}/packages/")
    return urlsplit(url).path


def test_pip_and_uv_install_what_the_user_may_read(front, tmp_path):
    clients = front.clients(tmp_path)
    assert clients.pip("ben", "pub")
    assert clients.uv("ben", "pub")
    assert not clients.uv("eve", "pub")
    assert clients.uv(None, "open")


def test_a_file_needs_the_right_on_its_project(front, wheels):
    target = file_of(front, "pub")
    assert front.fetch(target, "ben").body == wheels["pub"].read_bytes()
    assert [front.status(target, user) for user in (None, "eve")] == [401, 403]
    assert front.status(target.replace("-1.0-", "-9.0-"), "ben") == 404


def test_the_root_index_shows_each_user_what_they_may_read(front):
    readable = {
        None: ["open"],
        "eve": ["open", "plain-lib"],
        "ben": ["open", "plain-lib", "pub"],
        "root": ["open", "plain-lib", "priv", "pub"],
    }
    for user, names in readable.items():
        for target in ("/simple/", "/simple", "/", "/simple/index.html", "/pypi/"):
            assert links(front, target, user) == [f"{front.url}/simple/{n}/" for n in names]
        page = front.fetch("/simple/", user, {"Accept": f"{JSON}, text/html; q=0.01"})
        assert page.headers["Content-Type"] == JSON
        assert json.loads(page.text)["projects"] == [{"name": name} for name in names]
    assert front.status("/simple/", ("ben", "wrong")) == 401


def test_no_other_page_gives_a_name_away(front):
    for target in (
        *("/index.html", "/packages/", "/packages", "/packages.json", "/changelog/", "/RPC2"),
        *("/changelog/page1.html", "/api/package/", "/+simple/", "/+api", "/+status", "/json"),
        *("/team", "/team/dev", "/team/dev/+simple/", "/packages/../simple/", "/simple/json"),
        *("/simple/pub/", "/pub/json", "/pypi/pub/json", "/simple/absent/", "/simple/?x=1"),
    ):
        for accept in ("text/html", "application/json", JSON):
            page = front.fetch(target, "ben", {"Accept": accept})
            assert page.status < 500, target
            assert "priv" not in page.text, target


def test_other_spellings_of_a_page_lead_to_it(front):
    for target in ("/simple/Plain.Lib/", "/simple/plain-lib", "/plain_lib/", "/pypi/plain-lib/"):
        moved = front.fetch(target, "eve")
        assert (moved.status, moved.headers["Location"]) == (301, "/simple/plain-lib/")
    assert links(front, "/simple/pub/index.html", "ben") == links(front, "/simple/pub/", "ben")
    assert front.status("/simple/PRIV", "ben") == 403


def test_head_gives_the_length_and_no_body(front, wheels):
    for target in (file_of(front, "pub"), "/simple/pub/", "/simple/"):
        head = front.send("HEAD", target, "ben")
        assert (head.status, head.body) == (200, b"")
        assert int(head.headers["Content-Length"]) == len(front.fetch(target, "ben").body)


def test_ranges_and_conditions_get_the_answer_that_the_index_gives(front, wheels):
    target, content = file_of(front, "pub"), wheels["pub"].read_bytes()
    whole = front.fetch(target, "ben")
    assert whole.headers["Cache-Control"].startswith("private")
    assert "public" not in whole.headers["Cache-Control"]
    unchanged = {"If-Modified-Since": whole.headers["Last-Modified"]}
    assert front.status(target, "eve", unchanged) == 403
    if not isinstance(front.index, Devpi):  # It ignores conditions.
        assert front.status(target, "ben", unchanged) == 304
    part = front.fetch(target, "ben", {"Range": "bytes=10-19"})
    if isinstance(front.index, Pypiserver):
        assert (part.status, part.body) == (206, content[10:20])
        assert part.headers["Content-Range"] == f"bytes 10-19/{len(content)}"
        assert front.status(target, "ben", {"Range": f"bytes={len(content)}-"}) == 416
    else:
        assert (part.status, part.body) == (200, content)


def test_links_are_right_behind_tls_and_under_a_prefix(gateway, filled, ca, tmp_path):
    front = gateway(filled, {"pkgauth.proxy.prefix": "/python"}, tls=ca.issue())
    assert front.status(file_of(front, "pub", "/python"), "ben") == 200
    assert f"{front.url}/python/simple/pub/" in links(front, "/python/simple/", "ben")
    assert front.fetch("/python/Pub", "ben").headers["Location"] == "/python/simple/pub/"
    assert front.status("/simple/pub/", "ben") == 403
    clients = front.clients(tmp_path, "/python")
    clients.env = {"SSL_CERT_FILE": str(ca.cert)}
    assert clients.uv("ben", "pub")

    json_api = {"Pypiserver": "/python/pub/json", "DumbPypi": "/python/pypi/pub/json"}
    if target := json_api.get(type(filled).__name__):
        [file] = json.loads(front.fetch(target, "ben").text)["releases"]["1.0"]
        assert file["url"] == front.url + file_of(front, "pub", "/python")


def test_a_name_that_the_index_lacks_goes_on_to_the_public_index(gateway, filled):
    front = gateway(filled, {"pkgauth.gateway.fallback_url": "http://127.0.0.1:1/simple"})
    missing = front.fetch("/simple/requests/", "eve")
    assert missing.status == 302
    assert missing.headers["Location"] == "http://127.0.0.1:1/simple/requests/"
    assert [front.status(f"/simple/{name}/", "eve") for name in ("plain-lib", "pub")] == [200, 403]
