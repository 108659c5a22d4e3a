//! The part of a channel's form that says how the unit's analogue input is set.
//!
//! A unit sends its milliamperes or volts as a whole number with some decimals implied, unless it was given a range
//! of its own. The API takes the numbers for the two ends, and the form works them out.

use std::ops::RangeInclusive;

use serde_json::{Value, json};

use crate::domain::calibration::Calibration;
use crate::domain::channel::ChannelSpec;
use crate::domain::number::tidy;
use crate::domain::refusal::Refusals;
use crate::locale::Language;
use crate::web::pages::form::Form;

const FACTORY_DECIMALS: i32 = 2;
/// With one more, 20 mA would not fit a register.
const MAX_DECIMALS: i32 = 3;

#[derive(Clone, Copy)]
pub enum Signal {
    Current,
    Voltage,
}

impl Signal {
    pub fn of(calibration: &Calibration) -> Option<Self> {
        if calibration.current_loop.is_some() {
            Some(Self::Current)
        } else if calibration.voltage_input.is_some() {
            Some(Self::Voltage)
        } else {
            None
        }
    }

    /// Its name among the form's sensors.
    fn sensor(self) -> &'static str {
        match self {
            Self::Current => "loop",
            Self::Voltage => "voltage",
        }
    }

    /// The channel's field that holds its range.
    fn field(self) -> &'static str {
        match self {
            Self::Current => "current_loop",
            Self::Voltage => "voltage_input",
        }
    }

    fn range_with(self, decimals: i32) -> RangeInclusive<f64> {
        let factor = 10f64.powi(decimals);
        match self {
            Self::Current => 4.0 * factor..=20.0 * factor,
            Self::Voltage => 0.0..=5.0 * factor,
        }
    }

    fn range_of(self, calibration: &Calibration) -> RangeInclusive<f64> {
        calibration.signal_range().unwrap_or_else(|| self.range_with(FACTORY_DECIMALS))
    }

    /// The form's fields for this calibration.
    pub fn terms(self, calibration: &Calibration) -> Value {
        let range = self.range_of(calibration);
        let decimals = (0..=MAX_DECIMALS).find(|decimals| self.range_with(*decimals) == range);
        let (min, max) = range.into_inner();
        let mut terms = json!({
            "sensor": self.sensor(),
            "span": tidy(calibration.scale * (max - min)),
            "zero": calibration.scaled(min),
            "decimals": decimals.unwrap_or(FACTORY_DECIMALS),
        });
        if decimals.is_none() {
            terms[self.field()] = json!({"min": min, "max": max});
        }
        terms
    }

    /// Puts a row's range, scale and offset into `channel`.
    pub fn read(self, form: &Form, row: &str, channel: &mut Value, found: &mut Refusals) {
        let decimals_field = format!("{row}.decimals");
        let min_field = format!("{row}.{}.min", self.field());
        let max_field = format!("{row}.{}.max", self.field());

        let decimals = form.read_number(&decimals_field, found);
        found.between(&decimals_field, decimals, 0.0, MAX_DECIMALS.into());
        let decimals = decimals.map_or(FACTORY_DECIMALS, |decimals| decimals as i32).clamp(0, MAX_DECIMALS);
        let implied = self.range_with(decimals);
        let min = form.read_number(&min_field, found).unwrap_or(*implied.start());
        let max = form.read_number(&max_field, found).unwrap_or(*implied.end());
        found.require(min < max, &max_field, "err-max-min");
        // Otherwise one of the two things that the user said would be ignored.
        found.require(decimals == FACTORY_DECIMALS || implied == (min..=max), &max_field, "err-decimals-and-range");

        let scale = form.needed_number(&format!("{row}.span"), found) / (max - min);
        let offset = form.needed_number(&format!("{row}.zero"), found) - min * scale;
        channel["scale"] = json!(tidy(scale));
        channel["offset"] = json!(tidy(offset));
        channel[self.field()] = json!({"min": min, "max": max});
    }

    /// What the two ends of the signal come to, and the numbers that the unit should send for them.
    pub fn preview(self, language: Language, spec: &ChannelSpec) -> String {
        let calibration = spec.calibration();
        let (min, max) = self.range_of(&calibration).into_inner();
        let values = [("low", spec.amount(calibration.scaled(min))), ("high", spec.amount(calibration.scaled(max)))];
        let ends = match self {
            Self::Current => language.format("preview-loop", &values),
            Self::Voltage => language.format("preview-voltage", &values),
        };
        let numbers = language.format("preview-numbers", &[("min", min.to_string()), ("max", max.to_string())]);
        format!("{ends} {numbers}")
    }
}
