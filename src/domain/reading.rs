//! What a device says at one moment, before any channel has scaled it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::sample::Origin;
use super::time::Timestamp;

/// In stored text, the key of [`Reading::second_sent`].
const SECOND_KEY: &str = "second";
/// In stored text, what follows the source of a value in [`Reading::inferred`].
const INFERRED_MARK: char = '~';

/// The name of a source, such as `ai1`, and its number. NaN is a source that has no value.
pub type RawValue = (Cow<'static, str>, f64);

/// Raw numbers, in order of their sources' names. Each source comes once.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RawValues(Vec<RawValue>);

impl RawValues {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    fn place_of(&self, source: &str) -> Result<usize, usize> {
        self.0.binary_search_by(|(name, _)| (**name).cmp(source))
    }

    pub fn get(&self, source: &str) -> Option<&f64> {
        let place = self.place_of(source).ok()?;
        self.0.get(place).map(|(_, value)| value)
    }

    pub fn contains_key(&self, source: &str) -> bool {
        self.place_of(source).is_ok()
    }

    pub fn insert(&mut self, source: Cow<'static, str>, value: f64) {
        match self.place_of(&source) {
            Ok(place) => self.0[place].1 = value,
            Err(place) => self.0.insert(place, (source, value)),
        }
    }

    /// Leaves a source that is there already as it is.
    pub fn insert_new(&mut self, source: Cow<'static, str>, value: f64) {
        if let Err(place) = self.place_of(&source) {
            self.0.insert(place, (source, value));
        }
    }

    pub fn remove(&mut self, source: &str) -> Option<f64> {
        let place = self.place_of(source).ok()?;
        Some(self.0.remove(place).1)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> std::slice::Iter<'_, RawValue> {
        self.0.iter()
    }
}

/// Of two values for one source, the later stays.
impl FromIterator<RawValue> for RawValues {
    fn from_iter<I: IntoIterator<Item = RawValue>>(values: I) -> Self {
        let mut values: Vec<_> = values.into_iter().collect();
        if !values.is_sorted_by(|a, b| a.0 < b.0) {
            values.reverse();
            values.sort_by(|a, b| a.0.cmp(&b.0));
            values.dedup_by(|a, b| a.0 == b.0);
        }
        Self(values)
    }
}

impl Extend<RawValue> for RawValues {
    fn extend<I: IntoIterator<Item = RawValue>>(&mut self, values: I) {
        for (source, value) in values {
            self.insert(source, value);
        }
    }
}

impl<const N: usize> From<[RawValue; N]> for RawValues {
    fn from(values: [RawValue; N]) -> Self {
        values.into_iter().collect()
    }
}

impl IntoIterator for RawValues {
    type Item = RawValue;
    type IntoIter = std::vec::IntoIter<RawValue>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

/// A JSON object, in which NaN is null.
impl Serialize for RawValues {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter().map(|(source, value)| (source, value)))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub time: Timestamp,
    pub origin: Origin,
    pub values: RawValues,
    /// Running totals that were worked out from other values, and not read. One that was read goes before these.
    pub inferred: RawValues,
    /// For an unscheduled report that is dated to the minute: the second of that minute in which it was sent.
    pub second_sent: Option<u8>,
}

impl Reading {
    pub fn new(time: Timestamp, origin: Origin, values: RawValues) -> Self {
        Self { time, origin, values, inferred: RawValues::new(), second_sent: None }
    }

    /// All that it holds as one map, which is how it is stored.
    pub fn to_stored(&self) -> RawValues {
        let mut stored = self.values.clone();
        for (source, total) in self.inferred.iter() {
            stored.insert(format!("{source}{INFERRED_MARK}").into(), *total);
        }
        if let Some(second) = self.second_sent {
            stored.insert(SECOND_KEY.into(), second.into());
        }
        stored
    }

    pub fn from_stored(time: Timestamp, origin: Origin, stored: RawValues) -> Self {
        let mut reading = Self::new(time, origin, RawValues::new());
        for (key, value) in stored {
            if key == SECOND_KEY {
                reading.second_sent = Some(value as u8);
            } else if let Some(source) = key.strip_suffix(INFERRED_MARK) {
                reading.inferred.insert(source.to_owned().into(), value);
            } else {
                reading.values.insert(key, value);
            }
        }
        reading
    }
}

/// Reads what serde wrote, in which NaN became null.
pub fn parse_values(json: &str) -> Option<RawValues> {
    let written: BTreeMap<String, Option<f64>> = serde_json::from_str(json).ok()?;
    Some(written.into_iter().map(|(source, value)| (source.into(), value.unwrap_or(f64::NAN))).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const STORED: &str = r#"{"26~":12.5,"39":101.25,"second":17.0}"#;

    fn stored_reading() -> Reading {
        Reading::from_stored(Timestamp::EPOCH, Origin::Stored, parse_values(STORED).unwrap())
    }

    #[test]
    fn stored_keys_become_fields() {
        let reading = stored_reading();
        assert_eq!(reading.values, [("39".into(), 101.25)].into());
        assert_eq!(reading.inferred, [("26".into(), 12.5)].into());
        assert_eq!(reading.second_sent, Some(17));
    }

    #[test]
    fn stored_text_is_kept() {
        assert_eq!(serde_json::to_string(&stored_reading().to_stored()).unwrap(), STORED);
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn values_act_as_a_map(pairs in prop::collection::vec(("[a-c]{1,2}", 0.0..9.0f64), 0..20)) {
            let pairs: Vec<RawValue> = pairs.into_iter().map(|(source, value)| (source.into(), value)).collect();
            let map: BTreeMap<_, _> = pairs.iter().cloned().collect();
            let collected: RawValues = pairs.iter().cloned().collect();
            let mut inserted = RawValues::new();
            inserted.extend(pairs);
            prop_assert_eq!(&inserted, &collected);
            prop_assert!(map.iter().all(|(source, value)| collected.get(source) == Some(value)));
            prop_assert!(collected.into_iter().eq(map));
        }
    }
}
