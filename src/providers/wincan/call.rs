//! One exchange with WinCan: seal, sign, send, open.

use std::time::Instant;

use secrecy::{ExposeSecret, SecretSlice};
use tokio::task::spawn_blocking;
use uuid::Uuid;

use super::protocol::{self, Endpoint, Request};
use super::{WinCan, envelope};
use crate::model::Time;
use crate::outbound::{Reply, StoreError, StoreErrorKind};
use crate::providers::{Contact, Question, QuestionDetail, Verified};
use crate::telemetry::EXPLAIN;

/// The statuses with which a web server turns a request away before the service sees it. Any other,
/// such as a 302, a 408 or a 503, may come after the work was done.
const UNTOUCHED_STATUSES: [u16; 17] = [
    301, 307, 308, 400, 403, 404, 405, 406, 407, 410, 411, 413, 414, 415, 429, 431, 501,
];
pub const WRONG_PATH_STATUSES: [u16; 2] = [404, 405];

/// Why a call gave no verdict.
pub enum CallError {
    /// WinCan refused the request's signature or date, and so did nothing.
    Unauthorized,
    /// Any other HTTP status than 200.
    Status(u16, StoreError),
    Other(StoreError),
}

impl WinCan {
    /// A caller must not be able to turn a no into grace with an e-mail address or a session that
    /// WinCan fails on, so such a check is made once more without them.
    pub(super) async fn check(
        &self,
        endpoint: Endpoint<'_>,
        question: &Question,
    ) -> Result<Verified, StoreError> {
        let mut result = self.call(endpoint, question).await;
        if result.as_ref().is_err_and(CallError::may_be_about_fields)
            && let Some(bare_question) = without_contact(question)
        {
            tracing::debug!(target: EXPLAIN, "asking again without `email` and `session`");
            result = self.call(endpoint, &bare_question).await;
        }

        let mut error = match result {
            Ok(verified) => return Ok(verified),
            Err(error) => StoreError::from(error),
        };
        // What is left of the request is as much ours as the caller's.
        if error.kind == StoreErrorKind::InvalidFields {
            error.kind = StoreErrorKind::Rejected;
        }
        Err(error)
    }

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
            session: self.session(question),
            time,
        };
        let reply = self.send(&request).await?;
        match reply.status() {
            200 => {}
            401 => return Err(CallError::Unauthorized),
            status => return Err(CallError::Status(status, http_error(&reply))),
        }

        let plain = self.open(reply.body().await?).await;
        let plain = plain.as_ref().map(ExposeSecret::expose_secret);
        Ok(request.verify(plain, &self.secret)?)
    }

    /// The caller's session, or else one that is the device's own for as long as we run.
    fn session(&self, question: &Question) -> Uuid {
        if let Some(session) = question.session() {
            return session;
        }

        let mut bytes = [0; 16];
        blake3::Hasher::new_keyed(&self.session_seed)
            .update(question.device.as_str().as_bytes())
            .finalize_xof()
            .fill(&mut bytes);
        uuid::Builder::from_random_bytes(bytes).into_uuid()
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

/// The same question without the caller's e-mail address and session, if it has either.
fn without_contact(question: &Question) -> Option<Question> {
    let QuestionDetail::License { number, .. } = question.detail else {
        return None;
    };
    if question.email().is_none() && question.session().is_none() {
        return None;
    }

    Some(Question {
        device: question.device.clone(),
        detail: QuestionDetail::License {
            number,
            contact: Contact::default(),
        },
    })
}

/// What a status other than 200 and 401 means.
fn http_error(reply: &Reply) -> StoreError {
    let mut error = reply.error();
    error.changed_nothing = UNTOUCHED_STATUSES.contains(&reply.status());
    if WRONG_PATH_STATUSES.contains(&reply.status()) {
        error.reason.push_str("; check `url` and `api_path`");
    }
    error
}

fn unsealable() -> StoreError {
    StoreError::rejected("the request could not be sealed; check `server_public_key_file`")
}

impl CallError {
    /// Whether the value of a field could have caused it.
    fn may_be_about_fields(&self) -> bool {
        match self {
            Self::Unauthorized => false,
            Self::Status(status, _) => matches!(status, 400 | 422 | 500),
            Self::Other(error) => !error.is_outage(),
        }
    }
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
            CallError::Status(_, error) | CallError::Other(error) => error,
        }
    }
}
