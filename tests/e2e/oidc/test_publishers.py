"""Managing publishers, and how they end."""

import json
import time

from support import eventually, fails
from support.accounts import login, stored_hash, users
from support.telemetry import audit_records

from .helpers import SETTINGS, add, mint, publishers, refusal, run_as, start, works
from .issuer import GITHUB_RULE

RULE = "--issuer ci --claim repository=acme/tools --claim repository_owner_id=42"


def names(d):
    return [
        f"{row['owner']}/{row['name']}" for row in d.as_root("publisher list --all --json").json()
    ]


def test_publishers_are_managed_by_command_on_every_store(store, issuer):
    d = start(store)
    refs = "--claim ref=refs/tags/v* --claim ref=x"
    line = f"publisher add release {RULE} {refs} --package Tools --write"
    assert run_as(d, "ann", f"{line} --json").json()["changed"]
    assert not run_as(d, "ann", f"{line} --json").json()["changed"]
    assert "already exists" in run_as(d, "ann", f"publisher add release {RULE}").stderr
    assert run_as(d, "ben", f"publisher add other {RULE} --user ann").returncode == 1
    assert run_as(d, "ben", "publisher remove release --user ann").returncode == 1
    assert run_as(d, "ben", "publisher list --all").returncode == 1
    assert run_as(d, "ben", "publisher list --json").json() == []
    (row,) = run_as(d, "ann", "publisher list --json").json()
    assert row["claims"]["ref"] == ["refs/tags/v*", "x"]
    assert (row["packages"], row["write"], row["status"]) == (["tools"], True, "active")
    assert "ref=refs/tags/v*|x" in run_as(d, "ann", "publisher list").stdout
    issuers = run_as(d, "ann", "publisher issuers --json").json()
    assert issuers == [{"name": "ci", "url": issuer.url, "direct": False}]

    token = mint(d, issuer.jwt(ref="refs/tags/v1"))
    assert start(store).allowed("tools", "write", token=token)
    run_as(d, "ann", "publisher remove release").ok()
    assert not works(d, token)
    run_as(d, "ann", line).ok()
    assert not works(d, token)
    d.stop()
    assert len(audit_records(d.stdout(), operation="add_publisher", changed=True)) == 2
    assert len(audit_records(d.stdout(), operation="remove_publisher")) == 1


def test_rules_that_a_stranger_could_meet_are_refused(site, issuer, tmp_path):
    (tmp_path / "keys.json").write_text(json.dumps(issuer.key_set()))
    github = {"url": "https://token.actions.githubusercontent.com", "jwks_file": "keys.json"}
    d = start(site.configure(issuer.settings("github", **github)))
    for claims in (
        {},
        {"sub": "*"},
        {"sub": ["me", "**"]},
        {"sub": "*:ref:refs/heads/main"},
        {"sub": "repo:acme/tools:*"},
        {"sub": "project_path:acme/tools:*"},
        {"team": "*/*"},
        {"ref": "refs/heads/main", "environment": "release", "/aud/0": "index.example"},
        {"repository": "acme/tools"},
        {"/repository": "acme/tools"},
        {"job_workflow_ref": "acme/shared/.github/workflows/release.yml@*"},
        {"repository": "acme/tools", "repository_owner_id": "4*"},
        {"repository": "acme/tools", "repository_owner_id": ["42", "*"]},
        {"repository_owner_id": "4*"},
        {"project_path": "acme/tools", "ref_protected": "true"},
        {"actor": "ann"},
        {"sub": "me", "team": []},
        {"sub": ""},
        {"sub": "x" * 513},
    ):
        with fails("INVALID_ARGUMENT"):
            add(d, claims=claims)
    for name in ("github", "unknown"):
        with fails("INVALID_ARGUMENT"):
            add(d, claims={"team": "tools"}, issuer=name)
    add(d, "a", claims={"repository": "acme/*", "repository_owner_id": "42"}, issuer="github")
    add(d, "b", claims={"project_id": "7", "project_path": "acme/tools"})
    add(d, "c", claims={"sub": "system:serviceaccount:apps:*"})
    assert names(d) == ["ann/a", "ann/b", "ann/c"]


def test_pull_request_target_must_be_named(d, issuer):
    jwt = issuer.jwt(event_name="pull_request_target")
    add(d, "glob", claims=GITHUB_RULE | {"event_name": "pull_*"})
    assert refusal(d, jwt) == "no_publisher"
    add(d, "named", claims=GITHUB_RULE | {"event_name": ["push", "pull_request_target"]})
    assert works(d, mint(d, jwt))


def test_a_publisher_follows_its_owner_as_a_token_does(d, issuer):
    add(d)
    token = mint(d, issuer.jwt())
    d.root.SetPassword(username="ann", password=login("ann")[1])
    assert d.allowed("lib", "write", token=token)
    d.as_root("revoke lib --user ann w").ok()
    assert not d.allowed("lib", "write", token=token)
    d.as_root("user disable ann").ok()
    assert not works(d, token) and refusal(d, issuer.jwt()) == "no_publisher"
    d.as_root("user enable ann").ok()
    assert works(d, token)
    assert run_as(d, "ann", "token revoke --all --json").json()["publishers"] == ["release"]
    assert not works(d, token)

    add(d)
    token = mint(d, issuer.jwt())
    d.as_root("user remove ann").ok()
    assert not works(d, token) and names(d) == []
    d.stop()
    (record,) = audit_records(d.stdout(), operation="delete_user")
    assert record["details"]["removed_publishers"] == [{"owner": "ann", "name": "release"}]


def test_a_publisher_expires_and_a_service_account_can_have_one(d, issuer):
    d.as_root("user add robot --no-password").ok()
    add(d, user="root", owner="robot", expire_time={"seconds": int(time.time()) + 4})
    token = mint(d, issuer.jwt())
    eventually(lambda: not works(d, token), within=20, every=0.2)
    assert d.as_root("publisher list --all --json").json()[0]["status"] == "expired"


def test_a_user_who_is_replaced_or_removed_outside_pkgauth_loses_them(d, issuer, sqlite_db):
    add(d)
    add(d, user="ben")
    sqlite_db.execute("DELETE FROM pypicloud_users WHERE username = 'ben'")
    new_hash = stored_hash("another")
    sqlite_db.execute(f"UPDATE pypicloud_users SET password = '{new_hash}' WHERE username = 'ann'")
    d.as_root("invalidate").ok()
    assert refusal(d, issuer.jwt()) == "no_publisher"
    d.root.SetPassword(username="ann", password="new")
    statuses = [row["status"] for row in d.as_root("publisher list --all --json").json()]
    assert statuses == ["owner_changed", "owner_gone"]
    (leaver,) = d.as_root("user leavers --json").json()
    assert (leaver["username"], leaver["publishers"]) == ("ben", ["release"])


def test_export_and_import_keep_publishers(store, issuer, new_site):
    d = start(store)
    add(d)
    saved = json.dumps(store.export())
    add(d, "later")
    run_as(d, "ann", "publisher remove release").ok()
    assert d.as_root("import --json", stdin=saved).json()["publishers"] == 1
    assert names(d) == ["ann/later", "ann/release"]
    run_as(d, "ann", "publisher remove release").ok()
    assert "brought back" in d.as_root("import --replace", stdin=saved).ok().stderr
    assert names(d) == ["ann/release"]
    loose = d.as_root("import --replace", stdin=saved.replace('"42"', '"*"'))
    assert loose.returncode == 2 and "exact number" in loose.stderr

    in_a_file = start(new_site(SETTINGS | issuer.settings("ci")).paste(json.loads(saved)))
    assert in_a_file.allowed("tools", "write", token=mint(in_a_file, issuer.jwt()))


def test_a_dumps_publisher_does_not_pass_to_another_user_of_the_name(d, site, issuer):
    add(d)
    saved = json.dumps(site.export())
    d.as_root("user remove ann").ok()
    d.root.CreateUser(username="ann", password="someone else")
    assert 'publisher "release" is left out' in d.as_root("import", stdin=saved).ok().stderr
    assert refusal(d, issuer.jwt()) == "no_publisher"


def test_a_config_file_holds_publishers(new_site, issuer):
    site = new_site(SETTINGS | issuer.settings("ci") | users("ann") | {"package.a.user.ann": "rw"})
    line = f"publisher line release {RULE} --write --user ann --config {site.path}"
    key, value = start(site).cli(*line.split()).ok().stdout.strip().split(" = ", 1)
    d = start(site.configure({key: value}))
    token = mint(d, issuer.jwt())
    assert d.allowed("a", "write", token=token)
    assert "publisher line" in run_as(d, "ann", f"publisher add more {RULE}").stderr
    site.configure({"user.ann": stored_hash("another")})
    eventually(lambda: not works(d, token), within=20)
    assert "has ended" in (result := site.run("validate")).stdout + result.stderr
    result = site.configure({key: value.replace('"42"', '"*"')}).run("validate")
    assert result.returncode == 2 and "exact number" in result.stdout + result.stderr


def test_explain_says_why_and_shows_only_ones_own_publishers(d, issuer):
    add(d, claims=GITHUB_RULE | {"ref": "refs/tags/*"})
    add(d, "hidden", "ben")
    result = run_as(d, "ann", "publisher explain", stdin=issuer.jwt())
    assert result.returncode == 1 and "hidden" not in result.stdout
    assert '"ref" is "refs/heads/main", and must be one of {"refs/tags/*"}' in result.stdout
    assert len(publishers(d, "root").ExplainJwt(jwt=issuer.jwt()).publishers) == 2

    jwt = issuer.jwt(ref="refs/tags/v1")
    assert run_as(d, "ann", "publisher explain --json", stdin=jwt).json()["accepted"]
    mint(d, jwt)
    expired = run_as(d, "ann", "publisher explain", stdin=issuer.jwt(ref="refs/tags/v1", exp=1))
    assert expired.returncode == 1 and "has expired" in expired.stdout
    assert '"release" of "ann" matches' in expired.stdout
