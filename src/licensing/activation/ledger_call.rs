//! One activation or deactivation from end to end: pending entry, call, result.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{sleep, sleep_until};
use uuid::Uuid;

use super::reply::{self, Interpreter};
use super::rules::{Attempt, Step};
use super::{Action, ActivationRequest};
use crate::keys::Vault;
use crate::licensing::state::CallResult;
use crate::licensing::verdict::{Recipient, Source};
use crate::licensing::{ApiError, ErrorCode, LocalState, Recorder};
use crate::model::{EntryState, Event, LatestAnswer, LedgerEntry, Operation, SealedFields, Time};
use crate::outbound::StoreError;
use crate::providers::{Priority, Verified};
use crate::storage::{Database, DatabaseError, Insertion};

const HEARTBEAT_INTERVAL: Duration = Duration::from_secs(1);
/// A pending entry that has had no heartbeat for this long has lost its replica.
const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(4);
/// How often the ledger is read while another call for the device is under way.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const SAVE_RETRY_INTERVAL: Duration = Duration::from_millis(250);

/// One request's way through the ledger, and to the store if need be.
pub struct LedgerCall<'a> {
    pub database: &'a Database,
    pub state: &'a LocalState,
    pub recorder: &'a Recorder,
    pub vault: &'a Vault,
    pub request: &'a ActivationRequest,
    /// When the device stops waiting.
    pub deadline: Instant,
    pub progress: &'a watch::Sender<Progress>,
}

/// How far a call has come, for the requests that wait on it.
pub enum Progress {
    /// Nothing has been sent to the store.
    Preparing,
    Sent,
    Finished(CallResult),
}

impl LedgerCall<'_> {
    pub async fn run(&self) -> CallResult {
        let ActivationRequest {
            product,
            question,
            action,
            ..
        } = self.request;
        let license_number = question.qualifier();
        let attempt = Attempt {
            action: action.map_code(|code| self.vault.hash_code(&product.name, code)),
            license_number: license_number.as_deref(),
        };

        // It goes round again while other requests for this device come first.
        loop {
            let history = self
                .database
                .history(&product.name, &question.device)
                .await?;
            let position = match attempt.next_step(&history, Time::now()) {
                Step::Call { position } => position,
                Step::Replay(entry) => return Ok((reply::replay(product, entry), Source::Cache)),
                Step::Refuse => return Err(original_code_required()),
                Step::Wait(pending) if self.deadline <= Instant::now() => {
                    return Err(gave_up_waiting(attempt, pending));
                }
                Step::Wait(_) => {
                    sleep(POLL_INTERVAL).await;
                    continue;
                }
            };

            let mut entry = self.pending_entry(attempt, position).await?;
            let permit = product
                .guard()
                .acquire(Priority::Other, self.deadline)
                .await?;
            if self.database.insert_pending(&entry).await? == Insertion::PositionTaken {
                continue;
            }

            self.progress.send_replace(Progress::Sent);
            let store_reply = tokio::select! {
                store_reply = permit.change(self.call_store()) => store_reply,
                never = self.send_heartbeats(entry.id) => match never {},
            };

            let interpreter = Interpreter {
                vault: self.vault,
                request: self.request,
                attempt,
                history: &history,
            };
            let (result, event) = interpreter.interpret(store_reply, &mut entry);
            self.save_result(&entry, &event).await;
            return result;
        }
    }

    async fn pending_entry(
        &self,
        attempt: Attempt<'_>,
        position: i64,
    ) -> Result<LedgerEntry, DatabaseError> {
        let ActivationRequest {
            product,
            question,
            action,
            ..
        } = self.request;
        let recipient = self
            .state
            .look_up_recipient(product, &question.device, None)?;
        let mut sealed = SealedFields {
            code: action.code().cloned(),
            email: question.email().cloned(),
            ..SealedFields::default()
        };
        if action.operation() == Operation::Activation {
            sealed.prior_licenses = self.licenses_held(&recipient).await?;
        }

        Ok(LedgerEntry {
            id: Uuid::now_v7(),
            at: LatestAnswer::next_checked_at(None, recipient.rule.deactivated_at, recipient.now),
            product: product.name.clone(),
            device: question.device.clone(),
            position,
            operation: action.operation(),
            state: EntryState::Pending,
            status: None,
            code: attempt.code(),
            new_code: None,
            license_number: attempt.license_number.map(str::to_owned),
            flagged: false,
            heartbeat_until: Time::now() + HEARTBEAT_TIMEOUT,
            valid_until: None,
            ended_at: None,
            sealed,
        })
    }

    /// The numbers of the licences for which checks have given this device a yes.
    async fn licenses_held(&self, recipient: &Recipient<'_>) -> Result<Vec<String>, DatabaseError> {
        self.recorder.flush().await?;
        let mut numbers = Vec::new();
        for record in self.database.answers(recipient.device).await? {
            let is_held = record
                .latest
                .has_had_recent_yes(recipient.now, recipient.rule.deactivated_at);
            if is_held && record.product == recipient.product.name {
                numbers.extend(record.qualifier);
            }
        }
        Ok(numbers)
    }

    async fn call_store(&self) -> Result<Verified, StoreError> {
        let ActivationRequest {
            product,
            question,
            action,
            ..
        } = self.request;
        let Some(store) = product.activations() else {
            return Err(StoreError::rejected("the store has no such call"));
        };
        match action {
            Action::Activate { code } => store.activate(question, code).await,
            Action::Deactivate { .. } => store.deactivate(question).await,
        }
    }

    /// Tells other replicas that the call is still under way.
    async fn send_heartbeats(&self, id: Uuid) -> Infallible {
        loop {
            let mut next_beat = Instant::now() + HEARTBEAT_INTERVAL;
            if Instant::now() < self.deadline {
                next_beat = next_beat.min(self.deadline);
            }
            sleep_until(next_beat.into()).await;

            // Once the device has been told that the outcome is unknown, the operator is told too.
            let flagged = self.deadline <= Instant::now();
            let until = Time::now() + HEARTBEAT_TIMEOUT;
            let _ = self.database.heartbeat(id, until, flagged).await;
        }
    }

    /// The result may hold the only copy of a code, so writing it is tried for as long as we run.
    async fn save_result(&self, entry: &LedgerEntry, event: &Event) {
        let at = Time::now().max(entry.at);
        let mut has_reported = false;
        loop {
            match self.database.save_result(entry, at, event).await {
                Ok(committed) => return self.state.apply_local(committed).await,
                Err(_) if has_reported => sleep(SAVE_RETRY_INTERVAL).await,
                Err(error) => {
                    tracing::error!(
                        entry = %entry.id,
                        %error,
                        "a store's result cannot be written yet; do not stop this replica"
                    );
                    let unknown = ApiError::outcome_unknown().because(error);
                    self.progress.send_replace(Progress::Finished(Err(unknown)));
                    has_reported = true;
                }
            }
        }
    }
}

fn original_code_required() -> ApiError {
    ApiError::new(
        ErrorCode::ProofRequired,
        "`activation_code` must be the code that this device was first activated with here, \
         and it must have held no licence before; otherwise the vendor can deactivate it",
    )
}

fn gave_up_waiting(attempt: Attempt, pending: &LedgerEntry) -> ApiError {
    if attempt.is_same_request(pending) {
        return ApiError::outcome_unknown();
    }
    ApiError::new(
        ErrorCode::Overloaded,
        "another request for this device is under way",
    )
}
