//! What a device says at one moment, before any channel has scaled it.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::sample::Origin;
use super::time::Timestamp;

/// Raw numbers by the name of their source, such as `ai1`. NaN is a source that has no value.
pub type RawValues = BTreeMap<Cow<'static, str>, f64>;

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub time: Timestamp,
    pub origin: Origin,
    pub values: RawValues,
}

/// Reads what serde wrote, in which NaN became null.
pub fn parse_values(json: &str) -> Option<RawValues> {
    let written: BTreeMap<String, Option<f64>> = serde_json::from_str(json).ok()?;
    Some(written.into_iter().map(|(source, value)| (source.into(), value.unwrap_or(f64::NAN))).collect())
}

/// The name under which a reading holds a count that was worked out from others, and not read.
pub fn inferred(source: &str) -> String {
    format!("{source}~")
}

/// The name under which an unscheduled report that is dated to the minute holds the second in which it was sent.
pub const SECOND_SENT: &str = "second";
