//! Authenticating the operator, for the admin API and the console.

use std::net::IpAddr;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretBox, SecretString};
use subtle::ConstantTimeEq;

use crate::keys::Vault;
use crate::licensing::{ApiError, ErrorCode};
use crate::rate::{ClientLimit, Rate};

/// For each client address.
const MAX_WRONG_GUESS_RATE: Rate = Rate {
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
        let console_key = vault.console_key(digest.expose_secret());
        Self {
            digest,
            console_key,
            guesses: ClientLimit::new(Some(MAX_WRONG_GUESS_RATE)),
        }
    }

    /// Checks the token that a caller presented. Only a wrong one counts as a guess.
    ///
    /// An address that has used up its guesses is refused unheard, or the limit would stop nobody.
    pub fn authenticate(&self, presented: Option<&str>, from: IpAddr) -> Result<(), ApiError> {
        let Some(presented) = presented else {
            return Err(invalid_token("send `Authorization: Bearer <admin.token>`"));
        };
        if let Err(wait) = self.guesses.take(from) {
            let detail = "too many wrong tokens have come from this address";
            return Err(ApiError::rate_limited(detail, wait));
        }

        let is_right = bool::from(digest(presented).ct_eq(self.digest.expose_secret()));
        if !is_right {
            return Err(invalid_token("the admin token is wrong"));
        }
        self.guesses.give_back(from);
        Ok(())
    }

    /// A MAC for the console, in hex. `purpose` keeps a cookie's apart from a form's.
    pub fn sign(&self, purpose: u8, text: &str) -> String {
        let mut hasher = blake3::Hasher::new_keyed(self.console_key.expose_secret());
        hasher.update(&[purpose]);
        hasher.update(text.as_bytes());
        hasher.finalize().to_string()
    }
}

fn digest(token: &str) -> [u8; 32] {
    blake3::derive_key("vendorgate 1 admin token", token.as_bytes())
}

fn invalid_token(detail: &'static str) -> ApiError {
    ApiError::new(ErrorCode::InvalidToken, detail)
}
