use proptest::prelude::*;

use super::*;
use crate::protocol::modbus::{crc, seal};

const KEEP_ALIVE: &str = "7E7E 01 0012345678 1234 2F 0008 02 0003 591011155111 03 6BCA";

/// Each frame's protocol, and then its problem or its values.
fn said(text: &str) -> String {
    let line = |Decoded { protocol, problem, fields }| {
        let values = || fields.into_iter().filter_map(|field: Field| field.value).collect::<Vec<_>>().join("|");
        format!("{}: {}", protocol.map_or("-", |protocol: Protocol| protocol.name), problem.unwrap_or_else(values))
    };
    decode(&read_pasted(text).unwrap(), Language::English).into_iter().map(line).collect::<Vec<_>>().join("\n")
}

#[test]
fn the_manuals_frames_are_explained() {
    assert_eq!(said(KEEP_ALIVE), "sl651: 1|0012345678|1234|2F|8|STX|3|2059-10-11 15:51:11|ETX");
    assert_eq!(said("0x01, 0x04, 0x00, 0x00, 0x00, 0x0A, 0x70, 0x0D"), "modbus_rtu: 1|04|0|10");
    assert_eq!(said("0102 0000 0005 01 04 02 018F"), "modbus_tcp: 258|0|5|1|04|2|399");
    assert_eq!(said("XMYN12345678913912345678"), "w02g: 123456789|13912345678");
    assert_eq!(
        said("9001,519805546,2,2007,5,30,18,59,53, 6830,42679"),
        "isagraf: 9001|519805546|2|2007-05-30 18:59:53"
    );
}

#[test]
fn each_flaw_is_named() {
    for (from, to, reason) in [
        ("6BCA", "6BCB", "it would be 6BCA"),
        ("6BCA", "CA6B", "wrong way round"),
        ("03 6BCA", "", "lacks this many bytes: 3"),
        ("0008", "0007", "No end character"),
        ("0008", "4008", "first digit of byte 11"),
        ("08 02", "08 01", "Byte 13"),
        ("6BCA", "6BCA 7E", "would skip: 1"),
    ] {
        let said = said(&KEEP_ALIVE.replace(from, to));
        assert!(said.contains(reason), "{said}");
    }
    assert!(said("01 04 00 00 00 0A 0D 70").contains("It should be 700D"));
    assert!(said("9001,519805546,2,2007,5,30,18,59,54, 6830,42679").contains("XOR keys"));
    assert!(said("DEADBEEF").starts_with("-: This is no frame"));
    assert_eq!(
        ["7E7", "", &"00".repeat(MAX_BYTES + 1)].map(|text| read_pasted(text).unwrap_err().key),
        ["err-hex", "err-required", "err-too-large"]
    );
}

proptest! {
    #![proptest_config(crate::seeded(1_500))]

    #[test]
    fn any_bytes_are_explained_in_whole_words_and_from_their_own_places(
        rest in prop::collection::vec(prop_oneof![any::<u8>(), 0..0x18u8, 0xF0..=0xFFu8], 0..180),
        function in prop_oneof![0..0x11u8, 0x2F..0x53u8],
        shape in 0..7,
        chinese: bool,
    ) {
        let sl651 = |direction: u8, end: u8| {
            let body = [&crate::protocol::bytes("0001 260701120000 F1F1 0012345678")[..], &rest].concat();
            let frame = [&[0x7E, 0x7E, 1, 0, 0, 0, 0, 1, 0, 0, function, direction, body.len() as u8, 2][..], &body, &[end]].concat();
            [&frame[..], &crc(&frame).to_be_bytes()].concat()
        };
        let bytes = match shape {
            0 => sl651(0, 3),
            1 => sl651(0x80, 5),
            2 => seal([&[1, function, rest.len() as u8][..], &rest].concat()),
            3 => [&[0, 1, 0, 0, 0, rest.len() as u8][..], &rest].concat(),
            4 => [&b"ZL"[..], &rest].concat(),
            5 => [&[0x7E, 0x7E][..], &rest].concat(),
            _ => [&[function][..], &rest].concat(),
        };
        let frames = decode(&bytes, if chinese { Language::Chinese } else { Language::English });
        let all = format!("{frames:?}");
        prop_assert!(!all.contains('⟦') && !all.contains("label: \"\""), "{}", all);
        for field in &frames[0].fields {
            prop_assert!(hex::encode_upper(&bytes[field.offset..]).starts_with(&field.hex));
        }
    }
}
