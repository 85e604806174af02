//! The saker.nest repository: publishing bundles, and downloading them verified.
//!
//! A bundle passes through an anonymous temporary file, so its size does not show in memory.

mod download;
mod error;
mod hosts;
mod id;
pub mod jar;
mod keys;
pub mod manifest;
mod message;
mod protocol;
mod publish;
mod spool;

use std::path::Path;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretSlice, SecretString};

pub use self::error::BundleError;
use self::hosts::AllowedHosts;
pub use self::id::{BundleId, BundleName};
use self::keys::{TrustedKeys, missing_key_advice};
use self::protocol::Credentials;
use self::spool::{Limits, Spooler};
use crate::config::{ByteSize, Section};
use crate::model::Finding;
use crate::outbound::{StoreError, Transport, Trust};

const DEFAULT_URL: &str = "https://api.nest.saker.build";
const DEFAULT_MAX_BUNDLE_SIZE: ByteSize = ByteSize(256 << 20);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

const MAX_CONCURRENT_DOWNLOADS: usize = 8;
const MAX_CONCURRENT_UPLOADS: usize = 2;

/// The client for the repository: the `[nest]` settings, and the transfers in progress.
pub struct Nest {
    transport: Transport,
    hosts: AllowedHosts,
    keys: TrustedKeys,
    /// `None` when publishing is off.
    publisher: Option<Publisher>,
    limits: Limits,
    // Apart, so that a crowd of devices cannot keep a build job from publishing.
    downloads: Spooler,
    uploads: Spooler,
}

/// The secrets that publishing needs.
struct Publisher {
    /// What we show to Nest.
    credentials: Credentials,
    /// What a build job shows to us.
    token: SecretString,
}

impl Nest {
    /// Reads the `[nest]` settings. `None` when there is no such section, or when an error has been
    /// recorded.
    pub fn read(section: &Section, data_dir: &Path) -> Option<Self> {
        if !section.exists() {
            return None;
        }

        // Every setting is read before any `?`, so that all the errors are reported at once.
        let timeout = section.timeout("timeout").unwrap_or(DEFAULT_TIMEOUT);
        let transport =
            Transport::read_with_timeout(section, DEFAULT_URL, Trust::TlsElsewhereToo, timeout);
        let hosts = AllowedHosts::read(section);
        let keys = TrustedKeys::read(section);
        let publisher = Publisher::read(section);
        let ByteSize(max_bytes) = section
            .optional("max_bundle_size")
            .unwrap_or(DEFAULT_MAX_BUNDLE_SIZE);

        Some(Self {
            transport: transport?,
            hosts,
            keys: keys?,
            publisher,
            limits: Limits { max_bytes, timeout },
            downloads: Spooler::new(data_dir, MAX_CONCURRENT_DOWNLOADS),
            uploads: Spooler::new(data_dir, MAX_CONCURRENT_UPLOADS),
        })
    }

    /// Whether publishing is on, and `token` is the `publish_token`.
    pub fn may_publish(&self, token: &str) -> bool {
        let Some(publisher) = &self.publisher else {
            return false;
        };

        // These hashes compare in constant time, and hide the token's length too.
        let expected = blake3::hash(publisher.token.expose_secret().as_bytes());
        let given = blake3::hash(token.as_bytes());
        expected == given
    }

    /// Tests what can be tested with no changing call, which leaves out the API key.
    pub async fn diagnose(&self) -> Vec<Finding> {
        let connection = self.diagnose_connection().await;
        let disk = self.downloads.diagnose().await;
        let publishing = match self.publisher {
            Some(_) => "publishing is on; only an upload can test `api_key` and `api_secret`",
            None => "publishing is off",
        };

        vec![connection, disk, Ok(publishing.to_owned())]
    }

    async fn diagnose_connection(&self) -> Finding {
        let url = &self.transport.url;
        match self.fetch_key(1).await {
            Ok(Some(key)) if self.keys.would_trust(&key) => {
                Ok(format!("{url} answers, with a signing key"))
            }
            Ok(Some(_)) => Ok(format!(
                "{url} answers; its first signing key is not in `signature_key_files`"
            )),
            Ok(None) if self.keys.has_pins() => Ok(format!(
                "{url} answers, but serves no signing key; if `url` is right, downloads rest on \
                 `signature_key_files`"
            )),
            Ok(None) => Err(format!("{url} answers, but {}", missing_key_advice(1))),
            Err(error) => Err(format!(
                "{url} cannot be used ({error}); check `url`, `proxy`, `ca_file` and the network"
            )),
        }
    }

    async fn with_timeout<T>(
        &self,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        match tokio::time::timeout(self.limits.timeout, call).await {
            Ok(result) => result,
            Err(_) => Err(StoreError::timeout(self.limits.timeout)),
        }
    }
}

impl Publisher {
    fn read(section: &Section) -> Option<Self> {
        let key = read_base64_secret(section, "api_key");
        let secret = read_base64_secret(section, "api_secret");
        let token = section.bearer_token("publish_token");
        require_all_secrets_or_none(section);

        Some(Self {
            credentials: Credentials::new(&key?, secret?),
            token: token?,
        })
    }
}

fn read_base64_secret(section: &Section, name: &str) -> Option<SecretSlice<u8>> {
    let encoded = section.secret(name)?;
    let decoded = protocol::decode_secret(&encoded);
    if decoded.is_none() {
        section.error(name, "must be URL-safe base64, as Nest shows it");
    }
    decoded
}

fn require_all_secrets_or_none(section: &Section) {
    const NAMES: [&str; 3] = ["api_key", "api_secret", "publish_token"];
    if !NAMES.iter().any(|name| section.has_secret(name)) {
        return;
    }

    for name in NAMES {
        if !section.has_secret(name) {
            section.error(
                name,
                "is required: publishing needs `api_key`, `api_secret` and `publish_token`",
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Reader, Sources};

    /// The client, or the keys that have errors.
    fn read(toml: &str) -> Result<Option<Nest>, Vec<String>> {
        let mut sources = Sources::default();
        sources.add_toml("test", toml).unwrap();
        let reader = Reader::new(sources);
        let nest = Nest::read(&reader.root().section("nest"), Path::new("unused"));

        match reader.finish(Some(nest)) {
            Ok((nest, _)) => Ok(nest),
            Err(errors) => Err(errors.0.into_iter().map(|error| error.key).collect()),
        }
    }

    #[test]
    fn the_publishing_secrets_come_together_or_not_at_all() {
        assert!(read("").unwrap().is_none());
        assert!(!read("[nest]").unwrap().unwrap().may_publish(""));
        assert_eq!(
            read("[nest]\napi_key = 'YWJj'").err().unwrap(),
            ["nest.api_secret", "nest.publish_token"]
        );
        let nest = read("[nest]\napi_key = 'YWJj'\napi_secret = 'YWJj'\npublish_token = 'right'")
            .unwrap()
            .unwrap();
        assert!(nest.may_publish("right") && !nest.may_publish("righ"));
    }

    #[test]
    fn every_error_is_reported_at_once() {
        let toml = "[nest]\nurl = 'http://nest.example'\n\
                    allowed_hosts = ['http://files.example']\n\
                    signature_key_files = []\ntimeout = '0s'\nmax_bundle_size = 'big'";
        let expected =
            ["allowed_hosts", "max_bundle_size", "timeout", "url"].map(|key| format!("nest.{key}"));
        assert_eq!(read(toml).err().unwrap(), expected);
    }
}
