//! The only way to add a route, which takes who may use it. So none is open by oversight.

pub mod intent;

use std::sync::Arc;

use axum::Router;
use axum::handler::Handler;
use axum::middleware::from_fn_with_state;
use axum::routing::{self, MethodRouter};
use utoipa::openapi::OpenApi;
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};

use super::access::{self, Access};
use super::{App, api};

#[derive(Clone, Debug)]
pub struct Route {
    pub method: &'static str,
    pub path: String,
    pub access: Access,
}

pub struct Routes {
    app: App,
    router: OpenApiRouter<App>,
    list: Vec<Route>,
    replies: Arc<intent::Replies>,
}

impl Routes {
    pub fn new(app: App, description: OpenApi) -> Self {
        Self { app, router: OpenApiRouter::with_openapi(description), list: Vec::new(), replies: Arc::default() }
    }

    pub fn get<T: 'static>(&mut self, access: Access, path: &str, handler: impl Handler<T, App>) {
        self.undocumented("GET", access, path, routing::get(handler));
    }

    pub fn post<T: 'static>(&mut self, access: Access, path: &str, handler: impl Handler<T, App>) {
        self.undocumented("POST", access, path, routing::post(handler));
    }

    fn undocumented(&mut self, method: &'static str, access: Access, path: &str, handler: MethodRouter<App>) {
        self.list.push(Route { method, path: path.to_owned(), access });
        self.router = std::mem::take(&mut self.router).route(path, self.guarded(access, handler));
    }

    /// Adds what `utoipa_axum::routes!` gives, to the router and to the OpenAPI document.
    pub fn api(&mut self, access: Access, (schemas, mut paths, handler): UtoipaMethodRouter<App>) {
        for (path, item) in &mut paths.paths {
            let operations = [
                ("GET", &mut item.get),
                ("POST", &mut item.post),
                ("PATCH", &mut item.patch),
                ("DELETE", &mut item.delete),
            ];
            for (method, operation) in operations {
                if let Some(operation) = operation {
                    api::docs::complete(path, operation, access);
                    self.list.push(Route { method, path: path.clone(), access });
                }
            }
        }
        self.router = std::mem::take(&mut self.router).routes((schemas, paths, self.guarded(access, handler)));
    }

    fn guarded(&self, access: Access, handler: MethodRouter<App>) -> MethodRouter<App> {
        handler
            .route_layer(from_fn_with_state(self.replies.clone(), intent::apply))
            .route_layer(from_fn_with_state((self.app.clone(), access), access::guard))
    }

    pub fn finish(self) -> (Router<App>, OpenApi, Vec<Route>) {
        let (router, document) = self.router.split_for_parts();
        (router, document, self.list)
    }
}
