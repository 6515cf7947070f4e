"""How edits reach the secret: creation, conflicts and AWS's limits."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import fails
from support.ini import write_config

from .conftest import HASH
from .helpers import ONLY_ANN, reading, root
from .tap import aws_error

MOVE = "UpdateSecretVersionStage"
TIDY = ["AWSCURRENT", "AWSPREVIOUS"]


def dump_of(count):
    users = [{"username": f"user{n}", "password": HASH} for n in range(count)]
    return json.dumps({"users": users, "groups": {}, "packages": {}}).encode()


@pytest.fixture
def bootstrap(pkgauth, secret, tap, tmp_path):
    def run(settings=None):
        config = write_config(tmp_path / "config.ini", secret.settings | (settings or {}))
        arguments = ["--config", config, "root", "--password-stdin"]
        return pkgauth("bootstrap", *arguments, stdin="pw", env=tap.env)

    return run


def test_the_first_edit_creates_the_secret_with_the_kms_key(secret, serve, bootstrap):
    bootstrap({"auth.kms_key_id": "alias/index"}).ok()
    assert secret.aws.describe_secret(SecretId=secret.id)["KmsKeyId"] == "alias/index"
    assert secret.labels() == ["AWSCURRENT"]
    assert serve().allowed("", "administer", "root", "pw")


def test_a_secret_made_with_no_value_is_filled(secret, tap, bootstrap):
    secret.aws.create_secret(Name=secret.id)
    bootstrap().ok()
    assert secret.read()["admins"] == ["root"]
    assert secret.labels() == ["AWSCURRENT"]
    assert "CreateSecret" not in tap.operations()


def test_a_secret_that_another_creates_first_is_not_overwritten(secret, tap, bootstrap):
    def overtaken(call):
        secret.write({"packages": ONLY_ANN})
        return call.forward()

    tap.once("CreateSecret", overtaken)
    bootstrap().ok()
    assert (secret.read()["admins"], secret.read()["packages"]) == (["root"], ONLY_ANN)


def test_an_arn_is_edited_but_never_created(secret, bootstrap):
    arn = f"arn:aws:secretsmanager:us-east-1:123456789012:secret:{secret.id}-abcdef"
    refused = bootstrap({"auth.secret_id": arn})
    assert refused.returncode == 3
    assert "an ARN cannot be created" in refused.stderr
    secret.write({})
    bootstrap({"auth.secret_id": secret.aws.describe_secret(SecretId=secret.id)["ARN"]}).ok()
    assert secret.read()["admins"] == ["root"]


def test_edits_from_several_daemons_at_once_all_survive(secret, serve):
    secret.seed()
    daemons = [serve() for _ in range(3)]

    def edit(number):
        for step in range(5):
            assert root(daemons[number]).CreateGroup(group=f"g{number}-{step}").changed

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(edit, range(3)))
    assert len(secret.read()["groups"]) == 15
    assert secret.labels() == TIDY


def test_an_edit_that_is_overtaken_is_planned_again(secret, serve, tap):
    def overtaken(call):
        secret.seed(packages=ONLY_ANN)
        return call.forward()

    secret.seed()
    tap.once(MOVE, overtaken)
    assert root(serve()).Grant(grant=reading("foo", "ben")).changed
    assert sorted(secret.read()["packages"]["foo"]["users"]) == ["ann", "ben"]
    assert secret.labels() == TIDY


@pytest.mark.parametrize("built_upon", [False, True])
def test_a_move_whose_reply_is_lost_is_not_taken_for_a_conflict(secret, serve, tap, built_upon):
    def lose_the_reply(call):
        call.forward()
        if built_upon:
            secret.write(secret.read() | {"packages": ONLY_ANN})
        return aws_error("InternalServiceError", 500)(call)

    secret.seed()
    tap.once(MOVE, lose_the_reply)
    assert root(serve()).CreateGroup(group="dev").changed
    assert tap.operations().count("PutSecretValue") == 1
    assert secret.read()["groups"] == {"dev": []}
    assert secret.labels() == TIDY


def test_a_version_that_is_not_visible_yet_is_waited_for(secret, serve, tap):
    secret.seed()
    tap.once(MOVE, aws_error("ResourceNotFoundException"))
    assert root(serve()).CreateGroup(group="dev").changed
    assert len(secret.versions()) == 2


def test_the_label_of_a_writer_that_crashed_is_cleared(secret, serve):
    secret.seed()
    half_done = json.dumps({"users": {"eve": HASH}})
    secret.aws.put_secret_value(
        SecretId=secret.id, SecretString=half_done, VersionStages=["pkgauth-staged"]
    )
    root(serve()).CreateGroup(group="dev")
    assert "eve" not in secret.read()["users"]
    assert secret.labels() == TIDY


def test_an_import_is_one_version_and_no_change_is_none(secret, serve):
    secret.seed()
    admin = root(serve())
    assert admin.Import(dump=dump_of(200)).users == 200
    assert len(secret.versions()) == 2
    assert not admin.Import(dump=dump_of(200)).changed
    assert not admin.SetAdmin(username="root", admin=True).changed
    assert len(secret.versions()) == 2


def test_an_edit_past_the_size_limit_is_refused(secret, serve):
    secret.seed()
    d = serve()
    with fails("FAILED_PRECONDITION", "DOES_NOT_FIT") as failure:
        root(d).Import(dump=dump_of(600))
    size = int(failure.message.split("would take ")[1].split()[0])
    assert size > 65536
    assert "at most 65536" in failure.message
    assert len(secret.versions()) == 1
    assert len(root(d).ListUsers().users) == 3


@pytest.mark.parametrize(
    ("operation", "code", "status", "reason", "advice"),
    [
        ("PutSecretValue", "LimitExceededException", "FAILED_PRECONDITION", "DOES_NOT_FIT", "wait"),
        ("PutSecretValue", "AccessDeniedException", "FAILED_PRECONDITION", "READ_ONLY", "IAM"),
        ("PutSecretValue", "ThrottlingException", "UNAVAILABLE", None, "try again"),
        ("PutSecretValue", "EncryptionFailure", "UNAVAILABLE", None, "KMS"),
        (MOVE, "AccessDeniedException", "FAILED_PRECONDITION", "READ_ONLY", "IAM"),
        (MOVE, "InternalServiceError", "UNAVAILABLE", None, "may or may not"),
    ],
)
def test_a_refused_write_says_what_to_do(
    secret, serve, tap, operation, code, status, reason, advice
):
    secret.seed(packages=ONLY_ANN)
    d = serve()
    tap.hooks[operation] = aws_error(code)
    with fails(status, reason) as failure:
        root(d).Grant(grant=reading("foo", "ben"))
    assert operation in failure.message
    assert advice in failure.message
    assert not d.allowed("foo", trusted="ben")
    assert secret.read()["packages"] == ONLY_ANN
    tap.hooks.clear()
    assert root(d).Grant(grant=reading("foo", "ben")).changed
    assert secret.labels() == TIDY


def test_a_replica_secret_is_read_only(secret, serve):
    secret.seed(packages=ONLY_ANN)
    regions = [{"Region": "eu-west-1"}]
    secret.aws.replicate_secret_to_regions(SecretId=secret.id, AddReplicaRegions=regions)
    d = serve({"auth.region_name": "eu-west-1"})
    assert d.allowed("foo", trusted="ann")
    with fails("FAILED_PRECONDITION", "READ_ONLY") as failure:
        root(d).CreateGroup(group="dev")
    assert "primary" in failure.message
    assert d.health("backend.aws_secrets_manager") == "SERVING"


def test_a_moment_of_throttling_is_ridden_out(secret, serve, tap):
    secret.seed()
    tap.once("PutSecretValue", aws_error("ThrottlingException"))
    assert root(serve()).CreateGroup(group="dev").changed
