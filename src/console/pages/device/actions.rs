//! The forms that change something. Each redirects when it works, so that a reload repeats nothing.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};

use super::View;
use crate::console::extract::Form;
use crate::console::route::{self, Route};
use crate::console::ui::response;
use crate::console::ui::{links, parts, words};
use crate::http::App;
use crate::licensing::{ApiError, ErrorCode, Licensing};
use crate::model::{Named, Status};

pub async fn set_override(State(app): State<Arc<App>>, form: Form) -> Response {
    let (product, device) = (form.text("product"), form.text("device"));
    let set = app
        .licensing
        .set_override(product, device, &form.fields, form.caller)
        .await;
    conclude(
        &app.licensing,
        Route::SetOverride,
        &form,
        set.map(|item| item.effect.name()),
    )
    .await
}

pub async fn remove_override(State(app): State<Arc<App>>, form: Form) -> Response {
    let removed = app
        .licensing
        .remove_override(form.text("product"), form.text("device"), form.caller)
        .await;
    conclude(
        &app.licensing,
        Route::RemoveOverride,
        &form,
        removed.map(|()| "remove"),
    )
    .await
}

pub async fn refresh(State(app): State<Arc<App>>, form: Form) -> Response {
    let refreshed = app
        .licensing
        .refresh(form.text("search"), form.caller)
        .await;
    conclude(
        &app.licensing,
        Route::Refresh,
        &form,
        refreshed.map(|()| "refresh"),
    )
    .await
}

/// The new code is in the ledger by now, and the device's page shows it from there.
pub async fn deactivate(State(app): State<Arc<App>>, form: Form) -> Response {
    let result = match app
        .licensing
        .deactivate_as_operator(&form.fields, form.caller)
        .await
    {
        Ok(verdict) if verdict.status == Status::Deactivated => Ok("deactivate"),
        Ok(verdict) => {
            let (name, meaning) = (verdict.status.name(), words::meaning(verdict.status));
            Err(ApiError::new(
                ErrorCode::Conflict,
                format!("the store refused with `{name}`: {meaning}"),
            ))
        }
        // The usual detail is for a customer, and says to contact the vendor.
        Err(refusal) if refusal.code == ErrorCode::OutcomeUnknown => {
            let detail = "the store may or may not have deactivated it; if its reply comes late, the new code \
                will show on this device’s page, and otherwise only the store’s own records can tell";
            Err(ApiError {
                detail: detail.into(),
                ..refusal
            })
        }
        Err(refusal) => Err(refusal),
    };
    conclude(&app.licensing, Route::Deactivate, &form, result).await
}

pub async fn erase(State(app): State<Arc<App>>, form: Form) -> Response {
    match app
        .licensing
        .erase(
            form.text("search"),
            form.text("force") == "true",
            form.caller,
        )
        .await
    {
        Ok(()) => Redirect::to("/?done=erase").into_response(),
        Err(refusal) => conclude(&app.licensing, Route::Erase, &form, Err(refusal)).await,
    }
}

pub async fn dismiss(State(app): State<Arc<App>>, form: Form) -> Response {
    let dismissed = app.licensing.dismiss(form.text("id"), form.caller).await;
    conclude(
        &app.licensing,
        Route::Dismiss,
        &form,
        dismissed.map(|_| "dismiss"),
    )
    .await
}

/// Leads back to the form's page, with a confirmation or with the refusal and what was typed.
async fn conclude(
    licensing: &Licensing,
    action: Route,
    form: &Form,
    result: Result<&str, ApiError>,
) -> Response {
    let search = form.text("search");
    let refusal = match result {
        Ok(done) => {
            let page = if search.is_empty() {
                Route::Overview
            } else {
                Route::Device
            };
            return Redirect::to(&links::url(page, &[("device", search), ("done", done)]))
                .into_response();
        }
        Err(refusal) => refusal,
    };
    let Ok(dossier) = licensing.dossier(search).await else {
        let is_passing = refusal.code == ErrorCode::StorageUnavailable;
        return response::error_page_with_remedy(
            &form.session,
            refusal,
            html! { @if is_passing { (retry(action, form)) } },
        );
    };
    let view = View {
        session: &form.session,
        search,
        device: &dossier.device,
        refused: Some((action, form)),
    };
    response::with_error(
        view.page(&licensing.catalog, &dossier, parts::error_notice(&refusal)),
        refusal,
    )
}

/// Keeps what was typed when the form's own page cannot be drawn.
fn retry(action: Route, form: &Form) -> Markup {
    let content = html! {
        @for name in route::action_fields() { (parts::hidden(name, form.text(name))) }
        p { "What you entered is kept on this page." }
        button.primary { "Send it again" }
    };
    parts::form(&form.session, action, content)
}
