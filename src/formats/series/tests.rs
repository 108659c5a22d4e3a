use std::io::Cursor;

use chrono_tz::America::New_York;
use proptest::prelude::*;

use super::*;
use crate::domain::time::rfc3339;
use crate::formats::grid::Grid;

/// Each value of the first column of values as `time=value`, or its line and why it was skipped.
fn read(file: &[u8], options: Options) -> Result<Vec<String>, String> {
    let name = |refusal: Refusal| format!("{} {}", refusal.field.as_deref().unwrap_or("-"), refusal.key);
    let mut file = Cursor::new(file);
    let mut grid = Grid::open(&mut file, None).map_err(name)?;
    let layout = Layout::find(&mut grid, &options).map_err(name)?;
    let column = layout.columns.first().ok_or("no column")?;
    let reader = Survey::of(&mut grid, &layout)
        .and_then(|survey| survey.settle(&layout, &options, &[column.index]))
        .map_err(name)?;
    let (mut clock, mut found) = (Clock::new(Some(New_York)), Vec::new());
    for row in grid.all(100).map_err(name)?.iter().filter(|row| layout.is_data(row)) {
        match (clock.time(&reader, row), reader.sample(row, column)) {
            (Err(Trouble::Ask(refusal)), _) => return Err(name(refusal)),
            (Err(Trouble::Skip(refusal)), _) | (_, Err(refusal)) => found.push(format!("{} {}", row.line, refusal.key)),
            (Ok(time), Ok(sample)) => {
                found.extend(sample.and_then(|sample| sample.number).map(|value| format!("{}={value}", rfc3339(time))))
            }
        }
    }
    Ok(found)
}

fn text(file: &str) -> Result<Vec<String>, String> {
    read(file.as_bytes(), Options::default())
}

#[test]
fn every_ordinary_way_of_saving_gives_the_same() {
    let expected = Ok(vec!["2020-06-28T12:00:00Z=1171.66".to_owned(), "2020-06-29T04:00:00Z=0.5".to_owned()]);
    let chinese =
        "寸滩站水位摘录表\r\n\r\n日期,时间,水位（m）\r\n2020年6月28日,8时,1171.66\r\n,,\r\n2020年6月28日,24时,0.5\r\n";
    for file in [
        "time,stage\n2020-06-28 08:00,1171.66\n2020-06-29 00:00,0.5",
        "\u{FEFF}sep=;\rZeit;Pegel\r28.06.2020 08:00;1.171,66\r28.06.2020 24:00;0,5\r\x1A",
        "2020-06-28T12:00Z\t1171.66\n2020-06-29T00:00-04:00\t.5\n2020-06-29T01:00-04:00\t-9999\n",
        "Exported,2024-01-01,Version,2\n\"Date\",\"Time\",\"Level\n(m)\"\n6/28/2020,8:00 AM,\"1,171.66\"\n6/29/2020,12:00 AM,0.5\n",
        "Time zone: Asia/Shanghai\n年,月,日,时,水位\n,,,,m\n2020,6,28,20,1171.66\n2020,6,29,12,0.5\n2020,6,29,13,缺测\n",
        "\"Date Time, GMT-05:00\",h\n06/28/20 07:00:00 AM,1171.66\n06/28/20 11:00:00 PM,0.5\n",
        "date time level\n2020-06-28  08:00  1171.66\n2020-06-29  00:00     0.5\n",
        chinese,
    ] {
        assert_eq!(text(file), expected, "{file}");
    }
    let wide: Vec<u8> = format!("\u{FEFF}{chinese}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let traditional = "日期,時間,水位\n2020年6月28日,8時,1171.66\n2020年6月28日,24時,0.5\n";
    for file in [wide, encoding_rs::GBK.encode(chinese).0.into(), encoding_rs::BIG5.encode(traditional).0.into()] {
        assert_eq!(read(&file, Options::default()), expected);
    }
}

#[test]
fn what_is_ambiguous_is_asked_and_what_is_wrong_is_named_by_its_line() {
    assert_eq!(text("time,h\n01/02/2024 08:00,1\n").unwrap_err(), "date_order err-ask-order");
    let day_first = Options { date_order: Some(DateOrder::Dmy), ..Options::default() };
    assert_eq!(read(b"time,h\n01/02/2024 08:00,1\n", day_first).unwrap(), ["2024-02-01T13:00:00Z=1"]);
    assert_eq!(text("time;h\n2024-01-01 08:00;1,234\n").unwrap_err(), "decimal err-ask-decimal");
    assert_eq!(text("station,h\nA,1\n").unwrap_err(), "time err-ask-time");
    assert_eq!(text("time,h,note\n2024-01-01,1,\"open\n2024-01-02,2,\n").unwrap_err(), "file err-file-quote");
    let found =
        text("time,h\r\n\r\n2024-01-01 08:00,Ice\r\n2024-02-30 08:00,1\r\n\r\n,2\r\n2024-01-02 08:00,3").unwrap();
    assert_eq!(found, ["3 err-cell", "4 err-stamp", "6 err-no-stamp", "2024-01-02T13:00:00Z=3"]);
}

#[test]
fn the_hour_that_comes_twice_goes_by_the_rows_order_and_a_logger_on_winter_time_is_noticed() {
    let file = |times: &[&str]| times.iter().fold("time,h\n".to_owned(), |file, time| format!("{file}2024-{time},1\n"));
    let mut times = [
        "11-03 00:00",
        "11-03 00:30",
        "11-03 01:00",
        "11-03 01:30",
        "11-03 01:00",
        "11-03 01:30",
        "11-03 02:00",
        "11-03 02:30",
    ];
    let mut expected: Vec<_> =
        (8..16).map(|half| format!("2024-11-03T{:02}:{:02}:00Z=1", half / 2, half % 2 * 30)).collect();
    assert_eq!(text(&file(&times)).unwrap(), expected);
    times.reverse();
    expected.reverse();
    assert_eq!(text(&file(&times)).unwrap(), expected);
    for times in [&["11-03 01:00", "11-03 01:30", "11-03 02:00"][..], &["03-10 02:30"]] {
        assert_eq!(text(&file(times)).unwrap_err(), "time_zone err-ask-summer");
    }
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn any_file_gives_no_more_than_its_rows_or_a_named_refusal(file in "(time|年|h|STCD|TOA5|5s|<a>|#|2020-06-28|8:00|[0-9]{1,3}|[,;\t\r\n\". ]){0,40}") {
        match text(&file) {
            Ok(found) => prop_assert!(found.len() <= file.split(['\r', '\n']).count()),
            Err(name) => prop_assert!(name.contains("err-") || name == "no column"),
        }
    }
}

#[test]
fn a_zone_is_taken_from_wherever_it_is_named_and_a_doubtful_one_is_asked() {
    for (head, expected) in [
        ("# Time zone: UTC\ntime", Ok("08")),
        ("Times are in UTC\ntime", Ok("08")),
        ("时间(世界时)", Ok("08")),
        ("Time UTC -5", Ok("13")),
        ("Time PST", Ok("16")),
        ("Time (AEST)", Err(())),
        ("Time Gmt 04:00", Err(())),
    ] {
        let expected = expected.map(|hour| vec![format!("2020-06-28T{hour}:00:00Z=1")]);
        let expected = expected.map_err(|()| "time_zone err-ask-zone-name".to_owned());
        assert_eq!(text(&format!("{head},h\n2020-06-28 08:00,1")), expected, "{head}");
    }
}

#[test]
fn a_time_or_a_number_in_pieces_is_never_read_as_its_first_piece() {
    assert_eq!(text("date,time,half,h\n2020-06-28,8:00,PM,1").unwrap(), ["2020-06-29T00:00:00Z=1"]);
    assert_eq!(text("date,time,h\n2020-06-28,10,1\n2020-06-28,100,2").unwrap()[0], "2020-06-28T04:10:00Z=1");
    let found = text("time,q\n2020-06-28 08:00,1,234\n2020-06-28 09:00,5,note\n2020-06-28 10:00,-999.99").unwrap();
    assert_eq!(found, ["2 err-row-long", "2020-06-28T13:00:00Z=5"]);
    assert_eq!(text("time,h,unit\n2020-06-28 08:00,1,ft\n2020-06-28 09:00,5,m").unwrap()[1], "3 err-row-unit");
}

#[test]
fn rows_whose_order_does_not_place_them_in_the_repeated_hour_are_asked_about() {
    let read = |times: &str| {
        text(&times.split(' ').fold("time,h\n".to_owned(), |file, time| format!("{file}2024-11-03 {time},1\n")))
    };
    assert_eq!(
        read("02:00 01:00 01:00 00:00").unwrap(),
        ["07", "06", "05", "04"].map(|hour| format!("2024-11-03T{hour}:00:00Z=1"))
    );
    for times in ["00:30 01:00 01:00 01:30 01:30 02:00", "01:00 01:00 01:00 01:00", "01:30 01:00 00:30"] {
        assert_eq!(read(times).unwrap_err(), "time_zone err-ask-twice", "{times}");
    }
}
