//! Transactions that see the current configuration, or change it.

use std::sync::{Arc, PoisonError};

use serde_json::Value;

use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::intent::Version;
use crate::domain::refusal::Refusal;
use crate::domain::time::Timestamp;
use crate::store::unreadable::Rows;
use crate::store::{self, Connection};

/// A change by somebody, which is committed together with its entry in the audit log.
pub struct Change<'a> {
    pub centre: &'a Centre,
    pub actor: &'a Actor,
    pub db: Connection,
    pub now: Timestamp,
}

impl<'a> Change<'a> {
    /// Nothing else changes the configuration or stores a sample until this ends, so checks against the directory hold.
    pub async fn exclusive(centre: &'a Centre, actor: &'a Actor) -> Result<Self> {
        let db = begin_alone(centre).await?;
        Self::start(centre, actor, db).await
    }

    /// For a change that leaves the configuration alone.
    pub async fn shared(centre: &'a Centre, actor: &'a Actor) -> Result<Self> {
        let db = begin(centre).await?;
        Self::start(centre, actor, db).await
    }

    /// The request's key is stored in the change's own transaction. So a request that was refused can be sent again,
    /// and one that acted cannot, even at another server or after a restart.
    async fn start(centre: &'a Centre, actor: &'a Actor, mut db: Connection) -> Result<Self> {
        let now = centre.now();
        if let Some(submission) = &actor.intent.submission {
            let was_free = store::submissions::claim(&mut db, &submission.key, now).await?;
            if !submission.claim(was_free) {
                return Err(Error::conflict(Refusal::new("err-already-done")));
            }
        }
        Ok(Self { centre, actor, db, now })
    }

    /// Refuses to go on if the actor saw another version of what is to be changed.
    pub fn check_seen(&self, current: &Version) -> Result<()> {
        self.actor.intent.check_seen(current).map_err(Error::conflict)
    }

    pub async fn audit(&mut self, action: &str, target: &str, detail: Value) -> Result<()> {
        Ok(store::audit::insert(&mut self.db, self.now, self.actor, action, target, &detail).await?)
    }

    pub async fn commit(self, action: &str, target: &str, detail: Value) -> Result<()> {
        self.commit_and(action, target, detail, || ()).await
    }

    /// Calls `committed` as soon as the commit has succeeded, before the next transaction has got far.
    pub async fn commit_and(
        mut self,
        action: &str,
        target: &str,
        detail: Value,
        committed: impl FnOnce(),
    ) -> Result<()> {
        self.audit(action, target, detail).await?;
        self.db.commit().await?;
        committed();
        if let Some(submission) = &self.actor.intent.submission {
            submission.mark_acted();
        }
        // The change has happened whatever becomes of this, and upkeep tries again.
        if let Err(error) = catch_up(self.centre).await {
            tracing::warn!("could not read a change back: {error}");
        }
        self.centre.announce();
        Ok(())
    }
}

/// Starts a transaction during which the directory is, and stays, what the database says.
pub async fn begin(centre: &Centre) -> store::Result<Connection> {
    let mut db = centre.db.write().await?;
    let revision = store::office::hold_revision(&mut db).await?;
    refresh(centre, &mut db, revision).await?;
    Ok(db)
}

/// The same, and no other such transaction or ingest runs beside it.
pub async fn begin_alone(centre: &Centre) -> store::Result<Connection> {
    let mut db = centre.db.write().await?;
    let revision = store::office::lock_revision(&mut db).await?;
    refresh(centre, &mut db, revision).await?;
    Ok(db)
}

pub async fn catch_up(centre: &Centre) -> store::Result<()> {
    let mut db = centre.db.read().await?;
    let revision = store::office::revision(&mut db).await?;
    refresh(centre, &mut db, revision).await
}

/// Reads what has changed up to `revision`. The connection must have no changes of its own yet.
async fn refresh(centre: &Centre, db: &mut Connection, revision: i64) -> store::Result<()> {
    let _alone = centre.config.refreshing.lock().await;
    let known = centre.directory().revision;
    if revision <= known {
        return Ok(());
    }
    let Rows { good: changed, bad: mut unreadable } = store::stations::changed_since(db, known).await?;
    let Rows { good: shared_rules, bad } = store::alarm_rules::shared(db).await?;
    unreadable.extend(bad);
    let office = store::office::get(db, &mut unreadable).await?;
    let expected = {
        let directory = centre.directory();
        directory.count() + changed.iter().filter(|station| directory.get(station.id).is_none()).count()
    };
    let some_deleted = store::stations::count(db).await? != expected as i64;
    let remaining = if some_deleted { Some(store::stations::ids(db).await?.into_iter().collect()) } else { None };

    let mut directory = centre.config.directory.write().unwrap_or_else(PoisonError::into_inner);
    let mut logins: Vec<_> = changed.into_iter().flat_map(|station| directory.put(station)).collect();
    logins.extend(remaining.into_iter().flat_map(|ids| directory.keep_only(&ids)));
    directory.note_unreadable(unreadable);
    // A station's plan holds for as long as these are the same objects, so they are replaced only if they differ.
    if *directory.office != office {
        directory.office = Arc::new(office);
    }
    if *directory.shared_rules != *shared_rules {
        directory.shared_rules = shared_rules.into();
    }
    directory.revision = revision;
    drop(directory);
    logins.iter().for_each(|login| centre.links.switchboard.wake(login));
    centre.announce();
    Ok(())
}
