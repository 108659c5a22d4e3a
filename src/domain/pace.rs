//! The pace that a feed by API has kept, for a channel whose expected interval nobody has given.
//!
//! It is only a guess, so it marks the values as stale on the pages, and raises no alarm.

use super::time::{HOUR, TimeDelta, Timestamp};

/// So many of the last samples must have come at even steps.
pub const SAMPLES_NEEDED: usize = 6;
/// No feed is taken to be faster than this, so a guess never calls a short pause a failure.
pub const SHORTEST: TimeDelta = HOUR;

/// `times` are in order.
pub fn steady_step(times: &[Timestamp]) -> Option<TimeDelta> {
    let last = times.last_chunk::<SAMPLES_NEEDED>()?;
    let steps = || last.array_windows().map(|[earlier, later]| *later - *earlier);
    let longest = steps().max()?;
    // One report may have been missed.
    (longest <= 2 * steps().min()?).then_some(longest.max(SHORTEST))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn even_steps_give_a_pace() {
        assert_eq!(
            steady_step(&[0, 2, 4, 6, 8, 10].map(|hours| Timestamp::EPOCH + TimeDelta::hours(hours))),
            Some(2 * HOUR)
        );
    }

    #[test]
    fn uneven_or_few_steps_give_none() {
        assert_eq!(steady_step(&[0, 1, 2, 9, 10, 11].map(|hours| Timestamp::EPOCH + TimeDelta::hours(hours))), None);
        assert_eq!(steady_step(&[0, 1, 2, 3, 4].map(|hours| Timestamp::EPOCH + TimeDelta::hours(hours))), None);
    }
}
