//! The configuration, kept in memory so that no report or page has to look it up.
//!
//! Outside the services it only says who is calling. Pages and the API get their stations from a [`super::view::View`].

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::{Error, Result};
use crate::domain::alarm::rule::Rule;
use crate::domain::device::dial_in::{Caller, DialIn, HoldReason, Login};
use crate::domain::office::Office;
use crate::domain::station::{Station, StationId};
use crate::store::unreadable::BadRow;

/// A station and what it expects of its caller.
#[derive(Clone, Debug)]
pub struct Subscriber {
    pub station: Arc<Station>,
    pub dial_in: Arc<DialIn>,
}

#[derive(Debug, Default)]
pub struct Directory {
    pub(super) revision: i64,
    pub(super) office: Arc<Office>,
    pub(super) shared_rules: Arc<[Rule]>,
    by_id: HashMap<StationId, Arc<Station>>,
    /// By the code in lower case.
    by_code: BTreeMap<String, Arc<Station>>,
    by_login: BTreeMap<Login, Vec<Subscriber>>,
    unreadable: BTreeSet<BadRow>,
}

impl Directory {
    /// The alarm rules of groups, and of every station.
    pub fn shared_rules(&self) -> Arc<[Rule]> {
        self.shared_rules.clone()
    }

    /// The rows of the configuration that were set aside when they were last read.
    pub fn unreadable(&self) -> &BTreeSet<BadRow> {
        &self.unreadable
    }

    /// What belongs to no station is read again with every change, so what was found of that before is dropped.
    pub(super) fn note_unreadable(&mut self, found: Vec<BadRow>) {
        self.unreadable.retain(|row| row.station.is_some());
        self.unreadable.extend(found);
    }

    pub(super) fn has_group(&self, group: &str) -> bool {
        self.stations().any(|station| station.spec.group.as_deref() == Some(group))
    }

    pub fn count(&self) -> usize {
        self.by_id.len()
    }

    pub(super) fn get(&self, id: StationId) -> Option<Arc<Station>> {
        self.by_id.get(&id).cloned()
    }

    pub(super) fn station(&self, code: &str) -> Result<Arc<Station>> {
        self.by_code.get(&code.to_ascii_lowercase()).cloned().ok_or_else(|| Error::not_found("err-no-station", code))
    }

    /// Whether a station other than `except` has it. A code is unique among all stations, seen or not.
    pub(super) fn is_code_taken(&self, code: &str, except: Option<StationId>) -> bool {
        self.station(code).is_ok_and(|other| Some(other.id) != except)
    }

    /// In order of their codes, from the first that is not before `code`.
    pub(super) fn stations_from(&self, code: &str) -> impl Iterator<Item = &Arc<Station>> {
        self.by_code.range(code.to_ascii_lowercase()..).map(|(_, station)| station)
    }

    pub(super) fn stations(&self) -> impl Iterator<Item = &Arc<Station>> {
        self.by_code.values()
    }

    pub fn subscribers(&self, login: &Login) -> &[Subscriber] {
        self.by_login.get(login).map_or(&[], Vec::as_slice)
    }

    /// The links that the centre is to open.
    pub fn outbound(&self) -> impl Iterator<Item = &Login> {
        self.by_login.range(Login::Outbound(String::new())..).map(|(login, _)| login)
    }

    /// The stations that take this caller for theirs.
    pub fn admitting(&self, caller: &Caller) -> impl Iterator<Item = &Subscriber> {
        self.subscribers(&caller.login).iter().filter(|subscriber| subscriber.dial_in.admits(caller).is_ok())
    }

    /// Why no station takes what this caller sends from some unit.
    pub fn hold_reason(&self, caller: &Caller) -> HoldReason {
        let verdicts = self.subscribers(&caller.login).iter().map(|other| other.dial_in.admits(caller));
        verdicts.map(|verdict| verdict.err().unwrap_or(HoldReason::OtherUnit)).min().unwrap_or(HoldReason::Unregistered)
    }

    /// Those whose custom login starts with `bytes` and goes on.
    pub fn logins_extending<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = &'a Subscriber> {
        let later = self.by_login.range(Login::Custom([bytes, &[0]].concat())..);
        let extending = later.take_while(|(login, _)| matches!(login, Login::Custom(long) if long.starts_with(bytes)));
        extending.flat_map(|(_, subscribers)| subscribers)
    }

    /// A station, other than `except`, whose traffic could not be told from that of `dial_in`.
    pub fn collision(&self, dial_in: &DialIn, except: Option<StationId>) -> Option<Arc<Station>> {
        let mut related: Vec<_> = self.subscribers(&dial_in.login).iter().collect();
        if let Login::Custom(bytes) = &dial_in.login {
            related.extend((1..bytes.len()).flat_map(|end| self.subscribers(&Login::Custom(bytes[..end].to_vec()))));
            related.extend(self.logins_extending(bytes));
        }
        let collides = |other: &&Subscriber| Some(other.station.id) != except && other.dial_in.collides_with(dial_in);
        related.into_iter().find(collides).map(|other| other.station.clone())
    }

    /// Adds or replaces a station, and gives the logins that this concerns.
    pub(super) fn put(&mut self, mut station: Station) -> Vec<Login> {
        let mut logins: Vec<_> = self.remove(station.id).into_iter().collect();
        station.channels.shrink_to_fit();
        let station = Arc::new(station);
        if let Some(dial_in) = station.dial_in() {
            logins.push(dial_in.login.clone());
            let subscribers = self.by_login.entry(dial_in.login.clone()).or_default();
            subscribers.reserve_exact(1);
            subscribers.push(Subscriber { station: station.clone(), dial_in: Arc::new(dial_in) });
        }
        self.by_code.insert(station.spec.code.to_ascii_lowercase(), station.clone());
        self.by_id.insert(station.id, station);
        logins
    }

    /// Removes all other stations, and gives their logins.
    pub(super) fn keep_only(&mut self, ids: &HashSet<StationId>) -> Vec<Login> {
        let gone: Vec<_> = self.by_id.keys().filter(|id| !ids.contains(id)).copied().collect();
        gone.into_iter().filter_map(|id| self.remove(id)).collect()
    }

    fn remove(&mut self, id: StationId) -> Option<Login> {
        let station = self.by_id.remove(&id)?;
        self.unreadable.retain(|row| row.station != Some(id));
        let code = station.spec.code.to_ascii_lowercase();
        // Another station may have taken the code since.
        if self.by_code.get(&code).is_some_and(|holder| holder.id == id) {
            self.by_code.remove(&code);
        }
        let login = station.dial_in()?.login;
        let subscribers = self.by_login.get_mut(&login)?;
        subscribers.retain(|subscriber| subscriber.station.id != id);
        if subscribers.is_empty() {
            self.by_login.remove(&login);
        }
        Some(login)
    }
}

#[cfg(test)]
impl Directory {
    /// A station for each device.
    pub fn of(devices: impl Iterator<Item = serde_json::Value>) -> Self {
        let mut directory = Self::default();
        for (device, id) in devices.zip(1..) {
            let spec = serde_json::json!({"code": id.to_string(), "name": "x", "device": device});
            let spec = crate::domain::station::StationSpec::from_json(spec).unwrap();
            directory.put(Station { id: StationId(id), revision: 1, spec, channels: Vec::new(), rules: Vec::new() });
        }
        directory
    }
}
