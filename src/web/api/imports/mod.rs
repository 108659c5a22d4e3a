//! Importing files of samples.

mod choices;

use axum::extract::{Path, Request, State};
use axum::http::HeaderMap;
use axum::{Extension, Json};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging};
use crate::domain::account::Actor;
use crate::domain::import::{Import, ImportState, Skip, Tally};
use crate::domain::refusal::Refusal;
use crate::formats::grid::Container;
use crate::formats::series::FileKind;
use crate::locale::Language;
use crate::service::imports::{self, MAX_BYTES, Ready, Target};
use crate::web::input::{FromParams, Params, Query, Taken};
use crate::web::problem::{Problem, Result};
use crate::web::queries::{FileQuery, ImportQuery, choices_in, with_choices};
use crate::web::routes::Routes;
use crate::web::upload::receive;
use crate::web::{Access, App, access};

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_imports));
    routes.api(Access::Operator, routes!(import_samples));
    routes.api(Access::Viewer, routes!(get_import));
    routes.api(Access::Operator, routes!(undo_import));
    choices::add(routes);
}

#[derive(Serialize, ToSchema)]
struct Counts {
    /// Samples that were stored.
    imported: u64,
    /// Rows, or single values of rows, that were left out for a reason.
    skipped: u64,
    /// Values that were there already.
    repeated: u64,
    /// Values for a time that has another. They are skipped, unless `overwrite` is set.
    clashes: u64,
    /// Cells with no value.
    blank: u64,
    /// The file's rows, and those that have been read so far.
    rows: u64,
    rows_read: u64,
    /// The first 1,000.
    skipped_rows: Vec<SkippedRow>,
    /// What is odd beside the channel's own record, and is stored all the same.
    warnings: Vec<ImportWarning>,
    /// Those of the imported that were stored only when another import, which had their time, was undone.
    stored_later: u64,
}

#[derive(Serialize, ToSchema)]
struct SkippedRow {
    line: u64,
    code: String,
    message: String,
}

#[derive(Serialize, ToSchema)]
struct ImportWarning {
    /// Null if it is about a whole column.
    #[schema(required)]
    line: Option<u64>,
    code: String,
    message: String,
}

fn counts(tally: Tally, language: Language) -> Counts {
    let Tally { rows, read, imported, repeated, clashes, blank, skipped, skips, warnings, stored_later } = tally;
    let skipped_row =
        |skip: Skip| SkippedRow { line: skip.line, message: skip.reason(language).to_owned(), code: skip.code };
    let warning = |skip: Skip| ImportWarning {
        line: Some(skip.line).filter(|line| *line > 0),
        message: skip.reason(language).to_owned(),
        code: skip.code,
    };
    let skipped_rows = skips.into_iter().map(skipped_row).collect();
    let warnings = warnings.into_iter().map(warning).collect();
    Counts { imported, skipped, repeated, clashes, blank, rows, rows_read: read, skipped_rows, warnings, stored_later }
}

#[derive(Serialize, ToSchema)]
#[schema(as = Import)]
struct ImportView {
    id: i64,
    name: String,
    state: ImportState,
    created_by: String,
    created_at: Time,
    #[serde(flatten)]
    counts: Counts,
}

fn view(Import { id, name, state, tally, made_by, made, .. }: Import, headers: &HeaderMap) -> ImportView {
    ImportView {
        id,
        name,
        state,
        created_by: made_by,
        created_at: Time(made),
        counts: counts(tally, access::language(headers)),
    }
}

#[derive(Serialize, ToSchema)]
struct ImportOutcome {
    /// Null if nothing was stored.
    #[schema(required)]
    id: Option<i64>,
    #[serde(flatten)]
    counts: Counts,
    format: FileKind,
    /// Those in which its times were read.
    time_zones: Vec<String>,
    from: Time,
    to: Time,
    columns: Vec<ImportedColumn>,
    /// A workbook's other sheets, which were not read.
    other_sheets: Vec<String>,
}

#[derive(Serialize, ToSchema)]
struct ImportedColumn {
    title: String,
    /// As `CODE/key`.
    series: String,
    /// The file's unit, if it is not the channel's.
    converted_from: Option<String>,
    /// What else was done to it: `days`, `days_ending`, `long_periods`, `from_start`, `hour_in_title`,
    /// `running_total`, `tips` or `whole_metres`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    read_as: Vec<&'static str>,
}

fn outcome(ready: &Ready, id: Option<i64>, counts: Counts) -> ImportOutcome {
    let column = |Target { series, column, unit, conversion, treatment }: &Target| ImportedColumn {
        title: column.title.clone(),
        series: series.name(),
        converted_from: if conversion.changes() { unit.clone() } else { None },
        read_as: treatment.names(),
    };
    let (layout, time_zones) = (&ready.reader().layout, ready.zones.iter().map(ToString::to_string).collect());
    let other_sheets =
        if let Container::Workbook { others, .. } = &layout.container { others.clone() } else { Vec::new() };
    let (from, to, columns) =
        (Time(ready.span.from), Time(ready.span.to.previous()), ready.targets().iter().map(column).collect());
    ImportOutcome { id, counts, format: layout.kind, time_zones, from, to, columns, other_sheets }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Handling {
    /// Says what would happen, and stores nothing.
    #[param(value_type = Option<bool>, default = false)]
    preview: bool,
    /// Of the file, for the list of imports.
    name: Option<String>,
    /// Takes the choices that are saved for files of this shape, for every parameter that is not given.
    #[param(value_type = Option<bool>, default = false)]
    use_choices: bool,
    /// Saves the parameters that say how the file is read, for the next file of this shape. A preview saves nothing.
    #[param(value_type = Option<bool>, default = false)]
    save_choices: bool,
}

impl FromParams for Handling {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok(Self {
            preview: params.flag("preview")?.unwrap_or(false),
            name: params.text("name"),
            use_choices: params.flag("use_choices")?.unwrap_or(false),
            save_choices: params.flag("save_choices")?.unwrap_or(false),
        })
    }
}

/// Import samples from a file
///
/// The body is a file of up to 256 MB: CSV, TSV, XLSX, XLS, Campbell TOA5, HOBO, Solinst XLE or LEV, USGS RDB, GHCN,
/// ZRXP or WaterML 2.0. It is
/// answered when all is stored. Importing it again changes nothing. If the file can be read in two ways, nothing is
/// stored, and the error's `field` is the parameter that settles it.
#[utoipa::path(
    post, path = "/api/v1/imports", tag = "files", params(ImportQuery, FileQuery, Handling),
    request_body(content = str, content_type = "application/octet-stream"), responses((status = 200, body = ImportOutcome)),
)]
async fn import_samples(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Query((_, (_, handling))): Query<(ImportQuery, (FileQuery, Handling))>,
    mut params: Params,
    request: Request,
) -> Result<Json<ImportOutcome>> {
    let language = access::language(request.headers());
    let (upload, _) = receive(request, handling.name.as_deref().unwrap_or_default(), MAX_BYTES).await?;
    if handling.use_choices {
        let saved = imports::choices::find(&app.centre, &upload).await?;
        params = with_choices(&params, &saved.ok_or_else(|| Refusal::new("err-no-shape").at("use_choices"))?);
    }
    let ready = imports::understand(app.centre.view(&actor), upload.clone(), ImportQuery::request_in(params.clone())?)
        .await?
        .ready?;
    if handling.save_choices && !handling.preview {
        imports::choices::save(&app.centre, &actor, &upload, choices_in(&params)).await?;
    }
    let (id, tally) = if handling.preview {
        (None, ready.preview(&app.centre).await?.tally)
    } else {
        let import = ready.clone().start(app.centre.clone(), actor).await?.1.await.map_err(Problem::internal)??;
        ((import.tally.imported > 0).then_some(import.id), import.tally)
    };
    Ok(Json(outcome(&ready, id, counts(tally, language))))
}

/// List imports, newest first
#[utoipa::path(get, path = "/api/v1/imports", tag = "files", params(Paging), responses((status = 200, body = List<ImportView>)))]
async fn list_imports(
    State(app): State<App>,
    headers: HeaderMap,
    Query(mut paging): Query<Paging>,
) -> Result<Json<List<ImportView>>> {
    // Each may list a thousand rows.
    paging.limit = paging.limit.min(100);
    let found = imports::list(&app.centre, paging.below()?, paging.limit as u32 + 1).await?;
    Ok(Json(paging.page(found, |import| import.id, |import| view(import, &headers))))
}

/// Get an import
#[utoipa::path(get, path = "/api/v1/imports/{id}", tag = "files", responses((status = 200, body = ImportView)))]
async fn get_import(State(app): State<App>, headers: HeaderMap, Path(id): Path<i64>) -> Result<Json<ImportView>> {
    Ok(Json(view(imports::get(&app.centre, id).await?, &headers)))
}

/// Undo an import
///
/// Deletes what it stored, and puts back what it overwrote.
#[utoipa::path(post, path = "/api/v1/imports/{id}/undo", tag = "files", responses((status = 200, body = ImportView)))]
async fn undo_import(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Path(id): Path<i64>,
) -> Result<Json<ImportView>> {
    Ok(Json(view(imports::undo(app.centre.clone(), actor, id).await?, &headers)))
}
