//! The settings that a station keeps itself. The basic ones and the running ones have no identifier in common.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddrV4;

use crate::domain::number::tidy;
use crate::domain::refusal::{Refusal, Refusals};
use crate::locale::Language;

/// What "read the parameters" asks for.
pub const USUAL: [u8; 21] = [
    0x01, 0x02, 0x03, 0x04, 0x05, 0x0C, 0x0D, 0x0F, 0x20, 0x21, 0x22, 0x23, 0x24, 0x25, 0x26, 0x27, 0x28, 0x30, 0x38,
    0x40, 0x41,
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    Number(f64),
    /// Where a centre is dialled, if it is.
    Channel(Option<SocketAddrV4>),
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Number(value) => value.fmt(out),
            Self::Channel(Some(address)) => address.fmt(out),
            Self::Channel(None) => out.write_str("off"),
        }
    }
}

pub fn is_basic(id: u8) -> bool {
    id < 0x20
}

pub fn is_channel(id: u8) -> bool {
    (0x04..=0x0B).contains(&id)
}

pub fn is_number(id: u8) -> bool {
    id == 0x0C || !is_basic(id)
}

/// Those whose length varies are asked for with 0.
pub fn usual_def(id: u8) -> u8 {
    match id {
        0x01 => 0x20,
        0x02 => 0x28,
        0x03 | 0x23 => 0x10,
        0x0C | 0x20..=0x22 | 0x24 | 0x27 => 0x08,
        0x0D => 0x40,
        0x25 | 0x26 => 0x09,
        0x28..=0x2F => 0x23,
        0x30..=0x37 => 0x1B,
        0x38..=0x41 => 0x12,
        _ => 0,
    }
}

fn limits(id: u8) -> Option<(f64, f64)> {
    Some(match id {
        0x0C => (1.0, 4.0),
        0x20 => (0.0, 24.0),
        0x21 | 0x24 => (0.0, 59.0),
        0x22 => (0.0, 23.0),
        0x23 => (0.0, 9_999.0),
        0x25 | 0x26 => (0.1, 9.9),
        0x27 => (0.0, 99.0),
        0x28..=0x2F => (-9_999.999, 9_999.999),
        0x30..=0x37 => (-99.999, 99.999),
        0x38..=0x3F => (-9_999.99, 9_999.99),
        0x40 | 0x41 => (0.0, 99.99),
        _ => return None,
    })
}

/// Not its address or its password: the centre would no longer know the station.
pub fn writable() -> impl Iterator<Item = u8> {
    (0x20..=0x41).chain(0x04..=0x0C)
}

pub fn name(id: u16, language: Language) -> String {
    let (first, number) = match id {
        0x04..=0x0B => (0x04 + id % 2, id / 2 - 1),
        0x28..=0x3F => (id & !7, id % 8 + 1),
        _ => (id, 0),
    };
    let known = language.find(&format!("parameter-{first:02X}"), &[("value", number.to_string())]);
    known.unwrap_or_else(|| language.format("parameter-other", &[("value", format!("{id:02X}"))]))
}

fn parse_one(key: &str, text: &str) -> Result<(u8, Setting), Refusal> {
    let id = writable().find(|id| format!("{id:02X}").eq_ignore_ascii_case(key));
    let (id, text) = (id.ok_or_else(|| Refusal::new("err-parameter").quoting(key))?, text.trim());
    let Some((min, max)) = limits(id) else {
        let address = text.parse().ok().filter(|address: &SocketAddrV4| address.port() > 0);
        return (address.is_some() || text == "off")
            .then_some((id, Setting::Channel(address)))
            .ok_or(Refusal::new("err-parameter-channel"));
    };
    let step = tidy(0.1f64.powi((usual_def(id) & 7).into()));
    let fits = |value: &f64| (min..=max).contains(value) && tidy(value / step).fract() == 0.0;
    let wrong = || Refusal::new("err-parameter-value").with("min", min).with("max", max).with("step", step);
    Ok((id, Setting::Number(text.parse().ok().filter(fits).ok_or_else(wrong)?)))
}

/// From identifiers in hex, and values as text.
pub fn parse(given: &BTreeMap<String, String>, found: &mut Refusals) -> BTreeMap<u8, Setting> {
    let each = given.iter().take(writable().count() + 1);
    each.filter_map(|(key, text)| found.take(&format!("parameters.{key:.4}"), parse_one(key, text))).collect()
}
