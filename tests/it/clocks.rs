//! A clock that is wrong, and then set right, changes no verdict and loses nothing.
//!
//! These use WinCan, whose client goes by the store's clock. Cydia refuses a host whose own is off.

use std::time::Duration;

use jiff::Timestamp;
use serde_json::json;

use crate::harness::*;

async fn start_with_clock(builder: Builder, offset: &str) -> (TestApp, Clock) {
    let mut app = builder.prepare().await;
    let clock = Clock::of(&mut app);
    clock.set(offset);
    app.launch().await;
    (app, clock)
}

/// Asserts that the proxy's clock really was an hour fast when it gave this verdict.
#[track_caller]
fn is_from_the_future(reply: &Reply) {
    let in_half_an_hour = Timestamp::now() + Duration::from_secs(1800);
    assert!(reply.time("checked_at") > in_half_an_hour.as_second());
}

async fn a_deactivation_ends_a_yes_from_the_future(engine: Engine) {
    let (mut app, clock) = start_with_clock(TestApp::on(engine), "+1h").await;
    let activation = app.activate(&guid(1), CODE).await;
    let check = app.check_licence(&guid(1), NUMBER).await;
    is_from_the_future(check.is_verdict("active", "store"));

    clock.correct();
    let reply = app.deactivate(&guid(1), NUMBER, CODE).await;
    let code = reply.at("/details/activation_code");
    app.sandbox.fault("wincan", "garbage").await;
    for _ in 0..2 {
        for token in [activation.token(), check.token()] {
            let reply = app.authorize("inspector", token).await;
            reply.is_problem(403, "not_licensed");
        }
        let reply = app.check_licence(&guid(1), NUMBER).await;
        reply.is_problem(502, "upstream_unverified");
        app.restart().await;
    }

    // The cutoff lies in the future too, and must not end what comes after it.
    app.sandbox.fault("wincan", "none").await;
    let activation = app.activate(&guid(1), code).await;
    let check = app.check_licence(&guid(1), NUMBER).await;
    for reply in [activation, check] {
        let token = reply.is_verdict("active", "store").token();
        app.authorize("inspector", token).await.is(200);
    }
}

async fn a_no_from_the_future_is_not_served_from_the_cache(engine: Engine) {
    let (mut app, clock) = start_with_clock(TestApp::on(engine), "+1h").await;
    let set_state = async |app: &TestApp, state| {
        let licence = json!({ "license_number": 1001, "state": state });
        app.sandbox.control("wincan/set", licence).await;
    };
    set_state(&app, "not_activated").await;
    let no = app.check_licence(MACHINE, 1001).await;
    is_from_the_future(no.is_verdict("not_activated", "store"));

    clock.correct();
    set_state(&app, "OK").await;
    let yes = app.check_licence(MACHINE, 1001).await;
    yes.is_verdict("active", "store");

    app.restart().await;
    app.authorize("inspector", yes.token()).await.is(200);
    app.sandbox.fault("wincan", "garbage").await;
    let reply = app.check_licence(MACHINE, 1001).await;
    reply.is_verdict("active", "grace");
    assert_eq!(reply.time("checked_at"), yes.time("checked_at"));
    assert!(yes.time("checked_at") <= Timestamp::now().as_second());
}

#[tokio::test]
#[ignore = "needs libfaketime, and a PostgreSQL server named by TEST_POSTGRES_URL"]
async fn a_replica_that_starts_after_the_correction_shares_the_latest_grace() {
    let builder = TestApp::on(Engine::Postgres).set("policy.ttl", "0s");
    let (first, clock) = start_with_clock(builder, "+1h").await;
    is_from_the_future(&first.check_licence(MACHINE, 1001).await);
    first.until_queue_is_empty().await;
    clock.correct();
    let late = first.launch_replica().await;
    late.check_licence(MACHINE, 1001).await.is(200);
    late.until_queue_is_empty().await;

    clock.set("+1m");
    let latest = first.check_licence(MACHINE, 1001).await;
    first.until_queue_is_empty().await;
    first.sandbox.fault("wincan", "garbage").await;
    let grace = late.check_licence(MACHINE, 1001).await;
    grace.is_verdict("active", "grace");
    for time in ["checked_at", "valid_until"] {
        assert_eq!(grace.time(time), latest.time(time));
    }
}

async fn a_refund_overturns_a_stored_yes_from_the_future(engine: Engine) {
    let builder = TestApp::on(engine).set("policy.denied_ttl", "0s");
    let (mut app, clock) = start_with_clock(builder, "+1h").await;
    let yes = app.check_licence(MACHINE, 1001).await;
    is_from_the_future(yes.is_verdict("active", "store"));

    clock.correct();
    app.restart().await;
    app.sandbox.refund_licence(1001).await;
    let reply = app.check_licence(MACHINE, 1001).await;
    reply.is_verdict("revoked", "store");

    app.sandbox.fault("wincan", "garbage").await;
    for _ in 0..2 {
        let reply = app.authorize("inspector", yes.token()).await;
        reply.is_problem(403, "not_licensed");
        let reply = app.check_licence(MACHINE, 1001).await;
        reply.is_problem(502, "upstream_unverified");
        app.restart().await;
    }
}

async fn a_refund_still_holds_when_the_fast_date_has_come(engine: Engine) {
    let (mut app, clock) = start_with_clock(TestApp::on(engine), "+1h").await;
    let activation = app.activate(&guid(1), CODE).await;
    let check = app.check_licence(MACHINE, 1001).await;
    is_from_the_future(&check);

    clock.correct();
    app.restart().await;
    for (device, number) in [(&*guid(1), NUMBER), (MACHINE, 1001)] {
        app.sandbox.refund_licence(number).await;
        app.check_licence(device, number)
            .await
            .is_verdict("revoked", "store");
    }
    app.until_queue_is_empty().await;

    clock.set("+2h");
    for token in [activation.token(), check.token()] {
        app.authorize("inspector", token).await.is(403);
    }
    assert_ne!(app.activate(&guid(1), CODE).await.json["licensed"], true);

    clock.correct();
    app.admin(&format!("DELETE /devices/{MACHINE}"))
        .await
        .is(204);
    app.authorize("inspector", check.token()).await.is(403);
}

async fn a_no_from_the_future_never_ends_a_later_activation(engine: Engine) {
    let (app, clock) = start_with_clock(TestApp::on(engine), "+1h").await;
    is_from_the_future(&app.check_licence(&guid(1), NUMBER).await);
    clock.correct();
    let activation = app.activate(&guid(1), CODE).await;

    for offset in ["+0", "+2h"] {
        clock.set(offset);
        app.authorize("inspector", activation.token()).await.is(200);
        app.activate(&guid(1), CODE)
            .await
            .is_verdict("active", "cache");
    }
}

#[tokio::test]
#[ignore = "needs libfaketime, and a PostgreSQL server named by TEST_POSTGRES_URL"]
async fn a_refund_on_one_replica_outlasts_anothers_yes_from_the_future() {
    let other = TestApp::on(Engine::Postgres).start().await;
    let mut fast = other.replica().await;
    let clock = Clock::of(&mut fast);
    clock.set("+1h");
    fast.launch().await;
    let yes = fast.check_licence(MACHINE, 1001).await;
    fast.until_queue_is_empty().await;

    clock.correct();
    other.sandbox.refund_licence(1001).await;
    other
        .check_licence(MACHINE, 1001)
        .await
        .is_verdict("revoked", "store");
    other.until_queue_is_empty().await;

    clock.set("+3h");
    other.sandbox.fault("wincan", "garbage").await;
    fast.authorize("inspector", yes.token()).await.is(403);
    fast.check_licence(MACHINE, 1001)
        .await
        .is_problem(502, "upstream_unverified");
}

/// Waits for two rounds of pruning, each seen by its taking an event that is really old.
async fn until_pruned(app: &TestApp) {
    for _ in 0..2 {
        let overriding = match *app.database {
            Database::Sqlite(_) => "",
            Database::Postgres(_) => "OVERRIDING SYSTEM VALUE",
        };
        let insert = format!(
            "INSERT INTO events (id, at, kind, outcome, request) {overriding}
            VALUES (0, 1, 'check', 'yes', 0)"
        );
        app.database.execute(&insert).await;
        app.database.until_it_holds(0, "events WHERE at = 1").await;
    }
}

async fn a_jump_far_ahead_prunes_nothing(engine: Engine) {
    let (mut app, clock) = start_with_clock(TestApp::on(engine), "+0").await;
    app.check_licence(MACHINE, 1001).await.is(200);
    app.database.until_it_holds(1, "events").await;

    clock.set("+40d");
    until_pruned(&app).await;
    // A machine may also start with its clock wrong.
    app.restart().await;
    until_pruned(&app).await;

    clock.correct();
    app.restart().await;
    assert_eq!(app.database.count("events").await, 1);
    app.sandbox.fault("wincan", "garbage").await;
    let reply = app.check_licence(MACHINE, 1001).await;
    reply.is_verdict("active", "grace");
}

#[tokio::test]
#[ignore = "needs libfaketime, and a PostgreSQL server named by TEST_POSTGRES_URL"]
async fn a_fast_replica_does_not_double_anothers_call() {
    let builder = TestApp::on(Engine::Postgres).set("providers.wincan.timeout", "30s");
    let first = builder.start().await;
    let mut fast = first.replica().await;
    Clock::of(&mut fast).set("+1m");
    fast.launch().await;

    first.sandbox.slow("wincan", "4s").await;
    let device = guid(1);
    let repeat = async {
        first.sandbox.until_wincan_has_had(1, "Activation").await;
        fast.activate(&device, CODE).await
    };
    let (reply, repeat) = tokio::join!(first.activate(&device, CODE), repeat);
    reply.is_verdict("active", "store");
    repeat.is_verdict("active", "cache");
    assert_eq!(first.sandbox.wincan_calls("Activation").await, 1);
}

on_both_engines!(
    #[ignore = "needs libfaketime"]
    a_deactivation_ends_a_yes_from_the_future,
    a_no_from_the_future_is_not_served_from_the_cache,
    a_refund_overturns_a_stored_yes_from_the_future,
    a_refund_still_holds_when_the_fast_date_has_come,
    a_no_from_the_future_never_ends_a_later_activation,
    a_jump_far_ahead_prunes_nothing,
);
