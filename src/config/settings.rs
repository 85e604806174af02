use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use ipnet::IpNet;
use secrecy::{ExposeSecret, SecretString};
use tracing::level_filters::LevelFilter;
use url::Url;

use super::{ByteSize, Limit, Section, Setting};
use crate::model::named_enum;
use crate::rate::Rate;

/// The settings of the process itself. Stores, products, keys and Nest read their own sections.
pub struct Settings {
    pub data_dir: PathBuf,
    pub server: ServerSettings,
    pub admin_listen: SocketAddr,
    pub admin_token: Option<SecretString>,
    pub database: DatabaseSettings,
    pub failed_activations: Option<Rate>,
    pub cache_size: u64,
    pub log: LogSettings,
}

#[derive(Clone)]
pub struct ServerSettings {
    pub listen: SocketAddr,
    pub trusted_proxies: Vec<IpNet>,
    pub cors_origins: Vec<String>,
    pub idle_timeout: Duration,
    pub drain_delay: Duration,
    pub max_connections: u32,
    pub requests: Option<Rate>,
}

#[derive(Clone)]
pub struct DatabaseSettings {
    /// PostgreSQL's URL; without one, SQLite is used.
    pub url: Option<SecretString>,
    pub event_retention: Duration,
    pub max_events: u32,
}

#[derive(Clone, Copy)]
pub struct LogSettings {
    pub format: LogFormat,
    pub level: LevelFilter,
    pub requests: bool,
}

named_enum! {
    LogFormat {
        Text = "text",
        Json = "json",
    }
}

// Each reader reads every key before it gives up on any, so that all faults are found.

impl Settings {
    pub fn read(root: &Section) -> Option<Self> {
        let (admin, limits) = (root.section("admin"), root.section("limits"));
        let data_dir = root.path("data_dir");
        let server = ServerSettings::read(&root.section("server"), &limits);
        let admin_listen = admin.required::<SocketAddr>("listen");
        if admin_listen.is_some_and(|own| {
            own.port() != 0 && server.as_ref().is_some_and(|server| server.listen == own)
        }) {
            admin.error("listen", "must differ from `server.listen`");
        }
        let admin_token = admin.bearer_token("token");
        let database = DatabaseSettings::read(&root.section("database"));
        let failed_activations = limits.required::<Limit>("failed_activations");
        let cache_size = root.section("cache").required::<ByteSize>("max_size");
        let log = LogSettings::read(&root.section("log"));
        Some(Self {
            data_dir: data_dir?,
            server: server?,
            admin_listen: admin_listen?,
            admin_token,
            database: database?,
            failed_activations: failed_activations?.0,
            cache_size: cache_size?.0,
            log: log?,
        })
    }
}

impl ServerSettings {
    fn read(server: &Section, limits: &Section) -> Option<Self> {
        let listen = server.required("listen");
        let trusted_proxies = server.list("trusted_proxies");
        let cors_origins = server.list::<Origin>("cors_origins");
        let idle_timeout = server.timeout("idle_timeout");
        let drain_delay = server.required("drain_delay");
        let max_connections = server.required("max_connections");
        let requests = limits.required::<Limit>("requests");
        Some(Self {
            listen: listen?,
            trusted_proxies,
            cors_origins: cors_origins.into_iter().map(|origin| origin.0).collect(),
            idle_timeout: idle_timeout?,
            drain_delay: drain_delay?,
            max_connections: max_connections?,
            requests: requests?.0,
        })
    }
}

impl DatabaseSettings {
    fn read(database: &Section) -> Option<Self> {
        let url = database.secret("url");
        let is_postgres = |url: &SecretString| {
            Url::parse(url.expose_secret())
                .is_ok_and(|url| matches!(url.scheme(), "postgres" | "postgresql"))
        };
        if url.as_ref().is_some_and(|url| !is_postgres(url)) {
            database.error(
                "url",
                "must be postgres://user:password@host/database, with the password percent-encoded; leave it out for SQLite",
            );
        }
        let event_retention = database.required("event_retention");
        let max_events = database.required("max_events");
        Some(Self {
            url,
            event_retention: event_retention?,
            max_events: max_events?,
        })
    }
}

impl LogSettings {
    fn read(log: &Section) -> Option<Self> {
        let (format, level, requests) = (
            log.required("format"),
            log.required("level"),
            log.required("requests"),
        );
        Some(Self {
            format: format?,
            level: level?,
            requests: requests?,
        })
    }
}

impl Section<'_> {
    /// A duration that cannot be zero.
    pub fn timeout(&self, name: &str) -> Option<Duration> {
        let timeout: Duration = self.optional(name)?;
        self.check(
            name,
            if timeout.is_zero() {
                Err("must be more than zero")
            } else {
                Ok(timeout)
            },
        )
    }

    /// A secret that callers present in an `Authorization` header.
    pub fn bearer_token(&self, name: &str) -> Option<SecretString> {
        let token = self.secret(name)?;
        if !token
            .expose_secret()
            .bytes()
            .all(|byte| byte.is_ascii_graphic())
        {
            self.error(
                name,
                "must be printable ASCII with no spaces, to fit in a header",
            );
        } else if token.expose_secret().len() < 16 {
            self.warn(
                name,
                "is short enough to guess; `vendorgate keygen admin-token` makes a strong one",
            );
        }
        Some(token)
    }
}

struct Origin(String);

impl Setting for Origin {
    fn parse(text: &str) -> Result<Self, String> {
        match Url::parse(text) {
            _ if text == "*" => Ok(Self(text.to_owned())),
            Ok(url) if url.has_host() && matches!(url.path(), "" | "/") => {
                Ok(Self(format!("{}://{}", url.scheme(), url.authority())))
            }
            _ => Err("must be an origin such as https://app.example.com, or *".into()),
        }
    }
}

impl Setting for LevelFilter {
    fn parse(text: &str) -> Result<Self, String> {
        text.parse()
            .map_err(|_| "must be one of: off, error, warn, info, debug, trace".into())
    }
}
