//! Instants, as milliseconds since 1970 in UTC, and their written forms.

mod types;

use chrono::{DateTime, NaiveDateTime, SecondsFormat, TimeZone, Utc};
use chrono_tz::Tz;

pub use self::types::{TimeDelta, Timestamp};
use super::refusal::Refusal;
use crate::locale::Language;

pub const MILLISECOND: TimeDelta = TimeDelta::from_millis(1);
pub const SECOND: TimeDelta = TimeDelta::seconds(1);
pub const MINUTE: TimeDelta = TimeDelta::minutes(1);
pub const HOUR: TimeDelta = TimeDelta::hours(1);
pub const DAY: TimeDelta = TimeDelta::days(1);

/// 1800-01-01, before any gauge record that an office is likely to hold.
pub const EARLIEST: Timestamp = Timestamp::from_millis(-5_364_662_400_000);
/// 2200-01-01.
pub const LATEST: Timestamp = Timestamp::from_millis(7_258_118_400_000);

/// How far ahead of the centre's clock a sample may be dated.
pub const FUTURE_TOLERANCE: TimeDelta = TimeDelta::minutes(10);

fn utc(time: Timestamp) -> DateTime<Utc> {
    DateTime::from_timestamp_millis(time.millis()).unwrap_or_default()
}

pub fn local(time: Timestamp, zone: Tz) -> DateTime<Tz> {
    utc(time).with_timezone(&zone)
}

pub fn rfc3339(time: Timestamp) -> String {
    utc(time).to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

pub fn rfc3339_in(time: Timestamp, zone: Tz) -> String {
    local(time, zone).to_rfc3339_opts(SecondsFormat::AutoSi, true)
}

pub fn parse_rfc3339(text: &str) -> Result<Timestamp, Refusal> {
    let parsed = DateTime::parse_from_rfc3339(text).or_else(|error| match text.rsplit_once(' ') {
        // The `+` of an offset arrives as a space from a query string that nobody escaped.
        Some((time, offset)) => DateTime::parse_from_rfc3339(&format!("{time}+{offset}")),
        None => Err(error),
    });
    let parsed = parsed.map_err(|_| Refusal::new("err-time").quoting(text))?;
    within_range(Timestamp::from_millis(parsed.timestamp_millis()))
}

/// An instant with its offset, or a date and perhaps a time on the clocks of `zone`.
pub fn read_time(text: &str, zone: Tz) -> Result<Timestamp, Refusal> {
    let formats = ["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"];
    let wall = formats.iter().find_map(|format| NaiveDateTime::parse_from_str(text, format).ok());
    let wall = wall.or_else(|| text.parse::<chrono::NaiveDate>().ok().map(NaiveDateTime::from));
    wall.map_or_else(|| parse_rfc3339(text), |wall| within_range(from_wall(wall, zone)))
}

pub fn within_range(time: Timestamp) -> Result<Timestamp, Refusal> {
    if (EARLIEST..=LATEST).contains(&time) { Ok(time) } else { Err(Refusal::new("err-time-range")) }
}

/// The instant at which a zone's clocks first show `wall`, or first pass it where they skip it.
pub fn from_wall(wall: NaiveDateTime, zone: Tz) -> Timestamp {
    // A zone has skipped as much as a whole day (Samoa, 2011).
    let millis = (0..=96)
        .filter_map(|quarter| wall.checked_add_signed(chrono::TimeDelta::minutes(15 * quarter)))
        .find_map(|wall| zone.from_local_datetime(&wall).earliest())
        .map_or_else(|| wall.and_utc().timestamp_millis(), |time| time.timestamp_millis());
    Timestamp::from_millis(millis)
}

pub fn parse_zone(name: &str) -> Result<Tz, Refusal> {
    let name = name.trim();
    let known = chrono_tz::TZ_VARIANTS.iter().find(|zone| zone.name().eq_ignore_ascii_case(name));
    known.copied().ok_or_else(|| Refusal::new("err-zone").quoting(name))
}

/// In the largest unit that loses little: "90 min", "24 h".
pub fn write_length(length: TimeDelta, language: Language) -> String {
    let units = [(DAY, 3, "length-days"), (HOUR, 1, "length-hours"), (MINUTE, 1, "length-minutes")];
    let fits = |&(unit, least, _): &(TimeDelta, i64, &str)| {
        length >= least * unit && (length % unit == TimeDelta::ZERO || length >= 5 * unit)
    };
    let (unit, _, key) = units.into_iter().find(fits).unwrap_or((SECOND, 0, "length-seconds"));
    language.format(key, &[("value", ((length + unit / 2) / unit).to_string())])
}

/// How long ago something was.
pub fn write_age(age: TimeDelta, language: Language) -> String {
    let (key, unit) = match age {
        age if age < MINUTE => ("age-seconds", SECOND),
        age if age < 2 * HOUR => ("age-minutes", MINUTE),
        age if age < 2 * DAY => ("age-hours", HOUR),
        _ => ("age-days", DAY),
    };
    language.format(key, &[("value", (age.max(TimeDelta::ZERO) / unit).to_string())])
}

/// From `from`, included, to `to`, not included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Span {
    pub from: Timestamp,
    pub to: Timestamp,
}

impl Span {
    pub const ALL: Self = Self { from: EARLIEST, to: LATEST };

    pub fn new(from: Timestamp, to: Timestamp) -> Self {
        Self { from, to }
    }

    pub fn length(self) -> TimeDelta {
        self.to - self.from
    }

    pub fn is_empty(self) -> bool {
        self.to <= self.from
    }

    pub fn contains(self, time: Timestamp) -> bool {
        self.from <= time && time < self.to
    }

    pub fn within(self, other: Self) -> Self {
        Self::new(self.from.max(other.from), self.to.min(other.to))
    }

    /// The one millisecond of an instant.
    pub fn at(time: Timestamp) -> Self {
        Self::new(time, time.next())
    }

    /// The shortest span that holds both.
    pub fn joined(self, other: Self) -> Self {
        Self::new(self.from.min(other.from), self.to.max(other.to))
    }

    pub fn widened(self, margin: TimeDelta) -> Self {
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

/// For tests that count their times from zero.
#[cfg(test)]
pub const START: Timestamp = Timestamp::EPOCH;

#[cfg(test)]
pub fn at(text: &str) -> Timestamp {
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
