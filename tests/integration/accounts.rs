//! Who may do what.

use gaugehouse::Access;
use serde_json::json;

use crate::support::app::PASSWORD;
use crate::support::*;

/// Every route that is open to all. Any other must ask who is calling.
const OPEN: &str = "GET /api/v1/openapi.json, GET /favicon.ico, GET /healthz, GET /language, GET /login, GET /readyz, \
    GET /setup, GET /static/{*path}, POST /login, POST /setup";

/// What a role may do, said apart from the code that enforces it.
fn needs(method: &str, path: &str) -> Access {
    let page = !path.starts_with("/api/v1");
    let has = |words: &str| words.split(' ').any(|word| path.split('/').any(|part| part == word));
    match method {
        _ if has("logout account decode") => Access::Viewer,
        "GET"
            if has(
                "users tokens audit settings layers new-station edit delete adopt replace ftp-login unit-setup system",
            ) =>
        {
            Access::Admin
        }
        "GET" if has("destinations new-destination new-rule") => Access::Admin,
        "GET" if page && has("{action} acknowledge backfills shelve maintenance") => Access::Operator,
        "GET" => Access::Viewer,
        _ if has("duty-log imports import-choices corrections quality staff staff-readings gaugings") => {
            Access::Operator
        }
        _ if has("commands samples backfills lockout control acknowledge notes shelve maintenance") => Access::Operator,
        _ => Access::Admin,
    }
}

#[tokio::test]
async fn every_route_is_closed_to_nobody_and_to_each_role_below_its_own() {
    let app = TestApp::start().await;
    let (open, mut closed): (Vec<_>, Vec<_>) = app.server.routes.iter().partition(|route| route.access == Access::Open);
    let mut open: Vec<_> = open.iter().map(|route| format!("{} {}", route.method, route.path)).collect();
    open.sort();
    assert_eq!(open.join(", "), OPEN);
    closed.sort_by_key(|route| route.path == "/logout");

    let mut callers = vec![(Access::Open, app.nobody()), (Access::Open, app.bearing("gauge_wrong"))];
    for (access, role) in [(Access::Viewer, "viewer"), (Access::Operator, "operator"), (Access::Admin, "admin")] {
        app.add_user(role, role).await;
        let token = app.post("tokens", json!({"name": role, "role": role})).await.ok();
        callers.extend([(access, app.sign_in(role).await), (access, app.bearing(token["token"].as_str().unwrap()))]);
    }
    for route in closed {
        let path: Vec<_> = route.path.split('/').map(|part| if part.starts_with('{') { "404" } else { part }).collect();
        for (access, caller) in &callers {
            let response = caller.request(route.method, &path.join("/")).send().await.unwrap();
            let to_login =
                response.headers().get("location").is_some_and(|to| to.to_str().unwrap().starts_with("/login"));
            let (status, context) =
                (response.status().as_u16(), format!("{} {} as {access:?}", route.method, route.path));
            match access {
                Access::Open => assert!(status == 401 || to_login, "{context}: {status}"),
                _ if *access < needs(route.method, &route.path) => assert_eq!(status, 403, "{context}"),
                _ => assert!(![401, 403, 405].contains(&status) && status < 500, "{context}: {status}"),
            }
        }
    }
}

/// Each form has a random field of its own.
fn without_nonce(page: &str) -> String {
    page.lines().filter(|line| !line.contains(r#"name="once""#)).collect()
}

#[tokio::test]
async fn an_unknown_name_and_a_wrong_password_get_one_answer_and_guessing_is_throttled() {
    let app = TestApp::start().await;
    app.add_user("li", "viewer").await;
    let attempt = async |name: &str, password: &str| {
        app.nobody().submit("/login", &[("name", name), ("password", password)]).await
    };
    for round in 0..7 {
        let (known, unknown) = (attempt("li", "wrong").await, attempt("lu", "wrong").await);
        assert_eq!(known.status, unknown.status);
        assert_eq!(without_nonce(&known.text).replace("\"li\"", "\"lu\""), without_nonce(&unknown.text));
        assert_eq!(known.status, if round < 5 { 403 } else { 429 });
    }
    assert_eq!(attempt("li", PASSWORD).await.status, 429);
    app.pass(5 * MINUTE);
    assert_eq!(attempt("LI", PASSWORD).await.status, 303);
    let log = app.items("audit?search=session").await;
    assert_eq!((log.len(), &log[0]["action"], &log[0]["address"]), (11, &json!("session.start"), &json!("127.0.0.1")));
}

#[tokio::test]
async fn a_session_ends_with_signing_out_a_new_password_disuse_or_the_user() {
    let app = TestApp::start().await;
    app.add_user("李明", "operator").await;
    for ending in ["sign out", "password", "disuse", "deletion"] {
        let session = app.sign_in("李明").await;
        for _ in 0..3 {
            app.pass(10 * DAY);
            assert_eq!(session.get("stations").await.status, 200);
        }
        match ending {
            "sign out" => drop(session.submit("/logout", &[]).await),
            "password" => drop(app.patch("users/李明", json!({"password": PASSWORD})).await.ok()),
            "disuse" => app.pass(15 * DAY),
            _ => drop(app.delete("users/李明").await.ok()),
        }
        assert_eq!(session.get("stations").await.status, 401, "{ending}");
    }
}

#[tokio::test]
async fn a_revoked_token_and_a_lowered_role_take_effect_at_once() {
    let app = TestApp::start().await;
    let made = app.post("tokens", json!({"name": "script", "role": "viewer"})).await.ok();
    let script = app.bearing(made["token"].as_str().unwrap());
    assert_eq!(script.get("stations").await.status, 200);
    app.delete(&format!("tokens/{}", made["id"])).await.ok();
    assert_eq!(script.get("stations").await.refusal(), "401 - signed-out");

    app.add_user("li", "admin").await;
    let li = app.sign_in("li").await;
    assert_eq!(app.patch("users/li", json!({"role": "viewer"})).await.refusal(), "409 role last-admin");
    assert_eq!(app.delete("users/li").await.refusal(), "409 role last-admin");
    app.add_user("wang", "admin").await;
    app.patch("users/li", json!({"role": "viewer"})).await.ok();
    assert_eq!(li.get("users").await.refusal(), "403 - role");
}

#[tokio::test]
async fn another_site_cannot_post_with_a_users_cookie_or_borrow_our_redirect() {
    let app = TestApp::start().await;
    app.add_user("li", "admin").await;
    let (li, station) = (app.sign_in("li").await, json!({"code": "A", "name": "A"}));
    for foreign in
        [li.with("origin", "http://evil.example"), li.with("origin", "null"), li.with("sec-fetch-site", "cross-site")]
    {
        assert_eq!(foreign.post("stations", station.clone()).await.refusal(), "403 - cross-site");
        assert_eq!(foreign.submit("/new-station", &[("code", "A"), ("name", "A")]).await.status, 403);
    }
    li.with("origin", &app.url).post("stations", station).await.ok();
    for (next, expected) in
        [("//evil.example", "/"), ("/%5Cevil.example", "/"), ("http://evil.example", "/"), ("/trends", "/trends")]
    {
        let answer =
            app.nobody().submit(&format!("/login?next={next}"), &[("name", "li"), ("password", PASSWORD)]).await;
        assert_eq!(answer.header("location"), expected);
        assert!(answer.header("set-cookie").contains("HttpOnly; SameSite=Lax"));
    }
}

#[tokio::test]
async fn no_secret_is_stored_or_audited_as_it_is() {
    let app = TestApp::start().await;
    app.add_user("li", "viewer").await;
    app.nobody().submit("/login", &[("name", PASSWORD), ("password", "li")]).await;
    let session = app.sign_in("li").await.headers[0].1.split_once('=').unwrap().1.to_owned();
    let token = app.post("tokens", json!({"name": "script", "role": "viewer"})).await.ok()["token"].clone();
    let sql = "SELECT password_hash FROM users UNION ALL SELECT secret_hash FROM sessions UNION ALL \
               SELECT secret_hash FROM api_tokens UNION ALL SELECT actor || target || detail FROM audit_log";
    let stored = app.place.query(sql).await.concat() + &app.get("tokens").await.text + &app.get("users").await.text;
    assert!(stored.contains("$argon2id$"));
    assert!([PASSWORD, &session, token.as_str().unwrap()].iter().all(|secret| !stored.contains(secret)));
}
