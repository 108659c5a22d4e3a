//! What a unit answers. A reply does not say what it answers, so it is read in the light of its request.

use super::{Operation, Request, crc, envelope, seal, sealed, word_bytes, words};
use crate::protocol::framer::Parse;

const EXCEPTION_BIT: u8 = 0x80;
/// A full page: 56 records of 30 bytes.
const MAX_RECORD_BYTES: usize = 1_680;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exception(pub u8);

impl Exception {
    pub const UNKNOWN_FUNCTION: Self = Self(1);
    pub const BAD_ADDRESS: Self = Self(2);
    /// The unit has taken the request, and needs a long time for it.
    pub const ACKNOWLEDGED: Self = Self(5);
    pub const BUSY: Self = Self(6);
    /// A gateway has no line for the unit's address.
    pub const NO_PATH: Self = Self(0x0A);
    /// A gateway asked the unit, and got no answer.
    pub const TARGET_SILENT: Self = Self(0x0B);
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    Bits(Vec<bool>),
    Registers(Vec<u16>),
    Written,
    /// A page of stored records, still as bytes.
    Records(Vec<u8>),
    Refused(Exception),
}

impl Reply {
    pub fn parse_exception(bytes: &[u8], unit: u8, function: u8) -> Parse<Exception> {
        sealed(bytes, &[unit, function | EXCEPTION_BIT], 1).map(|code| Exception(code[0]))
    }

    pub fn encode_exception(unit: u8, function: u8, exception: Exception) -> Vec<u8> {
        seal(vec![unit, function | EXCEPTION_BIT, exception.0])
    }

    /// Takes only what has the very shape that `request` calls for.
    pub fn parse(bytes: &[u8], request: &Request) -> Parse<Self> {
        match request.transaction {
            None => Self::parse_rtu(bytes, request),
            Some(transaction) if bytes.iter().zip(transaction.to_be_bytes()).all(|(a, b)| *a == b) => {
                envelope::open(bytes, |_, frame| Self::parse_rtu(frame, request))
            }
            Some(_) => Parse::Unknown,
        }
    }

    /// What was read, with a word for each bit.
    pub fn words(self) -> Vec<u16> {
        match self {
            Self::Bits(bits) => bits.into_iter().map(u16::from).collect(),
            Self::Registers(words) => words,
            _ => Vec::new(),
        }
    }

    fn parse_rtu(bytes: &[u8], request: &Request) -> Parse<Self> {
        let (unit, function) = (request.unit, request.operation.function());
        let data = |length: u16| sealed(bytes, &[unit, function, length as u8], length.into());
        let answer = match request.operation {
            Operation::ReadCoils { count, .. } | Operation::ReadDiscreteInputs { count, .. } => data(count.div_ceil(8))
                .map(|data| {
                    let bits = data.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
                    Self::Bits(bits.take(count.into()).collect())
                }),
            Operation::ReadHoldingRegisters { count, .. } | Operation::ReadInputRegisters { count, .. } => {
                data(count.saturating_mul(2)).map(|data| Self::Registers(words(data)))
            }
            Operation::WriteCoil { .. } | Operation::WriteRegisters { .. } => {
                sealed(bytes, &request.head(), 0).map(|_| Self::Written)
            }
            Operation::ReadRecords { .. } => Self::parse_records(bytes, unit),
        };
        answer.or(Self::parse_exception(bytes, unit, function).map(Self::Refused))
    }

    /// Its length takes two bytes. The manual's example has its checksum high byte first, unlike every other frame,
    /// so here either order is taken.
    fn parse_records(bytes: &[u8], unit: u8) -> Parse<Self> {
        let Some(&[_, _, high, low]) = bytes.first_chunk() else {
            return if [unit, 0x41].starts_with(&bytes[..bytes.len().min(2)]) {
                Parse::NeedMore
            } else {
                Parse::Unknown
            };
        };
        let length = usize::from(u16::from_be_bytes([high, low]));
        match sealed(bytes, &[unit, 0x41, high, low], length) {
            _ if length > MAX_RECORD_BYTES => Parse::Unknown,
            Parse::BadChecksum if bytes[4 + length..].starts_with(&crc(&bytes[..4 + length]).to_be_bytes()) => {
                Parse::Frame(Self::Records(bytes[4..4 + length].to_vec()), length + 6)
            }
            parsed => parsed.map(|data| Self::Records(data.to_vec())),
        }
    }

    /// Writes a reply, as a unit does.
    pub fn encode(&self, request: &Request) -> Vec<u8> {
        envelope::wrap(request.transaction, self.encode_rtu(request))
    }

    fn encode_rtu(&self, request: &Request) -> Vec<u8> {
        let (unit, function) = (request.unit, request.operation.function());
        let data: Vec<u8> = match self {
            Self::Bits(bits) => {
                bits.chunks(8).map(|byte| byte.iter().rfold(0, |sum, bit| sum << 1 | u8::from(*bit))).collect()
            }
            Self::Registers(registers) => word_bytes(registers).collect(),
            Self::Records(data) => {
                return seal([&[unit, function][..], &(data.len() as u16).to_be_bytes(), data].concat());
            }
            Self::Written => return seal(request.head()),
            Self::Refused(exception) => return Self::encode_exception(unit, function, *exception),
        };
        seal([unit, function, data.len() as u8].into_iter().chain(data).collect())
    }
}
