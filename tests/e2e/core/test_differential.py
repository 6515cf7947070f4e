"""Every decision on seeded random config files, against PyPICloud reading the same file."""

import itertools
import random

import pytest

from support import credentials, pb
from support.accounts import login, stored_hash
from support.api import action_number
from support.oracle import ACTIONS, Oracle, decide

USERS = ["ann", "ben", "Ann", "ci-bot", "dee@corp", "root"]
GROUPS = ["devs", "ops", "admin", "ann"]
AUTOMATIC = ["everyone", "authenticated"]
PACKAGES = ["a", "web-kit", "lib2", "x-y-z", "user", "group"]
ASKED = [*PACKAGES, "Web_Kit", "X.y_z", "unruled"]
LISTS = ["default_read", "default_write", "cache_update"]
LISTS += ["allow_overwrite_groups", "allow_delete_groups"]


def random_settings(rng):
    def some(names):
        return rng.sample(names, rng.randint(0, 3))

    settings = {f"user.{name}": stored_hash(name) for name in USERS}
    settings["auth.admins"] = some(USERS)[:2]
    settings |= {f"group.{group}": some([*USERS, "ghost"]) for group in some(GROUPS)}
    pyramid_spellings = ["system.Everyone", "system.Authenticated", "group:devs"]
    for name in rng.sample(LISTS, rng.randint(0, 5)):
        settings[f"pypi.{name}"] = some(GROUPS + AUTOMATIC + pyramid_spellings)
    settings["pypi.disallow_fallback"] = some(PACKAGES)
    for switch in rng.sample(["pypi.allow_delete", "pypi.allow_overwrite"], rng.randint(0, 2)):
        settings[switch] = rng.choice(["true", ""])
    for _ in range(rng.randint(0, 14)):
        kind, names = rng.choice([("user", [*USERS, "ghost"]), ("group", GROUPS + AUTOMATIC)])
        rights = rng.choice(["r", "w", "rw", "wr", "", "read", "write", "read write"])
        settings[f"package.{rng.choice(PACKAGES)}.{kind}.{rng.choice(names)}"] = rights
    return settings


def random_layout(rng, settings):
    """The base file and the file that inherits from it, in assorted INI styles."""
    files = {"base.ini": ["[app:main]", "use = egg:pypicloud"]}
    files["site.ini"] = ["[DEFAULT]", "team = devs", "[app:main]", "use = config:base.ini"]
    for key, value in rng.sample(sorted(settings.items()), len(settings)):
        lines = files[rng.choice(sorted(files))]
        if isinstance(value, list):
            gap = rng.choice([" ", "\n  ", "\n\t", "\n# note\n\n    "])
            value = "".join(gap + word.replace("devs", "%(team)s") for word in value)
        lines += [key + rng.choice([" = ", "=", ": "]) + value, *rng.choice([[], [""], ["; note"]])]
    return {name: "\n".join(lines) + "\n" for name, lines in files.items()}


def expected(access, package, action):
    allowed = decide(access, package, action)
    if action != "fallback":
        return allowed
    # The listed differences: admins are bound by the list, and an empty grant gives nothing.
    name = package.lower().replace("_", "-").replace(".", "-")
    has_a_right = decide(access, package, "read") or decide(access, package, "write")
    return allowed and has_a_right and name not in access.disallow_fallback


@pytest.mark.parametrize("seed", range(60))
def test_decisions_match_pypicloud_singly_in_batches_and_in_lists(daemon, tmp_path, seed):
    rng = random.Random(seed)
    for name, text in random_layout(rng, random_settings(rng)).items():
        (tmp_path / name).write_text(text)
    env = rng.choice([{}, {"PPC_PYPI_DEFAULT_READ": "ops"}, {"PPC_AUTH_ADMINS": "ben"}])
    env["PPC_GROUP_DEVS"] = "ann ben"
    oracle, d = Oracle(tmp_path / "site.ini", env=env), daemon(tmp_path / "site.ini", env=env)

    questions = list(itertools.product(ASKED, ACTIONS))
    checks = [pb.Check(package=name, action=action_number(action)) for name, action in questions]
    for user in [None, *USERS]:
        who = login(user) if user else ()
        with oracle.request(user) as access:
            truth = {question: expected(access, *question) for question in questions}

        batch = d.access.BatchAuthorize(credentials=credentials(*who), checks=checks).decisions
        decisions = dict(zip(questions, batch, strict=True))
        assert {question: got.allowed for question, got in decisions.items()} == truth, user
        for question in rng.sample(questions, 5):
            assert d.authorize(*question, *who) == decisions[question]
        for action in ACTIONS[:5]:
            listing = d.access.ListPackages(
                credentials=credentials(*who),
                action=action_number(action),
                candidates=pb.PackageNames(names=ASKED),
            )
            assert listing.packages == [name for name in ASKED if truth[name, action]]
            assert listing.allowed_by_default == truth["unruled", action]
