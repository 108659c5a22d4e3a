//! Between a station and its form, which asks for a sensor's span and zero where the API takes a scale and an offset.

use serde_json::{Value, json};

use super::device;
use super::device::signal::Signal;
use crate::domain::channel::ChannelSpec;
use crate::domain::device::Device;
use crate::domain::json::decode;
use crate::domain::levels::MAX_SEASONS;
use crate::domain::number::tidy;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::sample::Origin;
use crate::domain::station::{MAX_CHANNELS, StationSpec};
use crate::domain::time::Timestamp;
use crate::locale::Language;
use crate::web::pages::form::Form;
use crate::web::pages::ui::Ui;

/// The form asks for these in hours.
const FLAT_TIMES: [&str; 2] = ["flat_suspect_seconds", "flat_bad_seconds"];
const SECONDS_AN_HOUR: f64 = 3_600.0;

/// The names of a list's rows, such as `channels[0]`.
pub fn rows(form: &Form, list: &str) -> Vec<String> {
    let exists = |row: &String| form.values.range(row.clone()..).next().is_some_and(|(name, _)| name.starts_with(row));
    let limit = if list == "channels" { MAX_CHANNELS } else { MAX_SEASONS };
    (0..=limit).map(|index| format!("{list}[{index}]")).take_while(exists).collect()
}

/// Puts these channels in the place of those that are not saved yet, unless the station has their keys.
pub fn offer_channels(form: &mut Form, channels: &[ChannelSpec]) {
    for row in rows(form, "channels")
        .into_iter()
        .rev()
        .filter(|row| form.get(&format!("{row}.saved")) != "true")
        .collect::<Vec<_>>()
    {
        remove_row(form, &row);
    }
    for channel in channels {
        if rows(form, "channels").iter().all(|row| form.get(&format!("{row}.key")) != channel.key) {
            add_channel(form, channel, false);
        }
    }
}

fn remove_row(form: &mut Form, row: &str) {
    let list = row.split('[').next().unwrap_or_default();
    let later: Vec<_> = rows(form, list).into_iter().skip_while(|other| other != row).collect();
    form.values.retain(|name, _| !name.starts_with(row));
    for (to, from) in later.iter().zip(later.iter().skip(1)) {
        let moved: Vec<_> = form.values.extract_if(.., |name, _| name.starts_with(from)).collect();
        form.values.extend(moved.into_iter().map(|(name, value)| (name.replacen(from, to, 1), value)));
    }
}

/// Does what a button other than "save" asks of the form, and says whether one was pressed.
pub fn rearrange(form: &mut Form) -> bool {
    let [added, source, removed, rekind] =
        ["add", "add_source", "remove", "rekind"].map(|button| form.values.remove(button));
    // Without scripts, another kind is first noticed on saving.
    let other_kind = form.values.remove("kind_shown").is_some_and(|shown| shown != form.get("device.kind"));
    if other_kind {
        form.values.retain(|name, _| name == "device.kind" || !name.starts_with("device."));
        let usual = device::kind(form)
            .map(|kind| Device::blank(kind).usual_channels(form.read_choice("type").unwrap_or_default()));
        let is_new = rows(form, "channels").iter().all(|row| form.get(&format!("{row}.saved")) != "true");
        offer_channels(form, &usual.filter(|_| is_new).unwrap_or_default());
        form.set("focus", "device");
    }
    if let Some(list) = added.as_deref().or(source.as_ref().map(|_| "channels")) {
        let blank = if list == "channels" {
            json!({"quantity": "other", "sensor": "scale", "source": source})
        } else {
            json!({"from": ""})
        };
        let row = format!("{list}[{}]", rows(form, list).len());
        form.fill(&row, &blank);
        form.set("focus", row);
    }
    if let Some(row) = &removed {
        remove_row(form, row);
    }
    other_kind || [added, source, removed, rekind].iter().any(Option::is_some)
}

pub fn write(language: Language, spec: &StationSpec, saved: bool) -> Form {
    let mut form = Form::of(language, &json!(StationSpec { channels: None, ..spec.clone() }));
    spec.channels.iter().flatten().for_each(|channel| add_channel(&mut form, channel, saved));
    form
}

fn add_channel(form: &mut Form, channel: &ChannelSpec, saved: bool) {
    let calibration = channel.calibration();
    let mut terms = match Signal::of(&calibration) {
        Some(signal) => signal.terms(&calibration),
        None if channel.counts_tips() && channel.tips_per_unit() == 1.0 => {
            json!({"sensor": "tips", "tip": calibration.scale})
        }
        None if channel.controllable
            || channel.relay().is_some() && (calibration.scale, calibration.offset) == (1.0, 0.0) =>
        {
            json!({"sensor": "relay"})
        }
        None => json!({"sensor": "scale"}),
    };
    terms["saved"] = json!(saved);
    let row = format!("channels[{}]", rows(form, "channels").len());
    form.fill(&row, &json!(ChannelSpec { current_loop: None, voltage_input: None, ..channel.clone() }));
    form.fill(&row, &terms);
    if let Some(seconds) = channel.expected_interval_seconds {
        form.set(&format!("{row}.expected_interval_seconds"), tidy(f64::from(seconds) / 60.0));
    }
    for name in FLAT_TIMES {
        let seconds = json!(channel.tests)[name].as_f64();
        form.fill(&format!("{row}.tests.{name}"), &json!(seconds.map(|seconds| tidy(seconds / SECONDS_AN_HOUR))));
    }
}

/// The field in which the form asks for what the API calls `field`.
pub fn asked_as(form: &Form, field: &str) -> Option<String> {
    let (row, name) = field.split_once('.')?;
    let asked = match (form.get(&format!("{row}.sensor")), name) {
        ("loop" | "voltage", "scale") => "span",
        ("loop" | "voltage", "offset") => "zero",
        ("tips", "scale") => "tip",
        (_, "current_loop" | "voltage_input") => "sensor",
        _ => return None,
    };
    Some(format!("{row}.{asked}"))
}

fn object(form: &Form, prefix: &str, texts: &[&str], numbers: &[&str], found: &mut Refusals) -> Value {
    let texts = texts.iter().map(|name| (*name, form.json_text(&format!("{prefix}{name}"))));
    texts.chain(numbers.iter().map(|name| (*name, form.json_number(&format!("{prefix}{name}"), found)))).collect()
}

/// The form asks in minutes, so it answers in minutes.
fn expected_interval(form: &Form, name: &str, found: &mut Refusals) -> Value {
    let minutes = form.read_number(name, found);
    found.between(name, minutes, 1.0, 44_640.0);
    json!(minutes.map(|minutes| (minutes * 60.0).round() as u32))
}

fn channel(form: &Form, row: &str, found: &mut Refusals) -> Value {
    let field = |name: &str| format!("{row}.{name}");
    let texts = ["name", "quantity", "unit", "source", "derived_from"];
    let mut channel = object(form, &field(""), &texts, &["no_value", "valid_min", "valid_max"], found);
    channel["key"] = json!(form.get(&field("key")));
    // The field is hidden for other quantities, but the browser still sends it.
    if form.get(&field("quantity")) == "discharge" {
        channel["direction"] = form.json_text(&field("direction"));
    }
    channel["expected_interval_seconds"] = expected_interval(form, &field("expected_interval_seconds"), found);
    let limits = ["plausible_min", "plausible_max", "spike_suspect", "spike_bad", "rate_per_hour", "flat_tolerance"];
    channel["tests"] = object(form, &field("tests."), &[], &limits, found);
    for name in FLAT_TIMES {
        channel["tests"][name] = form.json_seconds(&field(&format!("tests.{name}")), SECONDS_AN_HOUR, found);
    }
    match form.get(&field("sensor")) {
        "loop" => Signal::Current.read(form, row, &mut channel, found),
        "voltage" => Signal::Voltage.read(form, row, &mut channel, found),
        "relay" => {
            channel["controllable"] = json!(form.get(&field("controllable")) == "true");
            channel["max_pulse_seconds"] = form.json_number(&field("max_pulse_seconds"), found);
        }
        "tips" => channel["scale"] = json!(form.needed_number(&field("tip"), found)),
        _ => {
            channel["scale"] = form.json_number(&field("scale"), found);
            channel["offset"] = form.json_number(&field("offset"), found);
        }
    }
    channel
}

pub fn read_channels(form: &Form) -> Result<Vec<ChannelSpec>, Refusals> {
    let mut found = Refusals::default();
    let channels = rows(form, "channels").iter().map(|row| channel(form, row, &mut found)).collect();
    found.finish()?;
    Ok(decode(channels)?)
}

pub fn read(form: &Form) -> Result<StationSpec, Refusals> {
    let mut found = Refusals::default();
    let (texts, numbers) = (
        ["river", "group", "type", "time_zone", "datum"],
        ["latitude", "longitude", "warning_level", "guaranteed_level"],
    );
    let mut station = object(form, "", &texts, &numbers, &mut found);
    (station["code"], station["name"]) = (json!(form.get("code")), json!(form.get("name")));
    station["device"] = device::read(form, &mut found);
    let season = |row: &String| {
        let [from, to, level] = ["from", "to", "level"].map(|name| format!("{row}.{name}"));
        json!({"from": form.get(&from), "to": form.get(&to), "level": form.needed_number(&level, &mut found)})
    };
    station["flood_limits"] = rows(form, "flood_limits").iter().map(season).collect();
    station["channels"] = rows(form, "channels").iter().map(|row| channel(form, row, &mut found)).collect();

    let mut spec = StationSpec::from_json(station).unwrap_or_else(|refusal| {
        found.0.push(refusal);
        StationSpec { code: "-".into(), name: "-".into(), ..StationSpec::default() }
    });
    if found.0.is_empty() {
        return Ok(spec);
    }
    // The other faults too, so that the form is mended in one go; but none that follows from a number not read.
    let unread = |refusal: &Refusal| {
        let field = refusal.field.as_deref().map(|field| asked_as(form, field).unwrap_or_else(|| field.to_owned()));
        found.0.iter().any(|earlier| earlier.field == field) || refusal.key == "err-position"
    };
    let others: Vec<_> =
        spec.check().err().into_iter().flat_map(|all| all.0).filter(|refusal| !unread(refusal)).collect();
    found.0.extend(others);
    Err(found)
}

/// What a row's settings would make of the device's numbers, in words.
pub fn preview(ui: &Ui, form: &Form, row: &str) -> String {
    let mut found = Refusals::default();
    let spec = decode::<ChannelSpec>(channel(form, row, &mut found)).ok().filter(|_| found.0.is_empty());
    let Some((source, spec)) = spec.as_ref().and_then(|spec| Some((spec.source.as_deref()?, spec))) else {
        return String::new();
    };
    let calibration = spec.calibration();
    let at = |raw: f64| spec.amount(calibration.scaled(raw));
    let rule = match Signal::of(&calibration) {
        _ if let Some(title) = spec.source_title(ui.language) => ui.with("preview-element", title),
        _ if spec.relay().is_some() => return String::new(),
        _ if spec.counts_tips() => return ui.with("preview-tips", at(10.0)),
        Some(signal) => signal.preview(ui.language, spec),
        None => ui.with("preview-scale", at(1000.0)),
    };
    let Some(raw) = form.read_number(&format!("raw.{source}"), &mut found) else { return rule };
    let sample = calibration.measure(spec.quantity, Timestamp::EPOCH, raw, Origin::Live);
    let value = sample.flag.map_or_else(|| at(raw), |flag| ui.word("flag", &flag));
    format!("{rule} {}", ui.language.format("preview-now", &[("raw", raw.to_string()), ("value", value)]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn station() -> StationSpec {
        let mut spec = StationSpec::from_json(json!({
            "code": "A", "name": "寸滩", "latitude": 29.62, "longitude": 106.6, "warning_level": 180.5,
            "flood_limits": [{"from": "06-01", "to": "09-30", "level": 145}],
            "device": {"kind": "w02g", "login": "ST 1 ", "unit": 7, "mode": "low_power", "allow_from": ["10.0.0.0/8", "::1"]},
            "channels": [
                {"key": "h", "quantity": "stage", "source": "ai1", "scale": -0.00625, "offset": 164.8, "current_loop": {"min": 400.0, "max": 2000.0}},
                {"key": "p", "quantity": "rain", "source": "pulse1", "scale": 0.2, "valid_max": 60},
                {"key": "q", "quantity": "discharge", "derived_from": "h", "direction": "outflow"},
                {"key": "r", "quantity": "state", "source": "relay1", "controllable": true, "name": "警报器"},
            ],
        }))
        .unwrap();
        spec.check().unwrap();
        spec
    }

    #[test]
    fn saving_an_untouched_form_changes_nothing() {
        let form = write(Language::English, &station(), true);
        assert_eq!((form.get("channels[0].span"), form.get("channels[0].zero")), ("-10", "162.3"));
        let mut saved = read(&form).unwrap();
        saved.check().unwrap();
        assert_eq!(saved, station());
    }

    #[test]
    fn removing_a_row_moves_the_later_ones_up() {
        let mut form = write(Language::English, &station(), false);
        form.set("remove", "channels[1]");
        assert!(rearrange(&mut form));
        let keys: Vec<_> = read(&form).unwrap().channels.unwrap().into_iter().map(|channel| channel.key).collect();
        assert_eq!(keys, ["h", "q", "r"]);
    }

    #[test]
    fn wide_digits_are_numbers_and_a_decimal_comma_is_refused() {
        let mut form = write(Language::English, &station(), true);
        form.set("warning_level", "１８１。５");
        assert_eq!(read(&form).unwrap().warning_level, Some(181.5));
        form.set("warning_level", "181,5");
        assert_eq!(read(&form).unwrap_err().0[0].key, "err-number");
    }
}
