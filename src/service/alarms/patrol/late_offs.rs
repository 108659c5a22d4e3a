//! The "off" of a pulse that has not got through, so that machinery may still be running.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::domain::alarm::AlarmKind;
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::watch::Watch;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{TimeDelta, Timestamp};
use crate::service::alarms::assess;
use crate::service::alarms::desk::Desk;
use crate::service::{Centre, Result};
use crate::store::{Connection, commands};

const LATE_AFTER: TimeDelta = TimeDelta::seconds(15);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Relay {
    pub station: StationId,
    number: u32,
}

pub type LateOffs = BTreeSet<Relay>;

pub async fn find(db: &mut Connection, now: Timestamp) -> Result<LateOffs> {
    let mut late = LateOffs::new();
    for off in commands::open_offs(db).await? {
        if let Some(number) = off.spec.relay
            && (off.failure.is_some() || now - off.due >= LATE_AFTER)
        {
            late.insert(Relay { station: off.station, number });
        }
    }
    Ok(late)
}

/// An alarm lasts until its relay is known to be off.
pub async fn look(centre: &Centre, db: &mut Connection, desk: &mut Desk<'_>, stations: &[Arc<Station>]) -> Result<()> {
    let office = centre.office();
    let now = desk.now;
    let late = find(db, now).await?;
    let mut relays = late.clone();
    for (place, subject) in desk.alarmed(AlarmKind::RelayOff) {
        if let Some(station) = place {
            relays.insert(Relay { station, number: subject as u32 });
        }
    }
    for relay in relays {
        let Some(station) = stations.iter().find(|station| station.id == relay.station) else { continue };
        let watch = Watch::on_relay(station, relay.number, &office);
        let holds = late.contains(&relay) || !assess::is_off(db, &watch).await?;
        desk.work(&watch, |track| track.observe_again(&watch, now, Finding::verdict(holds, None)));
    }
    Ok(())
}
