//! What a reader must be told for some entries of the log.
//!
//! A reader knows things by their names. So a name that is given up is emptied, and a station that has taken another
//! code is told whole under that. Then it does not matter how far behind the reader is, or who has had a name meanwhile.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::domain::alarm::AlarmId;
use crate::domain::change::Change;
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::{Span, TimeDelta};

/// Stretches of one channel that are no further apart than this are told as one.
const LONGEST_JOINED_GAP: TimeDelta = TimeDelta::hours(1);

#[derive(Clone, Debug, PartialEq)]
pub enum Task {
    /// A station's settings, samples and alarms.
    Whole(StationId),
    Settings(StationId),
    /// The station no longer has this code.
    CodeGivenUp {
        station: StationId,
        code: String,
    },
    /// The channel that had this name no longer has.
    SeriesGivenUp {
        code: String,
        key: String,
    },
    Samples {
        station: StationId,
        channel: ChannelId,
        span: Span,
    },
    Alarm(AlarmId),
    /// All the alarms that belong to no station.
    OwnAlarms,
}

/// Bookmarks count these, so the same changes must always give the same list.
///
/// Only the names that are given up must keep their order. The rest is told as it now is, and so comes once, after them.
pub fn of(changes: impl Iterator<Item = Change>) -> Vec<Task> {
    let mut tasks = Vec::new();
    let mut stations = Vec::new();
    let mut renamed = HashSet::new();
    let mut alarms = BTreeSet::new();
    let mut stretches = BTreeMap::<(StationId, ChannelId), Vec<Span>>::new();
    for change in changes {
        match change {
            Change::Samples { station, channel, span } => stretches.entry((station, channel)).or_default().push(span),
            Change::Station { id } => stations.push(id),
            Change::StationRenamed { id, from } => {
                tasks.push(Task::CodeGivenUp { station: id, code: from });
                stations.push(id);
                renamed.insert(id);
            }
            Change::StationGone { id, code } => tasks.push(Task::CodeGivenUp { station: id, code }),
            Change::ChannelGone { code, key, .. } => tasks.push(Task::SeriesGivenUp { code, key }),
            Change::Alarm { id, .. } => _ = alarms.insert(id),
            _ => {}
        }
    }

    stations.sort_unstable();
    stations.dedup();
    for id in stations {
        tasks.push(if renamed.contains(&id) { Task::Whole(id) } else { Task::Settings(id) });
    }
    for ((station, channel), spans) in stretches {
        if !renamed.contains(&station) {
            tasks.extend(join_near(spans).into_iter().map(|span| Task::Samples { station, channel, span }));
        }
    }
    tasks.extend(alarms.into_iter().map(Task::Alarm));
    tasks
}

fn join_near(mut spans: Vec<Span>) -> Vec<Span> {
    spans.sort_unstable_by_key(|span| span.from);
    let mut joined: Vec<Span> = Vec::new();
    for span in spans {
        match joined.last_mut() {
            Some(last) if span.from <= last.to + LONGEST_JOINED_GAP => *last = last.joined(span),
            _ => joined.push(span),
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::{DAY, MINUTE, START};

    #[test]
    fn only_near_stretches_are_joined() {
        let spans = [START + DAY, START, START + 10 * MINUTE].map(Span::at);
        let near = Span::new(START, (START + 10 * MINUTE).next());
        assert_eq!(join_near(spans.to_vec()), [near, Span::at(START + DAY)]);
    }
}
