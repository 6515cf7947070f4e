"""Exchanging a JWT for a token, and everything for which that is refused."""

import base64
import concurrent.futures
import json
import time

from support import basic_header, eventually, fails, pb
from support.public import PublicPort
from support.stub import Stub
from support.telemetry import audit_records

from .helpers import POLICY, SETTINGS, add, mint, post, publishers, refusal, run_as, start, works
from .issuer import AUDIENCE, GITHUB_RULE, Key, b64, rsa_key

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


def unb64(text):
    return base64.urlsafe_b64decode(text + "==")


def test_a_minted_token_has_its_scope_for_15_minutes_until_it_is_burned(d, issuer):
    add(d, packages=["tools", "app"])
    assert json.loads(d.public.get("/_/oidc/audience").body) == {"audience": AUDIENCE}
    jwt, before = issuer.jwt(), int(time.time())
    status, body = post(d, "mint-token", jwt)
    token = body["token"]
    assert status == 200 and before + 900 <= body["expires"] <= time.time() + 900
    may_write = [name for name in ("tools", "lib", "app") if d.allowed(name, "write", token=token)]
    assert may_write == ["tools"]
    assert d.allowed("tools", "write", "__token__", token)
    assert d.allowed("tools", "write", "ann", token)
    assert d.allowed("tools", "write", header=basic_header(token, ""))
    assert not d.allowed("tools", "write", "ben", token)
    assert not d.authenticate("ann", token).authenticated
    assert not works(d, jwt)
    assert not works(d, token[:-8] + "A" * 8)

    assert post(d, "burn-token", token) == (200, {"success": True})
    assert not works(d, token)
    assert post(d, "burn-token", token)[0] == 200
    assert post(d, "burn-token", "pkgauth_oidc_AAAA")[0] == 422

    d.stop()
    job = {"issuer": "ci", "repository": "acme/tools", "run": "7001"}
    (minted,) = audit_records(d.stdout(), operation="mint_token")
    written = audit_records(d.stdout(), action="write", allowed=True)[0]
    for record in (minted, written):
        assert (record["user"], record["token"]) == ("ann", "release")
        assert job.items() <= record["job"].items()
    for secret in (*jwt.split("."), token[20:60]):
        assert secret not in d.stdout() + d.stderr()


def test_each_fault_in_a_jwt_is_refused_with_its_own_cause(site, issuer, new_issuer):
    other, stranger, now = new_issuer(), new_issuer(), int(time.time())
    issuer.keys = [rsa_key(), Key("ed", "EdDSA"), Key("first")]
    d = start(site.configure(other.settings("other")))
    add(d, "secret-name", claims=GITHUB_RULE | {"ref": ["refs/heads/main", "refs/tags/secret*"]})
    header, claims, signature = issuer.jwt(repository="evil/tools").split(".")
    forged = Key("first")
    cases = {
        "wrong_audience": [
            issuer.jwt(aud=aud) for aud in ("pypi", None, [], ["pypi"], f"{AUDIENCE}.evil", 1)
        ],
        "unknown_issuer": [stranger.jwt(), issuer.jwt(iss=f"{issuer.url}/")],
        "missing_claim": [
            issuer.jwt(iss=None),
            issuer.jwt(iss=[issuer.url]),
            issuer.jwt(exp=None),
            issuer.jwt(exp=str(now + 300)),
            issuer.jwt(nbf="soon"),
        ],
        "expired": [issuer.jwt(exp=now - 31), issuer.jwt(exp=-1)],
        "not_yet_valid": [issuer.jwt(nbf=now + 280)],
        "unknown_key": [issuer.jwt(key=Key("new")), issuer.jwt(key=forged, header={"kid": None})],
        "wrong_signature": [
            issuer.jwt(key=forged),
            issuer.jwt(key=forged, header={"jwk": forged.jwk(), "jku": f"{stranger.url}/keys"}),
            other.jwt(iss=issuer.url),
            issuer.jwt(header={"kid": "rsa"}),
            f"{header}.{issuer.jwt().split('.')[1]}.{signature}",
            f"{header}.{claims}.",
        ],
        "wrong_algorithm": [
            issuer.jwt(header={"alg": "none"}),
            issuer.jwt(key=rsa_key(), header={"alg": "HS256"}),
        ],
        "malformed": ["", "a.b.c", f"{header}.{claims}", issuer.jwt(header={"crit": ["b64"]})],
        "too_large": [issuer.jwt(filler="x" * 13_000)],
        "malformed_request": [issuer.jwt(filler="x" * 40_000), None],
        "no_publisher": [
            other.jwt(),
            issuer.jwt(repository="acme/tools-evil"),
            issuer.jwt(repository="ACME/tools"),
            issuer.jwt(repository=["acme/tools"]),
            issuer.jwt(repository=None),
            issuer.jwt(repository_owner_id=42),
            issuer.jwt(repository_owner_id="421"),
            issuer.jwt(ref="x/refs/tags/secret1"),
            issuer.jwt(event_name="pull_request_target"),
        ],
    }
    for code, jwts in cases.items():
        assert [refusal(d, jwt) for jwt in jwts] == [code] * len(jwts)
        assert "secret" not in json.dumps(post(d, "mint-token", jwts[-1]))
    assert stranger.key_fetches == 0
    for key in issuer.keys:
        assert works(
            d, mint(d, issuer.jwt(key=key, aud=["pypi", AUDIENCE], ref="refs/tags/secret1"))
        )


def test_a_jwt_is_exchanged_once_and_a_refusal_does_not_spend_it(store, issuer):
    d = start(store)
    jwt = issuer.jwt()
    assert refusal(d, jwt) == "no_publisher"
    add(d)
    mint(d, jwt)
    assert refusal(d, jwt) == "replayed"

    without_id = issuer.jwt(jti=None)
    mint(d, without_id)
    message, signature = without_id.rsplit(".", 1)
    r, s = unb64(signature)[:32], int.from_bytes(unb64(signature)[32:])
    assert refusal(d, f"{message}.{b64(r + (P256_ORDER - s).to_bytes(32))}") == "replayed"


def test_replicas_on_sql_share_spent_jwts_and_burned_tokens(new_site, database, issuer):
    site = new_site(database.settings | SETTINGS | issuer.settings("ci")).load(POLICY)
    a = start(site)
    add(a)
    b = start(site)
    for _ in range(5):
        jwt = issuer.jwt()
        with concurrent.futures.ThreadPoolExecutor(6) as pool:
            replies = list(pool.map(lambda d, jwt=jwt: post(d, "mint-token", jwt), [a, b] * 3))
        assert sorted(status for status, _ in replies) == [200, *[422] * 5], replies
    token, kept = mint(a, issuer.jwt()), mint(a, issuer.jwt())
    assert works(b, token)
    assert post(a, "burn-token", token)[0] == 200
    eventually(lambda: not works(b, token), within=20)
    later = start(site)
    assert refusal(later, jwt) == "replayed"
    assert (works(later, token), works(later, kept)) == (False, True)


def test_minting_writes_nothing_to_a_secret_and_works_on_another_replica(new_site, moto, issuer):
    settings = moto.new_settings() | SETTINGS | issuer.settings("ci")
    site = new_site(settings, moto.client_env()).load(POLICY)
    a = start(site)
    add(a)
    b, before = start(site), site.export()
    token = mint(a, issuer.jwt())
    assert b.allowed("tools", "write", token=token)
    assert post(b, "burn-token", token)[0] == 200
    assert not works(b, token)
    assert site.export() == before


def test_several_publishers_add_up_and_are_never_mixed(d, issuer):
    add(d, "early", "ben", packages=["tools", "app"])
    add(d, "release", "ann", packages=["lib"])
    add(d, "install", "ann", write=False)
    add(d, "all", "root")
    token = mint(d, issuer.jwt())

    def writer(package):
        request = {"package": package, "action": pb.ACTION_WRITE}
        reply = d.access.Authorize(credentials=pb.Credentials(token=token), **request)
        return reply.decision.allowed and reply.username

    # Ben's scope has tools and Ann's rights do, but no one publisher has both.
    assert [writer(name) for name in ("app", "lib", "tools", "new")] == ["ben", "ann", False, False]
    assert d.allowed("tools", "read", token=token)
    assert not d.allowed("", "administer", token=token)
    d.stop()
    (record,) = audit_records(d.stdout(), package="lib", allowed=True)
    assert (record["user"], record["token"]) == ("ann", "release")


def test_a_job_can_neither_administer_nor_own_nor_make_credentials(d, issuer):
    add(d, "all", "root")
    add(d)
    d.as_root("owner add tools --user ann").ok()
    token = mint(d, issuer.jwt())
    for line in (
        "user list",
        "grant tools --user ben w",
        "token create more",
        "publisher add more --issuer ci --claim sub=me",
        "publisher list",
    ):
        result = d.cli(*line.split(), user="__token__", password=token)
        assert result.returncode == 1 and "not valid" not in result.stderr, (line, result)


def test_other_peoples_publishers_neither_lengthen_nor_end_a_token(d, issuer):
    add(d, packages=["tools"])
    first = mint(d, issuer.jwt())
    for number in range(60):
        add(d, f"noise-{number}", "ben", packages=["app", "tools"])
    second = mint(d, issuer.jwt())
    assert abs(len(second) - len(first)) < 40
    assert d.allowed("app", "write", token=second) and not d.allowed("app", "write", token=first)
    d.as_root("user remove ben").ok()
    assert all(d.allowed("tools", "write", token=token) for token in (first, second))


def test_the_rpcs_and_the_command_mint_with_no_login(d, issuer):
    add(d)
    for stub in (publishers(d), Stub(d.public.channel(), pb.PublisherService)):
        assert stub.GetAudience().audience == AUDIENCE
        token = stub.MintToken(jwt=issuer.jwt()).secret
        assert works(d, token)
        stub.BurnToken(secret=token)
        assert not works(d, token)
        with fails("UNAUTHENTICATED"):
            stub.MintToken(jwt=issuer.jwt(aud="pypi"))
        with fails("UNAUTHENTICATED"):
            stub.ListIssuers()
    jwt, public = f"{issuer.jwt()}\n", {"PKGAUTH_SERVER": d.public.url}
    assert works(d, d.cli("publisher", "token", stdin=jwt, env=public).ok().stdout.strip())
    again = d.cli("publisher", "token", stdin=jwt, env=public)
    assert again.returncode == 1 and "already been exchanged" in again.stderr


def test_a_minted_token_works_at_forward_auth(site, issuer):
    proxy = PublicPort()
    d = start(site, "--http-listen", proxy.address)
    add(d, packages=["tools"])
    token = mint(d, issuer.jwt())

    def ask(package):
        headers = {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": f"/simple/{package}/"}
        return proxy.get("/forward-auth", headers=headers, login=("__token__", token)).status

    assert (ask("tools"), ask("lib")) == (200, 403)


def test_minting_needs_the_signing_key_and_an_issuer(site, issuer, new_site, sqlite_db):
    d = start(site)
    add(d)
    token = mint(d, issuer.jwt())
    assert not works(start(site.configure({"auth.signing_key": "another"})), token)
    keyless = start(site.configure({"auth.signing_key": ""}))
    assert "until auth.signing_key is set" in keyless.log()
    status, body = post(keyless, "mint-token", issuer.jwt())
    assert status == 503 and "auth.signing_key" in body["detail"]
    plain = start(new_site(sqlite_db.settings))
    assert plain.public.get("/_/oidc/audience").status == 404
    assert refusal(plain, issuer.jwt(), 404) == "no_issuer"
    assert not works(plain, token)
    assert "no pkgauth.oidc.issuer" in run_as(plain, "ann", "publisher list").ok().stderr
