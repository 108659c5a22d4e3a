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
use futures_util::future::{self, BoxFuture, Shared};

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
    has_acted: bool,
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
        let mut own = Some(handler);
        loop {
            let reply = self.join_or_start(&submission, &mut own).await;
            // The first may have failed only because its browser hung up, so a repeat then gets its own try.
            if own.is_none() || reply.as_ref().is_ok_and(|reply| reply.has_acted) {
                let Reply { head, body, .. } = reply?;
                return Ok(Response::from_parts(head, Body::from(body)));
            }
        }
    }

    /// Takes `handler` and starts it, unless the same request is under way or has just acted.
    fn join_or_start(
        self: &Arc<Self>,
        submission: &Arc<Submission>,
        handler: &mut Option<impl Future<Output = Response> + Send + 'static>,
    ) -> Pending {
        let mut all = lock(&self.0);
        if let Some(earlier) = all.get(&submission.key) {
            return earlier.clone();
        }
        let Some(handler) = handler.take() else {
            return future::err(Problem::internal("a request was started twice")).boxed().shared();
        };
        let pending = self.clone().start(submission.clone(), handler);
        all.insert(submission.key.clone(), pending.clone());
        pending
    }

    /// The handler gets a task of its own, so that it finishes even if its browser has hung up.
    fn start(
        self: Arc<Self>,
        submission: Arc<Submission>,
        handler: impl Future<Output = Response> + Send + 'static,
    ) -> Pending {
        let own = submission.clone();
        let running = tokio::spawn(async move {
            let (head, body) = handler.await.into_parts();
            let body = axum::body::to_bytes(body, usize::MAX).await.map_err(Problem::internal)?;
            Ok(Reply { head, body, has_acted: own.has_acted() })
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
