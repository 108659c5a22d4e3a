//! Fetching a device's stored records: how a page of them is dated, and how a job moves on through its range.

#[cfg(test)]
mod tests;

use chrono::{NaiveDateTime, TimeZone};
use chrono_tz::Tz;

use super::command::Failure;
use super::reading::RawValues;
use super::station::StationId;
use super::time::{FUTURE_TOLERANCE, HOUR, MILLISECOND, MINUTE, SECOND, Span, TimeDelta, Timestamp, local};

id_type! { pub struct JobId; }

/// How often the newest records are read over a link that stays up.
pub const ROUTINE: TimeDelta = HOUR;
/// The shortest time between two records of any device.
pub const SHORTEST_INTERVAL: TimeDelta = MINUTE;
/// A job gives up on a stretch of memory after this many pages in a row with nothing readable.
const MAX_BARREN_PAGES: i64 = 8;
/// A job fails after this many stretches in a row for which no question was answered.
const MAX_SILENT_STRETCHES: i64 = 3;

named_enum! {
    pub enum JobState { Queued = "queued", Running = "running", Done = "done", Failed = "failed", Cancelled = "cancelled" }
}

/// One place in a page, as the device gave it.
#[derive(Clone, Debug, PartialEq)]
pub enum Slot {
    /// Stamped by the device's clock, in local time.
    Record(NaiveDateTime, RawValues),
    /// Memory that was never written.
    Erased,
    /// A bad check, an impossible date or an unset clock.
    Unreadable,
}

/// A page whose records have their instants, newest first.
#[derive(Debug, Default)]
pub struct Page {
    /// `None` for each slot that is skipped.
    pub slots: Vec<Option<(Timestamp, RawValues)>>,
    damaged: usize,
    /// The records whose stamp the zone's clocks show twice.
    ambiguous: Vec<Timestamp>,
}

impl Page {
    /// `before` is the time that was asked for. In an hour that the clocks repeat, the order in memory decides.
    /// A record that is a little ahead of `now` is left for a later page, so that it never passes for the latest.
    pub fn date(slots: Vec<Slot>, zone: Tz, before: Timestamp, now: Timestamp) -> Self {
        let (mut page, mut bound) = (Self::default(), before.next());
        for slot in slots {
            let Slot::Record(wall, values) = slot else {
                page.damaged += usize::from(slot == Slot::Unreadable);
                page.slots.push(None);
                continue;
            };
            let read = zone.from_local_datetime(&wall);
            let passes = read.earliest().zip(read.latest()).map(|(a, b)| {
                (Timestamp::from_millis(a.timestamp_millis()), Timestamp::from_millis(b.timestamp_millis()))
            });
            match passes.map(|(first, second)| (if second < bound { second } else { first }, first != second)) {
                Some((time, twice)) if time <= now => {
                    page.ambiguous.extend(twice.then_some(time));
                    page.slots.push(Some((time, values)));
                    bound = time;
                }
                Some((time, _)) if time <= now + FUTURE_TOLERANCE => {}
                _ => {
                    page.damaged += 1;
                    page.slots.push(None);
                }
            }
        }
        page
    }

    pub fn times(&self) -> impl DoubleEndedIterator<Item = Timestamp> {
        self.slots.iter().flatten().map(|(time, _)| *time)
    }

    /// The usual step between its records, if it has enough to tell.
    pub fn interval(&self) -> Option<TimeDelta> {
        let mut steps: Vec<_> = self.times().zip(self.times().skip(1)).map(|(newer, older)| newer - older).collect();
        steps.sort_unstable();
        let usual = (*steps.get(steps.len() / 2).filter(|_| steps.len() >= 3)? + MINUTE / 2) / MINUTE * MINUTE;
        Some(usual).filter(|usual| (SHORTEST_INTERVAL..=HOUR).contains(usual))
    }

    /// Where to ask next, if the page brought anything older than `reached`.
    pub fn reach(&self, reached: Timestamp) -> Option<Timestamp> {
        let older = || self.times().filter(move |time| *time < reached);
        // A request for a time in a repeated hour could mean either pass, so that hour is asked for in one page.
        older().rfind(|time| !self.ambiguous.contains(time)).or(older().next_back())
    }
}

/// What came of asking for a stretch of time, an element at a time.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub span: Span,
    pub records: i64,
    pub answered: usize,
    pub unanswered: usize,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    pub id: JobId,
    pub station: StationId,
    /// `None` if the centre made it by itself.
    pub requested_by: Option<String>,
    pub span: Span,
    /// It works backwards, and has done everything from here on.
    pub reached: Timestamp,
    pub barren_pages: i64,
    /// The station's records that were found within its range, and the slots that could not be read.
    pub records: i64,
    pub skipped: i64,
    /// The values in those records that were new. `None` for a job from before they were counted.
    pub stored: Option<i64>,
    /// The records from a time at which the unit was not this station's.
    pub left_out: i64,
    pub state: JobState,
    pub failure: Option<Failure>,
    pub created: Timestamp,
    pub finished: Option<Timestamp>,
}

impl Job {
    pub fn new(station: StationId, requested_by: Option<String>, span: Span, now: Timestamp) -> Self {
        let (reached, state) = (span.to, JobState::Queued);
        Self {
            id: JobId(0),
            station,
            requested_by,
            span,
            reached,
            barren_pages: 0,
            records: 0,
            skipped: 0,
            stored: Some(0),
            left_out: 0,
            state,
            failure: None,
            created: now,
            finished: None,
        }
    }

    pub fn is_open(&self) -> bool {
        self.finished.is_none()
    }

    pub fn percent(&self) -> i64 {
        100 * (self.span.to - self.reached) / self.span.length().max(MILLISECOND)
    }

    pub fn count_stored(&mut self, values: usize) {
        self.stored = self.stored.map(|stored| stored + values as i64);
    }

    /// For records that have been counted as found, and are not the station's.
    pub fn leave_out(&mut self, records: usize) {
        self.records -= records as i64;
        self.left_out += records as i64;
    }

    pub fn close(&mut self, state: JobState, failure: Option<Failure>, now: Timestamp) {
        (self.state, self.failure, self.finished) = (state, failure, Some(now));
    }

    /// Moves on over a stretch that ends at [`Self::reached`], unless nothing was answered.
    pub fn cover(&mut self, stretch: Stretch, now: Timestamp) {
        if stretch.answered == 0 && stretch.unanswered > 0 {
            self.barren_pages += 1;
            if self.barren_pages >= MAX_SILENT_STRETCHES {
                self.close(JobState::Failed, Some(Failure::Timeout), now);
            }
            return;
        }
        (self.reached, self.state, self.barren_pages) = (stretch.span.from.max(self.span.from), JobState::Running, 0);
        (self.records, self.skipped) = (self.records + stretch.records, self.skipped + stretch.unanswered as i64);
        if self.reached == self.span.from {
            self.close(JobState::Done, None, now);
        }
    }

    /// Moves on by the page that answered a request for the records before [`Self::reached`]. Every page either moves
    /// the job back in time or ends it, so no device can make it loop.
    pub fn advance(&mut self, page: &Page, now: Timestamp) {
        let (asked, reach) = (self.reached, page.reach(self.reached));
        let next = match reach {
            Some(reach) => reach,
            // Damage may hide older records. No device fills a slot more often than this, so none is jumped over.
            None if page.damaged > 0 && self.barren_pages < MAX_BARREN_PAGES => {
                asked - page.damaged as i64 * SHORTEST_INTERVAL
            }
            None => self.span.from,
        };
        let done = Span::new(next.max(self.span.from), asked);
        self.records += page.times().filter(|time| done.contains(*time)).count() as i64;
        // Slots past the place where the next page starts will come again, and those past the range are not its business.
        let is_last = |slot: &Option<(Timestamp, RawValues)>| slot.as_ref().is_some_and(|(time, _)| *time <= done.from);
        if reach.is_some() || self.barren_pages == 0 {
            self.skipped +=
                page.slots.iter().take_while(|slot| !is_last(slot)).filter(|slot| slot.is_none()).count() as i64;
        }
        self.barren_pages = if reach.is_some() { 0 } else { self.barren_pages + 1 };
        (self.reached, self.state) = (done.from, JobState::Running);
        if done.from == self.span.from {
            self.close(JobState::Done, None, now);
        }
    }
}

/// What to ask a device for, to get the records before `time`. Its clock has whole seconds.
pub fn wall_before(time: Timestamp, zone: Tz) -> NaiveDateTime {
    local(time.previous().floor(SECOND) + SECOND, zone).naive_local()
}
