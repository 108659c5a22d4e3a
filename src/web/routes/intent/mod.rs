//! Makes every request that writes apply to what its sender saw, and act once.
//!
//! A form says so in its fields `once` and `seen`, and an API client in the headers `Idempotency-Key` and `If-Match`.
//! This leaves both in the request's [`Actor`], and `service::change` holds them inside the transaction.

mod preview;
mod replies;

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, header};
use axum::middleware::Next;
use axum::response::Response;
use sha2::{Digest, Sha256};

use self::preview::Preview;
pub use self::replies::Replies;
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::intent::{Intent, Submission, Version};
use crate::web::problem::Result;

pub const SEEN_FIELD: &str = "seen";
const ACCEPT_FIELD: &str = "accept_silence";
const ONCE_FIELD: &str = "once";
const FORM_START: &str = "<form method=\"post\"";

/// Gives every form of a page that posts the hidden field that makes it act once, so that none can forget it.
pub fn mark_forms(page: String) -> std::result::Result<String, getrandom::Error> {
    if !page.contains(FORM_START) {
        return Ok(page);
    }
    let mut token = [0; 16];
    getrandom::fill(&mut token)?;
    let field = format!("<input type=\"hidden\" name=\"{ONCE_FIELD}\" value=\"{}\">", hex::encode(token));
    let mut marked = String::with_capacity(page.len());
    // Templates escape `<` and `>` in all text and attributes, so each piece ends with one whole tag.
    for piece in page.split_inclusive('>') {
        marked.push_str(piece);
        if piece.contains(FORM_START) {
            marked.push_str(&field);
        }
    }
    Ok(marked)
}

/// Runs inside the guard, which has found the actor.
pub async fn apply(State(replies): State<Arc<Replies>>, request: Request, next: Next) -> Result<Response> {
    let Some(mut actor) = request.extensions().get::<Actor>().cloned() else {
        return Ok(next.run(request).await);
    };
    if request.method().is_safe() {
        return Ok(next.run(request).await);
    }
    let (mut request, intent) = if request.uri().path().starts_with("/api/") {
        read_headers(request, &actor).await?
    } else {
        read_form(request, &actor).await?
    };
    let submission = intent.submission.clone();
    actor.intent = intent;
    request.extensions_mut().insert(actor);
    match submission {
        Some(submission) => replies.answer_once(submission, next.run(request)).await,
        None => Ok(next.run(request).await),
    }
}

async fn read_form(request: Request, actor: &Actor) -> Result<(Request, Intent)> {
    let (request, preview) = Preview::take(request).await?;
    let intent = Intent {
        submission: preview.field(ONCE_FIELD).map(|token| submission(actor, &token, &request, &preview)),
        seen: preview.field(SEEN_FIELD).map(|text| Version::given(&text)),
        is_from_page: true,
        accepted_warning: preview.field(ACCEPT_FIELD).map(|text| Version::given(&text)),
    };
    Ok((request, intent))
}

async fn read_headers(request: Request, actor: &Actor) -> Result<(Request, Intent)> {
    let mut intent = Intent { seen: version_to_match(request.headers()), ..Intent::default() };
    // The queue of commands keeps its own keys, and answers a repeat with the command as it now stands.
    let keeps_own_keys = request.uri().path().ends_with("/commands");
    let token = match header_text(request.headers(), "idempotency-key") {
        Some(token) if !keeps_own_keys => token.to_owned(),
        _ => return Ok((request, intent)),
    };
    let (request, preview) = Preview::take(request).await?;
    intent.submission = Some(submission(actor, &token, &request, &preview));
    Ok((request, intent))
}

fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let text = headers.get(name)?.to_str().ok()?.trim();
    (!text.is_empty()).then_some(text)
}

fn version_to_match(headers: &HeaderMap) -> Option<Version> {
    match header_text(headers, header::IF_MATCH.as_str())? {
        "*" => None,
        tag => Some(Version::given(tag.trim_start_matches("W/").trim_matches('"'))),
    }
}

/// A page's forms share one token, and Back can bring a used one back. So only the very same request is a repeat.
fn submission(actor: &Actor, token: &str, request: &Request, preview: &Preview) -> Arc<Submission> {
    let target = request.uri().to_string();
    let mut digest = Sha256::new();
    for part in [actor.kind.name(), &actor.name, token, request.method().as_str(), &target] {
        digest.update(part);
        digest.update([0]);
    }
    digest.update(preview.content());
    Submission::new(hex::encode(digest.finalize()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_forms_that_post_are_marked() {
        let page = r#"<form action="/search"></form><form method="post" id="a"><p>&lt;form</p></form>"#;
        let marked = mark_forms(page.to_owned()).unwrap();
        assert_eq!(marked.matches(r#"name="once""#).count(), 1);
        assert!(marked.contains(r#"id="a"><input type="hidden" name="once""#), "{marked}");
    }
}
