//! Channels out to files, a piece at a time. A slow download holds neither memory nor a connection to the database.

mod rows;
mod sheet;
mod sl323_tables;
mod waterml;

use std::io::Seek;
use std::sync::Arc;
use std::time::Duration;

use chrono_tz::Tz;
use tokio::sync::mpsc;

use self::sheet::Sheet;
pub use self::sl323_tables::sl323;
use super::history::{Reach, Series};
use super::{Centre, Error, Result, uploads};
use crate::domain::Named;
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::formats::sl323::Table;
use crate::formats::{spreadsheet, workbook};
use crate::locale::Language;
use crate::service::view::View;

/// The channels that stand side by side in one row.
pub const MAX_ABREAST: usize = 400;
/// The samples, or the periods, that are read for one piece.
const PIECE: usize = 20_000;
/// A download whose client takes no piece for this long is broken off, so that another can have its turn.
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

/// Takes a file's pieces. Sending fails once the download has been given up.
pub type Outlet = mpsc::Sender<Result<Vec<u8>>>;

async fn send(outlet: &Outlet, piece: impl Into<Vec<u8>>) -> Result<()> {
    outlet.send_timeout(Ok(piece.into()), LONGEST_PAUSE).await.map_err(Error::internal)
}

named_enum! {
    /// `wide` has a row for each time. `by_station` has one for each station and time.
    pub enum ExportLayout { Wide = "wide", ByStation = "by_station" }
}

pub struct Export {
    /// A station's channels are next to each other, where the layout is by station.
    pub columns: Vec<Series>,
    pub reach: Reach,
    /// With none, the samples themselves.
    pub interval: Option<Interval>,
    /// Periods have a column for their marks.
    pub marks: bool,
    pub layout: ExportLayout,
    pub language: Language,
    pub zone: Tz,
}

fn is_rain(series: &Series) -> bool {
    series.channel.spec.quantity == Quantity::Rain
}

fn statistics(series: &Series) -> &'static [&'static str] {
    if is_rain(series) { &["sum", "count"] } else { &["mean", "min", "max", "count"] }
}

impl ExportLayout {
    /// Stations seldom share their times, so a wide file of hundreds of them would be nearly all empty cells.
    pub fn usual(channels: usize) -> Self {
        if channels <= MAX_ABREAST { Self::Wide } else { Self::ByStation }
    }
}

impl Export {
    fn name(&self, series: &Series) -> String {
        format!("{} {}", series.station.spec.name, series.station.channel_title(&series.channel, self.language))
    }

    /// Ends with the tag by which an import finds the channel again.
    fn title(&self, name: &str, tag: &str, series: &Series, statistic: Option<&str>) -> String {
        let mut title = name.to_owned();
        let mut tag = tag.to_owned();
        if let Some(statistic) = statistic {
            title = format!("{title} {}", self.language.text(&format!("statistic-{statistic}")));
            tag = format!("{tag} {statistic}");
        }
        let unit = series.channel.spec.unit();
        if unit.is_empty() { format!("{title} [{tag}]") } else { format!("{title} ({unit}) [{tag}]") }
    }

    /// Refuses a table that would be too wide, before any of it is sent.
    pub fn check_width(&self) -> Result<()> {
        let width = Sheet::new(self).channels_abreast();
        if width <= MAX_ABREAST {
            return Ok(());
        }
        let key = match self.layout {
            ExportLayout::Wide => "err-export-channels",
            ExportLayout::ByStation => "err-export-keys",
        };
        Err(Refusal::new(key).with("max", MAX_ABREAST).with("value", width).at("series").into())
    }

    pub async fn csv(self, centre: Arc<Centre>, outlet: Outlet) -> Result<()> {
        let mut sheet = Sheet::new(&self);
        send(&outlet, spreadsheet::header(sheet.titles()).map_err(Error::internal)?).await?;
        while let Some(rows) = sheet.next_piece(&centre).await? {
            let piece = spreadsheet::rows(&rows).map_err(Error::internal)?;
            drop(rows);
            send(&outlet, piece).await?;
        }
        Ok(())
    }

    /// A workbook is an archive, so it is made on disk before any of it can be sent.
    pub async fn workbook(self, centre: &Centre) -> Result<std::fs::File> {
        let turn = uploads::turn(centre).await?;
        let mut sheet = Sheet::new(&self);
        let mut writer = workbook::Writer::new(&[], &sheet.titles()).map_err(Error::internal)?;
        while let Some(rows) = sheet.next_piece(centre).await? {
            if writer.rows + rows.len() as u32 > workbook::MAX_ROWS {
                return Err(Refusal::new("err-workbook-rows").with("max", workbook::MAX_ROWS).at("format").into());
            }
            let add = move || rows.iter().try_for_each(|row| writer.add(row)).map(|()| writer);
            writer = tokio::task::spawn_blocking(add).await.map_err(Error::internal)?.map_err(Error::internal)?;
        }
        let finish = move || {
            let _turn = turn;
            let mut file = tempfile::tempfile().map_err(Error::internal)?;
            writer.finish(&mut file).map_err(Error::internal)?;
            file.rewind().map(|()| file).map_err(Error::internal)
        };
        tokio::task::spawn_blocking(finish).await.map_err(Error::internal)?
    }
}

/// Those with these codes, or of this group, or else all.
pub fn stations(view: View<'_>, codes: &[String], group: Option<&str>) -> Result<Vec<Arc<Station>>> {
    if !codes.is_empty() {
        return codes.iter().map(|code| view.station(code)).collect();
    }
    let found = view.find(|station| group.is_none() || station.spec.group.as_deref() == group);
    match group {
        Some(group) if found.is_empty() => Err(Refusal::new("err-no-group").quoting(group).at("group").into()),
        _ => Ok(found),
    }
}

/// The name of a file of this table says its zone, which its columns cannot.
pub fn sl323_name(table: Table) -> String {
    format!("{}_UTC+8.csv", table.name())
}
