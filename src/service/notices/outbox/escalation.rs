//! Telling the next in line of an alarm that nobody has acknowledged.

use super::{News, Outbox, find_told};
use crate::domain::alarm::silence::Tidings;
use crate::domain::alarm::{Alarm, AlarmEvent};
use crate::domain::notice::destination::Destination;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{TimeDelta, Timestamp};
use crate::store::notices::Told;
use crate::store::{Connection, Result, alarms, destinations, notices};

/// A notice that has not gone out yet may be given up, and must then be queued again.
const DELIVERY_CHECK: TimeDelta = TimeDelta::minutes(1);

/// Where an alarm's escalation to one destination stands.
struct Step {
    due: Timestamp,
    /// Its recipients who want to hear of the alarm, and have not been told of the last ring.
    untold: Vec<Option<String>>,
    is_on_its_way: bool,
}

impl Step {
    fn of(alarm: &Alarm, station: Option<&Station>, to: &Destination, told: &[Told]) -> Option<Self> {
        let due = alarm.waiting_since? + to.spec.escalation()?;
        // A critical that nobody has acknowledged is still one, though the river has eased.
        let at_worst = Alarm { grade: alarm.worst, ..alarm.clone() };
        let mut step = Self { due, untold: Vec::new(), is_on_its_way: false };
        for recipient in to.recipients() {
            if !to.wants(recipient.as_deref(), &at_worst, station) {
                continue;
            }
            match find_told(told, to, recipient.as_deref()) {
                Some(told) if told.ring == alarm.rings => step.is_on_its_way |= told.is_waiting,
                _ => step.untold.push(recipient),
            }
        }
        Some(step)
    }
}

/// An active alarm that waits to be acknowledged.
struct Unheeded<'a> {
    alarm: &'a Alarm,
    told: Vec<Told>,
}

async fn unheeded<'a>(db: &mut Connection, active: &[&'a Alarm]) -> Result<Vec<Unheeded<'a>>> {
    let waiting = active.iter().copied().filter(|alarm| alarm.needs_acknowledging() && alarm.mute.is_none());
    let ids: Vec<_> = waiting.clone().map(|alarm| alarm.id).collect();
    let mut told = notices::told_of_each(db, &ids).await?;
    Ok(waiting.map(|alarm| Unheeded { alarm, told: told.remove(&alarm.id).unwrap_or_default() }).collect())
}

impl Outbox<'_> {
    /// The destinations that are told only after a wait.
    pub async fn next_in_line(&self, db: &mut Connection) -> Result<Vec<Destination>> {
        let mut later = destinations::list(db).await?;
        later.retain(|destination| destination.spec.escalation().is_some());
        Ok(later)
    }

    /// When the stations of these alarms must be looked at for escalation. A time that has come means that somebody is
    /// to be told now.
    pub async fn escalation_times(
        &self,
        db: &mut Connection,
        active: &[&Alarm],
        now: Timestamp,
    ) -> Result<Vec<(Option<StationId>, Timestamp)>> {
        let mut times = Vec::new();
        let later = self.next_in_line(db).await?;
        if later.is_empty() {
            return Ok(times);
        }
        for Unheeded { alarm, told } in unheeded(db, active).await? {
            let station = self.centre.station_of(alarm);
            for step in later.iter().filter_map(|to| Step::of(alarm, station.as_deref(), to, &told)) {
                if !step.untold.is_empty() {
                    times.push((alarm.station, step.due));
                }
                if step.is_on_its_way {
                    times.push((alarm.station, now + DELIVERY_CHECK));
                }
            }
        }
        Ok(times)
    }

    /// Tells those whose turn has come of these active alarms, and says whether there were any.
    pub async fn escalate(&self, db: &mut Connection, active: &[&Alarm]) -> Result<bool> {
        let later = self.next_in_line(db).await?;
        let now = self.centre.now();
        let mut any = false;
        for Unheeded { alarm, told } in unheeded(db, active).await? {
            let mut alarm = alarm.clone();
            let station = self.centre.station_of(&alarm);
            let station = station.as_deref();
            for destination in &later {
                let Some(step) = Step::of(&alarm, station, destination, &told) else { continue };
                if step.due > now {
                    continue;
                }
                let is_for = |recipient: Option<&str>| step.untold.iter().any(|untold| untold.as_deref() == recipient);
                let news = News { event: Tidings::Escalated, alarm: &alarm, station };
                if self.queue(db, destination, news, is_for).await? {
                    alarm.record(now, AlarmEvent::Escalated).note = Some(destination.spec.name.clone());
                }
            }
            if !alarm.entries.is_empty() {
                alarms::save(db, &mut alarm).await?;
                any = true;
            }
        }
        Ok(any)
    }
}
