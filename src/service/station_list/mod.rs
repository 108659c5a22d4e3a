//! Adds and changes many stations at once, from a spreadsheet.

mod channels;
mod rows;
mod twins;

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::{Map, Value, json};

use self::rows::Reviewer;
use super::change::Change;
use super::uploads::Upload;
use super::{Centre, Error, Result, adoption, stations};
use crate::domain::account::Actor;
use crate::domain::intent::{STALE, Version};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::{Station, StationSpec};
use crate::formats::station_list::{self, Choices, Layout, List, Listing};
use crate::formats::text::narrow;
use crate::service::view::View;
use crate::store;

pub const MAX_BYTES: usize = 32 << 20;
/// Reports wait for each transaction.
const STATIONS_AT_ONCE: usize = 25;
const MAX_LINE_RANGES: usize = 1_000;

/// The rows that a user leaves out.
#[derive(Clone, Debug, Default)]
pub struct Omissions {
    pub lines: Vec<RangeInclusive<u64>>,
    pub bad_rows: bool,
}

impl Omissions {
    /// Such as `5, 9-12`.
    pub fn read_lines(text: &str) -> std::result::Result<Vec<RangeInclusive<u64>>, Refusal> {
        let range = |part: &str| {
            let (first, last) = part.split_once(['-', '~']).unwrap_or((part, part));
            Some(first.parse().ok()?..=last.parse().ok()?).filter(|range| !range.is_empty())
        };
        let plain: String = text.chars().map(narrow).collect();
        let parts = plain.split([',', ';', ' ', '、']).filter(|part| !part.is_empty());
        let ranges: Option<Vec<_>> = parts.map(range).collect();
        ranges
            .filter(|ranges| ranges.len() <= MAX_LINE_RANGES)
            .ok_or_else(|| Refusal::new("err-list-lines").quoting(text))
    }
}

pub struct Entry {
    pub line: u64,
    pub spec: StationSpec,
    pub old: Option<Arc<Station>>,
    /// For a station that exists: the fields that it changes, each with what it was and what it becomes.
    pub changed: Map<String, Value>,
    /// The keys of the channels that it loses. They have no samples.
    pub dropped: Vec<String>,
    warnings: Vec<Refusal>,
}

#[derive(Default)]
pub struct Review {
    pub layout: Layout,
    /// What must be answered before any row can be read.
    pub question: Option<Refusal>,
    /// Those that are new or changed.
    pub entries: Vec<Entry>,
    pub unchanged: usize,
    /// Each with its line.
    pub faults: Vec<Refusal>,
    /// Whether the rows that have faults are left out, and the others stored.
    pub skips_faults: bool,
    /// The rows that are left out, for their faults or by their lines.
    pub skipped: usize,
    /// What a person should look at, though it stops nothing. Each with its line.
    pub warnings: Vec<Refusal>,
}

impl Review {
    pub fn check(&self) -> Result<()> {
        if let Some(question) = &self.question {
            return Err(question.clone().into());
        }
        let mut found = Refusals::default();
        if !self.skips_faults {
            self.faults.iter().for_each(|refusal| found.add("file", refusal.clone()));
        }
        Ok(found.finish()?)
    }

    /// Of what it would do, which depends on the stations as they are as well as on the file and how it is read.
    pub fn version(&self) -> Version {
        let of_entry = |entry: &Entry| Version::of((&entry.spec, entry.old.as_ref().map(|old| old.version())));
        Version::of(self.entries.iter().map(of_entry).collect::<Vec<_>>())
    }

    pub fn added(&self) -> usize {
        self.entries.iter().filter(|entry| entry.old.is_none()).count()
    }

    fn take(&mut self, mut entry: Entry) {
        self.warnings.extend(std::mem::take(&mut entry.warnings).into_iter().map(|each| each.on_line(entry.line)));
        if entry.old.is_some() && entry.changed.is_empty() {
            self.unchanged += 1;
        } else {
            self.entries.push(entry);
        }
    }
}

/// Says what the file would do.
pub async fn review(view: View<'_>, upload: &Upload, choices: Choices, omissions: &Omissions) -> Result<Review> {
    let List { layout, rows } = upload.read(move |file| station_list::read(file, &choices)).await?;
    let mut reviewer = Reviewer::new(view, &layout);
    let mut review = Review { layout, skips_faults: omissions.bad_rows, ..Review::default() };
    let rows = match rows {
        Ok(rows) => rows,
        Err(question) => return Ok(Review { question: Some(question), ..review }),
    };
    for Listing { line, listed } in rows {
        if omissions.lines.iter().any(|lines| lines.contains(&line)) {
            review.skipped += 1;
            continue;
        }
        let entry = match listed {
            Ok(listed) => reviewer.entry(line, listed).await,
            Err(refusal) => Err(refusal.into()),
        };
        match entry {
            Ok(entry) => review.take(entry),
            Err(Error::Invalid(found) | Error::Conflict(found)) => {
                review.faults.extend(found.0.into_iter().map(|refusal| refusal.on_line(line)));
                review.skipped += usize::from(omissions.bad_rows);
            }
            Err(error) => return Err(error),
        }
    }
    Ok(review)
}

/// Stores nothing unless every row that is not left out is sound.
pub async fn apply(centre: &Centre, actor: &Actor, review: &Review) -> Result<()> {
    actor.intent.check_seen(&review.version()).map_err(Error::conflict)?;
    review.check()?;
    for entries in review.entries.chunks(STATIONS_AT_ONCE) {
        let mut change = Change::exclusive(centre, actor).await?;
        for entry in entries {
            store_entry(&mut change, entry).await.map_err(|error| match error {
                Error::Conflict(found) => {
                    Error::Conflict(Refusals(found.0.into_iter().map(|each| each.on_line(entry.line)).collect()))
                }
                other => other,
            })?;
        }
        change.commit("station.import", "", json!({"count": entries.len()})).await?;
    }
    Ok(())
}

async fn store_entry(change: &mut Change<'_>, entry: &Entry) -> Result<()> {
    let old = entry.old.as_deref();
    if let Some(old) = old {
        let revision = change.centre.directory().get(old.id).map(|now| now.revision);
        if revision != Some(old.revision) {
            return Err(Error::conflict(Refusal::new(STALE)));
        }
        drop_channels(change, old, &entry.dropped).await?;
    }
    let station = stations::save(change, old, entry.spec.clone()).await?;
    if old.is_none_or(|old| !stations::has_same_device(old, &entry.spec)) {
        adoption::take_if_unambiguous(change, &station).await?;
    }
    let action = if old.is_some() { "station.update" } else { "station.create" };
    change.audit(action, &entry.spec.code, stations::differences(old, &station)).await
}

async fn drop_channels(change: &mut Change<'_>, station: &Station, keys: &[String]) -> Result<()> {
    for channel in keys.iter().filter_map(|key| station.channel(key)) {
        // A first sample may have come since the review.
        if store::sample_days::count(&mut change.db, channel.id).await? > 0 {
            return Err(Error::conflict(Refusal::new(STALE)));
        }
        store::alarms::detach_channel(&mut change.db, station.id, channel).await?;
        store::stations::delete_channel(&mut change.db, channel.id).await?;
    }
    Ok(())
}
