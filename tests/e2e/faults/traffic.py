"""Background calls that remember every answer which should never have been given."""

import collections
import contextlib
import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc

from support import pb
from support.accounts import login

# Each call has the harness's 30 s deadline, so one that hangs ends with a code that is not here.
UNDECIDED = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.RESOURCE_EXHAUSTED)
LONGEST_RUN = 240

# The package `secret` is ann's alone; with no rules, ben could read it.
QUESTIONS = [
    (login("ann"), pb.REASON_USER_GRANT),
    (login("ben"), pb.REASON_NO_GRANT),
    (("ann", "wrong"), pb.REASON_INVALID_CREDENTIALS),
    ((), pb.REASON_CREDENTIALS_REQUIRED),
]


class Traffic:
    def __init__(self, d, edits):
        self.counts = collections.Counter()
        self.acknowledged = []
        self._d, self._edits = d, edits
        self._stop = threading.Event()

    @contextlib.contextmanager
    def running(self):
        jobs = [lambda _, question=question: self._ask(*question) for question in QUESTIONS]
        with ThreadPoolExecutor(len(jobs) + 1) as pool:
            workers = [pool.submit(self._repeat, job, 0.01) for job in jobs]
            if self._edits:
                workers.append(pool.submit(self._repeat, self._edit, 0.3))
            try:
                yield self
            finally:
                self._stop.set()
                for worker in workers:
                    worker.result()

    def _repeat(self, job, pause):
        deadline = time.monotonic() + LONGEST_RUN
        for number in itertools.count():
            try:
                job(number)
            except grpc.RpcError as error:
                assert error.code() in UNDECIDED, error
                self.counts["undecided"] += 1
            if self._stop.wait(pause) or time.monotonic() > deadline:
                return

    def _ask(self, who, expected):
        assert self._d.authorize("secret", "read", *who).reason == expected, who
        self.counts[expected] += 1

    def _edit(self, number):
        self._d.root.CreateGroup(group=f"group-{number}")
        self.acknowledged.append(f"group-{number}")
        self.counts["edited"] += 1

    def flows_since(self, earlier):
        """Whether every worker has had an answer since `counts` was `earlier`."""
        kinds = [reason for _, reason in QUESTIONS] + ["edited"] * self._edits
        return all(self.counts[kind] > earlier[kind] for kind in kinds)
