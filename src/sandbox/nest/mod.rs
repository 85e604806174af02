//! The simulated saker.nest repository.

mod download;
mod jar;
mod upload;

use std::collections::VecDeque;
use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use parking_lot::Mutex;
use rsa::PrivateKey;
use rsa::pkcs8::{DecodePrivateKey, EncodePublicKey};
use serde_json::{Map, Value, json};
use tokio::sync::Semaphore;

use self::jar::Jar;
use super::control::Dialect;
use super::faults::Fault;
use super::wire::Wire;
use super::{Opened, Outcome, Store};
use crate::model::{Fields, InvalidInput};

pub const API_KEY: &str = "YWJjZGVmZ2hpamtsbW5vcHFyc3R1dnd4eXoxMjM0NTY";
pub const API_SECRET: &str = "NjU0MzIxenl4d3Z1dHNycXBvbm1sa2ppaGdmZWRjYmE";

const SIGNING_KEY: &str = include_str!("../../../config/sandbox-nest-private.pem");
const BUILT_IN: [&str; 2] = ["example.bundle-v1.0", "other.bundle-v1.0"];
/// Loopback, so that a client which wrongly follows it still reaches nobody.
const FOREIGN: &str = "http://127.0.0.2:9";
const LARGEST_UPLOAD: usize = 512 << 20;

pub fn open() -> Opened {
    let unusable =
        |error: &dyn std::error::Error| format!("the sandbox's Nest cannot start: {error}");
    let key = PrivateKey::from_pkcs8_pem(SIGNING_KEY).map_err(|error| unusable(&error))?;
    let public_key = key
        .to_public_key()
        .to_public_key_der()
        .map_err(|error| unusable(&error))?
        .into_vec();
    let example = |id: &str| {
        Ok((
            id.to_owned(),
            Jar::example(id, &key).map_err(|error| unusable(&error))?,
        ))
    };
    let built_in = BUILT_IN
        .into_iter()
        .map(example)
        .collect::<Result<_, String>>()?;
    let (wire, records) = (Wire::default(), Mutex::new(Records::new()));
    Ok(Arc::new(Nest {
        key,
        public_key,
        built_in,
        uploads: Semaphore::new(4),
        wire,
        records,
    }))
}

struct Nest {
    key: PrivateKey,
    public_key: Vec<u8>,
    built_in: Vec<(String, Jar)>,
    uploads: Semaphore,
    wire: Wire,
    records: Mutex<Records>,
}

struct Records {
    dialect: Dialect,
    /// Each unused upload URL's last part, and the id that it is for. The oldest come first.
    tickets: VecDeque<(String, String)>,
    /// By id, the oldest first.
    uploaded: VecDeque<(String, Jar)>,
    last_upload: Value,
}

impl Records {
    fn new() -> Self {
        let (tickets, uploaded) = (VecDeque::new(), VecDeque::new());
        Self {
            dialect: Dialect::Manual,
            tickets,
            uploaded,
            last_upload: Value::Null,
        }
    }
}

impl Nest {
    fn bundle(&self, id: &str) -> Option<Jar> {
        let records = self.records.lock();
        let found = records
            .uploaded
            .iter()
            .chain(&self.built_in)
            .find(|(each, _)| each == id);
        found.map(|(_, jar)| jar.clone())
    }
}

fn refuse(status: StatusCode, error: &str) -> Response {
    (status, Json(json!({ "error": error }))).into_response()
}

impl Store for Nest {
    fn name(&self) -> &'static str {
        "nest"
    }

    fn routes(self: Arc<Self>) -> Router {
        Router::new()
            .route("/nest/bundle/upload/allocate", post(upload::allocate))
            .route(
                "/nest/upload/{ticket}",
                post(upload::receive).layer(DefaultBodyLimit::max(LARGEST_UPLOAD)),
            )
            .route(
                "/nest/bundle/download/{id}",
                get(download::locate).post(download::locate),
            )
            .route("/nest/storage/{id}", get(download::stored))
            .route("/nest/bundle_signature_key/{version}", get(download::key))
            .with_state(self)
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn buy(&self, _fields: &Fields) -> Outcome {
        Err(InvalidInput::body("cannot be used: Nest sells nothing"))
    }

    fn refund(&self, fields: &Fields) -> Outcome {
        self.buy(fields)
    }

    fn set(&self, fields: &Fields) -> Outcome {
        let dialect = fields
            .choice("dialect")?
            .ok_or_else(|| InvalidInput::field("dialect", "is required"))?;
        self.records.lock().dialect = dialect;
        Ok(json!({ "dialect": dialect }))
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }

    fn has_fault(&self, _fault: Fault) -> bool {
        true
    }

    fn report(&self, report: &mut Map<String, Value>) {
        let records = self.records.lock();
        let uploaded = records
            .uploaded
            .iter()
            .map(|(id, jar)| json!({ "id": id, "size": jar.length }));
        report.insert("uploaded".to_owned(), uploaded.collect());
        report.insert("last_upload".to_owned(), records.last_upload.clone());
    }
}
