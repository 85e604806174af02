//! The forms that change something. Each redirects when it works, so that a reload repeats nothing.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;

use super::page;
use super::view::{Draft, View};
use crate::console::extract::Form;
use crate::console::route::{self, Route};
use crate::console::ui::confirmation::Confirmation;
use crate::console::ui::{links, parts, response, words};
use crate::http::App;
use crate::http::requests::activation::OperatorDeactivationSchema;
use crate::http::requests::overrides::NewOverrideSchema;
use crate::licensing::{ApiError, ErrorCode, Verdict};
use crate::model::{Effect, Named, Override, Status};

/// `POST /device/override`: grants or blocks one product on a device.
pub async fn set_override(State(app): State<Arc<App>>, form: Form) -> Response {
    match submit_override(&app, &form).await {
        Ok(item) => match item.effect {
            Effect::Grant => redirect_back(&form, Confirmation::Granted),
            Effect::Block => redirect_back(&form, Confirmation::Blocked),
        },
        Err(error) => show_error(&app, Route::SetOverride, &form, error).await,
    }
}

async fn submit_override(app: &App, form: &Form) -> Result<Override, ApiError> {
    let product = form.text("product");
    let device = form.text("device");
    let request = NewOverrideSchema::parse(&app.licensing.catalog, product, device, &form.fields)?;
    app.licensing.admin.set_override(request, form.caller).await
}

/// `POST /device/remove-override`: lets the store decide again.
pub async fn remove_override(State(app): State<Arc<App>>, form: Form) -> Response {
    let product = form.text("product");
    let device = form.text("device");
    let result = app
        .licensing
        .admin
        .remove_override(product, device, form.caller)
        .await;

    match result {
        Ok(()) => redirect_back(&form, Confirmation::OverrideRemoved),
        Err(error) => show_error(&app, Route::RemoveOverride, &form, error).await,
    }
}

/// `POST /device/refresh`: sends the device's next check to the store.
pub async fn refresh(State(app): State<Arc<App>>, form: Form) -> Response {
    let search = form.text("search");

    match app.licensing.admin.refresh(search, form.caller).await {
        Ok(()) => redirect_back(&form, Confirmation::Refreshed),
        Err(error) => show_error(&app, Route::Refresh, &form, error).await,
    }
}

/// `POST /device/deactivate`: has the store free a licence.
///
/// The new code is in the ledger by the time it redirects, and the device's page shows it from
/// there.
pub async fn deactivate(State(app): State<Arc<App>>, form: Form) -> Response {
    let error = match submit_deactivation(&app, &form).await {
        Ok(verdict) if verdict.status == Status::Deactivated => {
            return redirect_back(&form, Confirmation::Deactivated);
        }
        Ok(verdict) => store_refused(verdict.status),
        Err(error) => reword_for_operator(error),
    };
    show_error(&app, Route::Deactivate, &form, error).await
}

async fn submit_deactivation(app: &App, form: &Form) -> Result<Verdict, ApiError> {
    let request =
        OperatorDeactivationSchema::parse(&app.licensing.catalog, &form.fields, form.caller)?;
    app.licensing.activator.submit(&request).await
}

fn store_refused(status: Status) -> ApiError {
    let name = status.name();
    let meaning = words::meaning(status);
    let detail = format!("the store refused with `{name}`: {meaning}");
    ApiError::new(ErrorCode::Conflict, detail)
}

fn reword_for_operator(mut error: ApiError) -> ApiError {
    // The usual detail is for a customer, and says to contact the vendor.
    if error.code == ErrorCode::OutcomeUnknown {
        let detail = "the store may or may not have deactivated it; if its reply comes late, the \
            new code will show on this device’s page, and otherwise only the store’s own \
            records can tell";
        error.detail = detail.into();
    }
    error
}

/// `POST /device/erase`: removes every record of a device, and leads to the overview.
pub async fn erase(State(app): State<Arc<App>>, form: Form) -> Response {
    let search = form.text("search");
    let force = form.text("force") == "true";

    match app.licensing.admin.erase(search, force, form.caller).await {
        Ok(()) => redirect_to_overview(Confirmation::Erased),
        Err(error) => show_error(&app, Route::Erase, &form, error).await,
    }
}

/// `POST /dismiss`: clears the flag on a ledger entry whose outcome is unknown. The overview has
/// this form too.
pub async fn dismiss(State(app): State<Arc<App>>, form: Form) -> Response {
    match app
        .licensing
        .admin
        .dismiss(form.text("id"), form.caller)
        .await
    {
        Ok(_) => redirect_back(&form, Confirmation::Dismissed),
        Err(error) => show_error(&app, Route::Dismiss, &form, error).await,
    }
}

/// Leads back to the form's page. Only the forms on a device's page have a `search`.
fn redirect_back(form: &Form, done: Confirmation) -> Response {
    let search = form.text("search");
    if search.is_empty() {
        return redirect_to_overview(done);
    }

    let url = links::url(Route::Device, &[("device", search), ("done", done.name())]);
    Redirect::to(&url).into_response()
}

fn redirect_to_overview(done: Confirmation) -> Response {
    let url = links::url(Route::Overview, &[("done", done.name())]);
    Redirect::to(&url).into_response()
}

/// Draws the device's page again, with the error and what was typed.
async fn show_error(app: &App, action: Route, form: &Form, error: ApiError) -> Response {
    let search = form.text("search");
    let Ok(report) = app.licensing.admin.device_report(search).await else {
        return show_error_alone(action, form, error);
    };

    let view = View {
        session: &form.session,
        search,
        device: &report.device,
        draft: Some(Draft { action, form }),
    };
    let notice = parts::error_notice(&error);
    let page = page::render(&view, &app.licensing.catalog, &report, notice);
    response::with_error(page, error)
}

/// The error on a page of its own, when the form's page cannot be drawn. An outage of the database
/// will pass, so then it keeps what was typed, to be sent again.
fn show_error_alone(action: Route, form: &Form, error: ApiError) -> Response {
    if error.code != ErrorCode::StorageUnavailable {
        return response::error_page(&form.session, error);
    }

    let content = html! {
        @for name in route::action_fields() { (parts::hidden(name, form.text(name))) }
        p { "What you entered is kept on this page." }
        button.primary { "Send it again" }
    };
    let retry_form = parts::form(&form.session, action, content);
    response::error_page_with_remedy(&form.session, error, retry_form)
}
