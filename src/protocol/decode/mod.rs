//! Explains a pasted frame of any protocol that the centre speaks, field by field.

mod zlan;

use std::ops::Range;

use chrono::NaiveDateTime;
use serde::{Serialize, Serializer};
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};
use utoipa::{PartialSchema, ToSchema};

use super::codec;
use crate::domain::device::dial_in::parse_hex;
use crate::domain::refusal::Refusal;
use crate::locale::Language;

pub const MAX_BYTES: usize = 8 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Protocol {
    /// In JSON, and at the end of the key of its message.
    pub name: &'static str,
    /// Its place in the API's list of them.
    pub place: u8,
}

impl Protocol {
    pub fn title_key(self) -> String {
        format!("protocol-{}", self.name)
    }
}

impl Serialize for Protocol {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl PartialSchema for Protocol {
    fn schema() -> RefOr<Schema> {
        let mut all: Vec<_> = codec::all().flat_map(|codec| codec.protocols()).chain([&zlan::PROTOCOL]).collect();
        all.sort_by_key(|protocol| protocol.place);
        let names = all.into_iter().map(|protocol| protocol.name);
        ObjectBuilder::new().schema_type(Type::String).enum_values(Some(names)).into()
    }
}

impl ToSchema for Protocol {}

#[derive(Clone, Debug, Default, PartialEq, Serialize, ToSchema)]
#[schema(as = FrameField)]
pub struct Field {
    /// From the start of its frame.
    pub offset: usize,
    pub hex: String,
    /// What sort of field it is, the same in every language.
    #[schema(example = "element")]
    pub name: String,
    /// Which element, parameter or register.
    #[schema(example = "39")]
    pub id: Option<String>,
    pub label: String,
    /// Null if it is missing or cannot be read.
    pub value: Option<String>,
    pub unit: Option<String>,
    /// When a value was observed, by the station's own clock.
    #[schema(example = "2026-07-01 06:00")]
    pub time: Option<String>,
    /// What the value means.
    pub note: Option<String>,
}

impl Field {
    pub fn set(&mut self, value: impl ToString) -> &mut Self {
        self.value = Some(value.to_string());
        self
    }

    pub fn about(&mut self, id: impl ToString, label: String) -> &mut Self {
        (self.id, self.label) = (Some(id.to_string()), label);
        self
    }

    pub fn means(&mut self, note: impl Into<Option<String>>) {
        self.note = note.into();
    }

    /// Such as "Stage 10.490 m".
    pub fn in_brief(&self) -> String {
        let unit = self.unit.as_deref().filter(|_| self.value.is_some());
        let parts = [Some(self.label.as_str()), self.value.as_deref().or(self.note.as_deref()), unit];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[schema(as = DecodedFrame)]
pub struct Decoded {
    /// Null for bytes that are no frame.
    pub protocol: Option<Protocol>,
    /// Why it is not valid. Its fields are then given as far as they can be read.
    pub problem: Option<String>,
    pub fields: Vec<Field>,
}

/// How surely some bytes are of a protocol.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// They are flawed, or have nothing but a checksum to show for it.
    Loose,
    /// They have its marks and lengths, whatever else is wrong.
    Framed,
    Exact,
}

/// What one protocol makes of some bytes.
pub struct Explanation {
    pub fit: Fit,
    pub frames: Vec<Decoded>,
}

impl Explanation {
    /// For a frame that must stand alone.
    pub fn of_one(frame: Decoded) -> Self {
        let fit = if frame.problem.is_none() { Fit::Exact } else { Fit::Loose };
        Self { fit, frames: vec![frame] }
    }
}

/// One frame's explanation, as it is put together.
pub struct Sheet<'a> {
    pub bytes: &'a [u8],
    pub language: Language,
    pub decoded: Decoded,
}

impl<'a> Sheet<'a> {
    pub fn new(protocol: Option<Protocol>, bytes: &'a [u8], language: Language) -> Self {
        Self { bytes, language, decoded: Decoded { protocol, ..Decoded::default() } }
    }

    /// Its label is the message `part-NAME`.
    pub fn add(&mut self, place: Range<usize>, name: &str) -> &mut Field {
        let label = self.language.find(&format!("part-{name}"), &[]).unwrap_or_default();
        let hex = hex::encode_upper(self.bytes.get(place.clone()).unwrap_or_default());
        let (fields, field) = (
            &mut self.decoded.fields,
            Field { offset: place.start, hex, name: name.to_owned(), label, ..Field::default() },
        );
        fields.push_mut(field)
    }

    pub fn time(&mut self, place: Range<usize>, name: &str, time: Option<NaiveDateTime>) {
        let impossible = self.language.text("part-no-time");
        match time {
            Some(time) => _ = self.add(place, name).set(time),
            None => self.add(place, name).means(impossible),
        }
    }

    pub fn say(&self, key: &str, value: impl ToString) -> String {
        self.language.format(key, &[("value", value.to_string())])
    }

    /// Keeps the first.
    pub fn object(&mut self, key: &str, value: impl ToString) {
        let problem = self.say(key, value);
        self.decoded.problem.get_or_insert(problem);
    }
}

/// Takes hex as logs and manuals print it, and the text of the protocols that are text.
pub fn read_pasted(text: &str) -> Result<Vec<u8>, Refusal> {
    let too_large = || Refusal::new("err-too-large").with("max", MAX_BYTES >> 10);
    let text = Some(text.trim_start_matches('\u{FEFF}').trim())
        .filter(|text| text.len() <= 8 * MAX_BYTES)
        .ok_or_else(too_large)?;
    let bytes = match codec::all().find_map(|codec| codec.read_text(text)) {
        Some(bytes) => bytes,
        None => parse_hex(
            &["0x", "0X", "\\x", ",", "，", "[", "]", "{", "}"]
                .iter()
                .fold(text.to_owned(), |text, mark| text.replace(mark, " ")),
        )?,
    };
    match bytes.len() {
        0 => Err(Refusal::new("err-required")),
        1..=MAX_BYTES => Ok(bytes),
        _ => Err(too_large()),
    }
}

/// By the protocol that fits best, and of those that fit equally by the first.
pub fn decode(bytes: &[u8], language: Language) -> Vec<Decoded> {
    let explanations = codec::all().filter_map(|codec| codec.decode(bytes, language));
    let explanations = zlan::decode(bytes, language).into_iter().chain(explanations);
    if let Some(best) = explanations.min_by_key(|explanation| std::cmp::Reverse(explanation.fit)) {
        return best.frames;
    }
    let is_ascii = bytes.starts_with(&[0x01]) && bytes[1..].iter().take(20).all(u8::is_ascii_hexdigit);
    let mut sheet = Sheet::new(None, bytes, language);
    sheet.object(if is_ascii { "flaw-ascii" } else { "flaw-unknown" }, "");
    vec![sheet.decoded]
}

#[cfg(test)]
mod tests;
