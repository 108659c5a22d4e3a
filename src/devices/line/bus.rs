//! One request at a time over a link that also carries logins, heartbeats and reports. Takes bytes and the time,
//! and gives events; it does no I/O.

use crate::devices::w02g::codec::{Expected, Frame, Report, StandardLogin, read_everything};
use crate::domain::command::Failure;
use crate::domain::time::TimeDelta;
use crate::domain::traffic::Passage;
use crate::protocol::framer::{Framer, Piece};
use crate::protocol::modbus::{Exception, Reply, Request, misfit};

/// After this long with no more bytes, a frame that seems cut off stops hiding a whole one behind it.
const QUIET_TIME: TimeDelta = TimeDelta::from_millis(1_500);
/// After this long, it is dropped.
const ABANDON_TIME: TimeDelta = TimeDelta::seconds(30);
const UNPROVEN_PATIENCE: TimeDelta = TimeDelta::seconds(2);
const MAX_LATE: usize = 8;
/// The longest Modbus frame, and so the most that is kept of what came in place of a reply.
const MAX_UNUSED: usize = 260;
/// A bus makes a stray byte or two whenever it turns round. This many were an attempt to answer.
const LEAST_GARBLE: usize = 4;

pub type Answer = Result<Reply, Failure>;

/// A unit that does not know a function may never answer it, so housekeeping has a lane of its own, in which a
/// request can go on waiting while a command or a poll overtakes it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lane {
    Urgent,
    Errand,
}

#[derive(Debug, PartialEq)]
pub enum Event {
    Report(Report),
    /// Ends the request in that lane.
    Answer(Lane, Answer),
    Login(StandardLogin),
    /// A heartbeat, or anything else that is in order and needs nothing done.
    Alive,
    /// With the count of bytes that were dropped.
    Noise(usize),
}

struct Waiting {
    lane: Lane,
    request: Request,
    timeout: TimeDelta,
    until: TimeDelta,
    saw_bad_checksum: bool,
    /// What has come since the request, and was no frame that anybody expected.
    unused: Vec<u8>,
}

impl Waiting {
    fn keep_unused(&mut self, bytes: &[u8]) {
        let room = MAX_UNUSED.saturating_sub(self.unused.len());
        self.unused.extend(bytes.iter().take(room));
    }

    /// Why the time ran out. A W02G also talks unasked, so only a whole frame counts as its reply.
    fn failure(&self, is_plain: bool) -> Failure {
        if let Some(failure) = misfit(&self.unused, &self.request) {
            failure
        } else if self.saw_bad_checksum {
            Failure::BadChecksum
        } else if is_plain && self.unused.len() >= LEAST_GARBLE {
            Failure::OddReply
        } else {
            Failure::Timeout
        }
    }
}

/// A W02G's exceptions beyond the first two have no documented meaning.
fn refusal(exception: Exception, is_plain: bool) -> Failure {
    match exception {
        Exception::UNKNOWN_FUNCTION => Failure::UnknownFunction,
        Exception::BAD_ADDRESS => Failure::BadAddress,
        Exception::ACKNOWLEDGED | Exception::BUSY if is_plain => Failure::Busy,
        Exception::NO_PATH if is_plain => Failure::NoPath,
        Exception::TARGET_SILENT if is_plain => Failure::Timeout,
        _ => Failure::DeviceError,
    }
}

/// Times here are on any clock that never steps.
#[derive(Default)]
pub struct Bus {
    pub expected: Expected,
    /// What has passed either way, for the link monitor to take.
    pub passed: Vec<(Passage, Vec<u8>)>,
    framer: Framer,
    waiting: Vec<Waiting>,
    /// Requests that timed out, and until when their answers are looked out for.
    late: Vec<(Request, TimeDelta)>,
    /// The units and functions that have answered.
    proven: Vec<(u8, u8)>,
    answer: Option<Event>,
    last_bytes: TimeDelta,
    flushed: bool,
}

fn kind(request: &Request) -> (u8, u8) {
    (request.unit, request.operation.function())
}

impl Bus {
    pub fn receive(&mut self, bytes: &[u8], now: TimeDelta) {
        self.framer.push(bytes);
        (self.last_bytes, self.flushed) = (now, false);
    }

    /// Starts every wait again from `time`, at which the process came out of a pause.
    pub fn resume(&mut self, time: TimeDelta) {
        self.last_bytes = self.last_bytes.max(time);
        for waiting in &mut self.waiting {
            waiting.until = waiting.until.max(time + waiting.timeout);
        }
        for (_, until) in &mut self.late {
            *until = (*until).max(time + QUIET_TIME);
        }
    }

    pub fn is_between_frames(&self) -> bool {
        self.framer.is_empty()
    }

    /// The bytes that have not been read yet.
    pub fn abandon(&mut self) -> Vec<u8> {
        self.framer.abandon()
    }

    /// When an urgent request may be sent. An errand is waited for, unless there is no sign that it will be answered.
    pub fn free_at(&self) -> TimeDelta {
        let patience = |errand: &Waiting| match self.proven.contains(&kind(&errand.request)) || !self.framer.is_empty()
        {
            true => errand.until,
            false => errand.until - errand.timeout + UNPROVEN_PATIENCE.min(errand.timeout),
        };
        self.waiting.iter().map(patience).max().unwrap_or(TimeDelta::MIN)
    }

    /// When `request` may be sent. The answer to an earlier one of its kind could be taken for its own, so that is
    /// waited out. A late report needs no wait: it is a true reading whatever it answers. Nor does Modbus TCP, whose answers name their requests.
    pub fn ready_at(&self, request: &Request) -> TimeDelta {
        let waiting = self.waiting.iter().map(|waiting| (&waiting.request, waiting.until + waiting.timeout));
        let earlier = waiting.chain(self.late.iter().map(|(late, until)| (late, *until)));
        let confusable = earlier.filter(|(other, _)| {
            kind(other) == kind(request)
                && other.transaction.is_none()
                && (self.expected.plain || **other != read_everything(other.unit))
        });
        confusable.map(|(_, until)| until).fold(self.free_at(), TimeDelta::max)
    }

    /// Gives the bytes to write. Exactly one [`Event::Answer`] follows, and until then the lane is taken.
    pub fn send(&mut self, lane: Lane, request: Request, timeout: TimeDelta, now: TimeDelta) -> Vec<u8> {
        let bytes = request.encode();
        self.passed.push((Passage::Request, bytes.clone()));
        self.waiting.reserve_exact(1);
        let until = now + timeout;
        self.waiting.push(Waiting { lane, request, timeout, until, saw_bad_checksum: false, unused: Vec::new() });
        bytes
    }

    /// When there may be an event even if nothing more is received.
    pub fn deadline(&self) -> Option<TimeDelta> {
        let cut_off =
            (!self.framer.is_empty()).then_some(self.last_bytes + if self.flushed { ABANDON_TIME } else { QUIET_TIME });
        cut_off.into_iter().chain(self.waiting.iter().map(|waiting| waiting.until)).min()
    }

    /// `ended` says that no more bytes will come.
    pub fn next(&mut self, now: TimeDelta, ended: bool) -> Option<Event> {
        if self.answer.is_some() {
            return self.answer.take();
        }
        self.late.retain(|(_, until)| *until > now);
        let requests = self.waiting.iter().map(|waiting| &waiting.request).chain(self.late.iter().map(|late| &late.0));
        self.expected.requests = requests.cloned().collect();
        // Most links are asked seldom, and should keep no room for it in between.
        self.waiting.shrink_to_fit();
        self.late.shrink_to_fit();
        let timed_out = self.waiting.iter().position(|waiting| waiting.until <= now);
        let quiet = ended || timed_out.is_some() || now - self.last_bytes >= QUIET_TIME;
        let mut piece = self.framer.next(&self.expected, quiet);
        if piece.is_none() && !self.framer.is_empty() && now - self.last_bytes >= ABANDON_TIME {
            piece = Some((Piece::Noise, self.framer.abandon()));
        }
        if let Some((piece, bytes)) = piece {
            let (passage, event) = self.take_in(piece, bytes.len());
            if matches!(event, Event::Noise(_)) {
                self.waiting.iter_mut().for_each(|waiting| waiting.keep_unused(&bytes));
            }
            self.passed.push((passage, bytes));
            return Some(event);
        }
        self.flushed |= quiet;

        let mut waiting = self.waiting.remove(timed_out?);
        waiting.keep_unused(self.framer.pending());
        let failure = waiting.failure(self.expected.plain);
        if self.late.len() == MAX_LATE {
            self.late.remove(0);
        }
        self.late.push((waiting.request, now + waiting.timeout));
        let is_silence = matches!(failure, Failure::Timeout | Failure::BadChecksum);
        self.passed.push((if is_silence { Passage::Timeout } else { Passage::OddReply }, Vec::new()));
        Some(Event::Answer(waiting.lane, Err(failure)))
    }

    fn answered(&mut self, index: usize, answer: Answer) -> Event {
        let Waiting { lane, request, .. } = self.waiting.remove(index);
        if !self.proven.contains(&kind(&request)) {
            self.proven.push(kind(&request));
        }
        Event::Answer(lane, answer)
    }

    fn take_in(&mut self, piece: Piece<Frame>, length: usize) -> (Passage, Event) {
        match piece {
            Piece::Frame(Frame::Report(report)) => {
                let asked = self.waiting.iter().position(|waiting| waiting.request == read_everything(report.unit));
                self.answer = asked.map(|index| self.answered(index, Ok(Reply::Registers(report.registers()))));
                (Passage::Report, Event::Report(report))
            }
            Piece::Frame(Frame::Reply(index, reply)) if index < self.waiting.len() => {
                let answer = match reply {
                    Reply::Refused(exception) => Err(refusal(exception, self.expected.plain)),
                    reply => Ok(reply),
                };
                let is_odd = matches!(answer, Err(Failure::Busy | Failure::NoPath));
                (if is_odd { Passage::OddReply } else { Passage::Reply }, self.answered(index, answer))
            }
            Piece::Frame(Frame::Reply(index, _)) => {
                self.late.remove(index - self.waiting.len());
                (Passage::LateReply, Event::Alive)
            }
            Piece::Frame(Frame::Login(login)) => (Passage::Login, Event::Login(login)),
            Piece::Frame(Frame::CustomLogin) => (Passage::Login, Event::Alive),
            Piece::Frame(Frame::Heartbeat) => (Passage::Heartbeat, Event::Alive),
            Piece::Frame(Frame::Echo) => (Passage::Echo, Event::Alive),
            Piece::BadChecksum => {
                self.waiting.iter_mut().for_each(|waiting| waiting.saw_bad_checksum = true);
                (Passage::BadChecksum, Event::Noise(length))
            }
            Piece::Noise => (Passage::Noise, Event::Noise(length)),
        }
    }
}

#[cfg(test)]
mod tests;
