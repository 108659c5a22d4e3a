//! Alarms and their journals.

use super::sql::{Argument, Cells, containing, placeholders, to_json};
use super::unreadable::{self, Rows};
use super::{Connection, Result};
use crate::domain::Named;
use crate::domain::alarm::silence::Mute;
use crate::domain::alarm::{Alarm, AlarmId, AlarmKind, Because, Entry, Grade, Key, Severity};
use crate::domain::change::Change;
use crate::domain::channel::Channel;
use crate::domain::sample::{Flag, Point};
use crate::domain::station::{Station, StationId, StationSpec};
use crate::domain::time::{Span, TimeDelta, Timestamp};

const COLUMNS: &str = "station_id, kind, rule_id, subject, name, channel, window_ms, grade, severity, grade_limit, \
                       worst_grade, worst_severity, worst_limit, value_ms, value, peak_ms, peak, cause, raised_ms, \
                       cleared_ms, acknowledged_ms, acknowledged_by, historical, muted, rings, waiting_ms, regraded_ms, \
                       because";
const JOURNAL: &str = "time_ms, event, grade, severity, grade_limit, value, actor, note, because, until_ms";

/// A condition on what is watched, for the arguments that [`watched`] gives.
pub(super) fn is_watched(station: Option<StationId>) -> String {
    let station = if station.is_some() { "station_id = $1" } else { "station_id IS NULL AND $1 IS NULL" };
    format!("{station} AND kind = $2 AND rule_id = $3 AND subject = $4")
}

pub(super) fn watched(station: Option<StationId>, key: Key) -> Vec<Argument> {
    args![station, key.kind.name(), key.rule, key.subject]
}

pub(super) fn read_key(row: &mut Cells) -> Result<Key> {
    Ok(Key { kind: row.named()?, rule: row.get()?, subject: row.get()? })
}

pub(super) fn grade(grade: Grade) -> Vec<Argument> {
    args![grade.rank, grade.severity.name(), grade.limit]
}

pub(super) fn read_grade(row: &mut Cells) -> Result<Grade> {
    Ok(Grade { rank: row.get()?, severity: row.named()?, limit: row.optional()? })
}

pub(super) fn point(point: Option<Point>) -> Vec<Argument> {
    args![point.map(|point| point.time), point.map(|point| point.value)]
}

pub(super) fn read_point(row: &mut Cells) -> Result<Option<Point>> {
    Ok(row.optional()?.zip(row.optional()?).map(|(time, value)| Point { time, value }))
}

async fn select(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Vec<Alarm>> {
    Ok(rows(db, rest, arguments).await?.good)
}

async fn rows(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Rows<Alarm>> {
    let sql = format!("SELECT id, {COLUMNS}, former_station, former_channel FROM alarms WHERE {rest}");
    let now = db.shared.now();
    unreadable::select(db, "alarms", &sql, arguments, |id, row| {
        let mut alarm = Alarm {
            id,
            station: row.optional()?,
            key: read_key(row)?,
            name: row.optional()?,
            channel: row.optional()?,
            window: row.optional()?,
            grade: read_grade(row)?,
            worst: read_grade(row)?,
            last: read_point(row)?,
            peak: read_point(row)?,
            cause: row.optional_parsed(Flag::from_name)?,
            raised: row.get()?,
            cleared: row.optional()?,
            acknowledged: row.optional()?.zip(row.optional()?),
            historical: row.get()?,
            mute: row.optional_parsed(Mute::from_name)?,
            rings: row.get()?,
            waiting_since: row.optional()?,
            regraded: row.optional()?,
            because: row.optional_parsed(Because::from_name)?,
            former: row.optional_parsed(|text| serde_json::from_str(text).ok())?,
            former_channel: row.optional_parsed(|text| serde_json::from_str(text).ok())?,
            entries: Vec::new(),
        };
        alarm.bring_forward(now);
        Ok(alarm)
    })
    .await
}

/// Gives a new alarm its ID, and moves its new entries to the journal.
pub async fn save(db: &mut Connection, alarm: &mut Alarm) -> Result<()> {
    let (acknowledged, by) = alarm.acknowledged.clone().unzip();
    let mut arguments = [
        watched(alarm.station, alarm.key),
        args![alarm.name.as_deref(), alarm.channel.as_deref(), alarm.window],
        grade(alarm.grade),
        grade(alarm.worst),
        point(alarm.last),
        point(alarm.peak),
        args![alarm.cause.map(Named::name), alarm.raised, alarm.cleared, acknowledged, by],
        args![alarm.historical, alarm.mute.map(Named::name), alarm.rings, alarm.waiting_since, alarm.regraded],
        args![alarm.because.map(Named::name)],
    ]
    .concat();
    let values = placeholders(arguments.len());
    if alarm.id == AlarmId::default() {
        alarm.id =
            db.value(&format!("INSERT INTO alarms ({COLUMNS}) VALUES ({values}) RETURNING id"), arguments).await?;
    } else {
        arguments.push(alarm.id.into());
        db.execute(&format!("UPDATE alarms SET ({COLUMNS}) = ({values}) WHERE id = ${}", arguments.len()), arguments)
            .await?;
    }
    db.note(Change::Alarm { id: alarm.id, station: alarm.station });
    let row = |entry: Entry| {
        [
            args![alarm.id, entry.time, entry.event.name()],
            grade(entry.grade),
            args![entry.value, entry.actor, entry.note, entry.because.map(Named::name), entry.until],
        ]
        .concat()
    };
    let rows = std::mem::take(&mut alarm.entries).into_iter().map(row).collect();
    db.insert_all(&format!("INSERT INTO alarm_journal (alarm_id, {JOURNAL})"), "", rows).await.map(drop)
}

/// For alarms of which only the last value and the peak have changed.
pub async fn save_values(db: &mut Connection, alarms: &[Alarm]) -> Result<()> {
    let mut rows = Vec::with_capacity(alarms.len());
    for alarm in alarms {
        db.note(Change::Alarm { id: alarm.id, station: alarm.station });
        rows.push([args![alarm.id], point(alarm.last), point(alarm.peak)].concat());
    }
    let head = "WITH new (alarm, last_ms, last, worst_ms, worst) AS (";
    let tail = ") UPDATE alarms SET (value_ms, value, peak_ms, peak) = (last_ms, last, worst_ms, worst) FROM new WHERE id = alarm";
    db.insert_all(head, tail, rows).await.map(drop)
}

/// Runs a statement that updates or deletes alarms, and notes each of them. Gives their count.
pub(super) async fn change(db: &mut Connection, sql: &str, arguments: Vec<Argument>) -> Result<u64> {
    let read = |row: &mut Cells| Ok(Change::Alarm { id: row.get()?, station: row.optional()? });
    let changes = db.all(&format!("{sql} RETURNING id, station_id"), arguments, read).await?;
    let count = changes.len() as u64;
    for change in changes {
        db.note(change);
    }
    Ok(count)
}

/// For a historical alarm that turns out to be part of another, which takes its journal.
pub async fn merge(db: &mut Connection, id: AlarmId, into: AlarmId) -> Result<()> {
    db.execute("UPDATE alarm_journal SET alarm_id = $2 WHERE alarm_id = $1", args![id, into]).await?;
    change(db, "DELETE FROM alarms WHERE id = $1", args![id]).await.map(drop)
}

/// For a station that is about to be deleted. Each of its alarms keeps what is needed to put it into words.
pub async fn detach(db: &mut Connection, station: &Station) -> Result<()> {
    let StationSpec { code, name, river, group, time_zone, .. } = station.spec.clone();
    let former = StationSpec { code, name, river, group, time_zone, ..StationSpec::default() };
    for channel in &station.channels {
        detach_channel(db, station.id, channel).await?;
    }
    let sql = "UPDATE alarms SET station_id = NULL, former_code = $2, former_station = $3 WHERE station_id = $1";
    change(db, sql, args![station.id, former.code.as_str(), to_json(&former)]).await.map(drop)
}

/// The same for a channel that is about to be deleted, so that its alarms keep their unit.
pub async fn detach_channel(db: &mut Connection, station: StationId, channel: &Channel) -> Result<()> {
    let sql = "UPDATE alarms SET former_channel = $3 WHERE station_id = $1 AND channel = $2 AND former_channel IS NULL";
    change(db, sql, args![station, channel.spec.key.as_str(), to_json(&*channel.spec)]).await.map(drop)
}

/// Whether a station that has been deleted had this code, and left alarms.
pub async fn has_former(db: &mut Connection, code: &str) -> Result<bool> {
    let sql = "SELECT id FROM alarms WHERE station_id IS NULL AND LOWER(former_code) = LOWER($1) LIMIT 1";
    Ok(db.first(sql, args![code], |row| row.get::<i64>()).await?.is_some())
}

/// Deletes the historical alarms of a channel whose peaks were at these times.
pub async fn forget_found(db: &mut Connection, station: StationId, channel: &str, times: &[Timestamp]) -> Result<()> {
    let sql = format!(
        "DELETE FROM alarms WHERE station_id = $1 AND channel = $2 AND historical AND {}",
        db.among("COALESCE(peak_ms, raised_ms)", 3)
    );
    change(db, &sql, args![station, channel, to_json(&times)]).await.map(drop)
}

pub async fn get(db: &mut Connection, id: AlarmId) -> Result<Option<Alarm>> {
    Ok(select(db, "id = $1", args![id]).await?.pop())
}

/// Of a station's alarms, or of those that belong to none, in order.
pub async fn ids_after(
    db: &mut Connection,
    station: Option<StationId>,
    after: AlarmId,
    limit: u32,
) -> Result<Vec<AlarmId>> {
    let whose = if station.is_some() { "station_id = $1" } else { "station_id IS NULL AND $1 IS NULL" };
    let sql = format!("SELECT id FROM alarms WHERE {whose} AND id > $2 ORDER BY id LIMIT +$3");
    db.all(&sql, args![station, after, limit], |row| row.get()).await
}

/// Those of these that exist, in no order.
pub async fn with_ids(db: &mut Connection, ids: &[AlarmId]) -> Result<Vec<Alarm>> {
    select(db, &db.among("id", 1), args![to_json(&ids)]).await
}

pub async fn journal(db: &mut Connection, id: AlarmId) -> Result<Vec<Entry>> {
    db.all(&format!("SELECT {JOURNAL} FROM alarm_journal WHERE alarm_id = $1 ORDER BY id"), args![id], |row| {
        Ok(Entry {
            time: row.get()?,
            event: row.named()?,
            grade: read_grade(row)?,
            value: row.optional()?,
            actor: row.optional()?,
            note: row.optional()?,
            because: row.optional_parsed(Because::from_name)?,
            until: row.optional()?,
        })
    })
    .await
}

/// Of these stations, or of all and of the centre.
pub async fn active(db: &mut Connection, stations: Option<&[StationId]>) -> Result<Vec<Alarm>> {
    Ok(active_rows(db, stations).await?.good)
}

/// The active ones that belong to no station.
pub async fn active_of_centre(db: &mut Connection) -> Result<Vec<Alarm>> {
    select(db, "cleared_ms IS NULL AND station_id IS NULL", args![]).await
}

pub(super) async fn active_rows(db: &mut Connection, stations: Option<&[StationId]>) -> Result<Rows<Alarm>> {
    match stations {
        Some(ids) => {
            rows(db, &format!("cleared_ms IS NULL AND {}", db.among("station_id", 1)), args![to_json(&ids)]).await
        }
        None => rows(db, "cleared_ms IS NULL", args![]).await,
    }
}

/// The newest of those that have cleared with nobody acknowledging them.
pub async fn cleared_unseen(db: &mut Connection, limit: u32) -> Result<Vec<Alarm>> {
    let rest = "rings > 0 AND acknowledged_ms IS NULL AND cleared_ms IS NOT NULL ORDER BY cleared_ms DESC LIMIT +$1";
    select(db, rest, args![limit]).await
}

pub async fn newest(db: &mut Connection, station: Option<StationId>, key: Key) -> Result<Option<Alarm>> {
    Ok(select(db, &format!("{} ORDER BY raised_ms DESC LIMIT 1", is_watched(station)), watched(station, key))
        .await?
        .pop())
}

/// One watch's alarms that touch `span`, whose ends both count.
pub async fn touching(db: &mut Connection, station: Option<StationId>, key: Key, span: Span) -> Result<Vec<Alarm>> {
    let rest = format!(
        "{} AND raised_ms <= $6 AND (cleared_ms IS NULL OR cleared_ms >= $5) ORDER BY raised_ms",
        is_watched(station)
    );
    select(db, &rest, [watched(station, key), args![span.from, span.to]].concat()).await
}

#[derive(Clone)]
pub struct Filter {
    pub station: Option<StationId>,
    /// The code of a station that has been deleted.
    pub former_code: Option<String>,
    /// Text that its name must hold, unless it belongs to one of these stations.
    pub search: Option<(String, Vec<StationId>)>,
    pub kind: Option<AlarmKind>,
    /// The worst that it reached.
    pub severity: Option<Severity>,
    pub active: Option<bool>,
    pub acknowledged: Option<bool>,
    /// It was active at some time within this.
    pub span: Span,
}

impl Filter {
    pub fn within(span: Span) -> Self {
        Self {
            station: None,
            former_code: None,
            search: None,
            kind: None,
            severity: None,
            active: None,
            acknowledged: None,
            span,
        }
    }
}

/// Newest first, from the alarm with this raising time and ID on.
pub async fn list(db: &mut Connection, filter: &Filter, from: (Timestamp, AlarmId), limit: u32) -> Result<Vec<Alarm>> {
    let station = if filter.station.is_some() { "station_id = $1" } else { "$1 IS NULL" };
    let former_name =
        if db.is_postgres() { "CAST(former_station AS JSON) ->> 'name'" } else { "former_station ->> 'name'" };
    let rest = format!(
        "{station} AND ($2 IS NULL OR LOWER(name) LIKE LOWER($2) ESCAPE '!' OR {} \
         OR LOWER({former_name}) LIKE LOWER($2) ESCAPE '!' OR LOWER(former_code) LIKE LOWER($2) ESCAPE '!') \
         AND ($13 IS NULL OR LOWER(former_code) = LOWER($13)) AND ($4 IS NULL OR kind = $4) \
         AND ($5 IS NULL OR worst_severity = $5) AND ($6 IS NULL OR (cleared_ms IS NULL) = $6) \
         AND ($7 IS NULL OR (rings = 0 OR acknowledged_ms IS NOT NULL) = $7) \
         AND (cleared_ms IS NULL OR cleared_ms >= $8) AND raised_ms < $9 AND (raised_ms, id) <= ($10, $11) \
         ORDER BY raised_ms DESC, id DESC LIMIT +$12",
        db.among("station_id", 3)
    );
    let (text, stations) = filter.search.clone().unzip();
    let arguments = [
        args![filter.station, text.as_deref().map(containing), to_json(&stations.unwrap_or_default())],
        args![filter.kind.map(Named::name), filter.severity.map(Named::name), filter.active, filter.acknowledged],
        args![filter.span.from, filter.span.to, from.0, from.1, limit, filter.former_code.as_deref()],
    ];
    select(db, &rest, arguments.concat()).await
}

/// How much one watch has rung.
pub struct Noise {
    pub newest: AlarmId,
    pub alarms: i64,
    /// How long they were active, in all.
    pub length: TimeDelta,
}

/// Of the alarms that were raised within `span` and rang, most first; and the count of them all.
pub async fn noisiest(db: &mut Connection, span: Span, now: Timestamp, limit: u32) -> Result<(Vec<Noise>, i64)> {
    let rang = "FROM alarms WHERE raised_ms >= $1 AND raised_ms < $2 AND rings > 0";
    let sql = format!(
        "SELECT MAX(id), COUNT(*), CAST(SUM(COALESCE(cleared_ms, $3) - raised_ms) AS BIGINT) {rang} \
         GROUP BY station_id, former_code, kind, rule_id, subject ORDER BY 2 DESC, 1 DESC LIMIT +$4"
    );
    let read = |row: &mut Cells| Ok(Noise { newest: row.get()?, alarms: row.get()?, length: row.get()? });
    let noise = db.all(&sql, args![span.from, span.to, now, limit], read).await?;
    Ok((noise, db.value(&format!("SELECT COUNT(*) {rang}"), args![span.from, span.to]).await?))
}
