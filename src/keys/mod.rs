//! Our own keys: where they come from, and when they may be made.

pub mod rsa;
mod signing;
mod vault;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use secrecy::{ExposeSecret, SecretSlice, SecretString};

pub use signing::SigningKey;
pub use vault::Vault;

use crate::config::{Section, SettingError, SettingErrors};
use crate::text;

const STORAGE_FILE: &str = "storage.key";
const SIGNING_FILES: [&str; 2] = ["signing-1.pem", "signing-2.pem"];

pub struct Keys {
    /// The first signs; all are published.
    pub signing: Vec<SigningKey>,
    pub vault: Vault,
}

/// The keys that the settings give. The rest live in `data_dir`.
pub struct ConfiguredKeys {
    signing: Vec<SigningKey>,
    vault: Option<Vault>,
}

/// What to do about a key that is neither given nor in `data_dir`.
#[derive(Clone, Copy, PartialEq)]
pub enum Missing {
    /// The database is new: make the key and keep it.
    Create,
    /// The database is new and must stay so: make the key in memory only.
    Pretend,
    /// The database exists. A new key would orphan its data and the apps that pinned the old one.
    Refuse,
}

impl ConfiguredKeys {
    pub fn read(keys: &Section, shared_database: bool) -> Self {
        let signing = keys.files("signing_files", SigningKey::parse);
        let vault = keys.secret("storage_key");
        let vault =
            vault.and_then(|key| keys.check("storage_key", Vault::parse(key.expose_secret())));
        if shared_database {
            let reason = "is required with PostgreSQL, since every replica must hold the same keys";
            if keys.list::<String>("signing_files").is_empty() {
                keys.error(
                    "signing_files",
                    format!("{reason}; `vendorgate keygen signing-key` makes one"),
                );
            }
            if !keys.has_secret("storage_key") {
                keys.error(
                    "storage_key",
                    format!("{reason}; `vendorgate keygen storage-key` makes one"),
                );
            }
        }
        Self { signing, vault }
    }

    pub fn complete(self, data_dir: &Path, missing: Missing) -> Result<Keys, SettingErrors> {
        let kept = |key, file: &str| KeyFile {
            key,
            path: data_dir.join(file),
            missing,
        };
        let vault = self.vault.map_or_else(
            || {
                kept("keys.storage_key", STORAGE_FILE).load(new_storage_key, |bytes| {
                    Vault::parse(&text::decode(bytes).unwrap_or_default())
                })
            },
            Ok,
        );
        let signing = if self.signing.is_empty() {
            let load = |file| {
                kept("keys.signing_files", file).load(SigningKey::generate, SigningKey::parse)
            };
            SIGNING_FILES.into_iter().map(load).collect()
        } else {
            Ok(self.signing)
        };
        match (signing, vault) {
            (Ok(signing), Ok(vault)) => Ok(Keys { signing, vault }),
            (signing, vault) => Err(SettingErrors(
                signing.err().into_iter().chain(vault.err()).collect(),
            )),
        }
    }
}

/// A key file in `data_dir`.
struct KeyFile {
    key: &'static str,
    path: PathBuf,
    missing: Missing,
}

impl KeyFile {
    fn load<T>(
        &self,
        generate: fn() -> SecretString,
        parse: impl Fn(&[u8]) -> Result<T, &'static str>,
    ) -> Result<T, SettingError> {
        let fault =
            |what: String| SettingError::new(self.key, format!("{}: {what}", self.path.display()));
        let bytes: SecretSlice<u8> = match std::fs::read(&self.path) {
            Ok(bytes) => bytes.into(),
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(fault(error.to_string()));
            }
            Err(_) if self.missing == Missing::Refuse => {
                let advice = "restore it from a backup, or give the key in this setting";
                return Err(fault(format!(
                    "it is missing beside an existing database; {advice}"
                )));
            }
            Err(_) => {
                let key = generate();
                if self.missing == Missing::Create {
                    write_new(&self.path, key.expose_secret())
                        .map_err(|error| fault(error.to_string()))?;
                }
                key.expose_secret().as_bytes().to_vec().into()
            }
        };
        parse(bytes.expose_secret()).map_err(|what| fault(what.to_owned()))
    }
}

pub fn new_storage_key() -> SecretString {
    format!("{}\n", STANDARD.encode(rand::random::<[u8; 32]>())).into()
}

pub fn new_admin_token() -> SecretString {
    format!("{}\n", URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>())).into()
}

/// Writes a file that only its owner can read, whole or not at all, and never over another.
pub fn write_new(path: &Path, content: &str) -> io::Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(content.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path)?;
    if cfg!(unix) {
        std::fs::File::open(folder)?.sync_all()?;
    }
    Ok(())
}
