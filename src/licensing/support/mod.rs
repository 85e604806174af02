//! What the operator can see and change. The admin API and the console both call this.

mod lookups;

use uuid::Uuid;

pub use lookups::{AnswerSummary, DeviceReport, EventQuery, LedgerItem, Overview};

use super::{ApiError, ErrorCode, Licensing};
use crate::model::{
    Caller, DeviceId, Effect, Event, EventKind, Fields, InvalidInput, Override, Time,
};
use crate::text;

const LONGEST_NOTE: usize = 2000;

impl Licensing {
    /// Reads `effect`, `until` and `note` from `fields`.
    pub async fn set_override(
        &self,
        product: &str,
        device: &str,
        fields: &Fields<'_>,
        caller: Caller,
    ) -> Result<Override, ApiError> {
        let product = self.catalog.product(text::trim(product))?;
        let device = product.offer.listing.device(text::trim(device))?;
        let effect = fields
            .choice("effect")?
            .ok_or_else(|| InvalidInput::field("effect", "is required: grant or block"))?;
        let at = Time::now();
        let until = fields
            .optional("until")?
            .map(|until| future_time(until, at))
            .transpose()?;
        let note = fields.optional("note")?.map(str::to_owned);
        if note.as_ref().is_some_and(|note| {
            note.chars().count() > LONGEST_NOTE
                || note.contains(['\0', char::REPLACEMENT_CHARACTER])
        }) {
            return Err(InvalidInput::field(
                "note",
                format!("must be UTF-8 text of at most {LONGEST_NOTE} characters"),
            )
            .into());
        }
        let kind = if effect == Effect::Grant {
            EventKind::Grant
        } else {
            EventKind::Block
        };
        let event = Event {
            reason: note.clone(),
            ..Event::admin(kind, Some(&product.name), Some(&device), caller)
        };
        let item = Override {
            at,
            product: product.name.to_string(),
            device: device.as_str().to_owned(),
            effect,
            until,
            note,
        };
        self.write_queued().await?;
        self.adopt(self.storage.put_override(&item, &event).await?)
            .await;
        Ok(item)
    }

    /// Removing one that does not exist is no error, and an override outlives its product's settings.
    pub async fn remove_override(
        &self,
        product: &str,
        device: &str,
        caller: Caller,
    ) -> Result<(), ApiError> {
        let known = self.catalog.product(text::trim(product));
        let (name, device) = match &known {
            Ok(product) => (
                &*product.name,
                product.offer.listing.device(text::trim(device))?,
            ),
            Err(unknown) => (
                stored_name("product", product).map_err(|_| unknown.clone())?,
                DeviceId::canonical(stored_name("device", device)?),
            ),
        };
        let event = Event::admin(EventKind::RemoveOverride, Some(name), Some(&device), caller);
        self.write_queued().await?;
        match self.storage.remove_override(name, &device, &event).await? {
            Some(change) => self.adopt(change).await,
            None => drop(known?),
        }
        Ok(())
    }

    pub async fn refresh(&self, device: &str, caller: Caller) -> Result<(), ApiError> {
        let devices = self.spellings(device)?;
        self.write_queued().await?;
        let event = Event::admin(EventKind::Refresh, None, devices.first(), caller);
        for change in self.storage.refresh(&devices, &event).await? {
            self.adopt(change).await;
        }
        Ok(())
    }

    pub async fn erase(&self, device: &str, force: bool, caller: Caller) -> Result<(), ApiError> {
        let event = Event::admin(EventKind::Erase, None, None, caller);
        let changes = self
            .storage
            .erase(&self.spellings(device)?, force, &event)
            .await?;
        let detail = "the device holds a live activation or an unused code; deactivate it and hand the code over, or force the erasure";
        for change in changes.ok_or_else(|| ApiError::new(ErrorCode::Conflict, detail))? {
            self.adopt(change).await;
        }
        Ok(())
    }

    pub async fn dismiss(&self, id: &str, caller: Caller) -> Result<LedgerItem, ApiError> {
        let missing = || {
            ApiError::new(
                ErrorCode::NotFound,
                "no activation or deactivation has this id",
            )
        };
        let id = Uuid::try_parse(text::trim(id)).map_err(|_| missing())?;
        let entry = self
            .storage
            .dismiss(id, Event::admin(EventKind::Dismiss, None, None, caller))
            .await?;
        entry.map(LedgerItem::from).ok_or_else(missing)
    }

    /// Every id that `text` may be stored under, the likeliest first.
    fn spellings(&self, text: &str) -> Result<Vec<DeviceId>, InvalidInput> {
        let devices = self.catalog.devices(text::trim(text));
        if devices.is_empty() {
            // It may belong to a product that is no longer configured.
            return Ok(vec![DeviceId::canonical(stored_name("device", text)?)]);
        }
        Ok(devices)
    }
}

fn stored_name<'a>(field: &str, text: &'a str) -> Result<&'a str, InvalidInput> {
    let name = text::trim(text);
    let fits = (1..=64).contains(&name.len())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    fits.then_some(name)
        .ok_or_else(|| InvalidInput::field(field, "must be 1 to 64 letters, digits and dashes"))
}

/// An RFC 3339 time, or a date, which stands for its end in UTC.
fn future_time(text: &str, now: Time) -> Result<Time, InvalidInput> {
    // A form turns the `+` of an offset into a space.
    let offset_restored = || {
        Time::parse(
            &text
                .rsplit_once(' ')
                .map(|(time, offset)| format!("{time}+{offset}"))?,
        )
    };
    let time = Time::parse(text)
        .or_else(offset_restored)
        .or_else(|| Time::parse(&format!("{text}T23:59:59Z")));
    match time {
        Some(time) if now < time => Ok(time),
        Some(_) => Err(InvalidInput::field("until", "is in the past")),
        None => Err(InvalidInput::field(
            "until",
            "must be a time such as 2030-01-05T10:00:00Z, or a date",
        )),
    }
}
