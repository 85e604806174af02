//! A PostgreSQL that is slow, far away or locked causes no outage that outlasts the cause.

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::*;

const OUR_SESSIONS: &str =
    "pg_stat_activity WHERE datname = current_database() AND application_name = 'vendorgate'";

/// Has PostgreSQL run `statement` for each new event, when `trigger` says.
async fn on_each_event(app: &TestApp, trigger: &str, statement: &str) {
    let sql = format!(
        "CREATE FUNCTION on_event() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            {statement};
            RETURN NULL;
        END $$;
        CREATE CONSTRAINT TRIGGER on_event AFTER INSERT ON events {trigger}
        FOR EACH ROW EXECUTE FUNCTION on_event();"
    );
    app.database.execute(&sql).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_backlog_too_large_for_one_batch_is_written_and_holds_up_no_change() {
    let app = TestApp::on(Engine::Postgres).start().await;
    on_each_event(&app, "NOT DEFERRABLE", "PERFORM pg_sleep(0.025)").await;
    app.relay().cut();
    for n in 1..=120 {
        app.check("wmark", &udid(n)).await.is(200);
    }

    app.relay().mend();
    app.set_override("wmark", UDID, "block").await.is(200);
    let reply = app.activate(&guid(1), "DEMO-CODE-1").await;
    reply.is_verdict("active", "store");
    app.database
        .until_it_holds(120, "events WHERE kind = 'check'")
        .await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_row_that_is_refused_is_dropped_alone() {
    let app = TestApp::on(Engine::Postgres).start().await;
    let refuse = format!(
        "IF NEW.device = '{}' THEN RAISE data_exception; END IF",
        udid(7)
    );
    on_each_event(&app, "NOT DEFERRABLE", &refuse).await;
    for n in 1..=20 {
        app.check("wmark", &udid(n)).await.is(200);
    }

    app.database.until_it_holds(19, "events").await;
    assert_eq!(app.database.count("answers").await, 20);
    assert_eq!(app.metric("events_dropped_total").await, 1.0);
    app.set_override("wmark", UDID, "block").await.is(200);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_locked_table_does_not_fill_the_server_with_our_sessions() {
    let app = TestApp::on(Engine::Postgres).start().await;
    let yes = app.check("wmark", UDID).await;
    app.database.until_it_holds(1, "answers").await;

    let lock = app.database.hold("LOCK TABLE answers").await;
    for _ in 0..4 {
        let replies = join_all((0..20).map(|_| app.authorize("wmark", yes.token()))).await;
        assert!(replies.iter().all(|reply| reply.status == 200));
        // Each of the 16 may have replaced one that is still on its way out.
        let sessions = app.database.count(OUR_SESSIONS).await;
        assert!(sessions <= 32, "{sessions} sessions");
    }
    drop(lock);
    app.until_database_is("up").await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn the_pool_keeps_to_max_connections() {
    for size in [1, 3] {
        let app = TestApp::on(Engine::Postgres)
            .set("database.max_connections", &size.to_string())
            .start()
            .await;
        let activate = async |n| app.activate(&guid(n), &format!("DEMO-CODE-{n}")).await;
        for reply in join_all((1..=9).map(activate)).await {
            reply.is_verdict("active", "store");
        }
        assert!(app.database.count(OUR_SESSIONS).await <= size);
        app.run(&["doctor"]).await.is(0, &[]);
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn activations_that_come_together_over_a_slow_link_all_get_their_verdict() {
    let app = TestApp::on(Engine::Postgres)
        .set("providers.wincan.timeout", "30s")
        .start()
        .await;
    for n in 1..=30 {
        let licence = json!({ "activation_code": format!("CROWD-{n}") });
        app.sandbox.control("wincan/buy", licence).await;
    }

    app.relay().set_round_trip(20);
    let activate = async |n| app.activate(&guid(n), &format!("CROWD-{n}")).await;
    for reply in join_all((1..=30).map(activate)).await {
        reply.is_verdict("active", "store");
    }
    assert_eq!(app.sandbox.wincan_calls("Activation").await, 30);
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn connections_that_have_gone_silent_cost_no_activation() {
    let app = TestApp::on(Engine::Postgres).start().await;
    app.relay().set_round_trip(20);
    join_all((0..16).map(|_| app.list("/overrides"))).await;
    app.relay().set_round_trip(0);
    assert!(app.database.count(OUR_SESSIONS).await > 8);

    app.relay().forget_connections();
    let reply = app.activate(&guid(1), "DEMO-CODE-1").await;
    reply.is_verdict("active", "store");
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_slow_commit_is_not_written_twice() {
    let app = TestApp::on(Engine::Postgres).start().await;
    // Like a slow disk, this lets nothing cancel the first commit.
    let slow_disk = "IF NEW.id = 1 THEN
        BEGIN PERFORM pg_sleep(2.5); EXCEPTION WHEN query_canceled THEN NULL; END;
    END IF";
    on_each_event(&app, "INITIALLY DEFERRED", slow_disk).await;
    app.check("wmark", UDID).await.is(200);
    app.database.until_it_holds(1, "events WHERE id = 1").await;

    app.check("ticker", DISPLAY).await.is(200);
    app.database
        .until_it_holds(1, "events WHERE product = 'ticker'")
        .await;
    assert_eq!(app.database.count("events").await, 2);
}
