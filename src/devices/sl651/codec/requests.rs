//! What the centre sends: confirmations and commands.

use std::collections::BTreeMap;

use chrono::NaiveDateTime;

use super::bcd::{self, Number};
use super::frame::{End, Frame, Header, Packet};
use super::function as f;
use crate::devices::sl651::settings::banks::{Bank, Positions};
use crate::devices::sl651::settings::elements::Element;
use crate::devices::sl651::settings::parameters;
use crate::devices::sl651::settings::parameters::Setting;

/// How every body starts.
pub fn opening(serial: u16, now: NaiveDateTime) -> Vec<u8> {
    [&serial.to_be_bytes()[..], &bcd::write_time(now, 6)].concat()
}

pub fn observed(time: NaiveDateTime) -> Vec<u8> {
    [vec![0xF0, 0xF0], bcd::write_time(time, 5)].concat()
}

pub fn step(minutes: u32) -> Vec<u8> {
    [vec![0x04, 0x18], bcd::pack(u64::from(minutes / 1_440 * 10_000 + minutes / 60 % 24 * 100 + minutes % 60), 3)]
        .concat()
}

pub fn guide(Element(id): Element) -> Vec<u8> {
    id.to_be_bytes()[usize::from(id <= 0xFF)..].to_vec()
}

pub fn function_of(bank: Bank) -> u8 {
    [f::PUMPS, f::VALVES, f::GATES][bank as usize]
}

pub fn confirmation(header: Header, packet: Option<Packet>, serial: u16, now: NaiveDateTime, end: End) -> Vec<u8> {
    Frame { header, packet, body: opening(serial, now), end }.encode()
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub function: u8,
    /// What follows the serial and the time.
    pub data: Vec<u8>,
}

impl Request {
    pub fn plain(function: u8) -> Self {
        Self { function, data: Vec::new() }
    }

    /// The times are cut to whole hours.
    pub fn history(element: Element, from: NaiveDateTime, to: NaiveDateTime, minutes: u32) -> Self {
        let step = step(if element.has_slots() { 0 } else { minutes });
        let data = [bcd::write_time(from, 4), bcd::write_time(to, 4), step, guide(element), vec![element.usual_def()]];
        Self { function: f::HISTORY, data: data.concat() }
    }

    /// One request for the basic parameters among them, and one for the running.
    pub fn read_parameters(ids: impl IntoIterator<Item = u8>) -> Vec<Self> {
        Self::by_group(ids.into_iter().map(|id| (id, vec![parameters::usual_def(id)])), f::READ_BASIC, f::READ_RUNNING)
    }

    pub fn write_parameters(settings: &BTreeMap<u8, Setting>) -> Vec<Self> {
        Self::by_group(
            settings.iter().map(|(id, setting)| (*id, write_setting(*id, *setting))),
            f::WRITE_BASIC,
            f::WRITE_RUNNING,
        )
    }

    fn by_group(parts: impl Iterator<Item = (u8, Vec<u8>)>, basic: u8, running: u8) -> Vec<Self> {
        let mut groups = BTreeMap::<u8, Vec<u8>>::new();
        for (id, rest) in parts {
            groups
                .entry(if parameters::is_basic(id) { basic } else { running })
                .or_default()
                .extend([vec![id], rest].concat());
        }
        groups.into_iter().map(|(function, data)| Self { function, data }).collect()
    }

    pub fn positions(bank: Bank, Positions { on, openings }: &Positions) -> Self {
        let bitmap = on.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, on| byte << 1 | u8::from(*on)));
        let (function, count) = (function_of(bank), if bank == Bank::Gates { on.len() } else { bitmap.len() });
        let openings = openings.iter().flat_map(|cm| bcd::pack(cm.unwrap_or(0).into(), 2));
        Self { function, data: std::iter::once(count as u8).chain(bitmap).chain(openings).collect() }
    }

    /// `station` is the header of any of the station's own frames.
    pub fn encode(&self, station: Header, now: NaiveDateTime) -> Vec<u8> {
        let (header, body) =
            (Header { function: self.function, ..station }, [opening(0, now), self.data.clone()].concat());
        Frame { header, packet: None, body, end: End::Enq }.encode()
    }
}

const IPV4: u8 = 2;

/// Its def and data.
pub fn write_setting(id: u8, setting: Setting) -> Vec<u8> {
    match setting {
        Setting::Number(value) => Number::write(value, parameters::usual_def(id)),
        Setting::Channel(None) => vec![0x08, 0],
        Setting::Channel(Some(address)) => {
            let host = address.ip().octets().iter().fold(0, |all, part| all * 1_000 + u64::from(*part));
            [vec![0x50, IPV4], bcd::pack(host, 6), bcd::pack(address.port().into(), 3)].concat()
        }
    }
}

/// `None` for what is neither a number nor a channel over IP.
pub fn read_setting(id: Element, def: u8, data: &[u8]) -> Option<Setting> {
    let id = u8::try_from(id.0).ok()?;
    match data {
        _ if parameters::is_number(id) => Number::read(def, data).value().map(Setting::Number),
        _ if !parameters::is_channel(id) => None,
        [0, ..] => Some(Setting::Channel(None)),
        [IPV4, rest @ ..] if rest.len() == 9 => {
            let digits = hex::encode(rest);
            let part = |place: usize| digits[3 * place..3 * place + 3].parse::<u8>().ok();
            let host = [part(0)?, part(1)?, part(2)?, part(3)?];
            Some(Setting::Channel(Some(std::net::SocketAddrV4::new(host.into(), digits[12..].parse().ok()?))))
        }
        _ => None,
    }
}
