//! The Yuneng W02G: Modbus RTU with a login, a heartbeat and reports that nobody asked for.

pub mod clock;
mod explain;
mod fields;
mod login;
pub mod records;
mod report;
#[cfg(test)]
mod tests;

use self::explain::explain;
pub use self::login::StandardLogin;
pub use self::report::{Report, read_everything};
use super::settings::{KIND, LOGIN_PREFIX, SCHEME};
use crate::domain::device::dial_in::USUAL_HEARTBEAT;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::traffic::Passage;
use crate::locale::Language;
use crate::protocol::codec::Codec;
use crate::protocol::decode::{Explanation, Protocol, Sheet};
use crate::protocol::framer::{Grammar, Parse};
use crate::protocol::logins::{Identity, as_login, find};
use crate::protocol::modbus;
use crate::protocol::modbus::{Reply, Request};

pub const HEARTBEAT: &[u8] = USUAL_HEARTBEAT;
pub const CODEC: &dyn Codec = &W02gCodec;
pub const PROTOCOL: Protocol = Protocol { name: "w02g", place: 2 };

struct W02gCodec;

impl Codec for W02gCodec {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    fn login(&self, bytes: &[u8]) -> Option<Identity> {
        if let Some((_, login)) = find(bytes, StandardLogin::parse) {
            return Some((SCHEME.login(login.id), Some(login.sim)));
        }
        // What comes before a report is the login of a modem that no station has yet.
        let (start, _) = find(bytes, Report::parse)?;
        Some((as_login(bytes.get(..start)?)?, None))
    }

    fn starts_traffic(&self, bytes: &[u8]) -> bool {
        bytes.starts_with(LOGIN_PREFIX) || matches!(Report::parse(bytes), Parse::Frame(..))
    }

    fn explain(&self, _: &Device, passage: Passage, bytes: &[u8], language: Language) -> Option<String> {
        explain(passage, bytes, language).or_else(|| modbus::explain(passage, bytes, language))
    }

    fn protocols(&self) -> &'static [Protocol] {
        &[PROTOCOL]
    }

    fn read_text(&self, text: &str) -> Option<Vec<u8>> {
        match text.as_bytes() {
            HEARTBEAT => Some(HEARTBEAT.to_vec()),
            bytes if bytes.starts_with(LOGIN_PREFIX) => Some([bytes, b"\r\n"].concat()),
            _ => None,
        }
    }

    /// Its other frames are explained as Modbus.
    fn decode(&self, bytes: &[u8], language: Language) -> Option<Explanation> {
        let mut sheet = Sheet::new(Some(PROTOCOL), bytes, language);
        if bytes.starts_with(LOGIN_PREFIX) {
            fields::login(&mut sheet);
        } else if bytes == HEARTBEAT {
            sheet.add(0..bytes.len(), "heartbeat");
        } else {
            return None;
        }
        Some(Explanation::of_one(sheet.decoded))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Frame {
    Login(StandardLogin),
    /// The link's custom login again. Some modems put it before every packet.
    CustomLogin,
    Heartbeat,
    /// Byte for byte, an unasked report and a reply to "read everything" are the same.
    Report(Report),
    /// With the place of its request in [`Expected::requests`].
    Reply(usize, Reply),
    /// One of the centre's own requests, sent back by a two-wire bus.
    Echo,
}

/// What may come over one link.
#[derive(Clone, Debug, Default)]
pub struct Expected {
    /// The units are plain Modbus instruments, which never report unasked.
    pub plain: bool,
    pub custom_login: Vec<u8>,
    pub heartbeats: Vec<Vec<u8>>,
    /// The addresses of the units that are known to be there.
    pub units: Vec<u8>,
    /// Requests that may still be answered.
    pub requests: Vec<Request>,
}

impl Grammar for Expected {
    type Frame = Frame;

    fn parse(&self, bytes: &[u8]) -> Parse<Frame> {
        let mut checked = match *bytes {
            _ if self.plain => Parse::Unknown,
            // Else every lone heartbeat would be held back as the possible address of some unknown unit.
            [unit]
                if !self.units.is_empty()
                    && !self.units.contains(&unit)
                    && self.heartbeats.iter().any(|h| h == bytes) =>
            {
                Parse::Unknown
            }
            _ => Report::parse(bytes).map(Frame::Report),
        };
        for (index, request) in self.requests.iter().enumerate() {
            let (reply, echo) = (
                Reply::parse(bytes, request).map(|reply| Frame::Reply(index, reply)),
                Parse::literal(bytes, &request.encode(), Frame::Echo),
            );
            // A write is answered with its own bytes. A read's bytes may have the shape of its answer, and are not it.
            checked = checked.or(if request.operation.block().is_some() { echo.or(reply) } else { reply.or(echo) });
        }
        // A heartbeat has no checksum, and may be the first byte of a frame that has.
        match checked
            .or(StandardLogin::parse(bytes)
                .map(|login| if self.plain { Frame::CustomLogin } else { Frame::Login(login) }))
        {
            open @ (Parse::Frame(..) | Parse::NeedMore) => open,
            closed => {
                let heartbeats =
                    self.heartbeats.iter().map(|heartbeat| Parse::literal(bytes, heartbeat, Frame::Heartbeat));
                heartbeats.fold(closed.or(Parse::literal(bytes, &self.custom_login, Frame::CustomLogin)), Parse::or)
            }
        }
    }

    fn is_certain(frame: &Frame) -> bool {
        !matches!(frame, Frame::Heartbeat | Frame::CustomLogin)
    }
}
