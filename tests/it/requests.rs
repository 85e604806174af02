//! What a device may send, and what it is told when that is wrong.

use reqwest::Method;
use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn a_verdict_has_the_contracts_fields_and_times() {
    let app = TestApp::start().await;
    let yes = app.check("wmark", UDID).await;
    let mut names: Vec<_> = yes
        .is_verdict("active", "store")
        .json
        .as_object()
        .unwrap()
        .keys()
        .collect();
    names.sort();
    assert_eq!(
        json!(names),
        json!([
            "checked_at",
            "device",
            "licensed",
            "product",
            "refresh_after",
            "source",
            "status",
            "token",
            "valid_until"
        ])
    );
    let spans = |reply: &Reply| {
        ["refresh_after", "valid_until"].map(|to| reply.time(to) - reply.time("checked_at"))
    };
    assert_eq!(spans(&yes), [3600, 73 * 3600]);
    assert_eq!(spans(&app.check("wmark", &udid(1)).await), [5, 3600]);

    let lease = app.check("ticker", DISPLAY).await;
    assert_eq!(lease.time("valid_until") - lease.time("refresh_after"), 300);
    assert_eq!(spans(&app.check("ticker", "NOBODY").await), [60, 3600]);
}

#[tokio::test]
async fn a_bad_device_id_is_refused_and_no_store_is_called() {
    let app = TestApp::start().await;
    for (product, good, expected) in [
        ("wmark", UDID, "a UDID"),
        ("ticker", DISPLAY, "a display id"),
        ("inspector", MACHINE, "a GUID"),
    ] {
        for bad in ["&", "#", "%2F", "/", "é", "\0", "1\n2"] {
            // In place of the last characters, so that the length is right.
            let device = format!("{}{bad}", &good[..good.len() - bad.len()]);
            let reply = app.post(
                "/v1/check",
                json!({ "product": product, "device": device, "license_number": 1 }),
            );
            reply
                .await
                .is_problem(400, "invalid_request")
                .says(&format!("`device` must be {expected}"));
        }
        for escaped in ["%26", "%23", "%2F", "%252F", "%C3%A9", "%FF"] {
            app.check(product, &format!("{good}{escaped}"))
                .await
                .is_problem(400, "invalid_request")
                .says(expected);
        }
    }
    app.check("wmark", MACHINE)
        .await
        .is_problem(400, "invalid_request")
        .says("identifierForVendor is not a UDID");
    for store in ["cydia", "rise", "wincan"] {
        assert_eq!(app.sandbox.calls(store).await, 0);
    }
}

#[tokio::test]
async fn every_spelling_of_an_id_is_one_device() {
    let app = TestApp::start().await;
    for (product, id) in [("wmark", UDID), ("inspector", MACHINE)] {
        let spellings = [
            id.to_owned(),
            id.to_uppercase(),
            format!("{{{id}}}"),
            format!(" {id}\r\n"),
        ];
        for (n, device) in spellings.iter().enumerate() {
            let fields = json!({ "product": product, "device": device, "license_number": "1001" });
            let reply = app.post("/v1/check", fields).await;
            assert_eq!(
                reply
                    .is_verdict("active", if n == 0 { "store" } else { "cache" })
                    .at("/device"),
                id
            );
        }
    }
}

#[tokio::test]
async fn the_body_says_what_it_is_whatever_its_content_type() {
    let app = TestApp::start().await;
    let object = json!({
        "product": "inspector", "device": MACHINE, "license_number": 1001,
        "email": null, "session": "", "nonce": null, "unknown": { "deep": [1] },
    });
    let (compact, pretty) = (
        object.to_string(),
        format!("{object:#}\n").replace('\n', "\r\n"),
    );
    let form = format!("product=inspector&device={MACHINE}&license_number=1001&email=&nonce=\n");
    for content_type in [
        "application/json",
        "application/x-www-form-urlencoded",
        "text/plain;charset=UTF-8",
    ] {
        for body in [&compact, &pretty, &form]
            .into_iter()
            .flat_map(|text| saved_forms(text))
        {
            let request = app
                .request(Method::POST, "/v1/check")
                .header("content-type", content_type);
            assert_eq!(
                send(request.body(body)).await.is(200).at("/status"),
                "active"
            );
        }
    }
    assert_eq!(app.sandbox.calls("wincan").await, 1);
}

#[tokio::test]
async fn an_address_keeps_its_plus_in_a_form_that_was_not_encoded() {
    let app = TestApp::start().await;
    let form =
        format!("product=inspector&device={MACHINE}&license_number=1001&email=a+b@example.com");
    send(app.request(Method::POST, "/v1/check").body(form))
        .await
        .is_verdict("active", "store");
    let sent = app.sandbox.report("wincan").await["last_request"].to_string();
    assert!(sent.contains("a+b@example.com"), "{sent}");
}

#[tokio::test]
async fn a_mistake_is_named() {
    let app = TestApp::start().await;
    let wmark = format!("product=wmark&device={UDID}");
    let inspector = format!("product=inspector&device={MACHINE}");
    for (query, named) in [
        (String::new(), "`product` is required"),
        ("product=wmark".to_owned(), "`device` is required"),
        (
            format!("{wmark}&device={}", udid(1)),
            "`device` is given twice",
        ),
        (format!("{wmark}&nonce=a/b"), "`nonce` must be"),
        (
            format!("{wmark}&nonce={}", "n".repeat(129)),
            "`nonce` must be",
        ),
        (
            format!("{wmark}&version={}", "1".repeat(65)),
            "`version` must be",
        ),
        (inspector.clone(), "`license_number` is required"),
        (
            format!("{inspector}&license_number=1e3"),
            "`license_number` must be",
        ),
        (
            format!("{inspector}&license_number=1&session=x"),
            "`session` must be",
        ),
        (
            format!("{inspector}&license_number=1&email=a@example.com"),
            "`email` must be sent in the body",
        ),
    ] {
        app.get(&format!("/v1/check?{query}"))
            .await
            .is_problem(400, "invalid_request")
            .says(named);
    }
    let nested = format!(r#"{{"product":{}{}}}"#, "[".repeat(8000), "]".repeat(8000));
    for (body, named) in [
        (r#"{"product": "wmark""#, "not valid JSON at line 1"),
        ("[1]", "must be a JSON object"),
        (r#"{"product": true}"#, "`product` must be a string"),
        (&nested, "`product` must be a string"),
    ] {
        let reply = send(app.request(Method::POST, "/v1/check").body(body.to_owned())).await;
        reply.is_problem(400, "invalid_request").says(named);
    }

    app.check("nothing", UDID)
        .await
        .is_problem(404, "unknown_product");
    app.get("/v2/check").await.is_problem(404, "not_found");
    assert_eq!(
        app.get("/v1/activate")
            .await
            .is_problem(405, "method_not_allowed")
            .header("allow"),
        "POST"
    );
    for route in ["/v1/activate", "/v1/deactivate", "/v1/verify"] {
        let fields = json!({ "product": "wmark", "device": UDID, "activation_code": "x" });
        app.post(route, fields)
            .await
            .is_problem(400, "unsupported_operation");
    }
}

#[tokio::test]
async fn the_request_id_in_the_header_is_in_the_log_and_the_event() {
    let app = TestApp::builder().set("log.requests", "true").start().await;
    let reply = app.check("wmark", UDID).await;
    let id = reply.header("x-request-id");
    let log = app.log();
    let line: serde_json::Value =
        serde_json::from_str(log.lines().find(|line| line.contains(id)).unwrap()).unwrap();
    assert_eq!(
        (&line["route"], &line["status"]),
        (&json!("/v1/check"), &json!(200))
    );
    assert_eq!(app.list("/events").await[0]["request_id"], id);
    assert!(![id, ""].contains(&app.get("/nowhere").await.header("x-request-id")));
}
