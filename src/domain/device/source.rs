//! The name of a device's input, and what that name says of it.
//!
//! A station whose device is taken away keeps its wiring, and its stored counts must still give the same rain. So what
//! a source is depends on its name alone. It is asked of the kinds of device once, when the name is read.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Device, DeviceKind};
use crate::domain::Named;
use crate::domain::time::TimeDelta;
use crate::locale::Language;

/// What shared code needs to know of a source.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SourceInfo {
    /// The number by which commands name it, if it is a relay.
    pub relay: Option<u32>,
    /// Switching it on needs an opening, as a gate does.
    pub needs_opening: bool,
    /// Switching it off only stops something. Closing a gate or a valve moves machinery, as opening it does.
    pub off_is_safe: bool,
    /// A command for it also sets the others of its bank, so their positions must be known.
    pub is_in_bank: bool,
    /// If it gives what fell in a fixed time before each reading, that time.
    pub period: Option<TimeDelta>,
    /// If it is a running total, the steps in which one of its units is counted. A tip counter has 1.
    pub tips_per_unit: f64,
}

impl SourceInfo {
    /// A number or a count, with nothing more to it.
    pub const PLAIN: Self = Self {
        relay: None,
        needs_opening: false,
        off_is_safe: true,
        is_in_bank: false,
        period: None,
        tips_per_unit: 1.0,
    };

    pub fn of_relay(relay: u32) -> Self {
        Self { relay: Some(relay), ..Self::PLAIN }
    }
}

/// Such as `ai1`. It is stored, and written in JSON, as that text.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub struct SourceName {
    text: String,
    /// The kind that had something to say of it.
    kind: Option<DeviceKind>,
    info: SourceInfo,
}

impl SourceName {
    pub fn info(&self) -> &SourceInfo {
        &self.info
    }

    /// What people call it, if its kind has a word for it.
    pub fn title(&self, language: Language) -> Option<String> {
        Device::blank(self.kind?).source_title(&self.text, language)
    }

    /// The same source, spelt as readings spell it.
    pub fn respelt(self) -> Self {
        let spelling = self.kind.and_then(|kind| Device::blank(kind).source_spelling(&self.text));
        spelling.map_or(self, Self::from)
    }
}

impl From<String> for SourceName {
    fn from(text: String) -> Self {
        for &kind in DeviceKind::ALL {
            if let Some(info) = Device::blank(kind).source_info(&text) {
                return Self { text, kind: Some(kind), info };
            }
        }
        Self { text, kind: None, info: SourceInfo::PLAIN }
    }
}

impl From<&str> for SourceName {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<SourceName> for String {
    fn from(name: SourceName) -> Self {
        name.text
    }
}

impl std::ops::Deref for SourceName {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl fmt::Display for SourceName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&self.text, formatter)
    }
}

impl fmt::Debug for SourceName {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        fmt::Debug::fmt(&self.text, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::HOUR;

    fn info(source: &str) -> SourceInfo {
        *SourceName::from(source).info()
    }

    #[test]
    fn rain_needs_no_device() {
        assert_eq!(info("pulse1"), SourceInfo::PLAIN);
        assert_eq!(info("26").tips_per_unit, 10.0);
        assert_eq!(info("1A").period, Some(HOUR));
    }

    #[test]
    fn relays_have_their_numbers() {
        let numbers = ["relay2", "coil:0", "valve1", "ai1"].map(|source| info(source).relay);
        assert_eq!(numbers, [Some(2), Some(1), Some(101), None]);
    }

    #[test]
    fn closing_is_not_safe() {
        let safe = ["relay1", "pump1", "valve1", "gate1"].map(|source| info(source).off_is_safe);
        assert_eq!(safe, [true, true, false, false]);
    }
}
