//! One link's bytes, whichever transport carries them.

use std::mem::MaybeUninit;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWriteExt, ReadBuf, WriteHalf};
use tokio::net::tcp::OwnedWriteHalf;
use tokio_serial::SerialStream;

pub use super::chunks::Chunk;
use super::chunks::{Receiver, Sender};
use super::udp::socket::{Ends, Socket};
use crate::domain::device::dial_in::Transport;
use crate::service::{Centre, lock};

/// The most bytes taken in one read or one datagram: the longest SL 651 frame.
pub const MAX_CHUNK: usize = 4_112;
const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
const LAST_WAIT: Duration = Duration::from_millis(50);
const MAX_LAST_CHUNKS: usize = 32;

pub enum Outlet {
    Tcp(OwnedWriteHalf),
    Udp(Arc<Socket>, Arc<Mutex<Ends>>),
    Serial(WriteHalf<SerialStream>),
}

pub struct Wire {
    pub address: SocketAddr,
    /// Ends when the peer has closed, or the centre is stopping.
    pub incoming: Receiver,
    outlet: Outlet,
}

/// An IPv4 peer of an IPv6 socket under its own address.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}

/// Passes one read of a stream on. Gives false once the peer has closed, or nobody listens.
pub fn poll_chunk(
    context: &mut Context,
    centre: &Centre,
    stream: &mut (impl AsyncRead + Unpin),
    chunks: &Sender,
) -> Poll<bool> {
    if !ready!(chunks.poll_room(context)) {
        return Poll::Ready(false);
    }
    // The buffer is on the stack, so an idle link holds none.
    let mut room = [MaybeUninit::uninit(); MAX_CHUNK];
    let mut buffer = ReadBuf::uninit(&mut room);
    let read = ready!(Pin::new(stream).poll_read(context, &mut buffer));
    if read.is_err() || buffer.filled().is_empty() {
        return Poll::Ready(false);
    }
    chunks.send_from(context, Chunk { bytes: buffer.filled().to_vec(), arrived: centre.now() });
    Poll::Ready(true)
}

impl Wire {
    pub fn new(address: SocketAddr, incoming: Receiver, outlet: Outlet) -> Self {
        Self { address: canonical(address), incoming, outlet }
    }

    pub fn transport(&self) -> Transport {
        match self.outlet {
            Outlet::Tcp(_) => Transport::Tcp,
            Outlet::Udp(..) => Transport::Udp,
            Outlet::Serial(_) => Transport::Serial,
        }
    }

    /// What has come in so far.
    pub fn take_waiting(&mut self) -> Vec<Chunk> {
        (0..self.incoming.len()).map_while(|_| self.incoming.try_recv()).collect()
    }

    /// For a link that is about to be closed: what the socket still holds, which its reader may not have passed on yet.
    pub async fn take_rest(&mut self) -> Vec<Chunk> {
        let mut rest = Vec::new();
        while rest.len() < MAX_LAST_CHUNKS
            && let Ok(Some(chunk)) = tokio::time::timeout(LAST_WAIT, self.incoming.recv()).await
        {
            rest.push(chunk);
        }
        rest
    }

    /// A failure ends the link, but only after what had already come in.
    pub async fn send(&mut self, bytes: &[u8]) {
        let write = async {
            match &mut self.outlet {
                Outlet::Tcp(stream) => stream.write_all(bytes).await,
                Outlet::Serial(port) => port.write_all(bytes).await,
                Outlet::Udp(socket, ends) => {
                    let ends = *lock(ends);
                    socket.answer(bytes, ends).await
                }
            }
        };
        match tokio::time::timeout(WRITE_TIMEOUT, write).await {
            Ok(Ok(())) => {}
            // The reading side sees a broken connection too, once it has read what the peer sent before.
            Ok(Err(error)) => tracing::debug!("could not write to {}: {error}", self.address),
            Err(_) => self.incoming.close(),
        }
    }
}
