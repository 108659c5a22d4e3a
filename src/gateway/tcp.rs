//! Accepts TCP links and reads from them.

use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::tcp::OwnedReadHalf;
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::chunks::{self, Sender};
use super::wire::{Outlet, Wire, poll_chunk};
use super::{Gateway, link};

/// A whole province redials at once after a restart.
const BACKLOG: u32 = 4_096;
const WAITING_CHUNKS: usize = 16;
const ACCEPT_PAUSE: Duration = Duration::from_millis(200);
/// When the centre stops, each link is read until it has nothing for this long, and for `LAST_READS` at most.
const LAST_WAIT: Duration = Duration::from_millis(50);
const LAST_READS: Duration = Duration::from_secs(2);

pub fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    listen_with(socket, address)
}

pub(super) fn listen_with(socket: TcpSocket, address: SocketAddr) -> io::Result<TcpListener> {
    // On Windows this would let two servers share a port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

pub async fn serve(gateway: &Arc<Gateway>, listener: TcpListener) {
    while let Some(accepted) = gateway.stop.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, address)) => start(gateway, stream, address),
            Err(error) => {
                tracing::warn!("could not accept a device's link: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    let waiting = async {
        while let Ok(Ok((stream, address))) = tokio::time::timeout(LAST_WAIT, listener.accept()).await {
            start(gateway, stream, address);
        }
    };
    _ = tokio::time::timeout(LAST_READS, waiting).await;
}

fn start(gateway: &Arc<Gateway>, stream: TcpStream, address: SocketAddr) {
    _ = stream.set_nodelay(true);
    let (mut reader, writer) = stream.into_split();
    let (chunks, incoming) = chunks::channel(WAITING_CHUNKS);
    let mut wire = Wire::new(address, incoming, Outlet::Tcp(writer));
    let shared = gateway.clone();
    gateway.links.spawn(async move {
        // The reader goes first, so that the driver finds what it has read in the same turn.
        tokio::join!(biased; read(&shared, &mut reader, chunks), link::run(&shared, &mut wire, None));
    });
}

async fn read(gateway: &Gateway, stream: &mut OwnedReadHalf, chunks: Sender) {
    let reading = async { while poll_fn(|context| poll_chunk(context, &gateway.centre, stream, &chunks)).await {} };
    tokio::select! {
        biased;
        () = gateway.stop.cancelled() => {}
        () = reading => return,
    }
    // The centre is stopping, and the socket may still hold reports.
    _ = Box::pin(tokio::time::timeout(LAST_READS, read_rest(gateway, stream, &chunks))).await;
}

async fn read_rest(gateway: &Gateway, stream: &mut OwnedReadHalf, chunks: &Sender) {
    while poll_fn(|context| chunks.poll_room(context)).await {
        let next = poll_fn(|context| poll_chunk(context, &gateway.centre, stream, chunks));
        if tokio::time::timeout(LAST_WAIT, next).await != Ok(true) {
            return;
        }
    }
}
