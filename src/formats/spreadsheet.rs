//! CSV that a spreadsheet opens correctly.

use chrono::TimeZone;
use chrono_tz::Tz;

use crate::domain::report::Entry;
use crate::domain::time::{Timestamp, local};

/// Without it, Excel reads UTF-8 in the local code page.
const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// The start of a file.
pub fn header(titles: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Vec<u8>, csv::Error> {
    Ok([BYTE_ORDER_MARK, &write([titles.into_iter().map(|title| as_text(title.as_ref())).collect()])?].concat())
}

pub fn write(records: impl IntoIterator<Item = Vec<String>>) -> Result<Vec<u8>, csv::Error> {
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    for record in records {
        writer.write_record(record)?;
    }
    Ok(writer.into_inner().map_err(|error| error.into_error())?)
}

/// Keeps a spreadsheet from running somebody's text as a formula.
pub fn as_text(text: &str) -> String {
    if looks_like_formula(text) { format!("'{text}") } else { text.to_owned() }
}

pub(super) fn looks_like_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

pub fn rows(rows: &[Vec<Entry>]) -> Result<Vec<u8>, csv::Error> {
    let cell = |entry: &Entry| match entry {
        Entry::Text(text) => as_text(text),
        Entry::Time(time, zone) => write_stamp(*time, *zone),
        other => other.to_string(),
    };
    write(rows.iter().map(|row| row.iter().map(cell).collect()))
}

/// As a spreadsheet reads a time. Only in the hour that clocks show twice does it need its offset.
pub(super) fn write_stamp(time: Timestamp, zone: Tz) -> String {
    let format = if is_shown_twice(time, zone) { "%Y-%m-%d %H:%M:%S%.f%:z" } else { "%Y-%m-%d %H:%M:%S%.f" };
    local(time, zone).format(format).to_string()
}

pub(super) fn is_shown_twice(time: Timestamp, zone: Tz) -> bool {
    zone.from_local_datetime(&local(time, zone).naive_local()).single().is_none()
}
