//! Users, sessions and API tokens.

pub mod ftp_logins;
mod secrets;
pub mod sessions;
pub mod setup;
mod throttle;
pub mod tokens;
pub mod users;

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Semaphore, SemaphorePermit};

use super::Error;

/// Each hash takes 19 MB and a core, so a crowd at the door must not all get one at once.
const HASHES_AT_ONCE: usize = 2;
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// What guards the way in, between requests.
pub(super) struct Gate {
    throttle: Mutex<throttle::Throttle>,
    /// Apart, so that a camera with a wrong password keeps nobody at its address from signing in.
    ftp_throttle: Mutex<throttle::Throttle>,
    hashing: Arc<Semaphore>,
    checking: Semaphore,
    /// The hash of the secret in the set-up link.
    setup: Mutex<Option<String>>,
}

impl Default for Gate {
    fn default() -> Self {
        Self {
            throttle: Mutex::default(),
            ftp_throttle: Mutex::default(),
            hashing: Arc::new(Semaphore::new(HASHES_AT_ONCE)),
            checking: Semaphore::new(HASHES_AT_ONCE),
            setup: Mutex::default(),
        }
    }
}

impl Gate {
    /// The throttle counts a try as a failure until it has succeeded. So tries queue here before they are counted, or an
    /// office that signs in all at once would be taken for a guesser.
    async fn turn(&self) -> super::Result<SemaphorePermit<'_>> {
        match tokio::time::timeout(LONGEST_WAIT, self.checking.acquire()).await {
            Ok(Ok(turn)) => Ok(turn),
            _ => Err(Error::Throttled { seconds: LONGEST_WAIT.as_secs() as i64 }),
        }
    }
}

/// A random password that is short enough to type.
pub fn suggest_password() -> super::Result<String> {
    Ok(secrets::generate()?.chars().take(12).collect())
}
