//! Stations as a spreadsheet, a row each.

mod cells;
mod layout;

use serde_json::{Value, json};

pub use self::cells::Listed;
pub use self::layout::{Choices, Layout, Mapping};
use super::figure::{Decimal, Habit};
use super::grid::{Container, Grid, Row, Source, sheets};
use super::heading::Heading;
use crate::domain::refusal::Refusal;
use crate::domain::report::Entry;
use crate::domain::station::Station;
use crate::formats::series::Notes;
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
/// A field that is read, but not written: an export has the channels themselves.
const MEASURES: &str = "measures";
const MEASURES_TITLES: &str = "parameters elements quantities 观测项目 监测项目 测验项目 观测要素 监测要素";
/// The most lines above the header, and the most remarks, that are searched for a unit.
const MAX_NOTES: usize = 40;
const DITTOS: [&str; 4] = ["同上", "〃", "ditto", "Ditto"];
/// A name is shorter. Copying longer cells down a list could fill the memory.
const MAX_DITTO_BYTES: usize = 300;
const SHEETS_TRIED: usize = 10;

/// Every field that a column can be read as.
pub fn fields() -> impl Iterator<Item = &'static str> {
    FIELDS.into_iter().map(|(field, _)| field).chain([MEASURES])
}

/// The field that a title names.
fn field_of(title: &str) -> Option<&'static str> {
    let heading = Heading::new(title);
    let mut all = FIELDS.into_iter().chain([(MEASURES, MEASURES_TITLES)]);
    all.find(|(field, others)| heading.is(&field.replace('_', "")) || heading.is(others)).map(|(field, _)| field)
}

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

pub struct Listing {
    pub line: u64,
    pub listed: Result<Listed, Refusal>,
}

/// As JSON a row is many times its size, so each is read in its turn.
pub struct Listings {
    rows: std::vec::IntoIter<Row>,
    columns: Vec<(usize, &'static str)>,
    decimal: Decimal,
}

impl Iterator for Listings {
    type Item = Listing;

    fn next(&mut self) -> Option<Listing> {
        let row = self.rows.next()?;
        Some(Listing { line: row.line, listed: cells::read(&row, &self.columns, self.decimal) })
    }
}

pub struct List {
    pub layout: Layout,
    /// Or the question that must be answered first. The layout helps to answer it.
    pub rows: Result<Listings, Refusal>,
}

pub fn read(file: &mut dyn Source, choices: &Choices) -> Result<List, Refusal> {
    let first = read_sheet(file, choices.sheet.as_deref(), choices)?;
    if first.layout.has("code") || choices.sheet.is_some() {
        return Ok(first);
    }
    // The first sheet may be a cover.
    let others = first.layout.sheets.iter().skip(1).take(SHEETS_TRIED);
    let listed =
        others.filter_map(|name| read_sheet(file, Some(name), choices).ok()).find(|list| list.layout.has("code"));
    Ok(listed.unwrap_or(first))
}

fn read_sheet(file: &mut dyn Source, sheet: Option<&str>, choices: &Choices) -> Result<List, Refusal> {
    let mut grid = Grid::open(file, sheet)?;
    let mut rows = grid.all(MAX_STATIONS)?;
    let container = grid.container;
    let mut names = Vec::new();
    if let Container::Workbook { sheet, others, .. } = &container {
        sheets::fill_merged(file, sheet, &mut rows)?;
        names = [std::slice::from_ref(sheet), others].concat();
    }
    let first_rows: Vec<_> = rows.iter().take(MAX_NOTES).cloned().collect();
    let mut layout = Layout::take(&mut rows, names, choices)?;
    // Such as "制表人：张三" under the table.
    let is_remark = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).all(|cell| cell.contains([':', '：']));
    let captions = first_rows.iter().filter(|row| row.line < layout.header_line);
    layout.notes = Notes::new(captions.chain(rows.iter().filter(|row| is_remark(row)).take(MAX_NOTES)));
    rows.retain(|row| !row.is_comment() && !is_remark(row));
    if rows.len() > MAX_STATIONS {
        return Err(Refusal::new("err-file-rows").with("max", MAX_STATIONS));
    }
    fill_dittos(&mut rows);
    let rows = listings(rows, &layout, choices, &container);
    Ok(List { layout, rows })
}

/// "The same as above" in a cell stands for the cell above it.
fn fill_dittos(rows: &mut [Row]) {
    let mut above: &[String] = &[];
    for row in rows {
        for (cell, upper) in row.cells.iter_mut().zip(above) {
            if DITTOS.contains(&cell.as_str()) && upper.len() <= MAX_DITTO_BYTES {
                cell.clone_from(upper);
            }
        }
        above = &row.cells;
    }
}

fn listings(rows: Vec<Row>, layout: &Layout, choices: &Choices, container: &Container) -> Result<Listings, Refusal> {
    if !layout.has("code") {
        return Err(Refusal::new("err-list-header").at("file"));
    }
    let columns: Vec<_> = layout.columns.iter().filter_map(|column| Some((column.index, column.field?))).collect();
    let mut habit = Habit::default();
    for (index, _) in columns.iter().filter(|(_, field)| cells::NUMBERS.contains(field)) {
        rows.iter().for_each(|row| habit.note(row.line, row.cell(*index)));
    }
    let decimal = habit.settle(choices.decimal, container)?;
    Ok(Listings { rows: rows.into_iter(), columns, decimal })
}
