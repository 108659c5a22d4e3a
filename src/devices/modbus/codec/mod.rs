//! The frames of a plain Modbus instrument. It never says who it is.

mod fields;

use super::settings::KIND;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::traffic::Passage;
use crate::locale::Language;
use crate::protocol::codec::Codec;
use crate::protocol::decode::{Explanation, Fit, Protocol};
use crate::protocol::modbus;

pub const CODEC: &dyn Codec = &ModbusCodec;
const RTU: Protocol = Protocol { name: "modbus_rtu", place: 3 };
const TCP: Protocol = Protocol { name: "modbus_tcp", place: 4 };

struct ModbusCodec;

impl Codec for ModbusCodec {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    fn explain(&self, _: &Device, passage: Passage, bytes: &[u8], language: Language) -> Option<String> {
        modbus::explain(passage, bytes, language)
    }

    fn protocols(&self) -> &'static [Protocol] {
        &[RTU, TCP]
    }

    fn decode(&self, bytes: &[u8], language: Language) -> Option<Explanation> {
        let frame = fields::decode(bytes, language)?;
        // With its checksum the wrong way round, an SL 651 frame passes for Modbus RTU.
        if frame.protocol == Some(RTU) {
            return Some(Explanation { fit: Fit::Loose, frames: vec![frame] });
        }
        Some(Explanation::of_one(frame))
    }
}
