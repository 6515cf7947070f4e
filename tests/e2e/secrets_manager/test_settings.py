"""Settings, and where credentials come from. Every address here is on loopback."""

import pytest

from support.ini import write_config

NO_KEYS = {"AWS_ACCESS_KEY_ID": None, "AWS_SECRET_ACCESS_KEY": None}
NO_REGION = {"AWS_REGION": None, "AWS_DEFAULT_REGION": None}


def signer(tap):
    """The key, region and session token of the last call."""
    headers = tap.calls[-1].headers
    key, _, region = headers["authorization"].split("Credential=")[1].split("/")[:3]
    return key, region, headers.get("x-amz-security-token")


def test_keys_in_the_settings_come_first(serve, tap, tmp_path):
    (tmp_path / "key").write_text("very-secret\n")
    d = serve(
        {
            "auth.region_name": "eu-west-1",
            "auth.aws_access_key_id": "FROMSETTINGS",
            "auth.aws_secret_access_key_file": tmp_path / "key",
            "auth.aws_session_token": "session",
        }
    )
    assert signer(tap) == ("FROMSETTINGS", "eu-west-1", "session")
    assert "very-secret" not in d.log()


def test_keys_and_region_default_to_the_environments(serve, tap):
    serve({"auth.region_name": ""}, env={"AWS_REGION": None, "AWS_DEFAULT_REGION": "eu-north-1"})
    assert signer(tap) == ("testing", "eu-north-1", None)


def test_a_named_profile_beats_keys_in_the_environment(serve, tap, tmp_path):
    (tmp_path / "aws").write_text(
        "[profile index]\nregion = eu-west-2\n"
        "aws_access_key_id = FROMPROFILE\naws_secret_access_key = x\n"
    )
    settings = {"auth.profile_name": "index", "auth.region_name": ""}
    serve(settings, env=NO_REGION | {"AWS_CONFIG_FILE": tmp_path / "aws"})
    assert signer(tap) == ("FROMPROFILE", "eu-west-2", None)


def test_pod_identity_is_used(serve, tap, tmp_path):
    keys = {"AccessKeyId": "FROMAGENT", "SecretAccessKey": "x", "Token": "session"}
    tap.hooks["/agent"] = lambda _: (200, keys | {"Expiration": "2100-01-01T00:00:00Z"})
    (tmp_path / "token").write_text("pod-token")
    agent = {
        "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"{tap.url}/agent",
        "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE": tmp_path / "token",
    }
    serve(env=NO_KEYS | agent)
    assert tap.calls[0].headers["authorization"] == "pod-token"
    assert signer(tap) == ("FROMAGENT", "us-east-1", "session")


def test_a_role_for_the_service_account_is_assumed(serve, tap, moto, tmp_path):
    (tmp_path / "token").write_text("web-identity")
    role = {
        "AWS_ROLE_ARN": "arn:aws:iam::123456789012:role/index",
        "AWS_WEB_IDENTITY_TOKEN_FILE": tmp_path / "token",
        "AWS_ENDPOINT_URL_STS": moto.url,
    }
    serve(env=NO_KEYS | role)
    key, _, session_token = signer(tap)
    assert key.startswith("ASIA")
    assert session_token


@pytest.mark.parametrize(
    ("settings", "env", "message"),
    [
        ({"auth.secret_id": ""}, {}, "auth.secret_id: is required"),
        ({"auth.secret_id": '"quoted"'}, {}, "auth.secret_id: must be an ARN"),
        ({"auth.region_name": "us east"}, {}, "auth.region_name: must be a region"),
        ({"auth.region_name": ""}, NO_REGION, "auth.region_name: is required"),
        ({"auth.aws_access_key_id": "A"}, {}, "needs auth.aws_secret_access_key"),
        ({"pkgauth.poll_interval": "0"}, {}, "must be 100ms or more"),
    ],
)
def test_bad_settings_are_named(pkgauth, secret, tap, tmp_path, settings, env, message):
    config = write_config(tmp_path / "config.ini", secret.settings | settings)
    result = pkgauth("export", "--config", config, env=tap.env | env)
    assert result.returncode == 2
    assert message in result.stderr
    assert tap.calls == []


def test_a_missing_profile_does_not_fall_back_on_other_keys(pkgauth, secret, tap, tmp_path):
    config = write_config(tmp_path / "config.ini", secret.settings | {"auth.profile_name": "no"})
    assert pkgauth("export", "--config", config, env=tap.env).returncode == 3
    assert tap.calls == []
