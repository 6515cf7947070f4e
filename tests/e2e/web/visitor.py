"""A client for the pages that keeps cookies, for tests that need no browser."""

import html
import re
import urllib.parse

from support.accounts import login

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
SESSION = "pkgauth_session"


def text_of(reply):
    """What a person reads on a page."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", reply.text)).split())


def snippet(reply):
    """The first text on a page that has a copy button."""
    return html.unescape(re.search(r"<pre [^>]*>([^<]*)", reply.text)[1])


class Visitor:
    """`public` is a PublicPort. `headers` go with every request."""

    def __init__(self, public, prefix="", headers=None):
        self.public, self.prefix, self.headers = public, prefix, headers or {}
        self.cookies, self.form_token = {}, ""

    def at(self, public):
        """The same browser, whose requests reach another replica."""
        other = Visitor(public)
        other.cookies, other.form_token = dict(self.cookies), self.form_token
        return other

    def send(self, method, path, body=None, headers=None):
        cookies = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        headers = self.headers | {"Cookie": cookies} | (headers or {})
        reply = self.public.request(method, self.prefix + path, body, headers)
        for line in reply.headers.get_all("Set-Cookie", []):
            name, value = line.split(";")[0].split("=", 1)
            self.cookies[name] = value
        self.cookies = {name: value for name, value in self.cookies.items() if value}
        if found := re.search(rb'name="form_token" value="([^"]+)"', reply.body):
            self.form_token = found[1].decode()
        return reply

    def get(self, path, **query):
        return self.send("GET", path + (f"?{urllib.parse.urlencode(query)}" if query else ""))

    def post(self, path, headers=None, **fields):
        body = urllib.parse.urlencode({"form_token": self.form_token} | fields)
        return self.send("POST", path, body, FORM | (headers or {}))

    def submit(self, path, **fields):
        """Sends a form that must work, and returns the text of the page that follows."""
        reply = self.post(path, **fields)
        assert reply.status == 303, text_of(reply)
        return text_of(self.get(reply.headers["Location"].removeprefix(self.prefix)))

    def log_in(self, name, password=None):
        self.submit("/_/login", username=name, password=password or login(name)[1])
        assert self.is_logged_in()
        return self

    def is_logged_in(self):
        status = self.get("/_/").status
        assert status in (200, 303)
        return status == 200
