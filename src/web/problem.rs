//! The one mapping from errors to HTTP: `application/problem+json` for the API, and a page for people.

use axum::Json;
use axum::extract::Request;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use serde::Serialize;
use tower_http::csrf::ProtectionError;
use utoipa::ToSchema;

use super::{access, pages};
use crate::domain::refusal::{Refusal, Refusals};
use crate::locale::Language;
use crate::service::Error;

pub type Result<T> = std::result::Result<T, Problem>;

const BUSY_SECONDS: i64 = 30;

/// A handler returns one of these, and [`explain`] puts it into words.
#[derive(Clone, Debug)]
pub struct Problem {
    pub status: StatusCode,
    pub refusals: Refusals,
    retry_after: Option<i64>,
}

impl Problem {
    pub fn new(status: StatusCode, refusals: impl Into<Refusals>) -> Self {
        Self { status, refusals: refusals.into(), retry_after: None }
    }

    /// For when the status says it all.
    pub fn plain(status: StatusCode) -> Self {
        let key = match status {
            StatusCode::UNAUTHORIZED => "err-signed-out",
            StatusCode::NOT_FOUND => "err-no-route",
            StatusCode::METHOD_NOT_ALLOWED => "err-method",
            StatusCode::SERVICE_UNAVAILABLE => "err-database",
            _ if status.is_server_error() => "err-internal",
            _ => "err-request",
        };
        Self::new(status, Refusal::new(key))
    }

    /// For a request that has waited too long for its share of memory.
    pub fn busy() -> Self {
        let refusal = Refusal::new("err-server-busy").with("seconds", BUSY_SECONDS);
        Self { retry_after: Some(BUSY_SECONDS), ..Self::new(StatusCode::SERVICE_UNAVAILABLE, refusal) }
    }

    /// For a temporary file that could not be written.
    pub fn no_room(error: std::io::Error) -> Self {
        Self::new(StatusCode::INSUFFICIENT_STORAGE, Refusal::new("err-no-room").quoting(&error.to_string()))
    }

    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!("a request failed: {cause}");
        Self::plain(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(refusals) => Self::new(StatusCode::UNPROCESSABLE_ENTITY, refusals),
            Error::Conflict(refusals) => Self::new(StatusCode::CONFLICT, refusals),
            Error::NotFound(refusals) => Self::new(StatusCode::NOT_FOUND, refusals),
            Error::Denied(refusals) => Self::new(StatusCode::FORBIDDEN, refusals),
            Error::Throttled { seconds } => Self {
                retry_after: Some(seconds),
                ..Self::new(StatusCode::TOO_MANY_REQUESTS, Refusal::new("err-throttled").with("seconds", seconds))
            },
            Error::Store(error) if !error.is_permanent() => {
                tracing::error!("a request failed, because the database does: {error}");
                Self::plain(StatusCode::SERVICE_UNAVAILABLE)
            }
            Error::Store(_) | Error::Internal(_) => Self::internal(error),
        }
    }
}

impl From<Refusals> for Problem {
    fn from(refusals: Refusals) -> Self {
        Error::from(refusals).into()
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        Error::from(refusal).into()
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.status, axum::Extension(self)).into_response()
    }
}

/// An error, as in RFC 9457. Its words follow `Accept-Language`: English or Chinese.
#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct Details {
    title: &'static str,
    status: u16,
    /// Every cause, each after the name of its field.
    detail: String,
    errors: Vec<Cause>,
}

#[derive(Serialize, ToSchema)]
struct Cause {
    #[schema(example = "channels[0].scale")]
    field: Option<String>,
    /// The same in every language.
    #[schema(example = "scale-zero")]
    code: &'static str,
    message: String,
}

/// Words every refusal, the framework's own too, for whoever asked.
pub async fn explain(request: Request, next: Next) -> Response {
    let (language, uri) = (access::language(request.headers()), request.uri().clone());
    let (by_script, reading) = (request.headers().contains_key("hx-request"), request.method() == Method::GET);
    let mut original = next.run(request).await;
    let status = original.status();
    let problem = match original.extensions_mut().remove::<Problem>() {
        Some(problem) => problem,
        None if original.extensions().get::<ProtectionError>().is_some() => {
            Problem::new(status, Refusal::new("err-cross-site"))
        }
        None if status.as_u16() < 400 || original.extensions().get::<pages::Rendered>().is_some() => return original,
        None => Problem::plain(status),
    };

    let for_people =
        !["/api/v1", "/healthz", "/readyz", "/metrics"].iter().any(|prefix| uri.path().starts_with(prefix));
    let mut response = if !for_people {
        as_json(&problem, language)
    } else if status != StatusCode::UNAUTHORIZED {
        pages::error(&problem, language)
    } else if by_script {
        (status, [("hx-refresh", "true")]).into_response()
    } else {
        let back = uri.path_and_query().map(|path| path.as_str()).filter(|path| reading && *path != "/");
        Redirect::to(&pages::link("/login", back.map(|back| ("next", back)))).into_response()
    };
    let headers = response.headers_mut();
    headers.extend(original.headers().get(header::ALLOW).map(|methods| (header::ALLOW, methods.clone())));
    headers.extend(problem.retry_after.map(|seconds| (header::RETRY_AFTER, HeaderValue::from(seconds))));
    response
}

fn as_json(problem: &Problem, language: Language) -> Response {
    let (status, refusals) = (problem.status, &problem.refusals.0);
    let cause = |refusal: &Refusal| Cause {
        field: refusal.field.clone(),
        code: refusal.key.trim_start_matches("err-"),
        message: refusal.message(language),
    };
    let details = Details {
        title: status.canonical_reason().unwrap_or_default(),
        status: status.as_u16(),
        detail: refusals.iter().map(|refusal| refusal.message_with_field(language)).collect::<Vec<_>>().join(" "),
        errors: refusals.iter().map(cause).collect(),
    };
    let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
    (status, [(header::CONTENT_TYPE, "application/problem+json")], challenge, Json(details)).into_response()
}
