//! Backfill by function 38: a stretch of whole hours at a time, newest first, and an element at a time.

use std::collections::{BTreeMap, BTreeSet};

use chrono::Timelike;
use chrono_tz::Tz;

use super::Stop;
use super::exchange::{Attention, Exchange};
use super::filing::{Own, Uplink};
use super::rain::{self, Rain};
use crate::devices::sl651::codec::body::Item;
use crate::devices::sl651::codec::frame::End;
use crate::devices::sl651::codec::function::HISTORY;
use crate::devices::sl651::codec::requests::Request;
use crate::devices::sl651::settings::elements::Element;
use crate::domain::backfill::{JobId, Stretch};
use crate::domain::device::Model;
use crate::domain::reading::Reading;
use crate::domain::time::{DAY, HOUR, MINUTE, SECOND, Span, Timestamp, local};
use crate::service::backfill::{gaps, pages};

/// So many values of one element fit in a single frame.
const STEPS_AT_ONCE: i64 = 288;
/// A station ignores a question for an element that it does not store. After this many, a job asks no more for it.
const IGNORED: u32 = 2;
/// A station may send each hour of a stretch as a frame of its own.
const MAX_REPLIES: u32 = 30;

struct Window {
    job: JobId,
    stretch: Stretch,
    /// The next is last.
    left: Vec<Element>,
    times: BTreeSet<Timestamp>,
    /// The levels that have come, by which relative ones are checked.
    levels: Vec<Reading>,
}

#[derive(Default)]
pub struct History {
    window: Option<Window>,
    /// How often each element has gone unanswered where others were answered.
    misses: BTreeMap<(JobId, Element), u32>,
    ignored: bool,
    rain: Rain,
}

pub fn hour_of(time: Timestamp, zone: Tz) -> Timestamp {
    let wall = local(time, zone);
    time.floor(SECOND) - i64::from(wall.minute() * 60 + wall.second()) * SECOND
}

impl History {
    /// Whether nothing was answered for the last stretch, so that the next try should wait for the station's next frame.
    pub fn is_ignored(&mut self) -> bool {
        std::mem::take(&mut self.ignored)
    }

    /// Says whether there was anything to ask.
    pub async fn ask_next(&mut self, exchange: &mut Exchange<'_>, own: &Own) -> Result<bool, Stop> {
        let centre = exchange.session.centre();
        let Some(pages::Want { before, zone, job: Some(job), .. }) =
            exchange.session.turns().take(|| pages::next(centre, &own.station, false)).await?
        else {
            *self = Self::default();
            return Ok(false);
        };
        let end = hour_of(before.previous() + HOUR, zone);
        let mut window = match self.window.take().filter(|window| (window.job, window.stretch.span.to) == (job, before))
        {
            Some(window) => window,
            None => {
                let length = (STEPS_AT_ONCE * own.settings.storage_interval().unwrap_or(HOUR) / HOUR * HOUR).min(DAY);
                let span = Span::new((end - length).max(gaps::start_of(centre, job).await?), before);
                let mut left = own.settings.stored_elements(&own.station.channels);
                let unanswered =
                    left.extract_if(.., |element| self.misses.get(&(job, *element)) >= Some(&IGNORED)).count();
                left.reverse();
                Window {
                    job,
                    stretch: Stretch { span, records: 0, answered: 0, unanswered },
                    left,
                    times: BTreeSet::new(),
                    levels: Vec::new(),
                }
            }
        };
        if let Some(element) = window.left.pop() {
            self.ask_for(exchange, own, &mut window, element, zone).await?;
            if exchange.attention == Attention::Gone {
                return Ok(true);
            }
        }
        let is_hopeless = window.stretch.answered == 0 && window.stretch.unanswered > IGNORED as usize;
        if window.left.is_empty() || is_hopeless {
            self.ignored = window.stretch.answered == 0 && window.stretch.unanswered > 0;
            self.misses.retain(|_, _| !self.ignored);
            let stretch = Stretch { records: window.times.len() as i64, ..window.stretch };
            exchange.session.turns().take(|| gaps::cover(centre, job, stretch, &window.times)).await?;
        } else {
            self.window = Some(window);
        }
        Ok(true)
    }

    async fn ask_for(
        &mut self,
        exchange: &mut Exchange<'_>,
        own: &Own,
        window: &mut Window,
        element: Element,
        zone: Tz,
    ) -> Result<(), Stop> {
        let span = window.stretch.span;
        let mut slots = rain::Outcome::default();
        if element == Element::RAIN_TOTAL {
            slots = Box::pin(self.rain.fill(exchange, own, window.job, span, zone)).await?;
            window.stretch.answered += usize::from(slots.is_answered);
            if slots.is_settled {
                window.stretch.unanswered += usize::from(slots.is_disputed);
                window.times.extend(slots.times.iter().filter(|time| span.contains(**time)));
            }
            if slots.is_settled || exchange.attention == Attention::Gone {
                return Ok(());
            }
        }
        let hours = [hour_of(span.from, zone), hour_of(span.to.previous() + HOUR, zone)];
        let [from, to] = hours.map(|time| local(time, zone).naive_local());
        let request = Request::history(element, from, to, (own.settings.step_of(element) / MINUTE) as u32);
        exchange.context = if element == Element::LEVEL_SLOTS { window.levels.clone() } else { Vec::new() };
        let readings = Box::pin(fetch(exchange, own, &request, element)).await;
        exchange.context = Vec::new();
        match readings? {
            Some(readings) => {
                if slots.is_ignored {
                    self.rain.ask_no_more();
                }
                window.take(element, readings);
            }
            None if exchange.attention == Attention::Gone => {}
            None => {
                window.stretch.unanswered += 1;
                // A station that stores slots may have better ones for the next stretch.
                if !slots.is_answered {
                    *self.misses.entry((window.job, element)).or_default() += 1;
                }
            }
        }
        Ok(())
    }
}

impl Window {
    fn take(&mut self, element: Element, readings: Vec<Reading>) {
        self.stretch.answered += 1;
        self.times.extend(readings.iter().map(|reading| reading.time).filter(|time| self.stretch.span.contains(*time)));
        if [Element::STAGE, Element::UPPER_LEVEL].contains(&element) {
            self.levels.extend(readings);
        }
    }
}

/// The readings of a whole reply, once they are committed.
pub async fn fetch(
    exchange: &mut Exchange<'_>,
    own: &Own,
    request: &Request,
    element: Element,
) -> Result<Option<Vec<Reading>>, Stop> {
    let is_late = |item: &Item| matches!(item, Item::Series(other, ..) if *other != element);
    let fits = |reply: &Uplink| reply.function == HISTORY && !reply.body.iter().any(is_late);
    let (mut next, mut readings) = (exchange.ask(request, fits).await?, Vec::new());
    for _ in 0..MAX_REPLIES {
        let Some(reply) = next.filter(|reply| reply.is_kept && reply.is_sound) else { break };
        readings.extend(reply.readings);
        if reply.end == End::Etx {
            return Ok(Some(readings));
        }
        next = exchange.listen(own.settings.timeout().to_duration(), fits).await?;
    }
    Ok(None)
}
