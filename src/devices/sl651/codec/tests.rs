use chrono::NaiveDateTime;
use proptest::prelude::*;

use super::body::{Body, Item};
use super::frame::{End, Frame, Frames, Header, Packet};
use super::packets::{Assembly, MAX_BYTES, Progress};
use super::readings::{first_slot, observe};
use super::{Number, function, requests};
use crate::devices::sl651::settings::SlotTiming;
use crate::devices::sl651::settings::banks::{Bank, Positions};
use crate::devices::sl651::settings::elements::Element;
use crate::devices::sl651::settings::parameters::Setting;
use crate::protocol::bytes;
use crate::protocol::framer::{Framer, Piece};

const HEADER: Header =
    Header { centre: 1, station: [0, 0x12, 0x34, 0x56, 0x78], password: 0x1234, function: function::PICTURE };

fn time(text: &str) -> NaiveDateTime {
    format!("2026-07-01T{text}:00").parse().unwrap()
}

/// Each value of a timed report that was sent at 12:00, with these elements after its class.
fn read(elements: &str) -> String {
    let body =
        Body::read(function::TIMED, End::Etx, &bytes(&format!("0001 260701120000 F1F1 0012345678 48 {elements}")));
    let all = observe(&body, HEADER.station, |_| None);
    let each = all
        .values()
        .flat_map(|own| &own.dated)
        .flat_map(|(time, values)| values.iter().map(move |(id, raw)| format!("{} {id}={raw}", time.format("%H:%M"))));
    each.collect::<Vec<_>>().join(", ")
}

#[test]
fn size_sign_and_absence_come_from_the_frame() {
    assert_eq!(
        read("F0F0 2607011200 391A 001234 762A FF00000172 FF1108 07"),
        "12:00 39=12.34, 12:00 76=-1.72, 12:00 FF11=7"
    );
    assert_eq!(
        read("F0F0 2607011200 3923 FFFFFFFF 3812 AAAA 2619 0001C0 0211 0215"),
        "12:00 02=21.5, 12:00 26=NaN, 12:00 38=NaN, 12:00 39=NaN"
    );
    assert_eq!(
        read("F0F0 2607011200 3923 09999999 091A 044400 091A 099900 091A 000150"),
        "12:00 09=0, 12:00 09#2=NaN, 12:00 09#3=1.5, 12:00 39=NaN"
    );
    assert_eq!(read("F0F0 2613011200 3923 00001234"), "", "there is no thirteenth month");
}

#[test]
fn a_body_that_does_not_add_up_keeps_only_what_came_before_its_first_strange_element() {
    assert_eq!(read("F0F0 2607011200 3812 1280 7A08 01 3923 00001234 2619 00"), "12:00 38=12.8");
}

#[test]
fn the_two_ways_of_dating_slots_are_told_apart_unless_the_station_says() {
    let first = |observed, sent, timing| first_slot(time(observed), Some(time(sent)), timing).unwrap();
    assert_eq!(first("10:05", "11:00", None), time("10:05"));
    assert_eq!(first("11:00", "11:00", None), time("10:05"));
    assert_eq!(first("11:01", "11:01", None), time("10:05"));
    assert_eq!(first("09:30", "09:30", None), time("09:05"));
    assert_eq!(first("11:00", "12:00", None), time("11:00"));
    assert_eq!(first("11:00", "12:00", Some(SlotTiming::ReportTime)), time("10:05"));
    assert_eq!(read("F0F0 2607011205 F460 010000000000000000000000"), "", "none of these has happened yet");
}

fn frame() -> impl Strategy<Value = Frame> {
    let packet = prop::option::of(
        (1..4_096u16, any::<u16>()).prop_map(|(count, number)| Packet { count, number: number % count + 1 }),
    );
    let body = prop::collection::vec(prop_oneof![any::<u8>(), Just(0x7E), Just(0x03)], 1..300);
    (any::<(u8, [u8; 5], u16, u8)>(), packet, body, prop::sample::select(End::ALL.to_vec())).prop_map(
        |((centre, station, password, function), packet, body, end)| Frame {
            header: Header { centre, station, password, function },
            packet,
            body,
            end,
        },
    )
}

fn packet(body: &[u8], count: u16, number: u16, end: End) -> (Frame, Packet) {
    let place = Packet { count, number };
    (Frame { header: HEADER, packet: Some(place), body: body.to_vec(), end }, place)
}

#[test]
fn the_start_of_another_body_is_not_taken_for_a_packet_that_was_asked_for() {
    let mut assembly = Assembly::default();
    let [last, other] =
        [packet(b"a2", 2, 2, End::Etx), packet(b"b1", 2, 1, End::Etb)].map(|(frame, place)| assembly.add(frame, place));
    assert!(matches!((last, other), (Progress::Lacks(..), Progress::Waiting)));
}

#[test]
fn a_transfer_is_given_up_after_two_resends_or_at_its_limit() {
    let mut assembly = Assembly::default();
    let (last, place) = packet(b"b", 2, 2, End::Etx);
    let lacks = || Progress::Lacks(HEADER, Packet { count: 2, number: 1 }, 0);
    assert_eq!(
        [assembly.add(last, place), assembly.stalled(), assembly.stalled()],
        [lacks(), lacks(), Progress::GivenUp]
    );
    let given_up = (1..4_000).map(|number| packet(&[0; 4_000], 4_000, number, End::Etb)).any(|(frame, place)| {
        assert!(assembly.size() <= MAX_BYTES);
        assembly.add(frame, place) == Progress::GivenUp
    });
    assert!(given_up && assembly.size() == 0);
}

proptest! {
    #![proptest_config(crate::seeded(300))]

    #[test]
    fn frames_come_back_from_a_stream_however_it_is_cut_and_whatever_lies_between(
        frames in prop::collection::vec((prop::collection::vec(prop_oneof![any::<u8>(), Just(0x7E)], 0..20), frame()), 1..4),
        piece in 1..80usize,
    ) {
        let stream: Vec<u8> = frames.iter().flat_map(|(noise, frame)| [noise.clone(), frame.encode()].concat()).collect();
        let (mut framer, mut found) = (Framer::default(), Vec::new());
        for (bytes, quiet) in stream.chunks(piece).map(|bytes| (bytes, false)).chain([(&[][..], true)]) {
            framer.push(bytes);
            while let Some((piece, _)) = framer.next(&Frames, quiet) {
                found.extend(if let Piece::Frame(frame) = piece { Some(frame) } else { None });
            }
        }
        prop_assert_eq!(found, frames.into_iter().map(|(_, frame)| frame).collect::<Vec<_>>());
    }

    #[test]
    fn a_changed_bit_never_passes(frame in frame(), place: prop::sample::Index, bit in 0..8u8) {
        let mut bytes = frame.encode();
        let place = place.index(bytes.len());
        bytes[place] ^= 1 << bit;
        prop_assert!(Frame::read(&bytes).is_err());
    }

    #[test]
    fn any_body_is_accounted_for_byte_by_byte(
        function in 0x2F..0x53u8,
        upward: bool,
        rest in prop::collection::vec(prop_oneof![any::<u8>(), 0..0x28u8, 0xF0..=0xFFu8], 0..120),
    ) {
        let all = [bytes("0001 260701120000 F1F1 0012345678 48 F0F0 2607011200"), rest].concat();
        let body = Body::read(function, if upward { End::Etx } else { End::Enq }, &all);
        let end = body.items.iter().try_fold(0, |end, (place, _)| (place.start == end).then_some(place.end));
        prop_assert_eq!(end, Some(body.fault.map_or(all.len(), |(stop, _)| stop)));
        observe(&body, HEADER.station, |_| None);
    }

    #[test]
    fn numbers_read_back(digits in -99_999_999i64..99_999_999, length in 1..5u8, decimals in 0..6u8) {
        let value: f64 = format!("{digits}e-{decimals}").parse().unwrap();
        let written = Number::write(value, length << 3 | decimals);
        prop_assert_eq!(usize::from(written[0] >> 3), written.len() - 1);
        prop_assert_eq!(Number::read(written[0], &written[1..]), Number::Is(value, decimals));
    }

    #[test]
    fn a_channel_reads_back(host: [u8; 4], port in 1..=u16::MAX) {
        let setting = Setting::Channel(Some(std::net::SocketAddrV4::new(host.into(), port)));
        let written = requests::write_setting(0x04, setting);
        prop_assert_eq!(requests::read_setting(Element(0x04), written[0], &written[1..]), Some(setting));
    }

    #[test]
    fn a_command_for_one_unit_leaves_every_other_as_it_stands(
        units in prop::collection::vec((any::<bool>(), 0..9_999u32), 16),
        gates: bool,
        unit in 1..=16u8,
        on: bool,
    ) {
        let bank = if gates { Bank::Gates } else { Bank::Pumps };
        let before = Positions { on: units.iter().map(|unit| unit.0).collect(), openings: units.iter().filter(|_| gates).map(|unit| Some(unit.1)).collect() };
        let request = requests::Request::positions(bank, &before.with(unit, on, Some(50)).unwrap());
        let frame = Frame::read(&request.encode(HEADER, time("12:00"))).unwrap();
        let Some((_, Item::Positions(_, after))) = Body::read(frame.header.function, frame.end, &frame.body).items.pop() else { panic!() };
        for other in 1..=16 {
            prop_assert_eq!(after.of(other), if other == unit { Some((on, Some(50).filter(|_| on && gates))) } else { before.of(other) });
        }
    }

    #[test]
    fn packets_that_are_lost_once_are_asked_for_and_join_in_order(parts in prop::collection::vec((prop::collection::vec(any::<u8>(), 1..9), any::<bool>()), 2..12)) {
        let (count, mut assembly) = (parts.len() as u16, Assembly::default());
        let mut send = |number: u16, end| {
            let (frame, place) = packet(&parts[usize::from(number) - 1].0, count, number, end);
            assembly.add(frame, place)
        };
        (1..count).filter(|number| parts[usize::from(*number) - 1].1).for_each(|number| _ = send(number, End::Etb));
        let mut progress = send(count, End::Etx);
        while let Progress::Lacks(_, lacking, _) = progress {
            progress = send(lacking.number, End::Etx);
        }
        let Progress::Whole(whole) = progress else { panic!("{progress:?}") };
        prop_assert_eq!(whole.body, parts.iter().flat_map(|part| part.0.clone()).collect::<Vec<_>>());
    }
}
