"""The gateway: its memory for large transfers, and its speed beside nginx as a plain proxy."""

import concurrent.futures
import contextlib
import http.client
import io
import re
import statistics
import subprocess
import threading
import time

from proxies.packages import MULTIPART, upload
from support import basic_header, hashed, pb
from support.daemon import Daemon
from support.memory import MIB, peak_growth
from support.paths import program
from support.public import PublicPort

from .gateway_servers import FILE_PATH, PAGE_PATH, PROJECT, Index, PlainProxy, Sink
from .rig import table
from .workload import ADMIN, PASSWORD, usual

LARGE_BYTES = 2 << 30
UPLOADS_AT_ONCE, SMALL_BYTES = 200, 8 * MIB
PAGE_PAIRS, DOWNLOAD_PAIRS, LISTING_PAIRS = 10, 3, 100

OWNER = {"Authorization": basic_header("owner", PASSWORD)}


def start_gateway(rig, index, settings):
    public = PublicPort()
    arguments = [*public.args, "--upstream", index.url]
    public.daemon = rig.serve(Daemon(rig.path("daemon"), settings, *arguments))
    return public


def small_gateway(rig, index, **settings):
    """A new daemon for each measure of memory, since a process's peak never falls."""
    settings |= {"user.owner": hashed(PASSWORD), f"package.{PROJECT}.user.owner": "rw"}
    gateway = start_gateway(rig, index, settings)
    assert gateway.get(PAGE_PATH, headers=OWNER).status == 200
    return gateway


def send_upload(gateway, version, megabytes, headers, before_body=lambda: None):
    """Sends the whole body before it reads the status, as twine does."""
    start, end = upload(PROJECT, f"package_0-{version}.tar.gz", data="DATA").split(b"DATA")
    length = {"Content-Length": len(start) + megabytes * MIB + len(end)}

    def body():
        before_body()
        yield from [start, *[bytes(MIB)] * megabytes, end]

    return gateway.request("POST", "/", body(), MULTIPART | length | headers).status


def h2load(url, login, *options):
    """Returns the requests a second and the bytes of all bodies. Every answer must be a success."""
    header = f"Authorization: {login['Authorization']}"
    argv = [program("h2load"), "--h1", "-H", header, *map(str, options), url]
    report = subprocess.run(argv, capture_output=True, text=True, check=True, timeout=60).stdout
    if " 0 failed, 0 errored" not in report or " 0 3xx, 0 4xx, 0 5xx" not in report:
        raise SystemExit(f"wrong answers or errors:\n{report}")
    rate = float(re.search(r"([\d.]+) req/s", report)[1])
    return rate, int(re.search(r"\((\d+)\) data", report)[1])


def download_speed(server, login):
    """In MB a second."""
    start = time.perf_counter()
    _, size = h2load(server.url + FILE_PATH, login, "-n", 1)
    assert size == LARGE_BYTES
    return size / (time.perf_counter() - start) / 1e6


def added_memory(gateway, work):
    # peak_growth prints its result, which would break the table.
    with contextlib.redirect_stdout(io.StringIO()), peak_growth(gateway.daemon) as growth:
        work(gateway)
    return f"{growth.bytes / 1e6:.1f} MB"


def large_transfers(gateway):
    assert send_upload(gateway, "2.0", LARGE_BYTES // MIB, OWNER) == 200
    download_speed(gateway, OWNER)


def anonymous_uploads(gateway, expected_status):
    all_connected = threading.Barrier(UPLOADS_AT_ONCE, timeout=60)

    def send(number):
        return send_upload(gateway, f"2.{number}", SMALL_BYTES // MIB, {}, all_connected.wait)

    with concurrent.futures.ThreadPoolExecutor(UPLOADS_AT_ONCE) as pool:
        statuses = set(pool.map(send, range(UPLOADS_AT_ONCE)))
    assert statuses == {expected_status}, statuses


def memory(rig, index):
    many = f"{UPLOADS_AT_ONCE} anonymous uploads of {SMALL_BYTES // MIB} MiB at once"
    large = added_memory(small_gateway(rig, index), large_transfers)
    refused = added_memory(small_gateway(rig, index), lambda g: anonymous_uploads(g, 401))
    open_to_all = small_gateway(rig, index, **{f"package.{PROJECT}.group.everyone": "w"})
    accepted = added_memory(open_to_all, lambda g: anonymous_uploads(g, 200))
    rows = [
        [f"An upload and a download of {LARGE_BYTES / 2**30:g} GiB", "10 MB", large],
        [f"{many}, refused", "20 MB", refused],
        [f"{many}, accepted", "20 MB", accepted],
    ]
    table(["work", "goal", "added memory"], rows)


def medians(pairs, measure, gateway, nginx):
    """The two take turns, and the ratio is the median over those pairs."""
    runs = [(measure(gateway), measure(nginx)) for _ in range(pairs)]
    rates = [f"{statistics.median(rates):,.0f}" for rates in zip(*runs, strict=True)]
    return [*rates, "0.8", f"{statistics.median(ours / theirs for ours, theirs in runs):.2f}"]


def speed(gateway, nginx):
    login = {"Authorization": basic_header(usual().rules[PROJECT][0], PASSWORD)}
    assert gateway.get(PAGE_PATH, headers=login).status == 200

    def page_rate(server):
        return h2load(server.url + PAGE_PATH, login, "-c", 32, "-D", 1)[0]

    pages = medians(PAGE_PAIRS, page_rate, gateway, nginx)
    download = medians(DOWNLOAD_PAIRS, lambda server: download_speed(server, login), gateway, nginx)
    rows = [["Project pages a second", *pages], ["A large download, MB a second", *download]]
    table(["work", "pkgauth", "nginx, with no check", "goal", "ratio"], rows)


def timed_listing(connection, headers):
    start = time.perf_counter()
    connection.request("GET", "/simple/", headers=headers)
    body = connection.getresponse().read()
    return (time.perf_counter() - start) * 1000, body


def root_index(gateway, index):
    workload, rows = usual(), []
    direct = http.client.HTTPConnection("127.0.0.1", index.port)
    with contextlib.closing(gateway.connect()) as filtered, contextlib.closing(direct):
        for who, user in (("An ordinary user", workload.users[1]), ("An admin", ADMIN)):
            readable = {
                name
                for name in workload.rules
                if workload.reason_to_read(user, name) != pb.REASON_NO_GRANT
            }
            for form, accept in (
                ("HTML", "text/html"),
                ("JSON", "application/vnd.pypi.simple.v1+json"),
            ):
                headers = {"Authorization": basic_header(user, PASSWORD), "Accept": accept}
                body = timed_listing(filtered, headers)[1].decode()
                assert set(re.findall(r"package-\d+", body)) == readable
                added = statistics.median(
                    timed_listing(filtered, headers)[0] - timed_listing(direct, {})[0]
                    for _ in range(LISTING_PAIRS)
                )
                rows.append([who, f"{len(readable):,}", form, "10 ms", f"{added:.1f} ms"])
    table(
        ["a root index of 10,000 names, for", "shown", "as", "goal", "beyond the index's time"],
        rows,
    )


def run(rig):
    sink = rig.keep(Sink()).start()
    index = rig.keep(Index(sink, usual().rules, LARGE_BYTES)).start()
    memory(rig, index)
    gateway = start_gateway(rig, index, usual().settings())
    print()
    speed(gateway, rig.serve(PlainProxy(index)))
    print()
    root_index(gateway, index)
