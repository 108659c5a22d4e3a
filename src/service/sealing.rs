//! Encrypts short secrets with AES-256-GCM.

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::{Error, Result};

pub const KEY_BYTES: usize = 32;

pub struct SealingKey([u8; KEY_BYTES]);

impl SealingKey {
    pub fn new(bytes: [u8; KEY_BYTES]) -> Self {
        Self(bytes)
    }

    pub fn random() -> Result<Self> {
        let mut bytes = [0; KEY_BYTES];
        getrandom::fill(&mut bytes).map_err(Error::internal)?;
        Ok(Self::new(bytes))
    }

    /// It opens only for the same `purpose`, so that it cannot be moved to a field that is shown.
    pub fn seal(&self, purpose: &str, secret: &str) -> Result<String> {
        let key = RandomizedNonceKey::new(&AES_256_GCM, &self.0).map_err(Error::internal)?;
        let mut bytes = secret.as_bytes().to_vec();
        let nonce = key.seal_in_place_append_tag(Aad::from(purpose), &mut bytes).map_err(Error::internal)?;
        Ok(URL_SAFE_NO_PAD.encode([nonce.as_ref().as_slice(), &bytes].concat()))
    }

    /// `None` if another key sealed it, or it has been changed.
    pub fn open(&self, purpose: &str, sealed: &str) -> Option<String> {
        let key = RandomizedNonceKey::new(&AES_256_GCM, &self.0).ok()?;
        let mut bytes = URL_SAFE_NO_PAD.decode(sealed).ok()?;
        let (nonce, rest) = bytes.split_at_mut_checked(NONCE_LEN)?;
        let nonce = Nonce::try_assume_unique_for_key(nonce).ok()?;
        let secret = key.open_in_place(nonce, Aad::from(purpose), rest).ok()?;
        String::from_utf8(secret.to_vec()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn opens_only_with_its_key_and_purpose() {
        let key = SealingKey::new([1; KEY_BYTES]);
        let sealed = key.seal("url", "口令").unwrap();
        assert_eq!(key.open("url", &sealed).as_deref(), Some("口令"));
        assert_eq!(key.open("name", &sealed), None);
        assert_eq!(SealingKey::new([2; KEY_BYTES]).open("url", &sealed), None);
        assert_eq!(key.open("url", &sealed[..8]), None);
    }
}
