//! Events as CSV, streamed a page at a time.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};

use crate::http::requests::lists::{Filters, MAX_PAGE_ROWS};
use crate::licensing::{ApiError, Licensing, ListQuery};
use crate::model::{Fields, Named, PastEvent};

const HEADER: &str = "at,kind,outcome,product,device,status,reason,request_id\r\n";
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// An export that has pages left to send.
struct Export {
    licensing: Arc<Licensing>,
    query: ListQuery<i64>,
    rows_left: u64,
}

/// Without a `limit`, every event that the filters match. A failure part-way cuts the connection,
/// so that half a file cannot pass for a whole one.
pub async fn events_csv(
    licensing: Arc<Licensing>,
    fields: &Fields<'_>,
) -> Result<Response, ApiError> {
    let export = Export {
        query: Filters::parse_for_events(&licensing.catalog, fields)?,
        rows_left: Filters::parse_limit(fields)?.unwrap_or(u64::MAX),
        licensing,
    };

    // Read before the response begins, so that its failure can still be an error response.
    let (first_page, rest) = export.next_page().await?;
    let opening = stream::iter([Ok([HEADER.as_bytes(), &first_page].concat())]);
    let later_pages = stream::try_unfold(rest, async |export: Option<Export>| match export {
        Some(export) => export.next_page().await.map(Some).map_err(io::Error::other),
        None => Ok(None),
    });

    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"events.csv\""),
    ];
    Ok((headers, Body::from_stream(opening.chain(later_pages))).into_response())
}

impl Export {
    /// One page as CSV, and the rest of the export if there is any.
    async fn next_page(mut self) -> Result<(Vec<u8>, Option<Self>), ApiError> {
        self.query.filter.limit = self.rows_left.min(MAX_PAGE_ROWS.into()) as u32;
        let page = self.licensing.admin.events(&self.query).await?;
        self.rows_left -= page.items.len() as u64;
        self.query.before = page.items.last().map(|event| event.id);

        let has_more = page.next.is_some() && self.rows_left > 0;
        Ok((to_csv(page.items), has_more.then_some(self)))
    }
}

fn to_csv(events: Vec<PastEvent>) -> Vec<u8> {
    let mut csv = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    for event in events {
        // Writing to memory cannot fail.
        let _ = csv.write_record([
            event.at.to_string(),
            event.kind.name().to_owned(),
            event.outcome.name().to_owned(),
            escape_formulas(event.product),
            escape_formulas(event.device),
            escape_formulas(event.status),
            escape_formulas(event.reason),
            event.request_id,
        ]);
    }
    csv.into_inner().unwrap_or_default()
}

/// Keeps a spreadsheet from running the cell as a formula. Some split cells at semicolons, tabs or
/// line breaks whatever the quotes say, so each piece is guarded.
fn escape_formulas(cell: Option<String>) -> String {
    let cell = cell.unwrap_or_default();
    let mut escaped = String::with_capacity(cell.len());
    for piece in cell.split_inclusive([';', '\t', '\r', '\n']) {
        if piece
            .trim_start_matches([' ', '"'])
            .starts_with(FORMULA_STARTS)
        {
            escaped.push('\'');
        }
        escaped.push_str(piece);
    }
    escaped
}
