//! Tells from a link's first bytes who is calling.

use crate::domain::device::dial_in::{Login, MAX_PATTERN, MIN_LOGIN};
use crate::protocol::codec;
use crate::protocol::logins::{Identity, trim_heartbeats};
use crate::service::directory::{Directory, Subscriber};

/// `settled` says that nothing more has come for a while, so that a login is not the start of a longer one.
pub fn identify(bytes: &[u8], directory: &Directory, settled: bool) -> Option<Identity> {
    let is_registered = |login: &Login| !directory.subscribers(login).is_empty();
    if let Some(login) = codec::all().find_map(|codec| codec.sender(bytes, &is_registered)) {
        return Some((login, None));
    }
    if !settled && directory.logins_extending(bytes).next().is_some() {
        return None;
    }
    match [bytes, trim_heartbeats(bytes)].into_iter().find_map(|bytes| registered(bytes, directory, settled)) {
        Some(login) => Some((login, None)),
        None => codec::all().find_map(|codec| codec.login(bytes)),
    }
}

/// For the kinds that send no login, and name themselves in every message.
pub fn whole_message(bytes: &[u8]) -> Option<Login> {
    codec::all().find_map(|codec| codec.sender_of_message(bytes))
}

/// The longest station's custom login that `bytes` start with.
pub fn registered(bytes: &[u8], directory: &Directory, settled: bool) -> Option<Login> {
    (MIN_LOGIN..=bytes.len().min(MAX_PATTERN)).rev().find_map(|length| {
        let (head, rest) = bytes.split_at(length);
        let login = Login::Custom(head.to_vec());
        let ends_here = |subscriber| if rest.is_empty() { settled } else { may_follow(subscriber, head, rest) };
        directory.subscribers(&login).iter().any(ends_here).then_some(login)
    })
}

/// More text after a known login makes it somebody else's: an unregistered `ST10` is not `ST1`.
fn may_follow(subscriber: &Subscriber, login: &[u8], rest: &[u8]) -> bool {
    let expected = [&subscriber.dial_in.heartbeat[..], login];
    !rest.first().is_some_and(u8::is_ascii_graphic)
        || expected.iter().any(|next| rest.starts_with(next))
        || codec::all().any(|codec| codec.starts_traffic(rest))
}
