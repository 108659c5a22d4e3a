use axum::http::StatusCode;
use futures_util::FutureExt;

use super::*;

fn request(budget: &Arc<Budget>) -> (Allowance, Running) {
    let held = Arc::<Held>::default();
    (Allowance { budget: budget.clone(), held: Arc::downgrade(&held) }, Running { work: None, held })
}

/// A budget, and a request that holds all of its large share.
async fn taken() -> (Arc<Budget>, Running) {
    let budget = Arc::default();
    let (allowance, running) = request(&budget);
    allowance.reserve(usize::MAX).await.unwrap();
    (budget, running)
}

#[tokio::test]
async fn large_request_waits_its_turn() {
    let (budget, first) = taken().await;
    let (allowance, _second) = request(&budget);
    let mut waiting = Box::pin(allowance.reserve(LARGE_BYTES));
    assert!(waiting.as_mut().now_or_never().is_none());
    drop(first);
    assert!(waiting.await.is_ok());
}

#[tokio::test]
async fn small_request_passes_large_ones() {
    let (budget, _first) = taken().await;
    let (allowance, _second) = request(&budget);
    assert!(matches!(allowance.reserve(SMALL_REQUEST).now_or_never(), Some(Ok(()))));
}

#[tokio::test(start_paused = true)]
async fn long_wait_is_refused() {
    let (budget, _first) = taken().await;
    let (allowance, _second) = request(&budget);
    assert_eq!(allowance.reserve(LARGE_BYTES).await.unwrap_err().status, StatusCode::SERVICE_UNAVAILABLE);
}

#[tokio::test]
async fn hang_up_keeps_the_reservation() {
    let (budget, mut running) = taken().await;
    let (finish, finished) = tokio::sync::oneshot::channel::<()>();
    running.work = Some(Box::pin(finished.map(|_| Response::default())));
    drop(running);
    tokio::task::yield_now().await;
    assert_eq!(budget.large.available_permits(), 0);
    drop(finish);
    tokio::task::yield_now().await;
    assert_eq!(budget.large.available_permits(), LARGE_BYTES);
}

#[tokio::test]
async fn answer_without_room_is_sent_whole() {
    let lane = Arc::new(Semaphore::new(1 << 20));
    let bytes: Vec<u8> = (0..1u32 << 20).map(|number| (number % 251) as u8).collect();
    let first = answers::bound(Response::new(bytes.clone().into()), &lane).await;
    let second = answers::bound(Response::new(bytes.clone().into()), &lane).await;
    assert_eq!(lane.available_permits(), 0);
    for response in [first, second] {
        assert!(axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap() == bytes);
    }
    assert_eq!(lane.available_permits(), 1 << 20);
}
