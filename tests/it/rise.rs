//! Which of Rise's replies are a no, and what its clock and its signatures must show.

use serde_json::{Value, json};

use crate::harness::fake_store::{FakeStore, http, recorded_reason};
use crate::harness::*;

/// Checks a display that the sandbox refuses with `message`.
async fn check_refused_with(app: &TestApp, display: &str, message: &str) -> Reply {
    let fields = json!({ "device": display, "message": message });
    app.sandbox.control("rise/set", fields).await;
    app.check("ticker", display).await
}

/// A proxy in front of `store` that needs no signature of its own.
async fn unsigned_app(store: &FakeStore, other_servers: &str) -> TestApp {
    let mut app = store.in_place_of("rise").prepare().await;
    let settings = app.sandbox.settings();
    let key = "server_key = \"sandbox-rise-server-key\"";
    app.write(
        "vendorgate.toml",
        settings.replace(key, "allow_unsigned = true"),
    );
    app.set("products.ticker.servers", other_servers);
    app.launch().await;
    app
}

#[tokio::test]
async fn an_unknown_display_or_company_is_a_no_that_is_cached() {
    let app = TestApp::start().await;
    for device in ["NODISPLAY1", "NOCOMPANY1"] {
        for source in ["store", "cache"] {
            let reply = app.check("ticker", device).await;
            reply.is_verdict("not_purchased", source);
        }
    }
    assert_eq!(app.sandbox.calls("rise").await, 2);
}

#[tokio::test]
async fn denial_messages_add_to_the_defaults_in_any_case_and_with_or_without_a_dot() {
    let builder = TestApp::builder().set("providers.rise.denial_messages", "Trial is over, .");
    let app = builder.start().await;
    for (display, message) in [
        ("A", "Subscription is not active."),
        ("B", "display NOT found"),
        ("C", "trial is over."),
    ] {
        let reply = check_refused_with(&app, display, message).await;
        reply.is_verdict("not_purchased", "store");
    }
    for (display, message) in [("D", "Display not found in the cache."), ("E", ".")] {
        let reply = check_refused_with(&app, display, message).await;
        reply.is_problem(502, "upstream_rejected");
    }
}

#[tokio::test]
async fn a_list_of_errors_is_a_no_only_if_each_one_is() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("rise").start().await;
    let no = json!({ "message": "Display not found." });
    let trouble = json!({ "message": "Datastore timeout" });
    let check = async |display, error: &Value, errors: Value| {
        let reply = json!({ "authorized": false, "error": error, "errors": errors });
        store.answer(move |_| http(200, &reply));
        app.check("ticker", display).await
    };

    for (display, error, errors) in [
        ("A", &Value::Null, json!([trouble])),
        ("B", &Value::Null, json!([no, "Datastore timeout"])),
        ("C", &no, json!([trouble])),
        ("D", &Value::Null, trouble.clone()),
    ] {
        let reply = check(display, error, errors).await;
        reply.is_problem(502, "upstream_rejected");
    }
    let reason = recorded_reason(&app, "A").await;
    assert!(reason.starts_with("Rise says \"Datastore timeout\""));

    for (display, errors) in [("E", json!([no])), ("F", json!([])), ("G", Value::Null)] {
        let reply = check(display, &Value::Null, errors).await;
        reply.is_verdict("not_purchased", "store");
    }
}

#[tokio::test]
async fn a_field_of_an_odd_type_does_not_spoil_a_no() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("rise").start().await;
    store.answer(|_| http(200, r#"{"authorized":false,"expiry":0,"signatures":{}}"#));

    let reply = app.check("ticker", DISPLAY).await;
    reply.is_verdict("not_purchased", "store");
}

#[tokio::test]
async fn the_reason_is_read_from_the_body_of_an_http_error() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("rise").start().await;
    let body = r#"{"authorized":false,"error":{"message":"Display not found."}}"#;
    store.answer(move |_| http(404, body));

    let reply = app.check("ticker", DISPLAY).await;
    reply.is_problem(502, "upstream_rejected");
    assert_eq!(
        recorded_reason(&app, DISPLAY).await,
        "the store answered HTTP 404; Rise says \"Display not found.\""
    );
}

#[tokio::test]
async fn a_missing_signature_for_another_server_is_logged() {
    let store = FakeStore::start().await;
    let app = unsigned_app(&store, "Second,Third").await;
    let yes = json!({
        "authorized": true,
        "expiry": "2099-01-01T00:00:00.000Z",
        "signatures": [{ "serverId": "Second", "value": "ab" }],
    });
    store.answer(move |_| http(200, &yes));

    let reply = app.check("ticker", DISPLAY).await;
    reply.is_verdict("active", "store");
    assert_eq!(
        reply.json["details"]["signatures"],
        json!({ "Second": "ab" })
    );

    let log = app.log();
    let warnings: Vec<_> = log
        .lines()
        .filter(|line| line.contains("has no signature for this server"))
        .collect();
    assert_eq!(warnings.len(), 1, "{log}");
    assert!(warnings[0].contains(r#""server":"Third""#));
}

#[tokio::test]
async fn an_expiry_that_the_clocks_disagree_on_is_no_verdict() {
    // The subscriber's lease has an hour to run by the store's clock, and the other ended an hour
    // ago.
    for (store_seconds_ahead, disputed, undisputed, status) in [
        (-7200, DISPLAY, "EXPIRED1", "expired"),
        (7200, "EXPIRED1", DISPLAY, "active"),
    ] {
        let app = TestApp::start().await;
        let fault = json!({ "fault": "skew", "skew": store_seconds_ahead });
        app.sandbox.control("rise/fault", fault).await;

        let reply = app.check("ticker", disputed).await;
        reply.is_problem(502, "upstream_unverified");
        let reason = recorded_reason(&app, disputed).await;
        assert!(reason.ends_with("set the clock by NTP"), "{reason}");

        let reply = app.check("ticker", undisputed).await;
        reply.is_verdict(status, "store");
    }
}

#[tokio::test]
async fn an_error_for_one_display_does_not_use_up_the_budget_of_others() {
    let app = TestApp::builder()
        .set("providers.rise.max_rate", "10/min")
        .set("policy.denied_ttl", "1m")
        .start()
        .await;
    for _ in 0..20 {
        let reply = app.check("ticker", "ERROR1").await;
        reply.is_problem(502, "upstream_rejected");
    }
    assert_eq!(app.sandbox.calls("rise").await, 1);
    let reply = app.check("ticker", DISPLAY).await;
    reply.is_verdict("active", "store");
}

#[tokio::test]
async fn a_grace_answer_is_held_for_as_long_as_it_says() {
    let builder = TestApp::builder().set("products.ticker.ttl", "0s");
    let app = builder.start().await;
    app.check("ticker", DISPLAY).await.is(200);
    app.sandbox.fault("rise", "garbage").await;
    for _ in 0..10 {
        let reply = app.check("ticker", DISPLAY).await;
        reply.is_verdict("active", "grace");
    }
    assert_eq!(app.sandbox.calls("rise").await, 2);

    app.sandbox.fault("rise", "none").await;
    let refresh = format!("POST /devices/{DISPLAY}/refresh");
    app.admin(&refresh).await.is(204);
    let reply = app.check("ticker", DISPLAY).await;
    reply.is_verdict("active", "store");
}

#[tokio::test]
async fn only_a_products_own_grace_carries_a_yes_past_its_lease() {
    for (key, has_grace) in [("products.ticker.grace", true), ("policy.grace", false)] {
        let app = TestApp::builder().set(key, "72h").start().await;
        let purchase = json!({ "device": "LOBBY", "lease": "3s" });
        app.sandbox.control("rise/buy", purchase).await;
        app.check("ticker", "LOBBY").await.is(200);
        app.sandbox.fault("rise", "down").await;

        pause(3100).await;
        let reply = app.check("ticker", "LOBBY").await;
        if has_grace {
            reply.is_verdict("active", "grace");
        } else {
            reply.is_problem(503, "upstream_unavailable");
        }
    }
}

#[tokio::test]
async fn a_long_lease_is_renewed_an_hour_early() {
    let app = TestApp::start().await;
    let purchase = json!({ "device": "LOBBY", "lease": "24h" });
    app.sandbox.control("rise/buy", purchase).await;
    let reply = app.check("ticker", "LOBBY").await;
    assert_eq!(
        reply.time("valid_until") - reply.time("refresh_after"),
        3600
    );
}
