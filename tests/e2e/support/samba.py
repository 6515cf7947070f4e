"""A private Active Directory domain controller. It needs root."""

import random
import socket

import ldap

from .ldap_server import LdapServer
from .paths import program

DOMAIN = "DC=corp,DC=example,DC=org"
REALM = "corp.example.org"
USERS = f"CN=Users,{DOMAIN}"
GROUPS = f"OU=Groups,{DOMAIN}"
ADMINISTRATOR, ADMINISTRATOR_PASSWORD = f"Administrator@{REALM}", "Admin-secret-1"
NORMAL_ACCOUNT, DISABLED_ACCOUNT = "512", "514"


class Samba(LdapServer):
    manager_login = (ADMINISTRATOR, ADMINISTRATOR_PASSWORD)

    def __init__(self, ca):
        # Its ports are fixed, so it gets a loopback address of its own.
        self.host = "127." + ".".join(str(random.SystemRandom().randrange(2, 250)) for _ in "abc")
        super().__init__("samba", port=636)
        self.ca = ca.cert
        self.url, self.ldaps_url = f"ldap://{self.host}", f"ldaps://{self.host}"
        tls = ca.issue(self.host, use_rsa=True)
        options = {
            # With a mask, Samba takes an address that no interface lists.
            "interfaces": f"{self.host}/8",
            "bind interfaces only": "yes",
            "server services": "ldap",
            "pid directory": self.folder,
            "ncalrpc dir": self.folder / "ncalrpc",
            "log file": self.folder / "log",
            "tls keyfile": self.private_copy(tls.key, "server.key"),
            "tls certfile": tls.cert,
            "tls cafile": tls.ca,
            "old password allowed period": 0,
        }
        self.prepare(
            *(program("samba-tool"), "domain", "provision", "--server-role=dc", "--domain=CORP"),
            *(f"--realm={REALM}", "--host-name=dc1", f"--host-ip={self.host}"),
            f"--adminpass={ADMINISTRATOR_PASSWORD}",
            f"--targetdir={self.folder / 'domain'}",
            *(f"--option={name}={value}" for name, value in options.items()),
        )
        config = self.folder / "domain/etc/smb.conf"
        lines = config.read_text().splitlines(keepends=True)
        config.write_text("".join(line for line in lines if "dns forwarder" not in line))
        self.argv = [program("samba"), "-F", "--debug-stdout", "-M", "single", "-s", config]

    def ready(self):
        with socket.socket() as probe:
            probe.settimeout(1)
            return probe.connect_ex((self.host, self.port)) == 0

    def connect(self):
        connection = ldap.initialize(self.ldaps_url)
        connection.set_option(ldap.OPT_X_TLS_REQUIRE_CERT, ldap.OPT_X_TLS_DEMAND)
        connection.set_option(ldap.OPT_X_TLS_CACERTFILE, str(self.ca))
        connection.set_option(ldap.OPT_X_TLS_NEWCTX, 0)
        return connection

    def add_user(self, name, password, cn=None):
        attributes = {
            "objectClass": "user",
            "sAMAccountName": name,
            "userPrincipalName": f"{name}@{REALM}",
            "unicodePwd": f'"{password}"'.encode("utf-16-le"),
            "userAccountControl": NORMAL_ACCOUNT,
        }
        return self.add(f"CN={cn or name},{USERS}", **attributes)

    def add_group(self, name, *member_dns):
        return self.add(f"CN={name},{GROUPS}", objectClass="group", member=[*member_dns])
