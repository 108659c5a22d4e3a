//! Stations as a spreadsheet, a row each.

use serde_json::{Value, json};

use super::figure::{self, Decimal, Habit};
use super::grid::{Grid, Row, Source};
use super::heading::Heading;
use super::text::narrow;
use crate::domain::Named;
use crate::domain::refusal::Refusal;
use crate::domain::report::Entry;
use crate::domain::station::{Station, StationType};
use crate::locale::Language;

pub const MAX_STATIONS: usize = 20_000;

/// Each field, and the titles that it is known by besides its own. The last two hold JSON, as the API writes it.
const FIELDS: [(&str, &str); 16] = [
    ("code", "stationcode stationid siteno stcd 站码 站号 测站编码 站点编码 测站编号 编码"),
    ("name", "station stationname stnm 站名 测站 测站名称 站点名称 名称"),
    ("type", "stationtype sttp 站类 类型 测站类型"),
    ("river", "rvnm 河流 河名 河流名称 所在河流 所属河流"),
    ("group", "分组"),
    ("latitude", "lat lttd 纬度 北纬"),
    ("longitude", "lon lng long lgtd 经度 东经"),
    ("time_zone", "zone 时区"),
    ("datum", "dtmnm 基面 基面名称"),
    ("warning_level", "warning wrz 警戒水位"),
    ("guaranteed_level", "guaranteed grz 保证水位"),
    ("flood_limits", "floodlimit floodseasonlimits fsltdz 汛限水位"),
    ("device_kind", "设备类型 设备型号"),
    ("device_id", "设备号 设备编号"),
    ("device", "设备"),
    ("channels", "通道"),
];
const NUMBERS: [&str; 4] = ["latitude", "longitude", "warning_level", "guaranteed_level"];
const TYPE_CODES: [(&str, StationType); 7] = [
    ("zz zq 水文站 水位站", StationType::River),
    ("rr 水库", StationType::Reservoir),
    ("pp", StationType::Rain),
    ("dd", StationType::Sluice),
    ("dp", StationType::Pump),
    ("tt", StationType::Tide),
    ("zg", StationType::Groundwater),
];

pub fn titles(language: Language) -> Vec<String> {
    let title = |(field, others): (&str, &str)| {
        let chinese = others.split(' ').find(|title| !title.is_ascii() && language == Language::Chinese);
        chinese.unwrap_or(field).to_owned()
    };
    FIELDS.into_iter().map(title).collect()
}

/// Without the nulls, which would make a cell too long to read.
fn brief(mut value: Value) -> Value {
    match &mut value {
        Value::Object(fields) => fields.retain(|_, value| !value.is_null()),
        Value::Array(items) => items.iter_mut().for_each(|item| *item = brief(item.take())),
        _ => {}
    }
    value
}

pub fn row(station: &Station, with_secrets: bool) -> Vec<Entry> {
    let spec = if with_secrets { station.full_spec() } else { station.full_spec().without_secrets() };
    let mut document = json!(spec);
    let seasons = station.spec.flood_limits.iter().map(|limit| format!("{}~{}={}", limit.from, limit.to, limit.level));
    document["flood_limits"] = json!(seasons.collect::<Vec<_>>().join("; "));
    if let Some(device) = document["device"].as_object_mut() {
        (document["device_kind"], document["device_id"]) =
            (device.remove("kind").unwrap_or_default(), device.remove("id").unwrap_or_default());
    }
    let entry = |(field, _)| match document[field].take() {
        Value::Null => Entry::Empty,
        Value::String(text) => Entry::Text(text),
        Value::Number(number) => Entry::number(number.as_f64()),
        other => Entry::Text(brief(other).to_string()),
    };
    FIELDS.into_iter().map(entry).collect()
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

/// A blank cell is left out, and so changes nothing.
fn patch(row: &Row, columns: &[(usize, &'static str)], decimal: Decimal) -> Result<Value, Refusal> {
    let mut patch = json!({});
    for (text, field) in
        columns.iter().map(|(index, field)| (row.cell(*index), *field)).filter(|(text, _)| !text.is_empty())
    {
        let refusal = |key| Refusal::new(key).quoting(text).at(field);
        if text.contains('\u{FFFD}') {
            return Err(refusal("err-cell-damaged"));
        }
        patch[field] = match field {
            _ if figure::is_missing(text) && !["code", "name"].contains(&field) => continue,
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
        if let Some(value) = patch.as_object_mut().and_then(|fields| fields.remove(field)) {
            crate::domain::json::merge(&mut patch, json!({"device": {name: value}}));
        }
    }
    Ok(patch)
}

/// Each row's line, and what it says of its station. As JSON a row is many times its size, so each is read in its turn.
pub struct Patches {
    rows: std::vec::IntoIter<Row>,
    columns: Vec<(usize, &'static str)>,
    decimal: Decimal,
}

impl Iterator for Patches {
    type Item = (u64, Result<Value, Refusal>);

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.rows.next()?;
        Some((row.line, patch(&row, &self.columns, self.decimal)))
    }
}

pub struct List {
    pub rows: Patches,
    /// The titles of the columns that mean nothing to us.
    pub unused: Vec<String>,
    /// Those that the titles of the levels name.
    pub level_units: Vec<String>,
}

pub fn read(file: &mut dyn Source, sheet: Option<&str>, decimal: Option<Decimal>) -> Result<List, Refusal> {
    let mut grid = Grid::open(file, sheet)?;
    let rows = grid.all(MAX_STATIONS)?;
    let field = |title: &String| {
        let heading = Heading::new(title);
        FIELDS
            .into_iter()
            .find(|(field, others)| heading.is(&field.replace('_', "")) || heading.is(others))
            .map(|(field, _)| field)
    };
    let is_header = |row: &Row| row.cells.len() > 1 && row.cells.iter().any(|title| field(title) == Some("code"));
    let mut rest = rows.into_iter().skip_while(|row| !is_header(row));
    let header = rest.next().ok_or_else(|| Refusal::new("err-list-header").at("file"))?;
    let mut columns: Vec<_> =
        header.cells.iter().enumerate().filter_map(|(index, title)| Some((index, field(title)?))).collect();
    // Of two columns for one field, the first counts.
    columns.reverse();
    // Such as "制表人：张三" under the table.
    let is_remark = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).all(|cell| cell.contains([':', '：']));
    let data: Vec<_> = rest.filter(|row| !row.is_comment() && !is_remark(row) && row.cells != header.cells).collect();
    if data.len() > MAX_STATIONS {
        return Err(Refusal::new("err-file-rows").with("max", MAX_STATIONS));
    }
    let mut habit = Habit::default();
    for (index, _) in columns.iter().filter(|(_, field)| NUMBERS.contains(field)) {
        data.iter().for_each(|row| habit.note(row.line, row.cell(*index)));
    }
    let decimal = habit.settle(decimal, &grid.container)?;
    let unused = header.cells.iter().filter(|title| !title.is_empty() && field(title).is_none()).cloned().collect();
    let levels = columns.iter().filter(|(_, field)| field.ends_with("_level") || *field == "flood_limits");
    let level_units = levels.filter_map(|(index, _)| Heading::meaning(header.cell(*index)).1).collect();
    Ok(List { level_units, rows: Patches { rows: data.into_iter(), columns, decimal }, unused })
}
