"""Importing an htpasswd file with the Python client."""

from pkgauth import Client, Login
from support.accounts import login
from support.htpasswd import htpasswd
from support.site import dump


def test_the_client_imports_an_htpasswd_file(new_site, sqlite_db):
    root, ann = Login(*login("root")), Login(*login("ann"))
    content = htpasswd(ann="apr1", old="des").encode()
    with Client(new_site(sqlite_db.settings).load(dump()).start().address) as client:
        planned = client.import_htpasswd(root, content, dry_run=True)
        assert client.authenticate(ann) is None
        done = client.import_htpasswd(root, content)
        assert client.authenticate(ann).username == "ann"
    assert (done, list(done.added)) == (planned, ["ann"])
    assert [(line.line, line.username) for line in done.skipped] == [(2, "old")]
