//! The fields of an SL 651 frame.

use std::ops::Range;

use chrono::NaiveDateTime;

use super::PROTOCOL;
use super::body::{Body, Fault, Item};
use super::frame::{End, Flaw, Frame, HEADER, MARK, TRAILER};
use super::{Number, manual, readings, requests, signs};
use crate::devices::sl651::settings::elements::Element;
use crate::devices::sl651::settings::parameters;
use crate::devices::sl651::settings::source::Source;
use crate::locale::Language;
use crate::protocol::decode::{Decoded, Field, Sheet};

/// The most fields in a line of the link monitor.
const BRIEF_FIELDS: usize = 6;

pub fn function_name(function: u8, language: Language) -> String {
    language
        .find(&format!("sl651-{function:02X}"), &[])
        .unwrap_or_else(|| language.format("frame-function", &[("value", format!("{function:02X}"))]))
}

/// `None` unless a frame starts the bytes, or a sound one is among them.
pub(super) fn decode(mut bytes: &[u8], language: Language) -> Option<Vec<Decoded>> {
    let next_frame = |bytes: &[u8]| {
        (0..bytes.len()).find(|start| matches!(Frame::read(&bytes[*start..]), Ok(_) | Err(Flaw::Checksum(..))))
    };
    next_frame(bytes).or(bytes.starts_with(&MARK).then_some(0))?;
    let mut all = Vec::new();
    while !bytes.is_empty() {
        let read = Frame::read(bytes);
        let length = match &read {
            Ok(frame) | Err(Flaw::Checksum(frame, _)) => frame.length(),
            Err(_) => next_frame(bytes).unwrap_or(bytes.len()),
        };
        let is_stray = !bytes[..length].starts_with(&MARK);
        let mut sheet = Sheet::new((!is_stray).then_some(PROTOCOL), &bytes[..length], language);
        if is_stray {
            sheet.add(0..length, "stray");
            sheet.object("flaw-stray", length);
        } else {
            one(&mut sheet, read);
        }
        all.push(sheet.decoded);
        bytes = &bytes[length..];
    }
    Some(all)
}

fn one(sheet: &mut Sheet, read: Result<Frame, Flaw>) {
    header(sheet);
    let frame = match read {
        Ok(frame) => frame,
        Err(Flaw::Checksum(frame, right)) => {
            let swapped = sheet.bytes.ends_with(&right.to_le_bytes());
            sheet.object(if swapped { "flaw-checksum-order" } else { "flaw-checksum" }, format!("{right:04X}"));
            frame
        }
        Err(Flaw::CutOff(Some(whole))) => return sheet.object("flaw-short", whole.saturating_sub(sheet.bytes.len())),
        Err(Flaw::CutOff(None) | Flaw::Mark) => return sheet.object("flaw-header", HEADER),
        Err(Flaw::Direction) => return sheet.object("flaw-direction", ""),
        Err(Flaw::Empty) => return sheet.object("flaw-empty", ""),
        Err(Flaw::Start) => return sheet.object("flaw-start", ""),
        Err(Flaw::End) => return sheet.object("flaw-end", ""),
        Err(Flaw::Packet) => return sheet.object("flaw-packet", ""),
    };
    let (start, end) = (frame.body_offset(), frame.length() - TRAILER);
    if let Some(packet) = frame.packet {
        sheet.add(HEADER..start, "packet").set(format!("{}/{}", packet.number, packet.count));
    }
    match frame.packet.filter(|packet| frame.end.is_upward() && packet.count > 1) {
        Some(packet) if packet.number > 1 => _ = sheet.add(start..end, "fragment").set(end - start),
        part => {
            let mut body = Body::read(frame.header.function, frame.end, &frame.body);
            // The first of several packets may end anywhere.
            if let Some((place, _)) = body.fault.take_if(|_| part.is_some()) {
                body.items.push((place..frame.body.len(), Item::Private));
            }
            items(sheet, &body, start..end);
        }
    }
    let name = format!("{:?}", frame.end).to_uppercase();
    let meaning = sheet.language.text(&format!("control-{name}"));
    sheet.add(end..end + 1, "end").set(name).means(meaning);
    sheet.add(end + 1..end + TRAILER, "checksum");
}

fn header(sheet: &mut Sheet) {
    let (bytes, language) = (sheet.bytes, sheet.language);
    sheet.add(0..MARK.len(), "mark");
    let Some(&[.., function, high, low, start]) = bytes.first_chunk::<HEADER>() else { return };
    let upward = high & 0x80 == 0;
    let (centre, station) = if upward { (2, 3..8) } else { (7, 2..7) };
    sheet.add(centre..centre + 1, "centre").set(bytes[centre]);
    sheet.add(station.clone(), "station").set(hex::encode_upper(&bytes[station]));
    sheet.decoded.fields.sort_by_key(|field| field.offset);
    sheet.add(8..10, "password").set(hex::encode_upper(&bytes[8..10]));
    sheet.add(10..11, "function").set(format!("{function:02X}")).means(function_name(function, language));
    let direction = language.text(if upward { "part-upward" } else { "part-downward" });
    sheet.add(11..13, "length").set(u16::from_be_bytes([high & 0x0F, low])).means(direction);
    let field = sheet.add(13..HEADER, "start");
    if let Some((_, name)) = [(0x02, "STX"), (0x16, "SYN")].into_iter().find(|(byte, _)| *byte == start) {
        field.set(name).means(language.text(&format!("control-{name}")));
    }
}

/// `place` is the body's among the sheet's bytes.
fn items(sheet: &mut Sheet, body: &Body, place: Range<usize>) {
    let (language, mut observed) = (sheet.language, None);
    for (within, item) in &body.items {
        let at = place.start + within.start..place.start + within.end;
        match item {
            Item::Serial(serial) => _ = sheet.add(at, "serial").set(serial),
            Item::Sent(time) => sheet.time(at, "sent", *time),
            Item::Station(address) => _ = sheet.add(at, "body_station").set(hex::encode_upper(address)),
            Item::Class(class) => sheet
                .add(at, "class")
                .set([*class].escape_ascii())
                .means(language.find(&format!("class-{class:02X}"), &[])),
            Item::Observed(time) => {
                observed = *time;
                sheet.time(at, "observed", *time);
            }
            Item::From(time) => sheet.time(at, "from", *time),
            Item::To(time) => sheet.time(at, "to", *time),
            Item::Step(minutes) => _ = sheet.add(at, "step").set(minutes),
            Item::Value(..) | Item::Slots(..) | Item::Series(..) => {
                values(sheet, at, readings::dated(item, observed, body.sent(), None))
            }
            Item::Text(text) => sheet.add(at, "text").set(text).means(entry_note(text, language)),
            Item::Picture => _ = sheet.add(at.clone(), "picture").set(at.len() - 2),
            Item::Opaque(element) => _ = sheet.add(at, "element").about(element, element.name(language)),
            Item::AskedElement(element) => _ = sheet.add(at, "asked").about(element, element.name(language)),
            Item::AskedParameter(id) => _ = sheet.add(at, "asked").about(id, parameters::name(id.0, language)),
            Item::Parameter(id, def, data) => {
                let value = match requests::read_setting(*id, *def, data) {
                    Some(parameters::Setting::Number(_)) => Number::read(*def, data).text().unwrap_or_default(),
                    Some(setting) => setting.to_string(),
                    None => hex::encode_upper(data),
                };
                sheet.add(at, "parameter").about(id, parameters::name(id.0, language)).set(value);
            }
            Item::Version(text) => _ = sheet.add(at, "version").set(text),
            Item::Positions(bank, positions) => {
                let mut unseen = at.clone();
                for (source, value) in
                    positions.values(*bank).filter_map(|(name, value)| Some((Source::parse(&name)?, value)))
                {
                    let field = sheet
                        .add(std::mem::replace(&mut unseen, at.end..at.end), "unit")
                        .about(source, source.name(language));
                    match source {
                        Source::Unit(..) => {
                            field.set(value).means(language.text(if value == 0.0 { "value-off" } else { "value-on" }))
                        }
                        _ => {
                            (field.value, field.unit) =
                                (value.is_finite().then(|| format!("{value:.2}")), Some("m".into()))
                        }
                    }
                }
            }
            Item::VolumeControl(on) => sheet.add(at, "volume").set(u8::from(*on)).means(language.text(if *on {
                "value-on"
            } else {
                "value-off"
            })),
            Item::EventCount(number, count) => {
                let label = sheet.say("part-event-count", number);
                sheet.add(at, "event").about(number, label).set(count);
            }
            Item::Private => _ = sheet.add(at.clone(), "fragment").set(at.len()),
        }
    }
    if let Some((stop, fault)) = body.fault {
        sheet.add(place.start + stop..place.end, "unread");
        let key = match fault {
            Fault::CutOff => "flaw-body-short",
            Fault::NoStation => "flaw-no-station",
            Fault::Series => "flaw-series",
            Fault::Sign => "flaw-sign",
            Fault::TooMany => "flaw-too-many",
            Fault::Leftover => "flaw-leftover",
        };
        sheet.object(key, place.start + stop);
    }
}

/// What is made of a manual entry.
fn entry_note(text: &str, language: Language) -> String {
    let values = manual::read(text).map(|entry| entry.values).unwrap_or_default();
    if values.is_empty() {
        return language.text("entry-unread");
    }
    let named: Vec<_> =
        values.iter().map(|typed| format!("{} {}", typed.element.name(language), typed.value)).collect();
    language.format("entry-read", &[("value", named.join("; "))])
}

/// The length of each of the `count` values in an item's bytes. A sign that is not counted makes its value longer.
fn lengths(element: Element, bytes: &[u8], count: usize) -> Vec<usize> {
    let Some([def, data @ ..]) = bytes.get(requests::guide(element).len()..) else { return Vec::new() };
    match signs::cells(element, usize::from(def >> 3), data) {
        Ok(cells) if cells.len() == count && !element.has_slots() => cells.iter().map(|cell| cell.len()).collect(),
        _ => vec![data.len() / count; count],
    }
}

/// A row for each value. The first has the identifier's bytes as well.
fn values(sheet: &mut Sheet, at: Range<usize>, dated: Vec<(Element, Option<NaiveDateTime>, Number)>) {
    let Some(&(element, ..)) = dated.first() else { return };
    let language = sheet.language;
    let lengths = lengths(element, sheet.bytes.get(at.clone()).unwrap_or_default(), dated.len());
    let mut start = at.start;
    let mut end = at.end - lengths.iter().sum::<usize>();
    for ((element, time, number), length) in dated.into_iter().zip(lengths) {
        end += length;
        let field =
            sheet.add(std::mem::replace(&mut start, end)..end, "element").about(element, element.name(language));
        (field.value, field.time) = (number.text(), time.map(|time| time.format("%Y-%m-%d %H:%M").to_string()));
        field.unit = element.kind().filter(|kind| !kind.unit.is_empty()).map(|kind| kind.unit.to_owned());
        match number {
            Number::Is(word, _) if element == Element::STATUS => {
                let set = (0..32).filter(|bit| word as u32 >> bit & 1 == 1).map(|bit| Source::Bit(bit).name(language));
                field
                    .set(format!("{:08X}", word as u32))
                    .means(Some(set.collect::<Vec<_>>().join("; ")).filter(|text| !text.is_empty()));
            }
            Number::Is(raw, _) if element.decode(raw) != raw => field.means(language.text("part-special")),
            Number::Is(..) => {}
            Number::Missing => field.means(language.text("part-missing")),
            Number::Garbled => field.means(language.text("part-garbled")),
        }
    }
}

/// What an uplink's body says, less the fields that every one has.
pub fn content(function: u8, bytes: &[u8], language: Language) -> Decoded {
    let mut sheet = Sheet::new(Some(PROTOCOL), bytes, language);
    items(&mut sheet, &Body::read(function, End::Etx, bytes), 0..bytes.len());
    sheet.decoded.fields.retain(|field| !["serial", "body_station", "class"].contains(&field.name.as_str()));
    sheet.decoded
}

/// One line, for the link monitor.
pub fn in_brief(bytes: &[u8], language: Language) -> Option<String> {
    let Decoded { fields, problem, .. } =
        decode(bytes, language)?.into_iter().next().filter(|first| first.protocol.is_some())?;
    let named =
        |names: &'static str| fields.iter().filter(move |field| names.split(' ').any(|name| name == field.name));
    let content = named("packet element text parameter asked version from to").collect::<Vec<_>>();
    let last_of_each =
        content.chunk_by(|a, b| (&a.name, &a.id) == (&b.name, &b.id)).filter_map(|run| run.last().copied());
    let mut parts: Vec<_> = last_of_each.map(Field::in_brief).collect();
    if parts.len() > BRIEF_FIELDS {
        parts.splice(BRIEF_FIELDS.., ["…".to_owned()]);
    }
    let end = named("end")
        .filter(|end| !matches!(end.value.as_deref(), Some("ETX" | "ENQ")))
        .filter_map(|end| end.note.clone());
    problem.or_else(|| {
        Some(
            named("function")
                .filter_map(|field| field.note.clone())
                .chain(parts)
                .chain(end)
                .collect::<Vec<_>>()
                .join(" · "),
        )
    })
}
