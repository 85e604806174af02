//! One exchange with WinCan: seal, sign, send, open.

use std::time::Instant;

use secrecy::{ExposeSecret, SecretSlice};
use tokio::task::spawn_blocking;
use uuid::Uuid;

use super::protocol::{self, Endpoint, Request};
use super::{WinCan, envelope};
use crate::model::Time;
use crate::outbound::{Reply, StoreError};
use crate::providers::{Question, Verified};
use crate::telemetry::EXPLAIN;

/// Why a call gave no verdict.
pub enum CallError {
    /// WinCan refused the request's signature or date, and so did nothing.
    Unauthorized,
    Other(StoreError),
}

impl WinCan {
    /// A 401 means that nothing was done, so it is tried once more, by a new reading of the clock.
    pub(super) async fn call(
        &self,
        endpoint: Endpoint<'_>,
        question: &Question,
    ) -> Result<Verified, CallError> {
        let time = self.clock.now(&self.transport, None).await;
        let first_sent = Instant::now();
        match self.attempt(endpoint, question, time).await {
            Err(CallError::Unauthorized) => {}
            result => return result,
        }

        let time = self.clock.now(&self.transport, Some(first_sent)).await;
        self.attempt(endpoint, question, time).await
    }

    async fn attempt(
        &self,
        endpoint: Endpoint<'_>,
        question: &Question,
        time: Time,
    ) -> Result<Verified, CallError> {
        let request = Request {
            endpoint,
            question,
            id: Uuid::new_v4(),
            session: question.session().unwrap_or(self.session),
            time,
        };
        let reply = self.send(&request).await?;
        if reply.status() == 401 {
            return Err(CallError::Unauthorized);
        }

        let plain = self.open(reply.body_if_ok().await?).await;
        let plain = plain.as_ref().map(ExposeSecret::expose_secret);
        Ok(request.verify(plain, &self.secret)?)
    }

    async fn send(&self, request: &Request<'_>) -> Result<Reply, StoreError> {
        let sealed = self.seal(request).await.ok_or_else(unsealable)?;
        let operation = request.endpoint.path();
        let date = request.time.format("%a, %d %b %Y %H:%M:%S GMT");
        let token = Uuid::new_v4().to_string();
        let authorization =
            protocol::authorization(&self.secret, &date, &token, &self.client_id, operation)
                .ok_or_else(unsealable)?;

        let url = self
            .transport
            .below(&format!("{}/{operation}", self.api_path));
        tracing::debug!(
            target: EXPLAIN,
            "POST {url}, dated {date}, with an HMAC-SHA256 (masked) and request {} sealed",
            request.id
        );
        let post = self
            .transport
            .post(url)
            .header("Content-Type", request.endpoint.content_type())
            .header("Date", &date)
            .header("X-WinCanLicenseService-MessageToken", &token)
            .header("X-WinCanLicenseService-ClientId", &self.client_id)
            .header("Authorization", &authorization)
            .body(sealed);
        match request.endpoint {
            Endpoint::Check { .. } => post.send().await,
            Endpoint::Activate { .. } | Endpoint::Deactivate => {
                post.on_new_connection().send().await
            }
        }
    }

    async fn seal(&self, request: &Request<'_>) -> Option<String> {
        let body = request.body();
        let key = self.server_key.clone();
        let sealing = spawn_blocking(move || envelope::seal(&key, body.expose_secret().as_bytes()));
        sealing.await.ok()?
    }

    async fn open(&self, sealed: Vec<u8>) -> Option<SecretSlice<u8>> {
        let key = self.client_key.clone();
        let opening = spawn_blocking(move || envelope::open(&key, &sealed));
        opening.await.ok()?
    }
}

fn unsealable() -> StoreError {
    StoreError::rejected("the request could not be sealed; check `server_public_key_file`")
}

impl From<StoreError> for CallError {
    fn from(error: StoreError) -> Self {
        Self::Other(error)
    }
}

impl From<CallError> for StoreError {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Unauthorized => {
                Self::rejected("WinCan answered 401; check `secret` and `client_id`")
            }
            CallError::Other(error) => error,
        }
    }
}
