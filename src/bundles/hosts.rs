//! Where an upload URL or a redirect may lead.

use url::{Host, Url};

use crate::config::{Section, Setting};
use crate::outbound::StoreError;
use crate::text;

/// Google Cloud Storage, with the bucket in the path or in the host name.
const DEFAULT: [&str; 2] = ["storage.googleapis.com", "*.storage.googleapis.com"];

pub struct Hosts(Vec<Allowed>);

struct Allowed {
    origin: Url,
    /// Whether it stands for the names below its own.
    is_wildcard: bool,
}

impl Hosts {
    pub fn read(section: &Section) -> Self {
        let allowed: Vec<Allowed> = section.list("allowed_hosts");
        let allow_http = section.optional("allow_http").unwrap_or(false);
        if !allow_http && allowed.iter().any(Allowed::is_open_to_the_network) {
            section.error(
                "allowed_hosts",
                "must be https, or loopback; or set `allow_http = true`",
            );
        }
        if section.has("allowed_hosts") {
            Self(allowed)
        } else {
            Self::of(&DEFAULT)
        }
    }

    fn of(hosts: &[&str]) -> Self {
        Self(
            hosts
                .iter()
                .filter_map(|host| Allowed::parse(host).ok())
                .collect(),
        )
    }

    /// Resolves `target`, which the reply from `base` gave. The error names no more than its host,
    /// since the rest may be signed.
    pub fn admit(&self, api: &Url, base: &Url, target: &str) -> Result<Url, StoreError> {
        let is_plain = |url: &Url| {
            matches!(url.scheme(), "http" | "https")
                && url.username().is_empty()
                && url.password().is_none()
        };
        let url = base.join(target).ok().filter(is_plain);
        let url = url.ok_or_else(|| {
            StoreError::unverified("Nest named an address that is not a plain web URL")
        })?;
        if url.origin() == api.origin() || self.0.iter().any(|allowed| allowed.covers(&url)) {
            return Ok(url);
        }
        let origin = text::redact(&url.origin().ascii_serialization(), &[]);
        Err(StoreError::unverified(format!(
            "Nest pointed to {origin}, which is not in `allowed_hosts`"
        )))
    }
}

impl Allowed {
    fn covers(&self, url: &Url) -> bool {
        if !self.is_wildcard {
            return url.origin() == self.origin.origin();
        }
        let below = url
            .domain()
            .zip(self.origin.domain())
            .and_then(|(name, parent)| name.strip_suffix(parent));
        below.is_some_and(|below| below.ends_with('.'))
            && url.scheme() == self.origin.scheme()
            && url.port() == self.origin.port()
    }

    fn is_open_to_the_network(&self) -> bool {
        let is_loopback = match self.origin.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")) && !self.is_wildcard,
        };
        self.origin.scheme() == "http" && !is_loopback
    }
}

impl Setting for Allowed {
    fn parse(text: &str) -> Result<Self, String> {
        let (scheme, host) = text.split_once("://").unwrap_or(("https", text));
        let parent = host.strip_prefix("*.");
        let host = parent.unwrap_or(host);
        let origin = <Url as Setting>::parse(&format!("{scheme}://{host}")).ok();
        let fits = |url: &Url| {
            url.path() == "/" && !host.contains('*') && (parent.is_none() || url.domain().is_some())
        };
        let allowed = origin.filter(fits).map(|origin| Self {
            origin,
            is_wildcard: parent.is_some(),
        });
        allowed.ok_or_else(|| {
            "must be a host such as files.example.com, *.example.com or example.com:8443".into()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_apis_origin_and_the_listed_hosts_are_admitted() {
        let api = Url::parse("https://api.example/nest").unwrap();
        let admit = |target| Hosts::of(&DEFAULT).admit(&api, &api, target);
        for target in [
            "/upload",
            "https://API.example:443/x",
            "https://storage.googleapis.com/b/x",
            "//bucket.storage.googleapis.com/x",
        ] {
            assert!(admit(target).is_ok(), "{target}");
        }
        for target in [
            "http://api.example/x?token",
            "https://api.example:8443/x?token",
            "http://bucket.storage.googleapis.com/x?token",
            "https://bucket.storage.googleapis.com:8443/x?token",
            "https://notstorage.googleapis.com/x?token",
            "https://storage.googleapis.com.other.example/x?token",
            "https://storage.googleapis.com@other.example/x?token",
            "https://token@storage.googleapis.com/x",
            "blob:https://api.example/token",
        ] {
            assert!(
                !admit(target).unwrap_err().reason.contains("token"),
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
            assert!(Allowed::parse(host).is_err(), "{host}");
        }
    }
}
