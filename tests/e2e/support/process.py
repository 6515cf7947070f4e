"""A child server that a test can start, stop and freeze."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from typing import ClassVar

import psutil

from .environment import clean_env
from .ports import free_port, is_listening
from .waiting import eventually


class Process:
    """Use it as it is, with `argv`, or subclass it. Leaving `with` ends it and its children."""

    open: ClassVar[list["Process"]] = []  # Their logs are shown when a test fails.
    stop_signal = signal.SIGTERM

    def __init__(self, name, argv=(), *, folder=None, port=None, env=None, user=None):
        """With no `folder` it gets a temporary one. `user` applies only when run as root."""
        self.name, self.argv, self.env = name, list(argv), dict(env or {})
        self.port = port or free_port()
        self.user = user if os.geteuid() == 0 else None
        # Not under pytest's folder, which other users cannot enter.
        self._temporary = None if folder else tempfile.TemporaryDirectory(prefix=f"{name}-")
        self.folder = Path(folder or self._temporary.name)
        self.folder.mkdir(parents=True, exist_ok=True)
        self._own(self.folder)
        self._marks = {self.folder / "stdout": 0, self.folder / "stderr": 0}
        for path in self._marks:
            path.touch()
        self._child = None

    def __enter__(self):
        Process.open.append(self)
        return self

    def __exit__(self, *_):
        Process.open.remove(self)
        try:
            self.close()
        finally:
            if self._temporary:
                self._temporary.cleanup()

    # For subclasses.

    def ready(self):
        return is_listening(self.port)

    def close(self):
        try:
            self.stop()
        finally:
            self.kill()

    def prepare(self, *argv):
        """Runs a set-up command with the server's user, folder and environment."""
        done = subprocess.run(list(map(str, argv)), capture_output=True, **self._options())
        if done.returncode:
            raise RuntimeError(f"{argv[0]} failed:\n{(done.stdout + done.stderr).decode()}")

    def private_copy(self, source, name):
        """Copies a file, such as a key, to where only the server's user can read it."""
        path = self.folder / name
        shutil.copyfile(source, path)
        path.chmod(0o600)
        self._own(path)
        return path

    # Lifecycle.

    def start(self, wait=True):
        assert not self.running, f"{self.name} is already running"
        with open(self.folder / "stdout", "ab") as out, open(self.folder / "stderr", "ab") as err:
            argv = list(map(str, self.argv))
            self._child = subprocess.Popen(argv, stdout=out, stderr=err, **self._options())
        if wait:
            self.wait_ready()
        return self

    def wait_ready(self, within=60):
        deadline = time.monotonic() + within
        while not self.ready():
            if not self.running:
                raise RuntimeError(f"{self.name} exited with {self.wait()}:\n{self.log()}")
            if time.monotonic() > deadline:
                raise TimeoutError(f"{self.name} is not ready after {within} s:\n{self.log()}")
            time.sleep(0.01)

    def wait(self, within=30):
        """Waits for the exit, and returns its code."""
        return self._child.wait(within)

    def stop(self, within=30):
        """Stops it gracefully, and returns the exit code."""
        if self._child is None:
            return None
        self.thaw()
        self.signal(self.stop_signal)
        return self.wait(within)

    def kill(self):
        if self.running:
            self.freeze()
            tree = self._signal_tree(signal.SIGKILL)
            self.wait()
            eventually(lambda: all(map(_has_ended, tree)))

    def restart(self, wait=True):
        self.stop()
        return self.start(wait)

    def freeze(self):
        self._signal_tree(signal.SIGSTOP)

    def thaw(self):
        self._signal_tree(signal.SIGCONT)

    def revive(self):
        if self.running:
            self.thaw()
        else:
            self.start()

    def signal(self, number):
        self._child.send_signal(number)

    @property
    def pid(self):
        return self._child.pid

    @property
    def running(self):
        return self._child is not None and self._child.poll() is None

    # Output, across restarts.

    def stdout(self):
        return (self.folder / "stdout").read_text(errors="replace")

    def stderr(self):
        return (self.folder / "stderr").read_text(errors="replace")

    def log(self):
        return self.stdout() + self.stderr()

    def mark_log(self):
        self._marks = {path: path.stat().st_size for path in self._marks}

    def log_since_mark(self):
        """What it has written during this test, or since the last mark_log()."""
        output = b"".join(path.read_bytes()[start:] for path, start in self._marks.items())
        return output.decode(errors="replace")

    def _own(self, path):
        if self.user:
            shutil.chown(path, self.user)

    def _options(self):
        env = clean_env(self.folder, self.env)
        return {"cwd": self.folder, "env": env, "user": self.user, "stdin": subprocess.DEVNULL}

    def _signal_tree(self, number):
        # A process group would miss PostgreSQL's backends, which each lead their own.
        if not self.running:
            return []
        parent = psutil.Process(self.pid)
        if number == signal.SIGSTOP:
            parent.suspend()  # First, so that the list of its children stays whole.
        tree = [parent, *parent.children(recursive=True)]
        for process in tree:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return tree


def _has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
