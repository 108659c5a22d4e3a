//! A program written against a release's OpenAPI document keeps working.

use serde_json::Value;

use crate::support::*;

const RELEASED: [&str; 1] = [include_str!("fixtures/released/1/openapi.json")];

/// Holds one place of a released document against the same place of today's.
struct Comparison<'a> {
    released: &'a Value,
    current: &'a Value,
    /// A request may not need more than it did, and an answer may not promise less.
    is_request: bool,
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// With its reference followed, and the parts of an `allOf` joined.
fn resolved(document: &Value, schema: &Value) -> Value {
    if let Some(reference) = schema["$ref"].as_str() {
        return resolved(document, document.pointer(&reference[1..]).unwrap());
    }
    if schema["allOf"].is_null() {
        return schema.clone();
    }
    let parts: Vec<_> = items(&schema["allOf"]).map(|part| resolved(document, part)).collect();
    let properties = parts.iter().filter_map(|part| part["properties"].as_object()).flatten();
    let properties: Value = properties.map(|(name, property)| (name.clone(), property.clone())).collect();
    let required: Value = parts.iter().flat_map(|part| items(&part["required"])).cloned().collect();
    serde_json::json!({"type": "object", "properties": properties, "required": required})
}

impl Comparison<'_> {
    fn schemas(&self, then: &Value, now: &Value, place: &str) {
        let then = resolved(self.released, then);
        let now = resolved(self.current, now);
        for word in ["type", "format", "minimum", "maximum"] {
            assert_eq!(then[word], now[word], "{place}: {word}");
        }
        for choice in items(&then["enum"]) {
            assert!(items(&now["enum"]).any(|other| other == choice), "{place}: {choice} is gone");
        }
        let (fewer, more) = if self.is_request { (&now, &then) } else { (&then, &now) };
        for name in items(&fewer["required"]) {
            assert!(items(&more["required"]).any(|other| other == name), "{place}: whether {name} is required");
        }
        for (name, property) in then["properties"].as_object().into_iter().flatten() {
            assert!(!now["properties"][name].is_null(), "{place}.{name} is gone");
            self.schemas(property, &now["properties"][name], &format!("{place}.{name}"));
        }
        for (index, variant) in items(&then["oneOf"]).enumerate() {
            self.schemas(variant, &now["oneOf"][index], place);
        }
        if !then["items"].is_null() {
            self.schemas(&then["items"], &now["items"], place);
        }
    }

    fn bodies(&self, then: &Value, now: &Value, place: &str) {
        for (kind, body) in then["content"].as_object().into_iter().flatten() {
            assert!(!now["content"][kind].is_null(), "{place}: {kind} is gone");
            self.schemas(&body["schema"], &now["content"][kind]["schema"], place);
        }
    }

    fn parameters(&self, then: &Value, now: &Value, place: &str) {
        let find = |among: &Value, wanted: &Value| items(among).find(|each| each["name"] == wanted["name"]).cloned();
        for parameter in items(then) {
            let kept = find(now, parameter).unwrap_or_else(|| panic!("{place}: {} is gone", parameter["name"]));
            self.schemas(&parameter["schema"], &kept["schema"], place);
        }
        for needed in items(now).filter(|parameter| parameter["required"] == true) {
            assert!(find(then, needed).is_some_and(|old| old["required"] == true), "{place}: {needed}");
        }
    }
}

fn assert_compatible(released: &Value, current: &Value) {
    let requests = Comparison { released, current, is_request: true };
    let answers = Comparison { released, current, is_request: false };
    for (path, operations) in released["paths"].as_object().unwrap() {
        for (method, then) in operations.as_object().unwrap() {
            let now = &current["paths"][path][method];
            let place = format!("{method} {path}");
            assert_eq!(then["operationId"], now["operationId"], "{place}");
            requests.parameters(&then["parameters"], &now["parameters"], &place);
            requests.bodies(&then["requestBody"], &now["requestBody"], &place);
            for (status, answer) in then["responses"].as_object().unwrap() {
                assert!(!now["responses"][status].is_null(), "{place}: {status} is gone");
                answers.bodies(answer, &now["responses"][status], &place);
            }
        }
    }
}

#[tokio::test]
async fn every_released_operation_is_still_offered() {
    let current = TestApp::start().await.nobody().get("openapi.json").await.ok();
    for released in RELEASED {
        assert_compatible(&serde_json::from_str(released).unwrap(), &current);
    }
}

#[test]
#[should_panic(expected = "rings is gone")]
fn lost_field_is_noticed() {
    let released: Value = serde_json::from_str(RELEASED[0]).unwrap();
    let mut current = released.clone();
    current["components"]["schemas"]["Alarm"]["properties"]["rings"].take();
    assert_compatible(&released, &current);
}
