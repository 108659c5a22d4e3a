//! Sends a notice by SMTP.

use std::time::{Duration, Instant};

use lettre::message::header::ContentType;
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use lettre::transport::smtp::client::AsyncSmtpConnection;
use lettre::transport::smtp::commands::{Data, Mail, Rcpt, Rset};
use lettre::transport::smtp::extension::MailParameter;

use super::smtp::{self, Outcome};
use crate::domain::notice::Message;
use crate::domain::notice::destination::{Destination, DestinationSpec, SendError};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::report::Report;
use crate::formats::workbook;

/// A connection that has sent nothing for this long is closed.
const IDLE_TIME: Duration = Duration::from_secs(30);
const QUIT_TIMEOUT: Duration = Duration::from_secs(2);
/// The reply by which a server says that it is closing the connection.
const CLOSING: u16 = 421;
/// A bulletin's text has this many stations. Its workbook has them all.
const MAX_LINES: usize = 200;

pub fn check(spec: &DestinationSpec, found: &mut Refusals) {
    for (field, address) in spec.from.iter().map(|from| ("from", from)).chain(spec.to.iter().map(|to| ("to", to))) {
        found.take(field, address.parse::<Mailbox>().map_err(|_| Refusal::new("err-mail-address").quoting(address)));
    }
    let is_host = |host: &String| url::Host::parse(host).is_ok() || host.parse::<std::net::IpAddr>().is_ok();
    found.require(spec.host.as_ref().is_none_or(is_host), "host", "err-host");
}

/// A connection that has logged in.
pub struct MailSession {
    connection: AsyncSmtpConnection,
    /// Of the destination's settings that it was opened with.
    revision: i64,
    last_used: Instant,
}

impl MailSession {
    pub fn is_idle(&self) -> bool {
        self.last_used.elapsed() > IDLE_TIME
    }

    pub async fn close(mut self) {
        _ = tokio::time::timeout(QUIT_TIMEOUT, self.connection.quit()).await;
    }
}

fn server_failed(error: impl ToString) -> SendError {
    SendError::Destination(error.to_string())
}

/// `session` is used if it still works, and holds the connection afterwards if that can be used again.
pub async fn send(
    session: &mut Option<MailSession>,
    destination: &Destination,
    to: &str,
    message: &Message,
    report: Option<&Report>,
) -> Result<(), SendError> {
    let mail = compose(&destination.spec, to, message, report).map_err(server_failed)?;
    let kept = session.take().filter(|kept| kept.revision == destination.revision);
    let mut connection = begin_mail(kept, &destination.spec, &mail).await.map_err(server_failed)?;
    let outcome = match hand_over(&mut connection, &mail).await {
        Ok(()) => Ok(()),
        Err(error) if error.status().is_some_and(|code| u16::from(code) != CLOSING) => {
            let refusal = Err(SendError::Recipient(error.to_string()));
            if connection.command(Rset).await.is_err() {
                return refusal;
            }
            refusal
        }
        Err(error) => return Err(server_failed(error)),
    };
    *session = Some(MailSession { connection, revision: destination.revision, last_used: Instant::now() });
    outcome
}

/// A server may have closed a kept connection, or take only so many mails on one. A new one is then opened.
async fn begin_mail(
    kept: Option<MailSession>,
    spec: &DestinationSpec,
    mail: &lettre::Message,
) -> Outcome<AsyncSmtpConnection> {
    let envelope = mail.envelope();
    let is_ascii = envelope.from().into_iter().chain(envelope.to()).all(|address| address.to_string().is_ascii());
    let parameters = if is_ascii { Vec::new() } else { vec![MailParameter::SmtpUtfEight] };
    let command = Mail::new(envelope.from().cloned(), parameters);
    if let Some(MailSession { mut connection, .. }) = kept
        && connection.command(command.clone()).await.is_ok()
    {
        return Ok(connection);
    }
    let mut connection = smtp::connect(spec).await?;
    connection.command(command).await?;
    Ok(connection)
}

async fn hand_over(
    connection: &mut AsyncSmtpConnection,
    mail: &lettre::Message,
) -> Result<(), lettre::transport::smtp::Error> {
    for address in mail.envelope().to() {
        connection.command(Rcpt::new(address.clone(), Vec::new())).await?;
    }
    connection.command(Data).await?;
    connection.message(&mail.formatted()).await.map(drop)
}

fn compose(spec: &DestinationSpec, to: &str, message: &Message, report: Option<&Report>) -> Outcome<lettre::Message> {
    let from: Mailbox = spec.from.as_deref().unwrap_or_default().parse()?;
    let id = format!("<{}@{}>", crate::service::accounts::suggest_password()?, from.email.domain());
    let mail = lettre::Message::builder().from(from).to(to.parse()?).message_id(Some(id)).subject(&message.subject);
    let mail = match report {
        None => mail.header(ContentType::TEXT_PLAIN).body(message.text.clone())?,
        Some(report) => {
            let legend = spec.language().text("report-legend");
            let file = Attachment::new(format!("bulletin-{:.10}.xlsx", message.time))
                .body(workbook::report(report, &legend)?, workbook::MEDIA_TYPE.parse()?);
            let text = format!("{}\n\n{}\n\n{}\n\n{legend}", message.text, report.subtitle, report.as_lines(MAX_LINES));
            mail.multipart(MultiPart::mixed().singlepart(SinglePart::plain(text)).singlepart(file))?
        }
    };
    Ok(mail)
}
