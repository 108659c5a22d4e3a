//! An office's own map layer: GeoJSON (RFC 7946), checked and cut down to shapes and their names.
//!
//! Parsed whole, a file takes thirty times its size. So each part stays as text until its turn comes.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::json;
use serde_json::value::RawValue;

use super::text;
use crate::domain::refusal::Refusal;

pub const MAX_BYTES: usize = 10 << 20;
const MAX_FEATURES: usize = 50_000;
const MAX_NAME: usize = 100;
/// Of collections within collections.
const MAX_NESTING: u8 = 64;
/// Properties that hold a feature's name, in the files of common GIS programs.
const NAME_KEYS: [&str; 5] = ["name", "名称", "rvnm", "title", "label"];

#[derive(Debug, PartialEq)]
pub struct Layer {
    /// A feature collection.
    pub geojson: String,
    pub features: usize,
}

type Object<'a> = BTreeMap<String, &'a RawValue>;

/// `None` if it is of some other type.
fn parse<'a, T: Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}

fn field<'a, T: Deserialize<'a>>(object: &Object<'a>, name: &str) -> Option<T> {
    parse(object.get(name)?)
}

pub fn read(bytes: &[u8]) -> Result<Layer, Refusal> {
    let text = text::decode(bytes)?;
    let whole: &RawValue =
        serde_json::from_str(&text).map_err(|error| Refusal::new("err-json-syntax").with("detail", error))?;
    let document: Object = parse(whole).unwrap_or_default();
    let items: Vec<&RawValue> = match field::<String>(&document, "type").as_deref() {
        Some("FeatureCollection") => field(&document, "features").unwrap_or_default(),
        Some("Topology") | None => return Err(Refusal::new("err-geojson-type")),
        Some(_) => vec![whole],
    };
    if items.len() > MAX_FEATURES {
        return Err(Refusal::new("err-too-many").with("max", MAX_FEATURES));
    }
    let mut features = Vec::new();
    for (index, item) in items.into_iter().enumerate() {
        features.extend(feature(item).map_err(|refusal| refusal.with("feature", index + 1))?);
    }
    if features.is_empty() {
        return Err(Refusal::new("err-geojson-empty"));
    }
    let geojson = format!(r#"{{"features":[{}],"type":"FeatureCollection"}}"#, features.join(","));
    Ok(Layer { features: features.len(), geojson })
}

fn feature(item: &RawValue) -> Result<Option<String>, Refusal> {
    let fields: Object = parse(item).unwrap_or_default();
    let is_feature = field::<String>(&fields, "type").as_deref() == Some("Feature");
    let shape = if is_feature { fields.get("geometry").copied() } else { Some(item) };
    // The standard allows a feature with no place.
    let Some(shape) = shape.filter(|shape| shape.get() != "null") else { return Ok(None) };
    let geometry = geometry(shape, MAX_NESTING)?;
    let properties = json!({"name": name(&fields)});
    Ok(Some(format!(r#"{{"geometry":{geometry},"properties":{properties},"type":"Feature"}}"#)))
}

fn name(feature: &Object) -> Option<String> {
    let properties: Object = field(feature, "properties")?;
    let named = |wanted: &&str| parse::<String>(properties.iter().find(|(key, _)| key.eq_ignore_ascii_case(wanted))?.1);
    Some(NAME_KEYS.iter().find_map(named)?.trim().chars().filter(|c| !c.is_control()).take(MAX_NAME).collect())
}

fn geometry(shape: &RawValue, nesting_left: u8) -> Result<String, Refusal> {
    let shape: Object = parse(shape).ok_or_else(malformed)?;
    let kind: String = field(&shape, "type").ok_or_else(malformed)?;
    let part = |name: &str| shape.get(name).copied().ok_or_else(malformed);
    let depth = match kind.as_str() {
        "Point" => 0,
        "MultiPoint" | "LineString" => 1,
        "MultiLineString" | "Polygon" => 2,
        "MultiPolygon" => 3,
        "GeometryCollection" if nesting_left > 0 => {
            let parts = list(part("geometries")?, |inner| geometry(inner, nesting_left - 1))?;
            return Ok(format!(r#"{{"geometries":{parts},"type":"{kind}"}}"#));
        }
        _ => return Err(malformed()),
    };
    Ok(format!(r#"{{"coordinates":{},"type":"{kind}"}}"#, coordinates(part("coordinates")?, depth)?))
}

/// Writes a list anew, item by item.
fn list(value: &RawValue, write: impl Fn(&RawValue) -> Result<String, Refusal>) -> Result<String, Refusal> {
    let mut written = String::from("[");
    for (index, item) in parse::<Vec<&RawValue>>(value).ok_or_else(malformed)?.into_iter().enumerate() {
        if index > 0 {
            written.push(',');
        }
        written.push_str(&write(item)?);
    }
    Ok(written + "]")
}

fn coordinates(value: &RawValue, depth: u8) -> Result<String, Refusal> {
    if depth > 0 {
        return list(value, |inner| coordinates(inner, depth - 1));
    }
    let numbers: Vec<&RawValue> = parse(value).ok_or_else(malformed)?;
    let number = |index: usize| numbers.get(index).and_then(|number| parse::<f64>(number)).ok_or_else(malformed);
    let longitude = number(0)?;
    let latitude = number(1)?;
    if longitude.abs() > 360.0 || latitude.abs() > 90.0 {
        return Err(Refusal::new("err-geojson-degrees").with("x", longitude).with("y", latitude));
    }
    // Six decimals are a tenth of a metre.
    Ok(json!([longitude, latitude].map(|degrees| (degrees * 1e6).round() / 1e6)).to_string())
}

fn malformed() -> Refusal {
    Refusal::new("err-geojson-shape")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::Value;

    use super::*;

    #[test]
    fn only_shapes_and_names_are_kept() {
        let file = r#"{"type": "FeatureCollection", "crs": {}, "features": [{"type": "Feature", "geometry": null},
            {"type": "Feature", "properties": {"NAME": " 青溪 ", "owner": "x"},
             "geometry": {"type": "LineString", "coordinates": [[117.12345678, 27.5, 310], [117.2, 27.4, 300]]}}]}"#;
        let layer = read(file.as_bytes()).unwrap();
        let line = json!({"type": "LineString", "coordinates": [[117.123457, 27.5], [117.2, 27.4]]});
        let kept: Value = serde_json::from_str(&layer.geojson).unwrap();
        assert_eq!(kept["features"], json!([{"type": "Feature", "properties": {"name": "青溪"}, "geometry": line}]));
    }

    #[test]
    fn each_fault_is_named() {
        let key = |file: &str| read(file.as_bytes()).unwrap_err().key;
        assert_eq!(key(r#"{"type": "Point", "coordinates": [39500000, 3040000]}"#), "err-geojson-degrees");
        assert_eq!(key(r#"{"type": "Point", "coordinates": [27.5, 117.1]}"#), "err-geojson-degrees");
        assert_eq!(key(r#"{"type": "Polygon", "coordinates": [[1, 2]]}"#), "err-geojson-shape");
        assert_eq!(key(r#"{"type": "Topology"}"#), "err-geojson-type");
        assert_eq!(key(r#"{"type": "FeatureCollection", "features": []}"#), "err-geojson-empty");
        assert_eq!(key(&"[".repeat(100_000)), "err-json-syntax");
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn a_damaged_file_is_refused_or_reads_back_unchanged(place in 0..70usize, byte: u8) {
            let mut file = br#"{"type": "MultiLineString", "coordinates": [[[117.1, 27.5], [117.2, 27.4]]]}"#.to_vec();
            file[place] = byte;
            if let Ok(layer) = read(&file) {
                prop_assert_eq!(read(layer.geojson.as_bytes()).unwrap(), layer);
            }
        }
    }
}
