//! A gauge's rain up to one of its samples, and the totals that have been asked of it.

use std::sync::{Arc, Mutex};

use crate::domain::calendar::Calendar;
use crate::domain::channel::ChannelId;
use crate::domain::coverage::{Coverage, Marks};
use crate::domain::sample::{Latest, Quality, Sample};
use crate::domain::station::Station;
use crate::domain::summary::Summary;
use crate::domain::time::{DAY, Span, TimeDelta, Timestamp};
use crate::service::history::{Past, Series};
use crate::service::{Centre, Result, lock};

/// A gauge keeps the totals of this many periods.
const MAX_PERIODS: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RainTotal {
    /// `None` is no data, which is not the same as no rain.
    pub depth: Option<f64>,
    pub marks: Marks,
}

pub struct RecentRain {
    station: Arc<Station>,
    gauge: ChannelId,
    calendar: Calendar,
    /// The stretch that `samples` were read from.
    span: Span,
    /// Those that are not plainly zero, and the newest that has a value.
    samples: Box<[Sample]>,
    asked: Mutex<Asked>,
}

/// Finding these reads days of samples, so it is done only for gauges that are shown.
#[derive(Default)]
struct Asked {
    last_day: Option<Box<LastDay>>,
    periods: Vec<Period>,
}

/// Where the last day has silences.
struct LastDay {
    /// While the present is within this, the last day is judged by the same days.
    holds: Span,
    coverage: Coverage,
}

struct Period {
    span: Span,
    /// With the marks that it has if its samples cover it.
    total: RainTotal,
    coverage: Coverage,
}

impl Period {
    fn total_at(&self, now: Timestamp) -> RainTotal {
        let mut total = self.total;
        total.marks.incomplete |= !self.coverage.is_complete_so_far(self.span, now);
        total
    }
}

impl RecentRain {
    /// `not_dry` are the samples from `start` up to the latest that are not plainly zero, in order.
    pub(super) fn new(series: Series, start: Timestamp, not_dry: Vec<Sample>, latest: &Latest) -> Self {
        let mut samples = not_dry;
        // A dry sample says only that there is data, and the newest says that for all.
        if let Some(last) = latest.last_value
            && last.value == 0.0
            && let Err(place) = samples.binary_search_by_key(&last.time, |sample| sample.time)
        {
            samples.insert(place, Sample::good(last.time, 0.0, latest.sample.origin));
        }
        Self {
            station: series.station,
            gauge: series.channel.id,
            calendar: series.calendar,
            span: Span::new(start, latest.sample.time.next()),
            samples: samples.into(),
            asked: Mutex::default(),
        }
    }

    /// Whether it was read for this series, with the settings that it has now, and reaches back to `start`.
    pub(super) fn serves(&self, series: &Series, start: Timestamp) -> bool {
        let is_same = Arc::ptr_eq(&self.station, &series.station) && self.gauge == series.channel.id;
        is_same && self.calendar == series.calendar && self.span.from <= start
    }

    pub(super) fn span(&self) -> Span {
        self.span
    }

    pub(super) fn samples(&self) -> &[Sample] {
        &self.samples
    }

    pub(super) fn not_dry(&self, span: Span) -> Vec<Sample> {
        let is_dry = |sample: &Sample| sample.quality == Quality::Good && sample.number.unwrap_or(0.0) == 0.0;
        self.samples.iter().filter(|sample| span.contains(sample.time) && !is_dry(sample)).copied().collect()
    }

    pub fn calendar(&self) -> Calendar {
        self.calendar
    }

    async fn past(&self, centre: &Centre, span: Span) -> Result<Option<Past>> {
        let Some(channel) = self.station.channel_by_id(self.gauge) else { return Ok(None) };
        let series = Series { station: self.station.clone(), channel: channel.clone(), calendar: self.calendar };
        Past::read(centre, series, span).await.map(Some)
    }

    /// The rain of at most the last day. It is marked as incomplete for a silence only after [`Self::judge`].
    pub fn of_last(&self, length: TimeDelta, now: Timestamp) -> RainTotal {
        let period = Span::new(now - length, now);
        let summary = Summary::of_recent(&self.samples, period);
        let asked = lock(&self.asked);
        let is_covered = asked.last_day.as_ref().is_none_or(|day| day.coverage.is_complete_so_far(period, now));
        RainTotal { depth: summary.total(), marks: Marks::of(&summary, is_covered) }
    }

    /// Finds the silences in the last day.
    pub async fn judge(&self, centre: &Centre) -> Result<()> {
        let now = centre.now();
        let is_known = lock(&self.asked).last_day.as_ref().is_some_and(|day| day.holds.contains(now));
        if is_known || self.samples.is_empty() {
            return Ok(());
        }
        let day = Span::new(now - DAY, now);
        if let Some(past) = self.past(centre, day).await? {
            let holds = Span::new(now, now + past.judges_alike_for(day));
            let coverage = past.coverage(day).compacted();
            lock(&self.asked).last_day = Some(Box::new(LastDay { holds, coverage }));
        }
        Ok(())
    }

    /// The total of whole rain days, of which the last may be running.
    pub async fn of_days(&self, centre: &Centre, span: Span) -> Result<RainTotal> {
        let now = centre.now();
        if let Some(known) = lock(&self.asked).periods.iter().find(|period| period.span == span) {
            return Ok(known.total_at(now));
        }
        let Some(past) = self.past(centre, span).await? else { return Ok(RainTotal::default()) };
        let summary = past.summary(span);
        let total = RainTotal { depth: summary.total(), marks: Marks::of(&summary, true) };
        let period = Period { span, total, coverage: past.coverage(span).compacted() };
        let total = period.total_at(now);
        let periods = &mut lock(&self.asked).periods;
        periods.truncate(MAX_PERIODS - 1);
        periods.reserve_exact(1);
        periods.insert(0, period);
        Ok(total)
    }
}
