//! Answering a file's questions on the page, and saving the answers for the next file.

use super::*;
use crate::support::browser::Browser;

const QUERY: &str = "column=a:year&column=b:day_of_year&map=c:v&unit=v:cm";

fn file(day: u32) -> String {
    format!("a,b,c\n2024,{day},152\n")
}

async fn with_saved() -> Gauge {
    let gauge = Gauge::of("stage").await;
    gauge.import(file(40), &format!("{QUERY}&save_choices=true")).await.ok();
    gauge
}

#[tokio::test]
async fn saved_choices_read_the_next_file() {
    let gauge = with_saved().await;
    gauge.import(file(41), "use_choices=true").await.ok();
    assert_eq!(gauge.samples().await, ["2024-02-09 00:00 = 1.52", "2024-02-10 00:00 = 1.52"]);
}

#[tokio::test]
async fn given_parameter_beats_a_saved_one() {
    let gauge = with_saved().await;
    gauge.import(file(41), "use_choices=true&unit=v:dm").await.ok();
    assert_eq!(gauge.values().await, [1.52, 15.2]);
}

#[tokio::test]
async fn api_takes_saved_choices_only_when_asked() {
    let gauge = Gauge::of("stage").await;
    gauge.import("Time,Level\n2024-05-20 10:00,152", "unit=v:cm&save_choices=true").await.ok();
    gauge.import("Time,Level\n2024-05-20 11:00,1.53", "").await.ok();
    assert_eq!(gauge.values().await, [1.52, 1.53]);
}

#[tokio::test]
async fn file_in_another_unit_has_another_shape() {
    let answer = with_saved().await.import(format!("Unit: ft\n{}", file(41)), "use_choices=true").await;
    assert_eq!(answer.refusal(), "422 use_choices no-shape");
}

#[tokio::test]
async fn preview_saves_nothing() {
    let gauge = Gauge::of("stage").await;
    gauge.import(file(40), &format!("{QUERY}&save_choices=true&preview=true")).await.ok();
    assert!(gauge.app.items("import-choices").await.is_empty());
}

#[tokio::test]
async fn saved_choices_can_be_deleted() {
    let gauge = with_saved().await;
    let path = format!("import-choices/{}", gauge.app.items("import-choices").await[0]["id"]);
    assert_eq!(gauge.app.delete(&path).await.status, 204);
    assert_eq!(gauge.app.delete(&path).await.refusal(), "404 - no-choices");
    assert_eq!(gauge.app.items("audit").await[0]["action"], "import.choices_delete");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn page_asks_and_remembers() {
    let gauge = Gauge::of("stage").await;
    gauge.app.add_user("li", "operator").await;
    let browser = Browser::signed_in(&gauge.app, "li").await;
    let folder = tempfile::tempdir().unwrap();
    let send = async |day: u32| {
        let path = folder.path().join(format!("{day}.csv"));
        std::fs::write(&path, file(day)).unwrap();
        browser.open("/imports").await;
        browser.find("[name=file]").await.send_keys(path.to_str().unwrap()).await.unwrap();
        browser.click("#read").await;
    };
    let choose = async |name: &str, value: &str| {
        browser.find(&format!("select[name='{name}']")).await.select_by_value(value).await.unwrap();
        browser.find(&format!("select[name='{name}'] option[value='{value}'][selected]")).await;
    };
    send(40).await;
    for (name, value) in [("station", "A"), ("column.1", "@year"), ("column.2", "@day_of_year"), ("column.3", "v")] {
        choose(name, value).await;
    }
    browser.find("[name='unit.3']").await.send_keys("cm\u{E007}").await.unwrap();
    browser.await_text(".mapping", "cm → m").await;
    browser.click("[name=save_choices]").await;
    browser.click("#confirm").await;
    browser.await_text("#state", "Imported").await;

    send(41).await;
    browser.await_text("#saved", "40.csv").await;
    choose("station", "A").await;
    browser.await_text(".mapping", "cm → m").await;
    browser.click("#confirm").await;
    browser.await_text("#state", "Imported").await;
    assert_eq!(gauge.values().await, [1.52, 1.52]);
}
