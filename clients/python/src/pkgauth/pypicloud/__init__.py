"""PyPICloud's access control, from pkgauth: `pypi.auth = pkgauth.pypicloud.AccessBackend`."""

from ._backend import AccessBackend

__all__ = ["AccessBackend"]
