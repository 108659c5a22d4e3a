//! The alarms about the centre itself.

use std::collections::BTreeMap;

use super::desk::{Desk, watched};
use crate::domain::alarm::AlarmKind;
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::watch::Watch;
use crate::domain::notice::destination::Destination;
use crate::domain::office::Office;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::service::{Centre, Result, notices};
use crate::store::unreadable::{self, BadRow};
use crate::store::{Connection, backups};

const FAILING_AFTER: TimeDelta = TimeDelta::minutes(5);
/// An alarm names this many of a destination's failing addresses.
const NAMED_ADDRESSES: usize = 3;
/// A damaged table must not bury the floods under its alarms.
const MAX_ROW_ALARMS: usize = 20;

/// Only if it is watched. It takes a connection of its own, so ask before the transaction begins.
pub async fn database_bytes(centre: &Centre) -> Result<Option<i64>> {
    match centre.office().max_database_megabytes {
        Some(_) => Ok(Some(centre.db.size().await?)),
        None => Ok(None),
    }
}

pub async fn look(
    centre: &Centre,
    desk: &mut Desk<'_>,
    db: &mut Connection,
    office: &Office,
    database_bytes: Option<i64>,
) -> Result<()> {
    let watch = |kind| Watch::usual(kind, 0, None, office);
    if let Some(bytes) = centre.db.free_bytes() {
        // In steps, so that an active alarm is not written anew with every commit.
        let value = ((bytes >> 20) / 10 * 10) as f64;
        desk.observe(&watch(AlarmKind::DiskSpace), Finding::Amount { value, sure: true });
    }
    let size = watch(AlarmKind::DatabaseSize);
    match database_bytes {
        Some(bytes) => desk.observe(&size, Finding::Amount { value: (bytes >> 20) as f64, sure: true }),
        None => {
            let now = desk.now;
            desk.work(&size, |track| track.retire(now));
        }
    }
    let backup_fails = office.backup_hours.is_some() && backups::is_failing(db).await?;
    desk.observe(&watch(AlarmKind::BackupFailing), Finding::verdict(backup_fails, None));

    let destinations = notices::load(centre, db).await?;
    let any_locked = destinations.iter().any(|destination| !destination.spec.sealed_fields().is_empty());
    let key_fails = any_locked || centre.secret_keys().fault.is_some();
    desk.observe(&watch(AlarmKind::SecretKey), Finding::verdict(key_fails, None));
    let failing =
        destinations.iter().filter_map(|destination| Some((destination.id.0, failing_name(destination, desk.now)?)));
    let failing = failing.collect();
    observe_each(desk, office, AlarmKind::NoticesFailing, &failing);

    let mut rows = unreadable::find(db, desk.now).await?;
    rows.extend(centre.directory().unreadable().iter().cloned());
    let named = rows.iter().take(MAX_ROW_ALARMS).map(|row| (row.number(), row_name(centre, row))).collect();
    observe_each(desk, office, AlarmKind::UnreadableRow, &named);
    Ok(())
}

/// Keeps one alarm for each subject, under its name, and clears the others of that kind.
fn observe_each(desk: &mut Desk, office: &Office, kind: AlarmKind, named: &BTreeMap<i64, String>) {
    for (_, subject) in desk.alarmed(kind) {
        if !named.contains_key(&subject) {
            desk.observe(&Watch::usual(kind, subject, None, office), Finding::verdict(false, None));
        }
    }
    for (&subject, name) in named {
        let watch = Watch { name: Some(name), ..Watch::usual(kind, subject, None, office) };
        desk.observe(&watch, Finding::verdict(true, None));
        if let Some(alarm) = desk.tracks.get_mut(&watched(&watch)).and_then(|track| track.alarm.as_mut()) {
            alarm.describe(&watch);
        }
    }
}

/// What has been failing for long enough to be an alarm: the destination, or some of its addresses.
fn failing_name(destination: &Destination, now: Timestamp) -> Option<String> {
    let name = &destination.spec.name;
    if !destination.spec.is_enabled() {
        return None;
    }
    if destination.failing.as_ref().is_some_and(|(since, _)| now - *since >= FAILING_AFTER) {
        return Some(name.clone());
    }
    let refused = destination.failing_recipients.iter().filter(|failing| now - failing.since >= FAILING_AFTER);
    let mut addresses: Vec<_> = refused.map(|failing| failing.address.as_str()).collect();
    if addresses.len() > NAMED_ADDRESSES {
        addresses.truncate(NAMED_ADDRESSES);
        addresses.push("…");
    }
    (!addresses.is_empty()).then(|| format!("{name} ({})", addresses.join(", ")))
}

fn row_name(centre: &Centre, row: &BadRow) -> String {
    match row.station {
        Some(station) => format!("{row} ({})", centre.code_of(station)),
        None => row.to_string(),
    }
}
