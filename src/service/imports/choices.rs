//! Saves the answers for one file, so that the next file of that shape needs none.

use serde_json::json;
use sha2::{Digest, Sha256};

use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::refusal::Refusal;
use crate::formats::grid::Grid;
use crate::formats::series::{Layout, Options};
use crate::service::change::Change;
use crate::service::uploads::{self, Upload};
use crate::service::{Centre, Error, Result};
use crate::store::imports::choices;
pub use crate::store::imports::choices::Choices;

const MAX_SAVED: usize = 200;
const MAX_BYTES: usize = 64 << 10;

/// Digits are left out of the titles, since each logger puts its serial number there. The units are kept whole.
fn shape_of_layout(layout: &Layout) -> String {
    let without_digits = |text: &String| text.replace(|digit: char| digit.is_ascii_digit(), "");
    let mut parts = vec![layout.kind.name().to_owned()];
    parts.extend(layout.titles.iter().map(without_digits));
    parts.extend(layout.columns.iter().map(|column| column.unit.clone().unwrap_or_default()));
    parts.extend(layout.notes.units().map(str::to_owned));
    parts.push(format!("{:?}", layout.roles));
    hex::encode(Sha256::digest(parts.join("\n")))
}

/// What the file looks like before anybody has chosen anything.
pub async fn shape_of(centre: &Centre, upload: &Upload) -> Result<String> {
    let turn = uploads::turn(centre).await?;
    upload
        .read(move |file| {
            let _turn = turn;
            // Only a year is given, since a grid of days is not unfolded without one.
            let options = Options { year: Some(2_000), ..Options::default() };
            Ok::<_, Refusal>(shape_of_layout(&Layout::find(&mut Grid::open(file, None)?, &options)?))
        })
        .await
}

/// Newest first.
pub async fn list(centre: &Centre) -> Result<Vec<Choices>> {
    Ok(choices::list(&mut centre.db.read().await?).await?)
}

pub async fn find(centre: &Centre, upload: &Upload) -> Result<Option<Choices>> {
    let saved = list(centre).await?;
    if saved.is_empty() {
        return Ok(None);
    }
    let shape = shape_of(centre, upload).await?;
    Ok(saved.into_iter().find(|choices| choices.shape == shape))
}

pub async fn save(centre: &Centre, actor: &Actor, upload: &Upload, parameters: Vec<(String, String)>) -> Result<()> {
    if parameters.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>() > MAX_BYTES {
        return Err(Refusal::new("err-too-large").with("max", MAX_BYTES >> 10).at("save_choices").into());
    }
    let shape = shape_of(centre, upload).await?;
    let mut change = Change::exclusive(centre, actor).await?;
    let others = choices::list(&mut change.db).await?;
    if others.iter().any(|other| other.shape == shape && other.parameters == parameters) {
        return Ok(());
    }
    if others.iter().filter(|other| other.shape != shape).count() >= MAX_SAVED {
        return Err(Error::conflict(Refusal::new("err-too-many-choices").with("max", MAX_SAVED).at("save_choices")));
    }
    let detail =
        json!({"parameters": parameters.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>()});
    let made = change.now;
    let saved = Choices { id: 0, shape, name: upload.name.clone(), parameters, made_by: actor.name.clone(), made };
    choices::save(&mut change.db, &saved).await?;
    change.commit("import.choices_save", &saved.name, detail).await
}

pub async fn delete(centre: &Centre, actor: &Actor, id: i64) -> Result<()> {
    let mut change = Change::shared(centre, actor).await?;
    let name = choices::delete(&mut change.db, id).await?.ok_or_else(|| Error::not_found("err-no-choices", id))?;
    change.commit("import.choices_delete", &name, json!({"id": id})).await
}
