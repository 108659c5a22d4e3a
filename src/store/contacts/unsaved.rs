//! What has been heard from stations since their rows were written. Reads in this process see it at once.
//!
//! A crash loses only the time of a heartbeat, and the raw numbers of the last few seconds' reports.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::domain::reading::Reading;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;
use crate::store::sql::to_json;
use crate::store::{Connection, Database, Result};

#[derive(Default)]
pub struct Unsaved(Mutex<HashMap<StationId, Contact>>);

#[derive(Clone, Default)]
pub(super) struct Contact {
    /// The link that the station's row names as being up.
    pub link: Option<i64>,
    pub last_seen: Option<Timestamp>,
    pub reading: Option<Box<Reading>>,
    is_due: bool,
}

impl Unsaved {
    pub(super) fn lock(&self) -> MutexGuard<'_, HashMap<StationId, Contact>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether news of this link would change no more in the station's row than when it was last seen.
    pub fn knows_link(&self, station: StationId, link: i64) -> bool {
        self.lock().get(&station).is_some_and(|contact| contact.link == Some(link))
    }

    /// For a link that the station's row names as being up. `must_save` is for one whose time others will need.
    pub fn see(&self, station: StationId, link: i64, time: Option<Timestamp>, must_save: bool) {
        let mut all = self.lock();
        let contact = all.entry(station).or_default();
        contact.link = Some(link);
        contact.last_seen = time.or(contact.last_seen);
        contact.is_due |= must_save;
    }

    /// For a reading whose samples have been committed.
    pub fn report(&self, station: StationId, reading: &Reading) {
        let mut all = self.lock();
        let contact = all.entry(station).or_default();
        contact.reading = Some(Box::new(reading.clone()));
        contact.is_due = true;
    }

    /// The stations that have something to be saved, in order. Those that `exists` denies are forgotten.
    pub fn due(&self, exists: impl Fn(StationId) -> bool) -> Vec<StationId> {
        let mut all = self.lock();
        all.retain(|station, contact| !contact.is_due || exists(*station));
        let mut due: Vec<_> = all.iter().filter(|(_, contact)| contact.is_due).map(|(station, _)| *station).collect();
        due.sort_unstable();
        due
    }

    /// Once [`save`] has been committed.
    pub fn mark_saved(&self, stations: &[StationId]) {
        let mut all = self.lock();
        for station in stations {
            if let Some(contact) = all.get_mut(station) {
                contact.reading = None;
                contact.is_due = false;
            }
        }
    }
}

impl Database {
    pub fn unsaved_contacts(&self) -> &Unsaved {
        &self.shared.contacts
    }
}

/// Leaves alone what another link, or a later reading, has written meanwhile.
pub async fn save(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    let mut rows = Vec::with_capacity(stations.len());
    for station in stations {
        let all = db.shared.contacts.lock();
        let Some(contact) = all.get(station) else { continue };
        let time = contact.reading.as_ref().map(|reading| reading.time);
        let values = contact.reading.as_ref().map(|reading| to_json(&reading.values));
        rows.push(row![*station, contact.link, contact.last_seen, time, values]);
    }
    let head = "WITH new (station, link, seen, reported, raw) AS (";
    let is_later = "reported >= last_reading_ms AND raw_values IS NOT NULL";
    let tail = format!(
        ") UPDATE contacts SET last_seen_ms = CASE WHEN link = link_id THEN COALESCE(seen, last_seen_ms) ELSE last_seen_ms END, \
         last_reading_ms = CASE WHEN {is_later} THEN reported ELSE last_reading_ms END, \
         raw_values = CASE WHEN {is_later} THEN raw ELSE raw_values END FROM new WHERE station_id = station"
    );
    db.insert_rows(head, &tail, rows.into_iter()).await.map(drop)
}

/// Forgets the links of these stations that another server has taken over, or has given up for dead.
pub async fn check_links(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    if !db.is_postgres() || stations.is_empty() {
        return Ok(());
    }
    let sql = format!("SELECT station_id, link_id, linked FROM contacts WHERE {}", db.among("station_id", 1));
    let shared = db.shared.clone();
    let check = |row: &mut crate::store::sql::Cells| {
        let station: StationId = row.get()?;
        let link = row.get()?;
        let is_up: bool = row.get()?;
        if let Some(contact) = shared.contacts.lock().get_mut(&station)
            && (contact.link != Some(link) || !is_up)
        {
            contact.link = None;
        }
        Ok(())
    };
    db.all(&sql, args![to_json(&stations)], check).await.map(drop)
}
