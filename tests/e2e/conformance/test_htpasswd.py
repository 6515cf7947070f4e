"""Importing pypiserver's htpasswd file."""

import json

import pytest

from support import fails
from support.accounts import login, users
from support.htpasswd import apache_hash, htpasswd, stored_hashes
from support.site import dump
from support.telemetry import audit_records

SCHEMES = {name: name for name in ("bcrypt", "sha256", "sha512", "apr1", "sha1")}


def assert_all_log_in(d, names):
    for name in names:
        assert not d.authenticate(name, "wrong").authenticated
        identity = d.authenticate(*login(name)).identity
        assert (identity.username, identity.admin) == (name, False)


def test_every_scheme_logs_in_after_an_import_through_a_daemon(d, store, tmp_path):
    (file := tmp_path / "htpasswd").write_text("# staff\n\n" + htpasswd(**SCHEMES))
    before = store.export()
    planned = d.as_root(f"import --htpasswd {file} --dry-run --json").json()
    assert store.export() == before
    done = d.as_root(f"import --htpasswd {file} --json").json()
    assert (done["added"], done["skipped"], done["changed"]) == (list(SCHEMES), [], True)
    assert planned == done | {"dry_run": True}
    assert "2 users have a weak" in done["warnings"][0]
    assert_all_log_in(d, SCHEMES)

    again = d.as_root(f"import --htpasswd {file}").ok()
    assert again.stdout == "Nothing changed. Left out 5 lines.\n"
    d.stop()
    first, _ = audit_records(d.stdout(), operation="import_htpasswd")
    assert (first["user"], first["details"]["users"]) == ("root", 5)


def test_existing_users_and_the_registration_switch_stay_as_they_are(store):
    data = dump(["ann"], {"devs": ["ann"]}, ["foo user ann rw"], admins=["root", "boss"])
    data["pending_users"] = [{"username": "pat", "password": apache_hash("bcrypt", "own")}]
    before = store.load(data | {"allow_register": True}).export()
    file = htpasswd(boss="sha1", ann="apr1", pat="apr1", new="bcrypt")
    report = store.run("import", "--htpasswd", "-", "--json", stdin=file).json()
    assert report["added"] == ["new"]
    skipped = [(line["line"], line["username"]) for line in report["skipped"]]
    assert skipped == [(1, "boss"), (2, "ann"), (3, "pat")]
    after = store.export()
    after["users"] = [user for user in after["users"] if user["username"] != "new"]
    assert after == before
    assert_all_log_in(store.start(), ["new"])


def test_a_replica_that_is_behind_does_not_demote_a_new_admin(d, store):
    behind = store.start()
    d.root.CreateUser(username="boss", password="own", admin=True)
    reply = behind.root.ImportHtpasswd(file=htpasswd(boss="apr1").encode())
    assert (list(reply.added), reply.skipped[0].username) == ([], "boss")
    assert behind.authenticate("boss", "own").identity.admin


def test_the_config_backend_gets_lines_to_paste(new_site):
    site = new_site(users("ann"))
    file = htpasswd(ann="sha1", **SCHEMES, **{"a=b": "sha1"})
    printed = site.run("import", "--htpasswd", "-", stdin=file).ok()
    assert 'line 1 ("ann") is left out: the user already exists' in printed.stderr
    assert 'line 7 ("a=b") is left out: the name cannot be written' in printed.stderr
    report = site.run("import", "--htpasswd", "-", "--json", stdin=file).json()
    assert (report["config_lines"], report["changed"]) == (printed.stdout, False)

    site.path.write_text(text := site.path.read_text() + printed.stdout)
    remarks = site.run("validate").ok()
    assert (remarks.stdout + remarks.stderr).count("has a weak hash") == 2
    assert "never log in" not in remarks.stdout + remarks.stderr
    d = site.start()
    assert_all_log_in(d, ["ann", *SCHEMES])
    d.stop()
    assert (site.path.read_text(), audit_records(d.stdout(), event="edit")) == (text, [])


@pytest.fixture
def sqlite(new_store):
    return new_store("sqlite").load(dump())


def test_other_lines_are_named_without_their_hashes(sqlite):
    des, apr1, bcrypt = (apache_hash(scheme, "pw") for scheme in ("des", "apr1", "bcrypt"))
    lines = {
        f"old:{des}": "old",
        "plain:hunter2": "plain",
        "blank:": "blank",
        f"cut:{apr1[:-1]}": "cut",
        f"dear:{bcrypt.replace('$05$', '$17$')}": "dear",
        f"old:{apr1}": "old",
        f"__token__:{apr1}": "__token__",
        f"ro\u200bot:{apr1}": "ro\u200bot",
        f":{apr1}": "",
        f"spaced {apr1}": "",
        f"{apr1}:reversed": "",
    }
    file = "\n".join(lines) + f"\n#gone:{apr1}\ngood:{apr1}"
    result = sqlite.run("import", "--htpasswd", "-", "--json", stdin=file)
    skipped = [(line["line"], line["username"]) for line in result.json()["skipped"]]
    assert skipped == list(enumerate(lines.values(), 1))
    assert result.stderr.count("is left out") == len(lines)
    secrets = (des, "hunter2", apr1[-20:-1], bcrypt[-20:])
    assert not any(secret in result.stdout + result.stderr for secret in secrets)
    assert set(stored_hashes(sqlite)) == {"root", "good"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_file_may_be_saved_on_windows(sqlite, encoding):
    text = "# l'équipe\n\n" + htpasswd(zoë="apr1", ben="bcrypt")
    sqlite.run("import", "--htpasswd", "-", stdin=text.replace("\n", "\r\n").encode(encoding)).ok()
    assert_all_log_in(sqlite.start(), ["zoë", "ben"])


def test_a_file_with_no_usable_line_is_an_error(sqlite):
    for text in ("", "# nobody\n", json.dumps(dump(["ann"]), indent=1), htpasswd(ann="des")):
        refused = sqlite.run("import", "--htpasswd", "-", stdin=text)
        assert (refused.returncode, "no user who can be imported" in refused.stderr) == (2, True)
    assert 'line 1 ("ann")' in refused.stderr


def test_a_new_user_inherits_nothing_and_cannot_import(sqlite):
    sqlite.load(dump(grants=["foo user ann rw"]))
    result = sqlite.run("import", "--htpasswd", "-", stdin=htpasswd(ann="bcrypt")).ok()
    assert 'the grant on "foo"' in result.stderr
    d = sqlite.start()
    assert not d.allowed("foo", "read", *login("ann"))
    with fails("PERMISSION_DENIED"):
        d.admin.as_user(*login("ann")).ImportHtpasswd(file=htpasswd(ben="bcrypt").encode())


def test_passwords_of_any_length_agree_with_htpasswd(new_site):
    passwords = ["pä:ß ", *("x" * length for length in (1, 15, 16, 17, 32, 55, 64, 73, 255))]
    cases = [(scheme, password) for scheme in SCHEMES for password in passwords]
    d = new_site({f"user.u{n}": apache_hash(*case) for n, case in enumerate(cases)}).start()
    refused = [c for n, c in enumerate(cases) if not d.authenticate(f"u{n}", c[1]).authenticated]
    assert refused == []
