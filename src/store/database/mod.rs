//! Opens the database and brings its schema up to date.

pub(super) mod deadline;
pub(super) mod marks;
pub(super) mod postgres;
mod shared;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::sqlite::{SqliteAutoVacuum, SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, SqlSafeStr, SqlitePool};

use self::deadline::{LONG_LIMIT, USUAL_LIMIT};
use self::postgres::{Pool, UrlError};
pub(super) use self::shared::Shared;
use super::sql::{Connection, Link, Result};

/// Rows cross from SQLite's thread in a queue. A short one has the two threads wake each other all the time.
const ROWS_AHEAD: usize = 512;
const SQLITE_READERS: u32 = 6;
/// How long a statement waits for another process's lock on the SQLite file.
const BUSY_TIMEOUT: Duration = Duration::from_secs(10);
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(20);
/// Two processes that open a new SQLite file together get in each other's way; the loser tries again.
const SQLITE_OPEN_TRIES: u32 = 5;
/// The cache holds the pages that a commit changes, and rare checkpoints write each of those once.
const WRITER_PRAGMAS: [(&str, &str); 4] = [
    ("cache_size", "-16000"),
    ("temp_store", "MEMORY"),
    ("wal_autocheckpoint", "16000"),
    ("journal_size_limit", "67108864"),
];

/// Version, name, and the statements for SQLite and for Postgres. A released migration is never edited.
const MIGRATIONS: &[(i64, &str, &str, &str)] = &[
    (
        1,
        "initial",
        include_str!("../../../migrations/sqlite/0001_initial.sql"),
        include_str!("../../../migrations/postgres/0001_initial.sql"),
    ),
    (
        2,
        "safeguards",
        include_str!("../../../migrations/sqlite/0002_safeguards.sql"),
        include_str!("../../../migrations/postgres/0002_safeguards.sql"),
    ),
    (
        3,
        "ingest marks",
        include_str!("../../../migrations/sqlite/0003_ingest_marks.sql"),
        include_str!("../../../migrations/postgres/0003_ingest_marks.sql"),
    ),
    (
        4,
        "imports",
        include_str!("../../../migrations/sqlite/0004_imports.sql"),
        include_str!("../../../migrations/postgres/0004_imports.sql"),
    ),
    (
        5,
        "means",
        include_str!("../../../migrations/sqlite/0005_means.sql"),
        include_str!("../../../migrations/postgres/0005_means.sql"),
    ),
    (
        6,
        "replacements",
        include_str!("../../../migrations/sqlite/0006_replacements.sql"),
        include_str!("../../../migrations/postgres/0006_replacements.sql"),
    ),
    (
        7,
        "voltage inputs",
        include_str!("../../../migrations/sqlite/0007_voltage_inputs.sql"),
        include_str!("../../../migrations/postgres/0007_voltage_inputs.sql"),
    ),
    (
        8,
        "fetched records",
        include_str!("../../../migrations/sqlite/0008_fetched_records.sql"),
        include_str!("../../../migrations/postgres/0008_fetched_records.sql"),
    ),
    (
        9,
        "changes",
        include_str!("../../../migrations/sqlite/0009_changes.sql"),
        include_str!("../../../migrations/postgres/0009_changes.sql"),
    ),
];

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("it must start with sqlite: or postgres://")]
    Scheme,
    #[error("it was written by a newer version of Gaugehouse (schema {0}), so run that version or a later one")]
    Newer(i64),
    #[error("its schema {0} comes from a build of Gaugehouse that this one cannot upgrade")]
    Foreign(i64),
    #[error(transparent)]
    Url(#[from] UrlError),
    #[error("{}", plain(.0))]
    Database(#[from] sqlx::Error),
    #[error("{0}")]
    Migration(MigrateError),
    #[error(transparent)]
    Store(super::Error),
}

fn plain(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::Database(error) => error.message().to_owned(),
        sqlx::Error::Io(error) => error.to_string(),
        other => other.to_string(),
    }
}

impl From<super::Error> for OpenError {
    fn from(error: super::Error) -> Self {
        match error {
            super::Error::Database(error) => Self::Database(error),
            other => Self::Store(other),
        }
    }
}

impl From<MigrateError> for OpenError {
    fn from(error: MigrateError) -> Self {
        match error {
            MigrateError::VersionMissing(version) => Self::Newer(version),
            MigrateError::VersionMismatch(version) => Self::Foreign(version),
            MigrateError::Execute(error) | MigrateError::ExecuteMigration(error, _) => Self::Database(error),
            other => Self::Migration(other),
        }
    }
}

#[derive(Clone)]
pub struct Database {
    pools: Pools,
    pub(super) shared: Arc<Shared>,
}

#[derive(Clone)]
enum Pools {
    Sqlite { writer: SqlitePool, readers: SqlitePool },
    Postgres(Arc<Pool>),
}

impl Database {
    fn new(pools: Pools) -> Self {
        Self { pools, shared: Arc::default() }
    }

    fn connection(&self, link: Link) -> Connection {
        Connection::new(link, self.shared.clone())
    }

    pub async fn open_url(url: &str) -> std::result::Result<Self, OpenError> {
        match url.split_once(':') {
            Some(("sqlite", _)) if !url.contains(":memory:") => Self::open_sqlite(url.parse()?).await,
            Some(("postgres" | "postgresql", _)) => Self::open_postgres(url).await,
            _ => Err(OpenError::Scheme),
        }
    }

    pub async fn open_file(path: &Path) -> std::result::Result<Self, OpenError> {
        Self::open_sqlite(SqliteConnectOptions::new().filename(path)).await
    }

    async fn open_sqlite(options: SqliteConnectOptions) -> std::result::Result<Self, OpenError> {
        let options = options
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(BUSY_TIMEOUT)
            .row_buffer_size(ROWS_AHEAD)
            .disable_statement_logging();
        let pool = |size| {
            SqlitePoolOptions::new().max_connections(size).acquire_timeout(ACQUIRE_TIMEOUT).test_before_acquire(false)
        };
        let writing = options.clone().auto_vacuum(SqliteAutoVacuum::Incremental);
        let writer = pool(1)
            .connect_lazy_with(WRITER_PRAGMAS.into_iter().fold(writing, |all, (name, value)| all.pragma(name, value)));
        for tries_left in (0..SQLITE_OPEN_TRIES).rev() {
            match migrator(false).run(&writer).await.map_err(OpenError::from) {
                Ok(()) => break,
                Err(OpenError::Database(_)) if tries_left > 0 => tokio::time::sleep(Duration::from_millis(100)).await,
                Err(error) => return Err(error),
            }
        }
        let pools = Pools::Sqlite {
            writer,
            readers: pool(SQLITE_READERS)
                .connect_lazy_with(options.pragma("query_only", "ON").pragma("cache_size", "-1000")),
        };
        // A file that can be read but not written is better found now than by the first report.
        if let Pools::Sqlite { writer, .. } = &pools {
            sqlx::query("UPDATE office SET id = id").execute(writer).await?;
        }
        Ok(Self::new(pools))
    }

    async fn open_postgres(url: &str) -> std::result::Result<Self, OpenError> {
        let pool = Pool::new(url)?;
        let mut lease = pool.acquire().await?;
        // A migration that fails leaves its lock with the session.
        lease.reusable = false;
        let (connection, watch) = lease.parts()?;
        let migrate = async { Ok(migrator(true).run_direct(None, connection, false).await) };
        watch.wait(migrate, LONG_LIMIT, 0).await??;
        lease.reusable = true;
        Ok(Self::new(Pools::Postgres(pool)))
    }

    pub async fn read(&self) -> Result<Connection> {
        Ok(self.connection(match &self.pools {
            Pools::Sqlite { readers, .. } => Link::Sqlite(readers.acquire().await?),
            Pools::Postgres(pool) => Link::Postgres(pool.acquire().await?),
        }))
    }

    /// Starts a transaction. SQLite has one at a time, so never start a second while holding one.
    pub async fn write(&self) -> Result<Connection> {
        Ok(self.connection(match &self.pools {
            Pools::Sqlite { writer, .. } => {
                let begun = tokio::time::timeout(USUAL_LIMIT, writer.begin_with("BEGIN IMMEDIATE")).await;
                Link::SqliteTransaction(begun.map_err(|_| super::Error::Silent)??)
            }
            Pools::Postgres(pool) => {
                let mut lease = pool.acquire().await?;
                lease.in_transaction = true;
                lease.run("BEGIN", USUAL_LIMIT).await?;
                Link::Postgres(lease)
            }
        }))
    }

    /// Whether several servers can use it at once.
    pub fn is_shared(&self) -> bool {
        matches!(self.pools, Pools::Postgres(_))
    }

    /// Goes up whenever a standby may have taken over, which can lack the last commits.
    pub fn upsets(&self) -> usize {
        match &self.pools {
            Pools::Sqlite { .. } => 0,
            Pools::Postgres(pool) => pool.upsets(),
        }
    }

    /// A connection that keeps its session's state, and so is closed and not used again when it is dropped.
    pub async fn session(&self) -> Result<Connection> {
        Ok(self.connection(match &self.pools {
            Pools::Sqlite { readers, .. } => {
                let mut connection = readers.acquire().await?;
                connection.close_on_drop();
                Link::Sqlite(connection)
            }
            Pools::Postgres(pool) => {
                let mut lease = pool.acquire().await?;
                lease.reusable = false;
                Link::Postgres(lease)
            }
        }))
    }

    /// In bytes.
    pub async fn size(&self) -> Result<i64> {
        let sqlite = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size";
        self.read()
            .await?
            .value(if self.is_shared() { "SELECT pg_database_size(current_database())" } else { sqlite }, args![])
            .await
    }

    /// The file of a SQLite database.
    pub fn file(&self) -> Option<std::path::PathBuf> {
        match &self.pools {
            Pools::Sqlite { writer, .. } => Some(writer.connect_options().get_filename().to_owned()),
            Pools::Postgres(_) => None,
        }
    }

    /// On the disk of a SQLite database.
    pub fn free_bytes(&self) -> Option<u64> {
        fs4::available_space(self.file()?).ok()
    }

    pub async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { writer, readers } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }
}

fn migrator(postgres: bool) -> Migrator {
    let migrations = MIGRATIONS.iter().map(|&(version, name, for_sqlite, for_postgres)| {
        let sql = if postgres { for_postgres } else { for_sqlite };
        Migration::new(version, name.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With less, a power cut could lose a reading that has been acknowledged.
    #[tokio::test]
    async fn sqlite_commits_with_synchronous_full() {
        const FULL: i64 = 2;
        let folder = tempfile::tempdir().unwrap();
        let url = format!("sqlite:{}", folder.path().join("by_url.db").display());
        let by_url = Database::open_url(&url).await.unwrap();
        let by_path = Database::open_file(&folder.path().join("by_path.db")).await.unwrap();
        for database in [by_url, by_path] {
            let mut db = database.write().await.unwrap();
            assert_eq!(db.value::<i64>("PRAGMA synchronous", args![]).await.unwrap(), FULL);
            assert_eq!(db.value::<String>("PRAGMA journal_mode", args![]).await.unwrap(), "wal");
        }
    }
}
