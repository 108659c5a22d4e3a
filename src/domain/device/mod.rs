//! The kinds of device that a station can have. The rest of the product asks [`Model`], and not which kind it is.

pub mod dial_in;
pub mod form;
mod kind;
pub mod register;
pub mod source;

use std::any::Any;
use std::collections::BTreeMap;

use serde_json::{Value, json};

use self::dial_in::{DialIn, Transport};
pub use self::kind::{Device, DeviceKind, Kind, Stranger};
use self::source::SourceInfo;
use super::channel::{Channel, ChannelSpec};
use super::command::CommandKind;
use super::reading::Reading;
use super::refusal::Refusals;
use super::station::StationType;
use super::time::{MINUTE, SECOND, TimeDelta};
use crate::locale::Language;

/// The times between stored records that a device may be set to. 0 is to store none.
pub const STORAGE_SECONDS: [u32; 6] = [0, 60, 300, 600, 1800, 3600];
/// The settings that name one box, as against those that say how it is used.
const NAMES: [&str; 4] = ["id", "login", "sim", "connect"];

named_enum! {
    /// `low_power` stands for the unit's sleep mode too: it dials in to report, then hangs up.
    #[derive(Default)]
    pub enum Mode { #[default] AlwaysOnline = "always_online", LowPower = "low_power" }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SourceKind {
    /// A number that needs scaling, perhaps from a current loop.
    Analogue,
    /// A cumulative 16-bit count.
    Counter,
    /// A whole number, which may be either of those.
    Whole,
    Input,
    Relay,
    /// A number that is already in its unit.
    Measured,
    /// The same, and it may be rain.
    Depth,
}

/// When a device that should bring something every `interval` has been silent too long: it has missed two.
pub fn overdue_after(interval: TimeDelta) -> TimeDelta {
    2 * interval + (interval / 2).min(2 * MINUTE)
}

pub fn seconds(count: u32) -> TimeDelta {
    i64::from(count) * SECOND
}

/// How a device that waits to be asked is polled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Polling {
    pub interval: TimeDelta,
    pub timeout: TimeDelta,
}

/// What the product needs to know of a device, whatever its kind.
pub trait Model: Any + Send + Sync {
    fn check(&mut self) -> Refusals;

    /// Takes out what only an administrator may see.
    fn drop_secrets(&mut self) {}

    /// The kind and the ID, for people.
    fn label(&self) -> String;

    /// How its link is known.
    fn dial_in(&self) -> Option<DialIn>;

    /// Whether it can be on one link with another of its kind that has the same login.
    fn can_share_line(&self, _other: &Device) -> bool {
        true
    }

    /// Whether its sources are registers, which can be tried out and kept as a profile.
    fn has_registers(&self) -> bool {
        false
    }

    fn source_kind(&self, source: &str) -> Option<SourceKind>;

    /// What a source is, if that is more than [`SourceInfo::PLAIN`]. It must not depend on the settings.
    fn source_info(&self, _source: &str) -> Option<SourceInfo> {
        None
    }

    /// What people call a source that has a [`SourceInfo`].
    fn source_title(&self, _source: &str, _language: Language) -> Option<String> {
        None
    }

    /// How readings spell a source that has a [`SourceInfo`], if it can be spelt in several ways.
    fn source_spelling(&self, _source: &str) -> Option<String> {
        None
    }

    /// Its sources in brief, for an error.
    fn source_summary(&self) -> String;

    /// Its sources, if they are few enough to choose from a list.
    fn sources(&self) -> Vec<String>;

    fn usual_channels(&self, station: StationType) -> Vec<ChannelSpec>;

    /// The channels for a device that has sent these readings, oldest first: none for an input that has no sensor.
    fn channels_for(&self, heard: &[Reading], station: StationType) -> Vec<ChannelSpec> {
        let unused =
            |source: &str| heard.last().and_then(|last| last.values.get(source)).is_some_and(|raw| raw.is_nan());
        self.usual_channels(station)
            .into_iter()
            .filter(|channel| !channel.source.as_deref().is_some_and(unused))
            .collect()
    }

    /// The readings of one report as these channels are to take them, if that is not as they came.
    fn derive(&self, _readings: &[&Reading], _channels: &[Channel], _zone: chrono_tz::Tz) -> Option<Vec<Reading>> {
        None
    }

    /// How often a reading should arrive.
    fn interval(&self) -> TimeDelta;

    /// How often one source should bring a value.
    fn interval_of(&self, _source: &str) -> TimeDelta {
        self.interval()
    }

    /// How long its link may be silent before it is taken for dead.
    fn silence_limit(&self, _transport: Transport) -> TimeDelta {
        overdue_after(self.interval())
    }

    fn polling(&self) -> Option<Polling> {
        None
    }

    fn obeys(&self, _command: CommandKind) -> bool {
        false
    }

    /// The parameters that a command may write: each one's key in the command, and its name.
    fn writable_parameters(&self, _language: Language) -> Vec<(String, String)> {
        Vec::new()
    }

    /// Says what is wrong with the parameters of a command that writes them.
    fn check_parameters(&self, _given: &BTreeMap<String, String>, _found: &mut Refusals) {}

    /// The device's own number for the output that a relay's commands go to.
    fn coil(&self, relay: u32) -> u32 {
        relay.saturating_sub(1)
    }

    /// Whether the "off" that ends a pulse could be sent whenever it is due.
    fn takes_pulses(&self) -> bool {
        true
    }

    /// Whether having no link between reports is normal.
    fn sleeps(&self) -> bool {
        false
    }

    /// Whether it keeps records that can be fetched.
    fn stores_records(&self) -> bool {
        false
    }

    /// How often it stores one, if somebody has said.
    fn storage_interval(&self) -> Option<TimeDelta> {
        None
    }

    /// Whether the centre may command its clock unasked.
    fn keeps_clock(&self) -> bool {
        false
    }

    /// The local time at which a counter is cleared each day.
    fn daily_clear(&self, _source: &str) -> Option<chrono::NaiveTime> {
        None
    }
}

impl Device {
    /// Whether both can be on one link, if they have the same login.
    pub fn shares_line_with(&self, other: &Self) -> bool {
        self.kind() == other.kind() && self.can_share_line(other)
    }

    /// The settings that outlive a patch. What names one box is dropped when the patch names another.
    pub fn kept_under(&self, patch: &Value) -> Value {
        let mut kept = json!(self);
        let changes = |field: &str| patch.get(field).is_some_and(|new| *new != kept[field]);
        if changes("kind") {
            return Value::Null;
        }
        let given = |field: &str| !patch[field].is_null();
        let dropped =
            [("sim", changes("id")), ("login", changes("id") || given("connect")), ("connect", given("login"))];
        for (field, _) in dropped.into_iter().filter(|(_, dropped)| *dropped) {
            kept.get_mut(field).map(Value::take);
        }
        kept
    }

    /// Whether both describe one box, so that its counters carry on.
    pub fn is_same_box(&self, other: &Self) -> bool {
        let names =
            |device: &Self| (device.kind(), json!(device)["id"].take(), device.dial_in().map(|d| (d.login, d.unit)));
        let sims = self.dial_in().and_then(|dial_in| dial_in.sim).zip(other.dial_in().and_then(|dial_in| dial_in.sim));
        names(self) == names(other) && sims.is_none_or(|(a, b)| a == b)
    }

    /// These settings, for the box that `other` names.
    pub fn named_as(self, other: &Self) -> Self {
        let (mut kept, new) = (json!(self), json!(other));
        for field in NAMES.into_iter().chain((!new["unit"].is_null()).then_some("unit")) {
            kept.get_mut(field).into_iter().for_each(|value| *value = new[field].clone());
        }
        Self::from_json(kept).ok().filter(|_| self.kind() == other.kind()).unwrap_or_else(|| other.clone())
    }
}
