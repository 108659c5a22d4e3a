//! Following the log of changes from inside the centre.

use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::{Centre, Result, change};
use crate::domain::change::Change;
use crate::domain::time::TimeDelta;
use crate::store::changes::{self, Cursor, Limit};

/// How long an entry is kept, and so how long a reader may stay away.
pub const KEPT_FOR: TimeDelta = TimeDelta::days(7);
const AT_ONCE: Limit = Limit { entries: 256, changes: 50_000 };
/// Only this process's own commits give a signal, so a follower also looks this often.
const LOOK_PERIOD: Duration = Duration::from_secs(1);
const SHARED_LOOK_PERIOD: Duration = Duration::from_millis(250);

pub enum Update {
    /// In the order of their commits. There are none only when the follower has caught up.
    Changes(Vec<Change>),
    /// Some changes are no longer in the log. The follower goes on from now, and must load everything again.
    Lost,
}

pub struct Follower {
    cursor: Cursor,
    logged: watch::Receiver<()>,
    /// When it last found nothing more, unless it has been given a signal since.
    caught_up: Option<Instant>,
}

impl Follower {
    /// Make it first and then load what it is to keep up to date, so that no change falls between the two.
    pub async fn from_now(centre: &Centre) -> Result<Self> {
        let logged = centre.db.logged();
        let cursor = changes::head(&mut centre.db.read().await?).await?;
        // A change of configuration from before the cursor will not be given, so it must be in the directory.
        change::catch_up(centre).await?;
        Ok(Self { cursor, logged, caught_up: None })
    }

    /// The next changes, with the directory brought up to them. If it fails or is dropped, nothing is passed over.
    pub async fn next(&mut self, centre: &Centre) -> Result<Update> {
        if self.is_known_to_be_current(centre) {
            return Ok(Update::Changes(Vec::new()));
        }
        self.caught_up = None;
        self.logged.mark_unchanged();
        let found = changes::after(&mut centre.db.read().await?, self.cursor, AT_ONCE).await?;
        let Some(entries) = found else {
            *self = Self::from_now(centre).await?;
            return Ok(Update::Lost);
        };
        let cursor = entries.last().map_or(self.cursor, |last| last.cursor);
        let entry_count = entries.len();
        let changes: Vec<_> = entries.into_iter().flat_map(|entry| entry.changes).collect();
        if changes.iter().any(is_of_configuration) {
            change::catch_up(centre).await?;
        }
        self.cursor = cursor;
        if entry_count < AT_ONCE.entries as usize && changes.len() < AT_ONCE.changes {
            self.caught_up = Some(Instant::now());
        }
        Ok(Update::Changes(changes))
    }

    /// Whether the last call of [`Self::next`] gave all that had been committed before it.
    pub fn has_reached_end(&self) -> bool {
        self.caught_up.is_some()
    }

    /// Ends when there may be more to read.
    pub async fn wait(&mut self, centre: &Centre) {
        let Some(caught_up) = self.caught_up else { return };
        let period = if centre.db.is_shared() { SHARED_LOOK_PERIOD } else { LOOK_PERIOD };
        _ = timeout(period.saturating_sub(caught_up.elapsed()), self.logged.changed()).await;
        self.caught_up = None;
    }

    fn is_known_to_be_current(&self, centre: &Centre) -> bool {
        let has_signal = self.logged.has_changed().unwrap_or(true);
        let has_just_looked = self.caught_up.is_some_and(|time| time.elapsed() < LOOK_PERIOD);
        has_just_looked && !has_signal && !centre.db.is_shared()
    }
}

fn is_of_configuration(change: &Change) -> bool {
    matches!(change, Change::Station { .. } | Change::StationGone { .. } | Change::Settings)
}
