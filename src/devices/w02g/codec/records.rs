//! The unit's stored records, which function 0x41 gives a page at a time.

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};

use super::Report;
use crate::domain::backfill::Slot;
use crate::protocol::modbus::{Operation, Request, word_bytes, words};

pub const MAX_PAGE: u8 = 56;
/// The manual's wire example has 30 bytes a record. Its C struct has 28, with four counters and no temperatures or supply.
const SIZES: [usize; 2] = [30, 28];
/// An unset clock counts from 1970, which two digits would make 2070.
const FIRST_UNSET_YEAR: u32 = 70;

/// A time outside the years that two digits can give is moved to their edge.
pub fn stamp(time: NaiveDateTime) -> [u8; 6] {
    let fields = match time.year() {
        ..2000 => [0, 1, 1, 0, 0, 0],
        2100.. => [99, 12, 31, 23, 59, 59],
        year => [year as u32 - 2000, time.month(), time.day(), time.hour(), time.minute(), time.second()],
    };
    fields.map(|field| (field / 10 * 16 + field % 10) as u8)
}

pub fn read_stamp(bytes: [u8; 6]) -> Option<NaiveDateTime> {
    let [year, month, day, hour, minute, second] = bytes.map(|byte| u32::from(byte / 16 * 10 + byte % 16));
    let decimal = bytes.iter().all(|byte| byte / 16 < 10 && byte % 16 < 10);
    NaiveDate::from_ymd_opt(2000 + year as i32, month, day).filter(|_| decimal)?.and_hms_opt(hour, minute, second)
}

pub fn request(unit: u8, before: NaiveDateTime, count: u8) -> Request {
    Request {
        transaction: None,
        unit,
        operation: Operation::ReadRecords { before: stamp(before), count: count.min(MAX_PAGE) },
    }
}

/// The manual calls it an LRC. It is the plain sum of the bytes before it.
fn check(bytes: &[u8]) -> [u8; 2] {
    bytes.iter().map(|byte| u16::from(*byte)).sum::<u16>().to_be_bytes()
}

fn is_intact(record: &[u8]) -> bool {
    record.split_last_chunk().is_some_and(|(body, sum)| check(body) == *sum)
}

/// `None` if the length is no whole count of records. Where it fits both sizes, the check words decide.
pub fn read_page(bytes: &[u8]) -> Option<Vec<Slot>> {
    let fitting = SIZES.into_iter().rev().filter(|size| bytes.len().is_multiple_of(*size));
    let size = fitting.max_by_key(|size| bytes.chunks(*size).filter(|record| is_intact(record)).count())?;
    Some(bytes.chunks(size).map(read_record).collect())
}

fn read_record(record: &[u8]) -> Slot {
    if record.iter().all(|byte| *byte == 0xFF) || record.iter().all(|byte| *byte == 0) {
        return Slot::Erased;
    }
    let time = record.first_chunk().filter(|_| is_intact(record)).and_then(|stamp| read_stamp(*stamp));
    let Some(time) = time.filter(|time| time.year() < 2000 + FIRST_UNSET_YEAR as i32) else { return Slot::Unreadable };
    let (report, extras) = match *words(&record[6..]) {
        [relays, inputs, p1, p2, a1, a2, a3, a4, t1, t2, supply, _] => {
            let degrees = |word: u16| f64::from(word.cast_signed()) / 10.0;
            let extras =
                [("temperature1", degrees(t1)), ("temperature2", degrees(t2)), ("supply", f64::from(supply) / 1000.0)];
            (Report { unit: 0, relays, inputs, pulses: [p1, p2, 0, 0], analogue: [a1, a2, a3, a4] }, Some(extras))
        }
        [relays, inputs, p1, p2, p3, p4, a1, a2, a3, a4, _] => {
            (Report { unit: 0, relays, inputs, pulses: [p1, p2, p3, p4], analogue: [a1, a2, a3, a4] }, None)
        }
        _ => return Slot::Unreadable,
    };
    let mut values = report.values();
    if let Some(extras) = extras {
        values.remove("pulse3");
        values.remove("pulse4");
        values.extend(extras.map(|(source, value)| (source.into(), value)));
    }
    Slot::Record(time, values)
}

/// Writes a 30-byte record, as a unit does. `extras` are two temperatures in 0.1 °C, and the supply in mV.
pub fn write_record(time: NaiveDateTime, report: &Report, extras: [u16; 3]) -> Vec<u8> {
    let fields = [&[report.relays, report.inputs][..], &report.pulses[..2], &report.analogue, &extras].concat();
    let body: Vec<_> = stamp(time).into_iter().chain(word_bytes(&fields)).collect();
    [&body[..], &check(&body)].concat()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::bytes;
    use crate::protocol::framer::Parse;
    use crate::protocol::modbus::Reply;

    const MANUAL_REPLY: &str = "01 41 00 96
        12 05 21 17 30 28 0000 0003 0006 000B 0000 0000 0000 0000 0110 0111 23EB 01EC
        12 05 21 17 30 27 0000 0003 0006 000B 0000 0000 0000 0000 0110 0111 23FC 01FC
        12 05 21 17 30 26 0000 0003 0006 000B 0000 0000 0000 0000 0110 0111 23F4 01F3
        12 05 21 17 30 24 0000 0003 0006 000B 0000 0000 0000 0000 0110 0111 23E3 01E0
        12 05 21 17 30 23 0000 0003 0006 000B 0000 0000 0000 0000 010F 0111 23EB 01E6
        EB 46";

    fn time(text: &str) -> NaiveDateTime {
        text.parse().unwrap()
    }

    fn value(slot: &Slot, source: &str) -> Option<f64> {
        if let Slot::Record(_, values) = slot { values.get(source).copied() } else { None }
    }

    fn checked(body: &[u8]) -> Vec<u8> {
        [body, &check(body)].concat()
    }

    #[test]
    fn the_manuals_exchange_holds_to_the_byte_with_its_checksum_either_way_round() {
        let (asked, mut wire) = (request(1, time("2011-12-21T21:19:30"), 5), bytes(MANUAL_REPLY));
        assert_eq!(asked.encode(), bytes("01 41 11 12 21 21 19 30 05 73 10"));
        assert!((0..wire.len()).all(|cut| Reply::parse(&wire[..cut], &asked) == Parse::NeedMore));
        let expected = Parse::Frame(Reply::Records(wire[4..154].to_vec()), 156);
        assert_eq!(Reply::parse(&wire, &asked), expected);
        wire.swap(154, 155);
        assert_eq!(Reply::parse(&wire, &asked), expected);
        wire[155] ^= 1;
        assert_eq!(Reply::parse(&wire, &asked), Parse::BadChecksum);

        let page = read_page(&wire[4..154]).unwrap();
        assert!(matches!(&page[0], Slot::Record(at, _) if *at == time("2012-05-21T17:30:28")));
        let sources = ["di1", "di2", "di3", "pulse1", "pulse2", "temperature1", "temperature2", "supply"];
        assert_eq!(
            sources.map(|source| value(&page[0], source).unwrap()),
            [1.0, 1.0, 0.0, 6.0, 11.0, 27.2, 27.3, 9.195]
        );
        assert_eq!(
            page.iter().filter_map(|slot| value(slot, "supply")).collect::<Vec<_>>(),
            [9.195, 9.212, 9.204, 9.187, 9.195]
        );
        assert_eq!(value(&page[0], "pulse3"), None);
    }

    #[test]
    fn a_length_that_fits_both_sizes_is_read_by_its_check_words() {
        let short = checked(&bytes("26 07 01 08 00 00 0000 0000 0001 0002 0003 0004 0190 0000 0000 0000"));
        let page = read_page(&short.repeat(15)).unwrap();
        assert_eq!(
            (page.len(), ["pulse4", "ai1", "supply"].map(|source| value(&page[14], source))),
            (15, [Some(4.0), Some(400.0), None])
        );
        let long = write_record(time("2026-01-01T00:00:00"), &Report::default(), [(-55i16).cast_unsigned(), 0, 0]);
        let page = read_page(&long.repeat(14)).unwrap();
        assert_eq!((page.len(), value(&page[13], "temperature1")), (14, Some(-5.5)));
        assert_eq!(read_page(&long[1..]), None);
    }

    #[test]
    fn erased_damaged_misdated_and_unset_records_are_skipped_and_their_neighbours_kept() {
        let good = bytes(MANUAL_REPLY)[4..34].to_vec();
        let dated = |stamp: &str| checked(&[&bytes(stamp), &good[6..28]].concat());
        let damaged = [&good[..20], &[0x55], &good[21..]].concat();
        let wire = [
            vec![0xFF; 30],
            damaged,
            dated("26 02 30 00 00 00"),
            dated("26 01 0A 00 00 00"),
            dated("70 01 01 00 05 00"),
            good.clone(),
        ];
        let page = read_page(&wire.concat()).unwrap();
        assert_eq!(page[..5], [Slot::Erased, Slot::Unreadable, Slot::Unreadable, Slot::Unreadable, Slot::Unreadable]);
        assert_eq!(value(&page[5], "pulse2"), Some(11.0));
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn a_record_reads_back_as_written_and_never_with_one_byte_changed(
            seconds in 946_684_800..3_155_760_000i64, analogue: [u16; 4], place in 0..30usize, change in 1..=255u8,
        ) {
            let time = chrono::DateTime::from_timestamp(seconds, 0).unwrap().naive_utc();
            let mut record = write_record(time, &Report { analogue, ..Report::default() }, [0; 3]);
            let slot = read_record(&record);
            prop_assert!(matches!(&slot, Slot::Record(at, _) if *at == time) && value(&slot, "ai4") == Some(analogue[3].into()));
            record[place] ^= change;
            prop_assert_eq!(read_record(&record), Slot::Unreadable);
        }
    }
}
