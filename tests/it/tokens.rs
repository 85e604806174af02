//! The token, as a stock JWT library and the vendor's own servers see it.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::errors::{Error, ErrorKind};
use jsonwebtoken::jwk::JwkSet;
use jsonwebtoken::{Algorithm, DecodingKey, Validation};
use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::*;

fn key_id(reply: &Reply) -> String {
    jsonwebtoken::decode_header(reply.token())
        .unwrap()
        .kid
        .unwrap()
}

async fn stock_verify(app: &TestApp, reply: &Reply, audience: &str) -> Result<Value, Error> {
    let keys: JwkSet = serde_json::from_str(&app.get("/.well-known/jwks.json").await.text).unwrap();
    let key = DecodingKey::from_jwk(keys.find(&key_id(reply)).unwrap()).unwrap();
    let mut validation = Validation::new(Algorithm::EdDSA);
    validation.set_issuer(&["vendorgate"]);
    validation.set_audience(&[audience]);
    jsonwebtoken::decode(reply.token(), &key, &validation).map(|token| token.claims)
}

#[tokio::test]
async fn a_stock_library_takes_a_yes_and_rejects_a_no() {
    let app = TestApp::start().await;
    let yes = app.check("wmark", &format!("{UDID}&nonce=n-1")).await;
    let claims = stock_verify(&app, &yes, "wmark").await.unwrap();
    assert_eq!(
        [&claims["sub"], &claims["nonce"], &claims["status"]],
        [UDID, "n-1", "active"]
    );
    assert_eq!(
        (&claims["exp"], claims.get("nbf")),
        (&json!(yes.time("valid_until")), None)
    );
    assert!(claims["iat"].is_i64() && claims["q"].is_string());

    let no = app.check("wmark", &udid(1)).await;
    assert_eq!(
        stock_verify(&app, &no, "wmark").await.unwrap_err().kind(),
        &ErrorKind::InvalidAudience
    );
    assert_eq!(
        stock_verify(&app, &no, "denied:wmark").await.unwrap()["licensed"],
        false
    );
}

#[tokio::test]
async fn after_a_rotation_the_new_key_signs_and_older_tokens_still_verify() {
    let mut app = TestApp::start().await;
    let old = app.check("wmark", UDID).await;
    let spare = app
        .get("/.well-known/jwks.json")
        .await
        .at("/keys/1/kid")
        .to_owned();
    assert_ne!(key_id(&old), spare);

    app.set(
        "keys.signing_files",
        "data/signing-2.pem, data/signing-1.pem",
    )
    .restart()
    .await;
    app.sandbox.fault("cydia", "garbage").await;
    assert_eq!(
        key_id(app.check("wmark", UDID).await.is_verdict("active", "grace")),
        spare
    );
    app.sandbox.fault("cydia", "none").await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    let cached = app.check("wmark", UDID).await;
    assert_eq!(key_id(cached.is_verdict("active", "cache")), spare);
    for reply in [&old, &cached] {
        stock_verify(&app, reply, "wmark").await.unwrap();
        app.authorize("wmark", reply.token()).await.is(200);
    }

    app.set("keys.signing_files", "data/signing-2.pem")
        .restart()
        .await;
    app.authorize("wmark", old.token())
        .await
        .is_problem(401, "invalid_token");
}

#[tokio::test]
async fn authorize_admits_only_a_good_yes_of_that_product() {
    let builder = TestApp::builder().set("products.inspector.ttl", "0s");
    let app = builder.set("products.inspector.grace", "1s").start().await;
    let (yes, no) = (
        app.check("wmark", UDID).await,
        app.check("wmark", &udid(1)).await,
    );
    let admitted = app.authorize("wmark", yes.token()).await;
    assert_eq!(admitted.is(200).header("x-vendorgate-product"), "wmark");
    assert_eq!(admitted.header("x-vendorgate-device"), UDID);
    app.authorize("ticker", yes.token())
        .await
        .is_problem(403, "not_licensed");
    app.authorize("wmark", no.token())
        .await
        .is_problem(403, "not_licensed");

    let (yes_parts, no_parts): (Vec<_>, Vec<_>) = (
        yes.token().split('.').collect(),
        no.token().split('.').collect(),
    );
    let spliced = format!("{}.{}.{}", yes_parts[0], yes_parts[1], no_parts[2]);
    let unsigned = format!(
        "{}.{}.",
        URL_SAFE_NO_PAD.encode(r#"{"alg":"none"}"#),
        yes_parts[1]
    );
    for bad in [&spliced, &unsigned, "nonsense"] {
        app.authorize("wmark", bad)
            .await
            .is_problem(401, "invalid_token");
    }
    app.get("/v1/authorize?product=wmark")
        .await
        .is_problem(401, "invalid_token");
    assert_eq!(app.sandbox.calls("cydia").await, 2);

    let brief = app.check_licence(MACHINE, 1001).await;
    eventually("the token expired", async || {
        app.authorize("inspector", brief.token()).await.status == 401
    })
    .await;
}

async fn a_token_ends_with_a_block_a_removed_grant_or_a_later_no(engine: Engine) {
    let mut app = TestApp::on(engine).set("policy.ttl", "0s").start().await;
    let (yes, rule) = (
        app.check("wmark", UDID).await,
        format!("/overrides/wmark/{UDID}"),
    );
    app.admin_with(&format!("PUT {rule}"), json!({ "effect": "block" }))
        .await
        .is(200);
    app.authorize("wmark", yes.token())
        .await
        .is_problem(403, "not_licensed")
        .says("blocked");

    app.admin_with(&format!("PUT {rule}"), json!({ "effect": "grant" }))
        .await
        .is(200);
    let granted = app.check("wmark", UDID).await;
    app.authorize("wmark", granted.token()).await.is(200);
    app.admin(&format!("DELETE {rule}")).await.is(204);
    app.authorize("wmark", granted.token())
        .await
        .is_problem(403, "not_licensed")
        .says("removed");
    app.authorize("wmark", yes.token()).await.is(200);

    app.sandbox
        .control("cydia/refund", json!({ "device": UDID }))
        .await;
    app.check("wmark", UDID)
        .await
        .is_verdict("refunded", "store");
    app.authorize("wmark", yes.token())
        .await
        .is_problem(403, "not_licensed")
        .says("said no");
    app.crash_and_restart().await;
    app.authorize("wmark", yes.token())
        .await
        .is_problem(403, "not_licensed");
}

/// The expiry and our server's signature, as an app gets them from Rise itself.
async fn proof_from_rise(app: &TestApp, device: &str) -> (String, String) {
    let query = format!("id={device}&pc=40bd001563085fc35165329ea1ff5c5ecbdbbeef&srv=MyServer");
    let reply =
        send(client().get(format!("{}/rise/v1/widget/auth?{query}", app.sandbox.url))).await;
    (
        reply.at("/expiry").to_owned(),
        reply.at("/signatures/0/value").to_owned(),
    )
}

#[tokio::test]
async fn a_proof_from_after_a_no_is_authorized_whatever_the_grace() {
    let builder = TestApp::builder().set("products.ticker.grace", "72h");
    let app = builder.set("products.ticker.ttl", "0s").start().await;
    let display = json!({ "device": DISPLAY });
    app.check("ticker", DISPLAY).await.is(200);
    app.sandbox.control("rise/refund", display.clone()).await;
    assert_eq!(app.check("ticker", DISPLAY).await.json["licensed"], false);

    app.sandbox.control("rise/buy", display).await;
    let (expiry, signature) = proof_from_rise(&app, DISPLAY).await;
    let fields =
        json!({ "product": "ticker", "device": DISPLAY, "expiry": expiry, "signature": signature });
    let verdict = app.post("/v1/verify", fields).await;
    app.authorize("ticker", verdict.token()).await.is(200);
}

#[tokio::test]
async fn verify_judges_a_proof_with_no_call_and_no_record() {
    let app = TestApp::start().await;
    let verify = async |device: &str, expiry: &str, signature: &str| {
        let fields = json!({ "product": "ticker", "device": device, "expiry": expiry, "signature": signature });
        app.post("/v1/verify", fields).await
    };
    let (expiry, signature) = proof_from_rise(&app, DISPLAY).await;
    let (past, past_signature) = proof_from_rise(&app, "EXPIRED1").await;
    verify(DISPLAY, &expiry, &signature)
        .await
        .is_verdict("active", "proof");
    verify("EXPIRED1", &past, &past_signature)
        .await
        .is_verdict("expired", "proof");
    verify("OTHER", &expiry, &signature)
        .await
        .is_problem(403, "invalid_signature");
    verify("EXPIRED1", &expiry, &past_signature)
        .await
        .is_problem(403, "invalid_signature");
    verify(DISPLAY, "tomorrow", &signature)
        .await
        .is_problem(400, "invalid_request")
        .says("`expiry`");

    assert!(expiry.contains('+'));
    let unescaped =
        format!("product=ticker&device={DISPLAY}&expiry={expiry}&signature={signature}");
    send(app.request(Method::POST, "/v1/verify").body(unescaped))
        .await
        .is_verdict("active", "proof");
    assert_eq!(
        app.admin(&format!("GET /devices/{DISPLAY}")).await.json["standing"],
        json!([])
    );
    assert_eq!(app.sandbox.calls("rise").await, 2);

    app.admin_with(
        &format!("PUT /overrides/ticker/{DISPLAY}"),
        json!({ "effect": "block" }),
    )
    .await
    .is(200);
    verify(DISPLAY, &expiry, &signature)
        .await
        .is_verdict("blocked", "override");
}

on_both_engines!(a_token_ends_with_a_block_a_removed_grant_or_a_later_no);
