//! The connection to a daemon, and the acting user's credentials.

mod connect;
mod grpc_web;

use std::{
    env,
    fmt::Display,
    fs,
    io::{self, IsTerminal},
    path::{Path, PathBuf},
    time::Duration,
};

use base64::{Engine, engine::general_purpose::STANDARD};
use tonic::{
    Request, Status,
    metadata::AsciiMetadataValue,
    service::{Interceptor, interceptor::InterceptedService},
};

use self::connect::{CallService, ConnectError, TlsOptions, connect};
use super::{CommandError, DEFAULT_ADDRESS, output::Format, password};
use crate::{
    api::grpc::{
        CALLER_KEY_HEADER,
        pb::{
            account_service_client::AccountServiceClient, admin_service_client::AdminServiceClient,
            publisher_service_client::PublisherServiceClient,
        },
    },
    app::Address,
    limits::FILE_BYTES,
    text,
};

/// The largest page size that the API allows.
pub const PAGE_SIZE: i32 = 10_000;

/// A command's own arguments, and those of the connection that it needs.
#[derive(clap::Args)]
pub struct WithClient<A: clap::Args> {
    #[command(flatten)]
    pub args: A,
    #[command(flatten)]
    pub client: Client,
}

#[derive(clap::Args)]
pub struct Client {
    #[command(flatten)]
    pub format: Format,
    /// Exit 1 if an edit changes nothing, as when a name is mistyped
    #[arg(long, global = true)]
    fail_if_unchanged: bool,
    #[command(flatten)]
    transport: Transport,
    #[command(flatten)]
    login: Login,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
struct Transport {
    /// The daemon: HOST:PORT, unix:PATH, or an http:// or https:// URL [default: 127.0.0.1:50051]
    #[arg(long, global = true, env = "PKGAUTH_SERVER", value_name = "ADDR")]
    server: Option<String>,
    /// Use TLS, and trust this PEM CA rather than the system's
    #[arg(long, global = true, env = "PKGAUTH_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,
    /// Use mutual TLS with this PEM certificate
    #[arg(
        long,
        global = true,
        env = "PKGAUTH_CLIENT_CERT",
        value_name = "FILE",
        requires = "client_key"
    )]
    client_cert: Option<PathBuf>,
    /// The client certificate's PEM private key
    #[arg(
        long,
        global = true,
        env = "PKGAUTH_CLIENT_KEY",
        value_name = "FILE",
        requires = "client_cert"
    )]
    client_key: Option<PathBuf>,
    /// A file with the daemon's caller key; PKGAUTH_CALLER_KEY may hold the key itself
    #[arg(long, global = true, env = "PKGAUTH_CALLER_KEY_FILE", value_name = "FILE")]
    caller_key_file: Option<PathBuf>,
    /// How long to wait for each answer
    #[arg(long, global = true, env = "PKGAUTH_TIMEOUT", value_name = "SPAN", default_value = "60s", value_parser = humantime::parse_duration)]
    timeout: Duration,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Acting user")]
struct Login {
    /// Who you are; with __token__, the password is an API token
    #[arg(long, global = true, env = "PKGAUTH_USERNAME", value_name = "NAME")]
    username: Option<String>,
    /// Your password, which is asked for if missing; other users can see a command's arguments
    #[arg(long, global = true, env = "PKGAUTH_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// A file with your password, which wins over --password
    #[arg(long, global = true, env = "PKGAUTH_PASSWORD_FILE", value_name = "FILE")]
    password_file: Option<PathBuf>,
}

/// The metadata sent with every call.
#[derive(Clone, Default)]
pub struct Metadata(Vec<(&'static str, AsciiMetadataValue)>);

impl Metadata {
    fn add(&mut self, key: &'static str, value: &str) -> Result<(), CommandError> {
        let value = value
            .parse()
            .map_err(|_| CommandError::usage(format!("{key} must be printable ASCII")))?;
        self.0.push((key, value));
        Ok(())
    }
}

impl Interceptor for Metadata {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        for (key, value) in &self.0 {
            request.metadata_mut().insert(*key, value.clone());
        }
        Ok(request)
    }
}

pub type Connection = InterceptedService<CallService, Metadata>;

impl Client {
    pub async fn admin(&self) -> Result<AdminServiceClient<Connection>, CommandError> {
        let connection = self.transport.connect(Some(self.login.require()?)).await?;
        Ok(AdminServiceClient::new(connection).max_decoding_message_size(FILE_BYTES))
    }

    pub async fn account(&self) -> Result<AccountServiceClient<Connection>, CommandError> {
        let connection = self.transport.connect(Some(self.login.require()?)).await?;
        Ok(AccountServiceClient::new(connection).max_decoding_message_size(FILE_BYTES))
    }

    pub async fn publishers(&self) -> Result<PublisherServiceClient<Connection>, CommandError> {
        let connection = self.transport.connect(Some(self.login.require()?)).await?;
        Ok(PublisherServiceClient::new(connection).max_decoding_message_size(FILE_BYTES))
    }

    pub async fn anonymous(&self) -> Result<Connection, CommandError> {
        self.transport.connect(None).await
    }

    /// Reports an edit: `done`, or why there was nothing to do.
    pub fn report_edit(
        &self,
        changed: bool,
        warnings: &[String],
        done: impl Display,
        already: impl Display,
    ) -> Result<(), CommandError> {
        self.format.edit(changed, warnings, done, already)?;
        self.check_changed(changed)
    }

    pub fn check_changed(&self, changed: bool) -> Result<(), CommandError> {
        if self.fail_if_unchanged && !changed {
            return Err(CommandError::refused("nothing changed, and --fail-if-unchanged is given"));
        }
        Ok(())
    }

    /// The flag that gave the acting user's password, unless a variable did.
    pub fn password_flag(&self) -> Option<&'static str> {
        let Login { password, password_file, .. } = &self.login;
        let inherited_file = env::var_os("PKGAUTH_PASSWORD_FILE").map(PathBuf::from);
        if password_file.is_some() && *password_file != inherited_file {
            return Some("--password-file");
        }
        (password.is_some() && *password != env::var("PKGAUTH_PASSWORD").ok())
            .then_some("--password")
    }

    pub fn names_a_server(&self) -> bool {
        self.transport.server.is_some()
    }

    /// The username and password, if a username was given.
    pub fn login(&self) -> Result<Option<(String, String)>, CommandError> {
        self.login.username.is_some().then(|| self.login.require()).transpose()
    }
}

impl Login {
    fn require(&self) -> Result<(String, String), CommandError> {
        let username = match &self.username {
            Some(username) => username.clone(),
            None => ask_username()?,
        };
        let password = match (&self.password_file, &self.password) {
            (Some(path), _) => read_secret(path)?,
            (None, Some(password)) => password.clone(),
            (None, None) => password::ask(
                &format!("Password for {username}: "),
                "PKGAUTH_PASSWORD or --password-file",
            )?,
        };
        Ok((username, password))
    }
}

fn ask_username() -> Result<String, CommandError> {
    let missing = || {
        CommandError::usage(
            "this command needs credentials: set PKGAUTH_USERNAME and PKGAUTH_PASSWORD",
        )
    };
    if !io::stdin().is_terminal() {
        return Err(missing());
    }
    let _ = io::Write::write_all(&mut io::stderr(), b"Username: ");
    let line = io::stdin().lines().next().and_then(Result::ok);
    line.filter(|name| !name.is_empty()).ok_or_else(missing)
}

impl Transport {
    fn server(&self) -> &str {
        self.server.as_deref().unwrap_or(DEFAULT_ADDRESS)
    }

    async fn connect(&self, login: Option<(String, String)>) -> Result<Connection, CommandError> {
        let mut metadata = Metadata::default();
        if let Some((username, password)) = login {
            let pair = STANDARD.encode(format!("{username}:{password}"));
            metadata.add("authorization", &format!("Basic {pair}"))?;
        }
        let from_file = self.caller_key_file.as_deref().map(read_secret).transpose()?;
        if let Some(key) = from_file.or_else(|| env::var("PKGAUTH_CALLER_KEY").ok()) {
            metadata.add(CALLER_KEY_HEADER, &key)?;
        }
        let calls =
            connect(self.server(), &self.tls()?, self.timeout).await.map_err(
                |error| match error {
                    ConnectError::InvalidOptions(_) => {
                        CommandError::usage(format!("--server: {error}"))
                    }
                    _ => CommandError::unavailable(format!(
                        "cannot reach pkgauth at {}: {error}",
                        self.server()
                    )),
                },
            )?;
        Ok(InterceptedService::new(calls, metadata))
    }

    fn tls(&self) -> Result<TlsOptions, CommandError> {
        let mut tls = TlsOptions { ca: None, identity: None };
        if Address::unix_path(self.server()).is_some() {
            return Ok(tls);
        }
        tls.ca = self.ca_cert.as_deref().map(read).transpose()?;
        if let (Some(cert), Some(key)) = (&self.client_cert, &self.client_key) {
            tls.identity = Some((read(cert)?, read(key)?));
        }
        Ok(tls)
    }
}

fn read(path: &Path) -> Result<Vec<u8>, CommandError> {
    fs::read(path)
        .map_err(|error| CommandError::usage(format!("cannot read {}: {error}", path.display())))
}

pub fn read_secret(path: &Path) -> Result<String, CommandError> {
    Ok(text::without_line_end(&text::decode(read(path)?)).to_owned())
}

/// For an optional name. The API takes an empty one for none, so an unset shell variable would
/// turn a command about one user or package into one about the admin, or about all.
pub fn not_empty(name: &str) -> Result<String, &'static str> {
    if name.is_empty() { Err("the name is empty") } else { Ok(name.to_owned()) }
}

/// Fetches every page. `fetch` takes a page token, and returns the items and the next page's token.
pub async fn all_pages<T>(
    mut fetch: impl AsyncFnMut(String) -> Result<(Vec<T>, String), Status>,
) -> Result<Vec<T>, CommandError> {
    let (mut items, mut token) = fetch(String::new()).await?;
    while !token.is_empty() {
        let (more, next) = fetch(token).await?;
        items.extend(more);
        token = next;
    }
    Ok(items)
}
