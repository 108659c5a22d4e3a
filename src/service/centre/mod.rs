//! One running centre, and its parts.

mod configuration;
mod events;
mod links;

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;

use self::configuration::Configuration;
use self::events::Events;
use self::links::Links;
use super::alarms::patrol::Patrol;
use super::ingest::{self, Ingest};
use super::live::Views;
use super::{Clock, Result, accounts, change, cluster, commands, lock, repeat, uploads, vitals};
use crate::domain::time::Timestamp;
use crate::store::Database;

/// How often the centre looks for work that nobody has signalled, such as another process's changes.
const UPKEEP_PERIOD: Duration = Duration::from_secs(1);

/// Everything that one running centre shares, by job.
pub struct Centre {
    pub(super) db: Database,
    pub(super) clock: Clock,
    pub(super) config: Configuration,
    pub(super) links: Links,
    pub(super) ingest: Ingest,
    pub(super) events: Events,
    pub(super) views: Views,
    pub(super) patrol: tokio::sync::Mutex<Patrol>,
    pub(super) cluster: cluster::Cluster,
    pub(super) gate: accounts::Gate,
    pub(super) uploads: uploads::Uploads,
}

impl Centre {
    /// The queue must be run for anything that devices send to be stored.
    pub async fn open(db: Database, clock: Clock) -> Result<(Arc<Self>, ingest::Queue)> {
        let log_clock = clock.clone();
        db.use_clock(move || log_clock.time());
        let (ingest, queue) = Ingest::new();
        let centre = Self {
            db,
            clock,
            config: Configuration::default(),
            links: Links::default(),
            ingest,
            events: Events::default(),
            views: Views::default(),
            patrol: tokio::sync::Mutex::default(),
            cluster: cluster::Cluster::default(),
            gate: accounts::Gate::default(),
            uploads: uploads::Uploads::default(),
        };
        change::catch_up(&centre).await?;
        Ok((Arc::new(centre), queue))
    }

    pub fn now(&self) -> Timestamp {
        self.clock.time()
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
