//! PostgreSQL loses its last commits, or a replica loses PostgreSQL, and the store forgets nothing.

use serde_json::json;

use crate::harness::*;

async fn activated() -> TestApp {
    let builder = TestApp::on(Engine::Postgres).set("providers.wincan.timeout", "20s");
    let app = builder.start().await;
    app.activate(&guid(1), CODE).await.is(200);
    app
}

/// Asserts that the one deactivation is on record, and that its repeat gets a code that works.
async fn assert_code_is_kept(app: &TestApp) {
    let repeat = app.deactivate(&guid(1), NUMBER, CODE).await;
    repeat.is_verdict("deactivated", "cache");
    assert_eq!(app.sandbox.wincan_calls("Deactivation").await, 1);
    assert_eq!(
        app.database.count("events WHERE kind = 'deactivate'").await,
        1
    );

    app.sandbox.fault("wincan", "none").await;
    let code = repeat.at("/details/activation_code");
    let reply = app.activate(&guid(2), code).await;
    reply.is_verdict("active", "store");
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_deactivation_whose_entry_is_lost_during_the_call_keeps_its_code() {
    let mut app = activated().await;
    app.database.mark().await;
    app.sandbox.slow("wincan", "2s").await;

    let device = guid(1);
    let fail_over = async {
        app.sandbox.until_wincan_has_had(1, "Deactivation").await;
        app.relay().cut();
        app.database.go_back().await;
        app.until_logged("do not stop this replica").await;
        assert_eq!(app.metric("unwritten_results").await, 1.0);
        app.relay().mend();
    };
    tokio::join!(app.deactivate(&device, NUMBER, CODE), fail_over);

    app.restart().await;
    assert_code_is_kept(&app).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_result_that_was_saved_and_then_lost_is_written_again() {
    let app = activated().await;
    let other = app.launch_replica().await;
    let yes = other.check_licence(&guid(1), NUMBER).await;
    app.database.until_it_holds(1, "answers").await;
    app.database.mark().await;
    app.deactivate(&guid(1), NUMBER, CODE).await.is(200);
    eventually("the deactivation arrived", async || {
        other.authorize("inspector", yes.token()).await.status == 403
    })
    .await;

    app.database.go_back().await;
    assert_code_is_kept(&other).await;
    let late = app.launch_replica().await;
    for replica in [&app, &other, &late] {
        replica.authorize("inspector", yes.token()).await.is(403);
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_stop_waits_until_lost_results_are_written_again() {
    let mut app = activated().await;
    app.database.mark().await;
    app.deactivate(&guid(1), NUMBER, CODE).await.is(200);
    app.database
        .execute(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                RAISE disk_full;
            END $$;
            CREATE TRIGGER refuse BEFORE UPDATE ON activations EXECUTE FUNCTION refuse();",
        )
        .await;
    app.database.go_back().await;
    app.until_logged("do not stop this replica").await;

    app.process().signal("TERM");
    app.until_logged("another signal gives them up").await;
    app.database.execute("DROP FUNCTION refuse CASCADE").await;
    assert!(app.process().exited().await.success());
    app.launch().await;
    assert_code_is_kept(&app).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_refund_that_was_saved_and_then_lost_is_written_again() {
    let mut app = TestApp::on(Engine::Postgres)
        .set("policy.ttl", "0s")
        .start()
        .await;
    let yes = app.check("wmark", UDID).await;
    app.database.until_it_holds(1, "answers").await;
    app.database.mark().await;
    let purchase = json!({ "device": UDID });
    app.sandbox.control("cydia/refund", purchase).await;
    app.check("wmark", UDID)
        .await
        .is_verdict("refunded", "store");
    // Only a lost change shows that the database has gone back.
    app.set_override("ticker", "LOBBY", "grant").await.is(200);
    app.until_queue_is_empty().await;

    app.database.go_back().await;
    app.database
        .until_it_holds(1, "answers WHERE status = 'refunded'")
        .await;
    app.restart().await;
    app.authorize("wmark", yes.token()).await.is(403);
    app.sandbox.fault("cydia", "garbage").await;
    app.check("wmark", UDID)
        .await
        .is_problem(502, "upstream_unverified");
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_device_that_is_erased_during_its_call_stays_erased() {
    let app = activated().await;
    app.sandbox.slow("wincan", "3s").await;
    let device = guid(1);
    let erase = async {
        app.sandbox.until_wincan_has_had(1, "Deactivation").await;
        let call = format!("DELETE /devices/{device}?force=true");
        app.admin(&call).await.is(204);
    };
    tokio::join!(app.deactivate(&device, NUMBER, CODE), erase);
    assert!(!app.database.contents().await.contains(&device));
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn commits_wait_for_the_disk_even_where_the_server_would_not() {
    let mut app = TestApp::on(Engine::Postgres).prepare().await;
    let name = app.database.name();
    let setting = format!("ALTER DATABASE {name} SET synchronous_commit = off");
    app.database.execute(&setting).await;
    app.launch().await;
    app.database
        .execute(
            "CREATE TABLE commits (synchronous TEXT);
            CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                INSERT INTO commits VALUES (current_setting('synchronous_commit'));
                RETURN NULL;
            END $$;
            CREATE TRIGGER note AFTER INSERT OR UPDATE ON activations EXECUTE FUNCTION note();
            CREATE TRIGGER note AFTER INSERT OR UPDATE ON overrides EXECUTE FUNCTION note();",
        )
        .await;

    app.activate(&guid(1), CODE).await.is(200);
    app.set_override("wmark", UDID, "block").await.is(200);
    assert!(app.database.count("commits").await >= 3);
    assert_eq!(
        app.database
            .count("commits WHERE synchronous <> 'on'")
            .await,
        0
    );
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_replica_sees_changes_that_took_the_ids_of_lost_ones() {
    let one = TestApp::on(Engine::Postgres).start().await;
    let late = one.launch_replica().await;
    one.database.mark().await;
    for n in 1..=2 {
        one.set_override("wmark", &udid(n), "grant").await.is(200);
    }
    eventually("the grants arrived", async || {
        late.check("wmark", &udid(2)).await.json["licensed"] == true
    })
    .await;

    late.relay().cut();
    one.database.go_back().await;
    one.set_override("wmark", UDID, "block").await.is(200);
    one.set_override("wmark", &udid(3), "grant").await.is(200);
    late.relay().mend();

    eventually("the block arrived", async || {
        late.check("wmark", UDID).await.json["status"] == "blocked"
    })
    .await;
    for replica in [&one, &late] {
        let granted = replica.check("wmark", &udid(3)).await;
        granted.is_verdict("active", "override");
        let lost = replica.check("wmark", &udid(1)).await;
        assert_eq!(lost.at("/status"), "not_purchased");
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn an_activation_that_is_saved_after_its_deactivation_stays_ended() {
    let builder = TestApp::on(Engine::Postgres).set("providers.wincan.timeout", "20s");
    let cut_off = builder.start().await;
    let other = cut_off.launch_replica().await;
    other.sandbox.slow_once("wincan", "2s").await;

    let device = guid(1);
    let deactivate = async {
        other.sandbox.until_wincan_has_had(1, "Activation").await;
        cut_off.relay().cut();
        let fields = json!({ "product": "inspector", "device": device, "license_number": NUMBER });
        let reply = other.admin_with("POST /deactivate", fields).await;
        reply.is_verdict("deactivated", "store");
        cut_off.relay().mend();
    };
    let (first, ()) = tokio::join!(cut_off.activate(&device, CODE), deactivate);
    first.is_problem(503, "outcome_unknown");

    other
        .database
        .until_it_holds(2, "activations WHERE state = 'done'")
        .await;
    for replica in [&cut_off, &other] {
        let repeat = replica.activate(&device, CODE).await;
        repeat.is_verdict("already_activated", "store");
    }
}
