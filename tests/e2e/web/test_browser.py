"""The pages in real Chromium."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gateway.indexes import FakeIndex, Pypiserver
from proxies.packages import wheel
from support.environment import clean_env
from support.paths import ROOT, program
from support.site import dump

from . import sample
from .browser import NARROW, WIDE, follow, log_in, press, section, tour

CACHE = Path(os.environ.get("PKGAUTH_TEST_CACHE", ROOT / ".cache"))
AXE = CACHE / "axe/node_modules/axe-core/axe.min.js"


@pytest.fixture
def index():
    with Pypiserver() as server:
        yield server.start()


def settings_for(page, client):
    return (
        page.locator("figure", has_text=re.compile(rf"^\s*{client}: ")).locator("pre").inner_text()
    )


def run_shell(home, script):
    env = clean_env(home, {"PYTHON_KEYRING_BACKEND": "keyring.backends.fail.Keyring"})
    options = {"cwd": home, "env": env, "stdin": subprocess.DEVNULL, "timeout": 100}
    subprocess.run([program("sh"), "-ec", script], check=True, **options)


def test_from_an_invitation_to_pip_with_no_javascript(
    new_site, sqlite_db, index, new_page, tmp_path
):
    index.add(wheel(tmp_path, "acme-tools"))
    settings = sqlite_db.settings | sample.SETTINGS | {"pypi.default_read": ""}
    d = sample.start(new_site(settings).load(dump(["ben"])), "--upstream", index.upstream)
    root, ann, ben = (new_page(java_script_enabled=False) for _ in range(3))

    log_in(root, d.public.url, "root")
    follow(root, "Users")
    root.get_by_label("Username").fill("ann")
    press(root, "Make an invitation")
    ann.goto(root.locator("pre").inner_text())
    ann.get_by_label("New password", exact=True).fill("ann-pw")
    ann.get_by_label("New password again").fill("ann-pw")
    press(ann, "Create account")
    assert "My packages" not in ann.locator("nav").inner_text()

    follow(root, "Packages")
    root.get_by_label("Package or namespace").fill("acme-tools")
    press(root, "Open")
    section(root, "Owners").get_by_label("Name").fill("ann")
    press(root, "Add owner")

    ann.reload()
    follow(ann, "My packages")
    follow(ann, "acme-tools")
    section(ann, "Grants").get_by_label("Name").fill("ben")
    press(ann, "Grant")
    assert "The user ben gains read on acme-tools." in ann.locator("main").inner_text()
    assert not d.allowed("acme-tools", "read", "ben", "ben-pw")
    press(ann, "Grant")

    log_in(ben, d.public.url, "ben")
    assert "Granted read" in ben.get_by_role("row", name="acme-tools").inner_text()
    follow(ben, "My tokens")
    ben.get_by_label("Name", exact=True).fill("laptop")
    press(ben, "Create token")
    config = tmp_path / ".config/pip/pip.conf"
    config.parent.mkdir(parents=True)
    config.write_text(settings_for(ben, "pip"))
    # Named, so that no file of the machine's can add an index.
    run_shell(tmp_path, f"PIP_CONFIG_FILE={config} pip install --target site acme-tools")
    assert (tmp_path / "site/acme_tools/__init__.py").exists()


def test_the_settings_for_uv_twine_and_poetry_work_as_shown(site, index, new_page, tmp_path):
    d = sample.start(site, "--upstream", index.upstream)
    page = log_in(new_page(permissions=["clipboard-read", "clipboard-write"]), d.public.url, "ann")
    follow(page, "My tokens")
    page.get_by_label("Name", exact=True).fill("laptop")
    page.get_by_label("It may publish").check()
    press(page, "Create token")
    page.get_by_role("button", name="Copy Token").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert d.authenticate(token=page.evaluate("navigator.clipboard.readText()")).authenticated

    (tmp_path / "dist").mkdir()
    files = [wheel(tmp_path / "dist", "acme-tools", version) for version in ("1.0", "2.0", "3.0")]
    (tmp_path / ".pypirc").write_text(settings_for(page, "twine"))
    run_shell(tmp_path, f"twine upload -r pkgauth {files[0]}")
    uv = "uv pip install --no-config --no-python-downloads --target site acme-tools==2.0"
    run_shell(tmp_path, f"{settings_for(page, 'uv')}\nuv publish --no-config {files[1]}\n{uv}")
    project = '[project]\nname = "acme-tools"\nversion = "3.0"\n'
    (tmp_path / "pyproject.toml").write_text(project)
    run_shell(tmp_path, f"{settings_for(page, 'poetry')}\npoetry publish -r pkgauth-upload")
    assert index.files() == {file.name for file in files}
    assert (tmp_path / "site/acme_tools-2.0.dist-info").exists()


@pytest.mark.timeout(300)
@pytest.mark.parametrize(
    "viewport, scheme", [(WIDE, "light"), (NARROW, "dark")], ids=["wide", "phone"]
)
def test_every_page_is_accessible_and_loads_only_from_the_daemon(d, new_page, viewport, scheme):
    page, requested, problems = new_page(viewport=viewport, color_scheme=scheme), set(), {}
    page.on("request", lambda request: requested.add(request.url.split("/_/")[0].rstrip("/")))
    for name in tour(page, d.public.url):
        page.evaluate(AXE.read_text())
        # Preloading fetches style sheets by script, which the pages' policy forbids.
        found = page.evaluate("axe.run({preload: false, resultTypes: ['violations']})")[
            "violations"
        ]
        found = [(rule["id"], rule["nodes"][0]["html"]) for rule in found]
        if page.evaluate("document.documentElement.scrollWidth") > viewport["width"]:
            found.append("wider than the window")
        problems[name] = found
    assert {name: found for name, found in problems.items() if found} == {}
    assert len(problems) > 20
    assert requested == {d.public.url}


def test_a_keyboard_is_enough(d, new_page):
    page = new_page()
    page.goto(f"{d.public.url}/_/tokens")
    for _ in "skip link", "brand", "username":
        page.keyboard.press("Tab")
    page.keyboard.type("ann")
    page.keyboard.press("Tab")
    page.keyboard.type("ann-pw")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert page.locator("h1").inner_text() == "My tokens"


@pytest.mark.parametrize("media_type", ["text/html", "image/svg+xml", "application/xhtml+xml"])
def test_an_uploaded_file_cannot_run_script(site, new_page, media_type):
    script = "<script>fetch('/simple/ran/'); new Image().src = '/simple/ran/'</script>"
    document = f'<svg xmlns="http://www.w3.org/2000/svg">{script}</svg>'
    path = "/packages/acme_tools-1.0-py3-none-any.whl"
    headers = {"Content-Type": media_type, "Content-Security-Policy": "script-src 'unsafe-inline'"}
    with FakeIndex({path: (200, headers, document)}) as index:
        d = sample.start(site, "--upstream", index.start().upstream)
        login = {"username": "root", "password": "root-pw"}
        page, requested = log_in(new_page(http_credentials=login), d.public.url, "root"), []
        page.on("request", lambda request: requested.append(request.url))
        page.on("download", lambda _: requested.append("download"))
        with page.expect_response(lambda reply: reply.url.endswith(path) and reply.ok):
            page.evaluate("path => { location.href = path }", path)
        page.wait_for_timeout(500)
    assert not [url for url in requested if "/ran/" in url]
    assert "download" in requested or page.evaluate("window.origin") == "null"


def test_a_form_on_another_site_changes_nothing(d, new_page):
    page = log_in(new_page(), d.public.url, "root")
    token = page.locator("[name=form_token]").first.input_value()
    fields = {"user": "eve", "on": "yes", "confirmed": "yes", "form_token": token}
    inputs = "".join(f'<input name="{name}" value="{value}">' for name, value in fields.items())
    form = f'<form method="post" action="{d.public.url}/_/user/promote">{inputs}<button>Go</button>'
    # Another port of the same host is the same site, so the cookie is sent.
    with FakeIndex({"/": form}) as other:
        page.goto(other.start().url)
        press(page, "Go")
    assert "sent from another site" in page.locator("main").inner_text()
    assert not d.allowed("billing", "write", "eve", "eve-pw")
