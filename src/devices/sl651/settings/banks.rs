//! Pumps, valves and gates. One command sets every unit of its kind.

use std::borrow::Cow;

use super::source::Source;

/// Of each kind, at one station.
pub const MAX_UNITS: u8 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Bank {
    Pumps,
    Valves,
    Gates,
}

impl Bank {
    pub const ALL: [Self; 3] = [Self::Pumps, Self::Valves, Self::Gates];

    pub fn word(self) -> &'static str {
        ["pump", "valve", "gate"][self as usize]
    }

    /// Pump 1 is relay 1, valve 1 is relay 101, and gate 1 is relay 201.
    pub fn relay(self, unit: u8) -> u32 {
        100 * self as u32 + u32::from(unit)
    }

    pub fn of_relay(relay: u32) -> Option<(Self, u8)> {
        Some((*Self::ALL.get(relay as usize / 100)?, (relay % 100) as u8))
            .filter(|(_, unit)| (1..=MAX_UNITS).contains(unit))
    }
}

/// How every unit of a bank stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Positions {
    pub on: Vec<bool>,
    /// For gates, in centimetres. `None` is one that could not be read.
    pub openings: Vec<Option<u32>>,
}

impl Positions {
    /// What to send where one unit is all that there is.
    pub fn of_one(bank: Bank) -> Self {
        if bank == Bank::Gates {
            Self { on: vec![false], openings: vec![Some(0)] }
        } else {
            Self { on: vec![false; 8], openings: Vec::new() }
        }
    }

    /// These with one unit moved. `None` if they lack that unit, or some other's opening.
    pub fn with(&self, unit: u8, on: bool, opening: Option<u32>) -> Option<Self> {
        let (mut moved, place) = (self.clone(), usize::from(unit).checked_sub(1)?);
        *moved.on.get_mut(place)? = on;
        if let Some(own) = moved.openings.get_mut(place) {
            *own = if on { opening } else { Some(0) };
        }
        moved.openings.iter().all(Option::is_some).then_some(moved)
    }

    pub fn of(&self, unit: u8) -> Option<(bool, Option<u32>)> {
        let place = usize::from(unit).checked_sub(1)?;
        let on = *self.on.get(place)?;
        Some((on, self.openings.get(place).copied().flatten().filter(|_| on)))
    }

    pub fn values(&self, bank: Bank) -> impl Iterator<Item = (Cow<'static, str>, f64)> {
        let states =
            self.on.iter().zip(1..=MAX_UNITS).map(move |(on, unit)| (Source::Unit(bank, unit), f64::from(*on)));
        let metres = |cm: &Option<u32>| cm.map_or(f64::NAN, |cm| f64::from(cm) / 100.0);
        let openings =
            self.openings.iter().zip(1..=MAX_UNITS).map(move |(cm, unit)| (Source::Opening(unit), metres(cm)));
        states.chain(openings).map(|(source, value)| (source.to_string().into(), value))
    }
}
