//! Works out what each row of a list would do.

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::twins::Twins;
use super::{Entry, channels};
use crate::domain::channel::{Channel, ChannelSpec, Quantity};
use crate::domain::json::changes;
use crate::domain::refusal::Refusal;
use crate::domain::station::{Station, StationId, StationSpec};
use crate::formats::rating_file::units;
use crate::formats::station_list::{Layout, Listed};
use crate::service::directory::Directory;
use crate::service::view::View;
use crate::service::{Result, stations};
use crate::store::sample_days;

const LEVELS: [&str; 3] = ["warning_level", "guaranteed_level", "flood_limits"];
/// A station of which a list says no more than its name may be either kind of gauge.
const UNKNOWN_MEASURES: [Quantity; 2] = [Quantity::Stage, Quantity::Rain];
/// How many zeros a spreadsheet is suspected of dropping from the front of a code.
const DROPPED_ZEROS: usize = 4;

pub struct Reviewer<'a> {
    view: View<'a>,
    level_units: Vec<String>,
    has_types: bool,
    /// The stations of the rows so far.
    earlier: Directory,
    twins: Twins,
}

impl<'a> Reviewer<'a> {
    pub fn new(view: View<'a>, layout: &Layout) -> Self {
        let mut twins = Twins::default();
        view.stations().iter().for_each(|station| twins.add(&station.spec));
        let level_units = layout.level_units();
        Self { view, level_units, has_types: layout.has("type"), earlier: Directory::default(), twins }
    }

    pub async fn entry(&mut self, line: u64, listed: Listed) -> Result<Entry> {
        let Listed { patch, measures } = listed;
        let old = self.stored(&patch)?;
        let has_levels = LEVELS.iter().any(|field| !patch[field].is_null());
        let lacks_type = patch["type"].is_null();
        let names_device_alone = !patch["device"].is_null() && patch["channels"].is_null();
        let spec = match &old {
            Some(old) => old.full_spec().patched(patch)?,
            None => StationSpec::from_json(patch)?,
        };
        let mut entry = Entry { line, spec, old, changed: Map::new(), dropped: Vec::new(), warnings: Vec::new() };
        if let Some(old) = entry.old.clone() {
            self.follow(&mut entry, &old, measures.as_deref(), names_device_alone).await?;
        } else if entry.spec.channels.is_none() {
            let is_unknown = lacks_type && measures.is_none() && entry.spec.device.is_none();
            let measures = if is_unknown { Some(&UNKNOWN_MEASURES[..]) } else { measures.as_deref() };
            entry.spec.channels = Some(channels::usual(&entry.spec, measures));
        }
        if has_levels {
            self.check_units(&entry.spec)?;
        }
        check_inputs(&entry.spec)?;
        self.admit(&mut entry)?;
        if lacks_type && self.has_types && entry.old.is_none() {
            entry.warnings.push(Refusal::new("list-type-blank"));
        }
        Ok(entry)
    }

    fn stored(&self, patch: &Value) -> Result<Option<Arc<Station>>> {
        let code = patch["code"].as_str().unwrap_or_default();
        if let Ok(old) = self.view.station(code) {
            return Ok(Some(old));
        }
        // A spreadsheet drops the zeros in front of a code, and the station would be added a second time.
        let padded =
            (1..=DROPPED_ZEROS).find_map(|zeros| self.view.station(&format!("{}{code}", "0".repeat(zeros))).ok());
        match padded.filter(|other| patch["name"] == other.spec.name.as_str()) {
            Some(other) => Err(Refusal::new("err-code-zeros").quoting(&other.spec.code).at("code").into()),
            None => Ok(None),
        }
    }

    /// Has a stored station's channels follow its new type, device or measures, unless the row edits them itself.
    async fn follow(
        &self,
        entry: &mut Entry,
        old: &Station,
        measures: Option<&[Quantity]>,
        names_device_alone: bool,
    ) -> Result<()> {
        let mut kept: Vec<_> = old.channels.iter().map(|channel| ChannelSpec::clone(&channel.spec)).collect();
        if entry.spec.channels.as_ref() != Some(&kept) {
            return Ok(());
        }
        let wiring = entry.spec.device.as_ref().is_some_and(|device| {
            let is_new = old.spec.device.as_ref().is_none_or(|before| before.kind() != device.kind());
            is_new || names_device_alone && !channels::is_wired(device, &kept)
        });
        if !wiring && measures.is_none() && old.spec.kind == entry.spec.kind {
            return Ok(());
        }
        let wanted = channels::usual(&entry.spec, measures);
        for channel in channels::outdated(old, &wanted, &entry.spec, measures.is_some()) {
            if self.is_unused(old, channel).await? {
                kept.retain(|other| other.key != channel.spec.key);
                entry.dropped.push(channel.spec.key.clone());
            } else {
                entry.warnings.push(Refusal::new("list-channel-kept").with("value", &channel.spec.key));
            }
        }
        let wired = channels::complete(&mut kept, wanted, wiring);
        if !wired.is_empty() {
            entry.warnings.push(Refusal::new("list-wired").with("value", wired.join(", ")));
        }
        // A channel that is made again under its key is the same one, with another input.
        entry.dropped.retain(|key| kept.iter().all(|channel| channel.key != *key));
        entry.spec.channels = Some(kept);
        Ok(())
    }

    async fn is_unused(&self, station: &Station, channel: &Channel) -> Result<bool> {
        if !channels::is_untouched(station, channel) {
            return Ok(false);
        }
        Ok(sample_days::count(&mut self.view.db.read().await?, channel.id).await? == 0)
    }

    fn check_units(&self, spec: &StationSpec) -> Result<()> {
        let stage = spec.channels.iter().flatten().find(|channel| channel.quantity == Quantity::Stage);
        let own = stage.map_or(Quantity::Stage.usual_unit(), ChannelSpec::unit);
        let plain = units::known_in(&format!("({own})"));
        match self.level_units.iter().find(|unit| !units::is_same(unit, plain.as_deref().unwrap_or(own))) {
            Some(unit) => Err(Refusal::new("err-list-unit").quoting(unit).with("unit", own).into()),
            None => Ok(()),
        }
    }

    /// Checks the station by itself and against the others, and counts it among them.
    fn admit(&mut self, entry: &mut Entry) -> Result<()> {
        let spec = &mut entry.spec;
        spec.check()?;
        stations::check_unique(&self.view.directory(), entry.old.as_ref().map(|old| old.id), spec)?;
        stations::check_unique(&self.earlier, None, spec)?;
        let listed = StationSpec { channels: None, ..spec.clone() };
        self.earlier.put(Station { id: StationId(entry.line as i64), ..Station::stand_in(listed) });
        if let Some(device) = &spec.device
            && !channels::is_wired(device, spec.channels.as_deref().unwrap_or_default())
        {
            entry.warnings.push(Refusal::new("list-unwired"));
        }
        let Some(old) = &entry.old else {
            entry.warnings.extend(self.twins.warning(spec));
            self.twins.add(spec);
            return Ok(());
        };
        entry.changed = changes(&json!(old.full_spec()), &json!(spec));
        // A list is only named in a preview, and those of 20,000 stations would take hundreds of megabytes.
        for value in
            entry.changed.values_mut().filter_map(Value::as_array_mut).flatten().filter(|value| value.is_array())
        {
            *value = json!([]);
        }
        Ok(())
    }
}

/// A list has no column for inputs, so it cannot move a channel with a history to another kind of device.
fn check_inputs(spec: &StationSpec) -> Result<()> {
    let Some(device) = &spec.device else { return Ok(()) };
    let is_stray =
        |channel: &&ChannelSpec| channel.source.as_ref().is_some_and(|source| device.source_kind(source).is_none());
    match spec.channels.iter().flatten().find(is_stray) {
        Some(channel) => Err(Refusal::new("err-list-replace").quoting(&channel.key).at("device_kind").into()),
        None => Ok(()),
    }
}
