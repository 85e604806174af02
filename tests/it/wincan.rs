//! WinCan's refusals and odd replies, and the stricter readings of its manual.

use serde_json::{Value, json};

use crate::harness::fake_store::{FakeStore, http, recorded_reason, wincan_reply};
use crate::harness::*;

const EMAIL: &str = "ann@example.com";

/// A proxy in front of a sandbox that reads the manual strictly.
async fn strict_app() -> TestApp {
    let app = TestApp::builder()
        .set("products.inspector.license_xml_on_check", "true")
        .start()
        .await;
    let dialect = json!({ "dialect": "strict" });
    app.sandbox.control("wincan/set", dialect).await;
    app
}

/// Posts `fields` to a device route, for the product `inspector`.
async fn post(app: &TestApp, route: &str, device: &str, mut fields: Value) -> Reply {
    fields["product"] = "inspector".into();
    fields["device"] = device.into();
    app.post(&format!("/v1/{route}"), fields).await
}

/// Has `store` give every request this reply.
fn always(store: &FakeStore, reply: Value) {
    store.answer(move |request| wincan_reply(request, reply.clone()));
}

fn error(reason: &str) -> Value {
    json!({ "status": "ERROR", "errorReason": reason })
}

fn granted() -> Value {
    json!({ "status": "OK", "licenseXML": "<License/>" })
}

/// The state of a device's latest ledger entry, and whether it is flagged.
async fn latest_entry(app: &TestApp, device: &str) -> Value {
    let entries = app.list(&format!("/activations?device={device}")).await;
    json!([entries[0]["state"], entries[0]["flagged"]])
}

#[tokio::test]
async fn a_strict_store_leaves_expiry_to_the_licence_file() {
    let app = strict_app().await;
    let licence = |number| json!({ "license_number": number, "email": EMAIL });

    let reply = post(&app, "check", MACHINE, licence(1003)).await;
    reply.is_verdict("active", "store").says("<Expires>2019");
    let reply = post(&app, "check", MACHINE, licence(1004)).await;
    reply.is_verdict("revoked", "store");

    let fields = json!({ "activation_code": "DEMO-EXPIRED", "email": EMAIL });
    let reply = post(&app, "activate", &guid(1), fields).await;
    reply.is_verdict("expired", "store");
}

#[tokio::test]
async fn an_activation_with_no_licence_file_is_logged() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    always(&store, json!({ "status": "OK", "licenseXML": "" }));

    let reply = app.activate(&guid(1), CODE).await;
    reply.is_verdict("active", "store");
    assert!(app.log().contains("activation came with no licence file"));
    let reason = recorded_reason(&app, &guid(1)).await;
    assert_eq!(reason, "OK, with no licence file");
}

#[tokio::test]
async fn each_device_has_a_session_of_its_own_until_a_restart() {
    let mut app = TestApp::start().await;
    let session_sent = async |app: &TestApp, device: &str, fields| {
        post(app, "check", device, fields).await.is(200);
        app.sandbox.report("wincan").await["last_request"]["sessionId"].take()
    };
    let licence = |number| json!({ "license_number": number });

    let first = session_sent(&app, &guid(1), licence(1)).await;
    assert_eq!(session_sent(&app, &guid(1), licence(2)).await, first);
    assert_ne!(session_sent(&app, &guid(2), licence(1)).await, first);

    let fields = json!({ "license_number": 3, "session": guid(9) });
    assert_eq!(session_sent(&app, &guid(1), fields).await, guid(9));

    app.restart().await;
    assert_ne!(session_sent(&app, &guid(1), licence(4)).await, first);
}

#[tokio::test]
async fn an_http_refusal_did_nothing_and_is_not_flagged() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    for (status, our_status, code) in [
        (308, 502, "upstream_unverified"),
        (400, 502, "upstream_rejected"),
        (403, 502, "upstream_rejected"),
        (404, 502, "upstream_rejected"),
        (405, 502, "upstream_rejected"),
        (415, 502, "upstream_rejected"),
        (429, 503, "upstream_unavailable"),
    ] {
        let device = guid(status.into());
        store.answer(move |_| http(status, ""));
        let reply = app.activate(&device, CODE).await;
        reply.is_problem(our_status, code);
        assert_eq!(latest_entry(&app, &device).await, json!(["failed", false]));
    }
    assert_eq!(
        recorded_reason(&app, &guid(404)).await,
        "the store answered HTTP 404; check `url` and `api_path`"
    );

    always(&store, granted());
    app.activate(&guid(404), "RIGHT-CODE").await.is(200);
    always(&store, json!({ "status": "OK", "activationCode": "NEW" }));
    let reply = app.deactivate(&guid(404), 1, "RIGHT-CODE").await;
    reply.is_verdict("deactivated", "store");
}

#[tokio::test]
async fn an_http_status_that_may_follow_the_work_is_flagged() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    for status in [204, 302, 408, 409, 500, 503] {
        let device = guid(status.into());
        store.answer(move |_| http(status, ""));
        let reply = app.activate(&device, CODE).await;
        reply.is_problem(503, "outcome_unknown");
        assert_eq!(latest_entry(&app, &device).await, json!(["unknown", true]));
    }
}

#[tokio::test]
async fn fields_that_the_store_refuses_are_the_callers_to_correct() {
    let app = strict_app().await;
    let device = guid(1);
    let fields = |number: u64, email| {
        json!({
            "activation_code": CODE,
            "license_number": number,
            "email": email,
        })
    };

    for email in ["bob", ""] {
        let reply = post(&app, "activate", &device, fields(2001, email)).await;
        reply.is_problem(400, "invalid_request").says("e-mail");
        assert_eq!(latest_entry(&app, &device).await, json!(["failed", false]));
    }
    let reply = post(&app, "activate", &device, fields(2001, EMAIL)).await;
    reply.is_verdict("active", "store");

    for (number, email) in [(2001, "bob"), (1 << 31, EMAIL)] {
        let reply = post(&app, "deactivate", &device, fields(number, email)).await;
        reply.is_problem(400, "invalid_request");
    }
    let reply = post(&app, "deactivate", &device, fields(2001, EMAIL)).await;
    reply.is_verdict("deactivated", "store");
}

#[tokio::test]
async fn a_callers_email_or_session_cannot_turn_a_no_into_grace() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    let refusals: [fn(&Value) -> _; 4] = [
        |request| wincan_reply(request, error("validation_error")),
        |request| wincan_reply(request, json!({ "status": "ERROR", "requestId": null })),
        |_| http(400, ""),
        |_| http(500, ""),
    ];

    let mut devices = (1..).map(guid);
    for refuse in refusals {
        for (name, value) in [("email", "bob".to_owned()), ("session", guid(0))] {
            let device = devices.next().unwrap();
            always(&store, granted());
            app.check_licence(&device, 1).await.is(200);
            let refresh = format!("POST /devices/{device}/refresh");
            assert!(app.admin(&refresh).await.status < 300);

            store.answer(move |request| {
                if request["email"] == "bob" || request["sessionId"] == guid(0) {
                    return refuse(request);
                }
                wincan_reply(request, error("not_activated"))
            });
            let fields = json!({ "license_number": 1, name: value });
            let reply = post(&app, "check", &device, fields).await;
            reply.is_verdict("not_activated", "store");
        }
    }
}

#[tokio::test]
async fn a_check_is_repeated_only_once_and_only_if_the_caller_added_something() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    let fields = |email| json!({ "license_number": 1, "email": email });

    for (email, calls) in [("bob", 2), ("", 1)] {
        always(&store, error("validation_error"));
        let reply = post(&app, "check", MACHINE, fields(email)).await;
        reply.is_problem(502, "upstream_rejected");
        assert_eq!(store.requests().len(), calls);
    }

    store.answer(|_| http(429, ""));
    post(&app, "check", MACHINE, fields("bob")).await.is(503);
    assert_eq!(store.requests().len(), 1);
}

#[tokio::test]
async fn doctor_does_not_blame_keys_that_the_reply_has_proved() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").prepare().await;

    always(&store, error("validation_error"));
    let report = app.run(&["doctor"]).await;
    report.is(0, &["envelopes open both ways", "validation_error"]);
    let probe = &store.requests()[0];
    assert_ne!(probe["hardwareId"], uuid::Uuid::nil().to_string());
    assert_eq!(probe["licenseNumber"], 1);

    always(&store, error("unsupported_product"));
    let report = app.run(&["doctor"]).await;
    report.is(1, &["WinCan says \"unsupported_product\"\n"]);

    store.answer(|_| http(404, ""));
    let report = app.run(&["doctor"]).await;
    report.is(1, &["HTTP 404; check `url` and `api_path`\n"]);
}

#[tokio::test]
async fn a_field_of_an_odd_type_does_not_lose_the_new_code() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    for (n, name, value) in [
        (1, "errorDetails", json!([])),
        (2, "errorReason", json!(0)),
        (3, "licenseXML", json!({})),
        (4, "alternativeEmail", json!(false)),
        (5, "activationCode", json!(737250)),
    ] {
        always(&store, granted());
        app.activate(&guid(n), CODE).await.is(200);

        let mut deactivated = json!({ "status": "OK", "activationCode": "737250" });
        deactivated[name] = value;
        always(&store, deactivated);
        let reply = app.deactivate(&guid(n), 1, CODE).await;
        reply.is_verdict("deactivated", "store");
        assert_eq!(
            reply.json["details"],
            json!({ "activation_code": "737250" })
        );
    }
}

#[tokio::test]
async fn the_reason_is_logged_even_without_the_echo() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    for (n, request_id) in [(1, Value::Null), (2, uuid::Uuid::nil().to_string().into())] {
        let mut unparsed = error("unsupported_api_version");
        unparsed["requestId"] = request_id;
        always(&store, unparsed);

        let reply = app.activate(&guid(n), CODE).await;
        reply.is_problem(503, "outcome_unknown");
        assert_eq!(
            recorded_reason(&app, &guid(n)).await,
            "the reply does not echo this request's id; WinCan says \"unsupported_api_version\""
        );
    }
    assert!(app.log().contains("unsupported_api_version"));
}

#[tokio::test]
async fn an_error_that_belongs_to_another_operation_is_no_verdict() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("wincan").start().await;
    always(&store, granted());
    app.activate(MACHINE, CODE).await.is(200);

    for reason in ["already_activated", "invalid_code"] {
        always(&store, error(reason));
        let reply = app.check_licence(&guid(1), 1).await;
        reply.is_problem(502, "upstream_rejected");
        let reply = app.deactivate(MACHINE, 1, CODE).await;
        reply.is_problem(502, "upstream_rejected");
    }

    always(&store, error("not_activated"));
    let reply = app.activate(&guid(1), CODE).await;
    reply.is_problem(502, "upstream_rejected");
}

#[tokio::test]
async fn the_faults_about_codes_do_the_work_and_show_the_device_no_code() {
    let app = TestApp::start().await;
    for (n, fault) in [(1, "code_with_error"), (2, "no_code")] {
        let code = format!("DEMO-CODE-{n}");
        let number = 2000 + u64::from(n);
        app.sandbox.fault("wincan", fault).await;
        app.activate(&guid(n), &code).await.is(200);

        let reply = app.deactivate(&guid(n), number, &code).await;
        assert!(!reply.text.contains("SANDBOX-"), "{}", reply.text);
        let reply = app.check_licence(&guid(n), number).await;
        assert_eq!(reply.at("/status"), "not_activated");
    }

    app.sandbox.fault("wincan", "extra_code").await;
    let reply = app.activate(&guid(3), "DEMO-CODE-3").await;
    reply.is_verdict("active", "store");
    assert!(!reply.text.contains("SANDBOX-") && !app.log().contains("SANDBOX-"));

    for store in ["cydia", "rise", "nest"] {
        let url = format!("{}/control/{store}/fault", app.sandbox.url);
        send(client().post(url).body("fault=no_code")).await.is(400);
    }
}
