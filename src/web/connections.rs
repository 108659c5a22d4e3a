//! Accepts HTTP connections and serves each, with a small buffer.

use std::net::SocketAddr;
use std::pin::pin;
use std::time::Duration;

use axum::Router;
use axum::extract::ConnectInfo;
use axum::serve::Listener;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// A connection that has carried a large body keeps a buffer of this size. It also bounds a request's head.
const BUFFER_BYTES: usize = 64 << 10;
/// A connection that brings no request for this long is closed. Proxies and clients drop their idle ones sooner.
const HEAD_TIMEOUT: Duration = Duration::from_secs(120);
/// The bounds on what is read and thrown away after the last answer: its size, its time, and a pause within it.
const DRAINED_BYTES: u64 = 4 << 30;
const DRAIN_TIME: Duration = Duration::from_secs(10 * 60);
const DRAIN_PAUSE: Duration = Duration::from_secs(30);
const DRAIN_BUFFER: usize = 16 << 10;

/// Ends once `stop` has come and the requests in progress have been answered.
pub async fn serve(mut listener: TcpListener, router: Router, stop: CancellationToken) {
    let connections = TaskTracker::new();
    // Unlike the listener's own, this `accept` waits out errors.
    while let Some((stream, peer)) = stop.run_until_cancelled(Listener::accept(&mut listener)).await {
        connections.spawn(converse(stream, peer, router.clone(), stop.clone()));
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

async fn converse(mut stream: TcpStream, peer: SocketAddr, router: Router, stop: CancellationToken) {
    answer(&mut stream, peer, router, &stop).await;
    stop.run_until_cancelled(tokio::time::timeout(DRAIN_TIME, drain(stream))).await;
}

async fn answer(stream: &mut TcpStream, peer: SocketAddr, router: Router, stop: &CancellationToken) {
    let router = TowerToHyperService::new(router);
    let service = hyper::service::service_fn(move |mut request: hyper::Request<_>| {
        request.extensions_mut().insert(ConnectInfo(peer));
        hyper::service::Service::call(&router, request)
    });
    let connection = http1::Builder::new()
        .max_buf_size(BUFFER_BYTES)
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIMEOUT)
        .serve_connection(TokioIo::new(stream), service);
    let mut connection = pin!(connection);
    // An error here is the client's: it hung up, or did not speak HTTP.
    if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        _ = connection.await;
    }
}

/// A request may be refused before its body has been read. Closing the socket then would reset the link, and a client
/// that sends all before it reads would never see the refusal. So the rest of the body is read first.
async fn drain(mut stream: TcpStream) {
    _ = stream.shutdown().await;
    let mut rest = stream.take(DRAINED_BYTES);
    let mut buffer = vec![0; DRAIN_BUFFER];
    while let Ok(Ok(1..)) = tokio::time::timeout(DRAIN_PAUSE, rest.read(&mut buffer)).await {}
}
