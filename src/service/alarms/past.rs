//! Plays stored samples through a rule: to list exceedances in late data, and to show what a rule would have done.

use crate::domain::alarm::life::Track;
use crate::domain::alarm::measure::{Finding, Measure};
use crate::domain::alarm::rule::Rule;
use crate::domain::alarm::watch::{self, Watch};
use crate::domain::alarm::{Alarm, AlarmKind};
use crate::domain::condition::rings_for;
use crate::domain::sample::Sample;
use crate::domain::station::Station;
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::{Span, Timestamp};
use crate::service::view::View;
use crate::service::{self};
use crate::store::{Connection, Result, alarms, samples};

/// One write lists at most this many for a watch: the newest.
const MAX_FOUND: usize = 1_000;
/// A trial takes on no further station once it has read this many samples.
const TRIAL_SAMPLES: usize = 500_000;

#[derive(Default)]
struct Replay {
    alarms: Vec<Alarm>,
    samples: usize,
    first: Option<Timestamp>,
}

async fn replay(db: &mut Connection, watch: &Watch<'_>, span: Span) -> Result<Replay> {
    let Some((station, channel)) = watch.station.zip(watch.channel) else { return Ok(Replay::default()) };
    let (mut measure, mut track, mut played, mut last) =
        (Measure::new(watch), Track::default(), Replay::default(), span.from);
    let visit = |sample: &Sample| {
        // Old data may have come at a slower pace than today's.
        let stale = sample.time + rings_for(station, channel).max(2 * (sample.time - last).min(MAX_BRIDGE));
        track.observe(watch, sample.time, measure.next(sample), stale);
        (played.samples, played.first, last) = (played.samples + 1, played.first.or(Some(sample.time)), sample.time);
    };
    samples::scan(db, channel.id, span, visit).await?;
    Ok(Replay { alarms: track.into_history(last), ..played })
}

/// Lists what `late` samples show as historical alarms, or adds it to the alarms that their time already has.
pub async fn review(db: &mut Connection, watch: &Watch<'_>, late: &[Sample]) -> Result<()> {
    let (kind, window) = (watch.key.kind, watch.spec.reach());
    let may_count = |sample: &&Sample| match (kind, Measure::new(watch).next(sample)) {
        (AlarmKind::SensorFault, _) => false,
        (AlarmKind::Rain, _) => sample.value().is_some_and(|depth| depth > 0.0),
        (AlarmKind::Rise | AlarmKind::Fall, _) => true,
        (_, Finding::Amount { value, .. } | Finding::AtLeast(value)) => {
            watch.grade_of(value, sample.time, None).is_some()
        }
        (_, finding) => matches!(finding, Finding::Verdict { holds: true, .. }),
    };
    let reach = |sample: &Sample| Span::new(sample.time, sample.time + window + watch.spec.on_delay());
    let touched = Span::coalesce(late.iter().filter(may_count).map(reach));
    let mut found = Vec::new();
    for span in Span::coalesce(touched.iter().map(|span| span.widened(window + watch.spec.on_delay() + MAX_BRIDGE))) {
        found.extend(replay(db, watch, span).await?.alarms);
    }
    found.retain(|alarm| {
        let (spell, next) = (alarm.spell(), touched.partition_point(|span| span.to < alarm.raised));
        touched.get(next).is_some_and(|span| span.from <= spell.to)
    });
    for alarm in found.split_off(found.len().saturating_sub(MAX_FOUND)) {
        file(db, alarm).await?;
    }
    Ok(())
}

async fn file(db: &mut Connection, mut found: Alarm) -> Result<()> {
    let mut known = alarms::touching(db, found.station, found.key, found.spell()).await?;
    // One that rang keeps its own times, and takes the peak if it is the nearest to it.
    let peak = found.peak.map_or(found.raised, |peak| peak.time);
    known.sort_by_key(|alarm| (alarm.historical, (peak - peak.clamp(alarm.raised, alarm.spell().to)).abs()));
    let Some((home, others)) = known.split_first_mut() else { return alarms::save(db, &mut found).await };
    let mut changed = home.absorb(&found);
    for other in others.iter().filter(|_| home.historical).collect::<Vec<_>>() {
        changed |= home.absorb(other);
        alarms::merge(db, other.id, home.id).await?;
    }
    if changed { alarms::save(db, home).await } else { Ok(()) }
}

/// What a rule would have done.
#[derive(Default)]
pub struct Trial {
    pub alarms: usize,
    pub last: Option<Timestamp>,
    /// The time of the oldest sample.
    pub since: Option<Timestamp>,
    /// The stations that the rule fits, and those of them that were tried.
    pub stations: usize,
    pub tried: usize,
}

pub async fn trial(view: View<'_>, mut rule: Rule) -> service::Result<Trial> {
    rule.spec.check()?;
    super::rules::check_fit(view, &rule)?;
    rule.spec.enabled = None;
    let office = view.office();
    let stations = view.find(|station| rule.applies_to(station) && rule.spec.fits(station));
    let (mut trial, mut read) = (Trial { stations: stations.len(), ..Trial::default() }, 0);
    for station in stations.iter().filter(|_| rule.spec.kind.follows_samples()) {
        let station = Station { rules: vec![rule.clone()], ..Station::clone(station) };
        for watch in watch::of(&station, &[], &office).iter().filter(|watch| watch.spec == &rule.spec) {
            let played = replay(&mut view.db.read().await?, watch, Span::ALL).await?;
            (trial.alarms, read) = (trial.alarms + played.alarms.len(), read + played.samples);
            trial.last = trial.last.max(played.alarms.last().map(|alarm| alarm.raised));
            trial.since = trial.since.into_iter().chain(played.first).min();
        }
        trial.tried += 1;
        if read >= TRIAL_SAMPLES {
            break;
        }
    }
    Ok(trial)
}
