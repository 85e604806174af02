use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout_at};
use tokio_util::sync::CancellationToken;

use super::setup::{Opened, Setup};
use super::{ConfigFile, Fatal, Outcome, signals};
use crate::config::{SettingError, Sources};
use crate::http::{App, Listener};
use crate::{console, telemetry};

/// From the end of `drain_delay`. Docker kills a container after 10 s.
const REQUESTS_END: Duration = Duration::from_millis(6000);
const WRITES_END: Duration = Duration::from_millis(7500);

pub async fn run(file: ConfigFile) -> Outcome {
    let setup = Setup::read(Sources::load(file.config.as_deref())?)?;
    telemetry::init(setup.settings.log);
    for key in setup.public_credentials() {
        tracing::warn!(
            "INSECURE: {key} is one of the sandbox's public credentials, which anyone can look up; never use it in production"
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
        // If the database is down, its upkeep flags them later.
        let _ = licensing.flag_leftovers().await;
        Ok(Self {
            app: App::new(&settings, licensing, nest),
            drain_delay: settings.server.drain_delay,
            devices,
            admin,
        })
    }

    pub async fn run(self) -> Outcome {
        let Self {
            app,
            drain_delay,
            devices,
            admin,
        } = self;
        let stop_requested = signals::stop_requested()?;
        tracing::info!(address = %devices.address, admin = %admin.address, version = env!("CARGO_PKG_VERSION"), "listening");
        let stop = CancellationToken::new();
        let devices = tokio::spawn(app.clone().serve_devices(devices, stop.clone()));
        let admin = tokio::spawn(
            app.clone()
                .serve_admin(console::routes, admin, stop.clone()),
        );
        let licensing = app.licensing.clone();
        let mut upkeep = tokio::spawn(async move { licensing.keep_up().await });

        tokio::select! {
            () = stop_requested => {}
            ended = &mut upkeep => return Err(ended.map_or_else(|error| Fatal::failed("upkeep stopped", error), Fatal::from)),
        }
        tracing::info!("stopping");
        app.draining.store(true, Ordering::Relaxed);
        sleep(drain_delay).await;
        let began = Instant::now();
        stop.cancel();
        if timeout_at(began + REQUESTS_END, async { tokio::join!(devices, admin) })
            .await
            .is_err()
        {
            tracing::warn!("closing connections that have not finished");
        }
        app.licensing.finish_calls(began + REQUESTS_END).await;
        // Flushed first, so that ending the upkeep does not cut a batch off between its write and its commit.
        app.licensing.write_all(began + WRITES_END).await;
        upkeep.abort();
        app.licensing.close(began + WRITES_END).await;
        tracing::info!("stopped");
        Ok(ExitCode::SUCCESS)
    }
}

pub fn bind(key: &str, address: SocketAddr) -> Result<Listener, SettingError> {
    Listener::bind(address)
        .map_err(|error| SettingError::new(key, format!("cannot listen on {address}: {error}")))
}
