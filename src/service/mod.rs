//! The use cases. Pages, the API, the command line and the gateway all go through these.

pub mod accounts;
pub mod adoption;
pub mod alarms;
pub mod audit;
pub mod backfill;
pub mod backups;
pub mod board;
mod change;
pub mod changes;
mod clock;
pub mod clocks;
pub mod cluster;
pub mod commands;
pub mod corrections;
pub mod diagnosis;
pub mod directory;
pub mod duty_log;
pub mod entered;
mod error;
pub mod exports;
pub mod field;
pub mod history;
pub mod imports;
pub mod ingest;
pub mod layers;
pub mod messages;
pub mod monitor;
pub mod notices;
pub mod office;
pub mod overview;
pub mod pictures;
pub mod profiles;
pub mod ratings;
pub mod replacement;
pub mod reports;
pub mod retention;
pub mod rework;
pub mod sealing;
pub mod serial_servers;
pub mod staff;
pub mod station_list;
pub mod stations;
pub mod switchboard;
pub mod tiles;
pub mod uploads;
pub mod vitals;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, RwLock, RwLockReadGuard};
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio_util::sync::CancellationToken;

pub use self::clock::Clock;
use self::directory::Directory;
pub use self::error::{Error, Result};
use crate::domain::alarm::Alarm;
use crate::domain::alarm::deafness::Deafness;
use crate::domain::office::Office;
use crate::domain::station::{Station, StationId, StationSpec};
use crate::domain::time::Timestamp;
use crate::store::Database;

/// How often the centre looks for work that nobody has signalled, such as another process's changes.
const UPKEEP_PERIOD: Duration = Duration::from_secs(1);

/// Everything that one running centre shares.
pub struct Centre {
    db: Database,
    clock: Clock,
    directory: RwLock<Directory>,
    /// Held while the directory is brought up to date.
    refreshing: tokio::sync::Mutex<()>,
    switchboard: switchboard::Switchboard,
    news: mpsc::Sender<ingest::News>,
    changes: watch::Sender<()>,
    /// Is marked when ingest has made an alarm ring, which `rang` says of the transaction that is open.
    ringing: watch::Sender<()>,
    rang: AtomicBool,
    cluster: cluster::Cluster,
    counters: vitals::Counters,
    board: board::Board,
    recent: overview::Recent,
    gate: accounts::Gate,
    traffic: monitor::Traffic,
    uploads: uploads::Uploads,
    deafness: Mutex<Deafness>,
    secret_keys: OnceLock<notices::secrets::SecretKeys>,
    /// Once it serves: where its pages are, and its way to the wire.
    serving: OnceLock<(String, Box<dyn field::Field>)>,
}

impl Centre {
    /// The queue must be run for anything that devices send to be stored.
    pub async fn open(db: Database, clock: Clock) -> Result<(Arc<Self>, ingest::Queue)> {
        let log_clock = clock.clone();
        db.use_clock(move || log_clock.time());
        let (news, queue) = ingest::Queue::new();
        let centre = Self {
            db,
            clock,
            directory: RwLock::default(),
            refreshing: tokio::sync::Mutex::default(),
            switchboard: switchboard::Switchboard::default(),
            news,
            changes: watch::Sender::default(),
            ringing: watch::Sender::default(),
            rang: AtomicBool::new(false),
            cluster: cluster::Cluster::default(),
            counters: vitals::Counters::default(),
            board: board::Board::default(),
            recent: overview::Recent::default(),
            gate: accounts::Gate::default(),
            traffic: monitor::Traffic::default(),
            uploads: uploads::Uploads::default(),
            deafness: Mutex::default(),
            secret_keys: OnceLock::new(),
            serving: OnceLock::new(),
        };
        change::catch_up(&centre).await?;
        Ok((Arc::new(centre), queue))
    }

    pub fn serve_at(&self, url: String, field: impl field::Field + 'static) {
        self.serving.get_or_init(|| (url, Box::new(field)));
    }

    /// To be called once, before anything is served. A key that is missing or wrong is an alarm, and stops nothing.
    pub async fn use_secret_keys(&self, keys: notices::secrets::SecretKeys) {
        if let Some(fault) = &keys.fault {
            tracing::error!("the secret key cannot be used: {fault}");
        }
        self.secret_keys.get_or_init(|| keys);
        if let Err(error) = notices::secrets::seal_stored(self).await {
            tracing::error!("the stored secrets could not be encrypted: {error}");
        }
    }

    pub fn secret_keys(&self) -> &notices::secrets::SecretKeys {
        self.secret_keys.get_or_init(Default::default)
    }

    fn field(&self) -> Result<&dyn field::Field> {
        self.serving.get().map(|(_, field)| &**field).ok_or_else(|| Error::internal("the centre is not serving"))
    }

    pub fn now(&self) -> Timestamp {
        self.clock.time()
    }

    /// Never hold it across an `await`.
    pub fn directory(&self) -> RwLockReadGuard<'_, Directory> {
        self.directory.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn office(&self) -> Arc<Office> {
        self.directory().office.clone()
    }

    /// Is marked whenever something that a page shows may have changed.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.changes.subscribe()
    }

    pub fn ringing(&self) -> watch::Receiver<()> {
        self.ringing.subscribe()
    }

    fn announce(&self) {
        self.cluster.changed.store(true, Ordering::Relaxed);
        self.changes.send_replace(());
    }

    /// Has the station's link look for work.
    fn wake(&self, station: StationId) {
        let station = self.directory().get(station);
        if let Some(dial_in) = station.and_then(|station| station.dial_in()) {
            self.switchboard.wake(&dial_in.login);
        }
    }

    /// For an alarm whose station has been deleted, this is a stand-in that serves only to name it.
    pub fn station_of(&self, alarm: &Alarm) -> Option<Arc<Station>> {
        match &alarm.former {
            Some(former) => Some(Arc::new(Station::stand_in(StationSpec::clone(former)))),
            None => self.directory().get(alarm.station?),
        }
    }

    /// Empty for a station that has been deleted.
    pub fn code_of(&self, station: StationId) -> String {
        self.directory().get(station).map(|station| station.spec.code.clone()).unwrap_or_default()
    }

    /// Whether the database answers and reports are being taken.
    pub async fn is_ready(&self) -> bool {
        vitals::is_ready(self).await
    }

    /// So that a client finds at one server what it has just changed at another.
    pub async fn follow_other_servers(&self) -> Result<()> {
        if self.db.is_shared() {
            change::catch_up(self).await?;
        }
        Ok(())
    }

    pub async fn close(&self) {
        lock(&self.cluster.last_session).take();
        self.db.close().await;
    }

    /// Follows other processes' changes and expires commands, until told to stop.
    pub async fn keep_up(self: Arc<Self>, stop: CancellationToken) {
        repeat("upkeep", UPKEEP_PERIOD, stop, || async {
            uploads::expire(&self);
            change::catch_up(&self).await?;
            commands::dispatch::review(&self).await
        })
        .await;
    }
}

/// Does `work` again and again, and logs only the first of a run of failures.
async fn repeat<F: Future<Output = Result<()>>>(
    name: &str,
    pause: Duration,
    stop: CancellationToken,
    work: impl Fn() -> F,
) {
    let mut failing = false;
    let rounds = async {
        loop {
            let outcome = work().await;
            if let Some(error) = outcome.as_ref().err().filter(|_| !failing) {
                tracing::error!("{name} failed, and will be tried again: {error}");
            }
            failing = outcome.is_err();
            tokio::time::sleep(pause).await;
        }
    };
    stop.run_until_cancelled(rounds).await;
}

/// What these locks guard stays usable after a panic in some other holder.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
