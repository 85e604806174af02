//! A yes that a no, a deactivation or an erasure has ended does not come back by another route.

use serde_json::json;

use crate::harness::*;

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
        app.sandbox.refund_licence(NUMBER).await;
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

async fn a_strangers_refund_under_the_same_device_id_does_not_end_a_token(engine: Engine) {
    let (app, token) = activated(engine).await;
    app.activate(&guid(1), "DEMO-CODE-2").await.is(200);
    app.check_licence(&guid(1), 2002).await.is(200);
    app.sandbox.refund_licence(2002).await;
    let reply = app.check_licence(&guid(1), 2002).await;
    reply.is_verdict("revoked", "store");

    app.authorize("inspector", &token).await.is(200);
    app.activate(&guid(1), CODE)
        .await
        .is_verdict("active", "cache");
}

async fn a_no_from_during_an_activation_does_not_end_it(engine: Engine) {
    let app = TestApp::on(engine)
        .set("providers.wincan.timeout", "20s")
        .start()
        .await;
    app.sandbox.slow_once("wincan", "3s").await;

    let device = guid(1);
    let check = async {
        app.sandbox.until_wincan_has_had(1, "Activation").await;
        let not_yet = json!({ "license_number": NUMBER, "state": "not_activated" });
        app.sandbox.control("wincan/set", not_yet).await;
        app.check_licence(&device, NUMBER).await
    };
    let (activation, check) = tokio::join!(app.activate(&device, CODE), check);
    check.is_verdict("not_activated", "store");

    app.authorize("inspector", activation.token()).await.is(200);
    app.activate(&device, CODE)
        .await
        .is_verdict("active", "cache");
}

async fn a_shorter_grace_does_not_hide_a_refund(engine: Engine) {
    let mut app = TestApp::on(engine).set("policy.grace", "30d").start().await;
    app.activate(&guid(1), CODE).await.is(200);
    app.check_licence(&guid(1), NUMBER).await.is(200);
    app.unset("policy.grace").restart().await;

    let freed = app.deactivate(&guid(1), NUMBER, CODE).await;
    let code = freed.at("/details/activation_code");
    let activation = app.activate(&guid(1), code).await;
    app.sandbox.refund_licence(NUMBER).await;
    app.check_licence(&guid(1), NUMBER)
        .await
        .is_verdict("revoked", "store");

    app.authorize("inspector", activation.token()).await.is(403);
    assert_eq!(app.activate(&guid(1), code).await.json["licensed"], false);
}

async fn a_licence_that_comes_back_to_a_device_can_leave_it_again(engine: Engine) {
    let (app, _) = activated(engine).await;
    app.check_licence(&guid(1), NUMBER).await.is(200);
    let freed = app.deactivate(&guid(1), NUMBER, CODE).await;
    let reply = app.check_licence(&guid(1), NUMBER).await;
    reply.is_verdict("not_activated", "store");

    // As a check that overlaps the deactivation leaves it.
    app.until_queue_is_empty().await;
    let remembers_the_yes = "UPDATE answers SET yes_until = (SELECT min(valid_until)
        FROM activations WHERE operation = 'activation')";
    app.database.execute(remembers_the_yes).await;

    let code = freed.at("/details/activation_code");
    app.activate(&guid(1), code).await.is(200);
    let reply = app.deactivate(&guid(1), NUMBER, code).await;
    reply.is_verdict("deactivated", "store");
}

async fn erasing_keeps_a_token_ended_by_a_no_that_remembers_no_yes(engine: Engine) {
    let (app, token) = activated(engine).await;
    app.sandbox.refund_licence(NUMBER).await;
    app.check_licence(&guid(1), NUMBER).await.is(200);
    app.until_queue_is_empty().await;
    // As the first release stored it.
    app.database
        .execute("UPDATE answers SET yes_until = 0")
        .await;

    let erasure = format!("DELETE /devices/{}?force=true", guid(1));
    app.admin(&erasure).await.is(204);
    app.authorize("inspector", &token).await.is(403);
}

async fn erasing_a_device_ends_no_token_for_a_made_up_number(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    let yes = app.check_licence(MACHINE, 1001).await;
    app.check_licence(MACHINE, 7).await.is(200);
    app.admin(&format!("DELETE /devices/{MACHINE}"))
        .await
        .is(204);
    app.authorize("inspector", yes.token()).await.is(200);
}

async fn a_no_about_the_licence_before_does_not_end_its_successor(engine: Engine) {
    let (app, _) = activated(engine).await;
    app.check_licence(&guid(1), NUMBER).await.is(200);
    app.sandbox.refund_licence(NUMBER).await;
    let successor = app.activate(&guid(1), "DEMO-CODE-2").await;
    let reply = app.check_licence(&guid(1), NUMBER).await;
    reply.is_verdict("revoked", "store");

    app.authorize("inspector", successor.token()).await.is(200);
    let repeat = app.activate(&guid(1), "DEMO-CODE-2").await;
    repeat.is_verdict("active", "cache");
}

async fn other_numbers_do_not_crowd_out_the_no_that_ended_an_activation(engine: Engine) {
    let builder = TestApp::on(engine).set("database.max_events", "110");
    let mut app = builder
        .set("providers.wincan.max_rate", "off")
        .start()
        .await;
    let activation = app.activate(&guid(1), CODE).await;
    app.sandbox.refund_licence(NUMBER).await;
    app.check_licence(&guid(1), NUMBER)
        .await
        .is_verdict("revoked", "store");
    for _ in 0..120 {
        let others = app.sandbox.control("wincan/buy", json!({})).await;
        let number = others["license_number"].as_u64().unwrap();
        app.check_licence(&guid(1), number)
            .await
            .is_verdict("not_activated", "store");
    }
    app.until_queue_is_empty().await;
    app.database.until_it_holds(110, "events").await;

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

async fn a_refund_on_one_version_ends_anothers_cached_yes_for_good(engine: Engine) {
    let mut app = TestApp::on(engine)
        .set("products.wmark.send_version", "true")
        .set("database.max_events", "5")
        .set("policy.denied_ttl", "0s")
        .start()
        .await;
    let check = async |app: &TestApp, version| {
        let fields = json!({ "product": "wmark", "device": UDID, "version": version });
        app.post("/v1/check", fields).await
    };
    let old = check(&app, "1.0").await;
    let forgotten = json!({ "device": UDID, "state": "none" });
    app.sandbox.control("cydia/set", forgotten).await;
    check(&app, "1.1")
        .await
        .is_verdict("not_purchased", "store");
    let purchase = json!({ "device": UDID });
    app.sandbox.control("cydia/refund", purchase).await;
    check(&app, "1.1").await.is_verdict("refunded", "store");

    for n in 1..=20 {
        app.check("wmark", &udid(n)).await.is(200);
    }
    app.until_queue_is_empty().await;
    let first_stranger = format!("answers WHERE device = '{}'", udid(1));
    app.database.until_it_holds(0, &first_stranger).await;

    app.sandbox.fault("cydia", "garbage").await;
    for _ in 0..2 {
        check(&app, "1.0")
            .await
            .is_problem(502, "upstream_unverified");
        app.authorize("wmark", old.token()).await.is(403);
        app.restart().await;
    }
}

on_both_engines!(
    a_refund_ends_the_activations_token_and_its_replay,
    a_seat_that_was_reset_can_reach_the_store_with_its_code,
    a_strangers_no_about_another_licence_ends_nothing,
    a_no_about_the_licence_before_does_not_end_its_successor,
    a_strangers_refund_under_the_same_device_id_does_not_end_a_token,
    a_no_from_during_an_activation_does_not_end_it,
    a_shorter_grace_does_not_hide_a_refund,
    a_licence_that_comes_back_to_a_device_can_leave_it_again,
    other_numbers_do_not_crowd_out_the_no_that_ended_an_activation,
    erasing_keeps_a_token_ended_by_a_no_that_remembers_no_yes,
    erasing_a_device_ends_no_token_for_a_made_up_number,
    a_refund_on_one_version_ends_anothers_cached_yes_for_good,
    erasing_a_device_does_not_bring_its_ended_tokens_back,
    cydias_versions_share_grace_and_refunds,
);
