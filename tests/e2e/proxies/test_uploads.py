"""Forms sent through Envoy to pypiserver."""

import concurrent.futures
import contextlib
import socket

import pytest

from support import basic_header
from support.memory import MIB, peak_growth

from .conftest import policy, with_http
from .packages import MULTIPART, URLENCODED, field, file, multipart, upload
from .servers import Envoy, Nginx, Pypiserver

GRANTS = {f"package.{name}.user.ann": "rw" for name in ("no", "two-2fa", "both", "both-2fa")}
UPLOAD = field(":action", "file_upload")
OWN = "pub-1.0.tar.gz"
OTHER = "priv-1.0.tar.gz"


@pytest.fixture(scope="module")
def auth(module_daemon):
    return with_http(module_daemon, policy(**GRANTS))


@pytest.fixture(scope="module")
def pypiserver(module_run):
    return module_run(Pypiserver())


@pytest.fixture
def server(pypiserver):
    for path in pypiserver.packages.iterdir():
        path.unlink()
    return pypiserver


@pytest.fixture(scope="module")
def envoy(module_run, auth, pypiserver):
    return module_run(Envoy(auth, pypiserver.port))


def post(proxy, body, user="ann", headers=MULTIPART, target="/"):
    return proxy.send("POST", target, user, headers, body)


def test_only_a_writer_uploads(envoy, server):
    body = upload("pub", OWN)
    assert [post(envoy, body, user).status for user in (None, "ben", "eve")] == [401, 403, 403]
    assert not server.files()
    assert post(envoy, body).status == 200
    assert server.files() == {OWN}


AMBIGUOUS = {
    "name is a prefix of the file's project": upload("no", "no-way-1.0.tar.gz"),
    "name is not the file's": upload("pub", OTHER),
    "file is not the name's": upload("priv", OWN),
    "two names": upload("pub", OWN, field("name", "priv")),
    "two equal names": upload("pub", OWN, field("name", "pub")),
    "two files": upload("pub", OWN, file(OTHER)),
    "two actions": upload("pub", OWN, field(":action", "remove_pkg")),
    "no name": multipart(UPLOAD, file(OWN)),
    "two filenames": multipart(
        UPLOAD, field("name", "pub"), file(OWN, extra=f"; filename={OTHER}")
    ),
    "filename*": multipart(
        UPLOAD, field("name", "pub"), file(OWN, extra=f"; filename*=UTF-8''{OTHER}")
    ),
    "a folder in the filename": upload("pub", f"pub-1.0/../{OTHER}"),
    "a part behind a bare line feed": upload("pub", OWN, data=f"x\n--BOUNDARY\n{file(OTHER)}"),
    "a part behind a padded boundary": upload(
        "pub", OWN, data=f"x\r\n--BOUNDARY \r\n{file(OTHER)}"
    ),
    "a part after the end": upload("pub", OWN) + multipart(file(OTHER)),
    "no end": upload("pub", OWN).removesuffix(b"--BOUNDARY--\r\n"),
    "an encoded name": multipart(
        UPLOAD, field("name", "pub", "\r\nContent-Transfer-Encoding: base64"), file(OWN)
    ),
    "another file's signature": upload(
        "pub", OWN, field("gpg_signature", "x", f'; filename="{OTHER}.asc"')
    ),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_upload_that_can_be_read_two_ways_is_denied_even_to_an_admin(envoy, server, case):
    for user in ("ann", "root"):
        assert post(envoy, AMBIGUOUS[case], user).status == 403
    assert not server.files()


def test_the_query_and_headers_cannot_change_what_a_form_says(envoy, server):
    body = upload("pub", OWN)
    for target in ("/?name=priv", "/?:action=remove_pkg"):
        assert post(envoy, body, target=target).status == 403
    for header in (*URLENCODED.items(), ("Content-Encoding", "gzip"), ("X-HTTP-Method", "DELETE")):
        assert post(envoy, body, headers=[*MULTIPART.items(), header]).status == 403
    assert not server.files()


def test_a_file_that_could_be_either_projects_needs_the_right_on_both(envoy, server):
    refused = post(envoy, upload("two-2fa", "two-2fa-1.0.tar.gz"))
    assert (refused.status, "may not write two," in refused.text) == (403, True)
    assert post(envoy, upload("two-2fa", "two_2fa-1.0.tar.gz")).status == 200
    assert post(envoy, upload("both-2fa", "both-2fa-1.0.tar.gz")).status == 200
    assert server.files() == {"two_2fa-1.0.tar.gz", "both-2fa-1.0.tar.gz"}


def removal(name, version="1.0"):
    return multipart(field(":action", "remove_pkg"), field("name", name), field("version", version))


def test_a_removal_needs_the_right_to_delete(envoy, server):
    kept = {OTHER, "pub-2fa-1.0.tar.gz"}
    for name in (OWN, "pub-2.0.tar.gz", *kept):
        (server.packages / name).touch()
    assert post(envoy, removal("pub"), "ben").status == 403
    assert post(envoy, removal("priv")).status == 403
    assert post(envoy, removal("pub", "2fa-1.0")).status == 403
    form = b":action=remove_pkg&name=pub&version=2.0"
    assert post(envoy, form + b"&n%61me=priv", headers=URLENCODED).status == 403
    assert post(envoy, form, headers=URLENCODED).status == 200
    assert post(envoy, removal("pub")).status == 200
    assert server.files() == kept


def test_allow_delete_groups_applies_to_removals_with_and_without_a_body(daemon, run, server):
    lists = {"pypi.allow_delete_groups": "admin", "pypi.default_write": "authenticated"}
    auth = with_http(daemon, policy(**lists, **{"package.priv.user.ann": "w"}))
    for proxy in (run(Envoy(auth, server.port)), run(Nginx(auth, server.port))):
        (server.packages / OWN).touch()
        assert post(proxy, removal("pub")).status == 403
        assert server.files() == {OWN}
        assert post(proxy, removal("pub"), "root").status == 200
        assert not server.files()


def test_the_owner_uploads_and_removes_files_with_unusual_versions(envoy, server):
    files = {"pub-1.0-1.tar.gz": "1.0-1", "pub-v1.2.3.tar.gz": "v1.2.3"}
    for name in [*files, "pub-1.0-py2.7.egg"]:
        statuses = [post(envoy, upload("pub", name), user).status for user in ("ben", "ann")]
        assert statuses == [403, 200]
    for version in files.values():
        assert post(envoy, removal("pub", version)).status == 200
    assert server.files() == {"pub-1.0-py2.7.egg"}


def start_upload(proxy, body, method="POST", authorization=None):
    """Sends as much as the proxy takes, and returns the status."""
    headers = MULTIPART | {"Host": "index", "Content-Length": len(body)}
    headers |= {"Authorization": authorization} if authorization else {}
    head = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    with socket.create_connection(("127.0.0.1", proxy.port), timeout=60) as connection:
        connection.sendall(f"{method} / HTTP/1.1\r\n{head}\r\n".encode())
        with contextlib.suppress(ConnectionError):
            connection.sendall(body)
        return int(connection.recv(100).split()[1])


@pytest.mark.parametrize(
    ("method", "authorization"),
    [("POST", None), ("POST", basic_header("ann", "wrong")), ("GET", None)],
    ids=["anonymous", "wrong password", "GET with a body"],
)
def test_bodies_without_a_login_are_not_buffered(daemon, run, server, method, authorization):
    auth = daemon(policy())
    envoy = run(Envoy(auth, server.port))
    assert envoy.status("/simple/pub/") == 401
    body = upload("pub", OWN, data="x" * 60_000_000)
    with peak_growth(auth, envoy) as growth, concurrent.futures.ThreadPoolExecutor(8) as pool:
        statuses = list(
            pool.map(lambda _: start_upload(envoy, body, method, authorization), range(8))
        )
    assert statuses == [401] * 8
    assert growth.bytes < 50_000_000


def test_large_uploads_take_turns_in_the_daemon(daemon, run, server):
    auth = daemon(policy())
    envoy = run(Envoy(auth, server.port))
    body = upload("pub", OWN, data="x" * 60_000_000)
    with peak_growth(auth) as growth, concurrent.futures.ThreadPoolExecutor(6) as pool:
        # Only the check of the body refuses a reader.
        statuses = list(pool.map(lambda _: post(envoy, body, "ben").status, range(6)))
    assert statuses == [403] * 6
    assert growth.bytes < 256 * MIB


def test_an_anonymous_client_uploads_where_everyone_may_write(daemon, run, server):
    envoy = run(Envoy(daemon(policy(**{"package.drop.group.everyone": "w"})), server.port))
    assert post(envoy, upload("pub", OWN), None).status == 401
    assert post(envoy, upload("drop", "drop-1.0.tar.gz"), None).status == 200


def test_a_client_cannot_claim_that_its_body_will_be_checked(auth, run, server):
    envoy = run(Envoy(auth, server.port, {"pkgauth_body: follows": "other: follows"}))
    claim = MULTIPART | {"pkgauth_body": "follows", "pkgauth-body": "follows"}
    assert post(envoy, upload("pub", OWN), headers=claim).status == 403


@pytest.mark.parametrize("limit", [2 * MIB, 64 * MIB])
def test_past_envoys_limit_an_upload_is_too_large(auth, run, server, limit):
    envoy = run(Envoy(auth, server.port, {"67108864": str(limit)}))
    body = upload("pub", OWN, data="x" * (limit + MIB))
    assert start_upload(envoy, body, authorization=basic_header("root", "root-pw")) == 413
    assert not server.files()


def test_with_a_partial_body_only_a_writer_of_every_package_uploads(auth, run, server):
    edits = {"67108864": "2000", "allow_partial_message: false": "allow_partial_message: true"}
    envoy = run(Envoy(auth, server.port, edits))
    large = upload("pub", OWN, data="x" * 3000)
    refused = post(envoy, large, headers=MULTIPART | {"X-Envoy-Auth-Partial-Body": "false"})
    assert (refused.status, "size limit" in refused.text) == (403, True)
    assert not server.files()
    assert post(envoy, large, "root").status == 200


def test_a_body_over_the_daemons_limit_is_undecided(daemon, run, server):
    envoy = run(Envoy(daemon(policy(**{"pkgauth.proxy.max_body_mib": 1})), server.port))
    assert post(envoy, upload("pub", OWN, data="x" * 3_000_000)).status == 503
    assert post(envoy, upload("pub", OWN, data="x" * 1_000_000)).status == 200


@pytest.mark.parametrize(
    "edits",
    [
        {"pack_as_bytes: true": "pack_as_bytes: false"},
        {"failure_mode_allow: false": "encode_raw_headers: true"},
    ],
    ids=["body as text", "raw headers"],
)
def test_envoys_other_encodings_are_read_too(auth, run, server, edits):
    envoy = run(Envoy(auth, server.port, edits))
    assert post(envoy, upload("priv", OTHER)).status == 403
    assert post(envoy, upload("pub", OWN).replace(b"\r\ndata", b"\r\n\xff\xfe")).status == 200


def test_through_nginx_only_a_writer_of_every_package_uploads(auth, run, server):
    nginx = run(Nginx(auth, server.port))
    assert [post(nginx, upload("pub", OWN), user).status for user in (None, "ann")] == [401, 403]
    assert not server.files()
    assert post(nginx, upload("pub", OWN, data="x" * 9_000_000), "root").status == 200
    assert (server.packages / OWN).stat().st_size == 9_000_000
