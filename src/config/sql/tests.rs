use secrecy::ExposeSecret;

use super::*;
use crate::config::Files;

fn read_all(variables: &[(&str, &str)]) -> Result<(SqlSettings, Vec<String>), String> {
    let named = |(key, value): &(&str, &str)| (format!("PPC_AUTH_DB_{key}"), (*value).to_owned());
    let mut findings = Findings::default();
    let environment = variables.iter().map(named).collect();
    let source = Source::read(None, environment, &mut Files::default(), &mut findings).unwrap();
    let settings = SqlSettings::read(&source, &mut findings).map_err(|error| error.to_string())?;
    Ok((settings, findings.into_sorted().iter().map(|found| found.problem.to_string()).collect()))
}

fn read(url: &str) -> Result<Database, String> {
    read_all(&[("URL", url)]).map(|(settings, _)| settings.database)
}

fn server(url: &str) -> Server {
    match read(url).unwrap() {
        Database::Postgres(server) | Database::MySql(server) => server,
        Database::Sqlite { .. } => panic!("{url} has no server"),
    }
}

#[test]
fn three_slashes_begin_a_relative_path_and_four_an_absolute_one() {
    for (url, expected) in [
        ("sqlite:///acl.db", "acl.db"),
        ("sqlite+pysqlite:////var/a b/100%@x.db", "/var/a b/100%@x.db"),
        ("sqlite:///file:/var/a%20b.db?uri=true", "/var/a b.db"),
    ] {
        let Ok(Database::Sqlite { path, .. }) = read(url) else { panic!("{url}") };
        assert_eq!(path, PathBuf::from(expected));
    }
}

#[test]
fn a_database_that_would_be_lost_or_misplaced_is_refused() {
    for (url, advice) in [
        ("sqlite://", "must name a file"),
        ("sqlite:///:memory:", "must name a file"),
        ("sqlite://acl.db", "three slashes"),
        ("mysql://host", "must name a database"),
        ("oracle://host/name", "must begin with"),
        ("/var/acl.db", "must be a URL"),
    ] {
        assert!(read(url).err().unwrap().contains(advice), "{url}");
    }
}

#[test]
fn a_password_may_hold_any_character() {
    for (written, meant) in [("p%40ss", "p@ss"), ("p@ss", "p@ss"), ("a/b?c#d:é+", "a/b?c#d:é+")] {
        let server = server(&format!("postgresql+psycopg2://ann:{written}@[::1]:6432/acl"));
        assert_eq!(server.password.unwrap().expose_secret(), meant);
        assert_eq!((server.host.as_deref(), server.port), (Some("::1"), Some(6432)));
        assert_eq!(
            (server.user.as_deref(), server.database.as_deref()),
            (Some("ann"), Some("acl"))
        );
    }
}

#[test]
fn no_error_quotes_a_password() {
    for url in ["mysql://a:x@y/secret@h/d", "mysql://a:x@y?secret@h/d", "mysql://a:secret/d"] {
        assert!(!read(url).err().unwrap().contains("secret"), "{url}");
    }
}

#[test]
fn tls_parameters_mean_what_they_do_to_the_python_drivers() {
    for (url, tls) in [
        ("postgresql://h/d", None),
        ("postgresql://h/d?sslmode=require", Some(Tls::Required)),
        ("postgresql://h/d?sslmode=require&sslrootcert=ca", Some(Tls::VerifyCa)),
        ("mysql+pymysql://h/d?charset=utf8mb4&ssl_ca=ca", Some(Tls::VerifyHost)),
        ("mysql://h/d?ssl_ca=ca&ssl_check_hostname=false", Some(Tls::VerifyCa)),
        ("mysql://h/d?ssl_cert=c&ssl_key=k", Some(Tls::Required)),
        ("mariadb://h/d?ssl_mode=VERIFY_IDENTITY", Some(Tls::VerifyHost)),
    ] {
        assert_eq!(server(url).tls, tls, "{url}");
    }
    for url in ["postgresql://h/d?sslmode=yes", "postgresql://h/d?sslcrl=x", "mysql://h/d?ssl=1"] {
        assert!(read(url).is_err(), "{url}");
    }
}

#[test]
fn pool_options_are_read_and_others_are_remarked_on() {
    let url = ("URL", "mysql://h/d?read_timeout=3");
    let options = [url, ("POOL_RECYCLE", "60"), ("POOL_SIZE", "5"), ("POOL_SZE", "5")];
    let (settings, remarks) = read_all(&options).unwrap();
    assert_eq!(settings.recycle, Some(Duration::from_secs(60)));
    assert_eq!(remarks.len(), 2, "{remarks:?}");
    assert_eq!(read_all(&[url, ("POOL_RECYCLE", "-1")]).unwrap().0.recycle, None);
    assert!(read_all(&[url, ("POOLCLASS", "my.Pool")]).is_err());
}
