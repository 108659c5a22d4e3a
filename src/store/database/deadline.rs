//! How long a call to the database is waited for.

use std::time::Duration;

use super::postgres::Watch;
use crate::store::{Error, Result};

/// For one statement, or for the next of its rows.
pub const USUAL_LIMIT: Duration = Duration::from_secs(120);
/// The same, in a backup, a restore or a migration.
pub const LONG_LIMIT: Duration = Duration::from_secs(24 * 3_600);

pub struct Deadline<'a> {
    pub limit: Duration,
    /// On Postgres, where a connection can fall silent long before the limit.
    pub watch: Option<&'a mut Watch>,
    /// The size of the statement's arguments.
    pub sent: usize,
}

impl Deadline<'_> {
    pub async fn wait<T>(&mut self, work: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
        match &mut self.watch {
            Some(watch) => watch.wait(work, self.limit, self.sent).await,
            None => Ok(tokio::time::timeout(self.limit, work).await.map_err(|_| Error::Silent)??),
        }
    }
}
