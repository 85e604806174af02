//! Each store's statuses and options, and the replies that must give no verdict.

use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn cydia_gives_each_of_its_statuses() {
    let app = TestApp::start().await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    for (digit, status) in [
        ("1", "pending"),
        ("2", "payment_failed"),
        ("3", "refunded"),
        ("5", "not_purchased"),
    ] {
        app.check("wmark", &digit.repeat(40))
            .await
            .is_verdict(status, "store");
    }
    app.check("wmark", &"4".repeat(40))
        .await
        .is_problem(502, "upstream_rejected");
    app.sandbox
        .control(
            "cydia/set",
            json!({ "device": udid(1), "state": "unheard-of" }),
        )
        .await;
    app.check("wmark", &udid(1))
        .await
        .is_problem(502, "upstream_unverified");
}

#[tokio::test]
async fn cydia_is_sent_its_optional_fields() {
    let app = TestApp::builder()
        .set("providers.cydia.mode", "recursive")
        .set("providers.cydia.send_host", "true")
        .set("products.wmark.send_version", "true")
        .set("products.hashed.provider", "cydia")
        .set("products.hashed.product", "wmark")
        .set("products.hashed.hash", "md5")
        .set("products.hashed.prefix", "salt & pepper")
        .start()
        .await;
    let version = "1:2.0~beta+1 & more=é";
    let reply = app
        .post(
            "/v1/check",
            json!({ "product": "wmark", "device": UDID, "version": version }),
        )
        .await;
    reply.is_verdict("active", "store");
    let sent = app.sandbox.report("cydia").await["last_request"].take();
    assert_eq!(
        [&sent["mode"], &sent["host"], &sent["version"]],
        ["recursive", "127.0.0.1", version]
    );

    let reply = app.check("hashed", UDID).await;
    let digest = reply.is_verdict("active", "store").at("/device");
    let sent = app.sandbox.report("cydia").await["last_request"].take();
    assert_eq!(
        [&sent["product"], &sent["hash"], &sent["prefix"]],
        ["wmark", "md5", "salt & pepper"]
    );
    assert_eq!((digest.len(), &sent["device"]), (32, &json!(digest)));
    app.check("hashed", digest)
        .await
        .is_verdict("active", "cache");
}

#[tokio::test]
async fn rise_gives_each_of_its_statuses_in_both_dialects() {
    for dialect in ["manual", "client"] {
        let app = TestApp::start().await;
        app.sandbox
            .control("rise/set", json!({ "dialect": dialect }))
            .await;
        app.check("ticker", DISPLAY)
            .await
            .is_verdict("active", "store");
        app.check("ticker", "EXPIRED1")
            .await
            .is_verdict("expired", "store");
        app.check("ticker", "NOBODY")
            .await
            .is_verdict("not_purchased", "store");
        app.check("ticker", "ERROR1")
            .await
            .is_problem(502, "upstream_rejected");
    }
}

#[tokio::test]
async fn rise_is_asked_about_companies_and_other_servers() {
    let builder = TestApp::builder().set("products.ticker.subject", "company");
    let app = builder
        .set("products.ticker.servers", "Second,Third")
        .start()
        .await;
    let reply = app.check("ticker", DISPLAY).await;
    let signatures = reply.is_verdict("active", "store").json["details"]["signatures"]
        .as_object()
        .unwrap();
    assert_eq!(signatures.keys().collect::<Vec<_>>(), ["Second", "Third"]);
    assert!(reply.at("/details/expiry").ends_with("+0000"));
    let sent = app.sandbox.report("rise").await["last_request"].take();
    assert_eq!(
        [&sent["cid"], &sent["srv"], &sent["startTrial"]],
        [DISPLAY, "MyServer,Second,Third", "false"]
    );
}

#[tokio::test]
async fn wincan_gives_each_of_its_statuses() {
    let app = TestApp::start().await;
    for (number, status) in [
        (1001, "active"),
        (1002, "not_activated"),
        (1003, "expired"),
        (1004, "revoked"),
        (9, "unknown_license"),
    ] {
        assert!(
            app.check_licence(MACHINE, number)
                .await
                .is_verdict(status, "store")
                .json
                .get("details")
                .is_none()
        );
    }
    app.activate(&guid(1), "DEMO-CODE-1")
        .await
        .is_verdict("active", "store");
    for (code, status) in [
        ("DEMO-CODE-1", "already_activated"),
        ("DEMO-EXPIRED", "expired"),
        ("DEMO-DELETED", "revoked"),
        ("NO-SUCH-CODE", "invalid_code"),
    ] {
        app.activate(&guid(2), code)
            .await
            .is_verdict(status, "store");
    }
    app.sandbox
        .control(
            "wincan/set",
            json!({ "license_number": 2002, "state": "unheard_of" }),
        )
        .await;
    assert_eq!(app.check_licence(MACHINE, 2002).await.status, 502);
}

#[tokio::test]
async fn wincan_is_dated_by_its_own_clock() {
    let app = TestApp::builder()
        .set("products.inspector.license_xml_on_check", "true")
        .start()
        .await;
    let reply = app.check_licence(MACHINE, 1001).await;
    assert!(reply.at("/details/license_xml").contains("Kanalbau Müller"));
    app.sandbox
        .control("wincan/fault", json!({ "fault": "skew", "skew": -7200 }))
        .await;
    app.check_licence(MACHINE, 1002)
        .await
        .is_verdict("not_activated", "store");
}

/// A question for each store that the sandbox has no yes for.
fn strangers() -> [(&'static str, String); 3] {
    [
        (
            "cydia",
            format!("/v1/check?product=wmark&device={}", udid(1)),
        ),
        ("rise", "/v1/check?product=ticker&device=NOBODY".to_owned()),
        (
            "wincan",
            format!(
                "/v1/check?product=inspector&device={}&license_number=1001",
                guid(1)
            ),
        ),
    ]
}

#[tokio::test]
async fn a_reply_that_does_not_verify_gives_no_verdict() {
    let app = TestApp::start().await;
    // Each store now has a genuine yes to replay.
    app.check("wmark", UDID).await.is_verdict("active", "store");
    app.check("ticker", DISPLAY)
        .await
        .is_verdict("active", "store");
    app.check_licence(MACHINE, 1001)
        .await
        .is_verdict("active", "store");
    for (store, question) in strangers() {
        for fault in [
            "replayed",
            "forged",
            "unsigned",
            "reflected",
            "redirect",
            "garbage",
            "endless",
        ] {
            println!("{store}: {fault}");
            app.sandbox.fault(store, fault).await;
            let before = app.sandbox.calls(store).await;
            app.get(&question)
                .await
                .is_problem(502, "upstream_unverified");
            assert_eq!(app.sandbox.calls(store).await, before + 1);
        }
        app.sandbox.fault(store, "none").await;
        assert_eq!(app.get(&question).await.is(200).json["licensed"], false);
    }
}

#[tokio::test]
async fn a_dripping_reply_ends_at_the_timeout() {
    for (store, question) in strangers() {
        let app = TestApp::builder()
            .set(&format!("providers.{store}.timeout"), "500ms")
            .start()
            .await;
        app.sandbox.fault(store, "drip").await;
        app.get(&question)
            .await
            .is_problem(503, "upstream_unavailable")
            .says("in time");
    }
}

#[tokio::test]
async fn a_wrong_vendor_secret_gives_no_verdict() {
    let builder = TestApp::builder()
        .set("providers.cydia.secret", "wrong")
        .set("providers.rise.server_key", "wrong");
    let app = builder
        .set("providers.wincan.secret", "wrong")
        .start()
        .await;
    app.check("wmark", UDID)
        .await
        .is_problem(502, "upstream_rejected");
    app.check("ticker", DISPLAY)
        .await
        .is_problem(502, "upstream_unverified");
    app.check_licence(MACHINE, 1001)
        .await
        .is_problem(502, "upstream_rejected");
}

#[tokio::test]
async fn a_proxy_is_used_only_when_the_settings_name_it() {
    let mut app = TestApp::builder().prepare().await;
    let proxy = Relay::to(app.sandbox.url.replace("http://", "")).await;
    let url = format!("http://{}", proxy.address);
    proxy.cut();
    app.set("HTTP_PROXY", &url)
        .set("ALL_PROXY", &url)
        .set("NO_PROXY", "")
        .set("providers.rise.proxy", &url);
    app.launch().await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    app.check("ticker", DISPLAY)
        .await
        .is_problem(503, "upstream_unavailable");
    proxy.mend();
    app.check("ticker", DISPLAY)
        .await
        .is_verdict("active", "store");
}
