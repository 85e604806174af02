//! Rise Vision's Store Authorization API: its settings and its call.

pub mod protocol;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;

use self::protocol::{Server, Terms};
use super::{BadProof, Call, Listings, Question, StoreKind, StoreProduct, Verified};
use crate::config::{Section, Setting};
use crate::model::{DeviceId, Fields, Finding, InvalidInput, Named, Time, named_enum};
use crate::outbound::{StoreError, Transport, Trust};
use crate::rate::Rate;
use crate::telemetry::EXPLAIN;

pub(super) const KIND: StoreKind = StoreKind {
    name: "rise",
    max_rate: Some(Rate {
        count: 600,
        period: Duration::from_secs(60),
    }),
    read,
};

named_enum! {
    IdKind {
        Display = "display",
        Company = "company",
    }
}

struct Product {
    transport: Arc<Transport>,
    answer_scope: String,
    subject: IdKind,
    start_trial: bool,
    terms: Terms,
}

fn read(provider: &Section, products: &[Section]) -> Option<Listings> {
    let transport = Transport::read(
        provider,
        "https://store-dot-rvaserver2.appspot.com/v1/widget/auth",
        Trust::Tls,
    );
    let start_trial = provider.optional("start_trial").unwrap_or(false);
    let server = read_server(provider);
    let mut denials = provider.list("denial_messages");
    if !provider.has("denial_messages") {
        denials.push("Subscription is not active.".to_owned());
    }
    let read_product = |product: &Section| {
        let subject = product.optional("subject").unwrap_or(IdKind::Display);
        let others: Vec<_> = product
            .list::<ServerId>("servers")
            .into_iter()
            .map(|id| id.0)
            .collect();
        Some((product.required::<String>("code")?, subject, others))
    };
    let products: Vec<_> = products.iter().map(read_product).collect();
    let transport = Arc::new(transport?);
    let listing = |product: Option<(String, IdKind, Vec<String>)>| {
        let (code, subject, others) = product?;
        let answer_scope = format!("rise\n{}\n{code}", subject.name());
        let terms = Terms {
            code,
            server: server.clone(),
            others,
            denials: denials.clone(),
        };
        let product = Product {
            transport: transport.clone(),
            answer_scope,
            subject,
            start_trial,
            terms,
        };
        Some(Box::new(product) as Box<dyn StoreProduct>)
    };
    products.into_iter().map(listing).collect()
}

/// A server key that is given is always used, even with `allow_unsigned`.
fn read_server(provider: &Section) -> Option<Server> {
    let allow_unsigned = provider.optional("allow_unsigned").unwrap_or(false);
    if allow_unsigned && !provider.has_secret("server_key") {
        provider.optional::<ServerId>("server_id");
        return None;
    }
    let (id, key) = (
        provider.required::<ServerId>("server_id"),
        provider.required_secret("server_key"),
    );
    Some(Server {
        id: id?.0,
        key: key?,
    })
}

struct ServerId(String);

impl Setting for ServerId {
    fn parse(text: &str) -> Result<Self, String> {
        let fits = text.len() <= 50 && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
        fits.then(|| Self(text.to_owned()))
            .ok_or_else(|| "must be at most 50 letters and digits".to_owned())
    }
}

impl StoreProduct for Product {
    fn answer_scope(&self) -> &str {
        &self.answer_scope
    }

    fn device(&self, text: &str) -> Result<DeviceId, InvalidInput> {
        let id = super::unbraced(text);
        if (1..=64).contains(&id.len())
            && id
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        {
            return Ok(DeviceId::canonical(id));
        }
        let subject = self.subject.name();
        Err(InvalidInput::field(
            "device",
            format!("must be a {subject} id: 1 to 64 letters, digits and dashes"),
        ))
    }

    fn check<'a>(&'a self, question: &'a Question, _client: IpAddr) -> Call<'a> {
        Box::pin(async move {
            let device = question.device.as_str();
            let servers = self.terms.servers().join(",");
            let fields = [
                (
                    if self.subject == IdKind::Company {
                        "cid"
                    } else {
                        "id"
                    },
                    Some(device),
                ),
                ("pc", Some(&self.terms.code)),
                (
                    "srv",
                    Some(servers.as_str()).filter(|servers| !servers.is_empty()),
                ),
                (
                    "startTrial",
                    Some(if self.start_trial { "true" } else { "false" }),
                ),
            ];
            let query = serde_urlencoded::to_string(fields)
                .map_err(|error| StoreError::rejected(error.to_string()))?;
            // The manual writes the list of servers with bare commas.
            let url = self.transport.with_query(&query.replace("%2C", ","));
            tracing::debug!(target: EXPLAIN, "GET {url}");
            let body = self.transport.get(url).send().await?.accepted().await?;
            self.terms.verify(&body, device, Time::now())
        })
    }

    fn leases(&self) -> bool {
        true
    }

    fn verify(&self, device: &DeviceId, fields: &Fields) -> Option<Result<Verified, BadProof>> {
        self.terms.server.as_ref()?;
        let proof = fields
            .required("expiry")
            .and_then(|expiry| Ok((expiry, fields.required("signature")?)));
        let verify = |(expiry, signature)| {
            self.terms
                .verify_proof(device.as_str(), expiry, signature, Time::now())
        };
        Some(proof.map_err(BadProof::from).and_then(verify))
    }

    /// Every real question is billed, so the request names no display and no product.
    fn diagnose(&self) -> BoxFuture<'_, Vec<Finding>> {
        Box::pin(self.transport.diagnose(120))
    }
}
