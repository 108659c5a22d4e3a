//! Stores what a whole frame holds: readings, a picture, a message, and what it shows of the station's clock.

use std::sync::Arc;

use chrono::Timelike;
use chrono_tz::{Tz, UTC};

use super::entries::{self, Entry};
use super::{Shared, login_of};
use crate::devices::sl651::codec::body::{Body, Item};
use crate::devices::sl651::codec::frame::{Address, End, Frame, Header};
use crate::devices::sl651::codec::function as f;
use crate::devices::sl651::codec::manual;
use crate::devices::sl651::codec::readings;
use crate::devices::sl651::codec::readings::Observed;
use crate::devices::sl651::settings::Sl651;
use crate::domain::device::dial_in::Caller;
use crate::domain::drift::{ClockCheck, TOLERANCE};
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::Station;
use crate::domain::time::{FUTURE_TOLERANCE, HOUR, MINUTE, TimeDelta, Timestamp, from_wall, local};
use crate::domain::traffic::{Message, MessageKind, Passage};
use crate::gateway::session::Session;
use crate::service::ingest::Heard;
use crate::service::switchboard::Call;
use crate::service::{Error, Result, clocks, lock, messages, monitor, pictures};

/// The most stations that one body may speak for.
const MAX_STATIONS: usize = 64;

pub struct Own {
    pub station: Arc<Station>,
    pub settings: Sl651,
}

impl Own {
    pub fn of(station: &Arc<Station>) -> Option<Self> {
        let settings: &Sl651 = station.spec.device.as_ref()?.settings()?;
        Some(Self { station: station.clone(), settings: settings.clone() })
    }
}

pub struct Uplink {
    pub function: u8,
    pub end: End,
    pub body: Body,
    /// The sender's own.
    pub readings: Vec<Reading>,
    /// With a zone chosen.
    pub clock: Option<ClockCheck>,
    /// All that it holds is committed, so it may be confirmed.
    pub is_kept: bool,
    /// And all of that could be read.
    pub is_sound: bool,
}

pub async fn file(session: &mut Session<'_>, shared: &Shared, frame: &Frame, context: &[Reading]) -> Uplink {
    let (function, end) = (frame.header.function, frame.end);
    let body = Body::read(function, end, &frame.body);
    let mut uplink = Uplink { function, end, body, readings: Vec::new(), clock: None, is_kept: false, is_sound: false };
    let own = session.stations.first().and_then(|subscriber| Own::of(&subscriber.station));
    let mut filing = Filing { session, shared, frame, own };
    if let Err(error) = filing.store(&mut uplink, context).await {
        tracing::warn!("a frame from {} is not confirmed: {error}", login_of(frame.header.station).to_text());
    }
    uplink
}

struct Filing<'a, 'b> {
    session: &'a mut Session<'b>,
    shared: &'a Shared,
    frame: &'a Frame,
    own: Option<Own>,
}

impl Filing<'_, '_> {
    async fn store(&mut self, uplink: &mut Uplink, context: &[Reading]) -> Result<()> {
        let turns = self.session.turns();
        let (centre, function, sender) = (self.session.centre(), uplink.function, self.frame.header.station);
        let mut kind = match function {
            f::TEST => Some(MessageKind::Test),
            f::MANUAL | f::LAST_MANUAL => Some(MessageKind::Manual),
            f::KEEP_ALIVE..=f::NAMED | f::MOTOR => None,
            _ => Some(MessageKind::Reply),
        };
        let mut all = readings::observe(&uplink.body, sender, |address| self.owner(address).1?.settings.slot_timing);
        if matches!(function, f::EXTRA | f::CURRENT) {
            all.values_mut().for_each(|observed| observed.unscheduled_at = uplink.body.sent());
        }
        // Values that have no time can be told from their repeat only by the frame that brought them.
        if all.values().any(|observed| !observed.present.is_empty()) {
            kind = kind.or(Some(MessageKind::Reply));
        }
        let is_repeat = match self.own.as_ref().filter(|_| kind.is_some()) {
            Some(own) => turns.take(|| messages::is_known(centre, own.station.id, function, &self.frame.body)).await?,
            None => false,
        };
        let mut is_whole = uplink.body.fault.is_none() && all.len() <= MAX_STATIONS;
        uplink.is_sound = is_whole && all.values().all(|observed| !observed.undated);
        if is_repeat {
            all.clear();
        }
        uplink.readings = self.readings(self.own.as_ref(), all.remove(&sender).unwrap_or_default());
        let heard = self.session.news(true);
        let mut receipts = vec![
            self.session.hand_in(self.with(heard, self.own.is_none(), [context, &uplink.readings].concat())).await,
        ];
        for (address, observed) in all.into_iter().take(MAX_STATIONS) {
            let (caller, owner) = self.owner(address);
            if let Some(owner) = owner.as_ref().filter(|owner| !owner.settings.accepts(self.frame.header.password)) {
                monitor::note(centre, owner.station.id, Passage::WrongPassword, &self.frame.encode());
                (is_whole, uplink.is_sound) = (false, false);
                continue;
            }
            let heard = Heard::new(
                Arc::new(Call::relayed(caller, self.session.seat.call.sent.clone())),
                self.session.arrived,
                false,
            );
            receipts.push(
                self.session.hand_in(self.with(heard, owner.is_none(), self.readings(owner.as_ref(), observed))).await,
            );
        }
        // A stranger gets no answer, so it neither forgets its report nor has its clock set.
        let Some(own) = &self.own else { return Ok(()) };
        for receipt in receipts.into_iter().filter(|_| function != f::KEEP_ALIVE) {
            receipt.await.map_err(|_| Error::internal("its readings could not be stored"))?;
        }

        uplink.is_sound &=
            uplink.body.picture().is_none() || turns.take(|| self.store_picture(own, &uplink.body)).await?;
        if uplink.body.iter().any(|item| matches!(item, Item::Text(_))) {
            kind = kind.or(Some(MessageKind::Manual));
        }
        if !is_repeat && uplink.is_sound {
            let entries = self.entries(own, &uplink.body);
            if !entries.is_empty() {
                turns.take(|| entries::add(centre, own.station.id, &entries)).await?;
            }
        }
        if let Some(kind) = if uplink.is_sound { kind } else { Some(MessageKind::Unreadable) }.filter(|_| !is_repeat) {
            let message = Message { id: 0, time: self.session.arrived, kind, function, body: self.frame.body.clone() };
            turns.take(|| messages::add(centre, own.station.id, message)).await?;
        }
        uplink.is_kept = is_whole;

        let (arrived, zone) = (self.session.arrived, own.station.chosen_zone(&centre.office()));
        let is_own = |item: &Item| !matches!(item, Item::Station(address) if *address != sender);
        if let Some((bank, positions)) =
            uplink.body.positions().filter(|_| !is_repeat && is_whole && uplink.body.iter().all(is_own))
        {
            let said = uplink.body.sent().map_or(Timestamp::EPOCH, |sent| from_wall(sent, zone.unwrap_or(UTC)));
            // A clock that is far ahead could make an old frame look new.
            let time = if said > arrived + TOLERANCE { Timestamp::EPOCH } else { said.min(arrived) };
            self.shared.positions.hear(own.station.id, bank, time, positions);
        }
        uplink.readings.last().into_iter().for_each(|last| self.shared.positions.compare(own.station.id, &last.values));
        // A body of many packets was stamped before the first of them left.
        uplink.clock = zone
            .filter(|_| self.frame.packet.is_none() && is_whole)
            .map(|zone| ClockCheck::new(arrived, uplink.body.sent(), zone));
        if let Some(check) = uplink.clock.filter(|check| self.is_news(own, *check)) {
            turns.take(|| clocks::note(centre, &own.station, uplink.body.sent(), arrived)).await?;
            lock(&self.shared.clocks).insert(own.station.id, check);
            if !matches!(function, f::SET_CLOCK | f::READ_CLOCK) {
                turns.take(|| clocks::correct(centre, &own.station, check)).await?;
            }
        }
        Ok(())
    }

    /// A station that sends a backlog may leave the old times on it, so a wrong clock is noted only once a minute.
    fn is_news(&self, own: &Own, check: ClockCheck) -> bool {
        let asked = matches!(self.frame.header.function, f::SET_CLOCK | f::READ_CLOCK);
        let pause = |noted: ClockCheck| match check.repeats(noted) {
            true => HOUR,
            false if check.is_within(TOLERANCE) => TimeDelta::ZERO,
            false => MINUTE,
        };
        asked
            || lock(&self.shared.clocks)
                .get(&own.station.id)
                .is_none_or(|noted| (check.time - noted.time).abs() >= pause(*noted))
    }

    /// An address in the body as a caller, and the station that it belongs to.
    fn owner(&self, address: Address) -> (Caller, Option<Own>) {
        let caller = Caller { login: login_of(address), ..self.session.caller().clone() };
        let own = self
            .session
            .centre()
            .directory()
            .admitting(&caller)
            .next()
            .and_then(|subscriber| Own::of(&subscriber.station));
        (caller, own)
    }

    fn readings(&self, owner: Option<&Own>, Observed { dated, present, unscheduled_at, .. }: Observed) -> Vec<Reading> {
        let is_test = self.frame.header.function == f::TEST;
        let zone: Tz = owner.map_or(UTC, |own| own.station.zone(&self.session.centre().office()));
        let reading = |time, origin, values| Reading::new(time, if is_test { Origin::Entered } else { origin }, values);
        let dated = dated.into_iter().map(|(wall, values)| {
            let in_that_minute = unscheduled_at.filter(|sent| sent.with_second(0) == Some(wall));
            let second_sent = in_that_minute.map(|sent| sent.second() as u8);
            Reading { second_sent, ..reading(from_wall(wall, zone), Origin::Stored, values) }
        });
        let all = dated.chain([reading(self.session.arrived, Origin::Live, present)]);
        // A stranger's test report is held, to propose its channels.
        all.filter(|reading| !reading.values.is_empty() && (!is_test || owner.is_none())).collect()
    }

    fn with(&self, heard: Heard, for_strangers: bool, readings: Vec<Reading>) -> Heard {
        let scheduled = matches!(self.frame.header.function, f::SERIES | f::TIMED | f::HOURLY);
        Heard {
            for_strangers,
            scheduled,
            readings: readings.into_iter().map(|reading| (1, reading)).collect(),
            ..heard
        }
    }

    /// The values of a manual entry, each with its time.
    fn entries(&self, own: &Own, body: &Body) -> Vec<Entry> {
        let Header { function, station: sender, .. } = self.frame.header;
        let text = body.iter().find_map(|item| if let Item::Text(text) = item { Some(text) } else { None });
        let Some(entry) = text.and_then(|text| manual::read(text)) else { return Vec::new() };
        let names_other = body.iter().any(|item| matches!(item, Item::Station(address) if *address != sender));
        if !matches!(function, f::MANUAL | f::LAST_MANUAL) || names_other || !entry.is_of(sender) {
            return Vec::new();
        }
        let arrived = self.session.arrived;
        let zone = own.station.zone(&self.session.centre().office());
        let observed = body.iter().find_map(|item| if let Item::Observed(time) = item { *time } else { None });
        // A clock that is far ahead would make the entry the latest value for as long.
        let sent = body.sent().map_or(arrived, |sent| from_wall(sent, zone));
        let sent = if sent > arrived + FUTURE_TOLERANCE { arrived } else { sent };
        let dated = |typed: manual::Typed| {
            let wall = match typed.stamp {
                Some(stamp) => Some(manual::time_of(stamp, local(arrived, zone).naive_local())?),
                None => observed,
            };
            // The last entry, when it is asked for, may be of any age.
            if wall.is_none() && function == f::LAST_MANUAL {
                return None;
            }
            let time = wall.map_or(sent, |wall| from_wall(wall, zone));
            Some(Entry { element: typed.element, value: typed.value, time, is_dated: wall.is_some() })
        };
        entry.values.into_iter().filter_map(dated).collect()
    }

    /// Says whether there was none, or one that is a picture indeed.
    async fn store_picture(&self, own: &Own, body: &Body) -> Result<bool> {
        let Some(place) = body.picture() else { return Ok(true) };
        let taken = body.iter().find_map(|item| if let Item::Observed(time) = item { *time } else { None });
        let name = taken.map(|time| time.format("%Y-%m-%d %H:%M").to_string()).unwrap_or_default();
        match pictures::add_once(self.session.centre(), own.station.id, &name, &self.frame.body[place]).await {
            Err(Error::Invalid(_) | Error::Conflict(_)) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }
}
