//! Events as CSV, streamed a page at a time.

use std::io;
use std::sync::Arc;

use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};

use crate::licensing::{ApiError, EventQuery, Licensing};
use crate::model::{Fields, Named, PastEvent};

const HEADER: &str = "at,kind,outcome,product,device,status,reason,request_id\r\n";
const PAGE: u64 = 1000;

/// Without a `limit`, every event that the filters match. A failure part-way cuts the connection,
/// so that half a file cannot pass for a whole one.
pub async fn events_csv(
    licensing: Arc<Licensing>,
    fields: &Fields<'_>,
) -> Result<Response, ApiError> {
    let query = licensing.event_query(fields)?;
    let left = fields
        .optional("limit")?
        .and_then(|limit| limit.parse().ok())
        .unwrap_or(u64::MAX);
    let (first, rest) = Export {
        licensing,
        query,
        left,
    }
    .page()
    .await?;
    let later = stream::try_unfold(rest, async |export: Option<Export>| match export {
        Some(export) => export.page().await.map(Some).map_err(io::Error::other),
        None => Ok(None),
    });
    let body =
        Body::from_stream(stream::iter([Ok([HEADER.as_bytes(), &first].concat())]).chain(later));
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"events.csv\""),
    ];
    Ok((headers, body).into_response())
}

struct Export {
    licensing: Arc<Licensing>,
    query: EventQuery,
    left: u64,
}

impl Export {
    async fn page(mut self) -> Result<(Vec<u8>, Option<Self>), ApiError> {
        self.query.filter.limit = self.left.min(PAGE) as u32;
        let page = self.licensing.events(&self.query).await?;
        self.left -= page.items.len() as u64;
        self.query.before = page.items.last().map(|event| event.id);
        let mut csv = csv::WriterBuilder::new()
            .terminator(csv::Terminator::CRLF)
            .from_writer(Vec::new());
        for event in page.items {
            // Writing to memory cannot fail.
            let _ = csv.write_record(row(event));
        }
        Ok((
            csv.into_inner().unwrap_or_default(),
            (page.next.is_some() && self.left > 0).then_some(self),
        ))
    }
}

fn row(event: PastEvent) -> impl Iterator<Item = String> {
    let fixed = [
        event.at.to_string(),
        event.kind.name().to_owned(),
        event.outcome.name().to_owned(),
    ];
    let free = [event.product, event.device, event.status, event.reason]
        .map(|cell| inert(cell.unwrap_or_default()));
    fixed.into_iter().chain(free).chain([event.request_id])
}

/// Keeps a spreadsheet from running the cell as a formula. Some split cells at semicolons, tabs or
/// line breaks whatever the quotes say, so each piece is guarded.
fn inert(cell: String) -> String {
    let guard = |piece: &str| {
        let is_formula = piece
            .trim_start_matches([' ', '"'])
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        if is_formula {
            format!("'{piece}")
        } else {
            piece.to_owned()
        }
    };
    cell.split_inclusive([';', '\t', '\r', '\n'])
        .map(guard)
        .collect()
}
