//! Filtered lists, newest first, a page at a time.

use serde::Serialize;

use super::engine::{Param, Row};
use super::{Database, Result};
use crate::model::{DeviceId, Outcome};

#[derive(Clone, Default)]
pub struct Filter {
    pub product: Option<String>,
    /// Any of these; empty for every device.
    pub devices: Vec<DeviceId>,
    /// For events.
    pub outcome: Option<Outcome>,
    /// For activations: only those whose outcome is unknown.
    pub flagged: bool,
    /// For activations: only those that did or may have changed something.
    pub unrefused: bool,
    pub limit: u32,
}

#[derive(Serialize, utoipa::ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// Pass it as `cursor` for the next page; null on the last.
    #[schema(required)]
    pub next: Option<String>,
}

impl<T> Page<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page {
            items: self.items.into_iter().map(convert).collect(),
            next: self.next,
        }
    }
}

/// A query over one table that has `id`, `product` and `device`.
pub(super) struct PageQuery<'a> {
    table: &'static str,
    limit: usize,
    conditions: Vec<String>,
    params: Vec<Param<'a>>,
}

impl<'a> PageQuery<'a> {
    pub fn new(
        table: &'static str,
        filter: &'a Filter,
        before: Option<impl Into<Param<'a>>>,
    ) -> Self {
        let mut listing = Self {
            table,
            limit: filter.limit as usize,
            conditions: Vec::new(),
            params: Vec::new(),
        };
        if !filter.devices.is_empty() {
            let devices: Vec<_> = filter
                .devices
                .iter()
                .map(|device| listing.bind(device.as_str()))
                .collect();
            listing.require(format!("device IN ({})", devices.join(", ")));
        }
        if let Some(product) = &filter.product {
            let product = listing.bind(product.as_str());
            // A device has few rows and a product many, so keep the planner off the product's index.
            listing.require(format!(
                "product {} = {product}",
                if filter.devices.is_empty() {
                    ""
                } else {
                    "|| ''"
                }
            ));
        }
        if let Some(before) = before {
            let before = listing.bind(before);
            listing.require(format!("id < {before}"));
        }
        listing
    }

    pub fn bind(&mut self, value: impl Into<Param<'a>>) -> String {
        self.params.push(value.into());
        format!("${}", self.params.len())
    }

    pub fn require(&mut self, condition: impl Into<String>) {
        self.conditions.push(condition.into());
    }

    /// `read` gives an item and its cursor.
    pub async fn page<T>(
        mut self,
        storage: &Database,
        read: impl Fn(&Row) -> Result<(T, String)>,
    ) -> Result<Page<T>> {
        let limit = self.bind(self.limit as i64 + 1);
        self.require("1 = 1");
        let sql = format!(
            "SELECT * FROM {} WHERE {} ORDER BY id DESC LIMIT {limit}",
            self.table,
            self.conditions.join(" AND ")
        );
        let rows = storage.read().await?.fetch(&sql, self.params).await?;
        let (items, mut cursors): (_, Vec<_>) = rows
            .iter()
            .take(self.limit)
            .map(read)
            .collect::<Result<_>>()?;
        Ok(Page {
            items,
            next: cursors.pop().filter(|_| rows.len() > self.limit),
        })
    }
}
