//! A file that is sent in: as the whole body, or as a part of a form. It goes to disk as it comes.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::multipart::MultipartError;
use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request};
use axum::http::{StatusCode, header};
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::io::AsyncWriteExt;

use super::input::{self, Params, too_large};
use super::memory::Allowance;
use super::problem::{Problem, Result};
use crate::service::uploads::Upload;

/// Room for a form's other fields.
const FIELDS: usize = 512 << 10;
/// The field of a form into which a table is pasted in place of a file. It may be as long as one.
pub const PASTED: &str = "table";
const WRITTEN_AT_ONCE: usize = 64 << 10;
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

async fn in_time<T>(work: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(LONGEST_PAUSE, work).await.map_err(|_| Problem::plain(StatusCode::REQUEST_TIMEOUT))
}

async fn spool(name: &str, chunks: impl Stream<Item = Result<Bytes>>, limit: usize) -> Result<Upload> {
    let upload = Upload::empty(name).map_err(Problem::no_room)?;
    let mut writer = tokio::fs::File::from_std(upload.reopen().map_err(Problem::no_room)?);
    writer.set_max_buf_size(WRITTEN_AT_ONCE);
    let mut chunks = std::pin::pin!(chunks);
    let mut room = limit;
    while let Some(chunk) = in_time(chunks.next()).await?.transpose()? {
        room = room.checked_sub(chunk.len()).ok_or_else(|| too_large(limit))?;
        writer.write_all(&chunk).await.map_err(Problem::no_room)?;
    }
    writer.flush().await.map_err(Problem::no_room)?;
    Ok(upload)
}

/// Gives the form's other fields too, once it is this file's turn to be read. `name` is for a file that comes without one.
pub async fn receive(request: Request, name: &str, limit: usize) -> Result<(Upload, Params)> {
    let allowance = Allowance::of(request.extensions())?;
    let length = input::check_length(&request, limit + FIELDS).map_err(|_| too_large(limit))?;
    let turn = allowance.receiving_turn(length).await?;
    let received = take_in(request, name, limit).await?;
    drop(turn);
    allowance.reserve_upload().await?;
    Ok(received)
}

async fn take_in(mut request: Request, name: &str, limit: usize) -> Result<(Upload, Params)> {
    if !request
        .headers()
        .get(header::CONTENT_TYPE)
        .is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/form-data"))
    {
        let chunks = request.into_body().into_data_stream().map_err(|_| Problem::plain(StatusCode::BAD_REQUEST));
        return Ok((spool(name, chunks, limit).await?, Params::default()));
    }
    DefaultBodyLimit::max(limit + FIELDS).apply(&mut request);
    let mut parts = Multipart::from_request(request, &()).await.map_err(|_| Problem::plain(StatusCode::BAD_REQUEST))?;
    let unreadable = |error: MultipartError| match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => too_large(limit),
        status => Problem::plain(status),
    };
    let mut upload = None;
    let mut pasted = None;
    let mut fields = Params::default();
    let mut room = FIELDS;
    while let Some(mut part) = in_time(parts.next_field()).await?.map_err(unreadable)? {
        if let Some(own) = part.file_name().map(str::to_owned) {
            upload = Some(spool(&own, part.map_err(unreadable), limit).await?);
            continue;
        }
        if part.name() == Some(PASTED) {
            pasted = Some(spool("", part.map_err(unreadable), limit).await?);
            continue;
        }
        let (name, mut text) = (part.name().unwrap_or_default().to_owned(), Vec::new());
        room = room.saturating_sub(name.len() + 1);
        while let Some(chunk) = in_time(part.chunk()).await?.map_err(unreadable)? {
            room = room.checked_sub(chunk.len()).ok_or_else(|| too_large(FIELDS))?;
            text.extend(chunk);
        }
        fields.0.extend((room > 0).then(|| (name, String::from_utf8_lossy(&text).into_owned())));
    }
    if let Some(pasted) = pasted.filter(|pasted| !pasted.is_empty()) {
        // A refused form shows a short table again.
        let length = pasted.reopen().and_then(|file| file.metadata()).map_err(Problem::no_room)?.len();
        if length <= room as u64 {
            fields.0.push((PASTED.to_owned(), String::from_utf8_lossy(&pasted.bytes().await?).into_owned()));
        }
        upload = upload.filter(|upload| !upload.is_empty()).or(Some(pasted));
    }
    Ok((upload.map_or_else(|| Upload::of_text(""), Ok)?, fields))
}
