"""The Python package as it is shipped."""

import importlib
import zipfile

import pytest
from google.protobuf.descriptor_pb2 import FileDescriptorProto

import pkgauth
from support import ROOT, pb

from .tools import python


def test_the_wheel_is_typed(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {"pkgauth/py.typed", "pkgauth/v1/access_pb2.pyi"} <= set(names)


def test_pip_can_satisfy_the_wheels_requirements(wheel, tmp_path):
    result = python("-m", "pip", "install", "--dry-run", "--no-index", wheel, cwd=tmp_path).ok()
    assert "Would install pkgauth-" in result.stdout


def test_the_client_does_not_need_pypicloud(installed, tmp_path):
    script = "import sys, pkgauth; print({'pypicloud', 'pyramid'} & set(sys.modules))"
    result = python("-c", script, cwd=tmp_path, env={"PYTHONPATH": installed}).ok()
    assert result.stdout == "set()\n"


def without_json_names(file):
    """Only some of protoc's outputs spell these out."""
    proto = FileDescriptorProto.FromString(file.serialized_pb)
    messages = list(proto.message_type)
    for message in messages:
        messages += message.nested_type
        for field in message.field:
            field.ClearField("json_name")
    return proto


@pytest.mark.parametrize("name", sorted(p.stem for p in ROOT.glob("proto/pkgauth/v1/*.proto")))
def test_the_generated_code_matches_the_protos(name):
    shipped = importlib.import_module(f"pkgauth.v1.{name}_pb2").DESCRIPTOR
    current = pb.AccessService.file.pool.FindFileByName(shipped.name)
    assert without_json_names(shipped) == without_json_names(current), "run clients/python/generate"


def test_the_enums_match_the_protos():
    actions = {f"ACTION_{action.name}": action.value for action in pkgauth.Action}
    assert actions | {"ACTION_UNSPECIFIED": 0} == dict(pb.Action.items())
    reasons = {f"REASON_{reason.name}": reason.value for reason in pkgauth.Reason}
    assert reasons == dict(pb.Reason.items())
    assert pkgauth.Reason(999) is pkgauth.Reason.UNSPECIFIED
