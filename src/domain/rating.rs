//! Ratings: from stage to discharge, or from level to storage.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::json::null_as_default;
use super::number::{MAX_MAGNITUDE, tidy};
use super::refusal::{Refusal, Refusals};
use super::sample::{Flag, Quality, Sample};
use super::time::Timestamp;

pub const MAX_POINTS: usize = 100_000;
pub const MAX_OFFSETS: usize = 10;

named_enum! {
    #[derive(Default)]
    pub enum CurveKind { #[default] Linear = "linear", Logarithmic = "logarithmic", Power = "power" }
}

/// `[stage, value]` is taken too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RatingPoint {
    pub stage: f64,
    pub value: f64,
}

/// Stages are in the unit of the channel that is derived from, and values in that of the derived one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Curve {
    #[serde(default, deserialize_with = "null_as_default")]
    pub kind: CurveKind,
    /// For `linear` and `logarithmic`. Stages must rise, and values must not fall.
    #[serde(default, deserialize_with = "null_as_default")]
    pub points: Vec<RatingPoint>,
    /// For `logarithmic`. Each holds below the breakpoint in the same place, and the last above them all. Default 0.
    #[serde(default, deserialize_with = "null_as_default")]
    pub offsets: Vec<f64>,
    #[serde(default, deserialize_with = "null_as_default")]
    pub breakpoints: Vec<f64>,
    /// For `power`: a × (stage − e) ^ b.
    pub a: Option<f64>,
    pub b: Option<f64>,
    pub e: Option<f64>,
    /// For `power`: the stages that it was fitted to. Beyond them its values are estimated.
    pub min_stage: Option<f64>,
    pub max_stage: Option<f64>,
}

impl Curve {
    /// Puts a table that runs downwards the right way up, and says what is wrong.
    pub fn check(&mut self) -> Result<(), Refusals> {
        let (mut found, power) = (Refusals::default(), self.kind == CurveKind::Power);
        let terms =
            [("a", self.a), ("b", self.b), ("e", self.e), ("min_stage", self.min_stage), ("max_stage", self.max_stage)];
        for (field, term) in terms {
            found.require(power || term.is_none(), field, "err-not-for-kind");
            found.between(field, term, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        }
        found.require(!power || self.points.is_empty(), "points", "err-not-for-kind");
        found.require(self.kind == CurveKind::Logarithmic || self.offsets.is_empty(), "offsets", "err-not-for-kind");
        let paired =
            self.breakpoints.len() == self.offsets.len().saturating_sub(1) && self.offsets.len() <= MAX_OFFSETS;
        found.require(paired && self.breakpoints.is_sorted_by(|a, b| a < b), "breakpoints", "err-breakpoints");
        self.offsets.iter().for_each(|offset| found.between("offsets", Some(*offset), -MAX_MAGNITUDE, MAX_MAGNITUDE));
        if power {
            found.require(self.a.is_some_and(|a| a > 0.0), "a", "err-above-zero");
            found.between("b", Some(self.b.unwrap_or_default()), 0.1, 10.0);
            found.require(
                self.min_stage.zip(self.max_stage).is_none_or(|(min, max)| min < max),
                "max_stage",
                "err-max-min",
            );
        } else if !(2..=MAX_POINTS).contains(&self.points.len()) {
            found.add("points", Refusal::new("err-rating-points").with("max", MAX_POINTS));
        } else if found.0.is_empty() {
            self.check_points(&mut found);
        }
        found.finish()
    }

    fn check_points(&mut self, found: &mut Refusals) {
        let (last, downwards) = (self.points.len() - 1, self.points.is_sorted_by(|a, b| a.stage > b.stage));
        if downwards {
            self.points.reverse();
        }
        for (index, &RatingPoint { stage, value }) in self.points.iter().enumerate() {
            let before = index.checked_sub(1).map(|index| self.points[index]);
            let refusal = match before {
                _ if stage.abs().max(value.abs()) > MAX_MAGNITUDE || value < 0.0 => Refusal::new("err-rating-size"),
                Some(before) if stage <= before.stage => Refusal::new("err-rating-stage").with("before", before.stage),
                Some(before) if value < before.value => Refusal::new("err-rating-value").with("before", before.value),
                _ if self.kind == CurveKind::Logarithmic && value > 0.0 && stage <= self.offset_at(stage) => {
                    Refusal::new("err-rating-offset").with("offset", self.offset_at(stage))
                }
                _ => continue,
            };
            let field = format!("points[{}]", if downwards { last - index } else { index });
            found.add(&field, refusal.with("stage", stage).with("value", value));
        }
    }

    fn offset_at(&self, stage: f64) -> f64 {
        self.offsets.get(self.breakpoints.partition_point(|breakpoint| *breakpoint <= stage)).copied().unwrap_or(0.0)
    }

    /// The lowest and the highest stage that it is known for.
    pub fn range(&self) -> (Option<f64>, Option<f64>) {
        let stage = |point: Option<&RatingPoint>| point.map(|point| point.stage);
        (stage(self.points.first()).or(self.min_stage), stage(self.points.last()).or(self.max_stage))
    }

    /// Beyond its range, the nearest piece is carried on, down to zero at the least.
    pub fn value_at(&self, stage: f64) -> f64 {
        let upper =
            self.points.partition_point(|point| point.stage <= stage).min(self.points.len().saturating_sub(1)).max(1);
        let Some(&[low, high]) = self.points.get(upper - 1..=upper) else {
            return tidy(self.a.unwrap_or(0.0) * (stage - self.e.unwrap_or(0.0)).max(0.0).powf(self.b.unwrap_or(1.0)));
        };
        let e = self.offset_at(low.stage);
        // No logarithm reaches zero, so the piece that starts there is straight.
        let value = if self.kind == CurveKind::Logarithmic && low.value > 0.0 {
            let slope = (high.value / low.value).ln() / ((high.stage - e) / (low.stage - e)).ln();
            low.value * ((stage - e).max(0.0) / (low.stage - e)).powf(slope)
        } else {
            low.value + (high.value - low.value) * (stage - low.stage) / (high.stage - low.stage)
        };
        tidy(value.max(0.0))
    }

    /// The derived sample is no better than its stage.
    pub fn derive(&self, stage: &Sample) -> Sample {
        let rated =
            stage.value().map(|height| (height, self.value_at(height))).filter(|(_, value)| *value <= MAX_MAGNITUDE);
        let Some((height, value)) = rated else {
            return Sample::fault(stage.time, stage.flag.unwrap_or(Flag::NoValue), stage.origin);
        };
        let (sample, (lowest, highest)) = (Sample { number: Some(value), ..*stage }, self.range());
        let beyond = lowest.is_some_and(|lowest| height < lowest) || highest.is_some_and(|highest| height > highest);
        if beyond { sample.at_best(Quality::Estimated, Flag::BeyondRating) } else { sample }
    }
}

/// One version. It holds until the next is valid.
#[derive(Clone, Debug)]
pub struct Rating {
    pub id: i64,
    pub valid_from: Timestamp,
    pub curve: Curve,
    pub made_by: String,
    pub made: Timestamp,
}

/// A discharge, or a storage, that was measured in the field.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gauging {
    pub time: Timestamp,
    pub stage: f64,
    pub value: f64,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::domain::sample::Origin;

    fn curve(json: serde_json::Value) -> Result<Curve, String> {
        let mut curve: Curve = serde_json::from_value(json).unwrap();
        curve.check().map(|()| curve).map_err(|found| found.to_string())
    }

    #[test]
    fn each_form_gives_its_formula_and_marks_what_lies_beyond() {
        let log = curve(json!({"kind": "logarithmic", "offsets": [1], "points": [[5, 160], [2, 10], [1, 0]]})).unwrap();
        let power = curve(json!({"kind": "power", "a": 10, "b": 2, "e": 1, "max_stage": 5})).unwrap();
        assert_eq!([0.0, 1.5, 3.0, 5.0, 6.0].map(|stage| log.value_at(stage)), [0.0, 5.0, 40.0, 160.0, 250.0]);
        assert_eq!([0.0, 1.5, 3.0, 5.0, 6.0].map(|stage| power.value_at(stage)), [0.0, 2.5, 40.0, 160.0, 250.0]);
        for curve in [log, power] {
            let quality = |stage| curve.derive(&Sample::good(Timestamp::EPOCH, stage, Origin::Live)).quality;
            assert_eq!([quality(5.0), quality(5.01)], [Quality::Good, Quality::Estimated]);
            let at_least = Sample::good(Timestamp::EPOCH, 6.0, Origin::Live).flagged(Quality::Bad, Flag::OverTop);
            assert_eq!(curve.derive(&at_least).value(), Some(250.0));
            assert_eq!(curve.derive(&at_least.flagged(Quality::Bad, Flag::Spike)).value(), None);
        }
    }

    #[test]
    fn a_curve_that_turns_back_is_refused_at_its_row() {
        assert!(curve(json!({"points": [[1, 1], [2, 5], [3, 4]]})).unwrap_err().starts_with("points[2]"));
        assert!(curve(json!({"points": [[1, 1], [1, 5], [3, 6]]})).unwrap_err().starts_with("points[1]"));
        assert!(curve(json!({"kind": "logarithmic", "offsets": [1], "points": [[1, 1], [2, 5]]})).is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_sound_curve_passes_through_its_points_and_never_falls(
            steps in prop::collection::vec((1..500u32, 0..500u32), 2..8), logarithmic: bool,
        ) {
            let sums = steps.iter().scan((0, 0), |sum, step| { *sum = (sum.0 + step.0, sum.1 + step.1); Some(*sum) });
            let points: Vec<_> = sums.map(|(stage, value)| [f64::from(stage) / 100.0, f64::from(value)]).collect();
            let curve = curve(json!({"kind": if logarithmic { "logarithmic" } else { "linear" }, "points": points})).unwrap();
            prop_assert!(points.iter().all(|[stage, value]| (curve.value_at(*stage) - value).abs() < 1e-6));
            prop_assert!((-10..400).map(|stage| curve.value_at(f64::from(stage) / 10.0)).is_sorted());
        }
    }
}
