//! Publishing and downloading Nest bundles.

use std::io;
use std::sync::Arc;

use axum::Json;
use axum::body::{Body, HttpBody};
use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::{HeaderMap, Uri};
use axum::response::{IntoResponse, Response};
use futures_util::TryStreamExt;
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::App;
use super::edge::RouteLabel;
use super::input::{Segments, bearer, query_fields};
use crate::bundles::{BundleError, BundleId, Nest};
use crate::licensing::{ApiError, ErrorCode, Product};

pub const LABELS: &[RouteLabel] = &[RouteLabel::limited("/v1/bundles")];

pub fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::new().routes(routes!(download, publish))
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
#[expect(dead_code, reason = "it only documents the request")]
struct BundlePath {
    /// A name, then any qualifiers and exactly one version, joined by dashes.
    #[param(example = "example.bundle-v1.0", max_length = 255)]
    id: String,
}

#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
#[expect(dead_code, reason = "it only documents the request")]
struct Jar(Vec<u8>);

#[derive(Serialize, ToSchema)]
struct Published {
    /// The canonical id.
    #[schema(example = "example.bundle-v1.0")]
    id: String,
    /// In bytes.
    size: u64,
}

/// Download a verified bundle
///
/// For a device whose product lists the bundle. `HEAD` verifies it too, and sends no body.
#[utoipa::path(
    get,
    path = "/v1/bundles/{id}",
    tag = "bundles",
    security(("verdict_token" = [])),
    params(BundlePath),
    responses((
        status = 200,
        description = "The JAR",
        body = Jar,
        content_type = "application/java-archive"
    ))
)]
async fn download(
    State(app): State<Arc<App>>,
    Segments(id): Segments<String>,
    headers: HeaderMap,
) -> Result<Response, ApiError> {
    let nest = nest(&app)?;
    let id = BundleId::parse(&id)?;
    let authorizer = &app.licensing.authorizer;
    authorizer
        .authorize(bearer(&headers), |product| covers(product, &id))
        .await?;

    let bundle = nest.download(&id).await?;
    let headers = [
        (CONTENT_TYPE, "application/java-archive".to_owned()),
        (CONTENT_LENGTH, bundle.length.to_string()),
        (
            CONTENT_DISPOSITION,
            format!("attachment; filename=\"{id}.jar\""),
        ),
        (CACHE_CONTROL, "no-store".to_owned()),
    ];
    Ok((headers, Body::from_stream(bundle.into_stream())).into_response())
}

/// Publish a bundle
///
/// A 200 means that Nest has received it. Nest validates it later.
/// Devices can download it only once its version has been published by hand on Nest's site.
#[utoipa::path(
    put,
    path = "/v1/bundles/{id}",
    tag = "bundles",
    security(("publish_token" = [])),
    params(
        BundlePath,
        (
            "overwrite" = Option<bool>,
            Query,
            nullable = false,
            description = "Replace one that is not yet published"
        )
    ),
    request_body(content((Jar = "application/java-archive"), (Jar = "application/octet-stream"))),
    responses((status = 200, description = "Received by Nest", body = Published))
)]
async fn publish(
    State(app): State<Arc<App>>,
    Segments(id): Segments<String>,
    uri: Uri,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Published>, ApiError> {
    let nest = nest(&app)?;
    if !bearer(&headers).is_some_and(|token| nest.may_publish(token)) {
        return Err(ApiError::new(
            ErrorCode::InvalidToken,
            "publishing needs `Authorization: Bearer <nest.publish_token>`",
        ));
    }

    let id = BundleId::parse(&id)?;
    let overwrite = query_fields(uri.query().unwrap_or_default())?.flag("overwrite")?;
    let declared_size = body.size_hint().exact();
    let chunks = body.into_data_stream().map_err(io::Error::other);

    let size = nest.publish(&id, overwrite, declared_size, chunks).await?;
    Ok(Json(Published {
        id: id.to_string(),
        size,
    }))
}

fn covers(product: &Product, id: &BundleId) -> bool {
    product.bundles.iter().any(|name| name == id.name())
}

fn nest(app: &App) -> Result<&Nest, ApiError> {
    app.nest
        .as_ref()
        .ok_or_else(|| ApiError::new(ErrorCode::NotFound, "this server has no [nest] settings"))
}

impl From<BundleError> for ApiError {
    fn from(error: BundleError) -> Self {
        match error {
            BundleError::Invalid(error) => error.into(),
            BundleError::Store(error) => error.into(),
            BundleError::NotFound => Self::new(ErrorCode::NotFound, "Nest has no such bundle"),
            BundleError::Unpublished => Self::new(
                ErrorCode::NotFound,
                "this version has not been published on Nest's site yet",
            ),
            BundleError::TooLarge { limit } => Self::new(
                ErrorCode::TooLarge,
                format!("the bundle is larger than {limit} bytes"),
            ),
            BundleError::Conflict => Self::new(
                ErrorCode::Conflict,
                "Nest already has this bundle; \
                 `overwrite=true` replaces one that is not yet published",
            ),
            BundleError::AlreadyPublished => Self::new(
                ErrorCode::Conflict,
                "this version is already published on Nest, and takes no more uploads; \
                 use a new version",
            ),
            BundleError::Busy => {
                Self::new(ErrorCode::Overloaded, "too many bundles are in transit")
            }
            BundleError::Spool(error) => Self::new(
                ErrorCode::StorageUnavailable,
                "the bundle cannot be held on disk",
            )
            .because(error),
        }
    }
}
