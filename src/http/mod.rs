//! The two listeners, their routes, and the one mapping from a refusal to a response.

pub mod admin;
mod bundles;
mod device;
mod edge;
pub mod forwarded;
pub mod input;
mod listener;
mod openapi;
mod probes;
mod problem;
mod stall;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::Router;
use axum::routing::get;
use tokio_util::sync::CancellationToken;

pub use listener::Listener;

use self::admin::AdminToken;
use self::edge::Edge;
use self::listener::Limits;
use crate::bundles::Nest;
use crate::config::{ServerSettings, Settings};
use crate::licensing::{ApiError, ErrorCode, Licensing};

/// What every route shares.
pub struct App {
    pub licensing: Arc<Licensing>,
    pub draining: AtomicBool,
    nest: Option<Nest>,
    server: ServerSettings,
    log_requests: bool,
    admin_token: Option<Arc<AdminToken>>,
}

impl App {
    pub fn new(settings: &Settings, licensing: Arc<Licensing>, nest: Option<Nest>) -> Arc<Self> {
        let admin_token = settings
            .admin_token
            .as_ref()
            .map(|token| AdminToken::new(token, &licensing.vault));
        Arc::new(Self {
            licensing,
            draining: AtomicBool::new(false),
            nest,
            server: settings.server.clone(),
            log_requests: settings.log.requests,
            admin_token: admin_token.map(Arc::new),
        })
    }

    /// Serves devices until `stop`, and then until the last connection has ended.
    pub async fn serve_devices(self: Arc<Self>, listener: Listener, stop: CancellationToken) {
        let routes = device::routes()
            .merge(bundles::routes())
            .merge(probes::routes());
        let router = problem::with_fallbacks(openapi::with_docs(routes)).with_state(self.clone());
        let limits = Limits {
            connections: self.server.max_connections as usize,
            idle: self.server.idle_timeout,
        };
        let (open, edge) = (
            Some(self.licensing.metrics.connections.clone()),
            Edge::public(self.clone(), router),
        );
        if self.server.cors_origins.is_empty() {
            listener
                .serve(limits, open, stop, |peer| edge.service(peer))
                .await;
        } else {
            listener
                .serve(limits, open, stop, |peer| edge.service_with_cors(peer))
                .await;
        }
    }

    /// Serves the operator until `stop`. `console` gives the pages to serve beside the admin API.
    pub async fn serve_admin(
        self: Arc<Self>,
        console: fn(Arc<AdminToken>) -> Router<Arc<Self>>,
        listener: Listener,
        stop: CancellationToken,
    ) {
        let mut router = admin::metrics();
        if let Some(token) = &self.admin_token {
            router = router
                .merge(admin::api(token.clone()))
                .merge(console(token.clone()));
        } else {
            let off = "the console is off until `admin.token` is set; `vendorgate keygen admin-token` makes one";
            router = router.route(
                "/",
                get(async move || ApiError::new(ErrorCode::NotFound, off)),
            );
        }
        let router = problem::with_fallbacks(router).with_state(self.clone());
        let limits = Limits {
            connections: 256,
            idle: self.server.idle_timeout,
        };
        let edge = Edge::admin(self, router);
        listener
            .serve(limits, None, stop, |peer| edge.service(peer))
            .await;
    }
}

/// Serves a router with nothing in front of it, as the sandbox needs.
pub async fn serve_plain(router: Router, listener: Listener, stop: CancellationToken) {
    let limits = Limits {
        connections: 8192,
        idle: std::time::Duration::from_secs(75),
    };
    listener
        .serve(limits, None, stop, move |_| router.clone())
        .await;
}
