//! What somebody says a stretch of the record should have been.

pub mod staff;

use super::channel::{ChannelId, ChannelSpec, Quantity};
use super::number::{MAX_MAGNITUDE, tidy_at};
use super::refusal::Refusals;
use super::sample::{Flag, Quality, Sample};
use super::time::{Span, Timestamp};

named_enum! {
    pub enum CorrectionKind { Offset = "offset", Drift = "drift", Replace = "replace", MarkBad = "mark_bad" }
}

#[derive(Clone, Debug, PartialEq)]
pub struct CorrectionSpec {
    pub kind: CorrectionKind,
    pub span: Span,
    /// What is added, or put in, runs in a straight line from this to `value`.
    pub start_value: Option<f64>,
    pub value: Option<f64>,
    pub reason: String,
}

#[derive(Clone, Debug)]
pub struct Correction {
    pub id: i64,
    pub channel: ChannelId,
    pub spec: CorrectionSpec,
    pub made_by: String,
    pub made: Timestamp,
    pub undone: Option<(String, Timestamp)>,
}

impl CorrectionSpec {
    /// It ends now at the latest, so that it can never silence readings that are yet to come.
    pub fn check(&mut self, channel: &ChannelSpec, now: Timestamp) -> Result<(), Refusals> {
        use CorrectionKind::{Drift, MarkBad, Offset, Replace};
        let (mut found, rain) = (Refusals::default(), channel.quantity == Quantity::Rain);
        found.line("reason", &mut self.reason, 200);
        found.require(!self.span.is_empty(), "to", "err-range-order");
        found.require(self.span.from <= now, "from", "err-not-past");
        self.span.to = self.span.to.min(now.next());
        let shifts = matches!(self.kind, Offset | Drift);
        found.require(!shifts || !(rain || channel.quantity == Quantity::State), "kind", "err-correction-unfit");
        found.require(self.kind == MarkBad || self.value.is_some(), "value", "err-required");
        found.require(self.kind != MarkBad || self.value.is_none(), "value", "err-not-for-kind");
        found.require(
            matches!(self.kind, Drift | Replace) || self.start_value.is_none(),
            "start_value",
            "err-not-for-kind",
        );
        let lowest = if rain { 0.0 } else { -MAX_MAGNITUDE };
        found.between("value", self.value, lowest, MAX_MAGNITUDE);
        found.between("start_value", self.start_value, lowest, MAX_MAGNITUDE);
        found.finish()
    }

    pub fn apply(&self, sample: Sample) -> Sample {
        if !self.span.contains(sample.time) {
            return sample;
        }
        let Some(end) = self.value else { return sample.flagged(Quality::Bad, Flag::MarkedBad) };
        let start = self.start_value.unwrap_or(if self.kind == CorrectionKind::Drift { 0.0 } else { end });
        let amount =
            start + (end - start) * (sample.time - self.span.from).millis() as f64 / self.span.length().millis() as f64;
        let sum = |base: f64| Some(tidy_at(base + amount, base.abs().max(start.abs()).max(end.abs())));
        match sample.value() {
            _ if self.kind == CorrectionKind::Replace => {
                Sample { number: sum(0.0), ..sample }.flagged(Quality::Estimated, Flag::Replaced)
            }
            Some(value) => Sample { number: sum(value), flag: sample.flag.or(Some(Flag::Corrected)), ..sample },
            None => sample,
        }
    }
}
