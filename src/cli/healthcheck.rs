use std::io;
use std::net::SocketAddr;
use std::process::ExitCode;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{ConfigFile, Fatal, Outcome, local_url};
use crate::config::{Reader, SettingError, Sources};

/// Reads only `server.listen`, so that a probe costs no key parsing or TLS set-up.
pub async fn run(file: ConfigFile) -> Outcome {
    let reader = Reader::new(Sources::load(file.config.as_deref())?);
    let listen = reader
        .root()
        .section("server")
        .optional::<SocketAddr>("listen");
    let url = local_url(
        listen.ok_or_else(|| SettingError::new("server.listen", "must be an address and port"))?,
    );
    let status = tokio::time::timeout(
        Duration::from_secs(3),
        readiness(url.trim_start_matches("http://")),
    )
    .await;
    match status.unwrap_or_else(|elapsed| Err(elapsed.into())) {
        Ok(status) if status == "200" => Ok(ExitCode::SUCCESS),
        Ok(status) => Err(Fatal::failed(
            format!("{url}/readyz"),
            format!("answered {}", status.escape_debug()),
        )),
        Err(error) => Err(Fatal::failed(format!("{url}/readyz"), error)),
    }
}

async fn readiness(address: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(address).await?;
    stream
        .write_all(b"GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        .await?;
    let mut reply = Vec::new();
    stream.take(4096).read_to_end(&mut reply).await?;
    Ok(String::from_utf8_lossy(&reply)
        .split(' ')
        .nth(1)
        .unwrap_or("nothing")
        .to_owned())
}
