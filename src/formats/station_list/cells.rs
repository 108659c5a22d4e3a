//! What one row of a list says of its station.

use serde_json::{Value, json};

use super::MEASURES;
use crate::domain::Named;
use crate::domain::channel::Quantity;
use crate::domain::json::merge;
use crate::domain::refusal::Refusal;
use crate::domain::station::StationType;
use crate::formats::figure::{self, Decimal};
use crate::formats::grid::Row;
use crate::formats::heading::Heading;
use crate::formats::text::narrow;
use crate::locale::Language;

pub const NUMBERS: [&str; 4] = ["latitude", "longitude", "warning_level", "guaranteed_level"];
const TYPE_CODES: [(&str, StationType); 7] = [
    ("zz zq 水文站 水位站", StationType::River),
    ("rr 水库", StationType::Reservoir),
    ("pp", StationType::Rain),
    ("dd", StationType::Sluice),
    ("dp", StationType::Pump),
    ("tt", StationType::Tide),
    ("zg", StationType::Groundwater),
];

pub struct Listed {
    /// As the API takes it. A blank cell is left out, and so changes nothing.
    pub patch: Value,
    /// What the station measures, if the row says.
    pub measures: Option<Vec<Quantity>>,
}

/// Also as degrees, minutes and seconds.
fn number(field: &str, text: &str, decimal: Decimal) -> Option<f64> {
    figure::read(text, decimal).or_else(|| {
        let parts = text.split(|c: char| !c.is_ascii_digit() && c != '.').filter(|part| !part.is_empty());
        let parts: Vec<f64> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let degrees: f64 = parts.iter().zip([1.0, 60.0, 3_600.0]).map(|(part, size)| part / size).sum();
        let sound = field.ends_with("itude")
            && text.contains(['°', '度'])
            && (1..=3).contains(&parts.len())
            && parts[1..].iter().all(|part| *part < 60.0);
        sound.then(|| (degrees * 1e6).round() / if text.contains(['-', 'S', 'W', '南', '西']) { -1e6 } else { 1e6 })
    })
}

fn station_type(text: &str) -> Option<StationType> {
    let heading = Heading::new(text);
    let is_named = |kind: &StationType| {
        let words =
            [Language::English, Language::Chinese].map(|language| language.text(&format!("type-{}", kind.name())));
        heading.is(kind.name()) || words.iter().any(|word| word.eq_ignore_ascii_case(text))
    };
    StationType::ALL
        .iter()
        .copied()
        .find(is_named)
        .or(TYPE_CODES.iter().find(|(codes, _)| heading.is(codes)).map(|(_, kind)| *kind))
}

/// `06-01~09-30=145; 10-01~10-31=150`, or a lone level for the whole year.
fn seasons(text: &str, decimal: Decimal) -> Option<Value> {
    let season = |text: &str| {
        let (days, level) = text.rsplit_once('=').unwrap_or(("01-01~12-31", text));
        let (from, to) = days.split_once('~')?;
        Some(json!({"from": from.trim(), "to": to.trim(), "level": figure::read(level.trim(), decimal)?}))
    };
    text.chars().map(narrow).collect::<String>().split(';').map(season).collect()
}

/// Such as `水位、雨量` or `level, rain`.
fn measures(text: &str) -> Option<Vec<Quantity>> {
    let plain = Heading::new(text).text().replace(" and ", ",").replace("water ", "");
    let names = plain.split([',', ';', '/', '+', '&', '、', ' ', '和']).filter(|name| !name.is_empty());
    let mut found = Vec::new();
    for name in names {
        let quantity = Heading::meaning(name).0?;
        if !found.contains(&quantity) {
            found.push(quantity);
        }
    }
    (!found.is_empty()).then_some(found)
}

/// `columns` holds the index and the field of each column that is read.
pub fn read(row: &Row, columns: &[(usize, &'static str)], decimal: Decimal) -> Result<Listed, Refusal> {
    let mut listed = Listed { patch: json!({}), measures: None };
    for &(index, field) in columns {
        let text = row.cell(index);
        let refusal = |key| Refusal::new(key).quoting(text).at(field);
        if text.is_empty() || figure::is_missing(text) && !["code", "name"].contains(&field) {
            continue;
        }
        if text.contains('\u{FFFD}') {
            return Err(refusal("err-cell-damaged"));
        }
        if field == MEASURES {
            listed.measures = Some(measures(text).ok_or_else(|| refusal("err-list-measures"))?);
            continue;
        }
        listed.patch[field] = match field {
            _ if NUMBERS.contains(&field) => json!(number(field, text, decimal).ok_or_else(|| refusal("err-number"))?),
            "type" => json!(station_type(text).ok_or_else(|| refusal("err-station-type"))?),
            "flood_limits" => seasons(text, decimal).ok_or_else(|| refusal("err-seasons"))?,
            "device" | "channels" => {
                serde_json::from_str(text).map_err(|error| refusal("err-json-syntax").with("detail", error))?
            }
            "device_kind" => json!(Heading::new(text).text().replace([' ', '-'], "")),
            _ => json!(text),
        };
    }
    for (field, name) in [("device_kind", "kind"), ("device_id", "id")] {
        if let Some(value) = listed.patch.as_object_mut().and_then(|fields| fields.remove(field)) {
            merge(&mut listed.patch, json!({"device": {name: value}}));
        }
    }
    Ok(listed)
}
