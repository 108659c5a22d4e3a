//! Takes back what an import stored, and puts back what it overwrote.

use std::sync::Arc;

use serde_json::json;

use super::sift::Sieve;
use super::writer::Writer;
use crate::domain::account::Actor;
use crate::domain::import::{Import, ImportState, Tally};
use crate::domain::refusal::Refusal;
use crate::domain::summary::MAX_BRIDGE;
use crate::domain::time::Span;
use crate::service::change::Change;
use crate::service::history::Series;
use crate::service::ingest::review;
use crate::service::staff::stand_ins;
use crate::service::{Centre, Error, Result, rework};
use crate::store::imports::{self, Part, spares};
use crate::store::{alarms, reworks, samples};

/// Goes on even if whoever asked does not wait. If it is cut off, asking again completes it.
pub async fn undo(centre: Arc<Centre>, actor: Actor, id: i64) -> Result<Import> {
    if imports::is_pruned(&mut centre.db.read().await?, id).await? {
        return Err(Error::conflict(Refusal::new("err-import-pruned")));
    }
    let mut import = super::get(&centre, id).await?;
    if import.state == ImportState::Running {
        return Err(Error::conflict(Refusal::new("err-import-running")));
    }
    if let Some(later) = imports::overwritten_by(&mut centre.db.read().await?, id).await? {
        return Err(Error::conflict(Refusal::new("err-import-overwritten").with("value", later)));
    }
    let work = async move {
        let mut touched = std::collections::BTreeSet::new();
        while import.state != ImportState::Undone {
            let mut change = Change::exclusive(&centre, &actor).await?;
            spares::delete(&mut change.db, id).await?;
            let part = imports::take_part(&mut change.db, id).await?;
            import.state = if part.is_some() { ImportState::Interrupted } else { ImportState::Undone };
            imports::update(&mut change.db, &import, change.now).await?;
            match part {
                Some(part) => {
                    touched.insert(part.station);
                    take_back(&mut change, part).await?;
                    change.db.commit().await?;
                }
                None => change.commit("import.undo", &import.name, json!({"id": id})).await?,
            }
        }
        for station in touched {
            rework::hasten(&centre, station).await;
        }
        Ok(import)
    };
    tokio::spawn(work).await.map_err(Error::internal)?
}

async fn take_back(change: &mut Change<'_>, Part { station, channel, times, replaced }: Part) -> Result<()> {
    let (db, station) = (&mut change.db, change.centre.directory().get(station));
    let Some((station, channel)) =
        station.as_ref().and_then(|station| Some((station, station.channel_by_id(channel)?)))
    else {
        return Ok(());
    };
    let Some((&first, &last)) = times.first().zip(times.last()) else { return Ok(()) };
    let since = samples::at(db, channel.id, &[first]).await?.pop().and_then(|sample| sample.since);
    let freed = Span::new(since.unwrap_or(first), last.next()).widened(MAX_BRIDGE);
    review::remove_with_derived(db, station, channel, &times).await?;
    review::save(db, channel.id, &replaced).await?;
    for key in station.derived_from(channel).chain([channel]).map(|each| each.spec.key.as_str()).collect::<Vec<_>>() {
        alarms::forget_found(db, station.id, key, &times).await?;
    }
    if channel.spec.tests.is_some() || !replaced.is_empty() {
        reworks::insert(db, channel.id, Span::new(first, last.next()).widened(MAX_BRIDGE)).await?;
    }
    stand_ins::take_over(db, station, channel, &times).await?;
    rework::settle(change.centre, db, station, channel).await?;
    offer_spares(change, &Series::of(change.centre, station, channel), freed).await
}

/// Stores what other files held for a stretch that has just been freed, as their imports would have.
async fn offer_spares(change: &mut Change<'_>, series: &Series, freed: Span) -> Result<()> {
    let db = &mut change.db;
    for id in spares::near(db, series.channel.id, freed).await? {
        let Some(spare) = spares::take(db, id).await? else { continue };
        let Some(mut import) = imports::recent(db, spare.import + 1, 1).await?.pop() else { continue };
        let sieve = Sieve { series, terms: spare.terms, import: Some(import.id), now: change.now };
        let sifted = sieve.sift(db, spare.offers, &mut Tally::default()).await?;
        import.tally.imported += sifted.new.len() as u64;
        import.tally.stored_later += sifted.new.len() as u64;
        let mut writer = Writer::new(change.centre);
        writer.add(db, import.id, series, spare.terms, sifted).await?;
        writer.finish(db).await?;
        imports::update(db, &import, import.updated).await?;
    }
    Ok(())
}
