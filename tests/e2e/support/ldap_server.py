"""What OpenLDAP and Samba share: edits of their entries."""

import contextlib

import ldap
import ldap.modlist

from .process import Process


def encoded(attributes):
    """Each attribute is a string, bytes or a list of them."""
    lists = {k: v if isinstance(v, list) else [v] for k, v in attributes.items()}
    return {k: [x if isinstance(x, bytes) else x.encode() for x in v] for k, v in lists.items()}


class LdapServer(Process):
    manager_login: tuple[str, str]

    def connect(self):
        return ldap.initialize(self.url)

    @contextlib.contextmanager
    def manager(self):
        connection = self.connect()
        connection.set_option(ldap.OPT_REFERRALS, 0)
        connection.simple_bind_s(*self.manager_login)
        try:
            yield connection
        finally:
            connection.unbind_s()

    def add_all(self, entries):
        """`entries` maps DNs to attributes."""
        with self.manager() as connection:
            for dn, attributes in entries.items():
                connection.add_s(dn, ldap.modlist.addModlist(encoded(attributes)))

    def add(self, dn, **attributes):
        self.add_all({dn: attributes})
        return dn

    def replace(self, dn, **attributes):
        changes = [(ldap.MOD_REPLACE, *change) for change in encoded(attributes).items()]
        with self.manager() as connection:
            connection.modify_s(dn, changes)

    def delete(self, dn):
        with self.manager() as connection:
            connection.delete_s(dn)
