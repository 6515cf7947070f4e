"""A config file that is the wrong one, or has lost its content, is not a policy with no rules."""

import pytest

from support import hashed
from support.ini import write_config

HTPASSWD = f"ann:{hashed('pw')}\nben:$apr1$Tj1Y2w0Z$0123456789012345678901\n"
OPEN = "pypi.default_read = everyone\n"
OPEN_VARIABLE = {"PPC_PYPI_DEFAULT_READ": "everyone"}


@pytest.mark.parametrize("text", [HTPASSWD, "", "[app:main]\nuse = egg:other\n"])
def test_validate_warns_of_a_file_with_no_setting(pkgauth, tmp_path, text):
    config = write_config(tmp_path / "file", text)
    output = pkgauth("validate", "--config", config).ok().stdout
    assert "found no setting" in output
    assert "$apr1$" not in output
    assert pkgauth("validate", "--strict", "--config", config).returncode == 1


@pytest.mark.parametrize(
    ("text", "env", "message"),
    [
        ("", OPEN_VARIABLE, "holds no setting"),
        (HTPASSWD, OPEN_VARIABLE, "holds no setting"),
        (f"[app:main]\nuse = config:rules.ini\n{OPEN}", {}, "rules.ini: is empty"),
        (f"{OPEN}auth.db.url = sqlite:///access.db\n", {}, "set pypi.auth"),
        (OPEN, {"PPC_AUTH_SECRET_ID": "access"}, "set pypi.auth"),
    ],
    ids=["empty", "htpasswd", "empty base", "no pypi.auth", "no PPC_PYPI_AUTH"],
)
def test_lost_rules_do_not_open_every_package(pkgauth, tmp_path, text, env, message):
    (tmp_path / "rules.ini").touch()
    config = write_config(tmp_path / "config.ini", text)
    result = pkgauth("validate", "--config", config, env=env)
    assert result.returncode == 2
    assert message in result.stderr


def test_an_index_with_no_rules_can_be_meant(daemon):
    assert daemon(OPEN).allowed("foo")
