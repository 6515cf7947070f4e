"""Export and import, on every store."""

import gzip
import json
import os
import pty
import stat
import subprocess

import pytest

from support import BINARY, hashed
from support.accounts import login
from support.oracle import Oracle
from support.site import dump
from support.telemetry import audit_records

GRANTS = ["a user ann rw", "a group devs r", "b group everyone r", "c group everyone"]
GRANTS += ["acme-* group authenticated w", "d user ghost r", "e group ghosts w", "f user ben"]
FULL = dump(["ann", "ben", "zoë"], {"devs": ["ann", "ghost", "zoë"], "empty": []}, GRANTS) | {
    "allow_register": True,
    "pending_users": [{"username": "dee", "password": hashed("pw")}],
}


def test_nothing_is_lost_in_a_round_trip_and_a_second_import_changes_nothing(store):
    first = store.run("import", "--json", stdin=json.dumps(FULL)).json()
    counts = {"users": 5, "groups": 2, "memberships": 3, "grants": 8, "registration_changed": True}
    assert counts.items() <= first.items()
    assert store.export() == FULL
    assert "Nothing changed" in store.run("import", stdin=json.dumps(FULL)).ok().stdout


def test_an_import_merges_as_pypiclouds_does(store, tmp_path):
    before = dump(["ann", "ci"], {"devs": ["ci"]}, ["a user ann r", "b user ci w"], ["root", "ann"])
    incoming = dump(["ann", "ben"], {"devs": ["ben"]}, ["a user ann w", "c group devs r"])
    incoming["users"][0]["password"] = hashed("not to be taken")
    oracle = Oracle({"pypi.auth": "sql", "auth.db.url": f"sqlite:///{tmp_path}/oracle.db"})
    for data in (before, incoming):
        oracle.load(data)
        store.load(data)
    expected = oracle.dump()
    expected["users"].sort(key=lambda user: user["username"])
    expected["groups"]["devs"].sort()
    assert store.export() == expected


def test_a_dry_run_and_a_bad_dump_change_nothing(store):
    before = store.load(dump()).export()
    assert (
        "Would add or change 4 users"
        in store.run("import", "--dry-run", stdin=json.dumps(FULL)).ok().stdout
    )
    for bad in (json.dumps(FULL).replace("write", "wrote"), json.dumps(FULL)[:-9], "[]", ""):
        result = store.run("import", stdin=bad)
        assert (result.returncode, "cannot read the dump" in result.stderr) == (2, True)
    assert store.export() == before


def test_files_are_gzipped_as_pypicloud_expects_and_private(store, tmp_path):
    (tmp_path / "in.gz").write_bytes(gzip.compress(json.dumps(FULL).encode("utf-16")))
    store.run("import", "-i", "in.gz").ok()
    for name, read in (("out.json.gz", gzip.decompress), ("out.json", bytes)):
        store.run("export", "-o", name).ok()
        assert json.loads(read((tmp_path / name).read_bytes())) == FULL
        assert stat.S_IMODE((tmp_path / name).stat().st_mode) == 0o600


def test_a_missing_store_does_not_replace_a_backup(store, tmp_path):
    (backup := tmp_path / "backup.json").write_text("precious")
    assert store.run("export", "-o", backup).returncode == 2
    assert backup.read_text() == "precious"
    refused = store.run("export", "-o", "new.json")
    assert refused.returncode != 0
    assert not (tmp_path / "new.json").exists()


def test_export_and_import_work_through_a_daemon(d):
    assert d.as_root("import --dry-run --json", stdin=json.dumps(FULL)).json()["changed"]
    assert not d.allowed("b")
    d.as_root("import", stdin=json.dumps(FULL)).ok()
    assert d.allowed("b")
    assert d.as_root("export", env={"PKGAUTH_CONFIG": os.devnull}).json() == FULL


def test_config_lines_from_an_import_serve_pypicloud_too(new_site):
    site = new_site({})
    result = site.run("import", stdin=json.dumps(FULL)).ok()
    assert '"dee" is left out' in result.stderr
    site.path.write_text(site.path.read_text() + result.stdout)
    assert site.export() == FULL | {"allow_register": False, "pending_users": []}
    oracle = Oracle(site.path)
    assert oracle.allowed("a", "write", *login("ann"))
    assert not oracle.allowed("c", "read", *login("ann"))


@pytest.mark.parametrize("store", ["sqlite"], indirect=True)
def test_an_import_shows_progress_on_a_terminal_only(store):
    assert store.run("import", stdin=json.dumps(dump())).ok().stderr == ""
    screen, terminal = pty.openpty()
    command = [BINARY, "import", "--config", store.path]
    options = {"stdout": subprocess.DEVNULL, "stderr": terminal, "env": {"TERM": "xterm"}}
    subprocess.run(command, input=json.dumps(FULL).encode(), check=True, **options)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as output:
        assert b"Merging 5 users" in output.read(65536)


def test_an_old_dump_promotes_no_namesake_and_names_each_new_admin(store):
    admins = ["root", "ann", "ben", "cy"]
    d = store.load(dump(grants=["a user ann w"], admins=admins)).start()
    backup = json.dumps(store.export())
    for name in ("ann", "cy"):
        d.root.DeleteUser(username=name)
    d.root.CreateUser(username="ann", password="someone else's")
    d.root.SetAdmin(username="ben", admin=False)

    plan = d.as_root("import --dry-run", stdin=backup).ok()
    assert 'Would become admins: "ben", "cy".' in plan.stdout
    assert '"ann" is an admin in the dump, but is not promoted' in plan.stderr
    assert '"ann" gets grants or groups from the dump' in plan.stderr
    assert d.as_root("import --json", stdin=backup).json()["new_admins"] == ["ben", "cy"]
    assert [user.username for user in d.root.ListUsers().users if user.admin] == [
        "ben",
        "cy",
        "root",
    ]
    d.stop()
    [record] = audit_records(d.stdout(), operation="import")
    assert record["details"]["new_admins"] == ["ben", "cy"]


def test_an_empty_package_is_closed_and_a_missing_switch_is_left_alone(d):
    d.root.SetRegistration(enabled=True)
    partial = {"users": [], "groups": {}, "packages": {"users": {"vault": {}}}}
    d.as_root("import", stdin=json.dumps(partial)).ok()
    d.restart()
    assert not d.allowed("vault", "read", *login("ann"))
    assert d.account.GetRegistration().enabled
