//! Storage as Chinese offices print it: in 万 or 亿 m³, and not in the 10⁶ m³ that their databases hold.

use super::{Entry, Figure, Report};
use crate::domain::number::tidy;
use crate::domain::unit::Unit;
use crate::locale::Language;

struct Customary {
    label: &'static str,
    /// How many of it make 10⁶ m³.
    per_million: f64,
}

const WAN: Customary = Customary { label: "万 m³", per_million: 100.0 };
const YI: Customary = Customary { label: "亿 m³", per_million: 0.01 };

fn is_millions(unit: &str) -> bool {
    Unit::parse(unit).is_some_and(|unit| Some(unit) == Unit::parse("10^6 m3"))
}

impl Report {
    /// For a page, a workbook or a mail. Programs get the channel's own unit, whatever their language.
    ///
    /// A whole report has one unit for storage, so that its figures can be compared: 亿 if none is under one, else 万.
    pub fn for_readers_of(mut self, language: Language) -> Self {
        if language != Language::Chinese {
            return self;
        }
        let figures = self.figures_in_millions();
        let is_large = !figures.is_empty() && figures.iter().all(|figure| figure.value() * YI.per_million >= 1.0);
        let unit = if is_large { YI } else { WAN };
        for figure in figures {
            figure.written = tidy(figure.value() * unit.per_million).to_string();
            if !figure.unit.is_empty() {
                figure.unit = unit.label.to_owned();
            }
        }
        for column in self.columns.iter_mut().filter(|column| is_millions(&column.unit)) {
            column.unit = unit.label.to_owned();
        }
        if is_millions(&self.title_unit) {
            self.title = self.title.replace(&format!("({})", self.title_unit), &format!("({})", unit.label));
            self.title_unit = unit.label.to_owned();
        }
        self
    }

    /// Whether they say so themselves, or their column or the title does.
    fn figures_in_millions(&mut self) -> Vec<&mut Figure> {
        let by_title = is_millions(&self.title_unit);
        let by_column: Vec<_> = self.columns.iter().map(|column| by_title || is_millions(&column.unit)).collect();
        let mut found = Vec::new();
        for row in &mut self.rows {
            for (entry, by_column) in row.iter_mut().zip(&by_column) {
                if let Entry::Figure(figure) = entry
                    && (*by_column || (!figure.unit.is_empty() && is_millions(&figure.unit)))
                {
                    found.push(figure);
                }
            }
        }
        found
    }
}
