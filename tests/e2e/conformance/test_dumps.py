"""Dumps that are odd, damaged or over a limit. None of this depends on the kind of store."""

import gzip
import json
import subprocess

import pytest

from support import BINARY, fails, hashed, pb
from support.accounts import login, users
from support.site import dump

pytestmark = pytest.mark.parametrize("store", ["sqlite"], indirect=True)
MIB = 1 << 20


def with_tokens(d, store, count, **changes):
    """The store's dump, with this many tokens for ann."""
    d.account.as_user(*login("ann")).CreateToken(token=pb.Token(name="0"))
    data = store.export()
    [model] = data["pkgauth"]["tokens"]
    copies = [{"name": str(n), "sha256": f"{n:064x}"} | changes for n in range(1, count)]
    data["pkgauth"]["tokens"] += [model | copy for copy in copies]
    return data


def with_pending(count):
    password = hashed("pw")
    pending = [{"username": f"p{n}", "password": password} for n in range(count)]
    return dump() | {"allow_register": True, "pending_users": pending}


def test_a_replacement_character_in_a_name_does_not_spoil_a_backup(store, d, new_site, tmp_path):
    secret = d.account.as_user(*login("ann")).CreateToken(token={"name": "c\ufffdi"}).secret
    store.run("export", "-o", "backup.gz").ok()
    target = new_site({"pypi.auth": "sql", "auth.db.url": f"sqlite:///{tmp_path}/target.db"})
    target.run("import", "-i", "backup.gz").ok()
    assert target.export() == store.export()
    assert new_site({}).paste(store.export()).start().authenticate(token=secret).authenticated

    legacy = json.dumps(dump(["zoë"]), ensure_ascii=False).encode("latin-1")
    assert "line 1 is not UTF-8" in target.run("import", stdin=legacy).stderr


def test_a_relative_database_is_not_exported_from_another_folder(store, pkgauth, tmp_path):
    store.configure({"auth.db.url": "sqlite:///relative.db"}).load(dump())
    (elsewhere := tmp_path / "elsewhere").mkdir()
    refused = pkgauth("export", "--config", store.path, cwd=elsewhere)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "empty or missing" in refused.stderr


def test_what_cannot_work_is_imported_with_a_warning(store, new_site):
    data = dump(["ann"], {"devs": ["ghost"], "everyone": ["ann"]}, ["a group dves r"])
    data["users"] += [
        {"username": "plain", "password": "hunter2"},
        {"username": "apache", "password": "$apr1$salt$hunter2"},
        {"username": "eve", "password": hashed("pw"), "Admin": True},
        {"username": "ann", "password": hashed("pw"), "admin": True},
    ]
    expected = [
        '"plain" can never log in',
        '"apache" can never log in: the hash is cut short',
        'the key "users.4.Admin" is unknown',
        '"ann" is repeated',
        'a grant on "a" names the group "dves", which is not defined',
        'the group "devs" names the user "ghost", which is not defined',
        'the members of "everyone" are ignored',
    ]
    for site, args in ((new_site(users("root")), []), (store, ["--dry-run"]), (store, [])):
        warnings = site.run("import", *args, stdin=json.dumps(data)).ok().stderr
        assert [text for text in expected if text not in warnings] == []
        assert "hunter2" not in warnings

    names = ["", "a:b", "ro\u200bot"]
    warnings = store.run("import", stdin=json.dumps(dump(names, grants=["b group devs r"])))
    assert warnings.ok().stderr.count("is kept, but is not valid") == len(names)
    assert "not defined" not in warnings.stderr, "the store has that group"


def test_a_token_that_cannot_work_is_named(store, d):
    scope = {"packages": ["Web_Kit"], "write": False, "admin": False}
    data = with_tokens(d, store, 2, owner="ben", scope=scope, Expires=1, expires=1_800_000_000_000)
    warnings = d.as_root("import", stdin=json.dumps(data)).ok().stderr
    for text in (
        "has ended",
        "not milliseconds",
        '"Web_Kit", which matches nothing',
        '"Expires" is unknown',
    ):
        assert text in warnings


def test_the_limit_on_tokens_for_one_user(store, d):
    data = with_tokens(d, store, 1001)
    with fails("FAILED_PRECONDITION", "DOES_NOT_FIT") as refusal:
        d.root.Import(dump=json.dumps(data).encode())
    assert '1001 tokens for "ann"' in refusal.message

    del data["pkgauth"]["tokens"][-2:]
    assert d.root.Import(dump=json.dumps(data).encode(), timeout=60).tokens == 998
    ann = d.account.as_user(*login("ann"))
    ann.CreateToken(token={"name": "last"})
    with fails("FAILED_PRECONDITION", "DOES_NOT_FIT"):
        ann.CreateToken(token={"name": "one more"})
    assert d.account.as_user(*login("ben")).CreateToken(token={"name": "ci"}).secret


def test_the_limit_on_packages_in_a_scope(store, d):
    packages = [f"p{number}" for number in range(1001)]
    data = with_tokens(d, store, 2, scope={"packages": packages, "write": False, "admin": False})
    with fails("FAILED_PRECONDITION", "DOES_NOT_FIT"):
        d.root.Import(dump=json.dumps(data).encode())
    ann = d.account.as_user(*login("ann"))
    with fails("INVALID_ARGUMENT", "OVER_LIMIT"):
        ann.CreateToken(token={"name": "ci", "packages": packages})
    secret = ann.CreateToken(token={"name": "ci", "packages": packages[:1000]}).secret
    assert (d.allowed("p999", token=secret), d.allowed("p1000", token=secret)) == (True, False)


def test_the_limit_on_pending_users(store):
    refused = store.run("import", stdin=json.dumps(with_pending(10_001)))
    assert (refused.returncode, "10001 pending users" in refused.stderr) == (1, True)
    d = store.load(with_pending(9_999)).start()
    d.account.Register(username="last", password="pw")
    with fails("FAILED_PRECONDITION", "DOES_NOT_FIT"):
        d.account.Register(username="late", password="pw")
    d.root.ApproveUser(username="last")
    d.account.Register(username="late", password="pw")


def test_a_dump_that_unpacks_to_2_gib_is_refused_in_little_memory(store, tmp_path):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * (16 * MIB)) * 128)
    capped = ["prlimit", f"--data={200 * MIB}", BINARY, "import", "-c", store.path, "-i", "bomb.gz"]
    # By default the allocator maps 1 GiB at start, which the cap counts although it is untouched.
    env = {"MIMALLOC_ARENA_EAGER_COMMIT": "0"}
    done = subprocess.run(capped, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, "256 MiB" in done.stderr) == (2, True), done.stderr
