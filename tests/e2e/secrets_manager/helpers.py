from support import pb

QUICK_POLL = {"pkgauth.poll_interval": "100ms"}
ONLY_ANN = {"foo": {"users": {"ann": ["read"]}}}


def root(daemon):
    return daemon.admin.as_user("root", "pw")


def reading(package, user):
    return pb.PackageGrant(package=package, subject=pb.Subject(user=user), read=True)
