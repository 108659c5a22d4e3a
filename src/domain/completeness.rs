//! How much of a day's expected data is there.

use super::summary::Summary;
use super::time::{HOUR, Span, TimeDelta, Timestamp};

named_enum! {
    /// `lacking` is a hole that the device's memory has been searched for and cannot fill. `before` is a day before
    /// the station's first data.
    pub enum DayState { Complete = "complete", Hole = "hole", Filling = "filling", Lacking = "lacking", Before = "before" }
}

/// From 0 to 100, for the part of `day` that is over. Each hour counts apart, so a flood's extra reports hide no hole.
pub fn percent(day: Span, hours: &[Summary], step: TimeDelta, now: Timestamp) -> u8 {
    let slot = if step > HOUR { day.length() } else { HOUR };
    let (mut expected, mut found) = (0, 0);
    for from in day.from.steps_to(day.to.min(now).previous(), slot) {
        let part = Span::new(from, from + slot).within(Span::new(day.from, day.to.min(now)));
        let wanted = part.length() / step;
        let within = hours.iter().filter(|hour| part.contains(hour.period.from));
        // A sensor's fault is not a hole: the device's memory holds the same fault.
        let there: i64 = within.map(|hour| hour.count.max(hour.flagged)).sum();
        // Reports wander across the hour's edges.
        let slack = i64::from(wanted >= 12) + wanted / 50;
        expected += wanted;
        found += if there + slack >= wanted { wanted } else { there };
    }
    if expected == 0 { 100 } else { (100 * found / expected) as u8 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::{DAY, MINUTE, START};

    fn of(count: impl Fn(i64) -> i64, step: TimeDelta, elapsed: TimeDelta) -> u8 {
        let hour =
            |n: i64| Summary { count: count(n), ..Summary::empty(Span::new(START + n * HOUR, START + (n + 1) * HOUR)) };
        percent(Span::new(START, START + DAY), &(0..24).map(hour).collect::<Vec<_>>(), step, START + elapsed)
    }

    #[test]
    fn extra_reports_hide_no_hole_and_the_future_is_none() {
        assert_eq!(of(|hour| if hour < 6 { 0 } else { 60 }, 5 * MINUTE, DAY), 75);
        assert_eq!(of(|hour| 11 + hour % 2 * 2, 5 * MINUTE, DAY), 100);
        assert_eq!(of(|hour| if hour == 3 { 9 } else { 12 }, 5 * MINUTE, DAY), 98);
        assert_eq!(of(|hour| i64::from(hour < 10), HOUR, 10 * HOUR + MINUTE), 100);
        assert_eq!(of(|hour| i64::from(hour == 2), 12 * HOUR, DAY), 50);
    }
}
