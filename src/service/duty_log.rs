//! The duty log: what one shift leaves for the next. A note is never changed or deleted.

use serde_json::json;

use super::change::Change;
use super::{Centre, Result};
use crate::domain::account::Actor;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationId;
use crate::domain::time::{DAY, LATEST, MINUTE, Span, TimeDelta};
use crate::service::view::{Page, View};
use crate::store::duty_notes;
pub use crate::store::duty_notes::{Note, NoteFilter};

const MAX_CHARACTERS: usize = 4_000;
/// The same words from the same writer within this time are a second click.
const REPEAT_TIME: TimeDelta = MINUTE;
const REPEAT_DEPTH: usize = 100;

pub async fn list(view: View<'_>, filter: &NoteFilter, limit: usize) -> Result<Vec<Note>> {
    let mut db = view.db.read().await?;
    let mut page = Page::new(limit);
    let mut rest = NoteFilter { search: filter.search.clone(), ..*filter };
    while let Some(last) =
        page.add(duty_notes::list(&mut db, &rest, limit).await?, |note| view.sees_owner(note.station))
    {
        rest.before = last.id;
    }
    Ok(page.items)
}

/// Those of the last day, which a shift that comes on should see unasked.
pub async fn fresh(view: View<'_>, limit: usize) -> Result<Vec<Note>> {
    let mut notes = list(view, &NoteFilter::ALL, limit).await?;
    notes.retain(|note| note.time > view.now() - DAY);
    Ok(notes)
}

pub async fn of_station(view: View<'_>, station: StationId, limit: usize) -> Result<Vec<Note>> {
    list(view, &NoteFilter { station: Some(station), ..NoteFilter::ALL }, limit).await
}

/// `station` is a code.
pub async fn write(centre: &Centre, actor: &Actor, station: Option<&str>, text: &str) -> Result<Note> {
    let (text, mut found) = (text.trim().replace("\r\n", "\n"), Refusals::default());
    found.line("text", &mut text.replace(['\n', '\t'], " "), MAX_CHARACTERS);
    let mut change = Change::exclusive(centre, actor).await?;
    let find =
        |code: &str| centre.view(actor).station(code.trim()).map_err(|_| Refusal::new("err-no-station").quoting(code));
    let station = station.and_then(|code| found.take("station", find(code)));
    found.finish()?;
    let (station, station_title) = station.map(|station| (station.id, station.title())).unzip();
    let mut note = Note { id: 0, time: change.now, by: actor.name.clone(), station, station_title, text };

    let just_now = NoteFilter { span: Span::new(note.time - REPEAT_TIME, LATEST), ..NoteFilter::ALL };
    let mut recent = duty_notes::list(&mut change.db, &just_now, REPEAT_DEPTH).await?.into_iter();
    if let Some(last) = recent.find(|last| (&last.by, last.station, &last.text) == (&note.by, station, &note.text)) {
        return Ok(last);
    }
    note.id = duty_notes::insert(&mut change.db, &note).await?;
    change.commit("note.add", note.station_title.as_deref().unwrap_or_default(), json!({"id": note.id})).await?;
    Ok(note)
}
