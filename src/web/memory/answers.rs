//! Large answers, which stay with the server for as long as their clients take to read them.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::sync::Arc;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::io::ReaderStream;

use super::FREE_BYTES;
use crate::web::problem::Problem;

const READ_AT_ONCE: usize = 64 << 10;

struct Counted {
    bytes: Bytes,
    _permit: OwnedSemaphorePermit,
}

impl AsRef<[u8]> for Counted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// An answer is sent from memory if `lane` has room for it, and otherwise from a temporary file.
pub async fn bound(response: Response, lane: &Arc<Semaphore>) -> Response {
    let length = response.body().size_hint().exact().unwrap_or(0);
    if length <= FREE_BYTES as u64 {
        return response;
    }
    let (mut parts, body) = response.into_parts();
    let bytes = match axum::body::to_bytes(body, usize::MAX).await {
        Ok(bytes) => bytes,
        Err(error) => return Problem::internal(error).into_response(),
    };
    parts.headers.insert(header::CONTENT_LENGTH, length.into());
    let body = match lane.clone().try_acquire_many_owned(u32::try_from(length).unwrap_or(u32::MAX)) {
        Ok(permit) => Bytes::from_owner(Counted { bytes, _permit: permit }).into(),
        Err(_) => from_disk(bytes).await,
    };
    Response::from_parts(parts, body)
}

async fn from_disk(bytes: Bytes) -> Body {
    let copy = bytes.clone();
    let write = move || -> io::Result<File> {
        let mut file = tempfile::tempfile()?;
        file.write_all(&copy)?;
        file.rewind()?;
        Ok(file)
    };
    match tokio::task::spawn_blocking(write).await {
        Ok(Ok(file)) => Body::from_stream(ReaderStream::with_capacity(tokio::fs::File::from_std(file), READ_AT_ONCE)),
        // A full disk must not stop people from looking.
        _ => bytes.into(),
    }
}
