//! The changes as a program outside reads them: first all that is stored, and then what the log says.
//!
//! Every item tells how something stands when the item is read, under the name that it then has. Whatever changes after
//! that is further on in the log, and is told again. So a reader needs no snapshot, and may take a page twice.

mod bookmark;
mod page;
mod tasks;

use std::time::Duration;

use tokio::time::{sleep, timeout};

pub use self::bookmark::Bookmark;
use self::bookmark::{Progress, Stage};
use self::page::Filling;
pub use self::page::{Item, PAGE_BYTES, Stretch};
use self::tasks::Task;
use super::{Centre, Result, change};
use crate::domain::station::StationId;
use crate::service::view::View;
use crate::store::changes::{self, Limit};

/// The entries that are taken together, so that what they say of one channel is one item.
const WINDOW: Limit = Limit { entries: 256, changes: 20_000 };
/// Enough to learn whether a cursor still has its place in the log.
const PROBE: Limit = Limit { entries: 1, changes: 1 };
/// Only this process's own commits give a signal, so a reader that waits also looks this often.
const LOOK_PERIOD: Duration = Duration::from_secs(1);
const SHARED_LOOK_PERIOD: Duration = Duration::from_millis(250);
/// Most commits of a busy centre may hold nothing for a reader, so it does not look at each.
const LEAST_PAUSE: Duration = Duration::from_millis(10);

pub struct Page {
    /// There are none only if the reader has caught up.
    pub items: Vec<Item>,
    pub next: Bookmark,
}

/// For a reader that has nothing yet.
pub async fn beginning(centre: &Centre) -> Result<Bookmark> {
    Ok(Bookmark { stage: Stage::Stations { from: StationId::default() }, ..now(centre).await? })
}

/// For a reader that wants only what changes from now on.
pub async fn now(centre: &Centre) -> Result<Bookmark> {
    Ok(Bookmark::at(changes::head(&mut centre.db.read().await?).await?))
}

/// Ends when there may be something to read at `bookmark`.
pub async fn wait(centre: &Centre, bookmark: Bookmark) -> Result<()> {
    let period = if centre.db.is_shared() { SHARED_LOOK_PERIOD } else { LOOK_PERIOD };
    let mut logged = centre.db.logged();
    sleep(LEAST_PAUSE).await;
    while now(centre).await? == bookmark {
        _ = timeout(period, logged.changed()).await;
    }
    Ok(())
}

/// Up to `limit` items. Gives `None` if the log no longer reaches back to the bookmark, or is another log.
pub async fn read(view: View<'_>, mut bookmark: Bookmark, limit: usize) -> Result<Option<Page>> {
    let mut page = Filling::new(view, limit);
    while !page.is_full() {
        let is_following = matches!(bookmark.stage, Stage::Following | Stage::Window { .. });
        let how_much = if is_following { WINDOW } else { PROBE };
        let found = changes::after(&mut view.db.read().await?, bookmark.cursor(), how_much).await?;
        let Some(entries) = found else { return Ok(None) };
        if is_following && entries.is_empty() {
            break;
        }
        // Names must be no older than the entries, or a station that has just been made would be passed over.
        change::catch_up(&view).await?;
        bookmark = match bookmark.stage {
            Stage::Stations { from } => read_stations(view, &mut page, bookmark, from).await?,
            Stage::OwnAlarms => match page.add(&Task::OwnAlarms, bookmark.progress).await? {
                Some(progress) => Bookmark { progress, ..bookmark },
                None => Bookmark::at(bookmark.cursor()),
            },
            Stage::Following | Stage::Window { .. } => read_window(&mut page, bookmark, entries).await?,
        };
    }
    Ok(Some(Page { items: page.into_items(), next: bookmark }))
}

/// Goes through the stations in order of their IDs, which renaming does not change.
async fn read_stations(
    view: View<'_>,
    page: &mut Filling<'_>,
    bookmark: Bookmark,
    from: StationId,
) -> Result<Bookmark> {
    let mut ids: Vec<_> = view.stations().iter().map(|station| station.id).filter(|id| *id >= from).collect();
    ids.sort_unstable();
    for id in ids {
        let progress = if id == from { bookmark.progress } else { Progress::Start };
        if let Some(progress) = page.add(&Task::Whole(id), progress).await? {
            return Ok(Bookmark { stage: Stage::Stations { from: id }, progress, ..bookmark });
        }
    }
    Ok(Bookmark { stage: Stage::OwnAlarms, progress: Progress::Start, ..bookmark })
}

async fn read_window(page: &mut Filling<'_>, bookmark: Bookmark, mut entries: Vec<changes::Entry>) -> Result<Bookmark> {
    let mut done = 0;
    if let Stage::Window { last, tasks_done } = bookmark.stage {
        // The same entries give the same tasks, so the count of those that are done still holds.
        let count = entries.partition_point(|entry| entry.cursor.position <= last);
        entries.truncate(count.max(1));
        done = tasks_done;
    }
    let end = entries.last().map_or(bookmark.cursor(), |entry| entry.cursor);
    let tasks = tasks::of(entries.into_iter().flat_map(|entry| entry.changes));
    for (index, task) in tasks.iter().enumerate().skip(done) {
        let progress = if index == done { bookmark.progress } else { Progress::Start };
        if let Some(progress) = page.add(task, progress).await? {
            let stage = Stage::Window { last: end.position, tasks_done: index };
            return Ok(Bookmark { stage, progress, ..bookmark });
        }
    }
    Ok(Bookmark::at(end))
}
