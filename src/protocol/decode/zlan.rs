//! The fields of a ZLAN serial server's datagram.

use super::{Explanation, Protocol, Sheet};
use crate::domain::serial_server::block::{ID, LENGTH};
use crate::domain::serial_server::settings::in_words;
use crate::locale::Language;
use crate::protocol::zlan;

pub const PROTOCOL: Protocol = Protocol { name: "zlan", place: 6 };

pub fn decode(bytes: &[u8], language: Language) -> Option<Explanation> {
    let [b'Z', b'L', command, ..] = *bytes else { return None };
    let mut sheet = Sheet::new(Some(PROTOCOL), bytes, language);
    module(&mut sheet, command);
    Some(Explanation::of_one(sheet.decoded))
}

fn module(sheet: &mut Sheet, command: u8) {
    const START: usize = 3;
    let language = sheet.language;
    sheet.add(0..2, "mark");
    sheet
        .add(2..START, "function")
        .set(format!("{command:02X}"))
        .means(language.find(&format!("zlan-{command:02X}"), &[]));
    let Some((_, block)) = zlan::parse(sheet.bytes) else { return sheet.object("flaw-block", LENGTH) };
    if [zlan::QUERY_ALL, zlan::QUERY_ONE].contains(&command) {
        return;
    }
    sheet.add(START + ID.start..START + ID.end, "station").set(block.id());
    for setting in block.known() {
        let (place, label) = (setting.place(), language.text(&format!("field-module-{}", setting.name)));
        let value = in_words(setting.name, &block.get(setting.name), language);
        sheet.add(START + place.start..START + place.end, "setting").about(setting.name, label).set(value);
    }
    sheet.decoded.fields.sort_by_key(|field| field.offset);
}
