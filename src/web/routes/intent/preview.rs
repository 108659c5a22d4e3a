//! Looks at the start of a request's body, and leaves the body whole for its handler.

use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::{StatusCode, header};
use futures_util::{StreamExt, stream};

use crate::web::problem::{Problem, Result};

/// Two requests are told apart by this much of their bodies, which is all of any form that has no file.
const COMPARED_BYTES: usize = 256 << 10;
/// A little more is read, because the boundaries between a form's parts are left out of the comparison.
const READ_BYTES: usize = COMPARED_BYTES + (32 << 10);
const READ_TIMEOUT: Duration = Duration::from_secs(120);

pub struct Preview {
    start: Bytes,
    /// What divides the parts of a form that has a file. A browser chooses it anew for each click.
    boundary: Option<String>,
}

impl Preview {
    pub async fn take(request: Request) -> Result<(Request, Self)> {
        let (parts, body) = request.into_parts();
        let mut chunks = body.into_data_stream().fuse();
        let mut start = Vec::new();
        let read = async {
            while start.len() < READ_BYTES
                && let Some(chunk) = chunks.next().await
            {
                start.extend(chunk.map_err(|_| Problem::plain(StatusCode::BAD_REQUEST))?);
            }
            Ok::<_, Problem>(())
        };
        tokio::time::timeout(READ_TIMEOUT, read).await.map_err(|_| Problem::plain(StatusCode::REQUEST_TIMEOUT))??;

        let content_type = parts.headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let preview = Self { start: start.into(), boundary: content_type.and_then(boundary_in) };
        let body = Body::from_stream(stream::iter([Ok(preview.start.clone())]).chain(chunks));
        Ok((Request::from_parts(parts, body), preview))
    }

    /// The first value of a form's field, unless that is empty.
    pub fn field(&self, name: &str) -> Option<String> {
        let value = if self.boundary.is_some() {
            let text = String::from_utf8_lossy(&self.start);
            let (_, rest) = text.split_once(&format!("; name=\"{name}\"\r\n\r\n"))?;
            rest.split_once("\r\n")?.0.to_owned()
        } else {
            form_urlencoded::parse(&self.start).find(|(key, _)| key == name)?.1.into_owned()
        };
        (!value.is_empty()).then_some(value)
    }

    /// What is the same whenever the same thing is sent.
    pub fn content(&self) -> Vec<u8> {
        let is_boundary = |line: &[u8]| match (&self.boundary, line.strip_prefix(b"--")) {
            (Some(boundary), Some(rest)) => rest.starts_with(boundary.as_bytes()),
            _ => false,
        };
        let lines = self.start.split_inclusive(|byte| *byte == b'\n');
        lines.filter(|line| !is_boundary(line)).flatten().copied().take(COMPARED_BYTES).collect()
    }
}

fn boundary_in(content_type: &str) -> Option<String> {
    let (_, rest) = content_type.strip_prefix("multipart/form-data")?.split_once("boundary=")?;
    Some(rest.split(';').next()?.trim().trim_matches('"').to_owned())
}
