//! Files that have been sent in, on disk while they are read, and kept a while for a page's preview.

pub(super) mod scratch;

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::sync::{Arc, Mutex};

use tempfile::NamedTempFile;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use self::scratch::Scratch;
use super::{Centre, Error, Result, lock};
use crate::domain::account::Actor;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::{TimeDelta, Timestamp};
use crate::formats::grid::Source;

const MAX_KEPT: usize = 16;
const LIFETIME: TimeDelta = TimeDelta::hours(2);
/// Files that are read or written at one time. Others wait.
const WORKERS: usize = 2;

#[derive(Clone)]
pub struct Upload {
    pub name: String,
    file: Arc<NamedTempFile>,
    _folder: Arc<Scratch>,
}

impl Upload {
    pub fn empty(name: &str) -> io::Result<Self> {
        let folder = Scratch::new_in(&std::env::temp_dir())?;
        let name = name.chars().filter(|c| !c.is_control()).take(100).collect();
        Ok(Self { name, file: Arc::new(folder.file()?), _folder: Arc::new(folder) })
    }

    pub fn of_text(text: &str) -> Result<Self> {
        let upload = Self::empty("").map_err(Error::internal)?;
        std::fs::write(upload.path(), text).map_err(Error::internal)?;
        Ok(upload)
    }

    /// At its start, to write or to read.
    pub fn reopen(&self) -> io::Result<File> {
        self.file.reopen()
    }

    pub fn is_empty(&self) -> bool {
        self.file.as_file().metadata().is_ok_and(|file| file.len() == 0)
    }

    pub(super) fn path(&self) -> &std::path::Path {
        self.file.path()
    }

    /// For a small file.
    pub async fn bytes(&self) -> Result<Vec<u8>> {
        tokio::fs::read(self.file.path()).await.map_err(Error::internal)
    }

    /// On a thread of its own.
    pub async fn read<T, E>(
        &self,
        read: impl FnOnce(&mut dyn Source) -> std::result::Result<T, E> + Send + 'static,
    ) -> Result<T>
    where
        T: Send + 'static,
        E: Into<Refusals> + Send + 'static,
    {
        let mut file = self.reopen().map_err(Error::internal)?;
        // A library may panic on a damaged workbook.
        let outcome = tokio::task::spawn_blocking(move || read(&mut file))
            .await
            .map_err(|_| Refusal::new("err-file-not-table"))?;
        outcome.map_err(|refusals| Error::Invalid(refusals.into()))
    }
}

pub(super) struct Uploads {
    /// Each one's token, owner and time.
    kept: Mutex<VecDeque<(String, String, Timestamp, Upload)>>,
    workers: Arc<Semaphore>,
}

impl Default for Uploads {
    fn default() -> Self {
        Self { kept: Mutex::default(), workers: Arc::new(Semaphore::new(WORKERS)) }
    }
}

/// Waits for a turn at a large file.
pub(super) async fn turn(centre: &Centre) -> Result<OwnedSemaphorePermit> {
    centre.uploads.workers.clone().acquire_owned().await.map_err(Error::internal)
}

pub(super) fn expire(centre: &Centre) {
    lock(&centre.uploads.kept).retain(|(_, _, time, _)| centre.now() - *time < LIFETIME);
}

/// Gives the token by which it is found again.
pub fn keep(centre: &Centre, actor: &Actor, upload: Upload) -> Result<String> {
    let (token, mut kept) = (super::accounts::suggest_password()?, lock(&centre.uploads.kept));
    kept.truncate(MAX_KEPT - 1);
    kept.push_front((token.clone(), actor.name.clone(), centre.now(), upload));
    Ok(token)
}

pub fn kept(centre: &Centre, actor: &Actor, token: &str) -> Result<Upload> {
    let kept = lock(&centre.uploads.kept);
    let found = kept.iter().find(|(own, owner, ..)| own == token && *owner == actor.name);
    found.map(|(.., upload)| upload.clone()).ok_or_else(|| Error::not_found("err-no-upload", ""))
}
