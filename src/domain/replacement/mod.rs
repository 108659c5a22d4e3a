//! A station's unit becoming another, and the times for which each unit speaks.

pub mod rewiring;

use super::channel::{Channel, ChannelId};
use super::device::Device;
use super::station::{Station, StationId};
use super::time::{TimeDelta, Timestamp};

id_type! { pub struct ReplacementId; }

/// A unit that has been wired in may store a record or two before its modem gets through.
const START_UP: TimeDelta = TimeDelta::minutes(10);

named_enum! {
    /// How the centre learnt of a replacement: it was told, the device's settings were edited to name another unit,
    /// or a unit logged in with another SIM number.
    pub enum ReplacementKind { Told = "told", Edited = "edited", Noticed = "noticed" }
}

#[derive(Clone, Debug)]
pub struct Replacement {
    pub id: ReplacementId,
    pub station: StationId,
    pub how: ReplacementKind,
    pub made: Timestamp,
    /// `None` if the centre noticed it, until somebody confirms it.
    pub made_by: Option<String>,
    pub old: Fitted,
    pub new: Fitted,
    /// The last time for which the old unit speaks.
    pub old_until: Option<Timestamp>,
    /// The first time for which the new one does. `None` until it has called.
    pub since: Option<Timestamp>,
    pub note: Option<String>,
}

/// A unit at a station, or the lack of one.
#[derive(Clone, Debug, Default)]
pub struct Fitted {
    pub device: Option<Device>,
    /// The SIM number in its login.
    pub sim: Option<String>,
}

impl Fitted {
    pub fn new(device: Option<&Device>, sim: Option<String>) -> Self {
        Self { device: device.cloned().map(Device::without_secrets), sim }
    }

    pub fn is(&self, device: Option<&Device>) -> bool {
        self.device.as_ref().zip(device).is_some_and(|(own, other)| own.is_same_box(other))
    }

    pub fn label(&self) -> Option<String> {
        Some(self.device.as_ref()?.label())
    }
}

impl Replacement {
    /// The start of the new unit's time, if all that is known is when it first called.
    pub fn since_first_call(&self, call: Timestamp) -> Timestamp {
        let mut start_up = START_UP;
        // Its first report is of the period that has just ended.
        if let Some(device) = &self.new.device
            && device.dial_in().is_some_and(|dial_in| dial_in.login.dates_reports())
        {
            start_up = start_up.max(device.interval());
        }
        self.after_old(call - start_up)
    }

    /// The time of the earliest record that is taken from the new unit.
    pub fn floor(&self, now: Timestamp) -> Timestamp {
        self.since.map_or_else(|| self.since_first_call(now), |since| self.after_old(since))
    }

    fn after_old(&self, time: Timestamp) -> Timestamp {
        self.old_until.map_or(time, |until| time.max(until.next()))
    }

    /// Whether nobody has yet said if what the centre noticed was a new unit.
    pub fn is_unconfirmed(&self) -> bool {
        self.made_by.is_none()
    }
}

/// An input that fed a channel from after `after` up to and including `until`.
#[derive(Clone, Debug)]
pub struct PastWiring {
    pub channel: ChannelId,
    pub device: Device,
    pub source: String,
    pub counter_series: i64,
    pub after: Option<Timestamp>,
    pub until: Timestamp,
}

impl PastWiring {
    pub fn is_of(&self, device: Option<&Device>, source: Option<&str>) -> bool {
        source == Some(&self.source) && device.is_some_and(|device| device.is_same_box(&self.device))
    }

    fn covers(&self, time: Timestamp) -> bool {
        self.after < Some(time) && time <= self.until
    }
}

/// The times at which a station's present unit was there. Its memory may also hold records from a workbench or from
/// another station, and those are no part of this one's history.
#[derive(Debug, Default)]
pub struct Tenure {
    /// From its last replacement.
    pub floor: Option<Timestamp>,
    pub past: Vec<PastWiring>,
}

impl Tenure {
    /// The counter series in which a record of `time` belongs on this channel. `None` if it does not belong there.
    pub fn series_at(&self, station: &Station, channel: &Channel, time: Timestamp) -> Option<i64> {
        if channel.rewired < Some(time) {
            return (self.floor <= Some(time)).then_some(channel.counter_series);
        }
        let source = channel.spec.source.as_deref();
        let mut past = self.past.iter().filter(|past| past.channel == channel.id && past.covers(time));
        past.find(|past| past.is_of(station.spec.device.as_ref(), source)).map(|past| past.counter_series)
    }

    /// Whether a record of `time` is refused by every channel that the device feeds.
    pub fn leaves_out(&self, station: &Station, time: Timestamp) -> bool {
        let mut wired = station.wired_channels().peekable();
        wired.peek().is_some() && wired.all(|channel| self.series_at(station, channel, time).is_none())
    }
}
