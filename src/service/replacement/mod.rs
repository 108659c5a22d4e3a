//! Replacing a station's unit. The station keeps its channels, rules, alarms, lock-outs and history.

mod hindsight;
mod history;
pub mod noticed;
pub(super) mod rewiring;
mod settings;
pub(super) mod tenures;
mod timing;

use std::sync::Arc;

use serde_json::{Value, json};

use self::hindsight::Withdrawn;
use self::rewiring::Handover;
pub use self::settings::starting_point;
use self::timing::{Evidence, Timing};
use super::alarms::{assess, coverage};
use super::change::Change;
use super::{Centre, Result, adoption, backfill, commands, rework, stations};
use crate::domain::account::Actor;
use crate::domain::drift::ClockCheck;
use crate::domain::refusal::Refusals;
use crate::domain::replacement::{Fitted, Replacement, ReplacementId, ReplacementKind};
use crate::domain::sample::Origin;
use crate::domain::station::{Station, StationId, StationSpec};
use crate::domain::time::{Span, Timestamp, rfc3339};
use crate::locale::Language;
use crate::store::{self, Connection, clock_checks, contacts, latest, past_wirings, replacements};

const MAX_NOTE: usize = 200;

/// The new unit's settings, and the inputs that feed the channels.
pub enum NewSettings {
    /// As the API takes them. What is left out stays.
    Patch { device: Option<Value>, channels: Option<Value> },
    /// As a form gives them. Only the device and the channels are taken.
    Whole(Box<StationSpec>),
}

pub struct Order {
    /// The entry under "new devices" that is the new unit, if it has called.
    pub new_device: Option<i64>,
    pub keep_readings: bool,
    pub settings: NewSettings,
    /// When the new unit was put in place.
    pub since: Option<Timestamp>,
    /// When the old one was taken out.
    pub removed: Option<Timestamp>,
    pub note: Option<String>,
    /// In which the reason for a correction is written.
    pub language: Language,
}

impl Order {
    /// For a unit that has called, with everything else as usual.
    pub fn for_caller(new_device: i64, keep_readings: bool) -> Self {
        Self {
            new_device: Some(new_device),
            keep_readings,
            settings: NewSettings::Patch { device: None, channels: None },
            since: None,
            removed: None,
            note: None,
            language: Language::default(),
        }
    }

    /// Whether this tells of what the centre has noticed already, and not of a later replacement.
    fn is_about(&self, noticed: &Replacement) -> bool {
        let is_same_time = match self.removed.or(self.since) {
            Some(start) => start <= noticed.made,
            None => self.new_device.is_some(),
        };
        noticed.is_unconfirmed() && is_same_time
    }

    /// Whether this only puts back the unit that `slip` took away. `sim` is the caller's, if one was chosen.
    fn mends(&self, slip: &Replacement, sim: Option<&str>) -> bool {
        let is_other_sim = slip.old.sim.as_deref().zip(sim).is_some_and(|(before, now)| before != now);
        let refuses_records = self.new_device.is_some() && !self.keep_readings;
        self.since.is_none() && self.removed.is_none() && !is_other_sim && !refuses_records
    }

    fn check(&mut self, now: Timestamp) -> std::result::Result<(), Refusals> {
        let mut found = Refusals::default();
        found.optional_line("note", &mut self.note, MAX_NOTE);
        found.require(self.since <= Some(now), "since", "err-replace-future");
        found.finish()
    }
}

pub struct Replaced {
    pub station: Arc<Station>,
    pub replacement: Replacement,
    /// How many readings were taken from "new devices".
    pub kept: usize,
    /// How many samples were marked bad, because no unit was in place at their time.
    pub marked: usize,
    /// How many counts and samples of that time were deleted instead.
    pub deleted: usize,
}

/// Newest first.
pub async fn list(centre: &Centre, station: StationId) -> Result<Vec<Replacement>> {
    Ok(replacements::of(&mut centre.db.read().await?, station).await?)
}

pub async fn replace(centre: &Centre, actor: &Actor, code: &str, order: Order) -> Result<Replaced> {
    replace_as(centre, actor, code, order, "device.replace").await
}

/// `action` names it in the audit log.
pub(super) async fn replace_as(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    mut order: Order,
    action: &str,
) -> Result<Replaced> {
    let mut change = Change::exclusive(centre, actor).await?;
    let old = centre.view(actor).station(code)?;
    change.check_seen(&old.version())?;
    order.check(change.now)?;
    let replaced = carry_out(&mut change, &old, &order).await?;
    coverage::warn_of_edit(centre, actor, &mut change.db, &old, &replaced.station).await?;

    let Replacement { old: taken_out, old_until, since, note, .. } = &replaced.replacement;
    let mut detail = stations::differences(Some(&old), &replaced.station);
    detail["early_readings"] = json!(replaced.kept);
    detail["marked_bad"] = json!(replaced.marked);
    detail["deleted_records"] = json!(replaced.deleted);
    detail["old_until"] = json!(old_until.map(rfc3339));
    detail["since"] = json!(since.map(rfc3339));
    detail["note"] = json!(note);
    change.commit(action, &old.spec.code, detail).await?;
    if taken_out.sim.is_some() {
        centre.links.switchboard.retire(old.id, taken_out.sim.as_deref());
    }
    centre.wake(old.id);
    rework::hasten(centre, old.id).await;
    Ok(replaced)
}

async fn carry_out(change: &mut Change<'_>, old: &Arc<Station>, order: &Order) -> Result<Replaced> {
    let calling = match order.new_device {
        Some(id) => Some(adoption::find(&mut change.db, id).await?),
        None => None,
    };
    let spec = settings::resolve(&mut change.db, old, calling.as_ref(), &order.settings).await?;
    let is_same_box = stations::has_same_device(old, &spec);
    let contact = contacts::of(&mut change.db, Some(old.id)).await?.remove(&old.id).unwrap_or_default();
    let present_sim = contact.caller.and_then(|caller| caller.sim);
    let may_be_feeding = is_same_box && calling.as_ref().is_none_or(|calling| calling.last.sim == present_sim);
    let earlier = replacements::of(&mut change.db, old.id).await?;
    let noticed = earlier.first().filter(|latest| may_be_feeding && order.is_about(latest));
    let last = last_from_unit(&mut change.db, old).await?;

    let mut early = Vec::new();
    if let Some(calling) = &calling {
        let zone = old.zone(&change.centre.office());
        early = adoption::take_readings(&mut change.db, calling, &spec, zone).await?;
        // While the old unit still reported, the new one was on somebody's bench.
        let after = noticed.map_or(last, |noticed| noticed.old_until);
        early.retain(|reading| order.keep_readings && after < Some(reading.time) && order.since <= Some(reading.time));
    }
    let first_kept = early.iter().map(|reading| reading.time).min();
    let evidence = Evidence { last, may_be_feeding, noticed, first_kept, earlier: &earlier };
    let timing = timing::work_out(change, old, order, &evidence).await?;

    let calling_sim = calling.as_ref().and_then(|calling| calling.last.sim.clone());
    let slip = rewiring::find_slip(&earlier, spec.device.as_ref(), last, change.now);
    let slip = slip.filter(|slip| !is_same_box && order.mends(slip, calling_sim.as_deref()));
    let (old_sim, new_sim) = match noticed {
        Some(noticed) => (noticed.old.sim.clone(), present_sim),
        None if timing.is_past => (None, present_sim),
        None => (present_sim, calling_sim),
    };
    let mut replacement = Replacement {
        id: ReplacementId::default(),
        station: old.id,
        how: ReplacementKind::Told,
        made: change.now,
        made_by: Some(change.actor.name.clone()),
        old: Fitted::new(old.spec.device.as_ref(), old_sim),
        new: Fitted::new(spec.device.as_ref(), new_sim),
        old_until: timing.old_until,
        since: timing.since,
        note: order.note.clone(),
    };
    if let Some(noticed) = noticed {
        replacements::take_back(&mut change.db, noticed).await?;
    }
    let checks = forget_old_unit(change, old.id, &timing).await?;
    // If the outgoing unit never fed the station, the way back to the one before it stays open.
    let has_fed = earlier.first().is_none_or(|latest| last > latest.old_until);
    if is_same_box || has_fed {
        past_wirings::delete_all(&mut change.db, old.id).await?;
    }
    let old_until = if timing.is_past { timing.old_until } else { last };
    let handover = Handover { old_until, is_past: timing.is_past, since: timing.since, mends_slip: slip.is_some() };
    let station = stations::save_with(change, Some(old), spec, Some(handover)).await?;
    if let Some(slip) = slip {
        let checks = replacements::take_back(&mut change.db, slip).await?;
        clock_checks::put_back(&mut change.db, old.id, checks).await?;
        replacement.id = slip.id;
    } else {
        replacement.id = replacements::insert(&mut change.db, &replacement, &checks).await?;
    }

    let mut withdrawn = Withdrawn::default();
    if let Some(since) = timing.since.filter(|_| timing.is_past) {
        hindsight::rescale(change, old, &station, since).await?;
        // A unit that the centre noticed was never asked for earlier records.
        if noticed.is_none() {
            let swap = order.removed.map_or(since, |removed| removed.next());
            let end = timing.old_until.map_or(since, |until| until.next());
            let reason = order.language.text("replace-fetched-reason");
            withdrawn = hindsight::withdraw_records(change, &station, swap, end, &reason).await?;
        }
    }
    if is_same_box {
        part_counts(change, &station, &timing, last).await?;
    }
    let marked = withdrawn.marked + mark_bench(change, &station, &timing, order.language).await?;
    if let Some(calling) = &calling {
        adoption::store_readings(change, calling, &station, &early).await?;
    }
    if order.since.is_some() {
        backfill::fetch_since(&mut change.db, &station, replacement.floor(change.now), change.now).await?;
    }
    Ok(Replaced { station, replacement, kept: early.len(), marked, deleted: withdrawn.deleted })
}

/// Gives the checks of its clock. Commands that wait for a unit that is in place already were meant for that one.
async fn forget_old_unit(change: &mut Change<'_>, station: StationId, timing: &Timing) -> Result<Vec<ClockCheck>> {
    let mut end = Timestamp::MAX;
    if timing.is_past {
        end = timing.since.unwrap_or(end);
        contacts::end_clash(&mut change.db, station).await?;
    } else {
        forget_unit(change, station).await?;
    }
    Ok(clock_checks::take_before(&mut change.db, station, end).await?)
}

/// For a new unit with the old one's ID, whose counts are in the same series.
async fn part_counts(
    change: &mut Change<'_>,
    station: &Arc<Station>,
    timing: &Timing,
    last: Option<Timestamp>,
) -> Result<()> {
    let centre = change.centre;
    let mut breaks: Vec<_> = timing.old_until.into_iter().collect();
    // Counts between the two units' times are from a workbench, so the new unit does not count on from them.
    let bench_until = timing.since.map_or(last, |since| last.min(Some(since.previous())));
    if timing.old_until.is_some() && bench_until > timing.old_until {
        breaks.extend(bench_until);
    }
    for time in breaks {
        history::part_counts(centre, &mut change.db, station, time).await?;
    }
    // Rain that has been withdrawn may have raised an alarm.
    let shared = centre.directory().shared_rules();
    Ok(assess::stations(centre, &mut change.db, std::slice::from_ref(station), &shared).await?)
}

async fn mark_bench(change: &mut Change<'_>, station: &Station, timing: &Timing, language: Language) -> Result<usize> {
    let Some(old_until) = timing.old_until else { return Ok(0) };
    let span = Span::new(old_until.next(), timing.since.unwrap_or(change.now.next()));
    history::mark_bench(change, station, span, &language.text("replace-bench-reason")).await
}

/// What was known of the old unit, or asked of it, does not hold for the new one.
async fn forget_unit(change: &mut Change<'_>, station: StationId) -> Result<()> {
    commands::drop_for_new_device(change, station).await?;
    backfill::drop_for_new_device(&mut change.db, station, change.now).await?;
    Ok(contacts::forget_device(&mut change.db, station).await?)
}

/// The time of the station's last reading or record.
pub(super) async fn last_from_unit(db: &mut Connection, station: &Station) -> store::Result<Option<Timestamp>> {
    let contact = contacts::of(db, Some(station.id)).await?.remove(&station.id);
    let latest = latest::of(db, Some(station.id)).await?;
    let samples = station.wired_channels().filter_map(|channel| Some(latest.get(&channel.id)?.sample));
    let last_sample = samples.filter(|sample| sample.origin != Origin::Entered).map(|sample| sample.time).max();
    Ok(last_sample.max(contact.and_then(|contact| contact.last_reading)))
}
