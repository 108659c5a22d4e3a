//! What one FTP session sees: a folder that is always empty, and takes pictures for the station that logged in.
//! No name that a client gives ever reaches a file system.

use std::fmt::{self, Debug};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncSeekExt};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use unftp_core::auth::{AuthenticationError, Authenticator, Credentials, DefaultUser, Principal};
use unftp_core::storage::{ErrorKind, Fileinfo, Metadata, Result, StorageBackend};

use crate::domain::station::StationId;
use crate::service::accounts::ftp_logins;
use crate::service::{Centre, Error, pictures};

const UPLOAD_TIME: Duration = Duration::from_secs(20 * 60);

const LOGINS_AT_ONCE: usize = 2;
const PICTURES_AT_ONCE: usize = 4;

/// What all sessions take turns at.
pub struct Turns {
    /// The throttle counts a login as a failure until it has succeeded, and many cameras may share an address.
    logins: Semaphore,
    /// For holding a picture in memory.
    pictures: Semaphore,
}

impl Default for Turns {
    fn default() -> Self {
        Self { logins: Semaphore::new(LOGINS_AT_ONCE), pictures: Semaphore::new(PICTURES_AT_ONCE) }
    }
}

#[derive(Clone)]
pub struct Inbox {
    pub turns: Arc<Turns>,
    pub centre: Arc<Centre>,
    pub station: Arc<OnceLock<StationId>>,
    pub admitted: CancellationToken,
}

impl Debug for Inbox {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Inbox")
    }
}

#[async_trait]
impl Authenticator for Inbox {
    async fn authenticate(
        &self,
        name: &str,
        credentials: &Credentials,
    ) -> std::result::Result<Principal, AuthenticationError> {
        let (password, address) =
            (credentials.password.as_deref().unwrap_or_default(), credentials.source_ip.to_canonical());
        let _turn = self.turns.logins.acquire().await;
        match ftp_logins::authenticate(&self.centre, name, password, address).await {
            Ok(Some(station)) if *self.station.get_or_init(|| station) == station => {
                self.admitted.cancel();
                Ok(Principal { username: name.to_owned() })
            }
            Ok(_) => {
                tracing::info!("refused an FTP login from {address}");
                Err(AuthenticationError::BadPassword)
            }
            Err(error) => Err(AuthenticationError::new(error.to_string())),
        }
    }
}

/// Nothing can be listed or looked at, so no entry exists.
pub enum NoEntry {}

impl Metadata for NoEntry {
    fn len(&self) -> u64 {
        match *self {}
    }

    fn is_dir(&self) -> bool {
        match *self {}
    }

    fn is_file(&self) -> bool {
        match *self {}
    }

    fn is_symlink(&self) -> bool {
        match *self {}
    }

    fn modified(&self) -> Result<SystemTime> {
        match *self {}
    }

    fn gid(&self) -> u32 {
        match *self {}
    }

    fn uid(&self) -> u32 {
        match *self {}
    }
}

fn denied<T>() -> Result<T> {
    Err(ErrorKind::PermissionDenied.into())
}

#[async_trait]
impl StorageBackend<DefaultUser> for Inbox {
    type Metadata = NoEntry;

    async fn put<P: AsRef<Path> + Send + Debug, R: AsyncRead + Send + Sync + Unpin + 'static>(
        &self,
        _: &DefaultUser,
        input: R,
        path: P,
        _: u64,
    ) -> Result<u64> {
        let Some(&station) = self.station.get() else { return denied() };
        // A slow camera's picture waits on disk.
        let mut spool = tokio::fs::File::from_std(tempfile::tempfile()?);
        let mut input = input.take(pictures::MAX_BYTES as u64 + 1);
        let copied = tokio::time::timeout(UPLOAD_TIME, tokio::io::copy(&mut input, &mut spool)).await;
        let length = copied.ok().and_then(std::io::Result::ok).ok_or(ErrorKind::ConnectionClosed)?;
        let _turn = self.turns.pictures.acquire().await;
        let mut file = Vec::with_capacity(length as usize);
        spool.rewind().await?;
        spool.read_to_end(&mut file).await?;
        let name = path.as_ref().to_string_lossy().into_owned();
        let Err(error) = pictures::add(&self.centre, station, &name, file).await else { return Ok(length) };
        tracing::warn!("refused a picture from {}: {error}", self.centre.code_of(station));
        Err(match error {
            Error::Invalid(_) => ErrorKind::PermissionDenied,
            Error::Conflict(_) => ErrorKind::ExceededStorageAllocationError,
            _ => ErrorKind::LocalError,
        }
        .into())
    }

    /// A camera may be set to use a folder, so any can be made and entered.
    async fn mkd<P: AsRef<Path> + Send + Debug>(&self, _: &DefaultUser, _: P) -> Result<()> {
        Ok(())
    }

    async fn cwd<P: AsRef<Path> + Send + Debug>(&self, _: &DefaultUser, _: P) -> Result<()> {
        Ok(())
    }

    /// Some upload under a temporary name and then rename, which changes nothing here.
    async fn rename<P: AsRef<Path> + Send + Debug>(&self, _: &DefaultUser, _: P, _: P) -> Result<()> {
        Ok(())
    }

    async fn list<P: AsRef<Path> + Send + Debug>(
        &self,
        _: &DefaultUser,
        _: P,
    ) -> Result<Vec<Fileinfo<PathBuf, NoEntry>>> {
        Ok(Vec::new())
    }

    async fn metadata<P: AsRef<Path> + Send + Debug>(&self, _: &DefaultUser, _: P) -> Result<NoEntry> {
        Err(ErrorKind::PermanentFileNotAvailable.into())
    }

    async fn get<P: AsRef<Path> + Send + Debug>(
        &self,
        _: &DefaultUser,
        _: P,
        _: u64,
    ) -> Result<Box<dyn AsyncRead + Send + Sync + Unpin>> {
        denied()
    }

    async fn del<P: AsRef<Path> + Send + Debug>(&self, _: &DefaultUser, _: P) -> Result<()> {
        denied()
    }

    async fn rmd<P: AsRef<Path> + Send + Debug>(&self, _: &DefaultUser, _: P) -> Result<()> {
        denied()
    }
}
