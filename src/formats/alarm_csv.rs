//! Alarms as CSV, a row each.

use super::spreadsheet::{self, as_text};
use crate::domain::Named;
use crate::domain::alarm::Alarm;
use crate::domain::office::Office;
use crate::domain::station::Station;
use crate::domain::time::rfc3339_in;
use crate::locale::Language;

const TITLES: [&str; 14] = [
    "column-id",
    "field-code",
    "column-station",
    "column-alarm",
    "field-severity",
    "column-raised",
    "column-cleared",
    "field-limit",
    "column-peak",
    "field-channels-unit",
    "column-peak-time",
    "column-acknowledged",
    "column-who",
    "column-state",
];

pub fn header(language: Language) -> Result<Vec<u8>, csv::Error> {
    spreadsheet::header(TITLES.map(|key| language.text(key)))
}

/// Times carry the offset of the station's zone.
pub fn row(alarm: &Alarm, station: Option<&Station>, office: &Office, language: Language) -> Vec<String> {
    let zone = station.map_or(office.zone().unwrap_or_default(), |station| station.zone(office));
    let time = |time: Option<_>| time.map(|time| rfc3339_in(time, zone));
    let (acknowledged, by) = alarm.acknowledged.clone().unzip();
    let cells = [
        Some(alarm.id.to_string()),
        station.map(|station| as_text(&station.spec.code)),
        station.map(|station| as_text(&station.spec.name)),
        Some(as_text(&Alarm { grade: alarm.worst, ..alarm.clone() }.title(station, language))),
        Some(language.text(&format!("severity-{}", alarm.worst.severity.name()))),
        time(Some(alarm.raised)),
        time(alarm.cleared),
        alarm.worst.limit.map(|limit| limit.to_string()),
        alarm.peak.map(|peak| peak.value.to_string()),
        alarm.unit(station).map(as_text),
        time(alarm.peak.map(|peak| peak.time)),
        time(acknowledged),
        by.as_deref().map(as_text),
        Some(alarm.standing(language)),
    ];
    cells.map(Option::unwrap_or_default).into()
}
