//! Accepts TCP links and reads from them.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::tcp::OwnedReadHalf;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::mpsc;

use super::wire::{Chunk, MAX_CHUNK, Outlet, Wire};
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
    let ((reader, writer), (chunks, incoming)) = (stream.into_split(), mpsc::channel(WAITING_CHUNKS));
    let (links, gateway) = (&gateway.links, gateway.clone());
    links.spawn(async move {
        let wire = Wire::new(address, incoming, Outlet::Tcp(writer));
        tokio::join!(read(&gateway, reader, chunks), link::run(&gateway, wire, None));
    });
}

async fn read(gateway: &Gateway, stream: OwnedReadHalf, chunks: mpsc::Sender<Chunk>) {
    let pass_on = async |patience: Option<Duration>| -> Option<()> {
        let room = chunks.reserve().await.ok()?;
        let bytes = tokio::select! {
            bytes = next_bytes(&stream) => bytes?,
            () = chunks.closed() => return None,
            () = tokio::time::sleep(patience.unwrap_or_default()), if patience.is_some() => return None,
        };
        room.send(Chunk { bytes, arrived: gateway.centre.now() });
        Some(())
    };
    while let Some(Some(())) = gateway.stop.run_until_cancelled(pass_on(None)).await {}
    if gateway.stop.is_cancelled() {
        _ = Box::pin(tokio::time::timeout(LAST_READS, async { while pass_on(Some(LAST_WAIT)).await.is_some() {} }))
            .await;
    }
}

/// Holds no buffer while it waits, which counts with thousands of idle links.
async fn next_bytes(stream: &OwnedReadHalf) -> Option<Vec<u8>> {
    loop {
        stream.readable().await.ok()?;
        let mut buffer = [0; MAX_CHUNK];
        match stream.try_read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Ok(0) | Err(_) => return None,
            Ok(length) => return Some(buffer[..length].to_vec()),
        }
    }
}
