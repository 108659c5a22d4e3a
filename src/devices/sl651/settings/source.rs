//! What a channel can be wired to, and the channels that a station's reports call for.

use std::fmt;

use super::banks::{Bank, MAX_UNITS};
use super::elements::Element;
use crate::domain::channel::flow::Direction;
use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::device::SourceKind;
use crate::domain::device::source::SourceInfo;
use crate::domain::reading::RawValues;
use crate::domain::station::MAX_CHANNELS;
use crate::locale::Language;

/// The forms of rain, best first. A running total loses nothing when a report does not arrive.
const RAIN: [u16; 13] = [0x26, 0xF4, 0x1A, 0x20, 0x1B, 0x1C, 0x1D, 0x1E, 0x1F, 0x24, 0x23, 0x22, 0x21];
/// A low battery, a level sensor's fault and a memory fault.
const USUAL_BITS: [u8; 3] = [1, 6, 8];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// `39`, or `09#2` for its second turn in a report.
    Element(Element, u8),
    /// `45.6`, of the status word.
    Bit(u8),
    /// `pump1`, `valve1` or `gate1`.
    Unit(Bank, u8),
    /// `opening1`, of a gate, in metres.
    Opening(u8),
}

impl fmt::Display for Source {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Element(element, 1) => write!(out, "{element}"),
            Self::Element(element, turn) => write!(out, "{element}#{turn}"),
            Self::Bit(bit) => write!(out, "{}.{bit}", Element::STATUS),
            Self::Unit(bank, unit) => write!(out, "{}{unit}", bank.word()),
            Self::Opening(unit) => write!(out, "opening{unit}"),
        }
    }
}

impl Source {
    pub const MAX_TURNS: u8 = 32;

    /// No other kind of device has a source that is written like one of these.
    pub fn parse(text: &str) -> Option<Self> {
        let after = |lead: &str, first: u8, last: u8| {
            text.strip_prefix(lead)?.parse().ok().filter(|number| (first..=last).contains(number))
        };
        let element = || {
            let (id, turn) = text.split_once('#').unwrap_or((text, "1"));
            let (element, turn) = (Element::parse(id)?, turn.parse().ok()?);
            (turn == 1 || element.repeats() && (2..=Self::MAX_TURNS).contains(&turn))
                .then_some(Self::Element(element, turn))
        };
        let unit = || Bank::ALL.into_iter().find_map(|bank| Some(Self::Unit(bank, after(bank.word(), 1, MAX_UNITS)?)));
        element()
            .or_else(|| after("45.", 0, 31).map(Self::Bit))
            .or_else(unit)
            .or_else(|| after("opening", 1, MAX_UNITS).map(Self::Opening))
    }

    /// What a channel is wired to.
    pub fn of(channel: &ChannelSpec) -> Option<Self> {
        Self::parse(channel.source.as_deref()?)
    }

    pub fn info(self) -> SourceInfo {
        // A running total comes in millimetres, and is counted in tenths.
        let mut info = SourceInfo { tips_per_unit: 10.0, ..SourceInfo::PLAIN };
        info.period = self.element().and_then(Element::period);
        if let Self::Unit(bank, unit) = self {
            info.relay = Some(bank.relay(unit));
            info.is_in_bank = true;
            info.needs_opening = bank == Bank::Gates;
            info.off_is_safe = bank == Bank::Pumps;
        }
        info
    }

    pub fn element(self) -> Option<Element> {
        if let Self::Element(element, 1) = self { Some(element) } else { None }
    }

    pub fn kind(self) -> SourceKind {
        match self {
            Self::Element(element, _) if element.kind().is_none_or(|kind| kind.quantity == Quantity::Rain) => {
                SourceKind::Depth
            }
            Self::Element(..) | Self::Opening(_) => SourceKind::Measured,
            Self::Bit(_) => SourceKind::Input,
            Self::Unit(..) => SourceKind::Relay,
        }
    }

    pub fn name(self, language: Language) -> String {
        let numbered = |key: &str, number: u8| language.format(key, &[("value", number.to_string())]);
        match self {
            Self::Element(element, 1) => element.name(language),
            Self::Element(element, turn) => format!("{} ({turn})", element.name(language)),
            Self::Bit(bit) => {
                language.find(&format!("status-bit-{bit}"), &[]).unwrap_or_else(|| numbered("status-bit", bit))
            }
            Self::Unit(bank, unit) => numbered(&format!("source-{}", bank.word()), unit),
            Self::Opening(unit) => numbered("source-opening", unit),
        }
    }

    pub fn channel(self) -> ChannelSpec {
        let (key, quantity, unit) = match self {
            Self::Element(element, turn) => {
                let key = if turn == 1 { element.key() } else { format!("{}-{turn}", element.key()) };
                let (quantity, unit) = element.kind().map_or((Quantity::Other, ""), |kind| (kind.quantity, kind.unit));
                (key, quantity, unit)
            }
            Self::Bit(bit) => (format!("status{bit}"), Quantity::State, ""),
            Self::Unit(..) => (self.to_string(), Quantity::State, ""),
            Self::Opening(_) => (self.to_string(), Quantity::Other, "m"),
        };
        let direction = if self.element() == Some(Element::OUTFLOW) { Some(Direction::Outflow) } else { None };
        ChannelSpec {
            key,
            quantity,
            direction,
            unit: Some(unit.to_owned()),
            source: Some(self.to_string().into()),
            ..ChannelSpec::default()
        }
    }
}

/// A channel for each source that has had a value, but only one for rain, which would otherwise count several times.
pub fn propose(heard: &RawValues) -> Vec<ChannelSpec> {
    let has = |element: &Element| heard.get(element.to_string().as_str()).is_some_and(|raw| raw.is_finite());
    let level = [Element::UPPER_LEVEL, Element::STAGE].into_iter().find(has);
    let main = [
        (level, "stage"),
        (RAIN.into_iter().map(Element).find(has), "rain"),
        (Some(Element::DISCHARGE).filter(has), "discharge"),
        (Some(Element::SUPPLY).filter(has), "supply"),
    ];
    let named = |(element, key): (Option<Element>, &str)| {
        Some(ChannelSpec { key: key.into(), ..Source::Element(element?, 1).channel() })
    };
    let mut channels: Vec<_> = main.into_iter().filter_map(named).collect();
    for (source, raw) in
        heard.iter().filter(|(_, raw)| raw.is_finite()).filter_map(|(name, raw)| Some((Source::parse(name)?, raw)))
    {
        match (source.element(), source.channel()) {
            (Some(Element::STATUS), _) => channels.extend(USUAL_BITS.map(|bit| Source::Bit(bit).channel())),
            // The level's own channel takes them.
            (Some(Element::LEVEL_SLOTS), _) if level.is_some() => {}
            // A bitmap has room for pumps that are not there.
            _ if matches!(source, Source::Unit(Bank::Pumps | Bank::Valves, 2..)) && *raw == 0.0 => {}
            (_, new) if new.quantity == Quantity::Rain || channels.iter().any(|old| old.source == new.source) => {}
            (_, new) => channels.push(new),
        }
    }
    channels.truncate(MAX_CHANNELS);
    channels
}
