//! Puts the API's refusals into the terms in which a form asked.

use std::collections::BTreeMap;

use crate::domain::refusal::Refusal;

const MINUTE_SECONDS: f64 = 60.0;
const HOUR_SECONDS: f64 = 3_600.0;

/// The seconds in one unit of each field that asks for a length of time, by the last part of its name.
pub type TimeUnits = BTreeMap<String, f64>;

/// A list's rows may be numbered anew on their way to the API, so the start of a name does not last.
pub fn last_part(field: &str) -> &str {
    field.rsplit('.').next().unwrap_or(field)
}

pub fn reword(refusal: Refusal, units: &TimeUnits) -> Refusal {
    let reworded = match refusal.key {
        "err-between" => in_asked_unit(&refusal, units),
        "err-json-value" => of_whole_number(&refusal),
        _ => None,
    };
    let Some(mut reworded) = reworded else { return refusal };
    reworded.field = refusal.field;
    reworded
}

/// The limits are rounded inwards, so that each can be typed as it is shown.
fn in_asked_unit(refusal: &Refusal, units: &TimeUnits) -> Option<Refusal> {
    let unit = *units.get(last_part(refusal.field.as_deref()?))?;
    let key = match unit {
        MINUTE_SECONDS => "err-between-minutes",
        HOUR_SECONDS => "err-between-hours",
        _ => return None,
    };
    let hundredths = |name| refusal.argument(name)?.parse().ok().map(|seconds: f64| 100.0 * seconds / unit);
    let min = hundredths("min")?.ceil() / 100.0;
    let max = hundredths("max")?.floor() / 100.0;
    Some(Refusal::new(key).with("min", min).with("max", max))
}

/// The parser says, for example, "invalid type: floating point `8.5`, expected u32".
fn of_whole_number(refusal: &Refusal) -> Option<Refusal> {
    let (found, expected) = refusal.argument("detail")?.rsplit_once(", expected ")?;
    let width = expected.strip_prefix(['u', 'i'])?;
    if !["8", "16", "32", "64", "size"].contains(&width) {
        return None;
    }
    let number: f64 = found.split('`').nth(1)?.parse().ok()?;
    let key = if number.fract() != 0.0 {
        "err-whole"
    } else if number < 0.0 && expected.starts_with('u') {
        "err-negative"
    } else {
        "err-number-large"
    };
    Some(Refusal::new(key))
}
