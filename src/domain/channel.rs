//! One measured thing at a station.

pub mod flow;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::flow::Direction;
use super::Named;
use super::calibration::{Calibration, CurrentLoop, VoltageInput};
use super::device::source::{SourceInfo, SourceName};
use super::device::{Device, SourceKind};
use super::json::null_as_default;
use super::number::{MAX_MAGNITUDE, fixed, three_figures, tidy, tidy_at};
use super::quality::Tests;
use super::rating::Rating;
use super::refusal::{Refusal, Refusals};
use super::sample::Sample;
use super::time::{TimeDelta, Timestamp};
use super::unit::Unit;
use crate::locale::Language;

id_type! { pub struct ChannelId; }

named_enum! {
    #[derive(Default)]
    pub enum Quantity {
        Stage = "stage",
        Rain = "rain",
        Discharge = "discharge",
        Storage = "storage",
        Temperature = "temperature",
        Voltage = "voltage",
        State = "state",
        #[default]
        Other = "other",
    }
}

impl Quantity {
    pub fn usual_unit(self) -> &'static str {
        match self {
            Self::Stage => "m",
            Self::Rain => "mm",
            Self::Discharge => "m3/s",
            Self::Storage => "10^6 m3",
            Self::Temperature => "°C",
            Self::Voltage => "V",
            Self::State | Self::Other => "",
        }
    }
}

/// A channel as its users describe it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ChannelSpec {
    /// Up to 32 letters, digits, `-` and `_`. Unique within the station, and fixed.
    #[schema(example = "stage")]
    pub key: String,
    /// Shown in place of the quantity's name.
    pub name: Option<String>,
    pub quantity: Quantity,
    /// Free text. By default the quantity's usual metric unit.
    #[schema(example = "m")]
    pub unit: Option<String>,
    /// The device's input. With none, the channel is fed by API.
    #[schema(example = "ai1", value_type = Option<String>)]
    pub source: Option<SourceName>,
    /// Value = raw × `scale` + `offset`. For a tip counter, the depth of one tip. A change applies from then on. Default 1.
    pub scale: Option<f64>,
    /// Default 0.
    pub offset: Option<f64>,
    /// Says that the input is a 4-20 mA loop, so that a broken wire is a fault and not a low value.
    pub current_loop: Option<CurrentLoop>,
    /// Says that the input is set to 0-5 V, so that a number outside that range is a fault.
    pub voltage_input: Option<VoltageInput>,
    /// The raw number by which the device says that it has no value, such as 65535.
    pub no_value: Option<f64>,
    /// A value under this is bad.
    pub valid_min: Option<f64>,
    /// A value over this is bad.
    pub valid_max: Option<f64>,
    pub tests: Option<Tests>,
    /// For a channel that is fed by API: how often a sample should come. Its station is overdue once two are missed.
    #[schema(minimum = 60, maximum = 2_678_400)]
    pub expected_interval_seconds: Option<u32>,
    /// The key of the channel that this one is worked out from, by its ratings.
    pub derived_from: Option<String>,
    /// For a discharge: that it is a reservoir's whole inflow, or its whole outflow.
    pub direction: Option<Direction>,
    /// Whether a relay may be commanded.
    #[serde(default, deserialize_with = "null_as_default")]
    pub controllable: bool,
    /// The longest pulse that a relay takes. Default 600.
    #[schema(minimum = 1, maximum = 86_400)]
    pub max_pulse_seconds: Option<u32>,
}

impl ChannelSpec {
    pub fn calibration(&self) -> Calibration {
        Calibration {
            scale: self.scale.unwrap_or(1.0),
            offset: self.offset.unwrap_or(0.0),
            current_loop: self.current_loop,
            voltage_input: self.voltage_input,
            valid_min: self.valid_min,
            valid_max: self.valid_max,
        }
    }

    pub fn unit(&self) -> &str {
        self.unit.as_deref().unwrap_or(self.quantity.usual_unit())
    }

    /// What it measures, in a word.
    pub fn word(&self, language: Language) -> String {
        match self.direction {
            Some(direction) => language.text(&format!("direction-{}", direction.name())),
            None => language.text(&format!("quantity-{}", self.quantity.name())),
        }
    }

    pub fn source_info(&self) -> &SourceInfo {
        self.source.as_ref().map_or(&SourceInfo::PLAIN, SourceName::info)
    }

    /// What people call its source, if there is a word for it.
    pub fn source_title(&self, language: Language) -> Option<String> {
        self.source.as_ref()?.title(language)
    }

    /// The number of the relay that this channel shows, if it shows one.
    pub fn relay(&self) -> Option<u32> {
        self.source_info().relay
    }

    /// Whether switching it on needs an opening.
    pub fn is_gate(&self) -> bool {
        self.source_info().needs_opening
    }

    /// For a source that gives the rain of a fixed time before each reading, that time.
    pub fn rain_period(&self) -> Option<TimeDelta> {
        if self.quantity == Quantity::Rain { self.source_info().period } else { None }
    }

    /// The steps in which one unit of its running total is counted.
    pub fn tips_per_unit(&self) -> f64 {
        self.source_info().tips_per_unit
    }

    /// Whether its samples come by API, by file or by hand.
    pub fn is_entered(&self) -> bool {
        self.source.is_none() && self.derived_from.is_none()
    }

    /// A device's own interval goes before this, so it counts only for a channel that has no source.
    pub fn feed_interval(&self) -> Option<TimeDelta> {
        let seconds = self.expected_interval_seconds?;
        self.is_entered().then(|| TimeDelta::seconds(i64::from(seconds)))
    }

    pub fn longest_pulse(&self) -> u32 {
        self.max_pulse_seconds.unwrap_or(600)
    }

    /// Whether rain is worked out from a tip counter or a running total, rather than given as depths.
    pub fn counts_tips(&self) -> bool {
        self.quantity == Quantity::Rain && self.source.is_some() && self.rain_period().is_none()
    }

    /// Millimetres in one of this channel's units of rain.
    pub fn millimetres_per_unit(&self) -> f64 {
        Unit::length(self.unit()).map_or(1.0, |metres| tidy(metres * 1_000.0))
    }

    /// Metres in one of this channel's units of level.
    pub fn metres_per_unit(&self) -> f64 {
        Unit::length(self.unit()).unwrap_or(1.0)
    }

    /// The unit as it is printed.
    pub fn unit_label(&self) -> String {
        self.unit().replace("m3", "m³").replace("10^6", "10⁶")
    }

    /// A value with its unit.
    pub fn amount(&self, value: f64) -> String {
        format!("{} {}", self.write(value), self.unit_label()).trim_end().to_owned()
    }

    /// The decimals to which this channel's values are read, where the trade has a custom.
    pub fn decimals(&self) -> Option<usize> {
        match self.quantity {
            Quantity::Stage | Quantity::Voltage => Some(2),
            Quantity::Rain if self.millimetres_per_unit() > 1.0 => Some(2),
            Quantity::Rain | Quantity::Temperature => Some(1),
            Quantity::State => Some(0),
            Quantity::Discharge | Quantity::Storage | Quantity::Other => None,
        }
    }

    /// A value as staff expect to read it.
    pub fn write(&self, value: f64) -> String {
        match self.decimals() {
            Some(decimals) => fixed(value, decimals),
            None if self.quantity == Quantity::Discharge => three_figures(value),
            None if self.derived_from.is_some() => tidy_at(value, value * 1e7).to_string(),
            None => tidy(value).to_string(),
        }
    }

    /// Trims and fills in defaults, and says what is wrong.
    pub fn check(&mut self, device: Option<&Device>) -> Refusals {
        let mut found = Refusals::default();
        found.identifier("key", &mut self.key);
        found.optional_line("name", &mut self.name, 60);
        found.optional_line("unit", &mut self.unit, 16);
        let mut source = self.source.take().map(String::from);
        found.optional_line("source", &mut source, 40);
        self.source = source.map(|text| SourceName::from(text).respelt());
        found.optional_line("derived_from", &mut self.derived_from, 32);
        let calibration = self.calibration();
        self.unit = Some(self.unit().to_owned());
        (self.scale, self.offset) = (Some(calibration.scale), Some(calibration.offset));

        for (field, value) in [
            ("scale", self.scale),
            ("offset", self.offset),
            ("valid_min", self.valid_min),
            ("valid_max", self.valid_max),
            ("current_loop.min", self.current_loop.map(|range| range.min)),
            ("current_loop.max", self.current_loop.map(|range| range.max)),
            ("voltage_input.min", self.voltage_input.map(|range| range.min)),
            ("voltage_input.max", self.voltage_input.map(|range| range.max)),
        ] {
            found.between(field, value, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        }
        found.require(calibration.scale != 0.0, "scale", "err-scale-zero");
        found.require(
            self.valid_min.zip(self.valid_max).is_none_or(|(min, max)| min < max),
            "valid_max",
            "err-max-min",
        );
        found.require(self.current_loop.is_none_or(|range| range.min < range.max), "current_loop.max", "err-max-min");
        if let Some(range) = self.voltage_input {
            found.require(range.min < range.max, "voltage_input.max", "err-max-min");
            found.require(self.current_loop.is_none(), "voltage_input", "err-two-signals");
        }
        found.require(self.source.is_none() || self.derived_from.is_none(), "derived_from", "err-derived-source");
        found.require(
            self.derived_from.is_none() || self.quantity != Quantity::Rain,
            "derived_from",
            "err-derived-rain",
        );
        found.require(
            self.direction.is_none() || self.quantity == Quantity::Discharge,
            "direction",
            "err-direction-unfit",
        );
        self.tests.take_if(|tests| *tests == Tests::default());
        if let Some(tests) = self.tests {
            found.require(self.derived_from.is_none(), "tests", "err-derived-tests");
            found.nest("tests", tests.check(self.quantity));
        }
        if self.quantity == Quantity::Rain && self.source.is_some() {
            found.require(calibration.scale >= 0.0, "scale", "err-tip-size");
            found.require(calibration.offset == 0.0, "offset", "err-rain-offset");
        }

        // A station whose device has been taken away keeps its wiring for the next one.
        let kind = self.source.as_deref().zip(device).and_then(|(source, device)| {
            let unknown = || Refusal::new("err-source").quoting(source).with("sources", device.source_summary());
            // A name that another kind reads differently would give its values that kind's meaning.
            let is_agreed = device.source_info(source).unwrap_or(SourceInfo::PLAIN) == *self.source_info();
            let kind = if is_agreed { device.source_kind(source) } else { None };
            found.take("source", kind.ok_or_else(unknown))
        });
        if let Some(kind) = kind {
            found.require(
                !self.counts_tips() || matches!(kind, SourceKind::Counter | SourceKind::Whole | SourceKind::Depth),
                "source",
                "err-rain-source",
            );
            if !matches!(kind, SourceKind::Analogue | SourceKind::Whole) {
                found.require(self.current_loop.is_none(), "current_loop", "err-loop-source");
                found.require(self.voltage_input.is_none(), "voltage_input", "err-voltage-source");
            }
        }
        found.require(!self.controllable || self.relay().is_some(), "controllable", "err-not-relay");
        found.between("expected_interval_seconds", self.expected_interval_seconds, 60, 31 * 86_400);
        found.between("max_pulse_seconds", self.max_pulse_seconds, 1, 86_400);
        found
    }
}

#[derive(Clone, Debug)]
pub struct Channel {
    pub id: ChannelId,
    /// Channels that are set up alike may share one.
    pub spec: Arc<ChannelSpec>,
    /// Earlier calibrations, oldest first, each with the time at which it was replaced.
    pub past_calibrations: Vec<(Timestamp, Calibration)>,
    /// Goes up when the device or input changes. Counts of different series are never subtracted from one another.
    pub counter_series: i64,
    /// Up to this time some other device or input fed it, so this one's stored records do not belong there.
    pub rewired: Option<Timestamp>,
    /// In order of the times from which they are valid.
    pub ratings: Vec<Arc<Rating>>,
}

impl Channel {
    pub fn rating_at(&self, time: Timestamp) -> Option<&Rating> {
        self.ratings.iter().rfind(|rating| rating.valid_from <= time).map(|rating| &**rating)
    }

    /// This channel's sample for one of the channel that it is derived from. Before its first rating it has none.
    pub fn derive(&self, stage: &Sample) -> Option<Sample> {
        let rated = self.rating_at(stage.time)?.curve.derive(stage);
        let sample = self.calibration_at(stage.time).judge(self.spec.quantity, rated);
        Some(if stage.is_whole_day() { sample.for_whole_day() } else { sample })
    }

    /// The calibration in force at `time`, so that a late record takes the scale of its own day.
    pub fn calibration_at(&self, time: Timestamp) -> Calibration {
        let past = self.past_calibrations.iter().find(|(until, _)| time < *until);
        past.map_or_else(|| self.spec.calibration(), |(_, calibration)| *calibration)
    }
}
