//! The centre's settings and stations, as it keeps them in memory.

use std::sync::{Arc, OnceLock, PoisonError, RwLock, RwLockReadGuard};

use super::Centre;
use crate::domain::alarm::Alarm;
use crate::domain::office::Office;
use crate::domain::station::{Station, StationId, StationSpec};
use crate::service::directory::Directory;
use crate::service::notices;

#[derive(Default)]
pub(in crate::service) struct Configuration {
    pub directory: RwLock<Directory>,
    /// Held while the directory is brought up to date.
    pub refreshing: tokio::sync::Mutex<()>,
    secret_keys: OnceLock<notices::secrets::SecretKeys>,
}

impl Centre {
    /// To be called once, before anything is served. A key that is missing or wrong is an alarm, and stops nothing.
    pub async fn use_secret_keys(&self, keys: notices::secrets::SecretKeys) {
        if let Some(fault) = &keys.fault {
            tracing::error!("the secret key cannot be used: {fault}");
        }
        self.config.secret_keys.get_or_init(|| keys);
        if let Err(error) = notices::secrets::seal_stored(self).await {
            tracing::error!("the stored secrets could not be encrypted: {error}");
        }
    }

    pub fn secret_keys(&self) -> &notices::secrets::SecretKeys {
        self.config.secret_keys.get_or_init(Default::default)
    }

    /// Never hold it across an `await`.
    pub fn directory(&self) -> RwLockReadGuard<'_, Directory> {
        self.config.directory.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn office(&self) -> Arc<Office> {
        self.directory().office.clone()
    }

    /// For an alarm whose station has been deleted, this is a stand-in that serves only to name it.
    pub fn station_of(&self, alarm: &Alarm) -> Option<Arc<Station>> {
        match &alarm.former {
            Some(former) => Some(Arc::new(Station::stand_in(StationSpec::clone(former)))),
            None => self.directory().get(alarm.station?),
        }
    }

    /// Empty for a station that has been deleted.
    pub fn code_of(&self, station: StationId) -> String {
        self.directory().get(station).map(|station| station.spec.code.clone()).unwrap_or_default()
    }
}
