use std::path::PathBuf;
use std::process::ExitCode;

use super::{Fatal, Outcome, say};
use crate::config::DEFAULTS;
use crate::keys;

const STARTER: &str = include_str!("../../config/starter.toml");

#[derive(clap::Args)]
pub struct Options {
    /// Where to write it; an existing file is never replaced
    #[arg(long, short, value_name = "FILE", default_value = "vendorgate.toml")]
    config: PathBuf,
}

pub fn run(Options { config }: Options) -> Outcome {
    // Without the defaults' own heading.
    let defaults = DEFAULTS
        .split_once("\n\n")
        .map_or(DEFAULTS, |(_, rest)| rest);
    let name = config.display();
    let written = keys::write_new(&config, &STARTER.replace("# DEFAULTS\n", defaults));
    written.map_err(|error| Fatal::failed(format!("cannot write {name}"), error))?;
    say(format_args!(
        "Wrote {name}. Fill in your store and product at its end, then run:\n"
    ));
    say(format_args!(
        "  vendorgate doctor --config {name}\n  vendorgate serve --config {name}"
    ));
    Ok(ExitCode::SUCCESS)
}
