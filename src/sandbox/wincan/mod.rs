//! The simulated WinCan licence server.

mod licences;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use rsa::PublicKey;
use secrecy::ExposeSecret;
use serde_json::{Map, Value, json};
use sha2::Sha256;
use tokio::task::spawn_blocking;
use uuid::Uuid;

use self::licences::{Licences, Said};
use super::faults::Fault;
use super::recent::Recent;
use super::wire::{Call, Wire, field};
use super::{Opened, Outcome, Store, control};
use crate::keys;
use crate::model::{Fields, InvalidInput, Time};
use crate::providers::wincan::envelope;
use crate::text;

pub const SECRET: &str = "sandbox-wincan-secret";
pub const CLIENT_KEY: &str = include_str!("../../../config/sandbox-wincan-client.xml");
pub const MACHINE: &str = "ee1ff1b9-fd3e-4931-ae46-908e5ad4537b";

const SERVER_KEY: &str = include_str!("../../../config/sandbox-wincan-server.xml");
const CLOCK_TOLERANCE: u64 = 180;

pub fn open() -> Opened {
    let key = |xml: &str| {
        keys::rsa::private(xml.as_bytes()).map_err(|fault| format!("a sandbox key {fault}"))
    };
    Ok(Arc::new(WinCan {
        server_key: envelope::DecryptionKey::new(key(SERVER_KEY)?),
        client_key: key(CLIENT_KEY)?.to_public_key(),
        wire: Wire::default(),
        records: Mutex::new(Records::new()),
    }))
}

struct WinCan {
    server_key: envelope::DecryptionKey,
    client_key: PublicKey,
    wire: Wire,
    records: Mutex<Records>,
}

struct Records {
    licences: Licences,
    message_tokens: Recent,
    /// In the order of [`Operation::ALL`].
    calls: [u64; 3],
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Activation,
    Deactivation,
    Check,
}

impl Operation {
    const ALL: [Self; 3] = [Self::Activation, Self::Deactivation, Self::Check];

    fn path(self) -> &'static str {
        ["ipek/activate", "ipek/deactivate", "ipek/check"][self as usize]
    }

    fn name(self) -> &'static str {
        ["Activation", "Deactivation", "Check"][self as usize]
    }

    fn content_type(self) -> &'static str {
        [
            "application/ipek-alic",
            "application/ipek-dlic",
            "application/ipek-clic",
        ][self as usize]
    }
}

async fn status(State(wincan): State<Arc<WinCan>>) -> Response {
    let call = wincan.wire.probe();
    call.dated(Json(json!({ "status": "OK", "time": call.now })).into_response())
}

async fn operate(
    State((wincan, operation)): State<(Arc<WinCan>, Operation)>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    // RSA is needed both ways, and a real server finishes its work even if the caller hangs up.
    match spawn_blocking(move || wincan.serve(operation, &uri, &headers, &body)).await {
        Ok((call, reply)) => call.send(reply).await,
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

impl WinCan {
    fn serve(
        &self,
        operation: Operation,
        uri: &Uri,
        headers: &HeaderMap,
        body: &[u8],
    ) -> (Call, Response) {
        let plain = envelope::open(&self.server_key, body);
        let parse = |plain: &[u8]| serde_json::from_str::<Value>(&text::decode(plain).ok()?).ok();
        let request = plain
            .as_ref()
            .and_then(|plain| parse(plain.expose_secret()))
            .unwrap_or_default();
        // Held until the work is done, so that a report never counts a call whose effect it lacks.
        let mut records = self.records.lock();
        let call = self.wire.call(&request);
        records.calls[operation as usize] += 1;
        if let Some(reply) = call.plan.instead(uri, body) {
            return (call, reply);
        }
        if records.authorize(operation, headers, call.now).is_none() {
            return (call, StatusCode::UNAUTHORIZED.into_response());
        }
        if plain.is_none() {
            return (call, StatusCode::INTERNAL_SERVER_ERROR.into_response());
        }
        let is_lie = matches!(
            call.fault(),
            Fault::Forged | Fault::Unsigned | Fault::Replayed
        );
        let said = if is_lie {
            licences::granted(1001, Uuid::nil(), None)
        } else {
            records
                .perform(operation, headers, &request)
                .unwrap_or_else(|refusal| refusal)
        };
        drop(records);
        let id = field(&request, "requestId").unwrap_or_default();
        let seal =
            |id: &str| envelope::seal(&self.client_key, reply(&said, id, call.now).as_bytes());
        let stranger = || seal(&Uuid::new_v4().to_string());
        let body = match call.fault() {
            Fault::Forged => stranger(),
            Fault::Unsigned => Some(reply(&said, id, call.now)),
            Fault::Replayed => self.wire.replay(&request).or_else(stranger),
            _ => seal(id).inspect(|sealed| self.wire.remember(request.clone(), sealed)),
        };
        (
            call,
            body.ok_or(StatusCode::INTERNAL_SERVER_ERROR)
                .into_response(),
        )
    }

    fn set_state(&self, fields: &Fields, state: &str) -> Outcome {
        let number = fields.required("license_number")?.parse();
        let number =
            number.map_err(|_| InvalidInput::field("license_number", "must be a whole number"))?;
        self.records
            .lock()
            .licences
            .set(number, state, control::message(fields)?)?;
        Ok(json!({ "license_number": number, "state": state }))
    }
}

impl Records {
    fn new() -> Self {
        Self {
            licences: Licences::new(),
            message_tokens: Recent::default(),
            calls: [0; 3],
        }
    }

    fn authorize(&mut self, operation: Operation, headers: &HeaderMap, now: Time) -> Option<()> {
        let header = |name| headers.get(name)?.to_str().ok();
        let (date, token) = (
            header("date")?,
            header("x-wincanlicenseservice-messagetoken")?,
        );
        let client =
            header("x-wincanlicenseservice-clientid").filter(|client| *client == "IPEK")?;
        let signature = STANDARD
            .decode(header("authorization")?.strip_prefix("WincanLicenseService ")?)
            .ok()?;
        let signed = ["POST", date, token, client, operation.path()].join("\n");
        let mac = Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).ok()?;
        mac.chain_update(signed).verify_slice(&signature).ok()?;
        let sent = Time::from(httpdate::parse_http_date(date).ok()?);
        let is_timely = sent.seconds().abs_diff(now.seconds()) <= CLOCK_TOLERANCE;
        (is_timely && self.message_tokens.insert(token)).then_some(())
    }

    /// The error is the reply to a request that is not well formed.
    fn perform(
        &mut self,
        operation: Operation,
        headers: &HeaderMap,
        request: &Value,
    ) -> Result<Said, Said> {
        let invalid =
            |name: &str| licences::error("validation_error", Some(&format!("{name} is not valid")));
        let text = |name| field(request, name).ok_or_else(|| invalid(name));
        let guid = |name| Uuid::try_parse(text(name)?).map_err(|_| invalid(name));
        let number = || {
            request["licenseNumber"]
                .as_i64()
                .ok_or_else(|| invalid("licenseNumber"))
        };
        let content_type = headers
            .get("content-type")
            .and_then(|value| value.to_str().ok());
        if content_type != Some(operation.content_type()) {
            return Err(licences::error("unsupported_product", None));
        }
        if text("version")? != "1.0" {
            return Err(licences::error("unsupported_api_version", None));
        }
        if text("type")? != operation.name() {
            return Err(invalid("type"));
        }
        jiff::Timestamp::strptime("%Y.%m.%d %H:%M:%S %:z", text("localTime")?)
            .map_err(|_| invalid("localTime"))?;
        guid("requestId")?;
        guid("sessionId")?;
        let device = guid("hardwareId")?;
        Ok(match operation {
            Operation::Activation => self.licences.activate(device, text("activationCode")?),
            Operation::Deactivation => self.licences.deactivate(device, number()?),
            Operation::Check => self.licences.check(device, number()?),
        })
    }
}

/// As in the manual's example, `version` is a number and the day comes before the month.
fn reply(said: &Said, request_id: &str, now: Time) -> String {
    let mut reply = said.clone();
    reply["version"] = 1.0.into();
    reply["requestId"] = request_id.into();
    reply["localTime"] = now.format("%Y.%d.%m %H:%M:%S +00:00").into();
    reply.to_string()
}

impl Store for WinCan {
    fn name(&self) -> &'static str {
        "wincan"
    }

    fn routes(self: Arc<Self>) -> Router {
        let mut router = Router::new().route(
            "/wincan/webapi/Status/Get",
            get(status).with_state(self.clone()),
        );
        for operation in Operation::ALL {
            let path = format!("/wincan/api/{}", operation.path());
            router = router.route(&path, post(operate).with_state((self.clone(), operation)));
        }
        router.layer(DefaultBodyLimit::max(64 << 10))
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn buy(&self, fields: &Fields) -> Outcome {
        let device = fields.optional("device")?.map(Uuid::try_parse).transpose();
        let device = device.map_err(|_| InvalidInput::field("device", "must be a GUID"))?;
        let (number, code) = self
            .records
            .lock()
            .licences
            .sell(fields.line("activation_code", 256)?, device)?;
        Ok(json!({ "activation_code": code, "license_number": number }))
    }

    fn refund(&self, fields: &Fields) -> Outcome {
        self.set_state(fields, "license_deleted")
    }

    fn set(&self, fields: &Fields) -> Outcome {
        self.set_state(fields, control::state(fields)?)
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }

    fn report(&self, report: &mut Map<String, Value>) {
        let records = self.records.lock();
        let calls = Operation::ALL
            .into_iter()
            .map(Operation::name)
            .zip(records.calls);
        report.insert("calls_by_type".to_owned(), calls.collect());
        report.insert("licenses".to_owned(), records.licences.report());
    }
}
