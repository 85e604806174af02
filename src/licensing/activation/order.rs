//! One activation or deactivation from end to end: intent, call, result.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{sleep, sleep_until};
use uuid::Uuid;

use super::rules::{Request, Step};
use super::{Progress, outcome_unknown};
use crate::licensing::cache::CallResult;
use crate::licensing::policy::LatestAnswer;
use crate::licensing::verdict::Source;
use crate::licensing::{ApiError, ErrorCode, Licensing, Product};
use crate::model::{
    Answer, Caller, CustomerSecret, Details, EntryState, Event, EventKind, LedgerEntry, Named,
    Operation, Outcome, SealedFields, Status, Time,
};
use crate::outbound::StoreError;
use crate::providers::{Priority, Question, Verified};

/// A pending entry that has not been renewed for this long has lost its replica.
const LEASE: Duration = Duration::from_secs(4);
const HEARTBEAT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct Order {
    pub product: Arc<Product>,
    pub operation: Operation,
    pub question: Question,
    /// The code to activate, or the proof. `None` for the operator.
    pub code: Option<CustomerSecret>,
    pub caller: Caller,
    /// When the device stops waiting.
    pub deadline: Instant,
}

impl Licensing {
    pub(super) async fn carry_out(
        &self,
        order: &Order,
        report: &watch::Sender<Progress>,
    ) -> CallResult {
        if order.code.is_none() {
            return self.consult_ledger(order, report).await;
        }
        let spent =
            |wait| ApiError::rate_limited("too many wrong codes have come from this address", wait);
        let mut guess = self
            .ledger
            .guesses
            .begin(order.caller.address, order.deadline)
            .await
            .map_err(spent)?;
        let landing = self.consult_ledger(order, report).await;
        guess.was_wrong = match &landing {
            Ok((answer, _)) => answer.status == Status::InvalidCode,
            Err(refusal) => refusal.code == ErrorCode::ProofRequired,
        };
        landing
    }

    async fn consult_ledger(&self, order: &Order, report: &watch::Sender<Progress>) -> CallResult {
        let Order {
            product, question, ..
        } = order;
        let request = Request {
            operation: order.operation,
            code: order
                .code
                .as_ref()
                .map(|code| self.vault.hash_code(&product.name, code)),
            license_number: question.qualifier.as_deref(),
        };
        loop {
            let history = self
                .storage
                .history(&product.name, &question.device)
                .await?;
            let position = match request.next_step(&history, Time::now()) {
                Step::Call { position } => position,
                Step::Replay(entry) => return Ok((replayed(product, entry), Source::Cache)),
                Step::ProofRequired => {
                    let detail = "`activation_code` must be the code that this device was first activated with here, \
                        and it must have held no licence before; otherwise the vendor can deactivate it";
                    return Err(ApiError::new(ErrorCode::ProofRequired, detail));
                }
                Step::Wait(pending) if order.deadline <= Instant::now() => {
                    let busy = || {
                        ApiError::new(
                            ErrorCode::Overloaded,
                            "another request for this device is under way",
                        )
                    };
                    return Err(
                        if request.repeats(pending) && request.code == pending.code {
                            outcome_unknown()
                        } else {
                            busy()
                        },
                    );
                }
                Step::Wait(_) => {
                    sleep(Duration::from_millis(50)).await;
                    continue;
                }
            };
            let mut entry = self.intent(order, request, position).await?;
            let admission = product
                .offer
                .guard
                .acquire(Priority::Other, order.deadline)
                .await?;
            if !self.storage.intend(&entry).await? {
                continue;
            }
            report.send_replace(Progress::Sent);
            let result = tokio::select! {
                result = admission.change(call(order)) => result,
                never = self.hold_lease(entry.id, order.deadline) => match never {},
            };
            let (landing, reason) = self.conclude(order, request, &history, &mut entry, result);
            self.settle(&entry, &event(order, &entry, &landing, reason), report)
                .await;
            return landing;
        }
    }

    async fn intent(
        &self,
        order: &Order,
        request: Request<'_>,
        position: i64,
    ) -> Result<LedgerEntry, ApiError> {
        let Order {
            product, question, ..
        } = order;
        let subject = self.subject(product, &question.device, None)?;
        let mut prior_licenses = Vec::new();
        if order.operation == Operation::Activation {
            self.write_queued().await?;
            let answers = self.storage.answers(&question.device).await?.into_iter();
            let held = answers.filter(|stored| {
                stored.product == product.name
                    && subject.now < stored.yes_until
                    && subject.mark.cutoff < stored.answer.checked_at
            });
            prior_licenses.extend(held.filter_map(|stored| stored.qualifier));
        }
        Ok(LedgerEntry {
            id: Uuid::now_v7(),
            at: LatestAnswer::next_call(None, subject.mark.cutoff, subject.now),
            product: product.name.clone(),
            device: question.device.clone(),
            position,
            operation: order.operation,
            state: EntryState::Pending,
            status: None,
            code: request.code,
            new_code: None,
            license_number: question.qualifier.clone(),
            flagged: false,
            heartbeat_until: Time::now() + LEASE,
            valid_until: Time::default(),
            ended_at: None,
            payload: SealedFields {
                code: order.code.clone(),
                email: question.email.clone(),
                prior_licenses,
                ..SealedFields::default()
            },
        })
    }

    /// Once the device has been told that the outcome is unknown, the operator is told too.
    async fn hold_lease(&self, id: Uuid, deadline: Instant) -> Infallible {
        loop {
            let (now, beat) = (Instant::now(), Instant::now() + HEARTBEAT);
            sleep_until(
                if now < deadline {
                    beat.min(deadline)
                } else {
                    beat
                }
                .into(),
            )
            .await;
            let _ = self
                .storage
                .renew_lease(id, Time::now() + LEASE, deadline <= Instant::now())
                .await;
        }
    }

    /// Fills in the entry, and gives the reply and the store's reason.
    fn conclude(
        &self,
        order: &Order,
        request: Request,
        history: &[LedgerEntry],
        entry: &mut LedgerEntry,
        result: Result<Verified, StoreError>,
    ) -> (CallResult, Option<String>) {
        let mut statement = match result {
            Ok(verified) => verified.into_answer(),
            Err(error) => {
                entry.flagged = !error.changed_nothing;
                entry.state = if entry.flagged {
                    EntryState::Unknown
                } else {
                    EntryState::Failed
                };
                let reason = Some(error.reason.clone());
                return (
                    Err(if entry.flagged {
                        outcome_unknown().because(error)
                    } else {
                        error.into()
                    }),
                    reason,
                );
            }
        };
        let (status, reason) = (statement.status, statement.reason.take());
        entry.status = Some(status);
        if matches!(status, Status::Active | Status::Deactivated) {
            entry.state = EntryState::Done;
            entry.new_code = statement
                .details
                .activation_code
                .as_ref()
                .map(|code| self.vault.hash_code(&entry.product, code));
            entry.payload.details = statement.details.clone();
        } else {
            entry.state = EntryState::Refused;
            // A refused code may be a live one of somebody else's, and is of no use to us.
            entry.payload = SealedFields::default();
            if let Some(record) = request
                .on_record(history)
                .filter(|_| status == Status::AlreadyActivated)
            {
                statement.details = Details {
                    next: Some("check".to_owned()),
                    ..record.payload.details.clone()
                };
            } else if request.is_still_unknown(history, status) {
                return (Err(outcome_unknown()), reason);
            }
        }
        let answer = order.product.policy.stated(statement, entry.at);
        entry.valid_until = answer.valid_until;
        (Ok((answer, Source::Store)), reason)
    }

    /// The result may hold the only copy of a code, so writing it is tried for as long as we run.
    async fn settle(&self, entry: &LedgerEntry, event: &Event, report: &watch::Sender<Progress>) {
        let at = Time::now().max(entry.at);
        let mut has_failed = false;
        loop {
            match self.storage.settle(entry, at, event).await {
                Ok(Some(change)) => return self.adopt(change).await,
                Ok(None) => return,
                Err(error) if !has_failed => {
                    tracing::error!(entry = %entry.id, %error, "a store's result cannot be written yet; do not stop this replica");
                    report.send_replace(Progress::Landed(Err(outcome_unknown().because(error))));
                    has_failed = true;
                }
                Err(_) => sleep(Duration::from_millis(250)).await,
            }
        }
    }
}

async fn call(order: &Order) -> Result<Verified, StoreError> {
    match (
        order.product.offer.listing.activations(),
        order.operation,
        &order.code,
    ) {
        (Some(store), Operation::Activation, Some(code)) => {
            store.activate(&order.question, code).await
        }
        (Some(store), Operation::Deactivation, _) => store.deactivate(&order.question).await,
        _ => Err(StoreError::rejected("the store has no such call")),
    }
}

fn replayed(product: &Product, entry: &LedgerEntry) -> Answer {
    let details = entry.payload.details.clone();
    match entry.operation {
        Operation::Activation => {
            let answer = product.policy.answer(Status::Active, details, entry.at);
            Answer {
                refresh_after: answer.refresh_after.min(entry.valid_until),
                valid_until: entry.valid_until,
                ..answer
            }
        }
        // Its times run from now, or a late repeat would carry a token that has already expired.
        Operation::Deactivation => Answer {
            checked_at: entry.at,
            ..product
                .policy
                .answer(Status::Deactivated, details, Time::now())
        },
    }
}

fn event(
    order: &Order,
    entry: &LedgerEntry,
    landing: &CallResult,
    reason: Option<String>,
) -> Event {
    let (outcome, status) = match landing {
        Ok((answer, _)) if order.code.is_none() => (Outcome::Admin, answer.status.name()),
        Ok((answer, _)) => (
            if answer.status.is_yes() {
                Outcome::Yes
            } else {
                Outcome::No
            },
            answer.status.name(),
        ),
        Err(refusal) => (Outcome::NoVerdict, refusal.code.name()),
    };
    let kind = if entry.operation == Operation::Activation {
        EventKind::Activate
    } else {
        EventKind::Deactivate
    };
    let (product, device) = (Some(entry.product.clone()), Some(entry.device.clone()));
    Event {
        at: entry.at,
        kind,
        outcome,
        product,
        device,
        status: Some(status),
        reason,
        request: order.caller.request,
    }
}
