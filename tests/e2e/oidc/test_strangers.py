"""What an issuer's other customers, and other users of the index, must not get by a publisher."""

from support import fails
from support.public import PublicPort
from support.telemetry import audit_records

from .helpers import add, mint, publishers, refusal, start, works

GITLAB_JOB = {
    "sub": "project_path:acme/tools:ref_type:branch:ref:main",
    "project_path": "acme/tools",
    "project_id": "20",
    "namespace_id": "72",
    "job_project_id": "20",
    "user_id": "1",
}


def test_a_rule_must_say_whose_job_it_is(d):
    for claims in (
        {"sub": "r*"},
        {"sub": "project_id:*"},
        {"sub": "organization:*:pipeline:release"},
        {"sub": "system:*"},
        {"sub": "system:serviceaccount:*:builder"},
        {"/kubernetes.io/serviceaccount/name": "builder"},
        {"/kubernetes.io/namespace": "*", "/kubernetes.io/pod/name": "build-*"},
        {"team": "*a*"},
        {"job_source": "push"},
        {"actor": "ann", "actor_id": "1"},
        {"job_project_id": "20"},
        {"project_path": "acme/*", "job_project_id": "20"},
    ):
        with fails("INVALID_ARGUMENT"):
            add(d, claims=claims)
    add(d, "a", claims={"sub": "organization:acme:*"})
    add(d, "b", claims={"sub": "system:serviceaccount:team-*"})
    add(d, "c", claims={"email": "*@acme.example"})
    pod = {"/kubernetes.io/namespace": "apps", "/kubernetes.io/serviceaccount/name": "builder"}
    add(d, "d", claims=pod)


def test_a_self_hosted_github_needs_an_id_too(d, issuer):
    add(d, claims={"repo_property_tier": "release"})
    jwt = issuer.jwt(repository="evil/x", repository_owner_id="666", repo_property_tier="release")
    assert refusal(d, jwt) == "no_publisher"
    (compared,) = publishers(d, "ann").ExplainJwt(jwt=jwt).publishers
    assert "repository_owner_id" in compared.mismatches[0]


def test_a_forks_pipeline_in_our_gitlab_project_is_not_ours(d, issuer):
    fork = issuer.jwt(GITLAB_JOB, project_path="evil/tools", project_id="666", namespace_id="667")
    add(d, "who-started-it", claims={"user_id": "1"})
    add(d, "whose-code", claims={"project_id": "20"})
    assert refusal(d, fork) == "no_publisher"
    assert works(d, mint(d, issuer.jwt(GITLAB_JOB)))


def test_a_decision_on_every_package_names_a_publisher_that_allows_it(site, issuer):
    proxy = PublicPort()
    site.configure({"pkgauth.proxy.root_index": "restricted"})
    d = start(site, "--http-listen", proxy.address)
    add(d, "older", "ben", packages=["app"])
    add(d, "install", "ann")
    headers = {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": "/simple/"}
    reply = proxy.get("/forward-auth", headers=headers, login=("__token__", mint(d, issuer.jwt())))
    assert reply.status == 200
    d.stop()
    (record,) = audit_records(d.stdout(), package="*")
    assert (record["user"], record["token"]) == ("ann", "install")
