//! How wrong a device's clock is, and which of its records that puts in doubt.

use chrono::{NaiveDateTime, TimeZone};
use chrono_tz::Tz;

use super::rain::CLOCK_SKEW;
use super::time::{EARLIEST, MINUTE, SECOND, Span, TimeDelta, Timestamp, from_wall};

/// A clock that is further out than this is set.
pub const TOLERANCE: TimeDelta = TimeDelta::seconds(30);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClockCheck {
    pub time: Timestamp,
    /// How far the clock was ahead. `None` if it showed no possible time.
    pub error: Option<TimeDelta>,
}

impl ClockCheck {
    /// A clock shows whole seconds, so it is on average half a second past what it shows.
    pub fn new(time: Timestamp, shown: Option<NaiveDateTime>, zone: Tz) -> Self {
        let error = |shown: NaiveDateTime| {
            let read = zone.from_local_datetime(&shown);
            let instants = [read.earliest(), read.latest()]
                .into_iter()
                .flatten()
                .map(|at| Timestamp::from_millis(at.timestamp_millis()));
            instants.min_by_key(|at| (*at - time).abs()).unwrap_or_else(|| from_wall(shown, zone)) + SECOND / 2 - time
        };
        Self { time, error: shown.map(error) }
    }

    /// The error in whole seconds.
    pub fn seconds(self) -> Option<i64> {
        self.error.map(|error| error.millis().div_euclid(SECOND.millis()))
    }

    pub fn is_within(self, limit: TimeDelta) -> bool {
        self.error.is_some_and(|error| error.abs() <= limit)
    }

    /// Whether this later check says all that `earlier` did, so that only it need be kept.
    pub fn repeats(self, earlier: Self) -> bool {
        let close =
            self.error.zip(earlier.error).map_or(self.error == earlier.error, |(a, b)| (a - b).abs() < 10 * SECOND);
        close && self.is_within(CLOCK_SKEW) == earlier.is_within(CLOCK_SKEW)
    }
}

/// The stamps that may have been made while the clock was far out. Nobody knows when it went wrong, so the doubt
/// runs back to the check before. A clock that fell back to 1970 casts none on records with later dates.
pub fn doubts(checks: &[ClockCheck], now: Timestamp) -> Vec<Span> {
    let still = checks.last().map(|last| ClockCheck { time: now + MINUTE, ..*last });
    let before = std::iter::once(EARLIEST).chain(checks.iter().map(|check| check.time));
    let doubt = |(before, check): (Timestamp, &ClockCheck)| {
        let error = check.error.filter(|error| error.abs() > CLOCK_SKEW)?;
        Some(Span::new(before + error.min(TimeDelta::ZERO), check.time + error + SECOND))
    };
    before.zip(checks.iter().chain(&still)).filter_map(doubt).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::{DAY, HOUR, MILLISECOND, START, parse_rfc3339};

    fn doubted(checks: &[(TimeDelta, TimeDelta)], stamp: TimeDelta) -> bool {
        let checks: Vec<_> =
            checks.iter().map(|&(time, error)| ClockCheck { time: START + time, error: Some(error) }).collect();
        doubts(&checks, START + 1_000 * DAY).iter().any(|span| span.contains(START + stamp))
    }

    #[test]
    fn doubt_covers_the_time_since_the_last_good_check_and_ends_when_the_clock_is_set() {
        let checks = [(10 * DAY, SECOND), (11 * DAY, HOUR), (11 * DAY + MILLISECOND, TimeDelta::ZERO)];
        let stamps = [9 * DAY, 10 * DAY + MINUTE, 11 * DAY + HOUR, 11 * DAY + 2 * HOUR];
        assert_eq!(stamps.map(|stamp| doubted(&checks, stamp)), [false, true, true, false]);
        assert!(doubted(&checks[..2], 500 * DAY), "it has not been set");
        assert!(!doubted(&[(DAY, MINUTE)], TimeDelta::ZERO), "a minute is ordinary");
    }

    #[test]
    fn a_clock_that_started_again_leaves_earlier_records_good() {
        assert!(!doubted(&[(900 * DAY, TimeDelta::ZERO), (901 * DAY, -901 * DAY)], 900 * DAY + HOUR));
    }

    #[test]
    fn a_right_clock_is_right_in_both_passes_of_a_repeated_hour() {
        for now in ["2025-10-26T00:30:00Z", "2025-10-26T01:30:00Z"] {
            let shown = "2025-10-26T01:30:00".parse().ok();
            assert!(ClockCheck::new(parse_rfc3339(now).unwrap(), shown, chrono_tz::Europe::London).is_within(SECOND));
        }
    }
}
