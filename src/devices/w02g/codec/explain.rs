//! Says what a frame means, where a W02G's is more than plain Modbus.

use super::{Report, StandardLogin, clock, read_everything, records};
use crate::domain::backfill::Slot;
use crate::domain::traffic::Passage;
use crate::locale::Language;
use crate::protocol::framer::Parse;
use crate::protocol::modbus::{Operation, Request, words};

pub fn explain(passage: Passage, bytes: &[u8], language: Language) -> Option<String> {
    let say = |key: &str, value: String| language.format(key, &[("value", value)]);
    let shown_time =
        |registers: &[u16]| clock::from_registers(registers).map_or("?".to_owned(), |time| time.to_string());
    if let Parse::Frame(Report { relays, inputs, pulses, analogue, .. }, _) = Report::parse(bytes) {
        return Some(format!("ai {analogue:?}, pulse {pulses:?}, di {inputs:04b}, relay {relays:b}"));
    }
    if let Parse::Frame(login, _) = StandardLogin::parse(bytes) {
        return Some(format!("ID {}, SIM {}", login.id, login.sim));
    }
    Some(match (passage, Request::parse(bytes), bytes) {
        (Passage::Request | Passage::Echo | Passage::Console, Parse::Frame(request, _), _) => match request.operation {
            _ if request == read_everything(request.unit) => language.text("frame-read-everything"),
            _ if request == clock::read(request.unit) => language.text("frame-read-clock"),
            Operation::WriteRegisters { start: 0, values } => say("frame-set-clock", shown_time(&values)),
            Operation::ReadRecords { before, count } => {
                let before = records::read_stamp(before).map_or("?".to_owned(), |time| time.to_string());
                language.format("frame-read-records", &[("count", count.to_string()), ("value", before)])
            }
            _ => return None,
        },
        (Passage::Reply | Passage::LateReply, _, [_, 0x03, 12, registers @ .., _, _]) => {
            say("frame-clock", shown_time(&words(registers)))
        }
        (Passage::Reply | Passage::LateReply, _, [_, 0x41, _, _, page @ .., _, _]) => {
            let slots = records::read_page(page).unwrap_or_default();
            say("frame-records", slots.iter().filter(|slot| matches!(slot, Slot::Record(..))).count().to_string())
        }
        _ => return None,
    })
}
