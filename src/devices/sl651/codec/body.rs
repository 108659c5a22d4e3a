//! What stands between a frame's start and end characters, item by item.

use std::ops::Range;

use chrono::NaiveDateTime;

use super::bcd::{self, Number};
use super::frame::{Address, End};
use super::{function as f, signs};
use crate::devices::sl651::settings::banks::{Bank, Positions};
use crate::devices::sl651::settings::elements::{Element, SLOT_MINUTES, SLOTS};
use crate::devices::sl651::settings::parameters;

/// The most values that one body may hold, which is five weeks of five-minute data.
pub const MAX_VALUES: usize = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Item {
    Serial(u16),
    /// `None` is an impossible time.
    Sent(Option<NaiveDateTime>),
    Station(Address),
    Class(u8),
    Observed(Option<NaiveDateTime>),
    /// In minutes.
    Step(u32),
    Value(Element, Number),
    /// The twelve five-minute values of an hour.
    Slots(Element, Vec<Number>),
    /// With the minutes between them, from the time of observation on.
    Series(Element, u32, Vec<Number>),
    Text(String),
    /// Its bytes follow the two of the identifier.
    Picture,
    /// An element that is no number, or whose layout nobody has published.
    Opaque(Element),
    /// With its def and data.
    Parameter(Element, u8, Vec<u8>),
    AskedElement(Element),
    AskedParameter(Element),
    From(Option<NaiveDateTime>),
    To(Option<NaiveDateTime>),
    Version(String),
    Positions(Bank, Positions),
    VolumeControl(bool),
    /// Numbered from 1.
    EventCount(usize, u16),
    /// The rest, of a function that the standard leaves to vendors.
    Private,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    CutOff,
    /// No station group where there must be one.
    NoStation,
    /// A series' step is impossible, or its values do not fill the body evenly.
    Series,
    /// It cannot be told whether a negative number's length counts its sign.
    Sign,
    TooMany,
    Leftover,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Body {
    pub items: Vec<(Range<usize>, Item)>,
    /// Where reading stopped, and why.
    pub fault: Option<(usize, Fault)>,
}

impl Body {
    pub fn read(function: u8, end: End, bytes: &[u8]) -> Self {
        signs::settle(bytes, |uncounted| {
            let mut reader =
                Reader { bytes, start: 0, place: 0, values: 0, items: Vec::new(), uncounted, signs: Vec::new() };
            let outcome = reader.all(function, end);
            let body = Self { fault: outcome.err().map(|fault| (reader.start, fault)), items: reader.items };
            signs::Attempt { body, signs: reader.signs }
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &Item> {
        self.items.iter().map(|(_, item)| item)
    }

    pub fn serial(&self) -> Option<u16> {
        self.iter().find_map(|item| if let Item::Serial(serial) = item { Some(*serial) } else { None })
    }

    pub fn sent(&self) -> Option<NaiveDateTime> {
        self.iter().find_map(|item| if let Item::Sent(time) = item { *time } else { None })
    }

    /// The place of its picture's bytes.
    pub fn picture(&self) -> Option<Range<usize>> {
        self.items.iter().find(|(_, item)| *item == Item::Picture).map(|(place, _)| place.start + 2..place.end)
    }

    pub fn positions(&self) -> Option<(Bank, &Positions)> {
        self.iter().find_map(|item| if let Item::Positions(bank, all) = item { Some((*bank, all)) } else { None })
    }
}

/// UTF-8, or else the GBK that most stations write. Some words in GBK, such as 水位, are also valid UTF-8, but never Chinese there.
fn text(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes)
        .ok()
        .filter(|text| text.chars().any(|c| c.len_utf8() > 2))
        .map_or_else(|| encoding_rs::GB18030.decode(bytes).0, Into::into);
    text.replace(char::is_control, " ").trim().to_owned()
}

/// How wide each of an element's values is. For those that are binary, the def is often wrong.
fn width(element: Element, def: u8) -> usize {
    match element {
        Element::RAIN_SLOTS => 1,
        Element::STATUS => 4,
        _ if element.has_slots() => 2,
        _ => bcd::length_of(def),
    }
}

fn number(element: Element, def: u8, bytes: &[u8]) -> Number {
    let binary = || f64::from(bytes.iter().fold(0, |all, byte| all << 8 | u32::from(*byte)));
    match element {
        _ if bytes.iter().all(|byte| *byte == 0xFF) => Number::Missing,
        Element::STATUS => Number::Is(binary(), 0),
        Element::RAIN_SLOTS => Number::Is(binary() / 10.0, 1),
        _ if element.has_slots() => Number::Is(binary() / 100.0, 2),
        _ => Number::read(def, bytes),
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    /// Of the item that is being read.
    start: usize,
    place: usize,
    values: usize,
    items: Vec<(Range<usize>, Item)>,
    /// The starts of the items whose sign is to be taken as not counted in their length.
    uncounted: &'a [usize],
    /// The starts of all the items for which there was that choice.
    signs: Vec<usize>,
}

type Step<T = ()> = Result<T, Fault>;

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Step<&'a [u8]> {
        let taken = self.bytes.get(self.place..self.place + count).ok_or(Fault::CutOff)?;
        self.place += count;
        Ok(taken)
    }

    /// The data of a decimal number whose def gives this width.
    fn decimal(&mut self, width: usize) -> Step<&'a [u8]> {
        if signs::may_be_uncounted(self.bytes.get(self.place..).unwrap_or_default(), width) {
            self.signs.push(self.start);
            if self.uncounted.contains(&self.start) {
                return self.take(width + 1);
            }
        }
        self.take(width)
    }

    fn array<const N: usize>(&mut self) -> Step<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| Fault::CutOff)
    }

    fn rest(&mut self) -> &'a [u8] {
        &self.bytes[std::mem::replace(&mut self.place, self.bytes.len())..]
    }

    fn more(&self) -> bool {
        self.place < self.bytes.len()
    }

    /// Reads one item.
    fn item(&mut self, read: impl FnOnce(&mut Self) -> Step<Item>) -> Step {
        let item = read(self)?;
        self.values += if let Item::Slots(_, slots) = &item { slots.len() } else { 1 };
        if self.values > MAX_VALUES {
            return Err(Fault::TooMany);
        }
        self.items.push((self.start..self.place, item));
        self.start = self.place;
        Ok(())
    }

    fn items(&mut self, read: impl Fn(&mut Self) -> Step<Item>) -> Step {
        while self.more() {
            self.item(&read)?;
        }
        Ok(())
    }

    fn time(&mut self, length: usize) -> Step<Option<NaiveDateTime>> {
        self.take(length).map(bcd::read_time)
    }

    /// An element's or a parameter's guide, and its def.
    fn identifier(&mut self) -> Step<(Element, u8)> {
        let id = match self.array()? {
            [0xFF] => u16::from_be_bytes([0xFF, self.array::<1>()?[0]]),
            [guide] => guide.into(),
        };
        Ok((Element(id), self.array::<1>()?[0]))
    }

    fn all(&mut self, function: u8, end: End) -> Step {
        self.item(|this| Ok(Item::Serial(u16::from_be_bytes(this.array()?))))?;
        self.item(|this| this.time(6).map(Item::Sent))?;
        match function {
            _ if !self.more() => {}
            f::MANUAL | f::LAST_MANUAL => self.elements(function)?,
            f::TEST..=f::NAMED | f::WRITE_BASIC..=f::READ_CLOCK if end.is_upward() => {
                if self.bytes[self.place] != 0xF1 {
                    return Err(Fault::NoStation);
                }
                if matches!(function, f::TEST..=f::NAMED | f::MOTOR) {
                    self.elements(function)?;
                } else {
                    self.item(|this| this.take(2).and_then(|_| this.array()).map(Item::Station))?;
                    self.settings(function)?;
                }
            }
            f::HISTORY | f::NAMED => {
                if function == f::HISTORY {
                    self.item(|this| this.time(4).map(Item::From))?;
                    self.item(|this| this.time(4).map(Item::To))?;
                    self.item(|this| this.take(2).and_then(|_| this.step()).map(Item::Step))?;
                }
                self.items(|this| Ok(Item::AskedElement(this.identifier()?.0)))?;
            }
            f::READ_BASIC | f::READ_RUNNING => self.items(|this| Ok(Item::AskedParameter(this.identifier()?.0)))?,
            _ => self.settings(function)?,
        }
        if self.more() { Err(Fault::Leftover) } else { Ok(()) }
    }

    /// The bodies that are alike in a command and in its reply.
    fn settings(&mut self, function: u8) -> Step {
        match function {
            f::WRITE_BASIC..=f::READ_RUNNING | f::ERASE..=f::PASSWORD => self.items(|this| {
                let (id, def) = this.identifier()?;
                let is_range = id == Element(0x0E) && matches!(function, f::WRITE_BASIC | f::READ_BASIC);
                let data = if is_range {
                    this.take(def.into())?
                } else if u8::try_from(id.0).is_ok_and(parameters::is_number) {
                    this.decimal(bcd::length_of(def))?
                } else {
                    this.take(bcd::length_of(def))?
                };
                Ok(Item::Parameter(id, def, data.to_vec()))
            }),
            f::VERSION => self.item(|this| {
                let [length] = this.array()?;
                Ok(Item::Version(text(this.take(length.into())?)))
            }),
            f::STATUS | f::CARD => self.elements(function),
            f::PUMPS => self.item(|this| this.positions(Bank::Pumps)),
            f::VALVES => self.item(|this| this.positions(Bank::Valves)),
            f::GATES => self.item(|this| this.positions(Bank::Gates)),
            f::VOLUME => self.item(|this| Ok(Item::VolumeControl(this.array()? == [0xFF]))),
            f::EVENTS => {
                let first = self.place;
                self.items(|this| Ok(Item::EventCount((this.place - first) / 2 + 1, u16::from_be_bytes(this.array()?))))
            }
            _ => self.items(|this| Ok((this.rest(), Item::Private).1)),
        }
    }

    fn positions(&mut self, bank: Bank) -> Step<Item> {
        let given = usize::from(self.array::<1>()?[0]);
        let count = if bank == Bank::Gates { given } else { 8 * given };
        let bitmap = self.take(count.div_ceil(8))?;
        let on = (0..count).map(|place| bitmap[place / 8] >> (place % 8) & 1 == 1).collect();
        let openings = self.take(if bank == Bank::Gates { 2 * count } else { 0 })?.chunks(2).map(bcd::whole).collect();
        Ok(Item::Positions(bank, Positions { on, openings }))
    }

    fn step(&mut self) -> Step<u32> {
        let [days, hours, minutes] = self.array::<3>()?.map(|part| bcd::whole(&[part]).ok_or(Fault::Series));
        Ok((days? * 24 + hours?) * 60 + minutes?)
    }

    fn elements(&mut self, function: u8) -> Step {
        while self.more() {
            self.item(|this| this.element(function))?;
            match self.items.last() {
                Some((_, Item::Station(_))) if self.more() => {
                    self.item(|this| Ok(Item::Class(this.array::<1>()?[0])))?
                }
                Some(&(_, Item::Step(minutes))) if self.more() => self.item(|this| this.series(minutes))?,
                _ => {}
            }
        }
        Ok(())
    }

    fn element(&mut self, function: u8) -> Step<Item> {
        let (element, def) = self.identifier()?;
        Ok(match element.0 {
            0xF0 => Item::Observed(self.time(5)?),
            0xF1 => Item::Station(self.array()?),
            0xF2 => Item::Text(text(self.rest())),
            0xF3 => (self.rest(), Item::Picture).1,
            0xFD => (self.rest(), Item::Opaque(element)).1,
            0x04 if matches!(function, f::SERIES | f::HISTORY) => Item::Step(self.step()?),
            0x04 | 0x05 => (self.take(bcd::length_of(def))?, Item::Opaque(element)).1,
            _ if element.has_slots() => {
                let values = self.take(SLOTS * width(element, def))?.chunks(width(element, def));
                Item::Slots(element, values.map(|bytes| number(element, def, bytes)).collect())
            }
            _ if element == Element::STATUS => {
                Item::Value(element, number(element, def, self.take(width(element, def))?))
            }
            _ => Item::Value(element, Number::read(def, self.decimal(width(element, def))?)),
        })
    }

    fn series(&mut self, minutes: u32) -> Step<Item> {
        let (element, def) = self.identifier()?;
        let (width, data) = (width(element, def), self.rest());
        if width == 0 {
            return Err(Fault::Series);
        }
        if data.len() / (width + 1) > MAX_VALUES {
            return Err(Fault::TooMany);
        }
        let cells = signs::cells(element, width, data)?;
        let step = match minutes {
            _ if cells.len() > MAX_VALUES => return Err(Fault::TooMany),
            0 | SLOT_MINUTES | 60 if element.has_slots() => SLOT_MINUTES,
            _ if element.has_slots() || (minutes == 0 && cells.len() > 1) => return Err(Fault::Series),
            _ => minutes,
        };
        Ok(Item::Series(element, step, cells.into_iter().map(|bytes| number(element, def, bytes)).collect()))
    }
}
