//! The database over time: what start-up refuses, what is pruned, and what replicas share.

use std::time::Duration;

use futures_util::future::join_all;
use jiff::Timestamp;
use serde_json::json;

use crate::harness::*;

async fn a_database_from_a_newer_release_is_refused(engine: Engine) {
    let mut app = TestApp::on(engine).start().await;
    app.stop().await;
    let newer =
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
        SELECT 999, 'later', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";
    app.database.execute(newer).await;
    for command in ["serve", "doctor"] {
        app.run(&[command])
            .await
            .is(1, &["newer release", "schema 999"]);
    }
}

async fn a_wrong_storage_key_is_reported_at_start_up(engine: Engine) {
    let mut app = TestApp::on(engine).start().await;
    app.stop().await;
    app.run(&["keygen", "storage-key", "--out", "other.key"])
        .await
        .is(0, &[]);
    app.set("keys.storage_key_file", "other.key");
    for command in ["serve", "doctor"] {
        app.run(&[command])
            .await
            .is(1, &["keys.storage_key", "was sealed with key"]);
    }
}

#[tokio::test]
async fn keys_are_made_with_a_new_database_and_never_beside_an_old_one() {
    let mut app = TestApp::start().await;
    assert_eq!(
        app.get("/.well-known/jwks.json").await.json["keys"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    app.stop().await;
    for file in [
        "data/storage.key",
        "data/signing-1.pem",
        "data/signing-2.pem",
    ] {
        #[cfg(unix)]
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&app.path(file).metadata().unwrap()) & 0o777,
            0o600
        );
        std::fs::rename(app.path(file), app.path("aside")).unwrap();
        app.run(&["serve"])
            .await
            .is(1, &[file, "missing beside an existing database"]);
        std::fs::rename(app.path("aside"), app.path(file)).unwrap();
    }
}

#[tokio::test]
async fn postgresql_without_keys_is_refused() {
    let app = TestApp::builder()
        .set("database.url", "postgres://127.0.0.1:9/none")
        .prepare()
        .await;
    let expected = [
        "keys.signing_files: is required with PostgreSQL",
        "keys.storage_key: is required",
    ];
    app.run(&["serve"]).await.is(1, &expected);
}

async fn events_are_pruned_by_age_and_by_number(engine: Engine) {
    let app = TestApp::on(engine)
        .set("database.max_events", "3000")
        .start()
        .await;
    let holds = async |count| app.database.count("events").await == count;
    app.database
        .add_events(2500, Timestamp::now() - Duration::from_secs(31 * 86_400))
        .await;
    app.database.add_events(10, Timestamp::now()).await;
    eventually("the old events went", async || holds(10).await).await;
    app.database.add_events(7000, Timestamp::now()).await;
    eventually("the surplus went", async || holds(3000).await).await;
    assert_eq!(
        app.database.count("events WHERE request > 4000").await,
        3000
    );
}

async fn made_up_ids_crowd_out_each_other_and_no_customer(engine: Engine) {
    let app = TestApp::on(engine)
        .set("database.max_events", "5")
        .start()
        .await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    app.activate(&guid(0), "DEMO-CODE-1")
        .await
        .is_verdict("active", "store");
    for n in 1..=20 {
        app.check("wmark", &udid(n))
            .await
            .is_verdict("not_purchased", "store");
        app.activate(&guid(n), "guess")
            .await
            .is_verdict("invalid_code", "store");
    }
    eventually("the tables shrank", async || {
        let noes = app.database.count("answers WHERE status <> 'active'").await;
        let refusals = app
            .database
            .count("activations WHERE state = 'refused'")
            .await;
        app.database.count("events").await == 5 && noes + refusals <= 7
    })
    .await;
    assert_eq!(
        app.database
            .count(&format!("answers WHERE device = '{UDID}'"))
            .await,
        1
    );
    assert_eq!(
        app.database.count("activations WHERE state = 'done'").await,
        1
    );
}

async fn an_unknown_outcome_is_pruned_only_once_it_is_dismissed(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    app.sandbox.fault("wincan", "drop").await;
    for n in 1..=2 {
        app.activate(&guid(n), &format!("DEMO-CODE-{n}"))
            .await
            .is_problem(503, "outcome_unknown");
    }
    app.database
        .execute("UPDATE activations SET settled_at = 1")
        .await;

    let flagged = app.list("/activations?flagged=true").await;
    let id = flagged[0]["id"].as_str().unwrap();
    app.admin(&format!("POST /activations/{id}/dismiss"))
        .await
        .is(200);
    eventually("the dismissed one went", async || {
        app.database.count("activations").await == 1
    })
    .await;
    assert_eq!(app.list("/activations").await, flagged[1..]);
}

#[tokio::test]
async fn requests_do_not_each_wait_their_turn_behind_a_batch_that_cannot_be_written() {
    let app = TestApp::start().await;
    let lock = app.database.lock_sqlite().await;
    app.check("wmark", UDID).await.is_verdict("active", "store");

    // Each try at the batch takes 2 s to fail, so in turn these would need over three minutes.
    let block = async |n| {
        let call = format!("PUT /overrides/wmark/{}", udid(n));
        app.admin_with(&call, json!({ "effect": "block" })).await
    };
    let replies = tokio::time::timeout(Duration::from_secs(60), join_all((0..100).map(block)));
    for reply in replies.await.expect("they waited in turn") {
        reply.is_problem(503, "storage_unavailable");
    }

    drop(lock);
    eventually("the batch was written", async || {
        app.database.count("answers").await == 1
    })
    .await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn replicas_start_together_and_follow_each_other() {
    let mut one = TestApp::on(Engine::Postgres).prepare().await;
    let mut other = one.replica().await;
    tokio::join!(one.launch(), other.launch());
    let source = async || other.check("wmark", UDID).await.at("/source").to_owned();
    assert_eq!([source().await, source().await], ["store", "cache"]);

    one.admin(&format!("POST /devices/{UDID}/refresh"))
        .await
        .is(204);
    eventually("the refresh arrived", async || source().await == "store").await;

    other.relay().cut();
    one.admin_with(
        &format!("PUT /overrides/wmark/{UDID}"),
        json!({ "effect": "block" }),
    )
    .await
    .is(200);
    eventually("it noticed", async || {
        other.get("/readyz").await.at("/database") == "down"
    })
    .await;
    assert_eq!(source().await, "cache");
    other.relay().mend();
    eventually("the block arrived", async || source().await == "override").await;

    one.admin(&format!("DELETE /devices/{UDID}")).await.is(204);
    eventually("the erasure arrived", async || source().await == "store").await;

    other.relay().cut();
    one.admin_with("PUT /overrides/ticker/LATE", json!({ "effect": "grant" }))
        .await
        .is(200);
    one.database
        .execute("DELETE FROM changes WHERE id < (SELECT max(id) FROM changes)")
        .await;
    other.relay().mend();
    eventually("the grant arrived", async || {
        other.check("ticker", "LATE").await.json["licensed"] == true
    })
    .await;
    assert_eq!(
        source().await,
        "cache",
        "pruning what it had already seen emptied its cache"
    );

    let activated = one.activate(&guid(1), "DEMO-CODE-1").await;
    other
        .authorize("inspector", activated.token())
        .await
        .is(200);
    one.deactivate(&guid(1), 2001, "DEMO-CODE-1")
        .await
        .is_verdict("deactivated", "store");
    eventually("the deactivation arrived", async || {
        other.authorize("inspector", activated.token()).await.status == 403
    })
    .await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_replica_that_cannot_load_the_overrides_is_not_ready_and_gives_no_yes() {
    let mut app = TestApp::on(Engine::Postgres).prepare().await;
    app.relay().cut();
    app.launch().await;
    app.get("/readyz")
        .await
        .is_problem(503, "storage_unavailable");
    app.check("wmark", UDID)
        .await
        .is_problem(503, "storage_unavailable");
    app.relay().mend();
    eventually("it became ready", async || {
        app.get("/readyz").await.status == 200
    })
    .await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_database_that_hangs_holds_up_no_request_for_good() {
    let app = TestApp::on(Engine::Postgres)
        .set("policy.ttl", "0s")
        .start()
        .await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    app.relay().freeze();
    app.sandbox.fault("cydia", "garbage").await;
    app.check("wmark", UDID).await.is_verdict("active", "grace");
    app.activate(&guid(1), "DEMO-CODE-1")
        .await
        .is_problem(503, "storage_unavailable");
    assert_eq!(app.sandbox.calls("wincan").await, 0);
    app.relay().mend();
    eventually("it activated", async || {
        app.activate(&guid(1), "DEMO-CODE-1").await.status == 200
    })
    .await;
}

on_both_engines!(
    a_database_from_a_newer_release_is_refused,
    a_wrong_storage_key_is_reported_at_start_up,
    events_are_pruned_by_age_and_by_number,
    made_up_ids_crowd_out_each_other_and_no_customer,
    an_unknown_outcome_is_pruned_only_once_it_is_dismissed,
);
