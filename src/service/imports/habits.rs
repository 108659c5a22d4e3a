//! What a column's values show of how they were written down, and the questions that they leave.

use chrono::Datelike;

use super::request::{PeriodEnd, RainForm, Request, SameTime, WholeMetres};
use super::targets::Target;
use super::values::{Placing, RowTime, Treatment, hundredths};
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::import::limits::Limits;
use crate::domain::refusal::Refusal;
use crate::domain::time::{DAY, HOUR, MINUTE, TimeDelta, Timestamp, local};
use crate::formats::grid::Row;
use crate::formats::heading::{Heading, tag};
use crate::formats::series::Reader;
use crate::formats::series::fillers::Spread;

/// So many different steps between rows are counted. A file with more has no usual one.
const MAX_STEPS: usize = 8;
/// A level that seems to move by more metres than this from one row to the next may lack its whole metres.
const LEAP: f64 = 5.0;
/// No bucket holds more millimetres.
const LARGEST_TIP: f64 = 1.0;
/// Rain of this many millimetres does not fall in the same amount, row after row.
const HIGH_PLATEAU: f64 = 10.0;

#[derive(Clone, Copy)]
struct Previous {
    time: Timestamp,
    number: f64,
}

/// How the values of a column of rain move, in the order of time.
#[derive(Clone, Default)]
struct RainMoves {
    rises: u64,
    falls: u64,
    plateaus: u64,
    /// Rows that repeat a depth of more than one tip.
    repeats: u64,
    /// It has a code of Chinese weather records, which count in tenths of a millimetre.
    has_weather_codes: bool,
    dry: u64,
    /// The depth of every wet row so far, if they all have the same.
    tip: Option<f64>,
    has_several_depths: bool,
    /// The first wet row that has the time of the row before.
    same_time: Option<u64>,
    /// Some row is not on a multiple of five minutes.
    has_odd_times: bool,
}

/// How the levels that are written with no decimals lie beside the others.
#[derive(Clone, Default)]
struct ShortLevels {
    last_full: Option<f64>,
    /// The first that would be a leap as it stands.
    first_leap: Option<(u64, String)>,
    has_leading_zero: bool,
    has_other_decimals: bool,
    has_hundredths: bool,
}

#[derive(Clone, Default)]
pub struct Habits {
    count: u64,
    previous: Option<Previous>,
    /// Each step between rows, and how often it comes.
    steps: Vec<(TimeDelta, u64)>,
    has_later_days: bool,
    has_later_months: bool,
    spread: Spread,
    rain: RainMoves,
    levels: ShortLevels,
}

impl ShortLevels {
    fn note(&mut self, line: u64, text: &str, number: f64) {
        if hundredths(text).is_none() {
            let decimals = text.len() - text.rfind(['.', ',']).map_or(text.len(), |point| point + 1);
            self.has_hundredths |= decimals == 2;
            self.has_other_decimals |= decimals > 2;
            self.last_full = Some(number);
        } else if text.len() == 2
            && self.has_hundredths
            && self.last_full.is_some_and(|full| (number - full).abs() > LEAP)
        {
            self.first_leap.get_or_insert_with(|| (line, text.to_owned()));
        }
        self.has_leading_zero |= text.len() == 2 && text.starts_with('0') && hundredths(text).is_some();
    }
}

impl RainMoves {
    fn note(&mut self, line: u64, previous: Option<Previous>, now: Previous, millimetres: f64) {
        self.has_odd_times |= now.time.floor(5 * MINUTE) != now.time;
        if now.number == 0.0 {
            self.dry += 1;
        } else {
            self.has_several_depths |= *self.tip.get_or_insert(now.number) != now.number;
        }
        let Some(previous) = previous else { return };
        if previous.time == now.time && now.number > 0.0 {
            self.same_time.get_or_insert(line);
        }
        let change = if now.time < previous.time { previous.number - now.number } else { now.number - previous.number };
        self.rises += u64::from(change > 0.0);
        // A weighing gauge's total trembles, but depths fall by most of themselves.
        self.falls += u64::from(-change > now.number.max(previous.number) / 10.0);
        self.repeats += u64::from(change == 0.0 && now.number * millimetres > LARGEST_TIP);
        self.plateaus += u64::from(change == 0.0 && now.number * millimetres >= HIGH_PLATEAU);
    }

    /// Depths fall about as often as they rise.
    fn look_like_a_total(&self) -> bool {
        let lead = self.rises as f64 - self.falls as f64;
        let mostly_rises = lead > 2.0 * ((self.rises + self.falls) as f64).sqrt() && self.rises >= 2 * self.falls;
        let stays_high =
            self.plateaus > 4 * self.falls && (self.plateaus >= 3 && self.rises > 0 || self.plateaus >= 24);
        let is_cleared_daily = self.repeats >= 6 && self.repeats > 3 * self.falls && self.rises > self.falls.max(1);
        mostly_rises || stays_high || is_cleared_daily
    }
}

impl Habits {
    /// `number` is in the file's own unit.
    pub fn note(&mut self, target: &Target, row: &Row, when: RowTime, number: f64) {
        self.count += 1;
        self.spread.note(row.line, number);
        let spec = &target.series.channel.spec;
        if spec.quantity == Quantity::Stage {
            self.levels.note(row.line, row.cell(target.column.index), number);
        }
        if !self.has_later_days {
            // Noon is on the row's own date, whichever zone it was read in.
            let date = local(when.time + 12 * HOUR, target.series.calendar.zone);
            self.has_later_days |= date.day() > 1;
            self.has_later_months |= date.month() > 1;
        }
        if spec.quantity != Quantity::Rain {
            return;
        }
        self.rain.has_weather_codes |= row.cell(target.column.index) == "32700";
        let now = Previous { time: when.time, number: target.conversion.apply(number) };
        let previous = self.previous.replace(now);
        self.rain.note(row.line, previous, now, spec.millimetres_per_unit());
        if let Some(step) =
            previous.map(|previous| (now.time - previous.time).abs()).filter(|step| *step > TimeDelta::ZERO)
        {
            match self.steps.iter().position(|(known, _)| *known == step) {
                Some(place) => self.steps[place].1 += 1,
                None if self.steps.len() < MAX_STEPS => self.steps.push((step, 1)),
                None => {}
            }
        }
    }

    /// The step between most rows of rain.
    pub fn usual_step(&self) -> Option<TimeDelta> {
        let (step, count) = self.steps.iter().max_by_key(|(_, count)| *count)?;
        (2 * count >= self.count && *step <= DAY).then_some(*step)
    }

    fn check_fillers(&self, target: &Target, request: &Request) -> Result<(), Refusal> {
        let spec = &target.series.channel.spec;
        // The impossible is left out and listed anyway, and our own exports have no fillers.
        let is_possible =
            |number: f64| Limits::of(spec).is_none_or(|limits| limits.allow(target.conversion.apply(number), DAY));
        let is_harmless = |number: f64| target.is_rain() && number < 0.0 || !is_possible(number);
        let suspect = self.spread.outliers(spec.quantity).find(|suspect| !is_harmless(suspect.number));
        match suspect {
            Some(suspect) if !request.has_no_other_fillers && tag(&target.column.title).is_none() => {
                let question =
                    Refusal::new("err-ask-filler").with("value", suspect.number).with("column", &target.column.title);
                Err(question.on_line(suspect.line).at("no_value"))
            }
            _ => Ok(()),
        }
    }

    fn restores_metres(&self, target: &Target, request: &Request) -> Result<bool, Refusal> {
        let levels = &self.levels;
        let is_in_metres = target.conversion.apply(1.0) * target.series.channel.spec.metres_per_unit() == 1.0;
        if let Some(answer) = request.whole_metres {
            return Ok(answer == WholeMetres::Omitted);
        }
        if !is_in_metres || !levels.has_hundredths || levels.has_other_decimals || tag(&target.column.title).is_some() {
            return Ok(false);
        }
        // Nobody writes a level of three metres as 03.
        match &levels.first_leap {
            _ if levels.has_leading_zero => Ok(true),
            Some((line, text)) => Err(Refusal::new("err-ask-metres").quoting(text).on_line(*line).at("whole_metres")),
            None => Ok(false),
        }
    }

    fn is_running_total(&self, target: &Target, request: &Request) -> Result<bool, Refusal> {
        let is_of_today = Heading::new(&target.column.title).has("今日 当日 today")
            && self.usual_step().is_some_and(|step| step < DAY);
        let is_doubtful =
            target.column.is_cumulative && !self.rain.has_weather_codes || is_of_today || self.rain.look_like_a_total();
        if request.rain.is_none() && is_doubtful && tag(&target.column.title).is_none() {
            return Err(Refusal::new("err-ask-rain").with("column", &target.column.title).at("rain"));
        }
        Ok(request.rain == Some(RainForm::RunningTotal))
    }

    /// A logger of tips writes no dry rows, keeps no step, and always has the same depth.
    fn adds_tips(&self, target: &Target, request: &Request) -> Result<bool, Refusal> {
        if let Some(answer) = request.same_time {
            return Ok(answer == SameTime::Tips);
        }
        let rain = &self.rain;
        let millimetres = target.series.channel.spec.millimetres_per_unit();
        let is_wet = 4 * rain.dry <= self.count && target.treatment.placing == Placing::AsWritten;
        let Some(line) = rain.same_time else { return Ok(false) };
        if !is_wet {
            return Ok(false);
        }
        let is_one_tip = !rain.has_several_depths && rain.tip.is_some_and(|tip| tip * millimetres <= LARGEST_TIP);
        match (is_one_tip, rain.has_odd_times) {
            (true, true) => Ok(true),
            (true, false) if self.usual_step().is_some() => Ok(false),
            (false, false) => Ok(false),
            _ => Err(Refusal::new("err-ask-same-time").on_line(line).at("same_time")),
        }
    }

    fn period_of_dates(&self, target: &Target, request: &Request) -> Result<Interval, Refusal> {
        match (request.period, target.statistic()) {
            (Some(Interval::Hour), _) => Err(Refusal::new("err-period-no-clock").at("period")),
            (Some(period), _) => Ok(period),
            _ if self.has_later_days => Ok(Interval::Day),
            (None, Some(_)) if self.count > 1 => {
                Ok(if self.has_later_months { Interval::Month } else { Interval::Year })
            }
            (None, None) if self.count < 3 => Ok(Interval::Day),
            _ => Err(Refusal::new("err-ask-period").at("period")),
        }
    }

    fn placing_of_rain(&self, target: &Target, request: &Request, reader: &Reader) -> Result<Placing, Refusal> {
        let layout = &reader.layout;
        if reader.daily {
            let period = self.period_of_dates(target, request)?;
            let names_end = request.stamp.map_or(target.column.dates_the_end, |stamp| stamp == PeriodEnd::End);
            return Ok(if names_end { Placing::LastDate(period) } else { Placing::FirstDate(period) });
        }
        let names_start = request.stamp.map_or(layout.names_starts, |stamp| stamp == PeriodEnd::Start);
        if !names_start || layout.times.has_start() {
            return Ok(Placing::AsWritten);
        }
        match request.period {
            Some(Interval::Hour) => Ok(Placing::StartOf(HOUR)),
            Some(Interval::Day) => Ok(Placing::StartOf(DAY)),
            Some(period) => Ok(Placing::FirstDate(period)),
            None if target.statistic().is_some() => Ok(Placing::StartOf(HOUR)),
            None => self.usual_step().map(Placing::StartOf).ok_or_else(|| Refusal::new("err-ask-step").at("period")),
        }
    }

    /// How the column must be read, or what must be asked first.
    pub fn treatment(&self, target: &Target, request: &Request, reader: &Reader) -> Result<Treatment, Refusal> {
        let mut treatment = target.treatment;
        if target.series.channel.spec.quantity == Quantity::Stage {
            treatment.restores_metres = self.restores_metres(target, request)?;
        }
        let may_be_longer = self.count > 0 && !self.has_later_days && request.period != Some(Interval::Day);
        if !target.is_rain() && reader.daily && target.statistic().is_some() && may_be_longer {
            return Err(Refusal::new("err-long-means").with("column", &target.column.title).at("period"));
        }
        if self.rain.has_weather_codes && target.unit.is_none() && request.convert {
            return Err(Refusal::new("err-ask-tenths").with("column", &target.column.title).at("unit"));
        }
        if target.is_rain() && self.count > 0 {
            treatment.is_running_total = self.is_running_total(target, request)?;
            treatment.placing = self.placing_of_rain(target, request, reader)?;
            treatment.adds_tips = !treatment.is_running_total && self.adds_tips(target, request)?;
        }
        self.check_fillers(target, request)?;
        Ok(treatment)
    }
}
