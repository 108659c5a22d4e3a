//! A channel's own hours, days, months and years.

use chrono::{Datelike, Days, Months, NaiveDate, NaiveTime};
use chrono_tz::Tz;

use super::time::{HOUR, MILLISECOND, Span, TimeDelta, Timestamp, from_wall, local};

named_enum! {
    pub enum Interval { Hour = "hour", Day = "day", Month = "month", Year = "year" }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Calendar {
    pub zone: Tz,
    /// For rain, the hour at which its day starts. Rain is stamped at the end of its period, so covers (start, end].
    pub rain_day_hour: Option<u32>,
}

impl Calendar {
    /// The period that a sample stamped `time` counts in.
    pub fn period_of(self, interval: Interval, time: Timestamp) -> Span {
        self.period_at(interval, time - self.stamp_shift())
    }

    /// The times at which samples of `period` are stamped.
    pub fn stamps(self, period: Span) -> Span {
        Span::new(period.from + self.stamp_shift(), period.to + self.stamp_shift())
    }

    /// The stretch of time that samples stamped within `stamps` belong to: the reverse of [`Self::stamps`].
    pub fn unstamped(self, stamps: Span) -> Span {
        Span::new(stamps.from - self.stamp_shift(), stamps.to - self.stamp_shift())
    }

    fn stamp_shift(self) -> TimeDelta {
        if self.rain_day_hour.is_some() { MILLISECOND } else { TimeDelta::ZERO }
    }

    /// The whole periods that `span` touches.
    pub fn cover(self, interval: Interval, span: Span) -> Span {
        Span::new(self.period_at(interval, span.from).from, self.period_at(interval, span.to.previous()).to)
    }

    /// The period that starts at or before `time` and ends after it.
    pub fn period_at(self, interval: Interval, time: Timestamp) -> Span {
        let date = self.date_at(time);
        let (first, next) = match interval {
            Interval::Hour => {
                // Counted from the day's start, so that hours add up to days whatever the clocks do.
                let day = self.period_at(Interval::Day, time);
                let from = time - (time - day.from) % HOUR;
                return Span::new(from, day.to.min(from + HOUR));
            }
            Interval::Day => (date, date + Days::new(1)),
            Interval::Month => {
                let first = date - Days::new(date.day0().into());
                (first, first + Months::new(1))
            }
            Interval::Year => {
                let first = date - Days::new(date.ordinal0().into());
                (first, first + Months::new(12))
            }
        };
        Span::new(self.start_of(first), self.start_of(next))
    }

    /// The date on which the day that holds `time` starts.
    pub fn date_at(self, time: Timestamp) -> NaiveDate {
        let mut date = local(time, self.zone).date_naive() + Days::new(1);
        while self.start_of(date) > time {
            date = date - Days::new(1);
        }
        date
    }

    pub fn day(self, date: NaiveDate) -> Span {
        Span::new(self.start_of(date), self.start_of(date + Days::new(1)))
    }

    fn start_of(self, date: NaiveDate) -> Timestamp {
        let time = NaiveTime::from_hms_opt(self.rain_day_hour.unwrap_or(0), 0, 0).unwrap_or_default();
        from_wall(date.and_time(time), self.zone)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::Named;
    use crate::domain::time::at;

    #[test]
    fn rain_at_the_stroke_of_eight_belongs_to_the_day_that_ends() {
        let rain = Calendar { zone: Tz::Asia__Shanghai, rain_day_hour: Some(8) };
        let eight = at("2024-07-01T08:00:00+08:00");
        assert_eq!(rain.period_of(Interval::Day, eight), Span::new(at("2024-06-30T08:00:00+08:00"), eight));
        assert_eq!(rain.period_of(Interval::Month, eight).from, at("2024-06-01T08:00:00+08:00"));
        assert_eq!(rain.period_of(Interval::Day, eight.next()).from, eight);
    }

    #[test]
    fn days_follow_clock_changes_and_hours_follow_half_hour_zones() {
        let new_york = Calendar { zone: Tz::America__New_York, rain_day_hour: None };
        assert_eq!(new_york.period_of(Interval::Day, at("2024-03-10T12:00:00Z")).length(), 23 * HOUR);
        assert_eq!(new_york.period_of(Interval::Day, at("2024-11-03T12:00:00Z")).length(), 25 * HOUR);
        let india = Calendar { zone: Tz::Asia__Kolkata, rain_day_hour: None };
        assert_eq!(india.period_of(Interval::Hour, at("2024-01-01T10:15:00Z")).from, at("2024-01-01T09:30:00Z"));
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn periods_tile_time_in_any_zone(
            zone in proptest::sample::select(chrono_tz::TZ_VARIANTS.to_vec()),
            rain_day_hour in proptest::option::of(0..24u32),
            interval in proptest::sample::select(Interval::ALL),
            time in -2_000_000_000_000..2_000_000_000_000i64,
        ) {
            let time = Timestamp::from_millis(time);
            let calendar = Calendar { zone, rain_day_hour };
            let period = calendar.period_of(interval, time);
            prop_assert!(calendar.stamps(period).contains(time));
            prop_assert_eq!(calendar.period_at(interval, period.to).from, period.to);
            prop_assert_eq!(calendar.period_at(interval, period.from.previous()).to, period.from);
        }
    }
}
