//! Lays an export out as one table, for CSV or a workbook.

use std::collections::{HashMap, VecDeque};

use super::rows::Row;
use super::{Export, ExportLayout, PIECE, statistics};
use crate::domain::Named;
use crate::domain::channel::Quantity;
use crate::domain::report::Entry;
use crate::domain::time::Timestamp;
use crate::service::history::Series;
use crate::service::{Centre, Result};

/// Stands in a tag for the code of the station that each row names.
const ANY_STATION: &str = "*";

/// Channels share their columns if all of this is the same.
#[derive(PartialEq, Eq, Hash)]
struct Kind<'a> {
    /// Empty where stations share columns.
    station: &'a str,
    key: &'a str,
    quantity: Quantity,
    unit: &'a str,
}

pub(super) struct Sheet<'a> {
    export: &'a Export,
    /// The first channel of each kind, in the order of their columns.
    firsts: Vec<&'a Series>,
    /// The first column of each kind.
    starts: HashMap<Kind<'a>, usize>,
    width: usize,
    /// The channels that are still to be written. Those of one group share their rows.
    groups: VecDeque<&'a [Series]>,
    /// Where the first group's next piece starts.
    from: Timestamp,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(export: &'a Export) -> Self {
        let is_wide = export.layout == ExportLayout::Wide;
        let mut sheet = Self {
            export,
            firsts: Vec::new(),
            starts: HashMap::new(),
            width: 0,
            groups: export.columns.chunk_by(|a, b| is_wide || a.station.id == b.station.id).collect(),
            from: export.reach.span.from,
        };
        sheet.width = sheet.leading_titles().len();
        for series in &export.columns {
            if sheet.starts.contains_key(&sheet.kind(series)) {
                continue;
            }
            sheet.starts.insert(sheet.kind(series), sheet.width);
            sheet.firsts.push(series);
            sheet.width += sheet.channel_titles(series).len();
        }
        sheet
    }

    fn kind(&self, series: &'a Series) -> Kind<'a> {
        let spec = &series.channel.spec;
        let station = match self.export.layout {
            ExportLayout::Wide => series.station.spec.code.as_str(),
            ExportLayout::ByStation => "",
        };
        Kind { station, key: &spec.key, quantity: spec.quantity, unit: spec.unit() }
    }

    pub(super) fn channels_abreast(&self) -> usize {
        self.firsts.len()
    }

    pub(super) fn titles(&self) -> Vec<String> {
        let mut titles = self.leading_titles();
        titles.extend(self.firsts.iter().flat_map(|series| self.channel_titles(series)));
        titles
    }

    fn leading_titles(&self) -> Vec<String> {
        let language = self.export.language;
        let mut titles = match self.export.layout {
            ExportLayout::Wide => Vec::new(),
            ExportLayout::ByStation => vec![language.text("report-code"), language.text("report-station")],
        };
        let time = language.text(if self.export.interval.is_some() { "column-start" } else { "column-time" });
        titles.push(format!("{time} ({})", self.export.zone));
        titles
    }

    fn channel_titles(&self, series: &Series) -> Vec<String> {
        let export = self.export;
        let spec = &series.channel.spec;
        let (name, tag) = match export.layout {
            ExportLayout::Wide => (export.name(series), series.name()),
            ExportLayout::ByStation => (
                export.language.text(&format!("quantity-{}", spec.quantity.name())),
                format!("{ANY_STATION}/{}", spec.key),
            ),
        };
        let title = |statistic| export.title(&name, &tag, series, statistic);
        let mut titles = match export.interval {
            None => vec![title(None)],
            Some(_) => statistics(series).iter().copied().map(Some).map(title).collect(),
        };
        if export.interval.is_none() || export.marks {
            let whose = if export.layout == ExportLayout::Wide { &name } else { &spec.key };
            titles.push(format!("{whose} {}", export.language.text("column-quality")));
        }
        titles
    }

    /// The next rows, of which there may be none. `None` is the end.
    pub(super) async fn next_piece(&mut self, centre: &Centre) -> Result<Option<Vec<Vec<Entry>>>> {
        let Some(&group) = self.groups.front() else { return Ok(None) };
        let limit = (PIECE / self.firsts.len().max(1)).max(1);
        let piece = self.export.piece(centre, group, self.from, limit).await?;
        if piece.next.is_none() {
            self.groups.pop_front();
        }
        self.from = piece.next.unwrap_or(self.export.reach.span.from);
        let starts: Vec<_> = group.iter().filter_map(|series| self.starts.get(&self.kind(series)).copied()).collect();
        Ok(Some(piece.rows.into_iter().map(|row| self.lay_out(group, &starts, row)).collect()))
    }

    fn lay_out(&self, group: &[Series], starts: &[usize], row: Row) -> Vec<Entry> {
        let mut cells = Vec::with_capacity(self.width);
        if let Some(first) = group.first()
            && self.export.layout == ExportLayout::ByStation
        {
            cells.push(Entry::Text(first.station.spec.code.clone()));
            cells.push(Entry::Text(first.station.spec.name.clone()));
        }
        cells.push(row.when);
        cells.resize(self.width, Entry::Empty);
        for (start, own) in starts.iter().zip(row.channels) {
            for (cell, entry) in cells.iter_mut().skip(*start).zip(own) {
                *cell = entry;
            }
        }
        cells
    }
}
