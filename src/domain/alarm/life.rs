//! The life of one watch's alarms, as a state machine. It takes findings and the time, and does no I/O.

use super::measure::Finding;
use super::watch::Watch;
use super::{Alarm, AlarmEvent, AlarmId, AlarmKind, Because, Grade};
use crate::domain::sample::{Flag, Point};
use crate::domain::time::{FUTURE_TOLERANCE, HOUR, LATEST, TimeDelta, Timestamp};

/// An alarm that is waiting to be raised, or, if one is active, to clear.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Delay {
    pub due: Timestamp,
    /// When the finding behind it goes stale. An alarm never clears on a stale one.
    pub stale: Timestamp,
    /// The rest is what the alarm will be raised with.
    pub rank: i64,
    pub last: Option<Point>,
    pub peak: Option<Point>,
    pub cause: Option<Flag>,
}

impl Delay {
    /// One that began while the clock was ahead would wait out the whole error, so none is due later than a new one.
    fn ending_by(running: Option<Self>, due: Timestamp) -> Self {
        match running {
            Some(running) => Self { due: running.due.min(due), ..running },
            None => Self { due, ..Self::default() },
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Track {
    pub alarm: Option<Alarm>,
    pub delay: Option<Delay>,
    /// Alarms that have cleared, until somebody takes them.
    pub ended: Vec<Alarm>,
}

impl Track {
    pub fn is_idle(&self) -> bool {
        self.alarm.is_none() && self.delay.is_none()
    }

    /// Takes in what was found at `time`, and can be trusted until `stale`.
    pub fn observe(&mut self, watch: &Watch, time: Timestamp, finding: Finding, stale: Timestamp) {
        self.tick(watch, time.previous());
        self.end_past_storm(watch, time, finding);
        let held = self.alarm.as_ref().map(|alarm| alarm.grade);
        let (reached, sure, value, cause) = match finding {
            Finding::Amount { value, sure } => (watch.grade_of(value, time, held), sure, Some(value), None),
            Finding::Verdict { holds, value, cause } => {
                (holds.then(|| watch.grades(time).pop()).flatten(), true, value, cause)
            }
            Finding::AtLeast(value) => (watch.grade_of(value, time, held), false, Some(value), Some(Flag::OverTop)),
            Finding::Unknown => (None, false, None, None),
        };
        let (point, kind) = (value.map(|value| Point { time, value }), watch.key.kind);
        let running = self.delay;
        let wait = |length: TimeDelta| Delay::ending_by(running, time + length);
        match (&mut self.alarm, reached) {
            (None, Some(grade)) => {
                let delay = wait(watch.spec.on_delay());
                let peak = kind.worse(delay.peak, point);
                self.delay = Some(Delay { stale, rank: grade.rank, last: point, peak, cause, ..delay });
            }
            (None, None) => self.delay = self.delay.filter(|_| !sure),
            (Some(alarm), Some(grade)) => {
                (alarm.last, alarm.peak, alarm.cause) = (point, kind.worse(alarm.peak, point), cause);
                if sure || grade.is_worse_than(alarm.grade) {
                    alarm.regrade(grade, time);
                }
                self.delay = None;
            }
            (Some(alarm), None) if sure => {
                (alarm.last, alarm.cause) = (point, alarm.cause.filter(|_| kind == AlarmKind::SensorFault));
                self.delay = Some(Delay { stale, ..wait(watch.spec.off_delay()) });
            }
            (Some(_), None) => self.delay = None,
        }
        if let Some(alarm) = &mut self.alarm
            && self.delay.is_none()
        {
            alarm.because = None;
        }
        self.tick(watch, time);
    }

    /// For what the centre finds out first hand, again and again. The same finding at a later time changes nothing, so
    /// there is nothing to write.
    pub fn observe_again(&mut self, watch: &Watch, now: Timestamp, finding: Finding) {
        let before = self.clone();
        self.observe(watch, now, finding, LATEST);
        if self.undated() == before.undated() {
            *self = before;
        }
    }

    /// A copy without the time of the last value.
    fn undated(&self) -> Self {
        let mut copy = self.clone();
        let of_alarm = copy.alarm.as_mut().and_then(|alarm| alarm.last.as_mut());
        let of_delay = copy.delay.as_mut().and_then(|delay| delay.last.as_mut());
        for point in [of_alarm, of_delay].into_iter().flatten() {
            point.time = Timestamp::EPOCH;
        }
        copy
    }

    /// A feed that sends only wet periods never shows a storm's end. The next storm must not hide in its alarm.
    fn end_past_storm(&mut self, watch: &Watch, time: Timestamp, finding: Finding) {
        let (Finding::Amount { value, .. }, AlarmKind::Rain, Some(alarm)) = (finding, watch.key.kind, &mut self.alarm)
        else {
            return;
        };
        let dry_from = alarm.last.map_or(time, |last| last.time + watch.spec.window());
        if time - dry_from > watch.spec.window().max(2 * HOUR) && watch.grade_of(value, time, None).is_some() {
            (alarm.last, self.delay) = (None, None);
            self.end(dry_from, AlarmEvent::Cleared);
        }
    }

    /// Ends a delay that has run out by `now`.
    pub fn tick(&mut self, watch: &Watch, now: Timestamp) {
        let Some(delay) = self.delay.take_if(|delay| delay.due <= now) else { return };
        if self.alarm.is_none() {
            let grade = watch.grades(delay.due).into_iter().rfind(|grade| grade.rank <= delay.rank);
            self.alarm = grade.map(|grade| raise(watch, delay, grade));
        } else if delay.due <= delay.stale {
            self.end(delay.due, AlarmEvent::Cleared);
        }
    }

    /// For a watch that no longer exists.
    pub fn retire(&mut self, now: Timestamp) {
        self.delay = None;
        if let Some(alarm) = &mut self.alarm {
            alarm.because = Some(Because::Unwatched);
        }
        self.end(now, AlarmEvent::Retired);
    }

    /// For a clock that has been set back: no delay has longer to run than its whole length.
    pub fn limit_delay(&mut self, watch: &Watch, now: Timestamp) {
        let length = if self.alarm.is_some() { watch.spec.off_delay() } else { watch.spec.on_delay() };
        if let Some(delay) = &mut self.delay {
            delay.due = delay.due.min(now + length + FUTURE_TOLERANCE);
        }
    }

    /// Says why its alarm has just eased, cleared or begun to clear, when no new reading did that.
    /// `was_clearing` is whether it was already waiting out its delay.
    pub fn explain(&mut self, because: Because, was_clearing: bool) {
        if let Some(alarm) = &mut self.alarm
            && self.delay.is_some()
            && !was_clearing
        {
            alarm.because = Some(because);
        }
        for alarm in &mut self.ended {
            alarm.because = alarm.because.or(Some(because));
        }
        let entries = self.alarm.iter_mut().chain(&mut self.ended).flat_map(|alarm| &mut alarm.entries);
        for entry in entries.filter(|entry| matches!(entry.event, AlarmEvent::Eased | AlarmEvent::Cleared)) {
            entry.because = Some(because);
        }
    }

    fn end(&mut self, time: Timestamp, event: AlarmEvent) {
        let Some(mut alarm) = self.alarm.take() else { return };
        let time = time.max(alarm.raised);
        (alarm.cleared, alarm.grade) = (Some(time), alarm.worst);
        let because = alarm.because;
        alarm.record(time, event).because = because;
        self.ended.push(alarm);
    }

    /// The spells of a replay that stopped at `end`, as historical alarms.
    pub fn into_history(mut self, end: Timestamp) -> Vec<Alarm> {
        self.end(end, AlarmEvent::Cleared);
        for alarm in &mut self.ended {
            (alarm.historical, alarm.last) = (true, alarm.peak);
            alarm.entries.clear();
            alarm.record(alarm.peak.map_or(alarm.raised, |peak| peak.time), AlarmEvent::Found);
        }
        self.ended
    }
}

fn raise(watch: &Watch, Delay { due, last, peak, cause, .. }: Delay, grade: Grade) -> Alarm {
    let mut alarm = Alarm {
        id: AlarmId::default(),
        station: watch.station.map(|station| station.id),
        former: None,
        former_channel: None,
        key: watch.key,
        name: None,
        channel: None,
        window: None,
        grade,
        worst: grade,
        last,
        peak,
        cause,
        raised: due,
        regraded: None,
        cleared: None,
        because: None,
        acknowledged: None,
        historical: false,
        mute: None,
        rings: 0,
        waiting_since: None,
        entries: Vec::new(),
    };
    alarm.describe(watch);
    alarm.record(due, AlarmEvent::Raised);
    alarm
}

impl Alarm {
    pub fn describe(&mut self, watch: &Watch) {
        self.name = watch.name.map(str::to_owned);
        self.channel = watch.channel.map(|channel| channel.spec.key.clone());
        self.window = watch.key.kind.has_window().then(|| watch.spec.window());
    }

    fn regrade(&mut self, grade: Grade, time: Timestamp) {
        let before = std::mem::replace(&mut self.grade, grade);
        if grade.is_worse_than(self.worst) {
            self.worst = grade;
        }
        if grade.is_worse_than(before) {
            self.record(time, AlarmEvent::Worsened);
        } else if before.is_worse_than(grade) {
            self.record(time, AlarmEvent::Eased);
        } else {
            return;
        }
        self.regraded = Some(time);
    }
}
