//! The columns that hold customers' secrets, as JSON sealed under the storage key.

use secrecy::ExposeSecret;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::DatabaseError;
use crate::keys::Vault;

/// `row` is the row's key, which binds the value to its place.
pub fn seal(vault: &Vault, row: &[u8], value: &impl Serialize) -> Result<Vec<u8>, DatabaseError> {
    serde_json::to_vec(value)
        .ok()
        .and_then(|plain| vault.seal(row, plain))
        .ok_or_else(|| DatabaseError::unusable("a value could not be sealed"))
}

pub fn unseal<T: DeserializeOwned>(
    vault: &Vault,
    row: &[u8],
    sealed: &[u8],
) -> Result<T, DatabaseError> {
    vault
        .open(row, sealed)
        .and_then(|plain| serde_json::from_slice(plain.expose_secret()).ok())
        .ok_or_else(|| DatabaseError::unusable("a sealed value is damaged, or has another key"))
}
