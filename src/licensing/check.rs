//! A check: an override, else a fresh cached answer, else the store, else grace.

use std::sync::Arc;

use bytes::Bytes;

use super::cache::{CacheEntry, CallOwner, CallResult, CallWatch, Lookup};
use super::policy::LatestAnswer;
use super::verdict::{Recipient, Source, nonce};
use super::{ApiError, Licensing, Product, Verdict};
use crate::model::{
    AnswerRecord, Caller, DeviceId, Event, EventKind, Fields, Named, Outcome, QuestionHash, Time,
};
use crate::outbound::StoreError;
use crate::providers::{Priority, Question, StoreAnswer};
use crate::telemetry::EXPLAIN;

/// One call to a store, on behalf of everyone who asks the same while it lasts.
struct StoreCall {
    product: Arc<Product>,
    question: Question,
    id: QuestionHash,
    caller: Caller,
    began: Time,
    cutoff: Time,
}

impl Licensing {
    pub async fn check(
        self: &Arc<Self>,
        fields: &Fields<'_>,
        caller: Caller,
    ) -> Result<Verdict, ApiError> {
        let product = self.catalog.product(fields.required("product")?)?;
        let question = product.offer.listing.question(fields)?;
        let verdict = self
            .decide(product, &question, nonce(fields)?, caller)
            .await;
        self.upkeep.tally(verdict.as_ref().ok());
        verdict
    }

    async fn decide(
        self: &Arc<Self>,
        product: &Arc<Product>,
        question: &Question,
        nonce: Option<&str>,
        caller: Caller,
    ) -> Result<Verdict, ApiError> {
        let id = self.question_id(product, &question.device, question.qualifier.as_deref());
        loop {
            let subject = self.subject(product, &question.device, nonce)?;
            let Recipient { tag, mark, now, .. } = subject;
            if let Some(rule) = mark.rule_at(now) {
                tracing::debug!(target: EXPLAIN, "the operator's {} decides", rule.effect.name());
                return self.sign_override(&subject, rule);
            }
            let waiter = match self.cache.look_up(tag, id, now, mark.cutoff) {
                Lookup::Fresh(held) => return self.serve_cached(&subject, id, &held),
                Lookup::Join(waiter) => waiter,
                Lookup::Wait(waiter) => {
                    let _ = landed(waiter).await;
                    continue;
                }
                Lookup::CallOwner(lead, waiter) => {
                    let began = LatestAnswer::next_call(
                        lead.held.as_ref().map(|held| &held.latest),
                        mark.cutoff,
                        now,
                    );
                    let (product, question) = (product.clone(), question.clone());
                    let errand = StoreCall {
                        product,
                        question,
                        id,
                        caller,
                        began,
                        cutoff: mark.cutoff,
                    };
                    self.calls.spawn(self.clone().ask_store(errand, lead));
                    waiter
                }
            };
            self.metrics.cache_misses.inc();
            let (answer, source) = landed(waiter).await?;
            return self.sign(&subject, id, &answer, source);
        }
    }

    pub(super) fn question_id(
        &self,
        product: &Product,
        device: &DeviceId,
        qualifier: Option<&str>,
    ) -> QuestionHash {
        let upstream = product.offer.listing.answer_scope();
        self.vault.hash_question(&[
            &product.name,
            upstream,
            device.as_str(),
            qualifier.unwrap_or_default(),
        ])
    }

    fn serve_cached(
        &self,
        subject: &Recipient,
        id: QuestionHash,
        held: &CacheEntry,
    ) -> Result<Verdict, ApiError> {
        self.metrics.cache_hits.inc();
        let answer = &held.latest.answer;
        if subject.nonce.is_some() {
            return self.sign(subject, id, answer, Source::Cache);
        }
        let body = match held.body.get() {
            Some(body) => body,
            None => {
                // Copied so that the cache keeps no spare capacity.
                let body = Bytes::copy_from_slice(&self.signed_body(
                    subject,
                    id,
                    answer,
                    Source::Cache,
                )?);
                held.body.get_or_init(|| body)
            }
        };
        Ok(self.deliver(subject, answer, Source::Cache, body.clone()))
    }

    async fn ask_store(self: Arc<Self>, errand: StoreCall, lead: CallOwner) {
        let held = lead.held.as_ref().map(|held| &held.latest);
        let had_yes = held.is_some_and(|held| held.is_standing_yes(errand.began, errand.cutoff));
        let priority = if had_yes {
            Priority::Renewal
        } else {
            Priority::Other
        };
        tracing::debug!(target: EXPLAIN, "no override or fresh answer for device {}; asking the store", errand.question.device.as_str());
        match errand
            .product
            .offer
            .check(&errand.question, errand.caller.address, priority)
            .await
        {
            Ok(verified) => {
                let latest = self
                    .keep(errand, verified.into_answer(), held, had_yes)
                    .await;
                let landing = Ok((latest.answer.clone(), Source::Store));
                lead.land(Some(latest), landing);
            }
            Err(error) => {
                let (learned, landing) = Box::pin(self.fall_back(errand, error, held)).await;
                lead.land(learned, landing);
            }
        }
    }

    async fn keep(
        &self,
        errand: StoreCall,
        mut statement: StoreAnswer,
        held: Option<&LatestAnswer>,
        had_yes: bool,
    ) -> LatestAnswer {
        let (status, reason) = (statement.status, statement.reason.take());
        let event = errand.event(
            if status.is_yes() {
                Outcome::Yes
            } else {
                Outcome::No
            },
            status.name(),
            reason,
        );
        let latest =
            LatestAnswer::new(errand.product.policy.stated(statement, errand.began)).merge(held);
        let stored = AnswerRecord {
            question: errand.id,
            product: errand.product.name.clone(),
            device: errand.question.device,
            qualifier: errand.question.qualifier,
            answer: latest.answer.clone(),
            yes_until: latest.yes_until,
        };
        // Were this no lost in a crash, the yes that it overturns would come back as grace.
        let is_urgent = had_yes && !status.is_yes() && self.upkeep.is_readable();
        if !is_urgent
            || Box::pin(self.storage.record(vec![&stored], vec![&event]))
                .await
                .is_err()
        {
            self.journal.push(Some(stored), event);
        }
        latest
    }

    async fn fall_back(
        &self,
        errand: StoreCall,
        error: StoreError,
        held: Option<&LatestAnswer>,
    ) -> (Option<LatestAnswer>, CallResult) {
        let device = &errand.question.device;
        let learned = self
            .stored(device, errand.id)
            .await
            .map(|stored| stored.merge(held));
        // The device may have been deactivated during the call.
        let cutoff = self
            .subject(&errand.product, device, None)
            .map_or(errand.cutoff, |subject| subject.mark.cutoff);
        let grace = learned
            .as_ref()
            .or(held)
            .and_then(|latest| latest.grace(Time::now(), cutoff));
        tracing::debug!(target: EXPLAIN, "no verdict: {error}; an earlier yes that still holds: {}", grace.is_some());

        let refusal = ApiError::from(error);
        let outcome = if grace.is_some() {
            Outcome::Grace
        } else {
            Outcome::NoVerdict
        };
        self.journal.push(
            None,
            errand.event(outcome, refusal.code.name(), refusal.cause.clone()),
        );
        if grace.is_some() && crate::telemetry::may_log() {
            let (request_id, product, cause) = (
                errand.caller.request,
                &*errand.product.name,
                refusal.cause.as_deref(),
            );
            tracing::warn!(%request_id, product, cause, "the store gave no verdict; serving grace");
        }
        (
            learned,
            grace.map(|answer| (answer, Source::Grace)).ok_or(refusal),
        )
    }

    /// The database's answer, which another replica may have written. `None` too while it is down.
    pub(super) async fn stored(&self, device: &DeviceId, id: QuestionHash) -> Option<LatestAnswer> {
        if !self.upkeep.is_readable() {
            return None;
        }
        let AnswerRecord {
            answer, yes_until, ..
        } = self.storage.answer(device, id).await.ok()??;
        Some(LatestAnswer { answer, yes_until })
    }
}

impl StoreCall {
    fn event(&self, outcome: Outcome, status: &'static str, reason: Option<String>) -> Event {
        Event {
            at: self.began,
            kind: EventKind::Check,
            outcome,
            product: Some(self.product.name.clone()),
            device: Some(self.question.device.clone()),
            status: Some(status),
            reason,
            request: self.caller.request,
        }
    }
}

async fn landed(mut waiter: CallWatch) -> CallResult {
    let landing = waiter
        .wait_for(Option::is_some)
        .await
        .ok()
        .and_then(|landing| landing.clone());
    landing.unwrap_or_else(|| Err(ApiError::interrupted()))
}
