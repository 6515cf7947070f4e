"""Reading a daemon's metrics and audit log."""

import json
import urllib.error
import urllib.request

from .ports import free_port


class OpsPort:
    """Pass `*ops.args` to the daemon."""

    def __init__(self):
        self.address = f"127.0.0.1:{free_port()}"
        self.args = ["--ops-listen", self.address]

    def get(self, path):
        """The status and the text."""
        try:
            with urllib.request.urlopen(f"http://{self.address}{path}", timeout=10) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metrics(self):
        """By series, as in `pkgauth_backend_up{backend="sql"}`."""
        lines = self.get("/metrics")[1].splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {series: float(value) for series, value in samples}


def audit_records(text, **wanted):
    """The whole lines of an audit log that have these fields."""
    records = map(json.loads, text.split("\n")[:-1])
    return [record for record in records if wanted.items() <= record.items()]
