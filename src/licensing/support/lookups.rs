//! The operator's views: lists, one device, and the overview.

use std::str::FromStr;
use std::time::Duration;

use serde::Serialize;
use utoipa::ToSchema;

use super::stored_name;
use crate::licensing::policy::LatestAnswer;
use crate::licensing::{ApiError, Licensing};
use crate::model::{
    AnswerRecord, CustomerSecret, DeviceId, EntryState, Fields, InvalidInput, LedgerEntry,
    Operation, Override, PastEvent, Status, Tally, Time,
};
use crate::storage::{Filter, Page};

const DEFAULT_PAGE: u32 = 100;
const LARGEST_PAGE: u32 = 1000;

/// All that is known of a device.
#[derive(Serialize, ToSchema)]
#[schema(as = Dossier)]
pub struct DeviceReport {
    /// The canonical id.
    pub device: String,
    pub standing: Vec<AnswerSummary>,
    pub overrides: Vec<Override>,
    /// The latest 100, and 100 before them that were not refused; `/admin/v1/activations` has the rest.
    pub activations: Vec<LedgerItem>,
    /// The latest 100; `/admin/v1/events` has the rest.
    pub events: Vec<PastEvent>,
}

/// A store's latest answer to one question. An override comes before it.
#[derive(Serialize, ToSchema)]
#[schema(as = Standing)]
pub struct AnswerSummary {
    pub product: String,
    pub device: String,
    /// The licence number or version that was asked about.
    pub qualifier: Option<String>,
    /// Whether it is a yes that still holds.
    pub licensed: bool,
    pub status: Status,
    pub checked_at: Time,
    pub valid_until: Time,
}

/// An activation or a deactivation.
#[derive(Serialize, ToSchema)]
pub struct LedgerItem {
    #[schema(format = "uuid")]
    pub id: String,
    pub at: Time,
    pub product: String,
    pub device: String,
    pub operation: Operation,
    pub state: EntryState,
    pub status: Option<Status>,
    pub license_number: Option<String>,
    /// Its outcome is unknown, and the operator has not dismissed that.
    pub flagged: bool,
    /// An activation that still stands, or a deactivation whose new code is unused.
    pub live: bool,
    /// The code that a deactivation returned, until it is used here.
    #[schema(value_type = Option<String>)]
    pub activation_code: Option<CustomerSecret>,
}

impl From<LedgerEntry> for LedgerItem {
    fn from(entry: LedgerEntry) -> Self {
        Self {
            id: entry.id.to_string(),
            at: entry.at,
            product: entry.product.to_string(),
            device: entry.device.as_str().to_owned(),
            operation: entry.operation,
            state: entry.state,
            status: entry.status,
            flagged: entry.flagged,
            live: entry.is_live(entry.operation),
            activation_code: entry.unused_code().cloned(),
            license_number: entry.license_number,
        }
    }
}

pub struct EventQuery {
    pub filter: Filter,
    /// Only events with a lower id.
    pub before: Option<i64>,
}

pub struct Overview {
    /// Every replica's checks, for each of the last 24 hours, oldest first.
    pub hours: Vec<Tally>,
    pub flagged: Page<LedgerItem>,
}

impl Licensing {
    pub async fn overrides(&self, fields: &Fields<'_>) -> Result<Page<Override>, ApiError> {
        Ok(self
            .storage
            .overrides(&self.filter(fields)?, cursor(fields)?)
            .await?)
    }

    pub async fn activations(&self, fields: &Fields<'_>) -> Result<Page<LedgerItem>, ApiError> {
        let filter = Filter {
            flagged: fields.flag("flagged")?,
            ..self.filter(fields)?
        };
        Ok(self
            .storage
            .entries(&filter, cursor(fields)?)
            .await?
            .map(LedgerItem::from))
    }

    pub fn event_query(&self, fields: &Fields) -> Result<EventQuery, InvalidInput> {
        let filter = Filter {
            outcome: fields.choice("outcome")?,
            ..self.filter(fields)?
        };
        Ok(EventQuery {
            filter,
            before: cursor(fields)?,
        })
    }

    pub async fn events(&self, query: &EventQuery) -> Result<Page<PastEvent>, ApiError> {
        if query.before.is_none() {
            self.write_queued().await?;
        }
        Ok(self.storage.events(&query.filter, query.before).await?)
    }

    pub async fn dossier(&self, device: &str) -> Result<DeviceReport, ApiError> {
        let filter = Filter {
            devices: self.spellings(device)?,
            limit: DEFAULT_PAGE,
            ..Filter::default()
        };
        self.write_queued().await?;
        let mut standing = Vec::new();
        for device in &filter.devices {
            standing.extend(
                self.storage
                    .answers(device)
                    .await?
                    .into_iter()
                    .filter_map(|stored| self.standing(stored)),
            );
        }
        let overrides = self.storage.overrides(&filter, None).await?.items;
        // Anyone can add refused attempts, which must not push a licence out of sight.
        let mut entries = self.storage.entries(&filter, None).await?.items;
        let oldest = entries.last().map(|entry| entry.id);
        entries.extend(
            self.storage
                .entries(
                    &Filter {
                        unrefused: true,
                        ..filter.clone()
                    },
                    oldest,
                )
                .await?
                .items,
        );
        let activations = entries.into_iter().map(LedgerItem::from).collect();
        let events = self.storage.events(&filter, None).await?.items;
        let seen = standing
            .first()
            .map(|standing| &*standing.device)
            .or_else(|| events.first()?.device.as_deref());
        let device = seen
            .or(filter.devices.first().map(DeviceId::as_str))
            .unwrap_or_default()
            .to_owned();
        Ok(DeviceReport {
            device,
            standing,
            overrides,
            activations,
            events,
        })
    }

    pub async fn overview(&self) -> Result<Overview, ApiError> {
        const HOUR: Duration = Duration::from_secs(3600);
        self.write_tally().await;
        let first = Time::now().start_of_hour() - HOUR * 23;
        let tallies = self.storage.tallies(first).await?;
        let of_hour = |hour| {
            tallies
                .iter()
                .copied()
                .find(|tally| tally.hour == hour)
                .unwrap_or(Tally {
                    hour,
                    ..Tally::default()
                })
        };
        let flagged = self
            .storage
            .entries(
                &Filter {
                    flagged: true,
                    limit: 20,
                    ..Filter::default()
                },
                None,
            )
            .await?;
        Ok(Overview {
            hours: (0..24).map(|n| of_hour(first + HOUR * n)).collect(),
            flagged: flagged.map(LedgerItem::from),
        })
    }

    /// `None` for an answer about a product that has since been removed or re-pointed.
    fn standing(&self, stored: AnswerRecord) -> Option<AnswerSummary> {
        let AnswerRecord {
            question,
            product,
            device,
            qualifier,
            answer,
            yes_until,
        } = stored;
        let product = self.catalog.product(&product).ok()?;
        let subject = self.subject(product, &device, None).ok()?;
        let is_current = question == self.question_id(product, &device, qualifier.as_deref());
        is_current.then(|| AnswerSummary {
            product: product.name.to_string(),
            device: device.as_str().to_owned(),
            qualifier,
            status: answer.status,
            checked_at: answer.checked_at,
            valid_until: answer.valid_until,
            licensed: LatestAnswer { answer, yes_until }
                .is_standing_yes(subject.now, subject.mark.cutoff),
        })
    }

    fn filter(&self, fields: &Fields) -> Result<Filter, InvalidInput> {
        let product = fields
            .optional("product")?
            .map(|name| stored_name("product", name))
            .transpose()?;
        let devices = fields
            .optional("device")?
            .map(|device| self.spellings(device))
            .transpose()?;
        let limit = fields
            .optional("limit")?
            .map_or(Some(DEFAULT_PAGE.into()), |limit| limit.parse::<u64>().ok());
        let limit = limit
            .filter(|limit| *limit > 0)
            .ok_or_else(|| InvalidInput::field("limit", "must be a whole number from 1"))?;
        Ok(Filter {
            product: product.map(str::to_ascii_lowercase),
            devices: devices.unwrap_or_default(),
            limit: limit.min(LARGEST_PAGE.into()) as u32,
            ..Filter::default()
        })
    }
}

fn cursor<T: FromStr>(fields: &Fields) -> Result<Option<T>, InvalidInput> {
    let foreign = |_| {
        InvalidInput::field(
            "cursor",
            "must be the `next` of an earlier page of this list",
        )
    };
    fields
        .optional("cursor")?
        .map(|cursor| cursor.parse().map_err(foreign))
        .transpose()
}
