//! One connection to Postgres, and what other connections can learn of it or do to it.

use std::time::Duration;

use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgConnection, Row};
use tokio::time::Instant;

/// A centre that is gone must not keep its locks. Keep-alives find a dead machine, but a proxy answers them itself, so
/// a transaction that stands idle is ended too.
const SETTINGS: &str = "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; \
                        SET idle_in_transaction_session_timeout = '20s'";
/// A session keeps its plans. One that was made while a table was new would scan all of it for each report, however
/// large it had grown. Where a scan is the only way, it is still used, and its huge cost must not start the compiler.
const PLANNING: &str = "SET enable_seqscan = off; SET jit = off";
/// A session counts as working for this long after its last statement, whose answer may be on its way.
const JUST_FINISHED: Duration = Duration::from_secs(2);
/// The sessions that hold the tags in `$1`.
const TAGGED: &str = "SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objsubid = 1 AND granted \
                      AND (CAST(classid AS BIGINT) << 32 | CAST(objid AS BIGINT)) = ANY ($1)";

/// The key of an advisory lock that names a session. A process ID would not do, because a pooler hands the same
/// process to its next client.
pub type Tag = i64;

pub struct Session {
    pub connection: PgConnection,
    pub tag: Tag,
    /// Its place in the URL's list.
    pub host: usize,
    pub opened: Instant,
}

impl Session {
    pub async fn open(options: &PgConnectOptions, host: usize) -> sqlx::Result<Self> {
        let random = getrandom::u64().map_err(|error| std::io::Error::other(error.to_string()))?;
        let tag = (random >> 1) as Tag;
        let mut connection = options.connect().await?;
        connection.execute(AssertSqlSafe(format!("{SETTINGS}; {PLANNING}; SELECT pg_advisory_lock({tag})"))).await?;
        Ok(Self { connection, tag, host, opened: Instant::now() })
    }

    pub async fn is_writable(&mut self) -> sqlx::Result<bool> {
        self.connection.fetch_one("SELECT current_setting('transaction_read_only') = 'off'").await?.try_get(0)
    }

    /// Whether the server is still running a statement of the session with this tag.
    pub async fn sees_working(&mut self, tag: Tag) -> sqlx::Result<bool> {
        let sql = format!(
            "SELECT EXISTS (SELECT 1 FROM pg_stat_activity WHERE pid IN ({TAGGED}) AND (state = 'disabled' \
             OR state = 'active' AND wait_event IS DISTINCT FROM 'ClientRead' \
             OR state_change > clock_timestamp() - INTERVAL '{} seconds'))",
            JUST_FINISHED.as_secs()
        );
        self.connection.fetch_one(sqlx::query(AssertSqlSafe(sql)).bind(vec![tag])).await?.try_get(0)
    }

    /// Has the server end the sessions with these tags, which frees their locks.
    pub async fn end_others(&mut self, tags: Vec<Tag>) -> sqlx::Result<()> {
        let sql = format!("SELECT pg_terminate_backend(pid) FROM ({TAGGED}) AS tagged");
        self.connection.execute(sqlx::query(AssertSqlSafe(sql)).bind(tags)).await.map(drop)
    }
}
