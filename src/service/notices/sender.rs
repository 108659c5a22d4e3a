//! Sends one destination's notices, and stores how each attempt ended.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::outbox::Outbox;
use super::transport::Transport;
use crate::domain::alarm::silence::Tidings;
use crate::domain::notice::destination::{Destination, DestinationKind, SendError};
use crate::domain::notice::outgoing::{self, Capacity, Outgoing};
use crate::domain::notice::{LONGEST_RETRY, Notice};
use crate::domain::time::{SECOND, TimeDelta, Timestamp};
use crate::protocol::hooks;
use crate::service::{Centre, Result, change};
use crate::store::{destinations, notices, uptime};

/// After this long the outbox is read again, so that a new critical goes before the rest of a backlog.
const TURN: Duration = Duration::from_secs(2);
/// How many of one recipient's waiting notices are looked at together.
const LOOK_AHEAD: u32 = 5_000;

/// What is remembered of a destination from one turn to the next.
#[derive(Default)]
pub struct Sender {
    transport: Transport,
    pinged: Option<Timestamp>,
    /// How long the last message that got through took.
    last_send: Duration,
    /// Notices as their last attempts left them, until that is stored. With a full disk it cannot be, and they would
    /// be sent again at every turn.
    unstored: BTreeMap<i64, Notice>,
    is_failing: bool,
}

struct Turn<'a> {
    centre: &'a Centre,
    destination: &'a Destination,
    stop: &'a CancellationToken,
    ends: Instant,
    /// Why the mail server could not be used in this turn.
    server_error: Option<SendError>,
}

impl Sender {
    pub async fn take_turn(&mut self, centre: &Centre, destination: &Destination, stop: &CancellationToken) {
        let mut turn = Turn { centre, destination, stop, ends: Instant::now() + TURN, server_error: None };
        let outcome = self.work(&mut turn).await;
        if let Err(error) = &outcome
            && !self.is_failing
        {
            tracing::error!("the notices of destination {} must wait: {error}", destination.id);
        }
        self.is_failing = outcome.is_err();
        self.transport.close_if_idle().await;
    }

    async fn work(&mut self, turn: &mut Turn<'_>) -> Result<()> {
        let Turn { centre, destination, .. } = *turn;
        self.ping_if_due(turn).await?;
        let now = centre.now();
        let recipients =
            notices::recipients_due(&mut centre.db.read().await?, destination.id, now, now + LONGEST_RETRY).await?;
        for recipient in recipients {
            if turn.stop.is_cancelled() || (Instant::now() >= turn.ends && turn.server_error.is_none()) {
                break;
            }
            self.serve(turn, recipient.as_deref()).await?;
        }
        if !self.unstored.is_empty() {
            self.store(turn, None).await?;
        }
        Ok(())
    }

    async fn ping_if_due(&mut self, turn: &Turn<'_>) -> Result<()> {
        let Turn { centre, destination, .. } = *turn;
        let spec = &destination.spec;
        let now = centre.now();
        let period = i64::from(spec.every_seconds.unwrap_or(60)) * SECOND;
        let is_due = self.pinged.is_none_or(|last| (now - last).abs() >= period);
        if spec.kind != DestinationKind::Ping || !spec.is_enabled() || !is_due {
            return Ok(());
        }
        self.pinged = Some(now);
        // The monitor is to notice a centre that runs but stores nothing, too.
        if !centre.is_ready().await {
            return Ok(());
        }
        let message = super::speak(centre, spec, |voice| voice.test());
        let outcome = self.transport.send(centre, destination, None, &Outgoing { message, notices: Vec::new() }).await;
        self.store(turn, Some(Attempt { recipient: None, error: outcome.err() })).await
    }

    async fn due(&self, turn: &Turn<'_>, recipient: Option<&str>) -> Result<Vec<Notice>> {
        let Turn { centre, destination, .. } = *turn;
        let stored = notices::waiting(&mut centre.db.read().await?, destination.id, recipient, LOOK_AHEAD).await?;
        let as_last_left = |notice: Notice| self.unstored.get(&notice.id).cloned().unwrap_or(notice);
        let mut due: Vec<_> = stored.into_iter().map(as_last_left).filter(|notice| notice.finished.is_none()).collect();
        outgoing::keep_due(&mut due, destination.spec.is_enabled(), centre.now());
        outgoing::put_worst_first(&mut due);
        Ok(due)
    }

    /// Sends one recipient's messages until the turn is over or one fails.
    async fn serve(&mut self, turn: &mut Turn<'_>, recipient: Option<&str>) -> Result<()> {
        let Turn { centre, destination, .. } = *turn;
        let spec = &destination.spec;
        let (room, spacing) = hooks::allowance(spec.kind);
        let is_program = spec.kind == DestinationKind::Webhook && spec.template.is_none();
        let mut due = self.due(turn, recipient).await?;
        // Trying each address in turn would log in again and again, so all wait for the same next attempt.
        if let Some(error) = turn.server_error.clone() {
            self.note(turn, recipient, due, Some(error)).await;
            return Ok(());
        }
        loop {
            let time_per_message = spacing + TimeDelta::from_duration(self.last_send);
            let capacity = Capacity { room, time_per_message, is_program };
            let Some(mut next) = super::speak(centre, spec, |voice| outgoing::take_next(&mut due, capacity, voice))
            else {
                return Ok(());
            };
            let started = Instant::now();
            let error = self.transport.send(centre, destination, recipient, &next).await.err();
            match &error {
                None => self.last_send = started.elapsed(),
                Some(SendError::Destination(_)) if recipient.is_some() => turn.server_error = error.clone(),
                Some(_) => {}
            }
            let has_failed = error.is_some();
            for notice in &mut next.notices {
                notice.summarised = !has_failed && next.message.event == Tidings::Summary;
            }
            self.note(turn, recipient, next.notices, error).await;
            let rest = tokio::time::sleep(spacing.to_duration());
            if turn.stop.run_until_cancelled(rest).await.is_none() || has_failed || Instant::now() >= turn.ends {
                return Ok(());
            }
        }
    }

    async fn note(&mut self, turn: &Turn<'_>, recipient: Option<&str>, tried: Vec<Notice>, error: Option<SendError>) {
        if tried.is_empty() {
            return;
        }
        for mut notice in tried {
            notice.attempted(error.as_ref().map(SendError::text), turn.centre.now());
            self.unstored.insert(notice.id, notice);
        }
        // Sending goes on without the database. The end of the turn tries again, and reports the failure.
        _ = self.store(turn, Some(Attempt { recipient, error })).await;
    }

    async fn store(&mut self, turn: &Turn<'_>, attempt: Option<Attempt<'_>>) -> Result<()> {
        let centre = turn.centre;
        let mut db = change::begin(centre).await?;
        let now = centre.now();
        let current = destinations::list(&mut db).await?.into_iter().find(|each| each.id == turn.destination.id);
        let mut has_recovered = false;
        if let Some((mut destination, Attempt { recipient, error })) = current.zip(attempt) {
            has_recovered = error.is_none() && destination.is_failing_for(recipient);
            destination.attempted(recipient, error.as_ref(), now);
            if has_recovered {
                // Alarms are locked before notices, here as where they are raised.
                uptime::lock(&mut db).await?;
            }
            destinations::save_health(&mut db, &destination).await?;
        }
        for notice in self.unstored.values() {
            notices::update(&mut db, notice).await?;
        }
        if has_recovered {
            notices::hasten(&mut db, turn.destination.id, now).await?;
            Outbox::new(centre).catch_up(&mut db, None).await?;
        }
        db.commit().await?;
        self.unstored.clear();
        centre.announce();
        Ok(())
    }
}

struct Attempt<'a> {
    recipient: Option<&'a str>,
    error: Option<SendError>,
}
