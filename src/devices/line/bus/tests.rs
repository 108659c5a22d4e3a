//! What goes wrong on a cellular link, a kind of fault to a test.

use proptest::prelude::*;

use super::*;
use crate::domain::time::{MILLISECOND, SECOND};
use crate::protocol::bytes;
use crate::protocol::modbus::Operation;

const Q: &str = "01 04 00 06 00 01 D1 CB";
const A: &str = "01 04 02 01 8F F9 04";
const Q2: &str = "01 04 00 02 00 01 90 0A";
const A2: &str = "01 04 02 00 12 39 3D";
const TIMEOUT: TimeDelta = TimeDelta::seconds(8);

fn read(unit: u8, start: u16) -> Request {
    Request { transaction: None, unit, operation: Operation::ReadInputRegisters { start, count: 1 } }
}

fn value(register: u16) -> Event {
    Event::Answer(Lane::Urgent, Ok(Reply::Registers(vec![register])))
}

fn asking(request: Request) -> Bus {
    let expected = Expected { heartbeats: vec![b"$".to_vec()], units: vec![request.unit], ..Expected::default() };
    let mut bus = Bus { expected, ..Bus::default() };
    bus.send(Lane::Urgent, request, TIMEOUT, TimeDelta::ZERO);
    bus
}

fn hear(bus: &mut Bus, bytes: &[u8], now: TimeDelta) -> Vec<Event> {
    if !bytes.is_empty() {
        bus.receive(bytes, now);
    }
    std::iter::from_fn(|| bus.next(now, false))
        .filter(|event| !matches!(event, Event::Alive | Event::Noise(_)))
        .collect()
}

#[test]
fn heartbeats_glued_on_are_passed_over() {
    assert_eq!(hear(&mut asking(read(1, 6)), &bytes(&format!("24 24 {A} 24")), MILLISECOND), [value(399)]);
}

#[test]
fn heartbeat_bytes_inside_a_frame_are_data() {
    assert_eq!(hear(&mut asking(read(1, 6)), &bytes("01 04 02 24 24 A2 2B"), MILLISECOND), [value(9252)]);
}

#[test]
fn every_address_works_between_heartbeats_and_a_byte_at_a_time() {
    for unit in 1..=255 {
        let mut bus = asking(read(unit, 6));
        let wire = [b"$$", &Reply::Registers(vec![399]).encode(&read(unit, 6))[..], b"$"].concat();
        let events: Vec<_> = wire.chunks(1).flat_map(|byte| hear(&mut bus, byte, MILLISECOND)).collect();
        assert_eq!(events, [value(399)], "unit {unit}");
    }
}

#[test]
fn a_frame_survives_a_pause_at_any_point() {
    for cut in 1..7 {
        let (mut bus, answer) = (asking(read(1, 6)), bytes(A));
        assert_eq!(hear(&mut bus, &answer[..cut], MILLISECOND), []);
        assert_eq!(hear(&mut bus, &[], 5 * SECOND), []);
        assert_eq!(hear(&mut bus, &answer[cut..], 6 * SECOND), [value(399)]);
    }
}

#[test]
fn any_one_stray_byte_costs_no_time() {
    for stray in 0..=255 {
        assert_eq!(
            hear(&mut asking(read(1, 6)), &[&[stray], &bytes(A)[..]].concat(), MILLISECOND),
            [value(399)],
            "{stray:02X}"
        );
    }
}

#[test]
fn a_cut_off_frame_costs_one_timeout_and_no_more() {
    for cut in 1..7 {
        let mut bus = asking(read(1, 6));
        assert_eq!(hear(&mut bus, &bytes(A)[..cut], MILLISECOND), []);
        assert_eq!(hear(&mut bus, &[], TIMEOUT), [Event::Answer(Lane::Urgent, Err(Failure::Timeout))]);
        let again = bus.ready_at(&read(1, 6));
        assert_eq!(bus.send(Lane::Urgent, read(1, 6), TIMEOUT, again), bytes(Q));
        assert_eq!(hear(&mut bus, &bytes(A), again + MILLISECOND), [value(399)]);
    }
}

#[test]
fn a_late_answer_is_never_taken_for_the_next_ones() {
    let mut bus = asking(read(1, 6));
    assert_eq!(hear(&mut bus, &[], TIMEOUT), [Event::Answer(Lane::Urgent, Err(Failure::Timeout))]);
    assert_eq!(bus.ready_at(&read(1, 2)), 2 * TIMEOUT);
    assert!(bus.ready_at(&read(2, 2)) <= TIMEOUT, "another unit need not wait");
    assert_eq!(hear(&mut bus, &bytes(A), TIMEOUT + SECOND), []);
    assert!(bus.ready_at(&read(1, 2)) <= TIMEOUT + SECOND, "the wait is over once the answer has come");
    assert_eq!(bus.send(Lane::Urgent, read(1, 2), TIMEOUT, TIMEOUT + SECOND), bytes(Q2));
    assert_eq!(hear(&mut bus, &bytes(A2), TIMEOUT + 2 * SECOND), [value(18)]);
}

#[test]
fn an_echo_of_the_request_is_passed_over() {
    assert_eq!(hear(&mut asking(read(1, 6)), &bytes(&format!("{Q} {A}")), MILLISECOND), [value(399)]);
}

#[test]
fn timeout_bad_checksum_and_exception_stay_distinct() {
    let outcome = |wire: &[u8]| {
        let mut bus = asking(read(1, 6));
        [hear(&mut bus, wire, MILLISECOND), hear(&mut bus, &[], TIMEOUT)].into_iter().flatten().collect::<Vec<_>>()
    };
    let failed = |failure| [Event::Answer(Lane::Urgent, Err(failure))];
    assert_eq!(outcome(b"$"), failed(Failure::Timeout));
    assert_eq!(outcome(&bytes("01 04 02 01 8E F9 04")), failed(Failure::BadChecksum));
    assert_eq!(outcome(&Reply::encode_exception(1, 4, Exception(1))), failed(Failure::UnknownFunction));
    assert_eq!(outcome(&Reply::encode_exception(1, 4, Exception(2))), failed(Failure::BadAddress));
    assert_eq!(outcome(&Reply::encode_exception(1, 4, Exception(6))), failed(Failure::DeviceError));
}

/// How a request to a plain instrument ends when `wire` is all that comes.
fn plain_failure(wire: &[u8]) -> Option<Failure> {
    let mut bus = asking(read(1, 6));
    bus.expected.plain = true;
    let mut events = hear(&mut bus, wire, MILLISECOND);
    events.extend(hear(&mut bus, &[], TIMEOUT));
    if let [Event::Answer(_, Err(failure))] = events[..] { Some(failure) } else { None }
}

#[test]
fn odd_reply_is_not_silence() {
    assert_eq!(plain_failure(&Reply::Registers(vec![399]).encode(&read(2, 6))), Some(Failure::OtherUnit));
    assert_eq!(plain_failure(&Reply::Registers(vec![399, 1]).encode(&read(1, 6))), Some(Failure::WrongLength));
    assert_eq!(plain_failure(&bytes(A)[..5]), Some(Failure::OddReply));
    assert_eq!(plain_failure(&bytes("F8 80 78 FE 00 E0")), Some(Failure::OddReply));
    assert_eq!(plain_failure(&Reply::encode_exception(1, 4, Exception::BUSY)), Some(Failure::Busy));
    assert_eq!(plain_failure(&Reply::encode_exception(1, 4, Exception::NO_PATH)), Some(Failure::NoPath));
}

#[test]
fn stray_bytes_are_still_silence() {
    assert_eq!(plain_failure(&bytes("00")), Some(Failure::Timeout));
    assert_eq!(plain_failure(b"$$$$$"), Some(Failure::Timeout));
}

#[test]
fn a_report_that_comes_while_another_request_waits_is_kept_and_answers_nothing() {
    let report = Report { unit: 1, analogue: [777, 0, 0, 0], ..Report::default() };
    let events = hear(&mut asking(read(1, 6)), &[report.encode(), bytes(A)].concat(), MILLISECOND);
    assert_eq!(events, [Event::Report(report), value(399)]);
}

#[test]
fn the_start_of_a_long_frame_hides_an_answer_only_until_the_line_is_quiet() {
    let mut bus = asking(read(1, 6));
    assert_eq!(hear(&mut bus, &bytes(&format!("01 04 14 00 {A}")), MILLISECOND), []);
    let deadline = bus.deadline().unwrap();
    assert_eq!((hear(&mut bus, &[], deadline), deadline), (vec![value(399)], MILLISECOND + QUIET_TIME));
}

#[test]
fn an_errand_is_overtaken_only_until_the_unit_has_shown_that_it_answers_such() {
    let (mut bus, errand) = (Bus::default(), crate::devices::w02g::codec::clock::read(1));
    bus.send(Lane::Errand, errand.clone(), TIMEOUT, TimeDelta::ZERO);
    assert_eq!((bus.ready_at(&read(1, 6)), bus.ready_at(&errand)), (UNPROVEN_PATIENCE, 2 * TIMEOUT));
    bus.send(Lane::Urgent, read(1, 6), TIMEOUT, UNPROVEN_PATIENCE);
    let clock = Reply::Registers(vec![0; 6]);
    let events = hear(&mut bus, &[bytes(A), clock.encode(&errand)].concat(), 3 * SECOND);
    assert_eq!(events, [value(399), Event::Answer(Lane::Errand, Ok(clock))]);
    bus.send(Lane::Errand, errand, TIMEOUT, 4 * SECOND);
    assert_eq!(bus.ready_at(&read(1, 6)), 4 * SECOND + TIMEOUT);
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn whatever_comes_a_request_ends_exactly_once_and_the_bus_comes_to_rest(
        reads in prop::collection::vec(prop_oneof![prop::collection::vec(any::<u8>(), 1..30), Just(bytes(A))], 0..12),
    ) {
        let mut bus = asking(read(1, 6));
        let mut events: Vec<_> = reads.iter().zip(1..).flat_map(|(read, n)| hear(&mut bus, read, TimeDelta::from_millis(n * 500))).collect();
        for _ in 0..3 {
            events.extend(bus.deadline().map(|deadline| hear(&mut bus, &[], deadline)).unwrap_or_default());
        }
        prop_assert_eq!(bus.deadline(), None);
        prop_assert_eq!(events.len(), 1);
        prop_assert_eq!(events[0] == value(399), reads.contains(&bytes(A)));
    }
}
