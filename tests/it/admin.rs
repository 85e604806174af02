//! The admin API: who may call it, what it changes, and what it shows.

use reqwest::Method;
use serde_json::{Value, json};

use crate::harness::*;

async fn set_override(app: &TestApp, device: &str, fields: Value) -> Reply {
    app.admin_with(&format!("PUT /overrides/wmark/{device}"), fields)
        .await
}

#[tokio::test]
async fn no_admin_route_answers_in_public_or_without_the_token() {
    let mut app = TestApp::start().await;
    let document = app.admin("GET /openapi.json").await;
    let mut calls = vec![(Method::GET, "/admin/v1/openapi.json".to_owned())];
    for (path, methods) in document.is(200).json["paths"].as_object().unwrap() {
        let path = path
            .replace("{product}", "wmark")
            .replace("{device}", UDID)
            .replace("{id}", &guid(1));
        let methods = methods.as_object().unwrap().keys();
        calls.extend(methods.map(|method| (method.to_uppercase().parse().unwrap(), path.clone())));
    }
    assert!(calls.len() >= 12);
    for (method, path) in &calls {
        send(app.request(method.clone(), path).bearer_auth(ADMIN_TOKEN))
            .await
            .is_problem(404, "not_found");
        let request = || app.admin_request(method.clone(), path);
        send(request()).await.is_problem(401, "invalid_token");
        send(request().bearer_auth(PUBLISH_TOKEN))
            .await
            .is_problem(401, "invalid_token");
    }
    for path in ["/metrics", "/"] {
        app.get(path).await.is_problem(404, "not_found");
    }

    app.write(
        "vendorgate.toml",
        app.sandbox
            .settings()
            .replace("token = \"sandbox-admin-token\"", ""),
    );
    app.restart().await;
    for (method, path) in calls.into_iter().chain([(Method::GET, "/".to_owned())]) {
        send(app.admin_request(method, &path).bearer_auth(ADMIN_TOKEN))
            .await
            .is_problem(404, "not_found");
    }
    send(app.admin_request(Method::GET, "/"))
        .await
        .says("admin.token");
    assert_eq!(app.metric("database_up").await, 1.0);
}

#[tokio::test]
async fn guesses_at_the_token_are_throttled() {
    let app = TestApp::start().await;
    let mut statuses = Vec::new();
    for guess in 0..100 {
        statuses.push(
            send(
                app.admin_request(Method::GET, "/admin/v1/events")
                    .bearer_auth(guess),
            )
            .await
            .status,
        );
    }
    assert_eq!(statuses[..30], [401; 30]);
    assert!(statuses[30..].contains(&429) && !statuses.contains(&200));
}

async fn an_override_decides_until_it_is_removed(engine: Engine) {
    let (mut app, stranger) = (TestApp::on(engine).start().await, udid(1));
    app.check("wmark", UDID).await.is_verdict("active", "store");
    set_override(&app, &UDID.to_uppercase(), json!({ "effect": "block" }))
        .await
        .is(200);
    let until = jiff::Timestamp::now().as_second() + 600;
    let time = jiff::Timestamp::from_second(until).unwrap().to_string();
    set_override(
        &app,
        &stranger,
        json!({ "effect": "grant", "until": time, "note": "paid" }),
    )
    .await
    .is(200);
    for _ in 0..2 {
        app.check("wmark", UDID)
            .await
            .is_verdict("blocked", "override");
        let granted = app.check("wmark", &stranger).await;
        granted.is_verdict("active", "override");
        assert_eq!(
            (granted.time("refresh_after"), granted.time("valid_until")),
            (until, until)
        );
        app.crash_and_restart().await;
    }
    assert_eq!(app.sandbox.calls("cydia").await, 1);

    app.admin(&format!("DELETE /overrides/wmark/{stranger}"))
        .await
        .is(204);
    app.check("wmark", &stranger)
        .await
        .is_verdict("not_purchased", "store");
    let events = app.list(&format!("/events?device={stranger}")).await;
    let kinds: Vec<_> = events.iter().map(|event| &event["kind"]).collect();
    assert_eq!(kinds, ["check", "remove_override", "grant"]);
    assert_eq!(events[2]["reason"], "paid");
}

#[tokio::test]
async fn a_mistaken_override_is_named_and_changes_nothing() {
    let app = TestApp::start().await;
    for (fields, cause) in [
        (json!({}), "effect"),
        (
            json!({ "effect": "grant", "expires": "2099-01-01" }),
            "may hold only: effect, until",
        ),
        (json!({ "effect": "allow" }), "grant, block"),
        (json!({ "effect": "grant", "until": "tomorrow" }), "until"),
        (
            json!({ "effect": "grant", "until": "2001-01-01T00:00:00Z" }),
            "in the past",
        ),
        (
            json!({ "effect": "grant", "note": "x".repeat(2001) }),
            "note",
        ),
    ] {
        set_override(&app, UDID, fields)
            .await
            .is_problem(400, "invalid_request")
            .says(cause);
    }
    set_override(&app, "nobody", json!({ "effect": "grant" }))
        .await
        .says("UDID");
    app.admin(&format!("PUT /overrides/other/{UDID}"))
        .await
        .is_problem(404, "unknown_product");
    assert!(app.list("/overrides").await.is_empty() && app.list("/events").await.is_empty());
}

#[tokio::test]
async fn a_refresh_sends_the_next_check_to_the_store_and_keeps_grace() {
    let app = TestApp::start().await;
    let refresh = format!("POST /devices/{UDID}/refresh");
    for _ in 0..2 {
        app.check("wmark", UDID).await.is_verdict("active", "store");
        app.check("wmark", UDID).await.is_verdict("active", "cache");
        app.admin(&refresh).await.is(204);
    }
    app.sandbox.fault("cydia", "garbage").await;
    app.check("wmark", UDID).await.is_verdict("active", "grace");
}

async fn lists_are_filtered_and_paged(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    for n in 1..=5 {
        app.check("wmark", &udid(n)).await.is(200);
        app.activate(&guid(n), &format!("DEMO-CODE-{n}"))
            .await
            .is(200);
        set_override(&app, &udid(n), json!({ "effect": "block" }))
            .await
            .is(200);
    }
    let newest_first = |id: fn(u32) -> String| (1..=5).rev().map(id).collect::<Vec<_>>();
    for (list, expected) in [
        ("events?product=wmark&outcome=no", newest_first(udid)),
        ("overrides?product=wmark", newest_first(udid)),
        ("activations?product=inspector", newest_first(guid)),
        (
            &format!("activations?device=%7B{}%7D", guid(3).to_uppercase()),
            vec![guid(3)],
        ),
        ("events?product=ticker", vec![]),
    ] {
        let (mut devices, mut cursor) = (Vec::new(), Some(String::new()));
        while let Some(from) = cursor {
            let page = app
                .admin(&format!("GET /{list}&limit=2&cursor={from}"))
                .await;
            let items = page.is(200).json["items"].as_array().unwrap();
            assert!(items.len() <= 2 && items.iter().all(|item| item["at"].is_string()));
            devices.extend(
                items
                    .iter()
                    .map(|item| item["device"].as_str().unwrap().to_owned()),
            );
            cursor = page.json["next"].as_str().map(str::to_owned);
        }
        assert_eq!(devices, expected, "{list}");
    }
    app.admin("GET /events?cursor=x")
        .await
        .is_problem(400, "invalid_request")
        .says("cursor");
}

#[tokio::test]
async fn no_cell_of_the_export_is_a_formula() {
    let app = TestApp::start().await;
    let notes = [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("a;-2\n+3", "a;'-2\n'+3"),
        ("\"é\", b", "\"é\", b"),
    ];
    for (note, _) in notes.iter().rev() {
        set_override(&app, UDID, json!({ "effect": "grant", "note": note }))
            .await
            .is(200);
    }
    let export = app.admin("GET /events.csv").await;
    assert_eq!(
        export.is(200).header("content-type"),
        "text/csv; charset=utf-8"
    );
    let rows: Vec<_> = csv::Reader::from_reader(&*export.bytes)
        .into_records()
        .map(Result::unwrap)
        .collect();
    assert_eq!(
        rows.iter().map(|row| &row[6]).collect::<Vec<_>>(),
        notes.map(|(_, cell)| cell)
    );
}

async fn the_export_runs_past_one_page(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    app.database.add_events(2500, jiff::Timestamp::now()).await;
    for (query, rows) in [("", 2500), ("?limit=1200", 1200), ("?product=ticker", 0)] {
        assert_eq!(
            app.admin(&format!("GET /events.csv{query}"))
                .await
                .is(200)
                .text
                .lines()
                .count(),
            1 + rows
        );
    }
}

async fn a_devices_events_are_found_and_erased_however_far_apart(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    for _ in 0..2 {
        app.database
            .add_events(20_000, jiff::Timestamp::now())
            .await;
    }
    assert_eq!(app.list("/events?device=device-19999").await.len(), 2);
    app.admin("DELETE /devices/device-19999").await.is(204);
    assert_eq!(
        app.database
            .count("events WHERE device = 'device-19999'")
            .await,
        0
    );
}

async fn an_erased_device_is_in_no_table_or_cache(engine: Engine) {
    let (app, device) = (TestApp::on(engine).start().await, guid(1));
    app.activate(&device, "DEMO-CODE-1").await.is(200);
    app.check_licence(&device, 2001)
        .await
        .is_verdict("active", "store");
    app.admin_with(
        &format!("PUT /overrides/inspector/{device}"),
        json!({ "effect": "block" }),
    )
    .await
    .is(200);
    let known = app
        .admin(&format!("GET /devices/{}", device.to_uppercase()))
        .await;
    assert_eq!(
        (known.at("/device"), known.at("/standing/0/qualifier")),
        (&*device, "2001")
    );
    assert_eq!(
        (
            known.at("/overrides/0/effect"),
            known.at("/activations/0/state")
        ),
        ("block", "done")
    );

    app.admin(&format!("DELETE /devices/{device}"))
        .await
        .is_problem(409, "conflict");
    app.admin(&format!("DELETE /devices/{device}?force=true"))
        .await
        .is(204);
    let events = app.list("/events").await;
    assert_eq!(
        (events.len(), &events[0]["kind"], &events[0]["device"]),
        (1, &json!("erase"), &Value::Null)
    );
    for table in ["answers", "overrides", "activations"] {
        assert_eq!(app.database.count(table).await, 0, "{table}");
    }
    app.sandbox.fault("wincan", "garbage").await;
    app.check_licence(&device, 2001)
        .await
        .is_problem(502, "upstream_unverified");
}

#[tokio::test]
async fn refused_attempts_do_not_hide_a_returned_code() {
    let (app, device) = (
        TestApp::builder()
            .set("limits.failed_activations", "off")
            .start()
            .await,
        guid(1),
    );
    app.activate(&device, "DEMO-CODE-1").await.is(200);
    let freed = app.deactivate(&device, 2001, "DEMO-CODE-1").await;
    for _ in 0..100 {
        app.activate(&device, "guess")
            .await
            .is_verdict("invalid_code", "store");
    }
    app.admin(&format!("GET /devices/{device}"))
        .await
        .says(freed.at("/details/activation_code"));
}

#[tokio::test]
async fn the_metrics_count_checks_and_hold_no_callers_text() {
    let app = TestApp::start().await;
    app.check("wmark", UDID).await.is(200);
    app.check("wmark", UDID).await.is(200);
    app.sandbox.fault("rise", "garbage").await;
    app.check("ticker", "intruder").await.is(502);
    app.check("intruder", UDID).await.is(404);
    app.get("/intruder").await.is(404);
    app.download("intruder-v1", "intruder").await.is(401);
    for (series, value) in [
        (r#"requests_total{route="/v1/check",status="200"}"#, 2.0),
        (r#"request_duration_seconds_count{route="/v1/check"}"#, 4.0),
        (
            r#"verdicts_total{product="wmark",source="cache",status="active"}"#,
            1.0,
        ),
        (r#"upstream_duration_seconds_count{provider="cydia"}"#, 1.0),
        (
            r#"upstream_failures_total{provider="rise",reason="unverified"}"#,
            1.0,
        ),
        ("cache_hits_total", 1.0),
    ] {
        assert_eq!(
            app.metric(series).await,
            value,
            "{series} in {}",
            app.metrics().await
        );
    }
    assert!(!app.metrics().await.contains("intruder"));
}

on_both_engines!(
    an_override_decides_until_it_is_removed,
    lists_are_filtered_and_paged,
    the_export_runs_past_one_page,
    a_devices_events_are_found_and_erased_however_far_apart,
    an_erased_device_is_in_no_table_or_cache,
);
