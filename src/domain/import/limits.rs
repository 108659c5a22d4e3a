//! What is physically possible. A value beyond it is a filler, or is in another unit.

use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::time::{HOUR, MINUTE, TimeDelta};
use crate::domain::unit::Conversion;

/// Millimetres in an hour. The world's records, from 38 mm in a minute to 1,825 mm in a day, lie under this times the
/// square root of the hours.
const MOST_RAIN_IN_AN_HOUR: f64 = 500.0;

/// In a channel's own unit.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    lowest: f64,
    highest: f64,
    is_rain: bool,
}

impl Limits {
    /// `None` for a quantity that has none, and for a unit that we do not know.
    pub fn of(channel: &ChannelSpec) -> Option<Self> {
        let (lowest, highest) = match channel.quantity {
            // From under the Dead Sea to over any lake.
            Quantity::Stage => (-500.0, 7_000.0),
            Quantity::Rain => (0.0, MOST_RAIN_IN_AN_HOUR),
            // The Amazon in flood. A tidal river also runs backwards.
            Quantity::Discharge => (-400_000.0, 400_000.0),
            // Lake Victoria. What is counted from the dead level may be negative.
            Quantity::Storage => (-10_000.0, 3_000_000.0),
            Quantity::Temperature => (-100.0, 150.0),
            Quantity::Voltage | Quantity::State | Quantity::Other => return None,
        };
        let conversion = Conversion::exactly(channel.quantity.usual_unit(), channel.unit()).ok()?;
        let is_rain = channel.quantity == Quantity::Rain;
        Some(Self { lowest: conversion.apply(lowest), highest: conversion.apply(highest), is_rain })
    }

    /// `length` is the time in which rain fell.
    pub fn allow(self, value: f64, length: TimeDelta) -> bool {
        let factor = if self.is_rain { length.max(MINUTE).ratio(HOUR).sqrt() } else { 1.0 };
        (self.lowest..=self.highest * factor).contains(&value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::DAY;

    #[test]
    fn world_records_of_rain_are_possible() {
        let rain = Limits::of(&ChannelSpec { quantity: Quantity::Rain, ..ChannelSpec::default() }).unwrap();
        assert!(rain.allow(38.0, MINUTE) && rain.allow(401.0, HOUR) && rain.allow(1_825.0, DAY));
        assert!(!rain.allow(3_270.0, DAY));
    }

    #[test]
    fn limits_are_in_the_channels_unit() {
        let channel = ChannelSpec { quantity: Quantity::Stage, unit: Some("cm".to_owned()), ..ChannelSpec::default() };
        assert!(Limits::of(&channel).unwrap().allow(17_166.0, TimeDelta::ZERO));
    }
}
