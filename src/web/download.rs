//! Files that are sent out, for the API and the pages alike.

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use tokio::sync::mpsc;
use utoipa::IntoParams;

use super::App;
use super::input::{FromParams, Params, Taken};
use super::memory::Allowance;
use super::problem::{Problem, Result};
use super::queries::{ExportFormat, ExportQuery, Selection};
use crate::domain::account::Scope;
use crate::domain::refusal::Refusal;
use crate::domain::report::Report;
use crate::domain::time::Span;
use crate::formats::{sl323, spreadsheet, station_list, workbook};
use crate::locale::Language;
use crate::service;
use crate::service::exports::{self, Export, ExportLayout, MAX_ABREAST, Outlet};
use crate::service::history::{RainRange, Reach, Series};

const CSV: &str = "text/csv; charset=utf-8";
/// A station's row in the list, with the JSON of its channels.
const BYTES_PER_LISTED_STATION: usize = 6 << 10;

/// How a file of samples is laid out, and what it holds.
#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct ExportShape {
    /// Of CSV and XLSX. By default `wide` for up to 400 channels, and `by_station` for more.
    #[param(inline)]
    pub layout: Option<ExportLayout>,
    /// `stamped`, the default, takes rain like any other sample. `fallen` takes the rain that fell within the range,
    /// as charts and reports do: that stamped after `from`, up to and including `to`.
    #[param(inline)]
    pub rain: Option<RainRange>,
    /// With an `interval`, gives each channel of CSV and XLSX a column that says `good`, `incomplete`, `doubtful` or
    /// `incomplete doubtful`.
    #[param(default = false)]
    pub marks: Option<bool>,
}

impl FromParams for ExportShape {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self { layout: params.named("layout")?, rain: params.named("rain")?, marks: params.flag("marks")? })
    }
}

/// The name must be of our own making.
fn attachment(name: &str, kind: &str, body: impl Into<Body>) -> Response {
    let headers = [
        (header::CONTENT_TYPE, kind.to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")),
    ];
    (headers, body.into()).into_response()
}

/// A failure breaks the download off, so that half a file is never taken for the whole.
async fn streamed<F: Future<Output = service::Result<()>> + Send + 'static>(
    allowance: &Allowance,
    write: impl FnOnce(Outlet) -> F,
) -> Result<Body> {
    let turn = allowance.download_turn().await?;
    let (outlet, mut pieces) = mpsc::channel(1);
    let work = write(outlet.clone());
    tokio::spawn(async move {
        let outcome = work.await;
        drop(turn);
        if let Err(error) = outcome {
            _ = outlet.send(Err(error)).await;
        }
    });
    Ok(Body::from_stream(stream::poll_fn(move |context| pieces.poll_recv(context))))
}

pub async fn samples(
    app: &App,
    asker: &(impl AsRef<Scope> + Sync),
    allowance: &Allowance,
    stations: &Selection,
    (query, shape): (&ExportQuery, &ExportShape),
    span: Span,
    language: Language,
) -> Result<Response> {
    let centre = app.centre.clone();
    let mut columns =
        query.series.iter().map(|name| Series::named(centre.view(asker), name)).collect::<service::Result<Vec<_>>>()?;
    if columns.is_empty() || !stations.is_open() {
        for station in stations.find(centre.view(asker))? {
            let wanted = station
                .channels
                .iter()
                .filter(|channel| query.quantity.is_none_or(|quantity| quantity == channel.spec.quantity));
            columns.extend(wanted.map(|channel| Series::of(&centre, &station, channel)));
        }
    }
    let mut seen = std::collections::HashSet::new();
    columns.retain(|series| seen.insert(series.channel.id));
    if columns.is_empty() {
        return Err(Refusal::new("err-export-channels").with("max", MAX_ABREAST).with("value", 0).at("series").into());
    }
    let layout = shape.layout.unwrap_or(ExportLayout::usual(columns.len()));
    if layout == ExportLayout::ByStation {
        columns.sort_by(|a, b| a.station.spec.code.cmp(&b.station.spec.code));
    }
    let export = Export {
        zone: Series::common_zone(&centre, &columns),
        columns,
        reach: Reach { span, rain: shape.rain.unwrap_or_default() },
        interval: query.interval,
        marks: shape.marks.unwrap_or(false),
        layout,
        language,
    };
    let format = query.format.unwrap_or_default();
    if format != ExportFormat::WaterMl {
        export.check_width()?;
    }
    Ok(match format {
        ExportFormat::Csv => {
            attachment("samples.csv", CSV, streamed(allowance, |outlet| export.csv(centre, outlet)).await?)
        }
        ExportFormat::WaterMl => attachment(
            "samples.xml",
            "application/xml",
            streamed(allowance, |outlet| export.waterml(centre, outlet)).await?,
        ),
        ExportFormat::Xlsx => {
            let file = tokio::fs::File::from_std(export.workbook(&centre).await?);
            attachment("samples.xlsx", workbook::MEDIA_TYPE, Body::from_stream(tokio_util::io::ReaderStream::new(file)))
        }
    })
}

pub async fn sl323(
    app: &App,
    asker: &(impl AsRef<Scope> + Sync),
    allowance: &Allowance,
    table: sl323::Table,
    stations: &Selection,
    span: Span,
) -> Result<Response> {
    let (centre, stations) = (app.centre.clone(), stations.find(app.centre.view(asker))?);
    Ok(attachment(
        &exports::sl323_name(table),
        CSV,
        streamed(allowance, |outlet| exports::sl323(centre, table, stations, span, outlet)).await?,
    ))
}

pub async fn station_list(
    app: &App,
    asker: &(impl AsRef<Scope> + Sync),
    allowance: &Allowance,
    stations: &Selection,
    format: ExportFormat,
    language: Language,
    with_secrets: bool,
) -> Result<Response> {
    let stations = stations.find(app.centre.view(asker))?;
    allowance.reserve(stations.len() * BYTES_PER_LISTED_STATION).await?;
    let write = move || {
        let (titles, rows): (_, Vec<_>) = (
            station_list::titles(language),
            stations.iter().map(|station| station_list::row(station, with_secrets)).collect(),
        );
        match format {
            ExportFormat::Xlsx => Ok(attachment(
                "stations.xlsx",
                workbook::MEDIA_TYPE,
                workbook::table(&[], &titles, &rows).map_err(Problem::internal)?,
            )),
            ExportFormat::Csv => {
                let pieces = [
                    spreadsheet::header(titles).map_err(Problem::internal)?,
                    spreadsheet::rows(&rows).map_err(Problem::internal)?,
                ];
                Ok(attachment("stations.csv", CSV, pieces.concat()))
            }
            ExportFormat::WaterMl => Err(Refusal::new("err-one-of").with("choices", "csv, xlsx").at("format").into()),
        }
    };
    tokio::task::spawn_blocking(write).await.map_err(Problem::internal)?
}

pub async fn report(name: &str, report: Report, language: Language) -> Result<Response> {
    let written = tokio::task::spawn_blocking(move || workbook::report(&report, &language.text("report-legend"))).await;
    Ok(attachment(
        &format!("{name}.xlsx"),
        workbook::MEDIA_TYPE,
        written.map_err(Problem::internal)?.map_err(Problem::internal)?,
    ))
}
