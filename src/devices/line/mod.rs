//! A link that carries Modbus: listens, asks, and tells the centre what it has heard. The drivers of the W02G and of
//! plain instruments share it.

pub mod bus;
pub mod orders;
pub mod polls;

use std::collections::VecDeque;
use std::pin::Pin;

use tokio::sync::oneshot;
use tokio::time::{Instant, Sleep, sleep_until};

use self::bus::{Answer, Bus, Event, Lane};
use self::polls::{Plan, Polls};
use crate::devices::w02g::codec::HEARTBEAT;
use crate::devices::w02g::settings::{KIND, LOGIN_PREFIX, SCHEME, W02g};
use crate::domain::device::Model;
use crate::domain::device::dial_in::{Login, Transport};
use crate::domain::reading::Reading;
use crate::domain::sample::Origin;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::domain::traffic::{Ending, Passage};
use crate::gateway::identify;
use crate::gateway::session::{Ended, Session};
use crate::gateway::wire::{Chunk, Wire};
use crate::protocol::modbus::Request;
use crate::service::Centre;

/// A low-power unit that has said nothing for this long has gone to sleep, with or without closing its link.
pub const WAKEFUL: TimeDelta = TimeDelta::seconds(15);
/// The most reports that take one place in the queue. The rest of a backlog waits as bytes, which are far smaller.
const HANDFUL: usize = 4;
/// Heartbeats that come more often than this are not each written down.
const NOTE_PERIOD: TimeDelta = TimeDelta::seconds(10);
/// For this long after a pause, a socket may still hold what came during it.
const JUST_RESUMED: TimeDelta = TimeDelta::seconds(10);
/// A link that sends this much with no frame in it is closed.
const MAX_NOISE: usize = 64 * 1024;

/// What ends a wait.
enum Happening {
    /// These bytes came before the caller was known.
    Early(Chunk),
    Received(Chunk),
    Woken,
    TimeUp,
}

pub struct Line<'a> {
    pub session: Session<'a>,
    wire: &'a mut Wire,
    /// What was read before the caller was known.
    early: VecDeque<Chunk>,
    pub bus: Bus,
    pub polls: Polls,
    /// The centre may have new work for the link.
    pub woken: bool,
    /// The unit has logged in again, or has woken from sleep.
    pub called_again: bool,
    /// The outcome of the errand that was sent last, and when it came.
    pub errand_answer: Option<(Answer, Timestamp)>,
    started: Instant,
    /// It is kept from one wait to the next, since putting a timer off costs far less than making one.
    timer: Pin<Box<Sleep>>,
    /// When bytes last came, by the link's own clock.
    heard: TimeDelta,
    /// When nothing was last waiting to be read. An answer is late only if it had not come by then.
    caught_up: TimeDelta,
    noted: Option<TimeDelta>,
    noise: usize,
    answer: Option<Answer>,
    receipt: Option<oneshot::Receiver<()>>,
}

impl<'a> Line<'a> {
    pub fn new(session: Session<'a>, wire: &'a mut Wire, early: Vec<Chunk>) -> Self {
        let mut line = Self {
            session,
            wire,
            early: early.into(),
            bus: Bus::default(),
            polls: Polls::default(),
            woken: true,
            called_again: false,
            errand_answer: None,
            started: Instant::now(),
            timer: Box::pin(sleep_until(Instant::now())),
            heard: TimeDelta::ZERO,
            caught_up: TimeDelta::ZERO,
            noted: None,
            noise: 0,
            answer: None,
            receipt: None,
        };
        line.bus.expected.plain = line.session.driver != KIND;
        if let Login::Custom(login) = &line.session.caller().login {
            line.bus.expected.custom_login = login.clone();
        }
        // A link that is replaced at once is told so again by its first claim after reading.
        _ = line.claim();
        line
    }

    pub fn centre(&self) -> &'a Centre {
        self.session.centre()
    }

    /// The link's own clock, which never steps.
    pub fn now(&self) -> TimeDelta {
        TimeDelta::from_duration(self.started.elapsed())
    }

    pub fn silence(&self) -> TimeDelta {
        self.now() - self.heard
    }

    /// When the process last came out of a pause, by the link's own clock.
    fn resumed(&self) -> Option<TimeDelta> {
        let resumed = self.session.pulse().resumed()?;
        Some(TimeDelta::from_duration(resumed.checked_duration_since(self.started)?))
    }

    /// When the link is taken for dead, if nothing more comes.
    fn dead_at(&self) -> TimeDelta {
        self.heard.max(self.resumed().unwrap_or_default()) + self.session.silence_limit()
    }

    fn has_unread(&self) -> bool {
        !self.early.is_empty() || !self.wire.incoming.is_empty()
    }

    /// A unit that sends no heartbeat is asked for a reading before its link is given up.
    pub fn next_poll(&self) -> Option<(Plan, TimeDelta)> {
        self.polls.next(self.heard + self.session.silence_limit() * 3 / 4)
    }

    /// Takes in everything that has already arrived.
    pub async fn catch_up(&mut self) -> Result<(), Ended> {
        // Bounded, so that a unit that never stops talking still gets its commands.
        for _ in 0..self.early.len() + self.wire.incoming.len() {
            self.listen(None).await?;
        }
        Ok(())
    }

    pub async fn await_turn(&mut self, request: &Request) -> Result<(), Ended> {
        while self.now() < self.bus.ready_at(request) {
            self.listen(Some(self.bus.ready_at(request))).await?;
        }
        Ok(())
    }

    pub async fn ask(&mut self, request: Request, timeout: TimeDelta) -> Result<Answer, Ended> {
        self.await_turn(&request).await?;
        // What came before the question cannot be its answer.
        self.catch_up().await?;
        self.send(Lane::Urgent, request, timeout).await;
        loop {
            let listened = self.listen(None).await;
            match self.answer.take() {
                Some(answer) if !matches!(listened, Err(Ended::TakenOver(_))) => return Ok(answer),
                _ => listened?,
            }
        }
    }

    pub async fn send(&mut self, lane: Lane, request: Request, timeout: TimeDelta) {
        let bytes = self.bus.send(lane, request, timeout, self.now());
        self.show_traffic();
        self.wire.send(&bytes).await;
    }

    pub async fn send_raw(&mut self, bytes: Vec<u8>) {
        self.wire.send(&bytes).await;
        self.session.note(Passage::Console, &bytes);
    }

    /// Listens for this long.
    pub async fn pause(&mut self, length: TimeDelta) -> Result<(), Ended> {
        let end = self.now() + length;
        while self.now() < end {
            self.listen(Some(end)).await?;
        }
        Ok(())
    }

    fn show_traffic(&mut self) {
        for (passage, bytes) in std::mem::take(&mut self.bus.passed) {
            self.session.note(passage, &bytes);
        }
    }

    /// Waits until the readings that came with the last answer are stored, and says whether they were.
    pub async fn committed(&mut self) -> bool {
        match self.receipt.take() {
            Some(receipt) => receipt.await.is_ok(),
            None => true,
        }
    }

    /// Waits for one thing to happen, or `until`, and deals with it.
    pub async fn listen(&mut self, until: Option<TimeDelta>) -> Result<(), Ended> {
        let happening = self.wait(until).await?;
        // What is boxed takes no room in the thousands of links that are only listening.
        Box::pin(self.deal_with(happening)).await
    }

    async fn wait(&mut self, until: Option<TimeDelta>) -> Result<Happening, Ended> {
        if let Some(chunk) = self.early.pop_front() {
            self.early.shrink_to_fit();
            return Ok(Happening::Early(chunk));
        }
        let wake = until.into_iter().chain(self.bus.deadline()).fold(self.dead_at(), TimeDelta::min);
        self.timer.as_mut().reset(self.started + wake.to_duration());
        tokio::select! {
            biased;
            () = self.session.evicted() => Err(Ended::Dropped(Ending::Crowded)),
            () = self.session.seat.woken() => Ok(Happening::Woken),
            chunk = self.wire.incoming.recv() => chunk.map(Happening::Received).ok_or(Ended::Closed),
            () = &mut self.timer => Ok(Happening::TimeUp),
        }
    }

    async fn deal_with(&mut self, happening: Happening) -> Result<(), Ended> {
        match happening {
            Happening::Early(chunk) => self.take_in(chunk).await,
            Happening::Received(chunk) => self.receive(chunk).await,
            Happening::Woken => {
                self.woken = true;
                self.digest(false).await
            }
            Happening::TimeUp => {
                self.digest(false).await?;
                let is_dead = self.now() >= self.dead_at() && !self.has_unread();
                if is_dead { Err(Ended::Dropped(Ending::Silent)) } else { Ok(()) }
            }
        }
    }

    /// For bytes that came after the caller was known.
    async fn receive(&mut self, chunk: Chunk) -> Result<(), Ended> {
        // A carrier may hand a UDP address on to another modem.
        if self.wire.transport() == Transport::Udp && self.bus.is_between_frames() {
            let login = identify::registered(&chunk.bytes, &self.centre().directory(), true)
                .or_else(|| identify::whole_message(&chunk.bytes));
            if login.is_some_and(|login| login != self.session.caller().login) {
                return Err(Ended::TakenOver(vec![chunk]));
            }
        }
        self.take_in(chunk).await
    }

    async fn take_in(&mut self, chunk: Chunk) -> Result<(), Ended> {
        let sleeps = self
            .session
            .stations
            .iter()
            .filter_map(|each| each.station.spec.device.as_ref())
            .any(|device| device.sleeps());
        self.called_again |= self.silence() >= WAKEFUL && (sleeps || chunk.bytes.starts_with(LOGIN_PREFIX));
        (self.heard, self.session.arrived) = (self.now(), chunk.arrived);
        self.bus.receive(&chunk.bytes, self.heard);
        self.digest(false).await
    }

    /// Deals with whatever the bus has for us, and with any change in the link's standing.
    async fn digest(&mut self, ended: bool) -> Result<(), Ended> {
        let now = self.now();
        if let Some(resumed) = self.resumed() {
            self.bus.resume(resumed);
        }
        if !self.has_unread() {
            self.caught_up = now;
        }
        let mut outcome = Ok(());
        loop {
            let (more, step) = self.digest_handful(now, ended).await;
            outcome = step.and(outcome);
            if !more {
                return outcome;
            }
        }
    }

    /// Says whether the bus may have more.
    async fn digest_handful(&mut self, now: TimeDelta, ended: bool) -> (bool, Result<(), Ended>) {
        let (arrived, mut readings, mut outcome) = (self.session.arrived, Vec::new(), Ok(()));
        while readings.len() < HANDFUL
            && let Some(event) = self.bus.next(self.caught_up, ended)
        {
            self.noise = if let Event::Noise(length) = event { self.noise + length } else { 0 };
            match event {
                Event::Report(report) => {
                    self.polls.reported(report.unit, now);
                    readings.reserve_exact(1);
                    readings.push((report.unit, Reading::new(arrived, Origin::Live, report.values())));
                }
                Event::Answer(Lane::Urgent, answer) => self.answer = Some(answer),
                Event::Answer(Lane::Errand, answer) => self.errand_answer = Some((answer, arrived)),
                Event::Login(login) => {
                    let caller = self.session.caller();
                    // Behind a modem with a login of its own, the unit's login is just more traffic.
                    let other = |id: &str| id != login.id || caller.sim.as_ref() != Some(&login.sim);
                    if caller.login.id_in(&SCHEME).is_some_and(other) {
                        outcome = Err(Ended::TakenOver(vec![Chunk {
                            bytes: [login.encode(), self.bus.abandon()].concat(),
                            arrived,
                        }]));
                    }
                }
                Event::Noise(_) if self.noise > MAX_NOISE => outcome = Err(Ended::Dropped(Ending::Noise)),
                Event::Noise(_) | Event::Alive => {}
            }
        }
        let (more, claimed) = (readings.len() >= HANDFUL, self.claim());
        self.show_traffic();
        if !readings.is_empty()
            || self.session.has_news
            || self.noted.is_none_or(|noted| self.heard - noted >= NOTE_PERIOD)
        {
            if self.answer.is_some() && !readings.is_empty() {
                self.receipt = Some(Box::pin(self.session.tell(readings, None)).await);
            } else {
                self.session.tell_without_receipt(readings).await;
            }
            self.noted = Some(self.heard);
        }
        (more, outcome.and(claimed))
    }

    /// Hands in a reading that a driver has put together for one station.
    pub async fn hand_in(&mut self, station: StationId, unit: u8, reading: Reading) {
        self.receipt = Some(self.session.tell(vec![(unit, reading)], Some(station)).await);
    }

    fn claim(&mut self) -> Result<(), Ended> {
        if self.session.renew() {
            return Ok(());
        }
        let before: Vec<_> = self.session.stations.iter().map(|each| each.station.id).collect();
        if !self.session.claim()? {
            return Ok(());
        }
        let login = self.session.caller().login.clone();
        let Session { stations, absent, .. } = &mut self.session;
        // That the centre could open a link says nothing of the instruments on it.
        absent.extend(
            stations
                .iter()
                .map(|each| each.station.id)
                .filter(|id| matches!(login, Login::Outbound(_)) && !before.contains(id)),
        );
        let plans = stations.iter().filter_map(|each| {
            Some(Plan::new(each.station.id, each.dial_in.unit, each.station.spec.device.as_ref()?.polling()?))
        });
        // An unknown W02G is polled as the factory set it up, so that "new devices" has values to show.
        let factory = W02g::default().polling().filter(|_| stations.is_empty() && login.id_in(&SCHEME).is_some());
        self.polls.follow(plans.chain(factory.map(|polling| Plan::new(StationId(0), 1, polling))));
        let mut heartbeats: Vec<_> = stations.iter().map(|each| each.dial_in.heartbeat.clone()).collect();
        if !heartbeats.iter().any(|heartbeat| heartbeat == HEARTBEAT) {
            heartbeats.push(HEARTBEAT.to_vec());
        }
        self.bus.expected.heartbeats = heartbeats;
        self.bus.expected.units = stations.iter().map(|each| each.dial_in.unit).collect();
        Ok(())
    }

    /// Hands in what is left, and says how the link ended after all.
    pub async fn hang_up(&mut self, mut ended: Ended) -> Ended {
        // A unit that dialled again during a pause has left its earlier reports on this link.
        if matches!(ended, Ended::Dropped(Ending::Replaced))
            && self.resumed().is_some_and(|resumed| self.now() - resumed < JUST_RESUMED)
        {
            self.early.extend(Box::pin(self.wire.take_rest()).await);
        }
        if let Ended::Dropped(_) = ended {
            self.wire.incoming.close();
        }
        while matches!(ended, Ended::Closed | Ended::Dropped(_)) {
            let (outcome, last) = if let Some(chunk) = self.early.pop_front() {
                (self.take_in(chunk).await, false)
            } else if let Some(chunk) = self.wire.incoming.try_recv() {
                (self.receive(chunk).await, false)
            } else {
                (self.digest(true).await, true)
            };
            if let Err(taken @ Ended::TakenOver(_)) = outcome {
                ended = taken;
            }
            if last {
                break;
            }
        }
        self.session.close(&ended).await;
        if let Ended::TakenOver(chunks) = &mut ended {
            chunks.extend(self.early.drain(..));
        }
        ended
    }
}
