//! Nest bundles through the proxy: who may publish, who may download, and what is withheld.

use std::io::{Cursor, Read, Write};

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::harness::*;

const EXAMPLE: &str = "example.bundle-v1.0";
const NEXT: &str = "example.bundle-v2";

async fn licensed(builder: Builder) -> (TestApp, String) {
    let app = builder.start().await;
    let token = app.check("wmark", UDID).await.token().to_owned();
    (app, token)
}

#[tokio::test]
async fn only_a_licence_that_lists_a_bundle_may_download_it() {
    let (app, token) = licensed(TestApp::builder()).await;
    let bundle = app.download("Example.Bundle-V1.0", &token).await;
    let mut greeting = String::new();
    let mut jar = ZipArchive::new(Cursor::new(&bundle.is(200).bytes)).unwrap();
    jar.by_name("hello.txt")
        .unwrap()
        .read_to_string(&mut greeting)
        .unwrap();
    assert_eq!(greeting, format!("Hello from {EXAMPLE}\n"));
    let head = send(
        app.request(Method::HEAD, &format!("/v1/bundles/{EXAMPLE}"))
            .bearer_auth(&token),
    )
    .await;
    assert_eq!(
        head.is(200).header("content-length"),
        bundle.bytes.len().to_string()
    );
    app.download(NEXT, &token)
        .await
        .is_problem(404, "not_found");

    let calls = app.sandbox.calls("nest").await;
    app.get(&format!("/v1/bundles/{EXAMPLE}"))
        .await
        .is_problem(401, "invalid_token");
    app.download(EXAMPLE, PUBLISH_TOKEN)
        .await
        .is_problem(401, "invalid_token");
    app.download("other.bundle-v1.0", &token)
        .await
        .is_problem(403, "not_licensed");
    app.download("..%2Fkeys-v1", &token)
        .await
        .is_problem(400, "invalid_request");
    for other in [
        app.check("wmark", &udid(1)).await,
        app.check("ticker", DISPLAY).await,
    ] {
        app.download(EXAMPLE, other.token())
            .await
            .is_problem(403, "not_licensed");
    }
    app.admin_with(
        &format!("PUT /overrides/wmark/{UDID}"),
        json!({ "effect": "block" }),
    )
    .await
    .is(200);
    app.download(EXAMPLE, &token)
        .await
        .is_problem(403, "not_licensed");
    assert_eq!(app.sandbox.calls("nest").await, calls);
}

#[tokio::test]
async fn a_bundle_that_does_not_verify_is_withheld_whole() {
    let pin = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/config/sandbox-nest-public.pem"
    );
    for builder in [
        TestApp::builder(),
        TestApp::builder().set("nest.signature_key_files", pin),
    ] {
        let (app, token) = licensed(builder).await;
        for dialect in ["manual", "client"] {
            app.sandbox
                .control("nest/set", json!({ "dialect": dialect }))
                .await;
            for fault in [
                "forged", "unsigned", "swapped", "foreign", "redirect", "garbage",
            ] {
                app.sandbox.fault("nest", fault).await;
                let reply = app.download(EXAMPLE, &token).await;
                assert!(
                    !reply
                        .is_problem(502, "upstream_unverified")
                        .text
                        .contains("PK"),
                    "{fault}"
                );
            }
            app.sandbox.fault("nest", "none").await;
            app.download(EXAMPLE, &token).await.is(200);
        }
    }
}

#[tokio::test]
async fn an_endless_or_dripping_bundle_is_given_up() {
    let builder = TestApp::builder()
        .set("nest.max_bundle_size", "1MiB")
        .set("nest.timeout", "2s");
    let (app, token) = licensed(builder).await;
    app.sandbox.fault("nest", "endless").await;
    app.download(EXAMPLE, &token)
        .await
        .is_problem(413, "too_large");
    app.sandbox
        .control("nest/fault", json!({ "fault": "drip", "delay": "20ms" }))
        .await;
    app.download(EXAMPLE, &token)
        .await
        .is_problem(503, "upstream_unavailable");
}

#[tokio::test]
async fn downloads_past_their_number_are_refused_and_leave_room_to_publish() {
    let (app, token) = licensed(TestApp::builder()).await;
    app.sandbox
        .control(
            "nest/fault",
            json!({ "fault": "slow", "delay": "60s", "times": 8 }),
        )
        .await;
    let slow = join_all((0..8).map(|_| app.download(EXAMPLE, &token)));
    let meanwhile = async {
        eventually("every place was taken", async || {
            app.sandbox.calls("nest").await == 8
        })
        .await;
        app.download(EXAMPLE, &token)
            .await
            .is_problem(503, "overloaded");
        app.publish(NEXT, PUBLISH_TOKEN, jar(NEXT, 0)).await.is(200);
    };
    tokio::select! {
        _ = slow => panic!("Nest was not slow"),
        () = meanwhile => {}
    }
}

#[tokio::test]
async fn only_the_publish_token_publishes_and_only_a_true_bundle() {
    let (app, token) = licensed(TestApp::builder().set("nest.max_bundle_size", "4KiB")).await;
    for wrong in [&token, ADMIN_TOKEN, "sandbox-publish-toke"] {
        app.publish(NEXT, wrong, jar(NEXT, 0))
            .await
            .is_problem(401, "invalid_token");
    }
    for body in [jar(EXAMPLE, 0), b"not a jar".to_vec(), Vec::new()] {
        app.publish(NEXT, PUBLISH_TOKEN, body)
            .await
            .is_problem(400, "invalid_request");
    }
    app.publish(NEXT, PUBLISH_TOKEN, jar(NEXT, 4096))
        .await
        .is_problem(413, "too_large");
    assert_eq!(app.sandbox.calls("nest").await, 0);
}

#[tokio::test]
async fn a_published_bundle_comes_back_unchanged() {
    let (app, token) = licensed(TestApp::builder()).await;
    let overwrite = format!("{NEXT}?overwrite=true");
    for (dialect, bundle) in [("manual", jar(NEXT, 1)), ("client", jar(NEXT, 2))] {
        app.sandbox
            .control("nest/set", json!({ "dialect": dialect }))
            .await;
        app.sandbox
            .control(
                "nest/fault",
                json!({ "fault": "down", "retry_after": 0, "times": 4 }),
            )
            .await;
        let published = app.publish(&overwrite, PUBLISH_TOKEN, bundle.clone()).await;
        assert_eq!(
            published.is(200).json,
            json!({ "id": NEXT, "size": bundle.len() })
        );
        assert_eq!(app.download(NEXT, &token).await.is(200).bytes, bundle);
    }
    let upload = app.sandbox.report("nest").await["last_upload"]
        .to_string()
        .to_lowercase();
    assert!(
        upload.contains("content-type") && !upload.contains("nestapi"),
        "{upload}"
    );

    app.publish(NEXT, PUBLISH_TOKEN, jar(NEXT, 0))
        .await
        .is_problem(409, "conflict");
    for fault in [
        json!({ "fault": "down", "retry_after": 0 }),
        json!({ "fault": "down", "retry_after": 61 }),
    ] {
        app.sandbox.control("nest/fault", fault).await;
        app.publish(&overwrite, PUBLISH_TOKEN, jar(NEXT, 0))
            .await
            .is_problem(503, "upstream_unavailable");
    }
    app.sandbox.fault("nest", "foreign").await;
    app.publish(&overwrite, PUBLISH_TOKEN, jar(NEXT, 0))
        .await
        .is_problem(502, "upstream_unverified");
}

#[tokio::test]
async fn a_published_version_takes_no_more_uploads() {
    let (app, token) = licensed(TestApp::builder()).await;
    let original = app.download(EXAMPLE, &token).await.is(200).bytes.clone();
    for id in [EXAMPLE, "example.bundle-api-v1.0"] {
        app.publish(&format!("{id}?overwrite=true"), PUBLISH_TOKEN, jar(id, 0))
            .await
            .is_problem(409, "conflict")
            .says("use a new version");
    }
    assert_eq!(app.download(EXAMPLE, &token).await.is(200).bytes, original);
}

#[tokio::test]
async fn a_held_upload_is_served_only_once_its_version_is_published() {
    let (app, token) = licensed(TestApp::builder()).await;
    let overwrite = format!("{NEXT}?overwrite=true");
    app.sandbox
        .control("nest/set", json!({ "uploads": "held" }))
        .await;
    app.publish(NEXT, PUBLISH_TOKEN, jar(NEXT, 0)).await.is(200);
    app.publish(NEXT, PUBLISH_TOKEN, jar(NEXT, 1)).await.is(409);
    app.publish(&overwrite, PUBLISH_TOKEN, jar(NEXT, 2))
        .await
        .is(200);
    app.download(NEXT, &token)
        .await
        .is_problem(404, "not_found");

    app.sandbox
        .control("nest/set", json!({ "publish": NEXT }))
        .await;
    app.publish(&overwrite, PUBLISH_TOKEN, jar(NEXT, 3))
        .await
        .is_problem(409, "conflict");
    assert_eq!(app.download(NEXT, &token).await.is(200).bytes, jar(NEXT, 2));
}

#[tokio::test]
async fn one_unsigned_download_is_one_call_and_one_refusal() {
    let (app, token) = licensed(TestApp::builder()).await;
    app.sandbox
        .control("nest/fault", json!({ "fault": "unsigned", "times": 1 }))
        .await;
    app.download(EXAMPLE, &token)
        .await
        .is_problem(502, "upstream_unverified");
    assert_eq!(app.sandbox.calls("nest").await, 1);
    app.download(EXAMPLE, &token).await.is(200);
}

#[tokio::test]
async fn a_version_has_no_leading_zeros() {
    let (app, token) = licensed(TestApp::builder()).await;
    let versionless = "example.bundle-v2024.01";
    app.publish(versionless, PUBLISH_TOKEN, jar(versionless, 0))
        .await
        .is_problem(400, "invalid_request")
        .says("leading zeros");
    assert_eq!(app.sandbox.calls("nest").await, 0);

    let id = "example.bundle-v01-v2.0";
    app.publish(id, PUBLISH_TOKEN, jar(id, 0)).await.is(200);
    app.download(id, &token).await.is(200);
}

#[tokio::test]
async fn a_manifest_that_unpacks_to_more_than_its_cap_is_refused() {
    let app = TestApp::start().await;
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let deflated = SimpleFileOptions::default().compression_method(CompressionMethod::Deflated);
    zip.start_file("META-INF/MANIFEST.MF", deflated).unwrap();
    write!(
        zip,
        "Nest-Bundle-Identifier: {NEXT}\n{}",
        "\n".repeat(2 << 20)
    )
    .unwrap();
    let reply = app
        .publish(NEXT, PUBLISH_TOKEN, zip.finish().unwrap().into_inner())
        .await;
    reply.is_problem(400, "invalid_request").says("1 MiB");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_large_bundle_passes_through_disk_and_not_memory() {
    let (mut app, token) = licensed(TestApp::builder().set("nest.timeout", "100s")).await;
    let (before, bundle) = (app.process().memory("VmHWM"), jar(NEXT, 200 << 20));
    app.publish(NEXT, PUBLISH_TOKEN, bundle.clone())
        .await
        .is(200);
    let path = format!("/v1/bundles/{NEXT}");
    let reply = app
        .request(Method::GET, &path)
        .bearer_auth(token)
        .send()
        .await
        .unwrap();
    assert!(reply.bytes().await.unwrap() == bundle);
    let added = app.process().memory("VmHWM") - before;
    println!("a 200 MiB bundle added {added} bytes");
    assert!(added < 20_000_000);
}
