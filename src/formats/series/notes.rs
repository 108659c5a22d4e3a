//! What the lines above a table say of it: its units, its filler, its year and its zone.

use crate::domain::channel::Quantity;
use crate::domain::unit::{Conversion, Dimension, Unit};
use crate::formats::grid::Row;
use crate::formats::heading::units::{self, Mention};
use crate::formats::heading::{Heading, usgs_parameter};
use crate::formats::stamp::Zone;

const MAX_LINE: usize = 400;
const LABELS: [&str; 12] = [
    "unit of measurement",
    "units of measure",
    "unit of measure",
    "ts_unitsymbol",
    "units",
    "unit",
    "einheit",
    "eenheid",
    "unité",
    "unidad",
    "单位",
    "單位",
];
/// A sentence with one of these is about the instrument or the place, and its unit is not that of the readings.
const NOT_READINGS: &str = "datum zero offset resolution accuracy precision altitude elevation sea above tip bucket \
    range 分辨 精度 高程 基面 零点 量程";
/// 单位 also means an organisation.
const ORGANISATIONS: [&str; 10] = ["局", "站", "中心", "处", "所", "公司", "院", "厅", "队", "会"];

/// A unit that a line gives for the readings.
#[derive(Clone, Debug)]
struct Statement {
    unit: String,
    about: Option<Quantity>,
    /// The line before it, which may be a column's title.
    under: String,
}

/// The unit that a file names for a column.
#[derive(Clone, Debug, PartialEq)]
pub enum StatedUnit {
    /// It may be one that we do not know.
    One(String),
    /// Units that the file names, without showing that one of them is this column's.
    Unclear(String),
}

#[derive(Clone, Debug, Default)]
pub struct Notes {
    /// In lower case, with cells parted by semicolons.
    lines: Vec<String>,
    statements: Vec<Statement>,
}

pub fn line_of(row: &Row) -> String {
    let cells: Vec<_> = row.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty()).collect();
    let text: String = cells.join("; ").chars().take(MAX_LINE).collect();
    Heading::new(&text).text().trim_start_matches(['#', ';', '/', ' ']).to_owned()
}

/// Where the text after a label such as "Unit:" starts.
fn after_label(line: &str) -> Option<usize> {
    LABELS.into_iter().find_map(|label| {
        let (before, after) = line.split_once(label)?;
        let lead = Heading::new(before.rsplit([';', ',', '(', '.']).next().unwrap_or_default());
        let is_ours = if label.starts_with(char::is_alphabetic) && !label.starts_with(['单', '單']) {
            let is_whole = !before.ends_with(char::is_alphanumeric);
            is_whole && (lead.text().is_empty() || lead.subject().is_some() || lead.is("data value parameter all"))
        } else {
            !["填报", "编制", "制表", "报送", "管理", "测验", "施测", "主管"].iter().any(|word| before.ends_with(word))
        };
        let is_label = after.trim_start().starts_with([':', ';', '=', '(', '[', '为']) || after.starts_with(" are ");
        (is_ours && is_label).then_some(before.len() + label.len())
    })
}

/// Whether a sentence gives this as the unit of something, and not as part of a measurement such as "412 m".
fn is_stated(line: &str, mention: &Mention) -> bool {
    let is_introduced = mention.before == "in" || line[..mention.start].ends_with(['(', '[']);
    let has_factor = mention.text.starts_with(|first: char| first.is_ascii_digit());
    let has_value = mention.after.trim_end_matches('.').parse::<f64>().is_ok();
    let is_kilometres = mention.unit.dimension == Dimension::Length && mention.unit.size > 1.0;
    if mention.is_amount() || is_kilometres || has_factor && !is_introduced {
        return false;
    }
    mention.before == "in" || !has_value && mention.is_plain(None)
}

fn unknown_after_label(text: &str) -> Option<&str> {
    let text = text
        .trim_start_matches([':', ';', '=', '(', '[', ' ', '为'])
        .trim_start_matches("are ")
        .trim_start_matches("in ");
    let text = text.split([';', ',', ')', ']']).next()?.trim();
    let is_organisation = ORGANISATIONS.iter().any(|ending| text.ends_with(ending));
    (!is_organisation && units::may_be_unit(text)).then_some(text)
}

fn statements(line: &str, under: &str) -> Vec<Statement> {
    let label = after_label(line);
    let whole = Heading::new(line);
    if label.is_none() && !whole.names_quantity() {
        return Vec::new();
    }
    // A label that starts its line may stand under the name of what it is about.
    let starts_with_label = label.is_some_and(|end| LABELS.contains(&&line[..end]));
    let title_above = if starts_with_label && !under.contains(' ') { Heading::new(under).subject() } else { None };
    let statement =
        |unit: &str, about: Option<Quantity>| Statement { unit: unit.to_owned(), about, under: under.to_owned() };
    let mut found = Vec::new();
    let mut from = 0;
    for mention in units::mentions(line) {
        let is_labelled = label.is_some_and(|label| label <= mention.start);
        let lead = Heading::new(&line[from..mention.start]);
        if is_labelled {
            let is_first = label.is_some_and(|label| line[label..mention.start].chars().all(|c| !c.is_alphanumeric()));
            if mention.text == "in" && !mention.after.is_empty() || mention.is_amount() {
                continue;
            }
            // A title such as "Table of levels and flows. Unit: m" is about no one quantity.
            if is_first || mention.is_plain(lead.subject()) {
                found.push(statement(mention.text, lead.subject().or(title_above)));
            }
        } else if lead.subject().is_some() && is_stated(line, &mention) && mention.text != "in" {
            if !lead.has(NOT_READINGS) && !lead.is_qualified() {
                found.push(statement(mention.text, lead.subject()));
            }
        } else {
            continue;
        }
        from = mention.start + mention.text.len();
    }
    if !found.is_empty() {
        return found;
    }
    let labelled = label.and_then(|label| unknown_after_label(&line[label..]));
    let worded = line.split([' ', '(', ')', '.', ';']).find(|word| units::is_unconvertible(word) && word.len() == 3);
    Vec::from_iter(labelled.or(worded).map(|unit| statement(unit, whole.subject().or(title_above))))
}

/// The year that a title names. A date is the day on which the file was made, and a bare number may be a station's.
pub fn year_in(line: &str) -> Option<i32> {
    let heading = Heading::new(line);
    let mut years = Vec::new();
    let mut rest = line;
    while let Some(start) = rest.find(|first: char| first.is_ascii_digit()) {
        let after = rest[start..].trim_start_matches(|digit: char| digit.is_ascii_digit());
        let digits = &rest[start..rest.len() - after.len()];
        let is_date = after.starts_with(['-', '/', '.'])
            && after[1..].split(['-', '/', '.']).next().is_some_and(|next| (1..=2).contains(&next.len()))
            || rest[..start].ends_with(['/', '.'])
            || after.starts_with('年') && after.split(' ').next().is_some_and(|date| date.ends_with('日'));
        let is_named =
            after.trim_start().starts_with('年') || heading.has("year jahr daily 年份 年度") || line == digits;
        if digits.len() == 4 && is_named && !is_date {
            years.extend(digits.parse().ok().filter(|year| (1_800..2_200).contains(year)));
        }
        rest = after;
    }
    match years[..] {
        [year] => Some(year),
        // A water year is named for the year in which it ends.
        [first, last] if last == first || last == first + 1 && heading.has("water") => Some(last),
        _ => None,
    }
}

impl Notes {
    pub fn new<'a>(rows: impl Iterator<Item = &'a Row>) -> Self {
        let mut rows: Vec<_> = rows.collect();
        rows.sort_by_key(|row| row.line);
        let mut notes = Self::default();
        for line in rows.into_iter().map(line_of) {
            notes.statements.extend(statements(&line, notes.lines.last().map_or("", String::as_str)));
            notes.lines.push(line);
        }
        notes
    }

    /// Of a line under the table or between its pages, only a unit after a label counts.
    pub fn add_footnote(&mut self, row: &Row) {
        let line = line_of(row);
        if after_label(&line).is_some() {
            self.statements.extend(statements(&line, ""));
        }
    }

    /// What a line such as "RH = rain (in 0.1 mm)" says after the column's title.
    fn legend(&self, title: &str) -> Option<String> {
        let plain = Heading::new(title);
        let code = usgs_parameter(title);
        self.lines.iter().enumerate().rev().find_map(|(place, line)| {
            if let Some(code) = code {
                return line.split_once(&format!(" {code} ")).map(|(_, rest)| rest.to_owned());
            }
            let rest =
                line.strip_prefix(plain.text()).filter(|rest| rest.trim_start().starts_with(['=', ':', '-', '(']))?;
            // An entry in two languages may go on in the next line.
            let next = self.lines.get(place + 1).filter(|next| rest.ends_with('/') && !next.contains('='));
            Some(format!("{rest} {}", next.map_or("", String::as_str)))
        })
    }

    /// Whether the legend says that this column's times are universal.
    pub fn is_universal(&self, title: &str) -> bool {
        self.legend(title).is_some_and(|legend| Heading::new(&legend).has("ut utc"))
    }

    /// Whether the legend says that a date's rain is that since the day before.
    pub fn dates_the_end(&self, title: &str) -> bool {
        self.legend(title).is_some_and(|legend| legend.contains("preceding day") || legend.contains("previous day"))
    }

    /// The unit that a legend gives for this title. It may be one that we do not know.
    pub fn unit_in_legend(&self, title: &str) -> Option<String> {
        let legend = &self.legend(title)?;
        let is_unit = |mention: &Mention| mention.text != "in" && is_stated(legend, mention);
        if let Some(mention) =
            units::mentions(legend).into_iter().filter(is_unit).min_by_key(|mention| mention.before != "in")
        {
            return Some(mention.text.to_owned());
        }
        let bracketed = legend.split_once("(in ").and_then(|(_, rest)| rest.split(')').next());
        bracketed.map(str::to_owned)
    }

    /// Whether the legend says that -1 is a trace of rain, as the Dutch weather service's do.
    pub fn has_negative_trace(&self, title: &str) -> bool {
        self.legend(title).is_some_and(|legend| legend.contains("(-1 ") && legend.contains("<0.05"))
    }

    /// The unit that the notes give for a column that goes to a channel of `quantity`. `beside` are the quantities of
    /// the other columns of values.
    pub fn unit_for(&self, title: &str, quantity: Quantity, beside: &[Option<Quantity>]) -> Option<StatedUnit> {
        let title = Heading::new(title);
        let measures =
            |statement: &Statement, quantity| Unit::parse(&statement.unit).is_some_and(|unit| unit.measures(quantity));
        let is_unknown =
            |statement: &Statement| Unit::parse(&statement.unit).is_none() && !quantity.usual_unit().is_empty();
        let tests: [&dyn Fn(&Statement) -> bool; 4] = [
            &|statement| statement.under == title.text(),
            &|statement| statement.about == Some(quantity),
            &|statement| statement.about.is_none() && measures(statement, quantity),
            &|statement| statement.about.is_none() && (beside.is_empty() || is_unknown(statement)),
        ];
        let fitting = tests
            .into_iter()
            .map(|fits| self.statements.iter().filter(|statement| fits(statement)).collect::<Vec<_>>());
        let found = fitting.into_iter().find(|found| !found.is_empty())?;
        let first = found.first()?;
        let is_same =
            |unit: &str, other: &str| Conversion::exactly(unit, other).is_ok_and(|conversion| !conversion.changes());
        if let Some(other) = found.iter().find(|other| !is_same(&first.unit, &other.unit)) {
            return Some(StatedUnit::Unclear(format!("{}, {}", first.unit, other.unit)));
        }
        // "Unit: mm" above a table of rain and levels is hardly meant for the levels.
        let is_shared = beside.iter().flatten().any(|other| *other != quantity && measures(first, *other));
        let is_general = first.about.is_none() && first.under != title.text();
        if is_general && is_shared && !is_same(&first.unit, quantity.usual_unit()) {
            return Some(StatedUnit::Unclear(first.unit.clone()));
        }
        Some(StatedUnit::One(first.unit.clone()))
    }

    /// Every unit that the notes give, for telling one shape of file from another.
    pub fn units(&self) -> impl Iterator<Item = &str> {
        self.statements.iter().map(|statement| statement.unit.as_str())
    }

    /// Numbers that a line such as "Missing values are -999" names. A count of missing values is not one.
    pub fn fillers(&self) -> Vec<f64> {
        let is_about_fillers = |line: &&String| Heading::new(line).has("missing nodata invalid fillvalue 缺测 无效值");
        let words =
            self.lines.iter().filter(is_about_fillers).flat_map(|line| line.split([' ', ':', ';', '=', '(', ')', '"']));
        let numbers = words.filter_map(|word| word.trim_end_matches('.').parse::<f64>().ok());
        numbers.filter(|number| super::fillers::may_be_filler(*number)).collect()
    }

    /// The one year that the notes name.
    pub fn year(&self) -> Option<i32> {
        let mut years = self.lines.iter().filter_map(|line| year_in(line));
        let first = years.next()?;
        years.all(|year| year == first).then_some(first)
    }

    /// The month in a title such as 2023年7月.
    pub fn month(&self) -> Option<u32> {
        self.lines.iter().find_map(|line| line.split_once('年')?.1.split_once('月')?.0.trim().parse().ok())
    }

    /// The one quantity that the notes name.
    pub fn quantity(&self) -> Option<Quantity> {
        let mut named = self.lines.iter().filter_map(|line| Heading::new(line).subject());
        let first = named.next()?;
        named.all(|quantity| quantity == first).then_some(first)
    }
}

/// The zone that the nearest line names. `Err` is a name that we cannot be sure of.
pub fn zone_in<'a>(rows: impl Iterator<Item = &'a Row>) -> Option<Result<Zone, String>> {
    let lines = rows.map(|row| Heading::new(&row.cells.join(",")));
    let mut lines = lines.filter(|line| line.has("zone timezone times timestamps 时区 北京时间 世界时"));
    lines.find_map(|line| Heading::new(&line.text().replacen(": ", ",", 1).replacen("区:", ",", 1)).zone())
}
