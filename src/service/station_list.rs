//! Adds and changes many stations at once, from a spreadsheet.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::change::Change;
use super::directory::Directory;
use super::uploads::Upload;
use super::{Centre, Error, Result, adoption, stations};
use crate::domain::account::Actor;
use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::intent::Version;
use crate::domain::json::changes;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::{Station, StationSpec, StationType};
use crate::domain::unit::Conversion;
use crate::formats::figure::Decimal;
use crate::formats::station_list;

pub const MAX_BYTES: usize = 32 << 20;
/// Reports wait for each transaction.
const STATIONS_AT_ONCE: usize = 25;

pub struct Entry {
    pub line: u64,
    pub spec: StationSpec,
    pub old: Option<Arc<Station>>,
    /// For a station that exists: the fields that it changes, each with what it was and what it becomes.
    pub changed: Map<String, Value>,
}

#[derive(Default)]
pub struct Review {
    /// Those that are new or changed.
    pub entries: Vec<Entry>,
    pub unchanged: usize,
    /// Each with its line.
    pub faults: Vec<Refusal>,
    pub unused: Vec<String>,
}

impl Review {
    pub fn check(&self) -> Result<()> {
        let mut found = Refusals::default();
        self.faults.iter().for_each(|refusal| found.add("file", refusal.clone()));
        Ok(found.finish()?)
    }

    /// Of what it would do, which depends on the stations as they are as well as on the file.
    pub fn version(&self) -> Version {
        let old_versions: Vec<_> =
            self.entries.iter().map(|entry| (entry.line, entry.old.as_ref().map(|old| old.version()))).collect();
        Version::of(old_versions)
    }

    pub fn added(&self) -> usize {
        self.entries.iter().filter(|entry| entry.old.is_none()).count()
    }
}

/// Says what the file would do.
pub async fn review(
    centre: &Centre,
    upload: &Upload,
    sheet: Option<String>,
    decimal: Option<Decimal>,
) -> Result<Review> {
    let list = upload.read(move |file| station_list::read(file, sheet.as_deref(), decimal)).await?;
    let (mut review, mut earlier) = (Review { unused: list.unused, ..Review::default() }, Directory::default());
    for (line, patch) in list.rows {
        match patch.map_err(Error::from).and_then(|patch| entry(centre, &mut earlier, line, patch, &list.level_units)) {
            Ok(entry) if entry.old.is_some() && entry.changed.is_empty() => review.unchanged += 1,
            Ok(entry) => review.entries.push(entry),
            Err(Error::Invalid(found) | Error::Conflict(found)) => {
                review.faults.extend(found.0.into_iter().map(|refusal| refusal.on_line(line)))
            }
            Err(error) => return Err(error),
        }
    }
    Ok(review)
}

fn entry(centre: &Centre, earlier: &mut Directory, line: u64, patch: Value, units: &[String]) -> Result<Entry> {
    let (directory, code) = (centre.directory(), patch["code"].as_str().unwrap_or_default());
    let old = directory.station(code).ok();
    // A spreadsheet drops the zeros in front of a code, and the station would be added a second time.
    let padded = (1..=4).find_map(|zeros| directory.station(&format!("{}{code}", "0".repeat(zeros))).ok());
    if let Some(other) = padded.filter(|other| old.is_none() && patch["name"] == other.spec.name.as_str()) {
        return Err(Refusal::new("err-code-zeros").quoting(&other.spec.code).at("code").into());
    }
    let has_levels = ["warning_level", "guaranteed_level", "flood_limits"].iter().any(|field| !patch[field].is_null());
    let mut spec = match &old {
        Some(old) => old.full_spec().patched(patch)?,
        None => StationSpec::from_json(patch)?,
    };
    if spec.channels.is_none() && spec.device.is_none() {
        let quantities =
            if spec.kind == StationType::Rain { &[Quantity::Rain][..] } else { &[Quantity::Stage, Quantity::Rain] };
        let channel = |quantity: &Quantity| ChannelSpec {
            key: crate::domain::Named::name(*quantity).to_owned(),
            quantity: *quantity,
            ..ChannelSpec::default()
        };
        spec.channels = Some(quantities.iter().map(channel).collect());
    }
    let stage = spec.channels.iter().flatten().find(|channel| channel.quantity == Quantity::Stage);
    let own = stage.map_or(Quantity::Stage.usual_unit(), ChannelSpec::unit);
    if let Some(unit) =
        units.iter().find(|unit| has_levels && Conversion::between(unit, own).is_none_or(Conversion::changes))
    {
        return Err(Refusal::new("err-list-unit").quoting(unit).with("unit", own).into());
    }
    spec.check()?;
    stations::check_unique(&directory, old.as_ref().map(|old| old.id), &spec)?;
    stations::check_unique(earlier, None, &spec)?;
    earlier.put(Station { id: line as i64, revision: 0, spec: spec.clone(), channels: Vec::new(), rules: Vec::new() });
    let mut changed = old.as_ref().map(|old| changes(&json!(old.full_spec()), &json!(spec))).unwrap_or_default();
    // A list is only named in a preview, and those of 20,000 stations would take hundreds of megabytes.
    for value in changed.values_mut().filter_map(Value::as_array_mut).flatten().filter(|value| value.is_array()) {
        *value = json!([]);
    }
    Ok(Entry { line, spec, old, changed })
}

/// Stores nothing unless every row is sound.
pub async fn apply(centre: &Centre, actor: &Actor, review: &Review) -> Result<()> {
    actor.intent.check_seen(&review.version()).map_err(Error::conflict)?;
    review.check()?;
    for entries in review.entries.chunks(STATIONS_AT_ONCE) {
        let mut change = Change::exclusive(centre, actor).await?;
        for Entry { line, spec, old, .. } in entries {
            let on_line = |found: Refusals| {
                Error::Conflict(Refusals(found.0.into_iter().map(|refusal| refusal.on_line(*line)).collect()))
            };
            if old
                .as_ref()
                .is_some_and(|old| centre.directory().get(old.id).is_none_or(|now| now.revision != old.revision))
            {
                return Err(on_line(Refusal::new("err-edited-meanwhile").into()));
            }
            let saved = stations::save(&mut change, old.as_deref(), spec.clone()).await;
            let station =
                saved.map_err(|error| if let Error::Conflict(found) = error { on_line(found) } else { error })?;
            if old.as_ref().is_none_or(|old| !stations::has_same_device(old, spec)) {
                adoption::take_if_unambiguous(&mut change, &station).await?;
            }
            let action = if old.is_some() { "station.update" } else { "station.create" };
            change.audit(action, &spec.code, stations::differences(old.as_deref(), &station)).await?;
        }
        change.commit("station.import", "", json!({"count": entries.len()})).await?;
    }
    Ok(())
}
