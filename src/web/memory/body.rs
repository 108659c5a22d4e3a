//! A request's body as it comes in. A large one waits on disk, so a slow sender holds no memory and keeps nobody waiting.

use std::io;

use axum::body::Bytes;
use tokio::fs::File;
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};

use super::estimate::Estimate;

const KEPT_IN_MEMORY: usize = 64 << 10;

#[derive(Default)]
pub struct Spool {
    /// What has come since the file was last written to.
    tail: Vec<u8>,
    file: Option<File>,
    pub length: usize,
    pub estimate: Estimate,
}

impl Spool {
    pub async fn push(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.length += chunk.len();
        self.estimate.add(chunk);
        if self.tail.len() + chunk.len() <= KEPT_IN_MEMORY {
            self.tail.extend_from_slice(chunk);
            return Ok(());
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                let mut file = File::from_std(tempfile::tempfile()?);
                file.set_max_buf_size(KEPT_IN_MEMORY);
                none.insert(file)
            }
        };
        file.write_all(&std::mem::take(&mut self.tail)).await?;
        file.write_all(chunk).await
    }

    pub async fn into_bytes(self) -> io::Result<Bytes> {
        let Some(mut file) = self.file else { return Ok(self.tail.into()) };
        let mut bytes = Vec::with_capacity(self.length);
        file.flush().await?;
        file.rewind().await?;
        file.read_to_end(&mut bytes).await?;
        bytes.extend(self.tail);
        Ok(bytes.into())
    }
}
