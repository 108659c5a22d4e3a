//! Samples, in rows keyed by (hour, channel, offset within the hour).

use super::sample_days;
use super::sql::{Argument, Cells, Connection, Result, to_json};
use super::status::{self, Code};
use crate::domain::channel::ChannelId;
use crate::domain::sample::{Flag, Origin, Sample};
use crate::domain::time::{DAY, HOUR, Span, Timestamp};

pub(super) const FIELDS: &str = "value, status, since_ms";
const TIME: &str = "(CAST(hour AS BIGINT) * 3600000 + offset_ms)";
/// The most days that one statement looks through.
const DAYS_AT_ONCE: i64 = 32;
const NO_LIMIT: usize = u32::MAX as usize;

/// A row of `first`, and then [`FIELDS`].
pub(super) fn row(mut first: Vec<Argument>, sample: &Sample) -> Vec<Argument> {
    first.extend([sample.number.into(), status::of(sample).into(), sample.since.into()]);
    first
}

/// Reads a time and then [`FIELDS`].
pub(super) fn read_sample(row: &mut Cells) -> Result<Sample> {
    let time = row.get()?;
    let number = row.optional()?;
    let marked = status::sample(time, row.get()?)?;
    Ok(Sample { number, since: row.optional()?, ..marked })
}

/// Channel `$1` in hours `$2` to `$3`. Naming each hour lets both engines seek by the key; a range would scan
/// every channel's rows.
fn in_hours(db: &Connection) -> &'static str {
    if db.is_postgres() {
        "channel_id = $1 AND hour = ANY (ARRAY(SELECT generate_series(CAST($2 AS INTEGER), CAST($3 AS INTEGER))))"
    } else {
        "channel_id = $1 AND hour IN \
         (WITH RECURSIVE hours (n) AS (SELECT $2 UNION ALL SELECT n + 1 FROM hours WHERE n < $3) SELECT n FROM hours)"
    }
}

fn hours(channel: ChannelId, span: Span) -> Vec<Argument> {
    args![channel, span.from.period_number(HOUR), span.to.previous().period_number(HOUR)]
}

async fn write(db: &mut Connection, samples: &[(ChannelId, Sample)], on_conflict: &str) -> Result<u64> {
    db.note_samples(samples.iter().map(|(channel, sample)| (*channel, Span::at(sample.time)))).await?;
    insert_rows(db, samples, on_conflict).await
}

/// For samples that a state in memory has shown to be new. The caller notes them for the log.
pub async fn append(db: &mut Connection, samples: &[(ChannelId, Sample)]) -> Result<()> {
    insert_rows(db, samples, "").await.map(drop)
}

async fn insert_rows(db: &mut Connection, samples: &[(ChannelId, Sample)], on_conflict: &str) -> Result<u64> {
    let head = format!("INSERT INTO samples (hour, channel_id, offset_ms, {FIELDS})");
    let row = |(channel, sample): &(ChannelId, Sample)| {
        let offset = sample.time - sample.time.floor(HOUR);
        row![sample.time.period_number(HOUR), *channel, offset, sample.number, status::of(sample), sample.since]
    };
    db.insert_rows(&head, on_conflict, samples.iter().map(row)).await
}

/// The first `limit` samples of one channel that meet a condition, oldest first.
async fn select(
    db: &mut Connection,
    condition: &str,
    mut arguments: Vec<Argument>,
    limit: usize,
) -> Result<Vec<Sample>> {
    arguments.push((limit as i64).into());
    let mut sql = format!(
        "SELECT {TIME}, {FIELDS} FROM samples WHERE {condition} ORDER BY hour, offset_ms LIMIT +${}",
        arguments.len()
    );
    if !db.is_postgres() {
        sql = format!(
            "SELECT * FROM ({sql}) UNION ALL SELECT time_ms, {FIELDS} FROM recent_rows AS samples WHERE {condition}"
        );
    }
    let mut samples = db.all(&sql, arguments, read_sample).await?;
    samples.sort_by_key(|sample| sample.time);
    samples.truncate(limit);
    Ok(samples)
}

/// Leaves alone any time that already has a sample, and gives the count of new ones.
pub async fn insert(db: &mut Connection, samples: &[(ChannelId, Sample)]) -> Result<u64> {
    write(db, samples, "ON CONFLICT DO NOTHING").await
}

const OVERWRITE: &str = "ON CONFLICT (hour, channel_id, offset_ms) DO UPDATE SET (value, status, since_ms) = \
                         (excluded.value, excluded.status, excluded.since_ms)";

/// The same as [`insert`], but a sample with a true time takes the place of one that a wrong clock had put there, and a
/// value that of none.
pub async fn insert_over_doubtful(db: &mut Connection, samples: &[(ChannelId, Sample)]) -> Result<()> {
    let (mut seen, doubt, none) = (std::collections::HashSet::new(), Flag::ClockError.code(), Flag::NoValue.code());
    let first: Vec<_> =
        samples.iter().filter(|(channel, sample)| seen.insert((*channel, sample.time))).copied().collect();
    let (old, new) = (status::flag("samples"), status::flag("excluded"));
    write(db, &first, &format!("{OVERWRITE} WHERE {old} IN ({doubt}, {none}) AND {new} NOT IN ({doubt}, {none})"))
        .await
        .map(drop)
}

/// For rain that has been worked out again. What was entered stays.
pub async fn replace_rain(db: &mut Connection, samples: &[(ChannelId, Sample)]) -> Result<()> {
    write(db, samples, &format!("{OVERWRITE} WHERE {} <> {}", status::origin("samples"), Origin::Entered.code()))
        .await
        .map(drop)
}

/// For derived samples, and for those whose originals are kept.
pub async fn overwrite(db: &mut Connection, channel: ChannelId, samples: &[Sample]) -> Result<()> {
    write(db, &samples.iter().map(|sample| (channel, *sample)).collect::<Vec<_>>(), OVERWRITE).await.map(drop)
}

fn at_times(db: &Connection, channel: ChannelId, times: &[Timestamp]) -> (String, Vec<Argument>) {
    let hours: std::collections::BTreeSet<_> = times.iter().map(|time| time.period_number(HOUR)).collect();
    (
        format!("channel_id = $1 AND {} AND {}", db.among("hour", 2), db.among(TIME, 3)),
        args![channel, to_json(&hours), to_json(&times)],
    )
}

/// Oldest first.
pub async fn at(db: &mut Connection, channel: ChannelId, times: &[Timestamp]) -> Result<Vec<Sample>> {
    let (condition, arguments) = at_times(db, channel, times);
    select(db, &condition, arguments, NO_LIMIT).await
}

/// Their originals go too.
pub async fn delete(db: &mut Connection, channel: ChannelId, times: &[Timestamp]) -> Result<()> {
    if !times.is_empty() {
        db.note_samples(times.iter().map(|time| (channel, Span::at(*time)))).await?;
        let (condition, arguments) = at_times(db, channel, times);
        db.execute(&format!("DELETE FROM samples WHERE {condition}"), arguments).await?;
    }
    super::originals::delete(db, channel, times).await
}

pub(super) async fn delete_days(db: &mut Connection, channel: ChannelId, days: Span) -> Result<()> {
    db.note_samples([(channel, days)]).await?;
    db.execute(&format!("DELETE FROM samples WHERE {}", in_hours(db)), hours(channel, days)).await.map(drop)
}

/// Deletes a stretch of a channel's oldest days, and says whether there was any.
pub async fn delete_some(db: &mut Connection, channel: ChannelId) -> Result<bool> {
    let Some(days) = next_days(db, channel, Span::ALL).await? else { return Ok(false) };
    delete_days(db, channel, days).await?;
    sample_days::delete(db, channel, days).await?;
    Ok(true)
}

/// The first stretch of `span` that may hold samples. Empty years cost nothing to pass.
async fn next_days(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Option<Span>> {
    let first = sample_days::first(db, channel, span).await?;
    Ok(first.map(|day| Span::new(day.from, day.from + DAYS_AT_ONCE * DAY).within(span)))
}

/// The first `limit` samples of `span`, oldest first.
pub async fn range(db: &mut Connection, channel: ChannelId, mut span: Span, limit: usize) -> Result<Vec<Sample>> {
    let condition = format!("{} AND {TIME} >= $4 AND {TIME} < $5", in_hours(db));
    let mut samples = Vec::new();
    while samples.len() < limit && !span.is_empty() {
        let Some(days) = next_days(db, channel, span).await? else { break };
        let arguments = [hours(channel, days), args![days.from, days.to]].concat();
        samples.extend(select(db, &condition, arguments, limit - samples.len()).await?);
        span.from = days.to;
    }
    Ok(samples)
}

/// Goes through all the samples of `span`, holding only a page of them at a time.
pub async fn scan(
    db: &mut Connection,
    channel: ChannelId,
    mut span: Span,
    mut visit: impl FnMut(&Sample),
) -> Result<()> {
    const PAGE: usize = 20_000;
    loop {
        let page = range(db, channel, span, PAGE).await?;
        page.iter().for_each(&mut visit);
        match page.last() {
            Some(last) if page.len() == PAGE => span.from = last.time.next(),
            _ => return Ok(()),
        }
    }
}

pub async fn all(db: &mut Connection, channel: ChannelId, span: Span) -> Result<Vec<Sample>> {
    range(db, channel, span, NO_LIMIT).await
}

/// The last sample of `span` that is `wanted`.
pub async fn last(
    db: &mut Connection,
    channel: ChannelId,
    mut span: Span,
    wanted: fn(&Sample) -> bool,
) -> Result<Option<Sample>> {
    // It is usually within the hour.
    let mut look = Some(Span::new(span.to - HOUR, span.to));
    while let Some(part) = look.map(|look| look.within(span)).filter(|part| !part.is_empty()) {
        if let Some(found) = all(db, channel, part).await?.into_iter().rfind(wanted) {
            return Ok(Some(found));
        }
        span.to = part.from;
        look = sample_days::last(db, channel, span).await?;
    }
    Ok(None)
}
