//! A link from its first byte: finds out who is calling, and hands it to that kind's driver.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio::time::Instant;

use super::Gateway;
use super::identify;
use super::session::{Ended, Session};
use super::wire::{Chunk, Wire};
use crate::domain::device::dial_in::{Caller, HoldReason, Transport};
use crate::protocol::codec;
use crate::protocol::logins::{MAX_GREETING, as_login};
use crate::service::adoption::Sighting;
use crate::service::ingest::News;
use crate::service::switchboard::{Call, LinkRegistration};

/// How long a link has to say who it is.
const GREETING_TIME: Duration = Duration::from_secs(10);
/// How long a custom login may pause before it is taken as complete.
const SETTLING_TIME: Duration = Duration::from_secs(1);
/// A caller that stays this long without a word is waiting to be spoken to, as an FTP client does. A health check
/// or a scan has left by then.
const WAITING_TIME: Duration = Duration::from_secs(3);
/// How an FTP client begins if it does not wait.
const FTP_LOGIN: &[u8] = b"USER ";
/// How much of a stranger's first bytes is kept to show.
const SHOWN_BYTES: usize = 128;
/// The one login that is commonly not text.
const MAC_LENGTH: usize = 6;

/// `known` is the caller, where the address alone tells it.
pub async fn run(gateway: &Gateway, wire: &mut Wire, mut known: Option<Box<Caller>>) {
    let mut early = Vec::new();
    loop {
        if known.is_none() {
            known = Box::pin(greet(gateway, wire, &mut early)).await.map(Box::new);
        }
        let Some(caller) = known.take() else { break };
        let Some((call, driving)) = start(gateway, wire, *caller, std::mem::take(&mut early)) else { break };
        match driving.await {
            // A different login on the same link starts everything again.
            Ended::TakenOver(chunks) => early = chunks,
            Ended::OtherDriver => known = Some(Box::new(call.caller.clone())),
            Ended::Closed | Ended::Dropped(_) => break,
        }
    }
    wire.incoming.close();
}

/// The driver is boxed, so that a link takes the room of its own and not of the largest.
fn start<'a>(
    gateway: &'a Gateway,
    wire: &'a mut Wire,
    caller: Caller,
    early: Vec<Chunk>,
) -> Option<(Arc<Call>, BoxFuture<'a, Ended>)> {
    let stations: Vec<_> = gateway.centre.directory().admitting(&caller).cloned().collect();
    let driver = gateway.drivers.for_login(&caller.login, &stations)?;
    let seat = LinkRegistration::take(gateway.centre.clone(), caller, shown(&early));
    let call = seat.call.clone();
    let session = Session::new(gateway, wire, seat, driver.kind(), &early);
    Some((call, driver.drive(session, wire, early)))
}

fn shown(chunks: &[Chunk]) -> Vec<u8> {
    chunks.iter().flat_map(|chunk| &chunk.bytes).take(SHOWN_BYTES).copied().collect()
}

/// Reads into `early` until that names a caller. A link that never does is listed under "new devices".
async fn greet(gateway: &Gateway, wire: &mut Wire, early: &mut Vec<Chunk>) -> Option<Caller> {
    let place = gateway.unidentified.enter();
    let opened = Instant::now();
    let (address, transport) = (wire.address, wire.transport());
    let mut bytes: Vec<u8> = early.iter().flat_map(|chunk| &chunk.bytes).copied().collect();
    let is_enciphered = |early: &[Chunk]| {
        transport == Transport::Udp
            && early.first().is_some_and(|first| codec::all().any(|codec| codec.may_be_enciphered(&first.bytes)))
    };
    let (mut settled, mut over) = (false, false);
    loop {
        if let Some((login, sim)) = identify::identify(&bytes, &gateway.centre.directory(), settled || over) {
            return Some(Caller { login, sim, address, transport });
        }
        // A datagram is whole, so one that is understood alone needs nothing of those before it.
        if let Some(login) =
            early.last().filter(|_| transport == Transport::Udp).and_then(|last| identify::whole_message(&last.bytes))
        {
            early.drain(..early.len() - 1);
            return Some(Caller { login, sim: None, address, transport });
        }
        if over
            || (bytes.len() > MAX_GREETING || (settled && is_enciphered(early)))
                && !codec::all().any(|codec| codec.is_within_frame(&bytes))
        {
            break;
        }
        tokio::select! {
            biased;
            chunk = wire.incoming.recv() => {
                settled = false;
                over = chunk.is_none() || gateway.pulse.end_of(opened, GREETING_TIME) < Instant::now();
                bytes.extend(chunk.iter().flat_map(|chunk| &chunk.bytes));
                early.extend(chunk);
            }
            () = gateway.pulse.wait(Instant::now(), SETTLING_TIME), if !bytes.is_empty() => settled = true,
            () = gateway.pulse.wait(opened, GREETING_TIME) => over = true,
            () = place.evicted() => {
                // Links that dialled during a pause are accepted all at once, faster than they are read.
                if bytes.is_empty() {
                    early.extend(Box::pin(wire.take_rest()).await);
                    bytes.extend(early.iter().flat_map(|chunk| &chunk.bytes));
                }
                over = true;
            }
        }
    }

    let is_ftp = transport == Transport::Tcp && bytes.starts_with(FTP_LOGIN);
    let has_waited = bytes.is_empty() && opened.elapsed() >= WAITING_TIME && !gateway.stop.is_cancelled();
    if is_ftp || has_waited {
        let reason = if is_ftp { HoldReason::Ftp } else { HoldReason::Silent };
        // What follows the first line is a password.
        let sent = shown(early).into_iter().take_while(|byte| !byte.is_ascii_control()).collect();
        let time = gateway.centre.now();
        let sighting = Sighting { login: None, sim: None, address, transport, reason, sent, linked: false, time };
        gateway.centre.submit(News::Unidentified(sighting)).await;
        return None;
    }

    let time = early.last()?.arrived;
    let login = as_login(&bytes)
        .filter(|_| bytes.len() == MAC_LENGTH || bytes.trim_ascii_end().iter().all(u8::is_ascii_graphic));
    let reason = match login {
        Some(_) => HoldReason::Unregistered,
        None if is_enciphered(early) => HoldReason::Enciphered,
        None => HoldReason::Unrecognised,
    };
    let sighting = Sighting { login, sim: None, address, transport, reason, sent: shown(early), linked: false, time };
    gateway.centre.submit(News::Unidentified(sighting)).await;
    None
}
