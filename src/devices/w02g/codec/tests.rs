//! The frames here are the ones printed in the vendor's manual.

use proptest::prelude::*;

use super::*;
use crate::protocol::bytes;
use crate::protocol::framer::{Framer, Piece};
use crate::protocol::modbus::{Exception, Operation};

const EVERYTHING: &str = "01 04 14 00 01 00 00 00 12 00 06 00 04 00 05 00 00 00 00 00 00 00 00 19 D6";
const REPORT: Report = Report { unit: 1, relays: 1, inputs: 0, pulses: [18, 6, 4, 5], analogue: [0; 4] };

fn expecting(requests: Vec<Request>) -> Expected {
    Expected { plain: false, custom_login: vec![], heartbeats: vec![HEARTBEAT.to_vec()], units: vec![1], requests }
}

fn pieces<'a>(expected: &Expected, reads: impl IntoIterator<Item = &'a [u8]>) -> Vec<Piece<Frame>> {
    let (mut framer, mut found) = (Framer::default(), Vec::new());
    for read in reads {
        framer.push(read);
        found.extend(std::iter::from_fn(|| framer.next(expected, false)).map(|(piece, _)| piece));
    }
    found.extend(std::iter::from_fn(|| framer.next(expected, true)).map(|(piece, _)| piece));
    found
}

fn assert_read_split_anywhere(expected: &Expected, wire: &[u8], frame: &Frame) {
    for cut in 0..=wire.len() {
        assert_eq!(pieces(expected, [&wire[..cut], &wire[cut..]]), [Piece::Frame(frame.clone())], "cut at {cut}");
    }
    assert_eq!(pieces(expected, wire.chunks(1)), [Piece::Frame(frame.clone())]);
}

#[test]
fn every_printed_exchange_holds_to_the_byte_and_split_anywhere() {
    let time = |text: &str| clock::to_registers(text.parse().unwrap());
    let exchanges = [
        (read_everything(1).operation, "01 04 00 00 00 0A 70 0D", EVERYTHING, Reply::Registers(REPORT.registers())),
        (
            Operation::ReadInputRegisters { start: 1, count: 3 },
            "01 04 00 01 00 03 E1 CB",
            "01 04 06 45 67 89 AB CD EF 15 6E",
            Reply::Registers(vec![0x4567, 0x89AB, 0xCDEF]),
        ),
        (
            Operation::ReadDiscreteInputs { start: 0, count: 4 },
            "01 02 00 00 00 04 79 C9",
            "01 02 01 07 E0 4A",
            Reply::Bits(vec![true, true, true, false]),
        ),
        (
            Operation::ReadHoldingRegisters { start: 0, count: clock::REGISTERS },
            "01 03 00 00 00 06 C5 C8",
            "01 03 0C 07 DC 00 05 00 14 00 0E 00 1E 00 25 52 65",
            Reply::Registers(time("2012-05-20T14:30:37")),
        ),
        (
            Operation::WriteRegisters { start: 0, values: time("2012-04-24T13:28:50") },
            "01 10 00 00 00 06 0C 07 DC 00 04 00 18 00 0D 00 1C 00 32 AF 9C",
            "01 10 00 00 00 06 40 0B",
            Reply::Written,
        ),
        // Assumed: the manual prints no frame for the relay.
        (
            Operation::WriteCoil { address: 0, on: true },
            "01 05 00 00 FF 00 8C 3A",
            "01 05 00 00 FF 00 8C 3A",
            Reply::Written,
        ),
    ];
    for (operation, asked, answered, reply) in exchanges {
        let (request, asked, answered) =
            (Request { transaction: None, unit: 1, operation }, bytes(asked), bytes(answered));
        assert_eq!(request.encode(), asked);
        assert_eq!(Request::parse(&asked), Parse::Frame(request.clone(), asked.len()));
        assert!((0..asked.len()).all(|cut| Request::parse(&asked[..cut]) == Parse::NeedMore));
        assert_eq!(reply.encode(&request), answered);
        let frame = if request == read_everything(1) { Frame::Report(REPORT) } else { Frame::Reply(0, reply) };
        assert_read_split_anywhere(&expecting(vec![request]), &answered, &frame);
    }
    assert_eq!(clock::from_registers(&[2012, 5, 20, 14, 30, 37]), "2012-05-20T14:30:37".parse().ok());
    assert_eq!(clock::from_registers(&[2012, 2, 30, 0, 0, 0]), None);
}

#[test]
fn the_printed_login_heartbeat_and_report_need_no_request() {
    let (wire, login) =
        (b"XMYN12345678913912345678\r\n", StandardLogin { id: "123456789".into(), sim: "13912345678".into() });
    assert_eq!(login.encode(), wire);
    assert_read_split_anywhere(&expecting(vec![]), wire, &Frame::Login(login));
    assert_read_split_anywhere(&expecting(vec![]), b"$", &Frame::Heartbeat);
    assert_read_split_anywhere(&expecting(vec![]), &bytes(EVERYTHING), &Frame::Report(REPORT));
    let values = REPORT.values();
    assert_eq!(
        ["relay1", "relay2", "di1", "pulse1", "pulse4", "ai1"].map(|name| *values.get(name).unwrap()),
        [1., 0., 0., 18., 5., 0.]
    );
}

#[test]
fn a_sim_field_need_not_be_a_number() {
    let login = StandardLogin { id: "A-0000017".into(), sim: "none".into() };
    assert_eq!(StandardLogin::parse(b"XMYNA-0000017none\0\0\0\xFF\xFF\xFF\xFF\r\n"), Parse::Frame(login, 26));
}

#[test]
fn a_report_of_eleven_registers_gives_its_first_ten() {
    let wire = Reply::Registers([REPORT.registers(), vec![77]].concat()).encode(&read_everything(1));
    assert_read_split_anywhere(&expecting(vec![read_everything(1)]), &wire, &Frame::Report(REPORT));
}

#[test]
fn exceptions_and_bad_checksums_stay_distinct() {
    let expected = expecting(vec![read_everything(1)]);
    assert_read_split_anywhere(
        &expected,
        &bytes("01 84 02 C2 C1"),
        &Frame::Reply(0, Reply::Refused(Exception::BAD_ADDRESS)),
    );
    let damaged = bytes(&EVERYTHING.replace("00 12", "00 13"));
    let found = pieces(&expected, [&damaged[..]]);
    assert_eq!(found[0], Piece::BadChecksum);
    assert!(!found.iter().any(|piece| matches!(piece, Piece::Frame(_))));
}

#[test]
fn a_frame_inside_a_report_is_not_taken_for_one() {
    // The counters spell an exception reply.
    let report = Report { pulses: [0x0184, 0x02C2, 0xC124, 0x2424], ..REPORT };
    assert_read_split_anywhere(&expecting(vec![read_everything(1)]), &report.encode(), &Frame::Report(report));
}

fn any_report() -> impl Strategy<Value = Report> {
    let word = || prop_oneof![any::<u16>(), Just(0x2424), Just(0x0104), Just(0x1401)];
    (proptest::sample::select(vec![1, 4, b'$', b'X']), word(), [word(), word(), word(), word()])
        .prop_map(|(unit, relays, words)| Report { unit, relays, inputs: 3, pulses: words, analogue: words })
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn reports_survive_any_filler_and_any_splitting(
        traffic in proptest::collection::vec((any_report(), 0..6, any::<u8>(), 1..22usize), 1..8),
        size in 1..60usize,
    ) {
        let mut wire = Vec::new();
        for (report, filler, byte, cut) in &traffic {
            match filler {
                0 => wire.push(*byte),
                1 => wire.extend(b"$$www.usr.cn"),
                2 => wire.extend(b"XMYN12345678913912345678\r\nST1"),
                3 => wire.extend(&report.encode()[..*cut]),
                4 => wire.extend(read_everything(1).encode()),
                _ => {}
            }
            wire.extend(report.encode());
        }
        let expected = Expected { plain: false, custom_login: b"ST1".to_vec(),
            heartbeats: vec![b"$".to_vec(), b"www.usr.cn".to_vec()],
            units: vec![1, 4, b'$', b'X'],
            requests: vec![read_everything(1)],
        };
        let found = pieces(&expected, wire.chunks(size)).into_iter().filter_map(|piece| match piece {
            Piece::Frame(Frame::Report(report)) => Some(report),
            _ => None,
        });
        prop_assert_eq!(found.collect::<Vec<_>>(), traffic.iter().map(|item| item.0).collect::<Vec<_>>());
    }

    #[test]
    fn arbitrary_bytes_are_all_accounted_for_and_little_is_held(wire in proptest::collection::vec(any::<u8>(), 0..600)) {
        let (expected, mut framer) = (expecting(vec![read_everything(1)]), Framer::default());
        framer.push(&wire);
        let mut seen: Vec<u8> = std::iter::from_fn(|| framer.next(&expected, false)).flat_map(|(_, bytes)| bytes).collect();
        prop_assert!(wire.len() - seen.len() < 70);
        seen.extend(framer.abandon());
        prop_assert_eq!(&seen, &wire);
        if let Parse::Frame(_, length) = Request::parse(&wire) {
            prop_assert!(length <= wire.len());
        }
    }
}
