//! The list of every grant and block.

use std::sync::Arc;

use axum::extract::{RawQuery, State};
use axum::response::Response;
use maud::{Markup, html};

use crate::console::extract;
use crate::console::route::Route;
use crate::console::session::Session;
use crate::console::ui::{layout, links, parts, response, tables};
use crate::http::App;
use crate::http::requests::lists::Filters;
use crate::licensing::{ApiError, Licensing, Page};
use crate::model::{Fields, Override};

/// `GET /overrides`: one page of the list.
pub async fn show(
    State(app): State<Arc<App>>,
    session: Session,
    RawQuery(query): RawQuery,
) -> Response {
    let query = query.unwrap_or_default();
    let fields = Fields::from_form(&query);
    let cursor = extract::optional_text(&fields, "cursor");
    let overrides = load(&app.licensing, &fields).await;

    let content = html! {
        div.heading {
            h1 { "Overrides" }
            p { "Your own yes or no, which comes before the store’s." }
        }
        @match &overrides {
            Ok(overrides) => { (list(overrides, cursor)) }
            Err(error) => { (parts::error_notice(error)) }
        }
    };
    let page = layout::page(&session, "Overrides", content);
    response::with_optional_error(page, overrides.err())
}

async fn load(licensing: &Licensing, fields: &Fields<'_>) -> Result<Page<Override>, ApiError> {
    let query = Filters::parse_for_overrides(&licensing.catalog, fields)?;
    licensing.admin.overrides(&query).await
}

fn list(overrides: &Page<Override>, cursor: Option<&str>) -> Markup {
    html! {
        section.card {
            @if overrides.items.is_empty() {
                (parts::empty_state("No overrides", html! {
                    "To grant or block a device, find it with the search box above."
                }))
            } @else {
                (tables::overrides::table(&overrides.items))
            }
            (links::pager(Route::Overrides, &[], cursor, overrides.next.as_deref()))
        }
    }
}
