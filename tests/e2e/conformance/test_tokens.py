"""API tokens, on every store and in a config file."""

import json
import re

from support import basic_header, eventually, fails, hashed, pb
from support.accounts import login, reason, users
from support.oracle import Oracle
from support.site import dump
from support.telemetry import audit_records

ANN, BEN = login("ann"), login("ben")


def create(d, line, who=ANN):
    result = d.cli("token", "create", *line.split(), user=who[0], password=who[1]).ok()
    assert re.fullmatch(r"pkgauth_[0-9a-f]{64}\n", result.stdout)
    return result.stdout.strip()


def works(d, token):
    return d.authenticate(token=token).authenticated


def test_a_token_is_held_to_its_scope_and_to_what_its_owner_has_now(store):
    store.configure({"pypi.default_write": "authenticated"})
    d = store.load(dump(["ann"], grants=["a user ann rw", "b user ann rw"])).start()
    token = create(d, "ci --write --package a --package New_Pkg --package acme-*")
    for who in (
        {"token": token},
        {"header": f"Bearer {token}"},
        {"header": basic_header("__token__", token)},
        {"user": "__token__", "password": token},
    ):
        assert all(d.allowed(name, "write", **who) for name in ("a", "new-pkg", "acme-db"))
        assert reason(d.authorize("b", "write", **who)) == "OUTSIDE_TOKEN_SCOPE"
    assert not d.authenticate("root", token).authenticated

    reader = create(d, "reader")
    assert d.allowed("b", "read", token=reader)
    assert reason(d.authorize("b", "write", token=reader)) == "OUTSIDE_TOKEN_SCOPE"
    d.as_root("revoke a --user ann w").ok()
    assert reason(d.authorize("a", "write", token=token)) == "NO_GRANT"


def test_a_token_ends_when_revoked_or_expired_or_its_owner_goes(d):
    revoked, brief, kept = create(d, "one"), create(d, "two --expires 1s"), create(d, "three")
    d.cli("token", "revoke", "one", user="ann", password=ANN[1]).ok()
    d.root.SetPassword(username="ann", password="next")
    d.restart()
    assert (works(d, revoked), works(d, kept)) == (False, True)
    eventually(lambda: not works(d, brief), within=10)

    d.root.DeleteUser(username="ann")
    assert not works(d, kept)
    d.root.CreateUser(username="ann", password="next")
    assert not works(d, kept)


def test_a_token_does_not_pass_to_a_namesake_that_pypicloud_creates(store, d):
    token = create(d, "ci")
    oracle = Oracle(store.settings | {"auth.rounds": 1000}, env=store.env)
    assert oracle.verify(*ANN), "PyPICloud still reads a store that holds tokens"
    with oracle.request() as access:
        access.delete_user("ann")
    with oracle.request() as access:
        access.register(*ANN)
        access.approve_user("ann")
    d.root.InvalidateCache()
    assert d.authenticate(*ANN).authenticated
    assert not works(d, token)


def test_only_a_full_admin_token_administers_or_manages_an_account(d):
    root = login("root")
    narrow = [create(d, "a --write", root), create(d, "b --admin", root), create(d, "c --write")]
    narrow.append(create(d, "d --admin --write --package foo", root))
    for token in narrow:
        account = d.account.as_token(token)
        for call in (
            d.admin.as_token(token).ListUsers,
            account.CreateToken,
            account.ChangePassword,
        ):
            with fails("PERMISSION_DENIED"):
                call()
    assert d.cli("token", "create", "e", "--admin", user="ann", password=ANN[1]).returncode == 1

    full = create(d, "full --admin --write", root)
    d.admin.as_token(full).SetAdmin(username="ann", admin=True)
    d.root.SetAdmin(username="root", admin=False)
    with fails("PERMISSION_DENIED"):
        d.admin.as_token(full).ListUsers()
    d.stop()
    assert audit_records(d.stdout(), operation="set_admin", user="root", token="full")


def test_users_manage_their_own_tokens_and_admins_anyones(d):
    token = create(d, "ci --user ann", login("root"))
    assert d.authenticate(token=token).identity.username == "ann"
    ann, ben = d.account.as_user(*ANN), d.account.as_user(*BEN)
    with fails("ALREADY_EXISTS", "TOKEN_EXISTS"):
        ann.CreateToken(token=pb.Token(name="ci"))
    for call in (
        lambda: ben.CreateToken(token=pb.Token(name="x", owner="ann")),
        lambda: ben.ListTokens(owner="ann"),
        lambda: ben.ListTokens(all_owners=True),
        lambda: ben.RevokeToken(name="ci", owner="ann"),
    ):
        with fails("PERMISSION_DENIED"):
            call()
    assert not ben.RevokeToken(name="ci").changed
    assert ([token.name for token in ann.ListTokens().tokens], ben.ListTokens().tokens) == (
        ["ci"],
        [],
    )
    assert [row["owner"] for row in d.as_root("token list --all --json").json()] == ["ann"]
    d.as_root("token revoke ci --user ann").ok()
    assert not works(d, token)


def test_export_and_import_keep_tokens_but_never_the_secret(store, d, new_site, tmp_path):
    token = create(d, "ci --package foo --expires 90d")
    exported = store.export()
    assert token[-64:] not in json.dumps(exported) + d.log()

    target = new_site({"pypi.auth": "sql", "auth.db.url": f"sqlite:///{tmp_path}/target.db"})
    for other in (target.load(exported).start(), new_site({}).paste(exported).start()):
        assert other.allowed("foo", token=token)
        assert not other.allowed("bar", token=token)


def test_an_old_dump_does_not_hand_a_token_to_a_namesake(store, d):
    token = create(d, "ci")
    backup = json.dumps(store.export())
    d.root.DeleteUser(username="ann")
    d.root.CreateUser(username="ann", password="someone else's")
    assert '"ci" is left out' in d.as_root("import", stdin=backup).ok().stderr
    assert not works(d, token)


def test_a_config_file_takes_a_pasted_line(new_site, pkgauth):
    site = new_site(users("ann"))
    made = pkgauth("token", "line", "100%", "--user", "ann", "--config", site.path)
    token, line = made.ok().stdout.splitlines()
    assert token not in line
    text = site.path.read_text() + line + "\n"
    site.path.write_text(text)
    d = site.start()
    assert d.allowed("foo", token=token)

    d.write_config(text.replace(users("ann")["user.ann"], hashed("someone else's")))
    eventually(lambda: not works(d, token), within=15)
    assert "has ended" in site.run("validate").stdout
