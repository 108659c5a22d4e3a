use proptest::prelude::*;

use super::*;
use crate::domain::agenda::Agenda;
use crate::domain::office::Office;
use crate::domain::time::{HOUR, SECOND, START};

const INTERVAL_SECONDS: [i64; 4] = [5, 20, 60, 600];

#[derive(Clone, Copy, Debug)]
enum Step {
    /// The centre looks after each of these seconds.
    Pass(i64),
    /// The centre stands still for these seconds.
    Freeze(i64),
    /// A station reports, by a clock that is these seconds fast.
    Report(usize, i64),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let step = prop_oneof![
        4 => (1..200i64).prop_map(Step::Pass),
        1 => (11..900i64).prop_map(Step::Freeze),
        4 => (0..INTERVAL_SECONDS.len(), prop_oneof![Just(0), 0..900i64]).prop_map(|(place, fast)| Step::Report(place, fast)),
    ];
    prop::collection::vec(step, 1..40)
}

/// What is known of one station.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Known {
    standing: Standing,
    is_missing: bool,
}

impl Known {
    /// Moves on as an alarm would, and gives the time of the next look.
    fn look(
        &mut self,
        hearing: &Hearing,
        expectation: Expectation,
        alarm: Standing,
        now: Timestamp,
    ) -> Option<Timestamp> {
        let is_overdue = hearing.judge(expectation, self.standing, now).is_overdue;
        self.standing = if is_overdue { alarm } else { Standing::Idle };
        let verdict = hearing.judge(expectation, self.standing, now);
        self.is_missing = verdict.is_missing;
        verdict.valid_until
    }
}

proptest! {
    #![proptest_config(crate::seeded(100))]

    #[test]
    fn due_times_find_what_a_scan_finds(
        steps in steps(),
        was_down in any::<bool>(),
        alarm in prop::sample::select(vec![Standing::Delayed, Standing::Folded, Standing::Raised]),
    ) {
        let mut now = START;
        let mut deafness = Deafness::default();
        let mut expectations = INTERVAL_SECONDS.map(|seconds| Expectation { last: START - MINUTE, interval: seconds * SECOND });
        let mut scanned = INTERVAL_SECONDS.map(|_| Known { standing: Standing::Idle, is_missing: false });
        let mut queued = scanned;
        let mut agenda = Agenda::default();
        for place in 0..queued.len() {
            agenda.add_now(place);
        }
        deafness.note_round(now, TimeDelta::ZERO);

        for step in steps {
            let gaps = match step {
                Step::Pass(seconds) => vec![SECOND; seconds as usize],
                Step::Freeze(seconds) => vec![seconds * SECOND],
                Step::Report(place, fast) => {
                    expectations[place].last = now + fast * SECOND;
                    // The report of a station that is in good order is not even noticed.
                    if queued[place].is_missing || queued[place].standing != Standing::Idle {
                        agenda.add_now(place);
                    }
                    vec![TimeDelta::ZERO]
                }
            };
            for gap in gaps {
                now += gap;
                deafness.note_round(now, now - START);
                let hearing = Hearing { deafness: &deafness, started: START, resumed: was_down.then_some(START) };
                for (known, expectation) in scanned.iter_mut().zip(expectations) {
                    known.look(&hearing, expectation, alarm, now);
                }
                for place in agenda.due(now).collect::<Vec<_>>() {
                    agenda.remove(place);
                    if let Some(time) = queued[place].look(&hearing, expectations[place], alarm, now) {
                        agenda.add(place, time);
                    }
                }
                prop_assert_eq!(queued, scanned);
            }
        }
    }

    #[test]
    fn minutes_count_on_with_no_write(raised in 1..10_000_000i64, waited in 0..100_000_000i64) {
        let office = Office::default();
        let watch = Watch::usual(AlarmKind::Overdue, 0, None, &office);
        let mut track = Track::default();
        track.observe_silence(&watch, Timestamp::from_millis(raised), Some(START));
        let stored = track.clone();

        let now = Timestamp::from_millis(raised + waited);
        track.observe_silence(&watch, now, Some(START));
        prop_assert_eq!(&track, &stored);

        let mut shown = stored.alarm.unwrap();
        shown.bring_forward(now);
        let minutes = (now - START).ratio(MINUTE).ceil();
        prop_assert_eq!(shown.last.unwrap().value, minutes);
        prop_assert_eq!(shown.peak.unwrap().value, minutes);
    }
}

#[test]
fn cleared_alarm_keeps_its_whole_length() {
    let office = Office::default();
    let watch = Watch::usual(AlarmKind::Overdue, 0, None, &office);
    let mut track = Track::default();
    track.observe_silence(&watch, START + HOUR, Some(START));
    track.observe_silence(&watch, START + 5 * HOUR, None);
    let mut ended = track.ended.pop().unwrap();
    ended.bring_forward(START + 9 * HOUR);
    assert_eq!(ended.peak.unwrap().value, 300.0);
}

#[test]
fn silent_station_is_not_looked_at_again() {
    let hearing = Hearing { deafness: &Deafness::default(), started: START, resumed: None };
    let expectation = Expectation { last: START, interval: MINUTE };
    assert_eq!(hearing.judge(expectation, Standing::Raised, START + HOUR).valid_until, None);
}
