//! Reads numbers off pages and out of files, as a user would.

use serde_json::Value;

use crate::support::*;

/// The text between the first `start` and the next `end`.
pub fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let (_, rest) = text.split_once(start).unwrap_or_else(|| panic!("no {start} in {text}"));
    rest.split_once(end).unwrap().0
}

fn without_tags(html: &str) -> String {
    html.split('<')
        .map(|part| part.split_once('>').map_or(part, |(_, text)| text))
        .collect::<String>()
        .trim()
        .to_owned()
}

/// The text of each `td`.
pub fn cells(html: &str) -> Vec<String> {
    html.split("<td").skip(1).map(without_tags).collect()
}

/// The address of the link that `label` ends.
fn link(page: &str, label: &str) -> Option<String> {
    let (before, _) = page.split_once(label)?;
    let address = between(&before[before.rfind("href=")?..], "\"", "\"");
    Some(address.replace("&#38;", "&").replace("&amp;", "&"))
}

/// The rows of a CSV file, less its header. None of these tests' cells holds a comma.
pub async fn csv(app: &Http, path: &str) -> Vec<Vec<String>> {
    let answer = app.get(path).await;
    assert_eq!(answer.status, 200, "{}", answer.text);
    answer.text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

/// The number with which a cell ends.
pub fn number(cell: &str) -> Option<f64> {
    cell.rsplit(' ').next()?.parse().ok()
}

pub fn sum(rows: &[Vec<String>], column: usize) -> f64 {
    rows.iter().filter_map(|row| number(&row[column])).sum()
}

/// What the Trends page shows for one range.
pub struct Trends {
    /// Of all its pages.
    pub table: Vec<Vec<String>>,
    pub totals: Vec<String>,
    pub download: Vec<Vec<String>>,
}

impl Trends {
    pub async fn read(app: &Http, query: &str) -> Self {
        let mut page = app.get(&format!("/trends?{query}")).await.text;
        let download = csv(app, &link(&page, "id=\"csv\"").unwrap()).await;
        let totals = if page.contains("<tfoot>") { cells(between(&page, "<tfoot>", "</tfoot>")) } else { Vec::new() };
        let mut table = Vec::new();
        loop {
            let rows = between(&page, "<tbody>", "</tbody>").split("<tr>").map(cells);
            table.extend(rows.filter(|row| row.len() > 1));
            let Some(next) = link(&page, ">Next") else { return Self { table, totals, download } };
            page = app.get(&next).await.text;
        }
    }
}

/// The bars that a chart asks for.
pub async fn bars(app: &Http, code: &str, from: i64, to: i64) -> Vec<Value> {
    let range = format!("from={}&to={}", written(from), written(to));
    items(app, &format!("stations/{code}/channels/rain/rain-bars?{range}&clip=true&marks=true")).await
}

/// A station's marker on the map.
pub async fn marker(app: &Http, code: &str, rain: &str) -> Value {
    let markers = app.get(&format!("/map/markers?rain={rain}&q={code}")).await.ok();
    markers.as_array().unwrap().iter().find(|marker| marker["code"] == code).unwrap().clone()
}

/// The `items` of an answer that has only one page.
pub async fn items(app: &Http, path: &str) -> Vec<Value> {
    app.get(path).await.ok()["items"].as_array().unwrap().clone()
}
