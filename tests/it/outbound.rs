//! The way to the stores: silent addresses, stale connections, and what a request asks for.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::future::join_all;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::broadcast;

use crate::harness::*;

/// Passes TCP on to the sandbox, until it forgets the connections that it has. New ones work.
struct Firewall {
    forgetting: broadcast::Sender<Stale>,
    opened: AtomicUsize,
    /// How many requests have come on forgotten connections.
    lost: AtomicUsize,
}

/// What a request meets on a connection that the firewall has forgotten.
#[derive(Clone, Copy)]
enum Stale {
    Silence,
    Reset,
    /// A reply's head, and then silence.
    HalfAReply,
}

impl Firewall {
    /// Launches `app` with a firewall before all its stores.
    async fn launch(app: &mut TestApp) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let settings = app.sandbox.settings().replace(&app.sandbox.url, &url);
        app.write("vendorgate.toml", settings);

        let firewall = Arc::new(Self {
            forgetting: broadcast::Sender::new(1),
            opened: AtomicUsize::new(0),
            lost: AtomicUsize::new(0),
        });
        let server = app.sandbox.url.replace("http://", "");
        tokio::spawn(firewall.clone().accept(listener, server));

        app.launch().await;
        firewall
    }

    async fn accept(self: Arc<Self>, listener: TcpListener, server: String) {
        while let Ok((client, _)) = listener.accept().await {
            self.opened.fetch_add(1, Ordering::SeqCst);
            tokio::spawn(self.clone().pass_on(client, server.clone()));
        }
    }

    async fn pass_on(self: Arc<Self>, mut client: TcpStream, server: String) {
        let mut forgetting = self.forgetting.subscribe();
        let mut server = TcpStream::connect(server).await.unwrap();
        let stale = tokio::select! {
            biased;
            stale = forgetting.recv() => stale.unwrap(),
            _ = copy_bidirectional(&mut client, &mut server) => return,
        };

        if client.read_u8().await.is_err() {
            return;
        }
        self.lost.fetch_add(1, Ordering::SeqCst);

        let reply = match stale {
            Stale::Reset => return,
            Stale::Silence => "",
            Stale::HalfAReply => "HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n",
        };
        let _ = client.write_all(reply.as_bytes()).await;
        let _ = client.read_to_end(&mut Vec::new()).await;
    }

    fn forget(&self, stale: Stale) {
        assert!(self.forgetting.send(stale).is_ok());
    }

    fn opened(&self) -> usize {
        self.opened.load(Ordering::SeqCst)
    }

    fn lost(&self) -> usize {
        self.lost.load(Ordering::SeqCst)
    }
}

/// Makes the next `count` calls to `store` overlap, so that each opens a connection.
async fn overlap_calls(app: &TestApp, store: &str, count: u32) {
    let fault = json!({ "fault": "slow", "delay": "500ms", "times": count });
    app.sandbox.control(&format!("{store}/fault"), fault).await;
}

/// A proxy whose kept connections to Cydia have all gone stale.
async fn with_stale_connections(stale: Stale) -> (TestApp, Arc<Firewall>) {
    let mut app = TestApp::builder().prepare().await;
    let firewall = Firewall::launch(&mut app).await;

    overlap_calls(&app, "cydia", 8).await;
    for reply in join_all((0..8).map(async |n| app.check("wmark", &udid(n)).await)).await {
        reply.is_verdict("not_purchased", "store");
    }

    firewall.forget(stale);
    (app, firewall)
}

#[tokio::test]
async fn the_retry_after_a_reset_takes_no_other_stale_connection() {
    let (app, firewall) = with_stale_connections(Stale::Reset).await;
    app.check("wmark", UDID).await.is_verdict("active", "store");
    for n in 10..20 {
        app.check("wmark", &udid(n)).await.is(200);
    }
    assert_eq!(firewall.lost(), 1);

    let mut n = 20;
    eventually("connections were kept again", async || {
        let before = firewall.opened();
        n += 1;
        app.check("wmark", &udid(n)).await.is(200);
        firewall.opened() == before
    })
    .await;
}

#[tokio::test]
async fn after_one_timeout_no_call_takes_a_stale_connection() {
    join_all([Stale::Silence, Stale::HalfAReply].map(async |stale| {
        let (app, firewall) = with_stale_connections(stale).await;
        app.check("wmark", UDID)
            .await
            .is_problem(503, "upstream_unavailable");

        app.check("wmark", UDID).await.is_verdict("active", "store");
        for n in 10..20 {
            app.check("wmark", &udid(n)).await.is(200);
        }
        assert_eq!(firewall.lost(), 1);
    }))
    .await;
}

#[tokio::test]
async fn an_upload_takes_no_stale_connection_and_only_one_download_does() {
    let mut app = TestApp::builder().prepare().await;
    let firewall = Firewall::launch(&mut app).await;
    let token = app.check("wmark", UDID).await.token().to_owned();
    let download = async || app.download("example.bundle-v1.0", &token).await;
    overlap_calls(&app, "nest", 4).await;
    join_all((0..4).map(|_| download())).await;

    firewall.forget(Stale::Reset);
    let id = "example.bundle-v2";
    app.publish(id, PUBLISH_TOKEN, jar(id, 0)).await.is(200);
    download().await.is_problem(503, "upstream_unavailable");
    download().await.is(200);
    assert_eq!(firewall.lost(), 1);
}

#[tokio::test]
async fn a_healthy_or_refusing_store_keeps_its_connections() {
    let mut app = TestApp::builder().prepare().await;
    let firewall = Firewall::launch(&mut app).await;
    for n in 0..10 {
        app.check("wmark", &udid(n)).await.is(200);
        app.check("wmark", &"4".repeat(40)).await.is(502);
    }
    // A call may start just before the last one's connection is back in the pool.
    assert!(firewall.opened() <= 3, "{}", firewall.opened());
}

/// Linux neither accepts nor refuses a connection to a listener whose backlog is full.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn an_activation_that_never_connects_was_not_sent() {
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let full = socket.listen(0).unwrap();
    let silent = full.local_addr().unwrap();
    let _backlog = TcpStream::connect(silent).await.unwrap();
    // This one connects, and then answers neither TLS nor a proxy's CONNECT.
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mute = listener.local_addr().unwrap();

    let cases = [
        (format!("http://{silent}"), None),
        (format!("https://{mute}"), None),
        (format!("http://{mute}"), Some(silent)),
        (format!("https://{silent}"), Some(mute)),
    ];
    join_all(cases.map(async |(url, proxy)| {
        let mut builder = TestApp::builder()
            .set("providers.wincan.url", &url)
            .set("providers.wincan.timeout", "10s");
        if let Some(proxy) = proxy {
            builder = builder.set("providers.wincan.proxy", &format!("http://{proxy}"));
        }
        let app = builder.start().await;

        app.activate(&guid(0), "DEMO-CODE-1")
            .await
            .is_problem(503, "upstream_unavailable");
        let entry = &app.list("/activations").await[0];
        assert_eq!(entry["state"], "failed", "{entry}");
        assert_eq!(entry["flagged"], false, "{entry}");
    }))
    .await;
}

#[tokio::test]
async fn a_store_is_asked_not_to_compress_its_reply() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let builder = TestApp::builder().set("providers.cydia.url", &url);
    let app = builder.start().await;

    let store = async move {
        let (mut stream, _) = listener.accept().await.unwrap();
        let mut head = Vec::new();
        while !head.ends_with(b"\r\n\r\n") {
            head.push(stream.read_u8().await.unwrap());
        }
        String::from_utf8(head).unwrap()
    };
    let (head, _) = tokio::join!(store, app.check("wmark", UDID));
    assert!(head.contains("\r\naccept-encoding: identity\r\n"), "{head}");
}
