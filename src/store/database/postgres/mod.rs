//! The pool of connections to Postgres.
//!
//! sqlx's own pool knows one host, and waits without end for a connection that is handed back. So a few connections that
//! fell silent in a failover would fill it for good.

mod hosts;
mod lease;
mod session;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sqlx::Connection as _;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::Semaphore;
use tokio::time::timeout;

pub use self::hosts::UrlError;
pub use self::lease::{Lease, Watch};
use self::session::{Session, Tag};
use super::ACQUIRE_TIMEOUT;
use crate::store::{Error, Result};

const CONNECTIONS: usize = 12;
/// For each host.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// For what costs the server nothing, such as a ping or a rollback.
const QUICK_TIMEOUT: Duration = Duration::from_secs(3);
/// A server's process grows with its caches, so a connection is not kept for ever.
const LIFETIME: Duration = Duration::from_secs(30 * 60);
const MAX_ABANDONED: usize = 256;
const TOO_MANY_CONNECTIONS: &str = "53300";

pub struct Pool {
    hosts: Vec<PgConnectOptions>,
    /// The host in use.
    current: AtomicUsize,
    /// How often the connections have been cut, or have gone to another host.
    upsets: AtomicUsize,
    room: Arc<Semaphore>,
    idle: Mutex<Vec<Session>>,
    /// Sessions that were given up, and may still hold locks on the server.
    abandoned: Mutex<Vec<Tag>>,
    /// Held while the server is asked about a slow statement, so that this takes only one more connection.
    asking: tokio::sync::Mutex<()>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

async fn within<T>(limit: Duration, work: impl Future<Output = sqlx::Result<T>>) -> Result<T> {
    Ok(timeout(limit, work).await.map_err(|_| Error::Silent)??)
}

impl Pool {
    pub fn new(url: &str) -> std::result::Result<Arc<Self>, UrlError> {
        Ok(Arc::new(Self {
            hosts: hosts::parse(url)?,
            current: AtomicUsize::new(0),
            upsets: AtomicUsize::new(0),
            room: Arc::new(Semaphore::new(CONNECTIONS)),
            idle: Mutex::default(),
            abandoned: Mutex::default(),
            asking: tokio::sync::Mutex::default(),
        }))
    }

    pub async fn acquire(self: &Arc<Self>) -> Result<Lease> {
        let permit = timeout(ACQUIRE_TIMEOUT, self.room.clone().acquire_owned()).await;
        let permit = permit.map_err(|_| sqlx::Error::PoolTimedOut)?.map_err(|_| sqlx::Error::PoolClosed)?;
        let mut session = match self.reuse().await {
            Some(session) => session,
            None => Box::pin(self.connect()).await?,
        };
        if !lock(&self.abandoned).is_empty() {
            Box::pin(self.end_abandoned(&mut session)).await?;
        }
        Ok(Lease::new(self.clone(), session, permit))
    }

    pub async fn close(&self) {
        self.room.close();
        let idle = std::mem::take(&mut *lock(&self.idle));
        for session in idle {
            _ = timeout(QUICK_TIMEOUT, session.connection.close()).await;
        }
    }

    pub fn upsets(&self) -> usize {
        self.upsets.load(Ordering::Relaxed)
    }

    fn is_current(&self, host: usize) -> bool {
        host == self.current.load(Ordering::Relaxed)
    }

    /// An idle session that still answers.
    async fn reuse(&self) -> Option<Session> {
        let mut session = lock(&self.idle).pop()?;
        if session.opened.elapsed() > LIFETIME || !self.is_current(session.host) {
            _ = timeout(QUICK_TIMEOUT, session.connection.close()).await;
            return None;
        }
        if within(QUICK_TIMEOUT, session.connection.ping()).await.is_err() {
            self.abandon(session.tag);
            self.abandon_idle();
            return None;
        }
        Some(session)
    }

    /// Tries the host in use first, and then the others in order.
    async fn connect(&self) -> Result<Session> {
        let mut hosts: Vec<_> = self.hosts.iter().enumerate().collect();
        hosts.sort_by_key(|(index, _)| !self.is_current(*index));
        // A lone host that takes no writes can still serve pages.
        if let [(index, options)] = hosts[..] {
            return within(CONNECT_TIMEOUT, Session::open(options, index)).await;
        }
        let mut causes = Vec::new();
        for (index, options) in hosts {
            let name = format!("{}:{}", options.get_host(), options.get_port());
            let attempt = async {
                let mut session = Session::open(options, index).await?;
                Ok(session.is_writable().await?.then_some(session))
            };
            match within(CONNECT_TIMEOUT, attempt).await {
                Ok(Some(session)) => {
                    if self.current.swap(index, Ordering::Relaxed) != index {
                        self.upsets.fetch_add(1, Ordering::Relaxed);
                        tracing::info!("the database is now at {name}");
                    }
                    return Ok(session);
                }
                Ok(None) => causes.push(format!("{name} is read-only")),
                Err(error) => causes.push(format!("{name}: {error}")),
            }
        }
        Err(Error::NoHost(causes.join("; ")))
    }

    fn abandon(&self, tag: Tag) {
        let mut abandoned = lock(&self.abandoned);
        if abandoned.len() == MAX_ABANDONED {
            abandoned.remove(0);
        }
        abandoned.push(tag);
    }

    /// What broke one connection has most likely broken the others, and trying each would take seconds.
    fn abandon_idle(&self) {
        self.upsets.fetch_add(1, Ordering::Relaxed);
        let idle = std::mem::take(&mut *lock(&self.idle));
        for session in idle {
            self.abandon(session.tag);
        }
    }

    async fn end_abandoned(&self, session: &mut Session) -> Result<()> {
        let tags = lock(&self.abandoned).clone();
        match within(QUICK_TIMEOUT, session.end_others(tags.clone())).await {
            Ok(()) => {}
            // Some hosted servers forbid it. Their own time-outs then free the locks.
            Err(Error::Database(sqlx::Error::Database(error))) => {
                tracing::warn!("could not end an abandoned session of the database: {error}");
            }
            Err(error) => return Err(error),
        }
        lock(&self.abandoned).retain(|tag| !tags.contains(tag));
        Ok(())
    }

    /// Asks a host, over a new connection, whether it is still working for the session with this tag.
    async fn is_working(&self, host: usize, tag: Tag) -> bool {
        let Some(options) = self.hosts.get(host) else { return false };
        let ask = async {
            let _guard = self.asking.lock().await;
            let mut session = Session::open(options, host).await?;
            let working = session.sees_working(tag).await?;
            session.connection.close().await?;
            Ok(working)
        };
        match within(CONNECT_TIMEOUT, ask).await {
            Ok(working) => working,
            Err(error) => error.has_code(TOO_MANY_CONNECTIONS),
        }
    }
}
