//! From a device's raw number to a value with a quality.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::channel::Quantity;
use super::number::{MAX_MAGNITUDE, tidy_at};
use super::sample::{Flag, Origin, Quality, Sample};
use super::time::Timestamp;

/// How far past either end a signal may stray, as a share of its span: 0.4 mA, so that under 3.6 mA is a fault.
const SIGNAL_MARGIN: f64 = 0.025;

/// The raw numbers that a device reports for 4 mA and for 20 mA.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CurrentLoop {
    #[schema(example = 400)]
    pub min: f64,
    #[schema(example = 2000)]
    pub max: f64,
}

/// The raw numbers that a device reports for 0 V and for 5 V.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct VoltageInput {
    #[schema(example = 0)]
    pub min: f64,
    #[schema(example = 500)]
    pub max: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calibration {
    pub scale: f64,
    pub offset: f64,
    pub current_loop: Option<CurrentLoop>,
    pub voltage_input: Option<VoltageInput>,
    pub valid_min: Option<f64>,
    pub valid_max: Option<f64>,
}

impl Calibration {
    pub fn scaled(&self, raw: f64) -> f64 {
        let product = raw * self.scale;
        tidy_at(product + self.offset, product.abs().max(self.offset.abs()))
    }

    /// The raw numbers for the two ends of an analogue input's signal, where the channel gives them.
    pub fn signal_range(&self) -> Option<RangeInclusive<f64>> {
        let current = self.current_loop.map(|range| range.min..=range.max);
        let voltage = self.voltage_input.map(|range| range.min..=range.max);
        current.or(voltage)
    }

    pub fn measure(&self, quantity: Quantity, time: Timestamp, raw: f64, origin: Origin) -> Sample {
        if !raw.is_finite() || self.scaled(raw).abs() > MAX_MAGNITUDE {
            return Sample::fault(time, Flag::NoValue, origin);
        }
        let sample = Sample::good(time, self.scaled(raw), origin);
        if let Some((min, max)) = self.signal_range().map(RangeInclusive::into_inner) {
            let margin = (max - min) * SIGNAL_MARGIN;
            if raw < min - margin {
                let flag = if self.current_loop.is_some() { Flag::BrokenLoop } else { Flag::BelowRange };
                return Sample::fault(time, flag, origin);
            }
            if raw > max + margin {
                // No input gives so much, so the number is a converter's fault code, and says only "over the top".
                let sample =
                    if raw > max + 2.0 * (max - min) { Sample::good(time, self.scaled(max), origin) } else { sample };
                // With a sensor that looks down at the water, too high a signal is too low a level.
                return sample
                    .flagged(Quality::Bad, if self.scale > 0.0 { too_high(quantity) } else { Flag::BelowRange });
            }
        }
        self.judge(quantity, sample)
    }

    /// Holds a value against the valid range, whose limits themselves pass.
    pub fn judge(&self, quantity: Quantity, sample: Sample) -> Sample {
        match sample.number {
            Some(value) if self.valid_min.is_some_and(|min| value < min) => {
                sample.flagged(Quality::Bad, Flag::BelowRange)
            }
            Some(value) if self.valid_max.is_some_and(|max| value > max) => {
                sample.flagged(Quality::Bad, too_high(quantity))
            }
            _ => sample,
        }
    }
}

fn too_high(quantity: Quantity) -> Flag {
    if quantity == Quantity::Stage { Flag::OverTop } else { Flag::AboveRange }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEN_METRES: Calibration = Calibration {
        scale: 0.00625,
        offset: 149.8,
        current_loop: Some(CurrentLoop { min: 400.0, max: 2000.0 }),
        voltage_input: None,
        valid_min: None,
        valid_max: None,
    };

    fn read(calibration: Calibration, quantity: Quantity, raw: f64) -> (Option<f64>, Quality, Option<Flag>) {
        let sample = calibration.measure(quantity, Timestamp::EPOCH, raw, Origin::Live);
        (sample.value(), sample.quality, sample.flag)
    }

    #[test]
    fn a_broken_loop_is_a_fault_and_a_dry_sensor_is_not() {
        assert_eq!(read(TEN_METRES, Quantity::Stage, 0.0), (None, Quality::Bad, Some(Flag::BrokenLoop)));
        assert_eq!(read(TEN_METRES, Quantity::Stage, 359.0).0, None);
        assert_eq!(read(TEN_METRES, Quantity::Stage, 399.0), (Some(152.29375), Quality::Good, None));
        let no_loop = Calibration { current_loop: None, ..TEN_METRES };
        assert_eq!(read(no_loop, Quantity::Stage, 0.0), (Some(149.8), Quality::Good, None));
    }

    #[test]
    fn only_a_stage_keeps_its_value_over_the_top() {
        let ranged = Calibration { valid_min: Some(153.0), valid_max: Some(157.3), ..TEN_METRES };
        assert_eq!(read(ranged, Quantity::Stage, 1200.0), (Some(157.3), Quality::Good, None));
        assert_eq!(read(ranged, Quantity::Stage, 1216.0), (Some(157.4), Quality::Bad, Some(Flag::OverTop)));
        assert_eq!(read(ranged, Quantity::Other, 1216.0), (None, Quality::Bad, Some(Flag::AboveRange)));
        assert_eq!(read(ranged, Quantity::Stage, 400.0), (None, Quality::Bad, Some(Flag::BelowRange)));
        assert_eq!(read(TEN_METRES, Quantity::Stage, 2080.0), (Some(162.8), Quality::Bad, Some(Flag::OverTop)));
        let looking_down = Calibration { scale: -0.00625, ..TEN_METRES };
        assert_eq!(read(looking_down, Quantity::Stage, 2080.0).0, None);
    }
}
