//! The stations as one asker may see them. To that asker, a station outside the scope does not exist.

#[cfg(test)]
mod tests;

use std::ops::Deref;
use std::sync::Arc;

use super::{Centre, Error, Result};
use crate::domain::account::Scope;
use crate::domain::alarm::Alarm;
use crate::domain::channel::Channel;
use crate::domain::device::dial_in::Login;
use crate::domain::station::{Station, StationId};

#[derive(Clone, Copy)]
pub struct View<'a> {
    pub centre: &'a Centre,
    pub scope: &'a Scope,
}

impl Centre {
    pub fn view<'a>(&'a self, asker: &'a impl AsRef<Scope>) -> View<'a> {
        View { centre: self, scope: asker.as_ref() }
    }

    /// Is another whenever the office's settings or any station's are.
    pub fn configuration_revision(&self) -> i64 {
        self.directory().revision
    }

    /// For the centre's own work, which is done for nobody in particular.
    pub(in crate::service) fn unlimited_view(&self) -> View<'_> {
        static ALL: Scope = Scope::All;
        View { centre: self, scope: &ALL }
    }
}

/// A service that is given a view needs the rest of the centre too.
impl Deref for View<'_> {
    type Target = Centre;

    fn deref(&self) -> &Centre {
        self.centre
    }
}

impl View<'_> {
    pub fn is_unlimited(self) -> bool {
        *self.scope == Scope::All
    }

    pub fn sees(self, station: &Station) -> bool {
        self.scope.holds(station.spec.group.as_ref())
    }

    /// Everybody sees the centre's own alarms. Those of a deleted station go by the group that it had.
    pub fn sees_alarm(self, alarm: &Alarm) -> bool {
        match &alarm.former {
            Some(former) => self.scope.holds(former.group.as_ref()),
            None => self.sees_owner(alarm.station),
        }
    }

    /// Whether it sees what belongs to this station, or with `None` to the whole office.
    pub fn sees_owner(self, station: Option<StationId>) -> bool {
        self.is_unlimited() || station.is_none_or(|id| self.get(id).is_some())
    }

    pub fn get(self, id: StationId) -> Option<Arc<Station>> {
        self.centre.directory().get(id).filter(|station| self.sees(station))
    }

    pub fn station(self, code: &str) -> Result<Arc<Station>> {
        let station = self.centre.directory().station(code)?;
        if !self.sees(&station) {
            return Err(Error::not_found("err-no-station", code));
        }
        Ok(station)
    }

    pub fn channel(self, code: &str, key: &str) -> Result<(Arc<Station>, Channel)> {
        let station = self.station(code)?;
        let channel = station.channel(key).ok_or_else(|| Error::not_found("err-no-channel", key))?.clone();
        Ok((station, channel))
    }

    /// Those whose devices dial in with this login.
    pub fn using(self, login: &Login) -> Vec<Arc<Station>> {
        let directory = self.centre.directory();
        let stations = directory.subscribers(login).iter().map(|subscriber| subscriber.station.clone());
        stations.filter(|station| self.sees(station)).collect()
    }

    pub fn count(self) -> usize {
        let directory = self.centre.directory();
        if self.is_unlimited() {
            return directory.count();
        }
        directory.stations().filter(|station| self.sees(station)).count()
    }

    /// In order of their codes.
    pub fn stations(self) -> Vec<Arc<Station>> {
        self.find(|_| true)
    }

    /// Those that are `wanted`, in order of their codes.
    pub fn find(self, wanted: impl Fn(&Station) -> bool) -> Vec<Arc<Station>> {
        self.page("", usize::MAX, wanted)
    }

    /// The first `limit` that are `wanted`, from the first whose code is not before `code`.
    pub fn page(self, code: &str, limit: usize, wanted: impl Fn(&Station) -> bool) -> Vec<Arc<Station>> {
        let directory = self.centre.directory();
        let found = directory.stations_from(code).filter(|station| self.sees(station) && wanted(station));
        found.take(limit).cloned().collect()
    }
}

/// A page of a stored list, less what its reader may not see. That may take several reads to fill.
pub(super) struct Page<T> {
    pub items: Vec<T>,
    limit: usize,
}

impl<T: Clone> Page<T> {
    pub fn new(limit: usize) -> Self {
        Self { items: Vec::new(), limit }
    }

    /// Takes in a read that asked for a whole page. If another is needed, gives the item that it is to follow.
    pub fn add(&mut self, read: Vec<T>, is_seen: impl Fn(&T) -> bool) -> Option<T> {
        let may_be_more = read.len() >= self.limit;
        let last = read.last().cloned();
        self.items.extend(read.into_iter().filter(is_seen));
        self.items.truncate(self.limit);
        if may_be_more && self.items.len() < self.limit { last } else { None }
    }
}
