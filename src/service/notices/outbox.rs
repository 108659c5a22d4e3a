//! Decides who is told of an alarm, and queues their notices in the alarm's own transaction.

mod escalation;

use crate::domain::alarm::Alarm;
use crate::domain::alarm::silence::Tidings;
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

fn find_told<'a>(told: &'a [Told], destination: &Destination, recipient: Option<&str>) -> Option<&'a Told> {
    told.iter().find(|told| told.destination == destination.id && told.recipient.as_deref() == recipient)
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
        let destinations = self.destinations.as_deref().unwrap_or_default();
        // Nobody can have been told before the first ring, which in a storm spares a query for each alarm.
        let is_first_ring = event.is_ring() && alarm.rings == 1;
        let told =
            if is_first_ring || destinations.is_empty() { Vec::new() } else { notices::told(db, alarm.id).await? };
        for destination in destinations {
            let is_first_in_line = event.is_ring() && destination.spec.escalation().is_none();
            let is_for = |recipient: Option<&str>| {
                let knows = find_told(&told, destination, recipient).is_some();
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
        let mut active = alarms::active(db, only.as_ref().map(|ids| ids.as_slice())).await?;
        active.retain(|alarm| alarm.rings > 0 && alarm.mute.is_none());
        let ids: Vec<_> = active.iter().map(|alarm| alarm.id).collect();
        let mut all_told = notices::told_of_each(db, &ids).await?;
        for alarm in active {
            let stored = self.centre.station_of(&alarm);
            let station = edited.or(stored.as_deref());
            let mut told = all_told.remove(&alarm.id).unwrap_or_default();
            told.retain(|told| told.is_waiting || Some(told.destination) != self.moved);
            for destination in &first_in_line {
                let is_for = |recipient: Option<&str>| {
                    let knows = find_told(&told, destination, recipient).is_some();
                    !knows && destination.wants(recipient, &alarm, station)
                };
                self.queue(db, destination, News { event: Tidings::Raised, alarm: &alarm, station }, is_for).await?;
            }
        }
        Ok(())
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
