//! The standard's table of what a station can measure.

use std::fmt;

use crate::domain::channel::Quantity::{self, Discharge, Other, Rain, Stage, Temperature, Voltage};
use crate::domain::time::{DAY, HOUR, MINUTE, TimeDelta};
use crate::locale::Language;

pub const SLOTS: usize = 12;
pub const SLOT_MINUTES: u32 = 5;
pub const SLOT: TimeDelta = TimeDelta::minutes(SLOT_MINUTES as i64);

/// The first guide of a run, how many it has, and their code, quantity, unit and usual def.
#[rustfmt::skip]
const TABLE: &[(u16, u16, &str, Quantity, &str, u8)] = &[
    (0x01, 1, "AC", Other, "m2", 0x22), (0x02, 1, "AI", Temperature, "°C", 0x11),
    (0x03, 1, "C", Temperature, "°C", 0x11), (0x06, 1, "ED", Other, "mm", 0x19),
    (0x07, 1, "EJ", Other, "mm", 0x19), (0x08, 1, "FL", Other, "hPa", 0x18),
    (0x09, 1, "GH", Other, "m", 0x1A), (0x0A, 1, "GN", Other, "", 0x10),
    (0x0B, 1, "GS", Other, "", 0x08), (0x0C, 1, "GT", Other, "", 0x10),
    (0x0D, 1, "GTP", Temperature, "°C", 0x11), (0x0E, 1, "H", Other, "m", 0x1A),
    (0x0F, 1, "HW", Other, "m", 0x1A), (0x10, 1, "M10", Other, "%", 0x11),
    (0x11, 1, "M20", Other, "%", 0x11), (0x12, 1, "M30", Other, "%", 0x11),
    (0x13, 1, "M40", Other, "%", 0x11), (0x14, 1, "M50", Other, "%", 0x11),
    (0x15, 1, "M60", Other, "%", 0x11), (0x16, 1, "M80", Other, "%", 0x11),
    (0x17, 1, "M100", Other, "%", 0x11), (0x18, 1, "MST", Other, "%", 0x11),
    (0x19, 1, "NS", Other, "", 0x08), (0x1A, 1, "P1", Rain, "mm", 0x19),
    (0x1B, 1, "P2", Rain, "mm", 0x19), (0x1C, 1, "P3", Rain, "mm", 0x19),
    (0x1D, 1, "P6", Rain, "mm", 0x19), (0x1E, 1, "P12", Rain, "mm", 0x19),
    (0x1F, 1, "PD", Rain, "mm", 0x19), (0x20, 1, "PJ", Rain, "mm", 0x19),
    (0x21, 1, "PN01", Rain, "mm", 0x19), (0x22, 1, "PN05", Rain, "mm", 0x19),
    (0x23, 1, "PN10", Rain, "mm", 0x19), (0x24, 1, "PN30", Rain, "mm", 0x19),
    (0x25, 1, "PR", Other, "mm", 0x19), (0x26, 1, "PT", Rain, "mm", 0x19),
    (0x27, 1, "Q", Discharge, "m3/s", 0x2B), (0x28, 8, "Q", Discharge, "m3/s", 0x2B),
    (0x30, 1, "QA", Discharge, "m3/s", 0x2B), (0x31, 1, "QZ", Discharge, "m3/s", 0x2B),
    (0x32, 1, "SW", Other, "10⁴ t", 0x33), (0x33, 1, "UC", Other, "", 0x08),
    (0x34, 1, "UE", Other, "", 0x08), (0x35, 1, "US", Other, "m/s", 0x11),
    (0x36, 1, "VA", Other, "m/s", 0x1B), (0x37, 1, "VJ", Other, "m/s", 0x1B),
    (0x38, 1, "VT", Voltage, "V", 0x12), (0x39, 1, "Z", Stage, "m", 0x23),
    (0x3A, 1, "ZB", Stage, "m", 0x23), (0x3B, 1, "ZU", Stage, "m", 0x23),
    (0x3C, 8, "Z", Stage, "m", 0x23), (0x44, 1, "SQ", Other, "kg/m3", 0x2B),
    (0x45, 1, "ZT", Other, "", 0x20), (0x46, 1, "pH", Other, "", 0x12),
    (0x47, 1, "DO", Other, "mg/L", 0x11), (0x48, 1, "COND", Other, "µS/cm", 0x18),
    (0x49, 1, "TURB", Other, "度", 0x10), (0x4A, 1, "CODMN", Other, "mg/L", 0x11),
    (0x4B, 1, "REDOX", Other, "mV", 0x19), (0x4C, 1, "NH4N", Other, "mg/L", 0x1A),
    (0x4D, 1, "TP", Other, "mg/L", 0x1B), (0x4E, 1, "TN", Other, "mg/L", 0x1A),
    (0x4F, 1, "TOC", Other, "mg/L", 0x12), (0x50, 1, "CU", Other, "mg/L", 0x24),
    (0x51, 1, "ZN", Other, "mg/L", 0x1C), (0x52, 1, "SE", Other, "mg/L", 0x25),
    (0x53, 1, "AS", Other, "mg/L", 0x25), (0x54, 1, "THG", Other, "mg/L", 0x25),
    (0x55, 1, "CD", Other, "mg/L", 0x25), (0x56, 1, "PB", Other, "mg/L", 0x25),
    (0x57, 1, "CHLA", Other, "mg/L", 0x12), (0x58, 8, "WP", Other, "kPa", 0x1A),
    (0x60, 8, "SYL", Other, "m3", 0x33), (0x68, 8, "SBL", Other, "m3/h", 0x2A),
    (0x70, 1, "VTA", Other, "V", 0x11), (0x71, 1, "VTB", Other, "V", 0x11),
    (0x72, 1, "VTC", Other, "V", 0x11), (0x73, 1, "VIA", Other, "A", 0x11),
    (0x74, 1, "VIB", Other, "A", 0x11), (0x75, 1, "VIC", Other, "A", 0x11),
    (0xF4, 1, "DRP", Rain, "mm", 0x60), (0xF5, 8, "DRZ", Other, "m", 0xC0),
];

/// Its guide byte, or `FF` and one more for a vendor's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Element(pub u16);

pub struct Kind {
    first: Element,
    /// Its place in a run of like elements, from 1.
    number: Option<u16>,
    code: &'static str,
    pub quantity: Quantity,
    pub unit: &'static str,
    def: u8,
}

impl fmt::Display for Element {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:02X}", self.0)
    }
}

impl Element {
    pub const RAIN_TODAY: Self = Self(0x20);
    pub const RAIN_FIVE_MINUTES: Self = Self(0x22);
    pub const RAIN_TOTAL: Self = Self(0x26);
    pub const DISCHARGE: Self = Self(0x27);
    pub const OUTFLOW: Self = Self(0x30);
    pub const SUPPLY: Self = Self(0x38);
    pub const STAGE: Self = Self(0x39);
    pub const UPPER_LEVEL: Self = Self(0x3B);
    pub const STATUS: Self = Self(0x45);
    pub const RAIN_SLOTS: Self = Self(0xF4);
    pub const LEVEL_SLOTS: Self = Self(0xF5);

    /// Only those that can hold a number.
    pub fn parse(text: &str) -> Option<Self> {
        let element = Self(u16::from_str_radix(text, 16).ok()?);
        let is_number = matches!(element.0, 0x01..=0x03 | 0x06..=0xEF | 0xF4..=0xFC | 0xFF00..);
        (is_number && element.to_string().eq_ignore_ascii_case(text)).then_some(element)
    }

    /// By the standard's letters for it, such as `Z` or `PD`.
    pub fn from_code(code: &str) -> Option<Self> {
        let mut all = TABLE.iter().flat_map(|row| row.0..row.0 + row.1).map(Self);
        all.find(|element| element.key().eq_ignore_ascii_case(code))
    }

    /// `None` for a vendor's own.
    pub fn kind(self) -> Option<Kind> {
        let &(first, count, code, quantity, unit, def) =
            TABLE.iter().find(|row| (row.0..row.0 + row.1).contains(&self.0))?;
        Some(Kind { first: Self(first), number: (count > 1).then_some(self.0 - first + 1), code, quantity, unit, def })
    }

    pub fn name(self, language: Language) -> String {
        match self.kind() {
            Some(kind) => {
                language.format(&format!("element-{}", kind.first), &[("value", kind.number.unwrap_or(1).to_string())])
            }
            None => language.format("element-other", &[("value", self.to_string())]),
        }
    }

    /// The standard's letters for it, in lower case, to serve as a channel's key.
    pub fn key(self) -> String {
        let code =
            |kind: Kind| format!("{}{}", kind.code, kind.number.map(|number| number.to_string()).unwrap_or_default());
        self.kind().map_or_else(|| format!("x{self}"), code).to_lowercase()
    }

    /// For asking. What a station sends is read by the def that comes with it.
    pub fn usual_def(self) -> u8 {
        self.kind().map_or(0, |kind| kind.def)
    }

    pub fn has_slots(self) -> bool {
        (0xF4..=0xFC).contains(&self.0)
    }

    /// Whether one report may hold it several times over, as it does for each group of gates.
    pub fn repeats(self) -> bool {
        matches!(self.0, 0x09..=0x0C | 0x31) || self.kind().is_none()
    }

    /// For the rain of a fixed time before it, that time.
    pub fn period(self) -> Option<TimeDelta> {
        Some(match self.0 {
            0x1A..=0x1E => [1, 2, 3, 6, 12][usize::from(self.0 - 0x1A)] * HOUR,
            0x1F => DAY,
            0x21..=0x24 => [1, 5, 10, 30][usize::from(self.0 - 0x21)] * MINUTE,
            0xF4 => i64::from(SLOT_MINUTES) * MINUTE,
            _ => return None,
        })
    }

    /// Takes out the numbers that are codes. NaN is no value.
    pub fn decode(self, raw: f64) -> f64 {
        match (self.0, raw) {
            // A gate that is shut.
            (0x09, 444.0) => 0.0,
            // One that is absent, lifted clear or fully open; a dry well; and a level with no sensor.
            (0x09, 555.0 | 888.0 | 999.0) | (0x0E, 444.0) | (0x39..=0x43, 9_999.99..) => f64::NAN,
            _ => raw,
        }
    }
}
