use secrecy::ExposeSecret;

use super::*;
use crate::config::Files;

/// Takes `PG*` and `MYSQL_*` variables as they are, and others as the ends of `PPC_AUTH_DB_*`.
fn read_all(variables: &[(&str, &str)]) -> Result<(SqlSettings, Vec<String>), ConfigError> {
    let is_for_drivers = |name: &str| name.starts_with("PG") || name.starts_with("MYSQL_");
    let (drivers, ours): (Vec<_>, Vec<_>) = (variables.iter())
        .map(|(name, value)| (name.to_string(), value.to_string()))
        .partition(|(name, _)| is_for_drivers(name));
    let drivers = DriverEnvironment { variables: drivers.into_iter().collect(), home: None };
    let ours = ours.into_iter().map(|(key, value)| (format!("PPC_AUTH_DB_{key}"), value)).collect();
    let mut findings = Findings::default();
    let source = Source::read(None, ours, &mut Files::default(), &mut findings).unwrap();
    let settings = SqlSettings::read_in(&drivers, &source, &mut findings)?;
    Ok((settings, findings.into_sorted().iter().map(|found| found.problem.to_string()).collect()))
}

fn read(url: &str) -> Database {
    read_all(&[("URL", url)]).unwrap().0.database
}

fn refusal(variables: &[(&str, &str)]) -> String {
    read_all(variables).err().unwrap_or_else(|| panic!("{variables:?} is accepted")).to_string()
}

fn server(variables: &[(&str, &str)]) -> (Host, Login, TlsSettings) {
    match read_all(variables).unwrap().0.database {
        Database::Postgres(mut server) => (server.hosts.remove(0), server.login, server.tls),
        Database::MySql(server) => (server.host, server.login, server.tls),
        Database::Sqlite { .. } => panic!("{variables:?} has no server"),
    }
}

#[test]
fn three_slashes_begin_a_relative_path_and_four_an_absolute_one() {
    for (url, expected) in [
        ("sqlite:///acl.db", "acl.db"),
        ("sqlite+pysqlite:////var/a b/100%@x.db", "/var/a b/100%@x.db"),
        ("sqlite:///file:/var/a%20b.db?uri=true", "/var/a b.db"),
    ] {
        let Database::Sqlite { path, .. } = read(url) else { panic!("{url}") };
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
        assert!(refusal(&[("URL", url)]).contains(advice), "{url}");
    }
}

#[test]
fn a_password_may_hold_any_character() {
    for (written, meant) in [("p%40ss", "p@ss"), ("p@ss", "p@ss"), ("a/b?c#d:é+", "a/b?c#d:é+")] {
        let url = format!("postgresql+psycopg2://ann:{written}@[::1]:6432/acl");
        let (host, login, _) = server(&[("URL", &url)]);
        assert_eq!(login.password.unwrap().expose_secret(), meant);
        assert_eq!((host.name.as_str(), host.port), ("::1", 6432));
        assert_eq!((login.user.as_deref(), login.database.as_deref()), (Some("ann"), Some("acl")));
    }
}

#[test]
fn no_error_quotes_a_password() {
    for url in ["mysql://a:x@y/secret@h/d", "mysql://a:x@y?secret@h/d", "mysql://a:secret/d"] {
        assert!(!refusal(&[("URL", url)]).contains("secret"), "{url}");
    }
    let inline_key = [("URL", "postgresql://h/d"), ("PGSSLKEY", "-----BEGIN secret")];
    assert!(!refusal(&inline_key).contains("secret"));
}

#[test]
fn tls_parameters_mean_what_they_do_to_the_python_drivers() {
    let ca = || Some(Roots::File("ca".into()));
    for (url, mode, roots) in [
        ("postgresql://h/d?sslmode=", TlsMode::Preferred, None),
        ("postgresql://h/d?sslmode=require", TlsMode::Required, None),
        ("postgresql://h/d?sslmode=require&sslrootcert=ca", TlsMode::Required, ca()),
        ("postgresql://h/d?sslmode=verify-full", TlsMode::VerifyHost, Some(Roots::System)),
        ("mysql+pymysql://h/d?charset=utf8mb4&ssl_ca=ca", TlsMode::VerifyHost, ca()),
        ("mysql://h/d?ssl_ca=ca&ssl_check_hostname=false", TlsMode::VerifyCa, ca()),
        ("mysql://h/d?ssl_ca=ca&ssl_mode=REQUIRED", TlsMode::Required, ca()),
        ("mysql://h/d?ssl_ca=ca&ssl_mode=PREFERRED&ssl_verify_cert=1", TlsMode::VerifyCa, ca()),
        ("mysql://h/d?ssl_cert=c&ssl_key=k", TlsMode::Required, None),
        ("mysql://h/d?ssl_check_hostname=false", TlsMode::Required, None),
        ("mysql://h/d?ssl=true", TlsMode::Required, None),
        ("mysql://h/d?ssl_disabled=true", TlsMode::Off, None),
        ("mariadb://h/d?ssl_mode=VERIFY_IDENTITY", TlsMode::VerifyHost, Some(Roots::System)),
    ] {
        let (.., tls) = server(&[("URL", url)]);
        assert_eq!((tls.mode, tls.roots), (mode, roots), "{url}");
    }
}

#[test]
fn a_parameter_that_cannot_be_followed_is_refused_by_name() {
    let postgres = [
        "channel_binding=require",
        "dsn=host%3Dother",
        "gssencmode=require",
        "hostaddr=127.0.0.1,127.0.0.2",
        "hots=other",
        "port=1,2",
        "replication=database",
        "require_auth=md5,!password",
        "requirepeer=postgres",
        "source_address=127.0.0.1",
        "ssl_context=true",
        "ssl_max_protocol_version=TLSv1.1",
        "sslcrl=list",
        "sslmode=require&sslmode=disable",
        "sslmode=yes",
        "sslpassword=x",
        "target_session_attrs=master",
    ];
    let mysql = [
        "bind_address=127.0.0.1",
        "client_flag=2048",
        "database=other",
        "dns_srv=true",
        "failover=other",
        "host=a,b",
        "host=a&host=b",
        "option_files=my.cnf",
        "read_default_group=acl",
        "server_public_key=key",
        "ssl_capath=folder",
        "ssl_cipher=HIGH",
        "tls_versions=TLSv1.3",
        "unix_socket=/socket",
    ];
    let sqlite = ["mode=other", "vfs=memdb"];
    let all =
        [("postgresql://h/d", &postgres[..]), ("mysql://h/d", &mysql), ("sqlite:///d", &sqlite)];
    for (url, queries) in all {
        for query in queries {
            let message = refusal(&[("URL", &format!("{url}?{query}"))]);
            assert!(message.contains(query.split('=').next().unwrap()), "{query}: {message}");
        }
    }
    for option in ["CONNECT_ARGS", "CONNECT_ARGS_SSLMODE", "CREATOR", "EXECUTION_OPTIONS"] {
        assert!(refusal(&[("URL", "postgresql://h/d"), (option, "x")]).contains(option));
    }
}

#[test]
fn each_driver_reads_only_its_own_variables() {
    let (port, socket) = (("MYSQL_TCP_PORT", "7"), ("MYSQL_UNIX_PORT", "/socket"));
    let place = |url| {
        let (host, ..) = server(&[("URL", url), port, socket]);
        (host.port, host.route)
    };
    assert_eq!(place("mysql://h/d"), (7, Route::Dns));
    assert_eq!(place("mysql://localhost:8/d"), (8, Route::Socket("/socket".into())));
    assert_eq!(place("mysql+pymysql://localhost/d"), (3306, Route::Dns));
    assert_eq!(place("postgresql+pg8000:///d?unix_sock=/s").1, Route::Socket("/s".into()));
    assert!(refusal(&[("URL", "postgresql+pg8000://h/d"), ("PGPORT", "7")]).contains("PGPORT"));
}

#[test]
fn an_option_file_that_cannot_be_followed_is_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let url = format!("mysql://h/d?read_default_file={}", file.path().display());
    for (content, named) in [
        ("[client]\nssl-crl = list", "ssl-crl"),
        ("[client]\nprotocol = socket", "protocol"),
        ("[client]\n!includedir /etc/mysql", "!include"),
        ("[mysqld]\nport = 1", "none of the groups"),
    ] {
        std::fs::write(&file, content).unwrap();
        assert!(refusal(&[("URL", &url)]).contains(named), "{content}");
    }
    std::fs::write(&file, "[client]\nssl-verify-server-cert\nport=1\nport=2").unwrap();
    let (host, _, tls) = server(&[("URL", &url)]);
    assert_eq!((host.port, tls.mode), (2, TlsMode::VerifyHost));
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
