//! Activation and deactivation: nothing is sent twice, nothing is lost, and no stranger gets a code.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::harness::*;

async fn activated(builder: Builder) -> (TestApp, String) {
    let app = builder.start().await;
    app.activate(&guid(1), CODE)
        .await
        .is_verdict("active", "store");
    (app, guid(1))
}

async fn a_licence_moves_to_another_device(engine: Engine) {
    let (mut app, old) = activated(TestApp::on(engine)).await;
    let replay = app.activate(&old, CODE).await;
    replay
        .is_verdict("active", "cache")
        .says("<Number>2001</Number>");
    let check = app.check_licence(&old, NUMBER).await;
    check.is_verdict("active", "store");

    let freed = app.deactivate(&old, NUMBER, CODE).await;
    let code = freed
        .is_verdict("deactivated", "store")
        .at("/details/activation_code");
    for token in [replay.token(), check.token()] {
        app.authorize("inspector", token)
            .await
            .is_problem(403, "not_licensed");
    }
    app.sandbox.fault("wincan", "garbage").await;
    app.check_licence(&old, NUMBER)
        .await
        .is_problem(502, "upstream_unverified");
    app.crash_and_restart().await;
    app.check_licence(&old, NUMBER)
        .await
        .is_problem(502, "upstream_unverified");
    app.deactivate(&old, NUMBER, CODE)
        .await
        .is_verdict("deactivated", "cache")
        .says(code);
    app.deactivate(&old, NUMBER + 1, CODE)
        .await
        .is_problem(403, "proof_required");
    app.sandbox.fault("wincan", "none").await;

    app.activate(&guid(2), code)
        .await
        .is_verdict("active", "store");
    app.check_licence(&guid(2), NUMBER)
        .await
        .is_verdict("active", "store");
    app.check_licence(&old, NUMBER)
        .await
        .is_verdict("not_activated", "store");
    app.deactivate(&old, NUMBER, CODE)
        .await
        .is_problem(403, "proof_required");
    assert_eq!(
        (
            app.sandbox.wincan_calls("Activation").await,
            app.sandbox.wincan_calls("Deactivation").await
        ),
        (2, 1)
    );
}

async fn a_crowd_of_identical_activations_makes_one_call(engine: Engine) {
    let builder = TestApp::on(engine).set("server.trusted_proxies", "127.0.0.1");
    let app = builder.set("providers.wincan.timeout", "30s").start().await;
    let mut replicas = vec![app];
    if engine == Engine::Postgres {
        replicas.push(replicas[0].replica().await);
        replicas[1].launch().await;
    }
    replicas[0].sandbox.slow("wincan", "500ms").await;
    let activate = async |n: usize| {
        let body = format!(
            "product=inspector&device={}&activation_code={CODE}",
            guid(1)
        );
        let request = replicas[n % replicas.len()]
            .request(Method::POST, "/v1/activate")
            .body(body);
        // From several addresses, so that they meet in the database as well as in memory.
        send(request.header("x-forwarded-for", format!("192.0.2.{}", n % 7))).await
    };
    let replies = join_all((0..50).map(activate)).await;
    for reply in &replies {
        assert_eq!(
            reply.is(200).at("/details/license_xml"),
            replies[0].at("/details/license_xml")
        );
    }
    assert_eq!(replicas[0].sandbox.wincan_calls("Activation").await, 1);
}

async fn a_code_survives_a_hang_up_and_a_kill(engine: Engine) {
    let (mut app, device) = activated(TestApp::on(engine)).await;
    app.sandbox.slow("wincan", "1500ms").await;
    tokio::select! {
        _ = app.deactivate(&device, NUMBER, CODE) => panic!("the device did not hang up"),
        () = eventually("the call began", async || app.sandbox.wincan_calls("Deactivation").await == 1) => {}
    }
    eventually("the result was written", async || {
        app.database.count("activations WHERE state = 'done'").await == 2
    })
    .await;
    app.crash_and_restart().await;
    app.sandbox.fault("wincan", "none").await;
    let repeat = app.deactivate(&device, NUMBER, CODE).await;
    let code = repeat
        .is_verdict("deactivated", "cache")
        .at("/details/activation_code");
    app.activate(&guid(2), code)
        .await
        .is_verdict("active", "store");
    assert_eq!(app.sandbox.wincan_calls("Deactivation").await, 1);
}

async fn a_lost_reply_is_flagged_until_the_operator_dismisses_it(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    app.sandbox
        .control("wincan/fault", json!({ "fault": "drop", "times": 1 }))
        .await;
    app.activate(&guid(1), CODE)
        .await
        .is_problem(503, "outcome_unknown");
    assert_eq!(app.sandbox.wincan_calls("Activation").await, 1);
    app.activate(&guid(1), CODE)
        .await
        .is_problem(503, "outcome_unknown");

    let flagged = app.list("/activations?flagged=true").await;
    assert_eq!(
        (flagged.len(), &flagged[0]["device"], &flagged[0]["flagged"]),
        (1, &json!(guid(1)), &json!(true))
    );
    eventually("the metric showed it", async || {
        app.metric("flagged_activations").await == 1.0
    })
    .await;
    let dismissed = app
        .admin(&format!(
            "POST /activations/{}/dismiss",
            flagged[0]["id"].as_str().unwrap()
        ))
        .await;
    assert_eq!(dismissed.is(200).json["flagged"], false);
    app.activate(&guid(1), CODE)
        .await
        .is_verdict("already_activated", "store");
}

async fn an_intent_left_by_a_crash_is_flagged(engine: Engine) {
    let mut app = TestApp::on(engine)
        .set("providers.wincan.timeout", "30s")
        .start()
        .await;
    app.sandbox.slow("wincan", "60s").await;
    let device = guid(1);
    tokio::select! {
        _ = app.activate(&device, CODE) => panic!("the store did not hang"),
        () = eventually("the call began", async || app.sandbox.wincan_calls("Activation").await == 1) => {}
    }
    app.crash_and_restart().await;
    app.sandbox.fault("wincan", "none").await;
    app.activate(&device, CODE)
        .await
        .is_problem(503, "outcome_unknown");
    assert_eq!(app.list("/activations?flagged=true").await.len(), 1);
}

async fn a_late_reply_is_kept_for_the_repeat(engine: Engine) {
    let (app, device) = activated(TestApp::on(engine).set("providers.wincan.timeout", "2s")).await;
    app.sandbox.slow("wincan", "3500ms").await;
    app.deactivate(&device, NUMBER, CODE)
        .await
        .is_problem(503, "outcome_unknown");
    eventually("the repeat was answered", async || {
        app.deactivate(&device, NUMBER, CODE).await.status == 200
    })
    .await;
    app.deactivate(&device, NUMBER, CODE)
        .await
        .is_verdict("deactivated", "cache")
        .says("activation_code");
    assert_eq!(
        (
            app.sandbox.wincan_calls("Deactivation").await,
            app.list("/activations?flagged=true").await.len()
        ),
        (1, 0)
    );
}

async fn a_stranger_who_knows_the_id_and_number_gets_nothing(engine: Engine) {
    let (app, device) = activated(TestApp::on(engine).set("policy.ttl", "0s")).await;
    let token = app.check_licence(&device, NUMBER).await.token().to_owned();

    app.activate(&device, "DEMO-CODE-2")
        .await
        .is_verdict("active", "store");
    for (number, proof) in [
        (NUMBER, ""),
        (NUMBER, "A-GUESS"),
        (NUMBER, "DEMO-CODE-2"),
        (2002, "DEMO-CODE-2"),
    ] {
        app.deactivate(&device, number, proof)
            .await
            .is_problem(403, "proof_required");
    }
    app.check_licence(&device, 9)
        .await
        .is_verdict("unknown_license", "store");
    app.activate(&device, "A-GUESS")
        .await
        .is_verdict("invalid_code", "store");
    app.activate(&device, "DEMO-DELETED")
        .await
        .is_verdict("revoked", "store");
    assert_eq!(app.sandbox.wincan_calls("Deactivation").await, 0);

    app.authorize("inspector", &token).await.is(200);
    app.sandbox
        .control("wincan/fault", json!({ "fault": "garbage", "times": 1 }))
        .await;
    app.check_licence(&device, NUMBER)
        .await
        .is_verdict("active", "grace");

    app.deactivate(&device, NUMBER, CODE)
        .await
        .is_verdict("deactivated", "store");
    for proof in ["", "A-GUESS", "DEMO-CODE-2"] {
        app.deactivate(&device, NUMBER, proof)
            .await
            .is_problem(403, "proof_required");
    }
}

#[tokio::test]
async fn a_licence_that_was_activated_elsewhere_is_freed_only_by_the_operator() {
    let app = TestApp::start().await;
    app.check_licence(MACHINE, 1001)
        .await
        .is_verdict("active", "store");
    app.activate(MACHINE, CODE)
        .await
        .is_verdict("active", "store");
    for number in [1001, NUMBER] {
        app.deactivate(MACHINE, number, CODE)
            .await
            .is_problem(403, "proof_required");
    }

    let fields = json!({ "product": "inspector", "device": MACHINE, "license_number": 1001 });
    let freed = app.admin_with("POST /deactivate", fields).await;
    let code = freed
        .is_verdict("deactivated", "store")
        .at("/details/activation_code");
    assert_eq!(app.list("/activations").await[0]["activation_code"], code);
    app.deactivate(MACHINE, 1001, CODE)
        .await
        .is_problem(403, "proof_required");
}

async fn no_code_licence_or_address_is_readable_at_rest(engine: Engine) {
    const EMAIL: &str = "customer@example.com";
    let app = TestApp::on(engine)
        .set("products.inspector.license_xml_on_check", "true")
        .start()
        .await;
    let fields = json!({ "product": "inspector", "device": guid(1), "activation_code": CODE, "email": EMAIL });
    app.post("/v1/activate", fields)
        .await
        .is_verdict("active", "store")
        .says("<Number>");
    app.check_licence(&guid(1), NUMBER).await.says("<Number>");
    app.activate(&guid(1), "A-WRONG-CODE")
        .await
        .is_verdict("invalid_code", "store");
    let freed = app.deactivate(&guid(1), NUMBER, CODE).await;
    assert_eq!(app.list("/events").await.len(), 4);

    let contents = app.database.contents().await;
    assert!(contents.contains(&guid(1)));
    for private in [
        CODE,
        "A-WRONG-CODE",
        freed.at("/details/activation_code"),
        EMAIL,
        "<Number>",
        "Kanalbau",
    ] {
        assert_absent(private, "the database", &contents);
    }
}

#[tokio::test]
async fn an_activation_past_its_replay_points_the_app_to_a_check() {
    let (app, device) = activated(
        TestApp::builder()
            .set("policy.ttl", "0s")
            .set("policy.grace", "0s"),
    )
    .await;
    let repeat = app.activate(&device, CODE).await;
    assert_eq!(
        repeat
            .is_verdict("already_activated", "store")
            .says("<Number>2001")
            .at("/details/next"),
        "check"
    );
    let stranger = app.activate(&guid(2), CODE).await;
    assert!(
        stranger
            .is_verdict("already_activated", "store")
            .json
            .get("details")
            .is_none()
    );
}

#[tokio::test]
async fn parallel_guesses_cannot_outrun_the_limit() {
    let app = TestApp::builder()
        .set("limits.failed_activations", "3/h")
        .start()
        .await;
    for n in 1..=5 {
        app.activate(&guid(n), &format!("DEMO-CODE-{n}"))
            .await
            .is_verdict("active", "store");
    }
    app.deactivate(&guid(1), NUMBER, "A-GUESS")
        .await
        .is_problem(403, "proof_required");
    let guesses =
        join_all((10..50).map(async |n| app.activate(&guid(n), &format!("GUESS-{n}")).await)).await;
    let count = |status| {
        guesses
            .iter()
            .filter(|reply| reply.status == status)
            .count()
    };
    assert_eq!(
        (
            count(200),
            count(429),
            app.sandbox.wincan_calls("Activation").await
        ),
        (2, 38, 7)
    );
}

#[tokio::test]
async fn nothing_is_sent_for_a_blocked_device() {
    let (app, device) = activated(TestApp::builder()).await;
    app.admin_with(
        &format!("PUT /overrides/inspector/{device}"),
        json!({ "effect": "block" }),
    )
    .await
    .is(200);
    app.activate(&device, "DEMO-CODE-2")
        .await
        .is_verdict("blocked", "override");
    app.deactivate(&device, NUMBER, CODE)
        .await
        .is_verdict("blocked", "override");
    assert_eq!(app.sandbox.calls("wincan").await, 1);
}

on_both_engines!(
    a_licence_moves_to_another_device,
    a_crowd_of_identical_activations_makes_one_call,
    a_code_survives_a_hang_up_and_a_kill,
    a_lost_reply_is_flagged_until_the_operator_dismisses_it,
    an_intent_left_by_a_crash_is_flagged,
    a_late_reply_is_kept_for_the_repeat,
    a_stranger_who_knows_the_id_and_number_gets_nothing,
    no_code_licence_or_address_is_readable_at_rest,
);
