//! PostgreSQL as it is rented: `doctor` passes a database only if `serve` can use it.

use serde_json::json;

use crate::harness::*;

async fn prepared() -> TestApp {
    TestApp::on(Engine::Postgres).prepare().await
}

/// A proxy that has set its database up, and has stopped.
async fn stopped() -> TestApp {
    let mut app = TestApp::on(Engine::Postgres).start().await;
    app.stop().await;
    app
}

/// Has the proxy log in as a new role with no privileges, and gives its name.
async fn use_new_role(app: &mut TestApp) -> String {
    let role = format!("{}_role", app.database.name());
    app.database
        .execute(&format!("CREATE ROLE {role} LOGIN"))
        .await;
    let mut url = app.database.url();
    url.set_username(&role).unwrap();
    app.set("database.url", url.as_str());
    role
}

async fn assert_usable(app: &mut TestApp) {
    app.run(&["doctor"]).await.is(0, &[]);
    app.launch().await;
    let reply = app.activate(&guid(1), "DEMO-CODE-1").await;
    reply.is_verdict("active", "store");
    app.set_override("wmark", UDID, "block").await.is(200);
}

/// Makes the database read-only or writable, and ends the sessions that began before.
async fn set_read_only(database: &Database, is_read_only: bool) {
    let name = database.name();
    let mut server = database.url();
    server.set_path("postgres");
    let server = Database::Postgres(server);
    let setting = format!("default_transaction_read_only = {is_read_only}");
    server
        .execute(&format!("ALTER DATABASE {name} SET {setting}"))
        .await;
    let end_sessions =
        format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}'");
    server.execute(&end_sessions).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_read_only_database_serves_checks_and_shows_as_down() {
    let mut app = TestApp::on(Engine::Postgres).start().await;
    app.set_override("wmark", UDID, "block").await.is(200);
    app.stop().await;
    set_read_only(&app.database, true).await;

    app.run(&["doctor"]).await.is(1, &["read-only"]);
    app.launch().await;
    app.until_database_is("down").await;
    assert_eq!(app.metric("database_up").await, 0.0);
    let reply = app.check("wmark", UDID).await;
    reply.is_verdict("blocked", "override");
    let reply = app.check("ticker", DISPLAY).await;
    reply.is_verdict("active", "store");

    set_read_only(&app.database, false).await;
    app.until_database_is("up").await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_refused_write_shows_as_down_with_nothing_queued() {
    let app = TestApp::on(Engine::Postgres).start().await;
    set_read_only(&app.database, true).await;
    let reply = app.activate(&guid(1), "DEMO-CODE-1").await;
    reply.is_problem(503, "storage_unavailable");
    for _ in 0..10 {
        assert_eq!(app.get("/readyz").await.at("/database"), "down");
        pause(100).await;
    }

    set_read_only(&app.database, false).await;
    app.until_database_is("up").await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_database_that_is_not_utf8_is_warned_of_and_keeps_history() {
    let mut app = prepared().await;
    let name = format!("{}_latin1", app.database.name());
    let create = format!("CREATE DATABASE {name} ENCODING LATIN1 LOCALE 'C' TEMPLATE template0");
    app.database.execute(&create).await;
    let mut url = app.database.url();
    url.set_path(&name);
    app.set("database.url", url.as_str());

    let warning = "encoding is LATIN1 and not UTF8";
    app.run(&["doctor"]).await.is(0, &[warning]);
    app.launch().await;
    assert!(app.log().contains(warning));

    let error = json!({ "device": "LOBBY", "message": "It\u{2019}s broken" });
    app.sandbox.control("rise/set", error).await;
    app.check("ticker", "LOBBY").await.is(502);
    app.set_override("wmark", UDID, "block").await.is(200);
    let reason = fake_store::recorded_reason(&app, "LOBBY").await;
    assert!(reason.contains("2019}s broken"), "{reason}");

    let note = json!({ "effect": "grant", "note": "\u{2019}" });
    let reply = app.admin_with("PUT /overrides/ticker/LOBBY", note).await;
    reply.is_problem(400, "invalid_request");
    assert_eq!(app.get("/readyz").await.at("/database"), "up");
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_role_that_may_create_nothing_fails_on_an_empty_database() {
    let mut app = prepared().await;
    app.database
        .execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC")
        .await;
    use_new_role(&mut app).await;
    for command in ["doctor", "serve"] {
        app.run(&[command])
            .await
            .is(1, &["permission denied for schema public"]);
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_role_with_table_privileges_alone_can_serve_a_current_schema() {
    let mut app = stopped().await;
    let role = use_new_role(&mut app).await;
    let grant = |what| format!("GRANT {what} ON ALL TABLES IN SCHEMA public TO {role}");

    app.database.execute(&grant("SELECT")).await;
    app.run(&["doctor"])
        .await
        .is(1, &["permission denied for table"]);
    app.database.execute(&grant("INSERT, UPDATE, DELETE")).await;
    assert_usable(&mut app).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn another_programs_migrations_are_told_apart_and_a_schema_avoids_them() {
    let mut app = prepared().await;
    app.database
        .execute(
            "CREATE TABLE _sqlx_migrations (
                version BIGINT PRIMARY KEY, description TEXT, installed_on TIMESTAMPTZ,
                success BOOLEAN, checksum BYTEA, execution_time BIGINT
            );
            INSERT INTO _sqlx_migrations VALUES (20240101, 'users', now(), true, 'x', 0);
            CREATE SCHEMA licences;",
        )
        .await;
    for command in ["doctor", "serve"] {
        let finished = app.run(&[command]).await;
        finished.is(1, &["belongs to another program", "search_path"]);
        assert!(!finished.output().contains("restore a backup"));
    }

    let url = format!("{}?options=-csearch_path%3Dlicences", app.database.url());
    app.set("database.url", &url);
    assert_usable(&mut app).await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn another_programs_table_with_one_of_our_names_fails_both() {
    let app = prepared().await;
    app.database
        .execute("CREATE TABLE events (name TEXT)")
        .await;
    for command in ["doctor", "serve"] {
        app.run(&[command])
            .await
            .is(1, &["\"events\" already exists"]);
    }
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_server_with_no_connection_to_spare_says_so() {
    let mut app = stopped().await;
    let role = use_new_role(&mut app).await;
    app.database
        .execute(&format!("ALTER ROLE {role} CONNECTION LIMIT 0"))
        .await;
    app.run(&["doctor"]).await.is(1, &["too many connections"]);
    app.launch().await;
    app.until_logged("too many connections").await;
}

#[tokio::test]
#[ignore = "needs a PostgreSQL server, named by TEST_POSTGRES_URL"]
async fn a_migration_that_has_to_wait_is_alive_and_can_be_stopped() {
    let mut app = stopped().await;
    let _lock = app.database.hold("LOCK TABLE _sqlx_migrations").await;
    app.launch().await;
    app.get("/healthz").await.is(200);
    app.get("/readyz").await.is(503);
    app.stop().await;
}
