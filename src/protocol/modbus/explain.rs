//! Says what a plain Modbus frame means.

use super::{Operation, Request, envelope, words};
use crate::domain::Named;
use crate::domain::traffic::Passage;
use crate::locale::Language;
use crate::protocol::framer::Parse;

/// `None` unless it is a request or a reply.
pub fn explain(passage: Passage, bytes: &[u8], language: Language) -> Option<String> {
    let frame = match envelope::open(bytes, |_, frame| Parse::Frame(frame.to_vec(), frame.len())) {
        Parse::Frame(frame, length) if length == bytes.len() => frame,
        _ => bytes.to_vec(),
    };
    let say = |key: &str, value: String| language.format(key, &[("value", value)]);
    let coil = |address: u16, on: bool| say(if on { "frame-coil-on" } else { "frame-coil-off" }, address.to_string());
    let meaning = match (passage, Request::parse(&frame), &frame[..]) {
        (Passage::Request | Passage::Echo | Passage::Console, Parse::Frame(request, _), _) => match request.operation {
            Operation::WriteCoil { address, on } => coil(address, on),
            other => other.block().map_or_else(
                || say("frame-function", format!("{:02X}", other.function())),
                |block| {
                    language.format(
                        "frame-read",
                        &[
                            ("count", block.count.to_string()),
                            ("value", format!("{}:{}", block.table.name(), block.start)),
                        ],
                    )
                },
            ),
        },
        (Passage::Reply | Passage::LateReply | Passage::OddReply, _, [_, function, data @ .., _, _]) => {
            match (function, data) {
                (0x80.., [code]) => say("frame-exception", format!("{code:02X}")),
                (0x01 | 0x02, [_, bits @ ..]) => {
                    bits.iter().map(|byte| format!("{:08b}", byte.reverse_bits())).collect::<Vec<_>>().join(" ")
                }
                (0x03 | 0x04, [_, registers @ ..]) => format!("{:?}", words(registers)),
                (0x05, &[high, low, on, _]) => coil(u16::from_be_bytes([high, low]), on == 0xFF),
                _ => language.text("frame-written"),
            }
        }
        _ => return None,
    };
    Some(format!("#{} {meaning}", frame.first()?))
}
