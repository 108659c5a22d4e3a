//! Every parser, fed arbitrary bytes. The layers that do no I/O are built here by themselves, so the product exports nothing for it.

#![allow(dead_code, unused_imports)]

#[macro_use]
#[path = "../../src/domain/mod.rs"]
mod domain;
/// Only the parts of each kind that do no I/O.
#[path = "../../src/devices"]
mod devices {
    macro_rules! kinds {
        ($($kind:ident),+) => {
            $(pub mod $kind {
                pub mod codec;
                pub mod settings;
            })+
            pub const KINDS: &[crate::domain::device::DeviceKind] = &[$($kind::settings::KIND),+];
            pub const CODECS: &[&dyn crate::protocol::codec::Codec] = &[$($kind::codec::CODEC),+];
        };
    }
    kinds!(w02g, sl651, isagraf, modbus);
}
#[path = "../../src/formats/mod.rs"]
mod formats;
#[path = "../../src/locale.rs"]
mod locale;
#[path = "../../src/protocol/mod.rs"]
mod protocol;

#[cfg(feature = "server")]
#[path = "../../src/store/mbtiles.rs"]
mod mbtiles;
/// Stands in for the store's module of that name, which `mbtiles` takes its result from.
mod tiles {
    pub struct Tile {
        pub zoom: u32,
        pub x: u32,
        pub y: u32,
        pub image: Vec<u8>,
    }
}

#[cfg(feature = "server")]
pub mod ftp;
#[cfg(feature = "server")]
pub mod maps;
pub mod workbooks;

use std::io::Cursor;

use chrono_tz::America::New_York;

use crate::devices::sl651::codec as sl651;
use crate::devices::w02g::codec as w02g;
use crate::devices::{CODECS, KINDS};
use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::device::{Device, DeviceKind};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::traffic::Passage;
use crate::domain::{Named, json};
use crate::formats::grid::Grid;
use crate::formats::series::{Clock, Layout, Options, Survey};
use crate::locale::Language::English;
use crate::protocol::framer::{Framer, Grammar};
use crate::protocol::modbus::{self, Operation, Request};
use crate::devices::sl651::codec::body::Body;
use crate::devices::sl651::codec::frame::{End, Frame, Frames, Header};
use crate::devices::sl651::codec::packets::Assembly;
use crate::protocol::decode;

fn stream(grammar: &impl Grammar, bytes: &[u8], piece: usize) {
    let (mut framer, mut taken) = (Framer::default(), 0);
    for (part, quiet) in bytes.chunks(piece).map(|part| (part, false)).chain([(&[][..], true)]) {
        framer.push(part);
        while let Some((_, found)) = framer.next(grammar, quiet) {
            assert!(!found.is_empty());
            taken += found.len();
        }
    }
    assert_eq!(taken + framer.abandon().len(), bytes.len());
}

/// What devices send. The bytes are also wrapped in right checksums, which a fuzzer would never find.
pub fn frames(bytes: &[u8]) {
    let [choice, function, rest @ ..] = bytes else { return };
    let header = Header { centre: 1, station: [0; 5], password: 0, function: *function };
    let end = End::ALL[usize::from(*choice) % End::ALL.len()];
    let frame = Frame { header, packet: None, body: rest.iter().copied().take(4_095).collect(), end };
    let whole = match choice / 8 % 3 {
        0 => rest.to_vec(),
        1 => modbus::seal(rest.to_vec()),
        _ => frame.encode(),
    };
    decode::decode(&whole, English);
    for codec in CODECS {
        _ = (codec.sender(&whole, &|_| true), codec.login(&whole), codec.secrecy(&whole, true));
    }
    let passage = Passage::ALL[usize::from(*function) % Passage::ALL.len()];
    protocol::codec::explain(&Device::blank(DeviceKind::ALL[usize::from(choice / 24) % KINDS.len()]), passage, &whole, English);

    let operations = [Operation::ReadCoils { start: 0, count: 9 }, Operation::ReadRecords { before: [0; 6], count: 2 }];
    let requests = operations.map(|operation| Request { transaction: (choice % 2 == 0).then_some(1), unit: 1, operation });
    let expected = w02g::Expected { heartbeats: vec![b"$".into()], units: vec![1], requests: requests.into(), ..Default::default() };
    stream(&expected, &whole, usize::from(*function) + 1);
    stream(&Frames, &whole, usize::from(*function) + 1);
    w02g::records::read_page(rest);
    sl651::readings::observe(&Body::read(*function, end, rest), header.station, |_| None);
    let mut assembly = Assembly::default();
    for part in rest.chunks_exact(3) {
        let count = u16::from(part[0] % 4) + 1;
        let packet = sl651::frame::Packet { count, number: u16::from(part[1]) % count + 1 };
        assembly.add(Frame { body: vec![part[2] / 2], end: End::ALL[usize::from(part[2] % 2)], ..frame.clone() }, packet);
    }
}

fn series(bytes: &[u8]) -> Result<(), Refusal> {
    let (mut file, options) = (Cursor::new(bytes), Options::default());
    let mut grid = Grid::open(&mut file, None)?;
    let layout = Layout::find(&mut grid, &options)?;
    let used: Vec<_> = layout.columns.iter().map(|column| column.index).collect();
    let (reader, mut clock) = (Survey::of(&mut grid, &layout)?.settle(&layout, &options, &used)?, Clock::new(Some(New_York)));
    for row in grid.all(1_000)?.iter().filter(|row| layout.is_data(row)) {
        _ = (clock.time(&reader, row), reader.station(row));
        let samples = layout.columns.iter().filter_map(|column| reader.sample(row, column).ok()?);
        assert!(samples.filter_map(|sample| sample.number).all(f64::is_finite));
    }
    Ok(())
}

/// What people upload.
pub fn files(bytes: &[u8]) {
    // These have a target of their own.
    if bytes.starts_with(b"PK") || bytes.starts_with(&[0xD0, 0xCF]) {
        return;
    }
    let [stage, discharge] = [Quantity::Stage, Quantity::Discharge].map(|quantity| ChannelSpec { quantity, ..Default::default() });
    _ = series(bytes);
    _ = formats::rating_file::read(&mut Cursor::new(bytes), Default::default(), [&stage, &discharge]);
    _ = formats::rating_file::gaugings(&mut Cursor::new(bytes), &Options::default(), &Default::default(), [&stage, &discharge], Some(New_York), 1_000);
    _ = formats::station_list::read(&mut Cursor::new(bytes), &Default::default()).map(|list| list.rows.map(Iterator::count));
    _ = formats::geojson::read(bytes);
    assert!(formats::jpeg::read(bytes).ok().is_none_or(|picture| picture.length <= bytes.len()));
}

/// What people type, and send as JSON.
pub fn settings(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    _ = (domain::device::register::Register::parse(&text), devices::modbus::settings::Endpoint::parse(&text));
    _ = (devices::sl651::settings::source::Source::parse(&text), domain::device::dial_in::Login::from_text(&text));
    _ = (domain::device::dial_in::parse_pattern(&text), domain::unit::Unit::parse(&text), decode::read_pasted(&text));
    _ = (domain::time::read_time(&text, New_York), formats::stamp::Zone::parse(&text), locale::Language::negotiate(&text));
    let Ok(value) = serde_json::from_str::<serde_json::Value>(&text) else { return };
    _ = domain::station::StationSpec::from_json(value.clone()).map(|mut station| station.check());
    _ = Device::from_json(value.clone()).map(|mut device| (device.check(), device.dial_in()));
    _ = json::decode::<domain::alarm::rule::RuleSpec>(value.clone()).map(|mut rule| rule.check());
    _ = json::decode::<domain::command::CommandSpec>(value.clone()).map(|command| command.check(&mut Refusals::default()));
    _ = json::decode::<domain::notice::destination::DestinationSpec>(value.clone()).map(|mut to| to.check(&mut Refusals::default()));
    if let Ok(mut curve) = json::decode::<domain::rating::Curve>(value)
        && curve.check().is_ok()
    {
        let derived = |stage| curve.derive(&domain::sample::Sample::good(domain::time::Timestamp::EPOCH, stage, domain::sample::Origin::Live)).number;
        assert!([-1.0, 0.0, 1.5, 1e6].into_iter().filter_map(derived).all(f64::is_finite));
    }
}
