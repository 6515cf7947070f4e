"""What commands say when their plain result would mislead. No kind of store affects it."""

import json
import re

import pytest

from support import eventually, fails, hashed
from support.accounts import login
from support.site import ROOT_LOGIN, dump
from support.telemetry import audit_records

pytestmark = pytest.mark.parametrize("store", ["sqlite"], indirect=True)
ANN = login("ann")
GRANTS = ["acme-* user ben rw", "acme-* group devs r", "acme-db user ben w", "acme-web user ann r"]


@pytest.fixture
def d(store):
    return store.load(dump(["ann", "ben"], {"devs": ["ben"]}, GRANTS)).start()


def as_root(d, *args, **options):
    return d.cli(*args, user=ROOT_LOGIN[0], password=ROOT_LOGIN[1], **options)


def test_an_empty_list_of_grants_says_which_rules_govern(d):
    listed = d.as_root("grants Acme_New --json")
    assert listed.json() == []
    assert 'namespace "acme-*" apply: read and write for user "ben", read for' in listed.stderr
    assert 'read for "authenticated" (pypi.default_read)' in d.as_root("grants other").stderr
    assert '"acme-db", "acme-web"' in d.as_root("grants acme-*").stderr
    assert 'but there is "ben"' in d.as_root("grants --user Ben").stderr
    assert d.as_root("grants acme-db").ok().stderr == ""


def test_revoke_and_grant_name_what_still_applies(d):
    [warning] = d.as_root("revoke acme-* --user ben rw --json").json()["warnings"]
    assert 'read for group "devs" on "acme-*", write for user "ben" on "acme-db"' in warning
    assert "acme-web" not in warning
    assert "is an admin" in d.as_root("revoke acme-db --user root r").ok().stderr

    [warning] = d.as_root("grant acme-* --user ann r --json").json()["warnings"]
    assert 'does not reach "acme-db", where' in warning
    assert d.as_root("revoke acme-* --user ann w").ok().stderr == ""

    d.as_root("grant acme-web --group everyone r").ok()
    d.as_root("grant acme-web --group devs r").ok()
    assert 'group "everyone"' in d.as_root("revoke acme-web --group devs r").ok().stderr


def test_opening_or_closing_a_package_warns_and_the_lost_grants_are_audited(d):
    assert 'no grants are left on "acme-db",' in d.as_root("user remove ben").ok().stderr
    assert 'no grants are left on "acme-*",' in d.as_root("group remove devs").ok().stderr
    assert "admit only admins" in d.as_root("reset acme-web").ok().stderr
    assert 'defaults apply: read for "authenticated"' in d.as_root("reset acme-*").ok().stderr
    d.stop()
    user, group, reset, _ = (edit["details"] for edit in audit_records(d.stdout(), event="edit"))
    assert user["removed_grants"] == [
        {"package": "acme-*", "user": "ben", "rights": "rw"},
        {"package": "acme-db", "user": "ben", "rights": "w"},
    ]
    assert user["removed_memberships"] == [{"group": "devs", "user": "ben"}]
    assert group["removed_grants"] == [{"package": "acme-*", "group": "devs", "rights": "r"}]
    assert reset["removed_grants"] == [{"package": "acme-web", "user": "ann", "rights": "r"}]


def test_a_flag_makes_no_change_a_failure(d):
    assert 'but there is "ann"' in d.as_root("user remove Ann").ok().stderr
    for line in (
        "user remove Ann",
        "group remove-member devs Ben",
        "revoke acme-db --user Ben w",
        "token revoke ci --user ann",
        "reset other",
        "import",
    ):
        result = d.as_root(f"{line} --json --fail-if-unchanged", stdin=json.dumps(dump()))
        assert (result.returncode, json.loads(result.stdout)["changed"]) == (1, False), line
    d.as_root("user remove ann --fail-if-unchanged").ok()


def test_a_what_if_names_an_unknown_user_and_is_not_audited(d):
    unknown = d.cli("check", "acme-db", "read", "--as", "bne")
    assert (unknown.returncode, 'no such user as "bne"' in unknown.stdout) == (1, True)
    assert d.cli("check", "acme-db", "read", "--as", "ann").returncode == 1
    assert d.cli("check", "acme-db", "write", "--as", "ben", "--json").json()["username"] == "ben"
    guess = {"login": {"username": "ann", "password": "guess"}}
    with fails("INVALID_ARGUMENT"):
        d.access.Authorize(credentials=guess, package="a", action="ACTION_READ", what_if=True)
    assert not d.allowed("acme-db", trusted="mallory")
    d.stop()
    assert [record["user"] for record in audit_records(d.stdout())] == ["mallory", None]


def test_arguments_that_would_do_something_else_are_refused(d, tmp_path):
    (file := tmp_path / "password").write_text("bob-pw")
    for args, expected in [
        (["user", "add", "bob", "--password-file", file], "acting user's own password"),
        (["user", "set-password", "ann", "--password", "next"], "acting user's own password"),
        (["token", "create", "ci", "--user", ""], "the name is empty"),
        (["token", "revoke", "ci", "--user", ""], "the name is empty"),
        (["grants", ""], "the name is empty"),
        (["invalidate", ""], "the name is empty"),
        (["token", "create", "ci", "--package", "a", "--package", "b c"], 'name "b c" must'),
    ]:
        result = as_root(d, *args)
        assert (result.returncode, expected in result.stderr) == (2, True), result
    assert d.as_root("token list --all --json").json() == []

    file.write_text(ROOT_LOGIN[1])
    as_root(d, "user", "add", "bob", "--password-file", file, "--password-stdin", stdin="pw").ok()


@pytest.fixture
def ended_tokens(d, sqlite_db):
    """The secrets of tokens that are named after their status."""
    d.root.CreateUser(username="cy", password="pw")
    lines = ["active", "expired --expires 1s", "owner_changed --user ann", "owner_gone --user cy"]
    secrets = {line.split()[0]: d.as_root(f"token create {line}").stdout.strip() for line in lines}
    sqlite_db.execute("DELETE FROM pypicloud_users WHERE username = 'cy'")
    sqlite_db.execute(
        f"UPDATE pypicloud_users SET password = '{hashed('other')}' WHERE username = 'ann'"
    )
    d.root.InvalidateCache()
    eventually(lambda: not d.authenticate(token=secrets["expired"]).authenticated, within=10)
    return secrets


def test_the_list_of_tokens_shows_which_have_ended(d, ended_tokens):
    rows = d.as_root("token list --all --json").json()
    assert {row["name"]: row["status"] for row in rows} == {name: name for name in ended_tokens}
    assert re.search(r"^root +expired .*Z +expired", d.as_root("token list").stdout, re.M)


def test_the_audit_log_says_why_a_token_failed(d, ended_tokens):
    causes = ["owner_gone", "owner_changed", "expired"]
    for secret in (*map(ended_tokens.get, causes), "pkgauth_" + "0" * 64):
        assert not d.authenticate(token=secret).authenticated
    assert not d.authenticate("ben", ended_tokens["active"]).authenticated
    d.stop()
    logged = [record["cause"] for record in audit_records(d.stdout(), event="failed_login")]
    assert logged[-5:] == [*causes, "unknown_token", "wrong_username"]


def test_invisible_characters_are_refused_in_new_names_and_shown_escaped(store, d):
    for args in (
        ["user", "add", "ro\u200bot", "--password-stdin"],
        ["group", "add", "devs\u202e"],
        ["token", "create", "c\u200bi"],
    ):
        result = as_root(d, *args, stdin="pw")
        assert (result.returncode, "invisible character U+20" in result.stderr) == (2, True)

    name = "ro\u200bot\u202e"
    printed = [d.as_root("import", stdin=json.dumps(dump(admins=[name, "root"]))).ok()]
    assert d.authenticate(*login(name)).authenticated, "a stored name keeps working"
    printed += [d.as_root("user list"), d.as_root("user list --json")]
    assert "ro\\u{200b}ot\\u{202e}" in printed[1].stdout
    assert name in [user["username"] for user in printed[2].json()]
    printed.append(as_root(d, "user", "remove", name).ok())
    assert not d.authenticate("a\x9b2J", "pw").authenticated
    d.stop()
    assert audit_records(d.stdout(), event="failed_login", user="a\x9b2J")
    everything = d.log() + "".join(result.stdout + result.stderr for result in printed)
    assert not re.search("[\x9b\u200b\u202e]", everything)
