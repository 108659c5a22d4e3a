//! What every driver does with its link: finds out whom it speaks for, keeps its record, and tells the centre.

use tokio::sync::oneshot;
use tokio::time::Instant;

use super::Gateway;
use super::pulse::Pulse;
use super::room::Place;
use super::turns::Turns;
use super::wire::{Chunk, Wire};
use crate::domain::device::DeviceKind;
use crate::domain::device::dial_in::{Caller, Transport, USUAL_SILENCE};
use crate::domain::reading::Reading;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::domain::traffic::{Ending, LinkRecord, Passage, Tally};
use crate::service::directory::Subscriber;
use crate::service::ingest::{Heard, News};
use crate::service::switchboard::{ClaimResult, LinkRegistration};
use crate::service::{Centre, monitor};

pub enum Ended {
    /// By the peer, or because the centre is stopping.
    Closed,
    Dropped(Ending),
    /// These bytes begin with somebody else's login.
    TakenOver(Vec<Chunk>),
    /// The caller's stations now have another kind of device.
    OtherDriver,
}

/// How long a link to these stations may be silent before it is taken for dead.
pub fn silence_limit(stations: &[Subscriber], transport: Transport) -> TimeDelta {
    let devices = stations.iter().filter_map(|subscriber| subscriber.station.spec.device.as_ref());
    devices.map(|device| device.silence_limit(transport)).max().unwrap_or(USUAL_SILENCE)
}

pub struct Session<'a> {
    gateway: &'a Gateway,
    pub seat: LinkRegistration,
    pub driver: DeviceKind,
    pub stations: Vec<Subscriber>,
    /// Those whose units do not answer.
    pub absent: Vec<StationId>,
    /// When bytes last came, by the centre's clock.
    pub arrived: Timestamp,
    /// When they were taken in, by a clock that never steps.
    heard: Instant,
    /// The centre has not been told the latest of the link.
    pub has_news: bool,
    /// The caller has yet to show that it is who it says, and until then takes nothing from the station's own link.
    pub unproven: bool,
    record: LinkRecord,
    clash: bool,
    /// Held while no station claims the link.
    stranger: Option<Place>,
}

impl<'a> Session<'a> {
    pub fn new(gateway: &'a Gateway, wire: &Wire, seat: LinkRegistration, driver: DeviceKind, early: &[Chunk]) -> Self {
        let opened = early.first().map_or_else(|| gateway.centre.now(), |chunk| chunk.arrived);
        let record = LinkRecord {
            opened,
            address: wire.address,
            transport: wire.transport(),
            closed: None,
            tally: Tally::default(),
        };
        Self {
            gateway,
            seat,
            driver,
            stations: Vec::new(),
            absent: Vec::new(),
            arrived: opened,
            heard: Instant::now(),
            has_news: true,
            unproven: false,
            record,
            clash: false,
            stranger: None,
        }
    }

    pub fn centre(&self) -> &'a Centre {
        &self.gateway.centre
    }

    pub fn turns(&self) -> &'a Turns {
        &self.gateway.turns
    }

    pub fn caller(&self) -> &Caller {
        &self.seat.call.caller
    }

    pub fn silence_limit(&self) -> TimeDelta {
        silence_limit(&self.stations, self.record.transport)
    }

    pub fn pulse(&self) -> &'a Pulse {
        &self.gateway.pulse
    }

    /// Notes that the peer has sent something, which came at this time.
    pub fn hear(&mut self, arrived: Timestamp) {
        self.arrived = arrived;
        self.heard = Instant::now();
    }

    /// Ends when the link is to be taken for dead.
    pub async fn fallen_silent(&self) {
        self.pulse().wait(self.heard, self.silence_limit().to_duration()).await;
    }

    /// Ends if the link is a stranger's, and has to make room for another.
    pub async fn evicted(&self) {
        match &self.stranger {
            Some(place) => Box::pin(place.evicted()).await,
            None => std::future::pending().await,
        }
    }

    /// Says whether it is sure, at little cost, that the link speaks for the same stations as before.
    pub fn renew(&self) -> bool {
        self.stranger.is_none() && !self.unproven && self.seat.renew(self.arrived)
    }

    /// Finds out whom the link speaks for, and says whether that has changed.
    pub fn claim(&mut self) -> Result<bool, Ended> {
        if self.renew() {
            return Ok(false);
        }
        let (mut stations, clash) = match self.standing() {
            ClaimResult::Holds(stations) => (stations, false),
            ClaimResult::Clash => (Vec::new(), true),
            ClaimResult::Replaced => return Err(Ended::Dropped(Ending::Replaced)),
        };
        let driver = self.gateway.drivers.for_login(&self.caller().login, &stations);
        if driver.map(|driver| driver.kind()) != Some(self.driver) {
            self.seat.forget_grant();
            return Err(Ended::OtherDriver);
        }
        let versions =
            |stations: &[Subscriber]| stations.iter().map(|s| (s.station.id, s.station.revision)).collect::<Vec<_>>();
        let known = self.stranger.is_some() || !self.stations.is_empty();
        let is_stranger = stations.is_empty() || self.unproven;
        if known
            && is_stranger == self.stranger.is_some()
            && clash == self.clash
            && versions(&stations) == versions(&self.stations)
        {
            return Ok(false);
        }
        self.stranger = is_stranger.then(|| self.stranger.take().unwrap_or_else(|| self.gateway.strangers.enter()));
        stations.shrink_to_fit();
        (self.stations, self.clash, self.has_news) = (stations, clash, true);
        Ok(true)
    }

    fn standing(&mut self) -> ClaimResult {
        if self.unproven {
            ClaimResult::Holds(self.centre().directory().admitting(self.caller()).cloned().collect())
        } else {
            self.seat.claim(self.arrived)
        }
    }

    /// For the link monitor.
    pub fn note(&mut self, passage: Passage, bytes: &[u8]) {
        let before = self.record.tally;
        self.record.tally.timeouts += i64::from(passage == Passage::Timeout);
        self.record.tally.bad_checksums += i64::from(passage == Passage::BadChecksum);
        self.record.tally.wrong_passwords += i64::from(passage == Passage::WrongPassword);
        self.has_news |= self.record.tally != before;
        self.stations.iter().for_each(|station| monitor::note(self.centre(), station.station.id, passage, bytes));
    }

    pub fn news(&mut self, linked: bool) -> Heard {
        let record = std::mem::take(&mut self.has_news).then(|| self.record.clone());
        Heard {
            clash: self.clash,
            unproven: self.unproven,
            absent: self.absent.clone(),
            record,
            ..Heard::new(self.seat.call.clone(), self.arrived, linked)
        }
    }

    /// Hands in readings, each with its Modbus address. What it gives back ends well once they are committed.
    pub async fn tell(&mut self, readings: Vec<(u8, Reading)>, owner: Option<StationId>) -> oneshot::Receiver<()> {
        let heard = Heard { readings, owner, ..self.news(true) };
        self.hand_in(heard).await
    }

    /// The same, where nothing waits for the commit.
    pub async fn tell_without_receipt(&mut self, readings: Vec<(u8, Reading)>) {
        let heard = Heard { readings, ..self.news(true) };
        self.centre().submit(News::Heard(heard)).await;
    }

    pub async fn hand_in(&self, heard: Heard) -> oneshot::Receiver<()> {
        let (receipt, committed) = oneshot::channel();
        self.centre().submit(News::Heard(Heard { receipt: Some(receipt), ..heard })).await;
        committed
    }

    pub async fn close(&mut self, ended: &Ended) {
        let ending = match ended {
            Ended::Closed if self.gateway.stop.is_cancelled() => Ending::CentreStopped,
            Ended::Closed => Ending::HungUp,
            Ended::Dropped(ending) => *ending,
            Ended::TakenOver(_) | Ended::OtherDriver => Ending::Replaced,
        };
        tracing::debug!("the link with {} ends: {ending:?}", self.record.address);
        // A UDP binding is left standing when the centre stops, for the next run to pick up.
        let kept = self.record.transport == Transport::Udp && matches!(ended, Ended::Closed);
        (self.record.closed, self.has_news) = (Some((self.centre().now(), ending)), true);
        let heard = self.news(kept);
        self.centre().submit(News::Heard(heard)).await;
    }
}
