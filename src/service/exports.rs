//! Channels out to files, a piece at a time. A slow download holds neither memory nor a connection to the database.

use std::collections::BTreeMap;
use std::io::Seek;
use std::sync::Arc;
use std::time::Duration;

use chrono_tz::Tz;
use tokio::sync::mpsc;

use super::history::{self, Past, Series};
use super::{Centre, Error, Result, uploads};
use crate::domain::Named;
use crate::domain::calendar::Interval;
use crate::domain::channel::Quantity;
use crate::domain::refusal::Refusal;
use crate::domain::report::Entry;
use crate::domain::sample::{Origin, Sample};
use crate::domain::station::Station;
use crate::domain::summary::Summary;
use crate::domain::time::{DAY, Millis, Span, local};
use crate::formats::heading::write_mark;
use crate::formats::waterml::write as waterml;
use crate::formats::{sl323, spreadsheet, workbook};
use crate::locale::Language;

pub const MAX_CHANNELS: usize = 400;
/// The samples, or the periods, that are read for one piece.
const PIECE: usize = 20_000;
/// A point of WaterML is long.
const WATERML_PIECE: usize = 5_000;
/// A download whose client takes no piece for this long is broken off, so that another can have its turn.
const LONGEST_PAUSE: Duration = Duration::from_secs(120);

/// Takes a file's pieces. Sending fails once the download has been given up.
pub type Outlet = mpsc::Sender<Result<Vec<u8>>>;

async fn send(outlet: &Outlet, piece: impl Into<Vec<u8>>) -> Result<()> {
    outlet.send_timeout(Ok(piece.into()), LONGEST_PAUSE).await.map_err(Error::internal)
}

pub struct Export {
    pub columns: Vec<Series>,
    pub span: Span,
    /// With none, the samples themselves.
    pub interval: Option<Interval>,
    pub language: Language,
    pub zone: Tz,
}

fn is_rain(series: &Series) -> bool {
    series.channel.spec.quantity == Quantity::Rain
}

impl Export {
    fn name(&self, series: &Series) -> String {
        format!("{} {}", series.station.spec.name, series.station.channel_title(&series.channel, self.language))
    }

    /// Ends with the tag by which an import finds the channel again.
    fn title(&self, series: &Series, statistic: Option<&str>) -> String {
        let word =
            statistic.map(|name| format!(" {}", self.language.text(&format!("statistic-{name}")))).unwrap_or_default();
        let unit = Some(series.channel.spec.unit())
            .filter(|unit| !unit.is_empty())
            .map(|unit| format!(" ({unit})"))
            .unwrap_or_default();
        format!(
            "{}{word}{unit} [{}{}]",
            self.name(series),
            series.name(),
            statistic.map(|name| format!(" {name}")).unwrap_or_default()
        )
    }

    fn statistics(series: &Series) -> &'static [&'static str] {
        if is_rain(series) { &["sum", "count"] } else { &["mean", "min", "max", "count"] }
    }

    fn titles(&self) -> Vec<String> {
        let own = |series: &Series| match self.interval {
            None => vec![
                self.title(series, None),
                format!("{} {}", self.name(series), self.language.text("column-quality")),
            ],
            Some(_) => Self::statistics(series).iter().map(|statistic| self.title(series, Some(statistic))).collect(),
        };
        let time = self.language.text(if self.interval.is_some() { "column-start" } else { "column-time" });
        std::iter::once(format!("{time} ({})", self.zone)).chain(self.columns.iter().flat_map(own)).collect()
    }

    /// The rows from `from` on that make one piece, and where the next starts.
    async fn piece(&self, centre: &Centre, from: Millis) -> Result<(Vec<Vec<Entry>>, Option<Millis>)> {
        let (limit, span) = ((PIECE / self.columns.len()).max(1), Span::new(from, self.span.to));
        let Some(interval) = self.interval else {
            let (rows, next) = history::table(centre, &self.columns, span, limit).await?;
            let cells = |sample: Option<Sample>| {
                [
                    Entry::number(sample.and_then(|sample| sample.value())),
                    Entry::text(sample.as_ref().map(write_mark).as_ref()),
                ]
            };
            let row = |(time, samples): (Millis, Vec<_>)| {
                std::iter::once(Entry::Time(time, self.zone)).chain(samples.into_iter().flat_map(cells)).collect()
            };
            return Ok((rows.into_iter().map(row).collect(), next));
        };
        // A rain day and a calendar day share the row of the date on which they start.
        let (mut rows, hourly) = (BTreeMap::<Millis, Vec<Option<Summary>>>::new(), interval == Interval::Hour);
        for (index, series) in self.columns.iter().enumerate() {
            let place = |summary: &Summary| {
                if hourly {
                    summary.period.from
                } else {
                    local(summary.period.from, series.calendar.zone)
                        .date_naive()
                        .and_time(Default::default())
                        .and_utc()
                        .timestamp_millis()
                }
            };
            let (first, reach) = (from == self.span.from, Span::new((from - DAY).max(self.span.from), self.span.to));
            let found = history::aggregates(centre, series, reach, interval, limit + 30).await?;
            for summary in found.into_iter().filter(|summary| first || place(summary) >= from).take(limit + 1) {
                rows.entry(place(&summary)).or_insert_with(|| vec![None; self.columns.len()])[index] = Some(summary);
            }
            while rows.len() > limit + 1 {
                rows.pop_last();
            }
        }
        let cells = |(series, summary): (&Series, Option<Summary>)| {
            let statistic = move |name: &&str| match (*name, summary?) {
                ("sum", summary) => summary.total(),
                ("mean", summary) => summary.mean(),
                ("min", summary) => Some(summary.extent?.low.value),
                ("max", summary) => Some(summary.extent?.high.value),
                (_, summary) => Some(summary.count as f64),
            };
            Self::statistics(series).iter().map(statistic).map(Entry::number)
        };
        let (next, start) = (rows.keys().nth(limit).copied(), |time| {
            if hourly { Entry::Time(time, self.zone) } else { Entry::Date(local(time, Tz::UTC).date_naive()) }
        });
        let row = |(time, summaries)| {
            std::iter::once(start(time)).chain(self.columns.iter().zip(summaries).flat_map(cells)).collect()
        };
        Ok((rows.into_iter().take(limit).map(row).collect(), next))
    }

    pub async fn csv(self, centre: Arc<Centre>, outlet: Outlet) -> Result<()> {
        send(&outlet, spreadsheet::header(self.titles()).map_err(Error::internal)?).await?;
        let mut next = Some(self.span.from);
        while let Some(from) = next {
            let rows;
            (rows, next) = self.piece(&centre, from).await?;
            let piece = spreadsheet::rows(&rows).map_err(Error::internal)?;
            drop(rows);
            send(&outlet, piece).await?;
        }
        Ok(())
    }

    /// A workbook is an archive, so it is made on disk before any of it can be sent.
    pub async fn workbook(self, centre: &Centre) -> Result<std::fs::File> {
        let turn = uploads::turn(centre).await?;
        let (mut writer, mut next) =
            (workbook::Writer::new(&[], &self.titles()).map_err(Error::internal)?, Some(self.span.from));
        while let Some(from) = next {
            let rows;
            (rows, next) = self.piece(centre, from).await?;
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

    pub async fn waterml(self, centre: Arc<Centre>, outlet: Outlet) -> Result<()> {
        send(&outlet, waterml::start(centre.now())).await?;
        for series in &self.columns {
            let (zone, mut rest) = (series.calendar.zone, self.span);
            let title = self.title(series, self.interval.map(|_| Self::statistics(series)[0]));
            let span = history::close_ends(&centre, series, None, None).await?.within(self.span);
            send(
                &outlet,
                waterml::head(
                    &series.station,
                    &series.channel,
                    &title,
                    Span::new(span.from, span.to.max(span.from)),
                    self.interval.is_some(),
                    zone,
                ),
            )
            .await?;
            while !rest.is_empty() {
                let (samples, end): (Vec<_>, _) = match self.interval {
                    None => history::samples(&centre, series, rest, WATERML_PIECE)
                        .await
                        .map(|found| (found.clone(), found.last().map(|last| last.time + 1)))?,
                    Some(interval) => {
                        let found = history::aggregates(&centre, series, rest, interval, WATERML_PIECE).await?;
                        let point = |each: &Summary| {
                            if is_rain(series) {
                                Some((each.period.to, each.total()?))
                            } else {
                                Some((each.period.from, each.mean()?))
                            }
                        };
                        let samples = found
                            .iter()
                            .filter_map(point)
                            .map(|(time, value)| Sample::good(time, value, Origin::Entered));
                        (samples.collect(), found.last().map(|last| last.period.to))
                    }
                };
                send(&outlet, samples.iter().map(|sample| waterml::point(sample, zone)).collect::<String>()).await?;
                rest.from = end.unwrap_or(rest.to);
            }
            send(&outlet, waterml::FOOT).await?;
        }
        send(&outlet, waterml::END).await
    }
}

pub async fn sl323(
    centre: Arc<Centre>,
    table: sl323::Table,
    stations: Vec<Arc<Station>>,
    span: Span,
    outlet: Outlet,
) -> Result<()> {
    let write = async |rows: Vec<Vec<String>>| send(&outlet, spreadsheet::write(rows).map_err(Error::internal)?).await;
    send(&outlet, spreadsheet::header(table.columns()).map_err(Error::internal)?).await?;
    for station in &stations {
        let columns: Vec<_> =
            table.channels(station).into_iter().map(|channel| Series::of(&centre, station, channel)).collect();
        match (table, columns.first()) {
            (sl323::Table::Stations, _) => {
                write(vec![sl323::station(station, centre.office().name.as_deref(), centre.now())]).await?
            }
            (sl323::Table::Rain, Some(series)) => {
                let mut rest = history::close_ends(&centre, series, None, None).await?.widened(DAY).within(span);
                while !rest.is_empty() {
                    let part = Span::new(rest.from, rest.to.min(rest.from + 100 * DAY));
                    let past = Past::read(&centre, series.clone(), part.widened(DAY)).await?;
                    write(sl323::rain(station, &series.channel, &past.hours, part, |period| past.is_complete(period)))
                        .await?;
                    rest.from = part.to;
                }
            }
            (_, first) => {
                let (mut levels, mut next) = (sl323::Levels::default(), first.map(|_| span.from));
                while let Some(from) = next {
                    let rows;
                    (rows, next) = history::table(&centre, &columns, Span::new(from, span.to), PIECE / 2).await?;
                    write(
                        rows.iter().filter_map(|(time, samples)| levels.row(table, station, *time, samples)).collect(),
                    )
                    .await?;
                }
            }
        }
    }
    Ok(())
}

/// Those with these codes, or of this group, or else all.
pub fn stations(centre: &Centre, codes: &[String], group: Option<&str>) -> Result<Vec<Arc<Station>>> {
    let directory = centre.directory();
    if !codes.is_empty() {
        return codes.iter().map(|code| directory.station(code)).collect();
    }
    let found: Vec<_> = directory
        .stations()
        .filter(|station| group.is_none() || station.spec.group.as_deref() == group)
        .cloned()
        .collect();
    match group {
        Some(group) if found.is_empty() => Err(Refusal::new("err-no-group").quoting(group).at("group").into()),
        _ => Ok(found),
    }
}

/// The name of a file of this table says its zone, which its columns cannot.
pub fn sl323_name(table: sl323::Table) -> String {
    format!("{}_UTC+8.csv", table.name())
}
