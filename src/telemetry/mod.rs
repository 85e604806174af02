//! Logs and metrics.

mod metrics;
mod stderr;

use std::io::IsTerminal;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::{Targets, filter_fn};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Layer, fmt};

pub use metrics::{Metrics, StoreMetrics};

use self::stderr::LossyStderr;
use crate::config::{LogFormat, LogSettings};
use crate::rate::{Bucket, Rate};

/// The target of the steps that `check --explain` shows. They are debug lines in any other command.
pub const EXPLAIN: &str = "vendorgate::explain";

/// Sends logs to standard error.
pub fn init(settings: LogSettings, metrics: &Metrics) {
    let levels = match levels_from_environment() {
        Some(levels) => levels,
        None => Targets::new().with_default(settings.level),
    };

    let stderr = LossyStderr::new(metrics.log_lines_dropped.clone());
    let output = fmt::layer().with_writer(Arc::new(stderr));
    let output = match settings.format {
        LogFormat::Json => output.json().flatten_event(true).boxed(),
        LogFormat::Text => output
            .with_target(false)
            .with_ansi(std::io::stderr().is_terminal())
            .boxed(),
    };

    // Libraries log URLs, headers and statements, which hold secrets, so only our own lines pass.
    let only_ours = filter_fn(|line| line.target().starts_with("vendorgate"));
    let subscriber = tracing_subscriber::registry()
        .with(output)
        .with(only_ours)
        .with(levels);
    // A second call keeps the first subscriber.
    let _ = subscriber.try_init();
}

/// `RUST_LOG`, unless it is unset, empty or unreadable.
fn levels_from_environment() -> Option<Targets> {
    let directives = std::env::var("RUST_LOG").ok()?;
    if directives.is_empty() {
        return None;
    }
    directives.parse().ok()
}

/// Shows warnings and, if asked, the steps of a check, for a person at a shell.
pub fn init_for_shell(explain: bool) {
    let explain_level = if explain {
        LevelFilter::DEBUG
    } else {
        LevelFilter::OFF
    };
    let levels = Targets::new()
        .with_target("vendorgate", LevelFilter::WARN)
        .with_target(EXPLAIN, explain_level);

    let output = fmt::layer()
        .with_writer(std::io::stderr)
        .without_time()
        .with_target(false)
        .with_level(false)
        .with_ansi(false);

    let subscriber = tracing_subscriber::registry().with(output).with(levels);
    let _ = subscriber.try_init();
}

/// Whether a line about one failed request may be written. A flood or an outage would otherwise
/// fill the disk; the metrics and the events still count every one.
pub fn may_log() -> bool {
    const MAX_LINE_RATE: Rate = Rate {
        count: 500,
        period: Duration::from_secs(10),
    };
    static BUCKET: LazyLock<Mutex<Bucket>> =
        LazyLock::new(|| Mutex::new(Bucket::new(Instant::now())));

    BUCKET.lock().take(MAX_LINE_RATE, Instant::now()).is_ok()
}
