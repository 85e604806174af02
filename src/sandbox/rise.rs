//! The simulated Rise Vision store.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::Uri;
use axum::response::Response;
use axum::routing::get;
use parking_lot::Mutex;
use serde_json::{Value, json};
use sha1::{Digest, Sha1};

use super::control::{self, Dialect};
use super::faults::Fault;
use super::wire::{self, Wire, field};
use super::{Opened, Outcome, Store};
use crate::model::{Fields, InvalidInput, Time};

pub const SERVER_KEY: &str = "sandbox-rise-server-key";
pub const SUBSCRIBER: &str = "ABCD1234";

const SERVER_ID: &str = "MyServer";
const TICKER: &str = "40bd001563085fc35165329ea1ff5c5ecbdbbeef";
const DENIAL: &str = "Subscription is not active.";
const HOUR: Duration = Duration::from_secs(3600);

pub fn open() -> Opened {
    Ok(Arc::new(Rise {
        wire: Wire::default(),
        records: Mutex::new(Records::new()),
    }))
}

struct Rise {
    wire: Wire,
    records: Mutex<Records>,
}

struct Records {
    dialect: Dialect,
    /// By display or company id, and product code.
    subscriptions: BTreeMap<(String, String), Subscription>,
}

#[derive(Clone)]
struct Subscription {
    standing: Standing,
    message: Option<String>,
}

#[derive(Clone, Copy)]
enum Standing {
    /// Each yes lasts this long from the call.
    Active(Duration),
    Expired,
    Refused,
}

#[derive(Clone, Copy)]
struct Question<'a> {
    id: &'a str,
    code: &'a str,
    servers: Option<&'a str>,
    dialect: Dialect,
}

async fn auth(State(rise): State<Arc<Rise>>, uri: Uri) -> Response {
    let request = wire::query(&uri);
    let get = |name| field(&request, name);
    let call = if get("pc").is_some() {
        rise.wire.call(&request)
    } else {
        rise.wire.probe()
    };
    if let Some(reply) = call.instead(&uri) {
        return reply;
    }
    let dialect = rise.records.lock().dialect;
    let body = match (get("id").xor(get("cid")), get("pc")) {
        (Some(id), Some(code)) => {
            let question = Question {
                id,
                code,
                servers: get("srv"),
                dialect,
            };
            rise.answer(question, call.fault(), call.now)
        }
        _ => no(dialect, Some("Give pc, and either id or cid.")).to_string(),
    };
    call.send_text("application/json", body).await
}

impl Rise {
    fn answer(&self, question: Question, fault: Fault, now: Time) -> String {
        let asked = json!([question.id, question.code]);
        let key = (question.id.to_owned(), question.code.to_owned());
        let subscription = self.records.lock().subscriptions.get(&key).cloned();
        let Subscription { standing, message } = subscription.unwrap_or_else(|| refused(DENIAL));
        let lasting = |question: Question, expiry| {
            question.yes(expiry, expiry, message.as_deref()).to_string()
        };
        let expiry = match (fault, standing) {
            (Fault::Forged, _) => return question.yes(now + HOUR, now - HOUR, None).to_string(),
            (Fault::Unsigned, _) => {
                return lasting(
                    Question {
                        servers: None,
                        ..question
                    },
                    now + HOUR,
                );
            }
            (Fault::Replayed, _) => {
                let invented = || {
                    lasting(
                        Question {
                            id: "another display",
                            ..question
                        },
                        now + HOUR,
                    )
                };
                return self.wire.replay(&asked).unwrap_or_else(invented);
            }
            // A no is tied to no request, so replaying one would show nothing.
            (_, Standing::Refused) => return no(question.dialect, message.as_deref()).to_string(),
            (_, Standing::Active(lease)) => now + lease,
            (_, Standing::Expired) => now - HOUR,
        };
        let body = lasting(question, expiry);
        self.wire.remember(asked, &body);
        body
    }

    fn record(&self, fields: &Fields, state: &str, subscription: Subscription) -> Outcome {
        let device = fields
            .line("device", 64)?
            .ok_or_else(|| InvalidInput::field("device", "is required"))?;
        let code = fields.line("code", 128)?.unwrap_or(TICKER);
        let key = (device.to_owned(), code.to_owned());
        let subscriptions = &mut self.records.lock().subscriptions;
        if !subscriptions.contains_key(&key) {
            control::room(subscriptions.len())?;
        }
        subscriptions.insert(key, subscription);
        Ok(json!({ "device": device, "code": code, "state": state }))
    }
}

impl Question<'_> {
    /// A yes until `expiry`, whose signatures say `signed`.
    fn yes(&self, expiry: Time, signed: Time, message: Option<&str>) -> Value {
        let sign = |server: &str| {
            let key = if server == SERVER_ID {
                SERVER_KEY.to_owned()
            } else {
                format!("sandbox-key-{server}")
            };
            let hash = Sha1::digest(format!(
                "{}#{}#{key}#{}",
                self.id,
                self.code,
                java_date(signed)
            ));
            json!({ "serverId": server, "value": hex::encode(hash) })
        };
        let signatures: Option<Vec<_>> = self
            .servers
            .map(|ids| ids.split(',').take(64).map(sign).collect());
        let millisecond = expiry.micros().rem_euclid(1_000_000) / 1000;
        let written = match self.dialect {
            Dialect::Manual => format!("{}.{millisecond:03}Z", expiry.format("%Y-%m-%dT%H:%M:%S")),
            Dialect::Client => java_date(expiry),
        };
        reply(self.dialect, Some(written), signatures, message)
    }
}

fn no(dialect: Dialect, message: Option<&str>) -> Value {
    reply(dialect, None, None, message)
}

fn reply(
    dialect: Dialect,
    expiry: Option<String>,
    signatures: Option<Vec<Value>>,
    message: Option<&str>,
) -> Value {
    let name = if dialect == Dialect::Manual {
        "expiry_time"
    } else {
        "expiry"
    };
    let error = message.map(|message| json!({ "message": message }));
    json!({ "authorized": expiry.is_some(), name: expiry, "signatures": signatures, "error": error })
}

/// Java reads `sss` as the seconds in three digits.
fn java_date(time: Time) -> String {
    format!(
        "{}.{:03}+0000",
        time.format("%Y-%m-%dT%H:%M:%S"),
        time.seconds().rem_euclid(60)
    )
}

fn refused(message: &str) -> Subscription {
    Subscription {
        standing: Standing::Refused,
        message: Some(message.to_owned()),
    }
}

fn active(fields: &Fields) -> Result<Standing, InvalidInput> {
    Ok(Standing::Active(
        control::setting(fields, "lease")?.unwrap_or(HOUR),
    ))
}

impl Records {
    fn new() -> Self {
        let subscriptions = [
            (
                SUBSCRIBER,
                Subscription {
                    standing: Standing::Active(HOUR),
                    message: None,
                },
            ),
            (
                "EXPIRED1",
                Subscription {
                    standing: Standing::Expired,
                    message: None,
                },
            ),
            ("ERROR1", refused("The datastore timed out.")),
        ];
        let subscriptions =
            subscriptions.map(|(id, each)| ((id.to_owned(), TICKER.to_owned()), each));
        Self {
            dialect: Dialect::Client,
            subscriptions: subscriptions.into(),
        }
    }
}

impl Store for Rise {
    fn name(&self) -> &'static str {
        "rise"
    }

    fn routes(self: Arc<Self>) -> Router {
        Router::new()
            .route("/rise/v1/widget/auth", get(auth))
            .with_state(self)
    }

    fn wire(&self) -> &Wire {
        &self.wire
    }

    fn buy(&self, fields: &Fields) -> Outcome {
        self.record(
            fields,
            "active",
            Subscription {
                standing: active(fields)?,
                message: None,
            },
        )
    }

    fn refund(&self, fields: &Fields) -> Outcome {
        self.record(fields, "none", refused(DENIAL))
    }

    fn set(&self, fields: &Fields) -> Outcome {
        if let Some(dialect) = fields.choice::<Dialect>("dialect")? {
            if fields.optional("device")?.is_some() {
                return Err(InvalidInput::field(
                    "dialect",
                    "holds for the whole store, so it takes no `device`",
                ));
            }
            self.records.lock().dialect = dialect;
            return Ok(json!({ "dialect": dialect }));
        }
        let message = control::message(fields)?;
        let only_message = message.is_some() && fields.optional("state")?.is_none();
        let state = if only_message {
            "error"
        } else {
            control::state(fields)?
        };
        let subscription = match state {
            "active" => Subscription {
                standing: active(fields)?,
                message,
            },
            "expired" => Subscription {
                standing: Standing::Expired,
                message,
            },
            "none" => Subscription {
                standing: Standing::Refused,
                message,
            },
            other => refused(message.as_deref().unwrap_or(other)),
        };
        self.record(fields, state, subscription)
    }

    fn reset(&self) {
        *self.records.lock() = Records::new();
    }
}
