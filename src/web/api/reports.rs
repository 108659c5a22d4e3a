//! Reports, as JSON and as workbooks.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use serde::{Serialize, Serializer};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::domain::account::Actor;
use crate::web::input::{FromParams, Params, Query, Taken};
use crate::web::memory::Allowance;
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::{Access, App, access, download};
use axum::Extension;
use serde_json::{Value, json};

use crate::domain::Named;
use crate::domain::report::{Column, Entry, Report};
use crate::domain::time::rfc3339_in;
use crate::formats::workbook;
use crate::service::reports::{self, ReportKind};
use crate::web::input::one_of;
use crate::web::queries::{ReportQuery, Selection};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(get_report));
}

named_enum! {
    pub enum ReportFormat { Json = "json", Xlsx = "xlsx" }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Wanted {
    #[param(inline)]
    format: Option<ReportFormat>,
}

impl FromParams for Wanted {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self { format: params.named("format")? })
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Report)]
struct ReportView {
    title: String,
    /// Its period and its zone.
    subtitle: String,
    /// The bulletin's own, or else the first of its period.
    #[schema(format = Date)]
    date: String,
    /// A station in another zone names its own in its row.
    time_zone: String,
    columns: Vec<ReportColumn>,
    /// Each has its columns' values by their keys, rounded as they are printed. Its `incomplete` lists the keys whose
    /// period lacks data, its `doubtful` those that rest on samples that are not good, and its `units` gives any unit
    /// that the column does not.
    #[schema(value_type = Vec<Object>)]
    items: Items,
}

/// A row as a JSON value is several times its size, so each is made only as it is written.
struct Items {
    columns: Vec<Column>,
    rows: Vec<Vec<Entry>>,
}

impl Serialize for Items {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows.iter().map(|row| item(&self.columns, row)))
    }
}

#[derive(Serialize, ToSchema)]
struct ReportColumn {
    key: String,
    title: String,
    unit: String,
}

fn item(columns: &[Column], row: &[Entry]) -> Value {
    let (mut item, mut incomplete, mut doubtful) = (json!({"units": {}}), Vec::new(), Vec::new());
    for (Column { key, .. }, entry) in columns.iter().zip(row.iter().chain(std::iter::repeat(&Entry::Empty))) {
        item[key] = match entry {
            Entry::Empty | Entry::NoData => Value::Null,
            Entry::Number(number) => json!(number),
            Entry::Time(time, zone) => json!(rfc3339_in(*time, *zone)),
            Entry::Text(_) | Entry::Date(_) => json!(entry.to_string()),
            Entry::Figure(figure) => {
                incomplete.extend(figure.incomplete.then_some(key));
                doubtful.extend(figure.doubtful.then_some(key));
                if !figure.unit.is_empty() {
                    item["units"][key] = json!(figure.unit);
                }
                json!(figure.value())
            }
        };
    }
    (item["incomplete"], item["doubtful"]) = (json!(incomplete), json!(doubtful));
    item
}

/// Get a report
///
/// `month` and `year` are of one `station`. Its words follow `Accept-Language`. A Chinese workbook gives storage in
/// 万 or 亿 m³; JSON always has the channel's own unit.
#[utoipa::path(
    get, path = "/api/v1/reports/{kind}", tag = "reports", params(("kind" = inline(ReportKind), Path), ReportQuery, Selection, Wanted),
    responses((status = 200, content((ReportView = "application/json"), (str = workbook::MEDIA_TYPE)))),
)]
async fn get_report(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    headers: HeaderMap,
    Path(kind): Path<String>,
    Query((query, (stations, Wanted { format }))): Query<(ReportQuery, (Selection, Wanted))>,
) -> Result<Response> {
    let (kind, language): (ReportKind, _) =
        (one_of(&kind).map_err(|refusal| refusal.at("kind"))?, access::language(&headers));
    let request = query.of(stations.find(app.centre.view(&actor))?, language);
    allowance.reserve(request.memory(kind)).await?;
    let report = reports::make(&app.centre, kind, &request).await?;
    if format == Some(ReportFormat::Xlsx) {
        return download::report(kind.name(), report.for_readers_of(language), language).await;
    }
    let Report { title, subtitle, date, zone, columns, rows, .. } = report;
    let view = ReportView {
        title,
        subtitle,
        date: date.to_string(),
        time_zone: zone.to_string(),
        columns: columns
            .iter()
            .cloned()
            .map(|Column { key, title, unit, .. }| ReportColumn { key, title, unit })
            .collect(),
        items: Items { columns, rows },
    };
    tokio::task::spawn_blocking(|| Json(view).into_response()).await.map_err(Problem::internal)
}
