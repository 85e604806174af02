//! Care for the proxy: limits, CORS, slow clients and stopping.

use reqwest::Method;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

async fn check_from(app: &TestApp, forwarded_for: &str) -> Reply {
    let request = app.request(
        Method::GET,
        &format!("/v1/check?product=wmark&device={UDID}"),
    );
    send(request.header("x-forwarded-for", forwarded_for)).await
}

async fn open_and_send(app: &TestApp, bytes: &str) -> TcpStream {
    let mut stream = TcpStream::connect(app.url.replace("http://", ""))
        .await
        .unwrap();
    stream.write_all(bytes.as_bytes()).await.unwrap();
    stream
}

/// All that the proxy sends before it closes the connection.
async fn rest_of(mut stream: TcpStream) -> String {
    let mut bytes = Vec::new();
    let read = tokio::time::timeout(
        std::time::Duration::from_secs(30),
        stream.read_to_end(&mut bytes),
    )
    .await;
    assert!(read.is_ok(), "the connection was never closed");
    String::from_utf8(bytes).unwrap()
}

#[tokio::test]
async fn a_forged_forwarded_address_buys_no_requests() {
    let app = TestApp::builder()
        .set("limits.requests", "3/h")
        .start()
        .await;
    let token = app.check("wmark", UDID).await.token().to_owned();
    for n in 1..3 {
        check_from(&app, &format!("192.0.2.{n}")).await.is(200);
    }
    check_from(&app, "192.0.2.3")
        .await
        .is_problem(429, "rate_limited");
    assert_eq!(app.log().matches("server.trusted_proxies").count(), 1);

    app.get("/healthz").await.is(200);
    app.get("/readyz").await.is(200);
    app.authorize("wmark", &token).await.is(200);
}

#[tokio::test]
async fn clients_behind_a_trusted_proxy_are_limited_apart() {
    let builder = TestApp::builder().set("server.trusted_proxies", "127.0.0.1, 10.0.0.0/8");
    let app = builder.set("limits.requests", "1/h").start().await;
    for (forwarded_for, status) in [
        ("192.0.2.1", 200),
        ("192.0.2.2, 10.1.1.1", 200),
        ("192.0.2.1", 429),
        ("198.51.100.9, 192.0.2.2", 429),
        ("2001:db8::1", 200),
        ("2001:db8::2", 429),
        ("2001:db8:0:1::1", 200),
    ] {
        assert_eq!(
            check_from(&app, forwarded_for).await.status,
            status,
            "{forwarded_for}"
        );
    }
}

#[tokio::test]
async fn a_listed_origin_can_read_verdicts_and_refusals() {
    const ORIGIN: &str = "https://app.example.com";
    let builder = TestApp::builder().set("server.cors_origins", &format!("{ORIGIN}/"));
    let app = builder.set("limits.requests", "2/h").start().await;
    let check = format!("/v1/check?product=wmark&device={UDID}");
    for (method, path, origin, status, allowed) in [
        (Method::OPTIONS, "/v1/check", ORIGIN, 200, ORIGIN),
        (Method::GET, &check, ORIGIN, 200, ORIGIN),
        (Method::GET, "/v1/check", ORIGIN, 400, ORIGIN),
        (Method::GET, &check, ORIGIN, 429, ORIGIN),
        (
            Method::GET,
            "/healthz",
            "https://other.example.com",
            200,
            "",
        ),
    ] {
        let request = app.request(method, path).header("origin", origin);
        let reply = send(request.header("access-control-request-method", "POST")).await;
        assert_eq!(
            reply.is(status).header("access-control-allow-origin"),
            allowed
        );
    }
}

#[tokio::test]
async fn a_request_that_is_too_large_is_refused_unread() {
    let app = TestApp::start().await;
    let padded = |size: usize| format!("{:size$}", format!("product=wmark&device={UDID}"));
    send(app.request(Method::POST, "/v1/check").body(padded(16_384)))
        .await
        .is(200);
    send(app.request(Method::POST, "/v1/check").body(padded(16_385)))
        .await
        .is_problem(413, "too_large");

    let post = "POST /v1/check HTTP/1.1\r\nHost: x\r\n";
    let declared = format!("{post}Content-Length: 10000000000\r\n\r\n");
    let chunked = format!(
        "{post}Transfer-Encoding: chunked\r\n\r\nFFFFFFF\r\n{}",
        padded(16_385)
    );
    let head = format!("{post}X-Padding: {}", "x".repeat(65_536))[..65_536].to_owned();
    for (request, status) in [(declared, "413"), (chunked, "413"), (head, "431")] {
        let reply = rest_of(open_and_send(&app, &request).await).await;
        assert!(reply.starts_with(&format!("HTTP/1.1 {status}")), "{reply}");
    }
}

#[tokio::test]
async fn a_silent_or_half_sent_request_is_closed() {
    let app = TestApp::builder()
        .set("server.idle_timeout", "300ms")
        .start()
        .await;
    for unfinished in ["", "GET /healthz HTTP/1.1\r\nHo"] {
        assert!(
            !rest_of(open_and_send(&app, unfinished).await)
                .await
                .contains("200")
        );
    }
    let kept_alive = open_and_send(&app, "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n").await;
    assert!(rest_of(kept_alive).await.starts_with("HTTP/1.1 200"));
    let half = open_and_send(
        &app,
        "POST /v1/check HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{",
    )
    .await;
    assert!(
        rest_of(half)
            .await
            .contains("the body did not arrive in time")
    );
}

#[tokio::test]
async fn connections_past_the_cap_are_shed() {
    let app = TestApp::builder()
        .set("server.max_connections", "2")
        .start()
        .await;
    let held = [open_and_send(&app, "").await, open_and_send(&app, "").await];
    app.check("wmark", UDID).await.is_problem(503, "overloaded");
    drop(held);
    eventually("there was room again", async || {
        app.check("wmark", UDID).await.status == 200
    })
    .await;
}

async fn stopping_drains_finishes_and_writes(engine: Engine) {
    for signal in ["TERM", "INT"] {
        let builder = TestApp::on(engine).set("providers.cydia.timeout", "20s");
        let mut app = builder.set("server.drain_delay", "3s").start().await;
        app.sandbox.slow("cydia", "4s").await;
        let in_flight = tokio::spawn(send(app.request(
            Method::GET,
            &format!("/v1/check?product=wmark&device={UDID}"),
        )));
        eventually("the call began", async || {
            app.sandbox.calls("cydia").await == 1
        })
        .await;

        app.process().signal(signal);
        eventually("readiness failed", async || {
            app.get("/readyz").await.status == 503
        })
        .await;
        app.check("ticker", DISPLAY)
            .await
            .is_verdict("active", "store");
        in_flight.await.unwrap().is_verdict("active", "store");
        assert!(app.process().exited().await.success());
        assert_eq!(
            (
                app.database.count("answers").await,
                app.database.count("events").await
            ),
            (2, 2)
        );
    }
}

#[tokio::test]
async fn a_stuck_client_does_not_hold_up_the_exit() {
    let mut app = TestApp::builder()
        .set("providers.cydia.timeout", "5m")
        .start()
        .await;
    app.sandbox.slow("cydia", "5m").await;
    let waiting = format!("GET /v1/check?product=wmark&device={UDID} HTTP/1.1\r\nHost: x\r\n\r\n");
    let _stuck = [
        open_and_send(&app, "GET /healthz HT").await,
        open_and_send(&app, &waiting).await,
    ];
    eventually("the call began", async || {
        app.sandbox.calls("cydia").await == 1
    })
    .await;
    app.stop().await;
    assert!(
        app.log()
            .contains("closing connections that have not finished")
    );
}

on_both_engines!(stopping_drains_finishes_and_writes);
