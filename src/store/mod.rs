//! All the SQL, a file an entity. The same statements run on SQLite and Postgres unless they say otherwise.

/// The arguments of a statement, for `$1`, `$2` and so on.
macro_rules! args {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::sql::Argument::from($value)),*] };
}

/// The same as an array, for [`Connection::insert_rows`].
macro_rules! row {
    ($($value:expr),* $(,)?) => { [$($crate::store::sql::Argument::from($value)),*] };
}

pub mod alarm_delays;
pub mod alarm_rules;
pub mod alarm_silences;
pub mod alarms;
pub mod audit;
pub mod backfills;
pub mod backups;
pub mod changes;
pub mod clock_checks;
pub mod commands;
pub mod connections;
pub mod contacts;
mod copy;
pub mod corrections;
pub mod counters;
mod database;
pub mod destinations;
pub mod duty_notes;
pub mod fetched_records;
pub mod gaugings;
pub mod holds;
pub mod imports;
pub mod latest;
pub mod layers;
pub mod link_monitors;
pub mod lockouts;
pub mod mbtiles;
pub mod memories;
pub mod messages;
pub mod new_devices;
pub mod notices;
pub mod office;
pub mod originals;
mod packed;
pub mod past_wirings;
pub mod pictures;
pub mod profiles;
pub mod ratings;
pub mod recent;
pub mod replacements;
pub mod retention;
pub mod reworks;
pub mod sample_days;
pub mod sample_sets;
pub mod samples;
pub mod serial_servers;
pub mod servers;
mod sql;
pub mod staff_readings;
pub mod states;
pub mod stations;
mod status;
pub mod submissions;
pub mod summaries;
pub mod tiles;
pub mod tokens;
pub mod unreadable;
pub mod uptime;
pub mod users;

pub use self::database::{Database, OpenError};
pub use self::sql::{Connection, Error, Result};
