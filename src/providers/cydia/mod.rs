//! The Cydia Store API: its settings and its call.

pub mod protocol;

use std::net::IpAddr;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use md5::{Digest, Md5};

use self::protocol::Key;
use super::{Call, Listings, Question, StoreKind, StoreProduct};
use crate::config::Section;
use crate::model::{DeviceId, Fields, Finding, InvalidInput, Named, Time, named_enum};
use crate::outbound::{Transport, Trust};
use crate::telemetry::EXPLAIN;

pub(super) const KIND: StoreKind = StoreKind {
    name: "cydia",
    max_rate: None,
    read,
};

named_enum! {
    Mode {
        Local = "local",
        Recursive = "recursive",
    }
}

named_enum! {
    Hash {
        Md5 = "md5",
    }
}

struct Store {
    transport: Transport,
    vendor: String,
    key: Key,
    mode: Mode,
    send_host: bool,
}

struct Package {
    store: Arc<Store>,
    answer_scope: String,
    item: Item,
}

struct Item {
    /// `package` or `product`, and its value.
    name: (&'static str, String),
    send_version: bool,
    hash: Option<Hash>,
    prefix: Option<String>,
}

fn read(provider: &Section, products: &[Section]) -> Option<Listings> {
    let transport = Transport::read(
        provider,
        "http://cydia.saurik.com/api/check",
        Trust::Signature,
    );
    let vendor = provider.required("vendor");
    let key = provider.required_secret("secret").and_then(Key::new);
    let mode = provider.optional("mode").unwrap_or(Mode::Local);
    let send_host = provider.optional("send_host").unwrap_or(false);
    let items: Vec<_> = products.iter().map(Item::read).collect();
    let store = Arc::new(Store {
        transport: transport?,
        vendor: vendor?,
        key: key?,
        mode,
        send_host,
    });
    let listing = |item: Option<Item>| {
        let item = item?;
        let answer_scope = format!("cydia\n{}\n{}\n{}", store.vendor, item.name.0, item.name.1);
        Some(Box::new(Package {
            store: store.clone(),
            answer_scope,
            item,
        }) as Box<dyn StoreProduct>)
    };
    items.into_iter().map(listing).collect()
}

impl Item {
    fn read(product: &Section) -> Option<Self> {
        let names =
            ["package", "product"].map(|field| product.optional(field).map(|value| (field, value)));
        let send_version = product.optional("send_version").unwrap_or(false);
        let (hash, prefix) = (product.optional("hash"), product.optional("prefix"));
        if product.has("package") == product.has("product") {
            product.error("package", "give either `package` or `product`");
        } else if send_version && product.has("product") {
            product.error(
                "send_version",
                "needs `package`: Cydia takes no version with `product`",
            );
        }
        if prefix.is_some() && !product.has("hash") {
            product.error("prefix", "needs `hash = \"md5\"`");
        }
        Some(Self {
            name: names.into_iter().flatten().next()?,
            send_version,
            hash,
            prefix,
        })
    }
}

impl StoreProduct for Package {
    fn answer_scope(&self) -> &str {
        &self.answer_scope
    }

    fn device(&self, text: &str) -> Result<DeviceId, InvalidInput> {
        let text = super::unbraced(text);
        let id = text.to_ascii_lowercase();
        let hex = |text: &str, length| {
            text.len() == length && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        let is_udid = hex(&id, 40)
            || id
                .split_once('-')
                .is_some_and(|(chip, unit)| hex(chip, 8) && hex(unit, 16));
        match self.item.hash {
            Some(Hash::Md5) if is_udid => {
                let prefix = self.item.prefix.as_deref().unwrap_or_default();
                Ok(DeviceId::canonical(&hex::encode(
                    Md5::new().chain_update(prefix).chain_update(id).finalize(),
                )))
            }
            Some(Hash::Md5) if hex(&id, 32) => Ok(DeviceId::canonical(&id)),
            None if is_udid => Ok(DeviceId::canonical(&id)),
            hash => {
                let digest = if hash.is_some() {
                    ", or its MD5 digest"
                } else {
                    ""
                };
                let is_guid = id.len() == 36 && uuid::Uuid::try_parse(&id).is_ok();
                let hint = if is_guid {
                    "; a GUID such as identifierForVendor is not a UDID"
                } else {
                    ""
                };
                let expected =
                    "must be a UDID: 40 hex digits, or 8 and 16 hex digits joined by a dash";
                Err(InvalidInput::field(
                    "device",
                    format!("{expected}{digest}{hint}"),
                ))
            }
        }
    }

    fn question(&self, fields: &Fields) -> Result<Question, InvalidInput> {
        let device = self.device(fields.required("device")?)?;
        let version = fields
            .line("version", 64)?
            .filter(|_| self.item.send_version);
        Ok(Question {
            qualifier: version.map(str::to_owned),
            ..Question::about(device)
        })
    }

    fn check<'a>(&'a self, question: &'a Question, client: IpAddr) -> Call<'a> {
        let Self { store, item, .. } = self;
        Box::pin(async move {
            let nonce = hex::encode(rand::random::<[u8; 16]>());
            let timestamp = Time::now().seconds().to_string();
            let host = store.send_host.then(|| client.to_string());
            let fields = [
                ("api", Some("store-0.9")),
                ("device", Some(question.device.as_str())),
                ("hash", item.hash.map(Hash::name)),
                ("host", host.as_deref()),
                ("mode", Some(store.mode.name())),
                ("nonce", Some(&nonce)),
                (item.name.0, Some(&item.name.1)),
                ("prefix", item.prefix.as_deref()),
                ("timestamp", Some(&timestamp)),
                ("vendor", Some(&store.vendor)),
                ("version", question.qualifier.as_deref()),
            ];
            let text = protocol::canonical(
                fields
                    .into_iter()
                    .filter_map(|(name, value)| Some((name, value?))),
            );
            tracing::debug!(target: EXPLAIN, "GET {} with the fields {text} and their HMAC-SHA1 (masked)", store.transport.url);
            let url = store.transport.with_query(&store.key.signed(text));
            let body = store.transport.get(url).send().await?.accepted().await?;
            store.key.verify(&body, &nonce)
        })
    }

    fn diagnose(&self) -> BoxFuture<'_, Vec<Finding>> {
        Box::pin(async {
            let mut findings = self.store.transport.diagnose(120).await;
            if findings.iter().all(Result::is_ok) {
                let nobody = "0".repeat(if self.item.hash.is_some() { 32 } else { 40 });
                let question = Question::about(DeviceId::canonical(&nobody));
                findings.push(
                    match self.check(&question, IpAddr::from([127, 0, 0, 1])).await {
                        Ok(_) => Ok(
                            "the store accepts `vendor` and `secret`, and its reply verifies"
                                .to_owned(),
                        ),
                        Err(error) if error.changed_nothing => Err(error.reason),
                        Err(error) => Err(format!("{error}; check `url` and `secret`")),
                    },
                );
            }
            findings
        })
    }
}
