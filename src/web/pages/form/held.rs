//! Keeps a secret that was typed into a form which was then refused.
//!
//! A secret is never sent back to the browser, and a blank field keeps the stored one. So saving the form again would
//! silently keep the old secret. The page therefore carries the new one, sealed with a key that only this process has.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::domain::refusal::Refusal;
use crate::service::sealing::SealingKey;

const PREFIX: &str = "held.";

static KEY: LazyLock<Option<SealingKey>> = LazyLock::new(|| SealingKey::random().ok());

/// A hidden field.
pub struct Held {
    pub name: String,
    pub sealed: String,
}

/// If sealing fails, the field holds what cannot be opened, and the next save asks for the secret again.
pub fn hold(field: &str, secret: &str) -> Held {
    let sealed = KEY.as_ref().and_then(|key| key.seal(field, secret).ok());
    Held { name: format!("{PREFIX}{field}"), sealed: sealed.unwrap_or_default() }
}

/// Puts each held secret back in its field, unless something new has been typed there.
pub fn restore(values: &mut BTreeMap<String, String>) -> Result<(), Refusal> {
    let held: Vec<_> = values.extract_if(.., |name, _| name.starts_with(PREFIX)).collect();
    for (name, sealed) in held {
        let field = name.trim_start_matches(PREFIX);
        if values.get(field).is_some_and(|typed| !typed.is_empty()) {
            continue;
        }
        let secret = KEY.as_ref().and_then(|key| key.open(field, &sealed));
        values.insert(field.to_owned(), secret.ok_or_else(|| Refusal::new("err-secret-lost").at(field))?);
    }
    Ok(())
}
