//! The FTP port, to which stations' cameras upload.

mod inbox;
mod listener;

use std::net::Shutdown;
use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use libunftp::ServerBuilder;
use libunftp::options::{ActivePassiveMode, PassiveHost};
use tokio::net::TcpStream;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use self::inbox::{Inbox, Turns};
pub use self::listener::Listener;
use super::pulse::Pulse;
use super::room::{Place, Room};
use crate::service::Centre;

const MAX_STRANGERS: usize = 32;
const MAX_SESSIONS: usize = 64;
const LOGIN_TIME: Duration = Duration::from_secs(30);
/// A picture may take many minutes over GPRS.
const SESSION_TIME: Duration = Duration::from_secs(30 * 60);
const ACCEPT_PAUSE: Duration = Duration::from_millis(200);

#[derive(Clone)]
pub struct Passive {
    pub ports: RangeInclusive<u16>,
    /// The address that cameras know the server by, if NAT or Docker hides its own.
    pub public_address: Option<String>,
}

pub async fn serve(centre: Arc<Centre>, listener: Listener, passive: Passive, stop: CancellationToken) {
    let (strangers, sessions) = (Room::new(MAX_STRANGERS), Arc::new(Room::new(MAX_SESSIONS)));
    let turns = Arc::<Turns>::default();
    let pulse = Arc::new(Pulse::default());
    let kept = pulse.clone();
    tokio::spawn(stop.clone().run_until_cancelled_owned(async move { kept.keep().await }));
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        let Ok((stream, _)) = accepted else {
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        let inbox = Inbox {
            turns: turns.clone(),
            centre: centre.clone(),
            station: Arc::new(OnceLock::new()),
            admitted: CancellationToken::new(),
        };
        let (passive, place, sessions, stop) = (passive.clone(), strangers.enter(), sessions.clone(), stop.clone());
        let pulse = pulse.clone();
        tokio::spawn(async move {
            let limits = stop.run_until_cancelled_owned(time_is_up(inbox.admitted.clone(), place, &sessions, &pulse));
            if let Err(error) = converse(stream, inbox, passive, limits).await {
                tracing::debug!("an FTP session failed: {error}");
            }
        });
    }
}

async fn time_is_up(admitted: CancellationToken, stranger: Place, sessions: &Room, pulse: &Pulse) {
    tokio::select! {
        () = admitted.cancelled() => drop(stranger),
        () = stranger.evicted() => return,
        () = pulse.wait(Instant::now(), LOGIN_TIME) => return,
    }
    let place = sessions.enter();
    tokio::select! {
        () = place.evicted() => {}
        () = pulse.wait(Instant::now(), SESSION_TIME) => {}
    }
}

async fn converse(
    stream: TcpStream,
    inbox: Inbox,
    passive: Passive,
    limits: impl Future,
) -> Result<(), Box<dyn std::error::Error>> {
    // The library runs the session in a task of its own, so closing the socket is the way to end it.
    let stream = stream.into_std()?;
    let handle = stream.try_clone()?;
    let storage = inbox.clone();
    let server = ServerBuilder::with_authenticator(Box::new(move || storage.clone()), Arc::new(inbox))
        .greeting("Gaugehouse takes JPEG pictures")
        .active_passive_mode(ActivePassiveMode::ActiveAndPassive)
        .passive_ports(passive.ports)
        .passive_host(passive.public_address.as_deref().map_or(PassiveHost::FromConnection, PassiveHost::from))
        .idle_session_timeout(SESSION_TIME.as_secs())
        .build()?;
    tokio::select! {
        ended = server.service(TcpStream::from_std(stream)?) => ended?,
        _ = limits => handle.shutdown(Shutdown::Both)?,
    }
    Ok(())
}
