//! What a duty officer sees in a browser: old browsers, many tabs, small screens and the wall.

mod cut_off;
mod drafts;
mod first_screen;
mod old_browsers;
mod presses;
mod proxy;
mod tabs;

use serde_json::json;

use crate::support::TestApp;
use crate::support::browser::Browser;

/// Over the warning level of an office's stations.
const WARNING: f64 = 11.0;
/// 1.25 m over their guaranteed level.
const CRITICAL: f64 = 21.25;

/// Has the operator `li`, and the stations `S1`, `S2` and so on, which are named 站1, 站2 and so on.
async fn office(stations: u32) -> TestApp {
    let app = TestApp::start().await;
    app.add_user("li", "operator").await;
    for number in 1..=stations {
        let station = json!({
            "code": format!("S{number}"),
            "name": format!("站{number}"),
            "latitude": 29,
            "longitude": 100 + number,
            "warning_level": 10,
            "guaranteed_level": 20,
            "channels": [{"key": "stage", "quantity": "stage"}],
        });
        app.post("stations", station).await.ok();
    }
    app
}

/// An expression for the first element that a selector finds.
fn element(selector: &str) -> String {
    format!("document.querySelector({})", json!(selector))
}

/// Waits until all of it is in the window, and nothing covers its middle.
async fn await_in_view(browser: &Browser, selector: &str) {
    let test = "(element) => {
        const box = element.getBoundingClientRect();
        const topmost = document.elementFromPoint(box.left + box.width / 2, box.top + box.height / 2);
        return box.top >= 0 && box.bottom <= innerHeight + 1 && element.contains(topmost);
    }";
    browser.await_true(&format!("({test})({})", element(selector))).await;
}
