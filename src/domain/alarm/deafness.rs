//! The times during which the centre could not have heard a station, though it never stopped.
//!
//! A virtual machine can be frozen, and a clock can be stepped. Either makes every station seem silent at once.

use crate::domain::time::{DAY, Millis, SECOND, Span};

/// The centre looks at its alarms every second. A longer gap than this between two looks is not just a busy moment.
const LONGEST_USUAL_GAP: Millis = 10 * SECOND;
/// Longer than any station takes to become overdue.
const REMEMBERED: Millis = 70 * DAY;
const MAX_SPELLS: usize = 100;

#[derive(Clone, Copy, Debug)]
struct Round {
    wall: Millis,
    steady: Millis,
}

#[derive(Debug, Default)]
pub struct Deafness {
    last: Option<Round>,
    /// By the wall clock, oldest first.
    spells: Vec<Span>,
    /// When the clock was last found to have been set back.
    set_back: Option<Millis>,
}

impl Deafness {
    /// Takes the time of a look by the wall clock, and by one that nobody sets. If the centre stood still since the
    /// last, gives for how long. A step of the wall clock alone is no stop.
    pub fn note_round(&mut self, wall: Millis, steady: Millis) -> Option<Millis> {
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
    pub fn blame_from(&self, heard: Millis, now: Millis) -> Millis {
        let heard = if heard > now { self.set_back.unwrap_or(heard) } else { heard };
        let lost: Millis = self.spells.iter().map(|spell| (spell.to - spell.from.max(heard)).max(0)).sum();
        heard + lost
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::time::HOUR;

    #[test]
    fn step_ahead_is_excused_but_is_no_stop() {
        let mut deafness = Deafness::default();
        deafness.note_round(0, 0);
        assert_eq!(deafness.note_round(HOUR, SECOND), None);
        assert_eq!(deafness.blame_from(-5 * SECOND, HOUR), HOUR - 5 * SECOND);
    }

    #[test]
    fn freeze_is_a_stop() {
        let mut deafness = Deafness::default();
        deafness.note_round(0, 0);
        assert_eq!(deafness.note_round(160 * SECOND, 160 * SECOND), Some(160 * SECOND));
    }

    #[test]
    fn reading_from_before_a_step_back_counts_from_the_step() {
        let mut deafness = Deafness::default();
        deafness.note_round(0, 0);
        deafness.note_round(HOUR, SECOND);
        deafness.note_round(2 * SECOND, 2 * SECOND);
        assert_eq!(deafness.blame_from(HOUR, 9 * SECOND), 2 * SECOND);
        assert_eq!(deafness.blame_from(0, 9 * SECOND), 0);
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn silence_counts_only_while_listening(gaps in prop::collection::vec(prop_oneof![1..2_000i64, 11_000..HOUR], 1..80)) {
            let mut deafness = Deafness::default();
            let mut now = 0;
            deafness.note_round(now, now);
            for gap in &gaps {
                now += gap;
                deafness.note_round(now, now);
            }
            let listening: Millis = gaps.iter().filter(|gap| **gap <= LONGEST_USUAL_GAP).sum();
            prop_assert_eq!(now - deafness.blame_from(0, now), listening);
        }
    }
}
