//! The ways in which a store can be told to misbehave.

use std::io;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, LOCATION, RETRY_AFTER};
use axum::http::{StatusCode, Uri};
use axum::response::{AppendHeaders, Html, IntoResponse, Response};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::time::sleep;

use super::control::setting;
use crate::model::{Fields, InvalidInput, Named, named_enum};

const TEN_YEARS: i64 = 10 * 366 * 86_400;

named_enum! {
    Fault {
        None = "none",
        Down = "down",
        Throttled = "throttled",
        Slow = "slow",
        Reset = "reset",
        Drop = "drop",
        Garbage = "garbage",
        Forged = "forged",
        Unsigned = "unsigned",
        Replayed = "replayed",
        Reflected = "reflected",
        Redirect = "redirect",
        Endless = "endless",
        Drip = "drip",
        Skew = "skew",
        Swapped = "swapped",
        Foreign = "foreign",
    }
}

/// A fault and its options.
#[derive(Clone, Copy)]
pub struct Plan {
    pub fault: Fault,
    /// How many more calls it applies to. `None` is all of them.
    pub times: Option<u32>,
    pub delay: Option<Duration>,
    pub retry_after: Option<i64>,
    /// How many seconds the store's clock is ahead.
    pub skew: i64,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            fault: Fault::None,
            times: None,
            delay: None,
            retry_after: None,
            skew: 0,
        }
    }
}

impl Plan {
    pub fn read(fields: &Fields) -> Result<Self, InvalidInput> {
        let missing = || {
            InvalidInput::field(
                "fault",
                format!("is required, and is one of: {}", Fault::choices()),
            )
        };
        let fault = fields.choice("fault")?.ok_or_else(missing)?;
        let skew = seconds(fields, "skew", -TEN_YEARS)?.unwrap_or(600);
        Ok(Self {
            fault,
            times: setting(fields, "times")?,
            delay: setting(fields, "delay")?,
            retry_after: seconds(fields, "retry_after", 0)?,
            skew: if fault == Fault::Skew { skew } else { 0 },
        })
    }

    /// The reply, for a fault that keeps the request from reaching the store's records.
    pub fn instead(&self, uri: &Uri, request: &[u8]) -> Option<Response> {
        let wait = AppendHeaders(self.retry_after.map(|seconds| (RETRY_AFTER, seconds)));
        Some(match self.fault {
            Fault::Down => (
                StatusCode::SERVICE_UNAVAILABLE,
                wait,
                "down for maintenance",
            )
                .into_response(),
            Fault::Throttled => {
                (StatusCode::TOO_MANY_REQUESTS, wait, "too many requests").into_response()
            }
            Fault::Reset => hang_up(),
            Fault::Garbage => {
                Html("<!doctype html><h1>Sign in to use this network</h1>").into_response()
            }
            Fault::Reflected => request.to_vec().into_response(),
            // It leads back here, so a client that follows it shows in the count of calls.
            Fault::Redirect => (StatusCode::FOUND, [(LOCATION, uri.to_string())]).into_response(),
            _ => return None,
        })
    }

    /// What becomes of a reply on its way out.
    pub async fn spoil(&self, mut reply: Response) -> Response {
        match self.fault {
            Fault::Slow => {
                sleep(self.delay.unwrap_or(Duration::from_secs(30))).await;
                reply
            }
            Fault::Drop => hang_up(),
            Fault::Endless => {
                reply.headers_mut().remove(CONTENT_LENGTH);
                let filler = stream::repeat(Bytes::from(vec![b' '; 64 << 10]));
                reply.map(|_| Body::from_stream(filler.map(io::Result::Ok)))
            }
            Fault::Drip => {
                reply.map(|body| drip(body, self.delay.unwrap_or(Duration::from_secs(1))))
            }
            _ => reply,
        }
    }
}

fn seconds(fields: &Fields, name: &str, least: i64) -> Result<Option<i64>, InvalidInput> {
    let parse = |text: &str| {
        text.parse()
            .ok()
            .filter(|seconds| (least..=TEN_YEARS).contains(seconds))
    };
    let expected = || {
        InvalidInput::field(
            name,
            format!("must be whole seconds, from {least} to {TEN_YEARS}"),
        )
    };
    fields
        .optional(name)?
        .map(|text| parse(text).ok_or_else(expected))
        .transpose()
}

/// A handler has no socket to close, but the server closes it when a promised body fails.
fn hang_up() -> Response {
    let failure = stream::iter([Err::<Bytes, _>(io::Error::from(
        io::ErrorKind::ConnectionAborted,
    ))]);
    ([(CONTENT_LENGTH, 1024)], Body::from_stream(failure)).into_response()
}

fn drip(body: Body, pause: Duration) -> Body {
    let bytes = body
        .into_data_stream()
        .flat_map(|chunk| stream::iter(chunk.unwrap_or_default()));
    Body::from_stream(bytes.then(move |byte| async move {
        sleep(pause).await;
        io::Result::Ok(vec![byte])
    }))
}
