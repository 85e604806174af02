//! The simulated Rise Vision store: its subscriptions, and the control routes that change them.

mod api;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::routing::get;
use parking_lot::Mutex;
use serde_json::{Value, json};

use super::control;
use super::store::{Dialect, Store, check_capacity};
use super::traffic::Traffic;
use crate::model::{Fields, InvalidInput};

pub const SERVER_KEY: &str = "sandbox-rise-server-key";
/// The display that has a subscription from the start.
pub const SUBSCRIBER: &str = "ABCD1234";

/// The product code of `ticker` in the sandbox's settings.
const TICKER_CODE: &str = "40bd001563085fc35165329ea1ff5c5ecbdbbeef";
/// The message of an ordinary no.
const NOT_SUBSCRIBED: &str = "Subscription is not active.";
const DEFAULT_LEASE: Duration = Duration::from_secs(3600);
const MAX_DEVICE_CHARS: usize = 64;
const MAX_CODE_CHARS: usize = 128;

/// A store that says until when a display or a company may use a product.
pub struct Rise {
    traffic: Traffic,
    records: Mutex<Records>,
}

struct Records {
    dialect: Dialect,
    /// By display or company id, and product code.
    subscriptions: BTreeMap<(String, String), Subscription>,
}

#[derive(Clone)]
struct Subscription {
    status: Status,
    /// The reply's `error.message`.
    message: Option<String>,
}

#[derive(Clone, Copy)]
enum Status {
    /// Each yes lasts for `lease` from the call.
    Active {
        lease: Duration,
    },
    /// A yes whose expiry has passed.
    Expired,
    Unauthorized,
}

impl Rise {
    pub fn new() -> Self {
        Self {
            traffic: Traffic::default(),
            records: Mutex::new(Records::new()),
        }
    }

    /// Saves the subscription of the device that `fields` name. `state` is only for the reply.
    fn set_subscription(
        &self,
        fields: &Fields,
        state: &str,
        subscription: Subscription,
    ) -> Result<Value, InvalidInput> {
        let device = control::read_required_line(fields, "device", MAX_DEVICE_CHARS)?;
        let code = fields.line("code", MAX_CODE_CHARS)?.unwrap_or(TICKER_CODE);

        let key = (device.to_owned(), code.to_owned());
        let mut records = self.records.lock();
        if !records.subscriptions.contains_key(&key) {
            check_capacity(records.subscriptions.len())?;
        }
        records.subscriptions.insert(key, subscription);

        Ok(json!({ "device": device, "code": code, "state": state }))
    }

    fn set_dialect(&self, fields: &Fields, dialect: Dialect) -> Result<Value, InvalidInput> {
        if fields.optional("device")?.is_some() {
            return Err(InvalidInput::field(
                "dialect",
                "holds for the whole store, so it takes no `device`",
            ));
        }

        self.records.lock().dialect = dialect;
        Ok(json!({ "dialect": dialect }))
    }
}

impl Records {
    /// The test devices of `docs/sandbox.md`.
    fn new() -> Self {
        let active = Status::Active {
            lease: DEFAULT_LEASE,
        };
        let store_error = Subscription::unauthorized("The datastore timed out.");

        let mut subscriptions = BTreeMap::new();
        for (id, subscription) in [
            (SUBSCRIBER, Subscription::new(active, None)),
            ("EXPIRED1", Subscription::new(Status::Expired, None)),
            ("ERROR1", store_error),
            (
                "NODISPLAY1",
                Subscription::unauthorized("Display not found."),
            ),
            (
                "NOCOMPANY1",
                Subscription::unauthorized("Company not found."),
            ),
        ] {
            subscriptions.insert((id.to_owned(), TICKER_CODE.to_owned()), subscription);
        }

        Self {
            dialect: Dialect::Client,
            subscriptions,
        }
    }

    fn subscription(&self, id: &str, code: &str) -> Subscription {
        let key = (id.to_owned(), code.to_owned());
        match self.subscriptions.get(&key) {
            Some(subscription) => subscription.clone(),
            None => Subscription::unauthorized(NOT_SUBSCRIBED),
        }
    }
}

impl Subscription {
    fn new(status: Status, message: Option<String>) -> Self {
        Self { status, message }
    }

    fn unauthorized(message: &str) -> Self {
        Self::new(Status::Unauthorized, Some(message.to_owned()))
    }
}

impl Store for Rise {
    fn name(&self) -> &'static str {
        "rise"
    }

    fn routes(self: Arc<Self>) -> Router {
        Router::new()
            .route("/rise/v1/widget/auth", get(api::auth))
            .with_state(self)
    }

    fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    fn buy(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        let lease = read_lease(fields)?;
        let subscription = Subscription::new(Status::Active { lease }, None);
        self.set_subscription(fields, "active", subscription)
    }

    fn refund(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        self.set_subscription(fields, "none", Subscription::unauthorized(NOT_SUBSCRIBED))
    }

    fn set(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        if let Some(dialect) = fields.choice("dialect")? {
            return self.set_dialect(fields, dialect);
        }

        let message = control::read_message(fields)?;
        let has_only_message = message.is_some() && fields.optional("state")?.is_none();
        let state = if has_only_message {
            "error"
        } else {
            control::read_state(fields)?
        };

        let subscription = match state {
            "active" => {
                let lease = read_lease(fields)?;
                Subscription::new(Status::Active { lease }, message)
            }
            "expired" => Subscription::new(Status::Expired, message),
            "none" => Subscription::new(Status::Unauthorized, message),
            other => Subscription::unauthorized(message.as_deref().unwrap_or(other)),
        };
        self.set_subscription(fields, state, subscription)
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }
}

fn read_lease(fields: &Fields) -> Result<Duration, InvalidInput> {
    let lease = control::read_setting(fields, "lease")?;
    Ok(lease.unwrap_or(DEFAULT_LEASE))
}
