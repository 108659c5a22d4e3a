use std::io::Cursor;

use proptest::prelude::*;

use super::*;
use crate::domain::channel::Quantity::{self, Discharge, Stage, Storage};

fn read_with(text: &str, quantity: Quantity, form: Form) -> Result<Curve, String> {
    let stage = ChannelSpec { key: "stage".into(), quantity: Stage, ..ChannelSpec::default() };
    let derived = ChannelSpec { key: "out".into(), quantity, ..ChannelSpec::default() };
    let first = |found: Refusals| format!("{} {}", found.0[0].field.as_deref().unwrap_or("-"), found.0[0].key);
    read(&mut Cursor::new(text), form, [&stage, &derived]).map_err(first)
}

fn points(text: &str, quantity: Quantity) -> Result<Vec<[f64; 2]>, String> {
    let curve = read_with(text, quantity, Form::default())?;
    Ok(curve.points.iter().map(|point| [point.stage, point.value]).collect())
}

#[track_caller]
fn assert_points(text: &str, quantity: Quantity, expected: &[[f64; 2]]) {
    let found = points(text, quantity).unwrap_or_else(|refusal| panic!("{refusal}: {text}"));
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-6;
    let is_same = found.len() == expected.len() && found.iter().flatten().zip(expected.iter().flatten()).all(is_near);
    assert!(is_same, "{found:?}: {text}");
}

#[track_caller]
fn assert_refused(text: &str, quantity: Quantity, expected: &str) {
    assert_eq!(points(text, quantity), Err(expected.to_owned()), "{text}");
}

const FLOWS: [[f64; 2]; 3] = [[1.0, 0.5], [1.5, 4.0], [2.0, 12.0]];
const ROWS: &str = "1.0,0.5\n1.5,4\n2.0,12\n";
const SWAPPED: &str = "0.5,1.0\n4,1.5\n12,2.0\n";

#[test]
fn titles_tell_the_order() {
    for header in ["Flow Volume,Gauge Reading", "Q,H", "Abfluss,Pegel", "m3/s,m", "a (m3/s),b (m)", "流量,水尺读数"]
    {
        assert_points(&format!("{header}\n{SWAPPED}"), Discharge, &FLOWS);
    }
}

#[test]
fn unknown_titles_are_a_question() {
    for header in ["Foo,Bar", "Flow,Bar", "Stage,Area", "Stage,Storage"] {
        assert_refused(&format!("{header}\n{SWAPPED}"), Discharge, "map err-rating-columns");
    }
}

#[test]
fn two_columns_of_storage_are_a_question() {
    assert_refused("Level,Live storage,Gross storage\n1,0,5\n2,4,9", Storage, "file err-rating-columns");
}

#[test]
fn swapped_table_with_no_titles_is_a_question() {
    assert_refused(&format!("{SWAPPED}30,2.5"), Discharge, "map err-rating-columns");
    assert_refused("Flow rate Water level\n0.5 1\n4 1.5", Discharge, "map err-rating-columns");
}

#[test]
fn one_answer_settles_two_columns() {
    let mut form = Form::default();
    form.answers[0].column = Some("bar".into());
    assert_eq!(read_with(&format!("Foo,Bar\n{SWAPPED}"), Discharge, form).unwrap().value_at(1.5), 4.0);
}

#[test]
fn closing_lines_are_passed_over() {
    for end in [
        "END TABLE",
        "</table>\n<br />\n<hr width=\"50%\">",
        "END TABLE\n\n------\nPrinted 3 May, 2021",
        "制表：张三,校核：李四",
        "Maximum,12",
        ",Total 3",
    ] {
        assert_points(&format!("stage,flow\n{ROWS}{end}\n"), Discharge, &FLOWS);
    }
}

#[test]
fn mistyped_last_point_is_refused() {
    for end in ["2.5O,30", "NaN,30", "about 2.5,30", "2.5,3O", "END TABLE\n3,40"] {
        assert_refused(&format!("stage,flow\n{ROWS}{end}\n"), Discharge, "file err-number");
    }
}

#[test]
fn mistyped_first_point_is_refused() {
    for stage in ["O.5", "NaN", "#DIV/0!", "about 0.5"] {
        assert_refused(&format!("stage,flow\n{stage},0\n{ROWS}"), Discharge, "file err-number");
    }
}

#[test]
fn spaces_part_a_table_under_prose() {
    for header in ["Stage (m) Flow (m3/s)", "Water level   Flow rate", "stage flow\nm m3/s", "! GH value Q value"] {
        let text = format!(
            "Heron Creek, Ashby, 2019\nRating 12 of 14\n{header}\n-----  -----\n 1,0  0,5\n 1,5  4\n 2,0  12\n"
        );
        assert_points(&text, Discharge, &FLOWS);
    }
}

#[test]
fn units_are_found_wherever_they_stand() {
    let in_metres = [[30.48, 1.233_481_84], [33.528, 2.466_963_68]];
    for head in [
        "# elev(ft),storage(acre-ft)",
        "Elevation,Capacity\nft,acre-ft",
        "elevation_ft,storage_acre_feet",
        "Elevation (ft NAVD88),Storage in acre-feet",
        "Volume in acre-feet\nPool Elevation - Feet\nElevation,Volume",
        "! V Units: :ACRE-FT\n! H Units: :FT",
        "<html>\n<b>Pool, East</b>\nBEGIN TABLE\n FT ,acre-ft",
    ] {
        assert_points(&format!("{head}\n100,1000\n110,2000\n"), Storage, &in_metres);
    }
}

#[test]
fn chinese_units_are_found() {
    for head in [
        "水位/m,库容/万m³",
        "单位：水位 m，库容 万m³\n水位,库容",
        "水位（黄海）,库容万方",
        "编制单位：某局\n水位(m),库容(万m3)",
    ] {
        assert_points(&format!("{head}\n100,500\n110,600\n"), Storage, &[[100.0, 5.0], [110.0, 6.0]]);
    }
}

#[test]
fn strange_unit_is_a_question() {
    for head in [
        "Level (m),Storage (firkins)",
        "Level,Storage\nm,firkins",
        "Level (m),Storage in firkins",
        "Level (m),Storage (score m3)",
        "Storage table (firkins)\nLevel (m),Storage",
        "Units: firkins\nLevel (m),Storage",
        "All values in thousands\nLevel (m),Storage (m3)",
    ] {
        assert_refused(&format!("{head}\n{ROWS}"), Storage, "unit err-rating-unit");
    }
}

#[test]
fn feet_beside_no_unit_are_a_question() {
    assert_refused(&format!("ft,QC\n{ROWS}"), Discharge, "unit err-rating-unit-missing");
}

#[test]
fn a_measure_in_a_caption_is_no_unit() {
    assert_points(&format!("Gauge zero 12.5 ft\nCrest level: 100 ft\nstage,flow\n{ROWS}"), Discharge, &FLOWS);
}

#[test]
fn grids_are_read_in_every_form() {
    let expected = [[120.4, 1.0], [120.6, 2.0], [120.8, 3.0], [121.0, 4.0], [121.2, 5.0], [121.4, 6.0]];
    for grid in [
        "Level,0.0,0.2,0.4,0.6,0.8\n120,,,1,2,3\n121,4,5,6",
        ",0,2,4,6,8\n121,4,5,6,-,-\n120,,,1,2,3\nEND",
        "水位;0,0;0,2;0,4;0,6;0,8;差\n120;;;1;2;3;9\n121;4;5;6",
        "Level  .0  .2  .4  .6  .8\n120   1*  2  3\n121  4  5  6",
        "Level,120,121\n0.0,,4\n0.2,,5\n0.4,1,6\n0.6,2\n0.8,3",
    ] {
        assert_points(grid, Storage, &expected);
    }
}

#[test]
fn table_of_gate_openings_is_refused() {
    assert_refused("Level,0,0.5,1,1.5\n100,0,5,9,14\n105,15,16,17,18", Discharge, "file err-rating-grid");
}

const RDB: &str = "# //STATION NAME=\"Heron Creek, East\"\n# //RATING EXPANSION=\"logarithmic\"\n# //RATING OFFSET1=1.00\n\
    INDEP\tSHIFT\tDEP\tSTOR\n16N\t16N\t16N\t1S\n2.00\t0.00\t10.0\t*\n3.00\t0.00\t40.0\t\n5.00\t0.00\t160\t*\n";

#[test]
fn rdb_is_the_same_with_any_separator() {
    for separator in ["\t", " ", "    ", ",", ";"] {
        let curve = read_with(&RDB.replace('\t', separator), Discharge, Form::default()).unwrap();
        assert_eq!((curve.kind, curve.value_at(4.0)), (CurveKind::Logarithmic, 90.0), "{separator:?}");
    }
}

#[test]
fn rdb_without_comments_keeps_every_row() {
    assert_points(&RDB[RDB.find("INDEP").unwrap()..], Discharge, &[[2.0, 10.0], [3.0, 40.0], [5.0, 160.0]]);
}

#[test]
fn unreadable_offset_is_refused() {
    assert_refused(&RDB.replace("=1.00", "=1.O0"), Discharge, "file err-rating-setting");
}

#[test]
fn a_note_may_say_logarithmic() {
    let text = format!("Interpolation Technique: :LOGLOG\n{}", ROWS.replace(',', "   "));
    assert_eq!(read_with(&text, Discharge, Form::default()).unwrap().kind, CurveKind::Logarithmic);
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn grid_gives_the_points_of_its_list(
        base in 0..3_000u32, count in 21..60u32, separator in prop::sample::select(vec![",", ";", "\t", "  "]),
    ) {
        let expected: Vec<_> = (0..count).map(|n| [f64::from(base * 10 + n) / 10.0, f64::from(n * n)]).collect();
        let mut text = format!("Level{}", (0..10).map(|tenth| format!("{separator}0.{tenth}")).collect::<String>());
        for row in expected.chunks(10) {
            text += &format!("\n{}", row[0][0]);
            text.extend(row.iter().map(|[_, value]| format!("{separator}{value}")));
        }
        prop_assert_eq!(points(&text, Storage), Ok(expected));
    }

    #[test]
    fn any_text_gives_a_sound_curve_or_a_refusal(
        pieces in prop::collection::vec(prop::sample::select(vec![
            "\n", "\n", ",", ",", " ", "\t", "0", "1", "2", "0.5", "-", "#", "(", ")", "\"", "*", "/", "m", "水位", "flow",
            "INDEP", "DEP", "万", " in ", ":",
        ]), 0..60),
    ) {
        if let Ok(mut curve) = read_with(&pieces.concat(), Discharge, Form::default()) {
            prop_assert!(curve.check().is_ok());
        }
    }
}
