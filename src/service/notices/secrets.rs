//! Keeps destinations' secrets encrypted in the database, if the administrator has given a key.

use sha2::{Digest, Sha256};

use crate::domain::notice::destination::{DestinationSpec, SEALED};
use crate::service::sealing::SealingKey;
use crate::service::{Centre, Result, change};
use crate::store::destinations;

/// A key is not stretched as a password would be, so it must be long.
const MIN_KEY_LENGTH: usize = 32;

#[derive(Default)]
pub struct SecretKeys {
    /// The first seals. The others are earlier keys, which only open.
    keys: Vec<SealingKey>,
    /// Why the key that the administrator named cannot be used.
    pub fault: Option<String>,
}

impl SecretKeys {
    /// `text` has a key on each line, the newest first.
    pub fn parse(text: &str) -> Self {
        let lines: Vec<_> =
            text.trim_start_matches('\u{feff}').lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        if lines.is_empty() || lines.iter().any(|line| line.len() < MIN_KEY_LENGTH) {
            return Self::unusable(format!("a key must have at least {MIN_KEY_LENGTH} characters"));
        }
        let keys = lines.into_iter().map(|line| SealingKey::new(Sha256::digest(line).into())).collect();
        Self { keys, fault: None }
    }

    pub fn unusable(fault: String) -> Self {
        Self { keys: Vec::new(), fault: Some(fault) }
    }

    pub fn is_given(&self) -> bool {
        !self.keys.is_empty()
    }

    /// The settings as they are to be stored.
    pub(super) fn sealed(&self, spec: &DestinationSpec) -> Result<DestinationSpec> {
        let mut spec = spec.clone();
        let Some(key) = self.keys.first() else { return Ok(spec) };
        for (field, secret) in spec.secrets_mut() {
            *secret = format!("{SEALED}{}", key.seal(field, secret)?);
        }
        Ok(spec)
    }

    /// A secret that no key opens stays sealed.
    pub fn open(&self, spec: &mut DestinationSpec) {
        open_with(&self.keys, spec);
    }

    fn is_sealed_with_newest(&self, stored: &DestinationSpec) -> bool {
        let mut opened = stored.clone();
        open_with(self.keys.get(..1).unwrap_or_default(), &mut opened);
        let (_, secrets) = stored.public();
        stored.sealed_fields() == secrets && opened.sealed_fields().is_empty()
    }
}

fn open_with(keys: &[SealingKey], spec: &mut DestinationSpec) {
    for (field, secret) in spec.secrets_mut() {
        let opened = secret.strip_prefix(SEALED).and_then(|sealed| keys.iter().find_map(|key| key.open(field, sealed)));
        if let Some(opened) = opened {
            *secret = opened;
        }
    }
}

/// Seals with the newest key whatever is stored in clear or under an earlier one. If any secret cannot be opened, the
/// key is probably the wrong one, and nothing is changed.
pub async fn seal_stored(centre: &Centre) -> Result<()> {
    let keys = centre.secret_keys();
    if !keys.is_given() {
        return Ok(());
    }
    let mut db = change::begin_alone(centre).await?;
    let mut outdated = destinations::list(&mut db).await?;
    outdated.retain(|destination| !keys.is_sealed_with_newest(&destination.spec));
    for destination in &mut outdated {
        keys.open(&mut destination.spec);
    }
    let is_wrong_key = outdated.iter().any(|destination| !destination.spec.sealed_fields().is_empty());
    if outdated.is_empty() || is_wrong_key {
        return Ok(());
    }
    for destination in outdated {
        destinations::rewrite(&mut db, destination.id, &keys.sealed(&destination.spec)?).await?;
    }
    db.commit().await?;
    Ok(destinations::forget_old_text(&mut centre.db.read().await?).await?)
}
