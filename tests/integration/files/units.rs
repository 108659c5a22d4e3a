//! A unit is found wherever a file names it, and one that is not understood is asked about.

use super::*;

#[tokio::test]
async fn unit_outside_the_title_is_used() {
    for (name, quantity, query, expected) in [
        ("unit-above-table.csv", "stage", "", &[1.523, 1.531, 1.546][..]),
        ("unit-tenths-in-legend.txt", "rain", "map=RH:v", &[2.5, 0.0, 11.3]),
        ("unit-wan-m3-in-title-line.csv", "storage", "", &[12.5, 13.1]),
        ("unit-ml-per-day-in-comment.csv", "discharge", "", &[1.0, 5.0]),
        ("unit-af-column.csv", "storage", "", &[1.233_481_837_55, 2.466_963_675_1]),
        ("usgs-storage.rdb", "storage", "map=4:v", &[1.233_481_837_55, 2.466_963_675_1]),
        ("unit-dm.csv", "stage", "", &[1.52, 1.56]),
        ("logger-star-units.txt", "temperature", "", &[10.0, 15.0, 20.0]),
    ] {
        assert_eq!(Gauge::with(quantity, name, query).await.values().await, expected, "{name}");
    }
}

#[tokio::test]
async fn centimetres_are_found_however_they_are_put() {
    let gauge = Gauge::of("stage").await;
    let heads = [
        "Time,Level\n,cm",
        "Time,Level\n(local),[cm]",
        "Einheit:,[cm]\nTime,Level",
        "# Unit of measure: cm\nTime,Level",
        "# Water level in centimetres\nTime,Level",
        "水位摘录表 单位：厘米\n时间,水位",
        "单位：水位 cm，流量 m³/s\n时间,水位",
        "时间,水位cm",
        "Gauge elevation: 412 ft\nTime,Level (cm)",
    ];
    for (hour, head) in heads.iter().enumerate() {
        gauge.import(format!("{head}\n2024-05-20 {hour:02}:30,152"), "").await.ok();
        assert_eq!(gauge.values().await, vec![1.52; hour + 1], "{head}");
    }
}

#[tokio::test]
async fn unit_of_something_else_is_not_used() {
    let gauge = Gauge::of("stage").await;
    let notes = [
        "# Datum of the gauge is 412 feet above sea level",
        "# Station elevation (ft): 412",
        "# Level resolution: 0.1 cm",
        "# Flows are in cfs",
        "填报单位：湖南省地方水文局",
        "警戒水位(cm)：450",
    ];
    for (hour, note) in notes.iter().enumerate() {
        gauge.import(format!("{note}\nTime,Level\n2024-05-20 {hour:02}:30,1.52"), "").await.ok();
        assert_eq!(gauge.values().await, vec![1.52; hour + 1], "{note}");
    }
}

#[tokio::test]
async fn unknown_unit_is_a_question() {
    let gauge = Gauge::of("discharge").await;
    for head in
        ["Time,Flow (gpm)", "Time,Flow\n,gal/min", "Units: mgd\nTime,Flow", "Time,01_99999", "Time,Flow (100 cfs)"]
    {
        let answer = gauge.import(format!("{head}\n2024-05-20 10:00,3"), "map=2:v").await;
        assert_eq!(answer.refusal(), "422 unit ask-unit", "{head}");
    }
    assert!(gauge.values().await.is_empty());
}

#[tokio::test]
async fn given_unit_settles_the_question() {
    let gauge = Gauge::of("discharge").await;
    let outcome = gauge.import("Time,Flow (gpm)\n2024-05-20 10:00,1000", "unit=v:0.063l/s").await.ok();
    assert_eq!(gauge.values().await, [0.063]);
    assert_eq!(outcome["columns"][0]["converted_from"], "0.063l/s");
}

#[tokio::test]
async fn wrong_given_unit_is_refused() {
    let gauge = Gauge::of("stage").await;
    for (query, refusal) in
        [("v:cubits", "unit-given"), ("v:cfs", "unit-unlike"), ("w:cm", "unit-no-column"), ("cm", "key-unit")]
    {
        let answer = gauge.import(fixture("unit-dm.csv"), &format!("unit={query}")).await;
        assert_eq!(answer.refusal(), format!("422 unit {refusal}"));
    }
}

#[tokio::test]
async fn pressure_is_no_level() {
    let gauge = Gauge::of("stage").await;
    assert_eq!(gauge.import(fixture("unit-psi.csv"), "").await.refusal(), "422 map unit-unlike");
}

#[tokio::test]
async fn one_unit_for_rain_and_levels_is_a_question() {
    let gauge = Gauge::of("stage").await;
    let answer = gauge.import("单位：mm\n时间,雨量,水位\n2024-05-20 10:00,2,21.35", "").await;
    assert_eq!(answer.refusal(), "422 unit ask-which-unit");
}

#[tokio::test]
async fn unit_in_an_unusual_place_is_used() {
    for file in [
        "Date/Time:,Calculated (cm)\n2024-05-20 10:00,152",
        "Time,Level,EENHEID_CODE\n2024-05-20 10:00,152,cm",
        "时间,水位\n2024-05-20 10:00,152\n注：水位单位为厘米",
        "W = stand van het water/\n    level in cm\nTime,W\n2024-05-20 10:00,152",
    ] {
        let gauge = Gauge::of("stage").await;
        gauge.import(file, "map=2:v").await.ok();
        assert_eq!(gauge.values().await, [1.52], "{file}");
    }
}

#[tokio::test]
async fn count_of_tips_is_a_question() {
    let answer = Gauge::of("rain").await.import("Time,\"Events (1.0), Units\"\n2024-05-20 10:00,3", "map=2:v").await;
    assert_eq!(answer.refusal(), "422 unit ask-unit");
}
