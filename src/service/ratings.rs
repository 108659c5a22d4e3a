//! A derived channel's ratings, and the gaugings that they are held against.

use serde_json::json;

use super::change::Change;
use super::history::Series;
use super::uploads::Upload;
use super::{Centre, Error, Result, rework};
use crate::domain::account::Actor;
use crate::domain::channel::Channel;
use crate::domain::number::MAX_MAGNITUDE;
use crate::domain::rating::{Curve, Gauging, Rating};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::{EARLIEST, FUTURE_TOLERANCE, LATEST, Span, Timestamp, rfc3339};
use crate::formats::rating_file::{self, Answers, Form};
use crate::formats::series::Options;
use crate::service::view::View;
use crate::store::{self, gaugings, ratings, reworks};

const MAX_VERSIONS: usize = 200;
/// Of all a channel's versions together. They are held in memory, and read again whenever its station changes.
const MAX_CHANNEL_POINTS: usize = 2_000_000;
pub const MAX_GAUGINGS: usize = 5_000;

/// A derived channel, and the one that it is derived from.
pub fn find(view: View<'_>, code: &str, key: &str) -> Result<(Series, Channel)> {
    let series = Series::find(view, code, key)?;
    let parent = series.channel.spec.derived_from.as_deref().and_then(|key| series.station.channel(key)).cloned();
    Ok((series, parent.ok_or_else(|| Error::conflict(Refusal::new("err-not-derived").quoting(key)))?))
}

/// With no date it is valid from the start of the record. Adding the same again changes nothing.
pub async fn add(
    centre: &Centre,
    actor: &Actor,
    code: &str,
    key: &str,
    valid_from: Option<Timestamp>,
    mut curve: Curve,
) -> Result<Rating> {
    curve.check()?;
    let mut change = Change::exclusive(centre, actor).await?;
    let ((series, parent), valid_from) = (find(centre.view(actor), code, key)?, valid_from.unwrap_or(EARLIEST));
    match series.channel.rating_at(valid_from).filter(|rating| rating.valid_from == valid_from) {
        Some(same) if same.curve == curve => return Ok(same.clone()),
        Some(_) => return Err(Error::conflict(Refusal::new("err-rating-date").at("valid_from"))),
        None if series.channel.ratings.len() >= MAX_VERSIONS => {
            return Err(Error::conflict(Refusal::new("err-too-many").with("max", MAX_VERSIONS)));
        }
        None => {}
    }
    let stored: usize = series.channel.ratings.iter().map(|rating| rating.curve.points.len()).sum();
    if stored + curve.points.len() > MAX_CHANNEL_POINTS {
        return Err(Error::conflict(Refusal::new("err-rating-room").with("max", MAX_CHANNEL_POINTS)));
    }
    let mut rating = Rating { id: 0, valid_from, curve, made_by: actor.name.clone(), made: change.now };
    rating.id = ratings::insert(&mut change.db, series.channel.id, &rating).await?;
    carry_out(change, "rating.add", &series, &parent, &rating).await?;
    Ok(rating)
}

/// The version before it then holds on.
pub async fn delete(centre: &Centre, actor: &Actor, code: &str, key: &str, id: i64) -> Result<()> {
    let mut change = Change::exclusive(centre, actor).await?;
    let (series, parent) = find(centre.view(actor), code, key)?;
    let rating = series
        .channel
        .ratings
        .iter()
        .find(|rating| rating.id == id)
        .ok_or_else(|| Error::not_found("err-no-rating", id))?;
    ratings::delete(&mut change.db, id).await?;
    carry_out(change, "rating.delete", &series, &parent, rating).await
}

async fn carry_out(
    mut change: Change<'_>,
    action: &str,
    series: &Series,
    parent: &Channel,
    rating: &Rating,
) -> Result<()> {
    let (centre, station) = (change.centre, &series.station);
    let next = series.channel.ratings.iter().map(|other| other.valid_from).find(|from| *from > rating.valid_from);
    reworks::insert(&mut change.db, parent.id, Span::new(rating.valid_from, next.unwrap_or(LATEST))).await?;
    let revision = store::office::next_revision(&mut change.db).await?;
    store::stations::update(&mut change.db, station.id, &station.spec, revision).await?;
    let detail = json!({"valid_from": rfc3339(rating.valid_from), "kind": rating.curve.kind, "points": rating.curve.points.len()});
    change.commit(action, &series.name(), detail).await?;
    rework::hasten(centre, station.id).await;
    Ok(())
}

pub async fn read_curve(view: View<'_>, code: &str, key: &str, upload: &Upload, form: Form) -> Result<Curve> {
    let (series, parent) = find(view, code, key)?;
    upload.read(move |file| rating_file::read(file, form, [&parent.spec, &series.channel.spec])).await
}

pub async fn read_gaugings(
    view: View<'_>,
    code: &str,
    key: &str,
    upload: &Upload,
    options: Options,
    answers: Answers,
) -> Result<Vec<Gauging>> {
    let (series, parent) = find(view, code, key)?;
    let zone = series.station.chosen_zone(&view.office());
    upload
        .read(move |file| {
            rating_file::gaugings(file, &options, &answers, [&parent.spec, &series.channel.spec], zone, MAX_GAUGINGS)
        })
        .await
}

pub struct Checked {
    pub id: i64,
    pub gauging: Gauging,
    /// What the rating of its time gives.
    pub rated: Option<f64>,
}

impl Checked {
    /// How far it is above the rating, in percent.
    pub fn deviation(&self) -> Option<f64> {
        self.rated
            .filter(|rated| *rated > 0.0)
            .map(|rated| (1_000.0 * (self.gauging.value / rated - 1.0)).round() / 10.0 + 0.0)
    }
}

/// Newest first.
pub async fn gaugings(centre: &Centre, series: &Series) -> Result<Vec<Checked>> {
    let rated =
        |gauging: Gauging| series.channel.rating_at(gauging.time).map(|rating| rating.curve.value_at(gauging.stage));
    let all = gaugings::of(&mut centre.db.read().await?, series.channel.id).await?;
    Ok(all.into_iter().map(|(id, gauging)| Checked { id, gauging, rated: rated(gauging) }).collect())
}

/// Stores all or none, and gives the count of those that were new.
pub async fn add_gaugings(centre: &Centre, actor: &Actor, code: &str, key: &str, new: &[Gauging]) -> Result<u64> {
    let mut change = Change::exclusive(centre, actor).await?;
    let ((series, _), mut found) = (find(centre.view(actor), code, key)?, Refusals::default());
    for (index, gauging) in new.iter().enumerate() {
        found.between(&format!("[{index}].stage"), Some(gauging.stage), -MAX_MAGNITUDE, MAX_MAGNITUDE);
        found.between(&format!("[{index}].value"), Some(gauging.value), 0.0, MAX_MAGNITUDE);
        found.require(gauging.time <= change.now + FUTURE_TOLERANCE, &format!("[{index}].time"), "err-future");
    }
    found.finish()?;
    let count = gaugings::insert(&mut change.db, series.channel.id, &new[..new.len().min(MAX_GAUGINGS)]).await?;
    if new.len().max(gaugings::of(&mut change.db, series.channel.id).await?.len()) > MAX_GAUGINGS {
        return Err(Error::conflict(Refusal::new("err-too-many").with("max", MAX_GAUGINGS)));
    }
    change.commit("gauging.add", &series.name(), json!({"count": count})).await?;
    Ok(count)
}

pub async fn delete_gauging(centre: &Centre, actor: &Actor, code: &str, key: &str, id: i64) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let (series, _) = find(centre.view(actor), code, key)?;
    let found = gaugings::of(&mut change.db, series.channel.id).await?.into_iter().find(|(other, _)| *other == id);
    let (_, Gauging { time, stage, value }) = found.ok_or_else(|| Error::not_found("err-no-gauging", id))?;
    gaugings::delete(&mut change.db, id).await?;
    change
        .commit("gauging.delete", &series.name(), json!({"time": rfc3339(time), "stage": stage, "value": value}))
        .await
}
