//! Reading a request's query and body, within bounds and with faults named.

use std::str::FromStr;
use std::time::Duration;

use axum::body::{Bytes, HttpBody};
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use futures_util::StreamExt;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::memory::Allowance;
use super::memory::body::Spool;
use super::memory::estimate::Estimate;
use super::problem::{Problem, Result};
use crate::domain::refusal::Refusal;
use crate::domain::{Named, json};

pub const MAX_JSON: usize = 10 << 20;
/// The most memory that parsing one body may take. The largest that has a use, of 100,000 samples, stays under it.
const MAX_PARSED: usize = 128 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(120);

pub fn too_large(limit: usize) -> Problem {
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, Refusal::new("err-too-large").with("max", limit >> 10))
}

/// Gives the most bytes that the body can have.
pub fn check_length(request: &Request, limit: usize) -> Result<usize> {
    let declared =
        request.headers().get(header::CONTENT_LENGTH).and_then(|text| text.to_str().ok()?.parse::<usize>().ok());
    match declared {
        Some(length) if length > limit => Err(too_large(limit)),
        Some(length) => Ok(length),
        None if request.body().is_end_stream() => Ok(0),
        None => Ok(limit),
    }
}

/// Waits until there is memory to parse it in.
pub async fn body(request: Request, limit: usize) -> Result<Bytes> {
    let length = check_length(&request, limit)?;
    let allowance = Allowance::of(request.extensions())?;
    let _turn = allowance.receiving_turn(length).await?;
    let received = tokio::time::timeout(BODY_TIMEOUT, receive(request, limit)).await;
    let spool = received.map_err(|_| Problem::plain(StatusCode::REQUEST_TIMEOUT))??;
    allowance.reserve(spool.estimate.bytes).await?;
    spool.into_bytes().await.map_err(Problem::no_room)
}

async fn receive(request: Request, limit: usize) -> Result<Spool> {
    let mut chunks = request.into_body().into_data_stream();
    let mut spool = Spool::default();
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|_| Problem::plain(StatusCode::BAD_REQUEST))?;
        if spool.length + chunk.len() > limit {
            return Err(too_large(limit));
        }
        spool.push(&chunk).await.map_err(Problem::no_room)?;
    }
    Ok(spool)
}

/// A JSON body, whatever its `Content-Type` says.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let bytes = body(request, MAX_JSON).await?;
        // Where every field is optional, so is the body.
        let bytes = if bytes.is_empty() { Bytes::from_static(b"{}") } else { bytes };
        from_json(&bytes).map(Self)
    }
}

/// A JSON list that may be long. It is read straight into its items, and a second time only to name a fault.
pub struct ListBody<T>(pub Vec<T>);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for ListBody<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let bytes = body(request, MAX_JSON).await?;
        match serde_json::from_slice(&bytes) {
            Ok(items) => Ok(Self(items)),
            Err(_) => from_json(&bytes).map(Self),
        }
    }
}

pub fn from_json<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    if Estimate::of(bytes) > MAX_PARSED {
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, Refusal::new("err-json-parts")));
    }
    // PowerShell and Notepad begin a file with a byte-order mark.
    let value = serde_json::from_slice::<Value>(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes));
    let malformed =
        |error| Problem::new(StatusCode::BAD_REQUEST, Refusal::new("err-json-syntax").with("detail", error));
    Ok(json::decode(value.map_err(malformed)?)?)
}

/// The parameters of a query that have not been taken yet.
#[derive(Clone, Debug, Default)]
pub struct Params(pub Vec<(String, String)>);

pub type Taken<T> = std::result::Result<T, Refusal>;

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    /// Every value of a name, less empty ones.
    pub fn all(&mut self, name: &str) -> Vec<String> {
        self.0
            .extract_if(.., |(key, _)| key == name)
            .map(|(_, value)| value)
            .filter(|value| !value.is_empty())
            .collect()
    }

    pub fn text(&mut self, name: &str) -> Option<String> {
        self.all(name).pop()
    }

    pub fn parsed<T>(&mut self, name: &str, parse: impl FnOnce(&str) -> Taken<T>) -> Taken<Option<T>> {
        self.text(name).map(|text| parse(&text).map_err(|refusal| refusal.at(name))).transpose()
    }

    pub fn number<T: FromStr + PartialOrd + ToString>(&mut self, name: &str, min: T, max: T) -> Taken<Option<T>> {
        self.parsed(name, |text| {
            let number = text.parse().ok().filter(|number| *number >= min && *number <= max);
            number.ok_or_else(|| Refusal::new("err-whole-between").with("min", min).with("max", max))
        })
    }

    pub fn flag(&mut self, name: &str) -> Taken<Option<bool>> {
        self.parsed(name, |text| text.parse().map_err(|_| Refusal::new("err-one-of").with("choices", "true, false")))
    }

    pub fn named<T: Named>(&mut self, name: &str) -> Taken<Option<T>> {
        self.parsed(name, one_of)
    }
}

pub fn one_of<T: Named>(text: &str) -> Taken<T> {
    let choices = || T::ALL.iter().map(|choice| choice.name()).collect::<Vec<_>>().join(", ");
    T::from_name(text).ok_or_else(|| Refusal::new("err-one-of").with("choices", choices()))
}

impl<S: Sync> FromRequestParts<S> for Params {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Ok(Self::parse(parts.uri.query().unwrap_or_default().as_bytes()))
    }
}

pub trait FromParams: Sized {
    fn take(params: &mut Params) -> Taken<Self>;
}

impl<A: FromParams, B: FromParams> FromParams for (A, B) {
    fn take(params: &mut Params) -> Taken<Self> {
        Ok((A::take(params)?, B::take(params)?))
    }
}

/// An API query. A misspelt parameter is refused: passed over, it would give an answer to some other question.
pub struct Query<T>(pub T);

impl<T: FromParams, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let mut params = Params::from_request_parts(parts, state).await?;
        let query = T::take(&mut params)?;
        params.0.first().map_or(Ok(Self(query)), |(name, _)| {
            Err(Refusal::new("err-unknown-parameter")
                .quoting(name)
                .at(&name.chars().take(60).collect::<String>())
                .into())
        })
    }
}
