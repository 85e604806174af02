//! A yes that a no, a deactivation or an erasure has ended does not come back by another route.

use serde_json::json;

use crate::harness::*;

const CODE: &str = "DEMO-CODE-1";
/// The licence that `CODE` activates.
const NUMBER: u64 = 2001;

/// A proxy that caches no answer, and the token from an activation through it.
async fn activated(engine: Engine) -> (TestApp, String) {
    let builder = TestApp::on(engine).set("policy.ttl", "0s");
    let app = builder.set("policy.denied_ttl", "0s").start().await;
    let reply = app.activate(&guid(1), CODE).await;
    let token = reply.is_verdict("active", "store").token().to_owned();
    (app, token)
}

async fn a_refund_ends_the_activations_token_and_its_replay(engine: Engine) {
    for has_been_checked in [true, false] {
        let (mut app, token) = activated(engine).await;
        if has_been_checked {
            let reply = app.check_licence(&guid(1), NUMBER).await;
            reply.is_verdict("active", "store");
        }
        let licence = json!({ "license_number": NUMBER });
        app.sandbox.control("wincan/refund", licence).await;
        let reply = app.check_licence(&guid(1), NUMBER).await;
        reply.is_verdict("revoked", "store");

        for _ in 0..2 {
            let reply = app.authorize("inspector", &token).await;
            reply.is_problem(403, "not_licensed");
            let repeat = app.activate(&guid(1), CODE).await;
            assert_eq!(repeat.is(200).json["licensed"], false);
            assert_eq!(repeat.at("/source"), "store");
            assert!(!repeat.text.contains("license_xml"), "{}", repeat.text);
            app.crash_and_restart().await;
        }
    }
}

async fn a_seat_that_was_reset_can_reach_the_store_with_its_code(engine: Engine) {
    let (app, token) = activated(engine).await;
    let reset = json!({ "license_number": NUMBER, "state": "not_activated" });
    app.sandbox.control("wincan/set", reset).await;
    let reply = app.check_licence(&guid(1), NUMBER).await;
    reply.is_verdict("not_activated", "store");

    app.authorize("inspector", &token).await.is(403);
    let repeat = app.activate(&guid(1), CODE).await;
    assert_ne!(repeat.json["licensed"], true);
    assert_eq!(app.sandbox.wincan_calls("Activation").await, 2);
}

async fn a_strangers_no_about_another_licence_ends_nothing(engine: Engine) {
    let (app, token) = activated(engine).await;
    for number in [9, 1002, 1004] {
        let reply = app.check_licence(&guid(1), number).await;
        assert_eq!(reply.is(200).json["licensed"], false);
    }

    app.authorize("inspector", &token).await.is(200);
    let repeat = app.activate(&guid(1), CODE).await;
    repeat.is_verdict("active", "cache");
}

async fn a_no_about_the_licence_before_does_not_end_its_successor(engine: Engine) {
    let (app, _) = activated(engine).await;
    app.check_licence(&guid(1), NUMBER).await.is(200);
    let licence = json!({ "license_number": NUMBER });
    app.sandbox.control("wincan/refund", licence).await;
    let successor = app.activate(&guid(1), "DEMO-CODE-2").await;
    let reply = app.check_licence(&guid(1), NUMBER).await;
    reply.is_verdict("revoked", "store");

    app.authorize("inspector", successor.token()).await.is(200);
    let repeat = app.activate(&guid(1), "DEMO-CODE-2").await;
    repeat.is_verdict("active", "cache");
}

async fn made_up_numbers_do_not_crowd_out_the_no_that_ended_an_activation(engine: Engine) {
    let builder = TestApp::on(engine).set("database.max_events", "110");
    let mut app = builder
        .set("providers.wincan.max_rate", "off")
        .start()
        .await;
    let activation = app.activate(&guid(1), CODE).await;
    let licence = json!({ "license_number": NUMBER });
    app.sandbox.control("wincan/refund", licence).await;
    for number in [NUMBER].into_iter().chain(1..=120) {
        let reply = app.check_licence(&guid(1), number).await;
        assert_eq!(reply.is(200).json["licensed"], false);
    }
    app.database
        .until_it_holds(1, "answers WHERE qualifier = '120'")
        .await;
    app.database
        .until_it_holds(0, "answers WHERE qualifier = '1'")
        .await;

    app.restart().await;
    app.authorize("inspector", activation.token()).await.is(403);
}

async fn erasing_a_device_does_not_bring_its_ended_tokens_back(engine: Engine) {
    let (mut app, deactivated) = activated(engine).await;
    app.deactivate(&guid(1), NUMBER, CODE).await.is(200);

    let refunded = app.check("wmark", UDID).await.token().to_owned();
    let purchase = json!({ "device": UDID });
    app.sandbox.control("cydia/refund", purchase).await;
    let reply = app.check("wmark", UDID).await;
    reply.is_verdict("refunded", "store");

    let blocked = app.check("ticker", DISPLAY).await.token().to_owned();
    app.set_override("ticker", DISPLAY, "block").await.is(200);

    for device in [&guid(1), UDID, DISPLAY] {
        let call = format!("DELETE /devices/{device}?force=true");
        app.admin(&call).await.is(204);
    }
    for _ in 0..2 {
        for (product, token) in [
            ("inspector", &deactivated),
            ("wmark", &refunded),
            ("ticker", &blocked),
        ] {
            let reply = app.authorize(product, token).await;
            reply.is_problem(403, "not_licensed");
        }
        app.restart().await;
    }

    let fresh = app.check("ticker", DISPLAY).await;
    fresh.is_verdict("active", "store");
    app.authorize("ticker", fresh.token()).await.is(200);
}

async fn cydias_versions_share_grace_and_refunds(engine: Engine) {
    let app = TestApp::on(engine)
        .set("products.wmark.send_version", "true")
        .set("policy.ttl", "0s")
        .set("policy.denied_ttl", "0s")
        .start()
        .await;
    let check = async |version| {
        let fields = json!({ "product": "wmark", "device": UDID, "version": version });
        app.post("/v1/check", fields).await
    };
    let old = check("1.0").await;
    old.is_verdict("active", "store");

    app.sandbox.fault("cydia", "garbage").await;
    check("1.1").await.is_verdict("active", "grace");

    app.sandbox.fault("cydia", "none").await;
    let purchase = json!({ "device": UDID });
    app.sandbox.control("cydia/refund", purchase).await;
    check("1.1").await.is_verdict("refunded", "store");

    app.sandbox.fault("cydia", "garbage").await;
    check("1.0").await.is_problem(502, "upstream_unverified");
    app.authorize("wmark", old.token()).await.is(403);
}

on_both_engines!(
    a_refund_ends_the_activations_token_and_its_replay,
    a_seat_that_was_reset_can_reach_the_store_with_its_code,
    a_strangers_no_about_another_licence_ends_nothing,
    a_no_about_the_licence_before_does_not_end_its_successor,
    made_up_numbers_do_not_crowd_out_the_no_that_ended_an_activation,
    erasing_a_device_does_not_bring_its_ended_tokens_back,
    cydias_versions_share_grace_and_refunds,
);
