//! The fields of a message.

use super::{Message, passes_check};
use crate::devices::isagraf::settings::Keys;
use crate::protocol::decode::Sheet;

pub fn message(sheet: &mut Sheet, message: &Message) {
    let (bytes, language) = (sheet.bytes, sheet.language);
    let after_commas = bytes.iter().zip(1..).filter(|(byte, _)| **byte == b',').map(|(_, next)| next);
    let starts: Vec<usize> = std::iter::once(0).chain(after_commas).collect();
    let place = |first: usize, count: usize| starts[first]..starts[first + count];
    sheet.add(place(0, 1), "sender").set(message.sender);
    sheet.add(place(1, 1), "serial").set(message.id);
    sheet
        .add(place(2, 1), "function")
        .set(message.command)
        .means(language.find(&format!("isagraf-{}", message.command), &[]));
    sheet.time(place(3, 6), "sent", message.time);
    let values = message.values();
    for (index, raw) in message.rest.iter().enumerate() {
        let label = if index == 0 { language.text("source-module_link") } else { sheet.say("source-value", index) };
        let is_missing = values.get(format!("value{index}").as_str()).is_some_and(|value| value.is_nan());
        sheet
            .add(place(9 + index, 1), "value")
            .about(index, label)
            .set(raw)
            .means(is_missing.then(|| language.text("part-missing")));
    }
    sheet.add(starts[9 + message.rest.len()]..bytes.len(), "checksum");
    if !passes_check(bytes, Keys::VENDORS) {
        sheet.object("flaw-keys", "");
    }
}
