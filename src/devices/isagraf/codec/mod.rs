//! The reports of an ICP DAS ISaGRAF controller, and the centre's answers. Each is one datagram of text.

mod fields;

use chrono::{NaiveDate, NaiveDateTime};

use super::settings::{Isagraf, KIND, Keys, MAX_VALUES, MODULE_LINK, SCHEME};
use crate::domain::device::dial_in::Login;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::reading::RawValues;
use crate::domain::traffic::Passage;
use crate::locale::Language;
use crate::protocol::codec::Codec;
use crate::protocol::decode::{Explanation, Protocol, Sheet};
use crate::protocol::modbus::crc;

const LONGEST: usize = 255;
const CHECK_LENGTH: usize = 11;
/// The vendor's program takes anything above this for a broken sensor.
const BROKEN_ABOVE: i64 = 990_000;
const REPORT: i64 = 1;

pub const CODEC: &dyn Codec = &IsagrafCodec;
const PROTOCOL: Protocol = Protocol { name: "isagraf", place: 5 };

struct IsagrafCodec;

impl Codec for IsagrafCodec {
    fn kind(&self) -> DeviceKind {
        KIND
    }

    fn sender_of_message(&self, bytes: &[u8]) -> Option<Login> {
        Message::parse_report(bytes).map(|report| SCHEME.login(report.sender.to_string()))
    }

    fn may_be_enciphered(&self, bytes: &[u8]) -> bool {
        (40..=LONGEST + 4).contains(&bytes.len())
            && bytes.iter().any(|byte| !byte.is_ascii() || (byte.is_ascii_control() && !byte.is_ascii_whitespace()))
    }

    fn explain(&self, device: &Device, passage: Passage, bytes: &[u8], language: Language) -> Option<String> {
        explain(device.settings()?, passage, bytes, language)
    }

    fn protocols(&self) -> &'static [Protocol] {
        &[PROTOCOL]
    }

    fn read_text(&self, text: &str) -> Option<Vec<u8>> {
        Message::parse(text.as_bytes()).map(|_| text.into())
    }

    fn decode(&self, bytes: &[u8], language: Language) -> Option<Explanation> {
        let message = Message::parse(bytes)?;
        let mut sheet = Sheet::new(Some(PROTOCOL), bytes, language);
        fields::message(&mut sheet, &message);
        Some(Explanation::of_one(sheet.decoded))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    Received = 2,
    SetClock = 4,
}

/// A report or an answer: they differ only in the command, and in that an answer has no values.
#[derive(Clone, Debug, PartialEq)]
pub struct Message {
    /// The station's number, or the centre's.
    pub sender: u32,
    pub id: i64,
    pub command: i64,
    /// `None` if it is no possible time.
    pub time: Option<NaiveDateTime>,
    /// The link to the I/O module, and then the values.
    pub rest: Vec<i64>,
}

fn check_of(text: &[u8], Keys(keys): Keys) -> String {
    let [first, second] = keys.map(|pairs| {
        let mut changed = text.to_vec();
        for (place, mask) in pairs {
            changed.get_mut(place).into_iter().for_each(|byte| *byte ^= mask);
        }
        crc(&changed).swap_bytes()
    });
    format!("{first:5},{second:5}")
}

/// The text and the check. A C string may bring its NUL along.
fn split(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = bytes.iter().rposition(|byte| !matches!(byte, 0 | b'\r' | b'\n'))? + 1;
    bytes[..end]
        .split_at_checked(end.checked_sub(CHECK_LENGTH)?)
        .filter(|(_, check)| end <= LONGEST && check[5] == b',')
}

pub fn passes_check(bytes: &[u8], keys: Keys) -> bool {
    split(bytes).is_some_and(|(text, check)| check_of(text, keys).as_bytes() == check)
}

impl Message {
    /// Goes by the shape alone, since the keys of the check are known only once the sender is.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let text = str::from_utf8(split(bytes)?.0).ok()?.strip_suffix(',')?;
        let numbers: Vec<i64> = text.split(',').map(|field| field.trim().parse().ok()).collect::<Option<_>>()?;
        let &[sender, id, command, year, month, day, hour, minute, second, ref rest @ ..] = &numbers[..] else {
            return None;
        };
        let [year, month, day, hour, minute, second] =
            [year, month, day, hour, minute, second].map(|n| u32::try_from(n).unwrap_or(u32::MAX));
        let date = NaiveDate::from_ymd_opt(year as i32, month, day).filter(|_| (1900..2200).contains(&year));
        let time = date.and_then(|date| date.and_hms_opt(hour, minute, second));
        Some(Self { sender: sender.try_into().ok()?, id, command, time, rest: rest.to_vec() })
    }

    pub fn parse_report(bytes: &[u8]) -> Option<Self> {
        Self::parse(bytes)
            .filter(|message| message.command == REPORT && (1..=usize::from(MAX_VALUES)).contains(&message.count()))
    }

    pub fn report(sender: u32, id: i64, time: NaiveDateTime, rest: Vec<i64>) -> Self {
        Self { sender, id, command: REPORT, time: Some(time), rest }
    }

    pub fn answer(&self, centre: u32, answer: Answer, time: NaiveDateTime) -> Self {
        Self { sender: centre, id: self.id, command: answer as i64, time: Some(time), rest: Vec::new() }
    }

    pub fn encode(&self, keys: Keys) -> Vec<u8> {
        let time = self.time.unwrap_or_default().format("%Y,%-m,%-d,%-H,%-M,%-S");
        let rest: String = self.rest.iter().map(|value| format!("{value},")).collect();
        let text = format!("{},{},{},{time},{rest}", self.sender, self.id, self.command);
        [text.as_bytes(), check_of(text.as_bytes(), keys).as_bytes()].concat()
    }

    pub fn count(&self) -> usize {
        self.rest.len().saturating_sub(1)
    }

    /// A controller that has lost its module repeats the last values that it saw, so it has none.
    pub fn values(&self) -> RawValues {
        let linked = self.rest.first().is_some_and(|link| *link != 0);
        let value = |(raw, number): (&i64, u32)| {
            (format!("value{number}").into(), if linked && *raw <= BROKEN_ABOVE { *raw as f64 } else { f64::NAN })
        };
        self.rest
            .iter()
            .skip(1)
            .zip(1..)
            .map(value)
            .chain([(MODULE_LINK.into(), f64::from(u8::from(linked)))])
            .collect()
    }
}

fn explain(settings: &Isagraf, passage: Passage, bytes: &[u8], language: Language) -> Option<String> {
    let Some(message) = Message::parse(bytes) else {
        return CODEC.may_be_enciphered(bytes).then(|| language.text("reason-enciphered"));
    };
    let time = message.time.map_or("?".to_owned(), |time| time.to_string());
    Some(match passage {
        Passage::BadChecksum => language.text("frame-wrong-keys"),
        Passage::Noise => language.format(
            "frame-wrong-count",
            &[("value", message.count().to_string()), ("count", settings.count().to_string())],
        ),
        _ if message.command == Answer::SetClock as i64 => language.format("frame-set-clock", &[("value", time)]),
        _ if message.command == Answer::Received as i64 => language.text("frame-received"),
        _ => format!("{time}, {MODULE_LINK} {}, {:?}", message.rest.first()?, message.rest.get(1..)?),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PRINTED: [&str; 4] = [
        "1001,850334470,1,2007,5,30,17,31,51,1,999990,999990,999990,999990,999990,2360,999990,999990,999990,999990,46677,18632",
        "1001,42402515,1,2007,5,30,15,38,54,0,999990,999990,999990,999990,999990,2390,999990,999990,999990,999990,57357,13234",
        "9001,519805546,2,2007,5,30,18,59,53, 6830,42679",
        "9001,531976561,2,2007,6,7,12,14,36,30355,21679",
    ];

    #[test]
    fn every_printed_message_is_read_and_written_to_the_byte() {
        for text in PRINTED.map(str::as_bytes) {
            assert!(
                passes_check(text, Keys::VENDORS)
                    && !passes_check(text, Keys([[(3, 101), (7, 200)], Keys::VENDORS.0[1]]))
            );
            assert_eq!(Message::parse(text).unwrap().encode(Keys::VENDORS), text);
        }
    }

    #[test]
    fn broken_sensors_and_a_lost_module_give_no_values() {
        let known = |text: &str| -> Vec<_> {
            Message::parse_report(text.as_bytes())
                .unwrap()
                .values()
                .into_iter()
                .filter(|(_, raw)| !raw.is_nan())
                .collect()
        };
        assert_eq!(known(PRINTED[0]), [("module_link".into(), 1.0), ("value6".into(), 2360.0)]);
        assert_eq!(known(PRINTED[1]), [("module_link".into(), 0.0)]);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn no_changed_or_shortened_report_passes(place in 0..PRINTED[0].len(), mask in 1..=255u8) {
            let mut bytes = PRINTED[0].as_bytes().to_vec();
            bytes[place] ^= mask;
            for bytes in [&bytes[..], &bytes[..place]] {
                prop_assert!(Message::parse(bytes).is_none() || !passes_check(bytes, Keys::VENDORS));
            }
        }
    }
}
