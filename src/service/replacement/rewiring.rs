//! What an edit of a station does to the link between its channels and their history.
//!
//! Settings that name another unit or input start a new run of counts, and keep that unit's older records out. An
//! edit that is put back before anything else has fed the channel was a slip, and leaves no trace in the history.

use std::collections::HashMap;

use super::{forget_unit, last_from_unit};
use crate::domain::channel::{Channel, ChannelId, ChannelSpec};
use crate::domain::device::Device;
use crate::domain::replacement::{Fitted, PastWiring, Replacement, ReplacementId, ReplacementKind};
use crate::domain::sample::{Latest, Origin};
use crate::domain::station::{Station, StationSpec};
use crate::domain::time::{DAY, LATEST, Span, TimeDelta, Timestamp};
use crate::service::change::Change;
use crate::service::commands::lockouts;
use crate::service::{Result, stations};
use crate::store::{self, Connection, clock_checks, contacts, counters, latest, past_wirings, replacements, samples};

/// A unit that the station has been without for longer than this may have been on a workbench.
const LONGEST_SLIP_WITHOUT_DEVICE: TimeDelta = DAY;

/// A replacement that somebody has told the centre of.
#[derive(Clone, Copy)]
pub struct Handover {
    /// The last time for which the old unit fed the channels.
    pub old_until: Option<Timestamp>,
    /// The new unit has the old one's ID, and has been feeding the station for a while.
    pub is_past: bool,
    /// When the new unit was put in place, if that is known.
    pub since: Option<Timestamp>,
    /// It puts back the unit that a slip took away.
    pub mends_slip: bool,
}

/// What a channel keeps of where its readings come from.
pub struct Wiring {
    pub counter_series: i64,
    pub rewired: Option<Timestamp>,
}

pub struct Rewiring {
    old_device: Option<Device>,
    new_device: Option<Device>,
    is_other_box: bool,
    handover: Option<Handover>,
    /// Whether a channel may go back to the wiring that it had before.
    may_go_back: bool,
    last_reading: Option<Timestamp>,
    /// Whether any unit has fed the station.
    was_fed: bool,
    /// Of the old unit's tenure.
    floor: Option<Timestamp>,
    latest: HashMap<ChannelId, Latest>,
    past: Vec<PastWiring>,
    now: Timestamp,
}

impl Rewiring {
    /// Also notes a replacement that only the edit shows, or takes back one that was a slip.
    pub async fn begin(
        change: &mut Change<'_>,
        old: &Station,
        new: &StationSpec,
        handover: Option<Handover>,
    ) -> Result<Self> {
        let db = &mut change.db;
        let contact = contacts::of(db, Some(old.id)).await?.remove(&old.id).unwrap_or_default();
        let last = last_from_unit(db, old).await?;
        let history = replacements::of(db, old.id).await?;
        let is_other_box = !stations::has_same_device(old, new);
        let mut rewiring = Self {
            old_device: old.spec.device.clone(),
            new_device: new.device.clone(),
            is_other_box,
            handover,
            may_go_back: handover.map_or(!is_other_box, |handover| handover.mends_slip),
            last_reading: contact.last_reading,
            was_fed: last.is_some(),
            floor: history.first().map(|replacement| replacement.floor(change.now)),
            latest: latest::of(db, Some(old.id)).await?,
            past: past_wirings::of(db, old.id).await?,
            now: change.now,
        };
        if is_newly_pinned(old, new) {
            contacts::end_clash(db, old.id).await?;
        }
        if !is_other_box || handover.is_some() {
            return Ok(rewiring);
        }

        forget_unit(change, old.id).await?;
        let db = &mut change.db;
        let checks = clock_checks::take_before(db, old.id, Timestamp::MAX).await?;
        if let Some(slip) = find_slip(&history, new.device.as_ref(), last, change.now) {
            let checks = replacements::take_back(db, slip).await?;
            clock_checks::put_back(db, old.id, checks).await?;
            rewiring.may_go_back = true;
        } else if last.is_some() {
            let replacement = Replacement {
                id: ReplacementId::default(),
                station: old.id,
                how: ReplacementKind::Edited,
                made: change.now,
                made_by: Some(change.actor.name.clone()),
                old: Fitted::new(old.spec.device.as_ref(), contact.caller.and_then(|caller| caller.sim)),
                new: Fitted::new(new.device.as_ref(), None),
                old_until: last,
                since: None,
                note: None,
            };
            replacements::insert(db, &replacement, &checks).await?;
        }
        Ok(rewiring)
    }

    /// The wiring of a channel that the station had before the edit.
    pub async fn carry_over(&self, db: &mut Connection, before: &Channel, after: &ChannelSpec) -> Result<Wiring> {
        let is_other_input = before.spec.source != after.source;
        // A lock-out belongs to its channel, and so follows that to a relay of the new device.
        let keeps_lockout = self.handover.is_some() && self.is_other_box && after.relay().is_some();
        if is_other_input && !keeps_lockout {
            lockouts::check_not_locked(db, &[before.id]).await?;
        }
        let last_sample = self.latest.get(&before.id).map(|latest| latest.sample.time);
        let last_fed = self.last_reading.max(last_sample);
        let until = match self.handover {
            Some(handover) if !(handover.is_past && is_other_input) => handover.old_until,
            _ => last_fed,
        };
        // A scale that was never used was a slip, and must not be the one that older records get.
        if last_fed.is_some() {
            self.retire_calibration(db, before, after, until).await?;
        }

        let counter_series = before.counter_series;
        let was_never_used = !self.was_fed && self.old_device.is_some() && before.spec.source.is_some();
        if was_never_used || !(self.is_other_box || is_other_input) {
            let rewired = before.rewired.max(self.handover.and_then(|handover| handover.old_until));
            return Ok(Wiring { counter_series, rewired });
        }
        if let Some(past) = self.find_way_back(db, before.id, after).await? {
            past_wirings::delete(db, past).await?;
            return Ok(Wiring { counter_series: past.counter_series, rewired: past.after });
        }
        self.keep_past(db, before, until).await?;
        Ok(Wiring { counter_series: counter_series + 1, rewired: before.rewired.max(until.or(last_fed)) })
    }

    /// A new scale applies from now on. The scale of a new unit or input applies to all that it has read.
    async fn retire_calibration(
        &self,
        db: &mut Connection,
        before: &Channel,
        after: &ChannelSpec,
        until: Option<Timestamp>,
    ) -> store::Result<()> {
        let is_changed = before.spec.calibration() != after.calibration();
        let is_other_input = before.spec.source != after.source;
        let is_new_unit = self.handover.is_some_and(|handover| !handover.is_past);
        let is_new_sensor = after.source.is_some() && (is_other_input || (is_new_unit && is_changed));
        let swapped = self.handover.filter(|handover| handover.is_past).and_then(|handover| handover.since);
        let old_scale_end = if is_new_sensor {
            until.map(|until| self.now.min(until.next()))
        } else {
            swapped.filter(|_| is_changed && !is_other_input)
        };
        if let Some(end) = old_scale_end {
            past_wirings::delete_calibrations_after(db, before.id, end).await?;
            store::stations::retire_calibration(db, before.id, end, before.calibration_at(end.previous())).await?;
        } else if is_changed {
            store::stations::retire_calibration(db, before.id, self.now, before.spec.calibration()).await?;
        }
        Ok(())
    }

    /// The wiring that the channel is being given again, if nothing else has fed it since.
    async fn find_way_back(
        &self,
        db: &mut Connection,
        channel: ChannelId,
        after: &ChannelSpec,
    ) -> store::Result<Option<&PastWiring>> {
        let mut own = self.past.iter().filter(|past| past.channel == channel);
        let past = own.find(|past| past.is_of(self.new_device.as_ref(), after.source.as_deref()));
        let Some(past) = past else { return Ok(None) };
        if !self.may_go_back {
            return Ok(None);
        }
        let since = Span::new(past.until.next(), LATEST);
        let sample = samples::last(db, channel, since, |sample| sample.origin != Origin::Entered).await?;
        let counts = counters::range(db, channel, since, 1).await?;
        Ok((sample.is_none() && counts.is_empty()).then_some(past))
    }

    async fn keep_past(&self, db: &mut Connection, before: &Channel, until: Option<Timestamp>) -> store::Result<()> {
        let (Some(device), Some(source), Some(until)) = (&self.old_device, &before.spec.source, until) else {
            return Ok(());
        };
        let after = before.rewired.max(self.floor.map(|floor| floor.previous()));
        if after >= Some(until) {
            return Ok(());
        }
        let past = PastWiring {
            channel: before.id,
            device: device.clone().without_secrets(),
            source: source.to_string(),
            counter_series: before.counter_series,
            after,
            until,
        };
        past_wirings::insert(db, &past).await
    }
}

/// A pin settles which of two units with one ID is the station's.
fn is_newly_pinned(old: &Station, new: &StationSpec) -> bool {
    let pin = |spec: &StationSpec| spec.device.as_ref()?.dial_in()?.sim;
    pin(&old.spec).is_none() && pin(new).is_some()
}

/// The replacement that took `device` away, if no unit has fed the station since. `history` is newest first.
pub(super) fn find_slip<'a>(
    history: &'a [Replacement],
    device: Option<&Device>,
    last: Option<Timestamp>,
    now: Timestamp,
) -> Option<&'a Replacement> {
    let could_be_slip = |replacement: &&Replacement| {
        let is_brief = replacement.new.device.is_some() || now - replacement.made <= LONGEST_SLIP_WITHOUT_DEVICE;
        let kept_its_id = replacement.old.is(replacement.new.device.as_ref());
        last <= replacement.old_until && is_brief && !kept_its_id
    };
    history.iter().take_while(could_be_slip).find(|replacement| replacement.old.is(device))
}
