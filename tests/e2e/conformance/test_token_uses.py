"""When each token was last used."""

import re
import time

import pytest

from support import eventually, pb
from support.accounts import login, users
from support.site import dump

ANN = login("ann")
ENGINES = ["sqlite", "postgres", "mariadb"]


def create(d, name):
    return d.account.as_user(*ANN).CreateToken(token=pb.Token(name=name)).secret


def last_uses(d):
    """By name, and 0 for none."""
    tokens = d.account.as_user(*ANN).ListTokens().tokens
    return {token.name: token.last_use_time.seconds for token in tokens}


def use(d, secret):
    """Returns the whole seconds in which the use may have happened."""
    started = int(time.time())
    eventually(lambda: d.allowed("foo", token=secret))
    return range(started, int(time.time()) + 1)


def token_list(d, *flags):
    return d.cli("token", "list", *flags, user=ANN[0], password=ANN[1]).ok()


def test_only_a_token_that_is_accepted_counts_as_used(store, d):
    used, misused, denied = create(d, "used"), create(d, "misused"), create(d, "denied")
    before = store.export()
    when = use(d, used)
    assert not d.authenticate("ben", misused).authenticated
    assert not d.allowed("foo", "write", "ann", denied)
    times = last_uses(d)
    assert (times["used"] in when, times["misused"], times["denied"] >= when[0]) == (True, 0, True)

    d.root.SetPassword(username="ben", password="an edit")
    d.root.InvalidateCache()
    assert last_uses(d) == times
    assert store.export()["pkgauth"]["tokens"] == before["pkgauth"]["tokens"]
    d.account.as_user(*ANN).RotateToken(name="used")
    assert last_uses(d)["used"] == 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_database_shares_uses_between_replicas_and_across_restarts(new_store, engine):
    store = new_store(engine).load(dump(["ann"]))
    a, b = store.start(), store.start()
    first, second, _ = (create(a, name) for name in ("first", "second", "unused"))
    when = use(a, first)
    eventually(lambda: last_uses(b).get("first") in when, within=15)

    # The next save is a minute away, so these two are saved at shutdown: the later use first.
    earlier = use(a, second)
    eventually(lambda: time.time() >= earlier[-1] + 1)
    later = use(b, second)
    assert (b.stop(), a.stop()) == (0, 0)
    times = last_uses(a.start())
    assert (times["first"] in when, times["second"] in later, times["unused"]) == (True, True, 0)

    listed = token_list(a)
    assert re.search(r"^ann +first .*Z$", listed.stdout, re.M)
    assert re.search(r"^ann +unused .* none recorded$", listed.stdout, re.M)
    assert listed.stderr == ""
    row = token_list(a, "--json").json()[2]
    assert (row["last_used"], row["last_used_source"]) == (None, "database")


def assert_each_daemon_speaks_for_itself(a, b, secret):
    when = use(a, secret)
    assert last_uses(a)["ci"] in when
    assert token_list(a).stdout.endswith("Z on this daemon\n")
    a.stop()
    listed = token_list(b)
    assert listed.stdout.endswith("not seen by this daemon\n")
    assert "may still be in use" in listed.stderr
    (row,) = token_list(b, "--json").json()
    assert (row["last_used"], row["last_used_source"]) == (None, "this_daemon")


def test_uses_spend_no_version_of_a_secret(new_store, moto):
    store = new_store("secrets_manager").load(dump(["ann"]))
    a = store.start()
    secret = create(a, "ci")

    def version():
        return moto.client.get_secret_value(SecretId=store.settings["auth.secret_id"])["VersionId"]

    before = version()
    assert_each_daemon_speaks_for_itself(a, store.start(), secret)
    assert version() == before


def test_a_config_file_keeps_no_uses(new_site, pkgauth):
    site = new_site(users("ann"))
    made = pkgauth("token", "line", "ci", "--user", "ann", "--config", site.path)
    secret, line = made.ok().stdout.splitlines()
    site.path.write_text(site.path.read_text() + line + "\n")
    assert_each_daemon_speaks_for_itself(site.start(), site.start(), secret)
