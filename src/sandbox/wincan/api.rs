//! WinCan's routes: open the envelope, authenticate, do the operation, and seal the reply.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use tokio::task::spawn_blocking;
use uuid::Uuid;

use super::licences::ACTIVE_LICENCE;
use super::reply::Reply;
use super::request::{self, Command, Operation};
use super::{Records, WinCan};
use crate::model::Time;
use crate::providers::wincan::envelope;
use crate::sandbox::faults::Fault;
use crate::sandbox::request::field;
use crate::sandbox::traffic::Call;
use crate::text;

/// `GET /wincan/webapi/Status/Get`
pub async fn status(State(wincan): State<Arc<WinCan>>) -> Response {
    let call = wincan.traffic.begin_uncounted_call();
    let reply = Json(json!({ "status": "OK", "time": call.now }));
    call.add_date(reply.into_response())
}

/// `POST /wincan/api/ipek/{activate,deactivate,check}`
pub async fn post_operation(
    State((wincan, operation)): State<(Arc<WinCan>, Operation)>,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    // RSA is needed both ways, and a real server finishes its work even if the caller hangs up.
    match spawn_blocking(move || wincan.serve(operation, &uri, &headers, &body)).await {
        Ok((call, response)) => call.send(response).await,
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
        let plaintext = envelope::open(&self.server_key, body);
        let request = match &plaintext {
            Some(plaintext) => parse_json(plaintext.expose_secret()).unwrap_or_default(),
            None => Value::Null,
        };

        // Held until the work is done, so that a report never counts a call whose effect it lacks.
        let mut records = self.records.lock();
        let call = self.traffic.begin_call(&request);
        *records.calls.entry(operation).or_default() += 1;

        if let Some(response) = call.plan.intercept(uri, body) {
            return (call, response);
        }
        if !records.authenticate(operation, headers, call.now) {
            return (call, StatusCode::UNAUTHORIZED.into_response());
        }
        if plaintext.is_none() {
            return (call, StatusCode::INTERNAL_SERVER_ERROR.into_response());
        }

        let reply = match call.fault() {
            // These say yes, and leave the licences alone.
            Fault::Forged | Fault::Unsigned | Fault::Replayed => {
                Reply::granted(ACTIVE_LICENCE, Uuid::nil(), None)
            }
            fault => records
                .perform(operation, headers, &request)
                .after_fault(fault, operation),
        };
        drop(records);

        let response = match self.response_body(&call, &request, &reply) {
            Some(body) => body.into_response(),
            None => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
        };
        (call, response)
    }

    /// The reply in its envelope, or what the fault makes of it. `None` if it cannot be sealed.
    fn response_body(&self, call: &Call, request: &Value, reply: &Reply) -> Option<String> {
        let request_id = field(request, "requestId").unwrap_or_default();
        match call.fault() {
            Fault::Forged => self.seal_for_another_request(reply, call.now),
            Fault::Unsigned => Some(reply.to_json(request_id, call.now)),
            Fault::Replayed => self
                .traffic
                .replay(request)
                .or_else(|| self.seal_for_another_request(reply, call.now)),
            _ => {
                let sealed = self.seal(reply, request_id, call.now)?;
                self.traffic.save_for_replay(request.clone(), &sealed);
                Some(sealed)
            }
        }
    }

    fn seal(&self, reply: &Reply, request_id: &str, now: Time) -> Option<String> {
        envelope::seal(&self.client_key, reply.to_json(request_id, now).as_bytes())
    }

    fn seal_for_another_request(&self, reply: &Reply, now: Time) -> Option<String> {
        self.seal(reply, &Uuid::new_v4().to_string(), now)
    }
}

impl Records {
    /// Whether the request is signed, timely and new. If so, its message token is now spent.
    fn authenticate(&mut self, operation: Operation, headers: &HeaderMap, now: Time) -> bool {
        let Some(token) = request::verified_message_token(operation, headers, now) else {
            return false;
        };
        self.message_tokens.insert(token)
    }

    fn perform(&mut self, operation: Operation, headers: &HeaderMap, request: &Value) -> Reply {
        let dialect = self.dialect;
        let licences = &mut self.licences;
        match Command::read(operation, headers, request, dialect) {
            Ok(Command::Activate { device, code }) => licences.activate(device, code),
            Ok(Command::Deactivate { device, number }) => {
                licences.deactivate(device, number, dialect)
            }
            Ok(Command::Check { device, number }) => licences.check(device, number, dialect),
            Err(error) => error.into(),
        }
    }
}

fn parse_json(bytes: &[u8]) -> Option<Value> {
    let text = text::decode(bytes).ok()?;
    serde_json::from_str(&text).ok()
}
