//! Titles that are codes: USGS parameters, and the columns of SL 323 and of USGS peaks.

use crate::domain::channel::Quantity::{self, Discharge, Rain, Stage, Storage, Temperature};

const CODES: [(&str, Option<Quantity>, &str); 15] = [
    ("00065 00062 gage_ht", Some(Stage), "ft"),
    ("Z RZ", Some(Stage), "m"),
    ("00060 peak_va", Some(Discharge), "ft3/s"),
    ("Q", Some(Discharge), "m3/s"),
    ("00045", Some(Rain), "in"),
    ("DRP", Some(Rain), "mm"),
    ("00054", Some(Storage), "acre-ft"),
    ("W", Some(Storage), "10^6 m3"),
    ("00010", Some(Temperature), "°C"),
    // These often stand beside one of those above, so they go to a channel only when somebody says so.
    ("62614 62615 62619 62620 63158 63160", None, "ft"),
    ("30207 62616 62617 63161", None, "m"),
    ("00061 72137", None, "ft3/s"),
    ("30208 30209", None, "m3/s"),
    ("00020", None, "°C"),
    ("00011 00021", None, "°F"),
];

/// The USGS parameter in a title such as `1001_00054_32400`. Its first part is a series' number,
/// and a statistic's code may follow the parameter's.
pub fn usgs_parameter(title: &str) -> Option<&str> {
    let is_code = |part: &&str| part.len() == 5 && part.bytes().all(|byte| byte.is_ascii_digit());
    let parts: Vec<_> = title.split('_').collect();
    let is_known = |part: &&str| CODES.iter().any(|(codes, ..)| codes.split(' ').any(|code| code == *part));
    match parts[..] {
        [only] => Some(only).filter(is_code).filter(is_known),
        [series, parameter, ..] if series.bytes().all(|byte| byte.is_ascii_digit()) && is_code(&parameter) => {
            if series.starts_with("000") && is_known(&series) { Some(series) } else { Some(parameter) }
        }
        ["X", parameter, ..] if is_code(&parameter) => Some(parameter),
        _ => parts.into_iter().filter(is_code).find(is_known),
    }
}

/// What a coded column measures, and its unit.
pub fn meaning(title: &str) -> Option<(Option<Quantity>, &'static str)> {
    let wanted = usgs_parameter(title).unwrap_or(title);
    let (_, quantity, unit) = CODES.iter().find(|(codes, ..)| codes.split(' ').any(|code| code == wanted))?;
    Some((*quantity, *unit))
}
