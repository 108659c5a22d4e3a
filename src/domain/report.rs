//! A table for people, which a page, a workbook and the API each show in their own way.

mod storage;

use chrono::NaiveDate;
use chrono_tz::Tz;

use super::channel::ChannelSpec;
use super::time::{Timestamp, local};

/// The lower limits of the 24-hour grades of GB/T 28592, in millimetres.
pub const RAIN_GRADES: [f64; 6] = [0.1, 10.0, 25.0, 50.0, 100.0, 250.0];

/// From 0 for none to 6. It goes by the depth as it is printed.
pub fn rain_grade(millimetres: f64) -> usize {
    let printed = super::number::fixed(millimetres, 1).parse().unwrap_or(millimetres);
    RAIN_GRADES.partition_point(|limit| *limit <= printed)
}

/// A value, rounded as the trade prints it.
#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    pub written: String,
    /// Empty where its column's title gives it.
    pub unit: String,
    /// Data is missing from its period.
    pub incomplete: bool,
    /// It rests on samples that are not good.
    pub doubtful: bool,
}

impl Figure {
    pub fn new(channel: &ChannelSpec, value: f64) -> Self {
        Self { written: channel.write(value), unit: channel.unit_label(), incomplete: false, doubtful: false }
    }

    pub fn marked(self, incomplete: bool, doubtful: bool) -> Self {
        Self { incomplete, doubtful, ..self }
    }

    pub fn value(&self) -> f64 {
        self.written.parse().unwrap_or(f64::NAN)
    }

    /// What is printed after the number.
    pub fn suffix(&self) -> String {
        let unit = if self.unit.is_empty() { String::new() } else { format!(" {}", self.unit) };
        format!("{unit}{}{}", if self.incomplete { "*" } else { "" }, if self.doubtful { "?" } else { "" })
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Entry {
    /// It does not apply.
    #[default]
    Empty,
    /// It should be there, and is not.
    NoData,
    Text(String),
    Number(f64),
    Figure(Figure),
    Time(Timestamp, Tz),
    Date(NaiveDate),
}

impl Entry {
    pub fn text(text: Option<&impl ToString>) -> Self {
        text.map_or(Self::Empty, |text| Self::Text(text.to_string()))
    }

    pub fn number(number: Option<f64>) -> Self {
        number.map_or(Self::Empty, Self::Number)
    }

    pub fn figure(figure: Option<Figure>) -> Self {
        figure.map_or(Self::NoData, Self::Figure)
    }
}

impl std::fmt::Display for Entry {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::NoData => formatter.write_str("–"),
            Self::Text(text) => formatter.write_str(text),
            Self::Number(number) => write!(formatter, "{number}"),
            Self::Figure(figure) => write!(formatter, "{}{}", figure.written, figure.suffix()),
            Self::Time(time, zone) => write!(formatter, "{}", local(*time, *zone).format("%m-%d %H:%M")),
            Self::Date(date) => write!(formatter, "{date}"),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    /// Its name in the API.
    pub key: String,
    pub title: String,
    pub unit: String,
    /// On a page it is shown in small print under the column before it.
    pub aside: bool,
    /// A page leaves it out if no row has anything in it.
    pub optional: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub title: String,
    /// The unit that the title gives in brackets, if it is that of every figure.
    pub title_unit: String,
    /// Its period and its zone.
    pub subtitle: String,
    /// The bulletin's own, or else the first of its period.
    pub date: NaiveDate,
    pub zone: Tz,
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Entry>>,
    /// How many of the last rows sum up the others.
    pub totals: usize,
}

impl Report {
    /// Moves a unit that a whole column shares into its title.
    pub fn gather_units(&mut self) {
        for (index, column) in self.columns.iter_mut().enumerate() {
            let figures = self.rows.iter_mut().filter_map(|row| {
                if let Some(Entry::Figure(figure)) = row.get_mut(index) { Some(figure) } else { None }
            });
            let mut figures: Vec<_> = figures.collect();
            if let Some(unit) = figures
                .first()
                .map(|first| first.unit.clone())
                .filter(|unit| figures.iter().all(|figure| figure.unit == *unit))
            {
                figures.iter_mut().for_each(|figure| figure.unit.clear());
                column.unit = unit;
            }
        }
    }

    /// A line a row, for the text of a mail.
    pub fn as_lines(&self, limit: usize) -> String {
        let cell = |(column, entry): (&Column, &Entry)| match entry {
            Entry::Empty => None,
            Entry::Text(text) => Some(text.clone()),
            _ => Some(format!("{} {entry} {}", column.title, column.unit).trim_end().to_owned()),
        };
        let lines = self
            .rows
            .iter()
            .take(limit)
            .map(|row| self.columns.iter().zip(row).filter_map(cell).collect::<Vec<_>>().join(" · "));
        lines.chain((self.rows.len() > limit).then(|| "…".to_owned())).collect::<Vec<_>>().join("\n")
    }

    pub fn is_shown(&self, column: usize) -> bool {
        !self.columns[column].optional
            || self.rows.iter().any(|row| row.get(column).is_some_and(|entry| *entry != Entry::Empty))
    }
}
