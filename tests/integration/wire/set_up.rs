//! Setting a W02G up, and its camera left on the factory's port.

use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn set_up_page_has_every_step_in_order() {
    let app = TestApp::start().await;
    let page = app.get("/unit-setup?address=203.0.113.7&port=7010").await.text;
    let camera = format!("FTP port to {}", app.server.ftp.port());
    let places = ["38400", "xmyns", "YN+IP=", "Restart", &camera].map(|step| page.find(step).expect(step));
    assert!(places.is_sorted());
}

#[tokio::test]
async fn camera_that_waits_for_a_greeting_is_listed() {
    let app = TestApp::start().await;
    let _camera = Link::tcp(app.device_port()).await;
    app.await_value("new-devices", "/items/0/reason", json!("silent")).await;
    assert!(app.get("/new-devices").await.text.contains("FTP port"));
}

#[tokio::test]
async fn ftp_login_is_listed_without_its_password() {
    let app = TestApp::start().await;
    drop(app.dial(b"USER xmyn\r\nPASS secret\r\n").await);
    let listed = app.await_value("new-devices", "/items/0/reason", json!("ftp")).await.to_string().to_lowercase();
    assert!(!listed.contains("secret") && !listed.contains(&hex::encode("secret")), "{listed}");
}
