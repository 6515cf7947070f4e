PASSWORDS = {"root": "pw", "ann": "pw", "ben": "pw"}
ONLY_ANN = {"ann": ["read"]}


def dump(users=None, groups=None):
    """`users` and `groups` are further grants, by package."""
    return {
        "users": [{"username": name, "admin": name == "root"} for name in PASSWORDS],
        "groups": {"dev": ["ann"], "ops": []},
        "packages": {
            "users": {"own": {"ben": ["read", "write"]}} | (users or {}),
            "groups": {
                "team": {"dev": ["read", "write"], "ops": ["write"]},
                "public": {"everyone": ["read"]},
            }
            | (groups or {}),
        },
    }


def root(daemon):
    return daemon.admin.as_user("root", "pw")
