//! Asking the store, and falling back on grace.

use std::borrow::Cow;
use std::sync::Arc;

use crate::licensing::state::CallOwner;
use crate::licensing::verdict::Source;
use crate::licensing::{ApiError, LocalState, Product, Recorder, policy};
use crate::model::{
    Answer, AnswerRecord, Caller, Event, EventKind, LatestAnswer, Named, Outcome, QuestionHash,
    Time,
};
use crate::outbound::StoreError;
use crate::providers::{Priority, Question, StoreAnswer};
use crate::telemetry::{self, EXPLAIN};

/// One call to a store, on behalf of everyone who asks the same while it lasts.
pub struct StoreCall {
    pub state: Arc<LocalState>,
    pub recorder: Arc<Recorder>,
    pub product: Arc<Product>,
    pub question: Question,
    pub hash: QuestionHash,
    /// The first who asked.
    pub caller: Caller,
    /// When the call began, which is what its answer is dated by.
    pub checked_at: Time,
    /// The device's last deactivation when the call began.
    pub deactivated_at: Option<Time>,
}

impl StoreCall {
    /// Asks the store, records the outcome, and hands it to the cache and to all who wait.
    pub async fn run(self, owner: CallOwner) {
        let priority = if self.is_standing_yes(owner.previous()) {
            Priority::Renewal
        } else {
            Priority::Other
        };
        tracing::debug!(
            target: EXPLAIN,
            "no override or fresh answer for device {}; asking the store",
            self.question.device.as_str()
        );

        let reply = self
            .product
            .ask_store(&self.question, self.caller.address, priority)
            .await;
        match reply {
            Ok(verified) => self.accept(verified.into_answer(), owner).await,
            // Boxed, like the other rare path, to keep the task of every call small.
            Err(error) => Box::pin(self.fall_back(error, owner)).await,
        }
    }

    async fn accept(&self, mut said: StoreAnswer, owner: CallOwner) {
        let status = said.status;
        let event = self.event(Outcome::of(status), status.name(), said.reason.take());
        let answer = self.product.policy.store_answer(said, self.checked_at);
        let latest = LatestAnswer::new(answer).merge(owner.previous());
        let record = AnswerRecord {
            question: self.hash,
            product: self.product.name.clone(),
            device: self.question.device.clone(),
            qualifier: self.question.qualifier().map(Cow::into_owned),
            latest: latest.clone(),
        };

        // Were this no lost in a crash, the yes that it overturns would come back as grace.
        if !status.is_yes() && self.is_standing_yes(owner.previous()) {
            Box::pin(self.recorder.write_now(record, event)).await;
        } else {
            self.recorder.queue(Some(record), event);
        }

        let result = Ok((latest.answer.clone(), Source::Store));
        owner.finish(Some(latest), result);
    }

    /// The store gave no verdict, so an earlier yes is served if there is one that still holds.
    async fn fall_back(&self, error: StoreError, owner: CallOwner) {
        let stored = self
            .state
            .load_answer(&self.question.device, self.hash)
            .await;
        let learned = stored.map(|stored| stored.merge(owner.previous()));
        let latest = learned.as_ref().or(owner.previous());
        let grace = latest.and_then(|latest| self.grace(latest));
        tracing::debug!(
            target: EXPLAIN,
            "no verdict: {error}; an earlier yes that still holds: {}",
            grace.is_some()
        );

        let error = ApiError::from(error);
        let outcome = if grace.is_some() {
            Outcome::Grace
        } else {
            Outcome::NoVerdict
        };
        let event = self.event(outcome, error.code.name(), error.cause.clone());
        self.recorder.queue(None, event);

        let Some(answer) = grace else {
            return owner.finish(learned, Err(error));
        };
        if telemetry::may_log() {
            tracing::warn!(
                request_id = %self.caller.request,
                product = &*self.product.name,
                cause = error.cause.as_deref(),
                "the store gave no verdict; serving grace"
            );
        }
        owner.finish(learned, Ok((answer, Source::Grace)));
    }

    fn grace(&self, latest: &LatestAnswer) -> Option<Answer> {
        // The device may have been deactivated during the call.
        let recipient = self
            .state
            .look_up_recipient(&self.product, &self.question.device, None)
            .ok()?;
        policy::grace(latest, recipient.now, recipient.rule.deactivated_at)
    }

    fn is_standing_yes(&self, previous: Option<&LatestAnswer>) -> bool {
        previous.is_some_and(|latest| latest.is_standing_yes(self.checked_at, self.deactivated_at))
    }

    fn event(&self, outcome: Outcome, status: &'static str, reason: Option<String>) -> Event {
        Event {
            at: self.checked_at,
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
