"""A private OpenLDAP server."""

import re
import shutil

import ldap.dn
import ldif

from .ldap_server import LdapServer, encoded
from .paths import program
from .ports import free_port

SUFFIX = "dc=example,dc=org"
PEOPLE = f"ou=people,{SUFFIX}"
GROUPS = f"ou=groups,{SUFFIX}"
ADMINS = f"cn=Index Admins,ou=roles,{SUFFIX}"
MANAGER, MANAGER_PASSWORD = f"cn=manager,{SUFFIX}", "manager-secret"
SERVICE, SERVICE_PASSWORD = f"cn=service,{SUFFIX}", "service-secret"
# Options for answer_with(). The overlay reads an entry with the client's rights, before its bind.
RETCODE = {
    "database": f'overlay retcode\nretcode-parent "ou=codes,{SUFFIX}"\nretcode-indir',
    "anonymous": True,
}

_CONFIG = """
{schemas}
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
moduleload ppolicy
moduleload retcode
pidfile {folder}/slapd.pid
# Like Active Directory, take a name with an empty password for an anonymous bind.
allow bind_anon_dn
sizelimit size.soft=300 size.hard=300 size.prtotal=unlimited
{tls}
{extra}
database mdb
suffix "{suffix}"
rootdn "{manager}"
rootpw {password}
directory {folder}/data
maxsize 1073741824
dbnosync
index objectClass,uid,member,uniqueMember,memberUid eq
overlay memberof
overlay ppolicy
{database}
access to attrs=userPassword by anonymous auth by * none
access to * by dn.exact="{service}" read by * {others}
"""


def user_dn(name):
    return f"uid={ldap.dn.escape_dn_chars(name)},{PEOPLE}"


def group_dn(name):
    return f"cn={ldap.dn.escape_dn_chars(name)},{GROUPS}"


def _person(name, password):
    names = {"uid": name, "cn": name, "sn": name}
    return {"objectClass": "inetOrgPerson", "userPassword": password, **names}


class OpenLDAP(LdapServer):
    """`share(OpenLDAP({"ann": "pw"}, admins=["ann"]))`, then `daemon(server.settings())`.

    By default users can read nothing, so a search that runs as one finds nobody.
    """

    manager_login = (MANAGER, MANAGER_PASSWORD)

    def __init__(
        self, users=None, admins=(), *, tls=None, anonymous=False, extra="", database="", log=True
    ):
        """`users` maps names to passwords. `tls`, a Certificate, adds StartTLS and `ldaps_url`.

        `anonymous` lets anyone search, and binds() needs `log`. `extra` is more of slapd.conf's
        global section, and `database` of its database's.
        """
        super().__init__("slapd")
        self.url = f"ldap://127.0.0.1:{self.port}"
        self.ldaps_url = f"ldaps://127.0.0.1:{free_port()}" if tls else None
        schemas = ("core", "cosine", "inetorgperson", "nis")
        self._config = self.folder / "slapd.conf"
        self._config.write_text(
            _CONFIG.format(
                schemas="\n".join(f"include /etc/ldap/schema/{name}.schema" for name in schemas),
                tls=f"TLSCertificateFile {tls.cert}\nTLSCertificateKeyFile {tls.key}"
                if tls
                else "",
                others="read" if anonymous else "auth",
                extra=extra,
                database=database,
                folder=self.folder,
                suffix=SUFFIX,
                manager=MANAGER,
                password=MANAGER_PASSWORD,
                service=SERVICE,
            )
        )
        urls = " ".join(filter(None, [self.ldaps_url, self.url]))
        level = "stats" if log else "0"
        self.argv = [program("slapd"), "-f", self._config, "-h", urls, "-d", level]
        self._create(users or {}, admins)

    def settings(self, port=None):
        """For pkgauth or PyPICloud. `port` is another way here, such as a proxy's."""
        return {
            "pypi.auth": "ldap",
            "auth.ldap.url": f"ldap://127.0.0.1:{port or self.port}",
            "auth.ldap.service_dn": SERVICE,
            "auth.ldap.service_password": SERVICE_PASSWORD,
            "auth.ldap.user_dn_format": f"uid={{username}},{PEOPLE}",
            "auth.ldap.admin_group_dn": ADMINS,
        }

    def load(self, users, admins=()):
        """Replaces everything in the directory, and restarts it."""
        self.stop()
        self._create(users, admins)
        return self.start()

    def wipe(self):
        """Restarts it with no entry at all, like a replica that is being rebuilt."""
        self.stop()
        shutil.rmtree(self.folder / "data")
        (self.folder / "data").mkdir()
        return self.start()

    def answer_with(self, dn, operation, code):
        """Makes a bind as the entry, or a search that finds it, end in `code`. Needs RETCODE."""
        classes = ["inetOrgPerson", "errAuxObject"]
        self.replace(dn, objectClass=classes, errOp=operation, errCode=str(code))

    def add_user(self, name, password, dn=None, **attributes):
        return self.add(dn or user_dn(name), **_person(name, password) | attributes)

    def add_group(self, name, *member_dns):
        return self.add(group_dn(name), objectClass="groupOfNames", cn=name, member=[*member_dns])

    def set_admins(self, *names):
        # A groupOfNames cannot be empty.
        self.replace(ADMINS, member=[MANAGER, *map(user_dn, names)])

    # What the server has been asked since it was made.

    def binds(self, dn):
        return self.stderr().lower().count(f'bind dn="{dn}" method='.lower())

    def searches(self, text):
        """Those whose base or filter holds `text`."""
        return sum(text in line for line in re.findall(r"SRCH base=.*", self.stderr()))

    def _create(self, users, admins):
        entries = {SUFFIX: {"objectClass": ["dcObject", "organization"], "dc": "example", "o": "x"}}
        for unit in ("people", "groups", "roles"):
            entries[f"ou={unit},{SUFFIX}"] = {"objectClass": "organizationalUnit", "ou": unit}
        entries[SERVICE] = _person("service", SERVICE_PASSWORD)
        entries |= {user_dn(name): _person(name, password) for name, password in users.items()}
        members = [MANAGER, *map(user_dn, admins)]
        entries[ADMINS] = {"objectClass": "groupOfNames", "cn": "Index Admins", "member": members}
        for name in admins:
            entries[user_dn(name)]["memberOf"] = ADMINS  # slapadd runs no overlay.
        with open(self.folder / "entries.ldif", "w") as file:
            writer = ldif.LDIFWriter(file)
            for dn, attributes in entries.items():
                writer.unparse(dn, encoded(attributes))
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        (self.folder / "data").mkdir()
        self.prepare(program("slapadd"), "-q", "-f", self._config, "-l", "entries.ldif")
