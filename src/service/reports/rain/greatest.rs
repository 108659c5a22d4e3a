//! The greatest rain in any window of some hours.

use std::collections::VecDeque;

use crate::domain::number::tidy_at;
use crate::domain::rain::can_be_placed;
use crate::domain::report::{Entry, Figure};
use crate::domain::time::{HOUR, Span, TimeDelta, Timestamp};
use crate::service::history::{Past, Series};
use crate::service::{Centre, Result};
use crate::store::sample_sets::{self, Fall};
use crate::store::{sample_days, samples};

pub const WINDOWS: [i64; 5] = [1, 3, 6, 12, 24];

#[derive(Clone, Copy)]
struct Window {
    depth: f64,
    end: Timestamp,
    /// All of its rain is.
    is_good: bool,
}

/// The first of the greatest windows that end at a sample.
fn greatest(falls: &[Fall], length: TimeDelta) -> Option<Window> {
    let mut wet = VecDeque::<&Fall>::new();
    let mut sum = 0.0;
    let mut best: Option<Window> = None;
    for fall in falls {
        let window = Span::new(fall.time - length, fall.time);
        // It leaves the window as soon as it may have fallen before it.
        while let Some(old) =
            wet.pop_front_if(|old| old.time <= window.from || !can_be_placed(old.since, old.time, window))
        {
            sum -= old.depth;
        }
        if fall.depth > 0.0 && can_be_placed(fall.since, fall.time, window) {
            wet.push_back(fall);
            sum += fall.depth;
        }
        sum = tidy_at(sum, f64::max(sum, 1_000.0));
        if best.is_none_or(|best| sum > best.depth) {
            best = Some(Window { depth: sum, end: fall.time, is_good: wet.iter().all(|fall| fall.is_good) });
        }
    }
    best
}

/// A dry sample cannot end the greatest window, so only the hours with rain are read. If there is none, one dry sample
/// says that there is data.
pub async fn read_falls(centre: &Centre, past: &Past, span: Span) -> Result<Vec<Fall>> {
    let Series { channel, calendar, .. } = &past.series;
    let stamps = calendar.stamps(span);
    let mut db = centre.db.read().await?;
    let wet = past.hours.iter().filter_map(|hour| hour.extent).filter(|extent| extent.high.value > 0.0);
    let mut spans: Vec<_> = wet.map(|extent| Span::new(extent.first, extent.last.next())).collect();
    // The hours of days that were pruned do not say what has been stored there since.
    spans.extend(
        sample_days::pruned(&mut db, channel.id, stamps.widened(HOUR)).await?.iter().map(|days| days.widened(HOUR)),
    );
    spans = spans.into_iter().map(|span| span.within(stamps)).filter(|span| !span.is_empty()).collect();
    spans.sort_by_key(|span| span.from);
    let mut falls = sample_sets::falls(&mut db, channel.id, &Span::coalesce(spans)).await?;
    falls.retain(|fall| stamps.contains(fall.time));
    if falls.is_empty() {
        let last = samples::last(&mut db, channel.id, stamps, |sample| sample.value().is_some()).await?;
        falls.extend(last.as_ref().and_then(Fall::of));
    }
    Ok(falls)
}

/// For each of [`WINDOWS`], its depth and its end.
pub fn entries(past: &Past, span: Span, falls: &[Fall], now: Timestamp) -> Vec<Entry> {
    let Series { channel, calendar, .. } = &past.series;
    let coverage = past.coverage(span);
    let is_incomplete = !coverage.is_unbroken(span, now);
    let mut entries = Vec::new();
    for length in WINDOWS.map(TimeDelta::hours) {
        let is_fine_enough = coverage.step <= length * 9 / 8;
        match greatest(falls, length) {
            Some(Window { depth, end, is_good }) if is_fine_enough => {
                entries.push(Entry::Figure(Figure::new(&channel.spec, depth).marked(is_incomplete, !is_good)));
                entries.push(if depth > 0.0 { Entry::Time(end, calendar.zone) } else { Entry::Empty });
            }
            _ => entries.extend([Entry::NoData, Entry::Empty]),
        }
    }
    entries
}
