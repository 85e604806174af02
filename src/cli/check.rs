//! `vendorgate check`: one check, from a shell.

use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::time::Duration;

use tokio::time::Instant;

use super::setup::{Built, Setup, require_usable};
use super::{ConfigFile, Fatal, background, say};
use crate::config::Sources;
use crate::licensing::{ApiError, CheckRequest, Licensing, Verdict};
use crate::model::{Caller, Fields, InvalidInput, Named, RequestId};
use crate::{telemetry, text};

/// The exit code when there is neither a yes nor a no.
pub const NO_VERDICT: u8 = 2;
const WRITES_TIMEOUT: Duration = Duration::from_secs(3);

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

pub async fn run(options: Options) -> Result<ExitCode, Fatal> {
    let setup = Setup::read(Sources::load(options.file.config.as_deref())?)?;
    telemetry::init_for_shell(options.explain);
    setup.make_data_dir()?;
    let Built {
        settings,
        licensing,
        ..
    } = setup.build()?;
    require_usable(licensing.state.sync().await, &settings)?;

    let result = check(&licensing, &options).await;
    background::close(&licensing, Instant::now() + WRITES_TIMEOUT).await;

    let verdict = result.map_err(no_verdict)?;
    say(String::from_utf8_lossy(&verdict.body).trim_end());
    Ok(if verdict.status.is_yes() {
        ExitCode::SUCCESS
    } else {
        ExitCode::FAILURE
    })
}

async fn check(licensing: &Licensing, options: &Options) -> Result<Verdict, ApiError> {
    let name = text::trim(&options.product);
    if name.is_empty() {
        return Err(InvalidInput::field("product", "is required").into());
    }

    let product = licensing.catalog.product(name)?;
    let request = CheckRequest {
        product,
        question: product.question(&options.store_fields())?,
        nonce: None,
        caller: Caller {
            address: Ipv4Addr::LOCALHOST.into(),
            request: RequestId::random(),
        },
    };
    licensing.checker.check(&request).await
}

impl Options {
    /// The flags that the product's store reads.
    fn store_fields(&self) -> Fields<'static> {
        let mut fields = Fields::default();
        fields.push("device", &self.device);
        if let Some(number) = &self.license_number {
            fields.push("license_number", number);
        }
        if let Some(version) = &self.version {
            fields.push("version", version);
        }
        fields
    }
}

fn no_verdict(error: ApiError) -> Fatal {
    let explanation = match error.cause {
        Some(cause) => format!("{} ({cause})", error.detail),
        None => error.detail.into_owned(),
    };
    Fatal::failed(error.code.name(), explanation)
}
