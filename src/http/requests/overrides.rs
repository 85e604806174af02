//! The request that grants or blocks a device.

use utoipa::ToSchema;

use crate::licensing::{ApiError, Catalog, OverrideRequest};
use crate::model::{Effect, Fields, InvalidInput, OverrideRule, Time};
use crate::text;

const MAX_NOTE_CHARS: usize = 2000;

#[derive(ToSchema)]
#[schema(examples(
    json!({
        "effect": "grant",
        "until": "2040-01-01T00:00:00Z",
        "note": "Paid by invoice"
    })
))]
#[expect(dead_code, reason = "it only documents the request")]
#[schema(as = NewOverride)]
pub struct NewOverrideSchema {
    effect: Effect,
    until: Option<Time>,
    #[schema(max_length = 2000)]
    note: Option<String>,
}

impl NewOverrideSchema {
    /// All that the admin API takes. The last three let a listed item be sent back.
    pub const FIELDS: [&str; 6] = ["effect", "until", "note", "at", "product", "device"];

    pub fn parse<'a>(
        catalog: &'a Catalog,
        product: &str,
        device: &str,
        fields: &Fields,
    ) -> Result<OverrideRequest<'a>, ApiError> {
        let product = catalog.product(text::trim(product))?;
        let device = product.device(text::trim(device))?;
        let Some(effect) = fields.choice("effect")? else {
            return Err(InvalidInput::field("effect", "is required: grant or block").into());
        };
        let until = parse_until(fields)?;
        let note = parse_note(fields)?;

        Ok(OverrideRequest {
            product,
            device,
            rule: OverrideRule { effect, until },
            note,
        })
    }
}

fn parse_until(fields: &Fields) -> Result<Option<Time>, InvalidInput> {
    let Some(text) = fields.optional("until")? else {
        return Ok(None);
    };
    match parse_time_or_date(text) {
        Some(until) if Time::now() < until => Ok(Some(until)),
        Some(_) => Err(InvalidInput::field("until", "is in the past")),
        None => Err(InvalidInput::field(
            "until",
            "must be a time such as 2030-01-05T10:00:00Z, or a date",
        )),
    }
}

/// An RFC 3339 time, or a date, which stands for its end in UTC.
fn parse_time_or_date(text: &str) -> Option<Time> {
    if let Some(time) = Time::parse(text) {
        return Some(time);
    }
    // A form turns the `+` of an offset into a space.
    if let Some((local, offset)) = text.rsplit_once(' ')
        && let Some(time) = Time::parse(&format!("{local}+{offset}"))
    {
        return Some(time);
    }
    Time::parse(&format!("{text}T23:59:59Z"))
}

fn parse_note(fields: &Fields) -> Result<Option<String>, InvalidInput> {
    let Some(note) = fields.optional("note")? else {
        return Ok(None);
    };

    let is_text = !note.contains(['\0', char::REPLACEMENT_CHARACTER]);
    if !is_text || note.chars().count() > MAX_NOTE_CHARS {
        let expected = format!("must be UTF-8 text of at most {MAX_NOTE_CHARS} characters");
        return Err(InvalidInput::field("note", expected));
    }
    Ok(Some(note.to_owned()))
}
