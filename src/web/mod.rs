//! HTTP: pages and the REST API. A handler extracts, calls one service, and renders.

mod access;
mod api;
mod assets;
mod connections;
mod download;
mod events;
mod input;
mod memory;
mod pages;
mod problem;
mod queries;
mod routes;
mod upload;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::{Extension, Router};
use tokio_util::sync::CancellationToken;
use tower_http::compression::{CompressionLayer, CompressionLevel};
use tower_http::csrf::CsrfLayer;

pub use self::access::Access;
pub use self::connections::serve;
use self::problem::Problem;
pub use self::routes::Route;
use self::routes::Routes;
use crate::service::Centre;

const POLICY: &str = "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; img-src 'self' data:";

pub struct Site {
    pub centre: Arc<Centre>,
    /// For telling people where to point a device.
    pub device_ports: Vec<u16>,
    pub ftp_port: u16,
    pub proxies: Vec<ipnet::IpNet>,
    pub stop: CancellationToken,
}

/// The site, and what its requests share.
pub struct Serving {
    site: Site,
    shared: pages::shared::SharedParts,
}

impl std::ops::Deref for Serving {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

type App = Arc<Serving>;

/// Gives the router, and a list of its routes with who may use each.
pub fn router(site: Site) -> (Router, Vec<Route>) {
    let app = Arc::new(Serving { site, shared: Default::default() });
    let mut routes = Routes::new(app.clone(), api::description());
    api::add(&mut routes);
    pages::add(&mut routes);
    assets::add(&mut routes);
    events::add(&mut routes);
    let (router, document, list) = routes.finish();
    let router = router
        .fallback(async || Problem::plain(StatusCode::NOT_FOUND))
        .layer(Extension(api::docs::Document::new(&document)))
        .layer(CsrfLayer::new())
        .layer(middleware::from_fn(problem::explain))
        .layer(middleware::from_fn_with_state(Arc::<memory::Budget>::default(), memory::account))
        .layer(middleware::from_fn_with_state(app.clone(), protect))
        .layer(middleware::from_fn_with_state(app.clone(), access::through_proxies))
        .layer(CompressionLayer::new().quality(CompressionLevel::Fastest));
    (router.with_state(app), list)
}

/// Adds the headers that every answer has, unless its handler chose otherwise.
async fn protect(State(app): State<App>, request: Request, next: Next) -> Response {
    const HEADERS: [(HeaderName, &str); 3] = [
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    let mut response = next.run(request).await;
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    let policy = HeaderValue::try_from(format!("{POLICY}{}", app.centre.office().tiles.origins()));
    response
        .headers_mut()
        .entry(header::CONTENT_SECURITY_POLICY)
        .or_insert(policy.unwrap_or(HeaderValue::from_static(POLICY)));
    response
}
