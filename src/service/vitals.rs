//! How the centre itself is doing.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::{Centre, Result, lock};
use crate::domain::time::Millis;
pub use crate::store::backups::Backup;
pub use crate::store::servers::Server;
use crate::store::{alarms, backups, contacts, office, servers};

/// After the database is back, what waited for it is given this long to be stored.
const CATCHING_UP: Duration = Duration::from_secs(120);
const BACKUPS_SHOWN: usize = 10;

/// Since this server started.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub readings: u64,
    pub samples: u64,
    pub commits: u64,
    pub commit_time: Duration,
    pub failed_commits: u64,
    pub lost_readings: u64,
    /// Since when ingest has been failing, and why.
    pub failure: Option<(Millis, String)>,
    recovered: Option<Instant>,
}

#[derive(Default)]
pub(super) struct Counters(Mutex<Totals>);

impl Counters {
    pub(super) fn committed(&self, readings: usize, samples: usize, took: Duration) {
        let mut totals = lock(&self.0);
        (totals.readings, totals.samples) = (totals.readings + readings as u64, totals.samples + samples as u64);
        (totals.commits, totals.commit_time) = (totals.commits + 1, totals.commit_time + took);
        if totals.failure.take().is_some() {
            totals.recovered = Some(Instant::now());
            tracing::info!("the database is back, and readings are being stored");
        }
    }

    pub(super) fn failed(&self, now: Millis, cause: String) {
        let mut totals = lock(&self.0);
        if totals.failure.as_ref().is_none_or(|(_, known)| *known != cause) {
            tracing::error!("readings are waiting, because the database fails: {cause}");
        }
        totals.failure = Some((totals.failure.as_ref().map_or(now, |(since, _)| *since), cause));
        totals.failed_commits += 1;
    }

    pub(super) fn lost(&self, readings: usize) {
        lock(&self.0).lost_readings += readings as u64;
    }

    pub(super) fn failure(&self) -> Option<(Millis, String)> {
        lock(&self.0).failure.clone()
    }

    pub(super) fn is_catching_up(&self, waiting: usize) -> bool {
        let totals = lock(&self.0);
        totals.failure.is_some() || waiting > 0 && totals.recovered.is_some_and(|time| time.elapsed() < CATCHING_UP)
    }
}

/// Since when readings could not be stored, and why.
pub fn failure(centre: &Centre) -> Option<(Millis, String)> {
    centre.counters.failure()
}

pub(super) async fn is_ready(centre: &Centre) -> bool {
    let has_room = centre.news.capacity() > 0 && !centre.news.is_closed();
    if !has_room || centre.counters.failure().is_some() {
        return false;
    }
    let answers = async { office::revision(&mut centre.db.read().await?).await };
    answers.await.is_ok()
}

pub struct Vitals {
    pub totals: Totals,
    pub stations: usize,
    /// On any server.
    pub stations_online: i64,
    /// On this one.
    pub links: usize,
    pub queued: usize,
    pub queue_room: usize,
    pub active_alarms: usize,
    pub is_postgres: bool,
    pub database_bytes: i64,
    /// On the disk of a SQLite database.
    pub free_bytes: Option<u64>,
    pub resident_bytes: Option<u64>,
    pub open_file_limit: Option<u64>,
    /// The last few, newest first.
    pub backups: Vec<Backup>,
    pub last_good_backup: Option<Millis>,
    /// On Postgres, each with whether it is this one.
    pub servers: Vec<(Server, bool)>,
}

/// Only Linux says.
fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

pub async fn read(centre: &Centre) -> Result<Vitals> {
    let (database_bytes, mut db) = (centre.db.size().await?, centre.db.read().await?);
    let (backups, servers) = (backups::list(&mut db).await?, servers::list(&mut db).await?);
    let (stations_online, active_alarms) =
        (contacts::count_linked(&mut db).await?, alarms::active(&mut db, None).await?.len());
    let is_this = |server: Server| (server.clone(), server.id == centre.cluster.id());
    Ok(Vitals {
        totals: lock(&centre.counters.0).clone(),
        stations: centre.directory().count(),
        stations_online,
        links: centre.switchboard.count(),
        queued: centre.news.max_capacity() - centre.news.capacity(),
        queue_room: centre.news.max_capacity(),
        active_alarms,
        is_postgres: centre.db.is_shared(),
        database_bytes,
        free_bytes: centre.db.free_bytes(),
        resident_bytes: resident_bytes(),
        open_file_limit: rlimit::increase_nofile_limit(0).ok().filter(|_| cfg!(unix)),
        last_good_backup: backups.iter().find(|backup| backup.outcome.is_ok()).map(|backup| backup.time),
        backups: backups.into_iter().take(BACKUPS_SHOWN).collect(),
        servers: servers.into_iter().filter(|server| server.alive).map(is_this).collect(),
    })
}
