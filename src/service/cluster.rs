//! Several servers on one Postgres: which of them live, which one does what must be done once, and news between them.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::alarms::patrol;
use super::{Centre, Error, Result, monitor, switchboard};
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;
use crate::store::servers::{self, ServerId};
use crate::store::{self, Connection, backfills, contacts};

const BEAT: Duration = Duration::from_millis(250);
/// A leader that has had no answer for this long steps down, well before Postgres would let another lead.
const PATIENCE: Duration = Duration::from_secs(8);
/// After Postgres has restarted, every server looks dead until it has joined again.
const DEAD_AFTER: Duration = Duration::from_secs(3);
const JOBS_PERIOD: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Cluster {
    /// 0 on SQLite.
    id: AtomicI64,
    leads: watch::Sender<bool>,
    /// This server has changed something that the others have not been told of.
    pub(super) changed: AtomicBool,
    /// A server that is stopping keeps its locks here, so that no other leads until its last notice has gone.
    pub(super) last_session: Mutex<Option<Connection>>,
}

impl Cluster {
    pub(super) fn id(&self) -> ServerId {
        ServerId(self.id.load(Ordering::Relaxed))
    }
}

/// This server's place among the others, which it has for as long as this is kept.
pub struct Membership {
    centre: Arc<Centre>,
    url: String,
    started: Timestamp,
    session: Option<Connection>,
    /// The others' counts of changes.
    seen: BTreeMap<ServerId, i64>,
    missing: BTreeMap<ServerId, Instant>,
    jobs_at: Instant,
}

/// To be called once, before anything is taken in.
pub async fn join(centre: Arc<Centre>, url: String) -> Result<Membership> {
    let (started, jobs_at) = (centre.now(), Instant::now());
    let mut membership =
        Membership { centre, url, started, session: None, seen: BTreeMap::new(), missing: BTreeMap::new(), jobs_at };
    let centre = &membership.centre;
    if centre.db.is_shared() {
        centre.cluster.id.store(servers::next_id(&mut centre.db.read().await?).await?.0, Ordering::Relaxed);
        membership.beat().await?;
    } else {
        patrol::resume(centre).await?;
        centre.cluster.leads.send_replace(true);
    }
    Ok(membership)
}

impl Membership {
    pub async fn keep(mut self, stop: CancellationToken) {
        if !self.centre.db.is_shared() {
            return stop.cancelled().await;
        }
        while stop.run_until_cancelled(sleep(BEAT)).await.is_some() {
            let (was_in, beat) =
                (self.session.is_some(), stop.run_until_cancelled(timeout(PATIENCE, self.beat())).await);
            if let Some(Err(error)) =
                beat.map(|beat| beat.unwrap_or_else(|_| Err(Error::internal("it does not answer"))))
            {
                self.centre.cluster.leads.send_replace(false);
                self.session = None;
                if was_in {
                    tracing::error!("this server has lost the database, and keeps trying: {error}");
                }
            }
        }
        *super::lock(&self.centre.cluster.last_session) = self.session.take();
    }

    async fn beat(&mut self) -> Result<()> {
        let (centre, id) = (&*self.centre, self.centre.cluster.id());
        let db = match &mut self.session {
            Some(db) => db,
            none => {
                let mut db = centre.db.session().await?;
                if !servers::join(&mut db, id, &self.url, self.started).await? {
                    return Ok(());
                }
                none.insert(db)
            }
        };
        if !*centre.cluster.leads.borrow() && servers::try_to_lead(db).await? {
            patrol::resume(centre).await?;
            tracing::debug!("server {id} now leads");
            centre.cluster.leads.send_replace(true);
        }
        let (alive, gone): (Vec<_>, Vec<_>) = servers::list(db).await?.into_iter().partition(|server| server.alive);
        let others: BTreeMap<_, _> =
            alive.iter().filter(|server| server.id != id).map(|server| (server.id, server.changes)).collect();
        if std::mem::replace(&mut self.seen, others) != self.seen {
            centre.events.changes.send_replace(());
        }
        if !self.seen.is_empty() {
            monitor::publish(centre, db).await?;
            if centre.cluster.changed.swap(false, Ordering::Relaxed) {
                servers::note_change(db, id).await?;
            }
            if self.jobs_at.elapsed() > JOBS_PERIOD {
                self.jobs_at = Instant::now();
                backfills::not_begun(db).await?.into_iter().for_each(|station| centre.wake(station));
            }
        }
        self.missing = gone
            .iter()
            .map(|server| (server.id, self.missing.get(&server.id).copied().unwrap_or_else(Instant::now)))
            .collect();
        if *centre.cluster.leads.borrow()
            && !gone.is_empty()
            && self.missing.values().all(|since| since.elapsed() > DEAD_AFTER)
        {
            switchboard::forget_dead_servers(centre).await?;
        }
        Ok(())
    }
}

/// Does `work` whenever this server leads. The token that it is given says when to stop.
pub async fn while_leading<F: Future<Output = ()>>(
    centre: Arc<Centre>,
    stop: CancellationToken,
    work: impl Fn(Arc<Centre>, CancellationToken) -> F,
) {
    let mut leads = centre.cluster.leads.subscribe();
    while !stop.is_cancelled() && stop.run_until_cancelled(leads.wait_for(|leads| *leads)).await.is_some() {
        let term = stop.child_token();
        let deposed = async {
            term.run_until_cancelled(leads.wait_for(|leads| !leads)).await;
            term.cancel();
        };
        tokio::join!(work(centre.clone(), term.clone()), deposed);
    }
}

/// If another server heard the station last: whether that link is up.
pub(super) async fn elsewhere(centre: &Centre, db: &mut Connection, station: StationId) -> store::Result<Option<bool>> {
    if !centre.db.is_shared() {
        return Ok(None);
    }
    Ok(contacts::server_of(db, station)
        .await?
        .filter(|(server, _)| *server != centre.cluster.id())
        .map(|(_, linked)| linked))
}
