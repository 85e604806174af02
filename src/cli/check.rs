use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::time::Duration;

use tokio::time::Instant;

use super::setup::Setup;
use super::{ConfigFile, Fatal, Outcome, say};
use crate::config::Sources;
use crate::model::{Caller, Fields, Named, RequestId};
use crate::telemetry;

pub const NO_VERDICT: u8 = 2;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    file: ConfigFile,
    #[arg(long)]
    product: String,
    #[arg(long)]
    device: String,
    /// For WinCan
    #[arg(long, value_name = "NUMBER")]
    license_number: Option<String>,
    /// For Cydia: the version of the package
    #[arg(long)]
    version: Option<String>,
    /// Show each step, with secrets masked
    #[arg(long)]
    explain: bool,
}

pub async fn run(options: Options) -> Outcome {
    let setup = Setup::read(Sources::load(options.file.config.as_deref())?)?;
    telemetry::init_for_shell(options.explain);
    let licensing = setup.open().await?.licensing;
    let mut fields = Fields::default();
    fields.push("product", &options.product);
    fields.push("device", &options.device);
    fields.push(
        "license_number",
        &options.license_number.unwrap_or_default(),
    );
    fields.push("version", &options.version.unwrap_or_default());

    let caller = Caller {
        address: Ipv4Addr::LOCALHOST.into(),
        request: RequestId::random(),
    };
    let answered = licensing.check(&fields, caller).await;
    let until = Instant::now() + Duration::from_secs(3);
    licensing.write_all(until).await;
    licensing.close(until).await;

    let verdict = answered.map_err(|refusal| {
        let cause = refusal
            .cause
            .map(|cause| format!(" ({cause})"))
            .unwrap_or_default();
        Fatal::failed(refusal.code.name(), format!("{}{cause}", refusal.detail))
    })?;
    say(String::from_utf8_lossy(&verdict.body).trim_end());
    Ok(if verdict.status.is_yes() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}
