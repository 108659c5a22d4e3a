//! Gives a request that is sent again the answer that the first one got.
//!
//! On a double click the browser drops the first answer and shows the second. So the second must say what the first
//! did, such as the secret of a new token, which cannot be had again.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::response::Parts;
use axum::response::Response;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared};

use crate::domain::intent::Submission;
use crate::service::lock;
use crate::web::problem::{Problem, Result};

/// A later repeat does not act either: the database knows it, and it is told that it was already done.
const KEPT_FOR: Duration = Duration::from_secs(60);
const MAX_KEPT: usize = 200;
const MAX_KEPT_BYTES: usize = 64 << 10;

#[derive(Clone)]
struct Reply {
    head: Parts,
    body: Bytes,
}

type Pending = Shared<BoxFuture<'static, Result<Reply>>>;

/// By their submissions' keys: those that are under way, and the recent ones that acted.
#[derive(Default)]
pub struct Replies(Mutex<HashMap<String, Pending>>);

impl Replies {
    pub(super) async fn answer_once(
        self: Arc<Self>,
        submission: Arc<Submission>,
        handler: impl Future<Output = Response> + Send + 'static,
    ) -> Result<Response> {
        let pending = {
            let mut all = lock(&self.0);
            let entry = all.entry(submission.key.clone());
            entry.or_insert_with(|| self.clone().start(submission, handler)).clone()
        };
        let Reply { head, body } = pending.await?;
        Ok(Response::from_parts(head, Body::from(body)))
    }

    /// The handler gets a task of its own, so that it finishes even if its browser has hung up.
    fn start(
        self: Arc<Self>,
        submission: Arc<Submission>,
        handler: impl Future<Output = Response> + Send + 'static,
    ) -> Pending {
        let running = tokio::spawn(async {
            let (head, body) = handler.await.into_parts();
            let body = axum::body::to_bytes(body, usize::MAX).await.map_err(Problem::internal)?;
            Ok(Reply { head, body })
        });
        let settling = tokio::spawn(async move {
            let reply = running.await.map_err(Problem::internal).flatten();
            let is_small = reply.as_ref().is_ok_and(|reply| reply.body.len() <= MAX_KEPT_BYTES);
            if submission.has_acted() && is_small && lock(&self.0).len() <= MAX_KEPT {
                tokio::spawn(async move {
                    tokio::time::sleep(KEPT_FOR).await;
                    lock(&self.0).remove(&submission.key);
                });
            } else {
                lock(&self.0).remove(&submission.key);
            }
            reply
        });
        settling.map(|joined| joined.map_err(Problem::internal).flatten()).boxed().shared()
    }
}
