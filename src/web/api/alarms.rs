//! Alarms, their journals, and acknowledging them.

use axum::body::Body as Download;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::list::{List, Paging, Range};
use crate::domain::account::Actor;
use crate::domain::alarm::silence::{Mute, muted_for};
use crate::domain::alarm::{Alarm, AlarmEvent, AlarmId, AlarmKind, Because, Entry, Severity};
use crate::domain::intent::Version;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Flag;
use crate::domain::time::{DAY, SECOND, Span};
use crate::formats::{alarm_csv, spreadsheet};
use crate::locale::Language;
use crate::service::Error;
use crate::service::alarms::{self, Filter, NEWEST, handling};
use crate::web::input::{Body, FromParams, Params, Query};
use crate::web::problem::{Problem, Result};
use crate::web::routes::Routes;
use crate::web::{Access, App, access};

const ROWS_AT_ONCE: usize = 2_000;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_alarms));
    routes.api(Access::Viewer, routes!(export_alarms));
    routes.api(Access::Viewer, routes!(list_noisiest));
    routes.api(Access::Viewer, routes!(get_alarm));
    routes.api(Access::Viewer, routes!(get_journal));
    routes.api(Access::Operator, routes!(acknowledge_alarm));
    routes.api(Access::Operator, routes!(acknowledge_alarms));
    routes.api(Access::Operator, routes!(add_alarm_note));
}

#[derive(Serialize, ToSchema)]
#[schema(as = Alarm)]
pub struct AlarmView {
    id: i64,
    /// Null for the centre's own.
    station: Option<String>,
    channel: Option<String>,
    kind: AlarmKind,
    /// Null for a kind that needs no rule.
    rule: Option<i64>,
    /// In the language of `Accept-Language`.
    title: String,
    /// As it is now; once it has cleared, the worst that it reached.
    severity: Severity,
    worst_severity: Severity,
    limit: Option<f64>,
    value: Option<f64>,
    peak: Option<f64>,
    peak_at: Option<Time>,
    unit: Option<String>,
    /// What is wrong with a sensor.
    cause: Option<Flag>,
    raised_at: Time,
    /// When it last worsened or eased.
    regraded_at: Option<Time>,
    cleared_at: Option<Time>,
    /// Why it ended, unless the value came back. `unwatched` is no all-clear.
    because: Option<Because>,
    station_deleted: bool,
    acknowledged_at: Option<Time>,
    acknowledged_by: Option<String>,
    /// It was found in late data, and never rang.
    historical: bool,
    muted: Option<Mute>,
    /// How often it has asked for attention.
    rings: i64,
    /// For shelving it.
    version: Version,
}

pub fn view(app: &App, alarm: Alarm, language: Language) -> AlarmView {
    let (station, (acknowledged, acknowledged_by)) =
        (app.centre.station_of(&alarm), alarm.acknowledged.clone().unzip());
    AlarmView {
        id: alarm.id.0,
        version: alarm.version(),
        worst_severity: alarm.worst.severity,
        because: alarm.cleared.and(alarm.because),
        station_deleted: alarm.former.is_some(),
        title: alarm.title(station.as_deref(), language),
        unit: alarm.unit(station.as_deref()).map(str::to_owned),
        station: station.map(|station| station.spec.code.clone()),
        channel: alarm.channel,
        kind: alarm.key.kind,
        rule: Some(alarm.key.rule.0).filter(|id| *id != 0),
        severity: alarm.grade.severity,
        limit: alarm.grade.limit,
        value: alarm.last.map(|point| point.value),
        peak: alarm.peak.map(|point| point.value),
        peak_at: alarm.peak.map(|point| Time(point.time)),
        cause: alarm.cause,
        raised_at: Time(alarm.raised),
        regraded_at: alarm.regraded.map(Time),
        cleared_at: alarm.cleared.map(Time),
        acknowledged_at: acknowledged.map(Time),
        acknowledged_by,
        historical: alarm.historical,
        muted: alarm.mute,
        rings: alarm.rings,
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Which {
    /// A station's code.
    station: Option<String>,
    /// Words of a station's name, code, river or group, or of a rule's name.
    search: Option<String>,
    kind: Option<AlarmKind>,
    /// The worst that it reached.
    severity: Option<Severity>,
    /// True for those that have not cleared.
    active: Option<bool>,
    /// False for those that await acknowledging.
    acknowledged: Option<bool>,
}

impl FromParams for Which {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        let (station, search, kind) = (params.text("station"), params.text("search"), params.named("kind")?);
        let (severity, active) = (params.named("severity")?, params.flag("active")?);
        Ok(Self { station, search, kind, severity, active, acknowledged: params.flag("acknowledged")? })
    }
}

async fn filter(app: &App, actor: &Actor, (which, range): (Which, Range)) -> Result<Filter> {
    let Which { station, search, kind, severity, active, acknowledged } = which;
    let search = search.and_then(|text| alarms::search(app.centre.view(actor), &text));
    let filter = Filter { search, kind, severity, active, acknowledged, ..Filter::within(range.span()) };
    Ok(alarms::at_station(app.centre.view(actor), filter, station).await?)
}

/// List alarms, newest first
///
/// History is included. A range takes in every alarm that was active at some time within it.
#[utoipa::path(get, path = "/api/v1/alarms", tag = "alarms", params(Which, Range, Paging), responses((status = 200, body = List<AlarmView>)))]
async fn list_alarms(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Query((which, paging)): Query<((Which, Range), Paging)>,
) -> Result<Json<List<AlarmView>>> {
    let from = paging
        .cursor
        .as_deref()
        .map_or(Some(NEWEST), alarms::read_place)
        .ok_or(Refusal::new("err-cursor").at("cursor"))?;
    let found =
        alarms::list(app.centre.view(&actor), &filter(&app, &actor, which).await?, from, paging.limit + 1).await?;
    Ok(Json(paging.page(found, alarms::place_of, |alarm| view(&app, alarm, access::language(&headers)))))
}

/// Export alarms as CSV
#[utoipa::path(get, path = "/api/v1/exports/alarms", tag = "alarms", params(Which, Range), responses((status = 200, body = str, content_type = "text/csv")))]
async fn export_alarms(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Query(which): Query<(Which, Range)>,
) -> Result<impl IntoResponse> {
    let filter = filter(&app, &actor, which).await?;
    let language = access::language(&headers);
    let rows = stream::try_unfold(Some(NEWEST), move |from| {
        let app = app.clone();
        let actor = actor.clone();
        let filter = filter.clone();
        async move {
            let Some(from) = from else { return Ok::<_, Error>(None) };
            let (found, office) =
                (alarms::list(app.centre.view(&actor), &filter, from, ROWS_AT_ONCE + 1).await?, app.centre.office());
            let row = |alarm| alarm_csv::row(alarm, app.centre.station_of(alarm).as_deref(), &office, language);
            let bytes = spreadsheet::write(found.iter().take(ROWS_AT_ONCE).map(row)).map_err(Error::internal)?;
            Ok(Some((bytes, found.get(ROWS_AT_ONCE).map(|next| (next.raised, next.id)))))
        }
    });
    let head = alarm_csv::header(language).map_err(Problem::internal)?;
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"alarms.csv\""),
    ];
    Ok((headers, Download::from_stream(stream::iter([Ok(head)]).chain(rows))))
}

#[derive(Serialize, ToSchema)]
struct Noise {
    alarms: i64,
    active_seconds: i64,
    newest: AlarmView,
}

/// List what has rung most
///
/// The twenty noisiest rules, station by station; by default over the last 30 days.
#[utoipa::path(get, path = "/api/v1/alarms/noisiest", tag = "alarms", params(Range, Paging), responses((status = 200, body = List<Noise>)))]
async fn list_noisiest(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Query((range, paging)): Query<(Range, Paging)>,
) -> Result<Json<List<Noise>>> {
    let to = range.to.unwrap_or(app.centre.now().next());
    let (found, _) =
        alarms::noisiest(app.centre.view(&actor), Span::new(range.from.unwrap_or(to - 30 * DAY), to)).await?;
    Ok(Json(paging.by_place(found, |(alarm, noise)| Noise {
        alarms: noise.alarms,
        active_seconds: noise.length / SECOND,
        newest: view(&app, alarm, access::language(&headers)),
    })?))
}

/// Get an alarm
#[utoipa::path(get, path = "/api/v1/alarms/{id}", tag = "alarms", responses((status = 200, body = AlarmView)))]
async fn get_alarm(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Path(id): Path<i64>,
) -> Result<Json<AlarmView>> {
    Ok(Json(view(&app, alarms::get(app.centre.view(&actor), AlarmId(id)).await?, access::language(&headers))))
}

#[derive(Serialize, ToSchema)]
struct JournalEntry {
    time: Time,
    event: AlarmEvent,
    severity: Severity,
    limit: Option<f64>,
    value: Option<f64>,
    actor: Option<String>,
    note: Option<String>,
    because: Option<Because>,
    /// For a shelf or maintenance: when it was to end.
    until: Option<Time>,
    /// For `restored`: how long the alarm had been muted.
    muted_seconds: Option<i64>,
}

/// Get an alarm's journal, oldest first
#[utoipa::path(get, path = "/api/v1/alarms/{id}/journal", tag = "alarms", params(Paging), responses((status = 200, body = List<JournalEntry>)))]
async fn get_journal(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    Path(id): Path<i64>,
    Query(paging): Query<Paging>,
) -> Result<Json<List<JournalEntry>>> {
    let entries = alarms::journal(&app.centre, alarms::get(app.centre.view(&actor), AlarmId(id)).await?.id).await?;
    let view = |(index, entry): (usize, &Entry)| JournalEntry {
        time: Time(entry.time),
        event: entry.event,
        severity: entry.grade.severity,
        limit: entry.grade.limit,
        value: entry.value,
        actor: entry.actor.clone(),
        note: entry.note.clone(),
        because: entry.because,
        until: entry.until.map(Time),
        muted_seconds: muted_for(&entries, index).map(|length| length / SECOND),
    };
    Ok(Json(paging.by_place(entries.iter().enumerate().collect(), view)?))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Acknowledgement {
    note: Option<String>,
    /// The alarm's `rings` as you saw it. If it has rung again since, it stays unacknowledged.
    rings: Option<i64>,
}

/// Acknowledge an alarm
///
/// The body may be left out. The first acknowledgement stands, and a later one only adds its note.
#[utoipa::path(post, path = "/api/v1/alarms/{id}/acknowledge", tag = "alarms", request_body = Acknowledgement, responses((status = 200, body = AlarmView)))]
async fn acknowledge_alarm(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Path(id): Path<i64>,
    Body(Acknowledgement { note, rings }): Body<Acknowledgement>,
) -> Result<Json<AlarmView>> {
    handling::acknowledge(&app.centre, &actor, &[(AlarmId(id), rings)], note).await?;
    get_alarm(State(app), Extension(actor), headers, Path(id)).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Acknowledgements {
    /// Up to 1,000.
    ids: Vec<i64>,
    note: Option<String>,
}

/// Acknowledge several alarms
#[utoipa::path(post, path = "/api/v1/alarms/acknowledge", tag = "alarms", request_body = Acknowledgements, responses((status = 200, body = List<AlarmView>)))]
async fn acknowledge_alarms(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Body(Acknowledgements { ids, note }): Body<Acknowledgements>,
) -> Result<Json<List<AlarmView>>> {
    let all = handling::acknowledge(
        &app.centre,
        &actor,
        &ids.into_iter().map(|id| (AlarmId(id), None)).collect::<Vec<_>>(),
        note,
    )
    .await?;
    Ok(Json(List::new(all.into_iter().map(|alarm| view(&app, alarm, access::language(&headers))).collect(), None)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AlarmNote {
    /// Up to 500 characters.
    note: String,
}

/// Add a note to an alarm's journal, without acknowledging it
#[utoipa::path(post, path = "/api/v1/alarms/{id}/notes", tag = "alarms", request_body = AlarmNote, responses((status = 200, body = AlarmView)))]
async fn add_alarm_note(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    headers: HeaderMap,
    Path(id): Path<i64>,
    Body(AlarmNote { note }): Body<AlarmNote>,
) -> Result<Json<AlarmView>> {
    handling::add_note(&app.centre, &actor, AlarmId(id), note).await?;
    get_alarm(State(app), Extension(actor), headers, Path(id)).await
}
