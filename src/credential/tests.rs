use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

const PASSWORD: &str = "pässword";
/// Made by passlib 1.7.4 and argon2-cffi. The first has no `rounds=`, and the second has no salt.
const PASSLIB: &[&str] = &[
    "$6$KEKqgQ5t1wm4FWf4$jk3Pou7oAG55ldx1jvx.ThbTJGR6jYyhfaix8AyTE0dZ/yG1JSTGf5worW5/bcX4I.dhyo4JEkGWbTb0p/.1O0",
    "$6$rounds=1000$$EsrRbW9zuJSevVnyG2oaAECHOstxS0KcrF5kHqpdafoNaCREqHvAciQsk8g2gluddy/39dgaLyHf8ofp9pQuZ.",
    "$5$rounds=1000$xD4POJf/HlBTbZok$HavsGWlJJqAYGZ1Pc.Px0YBjBXKWqxOh.1U/fXQcLf0",
    "$pbkdf2-sha512$10$oxSCUEpJKcWYUyrlfK81xg$K.o2AZ0ZO.BCBFcK9pnVQuPVt8kL7v2tvgyprNE5k.BgiVxN27oIcoO6YscemJz0JLCOXwhNidvNPcPsgA.fzQ",
    "$pbkdf2-sha256$10$BqDUGmNszfm/d.59T8kZQw$R5VzZU//FwT0pB5GgaTW5xVA/pIuU4Yz/t1Zdq7.I9E",
    "$2b$04$JCD0rhz6S6sp3ccwNFQNP.HkaAyf56UPRYSY5ZUp7r1.LVnpDDfQi",
    "$2a$04$y9plBH4Lx7vg5D769rOvjuGys7p3K99wb.Zr0tWmVIFmK16kTvgZO",
    "$argon2id$v=19$m=64,t=1,p=4$5Pz/3xsDQOjd+x8DAIDwXg$p/foxHhtzdG0DF3/pyjJc6D8F/VXq9n2TDqBHt290zM",
    "$argon2i$m=64,t=2,p=1$MTIzNDU2Nzg$GUgg9kuIYcpyK3Y5TaA3Dg",
];

/// Made by Apache's `htpasswd`.
const HTPASSWD: &[&str] = &[
    "$apr1$CfmzTq6G$jYEAqJujMw3CAFCQYufBm0",
    "{SHA}I7dElEdfX4dJgLdnbVEeI9iG2mQ=",
    "$2y$05$LeNFVk4rVaCH4OcZVxQqX.ZN8yLevSKaR0/StK5IK4I1tgc5pkzfO",
];

#[test]
fn hashes_from_other_programs_verify_their_password_only() {
    for hash in PASSLIB.iter().chain(HTPASSWD) {
        assert!(verify(PASSWORD, hash), "{hash}");
        for wrong in ["password", "", "pässword\0"] {
            assert!(!verify(wrong, hash), "{hash}");
        }
    }
}

#[test]
fn a_truncated_hash_never_verifies() {
    for hash in PASSLIB.iter().chain(HTPASSWD) {
        for length in 0..hash.len() {
            assert!(!verify(PASSWORD, &hash[..length]), "{}", &hash[..length]);
        }
    }
}

#[test]
fn each_scheme_verifies_what_it_writes() {
    for scheme in Scheme::ALL {
        let hasher = Hasher::new(scheme, Some(*scheme.rounds().start())).unwrap();
        let hash = hasher.hash(PASSWORD).unwrap();
        assert!(verify(PASSWORD, &hash), "{scheme}");
        assert_ne!(hash, hasher.hash(PASSWORD).unwrap(), "{scheme} must be salted");
    }
}

#[test]
fn a_cost_over_the_ceiling_is_refused_before_any_work() {
    let dear = [
        PASSLIB[2].replace("rounds=1000", "rounds=999999999"),
        PASSLIB[3].replace("$10$", "$99999999999999$"),
        PASSLIB[5].replace("$04$", "$31$"),
        PASSLIB[7].replace("m=64", "m=4194304"),
        PASSLIB[7].replace("t=1", "t=100000"),
    ];
    for hash in dear {
        assert!(StoredHash::parse(&hash).err().unwrap().to_string().contains("limit"), "{hash}");
    }
}

#[test]
fn unusable_passwords_are_not_hashed() {
    let hasher = Hasher::new(Scheme::Pbkdf2Sha256, Some(1)).unwrap();
    assert_eq!(hasher.hash(""), Err(UnusablePasswordError::Empty));
    assert_eq!(hasher.hash("a\0b"), Err(UnusablePasswordError::Nul));
    assert_eq!(hasher.hash(&"a".repeat(4097)), Err(UnusablePasswordError::TooLong));
}

#[test]
fn a_sign_up_token_holds_for_its_user_key_and_lifetime() {
    let key = SignupKey::new(&"key".into(), 60);
    let token = key.issue("ann", 1000);
    assert_eq!(key.check(&token, 1060), Ok(("ann", 1000)));
    assert_eq!(key.check(&token, 1061), Err(SignupTokenError::Expired));
    let other_key = SignupKey::new(&"other".into(), 60).issue("ann", 1000);
    let forged = [token.replace("ann", "ben"), token.replace(":1000:", ":1001:"), other_key];
    for token in forged.iter().map(String::as_str).chain(["abc", "", "::", "ann:x:y"]) {
        assert_eq!(key.check(token, 1000), Err(SignupTokenError::Invalid), "{token}");
    }
}

#[test]
fn authorization_headers_are_read_or_refused_but_never_ignored() {
    let read = |header: &str| match Credentials::from_header(header.as_bytes()) {
        Credentials::Anonymous => "anonymous".to_owned(),
        Credentials::Login { username, password } => format!("{username} {password}"),
        Credentials::Token(token) => format!("token {token}"),
        Credentials::Trusted(_) | Credentials::Malformed => "malformed".to_owned(),
    };
    assert_eq!(read("basic  YW5uOmE6Yg== "), "ann a:b");
    assert_eq!(read("Basic X190b2tlbl9fOnQ="), "token t");
    assert_eq!(read("Basic /zr/"), "ÿ ÿ");
    assert_eq!(read("Basic w786w78="), "ÿ ÿ");
    assert_eq!(read("Bearer t"), "token t");
    assert_eq!(read(""), "anonymous");
    for header in ["Basic", "Basic !!", "Basic YW5u", "Digest YW5uOmE="] {
        assert_eq!(read(header), "malformed", "{header}");
    }
}

#[tokio::test]
async fn a_full_hash_queue_refuses_at_once() {
    use futures_util::FutureExt;
    let pool = HashPool::start(1).unwrap();
    let (release, held) = std::sync::mpsc::channel::<()>();
    let mut blocker = Box::pin(pool.run(move || held.recv()));
    assert!((&mut blocker).now_or_never().is_none());
    let refused =
        (0..2000).filter(|_| pool.run(|| ()).now_or_never() == Some(Err(OverloadedError))).count();
    assert!((976..=977).contains(&refused), "{refused}");
    release.send(()).unwrap();
    assert!(blocker.await.is_ok());
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_damaged_hash_never_admits_a_wrong_password(
        hash in proptest::sample::select([PASSLIB, HTPASSWD].concat()),
        at in 0usize..120,
        junk in "[$=,.0a-z\u{e9}]{0,2}",
    ) {
        let at = at % hash.len();
        let damaged = [&hash[..at], &junk, &hash[at + 1..]].concat();
        prop_assert!(!verify("wrong", &damaged));
    }
}
