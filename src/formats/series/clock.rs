//! From the times in one station's rows to instants, across changes of the clocks.

use chrono::{MappedLocalTime, NaiveDateTime, TimeZone};
use chrono_tz::Tz;

use super::{FileKind, Reader, Trouble};
use crate::domain::refusal::Refusal;
use crate::domain::time::{HOUR, TimeDelta, Timestamp, within_range};
use crate::formats::grid::Row;
use crate::formats::stamp::{Stamp, Zone};

/// Give it one station's rows in the file's order.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    /// The station's, if somebody has chosen one.
    own: Option<Tz>,
    /// The first zone in which a row was read.
    pub used: Option<Zone>,
    /// Of the last row's period, if it gave a start as well.
    pub length: Option<TimeDelta>,
    last: Option<Timestamp>,
    backwards: bool,
    /// The rows so far in an hour that clocks show twice, and whether they have gone through it again.
    twice: (u32, bool),
    /// Two of those rows in a row had one time, as they may only if there are no others.
    paired: bool,
}

impl Clock {
    pub fn new(own: Option<Tz>) -> Self {
        Self { own, ..Self::default() }
    }

    /// The row's own zone comes first, then the one given, the header's, and the station's.
    pub fn time(&mut self, reader: &Reader, row: &Row) -> Result<Timestamp, Trouble> {
        let text = reader.layout.times.text(row);
        let stamp = reader.time.clone().or_else(|| Stamp::parse_any(&text));
        let unread = || {
            Trouble::Skip(if text.is_empty() {
                Refusal::new("err-no-stamp")
            } else {
                Refusal::new("err-stamp").quoting(&text)
            })
        };
        let (stamp, wall) =
            stamp.as_ref().and_then(|stamp| Some((stamp, stamp.wall(reader.order)?))).ok_or_else(unread)?;
        let times = &reader.layout.times;
        if stamp.clock.is_none() && !reader.daily && times.has_clock_column() && !reader.layout.is_of_peaks() {
            return Err(unread());
        }
        let wall = times.end(row, reader.order, wall);
        self.length =
            times.start(row, reader.order).map(|start| TimeDelta::from_millis((wall - start).num_milliseconds()));
        if self.length.is_some_and(|length| length < TimeDelta::ZERO) {
            return Err(Trouble::Skip(Refusal::new("err-row-ends-first")));
        }
        let written = Some(stamp.zone.as_str()).filter(|zone| !zone.is_empty());
        let stated =
            match written.or(reader.layout.zone_column.map(|index| row.cell(index)).filter(|zone| !zone.is_empty())) {
                Some(name) => Some(
                    self.zone_named(reader, name, wall)
                        .ok_or_else(|| Trouble::Skip(Refusal::new("err-row-zone").quoting(name)))?,
                ),
                None => match (reader.given_zone, &reader.layout.zone) {
                    (None, Some(Err(name))) => Some(self.zone_named(reader, name, wall).ok_or_else(|| {
                        Trouble::Ask(Refusal::new("err-ask-zone-name").quoting(&name.to_uppercase()).at("time_zone"))
                    })?),
                    (given, named) => given.or(named.clone().and_then(Result::ok)),
                },
            };
        let ask = |key| Trouble::Ask(Refusal::new(key).quoting(&text).on_line(row.line).at("time_zone"));
        let zone = stated.or(self.own.map(Zone::Named)).ok_or_else(|| ask("err-ask-zone"))?;
        self.used.get_or_insert(zone);
        let time = match zone.instants(wall) {
            MappedLocalTime::Ambiguous(first, second) => {
                self.choose(first, second).ok_or_else(|| ask("err-ask-twice"))?
            }
            // Loggers seldom follow summer time, and this one shows that it does not.
            MappedLocalTime::None if stated.is_none() => return Err(ask("err-ask-summer")),
            MappedLocalTime::None => return Err(Trouble::Skip(Refusal::new("err-skipped-hour").quoting(&text))),
            MappedLocalTime::Single(time)
                if self.twice.0 > 0
                    && self
                        .last
                        .is_some_and(|last| (time < last) != self.backwards && (time - last).abs() < 2 * HOUR) =>
            {
                return Err(ask("err-ask-twice"));
            }
            MappedLocalTime::Single(_)
                if matches!(std::mem::take(&mut self.twice), (2.., false)) && stated.is_none() =>
            {
                return Err(ask("err-ask-summer"));
            }
            MappedLocalTime::Single(time) => time,
        };
        self.backwards = self.last.filter(|last| *last != time).map_or(self.backwards, |last| time < last);
        self.last = Some(time);
        within_range(time).map_err(Trouble::Skip)
    }

    /// Whichever keeps the rows going the way that they were, if their order tells.
    fn choose(&mut self, first: Timestamp, second: Timestamp) -> Option<Timestamp> {
        if self.twice.0 == 0 {
            (self.backwards, self.paired) = (self.last.is_some_and(|last| last > second), false);
        }
        let (near, far) = if self.backwards { (second, first) } else { (first, second) };
        let last = self.last.filter(|_| self.twice.0 > 0);
        let is_passed = |time| last.is_some_and(|last| if self.backwards { time >= last } else { time <= last });
        let (again, stuck) = (is_passed(near), is_passed(far));
        self.paired |= last == Some(near);
        self.twice = (self.twice.0 + 1, self.twice.1 || again);
        (!(stuck || self.paired && self.twice.0 > 2)).then_some(if again { far } else { near })
    }

    /// CST is China's as well as Chicago's, so such a name counts only if it is the station's own, or the USGS's.
    fn zone_named(&self, reader: &Reader, name: &str, wall: NaiveDateTime) -> Option<Zone> {
        let is_own = |zone: &Tz| {
            zone.from_local_datetime(&wall)
                .earliest()
                .is_some_and(|time| time.format("%Z").to_string().eq_ignore_ascii_case(name))
        };
        let usgs = || Zone::hours(-6).filter(|_| reader.layout.kind == FileKind::Rdb && name == "CST");
        Zone::parse(name).or_else(usgs).or(reader.given_zone).or(self.own.filter(is_own).map(Zone::Named))
    }
}
