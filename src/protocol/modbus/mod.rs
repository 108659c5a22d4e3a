//! Modbus requests and replies: RTU, on a serial line or unchanged over a network, and Modbus TCP.

mod envelope;
mod explain;
mod misfit;
mod reply;
mod request;

use crc::{CRC_16_MODBUS, Crc};

pub use self::explain::explain;
pub use self::misfit::misfit;
pub use self::reply::{Exception, Reply};
pub use self::request::{Operation, Request};
use super::framer::Parse;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);

pub fn crc(bytes: &[u8]) -> u16 {
    CRC.checksum(bytes)
}

/// Appends the checksum, low byte first.
pub fn seal(mut frame: Vec<u8>) -> Vec<u8> {
    frame.extend(crc(&frame).to_le_bytes());
    frame
}

/// Takes a frame that starts with `head` and has `rest` more bytes before its checksum, and gives those bytes.
pub fn sealed<'a>(bytes: &'a [u8], head: &[u8], rest: usize) -> Parse<&'a [u8]> {
    if !bytes.iter().zip(head).all(|(byte, expected)| byte == expected) {
        return Parse::Unknown;
    }
    let length = head.len() + rest + 2;
    match bytes.get(..length).and_then(|frame| frame.split_last_chunk::<2>()) {
        None => Parse::NeedMore,
        Some((body, check)) if crc(body) == u16::from_le_bytes(*check) => Parse::Frame(&body[head.len()..], length),
        Some(_) => Parse::BadChecksum,
    }
}

pub fn words(bytes: &[u8]) -> Vec<u16> {
    bytes.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair)).collect()
}

pub fn word_bytes(words: &[u16]) -> impl Iterator<Item = u8> {
    words.iter().flat_map(|word| word.to_be_bytes())
}
