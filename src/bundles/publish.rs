//! Publishing: take the whole JAR, check it, have Nest allocate a place for it, and upload it.

use std::io::{self, Seek};
use std::pin::pin;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use secrecy::ExposeSecret;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use url::Url;

use super::jar::{self, BadJar};
use super::protocol::{Allocation, Credentials, Head};
use super::spool::{LONGEST_TRANSFER, Spool};
use super::{BundleError, BundleId, Nest};
use crate::model::InvalidInput;
use crate::outbound::{StoreError, StoreErrorKind, Upload};

const MOST_ATTEMPTS: usize = 5;
const LONGEST_ALLOCATION: Duration = Duration::from_secs(60);

impl Nest {
    /// Gives the bundle's size. Nest has then received it, and validates it later.
    pub async fn publish(
        &self,
        id: &BundleId,
        overwrite: bool,
        declared_length: Option<u64>,
        body: impl Stream<Item = io::Result<Bytes>> + Send + Unpin,
    ) -> Result<u64, BundleError> {
        let unset =
            || StoreError::rejected("publishing needs `api_key`, `api_secret` and `publish_token`");
        let credentials = &self.publisher.as_ref().ok_or_else(unset)?.credentials;
        self.bounds.admit(declared_length)?;
        let body =
            body.map_err(|_| BundleError::from(InvalidInput::body("broke off before its end")));
        let stalled = || InvalidInput::body("came too slowly").into();
        let spool = self
            .uploads
            .open()
            .await?
            .fill(body, self.bounds, stalled)
            .await?;
        let (length, expected) = (spool.length, id.clone());
        if declared_length.is_some_and(|declared| declared != length) {
            return Err(InvalidInput::body("is not as long as its Content-Length").into());
        }
        let spool = spool
            .inspect(move |file| jar::check(file, &expected).map_err(unfit))
            .await?;
        let url = self.allocate(credentials, id, overwrite).await?;
        self.upload(url, id, spool).await?;
        Ok(length)
    }

    /// The URL to upload to.
    async fn allocate(
        &self,
        credentials: &Credentials,
        id: &BundleId,
        overwrite: bool,
    ) -> Result<Url, BundleError> {
        let mut url = self.transport.below("/bundle/upload/allocate");
        url.set_query(Some(&format!(
            "bundleid={id}{}",
            if overwrite { "&overwrite=true" } else { "" }
        )));
        let end = Instant::now() + LONGEST_ALLOCATION;
        let mut attempts = 0;
        loop {
            let attempt = timeout_at(end, self.in_time(self.ask(credentials, &url))).await;
            let (head, body) = attempt.map_err(|_| StoreError::timeout(LONGEST_ALLOCATION))??;
            attempts += 1;
            match Allocation::parse(head, &body)? {
                Allocation::Granted(target) => {
                    return Ok(self.hosts.admit(
                        &self.transport.url,
                        &url,
                        target.expose_secret(),
                    )?);
                }
                Allocation::TryAgain(wait)
                    if attempts < MOST_ATTEMPTS
                        && wait < end.saturating_duration_since(Instant::now()) =>
                {
                    sleep(wait).await;
                }
                Allocation::TryAgain(wait) => {
                    let error = StoreError::new(
                        StoreErrorKind::Busy,
                        "Nest asks for the upload to be tried later",
                    );
                    return Err(error
                        .wait(Some(wait.min(Duration::from_secs(86_400))))
                        .into());
                }
            }
        }
    }

    async fn ask(
        &self,
        credentials: &Credentials,
        url: &Url,
    ) -> Result<(Head, Vec<u8>), StoreError> {
        let mac = credentials.mac("POST", url.as_str(), "");
        let mac = mac.ok_or_else(|| {
            StoreError::rejected("the request cannot be signed; check `api_secret`")
        })?;
        let reply = self
            .transport
            .post(url.clone())
            .header("NestAPIKey", credentials.key())
            .header("NestRequestMAC", mac.expose_secret())
            .body(String::new())
            .on_new_connection()
            .send()
            .await?;
        let again = reply
            .header("retry-again")
            .and_then(|seconds| seconds.trim().parse().ok());
        let wait = again
            .map(Duration::from_secs)
            .or_else(|| reply.retry_after());
        Ok((
            Head {
                status: reply.status(),
                wait,
                refusal: reply.error(),
            },
            reply.body().await?,
        ))
    }

    async fn upload(&self, url: Url, id: &BundleId, mut spool: Spool) -> Result<(), BundleError> {
        let upload = Upload {
            field: "file",
            file_name: format!("{id}.jar"),
            content_type: "application/java-archive",
            file: spool.file.try_clone()?.into(),
            length: spool.length,
        };
        let mut sending = pin!(self.transport.post(url).upload(upload).send());
        let (began, mut sent) = (Instant::now(), 0);
        loop {
            if let Ok(reply) = timeout(self.bounds.patience, &mut sending).await {
                let reply = reply?;
                return match reply.status() {
                    200 => Ok(()),
                    409 => Err(BundleError::Conflict),
                    _ => Err(reply.error().into()),
                };
            }
            // The two handles share one position, which shows whether the upload is still moving.
            let position = spool.file.stream_position()?;
            if position == sent || began.elapsed() > LONGEST_TRANSFER {
                let reason = "the upload stalled; Nest may have received the bundle all the same";
                return Err(StoreError::new(StoreErrorKind::Timeout, reason).into());
            }
            sent = position;
        }
    }
}

fn unfit(fault: BadJar) -> BundleError {
    match fault {
        BadJar::Disk(error) => BundleError::Spool(error),
        BadJar::Another(_) => InvalidInput::body(format!("{fault}, not the id in the path")).into(),
        fault => InvalidInput::body(fault).into(),
    }
}
