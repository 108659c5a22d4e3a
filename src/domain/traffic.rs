//! What passes over a link, for the people who look after it.

use std::net::SocketAddr;

use super::device::dial_in::Transport;
use super::time::Timestamp;

named_enum! {
    /// `request` and `console` go out, `timeout` marks an answer that did not come, `odd_reply` one that could not be used, `unreachable` a link that could not be opened, and the rest come in.
    pub enum Passage {
        Login = "login",
        Heartbeat = "heartbeat",
        Report = "report",
        Request = "request",
        Reply = "reply",
        LateReply = "late_reply",
        Echo = "echo",
        BadChecksum = "bad_checksum",
        WrongPassword = "wrong_password",
        Noise = "noise",
        Timeout = "timeout",
        Console = "console", Unreachable = "unreachable",
        OddReply = "odd_reply",
    }
}

impl Passage {
    pub fn is_outward(self) -> bool {
        matches!(self, Self::Request | Self::Console)
    }
}

named_enum! {
    /// Why a link ended.
    pub enum Ending {
        HungUp = "hung_up",
        Silent = "silent",
        Replaced = "replaced",
        Noise = "noise",
        Crowded = "crowded",
        CentreStopped = "centre_stopped",
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub timeouts: i64,
    pub bad_checksums: i64,
    pub wrong_passwords: i64,
}

#[derive(Clone, Debug)]
pub struct LinkRecord {
    pub opened: Timestamp,
    pub address: SocketAddr,
    pub transport: Transport,
    pub closed: Option<(Timestamp, Ending)>,
    pub tally: Tally,
}

named_enum! {
    /// `reply` is also what a station says of its settings or its state unasked.
    pub enum MessageKind { Test = "test", Manual = "manual", Reply = "reply", Unreadable = "unreadable" }
}

/// Something that an SL 651 station sent, and that is kept as it came.
#[derive(Clone, Debug)]
pub struct Message {
    pub id: i64,
    /// When it arrived.
    pub time: Timestamp,
    pub kind: MessageKind,
    pub function: u8,
    pub body: Vec<u8>,
}
