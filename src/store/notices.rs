//! The outbox, which is also the log of deliveries.

use std::collections::HashMap;

use super::sql::{Argument, Cells, to_json};
use super::unreadable::{self, Rows};
use super::{Connection, Result};
use crate::domain::Named;
use crate::domain::alarm::AlarmId;
use crate::domain::notice::destination::DestinationId;
use crate::domain::notice::{Message, Notice, NoticeState, Urgency};
use crate::domain::time::Timestamp;

const COLUMNS: &str = "destination_id, recipient, ring, message, urgency, state, summarised, attempts, error, \
                       created_ms, due_ms, finished_ms";
const WAITING: &str = "destination_id = $1 AND finished_ms IS NULL";

fn read(id: i64, row: &mut Cells) -> Result<Notice> {
    Ok(Notice {
        id,
        destination: row.get()?,
        recipient: row.optional()?,
        ring: row.get()?,
        message: row.json()?,
        urgency: Urgency::from_number(row.get()?),
        state: row.named()?,
        summarised: row.get()?,
        attempts: row.get()?,
        error: row.optional()?,
        created: row.get()?,
        due: row.get()?,
        finished: row.optional()?,
    })
}

async fn select(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Rows<Notice>> {
    unreadable::select(db, "notices", &format!("SELECT id, {COLUMNS} FROM notices WHERE {rest}"), arguments, read).await
}

/// A condition on argument `$2`.
fn is_for(recipient: Option<&str>) -> &'static str {
    if recipient.is_some() { "recipient = $2" } else { "recipient IS NULL AND $2 IS NULL" }
}

/// Gives a new notice its ID. It cannot overtake the earlier ones of its alarm, so they become as urgent as it is.
pub async fn insert(db: &mut Connection, notice: Notice) -> Result<Notice> {
    let recipient = notice.recipient.as_deref();
    let urgency = notice.urgency as i64;
    if notice.urgency > Urgency::Routine && notice.message.alarm.is_some() {
        let sql = format!(
            "UPDATE notices SET urgency = $4, due_ms = $5 WHERE id IN (SELECT id FROM notices WHERE alarm_id = $3) \
             AND {WAITING} AND {} AND urgency < $4",
            is_for(recipient)
        );
        db.execute(&sql, args![notice.destination, recipient, notice.message.alarm, urgency, notice.created]).await?;
    }
    let sql = format!(
        "INSERT INTO notices (alarm_id, {COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, FALSE, 0, NULL, $8, $8, NULL) \
         RETURNING id"
    );
    let arguments = args![
        notice.message.alarm,
        notice.destination,
        recipient,
        notice.ring,
        to_json(&notice.message),
        urgency,
        notice.state.name(),
        notice.created,
    ];
    let id = db.value(&sql, arguments).await?;
    Ok(Notice { id, ..notice })
}

/// Stores the outcome of an attempt. One that was withdrawn meanwhile stays so, unless it arrived after all.
pub async fn update(db: &mut Connection, notice: &Notice) -> Result<()> {
    let sql = "UPDATE notices SET state = $2, attempts = $3, error = $4, due_ms = $5, finished_ms = $6, summarised = $7 \
               WHERE id = $1 AND (finished_ms IS NULL OR $2 = 'sent')";
    let Notice { id, state, attempts, ref error, due, finished, summarised, .. } = *notice;
    db.execute(sql, args![id, state.name(), attempts, error.as_deref(), due, finished, summarised]).await.map(drop)
}

pub async fn reword(db: &mut Connection, id: i64, message: &Message) -> Result<()> {
    db.execute("UPDATE notices SET message = $2 WHERE id = $1", args![id, to_json(message)]).await.map(drop)
}

/// Those that tell of an alarm which is still active.
pub async fn waiting_of_active(db: &mut Connection, destination: DestinationId) -> Result<Vec<Notice>> {
    let rest = format!("{WAITING} AND alarm_id IN (SELECT id FROM alarms WHERE cleared_ms IS NULL)");
    Ok(select(db, &rest, args![destination]).await?.good)
}

pub async fn get(db: &mut Connection, id: i64) -> Result<Option<Notice>> {
    Ok(select(db, "id = $1", args![id]).await?.good.pop())
}

/// Those for whom anything waits, with the most urgent and then the oldest first. `None` stands for a destination
/// that is not mail. `latest` is the latest time for which a notice can have been put off.
pub async fn recipients_due(
    db: &mut Connection,
    destination: DestinationId,
    now: Timestamp,
    latest: Timestamp,
) -> Result<Vec<Option<String>>> {
    let sql = format!(
        "SELECT recipient FROM notices WHERE {WAITING} AND (due_ms <= $2 OR due_ms > $3) \
         GROUP BY recipient ORDER BY MAX(urgency) DESC, MIN(id)"
    );
    db.all(&sql, args![destination, now, latest], |row| row.optional()).await
}

/// The most urgent first, and then the oldest.
pub async fn waiting(
    db: &mut Connection,
    destination: DestinationId,
    recipient: Option<&str>,
    limit: u32,
) -> Result<Vec<Notice>> {
    let rest = format!("{WAITING} AND {} ORDER BY urgency DESC, id LIMIT +$3", is_for(recipient));
    Ok(select(db, &rest, args![destination, recipient, limit]).await?.good)
}

/// How many wait for each destination that has any.
pub async fn count_waiting(db: &mut Connection) -> Result<Vec<(DestinationId, i64)>> {
    let sql = "SELECT destination_id, COUNT(*) FROM notices WHERE finished_ms IS NULL GROUP BY destination_id";
    db.all(sql, args![], |row| Ok((row.get()?, row.get()?))).await
}

/// Has a destination's notices tried again at once.
pub async fn hasten(db: &mut Connection, destination: DestinationId, now: Timestamp) -> Result<()> {
    db.execute(&format!("UPDATE notices SET due_ms = $2 WHERE {WAITING}"), args![destination, now]).await.map(drop)
}

async fn withdraw(db: &mut Connection, condition: &str, arguments: Vec<Argument>) -> Result<()> {
    let state = NoticeState::Withdrawn.name();
    let sql = format!("UPDATE notices SET state = '{state}', finished_ms = $2 WHERE {WAITING} AND {condition}");
    db.execute(&sql, arguments).await.map(drop)
}

pub async fn withdraw_all(db: &mut Connection, destination: DestinationId, now: Timestamp) -> Result<()> {
    withdraw(db, "TRUE", args![destination, now]).await
}

pub async fn withdraw_for(
    db: &mut Connection,
    destination: DestinationId,
    address: &str,
    now: Timestamp,
) -> Result<()> {
    withdraw(db, "recipient = $3", args![destination, now, address]).await
}

/// Leaves only the newest waiting notice of each alarm for each recipient.
pub async fn withdraw_outdated(db: &mut Connection, destination: DestinationId, now: Timestamp) -> Result<()> {
    let newest = format!("SELECT MAX(id) FROM notices WHERE {WAITING} GROUP BY alarm_id, recipient");
    withdraw(db, &format!("alarm_id IS NOT NULL AND id NOT IN ({newest})"), args![destination, now]).await
}

/// Somebody who has been told of an alarm, or is about to be.
pub struct Told {
    pub destination: DestinationId,
    pub recipient: Option<String>,
    /// The last ring that they were told of.
    pub ring: i64,
    /// Some of that has not gone out yet.
    pub is_waiting: bool,
}

pub async fn told(db: &mut Connection, alarm: AlarmId) -> Result<Vec<Told>> {
    Ok(told_of_each(db, &[alarm]).await?.remove(&alarm).unwrap_or_default())
}

pub async fn told_of_each(db: &mut Connection, alarms: &[AlarmId]) -> Result<HashMap<AlarmId, Vec<Told>>> {
    let mut all = HashMap::<AlarmId, Vec<Told>>::new();
    if alarms.is_empty() {
        return Ok(all);
    }
    let sql = format!(
        "SELECT alarm_id, destination_id, recipient, MAX(ring), COUNT(*) > COUNT(finished_ms) FROM notices \
         WHERE {} AND state IN ('queued', 'sent') GROUP BY alarm_id, destination_id, recipient",
        db.among("alarm_id", 1)
    );
    let read = |row: &mut Cells| {
        let alarm = row.get()?;
        let told =
            Told { destination: row.get()?, recipient: row.optional()?, ring: row.get()?, is_waiting: row.get()? };
        all.entry(alarm).or_default().push(told);
        Ok(())
    };
    db.all(&sql, args![to_json(&alarms)], read).await?;
    Ok(all)
}

/// Newest first, of one alarm or of all.
pub async fn recent(db: &mut Connection, alarm: Option<AlarmId>, before: i64, limit: u32) -> Result<Vec<Notice>> {
    let which = if alarm.is_some() { "alarm_id = $1" } else { "$1 IS NULL" };
    let rest = format!("{which} AND id < $2 ORDER BY id DESC LIMIT +$3");
    Ok(select(db, &rest, args![alarm, before, limit]).await?.good)
}

/// One that cannot be read is never sent, so it is soon among the oldest.
pub(super) async fn oldest_waiting(db: &mut Connection) -> Result<Rows<Notice>> {
    select(
        db,
        "id IN (SELECT id FROM notices WHERE finished_ms IS NULL ORDER BY destination_id, id LIMIT 100)",
        args![],
    )
    .await
}
