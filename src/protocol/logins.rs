//! Finding a login among a link's first bytes.

use super::framer::Parse;
use crate::domain::device::dial_in::{Login, MAX_PATTERN, MIN_LOGIN, USUAL_HEARTBEAT};

/// A login must start within this many bytes.
pub const MAX_GREETING: usize = 512;

/// A login, with the SIM number if it has one.
pub type Identity = (Login, Option<String>);

/// The first frame that starts where a login may, and its place.
pub fn find<T>(bytes: &[u8], parse: impl Fn(&[u8]) -> Parse<T>) -> Option<(usize, T)> {
    (0..bytes.len().min(MAX_GREETING)).find_map(|start| match parse(&bytes[start..]) {
        Parse::Frame(frame, _) => Some((start, frame)),
        _ => None,
    })
}

pub fn trim_heartbeats(mut bytes: &[u8]) -> &[u8] {
    while let Some(rest) = bytes.strip_prefix(USUAL_HEARTBEAT) {
        bytes = rest;
    }
    bytes
}

/// The login that these bytes would be, less heartbeats and repeats.
pub fn as_login(bytes: &[u8]) -> Option<Login> {
    let mut bytes = trim_heartbeats(bytes);
    while let Some(rest) = bytes.strip_suffix(USUAL_HEARTBEAT) {
        bytes = rest;
    }
    // Some modems send it on connecting, and again before the first packet.
    let (first, second) = bytes.split_at(bytes.len() / 2);
    let once = if first == second && first.len() >= MIN_LOGIN { first } else { bytes };
    (MIN_LOGIN..=MAX_PATTERN).contains(&once.len()).then(|| Login::Custom(once.to_vec()))
}
