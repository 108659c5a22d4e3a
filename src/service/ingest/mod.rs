//! What links have heard, queued and committed in groups.

pub(super) mod appender;
mod batch;
mod contact;
mod contact_rounds;
#[cfg(test)]
mod crash_tests;
mod filing;
pub mod moving;
pub(super) mod rain;
pub(super) mod recorder;
pub(super) mod review;
mod set_back;
mod states;
#[cfg(test)]
mod tests;
mod through_history;

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use self::batch::Batch;
use self::contact_rounds::ContactRounds;
use self::states::States;
use super::Centre;
use super::switchboard::Call;
use super::vitals::Counters;
use crate::domain::device::dial_in::Login;
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::StationId;
use crate::domain::time::{MINUTE, TimeDelta, Timestamp};
use crate::domain::traffic::LinkRecord;
use crate::store::new_devices::Sighting;
use crate::store::servers::BatchMark;

/// When this much is waiting, links stop reading and their peers' TCP holds the rest.
const QUEUE_LENGTH: usize = 16_384;
const MAX_BATCH: usize = 2_048;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// How long a centre that is stopping keeps trying a database that fails.
const LAST_EFFORT: Duration = Duration::from_secs(3);
/// How long it waits for a commit that is neither answered nor refused.
const LAST_COMMIT: Duration = Duration::from_secs(15);
/// A reading is moved on by a millisecond past one that is stamped at most this much later. Beyond that, the
/// clock has been set back.
const ORDERING_WINDOW: TimeDelta = MINUTE;

pub enum News {
    Heard(Heard),
    /// A link that never said who it was.
    Unidentified(Sighting),
}

pub struct Heard {
    pub call: Arc<Call>,
    pub time: Timestamp,
    pub linked: bool,
    /// The caller claims an ID that another unit holds.
    pub clash: bool,
    /// Nothing sound has come yet, so the link is on the station's record without counting as contact.
    pub unproven: bool,
    /// The readings are dated for "new devices", and so must not go to a station that has claimed the caller since.
    pub for_strangers: bool,
    /// They are a report that is sent on a schedule, so one that is missing before it is a gap.
    pub scheduled: bool,
    /// With the Modbus address that they came from.
    pub readings: Vec<(u8, Reading)>,
    /// The station for which they were asked, where the address alone may not tell.
    pub owner: Option<StationId>,
    /// The link's stations whose units do not answer.
    pub absent: Vec<StationId>,
    /// The link's own record, when there is something new in it.
    pub record: Option<LinkRecord>,
    /// Is told once all this is committed.
    pub receipt: Option<oneshot::Sender<()>>,
}

impl Heard {
    /// That the link is there, and no more.
    pub fn new(call: Arc<Call>, time: Timestamp, linked: bool) -> Self {
        Self {
            call,
            time,
            linked,
            clash: false,
            unproven: false,
            for_strangers: false,
            scheduled: false,
            readings: Vec::new(),
            owner: None,
            absent: Vec::new(),
            record: None,
            receipt: None,
        }
    }
}

impl Centre {
    /// Waits for room in the queue, not for the commit.
    pub async fn submit(&self, news: News) {
        if self.ingest.queue.send(news).await.is_err() {
            tracing::error!("something was heard after ingest had stopped, and is lost");
        }
    }
}

pub struct Queue {
    news: mpsc::Receiver<News>,
    last_stamps: HashMap<(Login, u8), Timestamp>,
    pruned: Timestamp,
    give_up_at: Option<Instant>,
    mark: BatchMark,
}

/// The centre's end of ingest.
pub(super) struct Ingest {
    pub queue: mpsc::Sender<News>,
    pub counters: Counters,
    states: States,
    /// Links take this before they write anything but readings, so that a reading waits for at most one of them.
    pub side_work: tokio::sync::Mutex<()>,
}

impl Ingest {
    pub fn new() -> (Self, Queue) {
        let (queue, news) = mpsc::channel(QUEUE_LENGTH);
        let mark = BatchMark { writer: RandomState::new().hash_one(std::process::id()) as i64, batch: 0 };
        let ingest =
            Self { queue, counters: Counters::default(), states: States::default(), side_work: Default::default() };
        (ingest, Queue { news, last_stamps: HashMap::new(), pruned: Timestamp::EPOCH, give_up_at: None, mark })
    }
}

impl Queue {
    /// Commits until `drained` says that no more will come, and then what is left. Once `stopping`, a failing
    /// database is not waited for long. Gives the count of readings that could not be stored.
    pub async fn run(mut self, centre: Arc<Centre>, stopping: CancellationToken, drained: CancellationToken) -> usize {
        let mut lost = 0;
        let mut contacts = ContactRounds::new();
        loop {
            let mut news = Vec::new();
            let received = timeout_at(contacts.next_due(), self.news.recv_many(&mut news, MAX_BATCH));
            let mut is_over = matches!(drained.run_until_cancelled(received).await, None | Some(Ok(0)));
            if is_over {
                self.news.close();
                is_over = self.news.recv_many(&mut news, MAX_BATCH).await == 0;
            }
            let contacts_to_save = if is_over { contacts.take_all(&centre) } else { contacts.take_due(&centre) };
            if contacts_to_save.is_empty() && batch::take_heartbeats(&centre, &news) {
                news.into_iter().for_each(News::acknowledge);
            } else if !is_over || self.give_up_at.is_none() {
                lost += self.store(&centre, news, &contacts_to_save, &stopping).await;
            }
            if is_over {
                return lost;
            }
        }
    }

    /// Gives the count of readings that were lost.
    async fn store(
        &mut self,
        centre: &Centre,
        mut news: Vec<News>,
        mut contacts_to_save: &[StationId],
        stopping: &CancellationToken,
    ) -> usize {
        self.keep_in_order(&mut news, centre.now());
        centre.ingest.counters.began(centre.now());
        let mut lost = 0;
        let mut was_refused = false;
        let mut parts = vec![news];
        while let Some(mut part) = parts.pop() {
            let batch = Batch { news: &part, contacts_to_save: std::mem::take(&mut contacts_to_save), was_refused };
            match self.commit(centre, batch, stopping).await {
                Ok(()) => part.into_iter().for_each(News::acknowledge),
                Err(error) if error.is_permanent() && !was_refused => {
                    tracing::warn!("a batch of readings was refused, and is tried against the stored history: {error}");
                    was_refused = true;
                    parts.push(part);
                }
                // One bad item must not take its neighbours with it.
                Err(error) if error.is_permanent() && part.len() > 1 => {
                    let later = part.split_off(part.len() / 2);
                    parts.extend([later, part]);
                }
                Err(error) => {
                    let count: usize = part.iter().map(News::reading_count).sum();
                    tracing::error!("{count} readings could not be stored: {error}");
                    centre.ingest.counters.lost(count, centre.now(), error.to_string());
                    lost += count;
                }
            }
        }
        centre.ingest.counters.ended();
        centre.announce();
        lost
    }

    async fn commit(
        &mut self,
        centre: &Centre,
        batch: Batch<'_>,
        stopping: &CancellationToken,
    ) -> crate::store::Result<()> {
        self.mark.batch += 1;
        let mut pause = FIRST_PAUSE;
        loop {
            let started = Instant::now();
            let attempt = tokio::select! {
                biased;
                outcome = batch::commit(centre, batch, self.mark) => outcome,
                never = centre.ingest.counters.log_stall() => match never {},
                () = last_wait(stopping, self.give_up_at) => return Err(self.give_up()),
            };
            let error = match attempt {
                Ok(samples) => {
                    self.give_up_at = None;
                    centre.ingest.counters.committed(
                        batch.news.iter().map(News::reading_count).sum(),
                        samples,
                        started.elapsed(),
                    );
                    return Ok(());
                }
                Err(error) => error,
            };
            let late = stopping.is_cancelled()
                && *self.give_up_at.get_or_insert_with(|| Instant::now() + LAST_EFFORT) <= Instant::now();
            if late || error.is_permanent() {
                return Err(error);
            }
            centre.ingest.counters.failed(centre.now(), error.to_string());
            tokio::time::sleep(if stopping.is_cancelled() { FIRST_PAUSE } else { pause }).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }

    /// The batches that are left are not waited for either.
    fn give_up(&mut self) -> crate::store::Error {
        self.give_up_at.get_or_insert_with(Instant::now);
        crate::store::Error::Silent
    }

    /// Live reports take the time of their arrival. Those that arrive together each get a millisecond of their own.
    fn keep_in_order(&mut self, batch: &mut [News], now: Timestamp) {
        if (now - self.pruned).abs() > ORDERING_WINDOW {
            self.last_stamps.retain(|_, stamp| (now - *stamp).abs() <= 10 * ORDERING_WINDOW);
            self.pruned = now;
        }
        for news in batch {
            let News::Heard(Heard { call, readings, .. }) = news else { continue };
            for (unit, reading) in readings.iter_mut().filter(|(_, reading)| reading.origin == Origin::Live) {
                // The clock has been set back while this waited.
                if reading.time > now + ORDERING_WINDOW {
                    reading.time = now;
                }
                let last =
                    self.last_stamps.entry((call.caller.login.clone(), *unit)).or_insert(reading.time.previous());
                if (TimeDelta::ZERO..=ORDERING_WINDOW).contains(&(*last - reading.time)) {
                    reading.time = last.next();
                }
                *last = reading.time;
            }
        }
    }
}

/// Ends when a centre that is stopping has waited long enough for one commit.
async fn last_wait(stopping: &CancellationToken, give_up_at: Option<Instant>) {
    stopping.cancelled().await;
    tokio::time::sleep_until(give_up_at.unwrap_or(Instant::now() + LAST_COMMIT)).await;
}

impl News {
    fn acknowledge(self) {
        if let Self::Heard(Heard { receipt: Some(receipt), .. }) = self {
            _ = receipt.send(());
        }
    }

    fn reading_count(&self) -> usize {
        match self {
            Self::Heard(heard) => heard.readings.len(),
            Self::Unidentified(_) => 0,
        }
    }
}
