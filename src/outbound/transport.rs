//! A store's address, the settings for reaching it, and the connections to it.

use std::sync::OnceLock;
use std::time::Duration;

use reqwest::{Certificate, Client, Method, Proxy, redirect, retry};
use secrecy::ExposeSecret;
use url::{Host, Url};

use super::error::root_cause;
use super::request::Request;
use crate::config::Section;
use crate::text;

/// A store's address, and the connections to it.
pub struct Transport {
    pub url: Url,
    options: ClientOptions,
    pooled: Client,
    /// Keeps no connection. Made on first use.
    unpooled: OnceLock<Client>,
}

/// What vouches for a store's replies.
#[derive(Clone, Copy, PartialEq)]
pub enum Trust {
    /// They are signed, so plain HTTP will do.
    Signature,
    Tls,
    /// As `Tls`, and they may send us on to other https hosts.
    TlsElsewhereToo,
}

struct ClientOptions {
    proxy: Option<Proxy>,
    roots: Vec<Certificate>,
    uses_tls: bool,
}

impl Transport {
    /// Reads `url`, `allow_http`, `proxy` and `ca_file`.
    pub fn read(section: &Section, default_url: &str, trust: Trust) -> Option<Self> {
        let url = read_url(section, default_url, trust)?;
        let proxy_url = read_proxy(section);
        let roots = read_roots(section);

        let any_https = proxy_url.iter().chain([&url]).any(is_https);
        let options = ClientOptions {
            uses_tls: any_https || trust == Trust::TlsElsewhereToo,
            proxy: proxy_url.and_then(|url| Proxy::all(url).ok()),
            roots: roots.unwrap_or_default(),
        };
        let pooled = options.client(usize::MAX).map_err(|error| {
            let cause = root_cause(error);
            format!("TLS cannot be set up ({cause}); install CA certificates or set `ca_file`")
        });

        Some(Self {
            pooled: section.check("url", pooled)?,
            url,
            options,
            unpooled: OnceLock::new(),
        })
    }

    /// `path`, which starts with a slash, below the store's URL.
    pub fn below(&self, path: &str) -> Url {
        let mut url = self.url.clone();
        url.set_path(&format!("{}{path}", self.url.path().trim_end_matches('/')));
        url
    }

    pub fn with_query(&self, query: &str) -> Url {
        let mut url = self.url.clone();
        url.set_query(Some(query));
        url
    }

    pub fn get(&self, url: Url) -> Request<'_> {
        Request::new(self, Method::GET, url)
    }

    pub fn post(&self, url: Url) -> Request<'_> {
        Request::new(self, Method::POST, url)
    }

    pub(super) fn pooled(&self) -> &Client {
        &self.pooled
    }

    pub(super) fn unpooled(&self) -> &Client {
        self.unpooled.get_or_init(|| {
            self.options
                .client(0)
                .unwrap_or_else(|_| self.pooled.clone())
        })
    }
}

impl ClientOptions {
    fn client(&self, max_idle_connections: usize) -> reqwest::Result<Client> {
        let mut builder = Client::builder()
            .user_agent(concat!("vendorgate/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::none())
            .retry(retry::never())
            .no_proxy()
            .connect_timeout(Duration::from_secs(20))
            .pool_idle_timeout(Duration::from_secs(30))
            .pool_max_idle_per_host(max_idle_connections);
        if let Some(proxy) = &self.proxy {
            builder = builder.proxy(proxy.clone());
        }

        // Loading the system's roots takes time, and fails in an image that has none.
        if self.uses_tls {
            builder.tls_certs_merge(self.roots.clone()).build()
        } else {
            builder.tls_certs_only([]).build()
        }
    }
}

fn read_url(section: &Section, default_url: &str, trust: Trust) -> Option<Url> {
    let url = section
        .optional::<Url>("url")
        .or_else(|| Url::parse(default_url).ok())?;
    let allow_http = section.optional("allow_http").unwrap_or(false);

    let needs_tls = trust != Trust::Signature && !allow_http && !is_loopback(&url);
    if needs_tls && !is_https(&url) {
        section.error(
            "url",
            "must be https, since only TLS protects the replies; or set `allow_http = true`",
        );
    }
    Some(url)
}

fn read_proxy(section: &Section) -> Option<Url> {
    let proxy = section.secret("proxy")?;
    let url = Url::parse(proxy.expose_secret())
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("must be a URL that starts with http:// or https://");
    section.check("proxy", url)
}

fn read_roots(section: &Section) -> Option<Vec<Certificate>> {
    let file = section.file("ca_file")?;
    let pem = text::decode(file.expose_secret())
        .unwrap_or_default()
        .replace('\r', "\n");
    let roots = Certificate::from_pem_bundle(pem.as_bytes())
        .ok()
        .filter(|roots| !roots.is_empty())
        .ok_or("must hold certificates in PEM");
    section.check("ca_file", roots)
}

fn is_https(url: &Url) -> bool {
    url.scheme() == "https"
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
