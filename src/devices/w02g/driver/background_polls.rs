//! A link's housekeeping, done a request at a time when nothing is more urgent: reading clocks, and fetching records.

use std::sync::Arc;

use chrono::NaiveDateTime;

use super::awake;
use crate::devices::line::Line;
use crate::devices::line::bus::{Answer, Lane};
use crate::devices::line::polls::FIRST_POLL;
use crate::devices::w02g::codec::clock;
use crate::devices::w02g::codec::records;
use crate::devices::w02g::codec::records::MAX_PAGE;
use crate::domain::backfill::{JobId, ROUTINE, wall_before};
use crate::domain::command::Failure;
use crate::domain::device::Model;
use crate::domain::station::Station;
use crate::domain::time::{DAY, SECOND, TimeDelta, Timestamp};
use crate::protocol::modbus::Reply;
use crate::service::backfill::pages::{self, Want};
use crate::service::directory::Subscriber;
use crate::service::{self, Centre, clocks};

/// The unit needs a while to search its memory.
const SEARCH_TIMEOUTS: i64 = 3;
/// The first reading of a clock holds up the backfill behind it, so it is not waited for long.
const FIRST_CLOCK_TIMEOUT: TimeDelta = TimeDelta::seconds(3);
const SMALLEST_PAGE: u8 = 7;
/// A job rests after this many failures in a row.
const JOB_TRIES: u32 = 4;
const JOB_REST: TimeDelta = TimeDelta::minutes(15);
const DATABASE_PAUSE: TimeDelta = TimeDelta::seconds(5);

/// Something that is done again and again, and sooner after a failure.
#[derive(Clone, Copy, Default)]
struct Round {
    due: TimeDelta,
    failures: u32,
}

impl Round {
    fn done(&mut self, outcome: Result<(), Failure>, period: TimeDelta, now: TimeDelta) {
        let lost = outcome.is_err_and(Failure::is_lost);
        self.failures = if lost { self.failures + 1 } else { 0 };
        self.due = now + if lost { (5 * SECOND * (1 << (2 * self.failures.min(10)))).min(period) } else { period };
    }
}

/// One station's errands. Times are on the link's own clock.
struct Duties {
    subscriber: Subscriber,
    clock: Round,
    routine: Round,
    /// When to look for a job, if there may be one.
    jobs_at: Option<TimeDelta>,
    job_failures: u32,
    resting: Option<(JobId, TimeDelta)>,
    /// Halved when a page is lost, since a long reply comes in pieces that a poor link or a modem can spoil.
    page_size: u8,
}

enum Errand {
    /// With the centre's time at which it was sent.
    Clock(Timestamp),
    Page(Want),
}

#[derive(Default)]
pub struct BackgroundPolls {
    duties: Vec<Duties>,
    out: Option<(Arc<Station>, Errand)>,
}

pub fn shown_time(reply: &Reply) -> Option<NaiveDateTime> {
    if let Reply::Registers(registers) = reply { clock::from_registers(registers) } else { None }
}

impl BackgroundPolls {
    /// Takes up the link's present stations. `afresh` is for a unit that has called again.
    pub fn follow(&mut self, stations: &[Subscriber], afresh: bool) {
        let mut known = std::mem::replace(&mut self.duties, Vec::with_capacity(stations.len()));
        for subscriber in stations.iter().cloned() {
            let kept =
                known.extract_if(.., |duties| !afresh && duties.subscriber.station.id == subscriber.station.id).next();
            let first = Round {
                due: if super::settings(&subscriber).is_some_and(|unit| unit.sleeps()) {
                    TimeDelta::ZERO
                } else {
                    FIRST_POLL
                },
                failures: 0,
            };
            self.duties.push(match kept {
                Some(kept) => Duties { subscriber, jobs_at: Some(first.due), ..kept },
                None => Duties {
                    subscriber,
                    clock: first,
                    routine: first,
                    jobs_at: Some(first.due),
                    job_failures: 0,
                    resting: None,
                    page_size: MAX_PAGE,
                },
            });
        }
    }

    /// When an errand is next due. `None` while one is out.
    pub fn next_due(&self, line: &Line<'_>) -> Option<TimeDelta> {
        if self.out.is_some() {
            return None;
        }
        self.duties.iter().filter(|duties| awake(line, &duties.subscriber).is_some()).map(Duties::due).min()
    }

    /// Sends the next errand if one is due and will be over before `commands_at`. Says when to ask again.
    pub async fn start_next(&mut self, line: &mut Line<'_>, commands_at: Option<TimeDelta>) -> Option<TimeDelta> {
        if self.out.is_some() {
            return None;
        }
        let duties = self
            .duties
            .iter_mut()
            .filter(|duties| awake(line, &duties.subscriber).is_some())
            .min_by_key(|duties| duties.due())?;
        let (centre, now, station) = (line.centre(), line.now(), duties.subscriber.station.clone());
        let (address, timeout) = awake(line, &duties.subscriber).map(|unit| (unit.address(), unit.timeout()))?;
        if duties.due() > now || commands_at.is_some_and(|at| at < now + SEARCH_TIMEOUTS * timeout) {
            return Some(duties.due()).filter(|due| *due > now);
        }

        let (errand, request, timeout) = if duties.clock.due <= now {
            let timeout = if duties.clock.failures == 0 { timeout.min(FIRST_CLOCK_TIMEOUT) } else { timeout };
            (Errand::Clock(centre.now()), clock::read(address), timeout)
        } else {
            let Some(want) = line.session.turns().take(|| duties.next_page(centre, now)).await else {
                return Some(now);
            };
            let count = want.count.min(duties.page_size.into()) as u8;
            (
                Errand::Page(want),
                records::request(address, wall_before(want.before, want.zone), count),
                SEARCH_TIMEOUTS * timeout,
            )
        };
        if line.bus.ready_at(&request) > line.now() {
            return Some(line.bus.ready_at(&request));
        }
        line.send(Lane::Errand, request, timeout).await;
        self.out = Some((station, errand));
        None
    }

    /// Deals with the answer to the errand that is out, if it has come.
    pub async fn settle(&mut self, line: &mut Line<'_>) {
        let Some(((answer, arrived), (station, errand))) =
            line.errand_answer.take().and_then(|answer| Some((answer, self.out.take()?)))
        else {
            return;
        };
        let Some(duties) = self.duties.iter_mut().find(|duties| duties.subscriber.station.id == station.id) else {
            return;
        };
        let (centre, now) = (line.centre(), line.now());
        let turns = line.session.turns();
        let stored = match errand {
            Errand::Clock(sent) => turns.take(|| duties.clock_read(centre, answer, sent.midpoint(arrived), now)).await,
            Errand::Page(want) => turns.take(|| duties.page_read(centre, &station, want, answer, now)).await,
        };
        if let Err(error) = stored {
            duties.hold(error, now);
        }
    }
}

impl Duties {
    fn due(&self) -> TimeDelta {
        self.jobs_at.into_iter().fold(self.clock.due.min(self.routine.due), TimeDelta::min)
    }

    /// Leaves everything for later, because the database fails.
    fn hold(&mut self, error: service::Error, now: TimeDelta) {
        tracing::warn!("the backfill of {} must wait: {error}", self.subscriber.station.spec.code);
        let later = now + DATABASE_PAUSE;
        (self.clock.due, self.routine.due, self.jobs_at) =
            (self.clock.due.max(later), self.routine.due.max(later), Some(later));
    }

    /// If there is none, whatever was due is put off.
    async fn next_page(&mut self, centre: &Centre, now: TimeDelta) -> Option<Want> {
        let routine = self.routine.due <= now;
        let want =
            pages::next(centre, &self.subscriber.station, routine).await.map_err(|error| self.hold(error, now)).ok()?;
        let rest = self.resting.filter(|(job, until)| want.is_some_and(|want| want.job == Some(*job)) && *until > now);
        match (want, rest) {
            (None, _) if routine => self.routine.done(Ok(()), ROUTINE, now),
            (None, _) => self.jobs_at = None,
            (_, Some((_, until))) => self.jobs_at = Some(until),
            (Some(want), None) => return Some(want),
        }
        None
    }

    async fn clock_read(
        &mut self,
        centre: &Centre,
        answer: Answer,
        time: Timestamp,
        now: TimeDelta,
    ) -> service::Result<()> {
        let station = &self.subscriber.station;
        let check = match &answer {
            Ok(reply) => Some(clocks::note(centre, station, shown_time(reply), time).await?),
            Err(_) => None,
        };
        self.clock.done(answer.map(drop), DAY, now);
        match check {
            Some(check) => clocks::correct(centre, station, check).await,
            None => Ok(()),
        }
    }

    async fn page_read(
        &mut self,
        centre: &Centre,
        asked: &Station,
        want: Want,
        answer: Answer,
        now: TimeDelta,
    ) -> service::Result<()> {
        let slots = answer.and_then(|reply| match reply {
            Reply::Records(bytes) => records::read_page(&bytes).ok_or(Failure::DeviceError),
            _ => Err(Failure::DeviceError),
        });
        let outcome = match slots {
            Ok(slots) => Ok(pages::file(centre, asked, want, slots).await?),
            Err(failure) => Err(failure),
        };
        self.page_size =
            if outcome.is_ok() { self.page_size + 1 } else { self.page_size / 2 }.clamp(SMALLEST_PAGE, MAX_PAGE);
        self.jobs_at = Some(now);
        let Some(job) = want.job else {
            self.routine.done(outcome, ROUTINE, now);
            return Ok(());
        };
        self.job_failures = if outcome.is_ok() { 0 } else { self.job_failures + 1 };
        match outcome {
            Err(failure @ (Failure::UnknownFunction | Failure::BadAddress)) => pages::fail(centre, job, failure).await,
            Err(failure) if self.job_failures >= JOB_TRIES => {
                (self.job_failures, self.resting) = (0, Some((job, now + JOB_REST)));
                pages::give_up(centre, job, failure).await
            }
            _ => Ok(()),
        }
    }
}
