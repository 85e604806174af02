use std::net::SocketAddr;

use secrecy::ExposeSecret;

use super::serve::Proxy;
use super::setup::Setup;
use super::{Fatal, Outcome, local_url, say};
use crate::config::Sources;
use crate::{sandbox, telemetry};

#[derive(clap::Args)]
pub struct Options {
    /// The device API [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    /// The console and the admin API [default: 127.0.0.1:9090]
    #[arg(long, value_name = "ADDRESS")]
    admin_listen: Option<SocketAddr>,
    /// The simulated stores
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8081")]
    sandbox_listen: SocketAddr,
}

pub async fn run(options: Options) -> Outcome {
    let data = tempfile::tempdir()
        .map_err(|error| Fatal::failed("cannot make a temporary folder", error))?;
    let stores = super::sandbox::start("--sandbox-listen", options.sandbox_listen)?;

    let mut sources = Sources::defaults()?;
    sources.add_toml("the sandbox settings", &sandbox::settings(&stores))?;
    sources.set("log.requests", "true");
    // A shell that is set up for production must not point the demo at a real store or database.
    sources.add_environment(|key| {
        ![
            "PROVIDERS",
            "PRODUCTS",
            "NEST",
            "DATABASE",
            "KEYS",
            "ADMIN__TOKEN",
        ]
        .iter()
        .any(|real| key.starts_with(real))
    });
    sources.set("data_dir", data.path().to_string_lossy());
    for (key, flag) in [
        ("server.listen", options.listen),
        ("admin.listen", options.admin_listen),
    ] {
        if let Some(address) = flag {
            sources.set(key, address.to_string());
        }
    }
    let setup = Setup::read(sources)?;
    telemetry::init(setup.settings.log);
    // The sandbox's token, which is public.
    let token = setup
        .settings
        .admin_token
        .as_ref()
        .map(|token| token.expose_secret().to_owned())
        .unwrap_or_default();
    let proxy = Proxy::start(setup).await?;

    let (api, console) = (
        local_url(proxy.devices.address),
        local_url(proxy.admin.address),
    );
    say("vendorgate is running against simulated stores. Nothing is kept; Ctrl-C stops it.\n");
    say(format_args!("  Device API  {api}  (reference: {api}/docs)"));
    say(format_args!(
        "  Console     {console}  (sign in with the token {token})"
    ));
    say(format_args!("  Sandbox     {stores}\n"));
    say(sandbox::examples(&api, &stores));
    proxy.run().await
}
