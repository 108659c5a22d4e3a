//! Decides who is told of an alarm, and queues their notices in the alarm's own transaction.

use crate::domain::alarm::silence::Tidings;
use crate::domain::alarm::{Alarm, AlarmEvent};
use crate::domain::notice::destination::{Destination, DestinationId};
use crate::domain::notice::{Notice, Urgency};
use crate::domain::station::Station;
use crate::service::Centre;
use crate::store::notices::Told;
use crate::store::{Connection, Result, alarms, destinations, notices, uptime};

pub struct Outbox<'a> {
    centre: &'a Centre,
    /// Read when they are first needed.
    destinations: Option<Vec<Destination>>,
    moved: Option<DestinationId>,
}

/// What is to be said of an alarm.
#[derive(Clone, Copy)]
struct News<'a> {
    event: Tidings,
    alarm: &'a Alarm,
    station: Option<&'a Station>,
}

fn last_ring_told(told: &[Told], destination: &Destination, recipient: Option<&str>) -> Option<i64> {
    let is_theirs = |told: &&Told| told.destination == destination.id && told.recipient.as_deref() == recipient;
    told.iter().find(is_theirs).map(|told| told.ring)
}

impl<'a> Outbox<'a> {
    pub fn new(centre: &'a Centre) -> Self {
        Self { centre, destinations: None, moved: None }
    }

    /// For a destination that has a new URL or template. What it was told before went somewhere else.
    pub fn having_moved(self, moved: Option<DestinationId>) -> Self {
        Self { moved, ..self }
    }

    /// Words what waits for a destination by its alarms as they are now.
    pub async fn bring_up_to_date(&self, db: &mut Connection, to: &Destination) -> Result<()> {
        for notice in notices::waiting_of_active(db, to.id).await? {
            let Some(alarm) = alarms::get(db, notice.message.alarm.unwrap_or_default()).await? else { continue };
            let station = self.centre.station_of(&alarm);
            let message = super::speak(self.centre, &to.spec, |voice| {
                voice.tell(notice.message.event, &alarm, station.as_deref())
            });
            notices::reword(db, notice.id, &message).await?;
        }
        Ok(())
    }

    /// Whoever has heard of an alarm hears the rest of it. If their destination is switched off, that waits for them.
    pub async fn tell(
        &mut self,
        db: &mut Connection,
        alarm: &Alarm,
        station: Option<&Station>,
        event: Tidings,
    ) -> Result<()> {
        if self.destinations.is_none() {
            self.destinations = Some(destinations::list(db).await?);
        }
        let told = notices::told(db, alarm.id).await?;
        for destination in self.destinations.iter().flatten() {
            let is_first_in_line = event.is_ring() && destination.spec.escalation().is_none();
            let is_for = |recipient: Option<&str>| {
                let knows = last_ring_told(&told, destination, recipient).is_some();
                knows || (is_first_in_line && destination.wants(recipient, alarm, station))
            };
            self.queue(db, destination, News { event, alarm, station }, is_for).await?;
        }
        Ok(())
    }

    /// Tells of the active alarms whoever should know of them and does not: at a new destination or address, after a
    /// change of groups, or after a notice was given up. `edited` narrows this to a station as this transaction has it.
    pub async fn catch_up(self, db: &mut Connection, edited: Option<&Station>) -> Result<()> {
        uptime::lock(db).await?;
        let mut first_in_line = destinations::list(db).await?;
        first_in_line.retain(|destination| destination.spec.escalation().is_none());
        let only = edited.map(|station| [station.id]);
        for alarm in alarms::active(db, only.as_ref().map(|ids| ids.as_slice())).await? {
            if alarm.rings == 0 || alarm.mute.is_some() {
                continue;
            }
            let stored = self.centre.station_of(&alarm);
            let station = edited.or(stored.as_deref());
            let mut told = notices::told(db, alarm.id).await?;
            told.retain(|told| told.is_waiting || Some(told.destination) != self.moved);
            for destination in &first_in_line {
                let is_for = |recipient: Option<&str>| {
                    let knows = last_ring_told(&told, destination, recipient).is_some();
                    !knows && destination.wants(recipient, &alarm, station)
                };
                self.queue(db, destination, News { event: Tidings::Raised, alarm: &alarm, station }, is_for).await?;
            }
        }
        Ok(())
    }

    /// Tells the next in line of active alarms that nobody has acknowledged, and says whether there were any.
    pub async fn escalate(self, db: &mut Connection) -> Result<bool> {
        let mut later = destinations::list(db).await?;
        later.retain(|destination| destination.spec.escalation().is_some());
        if later.is_empty() {
            return Ok(false);
        }
        let mut any = false;
        for alarm in alarms::active(db, None).await? {
            if alarm.needs_acknowledging() && alarm.mute.is_none() {
                any |= self.escalate_one(db, alarm, &later).await?;
            }
        }
        Ok(any)
    }

    async fn escalate_one(&self, db: &mut Connection, mut alarm: Alarm, later: &[Destination]) -> Result<bool> {
        let now = self.centre.now();
        let station = self.centre.station_of(&alarm);
        let station = station.as_deref();
        // A critical that nobody has acknowledged is still one, though the river has eased.
        let at_worst = Alarm { grade: alarm.worst, ..alarm.clone() };
        let waited = alarm.waiting_since.map(|since| now - since);
        let is_due = |destination: &&Destination| {
            let wanted = destination.recipients().iter().any(|to| destination.wants(to.as_deref(), &at_worst, station));
            wanted && waited >= destination.spec.escalation()
        };
        let due: Vec<_> = later.iter().filter(is_due).collect();
        if due.is_empty() {
            return Ok(false);
        }
        let told = notices::told(db, alarm.id).await?;
        for destination in due {
            let is_for = |recipient: Option<&str>| {
                let knows = last_ring_told(&told, destination, recipient) == Some(alarm.rings);
                !knows && destination.wants(recipient, &at_worst, station)
            };
            if self.queue(db, destination, News { event: Tidings::Escalated, alarm: &alarm, station }, is_for).await? {
                alarm.record(now, AlarmEvent::Escalated).note = Some(destination.spec.name.clone());
            }
        }
        let any = !alarm.entries.is_empty();
        if any {
            alarms::save(db, &mut alarm).await?;
        }
        Ok(any)
    }

    /// Queues a notice for each recipient that it is for, and says whether there were any.
    async fn queue(
        &self,
        db: &mut Connection,
        to: &Destination,
        News { event, alarm, station }: News<'_>,
        is_for: impl Fn(Option<&str>) -> bool,
    ) -> Result<bool> {
        let mut recipients = to.recipients();
        recipients.retain(|recipient| is_for(recipient.as_deref()));
        if recipients.is_empty() {
            return Ok(false);
        }
        let message = super::speak(self.centre, &to.spec, |voice| voice.tell(event, alarm, station));
        for recipient in recipients {
            let notice = Notice::new(to.id, recipient, message.clone(), self.centre.now());
            notices::insert(db, Notice { ring: alarm.rings, urgency: Urgency::of(event, alarm), ..notice }).await?;
        }
        Ok(true)
    }
}
