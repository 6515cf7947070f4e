"""An htpasswd file's users beside a directory's."""

from support import eventually
from support.accounts import login
from support.htpasswd import htpasswd, stored_hashes, with_weak_hashes

from .helpers import ANN, settings


def test_only_local_accounts_are_imported_and_get_a_new_hash(directory, sqlite_db, new_site):
    store = new_site(sqlite_db.settings).load(with_weak_hashes("ann", admins=()))
    site = new_site(sqlite_db.settings | settings(directory, fallback="sql", local_users="ci"))
    file = htpasswd(ben="apr1", ci="apr1")
    report = site.run("import", "--htpasswd", "-", "--json", stdin=file).json()
    assert report["added"] == ["ci"]
    assert "belongs to the directory" in report["skipped"][0]["reason"]

    before, d = stored_hashes(store), site.start()
    assert all(d.authenticate(*who).authenticated for who in (ANN, login("ci")))
    eventually(lambda: stored_hashes(store)["ci"] != before["ci"], within=30)
    assert stored_hashes(store)["ann"] == before["ann"], "a directory's password is never stored"
