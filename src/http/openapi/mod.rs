//! The OpenAPI documents, which come from the routers themselves.

pub mod requests;

use std::sync::Arc;

use axum::Router;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme};
use utoipa::openapi::{
    ComponentsBuilder, ContentBuilder, HeaderBuilder, InfoBuilder, OpenApi, OpenApiBuilder, Ref,
    RefOr, Response, ResponseBuilder, Schema,
};
use utoipa::{PartialSchema, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::App;
use super::problem::{PROBLEM_JSON, Problem};
use crate::licensing::ErrorCode;

/// Adds `/openapi.json` and `/docs` to the device routes.
pub fn with_docs(routes: OpenApiRouter<Arc<App>>) -> Router<Arc<App>> {
    let about = "A yes or a no is HTTP 200 with a signed verdict. Anything else is no verdict: try again later. \
        A POST takes JSON or a form.";
    let tokens = [
        ("verdict_token", "The `token` of a yes"),
        ("publish_token", "`nest.publish_token`"),
    ];
    let (router, document) = document(routes, "vendorgate", about, &tokens);
    // The page would otherwise call an online validator.
    let config = Config::new(["/openapi.json"])
        .validator_url("none")
        .use_base_layout();
    router.merge(
        SwaggerUi::new("/docs")
            .url("/openapi.json", document)
            .config(config),
    )
}

pub fn document(
    routes: OpenApiRouter<Arc<App>>,
    title: &str,
    about: &str,
    tokens: &[(&str, &str)],
) -> (Router<Arc<App>>, OpenApi) {
    let shared = ComponentsBuilder::new()
        .schema(Problem::name(), Problem::schema())
        .schema_from::<ErrorCode>();
    let components = tokens.iter().fold(shared, |components, (name, what)| {
        let scheme = HttpBuilder::new()
            .scheme(HttpAuthScheme::Bearer)
            .description(Some(*what));
        components.security_scheme(*name, SecurityScheme::Http(scheme.build()))
    });
    let info = InfoBuilder::new()
        .title(title)
        .version("1")
        .description(Some(about));
    let head = OpenApiBuilder::new()
        .info(info)
        .components(Some(components.build()))
        .build();
    let (router, mut document) = OpenApiRouter::with_openapi(head)
        .merge(routes)
        .split_for_parts();
    for path in document.paths.paths.values_mut() {
        for operation in [
            &mut path.get,
            &mut path.post,
            &mut path.put,
            &mut path.delete,
        ]
        .into_iter()
        .flatten()
        {
            operation
                .responses
                .responses
                .extend(PROBLEMS.map(|example| example.response()));
        }
    }
    let schemas = document
        .components
        .iter_mut()
        .flat_map(|components| &mut components.schemas);
    // These lists will grow, and a client generated from a closed one would refuse the new values.
    for (_, schema) in schemas.filter(|(name, _)| ["Status", "Code"].contains(&name.as_str())) {
        if let RefOr::T(Schema::Object(list)) = schema {
            list.examples = list.enum_values.take().unwrap_or_default();
        }
    }
    (router, document)
}

/// What any route may answer in place of its own reply.
const PROBLEMS: [ProblemExample; 2] = [
    ProblemExample {
        statuses: "4XX",
        meaning: "The request is refused. This is not a no",
        code: ErrorCode::InvalidRequest,
        detail: "`device` is required",
    },
    ProblemExample {
        statuses: "5XX",
        meaning: "No verdict now; try again later",
        code: ErrorCode::UpstreamUnavailable,
        detail: "the store cannot be reached",
    },
];

struct ProblemExample {
    statuses: &'static str,
    meaning: &'static str,
    code: ErrorCode,
    detail: &'static str,
}

impl ProblemExample {
    fn response(&self) -> (String, RefOr<Response>) {
        let problem = ContentBuilder::new()
            .schema(Some(Ref::from_schema_name(Problem::name())))
            .example(serde_json::to_value(Problem::new(self.code, self.detail)).ok());
        let retry_after = HeaderBuilder::new()
            .schema(Some(u32::schema()))
            .description(Some("With 429 and 503: the seconds to wait"));
        let response = ResponseBuilder::new()
            .description(self.meaning)
            .header("Retry-After", retry_after.build())
            .content(PROBLEM_JSON, problem.build());
        (self.statuses.to_owned(), response.into())
    }
}
