//! What a request says about itself, so that it applies to what its sender saw, and acts once.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use super::refusal::Refusal;

/// The message key of the refusal that a request gets when what it names has changed.
pub const STALE: &str = "err-edited-meanwhile";
/// The argument of a warning that holds the version of what it warns of. Sending that back agrees to it.
pub const CONSENT: &str = "consent";
const VERSION_BYTES: usize = 8;

/// Changes whenever the thing does. Send it as `If-Match`, and the request is refused if it no longer holds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[schema(example = "9f2c41d07be35a68")]
pub struct Version(String);

impl Version {
    /// `facts` are whatever a person's decision about the thing rests on.
    pub fn of(facts: impl Serialize) -> Self {
        let json = serde_json::to_vec(&facts).unwrap_or_default();
        let digest: Vec<u8> = Sha256::digest(json).into_iter().take(VERSION_BYTES).collect();
        Self(hex::encode(digest))
    }

    pub fn given(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl fmt::Display for Version {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// One sending of a form, or one API request with an idempotency key. Sending it again gives the same key.
#[derive(Debug)]
pub struct Submission {
    pub key: String,
    claimed: AtomicBool,
    acted: AtomicBool,
}

impl Submission {
    pub fn new(key: String) -> Arc<Self> {
        Arc::new(Self { key, claimed: AtomicBool::new(false), acted: AtomicBool::new(false) })
    }

    /// Takes in whether the key could just be stored, and says whether it is this request's. Long work, such as an
    /// import, commits in parts, and then finds the key that its first part stored.
    pub fn claim(&self, was_free: bool) -> bool {
        self.claimed.fetch_or(was_free, Ordering::SeqCst) || was_free
    }

    /// Whether this request has committed a change.
    pub fn has_acted(&self) -> bool {
        self.acted.load(Ordering::SeqCst)
    }

    pub fn mark_acted(&self) {
        self.acted.store(true, Ordering::SeqCst);
    }
}

/// The default, which asks for no check, is what a client that sends none of this gets.
#[derive(Clone, Debug, Default)]
pub struct Intent {
    pub submission: Option<Arc<Submission>>,
    /// The version of what the sender saw.
    pub seen: Option<Version>,
    /// A person sent it from a page, and so can be asked to think again.
    pub is_from_page: bool,
    /// The warning that floods would go unheard to which they have agreed.
    pub accepted_warning: Option<Version>,
}

impl Intent {
    /// Lets a change go ahead despite a warning if its sender cannot be asked, or has agreed to this very one.
    pub fn check_accepted(&self, warning: Refusal) -> Result<(), Refusal> {
        let accepted = self.accepted_warning.as_ref().map(|version| version.0.as_str());
        let is_accepted = accepted.is_some() && accepted == warning.argument(CONSENT);
        if is_accepted || !self.is_from_page { Ok(()) } else { Err(warning) }
    }

    /// Call this inside the transaction that acts, or the thing could change between the check and the action.
    pub fn check_seen(&self, current: &Version) -> Result<(), Refusal> {
        match &self.seen {
            Some(seen) if seen != current => Err(Refusal::new(STALE)),
            _ => Ok(()),
        }
    }
}
