//! Holds samples against the rules, in the transaction that stores them or that changes the rules.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::desk::{Desk, Watched, watched};
use super::past;
use crate::domain::alarm::measure::{Finding, Measure};
use crate::domain::alarm::rule::Rule;
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::alarm::{AlarmId, AlarmKind, Because, Key};
use crate::domain::channel::ChannelId;
use crate::domain::command::{Command, CommandState};
use crate::domain::condition::rings_for;
use crate::domain::drift::ClockCheck;
use crate::domain::sample::{Latest, Origin, Sample};
use crate::domain::station::{Station, StationId};
use crate::domain::time::{Span, TimeDelta, Timestamp};
use crate::service::Centre;
use crate::service::commands::relays;
use crate::store::{Connection, Result, clock_checks, holds, latest, samples};

/// What one write brought to a channel.
#[derive(Default)]
pub struct Arrival {
    /// In order of time.
    pub samples: Vec<Sample>,
    /// Up to this time the channel had samples already, so those that come now are late.
    pub known: Option<Timestamp>,
    /// Up to this time a record may be older than the last live reading, by a clock that is a little fast.
    pub doubted: Option<Timestamp>,
    /// If a state in memory has looked at the samples: the only watches that they may move, with what they show.
    pub findings: Option<BTreeMap<Key, Vec<(Timestamp, Finding)>>>,
}

fn patience(watch: &Watch) -> TimeDelta {
    watch.station.zip(watch.channel).map_or(TimeDelta::ZERO, |(station, channel)| rings_for(station, channel))
}

/// The samples must have been written. Gives the watches of these stations that then have an alarm or a delay.
pub async fn arrivals(
    centre: &Centre,
    db: &mut Connection,
    stations: &BTreeMap<StationId, Arc<Station>>,
    arrivals: &BTreeMap<ChannelId, Arrival>,
) -> Result<Vec<Watched>> {
    if arrivals.is_empty() {
        return Ok(Vec::new());
    }
    let (office, shared) = (centre.office(), centre.directory().shared_rules());
    let (mut desk, mut late) = (Desk::open(centre, db, stations.values()).await?, Vec::new());
    for watch in stations.values().flat_map(|station| watch::of(station, &shared, &office)) {
        let Some(arrival) = watch.channel.and_then(|channel| arrivals.get(&channel.id)) else { continue };
        if arrival.findings.as_ref().is_some_and(|findings| !findings.contains_key(&watch.key)) {
            continue;
        }
        let (all, now) = (&arrival.samples, desk.now);
        let new = &all[all.partition_point(|sample| Some(sample.time) <= arrival.known)..];
        // A live report was the newest when it came, even if others have come behind it.
        let was_newest = |index: usize| new[index].origin == Origin::Live || index + 1 == new.len();
        let ringing = (0..new.len()).find(|index| was_newest(*index) && now - new[*index].time <= patience(&watch));
        let dry = watch.key.kind == AlarmKind::Rain
            && all.iter().all(|sample| sample.value().is_none_or(|depth| depth == 0.0));
        match ringing {
            _ if dry && desk.is_idle(&watch) => continue,
            Some(first) => follow(&mut desk, db, &watch, new, new[first].time, arrival).await?,
            None if watch.key.kind.has_window()
                && all.iter().any(|sample| sample.time > now - watch.spec.window() - patience(&watch)) =>
            {
                let latest = latest::of(db, watched(&watch).0).await?;
                present(&mut desk, db, &watch, &latest, false).await?;
            }
            None => {}
        }
        late.push((watch, &all[..all.len() - ringing.map_or(0, |first| new.len() - first)]));
    }
    let busy = desk.busy();
    desk.save(db).await?;
    for (watch, samples) in late.into_iter().filter(|(_, samples)| !samples.is_empty()) {
        past::review(db, &watch, samples).await?;
    }
    Ok(busy)
}

/// What each of the samples of `span` shows.
async fn findings(db: &mut Connection, watch: &Watch<'_>, span: Span) -> Result<Vec<(Timestamp, Finding)>> {
    let (mut measure, mut found) = (Measure::new(watch), Vec::new());
    let visit = |sample: &Sample| {
        found.extend(Some((sample.time, measure.next(sample))).filter(|_| span.contains(sample.time)))
    };
    samples::scan(db, watch.key.channel(), Span::new(span.from - watch.spec.reach(), span.to), visit).await?;
    Ok(found)
}

/// Moves a watch through a channel's new samples. What was over by `ringing` is left to be listed as historical.
async fn follow(
    desk: &mut Desk<'_>,
    db: &mut Connection,
    watch: &Watch<'_>,
    new: &[Sample],
    ringing: Timestamp,
    arrival: &Arrival,
) -> Result<()> {
    let doubted = arrival.doubted;
    let known = arrival.findings.as_ref().and_then(|findings| findings.get(&watch.key));
    let found = match (known, new) {
        (Some(known), _) => known.clone(),
        (None, [first, ..]) if watch.key.kind.has_window() => {
            findings(db, watch, Span::new(first.time, new[new.len() - 1].time.next())).await?
        }
        _ => new.iter().map(|sample| (sample.time, Measure::new(watch).next(sample))).collect(),
    };
    desk.work(watch, |track| {
        for (time, finding) in found {
            track.observe(
                watch,
                time,
                if Some(time) <= doubted { finding.doubted() } else { finding },
                time + patience(watch),
            );
            track.ended.retain(|alarm| alarm.id != AlarmId::default() || time > ringing);
        }
    });
    Ok(())
}

/// Looks at a channel as it stands now. `anew` says that the rules have changed, and then even a stale value decides
/// what becomes of an alarm that it raised.
async fn present(
    desk: &mut Desk<'_>,
    db: &mut Connection,
    watch: &Watch<'_>,
    latest: &HashMap<ChannelId, Latest>,
    anew: bool,
) -> Result<()> {
    let now = desk.now;
    let Some(Latest { sample, .. }) = latest.get(&watch.key.channel()) else {
        // The samples that raised it have been taken back.
        if anew && !desk.is_idle(watch) {
            desk.work(watch, |track| track.retire(now));
        }
        return Ok(());
    };
    let stale = sample.time + patience(watch);
    let finding = if now <= stale && watch.key.kind.has_window() {
        findings(db, watch, Span::new(sample.time, sample.time.next()))
            .await?
            .pop()
            .map_or(Finding::Unknown, |(_, found)| found)
    } else if watch.key.kind == AlarmKind::Rain {
        // Rain that is known to have fallen within the window counts, though the gauge has since gone quiet.
        let mut measure = Measure::new(watch);
        samples::scan(db, watch.key.channel(), Span::new(now - watch.spec.window(), sample.time.next()), |each| {
            _ = measure.next(each)
        })
        .await?;
        measure.rain_until(now, false)
    } else if now <= stale || (anew && !desk.is_idle(watch)) {
        Measure::new(watch).next(sample)
    } else {
        return Ok(());
    };
    desk.work(watch, |track| track.observe(watch, now, finding, stale.max(now)));
    Ok(())
}

/// For stations whose stored samples have just been changed.
pub async fn stations(centre: &Centre, db: &mut Connection, stations: &[Arc<Station>], shared: &[Rule]) -> Result<()> {
    look_anew(centre, db, stations, shared, Because::Correction).await
}

/// For stations whose levels, channels or rules have just changed, with the shared rules as they now are.
pub async fn settings(centre: &Centre, db: &mut Connection, stations: &[Arc<Station>], shared: &[Rule]) -> Result<()> {
    look_anew(centre, db, stations, shared, Because::Settings).await
}

async fn look_anew(
    centre: &Centre,
    db: &mut Connection,
    stations: &[Arc<Station>],
    shared: &[Rule],
    because: Because,
) -> Result<()> {
    // An alarm may start here, and a state in memory would go on taking its watch for idle.
    holds::make_void(db, &stations.iter().map(|station| station.id).collect::<Vec<_>>()).await?;
    let (office, mut desk) = (centre.office(), Desk::open(centre, db, stations).await?);
    let latest = latest::of(db, if let [station] = stations { Some(station.id) } else { None }).await?;
    let watches: BTreeMap<_, _> = stations
        .iter()
        .flat_map(|station| watch::of(station, shared, &office))
        .map(|watch| (watched(&watch), watch))
        .collect();
    for (id, track) in &mut desk.tracks {
        match watches.get(id) {
            Some(watch) => track.alarm.iter_mut().for_each(|alarm| alarm.describe(watch)),
            None if id.1.kind.takes_rules() => track.retire(desk.now),
            None => {}
        }
    }
    for watch in watches.values() {
        if watch.key.kind.follows_samples() {
            present(&mut desk, db, watch, &latest, true).await?;
        } else if watch.key.kind == AlarmKind::ClockDrift && (watch.spec.limit.is_some() || !desk.is_idle(watch)) {
            // A new device has no checks yet, and the old one's error is not its own.
            let check = clock_checks::of(db, watched(watch).0.unwrap_or_default()).await?.pop();
            desk.observe(watch, check.map_or(Finding::verdict(false, None), |check| drift(watch, check)));
        }
    }
    desk.explain(because);
    desk.save(db).await.map(drop)
}

fn drift(watch: &Watch, check: ClockCheck) -> Finding {
    Finding::verdict(!check.is_within(watch.drift_limit()), check.seconds().map(|seconds| seconds.abs() as f64))
}

pub async fn clock(centre: &Centre, db: &mut Connection, station: StationId, check: ClockCheck) -> Result<()> {
    let (office, shared, station) =
        (centre.office(), centre.directory().shared_rules(), centre.directory().get(station));
    let mut desk = Desk::open(centre, db, &station).await?;
    let watches = station.iter().flat_map(|station| watch::of(station, &shared, &office));
    for watch in watches.filter(|watch| watch.key.kind == AlarmKind::ClockDrift) {
        desk.observe(&watch, drift(&watch, check));
    }
    desk.save(db).await.map(drop)
}

/// For a station that is about to be deleted.
pub async fn retire(centre: &Centre, db: &mut Connection, station: &Arc<Station>) -> Result<()> {
    let mut desk = Desk::open(centre, db, [station]).await?;
    desk.tracks.values_mut().for_each(|track| track.retire(desk.now));
    desk.save(db).await.map(drop)
}

/// For a command that has ended. An "off" that did not get through is an alarm, unless the relay is known to be off.
pub async fn command(centre: &Centre, db: &mut Connection, station: &Arc<Station>, command: &Command) -> Result<()> {
    let (Some(relay), office) = (command.spec.relay, centre.office()) else { return Ok(()) };
    let watch = Watch::on_relay(station, relay, &office);
    let holds = match command.state {
        CommandState::Confirmed => false,
        CommandState::Failed | CommandState::Expired
            if command.spec.on == Some(false) && !is_off(db, &watch).await? =>
        {
            true
        }
        _ => return Ok(()),
    };
    let mut desk = Desk::open(centre, db, [station]).await?;
    desk.observe(&watch, Finding::verdict(holds, None));
    desk.save(db).await.map(drop)
}

/// By the last reading. A relay that has lost its channel will never be read again, and so counts as off.
pub(super) async fn is_off(db: &mut Connection, relay: &Watch<'_>) -> Result<bool> {
    let Some((station, channel)) =
        relay.station.zip(relay.channel).filter(|(_, channel)| channel.spec.source.is_some())
    else {
        return Ok(true);
    };
    Ok(relays::states(db, station).await?.get(&channel.id).is_some_and(|(on, _)| !on))
}
