"""Small distributions, the forms that upload them, and the real clients."""

import io
import random
import re
import subprocess
import sys
import tarfile
import zipfile

from support.environment import clean_env
from support.paths import program

MULTIPART = {"Content-Type": "multipart/form-data; boundary=BOUNDARY"}
URLENCODED = {"Content-Type": "application/x-www-form-urlencoded"}


def module_of(name):
    return re.sub(r"[-_.]+", "_", name).lower()


def _metadata(name, version):
    return f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\nSummary: Café\n\nA\r\n--\n"


def wheel(folder, name, version="1.0", padding=0):
    module = module_of(name)
    info = f"{module}-{version}.dist-info"
    files = {
        f"{module}/__init__.py": "",
        f"{module}/data.bin": random.Random(0).randbytes(padding),
        f"{info}/METADATA": _metadata(name, version),
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{file},,\n" for file in [*files, f"{info}/RECORD"])
    path = folder / f"{module}-{version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as archive:
        for file, content in files.items():
            archive.writestr(file, content)
    return path


def sdist(folder, name, version="1.0"):
    """Its file is named with `name` as it is given."""
    path = folder / f"{name}-{version}.tar.gz"
    with tarfile.open(path, "w:gz") as archive:
        for file, text in {"PKG-INFO": _metadata(name, version), "pyproject.toml": ""}.items():
            entry = tarfile.TarInfo(f"{name}-{version}/{file}")
            entry.size = len(text.encode())
            archive.addfile(entry, io.BytesIO(text.encode()))
    return path


def field(name, value, extra=""):
    return f'Content-Disposition: form-data; name="{name}"{extra}\r\n\r\n{value}'


def file(filename, data="data", extra=""):
    return field("content", data, f'; filename="{filename}"{extra}')


def multipart(*parts):
    return ("".join(f"--BOUNDARY\r\n{part}\r\n" for part in parts) + "--BOUNDARY--\r\n").encode()


def upload(name, filename, *more, data="data"):
    head = [field(":action", "file_upload"), field("name", name), field("version", "1.0")]
    return multipart(*head, file(filename, data), *more)


class Clients:
    """twine, pip and uv, which know of no index but `url`. A login is NAME or (NAME, PASSWORD)."""

    def __init__(self, url, folder, upload_path="/"):
        self.url, self.folder, self.upload_url = url, folder, url + upload_path
        self.env = {}

    def twine(self, login, *files):
        user, password = _login(login)
        options = ["--non-interactive", "--disable-progress-bar", "-u", user, "-p", password]
        return self._run("twine", "upload", "--repository-url", self.upload_url, *options, *files)

    def uv_publish(self, login, *files):
        user, password = _login(login)
        options = ["--no-config", "--trusted-publishing", "never", "-u", user, "-p", password]
        return self._run("uv", "publish", "--publish-url", self.upload_url, *options, *files)

    def pdm_publish(self, login):
        """Uploads the files in `dist`, with the signatures beside them."""
        user, password = _login(login)
        (self.folder / "pyproject.toml").write_text('[project]\nname = "x"\nversion = "1"\n')
        options = ["--no-build", "-r", self.upload_url, "-u", user, "-P", password]
        return self._run("pdm", "publish", *options)

    def pip(self, login, name, index_path="/simple/"):
        """Whether the package was installed."""
        options = ["--isolated", "--no-input", "--disable-pip-version-check", "--retries", "0"]
        return self._install(["pip", "install", *options], login, name, index_path)

    def uv(self, login, name):
        options = ["--no-config", "--python", sys.executable, "--no-python-downloads"]
        return self._install(["uv", "pip", "install", *options], login, name)

    def _install(self, command, login, name, index_path="/simple/"):
        target = self.folder / f"site{len(list(self.folder.iterdir()))}"
        index = self.url.replace("//", "//{}:{}@".format(*_login(login))) if login else self.url
        options = ["--no-cache-dir", "--no-deps", "--only-binary", ":all:", "--target", target]
        done = self._run(*command, *options, "--index-url", index + index_path, name)
        installed = (target / module_of(name.split("==")[0]) / "__init__.py").exists()
        assert installed == (done.returncode == 0)
        return installed

    def _run(self, name, *args):
        # With this, pip reads no file that could name a further index.
        env = {"PIP_CONFIG_FILE": "/dev/null", "UV_HTTP_RETRIES": "0", "COLUMNS": "200"}
        env |= {"PDM_CHECK_UPDATE": "false", "PDM_PYTHON": sys.executable}
        done = subprocess.run(
            [program(name), *map(str, args)],
            cwd=self.folder,
            env=clean_env(self.folder, env | self.env),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=100,
        )
        print(done.stdout)
        return done


def _login(login):
    return (login, f"{login}-pw") if isinstance(login, str) else login
