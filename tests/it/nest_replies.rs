//! Replies that the real Nest may give and the sandbox does not, from a Nest that the test scripts.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri};
use bytes::Bytes;
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::harness::*;

const ID: &str = "example.bundle-v1.0";
const GET_BUNDLE: &str = "GET /bundle/download/example.bundle-v1.0";
const HEAD_BUNDLE: &str = "HEAD /bundle/download/example.bundle-v1.0";
const GET_KEY: &str = "GET /bundle_signature_key/1";
const ALLOCATE: &str = "POST /bundle/upload/allocate";
const UPLOAD: &str = "POST /upload";
const PIN: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/config/sandbox-nest-public.pem"
);

type Scripted = (StatusCode, HeaderMap, Vec<u8>);

/// Gives each method and path the reply that was set for it, or else a 404.
#[derive(Default)]
struct ScriptedNest {
    replies: Mutex<HashMap<&'static str, Scripted>>,
    requests: Mutex<Vec<String>>,
}

impl ScriptedNest {
    /// Also a proxy in front of it, and a token that may download.
    async fn start(builder: Builder) -> (Arc<Self>, TestApp, String) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let nest = Arc::new(Self::default());
        let router = Router::new().fallback(answer).with_state(nest.clone());
        tokio::spawn(axum::serve(listener, router).into_future());

        let app = builder.set("nest.url", &url).start().await;
        let token = app.check("wmark", UDID).await.token().to_owned();
        (nest, app, token)
    }

    fn set(&self, request: &'static str, status: u16, headers: HeaderMap, body: &[u8]) {
        let reply = (status.try_into().unwrap(), headers, body.to_vec());
        self.replies.lock().insert(request, reply);
    }

    fn set_json(&self, request: &'static str, status: u16, body: Value) {
        let headers = headers(&[("content-type", "application/json")]);
        self.set(request, status, headers, body.to_string().as_bytes());
    }
}

async fn answer(
    State(nest): State<Arc<ScriptedNest>>,
    method: Method,
    uri: Uri,
    _body: Bytes,
) -> Scripted {
    let request = format!("{method} {}", uri.path());
    let reply = nest.replies.lock().get(request.as_str()).cloned();
    nest.requests.lock().push(request);
    reply.unwrap_or((StatusCode::NOT_FOUND, HeaderMap::new(), Vec::new()))
}

fn headers(pairs: &[(&str, &str)]) -> HeaderMap {
    let parse = |(name, value): &(&str, &str)| (name.parse().unwrap(), value.parse().unwrap());
    pairs.iter().map(parse).collect()
}

/// The sandbox's own bundle, and the headers that sign it.
async fn signed_bundle(app: &TestApp) -> (Vec<u8>, HeaderMap) {
    let get = |path| send(client().get(format!("{}/nest/{path}/{ID}", app.sandbox.url)));
    let redirect = get("bundle/download").await;
    let names = ["nest-bundle-signature", "nest-bundle-signature-version"];
    let signature = headers(&names.map(|name| (name, redirect.header(name))));
    (get("storage").await.bytes, signature)
}

async fn logs(app: &TestApp, text: &str) {
    eventually(&format!("{text} was logged"), async || {
        app.log().contains(text)
    })
    .await;
}

#[tokio::test]
async fn a_signature_that_the_download_lacks_is_asked_for_by_head() {
    let builder = TestApp::builder().set("nest.signature_key_files", PIN);
    let (nest, app, token) = ScriptedNest::start(builder).await;
    let (bundle, signature) = signed_bundle(&app).await;

    nest.set(GET_BUNDLE, 200, signature.clone(), &bundle);
    app.download(ID, &token).await.is(200);
    assert_eq!(*nest.requests.lock(), [GET_BUNDLE]);

    nest.set(GET_BUNDLE, 200, HeaderMap::new(), &bundle);
    for status in [200, 302] {
        nest.set(HEAD_BUNDLE, status, signature.clone(), b"");
        assert_eq!(app.download(ID, &token).await.is(200).bytes, bundle);
    }

    nest.set(GET_BUNDLE, 200, HeaderMap::new(), &jar(ID, 1));
    app.download(ID, &token)
        .await
        .is_problem(502, "upstream_unverified");

    nest.set(GET_BUNDLE, 200, HeaderMap::new(), &bundle);
    for (status, expected) in [(200, 502), (405, 502), (503, 503)] {
        nest.set(HEAD_BUNDLE, status, HeaderMap::new(), b"");
        app.download(ID, &token).await.is(expected);
    }
}

#[tokio::test]
async fn a_signing_key_that_nest_does_not_serve_can_be_pinned() {
    let (nest, mut app, token) = ScriptedNest::start(TestApp::builder()).await;
    let (bundle, signature) = signed_bundle(&app).await;
    nest.set(GET_BUNDLE, 200, signature, &bundle);

    let advice = "pin the key in `signature_key_files`";
    app.download(ID, &token)
        .await
        .is_problem(502, "upstream_unverified");
    logs(&app, advice).await;
    app.stop().await;
    app.run(&["doctor"]).await.is(1, &[advice]);

    app.set("nest.signature_key_files", PIN);
    app.run(&["doctor"]).await.is(0, &["serves no signing key"]);
    app.launch().await;
    app.download(ID, &token).await.is(200);
}

#[tokio::test]
async fn a_downloads_error_code_is_read() {
    let (nest, app, token) = ScriptedNest::start(TestApp::builder()).await;
    for status in [400, 403, 200] {
        for (code, detail) in [
            ("bundle_not_found", "no such bundle"),
            ("version_unpublished", "has not been published"),
        ] {
            nest.set_json(GET_BUNDLE, status, json!({ "error": code }));
            app.download(ID, &token)
                .await
                .is_problem(404, "not_found")
                .says(detail);
        }
    }

    for (status, code, expected) in [(400, "banned", 502), (500, "overheated", 503)] {
        let body = json!({ "error": code, "message": "a signed URL" });
        nest.set_json(GET_BUNDLE, status, body);
        app.download(ID, &token).await.is(expected);
        logs(&app, code).await;
    }

    let (bundle, signature) = signed_bundle(&app).await;
    nest.set(GET_BUNDLE, 200, signature, &bundle);
    nest.set_json(GET_KEY, 403, json!({ "error": "keyless" }));
    app.download(ID, &token).await.is(502);
    logs(&app, "keyless").await;
    assert!(!app.log().contains("a signed URL"));
}

#[tokio::test]
async fn only_a_whole_code_says_that_a_bundle_exists() {
    let (nest, app, _) = ScriptedNest::start(TestApp::builder()).await;
    let publish = async || app.publish(ID, PUBLISH_TOKEN, jar(ID, 0)).await;

    for request in [ALLOCATE, UPLOAD] {
        nest.set_json(ALLOCATE, 200, json!({ "uploadurl": "/upload" }));
        for status in [400, 409] {
            for code in ["version_unpublished", "already_claimed"] {
                nest.set_json(request, status, json!({ "error": code }));
                publish().await.is_problem(502, "upstream_rejected");
            }

            nest.set_json(request, status, json!({ "error": "already_published" }));
            publish().await.is(409).says("use a new version");
            nest.set_json(request, status, json!({ "error": "already_exists" }));
            publish().await.is(409).says("overwrite=true");
        }
    }
    logs(&app, "already-claimed").await;
}

#[tokio::test]
async fn a_wait_of_no_seconds_gives_way_to_the_header() {
    let (nest, app, _) = ScriptedNest::start(TestApp::builder()).await;
    let body = br#"{"error":"try_again","seconds":0}"#;
    let waits = headers(&[("retry-again", "0"), ("retry-after", "120")]);
    nest.set(ALLOCATE, 503, waits, body);

    let reply = app.publish(ID, PUBLISH_TOKEN, jar(ID, 0)).await;
    reply.is_problem(503, "upstream_unavailable");
    assert_eq!(reply.header("retry-after"), "120");
    assert_eq!(*nest.requests.lock(), [ALLOCATE]);
}
