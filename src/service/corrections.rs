//! Making and undoing corrections.

use serde_json::json;

use super::change::Change;
use super::history::Series;
use super::{Centre, Error, Result, rework};
use crate::domain::account::Actor;
use crate::domain::correction::{Correction, CorrectionSpec};
use crate::domain::intent::Version;
use crate::domain::refusal::Refusal;
use crate::domain::time::Span;
use crate::domain::time::rfc3339;
use crate::store::{corrections, reworks, samples, stations};

/// Newest first.
pub async fn list(centre: &Centre, series: &Series, below: i64, limit: u32) -> Result<Vec<Correction>> {
    Ok(corrections::recent(&mut centre.db.read().await?, series.channel.id, below, limit).await?)
}

/// Of the corrections that are in force on a channel.
pub async fn version(centre: &Centre, series: &Series) -> Result<Version> {
    Ok(version_of(&corrections::in_force(&mut centre.db.read().await?, &[series.channel.id], Span::ALL).await?))
}

fn version_of(in_force: &[Correction]) -> Version {
    Version::of(in_force.iter().map(|correction| correction.id).collect::<Vec<_>>())
}

/// A browser fills a form in again after Back, so a person who sends a correction that is already in force has
/// almost surely not meant to apply it twice.
fn check_not_repeated(in_force: &[Correction], spec: &CorrectionSpec) -> Result<()> {
    let effect = |spec: &CorrectionSpec| (spec.kind, spec.span, spec.start_value, spec.value);
    match in_force.iter().find(|correction| effect(&correction.spec) == effect(spec)) {
        Some(same) => Err(Error::conflict(Refusal::new("err-same-correction").with("by", &same.made_by))),
        None => Ok(()),
    }
}

pub async fn make(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    key: &str,
    mut spec: CorrectionSpec,
) -> Result<Correction> {
    let mut change = Change::shared(centre, actor).await?;
    let series = Series::find(centre.view(actor), code, key)?;
    if series.channel.spec.derived_from.is_some() {
        return Err(Error::conflict(Refusal::new("err-derived-correction")));
    }
    spec.check(&series.channel.spec, change.now)?;
    let channel = series.channel.id;
    stations::lock(&mut change.db, series.station.id).await?;
    let in_force = corrections::in_force(&mut change.db, &[channel], Span::ALL).await?;
    if actor.intent.is_from_page {
        check_not_repeated(&in_force, &spec)?;
    }
    change.check_seen(&version_of(&in_force))?;
    if samples::range(&mut change.db, channel, spec.span, 1).await?.is_empty() {
        return Err(Refusal::new("err-nothing-to-correct").at("from").into());
    }
    let mut correction =
        Correction { id: 0, channel, spec, made_by: actor.name.clone(), made: change.now, undone: None };
    correction.id = corrections::insert(&mut change.db, &correction).await?;
    carry_out(change, "correction.make", &series, &correction).await?;
    Ok(correction)
}

/// Undoing it again changes nothing.
pub async fn undo(centre: &Centre, actor: &Actor, code: &str, key: &str, id: i64) -> Result<Correction> {
    let mut change = Change::shared(centre, actor).await?;
    let series = Series::find(centre.view(actor), code, key)?;
    let found = corrections::recent(&mut change.db, series.channel.id, id.saturating_add(1), 1).await?.pop();
    let mut correction =
        found.filter(|found| found.id == id).ok_or_else(|| Error::not_found("err-no-correction", id))?;
    if correction.undone.is_none() {
        corrections::undo(&mut change.db, id, &actor.name, change.now).await?;
        correction.undone = Some((actor.name.clone(), change.now));
        carry_out(change, "correction.undo", &series, &correction).await?;
    }
    Ok(correction)
}

async fn carry_out(mut change: Change<'_>, action: &str, series: &Series, correction: &Correction) -> Result<()> {
    let (centre, CorrectionSpec { kind, span, start_value, value, reason }) = (change.centre, &correction.spec);
    reworks::insert(&mut change.db, correction.channel, *span).await?;
    let detail = json!({"kind": kind, "from": rfc3339(span.from), "to": rfc3339(span.to), "start_value": start_value, "value": value, "reason": reason});
    change.commit(action, &series.name(), detail).await?;
    rework::hasten(centre, series.station.id).await;
    Ok(())
}
