//! Simulated stores that speak the real wire protocols, and the routes that steer them.
//!
//! They check signatures with code of their own, so that they are a second opinion on the clients.
//! To add a store, write its module and add its `open` to [`STORES`].

mod control;
mod faults;
mod recent;
mod wire;

mod cydia;
mod nest;
mod rise;
mod wincan;

use std::sync::Arc;

use axum::Router;
use serde_json::{Map, Value};

use self::faults::Fault;
use self::wire::Wire;
use crate::model::{Fields, InvalidInput};

const STORES: &[fn() -> Opened] = &[cydia::open, rise::open, wincan::open, nest::open];

const SETTINGS: &str = include_str!("../../config/sandbox.toml");
const DEFAULT_URL: &str = "http://127.0.0.1:8081";

/// Every store and its control routes, in their starting state.
pub fn router() -> Result<Router, String> {
    let stores: Vec<_> = STORES.iter().map(|open| open()).collect::<Result<_, _>>()?;
    let control = control::routes(&stores);
    Ok(stores
        .into_iter()
        .map(Store::routes)
        .fold(control, Router::merge))
}

/// Complete settings for a proxy in front of the sandbox at `base_url`.
pub fn settings(base_url: &str) -> String {
    SETTINGS.replace(DEFAULT_URL, base_url.trim_end_matches('/'))
}

/// Every secret in [`settings`].
pub fn public_secrets() -> &'static [&'static str] {
    &[
        "sandbox-admin-token",
        "sandbox-publish-token",
        cydia::SECRET,
        rise::SERVER_KEY,
        wincan::SECRET,
        wincan::CLIENT_KEY,
        nest::API_KEY,
        nest::API_SECRET,
    ]
}

/// Shell lines to try, each under a comment.
pub fn examples(proxy_url: &str, sandbox_url: &str) -> String {
    let (udid, display, machine) = (cydia::OWNER, rise::SUBSCRIBER, wincan::MACHINE);
    format!(
        "\
# Cydia: a device that bought the package
curl '{proxy_url}/v1/check?product=wmark&device={udid}'
# Rise: a display with a subscription
curl '{proxy_url}/v1/check?product=ticker&device={display}'
# WinCan: an activated licence
curl '{proxy_url}/v1/check?product=inspector&device={machine}&license_number=1001'
# Activate a new machine with a code
curl {proxy_url}/v1/activate -d product=inspector -d device=7d0f3c52-1b0e-4c57-9a41-2f6d8e5b9c10 -d activation_code=DEMO-CODE-1
# Buy a subscription for a new display, and check it
curl {sandbox_url}/control/rise/buy -d device=LOBBY-1
curl '{proxy_url}/v1/check?product=ticker&device=LOBBY-1'
# Make Rise forge its next reply: the proxy answers 502, with no verdict
curl {sandbox_url}/control/rise/fault -d fault=forged -d times=1
curl '{proxy_url}/v1/check?product=ticker&device=LOBBY-2'
"
    )
}

type Opened = Result<Arc<dyn Store>, String>;

/// A control route's reply.
type Outcome = Result<Value, InvalidInput>;

/// One simulated store, as the control routes see it.
trait Store: Send + Sync {
    fn name(&self) -> &'static str;

    fn routes(self: Arc<Self>) -> Router;

    fn wire(&self) -> &Wire;

    fn buy(&self, fields: &Fields) -> Outcome;

    fn refund(&self, fields: &Fields) -> Outcome;

    fn set(&self, fields: &Fields) -> Outcome;

    /// Returns its records to their starting state.
    fn reset(&self);

    fn has_fault(&self, fault: Fault) -> bool {
        !matches!(fault, Fault::Swapped | Fault::Foreign)
    }

    /// Adds what is its own to `GET /control/{store}`.
    fn report(&self, _report: &mut Map<String, Value>) {}
}
