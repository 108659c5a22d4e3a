//! Which changes bring a due time forward. Nearly all reports bring none, and are passed over with no query.

use std::time::{Duration, Instant};

use super::look::Silences;
use super::silent_stations::Feed;
use super::{Patrol, reports_are_waiting};
use crate::domain::change::Change;
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::{Span, TimeDelta, Timestamp};
use crate::service::alarms::rules;
use crate::service::changes::{Follower, Update};
use crate::service::{Centre, Result};

/// An edit of the database by hand is not in the log. So everything is looked at this often, whatever has changed.
const LOAD_PERIOD: Duration = Duration::from_secs(600);
/// Reports that never pause must not keep the patrol from its due times.
const READS_AT_ONCE: usize = 32;
/// An alarm that changes and does not ring has mostly just got a new value, so its station can wait this long.
const QUIET_CHANGE_WAIT: TimeDelta = TimeDelta::seconds(10);

/// Which of a station's reports matter.
#[derive(Default)]
pub struct Interest {
    /// It is missing or has never reported, or it has an alarm that a report may end.
    pub in_everything: bool,
    pub feeds: Vec<Feed>,
}

impl Interest {
    /// A feed's first sample starts the wait for its next, and taking its latest back leaves an older one.
    fn is_in(&self, channel: ChannelId, span: Span) -> bool {
        let may_be_due_sooner =
            |feed: &Feed| feed.channel == channel && feed.latest.is_none_or(|time| span.from <= time);
        self.in_everything || self.feeds.iter().any(may_be_due_sooner)
    }
}

impl Patrol {
    pub(super) async fn follow(&mut self, centre: &Centre) -> Result<()> {
        for _ in 0..READS_AT_ONCE {
            let follower = match &mut self.follower {
                Some(follower) => follower,
                none => none.insert(Follower::from_now(centre).await?),
            };
            match follower.next(centre).await? {
                Update::Changes(changes) if changes.is_empty() => break,
                Update::Changes(changes) => self.take_in(centre, &changes),
                Update::Lost => self.loaded = None,
            }
        }
        if self.has_spared_stations && !reports_are_waiting(centre) {
            self.has_spared_stations = false;
            self.loaded = None;
        }
        let must_load = self.loaded.is_none_or(|loaded| loaded.elapsed() >= LOAD_PERIOD);
        if must_load || self.silences.are_stale {
            let silences = Silences::load(&mut centre.db.read().await?, centre.now()).await?;
            self.take_silences(silences);
        }
        if must_load {
            self.make_all_due(centre);
        }
        Ok(())
    }

    pub(super) fn take_silences(&mut self, silences: Silences) {
        for place in silences.differences(&self.silences) {
            self.agenda.add_now(place);
        }
        self.silences = silences;
    }

    fn make_all_due(&mut self, centre: &Centre) {
        self.agenda.add_now(None);
        for station in centre.directory().stations() {
            self.agenda.add_now(Some(station.id));
        }
        // These may have been deleted, and are forgotten when that is found.
        for station in self.outages.roll.expected().chain(self.interests.keys().copied()) {
            self.agenda.add_now(Some(station));
        }
        self.rule_resumes = rules::next_resumption(centre);
        self.inspection.expire();
        self.loaded = Some(Instant::now());
    }

    fn take_in(&mut self, centre: &Centre, changes: &[Change]) {
        let now = centre.now();
        let any_rang = changes.contains(&Change::AlarmRang);
        let mut rules_may_differ = false;
        for change in changes {
            match *change {
                Change::Samples { station, channel, span } => {
                    if self.interests.get(&station).is_some_and(|interest| interest.is_in(channel, span)) {
                        self.agenda.add_now(Some(station));
                    }
                }
                Change::Contact { station } => {
                    if self.heeds_everything(station) {
                        self.agenda.add_now(Some(station));
                    }
                }
                Change::Alarm { station: Some(station), .. } => self.take_in_alarm(station, any_rang, now),
                Change::Alarm { station: None, .. } => self.agenda.add_now(None),
                Change::Delay { station } => self.agenda.add_now(station),
                Change::Station { id } | Change::StationGone { id, .. } => {
                    self.agenda.add_now(Some(id));
                    rules_may_differ = true;
                }
                Change::Silences => self.silences.are_stale = true,
                Change::Settings | Change::Destinations => self.loaded = None,
                Change::StationRenamed { .. } | Change::ChannelGone { .. } | Change::AlarmRang => {}
            }
        }
        if rules_may_differ {
            self.rule_resumes = rules::next_resumption(centre);
        }
    }

    /// Only a ring starts the wait for an escalation.
    fn take_in_alarm(&mut self, station: StationId, may_have_rung: bool, now: Timestamp) {
        if may_have_rung || self.heeds_everything(station) {
            self.agenda.add_now(Some(station));
        } else {
            self.agenda.add(Some(station), now + QUIET_CHANGE_WAIT);
        }
    }

    fn heeds_everything(&self, station: StationId) -> bool {
        self.interests.get(&station).is_some_and(|interest| interest.in_everything)
    }
}
