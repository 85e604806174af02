//! The simulated Cydia Store: its payments, and the control routes that change them.

mod api;
mod form;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Router;
use axum::routing::get;
use parking_lot::Mutex;
use serde_json::{Value, json};

use self::form::Signer;
use super::control;
use super::recent::RecentSet;
use super::store::{Store, check_capacity};
use super::traffic::Traffic;
use crate::model::{Fields, InvalidInput};

pub const SECRET: &str = "abcdef0123456789abcdef0123456789";
/// The device that has bought [`WMARK`] from the start.
pub const OWNER: &str = "048108573c7ed8f52126a912d1517a6c40a48858";

const UDID_CHARS: usize = 40;
const WMARK: &str = "com.widgco.wmark";
const CATALOGUE: [CatalogueItem; 2] = [
    CatalogueItem {
        package: WMARK,
        product: "wmark",
    },
    CatalogueItem {
        package: "com.widgco.other",
        product: "other",
    },
];

/// A package that is for sale, by the two names that a request may give.
struct CatalogueItem {
    package: &'static str,
    product: &'static str,
}

/// A store that says, in a signed form, whether a device has paid for a package.
pub struct Cydia {
    signer: Signer,
    traffic: Traffic,
    records: Mutex<Records>,
}

struct Records {
    /// By package and device.
    payments: BTreeMap<(&'static str, String), Payment>,
    nonces: RecentSet,
}

#[derive(Clone)]
struct Payment {
    state: String,
    message: Option<String>,
}

impl Cydia {
    pub fn new() -> Result<Self, String> {
        Ok(Self {
            signer: Signer::new(SECRET)?,
            traffic: Traffic::default(),
            records: Mutex::new(Records::new()),
        })
    }

    /// Gives a payment this `state`. The state `none` removes the payment.
    fn set_payment(&self, fields: &Fields, state: &str) -> Result<Value, InvalidInput> {
        let device = read_device(fields)?;
        let package = read_package(fields)?;
        let payment = Payment {
            state: state.to_owned(),
            message: control::read_message(fields)?,
        };

        let key = (package, device.clone());
        let mut records = self.records.lock();
        if !records.payments.contains_key(&key) {
            check_capacity(records.payments.len())?;
        }
        if state == "none" {
            records.payments.remove(&key);
        } else {
            records.payments.insert(key, payment);
        }

        Ok(json!({ "device": device, "package": package, "state": state }))
    }
}

impl Records {
    /// The test devices of `docs/sandbox.md`.
    fn new() -> Self {
        let mut payments = BTreeMap::new();
        payments.insert((WMARK, OWNER.to_owned()), Payment::new("completed", None));

        let provider_error = "the payment provider cannot be reached";
        for (digit, payment) in [
            ("1", Payment::new("pending", None)),
            ("2", Payment::new("failed", None)),
            ("3", Payment::new("reversed", None)),
            ("4", Payment::new("error", Some(provider_error))),
        ] {
            for item in &CATALOGUE {
                payments.insert((item.package, digit.repeat(UDID_CHARS)), payment.clone());
            }
        }

        Self {
            payments,
            nonces: RecentSet::default(),
        }
    }
}

impl Payment {
    fn new(state: &str, message: Option<&str>) -> Self {
        Self {
            state: state.to_owned(),
            message: message.map(str::to_owned),
        }
    }
}

impl Store for Cydia {
    fn name(&self) -> &'static str {
        "cydia"
    }

    fn routes(self: Arc<Self>) -> Router {
        Router::new()
            .route("/cydia/api/check", get(api::check))
            .with_state(self)
    }

    fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    fn buy(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        self.set_payment(fields, "completed")
    }

    fn refund(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        self.set_payment(fields, "reversed")
    }

    fn set(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        let state = control::read_state(fields)?;
        self.set_payment(fields, state)
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }
}

fn read_device(fields: &Fields) -> Result<String, InvalidInput> {
    let device = fields.required("device")?.to_ascii_lowercase();
    let is_hex_or_dashes = device
        .bytes()
        .all(|byte| byte.is_ascii_hexdigit() || byte == b'-');

    if device.len() > UDID_CHARS || !is_hex_or_dashes {
        let expected = "must be a UDID or its MD5 digest";
        return Err(InvalidInput::field("device", expected));
    }
    Ok(device)
}

fn read_package(fields: &Fields) -> Result<&'static str, InvalidInput> {
    let name = fields.optional("package")?.unwrap_or(WMARK);
    if let Some(item) = CATALOGUE.iter().find(|item| item.package == name) {
        return Ok(item.package);
    }

    let packages = CATALOGUE.map(|item| item.package).join(", ");
    let expected = format!("must be one of: {packages}");
    Err(InvalidInput::field("package", expected))
}
