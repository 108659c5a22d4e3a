//! Reads the values out of what an observer has typed at a station.
//!
//! The text is SL 330 code: `Z 12.34 Q 56.7`, perhaps after a head such as `H 81012345 06181400` and before `NN`.
//! It may also be anything else, so a text that is not wholly of that form gives no values.

use chrono::{Datelike, NaiveDateTime, TimeDelta};

use super::frame::Address;
use crate::devices::sl651::settings::elements::Element;

const MAX_WORDS: usize = 200;
const MAX_CODE_LENGTH: usize = 5;
/// The letters with which SL 330 starts the message of each class of station.
const CLASSES: [&str; 8] = ["P", "H", "K", "Z", "D", "T", "M", "G"];
const STATION_DIGITS: usize = 8;
/// Month, day, hour and minute.
const STAMP_DIGITS: usize = 8;

#[derive(Debug, PartialEq)]
pub struct Typed<'a> {
    pub element: Element,
    pub value: f64,
    /// The time of observation as it was typed, if one was.
    pub stamp: Option<&'a str>,
}

#[derive(Debug, Default, PartialEq)]
pub struct Entry<'a> {
    /// The station's code, if the text names one.
    pub station: Option<&'a str>,
    pub values: Vec<Typed<'a>>,
}

impl Entry<'_> {
    /// An observer may also send in the readings of a neighbouring station.
    pub fn is_of(&self, sender: Address) -> bool {
        self.station.is_none_or(|code| hex::encode(sender).ends_with(code))
    }
}

fn is_digits(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

/// With or without two digits of the year.
fn is_stamp(word: &str) -> bool {
    is_digits(word) && [STAMP_DIGITS, STAMP_DIGITS + 2].contains(&word.len())
}

fn is_station(word: &str) -> bool {
    is_digits(word) && word.len() >= STATION_DIGITS
}

fn is_code(word: &str) -> bool {
    word.len() <= MAX_CODE_LENGTH
        && word.starts_with(|first: char| first.is_ascii_alphabetic())
        && word.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

fn number(word: &str) -> Option<f64> {
    let is_plain = word.bytes().all(|byte| byte.is_ascii_digit() || b"-.".contains(&byte));
    word.parse().ok().filter(|number: &f64| is_plain && number.is_finite())
}

pub fn read(text: &str) -> Option<Entry<'_>> {
    let is_gap = |c: char| c.is_whitespace() || "=:;,".contains(c);
    let words: Vec<_> = text.split(is_gap).filter(|word| !word.is_empty()).take(MAX_WORDS + 1).collect();
    if words.len() > MAX_WORDS {
        return None;
    }
    let mut entry = Entry::default();
    let mut stamp = None;
    let mut rest = words.as_slice();
    if let [class, station, time, after @ ..] = rest
        && CLASSES.iter().any(|known| known.eq_ignore_ascii_case(class))
        && is_station(station)
        && is_stamp(time)
    {
        entry.station = Some(station);
        stamp = Some(*time);
        rest = after;
    }
    if let [before @ .., end] = rest
        && end.eq_ignore_ascii_case("NN")
    {
        rest = before;
    }
    for pair in rest.chunks(2) {
        let &[code, word] = pair else { return None };
        match code.to_ascii_uppercase().as_str() {
            "TT" if is_stamp(word) => stamp = Some(word),
            "ST" if is_station(word) && entry.station.is_none() && entry.values.is_empty() => {
                entry.station = Some(word)
            }
            "TT" | "ST" => return None,
            _ if !is_code(code) => return None,
            _ => {
                let value = number(word)?;
                // SL 330 has codes that are no element, such as ZS for the level's tendency.
                let Some(element) = Element::from_code(code) else { continue };
                if entry.values.iter().any(|earlier| earlier.element == element && earlier.stamp == stamp) {
                    return None;
                }
                if element != Element::STATUS && !element.has_slots() {
                    entry.values.push(Typed { element, value, stamp });
                }
            }
        }
    }
    Some(entry)
}

/// The time that a stamp names. With no year, it is the one nearest to `now`.
pub fn time_of(stamp: &str, now: NaiveDateTime) -> Option<NaiveDateTime> {
    let parse = |text: String| NaiveDateTime::parse_from_str(&text, "%Y%m%d%H%M").ok();
    if stamp.len() > STAMP_DIGITS {
        return parse(format!("20{stamp}"));
    }
    // Half a year tells December's entry that is sent in January from a day that was mistyped as next week's.
    let years = [now.year(), now.year() - 1];
    years
        .into_iter()
        .filter_map(|year| parse(format!("{year}{stamp}")))
        .find(|time| (now - *time).abs() < TimeDelta::days(183))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn values(text: &str) -> Option<String> {
        let each = read(text)?.values.into_iter().map(|typed| {
            format!("{}={}{}", typed.element, typed.value, typed.stamp.map(|at| format!("@{at}")).unwrap_or_default())
        });
        Some(each.collect::<Vec<_>>().join(" "))
    }

    #[test]
    fn codes_name_elements() {
        assert_eq!(values("Q 1.234").unwrap(), "27=1.234");
        assert_eq!(values("z=-0.5; ZU 3 ZS 5 Q2 7").unwrap(), "39=-0.5 3B=3 29=7");
    }

    #[test]
    fn values_take_the_last_time() {
        let text = "H 12345678 06181400 Z 12.5 TT 06181500 Z 12.7 NN";
        assert_eq!(values(text).unwrap(), "39=12.5@06181400 39=12.7@06181500");
    }

    #[test]
    fn other_text_gives_nothing() {
        for text in
            ["Z 12.5 or so", "Z 1,5", "Q 1e3", "Z 1 Z 2", "Z 1 ST 12345678 Q 2", "DRH01 Z 1 2", "水位 3", "Z inf"]
        {
            assert_eq!(values(text), None, "{text}");
        }
    }

    #[test]
    fn december_is_last_year_in_january() {
        let now = "2026-01-01T00:10:00".parse().unwrap();
        assert_eq!(time_of("12312350", now).unwrap().to_string(), "2025-12-31 23:50:00");
        assert_eq!(time_of("13010800", now), None);
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn any_text_gives_finite_values(text in "((Z|Q|H|TT|ST|NN|水|-?[0-9.]{1,10})[ ,=]){0,8}") {
            for typed in read(&text).unwrap_or_default().values {
                prop_assert!(typed.value.is_finite() && text.contains(&typed.element.key().to_uppercase()));
            }
        }
    }
}
