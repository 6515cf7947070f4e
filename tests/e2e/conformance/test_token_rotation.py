"""Rotating tokens, revoking all of a user's, and the longest lifetime."""

import json
import time

from support import eventually, fails, pb
from support.accounts import login, users
from support.htpasswd import with_weak_hashes
from support.site import dump
from support.telemetry import OpsPort, audit_records

ANN, BEN, ROOT = login("ann"), login("ben"), login("root")
HOUR, DAY = 3600, 24 * 3600


def after(seconds):
    return {"seconds": int(time.time()) + seconds}


def create(d, name, who=ANN, **fields):
    return d.account.as_user(*who).CreateToken(token=pb.Token(name=name, **fields))


def lifetime(token):
    return token.expire_time.seconds - token.create_time.seconds


def works(d, secret):
    return d.authenticate(token=secret).authenticated


def as_ann(d, line):
    return d.cli(*line.split(), user=ANN[0], password=ANN[1])


def test_rotation_keeps_the_name_scope_and_lifetime_and_ends_the_old_secret(d):
    old = create(d, "ci", packages=["acme-*"], write=True, expire_time=after(DAY))
    other = create(d, "ci", BEN)
    new = as_ann(d, "token rotate ci").ok().stdout.strip()
    assert [works(d, secret) for secret in (old.secret, new, other.secret)] == [False, True, True]
    (token,) = d.account.as_user(*ANN).ListTokens().tokens
    assert (token.name, token.packages, token.write, token.admin) == ("ci", ["acme-*"], True, False)
    assert lifetime(token) == lifetime(old.token)
    assert not d.allowed("other", token=new)

    by_root = d.as_root("token rotate ci --user ann --expires 30d --json").json()
    assert (by_root["owner"], by_root["created_by"]) == ("ann", "root")
    assert lifetime(d.account.as_user(*ANN).ListTokens().tokens[0]) > 29 * DAY
    d.stop()
    records = audit_records(d.stdout(), operation="rotate_token")
    assert [(r["user"], r["details"]["name"]) for r in records] == [("ann", "ci"), ("root", "ci")]
    assert new[-64:] not in d.log()
    assert [works(d.start(), new), works(d, by_root["token"])] == [False, True]


def test_a_refused_rotation_leaves_the_token_working(d):
    secret = create(d, "ci", write=True).secret
    ann = d.account.as_user(*ANN)
    with fails("NOT_FOUND", "NO_SUCH_TOKEN"):
        ann.RotateToken(name="other")
    with fails("INVALID_ARGUMENT"):
        ann.RotateToken(name="ci", expire_time=after(-5))
    for account in (d.account.as_user(*BEN), d.account.as_token(secret)):
        with fails("PERMISSION_DENIED"):
            account.RotateToken(name="ci", owner="ann")
        with fails("PERMISSION_DENIED"):
            account.RevokeAllTokens(owner="ann")
    assert works(d, secret)

    d.root.SetAdmin(username="ann", admin=True)
    create(d, "full", admin=True)
    d.root.SetAdmin(username="ann", admin=False)
    with fails("PERMISSION_DENIED"):
        ann.RotateToken(name="full")


def test_a_token_cannot_extend_its_own_life_by_rotating(d):
    current = create(d, "full", ROOT, admin=True, write=True, expire_time=after(HOUR))
    end = current.token.expire_time
    create(d, "lasting", ROOT, admin=True, write=True)
    eventually(lambda: time.time() >= current.token.create_time.seconds + 1)
    for wanted in ({}, {"expire_time": after(DAY)}):
        old, current = (
            current,
            d.account.as_token(current.secret).RotateToken(name="full", **wanted),
        )
        assert (current.token.expire_time, works(d, old.secret)) == (end, False)
        assert "expires with the token that made it" in current.warnings[0]
    assert d.account.as_token(current.secret).RotateToken(name="lasting").token.expire_time == end


def test_a_replica_that_is_behind_rotates_and_revokes_what_is_stored(store):
    store.load(dump(["ann", "ben"]))
    a, b = store.start(), store.start()
    first = create(a, "ci", packages=["foo"])
    second = b.account.as_user(*ANN).RotateToken(name="ci")
    third = a.account.as_user(*ANN).RotateToken(name="ci")
    assert third.token.packages == ["foo"]
    b.root.InvalidateCache()
    assert [works(b, made.secret) for made in (first, second, third)] == [False, False, True]

    late, kept = create(a, "late"), create(a, "ci", BEN)
    assert b.account.as_user(*ANN).RevokeAllTokens().names == ["ci", "late"]
    with fails("NOT_FOUND", "NO_SUCH_TOKEN"):
        a.account.as_user(*ANN).RotateToken(name="late")
    assert [works(a, made.secret) for made in (third, late, kept)] == [False, False, True]


def test_a_first_login_that_replaces_a_weak_hash_can_rotate(store):
    d = store.load(with_weak_hashes("ann")).start()
    old = create(d, "ci", ROOT, owner="ann")
    new = d.account.as_user(*ANN).RotateToken(name="ci")
    eventually(lambda: audit_records(d.stdout(), operation="upgrade_password_hash"), within=30)
    assert (works(d, old.secret), works(d, new.secret)) == (False, True)


def test_revoking_all_ends_the_tokens_of_one_user(d):
    made = [create(d, "b"), create(d, "a"), create(d, "a", BEN), create(d, "own", ROOT)]
    for line in ("token revoke", "token revoke a --all"):
        assert as_ann(d, line).returncode == 2
    assert d.as_root("token revoke --all").ok().stdout == "Revoked the tokens of root: own.\n"
    assert d.as_root("token revoke --all --user ann --json").json()["names"] == ["a", "b"]
    assert [works(d, token.secret) for token in made] == [False, False, True, False]
    assert not as_ann(d, "token revoke --all --json").json()["changed"]
    d.stop()
    record = audit_records(d.stdout(), operation="revoke_all_tokens")[1]
    assert [token["name"] for token in record["details"]["removed_tokens"]] == ["a", "b"]


def test_the_longest_lifetime_limits_new_secrets_and_leaves_old_ones(store, d):
    old = create(d, "old")
    store.configure({"pkgauth.max_token_lifetime": "90d"})
    d.restart()
    assert works(d, old.secret)
    ann = d.account.as_user(*ANN)
    for made in (
        create(d, "endless"),
        create(d, "long", expire_time=after(91 * DAY)),
        ann.RotateToken(name="old"),
        ann.RotateToken(name="old", expire_time=after(91 * DAY)),
    ):
        assert lifetime(made.token) == 90 * DAY
        assert "after 90d" in made.warnings[0]
    assert lifetime(create(d, "short", expire_time=after(HOUR)).token) <= HOUR
    assert as_ann(d, "token create exact --expires 90d").ok().stderr == ""


def test_a_config_file_limits_new_lines_and_refuses_edits(new_site, pkgauth):
    site = new_site(users("ann") | {"pkgauth.max_token_lifetime": "12h"})
    made = pkgauth("token", "line", "ci", "--user", "ann", "--config", site.path).ok()
    assert "after 12h" in made.stderr
    site.path.write_text(site.path.read_text() + made.stdout.splitlines()[1] + "\n")
    ann = site.start().account.as_user(*ANN)
    assert lifetime(ann.ListTokens().tokens[0]) == 12 * HOUR
    with fails("FAILED_PRECONDITION", "READ_ONLY"):
        ann.RotateToken(name="ci")
    with fails("FAILED_PRECONDITION", "READ_ONLY"):
        ann.RevokeAllTokens()

    for bad in ("0", "soon"):
        refused = site.configure({"pkgauth.max_token_lifetime": bad}).run("validate")
        assert refused.returncode != 0
        assert "pkgauth.max_token_lifetime" in refused.stdout + refused.stderr


def test_a_metric_counts_the_tokens_that_are_about_to_expire(store):
    ops = OpsPort()
    d = store.load(dump(["ann"])).start(*ops.args)
    create(d, "endless")
    for seconds in (3, HOUR, 2 * DAY, 8 * DAY, 31 * DAY):
        create(d, f"ci{seconds}", expire_time=after(seconds))

    def counts():
        metrics = ops.metrics()
        assert "ann" not in json.dumps(metrics)
        return [metrics[f'pkgauth_tokens_expiring{{within="{days}d"}}'] for days in (1, 7, 30)]

    eventually(lambda: counts() == [1, 2, 3], within=15, every=0.2)
    d.account.as_user(*ANN).RotateToken(name=f"ci{HOUR}", expire_time=after(90 * DAY))
    assert counts() == [0, 1, 2]
