//! The times during which the centre could not have heard a station, though it never stopped.
//!
//! A virtual machine can be frozen, and a clock can be stepped. Either makes every station seem silent at once.

use crate::domain::time::{Span, TimeDelta, Timestamp};

/// The centre looks at its due times every second. A longer gap than this between two looks is not just a busy moment.
const LONGEST_USUAL_GAP: TimeDelta = TimeDelta::seconds(10);
/// Longer than any station takes to become overdue.
const REMEMBERED: TimeDelta = TimeDelta::days(70);
const MAX_SPELLS: usize = 100;

#[derive(Clone, Copy, Debug)]
struct Round {
    wall: Timestamp,
    steady: TimeDelta,
}

#[derive(Debug, Default)]
pub struct Deafness {
    last: Option<Round>,
    /// By the wall clock, oldest first.
    spells: Vec<Span>,
    /// When the clock was last found to have been set back.
    set_back: Option<Timestamp>,
}

impl Deafness {
    /// Takes the time of a look by the wall clock, and by one that nobody sets. If the centre stood still since the
    /// last, gives for how long. A step of the wall clock alone is no stop.
    pub fn note_round(&mut self, wall: Timestamp, steady: TimeDelta) -> Option<TimeDelta> {
        let last = self.last.replace(Round { wall, steady })?;
        if wall < last.wall - LONGEST_USUAL_GAP {
            self.set_back = Some(wall);
            // A step ahead that has been undone excuses nothing.
            self.spells.retain(|spell| spell.to <= wall);
        } else if wall > last.wall + LONGEST_USUAL_GAP {
            self.spells.retain(|spell| wall - spell.to < REMEMBERED);
            if self.spells.len() == MAX_SPELLS {
                self.spells.remove(0);
            }
            self.spells.push(Span::new(last.wall, wall));
        }
        let stopped = steady - last.steady;
        (stopped > LONGEST_USUAL_GAP).then_some(stopped)
    }

    /// The time from which a station that was last heard at `heard` is to be blamed for its silence. Only the lost
    /// time is excused, so a centre that keeps stumbling still notices a dead station.
    pub fn blame_from(&self, heard: Timestamp, now: Timestamp) -> Timestamp {
        let heard = if heard > now { self.set_back.unwrap_or(heard) } else { heard };
        let lost: TimeDelta =
            self.spells.iter().map(|spell| (spell.to - spell.from.max(heard)).max(TimeDelta::ZERO)).sum();
        heard + lost
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::time::{HOUR, SECOND, START};

    #[test]
    fn step_ahead_is_excused_but_is_no_stop() {
        let mut deafness = Deafness::default();
        deafness.note_round(START, TimeDelta::ZERO);
        assert_eq!(deafness.note_round(START + HOUR, SECOND), None);
        assert_eq!(deafness.blame_from(START - 5 * SECOND, START + HOUR), START + HOUR - 5 * SECOND);
    }

    #[test]
    fn freeze_is_a_stop() {
        let mut deafness = Deafness::default();
        deafness.note_round(START, TimeDelta::ZERO);
        assert_eq!(deafness.note_round(START + 160 * SECOND, 160 * SECOND), Some(160 * SECOND));
    }

    #[test]
    fn reading_from_before_a_step_back_counts_from_the_step() {
        let mut deafness = Deafness::default();
        deafness.note_round(START, TimeDelta::ZERO);
        deafness.note_round(START + HOUR, SECOND);
        deafness.note_round(START + 2 * SECOND, 2 * SECOND);
        assert_eq!(deafness.blame_from(START + HOUR, START + 9 * SECOND), START + 2 * SECOND);
        assert_eq!(deafness.blame_from(START, START + 9 * SECOND), START);
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn silence_counts_only_while_listening(gaps in prop::collection::vec(prop_oneof![1..2_000i64, 11_000..HOUR.millis()], 1..80)) {
            let mut deafness = Deafness::default();
            let gaps: Vec<_> = gaps.into_iter().map(TimeDelta::from_millis).collect();
            let mut now = START;
            deafness.note_round(now, now - START);
            for gap in &gaps {
                now += *gap;
                deafness.note_round(now, now - START);
            }
            let listening: TimeDelta = gaps.into_iter().filter(|gap| *gap <= LONGEST_USUAL_GAP).sum();
            prop_assert_eq!(now - deafness.blame_from(START, now), listening);
        }
    }
}
