"""The real `pkgauth serve`, and the calls that tests make to it most."""

from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from . import command
from .api import action_number, pb
from .credentials import credentials
from .ini import write_config
from .paths import binary
from .ports import is_listening
from .process import Process
from .stub import Stub, open_channel


class Daemon(Process):
    def __init__(self, folder, config=None, *args, env=None, listen=None, tls=None, options=None):
        """`config` is a dict, text, bytes, the Path of a file, or None for no --config.

        `listen` replaces the default address; `tls` and `options` are for our channel to it.
        """
        super().__init__(folder.name, folder=folder, env=env)
        self.address = listen or f"127.0.0.1:{self.port}"
        self._default_address = listen is None
        self.config = config
        if config is not None and not isinstance(config, Path):
            self.config = write_config(folder / "config.ini", config)
        config_args = [] if config is None else ["--config", self.config]
        self.argv = [binary(), "serve", *config_args, "--listen", self.address, *args]
        self.channel = open_channel(self.address, tls, options)

    def close(self):
        self.channel.close()
        self.kill()
        assert "panicked at" not in self.stderr(), self.stderr()

    def write_config(self, config):
        write_config(self.config, config)

    def health(self, service=""):
        """SERVING or NOT_SERVING, as text; if the call fails, the name of its status."""
        request = health_pb2.HealthCheckRequest(service=service)
        try:
            reply = health_pb2_grpc.HealthStub(self.channel).Check(request, timeout=2)
        except grpc.RpcError as error:
            return error.code().name
        return reply.ServingStatus.Name(reply.status)

    def ready(self):
        # A refused gRPC connection would cost a back-off.
        if self._default_address and not is_listening(self.port):
            return False
        return self.health() == "SERVING"

    @property
    def access(self):
        return Stub(self.channel, pb.AccessService)

    @property
    def admin(self):
        return Stub(self.channel, pb.AdminService)

    @property
    def account(self):
        return Stub(self.channel, pb.AccountService)

    def authenticate(self, user=None, password=None, **who):
        return self.access.Authenticate(credentials=credentials(user, password, **who))

    def authorize(self, package, action="read", user=None, password=None, explain=False, **who):
        """The Decision. Instead of a login, `who` can be token=, trusted= or header=."""
        return self.access.Authorize(
            credentials=credentials(user, password, **who),
            package=package,
            action=action_number(action),
            explain=explain,
        ).decision

    def allowed(self, package, action="read", user=None, password=None, **who):
        return self.authorize(package, action, user, password, **who).allowed

    def cli(self, *args, user=None, password=None, env=None, **options):
        """Runs a client command against this daemon."""
        client = {
            "PKGAUTH_SERVER": self.address,
            "PKGAUTH_USERNAME": user,
            "PKGAUTH_PASSWORD": password,
        }
        return command.run(*args, cwd=self.folder, env=client | (env or {}), **options)
