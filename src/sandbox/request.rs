//! Reading a request to a store.
//!
//! A decoded request is a JSON object whatever its form on the wire, so that it can be reported.

use axum::http::{HeaderMap, Uri};
use serde_json::Value;

/// A URL's query as a JSON object of strings.
pub fn decode_query(uri: &Uri) -> Value {
    form_urlencoded::parse(query_bytes(uri)).collect()
}

/// A URL's query as it was sent. Absent and empty are alike.
pub fn query_bytes(uri: &Uri) -> &[u8] {
    uri.query().unwrap_or_default().as_bytes()
}

/// A decoded request's text field. Absent and empty are alike.
pub fn field<'a>(request: &'a Value, name: &str) -> Option<&'a str> {
    let value = request.get(name)?.as_str()?;
    if value.is_empty() {
        return None;
    }
    Some(value)
}

/// A header's value, if it is text.
pub fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}
