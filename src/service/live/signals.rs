//! Tells open pages when to look again. One follower of the log serves all of them, for as long as any is open.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::sleep;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::domain::change::Change;
use crate::service::changes::{Follower, Update};
use crate::service::{Centre, Result};

/// Commits within this time are read together. It is the most that reading adds to an alarm's way to the page.
const PAUSE: Duration = Duration::from_millis(10);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

pub struct Signals {
    ringing: watch::Sender<()>,
    _following: DropGuard,
}

impl Signals {
    /// Is marked when an alarm has rung, on any server.
    pub fn ringing(&self) -> watch::Receiver<()> {
        self.ringing.subscribe()
    }
}

/// While this is kept, whatever is committed marks [`Centre::changes`].
pub async fn signals(centre: &Arc<Centre>) -> Result<Arc<Signals>> {
    let mut shared = centre.views.signals.lock().await;
    if let Some(signals) = shared.upgrade() {
        return Ok(signals);
    }
    let follower = Follower::from_now(centre).await?;
    let ringing = watch::Sender::default();
    let stop = CancellationToken::new();
    tokio::spawn(stop.clone().run_until_cancelled_owned(follow(centre.clone(), follower, ringing.clone())));
    let signals = Arc::new(Signals { ringing, _following: stop.drop_guard() });
    *shared = Arc::downgrade(&signals);
    Ok(signals)
}

async fn follow(centre: Arc<Centre>, mut follower: Follower, ringing: watch::Sender<()>) {
    loop {
        follower.wait(&centre).await;
        let may_have_rung = match follower.next(&centre).await {
            Ok(Update::Changes(changes)) if changes.is_empty() => continue,
            Ok(Update::Changes(changes)) => changes.contains(&Change::AlarmRang),
            Ok(Update::Lost) => true,
            // The pages find the same failure when they look, and say so.
            Err(_) => {
                centre.events.changes.send_replace(());
                sleep(PAUSE_AFTER_FAILURE).await;
                continue;
            }
        };
        if may_have_rung {
            ringing.send_replace(());
        }
        centre.events.changes.send_replace(());
        if follower.has_reached_end() {
            sleep(PAUSE).await;
        }
    }
}
