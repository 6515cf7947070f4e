"""Running one pkgauth command to its end."""

import dataclasses
import json
import subprocess

from .environment import clean_env
from .paths import binary


@dataclasses.dataclass
class Result:
    returncode: int
    stdout: str
    stderr: str

    def ok(self):
        """Asserts exit code 0, and returns the result."""
        __tracebackhide__ = True
        assert self.returncode == 0, f"exit code {self.returncode}:\n{self.stdout}{self.stderr}"
        return self

    def json(self):
        return json.loads(self.ok().stdout)


def run(*args, cwd, stdin="", env=None, timeout=60):
    done = subprocess.run(
        [binary(), *map(str, args)],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        capture_output=True,
        cwd=cwd,
        env=clean_env(cwd, env),
        timeout=timeout,
        start_new_session=True,  # With no terminal, a password prompt fails instead of waiting.
    )
    stdout, stderr = (data.decode(errors="replace") for data in (done.stdout, done.stderr))
    assert "panicked at" not in stderr, stderr
    return Result(done.returncode, stdout, stderr)
