//! The tables of SL 323.

use std::sync::Arc;

use super::{Outlet, PIECE, send};
use crate::domain::station::Station;
use crate::domain::time::{DAY, Span};
use crate::formats::{sl323, spreadsheet};
use crate::service::history::{self, Past, Series};
use crate::service::{Centre, Error, Result};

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
