"""A job's JWT or minted token at a real PyPICloud."""

from oidc.helpers import POLICY, SETTINGS, add, publishers
from oidc.issuer import Issuer


def test_a_job_uploads_within_its_scope_and_gets_no_session(pypicloud, new_site, sqlite_db):
    with Issuer() as issuer:
        settings = sqlite_db.settings | SETTINGS | issuer.settings("ci", direct="true")
        d = new_site(settings).load(POLICY).start()
        add(d, packages=["tools"])
        site = pypicloud({"pkgauth.server": d.address})
        minted = publishers(d).MintToken(jwt=issuer.jwt()).secret
        for version, secret in (("1.0", minted), ("2.0", issuer.jwt())):
            job = site.visitor(("__token__", secret))
            assert (job.upload("tools", version), job.upload("lib", version)) == (200, 403)
            assert site.visitor((secret, "x")).upload("tools", f"{version}.1") == 200
            for login in (("__token__", secret), ("ann", secret), (secret, "x")):
                assert site.visitor().log_in(*login).status_code == 403
