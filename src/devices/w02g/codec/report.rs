//! The unit's ten input registers: relays, inputs, four counters and four analogue values.

use crate::domain::reading::RawValues;
use crate::protocol::framer::Parse;
use crate::protocol::modbus::{Operation, Reply, Request, sealed, words};

const REGISTERS: usize = 10;
/// The manual once speaks of 11 registers, so a somewhat longer report is taken too.
const MAX_REGISTERS: usize = 32;

const ANALOGUE: [&str; 4] = ["ai1", "ai2", "ai3", "ai4"];
const INPUTS: [&str; 4] = ["di1", "di2", "di3", "di4"];
const PULSES: [&str; 4] = ["pulse1", "pulse2", "pulse3", "pulse4"];
/// Each with its bit. They are in order of their names, so that a report's values need no sorting.
#[rustfmt::skip]
const RELAYS: [(&str, u8); 16] = [
    ("relay1", 0), ("relay10", 9), ("relay11", 10), ("relay12", 11), ("relay13", 12), ("relay14", 13), ("relay15", 14),
    ("relay16", 15), ("relay2", 1), ("relay3", 2), ("relay4", 3), ("relay5", 4), ("relay6", 5), ("relay7", 6),
    ("relay8", 7), ("relay9", 8),
];

pub fn read_everything(unit: u8) -> Request {
    Request { transaction: None, unit, operation: Operation::ReadInputRegisters { start: 0, count: REGISTERS as u16 } }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Report {
    pub unit: u8,
    pub relays: u16,
    pub inputs: u16,
    pub pulses: [u16; 4],
    pub analogue: [u16; 4],
}

impl Report {
    pub fn parse(bytes: &[u8]) -> Parse<Self> {
        match *bytes {
            [] | [1..=255] | [1..=255, 0x04] => Parse::NeedMore,
            [unit @ 1..=255, 0x04, length, ..]
                if length % 2 == 0 && (REGISTERS..=MAX_REGISTERS).contains(&usize::from(length / 2)) =>
            {
                sealed(bytes, &[unit, 0x04, length], length.into()).map(|data| {
                    let words = words(data);
                    let four = |start: usize| std::array::from_fn(|index| words[start + index]);
                    Self { unit, relays: words[0], inputs: words[1], pulses: four(2), analogue: four(6) }
                })
            }
            _ => Parse::Unknown,
        }
    }

    pub fn registers(&self) -> Vec<u16> {
        [&[self.relays, self.inputs][..], &self.pulses, &self.analogue].concat()
    }

    pub fn encode(&self) -> Vec<u8> {
        Reply::Registers(self.registers()).encode(&read_everything(self.unit))
    }

    pub fn values(&self) -> RawValues {
        let analogue = ANALOGUE.into_iter().zip(self.analogue);
        let inputs = INPUTS.into_iter().zip(0..).map(|(name, bit)| (name, self.inputs >> bit & 1));
        let pulses = PULSES.into_iter().zip(self.pulses);
        let relays = RELAYS.into_iter().map(|(name, bit)| (name, self.relays >> bit & 1));
        let mut values = Vec::with_capacity(ANALOGUE.len() + INPUTS.len() + PULSES.len() + RELAYS.len());
        for (name, value) in analogue.chain(inputs).chain(pulses).chain(relays) {
            values.push((name.into(), f64::from(value)));
        }
        values.into_iter().collect()
    }
}
