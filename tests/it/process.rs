//! The process among others: how it stops, what it shares, and when it counts as alive.

use reqwest::Method;
use tokio::net::TcpStream;

use crate::harness::*;

/// A proxy that has been asked to stop while WinCan takes `delay` over a deactivation.
async fn stopping_during_a_deactivation(engine: Engine, delay: &str) -> TestApp {
    let mut app = TestApp::on(engine).start().await;
    app.activate(&guid(1), CODE).await.is(200);
    app.sandbox.slow("wincan", delay).await;
    let device = guid(1);
    tokio::select! {
        _ = app.deactivate(&device, NUMBER, CODE) => panic!("the store was not slow"),
        () = app.sandbox.until_wincan_has_had(1, "Deactivation") => {}
    }
    app.process().signal("TERM");
    app
}

async fn a_stop_waits_for_a_slow_deactivation(engine: Engine) {
    let mut app = stopping_during_a_deactivation(engine, "9s").await;
    assert!(app.process().exited().await.success());

    app.launch().await;
    let repeat = app.deactivate(&guid(1), NUMBER, CODE).await;
    repeat.is_verdict("deactivated", "cache").says("SANDBOX-");
}

#[tokio::test]
async fn a_second_signal_gives_a_call_up_and_exits_with_a_failure() {
    let mut app = stopping_during_a_deactivation(Engine::Sqlite, "50s").await;
    app.until_logged("another signal gives them up").await;
    app.process().signal("TERM");
    assert_eq!(app.process().exited().await.code(), Some(1));

    app.launch().await;
    assert_eq!(app.list("/activations?flagged=true").await.len(), 1);
}

#[tokio::test]
async fn a_second_server_on_one_sqlite_file_does_not_double_a_call() {
    let builder = TestApp::builder().set("providers.wincan.timeout", "30s");
    let first = builder.start().await;
    first.sandbox.slow_once("wincan", "6s").await;

    let device = guid(1);
    let repeat = async {
        first.sandbox.until_wincan_has_had(1, "Activation").await;
        let second = first.launch_replica().await;
        (second.activate(&device, CODE).await, second.log())
    };
    let (reply, (repeat, log)) = tokio::join!(first.activate(&device, CODE), repeat);
    reply.is_verdict("active", "store");
    repeat.is_verdict("active", "cache");
    assert_eq!(first.sandbox.wincan_calls("Activation").await, 1);
    assert!(log.contains("another vendorgate is serving"), "{log}");
}

#[tokio::test]
async fn doctor_notes_what_a_running_server_holds_and_fails_what_none_could_bind() {
    let mut app = TestApp::start().await;
    let address = app.url.replace("http://", "");
    app.set("server.listen", &address);
    let notes = ["note  server.listen", "note  data_dir"];
    app.run(&["doctor"]).await.is(0, &notes);

    app.stop().await;
    app.set("admin.listen", &address);
    for command in ["doctor", "serve"] {
        app.run(&[command]).await.is(1, &["admin.listen"]);
    }

    // An address that is reserved for documentation, and so is not this machine's.
    app.set("admin.listen", "192.0.2.1:9090");
    for command in ["doctor", "serve"] {
        app.run(&[command])
            .await
            .is(1, &["admin.listen", "cannot listen"]);
    }
}

#[tokio::test]
async fn probes_are_answered_when_all_connections_are_taken() {
    let builder = TestApp::builder().set("server.max_connections", "1");
    let app = builder.start().await;
    let _idle = TcpStream::connect(app.url.replace("http://", ""))
        .await
        .unwrap();

    app.check("wmark", UDID).await.is_problem(503, "overloaded");
    for probe in ["/healthz", "/readyz"] {
        app.get(probe).await.is(200);
        send(app.admin_request(Method::GET, probe)).await.is(200);
    }
}

#[tokio::test]
async fn a_log_that_nobody_reads_holds_up_no_request() {
    let mut app = TestApp::builder()
        .set("log.requests", "true")
        .prepare()
        .await;
    // The pipe stays open, but is read only up to the line that gives the addresses.
    app.shell_script = Some(
        "mkfifo log; exec 3<>log
        sed '/\"listening\"/q' <log >&2 &
        exec 2>log",
    );
    app.launch().await;

    let fill_the_pipe = async {
        while app.metric("log_lines_dropped_total").await == 0.0 {
            for _ in 0..100 {
                app.check("wmark", UDID).await.is(200);
            }
        }
    };
    let in_time = tokio::time::timeout(std::time::Duration::from_secs(60), fill_the_pipe);
    in_time.await.expect("it hung on its log");
    app.stop().await;
}

#[tokio::test]
async fn a_disk_with_no_room_is_named() {
    let mut app = TestApp::start().await;
    app.stop().await;
    app.shell_script = Some("trap '' XFSZ; ulimit -f 8");
    for command in ["doctor", "serve"] {
        app.run(&[command]).await.is(1, &["is the disk full?"]);
    }
}

on_both_engines!(a_stop_waits_for_a_slow_deactivation);
