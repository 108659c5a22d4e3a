//! The envelope: addresses, function, length, control characters and checksum.

use crate::protocol::framer::{Grammar, Parse};
use crate::protocol::modbus::crc;

pub const MARK: [u8; 2] = [0x7E, 0x7E];
/// Up to and with the start character.
pub const HEADER: usize = 14;
/// The end character and the checksum.
pub const TRAILER: usize = 3;
const STX: u8 = 0x02;
const SYN: u8 = 0x16;
const DOWNWARD: u8 = 0x80;

pub type Address = [u8; 5];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// The station has no more to send.
    Etx = 0x03,
    /// It has more.
    Etb = 0x17,
    /// A command.
    Enq = 0x05,
    /// Send the next.
    Ack = 0x06,
    /// Send that packet again.
    Nak = 0x15,
    /// You may hang up.
    Eot = 0x04,
    /// Stay on the line.
    Esc = 0x1B,
}

impl End {
    pub const ALL: [Self; 7] = [Self::Etx, Self::Etb, Self::Enq, Self::Ack, Self::Nak, Self::Eot, Self::Esc];

    pub fn is_upward(self) -> bool {
        matches!(self, Self::Etx | Self::Etb)
    }
}

/// The place of a frame's body in a longer one. Numbers start at 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Packet {
    pub count: u16,
    pub number: u16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    pub centre: u8,
    pub station: Address,
    pub password: u16,
    pub function: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub header: Header,
    pub packet: Option<Packet>,
    pub body: Vec<u8>,
    /// It also says which way the frame goes.
    pub end: End,
}

/// Why bytes are not a frame.
#[derive(Clone, Debug, PartialEq)]
pub enum Flaw {
    Mark,
    Direction,
    Empty,
    Start,
    /// With the length that it should have, if its header is there to say.
    CutOff(Option<usize>),
    End,
    Packet,
    /// With what the frame would be, and the right checksum.
    Checksum(Frame, u16),
}

impl Frame {
    pub fn read(bytes: &[u8]) -> Result<Self, Flaw> {
        if !bytes.iter().zip(MARK).all(|(byte, mark)| *byte == mark) {
            return Err(Flaw::Mark);
        }
        let &[_, _, a, b, c, d, e, f, p1, p0, function, high, low, start] =
            bytes.first_chunk::<HEADER>().ok_or(Flaw::CutOff(None))?;
        let (upward, centre, station) = match high & 0xF0 {
            0 => (true, a, [b, c, d, e, f]),
            DOWNWARD => (false, f, [a, b, c, d, e]),
            _ => return Err(Flaw::Direction),
        };
        let length = usize::from(u16::from_be_bytes([high & 0x0F, low]));
        if length == 0 || ![STX, SYN].contains(&start) {
            return Err(if length == 0 { Flaw::Empty } else { Flaw::Start });
        }
        let whole = HEADER + length + TRAILER;
        let Some([body @ .., end, c1, c0]) = bytes.get(HEADER..whole) else { return Err(Flaw::CutOff(Some(whole))) };
        let end = End::ALL.into_iter().find(|known| *known as u8 == *end && known.is_upward() == upward);
        let (packet, body) = match body {
            _ if start == STX => (None, body),
            &[x, y, z, ref rest @ ..] => {
                let (count, number) = (u16::from_be_bytes([x, y]) >> 4, u16::from_be_bytes([y & 0x0F, z]));
                (Some(Packet { count, number }), rest)
            }
            _ => return Err(Flaw::Packet),
        };
        let header = Header { centre, station, password: u16::from_be_bytes([p1, p0]), function };
        let (frame, right) =
            (Self { header, packet, body: body.to_vec(), end: end.ok_or(Flaw::End)? }, crc(&bytes[..whole - 2]));
        match packet {
            _ if right != u16::from_be_bytes([*c1, *c0]) => Err(Flaw::Checksum(frame, right)),
            Some(Packet { count, number }) if !(1..=count).contains(&number) => Err(Flaw::Packet),
            _ => Ok(frame),
        }
    }

    /// Where its body starts.
    pub fn body_offset(&self) -> usize {
        HEADER + if self.packet.is_some() { 3 } else { 0 }
    }

    pub fn length(&self) -> usize {
        self.body_offset() + self.body.len() + TRAILER
    }

    pub fn encode(&self) -> Vec<u8> {
        let (Header { centre, station, password, function }, upward) = (self.header, self.end.is_upward());
        let [high, low] = ((self.length() - HEADER - TRAILER) as u16).to_be_bytes();
        let mut bytes = MARK.to_vec();
        bytes.extend(if upward { [&[centre][..], &station].concat() } else { [&station[..], &[centre]].concat() });
        bytes.extend(password.to_be_bytes());
        bytes.extend([function, if upward { high } else { high | DOWNWARD }, low]);
        match self.packet {
            Some(Packet { count, number }) => {
                bytes.push(SYN);
                bytes.extend(&(u32::from(count) << 12 | u32::from(number)).to_be_bytes()[1..]);
            }
            None => bytes.push(STX),
        }
        bytes.extend(&self.body);
        bytes.push(self.end as u8);
        bytes.extend(crc(&bytes).to_be_bytes());
        bytes
    }
}

/// Frames of either direction.
pub struct Frames;

impl Grammar for Frames {
    type Frame = Frame;

    fn parse(&self, bytes: &[u8]) -> Parse<Frame> {
        match Frame::read(bytes) {
            Ok(frame) => {
                let length = frame.length();
                Parse::Frame(frame, length)
            }
            Err(Flaw::CutOff(_)) => Parse::NeedMore,
            Err(Flaw::Checksum(..)) => Parse::BadChecksum,
            Err(_) => Parse::Unknown,
        }
    }

    fn is_certain(_: &Frame) -> bool {
        true
    }
}
