"""Publishing, installing and listing through PyPICloud, decided by the daemon."""

import re
import xmlrpc.client

import pytest
import requests

from support import command, eventually, free_port, hashed
from support.ini import write_config

from .pypicloud import file_path, login
from .tools import make_wheel, python

CONFIG = {f"user.{name}": hashed(login(name)[1]) for name in ("root", "ann", "ben", "cat", "dan")}
CONFIG |= {
    "user.jürgen": hashed("grüße§"),
    "package.private.user.jürgen": "r",
    "auth.admins": "root",
    "group.releasers": ["ann", "cat"],
    "pypi.default_read": "",
    "pypi.allow_overwrite_groups": "releasers",
    "pypi.allow_delete_groups": "releasers",
    "package.open.group.everyone": "r",
    "package.private.user.ann": "rw",
    "package.private.user.ben": "r",
    "package.acme-*.user.ann": "rw",
    "package.acme-*.user.ben": "r",
    "package.acme-*.user.dan": "rw",
    "package.cats.user.cat": "rw",
}
TOKENS = {
    "acme": ["--user", "ann", "--package", "acme-*", "--write"],
    "read": ["--user", "ann"],
    "root": ["--user", "root", "--write"],
}


@pytest.fixture(scope="module")
def tokens(tmp_path_factory):
    """For each of TOKENS, its secret and its line of config."""
    config = write_config(tmp_path_factory.mktemp("tokens") / "config.ini", CONFIG)
    return {
        name: command.run(
            "token", "line", name, "-c", config, "--json", *args, cwd=config.parent
        ).json()
        for name, args in TOKENS.items()
    }


@pytest.fixture(scope="module")
def sidecar(module_daemon, tokens):
    lines = dict(token["line"].split(" = ", 1) for token in tokens.values())
    ops = f"127.0.0.1:{free_port()}"
    sidecar = module_daemon(CONFIG | lines, "--ops-listen", ops)
    sidecar.metrics_url = f"http://{ops}/metrics"
    return sidecar


@pytest.fixture(scope="module")
def site(module_pypicloud, sidecar):
    site = module_pypicloud(env={"PKGAUTH_SERVER": sidecar.address})
    for name in ("open", "private", "cats"):
        assert site.visitor("root").upload(name) == 200
    return site


@pytest.fixture
def token(tokens):
    return lambda name: ("__token__", tokens[name]["token"])


@pytest.fixture
def twine(site, tmp_path):
    def upload(auth, name, version):
        filename, content = make_wheel(name, version)
        (tmp_path / filename).write_bytes(content)
        options = ["--non-interactive", "--repository-url", f"{site.url}/simple/"]
        env = {"TWINE_USERNAME": auth[0], "TWINE_PASSWORD": auth[1]}
        return python("-m", "twine", "upload", *options, filename, cwd=tmp_path, env=env)

    return upload


@pytest.fixture
def pip(site, tmp_path):
    def install(auth, name):
        index = f"http://{':'.join(auth)}@{site.address}/simple/"
        options = ["--no-input", "--no-cache-dir", "--index-url", index, "--target", auth[0]]
        return python("-m", "pip", "install", *options, name, cwd=tmp_path)

    return install


def test_an_owner_publishes_and_a_reader_installs(twine, pip, tmp_path):
    twine(login("ann"), "acme-core", "1.0").ok()
    pip(login("ben"), "Acme_Core").ok()
    assert (tmp_path / "ben/acme_core.py").exists()


def test_an_outsider_can_do_neither(twine, pip):
    upload = twine(login("cat"), "private", "2.0")
    assert upload.returncode and "403" in upload.stdout
    install = pip(login("cat"), "private")
    assert install.returncode and "No matching distribution" in install.stderr


def test_a_token_publishes_and_installs_in_its_owners_name(twine, pip, token, site):
    twine(token("acme"), "acme-ci", "1.0").ok()
    pip(token("read"), "acme-ci").ok()
    (metadata,) = site.folder.glob("packages/acme-ci/1.0/*.meta")
    assert '"uploader": "ann"' in metadata.read_text()


def test_a_token_keeps_its_scope(site, token):
    acme, read, root = (site.visitor(token(name)) for name in ("acme", "read", "root"))
    assert acme.upload("private", "3.0") == 403
    assert acme.status(file_path("private")) == 403
    assert "private" not in acme.index()
    assert read.status(file_path("private")) == 200
    assert read.upload("private", "3.0") == 403
    assert read.status(file_path("private"), "DELETE") == 403
    assert [root.status(path) for path in ("/admin/user", "/admin/rebuild")] == [403, 403]
    assert root.page_variable("IS_ADMIN") == "false"


def test_a_token_never_becomes_a_session(site, token):
    browser = site.visitor(token("read"))
    assert browser.status(file_path("private")) == 200
    assert browser.log_in(*token("read")).status_code == 403
    browser.auth = None
    assert browser.status(file_path("private")) == 401


def test_a_token_keeps_its_scope_as_its_owners_password_or_as_the_username(site, token):
    _, secret = token("read")
    for auth in [("ann", secret), (secret, "")]:
        assert site.visitor(auth).status(file_path("private")) == 200
        assert site.visitor(auth).upload("private", "9.0") == 403
        assert site.visitor().log_in(*auth).status_code == 403
    assert secret not in site.log()


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_a_login_may_be_in_either_encoding(site, encoding):
    def status(password):
        auth = ("jürgen".encode(encoding), password.encode(encoding))
        return site.visitor(auth).status(file_path("private"))

    assert [status("grüße§"), status("grüße")] == [200, 401]


def test_a_bearer_token_works_too(site, token):
    headers = {"Authorization": f"Bearer {token('acme')[1]}"}
    assert site.visitor().status("/api/package/acme-x/", headers=headers) == 200
    assert site.visitor().status(file_path("private"), headers=headers) == 403


@pytest.mark.parametrize("path", ["/simple/", "/simple/open/", file_path("open"), "/"])
def test_wrong_credentials_are_not_anonymous(site, path):
    assert site.visitor().status(path) == 200
    for auth in [("ann", "wrong"), ("nobody", ""), ("__token__", "x"), ("x" * 300, "x" * 5000)]:
        response = site.visitor(auth).get(path)
        assert response.status_code == 401
        assert response.headers["WWW-Authenticate"] == 'Basic realm="pypi"'
    for header in ("Basic !", "Digest é"):
        assert site.visitor().status(path, headers={"Authorization": header}) == 401


def test_anonymous_requests_are_asked_to_log_in(site):
    anonymous = site.visitor()
    for path in ("/simple/private/", "/pypi/private/json", file_path("private"), "/admin/user"):
        assert "Basic" in anonymous.get(path).headers["WWW-Authenticate"]
    assert anonymous.upload("open", "2.0") == 401


def search(visitor):
    body = xmlrpc.client.dumps(({"name": [""]}, "or"), "search")
    reply = visitor.post("/pypi", data=body, headers={"Content-Type": "text/xml"})
    return {found["name"] for found in xmlrpc.client.loads(reply.text)[0][0]}


LISTINGS = {
    "simple": lambda visitor: set(visitor.index()),
    "api": lambda visitor: set(visitor.json("/api/package/")["packages"]),
    "verbose": lambda v: {p["name"] for p in v.json("/api/package/?verbose=true")["packages"]},
    "files": lambda visitor: set(re.findall(r"package/([^/]+)/", visitor.get("/packages/").text)),
    "search": search,
}


@pytest.mark.parametrize("listing", LISTINGS.values(), ids=LISTINGS)
def test_listings_are_filtered(site, listing):
    assert listing(site.visitor()) == {"open"}
    assert listing(site.visitor("cat")) == {"open", "cats"}
    assert listing(site.logged_in("cat")) == {"open", "cats"}
    assert listing(site.visitor("root")) >= {"open", "cats", "private"}


def test_a_search_with_a_wrong_password_is_a_fault(site):
    with pytest.raises(xmlrpc.client.Fault):
        search(site.visitor(("ann", "wrong")))


@pytest.fixture(scope="module")
def many(site):
    names = {f"acme-many{number}" for number in range(20)}
    assert {site.visitor("ann").upload(name) for name in names} == {200}
    return names


@pytest.mark.parametrize("listing", LISTINGS.values(), ids=LISTINGS)
def test_a_listing_costs_a_login_and_one_call(site, sidecar, many, listing):
    def calls():
        metrics = requests.get(sidecar.metrics_url, timeout=30).text
        return sum(map(int, re.findall(r"request_duration_seconds_count\S* (\d+)", metrics)))

    before = calls()
    assert listing(site.visitor("ben")) >= many
    assert calls() - before == 2


def test_overwriting_and_deleting_need_the_daemons_groups(site):
    ann, dan, path = site.visitor("ann"), site.visitor("dan"), file_path("acme-redo")
    assert dan.upload("acme-redo") == 200
    assert dan.upload("acme-redo", code="by_dan") == 409
    assert dan.status(path, "DELETE") == 403
    assert ann.upload("acme-redo", code="by_ann") == 200
    assert b"by_ann" in dan.get(path).content
    assert ann.status(path, "DELETE") == 200
    assert ann.status(path) == 404
    assert [who.page_variable("ALLOW_DELETE") for who in (ann, dan)] == ["true", "false"]


def test_a_file_is_not_reached_through_another_package(site):
    cat, path = site.visitor("cat"), file_path("private", under="cats")
    assert cat.status(path) == 403
    assert cat.status(path, "DELETE") == 403
    for version in ("1.0", "9.0"):
        assert cat.upload("private", version, "by_cat", claiming="cats") == 403
        files = {"content": make_wheel("private", version, "by_cat")}
        assert cat.status(file_path("cats"), "POST", files=files) == 403
    assert site.visitor("ann").get(file_path("private")).content == make_wheel("private")[1]


def test_a_file_is_not_replaced_through_a_name_that_begins_its_own(site):
    assert site.visitor("root").upload("cats-paw") == 200
    upload = {"content": ("cats_paw-1.0-py3-none-any.whl", b"by_cat")}
    fields = {"name": "cats", "version": "1.0"}
    assert site.visitor("cat").status("/simple/", "POST", data=fields, files=upload) == 403
    assert site.visitor("root").get(file_path("cats-paw")).content == make_wheel("cats-paw")[1]


@pytest.mark.parametrize(
    ("version", "filename", "status"),
    [
        ("7.0", "cats-7.0.tar.gz", 200),
        ("../private/7.0", "cats-7.1.tar.gz", 403),
        ("..", "cats-7.2.tar.gz", 403),
        ("7.3", "cats-7.3/../x.tar.gz", 403),
        ("7.4", "cats_paw-7.4-py3-none-any.whl", 403),
        ("7.5", "cats-paw-7.5.tar.gz", 403),
        ("7.6", "cats-2go-7.6.tar.gz", 403),
    ],
)
def test_an_upload_stays_within_its_package(site, version, filename, status):
    form = {"data": {"name": "cats", "version": version}, "files": {"content": (filename, b"x")}}
    assert site.visitor("cat").status("/simple/", "POST", **form) == status


def test_the_upload_form_and_api_work_with_a_session(site):
    ann = site.logged_in("ann")
    assert ann.status("/simple/", "POST", files={"content": make_wheel("acme-web")}) == 200
    files = {"content": make_wheel("acme-web", "2.0")}
    assert ann.status(file_path("acme-web", "2.0"), "POST", files=files) == 200
    assert ann.json("/api/package/Acme_Web/")["write"] is True
    assert site.logged_in("ben").json("/api/package/acme-web/")["write"] is False


def test_a_read_only_backend_asks_an_admins_browser_for_the_password(site):
    browser = site.logged_in("root")
    assert browser.page_variable("ACCESS_MUTABLE") == "false"
    assert "Basic" in browser.get("/admin/group").headers["WWW-Authenticate"]
    browser.auth = login("root")
    assert browser.json("/admin/group") == ["releasers"]
    refusal = browser.put("/admin/group/new")
    assert (refusal.status_code, refusal.json()["error"]) == (409, "READ_ONLY")


def test_a_stopped_daemon_is_a_503_until_it_is_back(site, sidecar):
    visitors = [site.visitor(), site.visitor("root"), site.logged_in("root")]
    assert visitors[0].status("/health") == 200
    sidecar.stop()
    try:
        for visitor in visitors:
            for path in ("/", "/simple/", "/simple/open/", file_path("open"), "/admin/rebuild"):
                assert visitor.status(path) == 503
            assert visitor.upload("open", "5.0") == 503
            assert visitor.log_in(*login("ann")).status_code == 503
            assert visitor.status("/health") == 500
        assert sidecar.address not in visitors[0].get("/api/package/").text
        assert visitors[2].status("/acct/logout") == 302
    finally:
        sidecar.start()
    eventually(lambda: visitors[1].status(file_path("private")) == 200, within=30)
    assert visitors[2].status(file_path("private")) == 401


def test_no_secret_reaches_pypiclouds_log(site, token):
    site.visitor(token("read")).upload("open")
    site.visitor().log_in("ann", "wrong-password")
    site.visitor(("ann", "wrong-password")).get("/admin/user")
    assert not re.search(r"-password|pkgauth_[0-9a-f]{64}", site.log())
