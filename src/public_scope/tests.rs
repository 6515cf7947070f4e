use super::PublicScope;
use crate::{
    app::wire,
    credential::{Credentials, Hasher, Scheme},
    policy::Action,
    testing::load,
};

/// Whether `credentials` may write a package that has no grant to the admin `root`.
async fn may_write(credentials: Credentials, scope: Option<PublicScope>) -> bool {
    let hash = Hasher::new(Scheme::default(), Some(1000)).unwrap().hash("pw").unwrap();
    let config = format!(
        "pkgauth.audit = off\nauth.admins = root\nuser.root = {hash}\npackage.foo.group.everyone =\n"
    );
    let config = load(&config).unwrap();
    let service = wire(config.settings, config.policy).await.unwrap().service;
    let check = async {
        let context = service.context(&credentials).await.unwrap();
        context.check("foo", Action::Write, false).await.unwrap().reason.allows()
    };
    match scope {
        Some(scope) => scope.run(check).await,
        None => check.await,
    }
}

#[tokio::test]
async fn a_trusted_username_means_nothing_in_public() {
    let root = || Credentials::Trusted("root".into());
    assert!(may_write(root(), None).await);
    assert!(!may_write(root(), Some(PublicScope { address: None, allows_admin: true })).await);
}

#[tokio::test]
async fn without_public_admin_an_owner_manages_nothing() {
    let hash = Hasher::new(Scheme::default(), Some(1000)).unwrap().hash("pw").unwrap();
    let config =
        load(&format!("pkgauth.audit = off\nuser.ann = {hash}\npkgauth.owner.foo.users = ann\n"))
            .unwrap();
    let service = wire(config.settings, config.policy).await.unwrap().service;
    let ann = Credentials::Login { username: "ann".into(), password: "pw".into() };
    for allows_admin in [true, false] {
        let is_owner = async { service.context(&ann).await.unwrap().into_owner().is_ok() };
        assert_eq!(PublicScope { address: None, allows_admin }.run(is_owner).await, allows_admin);
    }
}

#[tokio::test]
async fn without_public_admin_an_admin_has_only_their_grants() {
    for allows_admin in [true, false] {
        let root = Credentials::Login { username: "root".into(), password: "pw".into() };
        let scope = PublicScope { address: None, allows_admin };
        assert_eq!(may_write(root, Some(scope)).await, allows_admin);
    }
}
