use std::net::IpAddr;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretBox, SecretString};
use subtle::ConstantTimeEq;

use crate::keys::Vault;
use crate::licensing::{ApiError, ErrorCode};
use crate::rate::{ClientLimit, Rate};

const WRONG_GUESSES: Rate = Rate {
    count: 30,
    period: Duration::from_secs(60),
};

/// `admin.token`, and the limit on guessing it.
pub struct AdminToken {
    /// Digests are compared, so that the time taken does not give away even the length.
    digest: SecretBox<[u8; 32]>,
    /// Made from the token and the storage key. So replicas agree on it, a new token ends every
    /// sign-in, and a stolen cookie is no help in guessing a weak token offline.
    console_key: SecretBox<[u8; 32]>,
    guesses: ClientLimit,
}

impl AdminToken {
    pub fn new(token: &SecretString, vault: &Vault) -> Self {
        let digest = SecretBox::new(Box::new(digest(token.expose_secret())));
        Self {
            console_key: vault.console_key(digest.expose_secret()),
            digest,
            guesses: ClientLimit::new(Some(WRONG_GUESSES)),
        }
    }

    /// An address that has used up its guesses is refused unheard, or the limit would stop nobody.
    pub fn admit(&self, presented: Option<&str>, from: IpAddr) -> Result<(), ApiError> {
        let refused = |detail: &'static str| ApiError::new(ErrorCode::InvalidToken, detail);
        let presented =
            presented.ok_or_else(|| refused("send `Authorization: Bearer <admin.token>`"))?;
        self.guesses.take(from).map_err(|wait| {
            ApiError::rate_limited("too many wrong tokens have come from this address", wait)
        })?;
        if !bool::from(digest(presented).ct_eq(self.digest.expose_secret())) {
            return Err(refused("the admin token is wrong"));
        }
        self.guesses.give_back(from);
        Ok(())
    }

    /// A MAC for the console, in hex. `purpose` keeps a cookie's apart from a form's.
    pub fn sign(&self, purpose: u8, text: &str) -> String {
        let mut hasher = blake3::Hasher::new_keyed(self.console_key.expose_secret());
        hasher
            .update(&[purpose])
            .update(text.as_bytes())
            .finalize()
            .to_string()
    }
}

fn digest(token: &str) -> [u8; 32] {
    blake3::derive_key("vendorgate 1 admin token", token.as_bytes())
}
