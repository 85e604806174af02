//! What every store's calls pass through: the count, the fault in force, and the clock.

use axum::http::header::{CONTENT_TYPE, DATE};
use axum::http::{HeaderValue, Uri};
use axum::response::{IntoResponse, Response};
use parking_lot::Mutex;
use serde_json::{Map, Value};

use super::faults::{Fault, Plan};
use crate::model::{Named, Time};

#[derive(Default)]
pub struct Wire(Mutex<Traffic>);

#[derive(Default)]
struct Traffic {
    plan: Plan,
    calls: u64,
    last_request: Value,
    /// The latest reply worth replaying, and the request that it answered.
    genuine: Option<(Value, String)>,
}

/// One request, with the fault that it met when it arrived.
pub struct Call {
    pub plan: Plan,
    /// The store's own time.
    pub now: Time,
}

impl Wire {
    /// Counts a licence call, which uses up one of the fault's `times`.
    pub fn call(&self, request: &Value) -> Call {
        let mut traffic = self.0.lock();
        let plan = traffic.plan;
        traffic.calls += 1;
        traffic.last_request = request.clone();
        match plan.times {
            Some(0 | 1) => traffic.plan = Plan::default(),
            Some(times) => traffic.plan.times = Some(times - 1),
            None => {}
        }
        Call::new(plan)
    }

    /// A request that asks about no licence. It meets the fault, and is not counted.
    pub fn probe(&self) -> Call {
        Call::new(self.0.lock().plan)
    }

    pub fn remember(&self, request: Value, reply: &str) {
        self.0.lock().genuine = Some((request, reply.to_owned()));
    }

    /// The latest remembered reply, unless it would be a true answer to `request`.
    pub fn replay(&self, request: &Value) -> Option<String> {
        self.0
            .lock()
            .genuine
            .clone()
            .filter(|(answered, _)| answered != request)
            .map(|(_, reply)| reply)
    }

    pub fn plan(&self, plan: Plan) {
        self.0.lock().plan = plan;
    }

    pub fn reset(&self) {
        *self.0.lock() = Traffic::default();
    }

    pub fn report(&self) -> Map<String, Value> {
        let traffic = self.0.lock();
        Map::from_iter([
            ("calls".to_owned(), traffic.calls.into()),
            ("fault".to_owned(), traffic.plan.fault.name().into()),
            ("last_request".to_owned(), traffic.last_request.clone()),
        ])
    }
}

impl Call {
    fn new(plan: Plan) -> Self {
        Self {
            plan,
            now: Time::from_micros(Time::now().micros() + plan.skew * 1_000_000),
        }
    }

    pub fn fault(&self) -> Fault {
        self.plan.fault
    }

    /// [`Plan::instead`], for a request that is all in its URL.
    pub fn instead(&self, uri: &Uri) -> Option<Response> {
        self.plan
            .instead(uri, uri.query().unwrap_or_default().as_bytes())
    }

    pub async fn send(&self, reply: impl IntoResponse) -> Response {
        self.dated(self.plan.spoil(reply.into_response()).await)
    }

    pub async fn send_text(&self, content_type: &'static str, body: String) -> Response {
        self.send(([(CONTENT_TYPE, content_type)], body)).await
    }

    pub fn dated(&self, mut reply: Response) -> Response {
        if let Ok(date) = HeaderValue::try_from(self.now.format("%a, %d %b %Y %H:%M:%S GMT")) {
            reply.headers_mut().insert(DATE, date);
        }
        reply
    }
}

/// A URL's query as a JSON object of strings.
pub fn query(uri: &Uri) -> Value {
    form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).collect()
}

/// A decoded request's text field. Absent and empty are alike.
pub fn field<'a>(request: &'a Value, name: &str) -> Option<&'a str> {
    request
        .get(name)?
        .as_str()
        .filter(|value| !value.is_empty())
}
