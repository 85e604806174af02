//! The simulated saker.nest repository: its bundles, and the control routes that steer it.

mod download;
mod jar;
mod release;
mod upload;

use std::collections::VecDeque;
use std::fmt::Display;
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
use self::release::Release;
use super::faults::Fault;
use super::store::{Dialect, Store};
use super::traffic::Traffic;
use crate::model::{Fields, InvalidInput, named_enum};

pub const API_KEY: &str = "YWJjZGVmZ2hpamtsbW5vcHFyc3R1dnd4eXoxMjM0NTY";
pub const API_SECRET: &str = "NjU0MzIxenl4d3Z1dHNycXBvbm1sa2ppaGdmZWRjYmE";

const SIGNING_KEY: &str = include_str!("../../../config/sandbox-nest-private.pem");
const BUILT_IN_IDS: [&str; 2] = ["example.bundle-v1.0", "other.bundle-v1.0"];
/// Where [`Fault::Foreign`] points. Loopback, so that a client which wrongly follows it still
/// reaches nobody.
const FOREIGN_ORIGIN: &str = "http://127.0.0.2:9";
const MAX_UPLOAD_BYTES: usize = 512 << 20;
const MAX_CONCURRENT_UPLOADS: usize = 4;

/// A repository that signs whatever is uploaded, and serves it again.
pub struct Nest {
    signing_key: PrivateKey,
    public_key_der: Vec<u8>,
    built_in: Vec<Bundle>,
    upload_slots: Semaphore,
    traffic: Traffic,
    records: Mutex<Records>,
}

struct Records {
    dialect: Dialect,
    uploads: Uploads,
    /// Whether the latest download met [`Fault::Unsigned`], and no HEAD has followed it yet.
    signature_is_withheld: bool,
    /// The oldest first.
    tickets: VecDeque<Ticket>,
    /// One for each id, the oldest first.
    uploaded: VecDeque<Bundle>,
    /// How the latest upload was sent, for the report.
    last_upload: Value,
}

named_enum! {
    /// What becomes of an upload whose version has not been published.
    Uploads {
        Served = "served",
        /// It cannot be downloaded, as at the real Nest.
        Held = "held",
    }
}

struct Bundle {
    id: String,
    jar: Jar,
    is_published: bool,
}

/// An upload URL that has not been used yet.
struct Ticket {
    /// The URL's last part.
    token: String,
    bundle_id: String,
}

/// An error reply: a status, and the word for its `error`.
pub struct NestError {
    status: StatusCode,
    code: &'static str,
}

impl Nest {
    pub fn new() -> Result<Self, String> {
        let signing_key = PrivateKey::from_pkcs8_pem(SIGNING_KEY).map_err(start_error)?;
        let public_key = signing_key.to_public_key();
        let public_key_der = public_key.to_public_key_der().map_err(start_error)?;

        let mut built_in = Vec::new();
        for id in BUILT_IN_IDS {
            built_in.push(Bundle {
                id: id.to_owned(),
                jar: Jar::example(id, &signing_key).map_err(start_error)?,
                is_published: true,
            });
        }

        Ok(Self {
            signing_key,
            public_key_der: public_key_der.into_vec(),
            built_in,
            upload_slots: Semaphore::new(MAX_CONCURRENT_UPLOADS),
            traffic: Traffic::default(),
            records: Mutex::new(Records::new()),
        })
    }

    /// The bundle, if it can be downloaded.
    fn find_jar(&self, id: &str) -> Option<Jar> {
        let records = self.records.lock();
        let mut bundles = records.uploaded.iter().chain(&self.built_in);
        let bundle = bundles.find(|bundle| bundle.id == id)?;

        let is_served = bundle.is_published || records.uploads == Uploads::Served;
        is_served.then(|| bundle.jar.clone())
    }

    fn is_published(&self, records: &Records, id: &str) -> bool {
        let release = Release::of(id);
        let mut bundles = records.uploaded.iter().chain(&self.built_in);
        bundles.any(|bundle| bundle.is_published && Release::of(&bundle.id) == release)
    }

    fn dialect(&self) -> Dialect {
        self.records.lock().dialect
    }
}

impl Records {
    fn new() -> Self {
        Self {
            dialect: Dialect::Manual,
            uploads: Uploads::Served,
            signature_is_withheld: false,
            tickets: VecDeque::new(),
            uploaded: VecDeque::new(),
            last_upload: Value::Null,
        }
    }

    /// Does what the Publish button on Nest's site does, for the version that `id` belongs to.
    fn publish(&mut self, id: &str) -> Result<(), InvalidInput> {
        let release = Release::of(id);
        let mut is_uploaded = false;
        for bundle in &mut self.uploaded {
            if Release::of(&bundle.id) == release {
                bundle.is_published = true;
                is_uploaded = true;
            }
        }

        if !is_uploaded {
            return Err(InvalidInput::field(
                "publish",
                "must be an uploaded bundle's id",
            ));
        }
        Ok(())
    }
}

impl NestError {
    const fn new(status: StatusCode, code: &'static str) -> Self {
        Self { status, code }
    }
}

impl IntoResponse for NestError {
    fn into_response(self) -> Response {
        (self.status, Json(json!({ "error": self.code }))).into_response()
    }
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
                post(upload::receive).layer(DefaultBodyLimit::max(MAX_UPLOAD_BYTES)),
            )
            .route(
                "/nest/bundle/download/{id}",
                get(download::locate)
                    .post(download::locate)
                    .head(download::describe),
            )
            .route("/nest/storage/{id}", get(download::stored_file))
            .route(
                "/nest/bundle_signature_key/{version}",
                get(download::public_key),
            )
            .with_state(self)
    }

    fn traffic(&self) -> &Traffic {
        &self.traffic
    }

    fn buy(&self, _fields: &Fields) -> Result<Value, InvalidInput> {
        Err(nothing_for_sale())
    }

    fn refund(&self, _fields: &Fields) -> Result<Value, InvalidInput> {
        Err(nothing_for_sale())
    }

    fn set(&self, fields: &Fields) -> Result<Value, InvalidInput> {
        let dialect = fields.choice("dialect")?;
        let uploads = fields.choice("uploads")?;
        let to_publish = fields.optional("publish")?;
        if dialect.is_none() && uploads.is_none() && to_publish.is_none() {
            let expected = "is required, unless `uploads` or `publish` is given";
            return Err(InvalidInput::field("dialect", expected));
        }

        let mut records = self.records.lock();
        if let Some(id) = to_publish {
            records.publish(id)?;
        }
        records.dialect = dialect.unwrap_or(records.dialect);
        records.uploads = uploads.unwrap_or(records.uploads);
        Ok(json!({ "dialect": records.dialect, "uploads": records.uploads }))
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }

    fn supports_fault(&self, _fault: Fault) -> bool {
        true
    }

    fn extend_report(&self, report: &mut Map<String, Value>) {
        let records = self.records.lock();
        let uploaded = records.uploaded.iter().map(|bundle| {
            json!({ "id": bundle.id, "size": bundle.jar.length, "published": bundle.is_published })
        });

        report.insert("uploaded".to_owned(), uploaded.collect());
        report.insert("last_upload".to_owned(), records.last_upload.clone());
    }
}

fn start_error(error: impl Display) -> String {
    format!("the sandbox's Nest cannot start: {error}")
}

fn nothing_for_sale() -> InvalidInput {
    InvalidInput::body("cannot be used: Nest sells nothing")
}
