//! How the centre itself is doing.

mod counters;

use std::time::Duration;

pub(super) use self::counters::Counters;
pub use self::counters::Totals;
use super::live;
use super::{Centre, Result};
use crate::domain::time::Timestamp;
pub use crate::store::backups::Backup;
pub use crate::store::servers::Server;
use crate::store::{backups, contacts, office, servers};

/// Whatever asks whether the centre is ready gives up within seconds itself.
const READY_TIMEOUT: Duration = Duration::from_secs(3);
const BACKUPS_SHOWN: usize = 10;

/// Since when readings could not be stored, and why. A loss is still told for a while after it has ended.
pub fn failure(centre: &Centre) -> Option<(Timestamp, String)> {
    let trouble = centre.ingest.counters.trouble().or_else(|| centre.ingest.counters.recent_loss(centre.now()))?;
    Some((trouble.since, trouble.cause))
}

/// Since when this server has failed to look for silent stations, ended shelves and escalation.
pub fn watch_stalled_since(centre: &Centre) -> Option<Timestamp> {
    centre.ingest.counters.watch_stalled_since(centre.now())
}

pub(super) async fn is_ready(centre: &Centre) -> bool {
    let has_room = centre.ingest.queue.capacity() > 0 && !centre.ingest.queue.is_closed();
    if !has_room || centre.ingest.counters.trouble().is_some() || watch_stalled_since(centre).is_some() {
        return false;
    }
    let answers = async { office::revision(&mut centre.db.read().await?).await };
    matches!(tokio::time::timeout(READY_TIMEOUT, answers).await, Ok(Ok(_)))
}

pub struct Vitals {
    pub totals: Totals,
    /// Readings are waiting for the database, or are being lost.
    pub ingest_failing: bool,
    /// Why, or why some were lately lost.
    pub ingest_trouble: Option<String>,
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
    pub last_good_backup: Option<Timestamp>,
    /// On Postgres, each with whether it is this one.
    pub servers: Vec<(Server, bool)>,
}

/// Only Linux says.
fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

pub async fn read(centre: &Centre) -> Result<Vitals> {
    let active_alarms = live::alarms(centre.unlimited_view()).await?.active().count();
    let (database_bytes, mut db) = (centre.db.size().await?, centre.db.read().await?);
    let (backups, servers) = (backups::list(&mut db).await?, servers::list(&mut db).await?);
    let stations_online = contacts::count_linked(&mut db).await?;
    let is_this = |server: Server| (server.clone(), server.id == centre.cluster.id());
    Ok(Vitals {
        totals: centre.ingest.counters.totals(),
        ingest_failing: centre.ingest.counters.trouble().is_some(),
        ingest_trouble: failure(centre).map(|(_, cause)| cause),
        stations: centre.directory().count(),
        stations_online,
        links: centre.links.switchboard.count(),
        queued: centre.ingest.queue.max_capacity() - centre.ingest.queue.capacity(),
        queue_room: centre.ingest.queue.max_capacity(),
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
