//! A bundle as the simulated Nest keeps it: its bytes and its signature.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use axum::body::Body;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures_util::stream;
use parking_lot::Mutex;
use rsa::PrivateKey;
use sha2::{Digest, Sha256};
use tokio::task::spawn_blocking;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

const CHUNK_BYTES: u64 = 256 << 10;
/// Where a ZIP file has its first entry's time stamp.
const TIME_STAMP_OFFSET: usize = 10;

/// A signed JAR. Its clones share the content.
#[derive(Clone)]
pub struct Jar {
    pub length: u64,
    /// In base64url, as its header has it.
    pub signature: String,
    content: Arc<Mutex<dyn Content>>,
}

/// Where a JAR's bytes are: in memory, or in a temporary file.
pub trait Content: Read + Seek + Send + 'static {}

impl<T: Read + Seek + Send + 'static> Content for T {}

/// Whether a download has the bytes that were signed.
#[derive(Clone, Copy, PartialEq)]
pub enum Integrity {
    Intact,
    /// The first entry's time stamp is changed, so that only the signature can tell.
    Tampered,
}

impl Jar {
    /// Reads all of `content`, so call it off the async threads.
    pub fn sign(mut content: impl Content, key: &PrivateKey) -> io::Result<Self> {
        let mut hasher = Sha256::new();
        let mut length = 0;
        while let Some(chunk) = read_chunk(&mut content, length)? {
            length += chunk.len() as u64;
            hasher.update(chunk);
        }

        let signature = key
            .pkcs1v15_sign_prehash::<Sha256>(&hasher.finalize())
            .map_err(io::Error::other)?;

        Ok(Self {
            length,
            signature: URL_SAFE_NO_PAD.encode(signature),
            content: Arc::new(Mutex::new(content)),
        })
    }

    /// A small bundle that needs no file, so that the sandbox starts on a read-only disk.
    pub fn example(id: &str, key: &PrivateKey) -> io::Result<Self> {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));

        zip.start_file("META-INF/MANIFEST.MF", SimpleFileOptions::default())?;
        write!(
            zip,
            "Manifest-Version: 1.0\r\n\
             Nest-Bundle-Format-Version: 1\r\n\
             Nest-Bundle-Identifier: {id}\r\n\r\n"
        )?;

        zip.start_file("hello.txt", SimpleFileOptions::default())?;
        writeln!(zip, "Hello from {id}")?;

        Self::sign(zip.finish()?, key)
    }

    /// The bytes, read a chunk at a time.
    pub fn into_body(self, integrity: Integrity) -> Body {
        let chunks =
            stream::try_unfold(0, move |offset| self.clone().next_chunk(offset, integrity));
        Body::from_stream(chunks)
    }

    /// The chunk at `offset`, and the offset of the one after it.
    async fn next_chunk(
        self,
        offset: u64,
        integrity: Integrity,
    ) -> io::Result<Option<(Vec<u8>, u64)>> {
        let task = spawn_blocking(move || read_chunk(&mut *self.content.lock(), offset));
        let Some(mut chunk) = task.await?? else {
            return Ok(None);
        };

        if integrity == Integrity::Tampered
            && offset == 0
            && let Some(byte) = chunk.get_mut(TIME_STAMP_OFFSET)
        {
            *byte ^= 1;
        }

        let next_offset = offset + chunk.len() as u64;
        Ok(Some((chunk, next_offset)))
    }
}

/// `None` at the end. Downloads share one file, so each read says where it starts.
fn read_chunk(content: &mut dyn Content, offset: u64) -> io::Result<Option<Vec<u8>>> {
    content.seek(SeekFrom::Start(offset))?;
    let mut chunk = Vec::with_capacity(CHUNK_BYTES as usize);
    content.take(CHUNK_BYTES).read_to_end(&mut chunk)?;

    if chunk.is_empty() {
        return Ok(None);
    }
    Ok(Some(chunk))
}
