//! What shared code asks of the bytes of each kind of device: who sent them, what they mean, and what to hide.

use super::decode::{Decoded, Explanation, Protocol};
use super::logins::Identity;
use crate::domain::device::dial_in::Login;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::station::Station;
use crate::domain::traffic::{Message, Passage};
use crate::locale::Language;

/// How much of a frame is kept from those who are not administrators.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Secrecy {
    Open,
    /// Its bytes hold a password.
    Bytes,
    /// Even what it means could give that away.
    Meaning,
}

pub trait Codec: Sync {
    fn kind(&self) -> DeviceKind;

    /// For a kind that names itself in every message: the sender of one message that is all of `bytes`.
    fn sender_of_message(&self, _bytes: &[u8]) -> Option<Login> {
        None
    }

    /// The same from a link's first bytes, which may begin with noise. It goes before any modem's login.
    fn sender(&self, bytes: &[u8], _is_registered: &dyn Fn(&Login) -> bool) -> Option<Login> {
        self.sender_of_message(bytes)
    }

    /// For a kind that logs in: who has, in a link's first bytes. A modem's login that a station has goes before it.
    fn login(&self, _bytes: &[u8]) -> Option<Identity> {
        None
    }

    /// Whether `bytes` start with what a device says by itself. A modem's login that comes before that is complete.
    fn starts_traffic(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// Whether a frame has begun, which may be longer than any login.
    fn is_within_frame(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// Whether a datagram that is nothing else could be a report with a cipher on it.
    fn may_be_enciphered(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// One line for the link monitor.
    fn explain(&self, device: &Device, passage: Passage, bytes: &[u8], language: Language) -> Option<String>;

    /// Those that [`Self::decode`] may name.
    fn protocols(&self) -> &'static [Protocol];

    /// The bytes of pasted text that is a message as it stands.
    fn read_text(&self, _text: &str) -> Option<Vec<u8>> {
        None
    }

    /// Explains pasted bytes field by field, if they look like this kind's.
    fn decode(&self, bytes: &[u8], language: Language) -> Option<Explanation>;

    /// Of a frame in the link monitor. `is_own` says that its station has this kind of device.
    fn secrecy(&self, _frame: &[u8], _is_own: bool) -> Secrecy {
        Secrecy::Open
    }

    /// Whether a stranger's first bytes may have a password anywhere among them.
    fn may_hold_password(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// For a kind that sends messages for people to read.
    fn message_reader(&self) -> Option<&'static dyn MessageReader> {
        None
    }
}

pub trait MessageReader: Sync {
    fn title(&self, function: u8, language: Language) -> String;

    fn content(&self, function: u8, body: &[u8], language: Language) -> Decoded;

    fn remove_secrets(&self, message: &mut Message);
}

/// For messages that no kind can read.
struct Unreadable;

impl MessageReader for Unreadable {
    fn title(&self, function: u8, _: Language) -> String {
        format!("{function:02X}")
    }

    fn content(&self, _: u8, _: &[u8], _: Language) -> Decoded {
        Decoded::default()
    }

    fn remove_secrets(&self, message: &mut Message) {
        message.body.clear();
    }
}

/// One for each kind.
pub fn all() -> impl Iterator<Item = &'static dyn Codec> {
    crate::CODECS.iter().copied()
}

fn of(device: &Device) -> Option<&'static dyn Codec> {
    all().find(|codec| codec.kind() == device.kind())
}

/// A station keeps its messages when its device is replaced. They are then read as the first kind that sends any would.
pub fn message_reader(station: Option<&Station>) -> &'static dyn MessageReader {
    let own = station.and_then(|station| of(station.spec.device.as_ref()?));
    own.into_iter().chain(all()).find_map(|codec| codec.message_reader()).unwrap_or(&Unreadable)
}

/// What a frame that passed over a device's link means. Empty where the kind of passage says it all.
pub fn explain(device: &Device, passage: Passage, bytes: &[u8], language: Language) -> String {
    if let Some(meaning) = of(device).and_then(|codec| codec.explain(device, passage, bytes, language)) {
        return meaning;
    }
    let is_text = matches!(
        passage,
        Passage::Login | Passage::Heartbeat | Passage::Noise | Passage::Console | Passage::Unreachable
    );
    let shown = |byte: &u8| if byte.is_ascii_graphic() || *byte == b' ' { char::from(*byte) } else { '·' };
    if is_text { bytes.iter().map(shown).collect() } else { String::new() }
}
