use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::header::HeaderMap;
use reqwest::{Client, RequestBuilder, redirect};
use serde_json::Value;

/// Follows no redirect and keeps no connection.
pub fn client() -> Client {
    let builder = Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .redirect(redirect::Policy::none());
    builder
        .pool_max_idle_per_host(0)
        .timeout(Duration::from_secs(300))
        .build()
        .unwrap()
}

pub async fn send(request: RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let bytes = response.bytes().await.unwrap().to_vec();
    let text = String::from_utf8_lossy(&bytes).into_owned();
    Reply {
        status,
        headers,
        json: serde_json::from_slice(&bytes).unwrap_or_default(),
        text,
        bytes,
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
    pub text: String,
    /// Null if the body is not JSON.
    pub json: Value,
}

impl Reply {
    /// Empty if it is missing.
    pub fn header(&self, name: &str) -> &str {
        self.headers
            .get(name)
            .map_or("", |value| value.to_str().unwrap())
    }

    /// The text at a JSON pointer.
    #[track_caller]
    pub fn at(&self, pointer: &str) -> &str {
        let found = self.json.pointer(pointer).and_then(Value::as_str);
        found.unwrap_or_else(|| panic!("no text at {pointer} in {}", self.text))
    }

    #[track_caller]
    pub fn time(&self, field: &str) -> i64 {
        self.at(&format!("/{field}"))
            .parse::<jiff::Timestamp>()
            .unwrap()
            .as_second()
    }

    #[track_caller]
    pub fn token(&self) -> &str {
        self.at("/token")
    }

    #[track_caller]
    pub fn claims(&self) -> Value {
        let payload = URL_SAFE_NO_PAD
            .decode(self.token().split('.').nth(1).unwrap())
            .unwrap();
        serde_json::from_slice(&payload).unwrap()
    }

    #[track_caller]
    pub fn is(&self, status: u16) -> &Self {
        assert_eq!(self.status, status, "{}", self.text);
        self
    }

    #[track_caller]
    pub fn is_verdict(&self, status: &str, source: &str) -> &Self {
        assert_eq!(
            (self.is(200).at("/status"), self.at("/source")),
            (status, source),
            "{}",
            self.text
        );
        let claims = self.claims();
        assert_eq!(self.json["licensed"], status == "active");
        assert_eq!(
            (&claims["licensed"], &claims["status"]),
            (&self.json["licensed"], &self.json["status"])
        );
        assert_eq!(self.header("cache-control"), "no-store");
        self
    }

    #[track_caller]
    pub fn is_problem(&self, status: u16, code: &str) -> &Self {
        assert_eq!(
            (self.status, self.at("/code")),
            (status, code),
            "{}",
            self.text
        );
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert!(self.json.get("licensed").is_none() && !self.at("/detail").is_empty());
        assert_eq!(
            self.header("retry-after").parse::<u32>().is_ok(),
            matches!(status, 429 | 503)
        );
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.text.contains(text), "no {text} in {}", self.text);
        self
    }
}
