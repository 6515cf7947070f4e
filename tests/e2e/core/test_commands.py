"""Help, completions, logs, and the first run with no settings."""

import json
import re
import shlex
import stat
import subprocess

import pytest

from support import eventually
from support.accounts import login, stored_hash, users


def test_every_command_has_help(pkgauth):
    def subcommands(*path):
        listing = re.search(r"Commands:\n(.*?)\n\n", pkgauth(*path, "--help").ok().stdout, re.S)
        names = re.findall(r"^  (\S+) +\S", listing[1], re.M) if listing else []
        return [[*path, name] for name in names if name != "help"]

    pending, seen = subcommands(), 0
    while pending:
        pending += subcommands(*pending.pop())
        seen += 1
    assert seen > 35


def test_help_does_not_show_the_password(pkgauth):
    assert "hunter2" not in pkgauth("check", "--help", env={"PKGAUTH_PASSWORD": "hunter2"}).stdout


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_completions(pkgauth, shell):
    script = pkgauth("completions", shell).ok().stdout
    assert "hash-password" in script
    if shell == "bash":
        subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_json_logs_are_json_and_hold_no_secret(daemon):
    config = users("ann") | {"auth.typo": "hunter2", "pkgauth.audit": "all"}
    d = daemon(config, "--log-format", "json", "--log-level", "trace")
    assert d.allowed("foo", "read", *login("ann"))
    assert not d.allowed("foo", "read", "ann", "wrong-secret")
    d.stop()
    assert "ready" in [json.loads(line)["message"] for line in d.stderr().splitlines()]
    for secret in (login("ann")[1], "wrong-secret", "hunter2", stored_hash("ann")[-20:]):
        assert secret not in d.log()


def test_with_no_settings_the_printed_commands_work_and_the_data_lasts(daemon, pkgauth):
    d = daemon()
    hint = eventually(lambda: re.search(r"  export (.*)\n  pkgauth (.*)\n", d.stderr()))
    env = dict(pair.split("=", 1) for pair in shlex.split(hint[1]))
    assert re.search(r"^admin +yes", pkgauth(*hint[2].split(), env=env).ok().stdout, re.M)

    data = d.folder / "pkgauth-data"
    password = (data / "admin-password").read_text().strip()
    assert password not in d.log()
    for path in (data, *data.iterdir()):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path

    pkgauth("grant", "foo", "--group", "everyone", "r", env=env).ok()
    assert pkgauth("user", "invite", "ann", env=env).ok().stdout.startswith("ann:")
    d.restart()
    assert d.allowed("foo")
    assert d.authenticate("admin", password).identity.admin


def test_variables_alone_can_name_the_backend(daemon):
    d = daemon(env={"PPC_PYPI_AUTH": "config", "PPC_PYPI_DEFAULT_READ": "everyone"})
    assert d.allowed("foo")
    assert not (d.folder / "pkgauth-data").exists()
