//! The fields of a Modbus frame, and of the W02G's own kinds of it.

use std::ops::Range;

use super::{RTU, TCP};
use crate::devices::w02g::codec::{PROTOCOL as W02G, records};
use crate::domain::backfill::Slot;
use crate::locale::Language;
use crate::protocol::decode::{Decoded, Sheet};
use crate::protocol::modbus::{crc, words};

const TCP_HEADER: usize = 6;
const RECORDS: u8 = 0x41;
const W02G_REGISTERS: [&str; 10] = ["relay", "di", "pulse1", "pulse2", "pulse3", "pulse4", "ai1", "ai2", "ai3", "ai4"];

/// `None` unless it has a function that the centre uses, or a checksum that is right.
pub(super) fn decode(bytes: &[u8], language: Language) -> Option<Decoded> {
    let (body, check) = bytes.split_last_chunk::<2>().filter(|(body, _)| body.len() >= 2)?;
    let right = crc(body);
    // The W02G's manual prints a page of records with its checksum the other way round.
    let is_sealed = *check == right.to_le_bytes() || body[1] == RECORDS && *check == right.to_be_bytes();
    let mut sheet = Sheet::new(Some(RTU), bytes, language);
    match *bytes {
        [high, low, 0, 0, 0, length, _, function, ..]
            if !is_sealed
                && (usize::from(length) == bytes.len() - TCP_HEADER || is_known(function) && !is_known(low)) =>
        {
            sheet.decoded.protocol = Some(TCP);
            sheet.add(0..2, "transaction").set(u16::from_be_bytes([high, low]));
            sheet.add(2..4, "protocol").set(0);
            sheet.add(4..TCP_HEADER, "length").set(length);
            if usize::from(length) != bytes.len() - TCP_HEADER {
                sheet.object("flaw-length", bytes.len() - TCP_HEADER);
            }
            message(&mut sheet, TCP_HEADER..bytes.len());
        }
        [_, function, ..] if is_sealed || is_known(function) => {
            message(&mut sheet, 0..body.len());
            sheet.add(body.len()..bytes.len(), "checksum");
            if !is_sealed {
                let key = if *check == right.to_be_bytes() { "flaw-checksum-order" } else { "flaw-checksum" };
                sheet.object(key, hex::encode_upper(right.to_le_bytes()));
            }
        }
        _ => return None,
    }
    Some(sheet.decoded)
}

fn is_known(function: u8) -> bool {
    matches!(function & 0x7F, 0x01..=0x06 | 0x0F | 0x10 | RECORDS)
}

/// The address, the function and the data. Nothing but its shape says whether it is a request or a reply.
fn message(sheet: &mut Sheet, place: Range<usize>) {
    let (bytes, language, at) = (sheet.bytes, sheet.language, place.start + 2);
    let [unit, function, ref data @ ..] = bytes[place.clone()] else { return };
    sheet.add(place.start..at - 1, "unit_address").set(unit);
    let name = language.find(&format!("modbus-{:02X}", function & 0x7F), &[]);
    sheet.add(at - 1..at, "function").set(format!("{function:02X}")).means(name);
    let pair = |sheet: &mut Sheet, second: &str| {
        sheet.add(at..at + 2, "address").set(words(data)[0]);
        sheet.add(at + 2..at + 4, second).set(words(data)[1]);
    };
    match (function, data) {
        (0x80.., [code]) => {
            sheet.add(at..at + 1, "exception").set(code).means(language.find(&format!("exception-{code:02X}"), &[]))
        }
        (0x01..=0x04 | 0x0F | 0x10, [_, _, _, _]) => pair(sheet, "count"),
        (0x05, [_, _, on @ (0 | 0xFF), 0]) => {
            sheet.add(at..at + 2, "address").set(words(data)[0]);
            sheet.add(at + 2..at + 4, "value").set(on & 1).means(language.text(if *on == 0 {
                "value-off"
            } else {
                "value-on"
            }));
        }
        (0x06, [_, _, _, _]) => pair(sheet, "value"),
        (0x01..=0x04, [count, rest @ ..]) if usize::from(*count) == rest.len() => {
            counted(sheet, function, at..place.end)
        }
        (0x0F | 0x10, [_, _, _, _, count, rest @ ..]) if usize::from(*count) == rest.len() => {
            pair(sheet, "count");
            counted(sheet, function, at + 4..place.end);
        }
        (RECORDS, [high, low, page @ ..]) if usize::from(u16::from_be_bytes([*high, *low])) == page.len() => {
            sheet.add(at..at + 2, "byte_count").set(page.len());
            page_of_records(sheet, at + 2..place.end);
        }
        (RECORDS, &[a, b, c, d, e, f, count]) => {
            sheet.decoded.protocol = Some(W02G);
            sheet.time(at..at + 6, "before", records::read_stamp([a, b, c, d, e, f]));
            sheet.add(at + 6..at + 7, "count").set(count);
        }
        _ => {
            sheet.add(at..place.end, "unread");
            if is_known(function) {
                sheet.object("flaw-shape", data.len());
            }
        }
    }
}

/// A count of bytes, and then bits or registers.
fn counted(sheet: &mut Sheet, function: u8, place: Range<usize>) {
    let (data, at, language) = (&sheet.bytes[place.start + 1..place.end], place.start + 1, sheet.language);
    sheet.add(place.start..at, "byte_count").set(data.len());
    if matches!(function, 0x01 | 0x02 | 0x0F) {
        let bits = |byte: &u8| format!("{:08b}", byte.reverse_bits());
        sheet.add(at..place.end, "bits").set(data.iter().map(bits).collect::<Vec<_>>().join(" "));
        return;
    }
    if !data.len().is_multiple_of(2) {
        sheet.object("flaw-shape", data.len());
    }
    for (index, word) in words(data).into_iter().enumerate() {
        let label = sheet.say("part-register-number", index);
        let source = W02G_REGISTERS.get(index).filter(|_| function == 0x04 && matches!(data.len(), 20 | 22));
        let note = source.map(|source| language.format("part-in-w02g", &[("value", (*source).to_owned())]));
        let signed = (word.cast_signed() < 0).then(|| sheet.say("part-signed", word.cast_signed()));
        sheet.add(at + 2 * index..at + 2 * index + 2, "register").about(index, label).set(word).means(note.or(signed));
    }
}

fn page_of_records(sheet: &mut Sheet, place: Range<usize>) {
    sheet.decoded.protocol = Some(W02G);
    let Some(slots) = records::read_page(&sheet.bytes[place.clone()]) else {
        return sheet.object("flaw-shape", place.len());
    };
    let (size, language) = (place.len() / slots.len().max(1), sheet.language);
    for (slot, start) in slots.into_iter().zip(place.step_by(size.max(1))) {
        let field = sheet.add(start..start + size, "record");
        match slot {
            Slot::Record(time, values) => {
                let shown = values
                    .iter()
                    .filter(|(source, raw)| *raw != 0.0 || source.starts_with("ai") || source.starts_with("pulse"));
                field.set(shown.map(|(source, raw)| format!("{source} = {raw}")).collect::<Vec<_>>().join(", ")).time =
                    Some(time.to_string());
            }
            Slot::Erased => field.means(language.text("part-erased")),
            Slot::Unreadable => field.means(language.text("part-bad-record")),
        }
    }
}
