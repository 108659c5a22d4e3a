//! Server-sent events that tell pages when to look again. They carry no data, so a slow browser holds nothing up.

use std::convert::Infallible;
use std::time::Duration;

use axum::extract::State;
use axum::response::IntoResponse;
use axum::response::sse::{Event, Sse};
use futures_util::{StreamExt, stream};

use super::problem::Result;
use super::routes::Routes;
use super::{Access, App};
use crate::service::live;

/// Changes within this time make one event.
const SPACING: Duration = Duration::from_secs(1);
/// An alarm that starts to ring is told at once, for the banner alone. In a storm, the next ones wait this long.
const ALARM_SPACING: Duration = Duration::from_millis(100);
/// Values age even when nothing happens, and a page that hears nothing knows that it has lost the server.
const LONGEST_QUIET: Duration = Duration::from_secs(10);

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/events", events);
}

async fn events(State(app): State<App>) -> Result<impl IntoResponse> {
    let signals = live::signals(&app.centre).await?;
    let later = stream::unfold(app.centre.changes(), async |mut changes| {
        tokio::time::sleep(SPACING).await;
        _ = tokio::time::timeout(LONGEST_QUIET - SPACING, changes.changed()).await;
        Some(((), changes))
    });
    let alarms = stream::unfold((signals.ringing(), Duration::ZERO), async |(mut ringing, pause)| {
        tokio::time::sleep(pause).await;
        ringing.changed().await.ok()?;
        Some(("alarm", (ringing, ALARM_SPACING)))
    });
    // The first one makes up for whatever happened while the page was not listening.
    let updates = stream::iter([()]).chain(later).map(|()| "update");
    let events = stream::select(updates, alarms).map(move |name| {
        // The log is followed only while some stream keeps this.
        let _kept = &signals;
        Ok::<_, Infallible>(Event::default().event(name).data("1"))
    });
    Ok(([("x-accel-buffering", "no")], Sse::new(events.take_until(app.stop.clone().cancelled_owned()))))
}
