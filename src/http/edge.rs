//! What every request passes through: its id, its client's address and limit, metrics and the log.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::header::{AUTHORIZATION, CONNECTION, CONTENT_TYPE, RETRY_AFTER};
use axum::http::{HeaderName, HeaderValue, Method, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use prometheus::{Histogram, IntCounter};
use tower::{Layer, ServiceExt, service_fn};
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::listener::{Connection, Peer};
use super::{App, device, forwarded};
use crate::licensing::{ApiError, ErrorCode};
use crate::model::{Caller, Named, RequestId};
use crate::rate::ClientLimit;
use crate::telemetry;

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// Path prefixes. Metrics and logs name one of these, so that neither holds a caller's text.
const PUBLIC_ROUTES: &[&str] = &[
    "/v1/check",
    "/v1/authorize",
    "/v1/activate",
    "/v1/deactivate",
    "/v1/verify",
    "/v1/bundles",
    "/healthz",
    "/readyz",
    "/.well-known/jwks.json",
    "/openapi.json",
    "/docs",
];
const ADMIN_ROUTES: &[&str] = &["/metrics", "/admin/v1"];
/// Probes, and the calls of the vendor's own reverse proxy.
const UNLIMITED: &[&str] = &["/v1/authorize", "/healthz", "/readyz"];

pub struct Edge {
    app: Arc<App>,
    router: Router,
    /// `None` on the admin listener.
    limit: Option<ClientLimit>,
    routes: Vec<Route>,
    other: Route,
    has_warned_of_proxy: AtomicBool,
}

struct Route {
    label: &'static str,
    is_limited: bool,
    seconds: OnceLock<Histogram>,
    successes: OnceLock<IntCounter>,
}

impl Edge {
    pub fn public(app: Arc<App>, router: Router) -> Arc<Self> {
        let limit = ClientLimit::new(app.server.requests);
        Self::new(app, router, Some(limit), PUBLIC_ROUTES, "other")
    }

    pub fn admin(app: Arc<App>, router: Router) -> Arc<Self> {
        Self::new(app, router, None, ADMIN_ROUTES, "console")
    }

    fn new(
        app: Arc<App>,
        router: Router,
        limit: Option<ClientLimit>,
        labels: &[&'static str],
        other: &'static str,
    ) -> Arc<Self> {
        let route = |label| Route {
            label,
            is_limited: !UNLIMITED.contains(&label),
            seconds: OnceLock::new(),
            successes: OnceLock::new(),
        };
        let (routes, other) = (labels.iter().copied().map(route).collect(), route(other));
        Arc::new(Self {
            app,
            router,
            limit,
            routes,
            other,
            has_warned_of_proxy: AtomicBool::new(false),
        })
    }

    pub fn service(self: &Arc<Self>, peer: Peer) -> impl Connection + use<> {
        let edge = self.clone();
        service_fn(move |request| edge.clone().handle(peer, request))
    }

    /// CORS goes outside everything else, so that a browser can read refusals too.
    pub fn service_with_cors(self: &Arc<Self>, peer: Peer) -> impl Connection + use<> {
        let origins = &self.app.server.cors_origins;
        let allowed = if origins.iter().any(|origin| origin == "*") {
            AllowOrigin::any()
        } else {
            AllowOrigin::list(origins.iter().filter_map(|origin| origin.parse().ok()))
        };
        let cors = CorsLayer::new()
            .allow_origin(allowed)
            .allow_methods([Method::GET, Method::HEAD, Method::POST])
            .allow_headers([CONTENT_TYPE, AUTHORIZATION])
            .expose_headers([RETRY_AFTER, REQUEST_ID])
            .max_age(Duration::from_secs(3600));
        cors.layer(self.service(peer))
    }

    async fn handle(
        self: Arc<Self>,
        peer: Peer,
        mut request: Request<Incoming>,
    ) -> Result<Response, Infallible> {
        let began = Instant::now();
        let path = request.uri().path();
        let route = self
            .routes
            .iter()
            .find(|route| path.starts_with(route.label))
            .unwrap_or(&self.other);
        let caller = Caller {
            address: self.client(peer, &request),
            request: RequestId::random(),
        };
        let mut response = match self.admit(peer, route, caller) {
            Err(refusal) => refusal.into_response(),
            // The router would add a tenth to the cost of the request that is nearly all the traffic.
            Ok(())
                if self.limit.is_some()
                    && path == "/v1/check"
                    && request.method() == Method::GET =>
            {
                device::check_by_query(&self.app, request.uri().query().unwrap_or_default(), caller)
                    .await
                    .into_response()
            }
            Ok(()) => {
                request.extensions_mut().insert(caller);
                Box::pin(self.router.clone().oneshot(request)).await?
            }
        };
        if let Ok(id) = HeaderValue::from_bytes(&caller.request.hex()) {
            response.headers_mut().insert(REQUEST_ID, id);
        }
        if self.app.draining.load(Ordering::Relaxed) {
            response
                .headers_mut()
                .insert(CONNECTION, HeaderValue::from_static("close"));
        }
        self.observe(route, caller, &response, began.elapsed());
        Ok(response)
    }

    fn client(&self, peer: Peer, request: &Request<Incoming>) -> std::net::IpAddr {
        let (lines, trusted) = (
            request.headers().get_all(FORWARDED_FOR),
            &self.app.server.trusted_proxies,
        );
        if lines.iter().next().is_some()
            && self.limit.is_some()
            && !forwarded::is_trusted(peer.address, trusted)
            && !self.has_warned_of_proxy.swap(true, Ordering::Relaxed)
        {
            tracing::warn!(
                peer = %peer.address,
                "X-Forwarded-For came from a peer that is not in server.trusted_proxies, and is ignored; \
                 if that is your proxy, all customers share one rate limit until you add it"
            );
        }
        forwarded::client(
            peer.address,
            lines.iter().map(HeaderValue::as_bytes),
            trusted,
        )
    }

    fn admit(&self, peer: Peer, route: &Route, caller: Caller) -> Result<(), ApiError> {
        if peer.is_shed {
            return Err(ApiError::new(
                ErrorCode::Overloaded,
                "this server has too many connections",
            ));
        }
        let taken = self
            .limit
            .as_ref()
            .filter(|_| route.is_limited)
            .map_or(Ok(()), |limit| limit.take(caller.address));
        taken.map_err(|wait| {
            ApiError::rate_limited("too many requests have come from this address", wait)
        })
    }

    fn observe(&self, route: &Route, caller: Caller, response: &Response, took: Duration) {
        let (metrics, status) = (&self.app.licensing.metrics, response.status());
        let counter = || {
            metrics
                .requests
                .with_label_values(&[route.label, status.as_str()])
        };
        if status == StatusCode::OK {
            route.successes.get_or_init(counter).inc()
        } else {
            counter().inc()
        }
        let histogram = || metrics.request_seconds.with_label_values(&[route.label]);
        route
            .seconds
            .get_or_init(histogram)
            .observe(took.as_secs_f64());

        let refusal = response.extensions().get::<ApiError>();
        if !(self.app.log_requests || refusal.is_some() && telemetry::may_log()) {
            return;
        }
        let (request_id, client, route, status) =
            (caller.request, caller.address, route.label, status.as_u16());
        let (code, detail) = refusal
            .map(|refusal| (refusal.code.name(), &*refusal.detail))
            .unzip();
        let (cause, ms) = (
            refusal.and_then(|refusal| refusal.cause.as_deref()),
            took.as_millis() as u64,
        );
        if status >= 500 {
            tracing::warn!(%request_id, %client, route, status, ms, code, detail, cause, "request failed");
        } else {
            tracing::info!(%request_id, %client, route, status, ms, code, detail, "request");
        }
    }
}
