//! Shares memory out among requests, so that a crowd of large ones waits or is refused.
//!
//! A request reserves what it expects to use through its [`Allowance`], and keeps that until it has been answered.

mod answers;
pub mod body;
pub mod estimate;

use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use axum::extract::{FromRequestParts, Request, State};
use axum::http::Extensions;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::problem::{Problem, Result};
use crate::service::lock;

/// A request that needs no more than this reserves nothing, so acknowledging an alarm never waits for a report.
const FREE_BYTES: usize = 256 << 10;
/// Requests up to this size share `SMALL_BYTES`, and so do not queue behind the large ones.
const SMALL_REQUEST: usize = 16 << 20;
const SMALL_BYTES: usize = 48 << 20;
/// A request that needs more than this has it all to itself.
const LARGE_BYTES: usize = 128 << 20;
const ANSWER_BYTES: usize = 32 << 20;
/// Each takes a few buffers while it is received.
const LARGE_BODIES_AT_ONCE: usize = 128;
const UPLOADS_AT_ONCE: usize = 2;
const DOWNLOADS_AT_ONCE: usize = 12;
const LONGEST_WAIT: Duration = Duration::from_secs(60);
/// An upload has been sent whole before it waits, and the one before it may take minutes.
const LONGEST_UPLOAD_WAIT: Duration = Duration::from_secs(15 * 60);

pub struct Budget {
    small: Arc<Semaphore>,
    large: Arc<Semaphore>,
    /// For answers that are being sent.
    answers: Arc<Semaphore>,
    bodies: Arc<Semaphore>,
    uploads: Arc<Semaphore>,
    downloads: Arc<Semaphore>,
}

impl Default for Budget {
    fn default() -> Self {
        let shared = |permits| Arc::new(Semaphore::new(permits));
        Self {
            small: shared(SMALL_BYTES),
            large: shared(LARGE_BYTES),
            answers: shared(ANSWER_BYTES),
            bodies: shared(LARGE_BODIES_AT_ONCE),
            uploads: shared(UPLOADS_AT_ONCE),
            downloads: shared(DOWNLOADS_AT_ONCE),
        }
    }
}

type Held = Mutex<Option<OwnedSemaphorePermit>>;

/// One request's way to the budget. A request holds one reservation at a time, so two can never wait for each other.
#[derive(Clone)]
pub struct Allowance {
    budget: Arc<Budget>,
    /// Is gone once the request has been given up.
    held: Weak<Held>,
}

async fn acquire(lane: &Arc<Semaphore>, permits: usize, patience: Duration) -> Result<OwnedSemaphorePermit> {
    match tokio::time::timeout(patience, lane.clone().acquire_many_owned(permits as u32)).await {
        Ok(Ok(permit)) => Ok(permit),
        _ => Err(Problem::busy()),
    }
}

impl Allowance {
    pub fn of(extensions: &Extensions) -> Result<Self> {
        extensions.get::<Self>().cloned().ok_or_else(|| Problem::internal("the request has no allowance of memory"))
    }

    /// Waits until this many bytes are free.
    pub async fn reserve(&self, bytes: usize) -> Result<()> {
        if bytes <= FREE_BYTES {
            return Ok(());
        }
        let lane = if bytes <= SMALL_REQUEST { &self.budget.small } else { &self.budget.large };
        self.hold(lane, bytes.min(LARGE_BYTES), LONGEST_WAIT).await
    }

    /// For a request that is about to wait for something else.
    pub fn release(&self) -> Result<()> {
        self.set(None)
    }

    /// Waits for a turn at receiving a body of up to this length. Until then the body stays with its sender.
    pub async fn receiving_turn(&self, length: usize) -> Result<Option<OwnedSemaphorePermit>> {
        if length <= FREE_BYTES {
            return Ok(None);
        }
        acquire(&self.budget.bodies, 1, LONGEST_WAIT).await.map(Some)
    }

    /// Waits for a turn at reading a file, whose size says little of the memory that it will take.
    pub async fn reserve_upload(&self) -> Result<()> {
        self.hold(&self.budget.uploads, 1, LONGEST_UPLOAD_WAIT).await
    }

    /// Waits for a turn at writing a file piece by piece. That outlasts the handler, so the caller keeps the turn.
    pub async fn download_turn(&self) -> Result<OwnedSemaphorePermit> {
        acquire(&self.budget.downloads, 1, LONGEST_WAIT).await
    }

    async fn hold(&self, lane: &Arc<Semaphore>, permits: usize, patience: Duration) -> Result<()> {
        self.set(None)?;
        self.set(Some(acquire(lane, permits, patience).await?))
    }

    fn set(&self, permit: Option<OwnedSemaphorePermit>) -> Result<()> {
        let held = self.held.upgrade().ok_or_else(Problem::busy)?;
        *lock(&held) = permit;
        Ok(())
    }
}

impl<S: Sync> FromRequestParts<S> for Allowance {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Self::of(&parts.extensions)
    }
}

/// A request in progress.
///
/// Work on a blocking thread runs on when its client hangs up. So a request that holds a reservation is run to its end,
/// and only then gives the reservation up.
struct Running {
    work: Option<Pin<Box<dyn Future<Output = Response> + Send>>>,
    held: Arc<Held>,
}

impl Drop for Running {
    fn drop(&mut self) {
        if lock(&self.held).is_some()
            && !std::thread::panicking()
            && let Some(work) = self.work.take()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let held = self.held.clone();
            runtime.spawn(async move {
                work.await;
                drop(held);
            });
        }
    }
}

/// Gives each request its allowance.
pub async fn account(State(budget): State<Arc<Budget>>, mut request: Request, next: Next) -> Response {
    let held = Arc::<Held>::default();
    request.extensions_mut().insert(Allowance { budget: budget.clone(), held: Arc::downgrade(&held) });
    let mut running = Running { work: None, held };
    let response = running.work.insert(Box::pin(next.run(request))).await;
    running.work = None;
    answers::bound(response, &budget.answers).await
}

#[cfg(test)]
mod tests;
