"""A private Active Directory domain controller. It needs root."""

import contextlib
import random
import socket

import ldap
import ldap.modlist

from .paths import program
from .process import Process

DOMAIN = "DC=corp,DC=example,DC=org"
REALM = "corp.example.org"
USERS = f"CN=Users,{DOMAIN}"
GROUPS = f"OU=Groups,{DOMAIN}"
ADMINISTRATOR, ADMINISTRATOR_PASSWORD = f"Administrator@{REALM}", "Admin-secret-1"
NORMAL_ACCOUNT, DISABLED_ACCOUNT = "512", "514"


class Samba(Process):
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

    @contextlib.contextmanager
    def administrator(self):
        connection = ldap.initialize(self.ldaps_url)
        connection.set_option(ldap.OPT_REFERRALS, 0)
        connection.set_option(ldap.OPT_X_TLS_REQUIRE_CERT, ldap.OPT_X_TLS_DEMAND)
        connection.set_option(ldap.OPT_X_TLS_CACERTFILE, str(self.ca))
        connection.set_option(ldap.OPT_X_TLS_NEWCTX, 0)
        connection.simple_bind_s(ADMINISTRATOR, ADMINISTRATOR_PASSWORD)
        try:
            yield connection
        finally:
            connection.unbind_s()

    def add(self, entries):
        """`entries` maps DNs to attributes, each a string, bytes or a list of them."""
        with self.administrator() as connection:
            for dn, attributes in entries.items():
                connection.add_s(dn, ldap.modlist.addModlist(_encoded(attributes)))

    def replace(self, dn, **attributes):
        changes = [(ldap.MOD_REPLACE, *change) for change in _encoded(attributes).items()]
        with self.administrator() as connection:
            connection.modify_s(dn, changes)

    def delete(self, dn):
        with self.administrator() as connection:
            connection.delete_s(dn)

    def add_user(self, name, password, cn=None):
        dn = f"CN={cn or name},{USERS}"
        attributes = {
            "objectClass": "user",
            "sAMAccountName": name,
            "userPrincipalName": f"{name}@{REALM}",
            "unicodePwd": f'"{password}"'.encode("utf-16-le"),
            "userAccountControl": NORMAL_ACCOUNT,
        }
        self.add({dn: attributes})
        return dn

    def add_group(self, name, *member_dns):
        dn = f"CN={name},{GROUPS}"
        self.add({dn: {"objectClass": "group", "member": [*member_dns]}})
        return dn


def _encoded(attributes):
    lists = {k: v if isinstance(v, list) else [v] for k, v in attributes.items()}
    return {k: [x if isinstance(x, bytes) else x.encode() for x in v] for k, v in lists.items()}
