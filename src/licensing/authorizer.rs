//! Judging one of our own tokens, with no call to a store.

use std::sync::Arc;

use super::verdict::Recipient;
use super::{ApiError, Catalog, ErrorCode, LocalState, Product, Resources, hashes};
use crate::keys::Vault;
use crate::model::{DeviceId, LatestAnswer, QuestionHash, Time};
use crate::token::{BadToken, Claims, KeyRing};

/// Says whether a yes that we signed earlier still stands.
pub struct Authorizer {
    catalog: Arc<Catalog>,
    state: Arc<LocalState>,
    key_ring: Arc<KeyRing>,
    vault: Arc<Vault>,
}

impl Authorizer {
    pub(super) fn new(
        resources: &Resources,
        catalog: &Arc<Catalog>,
        state: &Arc<LocalState>,
    ) -> Self {
        Self {
            catalog: catalog.clone(),
            state: state.clone(),
            key_ring: resources.key_ring.clone(),
            vault: resources.vault.clone(),
        }
    }

    /// The product and device of a yes token that still stands, if `accepts` takes its product.
    pub async fn authorize(
        &self,
        token: Option<&str>,
        accepts: impl Fn(&Product) -> bool,
    ) -> Result<(&Product, DeviceId), ApiError> {
        let token = token.ok_or(BadToken::Missing)?;
        let claims = self.key_ring.verify(token, Time::now())?;
        if !claims.licensed {
            return Err(denied("the token says that the device is not licensed"));
        }
        let product = match self.catalog.product(&claims.aud) {
            Ok(product) if accepts(product) => product,
            _ => {
                return Err(denied(
                    "the token is for a product that does not cover this",
                ));
            }
        };

        let device = DeviceId::canonical(&claims.sub);
        let recipient = self.state.look_up_recipient(product, &device, None)?;
        self.require_not_ended(&recipient, &claims).await?;
        Ok((product, device))
    }

    async fn require_not_ended(
        &self,
        recipient: &Recipient<'_>,
        claims: &Claims<'_>,
    ) -> Result<(), ApiError> {
        let Recipient {
            product,
            device,
            rule,
            now,
            ..
        } = *recipient;
        let checked_at = Time::from_micros(claims.seq);
        if rule.block_at(now).is_some() {
            return Err(denied("the device is blocked"));
        }
        if rule.deactivated_at.is_some_and(|at| checked_at <= at) {
            return Err(denied("the device has been deactivated"));
        }

        if claims.q == hashes::of_override(&self.vault, product, device) {
            return match rule.override_at(now) {
                Some(_) => Ok(()),
                None => Err(denied("the grant has been removed")),
            };
        }

        if let Some(latest) = self.latest_answer(recipient, claims.q).await
            && !latest.answer.status.is_yes()
            && checked_at < latest.answer.checked_at
        {
            return Err(denied("the store has since said no"));
        }
        Ok(())
    }

    /// The later of the answers in memory and in the database.
    async fn latest_answer(
        &self,
        recipient: &Recipient<'_>,
        question: QuestionHash,
    ) -> Option<LatestAnswer> {
        let entry = self.state.cache.get(recipient.device_hash, question);
        let cached = entry.as_ref().map(|entry| &entry.latest);
        match self.state.load_answer(recipient.device, question).await {
            Some(stored) => Some(stored.merge(cached)),
            None => cached.cloned(),
        }
    }
}

fn denied(why: &'static str) -> ApiError {
    ApiError::new(ErrorCode::NotLicensed, why)
}
