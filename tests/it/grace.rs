//! What paying customers get while a store, the database or the proxy itself is in trouble.

use futures_util::future::join_all;
use serde_json::json;

use crate::harness::*;

/// Asks the store at every check.
fn uncached(engine: Engine) -> Builder {
    TestApp::on(engine)
        .set("policy.ttl", "0s")
        .set("policy.denied_ttl", "0s")
}

async fn a_yes_outlasts_every_outage_and_a_restart(engine: Engine) {
    let mut app = uncached(engine)
        .set("providers.cydia.timeout", "2s")
        .start()
        .await;
    let yes = app.check("wmark", UDID).await;
    yes.is_verdict("active", "store");
    for (fault, status, code) in [
        ("slow", 503, "upstream_unavailable"),
        ("reset", 503, "upstream_unavailable"),
        ("throttled", 503, "upstream_unavailable"),
        ("down", 503, "upstream_unavailable"),
        ("garbage", 502, "upstream_unverified"),
    ] {
        app.sandbox.fault("cydia", fault).await;
        for restart in [false, true] {
            if restart {
                app.restart().await;
            }
            let grace = app.check("wmark", UDID).await;
            grace.is_verdict("active", "grace");
            assert_eq!(
                ["checked_at", "valid_until"].map(|at| grace.time(at) - yes.time(at)),
                [0, 0]
            );
            assert!(grace.time("refresh_after") <= jiff::Timestamp::now().as_second() + 60);
        }
        app.check("wmark", &udid(1)).await.is_problem(status, code);
    }
}

async fn grace_ends_at_valid_until(engine: Engine) {
    let mut app = uncached(engine).set("policy.grace", "5s").start().await;
    let valid_until = app.check("wmark", UDID).await.time("valid_until");
    app.sandbox.fault("cydia", "garbage").await;
    app.restart().await;
    eventually("grace ended", async || {
        let asked = jiff::Timestamp::now().as_second();
        let reply = app.check("wmark", UDID).await;
        if reply.status == 200 {
            reply.is_verdict("active", "grace");
            assert!(asked <= valid_until);
            return false;
        }
        reply.is_problem(502, "upstream_unverified");
        assert!(valid_until <= jiff::Timestamp::now().as_second());
        true
    })
    .await;
}

async fn a_refund_ends_grace_for_good(engine: Engine) {
    let mut app = uncached(engine).start().await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    eventually("the yes was written", async || {
        app.database.count("answers").await == 1
    })
    .await;
    app.sandbox
        .control("cydia/refund", json!({ "device": UDID }))
        .await;
    app.check("wmark", UDID)
        .await
        .is_verdict("refunded", "store");
    app.crash_and_restart().await;
    app.sandbox.fault("cydia", "down").await;
    app.check("wmark", UDID)
        .await
        .is_problem(503, "upstream_unavailable");
}

#[tokio::test]
async fn a_purchase_shows_once_the_no_has_had_its_denied_ttl() {
    let app = TestApp::builder()
        .set("policy.denied_ttl", "3s")
        .start()
        .await;
    let no = app.check("wmark", &udid(1)).await;
    assert_eq!(
        no.is_verdict("not_purchased", "store")
            .time("refresh_after")
            - no.time("checked_at"),
        3
    );
    app.sandbox
        .control("cydia/buy", json!({ "device": udid(1) }))
        .await;
    app.check("wmark", &udid(1))
        .await
        .is_verdict("not_purchased", "cache");
    pause(3000).await;
    app.check("wmark", &udid(1))
        .await
        .is_verdict("active", "store");
}

async fn an_answer_belongs_to_its_whole_question(engine: Engine) {
    let mut app = TestApp::on(engine)
        .set("products.other.provider", "cydia")
        .set("products.other.package", "com.widgco.other")
        .set("products.clock.provider", "rise")
        .set("products.clock.code", "another-code")
        .start()
        .await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    app.check("other", UDID)
        .await
        .is_verdict("not_purchased", "store");
    app.check("ticker", DISPLAY)
        .await
        .is_verdict("active", "store");
    app.check("clock", DISPLAY)
        .await
        .is_verdict("not_purchased", "store");
    app.check_licence(MACHINE, 1001)
        .await
        .is_verdict("active", "store");
    app.check_licence(MACHINE, 1002)
        .await
        .is_verdict("not_activated", "store");

    for store in ["cydia", "rise", "wincan"] {
        app.sandbox.fault(store, "garbage").await;
    }
    app.set("products.wmark.package", "com.widgco.other")
        .set("products.ticker.code", "another-code");
    app.restart().await;
    for (product, device) in [
        ("wmark", UDID),
        ("other", UDID),
        ("ticker", DISPLAY),
        ("clock", DISPLAY),
    ] {
        app.check(product, device)
            .await
            .is_problem(502, "upstream_unverified");
    }
    app.check_licence(MACHINE, 1002)
        .await
        .is_problem(502, "upstream_unverified");
    app.check_licence(MACHINE, 1001)
        .await
        .is_verdict("active", "grace");
}

#[tokio::test]
async fn a_crowd_shares_one_call_and_each_keeps_its_nonce() {
    rlimit::increase_nofile_limit(4096).unwrap();
    // With nothing cached, only sharing the call can keep their number at one.
    let app = uncached(Engine::Sqlite)
        .set("providers.cydia.timeout", "60s")
        .start()
        .await;
    app.sandbox.slow("cydia", "8s").await;
    let app = &app;
    let crowd = (0..1000).map(async |n| {
        app.check("wmark", &format!("{UDID}&nonce=caller-{n}"))
            .await
    });
    for (n, reply) in join_all(crowd).await.iter().enumerate() {
        assert_eq!(
            reply.is_verdict("active", "store").claims()["nonce"],
            format!("caller-{n}")
        );
    }
    assert_eq!(app.sandbox.calls("cydia").await, 1);
}

async fn checks_go_on_without_the_database_and_writing_resumes(engine: Engine) {
    let app = TestApp::on(engine)
        .set("products.wmark.ttl", "0s")
        .start()
        .await;
    let database_is = async |state: &str| app.get("/readyz").await.is(200).at("/database") == state;
    app.check("ticker", DISPLAY)
        .await
        .is_verdict("active", "store");

    let lock = app.database.lock_sqlite().await;
    app.relay.iter().for_each(Relay::cut);
    app.check("wmark", UDID).await.is_verdict("active", "store");
    eventually("the outage was noticed", async || database_is("down").await).await;
    app.check("ticker", DISPLAY)
        .await
        .is_verdict("active", "cache");
    app.check("wmark", &udid(1))
        .await
        .is_verdict("not_purchased", "store");
    app.sandbox.fault("cydia", "garbage").await;
    app.check("wmark", UDID).await.is_verdict("active", "grace");
    app.activate(&guid(1), "DEMO-CODE-1")
        .await
        .is_problem(503, "storage_unavailable");
    assert_eq!(
        (
            app.sandbox.calls("wincan").await,
            app.metric("database_up").await
        ),
        (0, 0.0)
    );

    drop(lock);
    app.relay.iter().for_each(Relay::mend);
    eventually("writing resumed", async || {
        database_is("up").await && app.database.count("events").await == 4
    })
    .await;
    assert_eq!(app.database.count("answers").await, 3);
    app.activate(&guid(1), "DEMO-CODE-1")
        .await
        .is_verdict("active", "store");
}

on_both_engines!(
    a_yes_outlasts_every_outage_and_a_restart,
    grace_ends_at_valid_until,
    a_refund_ends_grace_for_good,
    an_answer_belongs_to_its_whole_question,
    checks_go_on_without_the_database_and_writing_resumes,
);
