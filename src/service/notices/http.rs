//! Sends a notice to a webhook, a robot or a monitor.

use reqwest::{Certificate, Client, Method, redirect};
use url::Host;

use crate::domain::notice::Message;
use crate::domain::notice::destination::{DestinationKind, DestinationSpec};
use crate::domain::refusal::Refusal;
use crate::domain::time::Timestamp;
use crate::locale::Language;
use crate::protocol::hooks::{self, Call};

/// No more of an answer is read.
const MAX_ANSWER: usize = 16 << 10;

pub fn authorities(pem: &str) -> Result<Vec<Certificate>, Refusal> {
    Certificate::from_pem_bundle(pem.as_bytes())
        .ok()
        .filter(|all| !all.is_empty())
        .ok_or_else(|| Refusal::new("err-certificate"))
}

/// With its causes, and without the URL, which may hold a key.
fn explain(error: reqwest::Error) -> String {
    let error = error.without_url();
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

pub async fn send(spec: &DestinationSpec, message: &Message, id: i64, now: Timestamp) -> Result<(), String> {
    let refused = |refusal: Refusal| refusal.message(Language::English);
    let Call { url, headers, body } = hooks::call(spec, message, id, now).map_err(refused)?;
    let own = spec.certificate.as_deref().map(authorities).transpose().map_err(refused)?.unwrap_or_default();
    let client = Client::builder().redirect(redirect::Policy::none()).user_agent("Gaugehouse");
    // Plain HTTP must work on a machine that has no certificates at all.
    let client = if url.scheme() == "https" { client.tls_certs_merge(own) } else { client.tls_certs_only([]) };
    let local = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    let client = if local { client.no_proxy() } else { client }.build().map_err(explain)?;
    let request = match spec.kind {
        DestinationKind::Ping => client.get(url),
        _ => headers
            .into_iter()
            .fold(client.request(Method::POST, url).body(body), |request, (name, value)| request.header(name, value)),
    };
    let (mut response, mut answer) = (request.send().await.map_err(explain)?, Vec::new());
    while answer.len() < MAX_ANSWER
        && let Some(piece) = response.chunk().await.map_err(explain)?
    {
        answer.extend(piece);
    }
    hooks::verdict(spec, response.status().as_u16(), &String::from_utf8_lossy(&answer))
}
