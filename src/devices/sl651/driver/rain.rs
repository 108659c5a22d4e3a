//! Backfill for a channel on the running total of rain, which few stations store. They store five-minute rain.
//!
//! A silence is asked for whole, even where it outlasts the job's stretch, since its slots are believed only if they
//! add up to the totals on either side.

use std::collections::BTreeSet;

use chrono_tz::Tz;

use super::exchange::{Attention, Exchange};
use super::filing::Own;
use super::history::{fetch, hour_of};
use super::{Stop, orders};
use crate::devices::sl651::codec::requests::Request;
use crate::devices::sl651::settings::elements::{Element, SLOT_MINUTES};
use crate::devices::sl651::settings::rain_slots;
use crate::devices::sl651::settings::rain_slots::{Silence, Slots, Total};
use crate::devices::sl651::settings::source::Source;
use crate::domain::backfill::JobId;
use crate::domain::reading::{RawValues, Reading};
use crate::domain::sample::Origin;
use crate::domain::time::{DAY, HOUR, Span, Timestamp, local};
use crate::service::Error;
use crate::service::messages::rain_totals;

const TENTHS: f64 = 10.0;

/// What came of asking for the slots of a stretch.
#[derive(Clone, Default)]
pub struct Outcome {
    /// The station answered.
    pub is_answered: bool,
    /// It was asked for every form, and answered for none.
    pub is_ignored: bool,
    /// There is no need to ask for the total itself.
    pub is_settled: bool,
    /// Some slots were left out, because they contradict the totals.
    pub is_disputed: bool,
    /// Of the slots that came.
    pub times: BTreeSet<Timestamp>,
}

/// The last answer, which may serve for the job's next stretches too.
struct Asked {
    job: JobId,
    from: Timestamp,
    outcome: Outcome,
}

pub struct Rain {
    /// The forms in which this station may store its rain, likeliest first.
    forms: Vec<Element>,
    asked: Option<Asked>,
}

impl Default for Rain {
    fn default() -> Self {
        Self { forms: vec![Element::RAIN_SLOTS, Element::RAIN_FIVE_MINUTES], asked: None }
    }
}

impl Rain {
    /// For a station that has ignored every form, and has then answered for its total.
    pub fn ask_no_more(&mut self) {
        self.forms.clear();
    }

    /// Fills the silences that reach into `span`. Their samples are committed when this ends.
    pub async fn fill(
        &mut self,
        exchange: &mut Exchange<'_>,
        own: &Own,
        job: JobId,
        span: Span,
        zone: Tz,
    ) -> Result<Outcome, Stop> {
        let on_total = Some(Source::Element(Element::RAIN_TOTAL, 1));
        let mut channels = own.station.channels.iter();
        let Some(channel) =
            channels.find(|channel| Source::of(&channel.spec) == on_total && channel.spec.counts_tips())
        else {
            return Ok(Outcome::default());
        };
        if let Some(asked) = &self.asked
            && asked.job == job
            && asked.from <= span.from
        {
            return Ok(asked.outcome.clone());
        }
        let centre = exchange.session.centre();
        let counts = exchange.session.turns().take(|| rain_totals::around(centre, channel, span)).await?;
        let silences = rain_slots::silences(&counts, span);
        let Some((first, last)) = silences.first().zip(silences.last()) else {
            // After the last total, only the total itself can tell more.
            let is_settled = counts.iter().any(|count| (span.to - HOUR..=span.to).contains(&count.time));
            return Ok(Outcome { is_settled, ..Outcome::default() });
        };
        let whole = Span::new(first.from, last.closing.time);

        let mut outcome = Outcome { is_ignored: true, ..Outcome::default() };
        for (place, form) in self.forms.clone().into_iter().enumerate() {
            let Some(slots) = fetch_slots(exchange, own, form, whole, zone).await? else {
                if exchange.attention == Attention::Gone {
                    return Ok(Outcome::default());
                }
                continue;
            };
            outcome = store(exchange, &silences, &slots).await?;
            if outcome.is_settled {
                self.forms.swap(0, place);
                break;
            }
        }
        if outcome.is_answered {
            self.asked = Some(Asked { job, from: whole.from, outcome: outcome.clone() });
        }
        Ok(outcome)
    }
}

/// Asks a day at a time, newest first. `None` if the station ignores this form, or has gone.
async fn fetch_slots(
    exchange: &mut Exchange<'_>,
    own: &Own,
    form: Element,
    span: Span,
    zone: Tz,
) -> Result<Option<Slots>, Stop> {
    let start = hour_of(span.from, zone);
    let mut end = hour_of(span.to.previous() + HOUR, zone);
    let mut slots = None;
    while end > start {
        let from = start.max(end - DAY);
        let wall = |time| local(time, zone).naive_local();
        let request = Request::history(form, wall(from), wall(end), SLOT_MINUTES);
        let Some(readings) = Box::pin(fetch(exchange, own, &request, form)).await? else { break };
        let slots: &mut Slots = slots.get_or_insert_default();
        for reading in readings {
            if let Some(&depth) = reading.values.get(form.to_string().as_str())
                && (0.0..=f64::from(u16::MAX)).contains(&depth)
            {
                slots.insert(reading.time, (depth * TENTHS).round() as i64);
            }
        }
        end = from;
        // A command does not wait for a month of questions.
        while end > start && exchange.takes_questions() && orders::obey_next(exchange, own).await? {}
    }
    Ok(if exchange.attention == Attention::Gone { None } else { slots })
}

async fn store(exchange: &mut Exchange<'_>, silences: &[Silence], slots: &Slots) -> Result<Outcome, Stop> {
    let mut outcome = Outcome { is_answered: true, times: slots.keys().copied().collect(), ..Outcome::default() };
    if slots.is_empty() {
        return Ok(outcome);
    }
    let mut totals = Vec::new();
    for silence in silences {
        match silence.totals(slots) {
            Some(found) => totals.extend(found),
            None => outcome.is_disputed = true,
        }
    }
    outcome.is_settled = !totals.is_empty();
    if outcome.is_settled {
        let readings = totals.into_iter().map(|total| (1, reading_of(total))).collect();
        let receipt = exchange.session.tell(readings, None).await;
        receipt.await.map_err(|_| Error::internal("its rain could not be stored"))?;
    }
    Ok(outcome)
}

fn reading_of(total: Total) -> Reading {
    let source = Element::RAIN_TOTAL.to_string();
    let inferred = RawValues::from([(source.into(), total.tenths as f64 / TENTHS)]);
    Reading { inferred, ..Reading::new(total.time, Origin::Stored, RawValues::new()) }
}
