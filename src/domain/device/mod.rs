//! The kinds of device that a station can have. The rest of the product asks [`Model`], and not which kind it is.

pub mod dial_in;
pub mod isagraf;
pub mod modbus;
pub mod register;
pub mod sl651;
pub mod source;
pub mod w02g;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::ToSchema;

use self::dial_in::{Caller, DialIn, HoldReason, Login, Transport};
use self::isagraf::Isagraf;
use self::modbus::Modbus;
use self::sl651::Sl651;
use self::source::SourceInfo;
use self::w02g::W02g;
use super::Named;
use super::channel::{Channel, ChannelSpec};
use super::command::CommandKind;
use super::json::decode;
use super::reading::Reading;
use super::refusal::{Refusal, Refusals};
use super::station::StationType;
use super::time::{MINUTE, SECOND, TimeDelta};
use crate::locale::Language;

/// Makes [`Device`] and [`DeviceKind`] from the one list of kinds.
macro_rules! devices {
    ($($kind:ident = $name:tt),+) => {
        named_enum! { pub enum DeviceKind { $($kind = $name),+ } }

        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
        #[serde(tag = "kind")]
        pub enum Device { $(#[serde(rename = $name)] $kind($kind)),+ }

        impl std::ops::Deref for Device {
            type Target = dyn Model;

            fn deref(&self) -> &Self::Target {
                match self { $(Self::$kind(model) => model),+ }
            }
        }

        impl Device {
            pub fn blank(kind: DeviceKind) -> Self {
                match kind { $(DeviceKind::$kind => Self::$kind($kind::default())),+ }
            }

            pub fn kind(&self) -> DeviceKind {
                match self { $(Self::$kind(_) => DeviceKind::$kind),+ }
            }

            /// Trims and fills in defaults, and says what is wrong.
            pub fn check(&mut self) -> Refusals {
                match self { $(Self::$kind(model) => model.check()),+ }
            }

            fn decode(kind: DeviceKind, settings: Value) -> Result<Self, Refusal> {
                match kind { $(DeviceKind::$kind => decode(settings).map(Self::$kind)),+ }
            }
        }
    };
}

devices!(W02g = "w02g", Sl651 = "sl651", Isagraf = "isagraf", Modbus = "modbus");

/// The settings that name one box, as against those that say how it is used.
const NAMES: [&str; 4] = ["id", "login", "sim", "connect"];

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

fn seconds(count: u32) -> TimeDelta {
    i64::from(count) * SECOND
}

/// How a device that waits to be asked is polled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Polling {
    pub interval: TimeDelta,
    pub timeout: TimeDelta,
}

/// What the product needs to know of a device, whatever its kind.
pub trait Model: Send + Sync {
    fn check(&mut self) -> Refusals;

    /// The kind and the ID, for people.
    fn label(&self) -> String;

    /// How its link is known.
    fn dial_in(&self) -> Option<DialIn>;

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
    pub fn from_json(mut value: Value) -> Result<Self, Refusal> {
        let fields = value.as_object_mut().ok_or_else(|| Refusal::new("err-json-object"))?;
        let name = fields.remove("kind");
        let name = name.as_ref().and_then(Value::as_str).ok_or_else(|| Refusal::new("err-required").at("kind"))?;
        let kinds = || DeviceKind::ALL.iter().map(|kind| kind.name()).collect::<Vec<_>>().join(", ");
        let unknown = || Refusal::new("err-device-kind").quoting(name).with("kinds", kinds()).at("kind");
        Self::decode(DeviceKind::from_name(name).ok_or_else(unknown)?, value)
    }

    /// The settings that would claim a caller. `heard` is its last readings, oldest first, and `unit` their address.
    pub fn suggest(caller: &Caller, reason: HoldReason, linked: bool, unit: Option<u8>, heard: &[Reading]) -> Self {
        match (&caller.login, unit) {
            (Login::Isagraf(id), _) => Self::Isagraf(Isagraf::suggest(id, heard.last())),
            (Login::Sl651(id), _) => Self::Sl651(Sl651::suggest(id, heard)),
            // Only a W02G reports unasked.
            (Login::Custom(_) | Login::Outbound(_), None) => Self::Modbus(Modbus::suggest(&caller.login)),
            _ => Self::W02g(W02g::suggest(caller, reason, linked, unit)),
        }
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
