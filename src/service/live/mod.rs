//! What pages show, worked out once for all their viewers.
//!
//! The caches here follow the log only when somebody asks, so they cost nothing while nobody looks. Whoever asks first
//! catches up with the log, and so sees whatever was committed before.

mod alarms;
mod backlog;
mod signals;
mod statuses;
#[cfg(test)]
mod tests;

pub use self::alarms::{OpenAlarms, alarms, ring_name};
pub use self::signals::{Signals, signals};
pub use self::statuses::{Statuses, statuses};
use super::overview::Recent;

/// The locks are taken in this order: statuses, alarms, backlog.
#[derive(Default)]
pub(super) struct Views {
    statuses: tokio::sync::Mutex<statuses::StatusCache>,
    alarms: tokio::sync::Mutex<alarms::AlarmCache>,
    backlog: tokio::sync::Mutex<backlog::Backlog>,
    signals: tokio::sync::Mutex<std::sync::Weak<Signals>>,
    pub recent: Recent,
}
