//! The step of a series at equal steps, as ISO 8601 writes it: `PT15M`, `P1D`.

use chrono::{Months, NaiveDateTime};

use crate::domain::time::{DAY, HOUR, MINUTE, SECOND, TimeDelta};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spacing {
    months: u32,
    length: TimeDelta,
}

impl Spacing {
    pub fn parse(text: &str) -> Option<Self> {
        let mut spacing = Self::default();
        let mut is_clock = false;
        for part in text.strip_prefix('P')?.split_inclusive(|letter: char| letter.is_ascii_uppercase()) {
            if part == "T" {
                is_clock = true;
                continue;
            }
            let (number, letter) = part.split_at_checked(part.len() - 1)?;
            let number = number.parse().ok().filter(|number: &f64| (0.0..1e8).contains(number))?;
            let (months, length) = match (letter, is_clock) {
                ("Y", false) => (12, TimeDelta::ZERO),
                ("M", false) => (1, TimeDelta::ZERO),
                ("W", false) => (0, 7 * DAY),
                ("D", false) => (0, DAY),
                ("H", true) => (0, HOUR),
                ("M", true) => (0, MINUTE),
                ("S", true) => (0, SECOND),
                _ => return None,
            };
            if months > 0 && number.fract() != 0.0 {
                return None;
            }
            spacing.months = spacing.months.checked_add(months * number as u32)?;
            let millis = (length.millis() as f64 * number).round() as i64;
            spacing.length = TimeDelta::from_millis(spacing.length.millis().checked_add(millis)?);
        }
        (spacing != Self::default()).then_some(spacing)
    }

    /// The time that is so many steps after `base`.
    pub fn after(self, base: NaiveDateTime, steps: u32) -> Option<NaiveDateTime> {
        let months = Months::new(self.months.checked_mul(steps)?);
        let length = chrono::TimeDelta::try_milliseconds(self.length.millis().checked_mul(steps.into())?)?;
        base.checked_add_months(months)?.checked_add_signed(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_counted_from_the_base() {
        let base = "2024-01-31T00:00:00".parse().unwrap();
        for (text, expected) in [
            ("PT15M", "2024-01-31 00:30:00"),
            ("P1M", "2024-03-31 00:00:00"),
            ("P0Y0M1DT0H0M0.5S", "2024-02-02 00:00:01"),
        ] {
            assert_eq!(Spacing::parse(text).unwrap().after(base, 2).unwrap().to_string(), expected);
        }
    }

    #[test]
    fn other_text_is_no_spacing() {
        for text in ["", "P", "PT0S", "15M", "P1H", "P0.5M", "P1é"] {
            assert_eq!(Spacing::parse(text), None, "{text}");
        }
    }
}
