//! The duty log's notes.

pub(super) mod words;

use self::words::Words;
use super::sql::{Connection, Result};
use crate::domain::station::StationId;
use crate::domain::time::{Span, Timestamp};

#[derive(Clone, Debug)]
pub struct Note {
    pub id: i64,
    pub time: Timestamp,
    pub by: String,
    pub station: Option<StationId>,
    /// As it was when the note was written.
    pub station_title: Option<String>,
    pub text: String,
}

pub struct NoteFilter {
    pub station: Option<StationId>,
    /// Words, each of which its text, its writer or its station's title must hold.
    pub search: String,
    pub span: Span,
    pub before: i64,
}

impl NoteFilter {
    pub const ALL: Self = Self { station: None, search: String::new(), span: Span::ALL, before: i64::MAX };
}

/// Gives its ID.
pub async fn insert(db: &mut Connection, note: &Note) -> Result<i64> {
    let sql = "INSERT INTO duty_notes (time_ms, written_by, station_id, station_title, text) VALUES ($1, $2, $3, $4, $5) RETURNING id";
    db.value(sql, args![note.time, note.by.as_str(), note.station, note.station_title.as_deref(), note.text.as_str()])
        .await
}

/// Newest first.
pub async fn list(db: &mut Connection, filter: &NoteFilter, limit: usize) -> Result<Vec<Note>> {
    let station = if filter.station.is_some() { "station_id = $4" } else { "CAST($4 AS BIGINT) IS NULL" };
    let mut arguments = args![filter.before, filter.span.from, filter.span.to, filter.station, limit as i64];
    let text = "text || ' ' || written_by || ' ' || COALESCE(station_title, '')";
    let words = Words::new(&filter.search, text, arguments.len());
    arguments.extend(words.arguments);
    let sql = format!(
        "SELECT id, time_ms, written_by, station_id, station_title, text FROM duty_notes \
         WHERE id < $1 AND time_ms >= $2 AND time_ms < $3 AND {station}{} ORDER BY id DESC LIMIT +$5",
        words.condition
    );
    db.all(&sql, arguments, |row| {
        Ok(Note {
            id: row.get()?,
            time: row.get()?,
            by: row.get()?,
            station: row.optional()?,
            station_title: row.optional()?,
            text: row.get()?,
        })
    })
    .await
}
