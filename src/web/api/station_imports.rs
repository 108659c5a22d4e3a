//! A list of stations, in from a spreadsheet.

use axum::extract::{Request, State};
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::domain::account::Actor;
use crate::domain::intent::Version;
use crate::domain::refusal::Refusal;
use crate::formats::figure::Decimal;
use crate::formats::station_list::{Choices, Mapping, fields};
use crate::locale::Language;
use crate::service::station_list::{self, MAX_BYTES, Omissions, Review};
use crate::web::input::{FromParams, Params, Query, Taken};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::upload::receive;
use crate::web::{Access, App, access};

/// Of the skipped rows, and of the warnings.
const MAX_LISTED: usize = 1_000;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Admin, routes!(import_stations));
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct ListQuery {
    /// Of a workbook. By default the first that has a column of codes.
    sheet: Option<String>,
    #[param(inline)]
    decimal: Option<Decimal>,
    /// Says what would happen, and stores nothing.
    #[param(default = false)]
    preview: Option<bool>,
    /// 0 if the list has no header. By default the first that titles a column of codes.
    header_line: Option<u64>,
    /// `COLUMN:FIELD`, where the column is a title, or a number from 1. With no field it is left out. Repeatable.
    #[param(value_type = Option<Vec<String>>)]
    map: Vec<Mapping>,
    /// The lines to leave out.
    #[param(example = "5,9-12")]
    skip_lines: Option<String>,
    /// Stores the sound rows, and lists the others.
    #[param(default = false)]
    skip_bad_rows: Option<bool>,
}

fn mapping(text: &str) -> Taken<Mapping> {
    let choices = || fields().collect::<Vec<_>>().join(", ");
    let malformed = || Refusal::new("err-list-map").quoting(text).with("choices", choices()).at("map");
    let (column, name) = text.rsplit_once(':').ok_or_else(malformed)?;
    let field = fields().find(|field| *field == name);
    if field.is_none() && !name.is_empty() {
        return Err(malformed());
    }
    Ok(Mapping { column: column.to_owned(), field })
}

impl FromParams for ListQuery {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self {
            sheet: params.text("sheet"),
            decimal: params.named("decimal")?,
            preview: params.flag("preview")?,
            header_line: params.number("header_line", 0, u32::MAX.into())?,
            map: params.all("map").iter().map(|text| mapping(text)).collect::<Taken<_>>()?,
            skip_lines: Some(params.all("skip_lines").join(",")),
            skip_bad_rows: params.flag("skip_bad_rows")?,
        })
    }
}

#[derive(Serialize, ToSchema)]
struct ListOutcome {
    added: usize,
    changed: usize,
    unchanged: usize,
    /// The titles of the columns that were not read.
    unused_columns: Vec<String>,
    /// How many rows were left out, if any were.
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped: Option<usize>,
    /// The faults of those that `skip_bad_rows` left out: the first 1,000, if there are any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    skipped_rows: Vec<ListRemark>,
    /// What a person should look at, such as a station that may be there twice: the first 1,000, if there are any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<ListRemark>,
    /// A workbook's other sheets, which were not read, if it has any.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    other_sheets: Vec<String>,
    /// Of a preview. Send it as `If-Match` to store just what the preview said.
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<Version>,
}

#[derive(Serialize, ToSchema)]
struct ListRemark {
    line: u64,
    /// The same in every language.
    #[schema(example = "list-twin-name")]
    code: &'static str,
    message: String,
}

fn remarks(all: &[Refusal], language: Language) -> Vec<ListRemark> {
    let remark = |refusal: &Refusal| ListRemark {
        line: refusal.line.unwrap_or_default(),
        code: refusal.key.trim_start_matches("err-"),
        message: refusal.message_with_field(language),
    };
    all.iter().take(MAX_LISTED).map(remark).collect()
}

fn outcome(review: &Review, is_preview: bool, language: Language) -> ListOutcome {
    ListOutcome {
        added: review.added(),
        changed: review.entries.len() - review.added(),
        unchanged: review.unchanged,
        unused_columns: review.layout.unused(),
        skipped: (review.skipped > 0).then_some(review.skipped),
        skipped_rows: remarks(&review.faults, language),
        warnings: remarks(&review.warnings, language),
        other_sheets: review.layout.sheets.iter().skip(1).cloned().collect(),
        version: is_preview.then(|| review.version()),
    }
}

/// Import a list of stations
///
/// The body is a spreadsheet of up to 20,000 stations, with the columns that the export has. A station that exists is
/// changed, and a blank cell changes nothing. If any row is wrong, nothing is stored, unless `skip_bad_rows` is set.
#[utoipa::path(
    post, path = "/api/v1/station-imports", tag = "files", params(ListQuery),
    request_body(content = str, content_type = "application/octet-stream"), responses((status = 200, body = ListOutcome)),
)]
async fn import_stations(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query(query): Query<ListQuery>,
    request: Request,
) -> Result<Json<ListOutcome>> {
    let language = access::language(request.headers());
    let lines =
        Omissions::read_lines(&query.skip_lines.unwrap_or_default()).map_err(|refusal| refusal.at("skip_lines"))?;
    let omissions = Omissions { lines, bad_rows: query.skip_bad_rows == Some(true) };
    let choices =
        Choices { sheet: query.sheet, decimal: query.decimal, header_line: query.header_line, mappings: query.map };
    let (upload, _) = receive(request, "", MAX_BYTES).await?;
    let review = station_list::review(app.centre.view(&actor), &upload, choices, &omissions).await?;
    review.check()?;
    let is_preview = query.preview == Some(true);
    if !is_preview {
        station_list::apply(&app.centre, &actor, &review).await?;
    }
    Ok(Json(outcome(&review, is_preview, language)))
}
