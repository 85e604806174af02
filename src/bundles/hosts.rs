//! Where an upload URL or a redirect may lead.

use url::{Host, Url};

use crate::config::{Section, Setting};
use crate::outbound::StoreError;
use crate::text;

/// Nest's own hosts, and Google Cloud Storage with the bucket in the path or in the host name.
const DEFAULT_HOSTS: [&str; 3] = [
    "*.saker.build",
    "storage.googleapis.com",
    "*.storage.googleapis.com",
];

/// The `allowed_hosts` setting: where Nest may send us, besides its own API.
pub struct AllowedHosts(Vec<HostPattern>);

/// One item of `allowed_hosts`.
struct HostPattern {
    origin: Url,
    /// Whether it stands for the names below its own.
    is_wildcard: bool,
}

impl AllowedHosts {
    pub fn read(section: &Section) -> Self {
        let patterns: Vec<HostPattern> = section.list("allowed_hosts");
        let allow_http = section.optional("allow_http").unwrap_or(false);
        if !allow_http && patterns.iter().any(HostPattern::is_remote_http) {
            section.error(
                "allowed_hosts",
                "must be https, or loopback; or set `allow_http = true`",
            );
        }

        if section.has("allowed_hosts") {
            Self(patterns)
        } else {
            Self::default()
        }
    }

    /// Resolves `target`, which the reply from `base` gave, and checks that we may go there. The
    /// error names no more than its host, since the rest may be signed.
    pub fn resolve_allowed(&self, api: &Url, base: &Url, target: &str) -> Result<Url, StoreError> {
        let url = match base.join(target) {
            Ok(url) if is_plain_web_url(&url) => url,
            _ => {
                return Err(StoreError::unverified(
                    "Nest named an address that is not a plain web URL",
                ));
            }
        };

        if url.origin() == api.origin() || self.0.iter().any(|pattern| pattern.matches(&url)) {
            return Ok(url);
        }

        let origin = text::redact(&url.origin().ascii_serialization(), &[]);
        Err(StoreError::unverified(format!(
            "Nest pointed to {origin}, which is not in `allowed_hosts`"
        )))
    }
}

impl Default for AllowedHosts {
    fn default() -> Self {
        let patterns = DEFAULT_HOSTS
            .iter()
            .filter_map(|host| HostPattern::parse(host).ok());
        Self(patterns.collect())
    }
}

impl HostPattern {
    fn matches(&self, url: &Url) -> bool {
        if !self.is_wildcard {
            return url.origin() == self.origin.origin();
        }

        is_subdomain(url, &self.origin)
            && url.scheme() == self.origin.scheme()
            && url.port() == self.origin.port()
    }

    /// Whether traffic to it would cross the network unencrypted.
    fn is_remote_http(&self) -> bool {
        let is_loopback = match self.origin.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            Some(Host::Domain(name)) => name == "localhost" && !self.is_wildcard,
            None => false,
        };
        self.origin.scheme() == "http" && !is_loopback
    }
}

impl Setting for HostPattern {
    fn parse(text: &str) -> Result<Self, String> {
        const EXPECTED: &str =
            "must be a host such as files.example.com, *.example.com or example.com:8443";

        let (scheme, pattern) = text.split_once("://").unwrap_or(("https", text));
        let is_wildcard = pattern.starts_with("*.");
        let host = pattern.strip_prefix("*.").unwrap_or(pattern);

        let Ok(origin) = <Url as Setting>::parse(&format!("{scheme}://{host}")) else {
            return Err(EXPECTED.into());
        };
        let is_wildcard_address = is_wildcard && origin.domain().is_none();
        if origin.path() != "/" || host.contains('*') || is_wildcard_address {
            return Err(EXPECTED.into());
        }

        Ok(Self {
            origin,
            is_wildcard,
        })
    }
}

fn is_plain_web_url(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
        && url.username().is_empty()
        && url.password().is_none()
}

fn is_subdomain(url: &Url, parent: &Url) -> bool {
    match (url.domain(), parent.domain()) {
        (Some(name), Some(parent)) => name.ends_with(&format!(".{parent}")),
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolve(target: &str) -> Result<Url, StoreError> {
        let api = Url::parse("https://api.example/nest").unwrap();
        AllowedHosts::default().resolve_allowed(&api, &api, target)
    }

    #[test]
    fn only_the_apis_origin_and_the_listed_hosts_are_allowed() {
        for target in [
            "/upload",
            "https://API.example:443/x",
            "https://storage.googleapis.com/b/x",
            "//bucket.storage.googleapis.com/x",
            "https://mirror.nest.saker.build/x",
        ] {
            assert!(resolve(target).is_ok(), "{target}");
        }
        for target in [
            "http://api.example/x?token",
            "https://api.example:8443/x?token",
            "http://bucket.storage.googleapis.com/x?token",
            "https://bucket.storage.googleapis.com:8443/x?token",
            "http://mirror.nest.saker.build/x?token",
            "https://notsaker.build/x?token",
            "https://notstorage.googleapis.com/x?token",
            "https://storage.googleapis.com.other.example/x?token",
            "https://storage.googleapis.com@other.example/x?token",
            "https://token@storage.googleapis.com/x",
            "blob:https://api.example/token",
        ] {
            assert!(
                !resolve(target).unwrap_err().reason.contains("token"),
                "{target}"
            );
        }
        for host in [
            "*",
            "a.example/path",
            "ftp://a.example",
            "*.127.0.0.1",
            "user@a.example",
        ] {
            assert!(HostPattern::parse(host).is_err(), "{host}");
        }
    }
}
