//! Publishing: take the whole JAR, check it, have Nest allocate a place for it, and upload it.

use std::fs::File;
use std::io::{self, Seek};
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use secrecy::{ExposeSecret, SecretString};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use url::Url;

use super::jar::{self, BadJar};
use super::message::read_message;
use super::protocol::{Allocation, Credentials, Message};
use super::spool::{MAX_TRANSFER_TIME, Spool};
use super::{BundleError, BundleId, Nest};
use crate::model::InvalidInput;
use crate::outbound::{StoreError, StoreErrorKind, Upload};

const MAX_ALLOCATION_ATTEMPTS: usize = 5;
/// For all the attempts together, and the waits between them.
const ALLOCATION_TIMEOUT: Duration = Duration::from_secs(60);
/// The longest wait that is passed on to the caller.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(86_400);

impl Nest {
    /// Publishes the JAR in `body`, and gives its size. Nest has then received it, and validates it
    /// later. It serves it once a person has published its version on Nest's site.
    pub async fn publish(
        &self,
        id: &BundleId,
        overwrite: bool,
        declared_length: Option<u64>,
        body: impl Stream<Item = io::Result<Bytes>> + Send + Unpin,
    ) -> Result<u64, BundleError> {
        let Some(publisher) = &self.publisher else {
            let reason = "publishing needs `api_key`, `api_secret` and `publish_token`";
            return Err(StoreError::rejected(reason).into());
        };

        let spool = self.receive(declared_length, body).await?;
        let length = spool.length;

        let expected_id = id.clone();
        let spool = spool
            .inspect(move |file| check_jar(file, &expected_id))
            .await?;

        let upload_url = self.allocate(&publisher.credentials, id, overwrite).await?;
        self.upload(upload_url, id, spool).await?;
        Ok(length)
    }

    /// Takes the caller's whole body into a temporary file.
    async fn receive(
        &self,
        declared_length: Option<u64>,
        body: impl Stream<Item = io::Result<Bytes>> + Unpin,
    ) -> Result<Spool, BundleError> {
        if let Some(length) = declared_length {
            self.limits.check_size(length)?;
        }

        let spool = self.uploads.open().await?;
        let body = body.map_err(|_| InvalidInput::body("broke off before its end").into());
        let spool = spool.fill(body, self.limits, slow_body_error).await?;

        if declared_length.is_some_and(|length| length != spool.length) {
            return Err(InvalidInput::body("is not as long as its Content-Length").into());
        }
        Ok(spool)
    }

    /// Asks Nest for the URL to upload to.
    async fn allocate(
        &self,
        credentials: &Credentials,
        id: &BundleId,
        overwrite: bool,
    ) -> Result<Url, BundleError> {
        let mut query = format!("bundleid={id}");
        if overwrite {
            query.push_str("&overwrite=true");
        }
        let mut url = self.transport.below("/bundle/upload/allocate");
        url.set_query(Some(&query));

        let target = self.allocate_with_retries(credentials, &url).await?;

        let api = &self.transport.url;
        let upload_url = self
            .hosts
            .resolve_allowed(api, &url, target.expose_secret())?;
        Ok(upload_url)
    }

    /// Repeats the request while Nest says to try again, and gives the address that it then names.
    async fn allocate_with_retries(
        &self,
        credentials: &Credentials,
        url: &Url,
    ) -> Result<SecretString, BundleError> {
        let deadline = Instant::now() + ALLOCATION_TIMEOUT;
        let mut attempts = 0;
        loop {
            let request = self.with_timeout(self.request_allocation(credentials, url));
            let Ok(result) = timeout_at(deadline, request).await else {
                return Err(StoreError::timeout(ALLOCATION_TIMEOUT).into());
            };
            let message = result?;
            attempts += 1;

            let wait = match Allocation::parse(message)? {
                Allocation::Granted(target) => return Ok(target),
                Allocation::TryAgain(wait) => wait,
            };

            let time_left = deadline.saturating_duration_since(Instant::now());
            if attempts >= MAX_ALLOCATION_ATTEMPTS || wait >= time_left {
                return Err(try_later_error(wait).into());
            }
            sleep(wait).await;
        }
    }

    async fn request_allocation(
        &self,
        credentials: &Credentials,
        url: &Url,
    ) -> Result<Message, StoreError> {
        let Some(mac) = credentials.mac("POST", url.as_str(), "") else {
            let reason = "the request cannot be signed; check `api_secret`";
            return Err(StoreError::rejected(reason));
        };

        let reply = self
            .transport
            .post(url.clone())
            .header("NestAPIKey", credentials.key())
            .header("NestRequestMAC", mac.expose_secret())
            .body(String::new())
            .on_new_connection()
            .send()
            .await?;

        read_message(reply).await
    }

    /// Sends the file, for as long as it keeps moving.
    async fn upload(&self, url: Url, id: &BundleId, mut spool: Spool) -> Result<(), BundleError> {
        let upload = Upload {
            field: "file",
            file_name: format!("{id}.jar"),
            content_type: "application/java-archive",
            file: spool.file.try_clone()?.into(),
            length: spool.length,
        };
        let post = self.transport.post(url).upload(upload).on_new_connection();
        let mut request = pin!(post.send());

        let started_at = Instant::now();
        let mut last_position = 0;
        let reply = loop {
            if let Ok(result) = timeout(self.limits.timeout, &mut request).await {
                break result?;
            }

            // The two handles share one position, which shows whether the upload is still moving.
            let position = spool.file.stream_position()?;
            if position == last_position || started_at.elapsed() > MAX_TRANSFER_TIME {
                let reason = "the upload stalled; Nest may have received the bundle all the same";
                return Err(StoreError::new(StoreErrorKind::Timeout, reason).into());
            }
            last_position = position;
        };

        if reply.status() != 200 {
            return Err(self.read_refusal(reply).await.into_upload_error());
        }
        Ok(())
    }
}

/// [`jar::check`], for a JAR whose defects are the caller's mistake.
fn check_jar(file: &File, id: &BundleId) -> Result<(), BundleError> {
    match jar::check(file, id) {
        Ok(()) => Ok(()),
        Err(BadJar::Disk(error)) => Err(BundleError::Spool(error)),
        Err(error @ BadJar::Another(_)) => {
            Err(InvalidInput::body(format!("{error}, not the id in the path")).into())
        }
        Err(error) => Err(InvalidInput::body(error).into()),
    }
}

fn slow_body_error() -> BundleError {
    InvalidInput::body("came too slowly").into()
}

fn try_later_error(wait: Duration) -> StoreError {
    let reason = "Nest asks for the upload to be tried later";
    StoreError::new(StoreErrorKind::Busy, reason).wait(Some(wait.min(MAX_RETRY_AFTER)))
}
