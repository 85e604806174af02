//! Far past each limit of size and nesting, the refusal is clear and memory stays small.
#![cfg(target_os = "linux")]

use std::process::Command;

use futures_util::future::join_all;
use reqwest::Method;

use crate::harness::*;

/// With no room for more than another 256 MiB of data, so that growth without end kills it.
async fn capped() -> TestApp {
    let mut app = TestApp::builder()
        .set("nest.max_bundle_size", "32MiB")
        .start()
        .await;
    let (id, cap) = (
        app.process().id(),
        app.process().memory("VmData") + (256 << 20),
    );
    finish(Command::new("prlimit").args([format!("--pid={id}"), format!("--data={cap}")]))
        .await
        .is(0, &[]);
    app
}

#[tokio::test]
async fn nothing_that_a_caller_or_a_store_sends_can_use_up_memory() {
    let mut app = capped().await;
    let token = app.check("wmark", UDID).await.token().to_owned();
    let before = app.process().memory("VmHWM");

    let post = async |body: String| send(app.request(Method::POST, "/v1/check").body(body)).await;
    let deep = format!("{{\"product\":{}", "[".repeat(16_000));
    post(deep).await.is_problem(400, "invalid_request");
    post("a=b&".repeat(4000))
        .await
        .is_problem(400, "invalid_request")
        .says("product");
    post("a".repeat(16 * 1024 + 1))
        .await
        .is_problem(413, "too_large")
        .says("16 KiB");
    app.check("wmark", &"a".repeat(60_000))
        .await
        .is_problem(400, "invalid_request");
    app.authorize("wmark", &"a.".repeat(30_000))
        .await
        .is_problem(401, "invalid_token");

    for store in ["cydia", "rise", "wincan", "nest"] {
        app.sandbox.fault(store, "endless").await;
    }
    let endless = async |n| {
        let (phone, machine) = (udid(n), guid(n));
        [
            app.check("wmark", &phone).await,
            app.check("ticker", &phone).await,
            app.check_licence(&machine, 1).await,
        ]
    };
    for reply in join_all((0..8).map(endless)).await.iter().flatten() {
        reply.is_problem(502, "upstream_unverified");
    }
    app.download("example.bundle-v1.0", &token)
        .await
        .is_problem(413, "too_large");

    app.check("wmark", UDID).await.is_verdict("active", "cache");
    assert!(app.process().memory("VmHWM") - before < 64 << 20);
}

#[tokio::test]
async fn a_file_without_end_is_refused() {
    let mut app = TestApp::builder()
        .set("providers.cydia.secret_file", "/dev/zero")
        .prepare()
        .await;
    app.run(&["serve"])
        .await
        .is(1, &["providers.cydia.secret_file", "larger than 1 MiB"]);
    app.write("deep.toml", format!("a = {}", "[".repeat(500_000)));
    app.set("VENDORGATE_CONFIG", "deep.toml")
        .run(&["serve"])
        .await
        .is(1, &["line 1 is not valid TOML"]);
}
