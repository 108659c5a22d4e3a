use std::io::{Cursor, Write};

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::formats::grid::Grid;

/// Written by xlwt and by openpyxl.
const OLD: &[u8] = include_bytes!("../../../../tests/integration/fixtures/lists/stations-merged-type.xls");
const NEW: &[u8] = include_bytes!("../../../../tests/integration/fixtures/lists/stations-merged-type.xlsx");
const SHEET: &str = "xl/worksheets/sheet1.xml";

fn read(bytes: &[u8]) -> Result<Vec<Row>, &'static str> {
    let mut file = Cursor::new(bytes);
    let mut grid = Grid::open(&mut file, None).map_err(|refusal| refusal.key)?;
    let mut rows = grid.all(1_000).map_err(|refusal| refusal.key)?;
    if let Container::Workbook { sheet, .. } = grid.container {
        fill_merged(&mut file, &sheet, &mut rows).map_err(|refusal| refusal.key)?;
    }
    Ok(rows)
}

/// The new workbook with one part edited, and its checksums right.
fn edited(name: &str, edit: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let mut old = zip::ZipArchive::new(Cursor::new(NEW)).unwrap();
    let mut new = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..old.len() {
        let mut part = old.by_index(index).unwrap();
        let mut bytes = Vec::new();
        part.read_to_end(&mut bytes).unwrap();
        let own = String::from_utf8_lossy(part.name_raw()).into_owned();
        if own == name {
            edit(&mut bytes);
        }
        let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        new.start_file(own, options).unwrap();
        new.write_all(&bytes).unwrap();
    }
    new.finish().unwrap().into_inner()
}

fn record(kind: u16, shorts: &[u16]) -> Vec<u8> {
    [kind, 2 * shorts.len() as u16].iter().chain(shorts).flat_map(|short| short.to_le_bytes()).collect()
}

/// An old workbook of one sheet, with these records before it and in it.
fn old_book(globals: &[u8], cells: &[u8]) -> Vec<u8> {
    let start = |kind| record(0x0809, &[0x0600, kind, 0, 0, 0, 0, 0, 0]);
    let end = record(0x000A, &[]);
    let head = |place: usize| {
        let sheet = record(0x0085, &[place as u16, (place >> 16) as u16, 0, 0x0101, u16::from(b'A')]);
        [&start(0x0005), &sheet, globals, &end].concat()
    };
    let stream = [&head(head(0).len()), &start(0x0010), cells, &end].concat();
    let mut folder = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    folder.create_stream("Workbook").unwrap().write_all(&stream).unwrap();
    folder.into_inner().into_inner()
}

fn one_at(row: u16, column: u16) -> Vec<u8> {
    record(0x0203, &[row, column, 0, 0, 0, 0, 0x3FF0])
}

#[test]
fn merged_cells_are_filled_down() {
    for book in [OLD, NEW] {
        let rows = read(book).unwrap();
        let types: Vec<_> = rows.iter().take(5).map(|row| row.cell(0)).collect();
        assert_eq!(types, ["站类", "雨量站", "雨量站", "水库站", "水库站"]);
    }
}

#[test]
fn cells_far_apart_are_refused_unopened() {
    let near = [one_at(0, 0), one_at(0, 1)].concat();
    assert_eq!(read(&old_book(&[], &near)).unwrap()[0].cells, ["1", "1"]);
    assert_eq!(read(&old_book(&[], &[near, one_at(65_535, 1_400)].concat())), Err("err-workbook-cells"));
}

#[test]
fn text_shared_by_many_cells_is_refused_unopened() {
    // 12,000 letters: 8,001 in the table's own record, and the rest in the next.
    let letters = |count| vec![0x6161; count];
    let table = record(0x00FC, &[vec![1, 0, 1, 0, 12_000, 0x6100], letters(4_000)].concat());
    let texts = [table, record(0x003C, &[vec![0x6100], letters(1_999)].concat())].concat();
    let cells = |count| (0..count).flat_map(|n| record(0x00FD, &[n / 2, n % 2, 0, 0, 0])).collect::<Vec<_>>();
    assert_eq!(read(&old_book(&texts, &cells(2))).unwrap()[0].cell(1).len(), 12_000);
    assert_eq!(read(&old_book(&texts, &cells(6_000))), Err("err-workbook-large"));
}

/// With overflow checks, the library panics on it.
#[test]
fn run_of_numbers_that_ends_before_it_starts_is_refused() {
    assert!(read(&old_book(&[], &record(0x00BD, &[0, 5, 0, 0, 0, 1]))).is_err());
}

#[test]
fn damaged_sheet_is_not_called_empty() {
    let book = edited(SHEET, |xml| *xml = String::from_utf8_lossy(xml).replace("r=\"A1\"", "r=\"!\"").into());
    assert_eq!(read(&book), Err("err-file-damaged"));
}

fn is_sound(outcome: Result<Vec<Row>, &str>) -> bool {
    outcome.is_err() || outcome.is_ok_and(|rows| rows.iter().all(|row| (1..=MAX_COLUMNS).contains(&row.cells.len())))
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn damaged_file_gives_rows_or_a_refusal(
        is_old: bool, changes in prop::collection::vec((any::<Index>(), any::<u8>()), 1..12),
    ) {
        let mut book = if is_old { OLD } else { NEW }.to_vec();
        for (place, byte) in changes {
            *place.get_mut(&mut book) = byte;
        }
        prop_assert!(is_sound(read(&book)));
    }

    #[test]
    fn odd_xml_gives_rows_or_a_refusal(
        part in select(vec![SHEET, SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml"]),
        place: Index,
        value in select(vec![
            "", "0", "-1", "A0", "s", "d", "n", "ZZZZZZZZ1", "A4294967296", "B9:A1", "A1:XFD1048576", "1e999", "&#0;",
        ]),
    ) {
        let book = edited(part, |xml| {
            let text = String::from_utf8_lossy(xml).into_owned();
            let mut pieces: Vec<_> = text.split('"').collect();
            let place = 2 * place.index(pieces.len() / 2) + 1;
            pieces[place] = value;
            *xml = pieces.join("\"").into();
        });
        prop_assert!(is_sound(read(&book)));
    }

    #[test]
    fn odd_records_give_rows_or_a_refusal(
        records in prop::collection::vec((
            select(vec![0x0203, 0x0204, 0x0205, 0x0207, 0x027E, 0x00FD, 0x00BD, 0x00E5, 0x0006, 0x0200, 0x0809, 0x000A]),
            prop::collection::vec(select(vec![0, 0, 1, 2, 255, 0x7FF0, 0xFFFF]), 0..14),
        ), 0..4),
    ) {
        let odd = records.iter().flat_map(|(kind, shorts)| record(*kind, shorts));
        let cells: Vec<_> = [one_at(0, 0), one_at(0, 1)].into_iter().flatten().chain(odd).collect();
        prop_assert!(is_sound(read(&old_book(&[], &cells))));
    }
}
