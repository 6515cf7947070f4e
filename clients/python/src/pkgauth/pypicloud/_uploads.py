"""What an upload's filename and version could do in PyPICloud's storage."""

from __future__ import annotations

import re

from pypicloud.util import normalize_name

_PLAIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.+!-]*")


def is_plain(text: object) -> bool:
    """PyPICloud makes a path of the version and the filename, whatever they hold."""
    return isinstance(text, str) and _PLAIN.fullmatch(text) is not None


def owners(filename: str) -> set[str]:
    """The projects that the file could belong to. All packages share one space of filenames."""
    names = [filename[: dash.start()] for dash in re.finditer(r"-\d", filename)]
    # A wheel's name escapes the dashes of its project, so it has one reading.
    if filename.endswith(".whl"):
        names = [name for name in names if "-" not in name]
    return {normalize_name(name) for name in names if re.fullmatch(r"[\w.-]*[^\W_]", name)}
