//! Making secrets, and the hashes that are stored in their place.

mod hasher;

use std::sync::Arc;

use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use sha2::{Digest, Sha256};
use tokio::sync::Semaphore;

use self::hasher::Hasher;
use crate::service::{Centre, Error, Result};

pub fn generate() -> Result<String> {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes).map_err(Error::internal)?;
    Ok(hex::encode(bytes))
}

/// For generated secrets, which are too long to guess.
pub fn digest(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

pub async fn hash_password(centre: &Centre, password: &str) -> Result<String> {
    let password = password.to_owned();
    let hash = move || Hasher.hash_password(password.as_bytes()).map(|hash| hash.to_string());
    slowly(centre, hash).await?.map_err(Error::internal)
}

/// With no hash to check against, takes as long and says no.
pub async fn verify_password(centre: &Centre, password: &str, hash: Option<String>) -> Result<bool> {
    let Some(hash) = hash else { return hash_password(centre, password).await.map(|_| false) };
    let password = password.to_owned();
    let matches = move |hash: PasswordHash| Hasher.verify_password(password.as_bytes(), &hash).is_ok();
    slowly(centre, move || PasswordHash::new(&hash).is_ok_and(matches)).await
}

async fn slowly<T: Send + 'static>(centre: &Centre, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    in_turn(&centre.gate.hashing, work).await
}

/// The thread runs on if the client hangs up, so it is the thread that holds the turn.
async fn in_turn<T: Send + 'static>(turns: &Arc<Semaphore>, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
    let turn = turns.clone().acquire_owned().await.map_err(Error::internal)?;
    let work = move || {
        let _turn = turn;
        work()
    };
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn hang_up_keeps_the_turn() {
        let turns = Arc::new(Semaphore::new(1));
        let (finish, finished) = std::sync::mpsc::channel::<()>();
        assert!(in_turn(&turns, move || finished.recv()).now_or_never().is_none());
        assert_eq!(turns.available_permits(), 0);
        drop(finish);
        assert!(turns.acquire().await.is_ok());
    }
}
