//! What an open transaction has changed. Each function of the store that writes something notes it here.

use std::collections::{HashMap, HashSet};

use super::entry::Stretch;
use crate::domain::change::Change;
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::Span;
use crate::store::sql::to_json;
use crate::store::{Connection, Result, holds};

#[derive(Default)]
pub struct Notes {
    pub(super) stretches: Vec<Stretch>,
    pub(super) others: Vec<Change>,
    pub(in crate::store) released: HashSet<StationId>,
    /// The stations of the channels that have been looked up.
    owners: HashMap<ChannelId, StationId>,
}

impl Connection {
    /// Adds to the entry that the commit writes in the log.
    pub fn note(&mut self, change: Change) {
        match change {
            Change::Samples { station, channel, span } => self.notes.stretches.push(Stretch { station, channel, span }),
            other if self.notes.others.last() == Some(&other) => {}
            other => self.notes.others.push(other),
        }
    }

    /// The station of each of these channels that exists.
    pub(in crate::store) async fn owners(&mut self, channels: &[ChannelId]) -> Result<Vec<(ChannelId, StationId)>> {
        let unknown: Vec<_> = channels.iter().filter(|channel| !self.notes.owners.contains_key(channel)).collect();
        if !unknown.is_empty() {
            let sql = format!("SELECT id, station_id FROM channels WHERE {}", self.among("id", 1));
            let found = self.all(&sql, args![to_json(&unknown)], |row| Ok((row.get()?, row.get()?))).await?;
            self.notes.owners.extend::<Vec<(ChannelId, StationId)>>(found);
        }
        let owners = &self.notes.owners;
        Ok(channels.iter().filter_map(|channel| Some((*channel, *owners.get(channel)?))).collect())
    }

    /// For samples that are about to be written or deleted, other than from a state in memory.
    pub(in crate::store) async fn note_samples(
        &mut self,
        touched: impl IntoIterator<Item = (ChannelId, Span)>,
    ) -> Result<()> {
        let mut spans = HashMap::<ChannelId, Span>::new();
        for (channel, span) in touched {
            spans.entry(channel).and_modify(|known| *known = known.joined(span)).or_insert(span);
        }
        let channels: Vec<_> = spans.keys().copied().collect();
        holds::release_channels(self, &channels).await?;
        for (channel, station) in self.owners(&channels).await? {
            if let Some(&span) = spans.get(&channel) {
                self.note(Change::Samples { station, channel, span });
            }
        }
        Ok(())
    }
}
