//! One commit's changes, in their stored form.

use serde::{Deserialize, Serialize};

use crate::domain::change::Change;
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::{Span, TimeDelta, Timestamp};
use crate::store::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub station: StationId,
    pub channel: ChannelId,
    pub span: Span,
}

/// The same stretch of channels whose IDs follow one another. A whole report is usually one of these.
#[derive(Serialize, Deserialize)]
struct Run {
    station: StationId,
    first: ChannelId,
    count: u8,
    from: Timestamp,
    length: TimeDelta,
}

impl Run {
    fn span(&self) -> Span {
        Span::new(self.from, self.from + self.length)
    }

    fn is_followed_by(&self, next: &Stretch) -> bool {
        let is_next_channel = next.channel.0 == self.first.0 + i64::from(self.count);
        is_next_channel && next.station == self.station && next.span == self.span() && self.count < u8::MAX
    }
}

#[derive(Serialize, Deserialize)]
struct Stored {
    others: Vec<Change>,
    runs: Vec<Run>,
}

/// Each channel gets one stretch, which holds all that were given for it.
pub(super) fn encode(others: Vec<Change>, mut stretches: Vec<Stretch>) -> Result<Vec<u8>> {
    stretches.sort_unstable_by_key(|stretch| stretch.channel);
    let mut runs: Vec<Run> = Vec::new();
    for same_channel in stretches.chunk_by(|a, b| a.channel == b.channel) {
        let Some(mut stretch) = same_channel.first().copied() else { continue };
        for other in same_channel {
            stretch.span = stretch.span.joined(other.span);
        }
        match runs.last_mut() {
            Some(run) if run.is_followed_by(&stretch) => run.count += 1,
            _ => {
                let Stretch { station, channel, span } = stretch;
                runs.push(Run { station, first: channel, count: 1, from: span.from, length: span.length() });
            }
        }
    }
    postcard::to_allocvec(&Stored { others, runs }).map_err(|error| Error::Unreadable(error.to_string()))
}

/// Samples come last, so that a reader knows of their station by then. Gives `None` for damaged bytes.
pub(super) fn decode(bytes: &[u8]) -> Option<Vec<Change>> {
    let stored: Stored = postcard::from_bytes(bytes).ok()?;
    let mut changes = stored.others;
    for run in stored.runs {
        run.from.millis().checked_add(run.length.millis())?;
        for step in 0..i64::from(run.count) {
            let channel = ChannelId(run.first.0.checked_add(step)?);
            changes.push(Change::Samples { station: run.station, channel, span: run.span() });
        }
    }
    Some(changes)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn stretches_survive_storage(noted in prop::collection::vec((0..12i64, -2..2i64), 0..30)) {
            let mut stretches = Vec::new();
            let mut spans = BTreeMap::<i64, Span>::new();
            for (channel, time) in noted {
                let span = Span::at(Timestamp::from_millis(time));
                stretches.push(Stretch { station: StationId(channel / 4), channel: ChannelId(channel), span });
                spans.entry(channel).and_modify(|known| *known = known.joined(span)).or_insert(span);
            }
            let mut expected = vec![Change::AlarmRang];
            for (channel, span) in spans {
                expected.push(Change::Samples { station: StationId(channel / 4), channel: ChannelId(channel), span });
            }
            let bytes = encode(vec![Change::AlarmRang], stretches).unwrap();
            prop_assert_eq!(decode(&bytes), Some(expected));
        }

        #[test]
        fn damaged_entry_never_panics(bytes in prop::collection::vec(any::<u8>(), 0..60)) {
            decode(&bytes);
        }
    }
}
