//! Lists of stations as offices keep them.

use rust_xlsxwriter::{Format, Workbook};
use serde_json::{Value, json};

use super::{fixture, send};
use crate::support::forms::PageForm;
use crate::support::*;

const PAGE: &str = "/station-list";
const FAULTY: &str = "code,name,latitude,longitude\nA,a,30,110\nB,b,north,110\nC,c,31,110\n";

async fn stored(query: &str, file: impl Into<Vec<u8>>, field: &str) -> Value {
    let app = TestApp::start().await;
    app.upload(&format!("station-imports?{query}"), file).await.ok();
    column(&app.items("stations").await, field)
}

/// A cover, and then two lists whose columns are in different orders.
fn three_sheets() -> Vec<u8> {
    let mut book = Workbook::new();
    for (name, rows) in [
        ("Cover", [["Office", "East"], ["Year", "2026"]]),
        ("Rivers", [["code", "name"], ["A", "Ashby"]]),
        ("Lakes", [["name", "code"], ["Birch", "B"]]),
    ] {
        book.add_worksheet().set_name(name).unwrap().write_row_matrix(0, 0, rows).unwrap();
    }
    book.save_to_buffer().unwrap()
}

async fn preview(app: &Http, file: impl Into<Vec<u8>>) -> PageForm {
    let page = send(app, &app.form(PAGE, "id=\"read\"").await, Some(file.into())).await;
    PageForm::find(app, PAGE, &page.text, "id=\"review\"")
}

async fn again(app: &Http, form: PageForm) -> PageForm {
    PageForm::find(app, PAGE, &send(app, &form, None).await.text, "id=\"review\"")
}

async fn confirm(app: &Http, form: PageForm) -> u16 {
    send(app, &form.set("confirm", "1"), None).await.status
}

#[tokio::test]
async fn merged_type_holds_for_all_its_rows() {
    for name in ["stations-merged-type.xlsx", "stations-merged-type.xls"] {
        assert_eq!(stored("", fixture(name), "type").await, json!(["rain", "rain", "reservoir", "reservoir"]));
    }
}

#[tokio::test]
async fn header_may_take_two_rows() {
    let mut book = Workbook::new();
    let sheet = book.add_worksheet();
    for (top, left, bottom, right, text) in
        [(0, 0, 0, 3, "测站一览"), (1, 0, 2, 0, "站码"), (1, 1, 2, 1, "站名"), (1, 2, 1, 3, "坐标")]
    {
        sheet.merge_range(top, left, bottom, right, text, &Format::new()).unwrap();
    }
    sheet.write_row(2, 2, ["东经", "北纬"]).unwrap().write_row(3, 0, ["A", "a", "110", "30"]).unwrap();
    assert_eq!(stored("", book.save_to_buffer().unwrap(), "latitude").await, json!([30.0]));
}

#[tokio::test]
async fn ditto_is_the_cell_above() {
    assert_eq!(
        stored("", "站码,站名,河流\nA,a,青溪\nB,b,同上\nC,c,〃", "river").await,
        json!(["青溪", "青溪", "青溪"])
    );
}

#[tokio::test]
async fn cover_sheet_is_passed_over() {
    assert_eq!(stored("", three_sheets(), "code").await, json!(["A"]));
}

#[tokio::test]
async fn sheet_is_chosen() {
    assert_eq!(stored("sheet=Lakes", three_sheets(), "code").await, json!(["B"]));
}

#[tokio::test]
async fn columns_are_mapped() {
    assert_eq!(stored("map=Ref:code&map=2:name", "My list\nRef,Place\nA,Ashby", "name").await, json!(["Ashby"]));
}

#[tokio::test]
async fn list_may_have_no_header() {
    assert_eq!(stored("header_line=0&map=1:code&map=2:name", "A,a\nB,b", "code").await, json!(["A", "B"]));
}

#[tokio::test]
async fn column_is_left_out() {
    assert_eq!(stored("map=type:", "code,name,type\nA,a,national", "type").await, json!(["river"]));
}

#[tokio::test]
async fn lines_are_left_out() {
    assert_eq!(stored("skip_lines=2-3", FAULTY, "code").await, json!(["C"]));
}

#[tokio::test]
async fn bad_rows_are_listed_when_left_out() {
    let outcome = TestApp::start().await.upload("station-imports?skip_bad_rows=true", FAULTY).await.ok();
    assert_eq!(json!([outcome["added"], outcome["skipped"], outcome["skipped_rows"][0]["line"]]), json!([2, 1, 3]));
}

#[tokio::test]
async fn level_in_a_strange_unit_is_refused() {
    let answer = TestApp::start().await.upload("station-imports", "站码,站名,警戒水位(丈)\nA,a,3").await;
    assert_eq!(answer.refusal(), "422 file list-unit");
}

#[tokio::test]
async fn near_duplicates_are_named() {
    let app = TestApp::start().await;
    app.add_gauge("0061", json!({"latitude": 30, "longitude": 110})).await;
    let list = "code,name,lat,lon\n61,x\nB,寸滩水文站,30.01,110\nC,y,29.9999,110.0001\nD,寸滩,35,110\nE,Y ";
    let warnings = app.upload("station-imports?preview=true", list).await.ok()["warnings"].take();
    let found: Vec<_> = warnings.as_array().unwrap().iter().map(|each| json!([each["line"], each["code"]])).collect();
    let expected = json!([[2, "list-twin-code"], [3, "list-twin-name"], [4, "list-twin-place"], [6, "list-twin-name"]]);
    assert_eq!(json!(found), expected);
}

#[tokio::test]
async fn page_maps_unknown_titles() {
    let app = TestApp::start().await;
    let form = preview(&app, "Ref,Place\nA,Ashby").await.set("column.1", "code").set("column.2", "name");
    assert_eq!(confirm(&app, again(&app, form).await).await, 303);
    assert_eq!(column(&app.items("stations").await, "name"), json!(["Ashby"]));
}

#[tokio::test]
async fn page_forgets_the_columns_of_another_sheet() {
    let app = TestApp::start().await;
    let form = preview(&app, three_sheets()).await.set("sheet", "Lakes");
    assert_eq!(confirm(&app, again(&app, form).await).await, 303);
    assert_eq!(column(&app.items("stations").await, "code"), json!(["B"]));
}

#[tokio::test]
async fn page_leaves_bad_rows_out() {
    let app = TestApp::start().await;
    let form = preview(&app, FAULTY).await.set("skip_bad_rows", "true");
    assert_eq!(confirm(&app, again(&app, form).await).await, 303);
    assert_eq!(column(&app.items("stations").await, "code"), json!(["A", "C"]));
}

#[tokio::test]
async fn page_stores_no_mapping_unseen() {
    let app = TestApp::start().await;
    let form = preview(&app, "code,name\nA,a").await.set("column.1", "name").set("column.2", "code");
    assert_eq!(confirm(&app, form).await, 409);
}

#[tokio::test]
async fn page_keeps_a_refused_mapping() {
    let app = TestApp::start().await;
    let form = preview(&app, "code,name\nA,a").await.set("column.2", "code");
    assert_eq!(again(&app, form).await.get("column.2"), "code");
}

#[tokio::test]
async fn unit_in_a_caption_or_a_remark_is_heeded() {
    let app = TestApp::start().await;
    for list in ["单位：厘米\n站码,站名,警戒水位\nA,a,350", "站码,站名,警戒水位\nA,a,350\n注：水位单位为厘米"]
    {
        assert!(app.upload("station-imports", list).await.refusal().ends_with("list-unit"), "{list}");
    }
    app.upload("station-imports", "单位：米\n站码,站名,警戒水位\nA,a,3.5").await.ok();
}

#[tokio::test]
async fn other_kind_of_device_needs_a_replacement() {
    let app = TestApp::start().await;
    app.upload("station-imports", "code,name,device_kind,device_id\nA,a,w02g,100000072").await.ok();
    app.put("A", "stage", [(app.clock.now(), 1.0)]).await;
    let answer = app.upload("station-imports", "code,name,device_kind,device_id\nA,a,sl651,0090000170").await;
    assert!(answer.refusal().ends_with("list-replace"), "{}", answer.text);
}
