//! Dates, times and zones as people and loggers write them.

use chrono::{FixedOffset, MappedLocalTime, NaiveDate, NaiveDateTime, TimeZone};
use chrono_tz::Tz;

use super::text::narrow;
use crate::domain::time::{DAY, HOUR, MINUTE, SECOND, TimeDelta, Timestamp, parse_zone};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const FILLERS: &str =
    "t h st nd rd th at of mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday sunday";
/// Those that mean one thing only, with their hours from UTC.
const ABBREVIATIONS: [(&str, i32); 17] = [
    ("z", 0),
    ("世界时", 0),
    ("est", -5),
    ("edt", -4),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("akst", -9),
    ("akdt", -8),
    ("hst", -10),
    ("cet", 1),
    ("cest", 2),
    ("bjt", 8),
    ("北京时间", 8),
    ("北京時間", 8),
];

named_enum! {
    pub enum DateOrder { Dmy = "dmy", Mdy = "mdy", Ymd = "ymd" }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Zone {
    Named(Tz),
    Fixed(FixedOffset),
}

impl Zone {
    pub fn hours(hours: i32) -> Option<Self> {
        FixedOffset::east_opt(hours * 3_600).map(Self::Fixed)
    }

    /// An IANA name, an offset such as `GMT+8` or `-07:00`, or an abbreviation.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches([' ', '[', ']', '(', ')']).to_lowercase();
        if let Some((_, hours)) = ABBREVIATIONS.iter().find(|(name, _)| *name == text) {
            return Self::hours(*hours);
        }
        let offset = text.strip_prefix("utc").or(text.strip_prefix("gmt"));
        let (sign, digits) = match offset.unwrap_or(&text).trim_start().split_at_checked(1) {
            None => return offset.and(Self::hours(0)),
            Some(("+", digits)) => (1, digits),
            Some(("-", digits)) => (-1, digits),
            Some(_) => return text.contains('/').then(|| parse_zone(&text).ok().map(Self::Named)).flatten(),
        };
        let (hours, minutes) = digits
            .split_once(':')
            .or(digits.split_at_checked(2).filter(|_| digits.len() == 4))
            .unwrap_or((digits, "0"));
        let (hours, minutes) = (
            hours.parse::<u8>().ok().filter(|hours| *hours <= 14)?,
            minutes.parse::<u8>().ok().filter(|minutes| *minutes < 60)?,
        );
        FixedOffset::east_opt(sign * (i32::from(hours) * 3_600 + i32::from(minutes) * 60)).map(Self::Fixed)
    }

    /// For a whole file, where CET is the zone with its summer time and not the offset.
    pub fn chosen(text: &str) -> Option<Self> {
        parse_zone(text).ok().map(Self::Named).or_else(|| Self::parse(text))
    }

    /// None where clocks skip that time, and two where they show it twice.
    pub fn instants(self, wall: NaiveDateTime) -> MappedLocalTime<Timestamp> {
        match self {
            Self::Named(zone) => {
                zone.from_local_datetime(&wall).map(|time| Timestamp::from_millis(time.timestamp_millis()))
            }
            Self::Fixed(offset) => {
                offset.from_local_datetime(&wall).map(|time| Timestamp::from_millis(time.timestamp_millis()))
            }
        }
    }
}

impl std::fmt::Display for Zone {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Named(zone) => write!(formatter, "{zone}"),
            Self::Fixed(offset) => write!(formatter, "UTC{offset}"),
        }
    }
}

/// A date whose parts may not yet have been told apart, and perhaps a time of day.
#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    date: [u32; 3],
    /// If it can be only one.
    order: Option<DateOrder>,
    pub clock: Option<TimeDelta>,
    /// As it was written.
    pub zone: String,
}

/// Parts a text before its zone, which comes after a time of day.
fn split_zone(text: &str) -> (&str, &str) {
    let Some(colon) = text.find(':') else { return text.strip_suffix('z').map_or((text, ""), |rest| (rest, "z")) };
    let rest = text[colon..].trim_start_matches(|c: char| c.is_ascii_digit() || ":.,".contains(c)).trim_start();
    let halves = ["am", "pm", "a.m.", "p.m."].iter().filter_map(|half| rest.strip_prefix(half));
    let zone = halves.into_iter().find(|zone| !zone.starts_with(char::is_alphabetic)).unwrap_or(rest).trim_start();
    text.split_at(text.len() - zone.len())
}

/// Cuts 20200628 and 0830 into their parts.
fn cut(digits: &str, first: usize) -> impl Iterator<Item = &str> {
    std::iter::once(&digits[..first])
        .chain((first..digits.len()).step_by(2).map(move |place| &digits[place..place + 2]))
}

impl Stamp {
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > 80 {
            return None;
        }
        let text: String = text.chars().map(narrow).map(|c| c.to_ascii_lowercase()).collect();
        let (text, zone) = split_zone(text.trim_start_matches('\''));
        let (mut month, mut afternoon) = (None, None);
        let text = text.replace(".m.", "m");
        for word in
            text.split(|c: char| !c.is_alphabetic() || "年月日号時时点分秒".contains(c)).filter(|word| !word.is_empty())
        {
            match word {
                "am" | "上午" => afternoon = Some(false),
                "pm" | "下午" => afternoon = Some(true),
                _ if FILLERS.split(' ').any(|filler| filler == word) => {}
                _ => month = Some(1 + MONTHS.iter().position(|name| word.len() >= 3 && name.starts_with(word))? as u32),
            }
        }
        let mut parts: Vec<_> = text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty()).collect();
        if month.is_none() && matches!(parts.first()?.len(), 8 | 10 | 12 | 14) {
            parts = cut(parts[0], 4).chain(parts[1..].iter().copied()).collect();
        }
        let (date, clock) = parts.split_at_checked(if month.is_some() { 2 } else { 3 })?;
        // With no year, the hour would be taken for one.
        let before_clock = text
            .find([':', '时', '時', '点'])
            .map(|place| text[..place].split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty()));
        if before_clock.is_some_and(|mut before| {
            before.clone().count() <= date.len() && before.next().is_none_or(|first| first.len() < 8)
        }) {
            return None;
        }
        let number = |place: usize| date.get(place).filter(|part| matches!(part.len(), 1 | 2 | 4))?.parse::<u32>().ok();
        let year_first = date[0].len() == 4 || text.contains('年');
        let (date, order) = match month {
            Some(month) if year_first => ([number(0)?, month, number(1)?], Some(DateOrder::Ymd)),
            Some(month) => ([number(0)?, month, number(1)?], Some(DateOrder::Dmy)),
            None => {
                // Nobody writes the month first with dots.
                let dotted = date[2].len() == 4 && text.starts_with(&format!("{}.", date[0]));
                (
                    [number(0)?, number(1)?, number(2)?],
                    year_first.then_some(DateOrder::Ymd).or(dotted.then_some(DateOrder::Dmy)),
                )
            }
        };
        // 8.50 may be eight and a half.
        let decimal =
            clock.len() > 1 && !text.contains(':') && text.trim_end().ends_with(&format!("{}.{}", clock[0], clock[1]));
        let clock = if clock.is_empty() { None } else { Some(read_clock(clock, afternoon).filter(|_| !decimal)?) };
        Some(Self { date, order, clock, zone: zone.to_owned() })
    }

    /// Also takes a bare number: a day as Excel counts them, or seconds or milliseconds since 1970.
    pub fn parse_any(text: &str) -> Option<Self> {
        let plausible =
            |stamp: &Self| stamp.wall(DateOrder::Ymd).is_some() || !text.bytes().all(|byte| byte.is_ascii_digit());
        Self::parse(text).filter(plausible).or_else(|| {
            let (time, zone) = match text.parse::<f64>().ok()? {
                days @ 10_000.0..80_000.0 => (((days - 25_569.0) * 86_400.0).round() as i64 * SECOND.millis(), ""),
                seconds @ 1e8..4e9 => ((seconds * 1_000.0).round() as i64, "z"),
                milliseconds @ 1e12..4e12 => (milliseconds as i64, "z"),
                _ => return None,
            };
            Self::parse(&format!(
                "{}{zone}",
                chrono::DateTime::from_timestamp_millis(time)?.format("%Y-%m-%d %H:%M:%S%.f")
            ))
        })
    }

    /// `order` matters only for a date that does not show its own.
    pub fn wall(&self, order: DateOrder) -> Option<NaiveDateTime> {
        let [year, month, day] = match (self.order.unwrap_or(order), self.date) {
            (DateOrder::Ymd, date) => date,
            (DateOrder::Dmy, [day, month, year]) | (DateOrder::Mdy, [month, day, year]) => [year, month, day],
        };
        let year = match year {
            ..70 => year + 2_000,
            70..100 => year + 1_900,
            1_800..2_200 => year,
            _ => return None,
        };
        Some(
            NaiveDateTime::from(NaiveDate::from_ymd_opt(year as i32, month, day)?)
                + self.clock.unwrap_or_default().to_duration(),
        )
    }
}

/// 24:00 is the end of the day.
fn read_clock(parts: &[&str], afternoon: Option<bool>) -> Option<TimeDelta> {
    let parts: Vec<_> = match parts {
        [digits] if (3..=6).contains(&digits.len()) => cut(digits, 2 - digits.len() % 2).collect(),
        [_, _, _, _, _, ..] => return None,
        _ => parts.to_vec(),
    };
    let part = |place: usize, limit: i64| {
        parts.get(place).map_or(Some(0), |part| part.parse().ok().filter(|number| *number < limit))
    };
    let hour = match (part(0, 25)?, afternoon) {
        (hour @ ..=12, Some(afternoon)) => hour % 12 + 12 * i64::from(afternoon),
        (_, Some(false)) => return None,
        (hour, _) => hour,
    };
    let fraction = parts.get(3).map_or(Some(0), |digits| format!("{digits:0<3.3}").parse().ok())?;
    Some(hour * HOUR + part(1, 60)? * MINUTE + part(2, 60)? * SECOND + TimeDelta::from_millis(fraction))
        .filter(|clock| *clock <= DAY)
}

/// Gathers what a file's dates show of the order of their parts.
#[derive(Default)]
pub struct Orders {
    /// For each order, how many dates it cannot read that another can.
    failures: [u64; 3],
    /// For each pair of orders, the first date that they read differently.
    doubts: [Option<(u64, String)>; 3],
}

impl Orders {
    const ALL: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];

    pub fn note(&mut self, line: u64, text: &str, stamp: &Stamp) {
        let walls = if stamp.order.is_some() { return } else { Self::ALL.map(|order| stamp.wall(order)) };
        for (index, wall) in walls.iter().enumerate().filter(|_| walls.iter().any(Option::is_some)) {
            self.failures[index] += u64::from(wall.is_none());
            if wall.zip(walls[(index + 1) % 3]).is_some_and(|(one, other)| one != other) {
                self.doubts[index].get_or_insert_with(|| (line, text.to_owned()));
            }
        }
    }

    /// The order, or else a date that is in doubt. A file that no order reads in full may mix them.
    pub fn settle(self) -> Result<DateOrder, (u64, String)> {
        let best = (0..3).min_by_key(|index| self.failures[*index]).unwrap_or(0);
        let rivals = [(best, (best + 1) % 3), ((best + 2) % 3, (best + 2) % 3)];
        let doubt = rivals
            .into_iter()
            .filter(|(_, rival)| self.failures[best] > 0 || self.failures[*rival] == 0)
            .find_map(|(pair, _)| self.doubts[pair].clone());
        doubt.map_or(Ok(Self::ALL[best]), Err)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(text: &str) -> Option<String> {
        let stamp = Stamp::parse_any(text)?;
        let zone = Zone::parse(&stamp.zone).map(|zone| format!(" {zone}")).unwrap_or_default();
        Some(format!("{}{zone}", stamp.wall(DateOrder::Dmy)?))
    }

    #[test]
    fn one_time_is_read_from_every_spelling() {
        for text in [
            "2020-06-28T20:00",
            "2020/6/28 20:00:00.000",
            "28/06/20 08:00:00 PM",
            "28.06.2020 20:00",
            "28-Jun-2020 20:00",
            "June 28th, 2020 8:00 p.m.",
            "2020年6月28日20时",
            "2020年06月28日 下午 8:00:00",
            "２０２０－０６－２８　２０：００",
            "2020062820",
            "20200628T2000",
            "20200628 20:00",
            "2020 6 28 20",
            "2020-06-28 2000",
            "44010.8333333",
            "Sun, 28 Jun 2020 20h00",
        ] {
            assert_eq!(read(text).as_deref(), Some("2020-06-28 20:00:00"), "{text}");
        }
        assert_eq!(read("2020-12-31 24:00").unwrap(), "2021-01-01 00:00:00");
        assert_eq!(read("2020-06-28 12:05 AM [UTC-07:00]").unwrap(), "2020-06-28 00:05:00 UTC-07:00");
        assert_eq!(read("2020-06-28T20:00:00.25+0530").unwrap(), "2020-06-28 20:00:00.250 UTC+05:30");
        assert_eq!(read("1536181200").unwrap(), "2018-09-05 21:00:00 UTC+00:00");
        for text in [
            "06-28 20:00",
            "6月28日20时",
            "28 Jun 20:00",
            "2020-02-30",
            "2020-06-28 24:01",
            "2020-06-28 8.50",
            "171.66",
            "寸滩",
            "20:00",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn the_order_is_taken_from_the_whole_file_or_asked_for() {
        let settle = |texts: &[&str]| {
            let mut orders = Orders::default();
            texts.iter().for_each(|text| orders.note(1, text, &Stamp::parse(text).unwrap()));
            orders.settle().ok()
        };
        assert_eq!(settle(&["01/02/2024", "13/02/2024"]), Some(DateOrder::Dmy));
        assert_eq!(settle(&["07/01/17", "07/26/17"]), Some(DateOrder::Mdy));
        for doubtful in [&["01/02/2024"][..], &["24/02/13"], &["01/02/2024", "13/02/2024", "02/13/2024"]] {
            assert_eq!(settle(doubtful), None, "{doubtful:?}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(3_000))]

        #[test]
        fn any_text_is_a_real_time_or_none(text in "([0-9]{1,14}|[-/:. T+,]|年|时|pm|Jun|UTC|é){0,10}") {
            prop_assert!(read(&text).is_none_or(|time| ("1800"..="2200-01-01 00:00:01").contains(&time.as_str())));
        }
    }
}
