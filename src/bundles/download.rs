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
use super::keys::{KeySet, missing_key_advice};
use super::protocol::Signature;
use super::spool::{CHUNK_BYTES, MAX_TRANSFER_TIME, Spool};
use super::{BundleError, BundleId, Nest};
use crate::outbound::{Reply, StoreError, StoreErrorKind};

const MAX_REDIRECTS: usize = 10;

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
        let started_at = Instant::now();
        let chunks = ReaderStream::with_capacity(tokio::fs::File::from_std(file), CHUNK_BYTES);

        chunks.map(move |chunk| {
            // Naming the slot moves it into the closure, which lives as long as the stream.
            let _slot = &slot;
            if started_at.elapsed() >= MAX_TRANSFER_TIME {
                return Err(io::ErrorKind::TimedOut.into());
            }
            chunk
        })
    }
}

impl Nest {
    /// Fetches a bundle into a temporary file, and verifies it there.
    pub async fn download(&self, id: &BundleId) -> Result<Bundle, BundleError> {
        let spool = self.downloads.open().await?;

        let (reply, signature) = self.request_bundle(id).await?;
        if let Some(length) = content_length(&reply) {
            self.limits.check_size(length)?;
        }

        let body = pin!(body_stream(reply));
        let spool = spool.fill(body, self.limits, slow_download_error).await?;

        let keys = self.keys_for(signature.key_version).await?;
        let id = id.clone();
        let spool = spool
            .inspect(move |file| verify(file, &signature, &keys, &id))
            .await?;

        Ok(Bundle {
            length: spool.length,
            spool,
        })
    }

    /// The reply whose body is the bundle, and the first signature on the way to it.
    async fn request_bundle(&self, id: &BundleId) -> Result<(Reply, Signature), BundleError> {
        let url = self.transport.below(&format!("/bundle/download/{id}"));
        let mut signature = None;
        let request = self.get_following_redirects(url.clone(), |reply| {
            if signature.is_none() {
                signature = Signature::from_headers(|name| reply.header(name))?;
            }
            Ok(())
        });
        let reply = self.with_timeout(request).await?;

        if reply.status() != 200 || (signature.is_none() && is_json(&reply)) {
            return Err(self.read_refusal(reply).await.into_download_error());
        }

        let signature = match signature {
            Some(signature) => signature,
            None => self.with_timeout(self.request_signature(url)).await?,
        };
        Ok((reply, signature))
    }

    /// Asks by HEAD for a signature that the download lacked. Like Nest's own client, it follows no
    /// redirect.
    async fn request_signature(&self, url: Url) -> Result<Signature, StoreError> {
        let reply = self.transport.head(url).send().await?;
        if let Some(signature) = Signature::from_headers(|name| reply.header(name))? {
            return Ok(signature);
        }

        match reply.status() {
            429 | 500 | 502..=504 => Err(reply.error()),
            _ => Err(StoreError::unverified("the bundle has no signature")),
        }
    }

    async fn keys_for(&self, version: u32) -> Result<KeySet, StoreError> {
        if let Some(keys) = self.keys.get(version) {
            return Ok(keys);
        }

        let Some(key) = self.fetch_key(version).await? else {
            return Err(StoreError::unverified(missing_key_advice(version)));
        };
        Ok(self.keys.insert(version, key))
    }

    /// Asks Nest for the public key of that version, whatever is pinned or cached. `None` if Nest
    /// does not serve it.
    pub(super) async fn fetch_key(&self, version: u32) -> Result<Option<PublicKey>, StoreError> {
        let path = format!("/bundle_signature_key/{version}");
        let request = self.get_following_redirects(self.transport.below(&path), |_| Ok(()));
        let reply = self.with_timeout(request).await?;

        match reply.status() {
            200 => {}
            404 | 410 => return Ok(None),
            _ => {
                let refusal = self.read_refusal(reply).await;
                return Err(refusal.into_store_error("the request for its signing key"));
            }
        }

        let der = self.with_timeout(reply.body()).await?;
        let Ok(key) = PublicKey::from_public_key_der(&der) else {
            let reason = format!("Nest's signing key {version} is not an RSA key");
            return Err(StoreError::unverified(reason));
        };
        Ok(Some(key))
    }

    /// Sends no header of ours, and shows each reply, redirect or not, to `on_reply`.
    async fn get_following_redirects(
        &self,
        mut url: Url,
        mut on_reply: impl FnMut(&Reply) -> Result<(), StoreError>,
    ) -> Result<Reply, StoreError> {
        for _ in 0..=MAX_REDIRECTS {
            let reply = self.transport.get(url.clone()).send().await?;
            on_reply(&reply)?;

            let Some(target) = redirect_target(&reply) else {
                return Ok(reply);
            };
            let api = &self.transport.url;
            url = self.hosts.resolve_allowed(api, &url, target)?;
        }

        Err(StoreError::unverified(format!(
            "Nest redirected more than {MAX_REDIRECTS} times"
        )))
    }
}

fn redirect_target(reply: &Reply) -> Option<&str> {
    match reply.status() {
        301..=303 | 307 | 308 => reply.header("location"),
        _ => None,
    }
}

fn is_json(reply: &Reply) -> bool {
    let content_type = reply.header("content-type").unwrap_or_default();
    content_type.starts_with("application/json")
}

fn content_length(reply: &Reply) -> Option<u64> {
    reply.header("content-length")?.parse().ok()
}

fn body_stream(reply: Reply) -> impl Stream<Item = Result<Bytes, BundleError>> {
    stream::try_unfold(reply, |mut reply| async {
        let chunk = reply.chunk().await?;
        Ok(chunk.map(|chunk| (chunk, reply)))
    })
}

fn slow_download_error() -> BundleError {
    let reason = "the bundle came from Nest too slowly";
    StoreError::new(StoreErrorKind::Timeout, reason).into()
}

/// The signature comes first, so that no parser sees bytes which Nest has not vouched for.
fn verify(
    file: &File,
    signature: &Signature,
    keys: &[PublicKey],
    id: &BundleId,
) -> Result<(), BundleError> {
    let digest = sha256(file)?;
    let is_signed = keys.iter().any(|key| {
        key.pkcs1v15_verify_prehash::<Sha256>(&digest, &signature.bytes)
            .is_ok()
    });
    if !is_signed {
        let reason = "the bundle's signature is not from a trusted key, or not for these bytes";
        return Err(StoreError::unverified(reason).into());
    }

    match jar::check(file, id) {
        Ok(()) => Ok(()),
        Err(BadJar::Disk(error)) => Err(BundleError::Spool(error)),
        Err(error) => Err(StoreError::unverified(format!("the bundle {error}")).into()),
    }
}

fn sha256(mut file: &File) -> io::Result<[u8; 32]> {
    let mut hasher = Sha256::new();
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let count = file.read(&mut buffer)?;
        if count == 0 {
            return Ok(hasher.finalize().into());
        }
        hasher.update(&buffer[..count]);
    }
}
