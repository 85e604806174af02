use serde_json::{Value, json};

use super::{Process, client, eventually, send, vendorgate};

pub struct Sandbox {
    pub url: String,
    _process: Process,
}

impl Sandbox {
    pub async fn start() -> Self {
        let mut process = Process::start(&mut vendorgate(&["sandbox", "--listen", "127.0.0.1:0"]));
        Self {
            url: process.url_after("The sandbox stores are at").await,
            _process: process,
        }
    }

    /// The settings of a proxy in front of it.
    pub fn settings(&self) -> String {
        include_str!("../../../config/sandbox.toml").replace("http://127.0.0.1:8081", &self.url)
    }

    /// One of the WinCan keys in those settings, as .NET XML.
    pub fn wincan_key(&self, name: &str) -> String {
        self.settings()
            .split_once(&format!("{name} = \""))
            .unwrap()
            .1
            .split('"')
            .next()
            .unwrap()
            .to_owned()
    }

    /// Posts to `/control/{action}`.
    pub async fn control(&self, action: &str, fields: Value) -> Value {
        let request = client()
            .post(format!("{}/control/{action}", self.url))
            .body(fields.to_string());
        send(request).await.is(200).json.clone()
    }

    pub async fn fault(&self, store: &str, fault: &str) {
        self.control(&format!("{store}/fault"), json!({ "fault": fault }))
            .await;
    }

    pub async fn slow(&self, store: &str, delay: &str) {
        self.control(
            &format!("{store}/fault"),
            json!({ "fault": "slow", "delay": delay }),
        )
        .await;
    }

    /// As [`Self::slow`], for the next call alone.
    pub async fn slow_once(&self, store: &str, delay: &str) {
        let fault = json!({ "fault": "slow", "delay": delay, "times": 1 });
        self.control(&format!("{store}/fault"), fault).await;
    }

    pub async fn refund_licence(&self, number: u64) {
        let licence = json!({ "license_number": number });
        self.control("wincan/refund", licence).await;
    }

    pub async fn report(&self, store: &str) -> Value {
        send(client().get(format!("{}/control/{store}", self.url)))
            .await
            .is(200)
            .json
            .clone()
    }

    /// `operation` is `Check`, `Activation` or `Deactivation`.
    pub async fn wincan_calls(&self, operation: &str) -> u64 {
        let report = self.report("wincan").await;
        report["calls_by_type"][operation].as_u64().unwrap()
    }

    pub async fn until_wincan_has_had(&self, calls: u64, operation: &str) {
        eventually("the call began", async || {
            self.wincan_calls(operation).await == calls
        })
        .await;
    }

    pub async fn calls(&self, store: &str) -> u64 {
        self.report(store).await["calls"].as_u64().unwrap()
    }
}
