//! Filling one page with items, within bounds.

use std::sync::Arc;

use super::bookmark::Progress;
use super::tasks::Task;
use crate::domain::alarm::{Alarm, AlarmId};
use crate::domain::channel::Channel;
use crate::domain::sample::Sample;
use crate::domain::station::{Station, StationId};
use crate::domain::time::Span;
use crate::service::Result;
use crate::service::view::View;
use crate::store::{alarms, originals, samples};

/// About the most memory that a page takes, together with its JSON.
pub const PAGE_BYTES: usize = 6 << 20;
const SAMPLE_BYTES: usize = 256;
/// For a station's settings, each of its channels, an alarm, or what surrounds a stretch's samples.
const PART_BYTES: usize = 1_500;
const SAMPLES_IN_ITEM: usize = 5_000;
const ALARMS_AT_ONCE: u32 = 200;

pub enum Item {
    Station(Arc<Station>),
    /// No station has this code. `renamed_to` is the code of the one that had it, if that still exists.
    NoStation {
        code: String,
        renamed_to: Option<String>,
    },
    Samples(Stretch),
    /// `None` if it has been deleted, or merged into another.
    Alarm {
        id: AlarmId,
        alarm: Option<Box<Alarm>>,
    },
}

/// All that a channel holds within a span.
pub struct Stretch {
    pub code: String,
    pub key: String,
    pub span: Span,
    pub samples: Vec<Sample>,
    /// The same samples, as they were measured.
    pub originals: Vec<Sample>,
}

impl Item {
    fn bytes(&self) -> usize {
        match self {
            Self::Station(station) => (1 + station.channels.len()) * PART_BYTES,
            Self::Samples(stretch) => PART_BYTES + stretch.samples.len() * SAMPLE_BYTES,
            Self::NoStation { .. } | Self::Alarm { .. } => PART_BYTES,
        }
    }
}

pub struct Filling<'a> {
    view: View<'a>,
    limit: usize,
    items: Vec<Item>,
    bytes: usize,
}

/// Where a task must go on, if the page filled before it was done.
type Rest = Option<Progress>;

impl<'a> Filling<'a> {
    pub fn new(view: View<'a>, limit: usize) -> Self {
        Self { view, limit, items: Vec::new(), bytes: 0 }
    }

    /// It is, when the largest item might not fit.
    pub fn is_full(&self) -> bool {
        self.items.len() >= self.limit || self.bytes + SAMPLES_IN_ITEM * SAMPLE_BYTES >= PAGE_BYTES
    }

    pub fn into_items(self) -> Vec<Item> {
        self.items
    }

    fn push(&mut self, item: Item) {
        self.bytes += item.bytes();
        self.items.push(item);
    }

    /// A station or channel that is gone gives no item here. A later entry of the log tells of that.
    fn station(&self, id: StationId) -> Option<Arc<Station>> {
        self.view.get(id)
    }

    /// Goes on with a task from `progress`.
    pub(super) async fn add(&mut self, task: &Task, progress: Progress) -> Result<Rest> {
        if self.is_full() {
            return Ok(Some(progress));
        }
        match task {
            Task::Whole(id) => return self.add_whole(*id, progress).await,
            Task::Settings(id) => {
                if let Some(station) = self.station(*id) {
                    self.push(Item::Station(station));
                }
            }
            // The log does not say which group a name belonged to, so a limited reader hears only of stations that it sees.
            Task::CodeGivenUp { station, .. } if !self.view.sees_owner(Some(*station)) => {}
            Task::SeriesGivenUp { code, .. } if !self.view.is_unlimited() && self.view.station(code).is_err() => {}
            Task::CodeGivenUp { station, code } => {
                let renamed_to = self.station(*station).map(|station| station.spec.code.clone());
                self.push(Item::NoStation { code: code.clone(), renamed_to });
            }
            Task::SeriesGivenUp { code, key } => self.push(Item::Samples(Stretch {
                code: code.clone(),
                key: key.clone(),
                span: Span::ALL,
                samples: Vec::new(),
                originals: Vec::new(),
            })),
            Task::Samples { station, channel, span } => {
                if let Some(station) = self.station(*station)
                    && let Some(channel) = station.channel_by_id(*channel)
                {
                    return self.add_samples(&station, channel, *span, progress).await;
                }
            }
            Task::Alarm(id) => self.add_alarm(*id).await?,
            Task::OwnAlarms => return self.add_alarms(None, progress).await,
        }
        Ok(None)
    }

    /// Its settings, then its channels in order of their IDs, and then its alarms.
    async fn add_whole(&mut self, id: StationId, progress: Progress) -> Result<Rest> {
        let Some(station) = self.station(id) else { return Ok(None) };
        let mut channels: Vec<_> = station.channels.iter().collect();
        channels.sort_unstable_by_key(|channel| channel.id);
        match progress {
            Progress::Start => self.push(Item::Station(station.clone())),
            Progress::Samples { channel: first, .. } => channels.retain(|channel| channel.id >= first),
            Progress::Alarms { .. } => channels.clear(),
        }
        for channel in channels {
            if let Some(rest) = self.add_samples(&station, channel, Span::ALL, progress).await? {
                return Ok(Some(rest));
            }
        }
        self.add_alarms(Some(id), progress).await
    }

    /// The items leave no gap between them, so that whatever has been deleted from `span` is covered.
    async fn add_samples(
        &mut self,
        station: &Station,
        channel: &Channel,
        span: Span,
        progress: Progress,
    ) -> Result<Rest> {
        let mut rest = span.within(Span::ALL);
        if let Progress::Samples { channel: begun, from } = progress
            && begun == channel.id
        {
            rest.from = rest.from.max(from);
        }
        while !rest.is_empty() {
            if self.is_full() {
                return Ok(Some(Progress::Samples { channel: channel.id, from: rest.from }));
            }
            let mut db = self.view.db.read().await?;
            let mut samples = samples::range(&mut db, channel.id, rest, SAMPLES_IN_ITEM + 1).await?;
            let mut span = rest;
            if let Some(first_left_out) = samples.get(SAMPLES_IN_ITEM) {
                span.to = first_left_out.time;
                samples.truncate(SAMPLES_IN_ITEM);
            }
            let originals = originals::of(&mut db, channel.id, &samples).await?;
            let code = station.spec.code.clone();
            self.push(Item::Samples(Stretch { code, key: channel.spec.key.clone(), span, samples, originals }));
            rest.from = span.to;
        }
        Ok(None)
    }

    async fn add_alarms(&mut self, station: Option<StationId>, progress: Progress) -> Result<Rest> {
        let mut after = match progress {
            Progress::Alarms { after } => after,
            _ => AlarmId::default(),
        };
        loop {
            let ids = alarms::ids_after(&mut self.view.db.read().await?, station, after, ALARMS_AT_ONCE).await?;
            for &id in &ids {
                if self.is_full() {
                    return Ok(Some(Progress::Alarms { after }));
                }
                self.add_alarm(id).await?;
                after = id;
            }
            if ids.len() < ALARMS_AT_ONCE as usize {
                return Ok(None);
            }
        }
    }

    async fn add_alarm(&mut self, id: AlarmId) -> Result<()> {
        let alarm = alarms::get(&mut self.view.db.read().await?, id).await?;
        if alarm.as_ref().is_none_or(|alarm| self.view.sees_alarm(alarm)) {
            self.push(Item::Alarm { id, alarm: alarm.map(Box::new) });
        }
        Ok(())
    }
}
