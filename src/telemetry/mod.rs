//! Logs and metrics.

mod metrics;

use std::io::IsTerminal;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Layer, fmt};

pub use metrics::{Metrics, StoreMetrics};

use crate::config::{LogFormat, LogSettings};
use crate::rate::{Bucket, Rate};

/// The target of the steps that `check --explain` shows. They are debug lines in any other command.
pub const EXPLAIN: &str = "vendorgate::explain";

/// Sends logs to standard error.
pub fn init(logging: LogSettings) {
    let from_environment = std::env::var("RUST_LOG")
        .ok()
        .filter(|filter| !filter.is_empty());
    let targets = from_environment.and_then(|filter| filter.parse::<Targets>().ok());
    let targets = targets.unwrap_or_else(|| Targets::new().with_default(logging.level));
    let lines = fmt::layer().with_writer(std::io::stderr);
    let lines = match logging.format {
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
        LogFormat::Text => lines
            .with_target(false)
            .with_ansi(std::io::stderr().is_terminal())
            .boxed(),
    };
    // Libraries log URLs, headers and statements, which hold secrets, so only our own lines pass.
    let ours = filter_fn(|line| line.target().starts_with("vendorgate"));
    // A second call keeps the first subscriber.
    let _ = tracing_subscriber::registry()
        .with(lines)
        .with(ours)
        .with(targets)
        .try_init();
}

/// Shows warnings and, if asked, the steps of a check, for a person at a shell.
pub fn init_for_shell(explain: bool) {
    let steps = if explain {
        LevelFilter::DEBUG
    } else {
        LevelFilter::OFF
    };
    let targets = Targets::new()
        .with_target("vendorgate", LevelFilter::WARN)
        .with_target(EXPLAIN, steps);
    let lines = fmt::layer()
        .with_writer(std::io::stderr)
        .without_time()
        .with_target(false)
        .with_level(false);
    let _ = tracing_subscriber::registry()
        .with(lines.with_ansi(false))
        .with(targets)
        .try_init();
}

/// Whether a line about one failed request may be written. A flood or an outage would otherwise
/// fill the disk; the metrics and the events still count every one.
pub fn may_log() -> bool {
    const RATE: Rate = Rate {
        count: 500,
        period: Duration::from_secs(10),
    };
    static WRITTEN: LazyLock<Mutex<Bucket>> =
        LazyLock::new(|| Mutex::new(Bucket::new(Instant::now())));
    WRITTEN.lock().take(RATE, Instant::now()).is_ok()
}
