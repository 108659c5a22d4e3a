//! Sorts datagrams into links by their source address.

pub mod socket;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use self::socket::{Datagram, Ends, Socket};
use super::chunks::{self, Refused, Sender};
use super::wire::{Chunk, MAX_CHUNK, Outlet, Wire, canonical};
use super::{Gateway, link, session};
use crate::domain::device::dial_in::{Caller, Transport};
use crate::domain::time::Timestamp;
use crate::protocol::zlan;
use crate::service::{Centre, lock, serial_servers};

/// Beyond this many unread datagrams, a link loses the next ones. UDP has no way to slow its sender.
const WAITING_DATAGRAMS: usize = 256;
const SWEEP_PERIOD: Duration = Duration::from_secs(5);
const LAST_WAIT: Duration = Duration::from_millis(50);
const LAST_READS: Duration = Duration::from_secs(1);

/// Who was at each address when the centre last stopped. A UDP unit cannot tell that it has to log in again.
pub struct Remembered(Mutex<HashMap<SocketAddr, (Caller, Timestamp)>>);

impl Remembered {
    pub fn new(mut links: Vec<(Caller, Timestamp)>) -> Self {
        links.retain(|(caller, _)| caller.transport == Transport::Udp);
        links.sort_by_key(|(_, heard)| *heard);
        Self(Mutex::new(links.into_iter().map(|link| (link.0.address, link)).collect()))
    }

    fn take(&self, centre: &Centre, address: SocketAddr) -> Option<Caller> {
        let (caller, heard) = lock(&self.0).remove(&address)?;
        let stations: Vec<_> = centre.directory().admitting(&caller).cloned().collect();
        (centre.now() - heard <= session::silence_limit(&stations, Transport::Udp)).then_some(caller)
    }
}

struct Link {
    chunks: Sender,
    /// Of its last datagram. A unit may turn to another of the host's addresses without logging in again.
    ends: Arc<Mutex<Ends>>,
}

struct Sorter<'a> {
    gateway: &'a Arc<Gateway>,
    socket: Arc<Socket>,
    links: HashMap<SocketAddr, Link>,
    buffer: Vec<u8>,
}

pub async fn serve(gateway: &Arc<Gateway>, socket: Socket) {
    let mut sorter = Sorter { gateway, socket: Arc::new(socket), links: HashMap::new(), buffer: vec![0; MAX_CHUNK] };
    let mut sweep = tokio::time::interval(SWEEP_PERIOD);
    loop {
        tokio::select! {
            () = gateway.stop.cancelled() => break,
            _ = sweep.tick() => sorter.links.retain(|_, link| !link.chunks.is_closed()),
            () = sorter.sort_one() => {}
        }
    }
    let waiting = async { while tokio::time::timeout(LAST_WAIT, sorter.sort_one()).await.is_ok() {} };
    _ = tokio::time::timeout(LAST_READS, waiting).await;
}

impl Sorter<'_> {
    async fn sort_one(&mut self) {
        // An error here is some peer's ICMP answer, and says nothing about the socket.
        let Ok(Datagram { length: length @ 1.., ends }) = self.socket.receive(&mut self.buffer).await else { return };
        let address = ends.peer;
        if let Some((block, trusted)) = zlan::parse_report(&self.buffer[..length]) {
            // One that is dropped under load comes again in a minute.
            let Ok(turn) = self.gateway.module_reports.clone().try_acquire_owned() else { return };
            let (centre, socket) = (self.gateway.centre.clone(), self.socket.clone());
            self.gateway.links.spawn(async move {
                match serial_servers::heard(&centre, &block, trusted, canonical(address), None).await {
                    // Through NAT, only an answer from the socket that the report came to gets back.
                    Ok(Some(write)) => _ = socket.answer(&write, ends).await,
                    Ok(None) => {}
                    Err(error) => tracing::warn!("the report of serial server {} is lost: {error}", block.id()),
                }
                drop(turn);
            });
            return;
        }
        let chunk = Chunk { bytes: self.buffer[..length].to_vec(), arrived: self.gateway.centre.now() };
        let sent = match self.links.get(&address) {
            Some(link) => {
                *lock(&link.ends) = ends;
                link.chunks.try_send(chunk)
            }
            None => Err(Refused::Closed(chunk)),
        };
        match sent {
            Ok(()) => {}
            Err(Refused::Full) => tracing::warn!("a datagram from {address} was dropped: too many are waiting"),
            Err(Refused::Closed(chunk)) => {
                let (chunks, incoming) = chunks::channel(WAITING_DATAGRAMS);
                _ = chunks.try_send(chunk);
                let ends = Arc::new(Mutex::new(ends));
                self.links.insert(address, Link { chunks, ends: ends.clone() });
                let mut wire = Wire::new(address, incoming, Outlet::Udp(self.socket.clone(), ends));
                let known = self.gateway.bindings.take(&self.gateway.centre, canonical(address)).map(Box::new);
                let gateway = self.gateway.clone();
                self.gateway.links.spawn(async move { link::run(&gateway, &mut wire, known).await });
            }
        }
    }
}
