//! From the cells of one column to the samples of one channel.

use std::ops::ControlFlow;

use chrono::Days;

use super::plan::{Found, Visit};
use super::targets::Target;
use crate::domain::calendar::Interval;
use crate::domain::import::limits::Limits;
use crate::domain::import::running_total::{self, Total};
use crate::domain::number::tidy;
use crate::domain::rain::LONG_SILENCE;
use crate::domain::refusal::Refusal;
use crate::domain::sample::{Origin, Quality, Sample};
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{DAY, HOUR, Span, TimeDelta, Timestamp, local};
use crate::formats::figure;
use crate::formats::grid::Row;
use crate::formats::heading::tag;
use crate::formats::series::fillers::{NO_RAIN_VALUE, TRACE_OF_RAIN, is_snow_code};
use crate::formats::series::{DAY_RAIN, Reader};
use crate::formats::stamp::Zone;

/// Running totals are held in memory, so that they can be put in order.
const MAX_TOTALS: usize = 2_000_000;
/// In any unit. Beyond it are the fillers of weather services, such as 9999.
pub const MAX_RAIN: f64 = 9_000.0;
const TRACES: [&str; 5] = ["t", "tr", "trace", "微量", "微"];

/// How a row's time becomes its sample's.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Placing {
    #[default]
    AsWritten,
    /// The row names the start of a period of this length, and rain is stamped at its end.
    StartOf(TimeDelta),
    /// The row has a date, and the column's title this hour.
    AtHour(u32),
    /// The row's date is the first of a day, a month or a year.
    FirstDate(Interval),
    /// The row's date is the one on whose morning such a period ends.
    LastDate(Interval),
}

impl Placing {
    /// Of each row's period, where the placing tells it.
    pub fn length(self) -> Option<TimeDelta> {
        if let Self::StartOf(length) = self { Some(length) } else { None }
    }
}

/// What is done to a column's values beyond converting their unit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Treatment {
    pub placing: Placing,
    pub is_running_total: bool,
    /// Rows that follow one another with the same time are added up.
    pub adds_tips: bool,
    pub restores_metres: bool,
}

impl Treatment {
    /// The names of the messages `reading-NAME` that tell of it.
    pub fn names(self) -> Vec<&'static str> {
        let mut names = Vec::new();
        match self.placing {
            Placing::AsWritten => {}
            Placing::AtHour(_) => names.push("hour_in_title"),
            Placing::StartOf(_) => names.push("from_start"),
            Placing::FirstDate(Interval::Month | Interval::Year)
            | Placing::LastDate(Interval::Month | Interval::Year) => {
                names.push("long_periods");
            }
            Placing::FirstDate(_) => names.push("days"),
            Placing::LastDate(_) => names.push("days_ending"),
        }
        for (applies, name) in
            [(self.is_running_total, "running_total"), (self.adds_tips, "tips"), (self.restores_metres, "whole_metres")]
        {
            if applies {
                names.push(name);
            }
        }
        names
    }
}

/// When a row says that it is.
#[derive(Clone, Copy)]
pub struct RowTime {
    pub time: Timestamp,
    /// For a row that gives a start as well.
    pub length: Option<TimeDelta>,
    /// In which it was read.
    pub zone: Option<Zone>,
}

/// The hundredths in a cell such as `48` or `03`, which may be a level without its whole metres.
pub fn hundredths(text: &str) -> Option<u8> {
    let is_short = matches!(text.len(), 1 | 2) && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_short { text.parse().ok() } else { None }
}

/// Give it one column's cells in the file's order, and then finish it.
pub struct ValueReader<'a> {
    index: usize,
    pub target: &'a Target,
    limits: Option<Limits>,
    last_time: Option<Timestamp>,
    /// Of the last row of rain that gave one, with its line.
    last_period: Option<(u64, Span)>,
    /// The last level that was written in full.
    last_full: Option<f64>,
    /// The tips of one time so far, and the line of the first.
    tips: Option<(u64, Sample)>,
    totals: Vec<Total>,
}

impl<'a> ValueReader<'a> {
    pub fn new(index: usize, target: &'a Target) -> Self {
        // What we exported comes back as it was, whatever it is.
        let is_ours = tag(&target.column.title).is_some() && !target.conversion.changes();
        let limits = if is_ours { None } else { Limits::of(&target.series.channel.spec) };
        Self {
            index,
            target,
            limits,
            last_time: None,
            last_period: None,
            last_full: None,
            tips: None,
            totals: Vec::new(),
        }
    }

    /// The cell's sample in the file's own unit, with no time yet. `None` where it has no value.
    pub fn as_written(&self, reader: &Reader, row: &Row) -> Result<Option<Sample>, Refusal> {
        let column = &self.target.column;
        if !self.target.is_rain() {
            return reader.sample(row, column);
        }
        let trace = Some(Sample::good(Timestamp::EPOCH, 0.0, Origin::Entered));
        if TRACES.iter().any(|word| word.eq_ignore_ascii_case(row.cell(column.index))) {
            return Ok(trace);
        }
        // Yearbooks put a star after rain that fell as snow.
        let starred =
            row.cell(column.index).strip_suffix(['*', '※']).and_then(|depth| figure::read(depth, reader.decimal));
        let sample = match starred {
            Some(depth) => Some(Sample::good(Timestamp::EPOCH, depth, Origin::Entered)),
            None => reader.sample(row, column)?,
        };
        let is_total = self.target.treatment.is_running_total;
        Ok(match sample.and_then(|sample| sample.number) {
            Some(TRACE_OF_RAIN) if !is_total => trace,
            Some(-1.0) if column.has_negative_trace => trace,
            Some(number) if NO_RAIN_VALUE.contains(&number) => None,
            Some(code) if is_snow_code(code) && !is_total => {
                sample.map(|sample| Sample { number: Some(code % 1_000.0), ..sample })
            }
            _ => sample,
        })
    }

    fn place(&self, mut sample: Sample, when: RowTime) -> Result<Sample, Refusal> {
        let calendar = self.target.series.calendar;
        let date_of = |time: Timestamp| match when.zone {
            Some(Zone::Fixed(offset)) => local(time, calendar.zone).with_timezone(&offset).date_naive(),
            Some(Zone::Named(zone)) => local(time, zone).date_naive(),
            None => local(time, calendar.zone).date_naive(),
        };
        let (interval, date) = match (self.target.treatment.placing, when.length) {
            (Placing::AsWritten, length) => {
                let length = if self.target.column.title == DAY_RAIN { Some(DAY) } else { length };
                return Ok(self.ending_at(sample, when.time, length));
            }
            (Placing::StartOf(length), _) => return Ok(self.ending_at(sample, when.time + length, Some(length))),
            (Placing::AtHour(hour), _) => return Ok(Sample { time: when.time + i64::from(hour) * HOUR, ..sample }),
            // Between two dates it is not clear whether the last day counts.
            (_, Some(length)) if length > MAX_BRIDGE => return Err(Refusal::new("err-row-period")),
            (_, Some(length)) => (Interval::Day, date_of(when.time - length)),
            (Placing::FirstDate(interval), None) => (interval, date_of(when.time)),
            (Placing::LastDate(interval), None) => (interval, date_of(when.time) - Days::new(1)),
        };
        let period = calendar.period_at(interval, calendar.day(date).from);
        if !self.target.is_rain() {
            return Ok(Sample { time: period.from, ..sample }.for_whole_day());
        }
        // A rain day is named for the date on which it starts, and its rain is stamped with its end.
        sample.time = period.to;
        sample.since = sample.since.or(Some(period.from));
        Ok(sample)
    }

    /// Rain that took more than an hour or so must not be taken for one hour's.
    fn ending_at(&self, sample: Sample, time: Timestamp, length: Option<TimeDelta>) -> Sample {
        let long = length.filter(|length| *length > LONG_SILENCE && self.target.is_rain());
        Sample { time, since: sample.since.or(long.map(|length| time - length)), ..sample }
    }

    fn with_whole_metres(&mut self, text: &str, number: f64) -> Result<f64, Refusal> {
        let Some(hundredths) = hundredths(text) else {
            self.last_full = Some(number);
            return Ok(number);
        };
        let full = self.last_full.ok_or_else(|| Refusal::new("err-row-no-metres").quoting(text))?;
        Ok(tidy(full.abs().floor() + f64::from(hundredths) / 100.0).copysign(full))
    }

    /// `written` is what [`Self::as_written`] gave.
    pub fn read(&mut self, row: &Row, when: RowTime, written: Sample, visit: Visit) -> ControlFlow<()> {
        let treatment = self.target.treatment;
        let mut number = Ok(written.number);
        if let Some(short) = written.number
            && treatment.restores_metres
        {
            number = self.with_whole_metres(row.cell(self.target.column.index), short).map(Some);
        }
        let converted = number.map(|number| number.map(|number| self.target.conversion.apply(number)));
        let sample = match converted.and_then(|number| self.place(Sample { number, ..written }, when)) {
            Ok(sample) => sample,
            Err(refusal) => return visit(Found::Skip(row.line, refusal)),
        };
        if treatment.is_running_total {
            return self.hold_total(row.line, sample, visit);
        }
        if let Some(earlier) = self.overlapped_line(row.line, when, &sample) {
            return visit(Found::Skip(row.line, Refusal::new("err-row-overlaps").with("line", earlier)));
        }
        if !treatment.adds_tips {
            return self.give(row.line, sample, visit);
        }
        if let Some((_, held)) = self.tips.as_mut().filter(|(_, held)| held.time == sample.time) {
            held.number = held.number.zip(sample.number).map(|(sum, tip)| tidy(sum + tip));
            return ControlFlow::Continue(());
        }
        match self.tips.replace((row.line, sample)) {
            Some((line, held)) => self.give(line, held, visit),
            None => ControlFlow::Continue(()),
        }
    }

    /// A table may list the same rain at two steps. Gives the row before, if this one's period reaches into its.
    fn overlapped_line(&mut self, line: u64, when: RowTime, sample: &Sample) -> Option<u64> {
        if !self.target.is_rain() || self.target.treatment.placing != Placing::AsWritten {
            return None;
        }
        let length = when.length?;
        let period = Span::new(sample.time - length, sample.time);
        match self.last_period {
            Some((earlier, last)) if last != period && !last.within(period).is_empty() => return Some(earlier),
            _ => self.last_period = Some((line, period)),
        }
        None
    }

    fn hold_total(&mut self, line: u64, sample: Sample, visit: Visit) -> ControlFlow<()> {
        match sample.value() {
            None => visit(Found::Blank),
            Some(value) if value < 0.0 => visit(Found::Impossible { line, target: self.index, value }),
            Some(value) => {
                self.totals.push(Total { line, time: sample.time, value, quality: sample.quality });
                ControlFlow::Continue(())
            }
        }
    }

    /// For a file of `rows` rows.
    pub fn check_size(targets: &[Target], rows: u64) -> Result<(), Refusal> {
        let totals = targets.iter().filter(|target| target.treatment.is_running_total);
        let columns: std::collections::BTreeSet<_> = totals.map(|target| target.column.index).collect();
        if columns.len() as u64 * rows > MAX_TOTALS as u64 {
            return Err(Refusal::new("err-too-many-totals").with("max", MAX_TOTALS).at("rain"));
        }
        Ok(())
    }

    fn give(&mut self, line: u64, sample: Sample, visit: Visit) -> ControlFlow<()> {
        let length = match (sample.since, self.last_time.replace(sample.time)) {
            (Some(since), _) => sample.time - since,
            (None, Some(last)) if last < sample.time => sample.time - last,
            (None, Some(last)) => (last - sample.time).max(HOUR),
            (None, None) => DAY,
        };
        // Rain beyond the plain bounds is refused by them, where it meets the record.
        let is_bounded = self.target.is_rain();
        let is_judged =
            |value: &f64| sample.quality != Quality::Bad && (!is_bounded || (0.0..=MAX_RAIN).contains(value));
        match sample.number.filter(is_judged).zip(self.limits) {
            Some((value, limits)) if !limits.allow(value, length) => {
                visit(Found::Impossible { line, target: self.index, value })
            }
            _ => visit(Found::Value { line, target: self.index, sample }),
        }
    }

    pub fn finish(mut self, visit: Visit) -> ControlFlow<()> {
        if let Some((line, held)) = self.tips.take() {
            self.give(line, held, visit)?;
        }
        let mut totals = std::mem::take(&mut self.totals);
        running_total::put_in_order(&mut totals);
        self.last_time = totals.first().map(|first| first.time);
        let millimetres = self.target.series.channel.spec.millimetres_per_unit();
        running_total::depths(&totals, millimetres).try_for_each(|(line, sample)| self.give(line, sample, visit))
    }
}
