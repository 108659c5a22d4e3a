//! The alarms about the centre itself.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use crate::domain::alarm::AlarmKind;
use crate::domain::alarm::measure::Finding;
use crate::domain::alarm::watch::Watch;
use crate::domain::notice::destination::Destination;
use crate::domain::office::Office;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::service::alarms::desk::{Desk, watched};
use crate::service::{Centre, Result, notices};
use crate::store::unreadable::{self, BadRow};
use crate::store::{Connection, backups};

const FAILING_AFTER: TimeDelta = TimeDelta::minutes(5);
/// An alarm names this many of a destination's failing addresses.
const NAMED_ADDRESSES: usize = 3;
/// A damaged table must not bury the floods under its alarms.
const MAX_ROW_ALARMS: usize = 20;
/// The rest after an inspection, in lengths of it, within the two bounds.
const INSPECTION_REST: u32 = 500;
const SHORTEST_REST: Duration = Duration::from_secs(10);
const LONGEST_REST: Duration = Duration::from_secs(600);

/// What takes longer to find out the more is stored, and so is found out only now and then, with no lock.
#[derive(Default)]
pub struct Inspection {
    due: Option<Instant>,
    database_bytes: i64,
    unreadable: Vec<BadRow>,
}

impl Inspection {
    pub fn expire(&mut self) {
        self.due = None;
    }

    pub async fn renew_if_old(&mut self, centre: &Centre) -> Result<()> {
        let began = Instant::now();
        if self.due.is_some_and(|due| began < due) {
            return Ok(());
        }
        self.database_bytes = centre.db.size().await?;
        self.unreadable = unreadable::find(&mut centre.db.read().await?, centre.now()).await?;
        self.due = Some(began + (began.elapsed() * INSPECTION_REST).clamp(SHORTEST_REST, LONGEST_REST));
        Ok(())
    }
}

/// All that the alarms about the centre rest on, beside the office's settings.
#[derive(Default, PartialEq)]
pub struct Troubles {
    free_megabytes: Option<u64>,
    database_megabytes: i64,
    backup_fails: bool,
    key_fails: bool,
    /// These two hold the name of each subject.
    failing_destinations: BTreeMap<i64, String>,
    unreadable_rows: BTreeMap<i64, String>,
}

impl Troubles {
    pub async fn find(centre: &Centre, db: &mut Connection, inspection: &Inspection, now: Timestamp) -> Result<Self> {
        let backup_fails = centre.office().backup_hours.is_some() && backups::is_failing(db).await?;
        let destinations = notices::load(centre, db).await?;
        let any_locked = destinations.iter().any(|destination| !destination.spec.sealed_fields().is_empty());
        let mut failing_destinations = BTreeMap::new();
        for destination in &destinations {
            if let Some(name) = failing_name(destination, now) {
                failing_destinations.insert(destination.id.0, name);
            }
        }
        let of_configuration: Vec<_> = centre.directory().unreadable().iter().take(MAX_ROW_ALARMS).cloned().collect();
        let rows = inspection.unreadable.iter().chain(&of_configuration).take(MAX_ROW_ALARMS);
        Ok(Self {
            // In steps, so that an active alarm is not written anew with every commit.
            free_megabytes: centre.db.free_bytes().map(|bytes| (bytes >> 20) / 10 * 10),
            database_megabytes: inspection.database_bytes >> 20,
            backup_fails,
            key_fails: any_locked || centre.secret_keys().fault.is_some(),
            failing_destinations,
            unreadable_rows: rows.map(|row| (row.number(), row_name(centre, row))).collect(),
        })
    }

    pub fn observe(&self, desk: &mut Desk, office: &Office) {
        let watch = |kind| Watch::usual(kind, 0, None, office);
        if let Some(megabytes) = self.free_megabytes {
            observe(desk, &watch(AlarmKind::DiskSpace), Finding::Amount { value: megabytes as f64, sure: true });
        }
        let size = watch(AlarmKind::DatabaseSize);
        if office.max_database_megabytes.is_some() {
            observe(desk, &size, Finding::Amount { value: self.database_megabytes as f64, sure: true });
        } else {
            let now = desk.now;
            desk.work(&size, |track| track.retire(now));
        }
        observe(desk, &watch(AlarmKind::BackupFailing), Finding::verdict(self.backup_fails, None));
        observe(desk, &watch(AlarmKind::SecretKey), Finding::verdict(self.key_fails, None));
        observe_each(desk, office, AlarmKind::NoticesFailing, &self.failing_destinations);
        observe_each(desk, office, AlarmKind::UnreadableRow, &self.unreadable_rows);
    }
}

fn observe(desk: &mut Desk, watch: &Watch, finding: Finding) {
    let now = desk.now;
    desk.work(watch, |track| track.observe_again(watch, now, finding));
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
