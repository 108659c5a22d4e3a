//! When each unit on a link is next to be asked for a reading.

use crate::domain::device::Polling;
use crate::domain::station::StationId;
use crate::domain::time::TimeDelta;

/// Many units report right after their login, and need not be asked.
pub const FIRST_POLL: TimeDelta = TimeDelta::from_millis(1_500);
const LONGEST_BACK_OFF: TimeDelta = TimeDelta::minutes(5);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    /// 0 for a unit that no station claims.
    pub station: StationId,
    pub unit: u8,
    pub interval: TimeDelta,
    pub timeout: TimeDelta,
}

impl Plan {
    pub fn new(station: StationId, unit: u8, Polling { interval, timeout }: Polling) -> Self {
        Self { station, unit, interval, timeout }
    }
}

struct Unit {
    plan: Plan,
    /// When it last reported or was last asked.
    last: Option<TimeDelta>,
    failures: u32,
}

/// Times count from the link's login.
#[derive(Default)]
pub struct Polls(Vec<Unit>);

impl Polls {
    /// Units that stay keep their place in the schedule.
    pub fn follow(&mut self, plans: impl Iterator<Item = Plan>) {
        let unit = |plan: Plan| {
            let known = self.0.iter().find(|unit| (unit.plan.station, unit.plan.unit) == (plan.station, plan.unit));
            Unit { plan, last: known.and_then(|unit| unit.last), failures: known.map_or(0, |unit| unit.failures) }
        };
        self.0 = plans.map(unit).collect();
        self.0.shrink_to_fit();
    }

    /// The unit that is due first, and when. One that is not failing is asked by `probe` at the latest.
    pub fn next(&self, probe: TimeDelta) -> Option<(Plan, TimeDelta)> {
        let due = |&Unit { plan, last, failures }: &Unit| match (last, failures) {
            (None, _) => FIRST_POLL,
            (Some(last), 0) => (last + plan.interval).min(if probe > last { probe } else { TimeDelta::MAX }),
            // One lost packet should not cost a whole interval.
            (Some(last), 1) => last + plan.interval.min(2 * plan.timeout),
            // A dead unit holds the bus for a timeout each time, at the others' cost.
            (Some(last), _) => last + plan.interval.max((plan.timeout * (1 << failures.min(16))).min(LONGEST_BACK_OFF)),
        };
        self.0.iter().map(|unit| (unit.plan, due(unit))).min_by_key(|(_, due)| *due)
    }

    pub fn reported(&mut self, unit: u8, now: TimeDelta) {
        self.note(|plan| plan.unit == unit, now, |_| 0);
    }

    /// `sent` is when the request went out, so that the time of an answer does not stretch the interval.
    pub fn asked(&mut self, station: StationId, sent: TimeDelta, answered: bool) {
        self.note(|plan| plan.station == station, sent, |failures| if answered { 0 } else { failures + 1 });
    }

    /// One lost packet is not yet a dead unit.
    pub fn is_failing(&self, station: StationId) -> bool {
        self.0.iter().any(|unit| unit.plan.station == station && unit.failures > 1)
    }

    fn note(&mut self, which: impl Fn(&Plan) -> bool, time: TimeDelta, failures: impl Fn(u32) -> u32) {
        for known in self.0.iter_mut().filter(|known| which(&known.plan)) {
            (known.last, known.failures) = (Some(time), failures(known.failures));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::{HOUR, MINUTE, SECOND};

    fn polls(units: &[u8], interval: TimeDelta) -> Polls {
        let mut polls = Polls::default();
        polls.follow(units.iter().map(|&unit| Plan {
            station: StationId(unit.into()),
            unit,
            interval,
            timeout: 8 * SECOND,
        }));
        polls
    }

    #[test]
    fn only_the_dead_unit_is_backed_off() {
        let (mut polls, mut now, mut asked) = (polls(&[1, 2], 10 * SECOND), TimeDelta::ZERO, [0; 3]);
        while now < HOUR {
            let (plan, due) = polls.next(TimeDelta::MAX).unwrap();
            now = now.max(due);
            polls.asked(plan.station, now, plan.unit == 2);
            now += if plan.unit == 2 { TimeDelta::from_millis(100) } else { plan.timeout };
            asked[usize::from(plan.unit)] += 1;
        }
        assert!(asked[1] < 20 && asked[2] > 350, "{asked:?}");
        polls.reported(1, now);
        polls.reported(2, now + TimeDelta::from_millis(1));
        assert_eq!(polls.next(TimeDelta::MAX).map(|(plan, due)| (plan.unit, due - now)), Some((1, 10 * SECOND)));
    }

    #[test]
    fn a_report_postpones_the_poll_and_silence_brings_it_forward() {
        let mut polls = polls(&[1], 5 * MINUTE);
        polls.reported(1, SECOND);
        assert_eq!(polls.next(TimeDelta::MAX).unwrap().1, SECOND + 5 * MINUTE);
        assert_eq!(polls.next(2 * MINUTE).unwrap().1, 2 * MINUTE);
    }
}
