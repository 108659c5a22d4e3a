//! The units that we can convert. Any other is only a label.

mod spelling;

use super::channel::Quantity;
use super::number::tidy;

/// What a unit measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Length,
    Flow,
    Volume,
    Temperature,
    Pressure,
    Voltage,
    /// That of a unit that we do not know. It converts only to itself with another factor.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    pub dimension: Dimension,
    /// In metres, m³/s, 10⁶ m³, °C, kPa or volts.
    pub size: f64,
    zero: f64,
}

impl Unit {
    /// It may have a power of ten before it, as `0.1 mm` and `万m³` do.
    pub fn parse(text: &str) -> Option<Self> {
        let (factor, known) = spelling::with_factor(&spelling::plain(text))?;
        Some(Self { dimension: known.dimension, size: known.size, zero: known.zero }.times(factor))
    }

    pub fn length(text: &str) -> Option<f64> {
        Self::parse(text).filter(|unit| unit.dimension == Dimension::Length).map(|unit| unit.size)
    }

    pub fn measures(self, quantity: Quantity) -> bool {
        Self::parse(quantity.usual_unit()).is_some_and(|usual| usual.dimension == self.dimension)
    }

    fn times(self, factor: f64) -> Self {
        Self { size: self.size * factor, zero: self.zero / factor, ..self }
    }

    /// Two spellings of one unit may differ in the last bit of their size.
    fn is_same(self, other: Self) -> bool {
        self.dimension == other.dimension && self.zero == other.zero && (self.size / other.size - 1.0).abs() < 1e-12
    }
}

/// Why numbers in one unit cannot be given in another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mismatch {
    /// One of the two is a unit that we do not know.
    Unknown,
    /// They measure different things.
    Unlike,
}

/// By default it changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Conversion(Option<(Unit, Unit)>);

impl Conversion {
    /// `None` if the two measure different things. A unit that we do not know is taken to be the other, so use
    /// [`Self::exactly`] for a unit that a file names.
    pub fn between(from: &str, to: &str) -> Option<Self> {
        match Self::exactly(from, to) {
            Ok(conversion) => Some(conversion),
            Err(Mismatch::Unknown) => Some(Self::default()),
            Err(Mismatch::Unlike) => None,
        }
    }

    /// Takes nothing for granted: a unit that we do not know matches only its own name.
    pub fn exactly(from: &str, to: &str) -> Result<Self, Mismatch> {
        if spelling::plain(from) == spelling::plain(to) {
            return Ok(Self::default());
        }
        let (from, to) = Unit::parse(from).zip(Unit::parse(to)).ok_or(Mismatch::Unknown)?;
        Self::of(from, to)
    }

    /// For a unit that a person gives. It may have any factor, such as the `0.2mm` of a count of tips.
    pub fn given(from: &str, to: &str) -> Result<Self, Mismatch> {
        let outcome = Self::exactly(from, to);
        if outcome != Err(Mismatch::Unknown) {
            return outcome;
        }
        let from = spelling::plain(from);
        let name = from.trim_start_matches(|character: char| character.is_ascii_digit() || character == '.');
        let factor: f64 = from[..from.len() - name.len()].parse().map_err(|_| Mismatch::Unknown)?;
        if !(1e-9..=1e9).contains(&factor) {
            return Err(Mismatch::Unknown);
        }
        if name == spelling::plain(to) {
            let own = Unit { dimension: Dimension::Unknown, size: 1.0, zero: 0.0 };
            return Self::of(own.times(factor), own);
        }
        let (from, to) = Unit::parse(name).zip(Unit::parse(to)).ok_or(Mismatch::Unknown)?;
        Self::of(from.times(factor), to)
    }

    fn of(from: Unit, to: Unit) -> Result<Self, Mismatch> {
        if from.dimension != to.dimension {
            Err(Mismatch::Unlike)
        } else if from.is_same(to) {
            Ok(Self::default())
        } else {
            Ok(Self(Some((from, to))))
        }
    }

    pub fn changes(self) -> bool {
        self.0.is_some()
    }

    pub fn apply(self, value: f64) -> f64 {
        self.0.map_or(value, |(from, to)| tidy((value - from.zero) * from.size / to.size + to.zero))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_units_convert() {
        for (value, from, to, expected) in [
            (10.0, "feet", "m", 3.048),
            (15.2, "dm", "m", 1.52),
            (1_000.0, "ft^3/s", "m³/s", 28.316_846_592),
            (86.4, "ML/day", "m3/s", 1.0),
            (2.5, "亿m³", "10^6 m3", 250.0),
            (1_250.0, "×10⁴m³", "10^6 m3", 12.5),
            (1_000.0, "AF", "10^6 m3", 1.233_481_837_55),
            (212.0, "°F", "Deg C", 100.0),
            (59.0, "*F", "°C", 15.0),
            (125.0, "0.1 degrees Celsius", "°C", 12.5),
            (113.0, "tenths of mm", "mm", 11.3),
            (152.0, "cm NAP", "mAHD", 1.52),
        ] {
            assert_eq!(Conversion::exactly(from, to).unwrap().apply(value), expected, "{from}");
        }
    }

    #[test]
    fn spellings_of_one_unit_change_nothing() {
        for from in ["hm³", "百万立方米", "10⁶ m³", "million cubic metres"] {
            assert!(!Conversion::exactly(from, "10^6 m3").unwrap().changes(), "{from}");
        }
    }

    #[test]
    fn unknown_unit_matches_only_itself() {
        assert_eq!(Conversion::exactly("gpm", "m3/s"), Err(Mismatch::Unknown));
        assert_eq!(Conversion::exactly("mg/l", "mg/L"), Ok(Conversion::default()));
        assert_eq!(Conversion::between("gpm", "m3/s"), Some(Conversion::default()));
    }

    #[test]
    fn pressure_is_no_level() {
        assert_eq!(Conversion::exactly("psi", "m"), Err(Mismatch::Unlike));
        assert_eq!(Conversion::between("cfs", "m"), None);
    }

    #[test]
    fn given_unit_may_have_any_factor() {
        assert_eq!(Conversion::given("0.2mm", "mm").unwrap().apply(3.0), 0.6);
        assert_eq!(Conversion::given("0.5 NTU", "NTU").unwrap().apply(3.0), 1.5);
        assert_eq!(Conversion::given("0mm", "mm"), Err(Mismatch::Unknown));
    }
}
