//! A connection that is on loan from the pool, and the watch that is kept on its statements.

use std::sync::Arc;
use std::time::Duration;

use sqlx::{Executor, PgConnection};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::sleep;

use super::session::{Session, Tag};
use super::{Pool, QUICK_TIMEOUT, lock, within};
use crate::store::{Error, Result};

/// After this long with no answer, the server is asked whether it is still working on the statement.
const QUIET_TIME: Duration = Duration::from_secs(5);
/// The server shows no work while it is still receiving a statement, so a large one is given time to get there.
const SLOWEST_BYTES_PER_SECOND: usize = 256 << 10;
/// After a pause of this process, timers fire before the answers that came meanwhile are read.
const LAST_LOOK: Duration = Duration::from_millis(500);
const READ_ONLY: &str = "25006";

#[derive(Clone, Copy, PartialEq)]
enum State {
    Ready,
    Waiting,
    Broken,
}

pub struct Watch {
    pool: Arc<Pool>,
    host: usize,
    tag: Tag,
    state: State,
}

impl Watch {
    /// Waits for `work` while the server is busy with it, up to `limit`. `sent` is the size of its arguments.
    pub async fn wait<T>(
        &mut self,
        work: impl Future<Output = sqlx::Result<T>>,
        limit: Duration,
        sent: usize,
    ) -> Result<T> {
        if self.state == State::Broken || !self.pool.is_current(self.host) {
            self.state = State::Broken;
            return Err(Error::Abandoned);
        }
        self.state = State::Waiting;
        let outcome = tokio::select! {
            biased;
            outcome = work => outcome.map_err(Error::from),
            error = self.give_up(limit, sent) => Err(error),
        };
        self.state = State::Ready;
        if outcome.as_ref().is_err_and(ends_session) {
            self.state = State::Broken;
            self.pool.abandon_idle();
        }
        outcome
    }

    async fn give_up(&self, limit: Duration, sent: usize) -> Error {
        let silence = async {
            sleep(QUIET_TIME + Duration::from_secs((sent / SLOWEST_BYTES_PER_SECOND) as u64)).await;
            while Box::pin(self.pool.is_working(self.host, self.tag)).await {
                sleep(QUIET_TIME).await;
            }
        };
        _ = tokio::time::timeout(limit, silence).await;
        sleep(LAST_LOOK).await;
        Error::Silent
    }
}

/// A host that refuses writes has been demoted, so its connections are of no more use either.
fn ends_session(error: &Error) -> bool {
    let is_cut = matches!(
        error,
        Error::Silent | Error::Database(sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_))
    );
    is_cut || error.has_code(READ_ONLY)
}

/// When it is dropped, an open transaction is rolled back and the connection goes back to the pool.
pub struct Lease {
    /// Is taken only by `drop`.
    loan: Option<Box<Loan>>,
    watch: Watch,
    pub in_transaction: bool,
    /// False for a session with state of its own, which is ended with the lease.
    pub reusable: bool,
}

struct Loan {
    session: Session,
    _permit: OwnedSemaphorePermit,
}

impl Lease {
    pub(super) fn new(pool: Arc<Pool>, session: Session, permit: OwnedSemaphorePermit) -> Self {
        let watch = Watch { pool, host: session.host, tag: session.tag, state: State::Ready };
        Self { loan: Some(Box::new(Loan { session, _permit: permit })), watch, in_transaction: false, reusable: true }
    }

    pub fn parts(&mut self) -> Result<(&mut PgConnection, &mut Watch)> {
        let loan = self.loan.as_mut().ok_or(Error::Abandoned)?;
        Ok((&mut loan.session.connection, &mut self.watch))
    }

    /// For a statement with no arguments and no rows.
    pub async fn run(&mut self, sql: &'static str, limit: Duration) -> Result<()> {
        let (connection, watch) = self.parts()?;
        watch.wait(connection.execute(sql), limit, 0).await.map(drop)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(loan) = self.loan.take() else { return };
        let pool = &self.watch.pool;
        if self.watch.state != State::Ready || !self.reusable {
            pool.abandon(loan.session.tag);
        } else if !self.in_transaction {
            lock(&pool.idle).push(loan.session);
        } else if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(roll_back(pool.clone(), loan));
        }
    }
}

async fn roll_back(pool: Arc<Pool>, mut loan: Box<Loan>) {
    match within(QUICK_TIMEOUT, loan.session.connection.execute("ROLLBACK")).await {
        Ok(_) => lock(&pool.idle).push(loan.session),
        Err(_) => pool.abandon(loan.session.tag),
    }
}
