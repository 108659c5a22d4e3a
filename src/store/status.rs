//! A sample's origin, quality, flag and whether it stands for a day, stored as one number. A good live sample's takes
//! no room in SQLite.

use super::sql::{Error, Result};
use crate::domain::Named;
use crate::domain::sample::{Flag, Origin, Quality, Sample};
use crate::domain::time::Timestamp;

/// Is added for the value of a whole day. It lies above the codes of the flags.
const WHOLE_DAY: i64 = 1_024;

pub(super) fn of(sample: &Sample) -> i64 {
    let stands = if sample.is_whole_day() { WHOLE_DAY } else { 0 };
    sample.origin.code() + 4 * sample.quality.code() + 16 * sample.flag.map_or(0, Code::code) + stands
}

/// A sample that has this status, and as yet no number.
pub(super) fn sample(time: Timestamp, status: i64) -> Result<Sample> {
    let flag = match status % WHOLE_DAY / 16 {
        0 => None,
        code => Some(Flag::from_code(code)?),
    };
    Ok(Sample {
        time,
        number: None,
        quality: Quality::from_code(status / 4 % 4)?,
        flag,
        origin: Origin::from_code(status % 4)?,
        since: None,
        // Rows of release 1 have only the flag.
        whole_day: status >= WHOLE_DAY || flag == Some(Flag::WholeDay),
    })
}

/// In SQL, the code of the origin of a row of `table`.
pub(super) fn origin(table: &str) -> String {
    format!("{table}.status % 4")
}

/// The same for its quality.
pub(super) fn quality(table: &str) -> String {
    format!("{table}.status / 4 % 4")
}

/// The same for its flag, which is 0 for none.
pub(super) fn flag(table: &str) -> String {
    format!("{table}.status % {WHOLE_DAY} / 16")
}

/// A stored number that stands for a name. The numbers are part of the stored format, and the view uses them.
pub(super) trait Code: Named {
    fn code(self) -> i64;

    fn from_code(code: i64) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|variant| variant.code() == code);
        known.ok_or_else(|| Error::Unreadable(format!("code {code}")))
    }
}

impl Code for Quality {
    fn code(self) -> i64 {
        match self {
            Self::Good => 0,
            Self::Estimated => 1,
            Self::Suspect => 2,
            Self::Bad => 3,
        }
    }
}

impl Code for Origin {
    fn code(self) -> i64 {
        match self {
            Self::Live => 0,
            Self::Stored => 1,
            Self::Entered => 2,
        }
    }
}

impl Code for Flag {
    fn code(self) -> i64 {
        match self {
            Self::BrokenLoop => 1,
            Self::BelowRange => 2,
            Self::AboveRange => 3,
            Self::OverTop => 4,
            Self::NoValue => 5,
            Self::CounterFell => 6,
            Self::CounterGlitch => 7,
            Self::CounterRestart => 8,
            Self::CounterJump => 9,
            Self::ClockError => 10,
            Self::Implausible => 11,
            Self::Spike => 12,
            Self::Rate => 13,
            Self::FlatLine => 14,
            Self::Corrected => 15,
            Self::Replaced => 16,
            Self::MarkedBad => 17,
            Self::BeyondRating => 18,
            Self::WholeDay => 19,
            Self::StaffReading => 20,
        }
    }
}
