"""Each stated limit, at its edge and far past it, in a daemon whose memory is capped."""

import gzip
import resource
import subprocess

import psutil
import pytest

from support import BINARY, credentials, fails, pb
from support.accounts import login, users

MIB = 1 << 20
# Unbounded, the largest inputs here would take several times this.
MEMORY_CAP = 1024 * MIB
# By default the allocator maps 1 GiB at start, which a cap counts although it is untouched.
MAP_ON_DEMAND = {"MIMALLOC_ARENA_EAGER_COMMIT": "0"}


@pytest.fixture
def d(daemon):
    d = daemon(users("ann") | {"pypi.default_read": "everyone"}, env=MAP_ON_DEMAND)
    assert psutil.Process(d.pid).memory_info().data < MEMORY_CAP / 4
    resource.prlimit(d.pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    yield d
    assert d.allowed("foo", "read", *login("ann"))


def send_raw(d, method, message):
    return d.channel.unary_unary(f"/pkgauth.v1.AccessService/{method}")(message, timeout=60)


def refusal(call, code="INVALID_ARGUMENT"):
    with fails(code) as failure:
        call()
    return failure.message


def test_names_and_passwords(d):
    assert d.allowed("a" * 255)
    assert not d.authenticate("a" * 255, "p" * 4096).authenticated
    assert "255" in refusal(lambda: d.authenticate("a" * 256, "pw"))
    assert "255" in refusal(lambda: d.authorize("foo", trusted="a" * 256))
    assert "4096" in refusal(lambda: d.authenticate("ann", "p" * 4097))


def test_checks_in_a_batch(d):
    checks = [pb.Check(package="foo", action="ACTION_READ")] * 10_000
    assert len(d.access.BatchAuthorize(checks=checks, explain=True).decisions) == 10_000
    assert "10000" in refusal(lambda: d.access.BatchAuthorize(checks=[*checks, checks[0]]))
    empty_checks = b"\x12\x00" * (32 * MIB)
    assert "10000" in refusal(lambda: send_raw(d, "BatchAuthorize", empty_checks))


def test_candidates_in_a_listing(d):
    names = pb.PackageNames(names=[f"p{number}" for number in range(1_000_000)])
    assert len(d.access.ListPackages(candidates=names, timeout=90).packages) == 1_000_000
    names.names.append("one-more")
    assert "1000000" in refusal(lambda: d.access.ListPackages(candidates=names))
    # Repeated messages merge, so each stays under the limit and their sum does not.
    part = pb.ListPackagesRequest(candidates=pb.PackageNames(names=[""] * 900_000))
    assert "1000000" in refusal(lambda: send_raw(d, "ListPackages", part.SerializeToString() * 35))


def test_bytes_in_a_message(d):
    request = {"credentials": credentials(), "action": "ACTION_READ"}
    assert not d.access.Authorize(package="a" * (63 * MIB), **request).decision.allowed
    message = refusal(lambda: d.access.Authorize(package="a" * 64 * MIB, **request), "OUT_OF_RANGE")
    assert str(64 * MIB) in message


def test_a_message_that_is_not_protobuf(d):
    assert "decode" in refusal(lambda: send_raw(d, "BatchAuthorize", b"\xff" * 100))


def test_a_hash_over_the_ceiling_is_named_and_never_computed(daemon):
    d = daemon({"user.ann": "$6$rounds=999999999$salt$" + "a" * 86})
    assert "user.ann: can never log in: the hash is outside the limit" in d.stderr()
    assert not d.authenticate("ann", "pw").authenticated


def test_a_config_or_dump_past_256_mib(tmp_path):
    with (tmp_path / "huge.ini").open("wb") as file:
        file.truncate(4096 * MIB)
    (tmp_path / "empty.ini").touch()
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b" " * (16 * MIB)) * 256)
    for args in (["validate", "-c", "huge.ini"], ["import", "-c", "empty.ini", "-i", "bomb.gz"]):
        capped = ["prlimit", f"--data={MEMORY_CAP}", BINARY, *args]
        done = subprocess.run(capped, cwd=tmp_path, env=MAP_ON_DEMAND, capture_output=True)
        assert done.returncode == 2, done.stderr
        assert b"256 MiB" in done.stderr
