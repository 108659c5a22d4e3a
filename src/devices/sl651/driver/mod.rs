//! The driver of an SL 651 station's link: hears its frames, and between them does its commands and its backfill.

mod entries;
mod exchange;
mod filing;
mod history;
mod orders;
mod positions;
mod rain;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::Semaphore;

use self::exchange::{Attention, Event, Exchange, Wait};
use self::history::History;
use super::codec::login_of;
use super::settings::KIND;
use crate::domain::device::DeviceKind;
use crate::domain::drift::ClockCheck;
use crate::domain::station::StationId;
use crate::gateway::driver::Driver;
use crate::gateway::session::{Ended, Session};
use crate::gateway::wire::{Chunk, Wire};

/// For the unfinished bodies of all links together.
const PACKET_ROOM: usize = 64 << 20;
const DATABASE_PAUSE: Duration = Duration::from_secs(5);

/// What outlives a link, since most stations open a new one for each report.
pub struct Shared {
    /// The last check of each clock that was written down.
    clocks: Mutex<HashMap<StationId, ClockCheck>>,
    positions: positions::Known,
    packet_room: Arc<Semaphore>,
}

impl Default for Shared {
    fn default() -> Self {
        Self {
            clocks: Mutex::default(),
            positions: positions::Known::default(),
            packet_room: Arc::new(Semaphore::new(PACKET_ROOM)),
        }
    }
}

pub fn new() -> Box<dyn Driver> {
    Box::new(Shared::default())
}

impl Driver for Shared {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    fn drive<'a>(&'a self, session: Session<'a>, wire: &'a mut Wire, early: Vec<Chunk>) -> BoxFuture<'a, Ended> {
        drive(Box::new(Exchange::new(session, wire, self, early))).boxed()
    }
}

/// Why a piece of work stopped.
enum Stop {
    Link(Ended),
    Database(crate::service::Error),
}

impl From<Ended> for Stop {
    fn from(ended: Ended) -> Self {
        Self::Link(ended)
    }
}

impl From<crate::service::Error> for Stop {
    fn from(error: crate::service::Error) -> Self {
        Self::Database(error)
    }
}

async fn drive(mut exchange: Box<Exchange<'_>>) -> Ended {
    let Err(ended) = run(&mut exchange).await;
    Box::pin(exchange.close(ended)).await
}

async fn run(exchange: &mut Exchange<'_>) -> Result<std::convert::Infallible, Ended> {
    let (mut history, mut may_have_work) = (History::default(), true);
    loop {
        let mut until = None;
        while may_have_work && exchange.takes_questions() {
            match Box::pin(work(exchange, &mut history)).await {
                Ok(did_some) => may_have_work = did_some,
                Err(Stop::Link(ended)) => return Err(ended),
                Err(Stop::Database(error)) => {
                    tracing::warn!("the work for {} must wait: {error}", exchange.session.caller().login.to_text());
                    until = Some(Wait::from_now(DATABASE_PAUSE));
                    break;
                }
            }
        }
        exchange.let_go().await;
        may_have_work |= !matches!(exchange.receive(until).await?, Event::Other);
    }
}

/// Does one command or asks one question of the station's memory, and says whether there was any to do.
async fn work(exchange: &mut Exchange<'_>, history: &mut History) -> Result<bool, Stop> {
    let Some(own) = exchange.own() else { return Ok(false) };
    if orders::obey_next(exchange, &own).await? {
        return Ok(true);
    }
    let did_some = history.ask_next(exchange, &own).await?;
    if history.is_ignored() {
        exchange.attention = Attention::Gone;
    }
    Ok(did_some)
}
