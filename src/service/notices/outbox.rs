//! Decides who is told of an alarm, and queues their notices in the alarm's own transaction.

use crate::domain::alarm::silence::Tidings;
use crate::domain::alarm::{Alarm, AlarmEvent};
use crate::domain::notice::Notice;
use crate::domain::notice::destination::Destination;
use crate::domain::station::Station;
use crate::service::Centre;
use crate::store::{Connection, Result, alarms, destinations, notices};

pub struct Outbox<'a> {
    centre: &'a Centre,
    /// Read when they are first needed.
    destinations: Option<Vec<Destination>>,
}

impl<'a> Outbox<'a> {
    pub fn new(centre: &'a Centre) -> Self {
        Self { centre, destinations: None }
    }

    /// Whoever has heard of an alarm hears the rest of it.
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
        for destination @ Destination { id, spec, .. } in self.destinations.iter().flatten() {
            let knows = spec.is_enabled() && told.iter().any(|(other, _)| other == id);
            if knows || (event.is_ring() && spec.escalation().is_none() && spec.wants(*id, alarm, station)) {
                self.queue(db, destination, event, alarm, station).await?;
            }
        }
        Ok(())
    }

    /// Tells the next in line of active alarms that nobody has acknowledged, and says whether there were any.
    pub async fn escalate(self, db: &mut Connection) -> Result<bool> {
        let (mut later, now, mut any) = (destinations::list(db).await?, self.centre.now(), false);
        later.retain(|destination| destination.spec.escalation().is_some());
        if later.is_empty() {
            return Ok(false);
        }
        for mut alarm in alarms::active(db, None)
            .await?
            .into_iter()
            .filter(|alarm| alarm.needs_acknowledging() && alarm.mute.is_none())
        {
            let station = self.centre.station_of(&alarm);
            let is_due = |Destination { id, spec, .. }: &&Destination| {
                alarm.waiting_since.zip(spec.escalation()).is_some_and(|(since, wait)| now - since >= wait)
                    && spec.wants(*id, &alarm, station.as_deref())
            };
            let mut due: Vec<_> = later.iter().filter(is_due).collect();
            if !due.is_empty() {
                let told = notices::told(db, alarm.id).await?;
                due.retain(|destination| !told.contains(&(destination.id, alarm.rings)));
            }
            for destination in due {
                self.queue(db, destination, Tidings::Escalated, &alarm, station.as_deref()).await?;
                alarm.record(now, AlarmEvent::Escalated).note = Some(destination.spec.name.clone());
                alarms::save(db, &mut alarm).await?;
                any = true;
            }
        }
        Ok(any)
    }

    async fn queue(
        &self,
        db: &mut Connection,
        to: &Destination,
        event: Tidings,
        alarm: &Alarm,
        station: Option<&Station>,
    ) -> Result<()> {
        let message = super::speak(self.centre, &to.spec, |voice| voice.tell(event, alarm, station));
        for notice in Notice::for_each_recipient(to, alarm.rings, message, self.centre.now()) {
            notices::insert(db, notice).await?;
        }
        Ok(())
    }
}
