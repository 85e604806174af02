//! Activation and deactivation, which spend and move a licence at a store that has no idempotency.

mod guesses;
mod order;
mod rules;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::watch;

use self::guesses::Guesses;
use self::order::Order;
use super::cache::CallResult;
use super::verdict::{Source, nonce};
use super::{ApiError, ErrorCode, Licensing, Verdict};
use crate::model::{
    Caller, CustomerSecret, Fields, InvalidInput, Named, Operation, QuestionHash, Status,
};
use crate::rate::Rate;

const LONGEST_CODE: usize = 256;

pub struct Ledger {
    guesses: Guesses,
    /// Identical requests from one address share one task. Others meet in the database.
    under_way: Mutex<HashMap<QuestionHash, watch::Receiver<Progress>>>,
}

#[derive(Clone)]
enum Progress {
    Preparing,
    Sent,
    Landed(CallResult),
}

impl Ledger {
    pub fn new(failed_activations: Option<Rate>) -> Self {
        Self {
            guesses: Guesses::new(failed_activations),
            under_way: Mutex::default(),
        }
    }
}

impl Licensing {
    pub async fn activate(
        self: &Arc<Self>,
        fields: &Fields<'_>,
        caller: Caller,
    ) -> Result<Verdict, ApiError> {
        let order = self.order(Operation::Activation, fields, caller)?;
        let code = fields.private("activation_code", LONGEST_CODE)?;
        let code = code.ok_or_else(|| InvalidInput::field("activation_code", "is required"))?;
        self.submit(
            Order {
                code: Some(code),
                ..order
            },
            nonce(fields)?,
        )
        .await
    }

    pub async fn deactivate(
        self: &Arc<Self>,
        fields: &Fields<'_>,
        caller: Caller,
    ) -> Result<Verdict, ApiError> {
        let order = self.order(Operation::Deactivation, fields, caller)?;
        // No activation has an empty code, so a missing proof is refused and counted as a wrong one is.
        let proof = fields
            .private("activation_code", LONGEST_CODE)?
            .unwrap_or_else(|| "".into());
        self.submit(
            Order {
                code: Some(proof),
                ..order
            },
            nonce(fields)?,
        )
        .await
    }

    /// The operator needs no proof, and may free the licence of a blocked device.
    pub async fn deactivate_as_operator(
        self: &Arc<Self>,
        fields: &Fields<'_>,
        caller: Caller,
    ) -> Result<Verdict, ApiError> {
        self.submit(
            self.order(Operation::Deactivation, fields, caller)?,
            nonce(fields)?,
        )
        .await
    }

    fn order(
        &self,
        operation: Operation,
        fields: &Fields,
        caller: Caller,
    ) -> Result<Order, ApiError> {
        let product = self.catalog.product(fields.required("product")?)?.clone();
        let listing = &product.offer.listing;
        let activations = listing
            .activations()
            .ok_or_else(|| ApiError::unsupported(operation.name()))?;
        let question = match operation {
            Operation::Activation => activations.applicant(fields)?,
            Operation::Deactivation => listing.question(fields)?,
        };
        let deadline = Instant::now() + product.offer.guard.timeout;
        Ok(Order {
            product,
            operation,
            question,
            code: None,
            caller,
            deadline,
        })
    }

    async fn submit(
        self: &Arc<Self>,
        order: Order,
        nonce: Option<&str>,
    ) -> Result<Verdict, ApiError> {
        let subject = self.subject(&order.product, &order.question.device, nonce)?;
        if let Some(block) = subject
            .mark
            .block_at(subject.now)
            .filter(|_| order.code.is_some())
        {
            return self.sign_override(&subject, block);
        }
        let (mut progress, leads) = self.start_or_join(&order);
        let landed = progress.wait_for(|progress| matches!(progress, Progress::Landed(_)));
        let _ = tokio::time::timeout_at(order.deadline.into(), landed)
            .await
            .map(drop);
        // Preparing gives up by the same deadline, and then we know that nothing was sent.
        let progress = progress
            .wait_for(|progress| !matches!(progress, Progress::Preparing))
            .await
            .map(|now| now.clone());
        let Ok(Progress::Landed(landing)) = progress else {
            return Err(outcome_unknown());
        };
        let (answer, source) = landing?;
        let is_replay = !leads && matches!(answer.status, Status::Active | Status::Deactivated);
        let q = self.vault.hash_question(&[
            order.operation.name(),
            &order.product.name,
            subject.device.as_str(),
        ]);
        self.sign(
            &subject,
            q,
            &answer,
            if is_replay { Source::Cache } else { source },
        )
    }

    fn start_or_join(self: &Arc<Self>, order: &Order) -> (watch::Receiver<Progress>, bool) {
        let key = self.vault.hash_question(&[
            order.operation.name(),
            &order.product.name,
            order.question.device.as_str(),
            order.question.qualifier.as_deref().unwrap_or_default(),
            if order.code.is_some() {
                "device"
            } else {
                "operator"
            },
            order.code.as_ref().map_or("", CustomerSecret::expose),
            &order.caller.address.to_string(),
        ]);
        let mut under_way = self.ledger.under_way.lock();
        if let Some(progress) = under_way
            .get(&key)
            .filter(|progress| progress.has_changed().is_ok())
        {
            return (progress.clone(), false);
        }
        let (report, progress) = watch::channel(Progress::Preparing);
        under_way.insert(key, progress.clone());
        let (licensing, order) = (self.clone(), order.clone());
        self.calls.spawn(async move {
            let landing = licensing.carry_out(&order, &report).await;
            licensing.ledger.under_way.lock().remove(&key);
            report.send_replace(Progress::Landed(landing));
        });
        (progress, true)
    }
}

fn outcome_unknown() -> ApiError {
    let detail = "the store may or may not have done it; repeat the same request later, or contact the vendor";
    ApiError::new(ErrorCode::OutcomeUnknown, detail)
}
