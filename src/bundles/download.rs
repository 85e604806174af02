//! Downloading: nothing is handed on before its signature and its id are verified.

use std::fs::File;
use std::io::{self, Read};
use std::pin::pin;
use std::time::Instant;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use rsa::PublicKey;
use rsa::pkcs8::DecodePublicKey;
use sha2::{Digest, Sha256};
use tokio_util::io::ReaderStream;
use url::Url;

use super::jar::{self, BadJar};
use super::keys::Signers;
use super::protocol::Signature;
use super::spool::{CHUNK, LONGEST_TRANSFER, Spool};
use super::{BundleError, BundleId, Nest};
use crate::outbound::{Reply, StoreError, StoreErrorKind};

const MOST_REDIRECTS: usize = 10;

/// A bundle that Nest signed, and whose manifest names the id that was asked for.
pub struct Bundle {
    pub length: u64,
    spool: Spool,
}

impl Bundle {
    /// The bytes. The stream holds a transfer slot until it is dropped, and so fails a reader who
    /// is still at it after half an hour.
    pub fn into_stream(self) -> impl Stream<Item = io::Result<Bytes>> + Send + Unpin + 'static {
        let Spool { file, slot, .. } = self.spool;
        let began = Instant::now();
        ReaderStream::with_capacity(tokio::fs::File::from_std(file), CHUNK).map(move |chunk| {
            let _held = &slot;
            if began.elapsed() < LONGEST_TRANSFER {
                chunk
            } else {
                Err(io::ErrorKind::TimedOut.into())
            }
        })
    }
}

impl Nest {
    pub async fn download(&self, id: &BundleId) -> Result<Bundle, BundleError> {
        let spool = self.downloads.open().await?;
        let mut signature = None;
        let note_signature = |reply: &Reply| {
            if signature.is_none() {
                signature = Signature::find(|name| reply.header(name))?;
            }
            Ok(())
        };
        let url = self.transport.below(&format!("/bundle/download/{id}"));
        let reply = self.in_time(self.follow(url, note_signature)).await?;
        match reply.status() {
            200 => {}
            404 | 410 => return Err(BundleError::NotFound),
            _ => return Err(reply.error().into()),
        }
        let signature =
            signature.ok_or_else(|| StoreError::unverified("the bundle has no signature"))?;
        self.bounds.admit(
            reply
                .header("content-length")
                .and_then(|length| length.parse().ok()),
        )?;
        let chunks = stream::try_unfold(reply, |mut reply| async {
            Ok(reply.chunk().await?.map(|chunk| (chunk, reply)))
        });
        let stalled = || {
            StoreError::new(
                StoreErrorKind::Timeout,
                "the bundle came from Nest too slowly",
            )
            .into()
        };
        let spool = spool.fill(pin!(chunks), self.bounds, stalled).await?;
        let (signers, id) = (self.signers(signature.key_version).await?, id.clone());
        let spool = spool
            .inspect(move |file| verify(file, &signature, &signers, &id))
            .await?;
        Ok(Bundle {
            length: spool.length,
            spool,
        })
    }

    async fn signers(&self, version: u32) -> Result<Signers, StoreError> {
        match self.keys.known(version) {
            Some(signers) => Ok(signers),
            None => Ok(self.keys.keep(version, self.fetch_key(version).await?)),
        }
    }

    pub(super) async fn fetch_key(&self, version: u32) -> Result<PublicKey, StoreError> {
        let url = self
            .transport
            .below(&format!("/bundle_signature_key/{version}"));
        let fetch = async {
            match self.follow(url, |_| Ok(())).await? {
                reply if reply.status() == 404 => Err(StoreError::unverified(format!(
                    "Nest has no signing key {version}"
                ))),
                reply => reply.accepted().await,
            }
        };
        PublicKey::from_public_key_der(&self.in_time(fetch).await?).map_err(|_| {
            StoreError::unverified(format!("Nest's signing key {version} is not an RSA key"))
        })
    }

    /// Gets `url` through its redirects, with no header of ours, and shows each reply to `see`.
    async fn follow(
        &self,
        mut url: Url,
        mut see: impl FnMut(&Reply) -> Result<(), StoreError>,
    ) -> Result<Reply, StoreError> {
        for _ in 0..=MOST_REDIRECTS {
            let reply = self.transport.get(url.clone()).send().await?;
            see(&reply)?;
            match (reply.status(), reply.header("location")) {
                (301..=303 | 307 | 308, Some(target)) => {
                    url = self.hosts.admit(&self.transport.url, &url, target)?
                }
                _ => return Ok(reply),
            }
        }
        Err(StoreError::unverified(format!(
            "Nest redirected more than {MOST_REDIRECTS} times"
        )))
    }
}

/// The signature comes first, so that no parser sees bytes which Nest has not vouched for.
fn verify(
    mut file: &File,
    signature: &Signature,
    signers: &[PublicKey],
    id: &BundleId,
) -> Result<(), BundleError> {
    let (mut hash, mut buffer) = (Sha256::new(), vec![0; CHUNK]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hash.update(&buffer[..count]);
    }
    let hash = hash.finalize();
    if !signers.iter().any(|key| {
        key.pkcs1v15_verify_prehash::<Sha256>(&hash, &signature.bytes)
            .is_ok()
    }) {
        return Err(StoreError::unverified(
            "the bundle's signature is not from a trusted key, or not for these bytes",
        )
        .into());
    }
    jar::check(file, id).map_err(|fault| match fault {
        BadJar::Disk(error) => BundleError::Spool(error),
        fault => StoreError::unverified(format!("the bundle {fault}")).into(),
    })
}
