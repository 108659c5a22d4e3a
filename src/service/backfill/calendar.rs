//! How complete each of a station's days is.

use std::sync::Arc;

use crate::domain::calendar::{Calendar, Interval};
use crate::domain::completeness::{self, DayState};
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::time::{DAY, Span};
use crate::service::history::{Series, summariser};
use crate::service::{Centre, Result};
use crate::store::{backfills, memories, sample_days};

const MAX_DAYS: i64 = 400;

pub struct Day {
    pub span: Span,
    pub percent: u8,
    pub state: DayState,
}

/// The station's own days that `span` touches, up to today. It goes by the channel that its device feeds most often,
/// and is empty if there is none.
pub async fn days(centre: &Centre, station: &Arc<Station>, span: Span) -> Result<Vec<Day>> {
    let (now, office) = (centre.now(), centre.office());
    let span = Span::new(span.from, span.to.min(now.next()));
    if span.length() > MAX_DAYS * DAY {
        return Err(Refusal::new("err-too-many-days").with("max", MAX_DAYS).at("from").into());
    }
    let fed = station.channels.iter().filter(|channel| channel.spec.source.is_some());
    let fed = fed.filter_map(|channel| Some((station.interval_of(channel)?, channel)));
    let chosen = fed.min_by_key(|(interval, channel)| (*interval, channel.spec.counts_tips()));
    let Some(((interval, channel), device)) = chosen.zip(station.spec.device.as_ref()).filter(|_| !span.is_empty())
    else {
        return Ok(Vec::new());
    };

    let series =
        Series { station: station.clone(), channel: channel.clone(), calendar: station.calendar(channel, &office) };
    let (mut db, calendar) = (centre.db.read().await?, Calendar { rain_day_hour: None, ..series.calendar });
    let mut rest = calendar.cover(Interval::Day, span);
    let hours: Vec<crate::domain::summary::Summary> =
        summariser::current(&mut db, &series, false, series.calendar.cover(Interval::Hour, rest)).await?;
    let (fetched, jobs) =
        (memories::fetched(&mut db, station.id, rest).await?, backfills::open(&mut db, station.id).await?);
    // A filled hole is only as fine as the records.
    let stored =
        device.storage_interval().or(memories::get(&mut db, station.id).await?.and_then(|memory| memory.interval));
    let step = stored.map_or(interval, |stored| stored.max(interval));

    let first_day = sample_days::first(&mut db, channel.id, Span::ALL).await?;
    let mut begun = first_day.is_some_and(|first| first.to <= rest.from);

    let mut days = Vec::new();
    while !rest.is_empty() {
        let span = calendar.period_at(Interval::Day, rest.from);
        let place = |time| hours.partition_point(|hour| hour.period.from < time);
        let percent = completeness::percent(span, &hours[place(span.from)..place(span.to)], step, now);
        begun |= hours[..place(span.to)].iter().any(|hour| hour.count + hour.flagged > 0);
        let state = if percent == 100 {
            DayState::Complete
        } else if jobs.iter().any(|job| !Span::new(job.span.from, job.reached).within(span).is_empty()) {
            DayState::Filling
        } else if fetched.iter().any(|fetched| fetched.from <= span.from && span.to.min(now - 2 * step) <= fetched.to) {
            DayState::Lacking
        } else if begun {
            DayState::Hole
        } else {
            DayState::Before
        };
        days.push(Day { span, percent, state });
        rest.from = span.to;
    }
    Ok(days)
}
