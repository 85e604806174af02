//! The simulated WinCan licence server: its state, and the control routes that change it.

mod api;
mod licences;
mod reply;
mod request;

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post};
use parking_lot::Mutex;
use rsa::{PrivateKey, PublicKey};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use self::licences::Licences;
use self::request::Operation;
use super::control;
use super::recent::RecentSet;
use super::store::Store;
use super::traffic::Traffic;
use crate::keys;
use crate::model::{Fields, InvalidInput, named_enum};
use crate::providers::wincan::envelope::DecryptionKey;

pub const SECRET: &str = "sandbox-wincan-secret";
pub const CLIENT_KEY: &str = include_str!("../../../config/sandbox-wincan-client.xml");
/// The device that holds licence 1001 from the start.
pub const MACHINE: &str = "ee1ff1b9-fd3e-4931-ae46-908e5ad4537b";

const SERVER_KEY: &str = include_str!("../../../config/sandbox-wincan-server.xml");
const MAX_BODY_BYTES: usize = 64 << 10;
const MAX_CODE_CHARS: usize = 256;

named_enum! {
    /// How the server behaves where the manual can be read in two ways.
    Dialect {
        /// It takes any e-mail address or none, and reports a licence's state to every operation.
        Lenient = "lenient",
        /// It validates every field, and gives each operation only the errors listed for it.
        Strict = "strict",
    }
}

/// A server that activates, deactivates and checks licences, in encrypted envelopes.
pub struct WinCan {
    /// Opens requests.
    server_key: DecryptionKey,
    /// Seals replies.
    client_key: PublicKey,
    traffic: Traffic,
    records: Mutex<Records>,
}

struct Records {
    dialect: Dialect,
    licences: Licences,
    message_tokens: RecentSet,
    calls: HashMap<Operation, u64>,
}

impl WinCan {
    pub fn new() -> Result<Self, String> {
        Ok(Self {
            server_key: DecryptionKey::new(parse_key(SERVER_KEY)?),
            client_key: parse_key(CLIENT_KEY)?.to_public_key(),
            traffic: Traffic::default(),
            records: Mutex::new(Records::new()),
        })
    }

    fn set_state(&self, fields: &Fields, state: &str) -> Result<Value, InvalidInput> {
        let Ok(number) = fields.required("license_number")?.parse() else {
            let expected = "must be a whole number";
            return Err(InvalidInput::field("license_number", expected));
        };
        let message = control::read_message(fields)?;

        let mut records = self.records.lock();
        records.licences.set_state(number, state, message)?;
        Ok(json!({ "license_number": number, "state": state }))
    }

    fn set_dialect(&self, fields: &Fields, dialect: Dialect) -> Result<Value, InvalidInput> {
        if fields.optional("license_number")?.is_some() {
            let expected = "holds for the whole store, so it takes no `license_number`";
            return Err(InvalidInput::field("dialect", expected));
        }

        self.records.lock().dialect = dialect;
        Ok(json!({ "dialect": dialect }))
    }
}

impl Records {
    fn new() -> Self {
        Self {
            dialect: Dialect::Lenient,
            licences: Licences::new(),
            message_tokens: RecentSet::default(),
            calls: HashMap::new(),
        }
    }
}

impl Store for WinCan {
    fn name(&self) -> &'static str {
        "wincan"
    }

    fn routes(self: Arc<Self>) -> Router {
        let status = get(api::status).with_state(self.clone());
        let mut router = Router::new().route("/wincan/webapi/Status/Get", status);

        for operation in Operation::ALL {
            let path = format!("/wincan/api/{}", operation.path());
            let handler = post(api::post_operation).with_state((self.clone(), operation));
            router = router.route(&path, handler);
        }
        router.layer(DefaultBodyLimit::max(MAX_BODY_BYTES))
    }

    fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    fn buy(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        let device = read_device(fields)?;
        let chosen_code = fields.line("activation_code", MAX_CODE_CHARS)?;

        let (number, code) = self.records.lock().licences.sell(chosen_code, device)?;
        Ok(json!({ "activation_code": code, "license_number": number }))
    }

    fn refund(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        self.set_state(fields, licences::DELETED)
    }

    fn set(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        if let Some(dialect) = fields.choice("dialect")? {
            return self.set_dialect(fields, dialect);
        }

        let state = control::read_state(fields)?;
        self.set_state(fields, state)
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }

    fn has_codes(&self) -> bool {
        true
    }

    fn extend_report(&self, report: &mut Map<String, Value>) {
        let records = self.records.lock();

        let mut calls = Map::new();
        for operation in Operation::ALL {
            let count = records.calls.get(&operation).copied().unwrap_or(0);
            calls.insert(operation.name().to_owned(), count.into());
        }

        report.insert("calls_by_type".to_owned(), calls.into());
        report.insert("licenses".to_owned(), records.licences.report());
    }
}

fn parse_key(xml: &str) -> Result<PrivateKey, String> {
    keys::rsa::private(xml.as_bytes()).map_err(|error| format!("a sandbox key {error}"))
}

fn read_device(fields: &Fields) -> Result<Option<Uuid>, InvalidInput> {
    let Some(text) = fields.optional("device")? else {
        return Ok(None);
    };
    match Uuid::try_parse(text) {
        Ok(device) => Ok(Some(device)),
        Err(_) => Err(InvalidInput::field("device", "must be a GUID")),
    }
}
