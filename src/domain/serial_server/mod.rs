//! A ZLAN serial server, and a change on its way to one.

pub mod block;
pub mod settings;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;

use self::block::{Block, Settings};
use super::command::CommandState;
use super::time::{MINUTE, SECOND, TimeDelta, Timestamp};
use crate::domain::intent::Version;

/// What a module says this soon after a write may have been on its way already.
const RESTART_TIME: TimeDelta = TimeDelta::seconds(2);
/// A module that still shows its old settings after this long has ignored the write.
const IGNORED_AFTER: TimeDelta = TimeDelta::seconds(15);

/// Where a query goes.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub address: SocketAddr,
    /// For a broadcast.
    pub interface: Option<String>,
}

#[derive(Clone)]
pub struct Module {
    /// Without its secrets.
    pub block: Block,
    pub heard_from: SocketAddr,
    pub heard: Timestamp,
    /// `None` for one behind NAT, which is only ever heard from.
    pub target: Option<Target>,
}

impl Module {
    /// How long it may take to be heard again.
    pub fn patience(&self) -> TimeDelta {
        let period = |name, unit: TimeDelta| self.block.get(name).as_i64().unwrap_or(0) * unit;
        let reports =
            if self.block.get("periodic_report") == true { period("report_minutes", MINUTE) } else { TimeDelta::ZERO };
        if self.target.is_some() {
            MINUTE
        } else {
            (3 * reports.max(period("keep_alive_seconds", SECOND))).max(10 * MINUTE)
        }
    }
}

named_enum! {
    /// `apply` saves and restarts. `serial` sets the serial parameters until the next restart.
    pub enum ChangeKind { Apply = "apply", Serial = "serial", Reboot = "reboot" }
}

#[derive(Clone, Debug)]
pub struct Change {
    pub id: i64,
    pub module: String,
    pub kind: ChangeKind,
    pub settings: Settings,
    pub state: CommandState,
    pub requested_by: String,
    pub created: Timestamp,
    pub expires: Timestamp,
    pub sent: Option<Timestamp>,
    pub finished: Option<Timestamp>,
}

impl Change {
    pub fn version(&self) -> Version {
        Version::of(self.id)
    }

    pub fn is_open(&self) -> bool {
        self.finished.is_none()
    }

    pub fn close(&mut self, state: CommandState, now: Timestamp) {
        (self.state, self.finished) = (state, Some(now));
    }

    /// Ends it if its time is up. One that was sent and never shown has failed, as far as anybody knows.
    pub fn expire(&mut self, now: Timestamp) {
        if self.is_open() && now >= self.expires {
            self.close(if self.sent.is_some() { CommandState::Failed } else { CommandState::Expired }, now);
        }
    }

    /// Moves on by a block that the module has just sent, and gives the block to write, if this is the time.
    /// It gives one at most once, whatever the module goes on to say: each write restarts it.
    pub fn hear(&mut self, block: &Block, patience: TimeDelta, now: Timestamp) -> Option<Block> {
        self.expire(now);
        let shows = block.differences(&self.settings).is_empty();
        match self.sent {
            _ if !self.is_open() => {}
            _ if shows && self.kind == ChangeKind::Apply => self.close(CommandState::Confirmed, now),
            None => match block.edited(&self.settings) {
                Ok(edited) => {
                    (self.state, self.sent, self.expires) = (CommandState::Sent, Some(now), now + patience);
                    return Some(edited);
                }
                Err(_) => self.close(CommandState::Failed, now),
            },
            Some(sent) if shows && (self.kind == ChangeKind::Serial || now - sent >= RESTART_TIME) => {
                self.close(CommandState::Confirmed, now)
            }
            Some(sent) if now - sent >= IGNORED_AFTER => self.close(CommandState::Failed, now),
            Some(_) => {}
        }
        None
    }
}
