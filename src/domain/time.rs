//! Instants, as milliseconds since 1970 in UTC, and their written forms.

use chrono::{DateTime, NaiveDateTime, SecondsFormat, TimeDelta, TimeZone, Utc};
use chrono_tz::Tz;

use super::refusal::Refusal;
use crate::locale::Language;

pub type Millis = i64;

pub const SECOND: Millis = 1_000;
pub const MINUTE: Millis = 60 * SECOND;
pub const HOUR: Millis = 60 * MINUTE;
pub const DAY: Millis = 24 * HOUR;

/// 1800-01-01, before any gauge record that an office is likely to hold.
pub const EARLIEST: Millis = -5_364_662_400_000;
/// 2200-01-01.
pub const LATEST: Millis = 7_258_118_400_000;

/// How far ahead of the centre's clock a sample may be dated.
pub const FUTURE_TOLERANCE: Millis = 10 * MINUTE;

fn utc(time: Millis) -> DateTime<Utc> {
    DateTime::from_timestamp_millis(time).unwrap_or_default()
}

pub fn local(time: Millis, zone: Tz) -> DateTime<Tz> {
    utc(time).with_timezone(&zone)
}

pub fn rfc3339(time: Millis) -> String {
    utc(time).to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

pub fn rfc3339_in(time: Millis, zone: Tz) -> String {
    local(time, zone).to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

pub fn parse_rfc3339(text: &str) -> Result<Millis, Refusal> {
    let parsed = DateTime::parse_from_rfc3339(text).or_else(|error| match text.rsplit_once(' ') {
        // The `+` of an offset arrives as a space from a query string that nobody escaped.
        Some((time, offset)) => DateTime::parse_from_rfc3339(&format!("{time}+{offset}")),
        None => Err(error),
    });
    within_range(parsed.map_err(|_| Refusal::new("err-time").quoting(text))?.timestamp_millis())
}

/// An instant with its offset, or a date and perhaps a time on the clocks of `zone`.
pub fn read_time(text: &str, zone: Tz) -> Result<Millis, Refusal> {
    let formats = ["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"];
    let wall = formats.iter().find_map(|format| NaiveDateTime::parse_from_str(text, format).ok());
    let wall = wall.or_else(|| text.parse::<chrono::NaiveDate>().ok().map(NaiveDateTime::from));
    wall.map_or_else(|| parse_rfc3339(text), |wall| within_range(from_wall(wall, zone)))
}

pub fn within_range(time: Millis) -> Result<Millis, Refusal> {
    if (EARLIEST..=LATEST).contains(&time) { Ok(time) } else { Err(Refusal::new("err-time-range")) }
}

/// The instant at which a zone's clocks first show `wall`, or first pass it where they skip it.
pub fn from_wall(wall: NaiveDateTime, zone: Tz) -> Millis {
    // A zone has skipped as much as a whole day (Samoa, 2011).
    (0..=96)
        .filter_map(|quarter| wall.checked_add_signed(TimeDelta::minutes(15 * quarter)))
        .find_map(|wall| zone.from_local_datetime(&wall).earliest())
        .map_or_else(|| wall.and_utc().timestamp_millis(), |time| time.timestamp_millis())
}

pub fn parse_zone(name: &str) -> Result<Tz, Refusal> {
    let name = name.trim();
    let known = chrono_tz::TZ_VARIANTS.iter().find(|zone| zone.name().eq_ignore_ascii_case(name));
    known.copied().ok_or_else(|| Refusal::new("err-zone").quoting(name))
}

/// In the largest unit that loses little: "90 min", "24 h".
pub fn write_length(length: Millis, language: Language) -> String {
    let units = [(DAY, 3, "length-days"), (HOUR, 1, "length-hours"), (MINUTE, 1, "length-minutes")];
    let fits = |&(unit, least, _): &(Millis, Millis, &str)| {
        length >= least * unit && (length % unit == 0 || length >= 5 * unit)
    };
    let (unit, _, key) = units.into_iter().find(fits).unwrap_or((SECOND, 0, "length-seconds"));
    language.format(key, &[("value", ((length + unit / 2) / unit).to_string())])
}

/// How long ago something was.
pub fn write_age(age: Millis, language: Language) -> String {
    let (key, unit) = match age {
        age if age < MINUTE => ("age-seconds", SECOND),
        age if age < 2 * HOUR => ("age-minutes", MINUTE),
        age if age < 2 * DAY => ("age-hours", HOUR),
        _ => ("age-days", DAY),
    };
    language.format(key, &[("value", (age.max(0) / unit).to_string())])
}

/// From `from`, included, to `to`, not included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub from: Millis,
    pub to: Millis,
}

impl Span {
    pub const ALL: Self = Self { from: EARLIEST, to: LATEST };

    pub fn new(from: Millis, to: Millis) -> Self {
        Self { from, to }
    }

    pub fn length(self) -> Millis {
        self.to - self.from
    }

    pub fn is_empty(self) -> bool {
        self.to <= self.from
    }

    pub fn contains(self, time: Millis) -> bool {
        self.from <= time && time < self.to
    }

    pub fn within(self, other: Self) -> Self {
        Self::new(self.from.max(other.from), self.to.min(other.to))
    }

    pub fn widened(self, margin: Millis) -> Self {
        Self::new(self.from - margin, self.to + margin)
    }

    /// Joins spans that touch or overlap. They must come in order of their starts.
    pub fn coalesce(spans: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut joined: Vec<Self> = Vec::new();
        for span in spans {
            match joined.last_mut() {
                Some(last) if span.from <= last.to => last.to = last.to.max(span.to),
                _ => joined.push(span),
            }
        }
        joined
    }
}

#[cfg(test)]
pub fn at(text: &str) -> Millis {
    parse_rfc3339(text).unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unescaped_offset_is_understood_and_a_missing_one_is_not() {
        assert_eq!(at("2020-06-28T20:00:00 08:00"), at("2020-06-28T12:00:00Z"));
        assert_eq!(parse_rfc3339("2020-06-28T20:00:00").unwrap_err().key, "err-time");
        assert_eq!(parse_rfc3339("9999-01-01T00:00:00Z").unwrap_err().key, "err-time-range");
        assert_eq!(
            (rfc3339(EARLIEST), rfc3339(LATEST)),
            ("1800-01-01T00:00:00Z".into(), "2200-01-01T00:00:00Z".into())
        );
    }

    #[test]
    fn skipped_and_repeated_wall_times_have_one_instant() {
        let wall = |text| NaiveDateTime::parse_from_str(text, "%F %R").unwrap();
        assert_eq!(from_wall(wall("2024-03-10 02:00"), Tz::America__New_York), at("2024-03-10T03:00:00-04:00"));
        assert_eq!(from_wall(wall("2024-11-03 01:30"), Tz::America__New_York), at("2024-11-03T01:30:00-04:00"));
    }
}
