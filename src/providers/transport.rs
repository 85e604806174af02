//! Outbound HTTP. It follows no redirect, repeats no request, ignores `HTTP_PROXY`, and keeps URLs,
//! which may be signed, out of its errors.

use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use reqwest::header::{DATE, RETRY_AFTER};
use reqwest::{Certificate, Client, Proxy, RequestBuilder, multipart, redirect, retry};
use secrecy::ExposeSecret;
use url::{Host, Url};

use super::{Failure, Finding, StoreError};
use crate::config::Section;
use crate::telemetry::EXPLAIN;
use crate::text;

const LARGEST_REPLY: usize = 1 << 20;

/// A store's address, and the connections to it.
pub struct Transport {
    pub url: Url,
    options: Options,
    pooled: Client,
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

struct Options {
    proxy: Option<Proxy>,
    roots: Vec<Certificate>,
    uses_tls: bool,
}

/// A reply whose body has not been read yet.
pub struct Reply(reqwest::Response);

/// A file to send as the one part of a multipart form.
pub struct Upload {
    pub field: &'static str,
    pub file_name: String,
    pub content_type: &'static str,
    pub file: tokio::fs::File,
    pub length: u64,
}

impl Transport {
    /// Reads `url`, `allow_http`, `proxy` and `ca_file`.
    pub fn read(section: &Section, default_url: &str, trust: Trust) -> Option<Self> {
        let url = section
            .optional::<Url>("url")
            .or_else(|| Url::parse(default_url).ok())?;
        let allow_http = section.optional("allow_http").unwrap_or(false);
        if trust != Trust::Signature && url.scheme() == "http" && !allow_http && !is_loopback(&url)
        {
            section.fault(
                "url",
                "must be https, since only TLS protects the replies; or set `allow_http = true`",
            );
        }
        let proxy_url = section.secret("proxy").and_then(|proxy| {
            let url = Url::parse(proxy.expose_secret())
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https"));
            section.check(
                "proxy",
                url.ok_or("must be a URL that starts with http:// or https://"),
            )
        });
        let roots = section.file("ca_file").and_then(|pem| {
            let pem = text::decode(pem.expose_secret())
                .unwrap_or_default()
                .replace('\r', "\n");
            let roots = Certificate::from_pem_bundle(pem.as_bytes())
                .ok()
                .filter(|roots| !roots.is_empty());
            section.check("ca_file", roots.ok_or("must hold certificates in PEM"))
        });
        let any_https = proxy_url
            .iter()
            .chain([&url])
            .any(|url| url.scheme() == "https");
        let options = Options {
            uses_tls: any_https || trust == Trust::TlsElsewhereToo,
            proxy: proxy_url.and_then(|url| Proxy::all(url).ok()),
            roots: roots.unwrap_or_default(),
        };
        let pooled = options.client(usize::MAX).map_err(|error| {
            format!(
                "TLS cannot be set up ({}); install CA certificates or set `ca_file`",
                cause(error)
            )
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

    pub async fn get(&self, url: Url) -> Result<Reply, StoreError> {
        send(self.pooled.get(url)).await
    }

    pub async fn post(
        &self,
        url: Url,
        headers: &[(&str, &str)],
        body: String,
    ) -> Result<Reply, StoreError> {
        send(post(&self.pooled, url, headers, body)).await
    }

    /// Posts on a new connection. On a kept one that the store has just closed, we could not tell a
    /// request that never arrived from one whose reply was lost.
    pub async fn post_once(
        &self,
        url: Url,
        headers: &[(&str, &str)],
        body: String,
    ) -> Result<Reply, StoreError> {
        let client = self.unpooled.get_or_init(|| {
            self.options
                .client(0)
                .unwrap_or_else(|_| self.pooled.clone())
        });
        send(post(client, url, headers, body)).await
    }

    pub async fn upload(&self, url: Url, upload: Upload) -> Result<Reply, StoreError> {
        let part = multipart::Part::stream_with_length(upload.file, upload.length)
            .file_name(upload.file_name);
        let part = part.mime_str(upload.content_type).map_err(failed)?;
        send(
            self.pooled
                .post(url)
                .multipart(multipart::Form::new().part(upload.field, part)),
        )
        .await
    }

    /// For `doctor`: whether `url` answers, and how many seconds its clock is ahead of ours.
    pub async fn probe(&self, url: Url) -> Result<Option<i64>, String> {
        let advice = |error| {
            format!(
                "{} cannot be used ({error}); check `url`, `proxy`, `ca_file` and the network",
                self.url
            )
        };
        let reply = self.get(url).await.map_err(advice)?;
        match reply.status() {
            300..=399 | 404 | 502..=504 => Err(advice(reply.refusal())),
            _ => Ok(reply.clock_offset()),
        }
    }

    /// For `doctor`: reachability, and whether our clock is within `tolerance` seconds of the store's.
    pub async fn diagnose(&self, tolerance: u64) -> Vec<Finding> {
        let offset = match self.probe(self.url.clone()).await {
            Ok(offset) => offset,
            Err(advice) => return vec![Err(advice)],
        };
        let clock = offset.map(|offset| match offset.unsigned_abs() {
            seconds if seconds <= tolerance => Ok(format!("the clocks agree to {seconds} s")),
            seconds => Err(format!(
                "this machine's clock is {seconds} s off the store's; set the clock by NTP"
            )),
        });
        [Ok(format!("{} answers", self.url))]
            .into_iter()
            .chain(clock)
            .collect()
    }
}

impl Options {
    fn client(&self, idle_connections: usize) -> reqwest::Result<Client> {
        let builder = || {
            let builder = Client::builder()
                .user_agent(concat!("vendorgate/", env!("CARGO_PKG_VERSION")))
                .redirect(redirect::Policy::none())
                .retry(retry::never())
                .no_proxy()
                .connect_timeout(Duration::from_secs(20))
                .pool_idle_timeout(Duration::from_secs(30))
                .pool_max_idle_per_host(idle_connections);
            self.proxy
                .iter()
                .cloned()
                .fold(builder, reqwest::ClientBuilder::proxy)
        };
        // Loading the system's roots takes time, and fails in an image that has none.
        if self.uses_tls {
            builder().tls_certs_merge(self.roots.clone()).build()
        } else {
            builder().tls_certs_only([]).build()
        }
    }
}

impl Reply {
    pub fn status(&self) -> u16 {
        self.0.status().as_u16()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.0.headers().get(name)?.to_str().ok()
    }

    /// How many seconds the store's clock is ahead of ours.
    pub fn clock_offset(&self) -> Option<i64> {
        let seconds = |time: SystemTime| crate::model::Time::from(time).seconds();
        let theirs = httpdate::parse_http_date(self.header(DATE.as_str())?).ok()?;
        Some(seconds(theirs) - seconds(SystemTime::now()))
    }

    /// What a status other than 200 means.
    pub fn refusal(&self) -> StoreError {
        let failure = match self.status() {
            502..=504 => Failure::Gateway,
            408 | 429 | 500.. => Failure::Busy,
            400.. => Failure::Rejected,
            _ => Failure::Unverified,
        };
        let retry_after = self
            .retry_after()
            .filter(|_| matches!(self.status(), 429 | 503));
        StoreError::new(
            failure,
            format!("the store answered HTTP {}", self.status()),
        )
        .wait(retry_after)
    }

    pub fn retry_after(&self) -> Option<Duration> {
        let value = self.header(RETRY_AFTER.as_str())?.trim();
        let as_date = || {
            httpdate::parse_http_date(value)
                .ok()?
                .duration_since(SystemTime::now())
                .ok()
        };
        value.parse().ok().map(Duration::from_secs).or_else(as_date)
    }

    /// The body of a 200; any other status is an error.
    pub async fn accepted(self) -> Result<Vec<u8>, StoreError> {
        if self.status() != 200 {
            return Err(self.refusal());
        }
        self.body().await
    }

    pub async fn body(mut self) -> Result<Vec<u8>, StoreError> {
        let mut body = Vec::new();
        while let Some(chunk) = self.chunk().await? {
            if body.len() + chunk.len() > LARGEST_REPLY {
                return Err(StoreError::unverified("the reply is larger than 1 MiB"));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(body)
    }

    pub async fn chunk(&mut self) -> Result<Option<Bytes>, StoreError> {
        self.0.chunk().await.map_err(failed)
    }
}

fn post(client: &Client, url: Url, headers: &[(&str, &str)], body: String) -> RequestBuilder {
    let request = client
        .post(url)
        .header("content-length", body.len())
        .body(body);
    headers.iter().fold(request, |request, (name, value)| {
        request.header(*name, *value)
    })
}

async fn send(request: RequestBuilder) -> Result<Reply, StoreError> {
    let reply = Reply(request.send().await.map_err(failed)?);
    tracing::debug!(target: EXPLAIN, "the store answered HTTP {}", reply.status());
    Ok(reply)
}

fn failed(error: reqwest::Error) -> StoreError {
    if error.is_connect() || error.is_builder() {
        StoreError::new(
            Failure::Connect,
            format!("cannot connect: {}", cause(error)),
        )
    } else {
        StoreError::new(
            Failure::Reset,
            format!("the connection failed: {}", cause(error)),
        )
    }
}

/// The innermost cause, which is the one that says what happened.
fn cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
        error.source()
    });
    text::quote(&causes.last().unwrap_or(&error).to_string(), &[])
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}
