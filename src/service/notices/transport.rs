//! One attempt to get a message to a destination, within a deadline.

use std::time::Duration;

use super::mail::MailSession;
use super::{http, mail};
use crate::domain::alarm::silence::Tidings;
use crate::domain::notice::Message;
use crate::domain::notice::destination::{Destination, DestinationSpec, SendError};
use crate::domain::notice::outgoing::Outgoing;
use crate::domain::report::Report;
use crate::service::Centre;
use crate::service::reports::bulletin;

const TIMEOUT: Duration = Duration::from_secs(20);
const MAX_ERROR: usize = 300;

#[derive(Default)]
pub struct Transport {
    /// Kept open between mails, because servers limit how often a client may log in.
    mail: Option<MailSession>,
}

impl Transport {
    pub async fn send(
        &mut self,
        centre: &Centre,
        destination: &Destination,
        recipient: Option<&str>,
        outgoing: &Outgoing,
    ) -> Result<(), SendError> {
        let spec = &destination.spec;
        if !spec.sealed_fields().is_empty() {
            return Err(SendError::Destination("its secrets cannot be decrypted with the centre's key".to_owned()));
        }
        let report = attachment(centre, spec, &outgoing.message).await?;
        let attempt = async {
            match recipient {
                Some(to) => mail::send(&mut self.mail, destination, to, &outgoing.message, report.as_ref()).await,
                None => http::send(spec, &outgoing.message, outgoing.id(), centre.now())
                    .await
                    .map_err(SendError::Destination),
            }
        };
        let late = || SendError::Destination(format!("no answer within {} seconds", TIMEOUT.as_secs()));
        let outcome = tokio::time::timeout(TIMEOUT, attempt).await.unwrap_or_else(|_| Err(late()));
        outcome.map_err(|error| match error {
            SendError::Destination(text) => SendError::Destination(fit_to_show(text, spec)),
            SendError::Recipient(text) => SendError::Recipient(fit_to_show(text, spec)),
        })
    }

    pub async fn close_if_idle(&mut self) {
        if let Some(session) = self.mail.take_if(|session| session.is_idle()) {
            session.close().await;
        }
    }
}

async fn attachment(centre: &Centre, spec: &DestinationSpec, message: &Message) -> Result<Option<Report>, SendError> {
    if message.event != Tidings::Bulletin {
        return Ok(None);
    }
    let Some(date) = message.time.get(..10).and_then(|date| date.parse().ok()) else { return Ok(None) };
    let report = bulletin::for_destination(centre, spec, date).await;
    report.map(Some).map_err(|error| SendError::Destination(error.to_string()))
}

/// Short, and without the destination's secrets.
fn fit_to_show(error: String, spec: &DestinationSpec) -> String {
    let in_url = spec.url.iter().flat_map(|url| url.split(['/', '?', '&', '=']).skip(3)).filter(|part| part.len() >= 8);
    let secrets = [&spec.secret, &spec.authorization, &spec.password].into_iter().flatten().map(String::as_str);
    let error = secrets.chain(in_url).fold(error, |error, secret| error.replace(secret, "…"));
    error.chars().filter(|c| !c.is_control()).take(MAX_ERROR).collect()
}
