"""Forms sent through Envoy to pypiserver."""

import pytest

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


def test_allow_delete_groups_binds_removals_seen_and_unseen(daemon, run, server):
    lists = {"pypi.allow_delete_groups": "admin", "pypi.default_write": "authenticated"}
    auth = with_http(daemon, policy(**lists, **{"package.priv.user.ann": "w"}))
    for proxy in (run(Envoy(auth, server.port)), run(Nginx(auth, server.port))):
        (server.packages / OWN).touch()
        assert post(proxy, removal("pub")).status == 403
        assert server.files() == {OWN}
        assert post(proxy, removal("pub"), "root").status == 200
        assert not server.files()


def test_past_envoys_limit_an_upload_is_too_large(auth, run, server):
    envoy = run(Envoy(auth, server.port, {"67108864": "2000"}))
    assert post(envoy, upload("pub", OWN, data="x" * 3000), "root").status == 413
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
