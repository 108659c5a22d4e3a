//! Stations' pictures.

use super::{Centre, Error, Result, change};
use crate::domain::refusal::Refusal;
use crate::domain::station::StationId;
use crate::domain::time::Span;
use crate::formats::jpeg;
use crate::service::view::View;
use crate::store::pictures;
pub use crate::store::pictures::Picture;

pub const MAX_BYTES: usize = 5 << 20;
const MAX_NAME: usize = 100;

/// Keeps a file if it is a whole JPEG picture. Its name is only a label.
pub async fn add(centre: &Centre, station: StationId, name: &str, mut file: Vec<u8>) -> Result<Picture> {
    let room = i64::from(centre.office().picture_megabytes) << 20;
    let largest = MAX_BYTES.min(room as usize);
    if file.len() > largest {
        return Err(Error::conflict(Refusal::new("err-too-large").with("max", largest >> 10)));
    }
    let jpeg::Picture { width, height, length } = jpeg::read(&file)?;
    file.truncate(length);
    let name = name
        .rsplit(['/', '\\'])
        .next()
        .unwrap_or_default()
        .chars()
        .filter(|c| !c.is_control())
        .take(MAX_NAME)
        .collect();
    let picture =
        Picture { id: 0, time: centre.now(), name, width: width.into(), height: height.into(), bytes: length as i64 };

    let mut db = change::begin_alone(centre).await?;
    // The station with the most makes room, so that one busy camera cannot push out all the others' pictures.
    let mut taken = pictures::room_taken(&mut db).await?;
    while taken.iter().map(|(_, bytes)| bytes).sum::<i64>() + picture.bytes > room {
        let Some((owner, bytes)) = taken.iter_mut().max_by_key(|(_, bytes)| *bytes) else { break };
        *bytes -= pictures::delete_oldest(&mut db, *owner).await?.unwrap_or(*bytes);
    }
    let picture = pictures::insert(&mut db, station, picture, file).await?;
    db.commit().await?;
    centre.announce();
    Ok(picture)
}

/// The same, unless the station has this very picture under this name.
pub async fn add_once(centre: &Centre, station: StationId, name: &str, file: &[u8]) -> Result<()> {
    let file = &file[..jpeg::read(file)?.length];
    if !pictures::has(&mut centre.db.read().await?, station, name, file).await? {
        add(centre, station, name, file.to_vec()).await?;
    }
    Ok(())
}

/// Newest first.
pub async fn list(centre: &Centre, station: StationId, span: Span, before: i64, limit: u32) -> Result<Vec<Picture>> {
    Ok(pictures::list(&mut centre.db.read().await?, station, span, before, limit).await?)
}

pub async fn jpeg(view: View<'_>, id: i64) -> Result<Vec<u8>> {
    let found = pictures::jpeg(&mut view.db.read().await?, id).await?;
    let seen = found.filter(|(station, _)| view.sees_owner(Some(*station)));
    seen.map(|(_, jpeg)| jpeg).ok_or_else(|| Error::not_found("err-no-picture", id))
}
