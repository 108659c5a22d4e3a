//! Empties the outbox. Each destination has a task of its own, so a dead one holds up no other.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::sender::Sender;
use crate::domain::notice::destination::DestinationId;
use crate::service::{Centre, Result};

const PAUSE: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Courier {
    /// The senders that are between two turns.
    idle: HashMap<DestinationId, Sender>,
    busy: HashSet<DestinationId>,
    turns: JoinSet<(DestinationId, Sender)>,
}

pub async fn run(centre: Arc<Centre>, stop: CancellationToken) {
    let mut courier = Courier::default();
    let mut failing = false;
    while stop.run_until_cancelled(tokio::time::sleep(PAUSE)).await.is_some() {
        let outcome = courier.round(&centre, &stop).await;
        if let Err(error) = &outcome
            && !failing
        {
            tracing::error!("notices must wait: {error}");
        }
        failing = outcome.is_err();
    }
    // One that is cut off here is sent again after the restart.
    while courier.turns.join_next().await.is_some() {}
}

impl Courier {
    async fn round(&mut self, centre: &Arc<Centre>, stop: &CancellationToken) -> Result<()> {
        while let Some(ended) = self.turns.try_join_next() {
            // A panic ends the process, rather than leave one destination busy for good.
            let (id, sender) = ended.unwrap_or_else(|error| std::panic::resume_unwind(Box::new(error)));
            self.busy.remove(&id);
            self.idle.insert(id, sender);
        }
        let destinations = super::destinations(centre).await?;
        self.idle.retain(|id, _| destinations.iter().any(|destination| destination.id == *id));
        for destination in destinations {
            if !self.busy.insert(destination.id) {
                continue;
            }
            let mut sender = self.idle.remove(&destination.id).unwrap_or_default();
            let centre = centre.clone();
            let stop = stop.clone();
            self.turns.spawn(async move {
                sender.take_turn(&centre, &destination, &stop).await;
                (destination.id, sender)
            });
        }
        Ok(())
    }
}
