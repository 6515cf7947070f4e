"""An index that costs next to nothing, and nginx as a plain proxy in front of it."""

import sys

from proxies.servers import Site
from support.paths import program

PROJECT = "package-0"
PAGE_PATH = f"/simple/{PROJECT}/"
FILE_PATH = "/packages/package_0-1.0.tar.gz"
PAGE_BYTES = 2048

NGINX = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    scgi_temp_path scgi;
    uwsgi_temp_path uwsgi;
    keepalive_requests 100000000;
    proxy_http_version 1.1;
    proxy_set_header Connection "";
    upstream behind {{ server 127.0.0.1:{behind}; keepalive 64; keepalive_requests 100000000; }}
    server {{ listen 127.0.0.1:{port}; {directives} }}
}}
"""

SINK = """
import http.server, sys
class Sink(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        left = int(self.headers["Content-Length"])
        while left and (chunk := self.rfile.read(min(left, 1 << 20))):
            left -= len(chunk)
        self.send_response(400 if left else 200)
        self.send_header("Content-Length", 0)
        self.end_headers()
http.server.ThreadingHTTPServer.request_queue_size = 256
http.server.ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Sink).serve_forever()
"""


class Sink(Site):
    """Reads each upload to its end, and keeps nothing."""

    def __init__(self):
        super().__init__("sink")
        self.argv = [sys.executable, "-c", SINK, self.port]


class _Nginx(Site):
    def serve(self, behind, directives):
        config = self.folder / "nginx.conf"
        config.write_text(NGINX.format(behind=behind.port, port=self.port, directives=directives))
        self.argv = [program("nginx"), "-p", self.folder, "-e", "stderr", "-c", config]


class PlainProxy(_Nginx):
    def __init__(self, index):
        super().__init__("nginx")
        self.serve(index, "location / { proxy_pass http://behind; proxy_max_temp_file_size 0; }")


class Index(_Nginx):
    """Serves one project's page from memory, a root index of `names`, and one large file."""

    def __init__(self, sink, names, file_bytes):
        super().__init__("index")
        links = "".join(f'<a href="{name}/">{name}</a><br>\n' for name in names)
        (self.folder / "root.html").write_text(f"<html><body>\n{links}</body></html>")
        with open(self.folder / "file", "wb") as file:
            file.truncate(file_bytes)
        self.serve(
            sink,
            f"""
            default_type text/html;
            sendfile on;
            root {self.folder};
            client_max_body_size 0;
            location = / {{ proxy_pass http://behind; proxy_request_buffering off; }}
            location = /simple/ {{ try_files /root.html =404; }}
            location = {PAGE_PATH} {{ return 200 '{_project_page()}'; }}
            location = {FILE_PATH} {{ try_files /file =404; }}
            location / {{ return 404; }}
            """,
        )


def _project_page():
    files = [f"package_0-1.{minor}.tar.gz" for minor in range(13)]
    links = "".join(f'<a href="../../packages/{f}#sha256={"0" * 64}">{f}</a><br>' for f in files)
    return f"<html><body>{links}</body></html>".ljust(PAGE_BYTES)
