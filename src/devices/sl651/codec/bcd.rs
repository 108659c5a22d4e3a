//! Numbers and times in packed decimal.

use chrono::{NaiveDate, NaiveDateTime};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// With the count of its decimals.
    Is(f64, u8),
    Missing,
    /// It has a digit that is not decimal.
    Garbled,
}

pub fn length_of(def: u8) -> usize {
    usize::from(def >> 3)
}

fn digits(bytes: &[u8]) -> Option<String> {
    Some(hex::encode(bytes)).filter(|digits| digits.bytes().all(|digit| digit.is_ascii_digit()))
}

pub fn whole(bytes: &[u8]) -> Option<u32> {
    digits(bytes)?.parse().ok()
}

/// Pads with zeros in front to `length` bytes.
pub fn pack(number: u64, length: usize) -> Vec<u8> {
    let digits = number.to_string();
    let width = (2 * length).max(digits.len().next_multiple_of(2));
    hex::decode(format!("{digits:0>width$}")).unwrap_or_default()
}

impl Number {
    pub fn read(def: u8, bytes: &[u8]) -> Self {
        if [0xFF, 0xAA].iter().any(|filler| bytes.iter().all(|byte| byte == filler)) {
            return Self::Missing;
        }
        let (sign, magnitude) = bytes.strip_prefix(&[0xFF]).map_or(("", bytes), |rest| ("-", rest));
        let value = digits(magnitude).and_then(|digits| format!("{sign}{digits}e-{}", def & 7).parse::<f64>().ok());
        // Adding zero makes a negative zero plain.
        value.map_or(Self::Garbled, |value| Self::Is(value + 0.0, def & 7))
    }

    /// The def and the data. They are wider than `usual` if the value needs that.
    pub fn write(value: f64, usual: u8) -> Vec<u8> {
        let mut data = pack((value.abs() * 10f64.powi((usual & 7).into())).round() as u64, length_of(usual));
        if value < 0.0 {
            data.insert(0, 0xFF);
        }
        [vec![(data.len() as u8) << 3 | usual & 7], data].concat()
    }

    pub fn value(self) -> Option<f64> {
        if let Self::Is(value, _) = self { Some(value) } else { None }
    }

    /// With the decimals that it was sent with.
    pub fn text(self) -> Option<String> {
        if let Self::Is(value, decimals) = self { Some(format!("{value:.*}", decimals.into())) } else { None }
    }
}

/// From the year down to the hour, the minute or the second.
pub fn read_time(bytes: &[u8]) -> Option<NaiveDateTime> {
    let part = |place: usize| bytes.get(place..=place).map_or(Some(0), whole);
    NaiveDate::from_ymd_opt(2000 + part(0)? as i32, part(1)?, part(2)?)?.and_hms_opt(part(3)?, part(4)?, part(5)?)
}

pub fn write_time(time: NaiveDateTime, length: usize) -> Vec<u8> {
    hex::decode(&time.format("%y%m%d%H%M%S").to_string()[..2 * length]).unwrap_or_default()
}
