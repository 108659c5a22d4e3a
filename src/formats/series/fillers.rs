//! Numbers that stand for no value, and numbers that may.

use crate::domain::channel::Quantity;

/// Chinese weather records write a trace of rain so.
pub const TRACE_OF_RAIN: f64 = 32_700.0;
/// They write these where rain was not measured.
pub const NO_RAIN_VALUE: [f64; 3] = [32_744.0, 32_766.0, 32_767.0];

/// They add 30000, 31000 or 32000 to the depth of snow, of sleet, and of dew or frost.
pub fn is_snow_code(number: f64) -> bool {
    (30_000.0..TRACE_OF_RAIN).contains(&number) && number.fract() == 0.0
}

/// Those that loggers and services use, and that could also be measured somewhere.
const USUAL: [f64; 37] = [
    -1.0, -9.0, -9.99, -9.999, -77.7, -88.8, -99.0, -99.9, -99.99, -99.999, -777.0, -888.0, -7_777.0, -8_888.0,
    -9_998.0, -32_766.0, -3_276.8, -327.68, 99.99, 99.999, 999.0, 999.9, 999.99, 999.999, 8_888.0, 9_999.0, 9_999.9,
    9_999.99, 99_999.0, 99_999.9, 999_999.0, 32_700.0, 32_744.0, 32_766.0, 32_767.0, 65_535.0, 6_553.5,
];

pub fn may_be_filler(number: f64) -> bool {
    USUAL.contains(&number) || crate::formats::figure::is_filler(number)
}

/// The first place of a number that may be a filler.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Suspect {
    pub line: u64,
    pub number: f64,
}

/// Gathers a column's numbers, to tell a filler from a value by how far it lies from the others.
#[derive(Clone, Debug, Default)]
pub struct Spread {
    suspects: Vec<Suspect>,
    /// The lowest and the highest of the other numbers.
    range: Option<(f64, f64)>,
}

impl Spread {
    pub fn note(&mut self, line: u64, number: f64) {
        if !USUAL.contains(&number) {
            let (low, high) = self.range.unwrap_or((number, number));
            self.range = Some((low.min(number), high.max(number)));
        } else if self.suspects.iter().all(|known| known.number != number) {
            self.suspects.push(Suspect { line, number });
        }
    }

    /// Those that stand apart from the column's other numbers.
    pub fn outliers(&self, quantity: Quantity) -> impl Iterator<Item = Suspect> {
        let stands_apart = move |suspect: &Suspect| {
            let number = suspect.number;
            let is_never_negative = matches!(quantity, Quantity::Discharge | Quantity::Storage);
            let Some((low, high)) = self.range else { return number <= -77.0 || number >= 8_888.0 };
            if number < 0.0 && is_never_negative && low >= 0.0 {
                return true;
            }
            // A level or a temperature of -1 is ordinary.
            let margin = (high - low).max(high.abs() / 2.0).max(low.abs() / 2.0);
            ![-1.0, -9.0].contains(&number) && (number < low - margin || number > high + margin)
        };
        self.suspects.iter().copied().filter(stands_apart)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn outliers(quantity: Quantity, numbers: &[f64]) -> Vec<f64> {
        let mut spread = Spread::default();
        numbers.iter().for_each(|number| spread.note(1, *number));
        spread.outliers(quantity).map(|suspect| suspect.number).collect()
    }

    #[test]
    fn filler_stands_apart() {
        assert_eq!(outliers(Quantity::Stage, &[1.52, -99.9, 1.56, 999.9]), [-99.9, 999.9]);
        assert_eq!(outliers(Quantity::Discharge, &[120.0, -1.0, 3.0]), [-1.0]);
    }

    #[test]
    fn value_among_its_like_is_no_filler() {
        assert!(outliers(Quantity::Stage, &[999.85, 999.9, 999.99, 1_000.1]).is_empty());
        assert!(outliers(Quantity::Stage, &[0.2, -1.0]).is_empty());
    }
}
