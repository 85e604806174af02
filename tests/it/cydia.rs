//! Cydia's errors in each of their shapes, and the requests that it may read another way.

use serde_json::json;

use crate::harness::fake_store::{FakeStore, cydia_reply, http, recorded_reason};
use crate::harness::*;

const DASHED_UDID: &str = "00008020-008D4548007B4F26";

#[tokio::test]
async fn the_operator_can_find_the_payment_behind_a_verdict() {
    let app = TestApp::start().await;
    let payment = "(payment 11, provider Amazon, status Success)";
    for (n, state, expected) in [
        (1, "pending", format!("pending: held {payment}")),
        (2, "reversed", format!("reversed: held {payment}")),
        (
            3,
            "gifted",
            format!("the reply has no known `state`; Cydia says \"gifted: held {payment}\""),
        ),
    ] {
        let fields = json!({ "device": udid(n), "state": state, "message": "held" });
        app.sandbox.control("cydia/set", fields).await;

        let reply = app.check("wmark", &udid(n)).await;
        assert!(!reply.text.contains("Amazon"));
        assert_eq!(recorded_reason(&app, &udid(n)).await, expected);
    }
}

#[tokio::test]
async fn an_error_as_a_state_gets_the_same_advice() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("cydia").start().await;

    store.answer(|_| http(200, "state=error&message=invalid+signature&signature=AAAA"));
    let reply = app.check("wmark", &udid(1)).await;
    reply.is_problem(502, "upstream_rejected");
    assert_eq!(
        recorded_reason(&app, &udid(1)).await,
        "Cydia says \"invalid signature\"; check `secret`, and this machine's clock"
    );

    store.answer(|request| cydia_reply(request, "state=error&message=invalid+product"));
    let reply = app.check("wmark", &udid(2)).await;
    reply.is_problem(502, "upstream_rejected");
    assert_eq!(
        recorded_reason(&app, &udid(2)).await,
        "Cydia says \"invalid product\"; check the product's `package` or `product`"
    );
}

#[tokio::test]
async fn an_error_that_is_signed_with_our_secret_does_not_blame_it() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("cydia").start().await;
    store.answer(|request| cydia_reply(request, "error=try+later"));

    app.check("wmark", UDID).await.is(502);
    assert_eq!(
        recorded_reason(&app, UDID).await,
        "Cydia says \"try later\""
    );
}

#[tokio::test]
async fn the_reason_is_read_from_the_body_of_an_http_error() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("cydia").start().await;
    store.answer(|_| http(403, "error=invalid+product"));
    let expected = "the store answered HTTP 403; Cydia says \"invalid product\"; \
        check the product's `package` or `product`";

    let reply = app.check("wmark", UDID).await;
    reply.is_problem(502, "upstream_rejected");
    assert_eq!(recorded_reason(&app, UDID).await, expected);
    app.run(&["doctor"])
        .await
        .is(1, &[&format!("{expected}\n")]);
}

#[tokio::test]
async fn a_dashed_udid_is_a_no_only_if_neither_spelling_is_known() {
    let store = FakeStore::start().await;
    let app = store.in_place_of("cydia").start().await;
    store.answer(|request| match request["device"].as_str().unwrap() {
        DASHED_UDID => cydia_reply(request, "state=completed"),
        "00008020-00000000000000A2" => cydia_reply(request, "error=invalid+device"),
        "00008020-00000000000000A3" => http(500, ""),
        _ => cydia_reply(request, ""),
    });

    let reply = app.check("wmark", DASHED_UDID).await;
    reply.is_verdict("active", "store");
    assert_eq!(reply.at("/device"), DASHED_UDID.to_lowercase());

    for stranger in ["00008020-00000000000000a1", "00008020-00000000000000a2"] {
        let reply = app.check("wmark", stranger).await;
        reply.is_verdict("not_purchased", "store");
    }
    let reply = app.check("wmark", "00008020-00000000000000a3").await;
    reply.is_problem(503, "upstream_unavailable");
    assert_eq!(store.requests().len(), 8);

    let reply = app.check("wmark", &udid(1)).await;
    reply.is_verdict("not_purchased", "store");
    assert_eq!(store.requests().len(), 9);
}

#[tokio::test]
async fn doctor_says_that_it_cannot_test_hash() {
    let builder = TestApp::builder().set("products.wmark.hash", "md5");
    let app = builder.prepare().await;
    let advice = "confirm it with `vendorgate check` on a known buyer";
    app.run(&["doctor"]).await.is(0, &[advice]);
}

#[tokio::test]
async fn a_version_that_cydia_fails_on_does_not_hide_a_refund() {
    let store = FakeStore::start().await;
    let builder = store.in_place_of("cydia");
    let app = builder
        .set("products.wmark.send_version", "true")
        .start()
        .await;
    let check = async |n| {
        let fields = json!({ "product": "wmark", "device": udid(n), "version": "é" });
        app.post("/v1/check", fields).await
    };

    for (n, status) in [(1, 200), (2, 400), (3, 500)] {
        store.answer(move |request| match request.get("version") {
            Some(_) => http(status, "error=invalid+version"),
            None => cydia_reply(request, "state=reversed"),
        });
        check(n).await.is_verdict("refunded", "store");
    }

    store.answer(|_| http(429, ""));
    check(4).await.is_problem(503, "upstream_unavailable");
    assert_eq!(store.requests().len(), 1);
}
