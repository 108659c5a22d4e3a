//! Says what is wrong with bytes that came in place of a reply.

use super::{Request, crc};
use crate::domain::command::Failure;

/// An address, a function, one byte and a checksum.
const SHORTEST_RTU: usize = 5;

/// A whole frame of either framing, whatever it answers.
struct Found {
    transaction: Option<u16>,
    unit: u8,
    function: u8,
}

/// `None` unless `bytes` begin with a whole frame.
pub fn misfit(bytes: &[u8], request: &Request) -> Option<Failure> {
    let found = tcp_frame(bytes).or_else(|| rtu_frame(bytes))?;
    Some(if found.transaction.is_some() != request.transaction.is_some() {
        Failure::OtherFraming
    } else if found.unit != request.unit {
        Failure::OtherUnit
    } else if found.transaction == request.transaction && found.function == request.operation.function() {
        Failure::WrongLength
    } else {
        Failure::OddReply
    })
}

fn tcp_frame(bytes: &[u8]) -> Option<Found> {
    let [high, low, 0, 0, 0, length @ 3..=255, unit, function, ref data @ ..] = *bytes else { return None };
    let is_whole = data.len() + 2 >= usize::from(length);
    is_whole.then_some(Found { transaction: Some(u16::from_be_bytes([high, low])), unit, function })
}

fn rtu_frame(bytes: &[u8]) -> Option<Found> {
    let [unit, function, ..] = *bytes else { return None };
    // The checksum of a frame together with its own checksum is zero.
    let is_whole = (SHORTEST_RTU..=bytes.len()).filter_map(|end| bytes.get(..end)).any(|frame| crc(frame) == 0);
    is_whole.then_some(Found { transaction: None, unit, function })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::bytes;
    use crate::protocol::modbus::{Operation, seal};

    fn read(transaction: Option<u16>) -> Request {
        Request { transaction, unit: 1, operation: Operation::ReadInputRegisters { start: 6, count: 1 } }
    }

    #[test]
    fn rtu_misfits_are_named() {
        for (frame, failure) in [
            ("02 04 02 018F", Failure::OtherUnit),
            ("01 04 04 018F 0000", Failure::WrongLength),
            ("01 03 02 018F", Failure::OddReply),
        ] {
            assert_eq!(misfit(&seal(bytes(frame)), &read(None)), Some(failure), "{frame}");
        }
    }

    #[test]
    fn tcp_misfits_are_named() {
        for (frame, failure) in [
            ("0007 0000 0005 FF 04 02 018F", Failure::OtherUnit),
            ("0007 0000 0007 01 04 04 018F 0000", Failure::WrongLength),
            ("0000 0000 0005 01 04 02 018F", Failure::OddReply),
            ("01 04 02 01 8F F9 04", Failure::OtherFraming),
        ] {
            assert_eq!(misfit(&bytes(frame), &read(Some(7))), Some(failure), "{frame}");
        }
    }

    #[test]
    fn text_is_no_frame() {
        assert_eq!(misfit(b"+CSQ: 23,99\r\n", &read(None)), None);
    }
}
