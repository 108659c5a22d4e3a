use proptest::prelude::*;

use super::*;
use crate::devices::sl651::codec::frame::End;
use crate::devices::sl651::codec::{bcd, function};
use crate::protocol::bytes;

const HEAD: &str = "0001 260701120000 F1F1 0012345678";
const REPORT: &str = "48 F0F0 2607011200";
const SERIES: &str = "48 F0F0 2607011100 0418 000005";

fn body(function: u8, rest: &[u8]) -> Body {
    Body::read(function, End::Etx, &[&bytes(HEAD), rest].concat())
}

fn numbers(body: &Body) -> Vec<Option<f64>> {
    let each = body.iter().flat_map(|item| match item {
        Item::Value(_, number) => vec![*number],
        Item::Series(_, _, numbers) => numbers.clone(),
        Item::Parameter(_, def, data) => vec![Number::read(*def, data)],
        _ => Vec::new(),
    });
    each.map(Number::value).collect()
}

fn read(function: u8, rest: &str) -> String {
    let body = body(function, &bytes(rest));
    let mut words: Vec<_> = numbers(&body).iter().map(|value| value.map_or("none".into(), |v| v.to_string())).collect();
    words.extend(body.fault.map(|(_, fault)| format!("{fault:?}")));
    words.join(" ")
}

fn report(elements: &str) -> String {
    read(function::TIMED, &format!("{REPORT} {elements}"))
}

fn series(values: &str) -> String {
    read(function::SERIES, &format!("{SERIES} {values}"))
}

#[test]
fn every_form_reads_alike() {
    for level in ["392B FF00001234", "3923 FF00001234", "3923 FF001234"] {
        assert_eq!(report(level), "-1.234", "{level}");
        assert_eq!(report(&format!("{level} 3812 1260")), "-1.234 12.6", "{level}");
    }
}

#[test]
fn one_body_may_mix_forms() {
    assert_eq!(report("0219 FF0055 3923 FF00001234 3812 1260"), "-5.5 -1.234 12.6");
}

#[test]
fn many_negatives_are_settled() {
    assert_eq!(report(&"3923 FF00001234 F0F0 2607011200 ".repeat(48)), ["-1.234"; 48].join(" "));
}

#[test]
fn usual_reading_wins() {
    // Not counted, this would be -123.438 m and a soil moisture of 50.
    assert_eq!(report("392B FF00001234 3812 0850"), "-1.234 8.5");
}

#[test]
fn level_before_rain_is_always_read() {
    // Counted, the level's last byte and the rain make an element of just the right length.
    for millimetres in 1..200 {
        let expected = format!("{} 12.5", f64::from(-millimetres) / 1_000.0);
        assert_eq!(report(&format!("3923 FF{millimetres:08} 2619 000125")), expected);
    }
}

#[test]
fn missing_byte_is_no_sign() {
    assert_eq!(report("3308 FF 3812 1260"), "none 12.6");
}

#[test]
fn broken_body_gives_no_negative() {
    assert_eq!(report("2619 000100 3923 FF00001234 3812 12"), "10 Sign");
}

#[test]
fn two_sensible_readings_give_neither() {
    assert_eq!(report("7612 FF01 7710 0801"), "Sign");
}

#[test]
fn series_reads_in_both_forms() {
    assert_eq!(series("3923 00000010 FF00000020 FFFFFFFF FF00001234"), "0.01 -0.02 none -1.234");
    assert_eq!(series("392B 0000000010 FF00000020 FFFFFFFFFF FF00001234"), "0.01 -0.02 none -1.234");
}

#[test]
fn evenly_long_series_is_not_miscut() {
    assert_eq!(series(&format!("3923 {}", "FF00001234".repeat(4))), ["-1.234"; 4].join(" "));
}

#[test]
fn parameters_read_in_both_forms() {
    assert_eq!(read(function::READ_RUNNING, "2823 FF00001500 3023 FF000020 2008 01"), "-1.5 -0.02 1");
}

/// An element's guide and def, and the digits of its value.
fn element() -> impl Strategy<Value = (u8, u8, i64)> {
    let standard = prop::sample::select(vec![0x02, 0x03, 0x1A, 0x20, 0x22, 0x26, 0x27, 0x37, 0x38, 0x39, 0x3A, 0x3B]);
    let standard = standard.prop_map(|guide| (guide, Element(guide.into()).usual_def()));
    let others = prop::sample::select(vec![(0x39, 0x1A), (0x39, 0x12), (0x76, 0x22), (0x7A, 0x08), (0x78, 0x11)]);
    (prop_oneof![4 => standard, 1 => others], -99_999..99_999i64)
        .prop_map(|((guide, def), digits)| (guide, def, digits % 100i64.pow(length_of(def) as u32)))
}

fn data(def: u8, digits: i64) -> Vec<u8> {
    let sign = if digits < 0 { vec![SIGN] } else { Vec::new() };
    [sign, bcd::pack(digits.unsigned_abs(), length_of(def))].concat()
}

fn value(def: u8, digits: i64) -> Option<f64> {
    format!("{digits}e-{}", def & 7).parse().ok()
}

proptest! {
    #![proptest_config(crate::seeded(2_000))]

    #[test]
    fn report_never_gives_a_wrong_value(elements in prop::collection::vec(element(), 1..7), counted: bool) {
        let mut rest = bytes(REPORT);
        for &(guide, def, digits) in &elements {
            rest.extend([guide, if counted && digits < 0 { def + 8 } else { def }]);
            rest.extend(data(def, digits));
        }
        let body = body(function::TIMED, &rest);
        let sent: Vec<_> = elements.iter().map(|&(_, def, digits)| value(def, digits)).collect();
        let read = numbers(&body);
        prop_assert!(sent.starts_with(&read), "{read:?} for {}", hex::encode(rest));
        prop_assert_eq!(body.fault.is_none(), read.len() == sent.len());
    }

    #[test]
    fn series_reads_back(all in prop::collection::vec(-9_999..9_999i64, 1..30), width in 2..5u8, counted: bool) {
        let def = width << 3 | 2;
        let mut rest = bytes(SERIES);
        rest.extend([0x39, if counted { def + 8 } else { def }]);
        for &digits in &all {
            rest.extend(data(if counted && digits >= 0 { def + 8 } else { def }, digits));
        }
        let sent: Vec<_> = all.iter().map(|digits| value(def, *digits)).collect();
        prop_assert_eq!(numbers(&body(function::SERIES, &rest)), sent);
    }
}
