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
mod protocol;
mod publish;
mod spool;

use std::path::Path;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};

pub use self::error::BundleError;
use self::hosts::Hosts;
pub use self::id::{BundleId, BundleName};
use self::keys::Keys;
use self::protocol::Credentials;
use self::spool::{Bounds, Spooler};
use crate::config::{ByteSize, Section};
use crate::model::Finding;
use crate::outbound::{StoreError, Transport, Trust};

const MOST_DOWNLOADS: usize = 8;
const MOST_UPLOADS: usize = 2;

/// The `[nest]` settings, and the transfers in progress.
pub struct Nest {
    transport: Transport,
    hosts: Hosts,
    keys: Keys,
    publisher: Option<Publisher>,
    bounds: Bounds,
    // Apart, so that a crowd of devices cannot keep a build job from publishing.
    downloads: Spooler,
    uploads: Spooler,
}

struct Publisher {
    credentials: Credentials,
    token: SecretString,
}

impl Nest {
    /// `None` when there is no such section, or when a fault has been recorded.
    pub fn read(section: &Section, data_dir: &Path) -> Option<Self> {
        if !section.exists() {
            return None;
        }
        let transport = Transport::read(
            section,
            "https://api.nest.saker.build",
            Trust::TlsElsewhereToo,
        );
        let (hosts, keys, publisher) = (
            Hosts::read(section),
            Keys::read(section),
            Publisher::read(section),
        );
        let bounds = Bounds {
            size: section
                .optional("max_bundle_size")
                .unwrap_or(ByteSize(256 << 20))
                .0,
            patience: section
                .timeout("timeout")
                .unwrap_or(Duration::from_secs(30)),
        };
        Some(Self {
            transport: transport?,
            hosts,
            keys: keys?,
            publisher,
            bounds,
            downloads: Spooler::new(data_dir, MOST_DOWNLOADS),
            uploads: Spooler::new(data_dir, MOST_UPLOADS),
        })
    }

    pub fn may_publish(&self, token: &str) -> bool {
        // These hashes compare in constant time, and hide the token's length too.
        let hash = |token: &str| blake3::hash(token.as_bytes());
        self.publisher
            .as_ref()
            .is_some_and(|publisher| hash(publisher.token.expose_secret()) == hash(token))
    }

    /// Tests what can be tested with no changing call, which leaves out the API key.
    pub async fn diagnose(&self) -> Vec<Finding> {
        let url = &self.transport.url;
        let reachable = match self.fetch_key(1).await {
            Ok(key) if self.keys.would_trust(&key) => {
                Ok(format!("{url} answers, with a signing key"))
            }
            Ok(_) => Ok(format!(
                "{url} answers; its first signing key is not in `signature_key_files`"
            )),
            Err(error) => Err(format!(
                "{url} cannot be used ({error}); check `url`, `proxy`, `ca_file` and the network"
            )),
        };
        let publishing = match self.publisher {
            Some(_) => "publishing is on; only an upload can test `api_key` and `api_secret`",
            None => "publishing is off",
        };
        vec![
            reachable,
            self.downloads.diagnose().await,
            Ok(publishing.to_owned()),
        ]
    }

    async fn in_time<T>(
        &self,
        call: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let patience = self.bounds.patience;
        tokio::time::timeout(patience, call)
            .await
            .map_err(|_| StoreError::timeout(patience))?
    }
}

impl Publisher {
    fn read(section: &Section) -> Option<Self> {
        const NAMES: [&str; 3] = ["api_key", "api_secret", "publish_token"];
        let decoded = |name| {
            let bytes = protocol::decode_secret(&section.secret(name)?);
            section.check(
                name,
                bytes.ok_or("must be URL-safe base64, as Nest shows it"),
            )
        };
        let (key, secret) = (decoded("api_key"), decoded("api_secret"));
        let token = section.bearer_token("publish_token");
        if NAMES.iter().any(|name| section.has_secret(name)) {
            for name in NAMES.iter().filter(|name| !section.has_secret(name)) {
                section.error(
                    name,
                    "is required: publishing needs `api_key`, `api_secret` and `publish_token`",
                );
            }
        }
        Some(Self {
            credentials: Credentials::new(&key?, secret?),
            token: token?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Reader, Sources};

    /// The client, or the keys that have faults.
    fn read(toml: &str) -> Result<Option<Nest>, Vec<String>> {
        let mut sources = Sources::default();
        sources.add_toml("test", toml).unwrap();
        let reader = Reader::new(sources);
        let nest = Nest::read(&reader.root().section("nest"), Path::new("unused"));
        let keys = |faults: crate::config::SettingErrors| {
            faults.0.into_iter().map(|fault| fault.key).collect()
        };
        reader
            .finish(Some(nest))
            .map(|(nest, _)| nest)
            .map_err(keys)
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
    fn every_fault_is_reported_at_once() {
        let toml = "[nest]\nurl = 'http://nest.example'\nallowed_hosts = ['http://files.example']\n\
                    signature_key_files = []\ntimeout = '0s'\nmax_bundle_size = 'big'";
        let expected =
            ["allowed_hosts", "max_bundle_size", "timeout", "url"].map(|key| format!("nest.{key}"));
        assert_eq!(read(toml).err().unwrap(), expected);
    }
}
