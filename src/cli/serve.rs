//! `vendorgate serve`: the proxy, from start to stop.

use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;

use super::background::Background;
use super::setup::{Opened, Setup};
use super::{ConfigFile, Fatal, signals};
use crate::config::{SettingError, Sources};
use crate::http::{App, Listener};
use crate::{console, telemetry};

/// Both run from the end of `drain_delay`. Docker kills a container after 10 s.
const REQUESTS_TIMEOUT: Duration = Duration::from_millis(6000);
const WRITES_TIMEOUT: Duration = Duration::from_millis(7500);

pub async fn run(file: ConfigFile) -> Result<ExitCode, Fatal> {
    let setup = Setup::read(Sources::load(file.config.as_deref())?)?;
    telemetry::init(setup.settings.log);
    for key in setup.public_credentials() {
        tracing::warn!(
            "INSECURE: {key} is one of the sandbox's public credentials, which anyone can look up; \
             never use it in production"
        );
    }

    Proxy::start(setup).await?.run().await
}

/// The proxy, with its database open and its ports bound.
pub struct Proxy {
    app: Arc<App>,
    drain_delay: Duration,
    pub devices: Listener,
    pub admin: Listener,
}

impl Proxy {
    pub async fn start(setup: Setup) -> Result<Self, Fatal> {
        let Opened {
            settings,
            licensing,
            nest,
        } = setup.open().await?;
        let devices = bind("server.listen", settings.server.listen)?;
        let admin = bind("admin.listen", settings.admin_listen)?;
        // If the database is down, the housekeeper flags them later.
        let _ = licensing.housekeeper.flag_leftovers().await;

        Ok(Self {
            app: App::new(&settings, licensing, nest),
            drain_delay: settings.server.drain_delay,
            devices,
            admin,
        })
    }

    /// Serves until a signal asks it to stop.
    pub async fn run(self) -> Result<ExitCode, Fatal> {
        let Self {
            app,
            drain_delay,
            devices,
            admin,
        } = self;
        let stop_requested = signals::stop_requested()?;
        tracing::info!(
            address = %devices.address,
            admin = %admin.address,
            version = env!("CARGO_PKG_VERSION"),
            "listening"
        );

        let stop = CancellationToken::new();
        let devices = tokio::spawn(app.clone().serve_devices(devices, stop.clone()));
        let admin = tokio::spawn(
            app.clone()
                .serve_admin(console::routes, admin, stop.clone()),
        );
        let mut background = Background::start(app.licensing.clone());
        tokio::select! {
            () = stop_requested => {}
            failure = background.failure() => return Err(failure),
        }

        tracing::info!("stopping");
        app.draining.store(true, Ordering::Relaxed);
        sleep(drain_delay).await;

        let requests_deadline = Instant::now() + REQUESTS_TIMEOUT;
        let writes_deadline = Instant::now() + WRITES_TIMEOUT;
        stop.cancel();
        let listeners = async { tokio::join!(devices, admin) };
        if timeout_at(requests_deadline, listeners).await.is_err() {
            tracing::warn!("closing connections that have not finished");
        }

        background.stop(requests_deadline, writes_deadline).await;
        tracing::info!("stopped");
        Ok(ExitCode::SUCCESS)
    }
}

/// Binds a port. `key` is the setting or flag that gave its address.
pub fn bind(key: &str, address: SocketAddr) -> Result<Listener, SettingError> {
    Listener::bind(address)
        .map_err(|error| SettingError::new(key, format!("cannot listen on {address}: {error}")))
}
