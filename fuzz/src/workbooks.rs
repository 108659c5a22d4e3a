//! Workbooks, whole or as the part inside their container. A fuzzer would never get an archive's checksums right.

use std::io::{Cursor, Write};
use std::sync::Once;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use crate::formats::grid::{Container, Grid, MAX_COLUMNS, sheets};

const SEED: &[u8] = include_bytes!("../../tests/integration/fixtures/lists/stations-merged-type.xlsx");
/// The first tag of each part of a new workbook, and the part's name.
const PARTS: [(&str, &str); 4] = [
    ("<worksheet", "xl/worksheets/sheet1.xml"),
    ("<workbook", "xl/workbook.xml"),
    ("<styleSheet", "xl/styles.xml"),
    ("<sst", "xl/sharedStrings.xml"),
];
/// The type of the record that starts an old workbook's stream.
const START_OF_STREAM: [u8; 2] = [0x09, 0x08];

fn in_archive(name: &str, part: &[u8]) -> Vec<u8> {
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let mut seed = ZipArchive::new(Cursor::new(SEED)).unwrap();
    let mut book = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..seed.len() {
        let other = seed.by_index(index).unwrap();
        if other.name_raw() != name.as_bytes() && !other.name_raw().starts_with(b"xl/theme") {
            book.raw_copy_file(other).unwrap();
        }
    }
    book.start_file(name, options).unwrap();
    book.write_all(part).unwrap();
    book.finish().unwrap().into_inner()
}

fn in_compound_file(stream: &[u8]) -> Vec<u8> {
    let mut book = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    book.create_stream("Workbook").unwrap().write_all(stream).unwrap();
    book.into_inner().into_inner()
}

/// The product turns the workbook library's panics into refusals. One that it fails to catch still ends the run.
fn allow_library_panics() {
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| match panic.location() {
        Some(place) if place.file().contains("/calamine-") => eprintln!("the library panicked at {place}"),
        _ => abort(panic),
    }));
}

pub fn run(bytes: &[u8]) {
    static HOOK: Once = Once::new();
    HOOK.call_once(allow_library_panics);
    let book = match PARTS.iter().find(|(tag, _)| bytes.starts_with(tag.as_bytes())) {
        Some((_, name)) => in_archive(name, bytes),
        None if bytes.starts_with(&START_OF_STREAM) => in_compound_file(bytes),
        None => bytes.to_vec(),
    };
    let mut file = Cursor::new(book);
    let Ok(mut grid) = Grid::open(&mut file, None) else { return };
    let Container::Workbook { sheet, .. } = grid.container.clone() else { return };
    let Ok(mut rows) = grid.all(1_000) else { return };
    _ = sheets::fill_merged(&mut file, &sheet, &mut rows);
    assert!(rows.iter().all(|row| (1..=MAX_COLUMNS).contains(&row.cells.len())));
}
