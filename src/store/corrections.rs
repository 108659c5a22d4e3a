//! Corrections, which stay on record when they are undone.

use super::sql::{Argument, to_json};
use super::unreadable::{self, BadRow};
use super::{Connection, Result};
use crate::domain::Named;
use crate::domain::channel::ChannelId;
use crate::domain::correction::{Correction, CorrectionKind, CorrectionSpec};
use crate::domain::time::{Span, Timestamp};

const COLUMNS: &str = "channel_id, kind, from_ms, to_ms, start_value, value, reason, made_by, made_ms";

async fn select(db: &mut Connection, rest: &str, arguments: Vec<Argument>) -> Result<Vec<Correction>> {
    let sql = format!("SELECT id, {COLUMNS}, undone_by, undone_ms FROM corrections WHERE {rest}");
    let rows = unreadable::select(db, "corrections", &sql, arguments, |id, row| {
        Ok(Correction {
            id,
            channel: row.get()?,
            spec: CorrectionSpec {
                kind: row.named()?,
                span: Span::new(row.get()?, row.get()?),
                start_value: row.optional()?,
                value: row.optional()?,
                reason: row.get()?,
            },
            made_by: row.get()?,
            made: row.get()?,
            undone: row.optional()?.zip(row.optional()?),
        })
    });
    Ok(rows.await?.good)
}

/// Those in force whose kind this version does not know.
pub(super) async fn unreadable(db: &mut Connection) -> Result<Vec<BadRow>> {
    let known: Vec<_> = CorrectionKind::ALL.iter().map(|kind| format!("'{}'", kind.name())).collect();
    let sql = format!("SELECT id FROM corrections WHERE undone_ms IS NULL AND kind NOT IN ({})", known.join(", "));
    db.all(&sql, args![], |row| Ok(BadRow::new("corrections", row.get::<i64>()?))).await
}

/// Those that touch `span`, in the order in which they apply.
pub async fn in_force(db: &mut Connection, channels: &[ChannelId], span: Span) -> Result<Vec<Correction>> {
    let rest =
        format!("{} AND to_ms > $2 AND from_ms < $3 AND undone_ms IS NULL ORDER BY id", db.among("channel_id", 1));
    select(db, &rest, args![to_json(&channels), span.from, span.to]).await
}

/// Newest first.
pub async fn recent(db: &mut Connection, channel: ChannelId, below: i64, limit: u32) -> Result<Vec<Correction>> {
    select(db, "channel_id = $1 AND id < $2 ORDER BY id DESC LIMIT +$3", args![channel, below, limit]).await
}

pub async fn insert(db: &mut Connection, correction: &Correction) -> Result<i64> {
    super::holds::release_channels(db, &[correction.channel]).await?;
    let Correction { channel, spec, made_by, made, .. } = correction.clone();
    let CorrectionSpec { kind, span, start_value, value, reason } = spec;
    let sql = format!("INSERT INTO corrections ({COLUMNS}) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) RETURNING id");
    db.value(&sql, args![channel, kind.name(), span.from, span.to, start_value, value, reason, made_by, made]).await
}

pub async fn undo(db: &mut Connection, id: i64, by: &str, now: Timestamp) -> Result<()> {
    db.execute("UPDATE corrections SET undone_by = $2, undone_ms = $3 WHERE id = $1", args![id, by, now])
        .await
        .map(drop)
}
