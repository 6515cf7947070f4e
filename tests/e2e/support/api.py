"""pkgauth's messages and enum values, compiled from proto/ on first use.

They live in a private descriptor pool, with no generated modules, so that they cannot clash with
the Python client's `pkgauth` package.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper

from .paths import ROOT


@functools.cache
def _files():
    folder = ROOT / "proto"
    sources = sorted(map(str, folder.glob("pkgauth/v1/*.proto")))
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "descriptors")
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{folder}", "--include_imports"]
        subprocess.run([*protoc, f"--descriptor_set_out={output}", *sources], check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(output.read_bytes()).file
    pool = descriptor_pool.DescriptorPool()
    return [pool.AddSerializedFile(file.SerializeToString()) for file in files]


@functools.cache
def _names():
    names = {}
    for file in _files():
        names.update(file.services_by_name)
        for name, message in file.message_types_by_name.items():
            names[name] = message_factory.GetMessageClass(message)
        for name, enum in file.enum_types_by_name.items():
            names[name] = EnumTypeWrapper(enum)
            names.update((value.name, value.number) for value in enum.values)
    return names


class _Api:
    """pb.AuthorizeRequest, pb.ACTION_READ, pb.Reason.Name(1), pb.AccessService."""

    def __getattr__(self, name):
        # pytest probes every module global for private attributes while it collects.
        if not name[0].isupper() or name not in _names():
            raise AttributeError(f"proto/ defines no {name}")
        return _names()[name]


pb = _Api()


def action_number(action):
    """Accepts "read", "update_cache" and so on as well as pb.ACTION_READ."""
    return pb.Action.Value(f"ACTION_{action.upper()}") if isinstance(action, str) else action
