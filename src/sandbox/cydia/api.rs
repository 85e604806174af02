//! Cydia's one route, which checks a signed request and answers with the state of a payment.
//!
//! An error here is the store's own word for it, and goes into the reply.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::State;
use axum::http::Uri;
use axum::response::Response;
use md5::{Digest, Md5};
use serde_json::Value;

use super::{CATALOGUE, Cydia, Payment, Records, form};
use crate::model::Time;
use crate::sandbox::faults::Fault;
use crate::sandbox::request::{decode_query, field, query_bytes};

const VENDOR: &str = "dochost";
const API_VERSION: &str = "store-0.9";
const MAX_CLOCK_SKEW_SECONDS: u64 = 180;

/// What a well-formed, properly signed request asks.
struct Question<'a> {
    nonce: &'a str,
    package: &'static str,
    device: &'a str,
    device_form: DeviceForm<'a>,
}

/// How a request writes its `device`.
enum DeviceForm<'a> {
    Udid,
    /// As the digest of the prefix followed by the UDID.
    Md5 {
        prefix: &'a str,
    },
}

/// `GET /cydia/api/check`
pub async fn check(State(cydia): State<Arc<Cydia>>, uri: Uri) -> Response {
    let request = decode_query(&uri);
    let call = if uri.query().is_some() {
        cydia.traffic.begin_call(&request)
    } else {
        cydia.traffic.begin_uncounted_call()
    };
    if let Some(reply) = call.intercept(&uri) {
        return reply;
    }

    let nonce = field(&request, "nonce").unwrap_or_default();
    let body = match call.fault() {
        Fault::Forged => cydia.forged_reply(nonce),
        Fault::Unsigned => form::encode(&[("nonce", nonce), ("state", "completed")]),
        Fault::Replayed => cydia.replayed_reply(&request),
        _ => cydia.genuine_reply(&uri, &request, call.now),
    };
    call.send_text("application/x-www-form-urlencoded", body)
        .await
}

impl Cydia {
    fn forged_reply(&self, nonce: &str) -> String {
        let refund = self.signer.sign(&[("nonce", nonce), ("state", "reversed")]);
        refund.replace("state=reversed", "state=completed")
    }

    fn replayed_reply(&self, request: &Value) -> String {
        if let Some(reply) = self.traffic.replay(request) {
            return reply;
        }
        self.signer
            .sign(&[("nonce", "earlier"), ("state", "completed")])
    }

    /// An answer, or an error. Only an answer is saved for replay.
    fn genuine_reply(&self, uri: &Uri, request: &Value, now: Time) -> String {
        // Until it knows the vendor, the store has no key to sign with.
        if let Err(message) = check_vendor(request) {
            return form::encode(&[("message", message), ("state", "error")]);
        }

        match self.answer(uri, request, now) {
            Ok(reply) => {
                self.traffic.save_for_replay(request.clone(), &reply);
                reply
            }
            Err(error) => self.signer.sign(&[("error", error)]),
        }
    }

    fn answer(&self, uri: &Uri, request: &Value, now: Time) -> Result<String, &'static str> {
        let question = self.read_question(uri, request, now)?;

        let mut records = self.records.lock();
        if !records.nonces.insert(question.nonce) {
            return Err("duplicate nonce");
        }
        let payment = records.find_payment(&question).cloned();
        drop(records);

        let mut fields = vec![("nonce", question.nonce)];
        if let Some(payment) = &payment {
            fields.extend(payment_fields(payment));
        }
        Ok(self.signer.sign(&fields))
    }

    fn read_question<'a>(
        &self,
        uri: &Uri,
        request: &'a Value,
        now: Time,
    ) -> Result<Question<'a>, &'static str> {
        let nonce = field(request, "nonce").ok_or("missing nonce")?;
        let timestamp = field(request, "timestamp").ok_or("missing timestamp")?;
        let package = requested_package(request)?;
        let device = field(request, "device").ok_or("missing device")?;
        if !matches!(field(request, "mode"), Some("local" | "recursive")) {
            return Err("invalid mode");
        }

        let signature = field(request, "signature").ok_or("missing signature")?;
        if signature != self.expected_signature(uri) {
            return Err("invalid signature");
        }
        if !is_timely(timestamp, now) {
            return Err("invalid timestamp");
        }

        let device_form = device_form(request)?;
        if let Some(host) = field(request, "host")
            && host.parse::<IpAddr>().is_err()
        {
            return Err("invalid host");
        }

        Ok(Question {
            nonce,
            package,
            device,
            device_form,
        })
    }

    /// It reads the URL, since the decoded request has lost any field that was repeated.
    fn expected_signature(&self, uri: &Uri) -> String {
        let pairs: Vec<_> = form_urlencoded::parse(query_bytes(uri)).collect();
        let mut signed_fields = Vec::new();
        for (name, value) in &pairs {
            if name != "signature" {
                signed_fields.push((name.as_ref(), value.as_ref()));
            }
        }
        self.signer.signature(&form::encode(&signed_fields))
    }
}

impl Records {
    fn find_payment(&self, question: &Question) -> Option<&Payment> {
        // A control route may have recorded the digest itself, so this comes first for either form.
        let key = (question.package, question.device.to_owned());
        if let Some(payment) = self.payments.get(&key) {
            return Some(payment);
        }

        let DeviceForm::Md5 { prefix } = question.device_form else {
            return None;
        };
        for ((package, udid), payment) in &self.payments {
            if *package == question.package && digest(prefix, udid) == question.device {
                return Some(payment);
            }
        }
        None
    }
}

fn check_vendor(request: &Value) -> Result<(), &'static str> {
    let vendor = field(request, "vendor").ok_or("missing vendor")?;
    if vendor != VENDOR {
        return Err("unknown vendor");
    }

    match field(request, "api") {
        None | Some(API_VERSION) => Ok(()),
        Some(_) => Err("unsupported api"),
    }
}

fn requested_package(request: &Value) -> Result<&'static str, &'static str> {
    let item = match (field(request, "package"), field(request, "product")) {
        (None, None) => return Err("missing product or package"),
        (Some(package), None) => CATALOGUE.iter().find(|item| item.package == package),
        (None, Some(_)) if field(request, "version").is_some() => return Err("invalid version"),
        (None, Some(product)) => CATALOGUE.iter().find(|item| item.product == product),
        (Some(_), Some(_)) => None,
    };

    let item = item.ok_or("invalid product")?;
    Ok(item.package)
}

fn device_form(request: &Value) -> Result<DeviceForm<'_>, &'static str> {
    match (field(request, "hash"), field(request, "prefix")) {
        (None, None) => Ok(DeviceForm::Udid),
        (Some("md5"), prefix) => Ok(DeviceForm::Md5 {
            prefix: prefix.unwrap_or_default(),
        }),
        _ => Err("invalid hash"),
    }
}

fn is_timely(timestamp: &str, now: Time) -> bool {
    let Ok(sent_at) = timestamp.parse() else {
        return false;
    };
    now.seconds().abs_diff(sent_at) <= MAX_CLOCK_SKEW_SECONDS
}

fn digest(prefix: &str, udid: &str) -> String {
    hex::encode(Md5::digest(format!("{prefix}{udid}")))
}

fn payment_fields(payment: &Payment) -> Vec<(&str, &str)> {
    let mut fields = vec![("state", payment.state.as_str())];
    if let Some(message) = &payment.message {
        fields.push(("message", message));
    }
    if payment.state != "error" {
        fields.extend([
            ("payment", "11"),
            ("provider", "Amazon"),
            ("status", "Success"),
        ]);
    }
    fields
}
