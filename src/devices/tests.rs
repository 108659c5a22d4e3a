//! Telling the kinds apart by a link's first bytes.

use proptest::prelude::*;

use crate::devices::w02g::codec::Report;
use crate::devices::w02g::settings::SCHEME;
use crate::domain::device::dial_in::Login;
use crate::gateway::identify::identify;
use crate::protocol::logins::Identity;
use crate::service::directory::Directory;

fn directory(logins: &[&str]) -> Directory {
    Directory::of(logins.iter().map(|login| serde_json::json!({"kind": "w02g", "login": login})))
}

fn custom(login: &str) -> Option<Identity> {
    Some((Login::Custom(login.into()), None))
}

fn then_report(start: &str) -> Vec<u8> {
    [start.as_bytes(), &Report { unit: 1, ..Report::default() }.encode()].concat()
}

#[test]
fn of_logins_that_are_prefixes_the_longest_wins_after_a_wait() {
    let directory = directory(&["ST1", "ST10"]);
    assert_eq!(identify(b"ST1", &directory, false), None);
    assert_eq!(identify(b"ST1", &directory, true), custom("ST1"));
    assert_eq!(identify(b"ST10", &directory, true), custom("ST10"));
    assert_eq!(identify(&then_report("ST1"), &directory, false), custom("ST1"));
    assert_eq!(identify(&then_report("ST10"), &directory, false), custom("ST10"));
    assert_eq!(identify(b"ST1$", &directory, false), custom("ST1"));
    assert_eq!(identify(b"$ST1ST1", &directory, false), custom("ST1"));
}

#[test]
fn an_unregistered_login_is_never_taken_for_a_registered_prefix() {
    let directory = directory(&["ST1"]);
    assert_eq!(identify(b"ST11", &directory, true), None);
    assert_eq!(identify(&then_report("ST11"), &directory, false), custom("ST11"));
    assert_eq!(identify(&then_report("ST1-BST1-B$"), &directory, false), custom("ST1-B"));
}

#[test]
fn a_standard_login_counts_only_when_whole_and_may_follow_noise() {
    let (directory, login) = (directory(&[]), b"\0AT\r\nXMYN12345678913912345678\r\n");
    assert_eq!(identify(&login[..login.len() - 1], &directory, true), None);
    let expected = (SCHEME.login("123456789".into()), Some("13912345678".into()));
    assert_eq!(identify(login, &directory, false), Some(expected));
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn noise_identifies_nobody(bytes in prop::collection::vec(any::<u8>(), 0..600), settled: bool) {
        prop_assert_eq!(identify(&bytes, &directory(&["ST1", "ST10"]), settled), None);
    }
}
