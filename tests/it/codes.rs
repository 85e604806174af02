//! Codes that come in odd replies, or fail to come, and the flags that go with them.

use serde_json::json;

use crate::harness::operator::Operator;
use crate::harness::*;

async fn a_code_that_comes_with_an_error_is_kept_for_the_operator(engine: Engine) {
    let mut app = TestApp::on(engine).start().await;
    app.activate(&guid(1), CODE).await.is(200);
    app.sandbox.fault("wincan", "code_with_error").await;
    let reply = app.deactivate(&guid(1), NUMBER, CODE).await;
    reply.is_problem(503, "outcome_unknown");
    app.crash_and_restart().await;

    let entry = &app.list("/activations?flagged=true").await[0];
    let code = entry["activation_code"].as_str().unwrap();
    assert!(!reply.text.contains(code));
    assert_absent(code, "the database", &app.database.contents().await);
    let operator = Operator::sign_in(&app).await;
    operator.device(&guid(1)).await.says(code);

    let erasure = app.admin(&format!("DELETE /devices/{}", guid(1))).await;
    erasure.is_problem(409, "conflict");
    let reply = app.activate(&guid(2), code).await;
    reply.is_verdict("active", "store");
}

async fn a_code_on_an_activations_reply_is_kept_for_the_operator(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    app.sandbox.fault("wincan", "extra_code").await;
    app.activate(&guid(1), CODE).await.is(200);

    let entry = &app.list("/activations").await[0];
    let code = entry["activation_code"].as_str().unwrap_or_default();
    assert!(code.starts_with("SANDBOX-"), "{entry}");
}

async fn a_deactivation_that_returns_no_code_is_flagged(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    app.activate(&guid(1), CODE).await.is(200);
    app.sandbox.fault("wincan", "no_code").await;
    let reply = app.deactivate(&guid(1), NUMBER, CODE).await;
    reply.is_verdict("deactivated", "store");

    let flagged = app.list("/activations?flagged=true").await;
    assert_eq!(flagged.len(), 1);
    assert_eq!(flagged[0]["operation"], "deactivation");
}

async fn a_definite_invalid_code_clears_the_flag_of_an_earlier_try(engine: Engine) {
    let app = TestApp::on(engine).start().await;
    let fault = json!({ "fault": "drop", "times": 1 });
    app.sandbox.control("wincan/fault", fault).await;
    let reply = app.activate(&guid(1), "MISTYPED").await;
    reply.is_problem(503, "outcome_unknown");
    let reply = app.activate(&guid(1), "MISTYPED").await;
    reply.is_verdict("invalid_code", "store");
    assert!(app.list("/activations?flagged=true").await.is_empty());

    app.activate(&guid(1), CODE).await.is(200);
    let reply = app.deactivate(&guid(1), NUMBER, CODE).await;
    reply.is_verdict("deactivated", "store");
}

on_both_engines!(
    a_code_that_comes_with_an_error_is_kept_for_the_operator,
    a_code_on_an_activations_reply_is_kept_for_the_operator,
    a_deactivation_that_returns_no_code_is_flagged,
    a_definite_invalid_code_clears_the_flag_of_an_earlier_try,
);
