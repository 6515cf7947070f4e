"""Config files that have caused trouble, through the real daemon."""

import pytest

from support import ROOT, fails
from support.accounts import login, reason, user_lines

USERS = user_lines("ann", "ben", "ann.lee", "builder", "root") + "auth.admins = root\n"
ANN, BEN, ROOT_USER = login("ann"), login("ben"), login("root")


@pytest.fixture
def validate(pkgauth, tmp_path):
    def run(text, *args):
        (tmp_path / "index.ini").write_text(text)
        return pkgauth("validate", "--config", "index.ini", *args)

    return run


def rights(d, package, *who):
    return "".join(action[0] for action in ("read", "write") if d.allowed(package, action, *who))


@pytest.mark.parametrize("indented", [True, False])
@pytest.mark.parametrize("separator", ["_", "-"])
def test_the_example_gives_its_table(daemon, indented, separator):
    text = (ROOT / "docs/example.ini").read_text()
    if not indented:
        text = "\n".join(line.strip() for line in text.splitlines())
    d = daemon(text.encode())
    packages = [name.replace("_", separator) for name in ("billing_core", "web_kit", "acme_cli")]
    table = {"ann": ["rw", "r", "r"], "ben": ["r", "rw", "rw"], "ci": ["", "r", "rw"]}
    for user, row in table.items():
        assert [rights(d, package, *login(user)) for package in packages] == row, user
    assert [rights(d, package) for package in packages] == ["", "", "r"]


def test_a_rule_covers_every_spelling(daemon):
    d = daemon(USERS + "package.Web_Kit.user.ann = rw\n")
    for name in ("web-kit", "WEB.kit", "Web_Kit"):
        assert (rights(d, name, *ANN), rights(d, name, *BEN)) == ("rw", "")


def test_rules_on_two_spellings_are_merged_with_a_warning(daemon):
    d = daemon(USERS + "package.my_lib.user.ann = r\npackage.my-lib.user.ann = w\n")
    assert rights(d, "my-lib", *ANN) == "rw"
    assert "merged" in d.stderr()


def test_dots_in_names_apply(daemon):
    d = daemon(USERS + "package.zope.interface.user.ann.lee = r\n")
    assert d.allowed("zope-interface", "read", *login("ann.lee"))
    assert not d.allowed("zope-interface", "read", *ANN)


def test_default_write_ends_where_rules_begin(daemon):
    d = daemon(USERS + "group.ci = builder\npypi.default_write = ci\npackage.foo.user.ben = r\n")
    ci = login("builder")
    assert d.allowed("bar", "write", *ci)
    assert not d.allowed("foo", "write", *ci)
    with fails("PERMISSION_DENIED"):
        d.admin.as_user(*ci).ListUsers()


@pytest.mark.parametrize(("groups", "admin_may"), [("admin", True), ("", False)])
def test_delete_can_be_kept_for_admins_or_nobody(daemon, groups, admin_may):
    d = daemon(USERS + f"pypi.allow_delete_groups = {groups}\npackage.foo.user.ann = rw\n")
    assert reason(d.authorize("foo", "delete", *ANN)) == "RESTRICTED"
    assert d.allowed("foo", "delete", *ROOT_USER) == admin_may


def test_false_means_false(daemon):
    d = daemon(USERS + "pypi.allow_delete = false\npypi.allow_overwrite = false\n")
    assert not d.allowed("foo", "delete", *ROOT_USER)
    assert not d.allowed("foo", "overwrite", *ROOT_USER)


def test_fallback_is_refused_by_name_to_admins_too_and_to_an_empty_grant(daemon):
    d = daemon(USERS + "pypi.disallow_fallback = Acme_Core\npackage.foo.user.ann =\n")
    for who in (ANN, ROOT_USER):
        assert reason(d.authorize("acme-core", "fallback", *who)) == "RESTRICTED"
        assert d.allowed("requests", "fallback", *who)
    assert not d.allowed("foo", "fallback", *ANN)


def test_permissions_may_be_words_or_letters(daemon):
    d = daemon(USERS + "package.foo.user.ann = read write\npackage.foo.user.ben = w\n")
    assert (rights(d, "foo", *ANN), rights(d, "foo", *BEN)) == ("rw", "w")


def test_exact_names_are_not_folded(daemon):
    d = daemon(
        USERS + "pkgauth.package_names = exact\npypi.default_read =\n"
        "package.@acme/*.user.ann = r\npackage.my_lib.user.ann = r\n"
    )
    names = ["@acme/tool", "@Acme/tool", "@acmeco/tool", "my_lib", "my-lib"]
    assert [name for name in names if d.allowed(name, "read", *ANN)] == ["@acme/tool", "my_lib"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_keeps_its_first_rule(daemon, encoding):
    text = "package.foo.user.ann = r\n" + USERS
    d = daemon(text.replace("\n", "\r\n").encode(encoding))
    assert (rights(d, "foo", *ANN), rights(d, "foo", *BEN)) == ("r", "")


def test_a_legacy_code_page_passes_in_a_comment_and_nowhere_else(pkgauth, tmp_path):
    path = tmp_path / "index.ini"
    path.write_bytes("# café\ngroup.devs =\n".encode("cp1252"))
    pkgauth("validate", "--config", path).ok()
    path.write_bytes("# café\ngroup.devs = zoë\n".encode("cp1252"))
    assert "index.ini:2: group.devs: is not UTF-8" in pkgauth("validate", "--config", path).stderr


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("pypi.default_read = ['everyone']", "`pypi.default_read = everyone`"),
        ("package.foo.user.ann = rx", "must be r, w, rw"),
        ("package.foo.users.ann = r", "could leave the package open"),
        ("package.a.user.b.group.c = r", "two ways"),
        ("auth.scheme = md5", "sha512_crypt"),
        ("auth.rounds = 5000001", "1000 to 5000000"),
    ],
)
def test_an_error_names_file_line_and_key(validate, pkgauth, line, expected):
    validated = validate(f"[app:main]\n{line}\n")
    for result in (validated, pkgauth("serve", "--config", "index.ini")):
        assert result.returncode == 2
        assert f"index.ini:2: {line.split()[0]}: " in result.stderr
        assert expected in result.stderr


def test_an_unknown_key_is_a_warning_with_the_nearest_known_one(validate):
    result = validate("auth.ldap.base_db = dc=x\npypi.defualt_read = everyone\n").ok()
    assert "did you mean auth.ldap.base_dn?" in result.stdout
    assert "did you mean pypi.default_read?" in result.stdout


def test_validate_names_each_line_whose_effect_differs(validate):
    lines = {
        "package.my_lib.user.ann = r": "differs",
        "package.a.b.user.ann = r": "differs",
        "package.c.user.ann.lee = r": "differs",
        "package.d.user.ann =": "differs",
        "package.acme-*.user.ann = r": "differs",
        "pypi.allow_delete = false": "differs",
        "pypi.disallow_fallback = secret": "differs",
        "package.e.user.ann = r": None,
        "package.f.user.nobody = r": "warning",
        "package.g.group.nobody = r": "warning",
    }
    text = "\n".join(lines) + "\n" + USERS
    findings = validate(text, "--json").json()["findings"]
    expected = {number: kind for number, kind in enumerate(lines.values(), 1) if kind}
    assert {finding["line"]: finding["kind"] for finding in findings} == expected
    assert validate(text, "--strict").returncode == 1
    assert validate(USERS, "--strict").returncode == 0
