"""Asks pkgauth whether a user may read a package: check.py PACKAGE"""

import os
import sys

from pkgauth import Action, Client, Error, Login


def main(package: str) -> int:
    username = os.environ.get("PKGAUTH_USERNAME")
    who = Login(username, os.environ.get("PKGAUTH_PASSWORD", "")) if username else None
    with Client() as client:  # PKGAUTH_SERVER, or 127.0.0.1:50051
        try:
            decision = client.authorize(who, Action.READ, package)
        except Error as error:
            print(f"could not decide: {error}", file=sys.stderr)
            return 3
    print(f"{'allowed' if decision else 'denied'}: REASON_{decision.reason.name}")
    return 0 if decision else 1


if __name__ == "__main__":
    if len(sys.argv) != 2:
        print("usage: check.py PACKAGE", file=sys.stderr)
        sys.exit(2)
    sys.exit(main(sys.argv[1]))
