"""Credentials in each form that pkgauth takes."""

import base64

from passlib.registry import get_crypt_handler

from .api import pb


def hashed(password, scheme="sha512_crypt", rounds=None):
    """A passlib hash, by default with the fewest rounds that the scheme allows."""
    handler = get_crypt_handler(scheme)
    return handler.using(rounds=rounds or handler.min_rounds).hash(password)


def basic_header(user, password):
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def basic(user, password):
    """Call metadata for AdminService and AccountService."""
    return [("authorization", basic_header(user, password))]


def bearer(token):
    return [("authorization", f"Bearer {token}")]


def credentials(user=None, password=None, token=None, trusted=None, header=None):
    """A Credentials message, which is anonymous if nothing is given."""
    if (user is None) != (password is None):
        raise TypeError("user and password go together; trusted= needs no password")
    if sum(kind is not None for kind in (user, token, trusted, header)) > 1:
        raise TypeError("give only one of user, token, trusted and header")
    return pb.Credentials(
        login=None if user is None else pb.Login(username=user, password=password),
        token=token,
        trusted_username=trusted,
        authorization_header=header,
    )
