//! Rating tables, by API and by page.

use serde_json::{Value, json};

use super::{fixture, send};
use crate::support::forms::PageForm;
use crate::support::*;

const RATINGS: &str = "stations/A/channels/v/ratings";
const PAGE: &str = "/stations/A/ratings";

/// A station whose channel `v` is derived from these levels.
async fn rated(quantity: &str, units: [&str; 2], levels: &[f64]) -> TestApp {
    let app = TestApp::start().await;
    let channels = json!([
        {"key": "stage", "quantity": "stage", "unit": units[0]},
        {"key": "v", "quantity": quantity, "unit": units[1], "derived_from": "stage"},
    ]);
    app.post("stations", json!({"code": "A", "name": "a", "channels": channels})).await.ok();
    app.put("A", "stage", (0..).map(|step| step * HOUR).zip(levels.iter().copied())).await;
    app
}

async fn reservoir(levels: &[f64]) -> TestApp {
    rated("storage", ["m", "10^6 m3"], levels).await
}

async fn values_by(app: TestApp, query: &str, file: impl Into<Vec<u8>>) -> Value {
    app.upload(&format!("{RATINGS}?{query}"), file).await.ok();
    app.values("A", "v").await
}

fn long_table(rows: u32) -> String {
    let row = |n| format!("{:.3},{:.2}\n", 100.0 + f64::from(n) / 1_000.0, f64::from(n) / 100.0);
    format!("Level (m),Storage (10^6 m3)\n{}", (0..rows).map(row).collect::<String>())
}

#[tokio::test]
async fn grid_takes_the_unit_of_its_caption() {
    let app = reservoir(&[120.0, 121.5, 122.9]).await;
    assert_eq!(values_by(app, "", fixture("rating-storage-grid.csv")).await, json!([5.0, 5.8, 6.73]));
}

#[tokio::test]
async fn two_word_titles_do_not_swap() {
    let app = rated("discharge", ["m", "m3/s"], &[1.0, 2.5]).await;
    assert_eq!(values_by(app, "", fixture("rating-two-word-titles.csv")).await, json!([0.5, 30.0]));
}

#[tokio::test]
async fn end_table_closes_a_table() {
    let app = rated("discharge", ["m", "m3/s"], &[1.0, 1.5, 2.0]).await;
    assert_eq!(values_by(app, "", fixture("rating-end-table.txt")).await, json!([0.5, 4.0, 12.0]));
}

#[tokio::test]
async fn rdb_with_spaces_stays_logarithmic() {
    let app = rated("discharge", ["ft", "ft3/s"], &[3.0]).await;
    assert_eq!(values_by(app, "", fixture("rating-spaces.rdb")).await, json!([40.0]));
}

#[tokio::test]
#[ignore = "needs GAUGEHOUSE_TEST_DATA"]
async fn usgs_files_read_the_same_with_spaces() {
    let folder = std::env::var("GAUGEHOUSE_TEST_DATA").unwrap();
    for name in ["usgs_12363000_exsa.rdb", "usgs_01155500_exsa_3offsets.rdb", "usgs_01594440_base.rdb"] {
        let text = std::fs::read_to_string(format!("{folder}/ratings/{name}")).unwrap();
        let app = rated("discharge", ["m", "m3/s"], &[2.0]).await;
        // Another curve for the same date would be refused.
        assert_eq!(
            app.upload(RATINGS, text.clone()).await.ok(),
            app.upload(RATINGS, text.replace('\t', "  ")).await.ok()
        );
    }
}

#[tokio::test]
async fn questions_are_answered_by_parameters() {
    let app = reservoir(&[101.0]).await;
    let file = "Foo (firkins),Bar\n500,100\n700,102\n";
    assert_eq!(app.upload(RATINGS, file).await.refusal(), "422 map rating-columns");
    assert_eq!(app.upload(&format!("{RATINGS}?map=Bar:stage"), file).await.refusal(), "422 unit rating-unit");
    assert_eq!(values_by(app, "map=Bar:stage&unit=v:万m3", file).await, json!([6.0]));
}

#[tokio::test]
async fn workbook_of_several_ratings_is_a_question() {
    let mut book = rust_xlsxwriter::Workbook::new();
    for (name, top) in [("East", 10), ("West", 50)] {
        book.add_worksheet().set_name(name).unwrap().write_row_matrix(0, 0, [[100, 0], [102, top]]).unwrap();
    }
    let file = book.save_to_buffer().unwrap();
    let app = reservoir(&[101.0]).await;
    assert_eq!(app.upload(RATINGS, file.clone()).await.refusal(), "422 sheet rating-sheet");
    assert_eq!(values_by(app, "sheet=West", file).await, json!([25.0]));
}

#[tokio::test]
async fn gaugings_in_a_strange_unit_are_a_question() {
    let app = rated("discharge", ["m", "m3/s"], &[1.0]).await;
    let path = "stations/A/channels/v/gaugings";
    let file = "time,stage,flow (firkins)\n2026-06-01 09:00,1,500\n";
    assert_eq!(app.upload(path, file).await.refusal(), "422 unit rating-unit");
    app.upload(&format!("{path}?unit=v:L/s"), file).await.ok();
    assert_eq!(column(&app.items(path).await, "value"), json!([0.5]));
}

#[tokio::test]
async fn page_keeps_the_file_while_it_asks() {
    let app = reservoir(&[101.0]).await;
    let asked = send(&app, &app.form(PAGE, "add-rating").await, Some("Foo,Bar\n5,100\n7,102\n".into())).await;
    assert!(asked.text.contains("The columns are: 1 Foo, 2 Bar."), "{}", asked.text);
    let answered = PageForm::find(&app, PAGE, &asked.text, "add-rating").set("stage_column", "2");
    assert_eq!(send(&app, &answered, None).await.status, 303);
    assert_eq!(app.values("A", "v").await, json!([6.0]));
}

#[tokio::test]
async fn refused_table_is_shown_again() {
    let app = reservoir(&[101.0]).await;
    let refused = send(&app, &app.form(PAGE, "add-rating").await.set("table", "1 5\n2 4"), None).await;
    assert_eq!(PageForm::find(&app, PAGE, &refused.text, "add-rating").get("table"), "1 5\n2 4");
}

#[tokio::test]
async fn long_table_outlives_a_restart() {
    let app = reservoir(&[100.0]).await;
    app.upload(RATINGS, long_table(50_000)).await.ok();
    let app = app.restart().await;
    app.put("A", "stage", [(HOUR, 120.0), (2 * HOUR, 145.499)]).await;
    assert_eq!(app.values("A", "v").await, json!([0.0, 200.0, 454.99]));
}

#[tokio::test]
async fn long_table_is_pasted_then_listed_in_parts() {
    let app = reservoir(&[120.0]).await;
    let form = app.form(PAGE, "add-rating").await.set("table", &long_table(50_000));
    assert_eq!(send(&app, &form, None).await.status, 303);
    let page = app.get(&format!("{PAGE}?level=145.4995")).await.text;
    assert!(page.len() < 100_000 && page.contains(">454.99<") && !page.contains(">454.98<"), "{page}");
}
