//! The changes, for a program that keeps a copy.

use std::time::Duration;

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::{Extension, Json};
use serde::Serialize;
use tokio::time::{Instant, timeout_at};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Time;
use super::alarms::{self, AlarmView};
use super::list::Paging;
use super::samples::SampleView;
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::domain::station::StationSpec;
use crate::domain::time::DAY;
use crate::locale::Language;
use crate::service::change_feed::{self, Bookmark, Item, PAGE_BYTES, Page, Stretch};
use crate::service::changes::KEPT_FOR;
use crate::web::input::{FromParams, Params, Query};
use crate::web::memory::Allowance;
use crate::web::problem::{Details, Problem, Result};
use crate::web::routes::Routes;
use crate::web::{Access, App, access};

const LONGEST_WAIT_SECONDS: u64 = 300;

pub fn add(routes: &mut Routes) {
    routes.api(Access::Viewer, routes!(list_changes));
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Following {
    /// The `next` of the answer before. Left out, all that is stored comes first. With `now`, only what changes.
    cursor: Option<String>,
    /// An answer may hold fewer items though there are more.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 10_000, default = 1_000)]
    limit: usize,
    /// How long to wait for an item, if there is none yet.
    #[param(value_type = Option<u32>, minimum = 0, maximum = 300, default = 0)]
    wait_seconds: u64,
}

impl FromParams for Following {
    fn take(params: &mut Params) -> std::result::Result<Self, Refusal> {
        let Paging { limit, cursor } = Paging::take(params)?;
        let wait_seconds = params.number("wait_seconds", 0, LONGEST_WAIT_SECONDS)?.unwrap_or(0);
        Ok(Self { cursor, limit, wait_seconds })
    }
}

#[derive(Serialize, ToSchema)]
struct Changes {
    /// To be applied in order. There are none only if you have caught up.
    items: Vec<ChangeView>,
    /// Keep it, and pass it as `cursor`. It is never null.
    next: String,
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
#[schema(as = Change)]
enum ChangeView {
    /// From `from` to `to`, both included, this channel now holds exactly these samples.
    Samples { station: String, channel: String, from: Time, to: Time, samples: Vec<SampleView> },
    /// The alarm with this ID, as it now is.
    Alarm {
        id: i64,
        /// Null if it has been deleted, or merged into another.
        #[schema(required)]
        alarm: Option<Box<AlarmView>>,
    },
    /// The station with this code, as it now is.
    Station {
        station: String,
        /// With its channels. Null if the station has been deleted, or has given up this code.
        #[schema(required)]
        settings: Option<Box<StationSpec>>,
        /// The code that it has now, if it has given this one up.
        #[serde(skip_serializing_if = "Option::is_none")]
        renamed_to: Option<String>,
    },
}

fn view(app: &App, actor: &Actor, language: Language, item: Item) -> ChangeView {
    match item {
        Item::Samples(Stretch { code, key, span, samples, originals }) => {
            let pairs = samples.into_iter().zip(originals);
            ChangeView::Samples {
                station: code,
                channel: key,
                from: Time(span.from),
                to: Time(span.to.previous()),
                samples: pairs.map(|(sample, measured)| SampleView::beside_original(sample, measured)).collect(),
            }
        }
        Item::Alarm { id, alarm } => {
            ChangeView::Alarm { id: id.0, alarm: alarm.map(|alarm| Box::new(alarms::view(app, *alarm, language))) }
        }
        Item::Station(station) => {
            let mut spec = station.full_spec();
            if !actor.sees_secrets() {
                spec = spec.without_secrets();
            }
            ChangeView::Station { station: spec.code.clone(), settings: Some(Box::new(spec)), renamed_to: None }
        }
        Item::NoStation { code, renamed_to } => ChangeView::Station { station: code, settings: None, renamed_to },
    }
}

/// Follow changes
///
/// With no cursor it gives all that is stored, and then follows. A reader that applies the items in order ends with what
/// each channel's samples give, after late data, corrections and undoing too.
#[utoipa::path(
    get, path = "/api/v1/changes", tag = "samples", params(Following),
    responses(
        (status = 200, body = Changes),
        (
            status = 410, body = Details, content_type = "application/problem+json",
            description = "The cursor is too old, or from before a restore. Start again with none.",
        ),
    ),
)]
async fn list_changes(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    allowance: Allowance,
    headers: HeaderMap,
    Query(following): Query<Following>,
) -> Result<Json<Changes>> {
    let bookmark = match following.cursor.as_deref() {
        None => change_feed::beginning(&app.centre).await?,
        Some("now") => change_feed::now(&app.centre).await?,
        Some(text) => Bookmark::from_text(text).ok_or_else(|| Refusal::new("err-cursor").at("cursor"))?,
    };
    let page = await_page(&app, &actor, &allowance, bookmark, &following).await?;
    let language = access::language(&headers);
    let items = page.items.into_iter().map(|item| view(&app, &actor, language, item)).collect();
    Ok(Json(Changes { items, next: page.next.to_text() }))
}

/// A request holds no memory while it waits. It gets an empty page when its time is up, or the centre stops.
async fn await_page(
    app: &App,
    actor: &Actor,
    allowance: &Allowance,
    mut bookmark: Bookmark,
    following: &Following,
) -> Result<Page> {
    let deadline = Instant::now() + Duration::from_secs(following.wait_seconds);
    loop {
        allowance.reserve(PAGE_BYTES).await?;
        let page = change_feed::read(app.centre.view(actor), bookmark, following.limit).await?.ok_or_else(too_old)?;
        if !page.items.is_empty() || Instant::now() >= deadline {
            return Ok(page);
        }
        allowance.release()?;
        bookmark = page.next;
        let news = timeout_at(deadline, change_feed::wait(&app.centre, bookmark));
        match app.stop.run_until_cancelled(news).await {
            Some(Ok(outcome)) => outcome?,
            Some(Err(_)) | None => return Ok(page),
        }
    }
}

fn too_old() -> Problem {
    Problem::new(StatusCode::GONE, Refusal::new("err-cursor-gone").with("days", KEPT_FOR / DAY).at("cursor"))
}
