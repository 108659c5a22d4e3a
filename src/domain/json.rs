//! JSON into our types with the faulty field named, and changes to JSON documents.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value, json};

use super::refusal::Refusal;

/// The most characters of a parser's own explanation that are passed on.
const MAX_DETAIL: usize = 300;

pub fn decode<T: DeserializeOwned>(value: Value) -> Result<T, Refusal> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let detail: String = error.inner().to_string().chars().take(MAX_DETAIL).collect();
        let refusal = if let Some(field) = detail.strip_prefix("missing field `") {
            Refusal::new("err-required").at(field.trim_end_matches('`'))
        } else if detail.starts_with("unknown field") {
            Refusal::new("err-unknown-field").with("detail", detail)
        } else if detail.starts_with("invalid type: floating point") && wants_whole(&detail) {
            Refusal::new("err-whole")
        } else {
            Refusal::new("err-json-value").with("detail", detail)
        };
        match error.path().to_string().as_str() {
            "." => refusal,
            path => refusal.at(path),
        }
    })
}

/// Whether a parser's explanation ends with a type such as `u32`.
fn wants_whole(detail: &str) -> bool {
    let expected = detail.rsplit_once("expected ").and_then(|(_, name)| name.strip_prefix(['u', 'i']));
    expected.is_some_and(|bits| bits.parse::<u8>().is_ok())
}

/// For a field with a default: `null` asks for the default too.
pub fn null_as_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(input: D) -> Result<T, D::Error> {
    Ok(Option::deserialize(input)?.unwrap_or_default())
}

/// Merges as RFC 7396 does, except that a `null` stays, so that a misspelt field is noticed even then.
pub fn merge(target: &mut Value, patch: Value) {
    match (target, patch) {
        (Value::Object(target), Value::Object(patch)) => {
            for (key, value) in patch {
                merge(target.entry(key).or_insert(Value::Null), value);
            }
        }
        (target, patch) => *target = patch,
    }
}

/// What differs between two documents, as `{"path": [before, after]}`.
pub fn changes(before: &Value, after: &Value) -> Map<String, Value> {
    fn walk(path: &str, before: &Value, after: &Value, found: &mut Map<String, Value>) {
        let nested = |value: &Value| value.is_object() || value.is_null();
        if before == after {
            return;
        }
        if !(nested(before) && nested(after)) {
            found.insert(path.to_owned(), json!([before, after]));
            return;
        }
        for key in [before, after].into_iter().filter_map(Value::as_object).flat_map(Map::keys) {
            let inner = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
            walk(&inner, &before[key], &after[key], found);
        }
    }
    let mut found = Map::new();
    walk("", before, after, &mut found);
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_name_only_what_differs() {
        let mut after = json!({"name": "a", "device": {"id": "1", "unit": 1}});
        let before = after.clone();
        merge(&mut after, json!({"device": {"unit": 2}, "river": "r"}));
        assert_eq!(Value::Object(changes(&before, &after)), json!({"device.unit": [1, 2], "river": [null, "r"]}));
    }
}
