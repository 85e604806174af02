//! WinCan's iPEK License API: its settings and its calls.

mod clock;
pub mod envelope;
pub mod protocol;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use futures_util::future::BoxFuture;
use rsa::PublicKey;
use rsa::traits::PublicKeyParts;
use secrecy::{ExposeSecret, SecretString};
use tokio::task::spawn_blocking;
use uuid::Uuid;

use self::clock::Clock;
use self::envelope::DecryptionKey;
use self::protocol::{Action, Request};
use super::{Activations, Call, Guard, Listings, Question, StoreKind, StoreProduct, Verified};
use crate::config::Section;
use crate::keys;
use crate::model::{CustomerSecret, DeviceId, Fields, Finding, InvalidInput, Time};
use crate::outbound::{StoreError, StoreErrorKind, Transport, Trust};
use crate::telemetry::EXPLAIN;

pub(super) const KIND: StoreKind = StoreKind {
    name: "wincan",
    max_rate: None,
    read,
};

#[cfg(test)]
pub const VECTORS: &str = include_str!("../../../tests/vectors/wincan.json");

struct WinCan {
    transport: Transport,
    api_path: String,
    client_id: String,
    answer_scope: String,
    secret: SecretString,
    server_key: Arc<PublicKey>,
    client_key: Arc<DecryptionKey>,
    license_xml_on_check: bool,
    session: Uuid,
    clock: Clock,
}

fn read(provider: &Section, products: &[Section]) -> Option<Listings> {
    let transport = Transport::read(provider, "https://web.wincan.com/licensing/api", Trust::Tls);
    let api_path = provider
        .optional::<String>("api_path")
        .unwrap_or_else(|| "/api/ipek".to_owned());
    let client_id = provider
        .optional::<String>("client_id")
        .unwrap_or_else(|| "IPEK".to_owned());
    if !client_id.is_ascii() {
        provider.error("client_id", "must be ASCII, to fit in a header");
    }
    let secret = provider.required_secret("secret");
    let server_key = provider.key_material("server_public_key", keys::rsa::public);
    let client_key = provider.key_material("client_private_key", keys::rsa::private);
    let on_check: Vec<_> = products
        .iter()
        .map(|product| product.optional("license_xml_on_check"))
        .collect();
    for product in products.iter().skip(1) {
        product.error(
            "provider",
            "already has a product, and WinCan's requests cannot tell two apart",
        );
    }
    let (server_key, client_key) = (server_key?, client_key?);
    for (name, bytes) in [
        ("server_public_key", server_key.size()),
        ("client_private_key", client_key.size()),
    ] {
        if bytes < 256 {
            provider.warn(
                name,
                format!(
                    "has {} bits; ask WinCan for a key of 2048 or more",
                    bytes * 8
                ),
            );
        }
    }
    Some(vec![Box::new(WinCan {
        transport: transport?,
        api_path: api_path
            .split('/')
            .filter(|part| !part.is_empty())
            .map(|part| format!("/{part}"))
            .collect(),
        answer_scope: format!("wincan\n{client_id}"),
        client_id,
        secret: secret?,
        server_key: Arc::new(server_key),
        client_key: Arc::new(DecryptionKey::new(client_key)),
        license_xml_on_check: on_check.first()?.unwrap_or(false),
        session: Uuid::new_v4(),
        clock: Clock::new(Guard::read_timeout(provider)),
    })])
}

impl WinCan {
    /// A 401 means that nothing was done, so it is tried once more, by a new reading of the clock.
    async fn call(&self, action: Action<'_>, question: &Question) -> Result<Verified, StoreError> {
        let mut doubted = None;
        for _ in 0..2 {
            let time = self.clock.now(&self.transport, doubted).await;
            doubted = Some(Instant::now());
            if let Some(verified) = self.attempt(action, question, time).await? {
                return Ok(verified);
            }
        }
        Err(StoreError::rejected(
            "WinCan answered 401; check `secret` and `client_id`",
        ))
    }

    /// `None` for a 401.
    async fn attempt(
        &self,
        action: Action<'_>,
        question: &Question,
        time: Time,
    ) -> Result<Option<Verified>, StoreError> {
        let unsent = || {
            StoreError::rejected("the request could not be sealed; check `server_public_key_file`")
        };
        let (operation, _, content_type) = action.names();
        let session = question.session.unwrap_or(self.session);
        let request = Request {
            action,
            question,
            id: Uuid::new_v4(),
            session,
            time,
        };
        let (body, server_key) = (request.body(), self.server_key.clone());
        let sealed =
            spawn_blocking(move || envelope::seal(&server_key, body.expose_secret().as_bytes()))
                .await;
        let sealed = sealed.ok().flatten().ok_or_else(unsent)?;

        let (date, token) = (
            time.format("%a, %d %b %Y %H:%M:%S GMT"),
            Uuid::new_v4().to_string(),
        );
        let authorization =
            protocol::authorization(&self.secret, &date, &token, &self.client_id, operation);
        let authorization = authorization.ok_or_else(unsent)?;
        let url = self
            .transport
            .below(&format!("{}/{operation}", self.api_path));
        tracing::debug!(target: EXPLAIN, "POST {url}, dated {date}, with an HMAC-SHA256 (masked) and request {} sealed", request.id);
        let mut post = self
            .transport
            .post(url)
            .header("Content-Type", content_type)
            .header("Date", &date)
            .header("X-WinCanLicenseService-MessageToken", &token)
            .header("X-WinCanLicenseService-ClientId", &self.client_id)
            .header("Authorization", &authorization)
            .body(sealed);
        if !matches!(action, Action::Check) {
            post = post.on_new_connection();
        }
        let reply = post.send().await?;
        if reply.status() == 401 {
            return Ok(None);
        }
        let (sealed, client_key) = (reply.accepted().await?, self.client_key.clone());
        let plain = spawn_blocking(move || envelope::open(&client_key, &sealed))
            .await
            .ok()
            .flatten();
        request
            .verify(
                plain.as_ref().map(ExposeSecret::expose_secret),
                &self.secret,
            )
            .map(Some)
    }
}

fn guid(name: &str, text: &str) -> Result<Uuid, InvalidInput> {
    let expected = "must be a GUID, such as ee1ff1b9-fd3e-4931-ae46-908e5ad4537b";
    let text = super::unbraced(text);
    Uuid::try_parse(text)
        .ok()
        .filter(|_| text.len() == 36)
        .ok_or_else(|| InvalidInput::field(name, expected))
}

impl StoreProduct for WinCan {
    fn answer_scope(&self) -> &str {
        &self.answer_scope
    }

    fn device(&self, text: &str) -> Result<DeviceId, InvalidInput> {
        Ok(DeviceId::canonical(&guid("device", text)?.to_string()))
    }

    fn question(&self, fields: &Fields) -> Result<Question, InvalidInput> {
        let applicant = self.applicant(fields)?;
        let number = fields.required("license_number")?;
        // Languages whose only number is a float write 1001.0.
        let number = number
            .strip_suffix(".0")
            .unwrap_or(number)
            .parse::<i64>()
            .ok()
            .filter(|number| *number >= 0);
        let number = number.ok_or_else(|| {
            InvalidInput::field(
                "license_number",
                "must be a whole number from 0 to 2^63 - 1",
            )
        })?;
        Ok(Question {
            qualifier: Some(number.to_string()),
            ..applicant
        })
    }

    fn check<'a>(&'a self, question: &'a Question, _client: IpAddr) -> Call<'a> {
        Box::pin(async move {
            let mut verified = self.call(Action::Check, question).await?;
            verified
                .0
                .details
                .license_xml
                .take_if(|_| !self.license_xml_on_check);
            Ok(verified)
        })
    }

    fn activations(&self) -> Option<&dyn Activations> {
        Some(self)
    }

    fn diagnose(&self) -> BoxFuture<'_, Vec<Finding>> {
        Box::pin(async {
            if *self.server_key == self.client_key.public_key() {
                let advice = "`server_public_key_file` is the public half of our own key; give WinCan's key instead";
                return vec![Err(advice.to_owned())];
            }
            let reachable = match self
                .transport
                .probe(self.transport.below(Clock::STATUS_PATH))
                .await
            {
                Ok(offset) => format!(
                    "{} answers; requests follow its clock, {} s ahead",
                    self.transport.url,
                    offset.unwrap_or(0)
                ),
                Err(advice) => return vec![Err(advice)],
            };
            let nobody = DeviceId::canonical(&Uuid::nil().to_string());
            let question = Question {
                qualifier: Some("0".to_owned()),
                ..Question::about(nobody)
            };
            let keys = "`server_public_key_file` must be WinCan's key and `client_private_key_file` ours; are they swapped?";
            let exchange = match self.call(Action::Check, &question).await {
                Ok(_) => Ok("the store accepts `secret`, and envelopes open both ways".to_owned()),
                Err(error) if error.reason.contains("401") => Err(error.reason),
                Err(error) if error.kind == StoreErrorKind::Rejected => {
                    Err(format!("{error}; check `api_path`, and {keys}"))
                }
                Err(error) => Err(format!("{error}; {keys}")),
            };
            vec![Ok(reachable), exchange]
        })
    }
}

impl Activations for WinCan {
    fn applicant(&self, fields: &Fields) -> Result<Question, InvalidInput> {
        Ok(Question {
            device: self.device(fields.required("device")?)?,
            qualifier: None,
            // A form that was not encoded turns an address's `+` into a space.
            email: fields
                .line("email", 254)?
                .map(|email| email.replace(' ', "+").as_str().into()),
            session: fields
                .optional("session")?
                .map(|session| guid("session", session))
                .transpose()?,
        })
    }

    fn activate<'a>(&'a self, applicant: &'a Question, code: &'a CustomerSecret) -> Call<'a> {
        Box::pin(self.call(Action::Activate(code), applicant))
    }

    fn deactivate<'a>(&'a self, question: &'a Question) -> Call<'a> {
        Box::pin(self.call(Action::Deactivate, question))
    }
}
