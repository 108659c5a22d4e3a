//! When the old unit's time ends and the new one's begins, from what somebody said and what the centre heard.

use super::Order;
use crate::domain::device::overdue_after;
use crate::domain::refusal::Refusal;
use crate::domain::replacement::Replacement;
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::Station;
use crate::domain::time::{EARLIEST, Span, TimeDelta, Timestamp, rfc3339_in};
use crate::service::Result;
use crate::service::change::Change;
use crate::store::samples;

/// What the centre has heard.
pub struct Evidence<'a> {
    /// The station's last reading, from whichever unit.
    pub last: Option<Timestamp>,
    /// The new unit may be the one that has been feeding the station.
    pub may_be_feeding: bool,
    /// The replacement that the centre noticed, if this is the same one.
    pub noticed: Option<&'a Replacement>,
    /// The first of the new unit's readings that are to be taken from "new devices".
    pub first_kept: Option<Timestamp>,
    /// The station's replacements so far.
    pub earlier: &'a [Replacement],
}

pub struct Timing {
    pub old_until: Option<Timestamp>,
    /// `None` is from the new unit's first call.
    pub since: Option<Timestamp>,
    /// The new unit has been feeding the station already.
    pub is_past: bool,
}

pub async fn work_out(change: &mut Change<'_>, old: &Station, order: &Order, heard: &Evidence<'_>) -> Result<Timing> {
    let since = order.since.or_else(|| usual_since(order, heard, change.now));
    let is_past = heard.noticed.is_some() || order.since.is_some_and(|since| Some(since) <= heard.last);
    let other_until = if heard.may_be_feeding { last_of_other_unit(heard) } else { heard.last };
    if is_past && (!heard.may_be_feeding || order.since.is_some_and(|since| Some(since) <= other_until)) {
        let last = rfc3339_in(other_until.unwrap_or_default(), old.zone(&change.centre.office()));
        return Err(Refusal::new("err-replace-overlap").with("time", last).at("since").into());
    }
    // Nothing tells the two units apart, so a guess would part their counts at the wrong place.
    if since.is_none() && heard.may_be_feeding && !is_silent(old, heard.last, change.now) {
        return Err(Refusal::new("err-replace-when").at("since").into());
    }
    let end = since.unwrap_or(change.now);
    if order.removed.is_some_and(|removed| removed >= end) {
        return Err(Refusal::new("err-replace-order").at("removed").into());
    }
    let noticed_until = heard.noticed.and_then(|noticed| noticed.old_until).filter(|until| *until < end);
    let old_until = match order.removed.or(noticed_until) {
        Some(until) => heard.last.min(Some(until)),
        None if is_past => last_report_before(change, old, end).await?,
        None => heard.last,
    };
    Ok(Timing { old_until, since, is_past })
}

/// The last time for which a unit with another ID or SIM number is on record as the station's.
fn last_of_other_unit(heard: &Evidence) -> Option<Timestamp> {
    let is_settled = |earlier: &&Replacement| heard.noticed.is_none_or(|noticed| noticed.id != earlier.id);
    let changed_login = |earlier: &&Replacement| {
        let sims = earlier.old.sim.as_ref().zip(earlier.new.sim.as_ref());
        !earlier.old.is(earlier.new.device.as_ref()) || sims.is_some_and(|(old, new)| old != new)
    };
    heard.earlier.iter().filter(is_settled).filter(changed_login).filter_map(|earlier| earlier.old_until).max()
}

fn usual_since(order: &Order, heard: &Evidence, now: Timestamp) -> Option<Timestamp> {
    match heard.noticed {
        Some(noticed) if order.new_device.is_some() && !order.keep_readings => Some(noticed.made),
        Some(noticed) => noticed.since,
        None if order.new_device.is_some() => Some(heard.first_kept.map_or(now, |first| first.min(now))),
        None => None,
    }
}

fn is_silent(station: &Station, last: Option<Timestamp>, now: Timestamp) -> bool {
    let patience = station.spec.device.as_ref().map_or(TimeDelta::ZERO, |device| overdue_after(device.interval()));
    last.is_none_or(|last| now - last > patience)
}

/// A record before `time` may be the new unit's, fetched afterwards. A live reading was the old one's.
async fn last_report_before(change: &mut Change<'_>, station: &Station, time: Timestamp) -> Result<Option<Timestamp>> {
    let is_report: fn(&Sample) -> bool = if station.dial_in().is_some_and(|dial_in| dial_in.login.dates_reports()) {
        |sample| sample.origin != Origin::Entered
    } else {
        |sample| sample.origin == Origin::Live
    };
    let mut last = None;
    for channel in station.wired_channels().collect::<Vec<_>>() {
        let span = Span::new(last.unwrap_or(EARLIEST), time);
        last = last.max(samples::last(&mut change.db, channel.id, span, is_report).await?.map(|sample| sample.time));
    }
    Ok(last)
}
