//! What WinCan requires of a request: its signed headers, and the fields inside its envelope.

use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::{Hmac, KeyInit, Mac};
use serde_json::Value;
use sha2::Sha256;
use uuid::Uuid;

use super::reply::Reply;
use super::{Dialect, SECRET};
use crate::model::Time;
use crate::sandbox::request::{field, header};

const CLIENT_ID: &str = "IPEK";
const MAX_CLOCK_SKEW_SECONDS: u64 = 180;

/// What a request is for. Its path, its content type and its `type` field must all agree.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Activation,
    Deactivation,
    Check,
}

/// An operation with its arguments, from a request that is well formed.
pub enum Command<'a> {
    Activate { device: Uuid, code: &'a str },
    Deactivate { device: Uuid, number: i64 },
    Check { device: Uuid, number: i64 },
}

/// Why a request is not well formed.
pub enum RequestError {
    UnsupportedProduct,
    UnsupportedVersion,
    InvalidField(&'static str),
}

impl Operation {
    pub const ALL: [Self; 3] = [Self::Activation, Self::Deactivation, Self::Check];

    pub fn path(self) -> &'static str {
        match self {
            Self::Activation => "ipek/activate",
            Self::Deactivation => "ipek/deactivate",
            Self::Check => "ipek/check",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Activation => "Activation",
            Self::Deactivation => "Deactivation",
            Self::Check => "Check",
        }
    }

    fn content_type(self) -> &'static str {
        match self {
            Self::Activation => "application/ipek-alic",
            Self::Deactivation => "application/ipek-dlic",
            Self::Check => "application/ipek-clic",
        }
    }
}

/// The request's message token, if its headers are properly signed and its date is close to `now`.
pub fn verified_message_token(
    operation: Operation,
    headers: &HeaderMap,
    now: Time,
) -> Option<&str> {
    let date = header(headers, "date")?;
    let token = header(headers, "x-wincanlicenseservice-messagetoken")?;
    let client_id = header(headers, "x-wincanlicenseservice-clientid")?;
    if client_id != CLIENT_ID {
        return None;
    }

    let encoded = header(headers, "authorization")?.strip_prefix("WincanLicenseService ")?;
    let signature = STANDARD.decode(encoded).ok()?;
    let signed_text = ["POST", date, token, client_id, operation.path()].join("\n");
    let mut mac = Hmac::<Sha256>::new_from_slice(SECRET.as_bytes()).ok()?;
    mac.update(signed_text.as_bytes());
    mac.verify_slice(&signature).ok()?;

    let sent_at = Time::from(httpdate::parse_http_date(date).ok()?);
    if sent_at.seconds().abs_diff(now.seconds()) > MAX_CLOCK_SKEW_SECONDS {
        return None;
    }
    Some(token)
}

impl<'a> Command<'a> {
    pub fn read(
        operation: Operation,
        headers: &HeaderMap,
        request: &'a Value,
        dialect: Dialect,
    ) -> Result<Self, RequestError> {
        if header(headers, "content-type") != Some(operation.content_type()) {
            return Err(RequestError::UnsupportedProduct);
        }
        check_common_fields(operation, request)?;
        if dialect == Dialect::Strict {
            check_strictly(request)?;
        }

        let device = read_guid(request, "hardwareId")?;
        let command = match operation {
            Operation::Activation => Self::Activate {
                device,
                code: read_text(request, "activationCode")?,
            },
            Operation::Deactivation => Self::Deactivate {
                device,
                number: read_integer(request, "licenseNumber")?,
            },
            Operation::Check => Self::Check {
                device,
                number: read_integer(request, "licenseNumber")?,
            },
        };
        Ok(command)
    }
}

impl From<RequestError> for Reply {
    fn from(error: RequestError) -> Self {
        match error {
            RequestError::UnsupportedProduct => Self::error("unsupported_product", None),
            RequestError::UnsupportedVersion => Self::error("unsupported_api_version", None),
            RequestError::InvalidField(name) => {
                Self::error("validation_error", Some(&format!("{name} is not valid")))
            }
        }
    }
}

/// The fields that every request must have, and that no operation uses.
fn check_common_fields(operation: Operation, request: &Value) -> Result<(), RequestError> {
    if read_text(request, "version")? != "1.0" {
        return Err(RequestError::UnsupportedVersion);
    }
    if read_text(request, "type")? != operation.name() {
        return Err(RequestError::InvalidField("type"));
    }

    let local_time = read_text(request, "localTime")?;
    if jiff::Timestamp::strptime("%Y.%m.%d %H:%M:%S %:z", local_time).is_err() {
        return Err(RequestError::InvalidField("localTime"));
    }

    read_guid(request, "requestId")?;
    read_guid(request, "sessionId")?;
    Ok(())
}

/// What a .NET validator might ask: no empty GUID, a positive `int`, and an e-mail address.
fn check_strictly(request: &Value) -> Result<(), RequestError> {
    for name in ["hardwareId", "sessionId"] {
        if read_guid(request, name)?.is_nil() {
            return Err(RequestError::InvalidField(name));
        }
    }

    if let Some(number) = request["licenseNumber"].as_i64()
        && !(1..=i64::from(i32::MAX)).contains(&number)
    {
        return Err(RequestError::InvalidField("licenseNumber"));
    }

    match read_text(request, "email")?.split_once('@') {
        Some((name, domain)) if !name.is_empty() && !domain.is_empty() => Ok(()),
        _ => Err(RequestError::InvalidField("email")),
    }
}

fn read_text<'a>(request: &'a Value, name: &'static str) -> Result<&'a str, RequestError> {
    field(request, name).ok_or(RequestError::InvalidField(name))
}

fn read_guid(request: &Value, name: &'static str) -> Result<Uuid, RequestError> {
    let text = read_text(request, name)?;
    Uuid::try_parse(text).map_err(|_| RequestError::InvalidField(name))
}

fn read_integer(request: &Value, name: &'static str) -> Result<i64, RequestError> {
    request[name]
        .as_i64()
        .ok_or(RequestError::InvalidField(name))
}
