//! Frames in and out: checking them, joining packets, confirming, and waiting for replies.

use std::collections::VecDeque;
use std::time::Duration;

use chrono::NaiveDateTime;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;

use super::filing::{self, Own, Uplink};
use super::{Shared, login_of};
use crate::devices::sl651::codec::frame::{End, Frame, Frames, Header, Packet};
use crate::devices::sl651::codec::function;
use crate::devices::sl651::codec::packets::{Assembly, Progress};
use crate::devices::sl651::codec::requests;
use crate::devices::sl651::codec::requests::Request;
use crate::domain::device::Model;
use crate::domain::reading::Reading;
use crate::domain::time::{SECOND, Timestamp, local};
use crate::domain::traffic::{Ending, Passage};
use crate::gateway::pulse::Pulse;
use crate::gateway::session::{Ended, Session};
use crate::gateway::wire::{Chunk, Wire};
use crate::protocol::framer::{Framer, Piece};

/// After this long with no more bytes, a frame that seems cut off no longer hides a whole one behind it.
const QUIET: Duration = Duration::from_secs(1);
/// A link is closed after this many bytes with no sound frame among them.
const MAX_NOISE: usize = 64 << 10;
const TRIES: usize = 2;

/// A time for which the station is waited.
#[derive(Clone, Copy, PartialEq)]
pub struct Wait {
    since: Instant,
    length: Duration,
}

impl Wait {
    pub fn from_now(length: Duration) -> Self {
        Self { since: Instant::now(), length }
    }
}

/// With no wait, never ends.
async fn run_out(pulse: &Pulse, wait: Option<Wait>) {
    match wait {
        Some(wait) => pulse.wait(wait.since, wait.length).await,
        None => std::future::pending().await,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Attention {
    /// It has more to send.
    Talking(Wait),
    Listening,
    /// It was told that it may hang up. Some stay, and answer.
    Dismissed,
    /// It is asked nothing until it is heard again.
    Gone,
}

pub enum Event {
    Uplink(Uplink),
    /// There may be new work.
    Woken,
    TimedOut,
    Other,
}

pub struct Exchange<'a> {
    pub session: Session<'a>,
    pub shared: &'a Shared,
    pub attention: Attention,
    /// Readings that have been stored, beside which those of the next reply are to be read.
    pub context: Vec<Reading>,
    wire: &'a mut Wire,
    /// What is to be read before anything more is taken from the wire.
    early: VecDeque<Chunk>,
    /// The last wait that ran out. What had come by then has been moved to `early`.
    run_out: Option<Wait>,
    framer: Framer,
    /// When the last bytes came, and whether nothing has followed them for a while.
    arrived: Timestamp,
    quiet: bool,
    noise: usize,
    assembly: Assembly,
    room: Option<OwnedSemaphorePermit>,
    /// Of the station's last sound frame.
    header: Option<Header>,
    sent: Option<NaiveDateTime>,
    /// A confirmation that waits until it is known whether there is work, with its serial.
    owed: Option<(Header, Option<Packet>, u16)>,
}

impl<'a> Exchange<'a> {
    pub fn new(mut session: Session<'a>, wire: &'a mut Wire, shared: &'a Shared, early: Vec<Chunk>) -> Self {
        session.unproven = true;
        Self {
            arrived: session.arrived,
            session,
            shared,
            attention: Attention::Gone,
            context: Vec::new(),
            wire,
            early: early.into(),
            run_out: None,
            framer: Framer::default(),
            quiet: false,
            noise: 0,
            assembly: Assembly::default(),
            room: None,
            header: None,
            sent: None,
            owed: None,
        }
    }

    pub async fn close(mut self, mut ended: Ended) -> Ended {
        self.let_go().await;
        self.session.close(&ended).await;
        if let Ended::TakenOver(chunks) = &mut ended {
            chunks.extend(self.early);
        }
        ended
    }

    fn claimant(&self) -> Option<Own> {
        Own::of(&self.session.stations.first()?.station)
    }

    /// The station that the link speaks for, if it has given the right password.
    pub fn own(&self) -> Option<Own> {
        self.claimant().filter(|own| self.header.is_some_and(|header| own.settings.accepts(header.password)))
    }

    pub fn takes_questions(&self) -> bool {
        matches!(self.attention, Attention::Listening | Attention::Dismissed)
    }

    fn timeout(&self) -> Duration {
        self.claimant().map(|own| own.settings).unwrap_or_default().timeout().to_duration()
    }

    /// Some stations set their clocks by any frame, so with no zone chosen they are given their own time back.
    fn wall(&self) -> NaiveDateTime {
        let centre = self.session.centre();
        let zone = self.claimant().and_then(|own| own.station.chosen_zone(&centre.office()));
        let now = local(centre.now() + SECOND / 2, zone.unwrap_or(chrono_tz::UTC)).naive_local();
        self.sent.filter(|_| zone.is_none()).unwrap_or(now)
    }

    async fn send(&mut self, bytes: Vec<u8>) {
        self.session.note(Passage::Request, &bytes);
        self.wire.send(&bytes).await;
    }

    async fn confirm(&mut self, end: End) {
        if let Some((header, packet, serial)) = self.owed.take() {
            self.send(requests::confirmation(header, packet, serial, self.wall(), end)).await;
            if end == End::Eot {
                self.attention = Attention::Dismissed;
            }
        }
    }

    /// Sends the confirmation that is owed, for a station with no work waiting.
    pub async fn let_go(&mut self) {
        self.confirm(if self.claimant().is_none_or(|own| own.settings.sleeps()) { End::Eot } else { End::Esc }).await;
    }

    /// Sends a command, again if need be, and gives the first reply that `fits`.
    pub async fn ask(&mut self, request: &Request, fits: impl Fn(&Uplink) -> bool) -> Result<Option<Uplink>, Ended> {
        let Some(header) = self.header else { return Ok(None) };
        for _ in 0..TRIES {
            self.confirm(End::Esc).await;
            self.send(request.encode(header, self.wall())).await;
            if let Some(reply) =
                self.listen(self.timeout(), |reply| reply.function == request.function && fits(reply)).await?
            {
                return Ok(Some(reply));
            }
            self.session.note(Passage::Timeout, &[]);
            if self.attention == Attention::Dismissed {
                self.attention = Attention::Gone;
                break;
            }
        }
        Ok(None)
    }

    /// Waits for a frame that `fits`, and for longer while its packets are coming. Others are confirmed meanwhile.
    pub async fn listen(&mut self, time: Duration, fits: impl Fn(&Uplink) -> bool) -> Result<Option<Uplink>, Ended> {
        let until = Wait::from_now(time);
        loop {
            self.confirm(End::Esc).await;
            match self.receive((self.assembly.size() == 0).then_some(until)).await? {
                Event::Uplink(uplink) if fits(&uplink) => return Ok(Some(uplink)),
                Event::TimedOut => return Ok(None),
                _ => {}
            }
        }
    }

    /// Waits for something to happen. A frame that it gives has been stored, if it could be.
    pub async fn receive(&mut self, until: Option<Wait>) -> Result<Event, Ended> {
        loop {
            self.session.claim()?;
            if let Some((piece, bytes)) = self.framer.next(&Frames, self.quiet) {
                return self.take(piece, bytes).await;
            }
            if self.session.has_news {
                self.session.tell_without_receipt(Vec::new()).await;
            }
            let talking = if let Attention::Talking(until) = self.attention { Some(until) } else { None };
            let pulse = self.session.pulse();
            let chunk = match self.early.pop_front() {
                Some(chunk) => Some(chunk),
                None => tokio::select! {
                    biased;
                    () = self.session.evicted() => return Err(Ended::Dropped(Ending::Crowded)),
                    () = run_out(pulse, until) => {
                        if self.run_out == until {
                            return Ok(Event::TimedOut);
                        }
                        // The answer may have come while the driver waited for the database.
                        self.run_out = until;
                        self.early.extend(self.wire.take_waiting());
                        continue;
                    }
                    chunk = self.wire.incoming.recv() => match chunk {
                        None if self.quiet || self.framer.is_empty() => return Err(Ended::Closed),
                        chunk => chunk,
                    },
                    () = self.session.seat.woken() => return self.session.claim().map(|_| Event::Woken),
                    () = pulse.wait(Instant::now(), QUIET), if !self.quiet && !self.framer.is_empty() => None,
                    () = run_out(pulse, talking) => {
                        self.attention = Attention::Listening;
                        let progress = self.assembly.stalled();
                        return self.go_on(progress).await;
                    }
                    () = self.session.fallen_silent() => return Err(Ended::Dropped(Ending::Silent)),
                },
            };
            self.quiet = chunk.is_none();
            if let Some(Chunk { bytes, arrived }) = chunk {
                self.arrived = arrived;
                self.framer.push(&bytes);
            }
        }
    }

    async fn take(&mut self, piece: Piece<Frame>, bytes: Vec<u8>) -> Result<Event, Ended> {
        let frame = match piece {
            Piece::Frame(frame) if !frame.end.is_upward() => Err(Passage::Echo),
            Piece::Frame(frame) if login_of(frame.header.station) != self.session.caller().login => {
                return Err(Ended::TakenOver(vec![Chunk {
                    bytes: [bytes, self.framer.abandon()].concat(),
                    arrived: self.arrived,
                }]));
            }
            Piece::Frame(frame) if self.claimant().is_some_and(|own| !own.settings.accepts(frame.header.password)) => {
                Err(Passage::WrongPassword)
            }
            Piece::Frame(frame) => Ok(frame),
            Piece::BadChecksum => Err(Passage::BadChecksum),
            Piece::Noise => Err(Passage::Noise),
        };
        let frame = match frame {
            Ok(frame) => frame,
            Err(passage) => {
                self.session.note(passage, &bytes);
                self.noise += bytes.len();
                return if self.noise > MAX_NOISE { Err(Ended::Dropped(Ending::Noise)) } else { Ok(Event::Other) };
            }
        };
        self.session.unproven = false;
        self.session.hear(self.arrived);
        self.header = Some(frame.header);
        self.noise = 0;
        self.session.claim()?;
        let passage = match frame.header.function {
            function::KEEP_ALIVE => Passage::Heartbeat,
            function::TEST..=function::PICTURE => Passage::Report,
            _ => Passage::Reply,
        };
        self.session.note(passage, &bytes);
        match frame.packet {
            // No memory is spent on a stranger.
            Some(_) if self.claimant().is_none() => {
                self.session.tell_without_receipt(Vec::new()).await;
                Ok(Event::Other)
            }
            Some(packet) => {
                let progress = self.assembly.add(frame, packet);
                self.attention = Attention::Talking(Wait::from_now(self.timeout()));
                self.go_on(progress).await
            }
            None => self.go_on(Progress::Whole(frame)).await,
        }
    }

    /// Holds as much of the room that all links share as the unfinished body takes, or gives that body up.
    fn make_room(&mut self) {
        self.room = None;
        self.room = self.shared.packet_room.clone().try_acquire_many_owned(self.assembly.size() as u32).ok();
        if self.room.is_none() {
            tracing::warn!("a long message from {} was dropped: too many are under way", self.wire.address);
            self.assembly = Assembly::default();
        }
    }

    async fn go_on(&mut self, progress: Progress) -> Result<Event, Ended> {
        self.make_room();
        let talking = Attention::Talking(Wait::from_now(self.timeout()));
        let frame = match progress {
            Progress::Whole(frame) => frame,
            Progress::Lacks(header, packet, serial) => {
                self.attention = talking;
                self.send(requests::confirmation(header, Some(packet), serial, self.wall(), End::Nak)).await;
                return Ok(Event::Other);
            }
            Progress::Waiting | Progress::GivenUp => return Ok(Event::Other),
        };
        if self.assembly.size() == 0 {
            self.attention = if frame.end == End::Etb { talking } else { Attention::Listening };
        }
        let uplink = Box::pin(filing::file(&mut self.session, self.shared, &frame, &self.context)).await;
        self.sent = uplink.body.sent().or(self.sent);
        if frame.header.function == function::KEEP_ALIVE {
            return Ok(Event::Other);
        }
        self.owed = uplink.body.serial().filter(|_| uplink.is_kept).map(|serial| (frame.header, frame.packet, serial));
        if frame.end == End::Etb {
            self.confirm(End::Ack).await;
        }
        Ok(Event::Uplink(uplink))
    }
}
