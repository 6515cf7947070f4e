"""The config file changing under a running daemon."""

import signal

import pytest

from support import eventually, hashed
from support.accounts import login, user_lines

ANN, BEN = login("ann"), login("ben")
HEAD = user_lines("ann", "ben")
RULE = "package.secret.user.ann = r\n"
ALSO_BEN = "package.secret.user.ben = r\n"


@pytest.fixture
def d(daemon):
    return daemon(HEAD + RULE)


def wait_for_log(d, text):
    eventually(lambda: text in d.log_since_mark(), within=15)
    d.mark_log()


def readers(d):
    return [name for name, password in (ANN, BEN) if d.allowed("secret", "read", name, password)]


def test_rules_passwords_and_lists_follow_the_file(d):
    assert readers(d) == ["ann"]
    d.write_config(f"user.ann = {hashed('new')}\npypi.default_read = everyone\n{RULE}")
    wait_for_log(d, "reloaded")
    assert readers(d) == []
    assert d.allowed("secret", "read", "ann", "new")
    assert d.allowed("other")


def test_a_grant_can_be_added_and_removed_in_place(d):
    for text, expected in ((HEAD + RULE + ALSO_BEN, ["ann", "ben"]), (HEAD + RULE, ["ann"])):
        d.config.write_text(text)
        wait_for_log(d, "reloaded")
        assert readers(d) == expected


def test_a_configmap_swap_is_seen(daemon, tmp_path):
    def publish(version, text):
        (tmp_path / version).mkdir()
        (tmp_path / version / "index.ini").write_text(text)
        (tmp_path / "..data_tmp").symlink_to(version)
        (tmp_path / "..data_tmp").replace(tmp_path / "..data")

    publish("..1", HEAD + RULE)
    (tmp_path / "index.ini").symlink_to("..data/index.ini")
    d = daemon(tmp_path / "index.ini")
    for version, rule, expected in (("..2", ALSO_BEN, ["ben"]), ("..3", "", ["ann", "ben"])):
        publish(version, HEAD + rule)
        wait_for_log(d, "reloaded")
        assert readers(d) == expected


def test_an_inherited_file_is_watched_too(daemon, tmp_path):
    base = tmp_path / "base.ini"
    base.write_text(HEAD + RULE)
    d = daemon(f"[app:main]\nuse = config:{base}\n")
    base.write_text(HEAD + ALSO_BEN)
    wait_for_log(d, "reloaded")
    assert readers(d) == ["ben"]


def test_sighup_reloads(d):
    d.signal(signal.SIGHUP)
    wait_for_log(d, "reloaded")
    assert readers(d) == ["ann"]


BAD_FILES = {
    "bad rights": HEAD + "package.secret.user.ann = rx\n",
    "empty": "",
    "cut at a line end": HEAD,
    "cut in a hash": HEAD[:-10],
    "cut in a rule": HEAD + RULE[:-3],
    "zero-filled": HEAD + "\0" * len(RULE),
    "changed and cut": "# changed\n" + HEAD[:-10],
    "other naming": HEAD + RULE + "pkgauth.package_names = exact\n",
    "removed": None,
}


@pytest.mark.parametrize("text", BAD_FILES.values(), ids=BAD_FILES)
def test_a_bad_or_half_written_file_leaves_the_last_good_policy(d, text):
    if text is None:
        d.config.unlink()
    else:
        d.config.write_text(text)
    wait_for_log(d, "the last good policy stays in force")
    assert readers(d) == ["ann"]
    eventually(lambda: d.health("backend.config") == "NOT_SERVING")
    assert d.health() == "SERVING"

    d.config.write_text(HEAD + ALSO_BEN)
    eventually(lambda: readers(d) == ["ben"], within=15)
    eventually(lambda: d.health("backend.config") == "SERVING")


def test_a_file_is_not_read_while_its_writer_has_it_open(d):
    with d.config.open("w") as file:
        file.write("# A new version, whose first half is a valid file.\n" + HEAD)
        file.flush()
        wait_for_log(d, "still being written")
        assert readers(d) == ["ann"]
        file.write(ALSO_BEN)
    wait_for_log(d, "reloaded")
    assert readers(d) == ["ben"]


def test_sighup_confirms_that_the_last_rules_were_meant_to_go(d):
    d.config.write_text(HEAD)
    wait_for_log(d, "send SIGHUP")
    d.signal(signal.SIGHUP)
    eventually(lambda: readers(d) == ["ann", "ben"], within=15)


def test_a_setting_that_needs_a_restart_is_named(d):
    d.write_config(HEAD + RULE + "auth.signing_key = hunter2\n")
    eventually(lambda: "auth.signing_key" in d.stderr(), within=15)
    assert "hunter2" not in d.log()


def test_a_revocation_applies_after_a_secrets_file_is_deleted(daemon, tmp_path):
    key = tmp_path / "signing-key"
    key.write_text("hunter2\n")
    head = f"auth.signing_key_file = {key}\n{HEAD}"
    d = daemon(head + RULE + ALSO_BEN)
    key.unlink()
    d.write_config(head + RULE)
    eventually(lambda: readers(d) == ["ann"], within=15)
    assert "auth.signing_key_file: cannot read the file" in d.log()
    assert d.health("backend.config") == "SERVING"

    d.mark_log()
    d.write_config(f"auth.signing_key_file = mistyped\n{HEAD}{ALSO_BEN}")
    wait_for_log(d, "the last good policy stays in force")
    assert readers(d) == ["ann"]
