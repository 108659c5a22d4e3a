//! The size of one column's values, to hold against what is possible and what is usual.

use super::targets::Target;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Sample;
use crate::domain::time::{Span, TimeDelta};

/// So many values, evenly spread, stand for the whole column.
const KEPT: usize = 64;

#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub line: u64,
    pub value: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub count: u64,
    pub sum: f64,
    /// Of the times, so that the same values at other times give another profile.
    pub time_sum: i64,
    pub span: Option<Span>,
    pub lowest: Option<Placed>,
    pub highest: Option<Placed>,
    /// The step between most rows of rain.
    pub step: Option<TimeDelta>,
    nonzero: u64,
    kept: Vec<f64>,
    /// One value in two to this power is kept.
    thinnings: u32,
    impossible: u64,
    first_impossible: Option<Placed>,
    has_several_impossible: bool,
}

pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(sorted.len() / 2).copied()
}

/// Why a value is left out.
pub fn impossible(target: &Target, value: f64) -> Refusal {
    Refusal::new("err-impossible")
        .with("value", target.series.channel.spec.amount(value))
        .with("channel", target.series.name())
}

impl Profile {
    pub fn note(&mut self, line: u64, sample: &Sample) {
        let Some(value) = sample.value() else { return };
        if self.count.is_multiple_of(1 << self.thinnings) {
            self.kept.push(value);
        }
        if self.kept.len() == 2 * KEPT {
            self.kept = self.kept.iter().copied().step_by(2).collect();
            self.thinnings += 1;
        }
        self.count += 1;
        self.nonzero += u64::from(value != 0.0);
        self.sum += value;
        self.time_sum = self.time_sum.wrapping_add(sample.time.millis());
        let span = self.span.get_or_insert(Span::new(sample.time, sample.time));
        *span = Span::new(span.from.min(sample.time), span.to.max(sample.time));
        if self.lowest.is_none_or(|lowest| value < lowest.value) {
            self.lowest = Some(Placed { line, value });
        }
        if self.highest.is_none_or(|highest| value > highest.value) {
            self.highest = Some(Placed { line, value });
        }
    }

    pub fn note_impossible(&mut self, line: u64, value: f64) {
        self.impossible += 1;
        self.has_several_impossible |= self.first_impossible.get_or_insert(Placed { line, value }).value != value;
    }

    pub fn median(&self) -> Option<f64> {
        median(&self.kept)
    }

    /// A few impossible values are fillers or slips. Many show that the whole column is misread, and then the
    /// possible ones are wrong too.
    pub fn check_possible(&self, target: &Target) -> Result<(), Refusal> {
        let are_many = self.has_several_impossible && self.impossible >= 3 && 10 * self.impossible > self.nonzero;
        let Some(first) = self.first_impossible else { return Ok(()) };
        if !are_many && self.count > 0 {
            return Ok(());
        }
        let question = Refusal::new("err-ask-impossible")
            .with("value", target.series.channel.spec.amount(first.value))
            .with("column", &target.column.title)
            .with("count", self.impossible);
        Err(question.on_line(first.line).at("unit"))
    }
}
