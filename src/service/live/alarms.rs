//! The open alarms and the silences in force. Only those that have changed are read again.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use super::backlog::{self, ChangedAlarms};
use crate::domain::alarm::silence::Silence;
use crate::domain::alarm::{Alarm, AlarmId, AlarmKind, Severity};
use crate::domain::time::Timestamp;
use crate::service::view::View;
use crate::service::{Centre, Result};
use crate::store::{Connection, alarm_silences, alarms};

/// The active list holds at most this many alarms that have cleared unacknowledged: the newest.
const MAX_CLEARED: usize = 1_000;

#[derive(Default)]
pub struct OpenAlarms {
    /// Those that are active or await acknowledging. Active ones come first; within those, the unacknowledged, then the
    /// worst, then the newest. So the order does not change with each new value. Before showing an overdue
    /// alarm, call [`Alarm::bring_forward`].
    pub list: Vec<Arc<Alarm>>,
    /// Maintenance comes first. Some may have ended since they were read.
    silences: Arc<[Silence]>,
    summary: OnceLock<AlarmSummary>,
}

/// Of the alarms that are not muted.
#[derive(Default)]
pub struct AlarmSummary {
    pub open: usize,
    pub unacknowledged: usize,
    /// The one that most needs attention.
    pub first: Option<Arc<Alarm>>,
    /// The rings that should be heard, with a space between each two.
    pub sounding: Arc<str>,
}

/// Greater is worse, whether acknowledged or not. Of two floods of one grade, the one further over its mark is worse.
fn compare_badness(a: &Alarm, b: &Alarm) -> std::cmp::Ordering {
    let over_mark = |alarm: &Alarm| match alarm.key.kind {
        AlarmKind::Level | AlarmKind::FloodLimit => alarm.excess().unwrap_or_default(),
        _ => 0.0,
    };
    a.badness().cmp(&b.badness()).then_with(|| over_mark(a).total_cmp(&over_mark(b)))
}

impl OpenAlarms {
    pub fn active(&self) -> impl Iterator<Item = &Alarm> {
        self.list.iter().map(|alarm| &**alarm).take_while(|alarm| alarm.is_active())
    }

    /// Shelves and maintenance in force, maintenance first.
    pub fn silences(&self, now: Timestamp) -> impl Iterator<Item = &Silence> {
        self.silences.iter().filter(move |silence| silence.until > now)
    }

    pub fn maintenance(&self, now: Timestamp) -> impl Iterator<Item = &Silence> {
        self.silences(now).take_while(|silence| silence.shelf.is_none())
    }

    /// The worst `limit` of those that are `wanted`, worst first. Of equals, the one that is listed first goes first.
    pub fn worst(&self, limit: usize, wanted: impl Fn(&Alarm) -> bool) -> Vec<Arc<Alarm>> {
        let mut worst: Vec<Arc<Alarm>> = Vec::new();
        for alarm in self.list.iter().filter(|alarm| wanted(alarm)) {
            let place = worst.partition_point(|other| compare_badness(other, alarm).is_ge());
            if place < limit {
                worst.insert(place, alarm.clone());
                worst.truncate(limit);
            }
        }
        worst
    }

    pub fn summary(&self) -> &AlarmSummary {
        self.summary.get_or_init(|| self.sum_up())
    }

    fn sum_up(&self) -> AlarmSummary {
        let is_heard = |alarm: &Alarm| alarm.mute.is_none();
        let is_waiting = |alarm: &Alarm| is_heard(alarm) && alarm.needs_acknowledging();
        let count = |wanted: &dyn Fn(&Alarm) -> bool| self.list.iter().filter(|alarm| wanted(alarm)).count();
        let mut sounding: Vec<_> = self.list.iter().collect();
        sounding.retain(|alarm| is_waiting(alarm) && alarm.grade.severity > Severity::Info);
        sounding.sort_unstable_by_key(|alarm| alarm.id);
        let rings: Vec<_> = sounding.into_iter().map(|alarm| ring_name(alarm)).collect();
        AlarmSummary {
            open: count(&is_heard),
            unacknowledged: count(&is_waiting),
            first: self.worst(1, is_waiting).pop().or_else(|| self.worst(1, is_heard).pop()),
            sounding: rings.join(" ").into(),
        }
    }
}

/// How a page names what its reader acknowledges: this ring of this alarm.
pub fn ring_name(alarm: &Alarm) -> String {
    format!("{}-{}", alarm.id, alarm.rings)
}

#[derive(Default)]
pub struct AlarmCache {
    open: Arc<OpenAlarms>,
    /// It is kept until it has been read, since a request may be given up at any point.
    changed: ChangedAlarms,
    /// The silences that had ended by then were not read.
    silences_read_at: Timestamp,
}

pub async fn alarms(view: View<'_>) -> Result<Arc<OpenAlarms>> {
    let open = view.views.alarms.lock().await.refresh(&view).await?;
    if view.is_unlimited() {
        return Ok(open);
    }
    let list = open.list.iter().filter(|alarm| view.sees_alarm(alarm)).cloned().collect();
    let silences = open.silences.iter().filter(|silence| view.sees_owner(silence.station)).cloned().collect();
    Ok(Arc::new(OpenAlarms { list, silences, summary: OnceLock::new() }))
}

impl AlarmCache {
    async fn refresh(&mut self, centre: &Centre) -> Result<Arc<OpenAlarms>> {
        let news = std::mem::take(&mut backlog::current(centre).await?.alarms);
        let now = centre.now();
        self.changed.all |= news.all;
        self.changed.silences |= news.silences || self.changed.all || now < self.silences_read_at;
        self.changed.ids.extend(news.ids);
        if !self.changed.silences && self.changed.ids.is_empty() {
            return Ok(self.open.clone());
        }
        let mut db = centre.db.read().await?;
        let mut list = match self.with_changes(&mut db).await? {
            Some(list) => list,
            None => read_all(&mut db).await?,
        };
        put_in_order(&mut list);
        let mut silences = self.open.silences.clone();
        if self.changed.silences {
            silences = alarm_silences::current(&mut db, now).await?.into();
            self.silences_read_at = now;
        }
        self.open = Arc::new(OpenAlarms { list, silences, summary: OnceLock::new() });
        self.changed = ChangedAlarms::default();
        Ok(self.open.clone())
    }

    /// The list with the changed alarms read again, unless that is not enough.
    async fn with_changes(&self, db: &mut Connection) -> Result<Option<Vec<Arc<Alarm>>>> {
        if self.changed.all {
            return Ok(None);
        }
        let ids: Vec<AlarmId> = self.changed.ids.iter().copied().collect();
        let (replaced, mut list): (Vec<_>, Vec<_>) =
            self.open.list.iter().cloned().partition(|alarm| self.changed.ids.contains(&alarm.id));
        // One that leaves a full list of cleared alarms makes room for one that was left out.
        let is_full = self.open.list.len() - self.open.active().count() >= MAX_CLEARED;
        if is_full && replaced.iter().any(|alarm| !alarm.is_active()) {
            return Ok(None);
        }
        let changed = alarms::with_ids(db, &ids).await?;
        list.extend(changed.into_iter().filter(|alarm| alarm.is_active() || alarm.needs_acknowledging()).map(Arc::new));
        Ok(Some(list))
    }
}

async fn read_all(db: &mut Connection) -> Result<Vec<Arc<Alarm>>> {
    let active = alarms::active(db, None).await?;
    let mut cleared = alarms::cleared_unseen(db, MAX_CLEARED as u32).await?;
    // One may clear between the two reads.
    let active_ids: HashSet<_> = active.iter().map(|alarm| alarm.id).collect();
    cleared.retain(|alarm| !active_ids.contains(&alarm.id));
    Ok(active.into_iter().chain(cleared).map(Arc::new).collect())
}

/// Also drops the cleared alarms that are too many. A list that is nearly in order takes little time.
fn put_in_order(list: &mut Vec<Arc<Alarm>>) {
    let mut cleared: Vec<_> = list.iter().filter_map(|alarm| Some((alarm.cleared?, alarm.id))).collect();
    if cleared.len() > MAX_CLEARED {
        let (_, newest_dropped, _) = cleared.select_nth_unstable_by_key(MAX_CLEARED, |place| Reverse(*place));
        list.retain(|alarm| alarm.cleared.is_none_or(|time| (time, alarm.id) > *newest_dropped));
    }
    list.sort_by_key(|alarm| {
        Reverse((alarm.is_active(), alarm.needs_acknowledging(), alarm.badness(), alarm.raised, alarm.id))
    });
}
