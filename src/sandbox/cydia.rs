//! The simulated Cydia Store.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::Uri;
use axum::response::Response;
use axum::routing::get;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use md5::{Digest, Md5};
use parking_lot::Mutex;
use serde_json::{Value, json};
use sha1::Sha1;

use super::faults::Fault;
use super::recent::Recent;
use super::wire::{self, Wire, field};
use super::{Opened, Outcome, Store, control};
use crate::model::{Fields, InvalidInput, Time};

pub const SECRET: &str = "abcdef0123456789abcdef0123456789";
pub const OWNER: &str = "048108573c7ed8f52126a912d1517a6c40a48858";

const VENDOR: &str = "dochost";
const WMARK: &str = "com.widgco.wmark";
/// Each package, and its name as a `product`.
const CATALOGUE: [(&str, &str); 2] = [(WMARK, "wmark"), ("com.widgco.other", "other")];
const CLOCK_TOLERANCE: u64 = 180;

pub fn open() -> Opened {
    let key = Hmac::new_from_slice(SECRET.as_bytes()).map_err(|error| error.to_string())?;
    Ok(Arc::new(Cydia {
        key,
        wire: Wire::default(),
        records: Mutex::new(Records::new()),
    }))
}

struct Cydia {
    key: Hmac<Sha1>,
    wire: Wire,
    records: Mutex<Records>,
}

struct Records {
    /// By package and device.
    payments: BTreeMap<(&'static str, String), Payment>,
    nonces: Recent,
}

#[derive(Clone)]
struct Payment {
    state: String,
    message: Option<String>,
}

async fn check(State(cydia): State<Arc<Cydia>>, uri: Uri) -> Response {
    let request = wire::query(&uri);
    let call = if uri.query().is_some() {
        cydia.wire.call(&request)
    } else {
        cydia.wire.probe()
    };
    if let Some(reply) = call.instead(&uri) {
        return reply;
    }
    let nonce = field(&request, "nonce").unwrap_or_default();
    let paid = |nonce, state| cydia.signed(&[("nonce", nonce), ("state", state)]);
    let body = match call.fault() {
        Fault::Forged => paid(nonce, "reversed").replace("state=reversed", "state=completed"),
        Fault::Unsigned => form(&[("nonce", nonce), ("state", "completed")]),
        Fault::Replayed => cydia
            .wire
            .replay(&request)
            .unwrap_or_else(|| paid("earlier", "completed")),
        _ => match cydia.answer(&uri, &request, call.now) {
            Ok(body) => {
                cydia.wire.remember(request, &body);
                body
            }
            Err(error) => error,
        },
    };
    call.send_text("application/x-www-form-urlencoded", body)
        .await
}

impl Cydia {
    /// The reply's body: an answer, or an error.
    fn answer(&self, uri: &Uri, request: &Value, now: Time) -> Result<String, String> {
        // Until it knows the vendor, the store has no key to sign with.
        check_vendor(request)
            .map_err(|message| form(&[("message", message), ("state", "error")]))?;
        let (nonce, payment) = self
            .look_up(uri, request, now)
            .map_err(|error| self.signed(&[("error", error)]))?;
        let mut reply = vec![("nonce", nonce)];
        if let Some(Payment { state, message }) = &payment {
            reply.push(("state", state));
            reply.extend(message.as_deref().map(|message| ("message", message)));
            if state != "error" {
                reply.extend([
                    ("payment", "11"),
                    ("provider", "Amazon"),
                    ("status", "Success"),
                ]);
            }
        }
        Ok(self.signed(&reply))
    }

    fn look_up<'a>(
        &self,
        uri: &Uri,
        request: &'a Value,
        now: Time,
    ) -> Result<(&'a str, Option<Payment>), &'static str> {
        let get = |name| field(request, name);
        let nonce = get("nonce").ok_or("missing nonce")?;
        let timestamp = get("timestamp").ok_or("missing timestamp")?;
        let listed = match (get("package"), get("product")) {
            (None, None) => return Err("missing product or package"),
            (Some(name), None) => CATALOGUE.iter().find(|(package, _)| *package == name),
            (None, Some(_)) if get("version").is_some() => return Err("invalid version"),
            (None, Some(name)) => CATALOGUE.iter().find(|(_, product)| *product == name),
            (Some(_), Some(_)) => None,
        };
        let (package, _) = *listed.ok_or("invalid product")?;
        let device = get("device").ok_or("missing device")?;
        if !matches!(get("mode"), Some("local" | "recursive")) {
            return Err("invalid mode");
        }
        let pairs: Vec<_> =
            form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).collect();
        let signed = pairs.iter().map(|(name, value)| (&**name, &**value));
        let signed: Vec<_> = signed.filter(|(name, _)| *name != "signature").collect();
        if get("signature").ok_or("missing signature")? != self.signature(&form(&signed)) {
            return Err("invalid signature");
        }
        if !timestamp
            .parse()
            .is_ok_and(|theirs| now.seconds().abs_diff(theirs) <= CLOCK_TOLERANCE)
        {
            return Err("invalid timestamp");
        }
        let prefix = match (get("hash"), get("prefix")) {
            (None, None) => None,
            (Some("md5"), prefix) => Some(prefix.unwrap_or_default()),
            _ => return Err("invalid hash"),
        };
        if get("host").is_some_and(|host| host.parse::<std::net::IpAddr>().is_err()) {
            return Err("invalid host");
        }
        let mut records = self.records.lock();
        if !records.nonces.insert(nonce) {
            return Err("duplicate nonce");
        }
        Ok((nonce, records.payment(package, device, prefix)))
    }

    fn signature(&self, text: &str) -> String {
        URL_SAFE_NO_PAD.encode(self.key.clone().chain_update(text).finalize().into_bytes())
    }

    /// The signature goes first, since the real store keeps to no order.
    fn signed(&self, fields: &[(&str, &str)]) -> String {
        let text = form(fields);
        format!("signature={}&{text}", self.signature(&text))
    }

    fn record(&self, fields: &Fields, state: &str) -> Outcome {
        let device = fields.required("device")?.to_ascii_lowercase();
        if device.len() > 40
            || !device
                .bytes()
                .all(|byte| byte.is_ascii_hexdigit() || byte == b'-')
        {
            return Err(InvalidInput::field(
                "device",
                "must be a UDID or its MD5 digest",
            ));
        }
        let name = fields.optional("package")?.unwrap_or(WMARK);
        let Some((package, _)) = CATALOGUE.into_iter().find(|(package, _)| *package == name) else {
            let packages = CATALOGUE.map(|(package, _)| package).join(", ");
            return Err(InvalidInput::field(
                "package",
                format!("must be one of: {packages}"),
            ));
        };
        let payment = Payment {
            state: state.to_owned(),
            message: control::message(fields)?,
        };
        let reply = json!({ "device": device, "package": package, "state": state });
        let (payments, key) = (&mut self.records.lock().payments, (package, device));
        if payments.remove(&key).is_none() {
            control::room(payments.len())?;
        }
        if state != "none" {
            payments.insert(key, payment);
        }
        Ok(reply)
    }
}

impl Records {
    fn new() -> Self {
        let payment = |state: &str| Payment {
            state: state.to_owned(),
            message: (state == "error")
                .then(|| "the payment provider cannot be reached".to_owned()),
        };
        let mut payments = BTreeMap::from([((WMARK, OWNER.to_owned()), payment("completed"))]);
        for (digit, state) in [
            ("1", "pending"),
            ("2", "failed"),
            ("3", "reversed"),
            ("4", "error"),
        ] {
            payments.extend(
                CATALOGUE.map(|(package, _)| ((package, digit.repeat(40)), payment(state))),
            );
        }
        Self {
            payments,
            nonces: Recent::default(),
        }
    }

    /// With a `prefix`, `device` is a digest.
    fn payment(
        &self,
        package: &'static str,
        device: &str,
        prefix: Option<&str>,
    ) -> Option<Payment> {
        let by_digest = || {
            let prefix = prefix?;
            let matches = |udid| hex::encode(Md5::digest(format!("{prefix}{udid}"))) == device;
            let found = self
                .payments
                .iter()
                .find(|((sold, udid), _)| *sold == package && matches(udid));
            found.map(|(_, payment)| payment)
        };
        self.payments
            .get(&(package, device.to_owned()))
            .or_else(by_digest)
            .cloned()
    }
}

impl Store for Cydia {
    fn name(&self) -> &'static str {
        "cydia"
    }

    fn routes(self: Arc<Self>) -> Router {
        Router::new()
            .route("/cydia/api/check", get(check))
            .with_state(self)
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn buy(&self, fields: &Fields) -> Outcome {
        self.record(fields, "completed")
    }

    fn refund(&self, fields: &Fields) -> Outcome {
        self.record(fields, "reversed")
    }

    fn set(&self, fields: &Fields) -> Outcome {
        self.record(fields, control::state(fields)?)
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }
}

fn check_vendor(request: &Value) -> Result<(), &'static str> {
    match (field(request, "vendor"), field(request, "api")) {
        (None, _) => Err("missing vendor"),
        (Some(VENDOR), None | Some("store-0.9")) => Ok(()),
        (Some(VENDOR), _) => Err("unsupported api"),
        _ => Err("unknown vendor"),
    }
}

/// The fields in order, escaped as the reference client does it.
fn form(fields: &[(&str, &str)]) -> String {
    let escape = |text: &str| {
        text.bytes().fold(String::new(), |mut escaped, byte| {
            match byte {
                b' ' => escaped.push('+'),
                b'-' | b'.' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
                    escaped.push(byte.into())
                }
                _ => _ = write!(escaped, "%{byte:02X}"),
            }
            escaped
        })
    };
    let mut fields = fields.to_vec();
    fields.sort_unstable();
    let pairs: Vec<_> = fields
        .iter()
        .map(|(name, value)| format!("{}={}", escape(name), escape(value)))
        .collect();
    pairs.join("&")
}
