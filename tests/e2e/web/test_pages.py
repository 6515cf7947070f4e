"""What the pages say and do."""

import gzip
import html
import json
import re

import pytest

from oidc.helpers import mint, refusal
from oidc.issuer import GITHUB_JOB, Issuer
from support.public import PublicPort
from support.site import dump

from .sample import PUBLISHER, start
from .visitor import Visitor, snippet, text_of


def error_beside(reply, field):
    found = re.search(rf'-{field}-help"><p class="error" role="alert">([^<]*)', reply.text)
    assert found, text_of(reply)
    return html.unescape(found[1])


def test_a_browser_at_the_root_arrives_at_the_pages(d):
    assert d.public.get("/", headers={"Accept": "text/html,*/*"}).headers["Location"] == "/_/"
    assert f"{d.public.url}/_/" in d.log()


def test_headers_allow_no_inline_script_framing_or_caching(d):
    root = d.visitor("root")
    for reply in root.get("/_/"), root.get("/_/nothing"), root.post("/_/system/backup"):
        policy = reply.headers["Content-Security-Policy"]
        assert "frame-ancestors 'none'" in policy and "script-src 'self';" in policy
        assert "unsafe" not in policy
        assert reply.headers["Cache-Control"] == "no-store"


def test_names_stay_text(new_site, sqlite_db):
    name = "<b/x=\"'&amp;#?>"
    policy = dump([name], groups={name: [name]}, grants=[f"lib user {name} r"])
    root = start(new_site(sqlite_db.settings).load(policy)).visitor("root")
    replies = [
        root.get("/_/users", find_users=name),
        root.get("/_/user", user=name),
        root.get("/_/group", group=name),
        root.get("/_/package", package="lib"),
        root.get("/_/check", user=name, action="read", package="lib"),
        root.post("/_/user/remove", user=name),
    ]
    for reply in replies:
        assert reply.status == 200 and "<b/" not in reply.text
        assert name in text_of(reply).replace("\\", "")
    link = re.search(r'href="(/_/user\?[^"]*)"', replies[0].text)[1]
    assert "lib" in text_of(root.get(html.unescape(link)))


def test_an_error_is_beside_its_field_and_keeps_what_was_typed(d):
    ann = d.visitor("ann")
    reply = ann.post("/_/tokens/create", name="ci", packages="a*b", days="7", write="on")
    assert reply.status == 400 and "a*b" in error_beside(reply, "packages")
    for kept in 'value="ci"', 'value="a*b"', 'value="7" selected', " checked":
        assert kept in reply.text

    reply = ann.post("/_/package/grant", package="acme-tools", kind="user", name="bem", rights="r")
    assert "bem" in error_beside(reply, "name")
    reply = d.visitor("root").get("/_/package", package="a*b")
    assert error_beside(reply, "package") and 'value="a*b"' in reply.text
    reply = ann.post("/_/password", current="ann-pw", password="a-secret", repeated="b-secret")
    assert "differ" in error_beside(reply, "repeated")
    assert "-secret" not in reply.text and "ann-pw" not in reply.text


@pytest.mark.parametrize(
    "path, fields, said",
    [
        (
            "package/grant",
            "package=billing kind=group name=everyone rights=r",
            "no login, gains read",
        ),
        ("package/grant", "package=new kind=user name=ben rights=r", "logged in loses read"),
        (
            "package/revoke",
            "package=billing kind=user name=cho rights=rw",
            "cho loses read and write",
        ),
        ("package/reset", "package=billing", "logged in gains read on billing"),
        ("package/remove-owner", "package=billing kind=user name=cho", "can no longer change"),
        ("user/remove", "user=ann", "2 grants, 1 membership, 1 ownership, 1 token, 1 publisher"),
        ("user/promote", "user=eve on=yes", "read and publish every package"),
        ("group/remove", "group=developers", "1 grant, 2 memberships"),
        ("tokens/revoke", "token=laptop", "cannot be undone"),
        ("publishers/remove", "user=ann publisher=release", "jobs lose their access"),
    ],
)
def test_a_weighty_change_first_says_what_it_will_do(site, d, path, fields, said):
    root, before = d.visitor("root"), site.export()
    question = root.post(f"/_/{path}", **dict(field.split("=") for field in fields.split()))
    assert said in text_of(question)
    assert site.export() == before

    form = question.text.split("<main")[1]
    root.submit(f"/_/{path}", **dict(re.findall(r'"hidden" name="(\w+)" value="([^"]*)"', form)))
    assert site.export() != before


def test_reopening_a_closed_package_is_asked_about(d):
    root, grant = d.visitor("root"), {"package": "billing", "kind": "user", "name": "cho"}
    root.submit("/_/package/revoke", rights="rw", confirmed="yes", **grant)
    assert "What this will do" in text_of(root.post("/_/package/grant", rights="r", **grant))


def test_an_admin_needs_their_current_password_too(d):
    new = {"password": "another-pw", "repeated": "another-pw"}
    assert d.visitor("root").post("/_/user/password", user="root", **new).status == 400
    assert d.authenticate("root", "root-pw").authenticated


def test_an_edit_is_audited_with_who_made_it(d):
    d.visitor("ann").submit(
        "/_/package/grant", package="acme-tools", kind="user", name="eve", rights="r"
    )
    assert d.allowed("acme-tools", "read", "eve", "eve-pw")
    lines = [line for line in d.log().splitlines() if "eve" in line and "acme-tools" in line]
    assert any('"ann"' in line and "127.0.0.1" in line for line in lines), lines
    assert "ann-pw" not in d.log()


def test_lists_have_search_and_paging(new_site, sqlite_db):
    names = [f"package-{number:03}" for number in range(120)]
    policy = dump(grants=[f"{name} user root r" for name in names])
    root = start(new_site(sqlite_db.settings).load(policy)).visitor("root")
    seen, link = [], "/_/packages"
    while link:
        reply = root.get(html.unescape(link))
        seen.append(re.findall(r">(package-\d+)<", reply.text))
        link = (re.findall(r'href="([^"]*)" rel="next"', reply.text) or [None])[0]
    assert seen == [names[:50], names[50:100], names[100:]]
    found = root.get("/_/packages", find_packages="E-11")
    assert re.findall(r">(package-\d+)<", found.text) == names[110:]
    assert "Add one" in text_of(root.get("/_/groups"))


def test_a_token_is_shown_once_and_rotated(d):
    ann = d.visitor("ann")
    first = snippet(ann.post("/_/tokens/create", name="ci", packages="open-*", write="on"))
    assert d.allowed("open-sdk", "write", token=first)
    assert not d.allowed("acme-tools", "read", token=first)
    assert first not in ann.get("/_/tokens").text
    version = re.search(r'name="version" value="(\w+)"', ann.get("/_/tokens").text)[1]
    form = {"token": "ci", "version": version, "confirmed": "yes"}
    second = snippet(ann.post("/_/tokens/rotate", **form))
    assert "already rotated" in ann.submit("/_/tokens/rotate", **form)
    assert [d.allowed("open-sdk", "write", token=it) for it in (first, second)] == [False, True]


def test_the_check_form_gives_the_daemons_own_answer(d):
    root = d.visitor("root")
    for user, decision in ("ann", "allowed"), ("ben", "denied"), ("", "denied"):
        answer = text_of(root.get("/_/check", user=user, action="write", package="Acme_Tools"))
        assert f"Decision {decision} Why" in answer


def test_the_backup_is_the_export(site, d):
    assert (
        json.loads(gzip.decompress(d.visitor("root").post("/_/system/backup").body))
        == site.export()
    )


def test_a_path_prefix_is_in_every_link_and_setting(site):
    port = PublicPort()
    site.configure({"pkgauth.public_url": "https://index.example/py"}).start(*port.args)
    ann = Visitor(port, "/py", {"Origin": "https://index.example"}).log_in("ann")
    reply = ann.post("/_/tokens/create", name="ci")
    assert "@index.example/py/simple/" in text_of(reply)
    assert {link[:6] for link in re.findall(r'(?:href|src|action)="(/[^"]*)', reply.text)} == {
        "/py/_/"
    }
    assert "Path=/py/_/; HttpOnly; SameSite=Lax; Secure" in reply.headers["Set-Cookie"]


GUIDED = [
    (
        PUBLISHER | {"environment": "pypi"},
        GITHUB_JOB
        | {
            "workflow_ref": "acme/tools/.github/workflows/release.yml@refs/tags/v1",
            "environment": "pypi",
        },
        {"workflow_ref": "acme/tools/.github/workflows/release.yml.yml@refs/tags/v1"},
    ),
    (
        {"platform": "gitlab", "project_id": "12", "ref_path": "refs/tags/v*"},
        {"sub": "project_path:acme/tools", "project_id": "12", "ref_path": "refs/tags/v1"},
        {"ref_path": "refs/heads/v1"},
    ),
    (
        {
            "platform": "kubernetes",
            "/kubernetes.io/namespace": "apps",
            "/kubernetes.io/serviceaccount/name": "ci",
        },
        {"sub": "pod", "kubernetes.io": {"namespace": "apps", "serviceaccount": {"name": "ci"}}},
        {"kubernetes.io": {"namespace": "other", "serviceaccount": {"name": "ci"}}},
    ),
    (
        {"platform": "other", "claims": "team=a\r\nteam = b\r\n"},
        {"sub": "job", "team": "b"},
        {"team": "c"},
    ),
]


@pytest.mark.parametrize(
    "form, job, stranger", GUIDED, ids=[form["platform"] for form, *_ in GUIDED]
)
def test_a_guided_form_lets_in_that_job_alone(site, form, job, stranger):
    with Issuer() as issuer:
        d = start(site.configure(issuer.settings("github")))
        fields = form | {"name": "release", "issuer": "github", "write": "on"}
        assert "Added the publisher release" in d.visitor("ann").submit(
            "/_/new-publisher", **fields
        )
        assert d.allowed("acme-tools", "write", token=mint(d, issuer.jwt(job)))
        assert refusal(d, issuer.jwt(job | stranger)) == "no_publisher"


def test_a_loose_publisher_is_refused_beside_its_field(d):
    fields = PUBLISHER | {"name": "ci", "repository_owner_id": "acme"}
    reply = d.visitor("ann").post("/_/new-publisher", **fields)
    assert "exact number" in error_beside(reply, "repository_owner_id")
