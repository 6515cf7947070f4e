"""Measures what the chart's resource requests rest on. Not a test: docs/kubernetes.md runs it."""

import concurrent.futures
import json
import re
import time
import urllib.request
from pathlib import Path

import psutil

from support import basic_header, credentials, eventually, hashed, pb
from support.stub import Stub, open_channel

from .chart import SIDECAR, render
from .client import Client
from .pod import Pod
from .test_index import get

RATE, SECONDS = 200, 20
UPLOAD_BYTES = 60 << 20


def dump(scale):
    users, groups, password = 1000 * scale, 100 * scale, hashed("pw", rounds=20500)
    packages = range(10_000 * scale)
    members = {f"g{g}": [] for g in range(groups)}
    for user in range(users):
        for step in range(3):
            members[f"g{(user + step) % groups}"].append(f"u{user}")
    return {
        "users": [{"username": f"u{u}", "password": password} for u in range(users)],
        "groups": members,
        "packages": {
            "users": {f"p{p}": {f"u{p % users}": ["read", "write"]} for p in packages},
            "groups": {
                f"p{p}": {f"g{(p + step) % groups}": ["read"] for step in range(2)}
                for p in packages
            },
        },
    }


def peak(pod, name="pkgauth"):
    status = Path(f"/proc/{pod.processes[name].pid}/status").read_text()
    return f"{int(re.search(r'VmHWM:[^0-9]+([0-9]+)', status)[1]) // 1024} MiB"


def report(label, pod, work, calls):
    """Spreads the calls over SECONDS."""
    process = psutil.Process(pod.processes["pkgauth"].pid)
    cpu, start = sum(process.cpu_times()[:2]), time.monotonic()
    for call in range(calls):
        assert work(call)
        time.sleep(max(0, start + (call + 1) * SECONDS / calls - time.monotonic()))
    cpu, took = sum(process.cpu_times()[:2]) - cpu, time.monotonic() - start
    print(f"{label}: {cpu / took * 1000:.0f}m CPU over {took:.0f} s, peak {peak(pod)}")


def measure_policy(scale):
    with Pod(render(SIDECAR)) as pod:
        pod.start().exec("import", stdin=json.dumps(dump(scale))).ok()
        pod.stop()
        pod.start()
        label = f"{10_000 * scale} packages"
        report(f"{label}, only probes", pod, lambda _: pod.is_healthy(), SECONDS // 5)
        with open_channel(Client.beside(pod).address) as channel:
            access = Stub(channel, pb.AccessService)

            def check(call):
                who = credentials(f"u{call % 100}", "pw")
                package = f"p{call % 100 + call // 100 % 10 * 1000 * scale}"
                reply = access.Authorize(credentials=who, package=package, action=pb.ACTION_READ)
                return reply.decision.allowed

            report(f"{label}, {RATE} checks a second", pod, check, RATE * SECONDS)
        pod.exec("invalidate").ok()
        print(f"{label}, after a whole re-read: peak {peak(pod)}")


def measure_uploads(at_once):
    with Pod(render("pypiserver")) as pod:
        index = f"http://127.0.0.1:{pod.start().port(8080)}"
        pod.exec("user", "add", "owner", "--password-stdin", stdin="a password").ok()
        pod.exec("grant", "tools", "--user=owner", "rw").ok()
        eventually(lambda: get(f"{index}/simple/tools/", "owner")[0] == 404, within=60)

        def upload(version):
            part = '--edge\r\nContent-Disposition: form-data; name="{}"{}\r\n\r\n{}\r\n'.format
            body = part(":action", "", "file_upload") + part("name", "", "tools")
            body += part("content", f'; filename="tools-{version}.tar.gz"', "x" * UPLOAD_BYTES)
            headers = {
                "Authorization": basic_header("owner", "a password"),
                "Content-Type": "multipart/form-data; boundary=edge",
            }
            request = urllib.request.Request(index, f"{body}--edge--\r\n".encode(), headers)
            urllib.request.urlopen(request, timeout=120).close()

        with concurrent.futures.ThreadPoolExecutor(at_once) as pool:
            list(pool.map(upload, range(2 * at_once)))
        print(f"60 MiB uploads, {at_once} at once: peak {peak(pod)}; Envoy {peak(pod, 'envoy')}")


if __name__ == "__main__":
    for scale in [1, 10]:
        measure_policy(scale)
    for at_once in [1, 4]:
        measure_uploads(at_once)
