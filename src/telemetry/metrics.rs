use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts,
    Registry, TextEncoder,
};

/// Every Prometheus series. A label's value is a constant or a name from the settings, never a
/// caller's text.
pub struct Metrics {
    registry: Registry,
    pub requests: IntCounterVec,
    pub request_seconds: HistogramVec,
    pub connections: IntGauge,
    pub verdicts: IntCounterVec,
    pub cache_hits: IntCounter,
    pub cache_misses: IntCounter,
    pub cache_entries: IntGauge,
    pub events_dropped: IntCounter,
    pub answers_dropped: IntCounter,
    pub queued_writes: IntGauge,
    pub database_up: IntGauge,
    pub flagged: IntGauge,
    upstream_seconds: HistogramVec,
    upstream_failures: IntCounterVec,
    breaker_open: IntGaugeVec,
}

/// One store's series.
pub struct StoreMetrics {
    pub seconds: Histogram,
    pub breaker_open: IntGauge,
    failures: IntCounterVec,
    provider: String,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
        const SECONDS: [f64; 13] = [
            0.0005, 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0,
        ];
        let registry = Registry::new_custom(Some("vendorgate".to_owned()), None)?;
        let counter = |name: &str, help: &str| add(&registry, IntCounter::new(name, help));
        let gauge = |name: &str, help: &str| add(&registry, IntGauge::new(name, help));
        let counters = |name: &str, help: &str, labels: &[&str]| {
            add(&registry, IntCounterVec::new(Opts::new(name, help), labels))
        };
        let histograms = |name: &str, help: &str, label: &str| {
            let options = HistogramOpts::new(name, help).buckets(SECONDS.to_vec());
            add(&registry, HistogramVec::new(options, &[label]))
        };
        let breaker = Opts::new("breaker_open", "1 while calls to a store fail at once");
        Ok(Self {
            requests: counters("requests_total", "Requests answered", &["route", "status"])?,
            request_seconds: histograms(
                "request_duration_seconds",
                "Time to answer a request",
                "route",
            )?,
            connections: gauge("connections", "Open connections")?,
            verdicts: counters(
                "verdicts_total",
                "Verdicts given",
                &["product", "status", "source"],
            )?,
            cache_hits: counter("cache_hits_total", "Checks answered from the cache")?,
            cache_misses: counter("cache_misses_total", "Checks that needed the store")?,
            cache_entries: gauge("cache_entries", "Answers held in memory")?,
            events_dropped: counter("events_dropped_total", "Events lost to a full write queue")?,
            answers_dropped: counter(
                "answers_dropped_total",
                "Answers lost to a full write queue",
            )?,
            queued_writes: gauge(
                "queued_writes",
                "Answers and events waiting for the database",
            )?,
            database_up: gauge("database_up", "1 while the database answers")?,
            flagged: gauge(
                "flagged_activations",
                "Activations and deactivations whose outcome is unknown",
            )?,
            upstream_seconds: histograms(
                "upstream_duration_seconds",
                "Time a store took, retries included",
                "provider",
            )?,
            upstream_failures: counters(
                "upstream_failures_total",
                "Calls that gave no verdict",
                &["provider", "reason"],
            )?,
            breaker_open: add(&registry, IntGaugeVec::new(breaker, &["provider"]))?,
            registry,
        })
    }

    pub fn store(&self, provider: &str) -> StoreMetrics {
        StoreMetrics {
            seconds: self.upstream_seconds.with_label_values(&[provider]),
            breaker_open: self.breaker_open.with_label_values(&[provider]),
            failures: self.upstream_failures.clone(),
            provider: provider.to_owned(),
        }
    }

    pub fn render(&self) -> prometheus::Result<String> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}

impl StoreMetrics {
    pub fn count_failure(&self, reason: &'static str) {
        self.failures
            .with_label_values(&[&self.provider, reason])
            .inc();
    }
}

fn add<T: Collector + Clone + 'static>(
    registry: &Registry,
    series: prometheus::Result<T>,
) -> prometheus::Result<T> {
    let series = series?;
    registry.register(Box::new(series.clone()))?;
    Ok(series)
}
