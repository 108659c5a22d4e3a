//! One way to run a statement on either engine.
//!
//! A limit is written `LIMIT +$1`. Without the sign, SQLite plans the statement anew for each value.

mod bulk;

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{BoxStream, StreamExt, TryStreamExt};
use serde::de::DeserializeOwned;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgRow, PgTypeInfo};
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Column as _, Executor, Postgres, Row as _, Sqlite, Transaction};

use super::changes::{self, Notes};
use super::database::Shared;
use super::database::deadline::{Deadline, LONG_LIMIT, USUAL_LIMIT};
use super::database::postgres::Lease;
use super::servers::ServerId;
use crate::domain::Named;
use crate::domain::alarm::AlarmId;
use crate::domain::alarm::rule::RuleId;
use crate::domain::backfill::JobId;
use crate::domain::channel::ChannelId;
use crate::domain::command::CommandId;
use crate::domain::notice::destination::DestinationId;
use crate::domain::replacement::ReplacementId;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Database(#[from] sqlx::Error),
    #[error("the database holds a value that this version cannot read: {0}")]
    Unreadable(String),
    #[error("the database did not answer in time")]
    Silent,
    #[error("the connection to the database was given up")]
    Abandoned,
    #[error("no host of the database takes writes ({0})")]
    NoHost(String),
}

impl Error {
    /// Whether the server refused with this SQLSTATE.
    pub(super) fn has_code(&self, code: &str) -> bool {
        matches!(self, Self::Database(sqlx::Error::Database(error)) if error.code().as_deref() == Some(code))
    }

    /// Whether the data is at fault rather than the database, so that trying again cannot help.
    pub fn is_permanent(&self) -> bool {
        match self {
            Self::Database(sqlx::Error::Database(error)) => {
                // Postgres's class 22 is "data exception".
                error.kind() != sqlx::error::ErrorKind::Other
                    || error.code().is_some_and(|code| code.len() == 5 && code.starts_with("22"))
            }
            Self::Database(error) => matches!(error, sqlx::Error::ColumnDecode { .. } | sqlx::Error::Encode(_)),
            Self::Unreadable(_) => true,
            Self::Silent | Self::Abandoned | Self::NoHost(_) => false,
        }
    }
}

/// Even a NULL has a type, because Postgres needs one.
#[derive(Clone, Debug)]
pub enum Argument {
    Bool(Option<bool>),
    Int(Option<i64>),
    Real(Option<f64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

impl Argument {
    /// Of a text or of bytes.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Text(Some(text)) => text.len(),
            Self::Bytes(Some(bytes)) => bytes.len(),
            _ => 0,
        }
    }
}

macro_rules! argument_from {
    ($($type:ty => $variant:ident),*) => {$(
        impl From<$type> for Argument {
            fn from(value: $type) -> Self {
                Self::$variant(Some(value.into()))
            }
        }

        impl From<Option<$type>> for Argument {
            fn from(value: Option<$type>) -> Self {
                Self::$variant(value.map(Into::into))
            }
        }
    )*};
}
argument_from!(bool => Bool, i64 => Int, u32 => Int, f64 => Real, String => Text, &str => Text, Vec<u8> => Bytes);

pub enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

/// A type that a column can be read as.
pub trait Cell: Sized {
    fn read(row: &Row, column: usize) -> Result<Option<Self>>;
}

macro_rules! plain_cell {
    ($($type:ty),*) => {$(
        impl Cell for $type {
            fn read(row: &Row, column: usize) -> Result<Option<Self>> {
                Ok(match row {
                    Row::Sqlite(row) => row.try_get_unchecked(column)?,
                    Row::Postgres(row) => row.try_get(column)?,
                })
            }
        }
    )*};
}
plain_cell!(bool, f64, String, Vec<u8>);

impl Cell for i64 {
    fn read(row: &Row, column: usize) -> Result<Option<Self>> {
        let is = |row: &PgRow, kind: PgTypeInfo| row.try_column(column).is_ok_and(|column| *column.type_info() == kind);
        Ok(match row {
            Row::Sqlite(row) => row.try_get_unchecked(column)?,
            Row::Postgres(row) if is(row, <i16 as sqlx::Type<Postgres>>::type_info()) => {
                row.try_get::<Option<i16>, _>(column)?.map(i64::from)
            }
            Row::Postgres(row) if is(row, <i32 as sqlx::Type<Postgres>>::type_info()) => {
                row.try_get::<Option<i32>, _>(column)?.map(i64::from)
            }
            Row::Postgres(row) => row.try_get(column)?,
        })
    }
}

/// Lets a type that wraps an integer be an argument and a cell.
macro_rules! stored_as_integer {
    ($type:ty, $wrap:expr, $unwrap:expr) => {
        impl From<$type> for Argument {
            fn from(value: $type) -> Self {
                Self::Int(Some($unwrap(value)))
            }
        }

        impl From<Option<$type>> for Argument {
            fn from(value: Option<$type>) -> Self {
                Self::Int(value.map($unwrap))
            }
        }

        impl Cell for $type {
            fn read(row: &Row, column: usize) -> Result<Option<Self>> {
                Ok(i64::read(row, column)?.map($wrap))
            }
        }
    };
}
stored_as_integer!(Timestamp, Timestamp::from_millis, Timestamp::millis);
stored_as_integer!(TimeDelta, TimeDelta::from_millis, TimeDelta::millis);

macro_rules! stored_ids {
    ($($type:ident),*) => {$(
        stored_as_integer!($type, $type, |id: $type| id.0);
    )*};
}
stored_ids!(AlarmId, ChannelId, CommandId, DestinationId, JobId, ReplacementId, RuleId, ServerId, StationId);

/// Reads a row's columns one after another, in the order of the `SELECT`.
pub struct Cells<'a> {
    row: &'a Row,
    column: usize,
}

impl Cells<'_> {
    pub fn optional<T: Cell>(&mut self) -> Result<Option<T>> {
        self.column += 1;
        T::read(self.row, self.column - 1)
    }

    /// SQLite would otherwise hand over a NULL as zero.
    pub fn get<T: Cell>(&mut self) -> Result<T> {
        self.optional()?.ok_or_else(|| Error::Unreadable(format!("NULL in column {}", self.column)))
    }

    pub fn optional_parsed<T>(&mut self, parse: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        self.optional::<String>()?.map(|text| parse(&text).ok_or(Error::Unreadable(text))).transpose()
    }

    pub fn parsed<T>(&mut self, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let text: String = self.get()?;
        parse(&text).ok_or(Error::Unreadable(text))
    }

    pub fn named<T: Named>(&mut self) -> Result<T> {
        self.parsed(T::from_name)
    }

    pub fn json<T: DeserializeOwned>(&mut self) -> Result<T> {
        self.parsed(|text| serde_json::from_str(text).ok())
    }
}

pub fn placeholders(count: usize) -> String {
    (1..=count).map(|number| format!("${number}")).collect::<Vec<_>>().join(", ")
}

/// For `LIKE LOWER($n) ESCAPE '!'`.
pub fn containing(search: &str) -> String {
    format!("%{}%", search.replace('\0', "").replace('!', "!!").replace('%', "!%").replace('_', "!_"))
}

pub fn to_json(value: &impl serde::Serialize) -> String {
    // Only a map whose keys are not text could fail, and none is stored.
    serde_json::to_string(value).unwrap_or_default()
}

/// A connection to read with, or a transaction that is rolled back unless it is committed.
pub struct Connection {
    link: Link,
    /// For each statement, and for each of its rows.
    limit: Duration,
    pub(super) shared: Arc<Shared>,
    /// What the transaction has changed so far.
    pub(super) notes: Box<Notes>,
}

pub(super) enum Link {
    Sqlite(PoolConnection<Sqlite>),
    SqliteTransaction(Transaction<'static, Sqlite>),
    Postgres(Lease),
}

/// The rows of a statement, as they come.
pub(super) struct Rows<'a> {
    stream: BoxStream<'a, sqlx::Result<Row>>,
    deadline: Deadline<'a>,
}

impl Rows<'_> {
    pub(super) async fn next(&mut self) -> Result<Option<Row>> {
        self.deadline.wait(self.stream.try_next()).await
    }
}

/// Roughly what these take on the wire.
fn wire_size<'a>(arguments: impl IntoIterator<Item = &'a Argument>) -> usize {
    arguments.into_iter().map(|argument| size_of::<i64>() + argument.size()).sum()
}

/// Statements are put together from constants only; whatever comes from outside is an argument.
macro_rules! bound {
    ($sql:expr, $arguments:expr) => {
        $arguments.into_iter().fold(sqlx::query(AssertSqlSafe($sql)), |query, argument| match argument {
            Argument::Bool(value) => query.bind(value),
            Argument::Int(value) => query.bind(value),
            Argument::Real(value) => query.bind(value),
            Argument::Text(value) => query.bind(value),
            Argument::Bytes(value) => query.bind(value),
        })
    };
}

enum Engine<'a> {
    Sqlite(&'a mut sqlx::SqliteConnection),
    Postgres(&'a mut sqlx::PgConnection),
}

impl Connection {
    pub(super) fn new(link: Link, shared: Arc<Shared>) -> Self {
        Self { link, limit: USUAL_LIMIT, shared, notes: Box::default() }
    }

    /// `sent` is the size of the arguments that are about to be sent.
    fn engine(&mut self, sent: usize) -> Result<(Engine<'_>, Deadline<'_>)> {
        let (engine, watch) = match &mut self.link {
            Link::Sqlite(inner) => (Engine::Sqlite(inner), None),
            Link::SqliteTransaction(inner) => (Engine::Sqlite(inner), None),
            Link::Postgres(lease) => {
                let (connection, watch) = lease.parts()?;
                (Engine::Postgres(connection), Some(watch))
            }
        };
        Ok((engine, Deadline { limit: self.limit, watch, sent }))
    }

    pub(super) fn is_postgres(&self) -> bool {
        matches!(self.link, Link::Postgres(_))
    }

    pub(super) fn is_in_transaction(&self) -> bool {
        match &self.link {
            Link::Sqlite(_) => false,
            Link::SqliteTransaction(_) => true,
            Link::Postgres(lease) => lease.in_transaction,
        }
    }

    /// For a backup or a restore, whose statements may take hours, and whose transaction waits on files.
    pub async fn allow_long_work(&mut self) -> Result<()> {
        self.limit = LONG_LIMIT;
        match &mut self.link {
            Link::Postgres(lease) if lease.in_transaction => {
                lease.run("SET LOCAL idle_in_transaction_session_timeout = '6h'", USUAL_LIMIT).await
            }
            _ => Ok(()),
        }
    }

    /// A condition that `column` is among the numbers in argument `$n`, which [`to_json`] wrote from a list.
    pub(super) fn among(&self, column: &str, n: usize) -> String {
        if self.is_postgres() {
            // As a subquery the list is parsed once, and not again for each row that is held against it.
            format!("{column} = ANY (CAST((SELECT CAST(translate(${n}, '[]', '{{}}') AS BIGINT[])) AS BIGINT[]))")
        } else {
            format!("{column} IN (SELECT value FROM json_each(${n}))")
        }
    }

    #[cfg(test)]
    pub async fn run_for_test(&mut self, sql: &str) -> Result<u64> {
        self.execute(sql, Vec::new()).await
    }

    /// Gives the count of rows changed.
    pub(super) async fn execute(&mut self, sql: &str, arguments: Vec<Argument>) -> Result<u64> {
        let (engine, mut deadline) = self.engine(wire_size(&arguments))?;
        Ok(match engine {
            Engine::Sqlite(db) => deadline.wait(db.execute(bound!(sql, arguments))).await?.rows_affected(),
            Engine::Postgres(db) => deadline.wait(db.execute(bound!(sql, arguments))).await?.rows_affected(),
        })
    }

    /// A row as it comes is many times the size of what is read from it, so none is kept.
    pub(super) async fn all<T>(
        &mut self,
        sql: &str,
        arguments: Vec<Argument>,
        mut read: impl FnMut(&mut Cells) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut rows = self.rows(sql, arguments)?;
        let mut found = Vec::new();
        while let Some(row) = rows.next().await? {
            found.push(read(&mut Cells { row: &row, column: 0 })?);
        }
        Ok(found)
    }

    pub(super) fn rows(&mut self, sql: &str, arguments: Vec<Argument>) -> Result<Rows<'_>> {
        let (engine, deadline) = self.engine(wire_size(&arguments))?;
        let stream = match engine {
            Engine::Sqlite(db) => bound!(sql, arguments).fetch(db).map_ok(Row::Sqlite).boxed(),
            Engine::Postgres(db) => bound!(sql, arguments).fetch(db).map_ok(Row::Postgres).boxed(),
        };
        Ok(Rows { stream, deadline })
    }

    pub(super) async fn first<T>(
        &mut self,
        sql: &str,
        arguments: Vec<Argument>,
        read: impl Fn(&mut Cells) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, arguments, read).await?.into_iter().next())
    }

    /// The one value that a statement gives.
    pub(super) async fn value<T: Cell>(&mut self, sql: &str, arguments: Vec<Argument>) -> Result<T> {
        self.first(sql, arguments, |row| row.get()).await?.ok_or(Error::Database(sqlx::Error::RowNotFound))
    }

    /// Writes the transaction's entry in the log of changes, and commits. After an error that is not permanent, it may
    /// have been committed all the same.
    pub async fn commit(mut self) -> Result<()> {
        let has_entry = changes::append(&mut self).await?;
        let shared = self.shared.clone();
        let outcome = self.end().await;
        if has_entry {
            shared.logged.send_replace(());
        }
        outcome
    }

    /// Sends Postgres several statements in one message. Outside a transaction they make one of their own, which the
    /// server ends by itself. So a client that stalls cannot keep their locks.
    pub(super) async fn run_script(&mut self, sql: &'static str) -> Result<()> {
        match &mut self.link {
            Link::Postgres(lease) => lease.run(sql, self.limit).await,
            Link::Sqlite(_) | Link::SqliteTransaction(_) => Ok(()),
        }
    }

    async fn end(self) -> Result<()> {
        match self.link {
            Link::SqliteTransaction(transaction) => {
                Deadline { limit: self.limit, watch: None, sent: 0 }.wait(transaction.commit()).await
            }
            Link::Postgres(mut lease) if lease.in_transaction => {
                lease.run("COMMIT", self.limit).await?;
                lease.in_transaction = false;
                Ok(())
            }
            Link::Sqlite(_) | Link::Postgres(_) => Ok(()),
        }
    }
}

/// Stands for bytes in a key.
pub fn digest(bytes: &[u8]) -> i64 {
    <sha2::Sha256 as sha2::Digest>::digest(bytes).iter().take(8).fold(0, |all, byte| all << 8 | i64::from(*byte))
}
