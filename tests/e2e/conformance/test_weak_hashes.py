"""An `$apr1$` or `{SHA}` hash is replaced at its user's first login."""

import concurrent.futures

import pytest
from passlib.exc import UnknownHashError

from sql.helpers import reader_account
from support import eventually, pb
from support.accounts import login
from support.htpasswd import WEAK_PREFIXES, htpasswd, stored_hashes, with_weak_hashes
from support.oracle import Oracle
from support.site import dump
from support.telemetry import audit_records

ANN, BEN, ROOT = login("ann"), login("ben"), login("root")


def upgraded(*daemons):
    """The users whose hashes these daemons have replaced."""
    log = "".join(d.stdout() for d in daemons)
    records = audit_records(log, operation="upgrade_password_hash")
    return sorted(record["details"]["user"] for record in records)


def wait_for_upgrades(d):
    """They are made in order, so when ben's is done, all before it have ended."""
    assert d.authenticate(*BEN).authenticated
    eventually(lambda: "ben" in upgraded(d), within=30)


def test_a_weak_hash_is_replaced_once_and_tokens_survive(store):
    file = htpasswd(ann="sha1", ben="apr1", cy="bcrypt", dee="apr1")
    store.load(dump()).run("import", "--htpasswd", "-", stdin=file).ok()
    before, d = stored_hashes(store), store.start()
    tokens = {
        name: d.account.as_user(*ROOT).CreateToken(token=pb.Token(name="ci", owner=name)).secret
        for name in ("ann", "dee")
    }
    # None of these shows dee's password, and cy's hash is not weak.
    assert not d.authenticate("dee", "wrong").authenticated
    assert d.authenticate("dee", tokens["dee"]).authenticated
    assert d.allowed("foo", trusted="dee")
    assert d.authenticate(*login("cy")).authenticated
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert all(pool.map(lambda _: d.allowed("foo", "read", *ANN), range(40)))
    wait_for_upgrades(d)

    after = stored_hashes(store)
    assert sorted(name for name in after if after[name] != before[name]) == ["ann", "ben"]
    assert upgraded(d) == ["ann", "ben"]
    assert after["ann"].startswith("$6$rounds=1000$")
    for daemon in (d, store.start()):
        assert daemon.authenticate(*ANN).authenticated
        assert all(daemon.authenticate(token=token).authenticated for token in tokens.values())
    assert not any(text in d.log() for text in (ANN[1], before["ann"], after["ann"]))


def test_an_owner_stays_one_during_and_after_their_first_login(store):
    d = store.load(with_weak_hashes("ann", "ben")).start()
    d.as_root("owner add foo --user ann").ok()
    for rights in ("r", "w"):
        d.cli("grant", "foo", "--user", "ben", rights, user=ANN[0], password=ANN[1]).ok()
        eventually(lambda: "ann" in upgraded(d), within=30)
    assert d.allowed("foo", "write", trusted="ben")


def test_edits_during_a_first_login_succeed_on_two_replicas(store):
    names = ["ann", "cy", "dee", "root"]
    store.load(with_weak_hashes(*names))
    replicas = store.start(), store.start()
    calls = [
        d.account.as_user(*login(name)).CreateToken.future(token=pb.Token(name=f"t{number}"))
        for name in names
        for number, d in enumerate(replicas * 2)
    ]
    secrets = [call.result().secret for call in calls]
    eventually(lambda: upgraded(*replicas) == names, within=30)
    for d in replicas:
        d.root.InvalidateCache()
        assert all(d.authenticate(token=secret).authenticated for secret in secrets)


def test_a_replica_that_has_not_seen_the_replacement_still_makes_a_token(store):
    store.load(with_weak_hashes("ann", "ben"))
    a, behind = store.start(), store.start()
    first = a.account.as_user(*ANN).CreateToken(token=pb.Token(name="first")).secret
    wait_for_upgrades(a)
    second = behind.account.as_user(*ANN).CreateToken(token=pb.Token(name="second")).secret
    assert all(behind.authenticate(token=secret).authenticated for secret in (first, second))
    assert upgraded(behind) == []


def test_a_replica_that_is_behind_does_not_bring_an_old_password_back(store):
    store.load(with_weak_hashes("ann", "ben", "cy"))
    a, behind = store.start(), store.start()
    a.root.SetPassword(username="ann", password="reset")
    token = behind.account.as_user(*ANN).CreateToken.future(token=pb.Token(name="t"))
    assert token.code().name in ("ABORTED", "UNAUTHENTICATED")
    # Nor does a user's own change lose to the replacement that it starts.
    behind.account.as_user(*login("cy")).ChangePassword(new_password="changed")
    wait_for_upgrades(behind)
    for name, password in (("ann", "reset"), ("cy", "changed")):
        assert behind.authenticate(name, password).authenticated
        assert not behind.authenticate(*login(name)).authenticated


def test_a_read_only_account_keeps_the_hash_and_stays_healthy(database, new_site):
    site = new_site(database.settings).load(with_weak_hashes("ann", "ben"))
    before, d = site.export(), new_site(reader_account(database)).start()
    assert d.authenticate(*ANN).authenticated
    eventually(lambda: "stays for now" in d.log(), within=30)
    assert all(d.allowed("foo", "read", *who) for who in (ANN, BEN) * 5)
    assert d.health("backend.sql") == "SERVING"
    d.stop()
    assert (site.export(), upgraded(d), d.log().count("stays for now")) == (before, [], 1)


def test_replacements_leave_most_of_a_secrets_versions_for_edits(new_store):
    names = [f"user{number}" for number in range(13)]
    store = new_store("secrets_manager").load(with_weak_hashes(*names))
    d = store.start()
    assert all(d.authenticate(*login(name)).authenticated for name in names)
    eventually(lambda: len(upgraded(d)) >= 10, within=30)
    for group in ("a", "b", "c"):
        assert d.root.CreateGroup(group=group).changed
    assert sum(text.startswith(WEAK_PREFIXES) for text in stored_hashes(store).values()) == 3


def test_pypicloud_reads_a_weak_hash_only_once_it_is_replaced(store):
    file = htpasswd(ann="sha1", ben="apr1", cy="bcrypt", dee="sha256")
    store.load(dump()).run("import", "--htpasswd", "-", stdin=file).ok()
    pypicloud = Oracle(store.settings, store.env)
    assert all(pypicloud.verify(*login(name)) for name in ("cy", "dee"))
    for who in (ANN, BEN):
        with pytest.raises(UnknownHashError):
            pypicloud.verify(*who)
    d = store.start()
    assert d.authenticate(*ANN).authenticated
    wait_for_upgrades(d)
    assert all(pypicloud.verify(*who) for who in (ANN, BEN))
