//! Every station's status, worst first. Where they are many, it is worked out ahead of those who ask.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::{Instant, sleep};
use tokio_util::sync::CancellationToken;

use super::overview::{self, Status};
use super::{Centre, Result, lock, repeat};

/// Up to this many stations, each request reads the database for itself.
const FEW: usize = 500;
const PAUSE: Duration = Duration::from_secs(1);
const WATCHED_FOR: Duration = Duration::from_secs(60);
/// The rest between two rounds, in lengths of the last, while somebody is watching and otherwise.
const REST: (u32, u32) = (2, 20);
/// An older one is never shown.
const MAX_AGE: Duration = Duration::from_secs(60);

pub type Statuses = Arc<[Status]>;

#[derive(Clone)]
struct Round {
    started: Instant,
    took: Duration,
    statuses: Statuses,
}

#[derive(Default)]
pub(super) struct Board {
    last: Mutex<Option<Round>>,
    asked: Mutex<Option<Instant>>,
    working: tokio::sync::Mutex<()>,
}

pub async fn all(centre: &Centre) -> Result<Statuses> {
    if centre.directory().count() <= FEW {
        return work_out(centre).await;
    }
    *lock(&centre.views.board.asked) = Some(Instant::now());
    unless_newer(centre, |round| round.started.elapsed() < MAX_AGE).await
}

/// The map asks of a station's channels only whether all are stale, and their samples take most of the room.
fn slim(mut status: Status) -> Status {
    let newest = status.latest.iter().max_by_key(|(_, latest)| latest.sample.time);
    status.latest =
        newest.filter(|_| status.condition.level.is_none()).map(|(id, latest)| (*id, *latest)).into_iter().collect();
    status
}

async fn work_out(centre: &Centre) -> Result<Statuses> {
    let (stations, mut all) = (centre.directory().stations().cloned().collect::<Vec<_>>(), Vec::new());
    for some in stations.chunks(FEW) {
        all.extend(overview::of(centre, some.to_vec()).await?.into_iter().map(slim));
    }
    all.sort_by(|a, b| a.condition.worse_first(&b.condition));
    Ok(all.into())
}

/// Works it out, unless the last round will do.
async fn unless_newer(centre: &Centre, will_do: impl Fn(&Round) -> bool) -> Result<Statuses> {
    let known = || lock(&centre.views.board.last).clone().filter(&will_do).map(|round| round.statuses);
    if let Some(statuses) = known() {
        return Ok(statuses);
    }
    let (_alone, started) = (centre.views.board.working.lock().await, Instant::now());
    if let Some(statuses) = known() {
        return Ok(statuses);
    }
    let statuses = work_out(centre).await?;
    *lock(&centre.views.board.last) = Some(Round { started, took: started.elapsed(), statuses: statuses.clone() });
    Ok(statuses)
}

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    // Stations that dial in after a start come first.
    stop.run_until_cancelled(sleep(10 * PAUSE)).await;
    repeat("working out the map", PAUSE, stop, || async {
        let rest = if lock(&centre.views.board.asked).is_some_and(|asked| asked.elapsed() < WATCHED_FOR) {
            REST.0
        } else {
            REST.1
        };
        if centre.directory().count() > FEW {
            unless_newer(&centre, |round| {
                round.started.elapsed() < (round.took * (rest + 1)).min(MAX_AGE - round.took.min(MAX_AGE / 4) * 2)
            })
            .await?;
        }
        Ok(())
    })
    .await;
}
