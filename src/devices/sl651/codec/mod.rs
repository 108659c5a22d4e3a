//! SL 651-2014 in its HEX/BCD encoding.

mod bcd;
pub mod body;
mod fields;
pub mod frame;
pub mod manual;
pub mod packets;
mod password;
pub mod readings;
pub mod requests;
pub mod signs;
#[cfg(test)]
mod tests;

pub use self::bcd::Number;
use self::frame::{Address, Flaw, Frame, MARK};
use super::settings::{KIND, SCHEME};
use crate::domain::device::dial_in::Login;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::traffic::{Message, Passage};
use crate::locale::Language;
use crate::protocol::codec::{Codec, MessageReader, Secrecy};
use crate::protocol::decode::{Decoded, Explanation, Fit, Protocol};
use crate::protocol::logins::MAX_GREETING;

pub const CODEC: &dyn Codec = &Sl651Codec;
const PROTOCOL: Protocol = Protocol { name: "sl651", place: 1 };

pub fn login_of(address: Address) -> Login {
    SCHEME.login(hex::encode_upper(address))
}

struct Sl651Codec;

impl Codec for Sl651Codec {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    /// A damaged frame is believed only if it names a station, so that it can be counted there.
    fn sender(&self, bytes: &[u8], is_registered: &dyn Fn(&Login) -> bool) -> Option<Login> {
        let sender = |frame: Frame| frame.end.is_upward().then(|| login_of(frame.header.station));
        (0..bytes.len().min(MAX_GREETING)).find_map(|start| match Frame::read(&bytes[start..]) {
            Ok(frame) => sender(frame),
            Err(Flaw::Checksum(frame, _)) => sender(frame).filter(is_registered),
            Err(_) => None,
        })
    }

    fn is_within_frame(&self, bytes: &[u8]) -> bool {
        (0..bytes.len().min(MAX_GREETING))
            .any(|start| matches!(Frame::read(&bytes[start..]), Err(Flaw::CutOff(Some(_)))))
    }

    fn explain(&self, _: &Device, _: Passage, bytes: &[u8], language: Language) -> Option<String> {
        fields::in_brief(bytes, language)
    }

    fn protocols(&self) -> &'static [Protocol] {
        &[PROTOCOL]
    }

    /// Several frames may follow one another.
    fn decode(&self, bytes: &[u8], language: Language) -> Option<Explanation> {
        Some(Explanation { fit: Fit::Framed, frames: fields::decode(bytes, language)? })
    }

    fn secrecy(&self, frame: &[u8], is_own: bool) -> Secrecy {
        if !is_own && !frame.starts_with(&MARK) {
            Secrecy::Open
        } else if password::may_be_in_meaning(frame) {
            Secrecy::Meaning
        } else {
            Secrecy::Bytes
        }
    }

    fn may_hold_password(&self, bytes: &[u8]) -> bool {
        password::may_be_in(bytes)
    }

    fn message_reader(&self) -> Option<&'static dyn MessageReader> {
        Some(&Sl651Codec)
    }
}

impl MessageReader for Sl651Codec {
    fn title(&self, function: u8, language: Language) -> String {
        fields::function_name(function, language)
    }

    fn content(&self, function: u8, body: &[u8], language: Language) -> Decoded {
        fields::content(function, body, language)
    }

    fn remove_secrets(&self, message: &mut Message) {
        password::remove_from_body(message.function, &mut message.body);
    }
}

/// The function codes that the centre tells apart.
pub mod function {
    pub const KEEP_ALIVE: u8 = 0x2F;
    pub const TEST: u8 = 0x30;
    pub const SERIES: u8 = 0x31;
    pub const TIMED: u8 = 0x32;
    pub const EXTRA: u8 = 0x33;
    pub const HOURLY: u8 = 0x34;
    pub const MANUAL: u8 = 0x35;
    pub const PICTURE: u8 = 0x36;
    pub const CURRENT: u8 = 0x37;
    pub const HISTORY: u8 = 0x38;
    pub const LAST_MANUAL: u8 = 0x39;
    pub const NAMED: u8 = 0x3A;
    pub const WRITE_BASIC: u8 = 0x40;
    pub const READ_BASIC: u8 = 0x41;
    pub const WRITE_RUNNING: u8 = 0x42;
    pub const READ_RUNNING: u8 = 0x43;
    pub const MOTOR: u8 = 0x44;
    pub const VERSION: u8 = 0x45;
    pub const STATUS: u8 = 0x46;
    pub const ERASE: u8 = 0x47;
    pub const PASSWORD: u8 = 0x49;
    pub const SET_CLOCK: u8 = 0x4A;
    pub const CARD: u8 = 0x4B;
    pub const PUMPS: u8 = 0x4C;
    pub const VALVES: u8 = 0x4D;
    pub const GATES: u8 = 0x4E;
    pub const VOLUME: u8 = 0x4F;
    pub const EVENTS: u8 = 0x50;
    pub const READ_CLOCK: u8 = 0x51;
}
