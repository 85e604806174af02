//! Judging what a caller already holds, a store's proof or our own token, with no call to a store.

use std::sync::Arc;

use super::verdict::{Source, nonce};
use super::{ApiError, ErrorCode, Licensing, Product, Verdict};
use crate::model::{DeviceId, Fields, Time};
use crate::providers::BadProof;
use crate::token::BadToken;

impl Licensing {
    pub fn verify(&self, fields: &Fields) -> Result<Verdict, ApiError> {
        let product = self.catalog.product(fields.required("product")?)?;
        let device = product.offer.listing.device(fields.required("device")?)?;
        let proof = product.offer.listing.verify(&device, fields);
        let proof =
            proof.ok_or_else(|| ApiError::unsupported("proof that this server can verify"))?;
        let subject = self.subject(product, &device, nonce(fields)?)?;
        match (proof, subject.mark.block_at(subject.now)) {
            (Err(BadProof::Invalid(invalid)), _) => Err(invalid.into()),
            (_, Some(block)) => self.sign_override(&subject, block),
            (Err(BadProof::Signature), None) => Err(ApiError::new(
                ErrorCode::InvalidSignature,
                "`signature` does not match this device, product and expiry",
            )),
            (Ok(verified), None) => {
                let answer = product.policy.stated(verified.into_answer(), subject.now);
                self.sign(
                    &subject,
                    self.question_id(product, &device, None),
                    &answer,
                    Source::Proof,
                )
            }
        }
    }

    /// The product and device of a yes token that still stands, if `accepts` takes its product.
    pub async fn authorize(
        &self,
        token: Option<&str>,
        accepts: impl Fn(&Product) -> bool,
    ) -> Result<(&Arc<Product>, DeviceId), ApiError> {
        let denied = |why: &'static str| ApiError::new(ErrorCode::NotLicensed, why);
        let claims = self
            .tokens
            .verify(token.ok_or(BadToken::Missing)?, Time::now())?;
        if !claims.licensed {
            return Err(denied("the token says that the device is not licensed"));
        }
        let product = self
            .catalog
            .product(&claims.aud)
            .ok()
            .filter(|product| accepts(product));
        let product =
            product.ok_or_else(|| denied("the token is for a product that does not cover this"))?;
        let (device, checked_at) = (
            DeviceId::canonical(&claims.sub),
            Time::from_micros(claims.seq),
        );
        let subject = self.subject(product, &device, None)?;
        if subject.mark.block_at(subject.now).is_some() {
            return Err(denied("the device is blocked"));
        }
        if checked_at <= subject.mark.cutoff {
            return Err(denied("the device has been deactivated"));
        }
        if claims.q == self.override_id(&subject) {
            subject
                .mark
                .rule_at(subject.now)
                .ok_or_else(|| denied("the grant has been removed"))?;
            return Ok((product, device));
        }
        let held = self.cache.held(subject.tag, claims.q);
        let held = held.as_ref().map(|held| &held.latest);
        let merged = self
            .stored(&device, claims.q)
            .await
            .map(|stored| stored.merge(held));
        let latest = merged.as_ref().or(held).map(|latest| &latest.answer);
        if latest.is_some_and(|latest| !latest.status.is_yes() && checked_at < latest.checked_at) {
            return Err(denied("the store has since said no"));
        }
        Ok((product, device))
    }
}
