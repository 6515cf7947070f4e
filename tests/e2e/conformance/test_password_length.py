"""pkgauth.min_password_length."""

from support import fails
from support.accounts import login
from support.site import dump

MINIMUM = {"pkgauth.min_password_length": 12}
# Characters count, not bytes.
SHORT, LONG = "ü" * 11, "ü" * 12


def test_every_new_password_has_the_minimum_length_and_old_ones_work(store):
    store.configure(MINIMUM | {"auth.signing_key": "signing-key"})
    d = store.load(dump(["ann", "ben"]) | {"allow_register": True}).start()
    invitation = d.root.CreateSignupToken(username="eve").token
    ann = d.account.as_user(*login("ann"))
    for set_password in (
        lambda new: d.root.CreateUser(username="cat", password=new),
        lambda new: d.root.SetPassword(username="ben", password=new),
        lambda new: ann.ChangePassword(new_password=new),
        lambda new: d.account.Register(username="dan", password=new),
        lambda new: d.account.RedeemSignupToken(token=invitation, password=new),
    ):
        with fails("INVALID_ARGUMENT") as failure:
            set_password(SHORT)
        assert "at least 12 characters" in failure.message
        set_password(LONG)
    assert all(d.authenticate(name, LONG).authenticated for name in ("ann", "ben", "cat", "eve"))


def test_bootstrap_needs_the_minimum_only_when_it_sets_a_password(store):
    def bootstrap(password, *flags):
        return store.run("bootstrap", "root", "--password-stdin", "--json", *flags, stdin=password)

    store.configure(MINIMUM)
    refused = bootstrap(SHORT)
    assert (refused.returncode, "at least 12 characters" in refused.stderr) == (2, True)
    assert bootstrap(LONG).json()["changed"]
    store.configure({"pkgauth.min_password_length": 20})
    assert not bootstrap(LONG).json()["changed"]
    refused = bootstrap(LONG, "--reset-password")
    assert (refused.returncode, "at least 20 characters" in refused.stderr) == (2, True)


def test_the_first_admin_of_a_data_folder_gets_a_password_that_is_long_enough(daemon, tmp_path):
    d = daemon(None, "--data-dir", tmp_path / "data", env={"PKGAUTH_MIN_PASSWORD_LENGTH": "40"})
    password = (tmp_path / "data/admin-password").read_text().strip()
    assert (len(password), d.authenticate("admin", password).authenticated) == (40, True)


def test_a_minimum_that_no_password_could_meet_is_refused(new_site):
    for bad in ("-1", "long", "4097"):
        refused = new_site({"pkgauth.min_password_length": bad}).run("validate")
        assert refused.returncode != 0
        assert "pkgauth.min_password_length" in refused.stdout + refused.stderr
