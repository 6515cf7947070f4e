"""An unmodified PyPICloud, and its visitors."""

import re

import requests

from support import free_port
from support.ini import ini
from support.paths import program
from support.process import Process

from .tools import make_wheel


def login(user):
    return user, f"{user}-password"


class PyPICloud(Process):
    def __init__(self, folder, installed, settings=None, server="waitress", env=None):
        """None in `settings` leaves a key out."""
        super().__init__(folder.name, folder=folder, env={"PYTHONPATH": installed, **(env or {})})
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        settings = {
            "pypi.auth": "pkgauth.pypicloud.AccessBackend",
            "pypi.fallback": "none",
            "pypi.fallback_base_url": f"http://127.0.0.1:{free_port()}",
            "pypi.use_json_scraper": "true",
            "storage.dir": folder / "packages",
            "db.url": f"sqlite:///{folder}/cache.db",
            "session.encrypt_key": "e" * 32,
            "session.validate_key": "v" * 32,
        } | (settings or {})
        config = folder / "pypicloud.ini"
        config.write_text(
            ini({key: value for key, value in settings.items() if value is not None})
            + f"[server:main]\nuse = egg:waitress#main\nlisten = {self.address}\n"
        )
        # Both forking servers load the app first, and fork afterwards.
        load = f"from paste.deploy import loadapp\napplication = loadapp('config:{config}')\n"
        (folder / "wsgi.py").write_text(load)
        self.argv = {
            "waitress": [program("pserve"), config],
            "gunicorn": [program("gunicorn"), "--preload", "-w2", "-b", self.address, "wsgi"],
            "uwsgi": [
                *(program("pyuwsgi"), "--master", "--processes=2", "--enable-threads"),
                *("--die-on-term", "--need-app", "--module=wsgi", "--http-socket", self.address),
            ],
        }[server]

    def visitor(self, auth=None):
        """`auth` is a user's name, or a username and password, for HTTP Basic."""
        return Visitor(self.url, login(auth) if isinstance(auth, str) else auth)

    def logged_in(self, user):
        """A browser, which has only the session's cookie."""
        browser = self.visitor()
        assert browser.log_in(*login(user)).status_code == 200
        return browser


class Visitor(requests.Session):
    def __init__(self, url, auth):
        super().__init__()
        self.url, self.auth, self.trust_env = url, auth, False
        self.headers["Connection"] = "close"

    def request(self, method, path, **options):
        options |= {"allow_redirects": False, "timeout": 60}
        return super().request(method, self.url + path, **options)

    def status(self, path, method="GET", **options):
        return self.request(method, path, **options).status_code

    def json(self, path):
        response = self.get(path)
        assert response.status_code == 200, response.text
        return response.json()

    def log_in(self, username, password):
        return self.post("/acct/login", json={"username": username, "password": password})

    def upload(self, name, version="1.0", code="", claiming=None):
        """Returns the status."""
        fields = {"name": claiming or name, "version": version}
        files = {"content": make_wheel(name, version, code)}
        return self.status("/simple/", "POST", data=fields, files=files)

    def index(self):
        response = self.get("/simple/")
        assert response.status_code == 200, response.text
        return re.findall(r"<a [^>]*>\s*([^<\s]+)", response.text)

    def page_variable(self, name, path="/"):
        """What the web interface's script is told."""
        return re.search(rf"var {name} = (.*);", self.get(path).text)[1]


def file_path(name, version="1.0", under=None):
    return f"/api/package/{under or name}/{make_wheel(name, version)[0]}"
