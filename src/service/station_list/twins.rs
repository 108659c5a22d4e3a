//! Finds the station that a new one may be a second copy of.

use std::collections::HashMap;

use crate::domain::place;
use crate::domain::refusal::Refusal;
use crate::domain::station::StationSpec;
use crate::formats::heading::Heading;

/// Positions that are closer than this are one place.
const SAME_PLACE_KM: f64 = 0.05;
/// Many villages share a name, so namesakes that are further apart than this are not suspected.
const NAMESAKE_KM: f64 = 10.0;
/// A square of the index is wider than one place, up to 75° of latitude.
const SQUARES_A_DEGREE: f64 = 500.0;
/// How many stations are kept under one key. A list may give all its stations one name.
const KEPT_ALIKE: usize = 8;
/// Words that one list puts after a name and another leaves out. A longer one goes before its own ending.
const ENDINGS: [&str; 9] = ["水文站", "水位站", "雨量站", "水库站", "水库", "站", "station", "gauge", "gage"];

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Code(String),
    Name(String),
    Square(i32, i32),
}

#[derive(Default)]
pub struct Twins {
    /// With only their codes, names and positions.
    known: Vec<StationSpec>,
    places: HashMap<Key, Vec<usize>>,
}

fn letters(text: &str) -> String {
    Heading::new(text).text().chars().filter(|c| c.is_alphanumeric()).collect()
}

/// Without what a typist or a spreadsheet may change.
fn code_key(spec: &StationSpec) -> Key {
    Key::Code(letters(&spec.code).replace('o', "0").trim_start_matches('0').to_owned())
}

fn name_key(spec: &StationSpec) -> Key {
    let name = letters(&spec.name);
    let stem = ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).filter(|stem| !stem.is_empty());
    Key::Name(stem.unwrap_or(&name).to_owned())
}

/// Of the square that is so many to the north and east of the station's.
fn square_key(spec: &StationSpec, north: i32, east: i32) -> Option<Key> {
    let count = |degrees: f64| (degrees * SQUARES_A_DEGREE).floor() as i32;
    Some(Key::Square(count(spec.latitude?) + north, count(spec.longitude?) + east))
}

impl Twins {
    pub fn add(&mut self, spec: &StationSpec) {
        for key in [code_key(spec), name_key(spec)].into_iter().chain(square_key(spec, 0, 0)) {
            let places = self.places.entry(key).or_default();
            if places.len() < KEPT_ALIKE {
                places.push(self.known.len());
            }
        }
        self.known.push(StationSpec {
            code: spec.code.clone(),
            name: spec.name.clone(),
            latitude: spec.latitude,
            longitude: spec.longitude,
            ..StationSpec::default()
        });
    }

    fn under(&self, key: Key) -> impl Iterator<Item = &StationSpec> {
        self.places.get(&key).into_iter().flatten().filter_map(|place| self.known.get(*place))
    }

    pub fn warning(&self, spec: &StationSpec) -> Option<Refusal> {
        let distance = |other: &StationSpec| place::way(spec, other).map(|way| way.kilometres);
        let warn =
            |key, other: &StationSpec| Refusal::new(key).with("value", format!("{} ({})", other.name, other.code));
        if let Some(other) = self.under(code_key(spec)).next() {
            return Some(warn("list-twin-code", other));
        }
        if let Some(other) = self.under(name_key(spec)).find(|other| distance(other).is_none_or(|km| km < NAMESAKE_KM))
        {
            return Some(warn("list-twin-name", other));
        }
        let squares = (-1..=1).flat_map(|north| (-1..=1).filter_map(move |east| square_key(spec, north, east)));
        let mut near = squares.flat_map(|square| self.under(square));
        let other = near.find(|other| distance(other).is_some_and(|km| km < SAME_PLACE_KM))?;
        Some(warn("list-twin-place", other))
    }
}
