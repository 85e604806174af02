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

const CHUNK: u64 = 256 << 10;

#[derive(Clone)]
pub struct Jar {
    pub length: u64,
    pub signature: String,
    content: Arc<Mutex<dyn Content>>,
}

pub trait Content: Read + Seek + Send + 'static {}

impl<T: Read + Seek + Send + 'static> Content for T {}

impl Jar {
    /// Reads all of `content`, so call it off the async threads.
    pub fn sign(content: impl Content, key: &PrivateKey) -> io::Result<Self> {
        let mut jar = Self {
            length: 0,
            signature: String::new(),
            content: Arc::new(Mutex::new(content)),
        };
        let mut hash = Sha256::new();
        while let Some(chunk) = jar.chunk(jar.length)? {
            jar.length += chunk.len() as u64;
            hash.update(chunk);
        }
        let signature = key
            .pkcs1v15_sign_prehash::<Sha256>(&hash.finalize())
            .map_err(io::Error::other)?;
        jar.signature = URL_SAFE_NO_PAD.encode(signature);
        Ok(jar)
    }

    /// A small bundle that needs no file, so that the sandbox starts on a read-only disk.
    pub fn example(id: &str, key: &PrivateKey) -> io::Result<Self> {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        zip.start_file("META-INF/MANIFEST.MF", SimpleFileOptions::default())?;
        write!(
            zip,
            "Manifest-Version: 1.0\r\nNest-Bundle-Format-Version: 1\r\nNest-Bundle-Identifier: {id}\r\n\r\n"
        )?;
        zip.start_file("hello.txt", SimpleFileOptions::default())?;
        writeln!(zip, "Hello from {id}")?;
        Self::sign(zip.finish()?, key)
    }

    /// Tampering changes the first entry's time stamp, so that only the signature can tell.
    pub fn body(self, tampered: bool) -> Body {
        Body::from_stream(stream::try_unfold(0, move |offset| {
            let jar = self.clone();
            async move {
                let Some(mut chunk) = spawn_blocking(move || jar.chunk(offset)).await?? else {
                    return io::Result::Ok(None);
                };
                if let Some(byte) = chunk.get_mut(10).filter(|_| tampered && offset == 0) {
                    *byte ^= 1;
                }
                let next = offset + chunk.len() as u64;
                Ok(Some((chunk, next)))
            }
        }))
    }

    /// Downloads share one file, so each read says where it starts.
    fn chunk(&self, offset: u64) -> io::Result<Option<Vec<u8>>> {
        let content = &mut *self.content.lock();
        content.seek(SeekFrom::Start(offset))?;
        let mut chunk = Vec::with_capacity(CHUNK as usize);
        content.take(CHUNK).read_to_end(&mut chunk)?;
        Ok(Some(chunk).filter(|chunk| !chunk.is_empty()))
    }
}
