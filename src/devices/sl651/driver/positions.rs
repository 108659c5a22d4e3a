//! How each station's pumps, valves and gates stand, for as long as that can be relied on.

use std::collections::HashMap;
use std::sync::Mutex;

use crate::devices::sl651::settings::banks::{Bank, Positions};
use crate::domain::reading::RawValues;
use crate::domain::station::StationId;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::service::lock;

/// Somebody at the pump house may have worked them since.
const FRESH_FOR: TimeDelta = TimeDelta::minutes(5);

/// When something was last learnt of a bank, and how that left it.
type Entry = (Timestamp, Option<Positions>);

#[derive(Default)]
pub struct Known(Mutex<HashMap<(StationId, Bank), Entry>>);

impl Known {
    /// What a station said at `time`. If that is older than what is known and says otherwise, neither is trusted.
    pub fn hear(&self, station: StationId, bank: Bank, time: Timestamp, positions: &Positions) {
        let mut all = lock(&self.0);
        let entry = all.entry((station, bank)).or_insert((time, None));
        if time >= entry.0 {
            *entry = (time, Some(positions.clone()));
        }
        entry.1.take_if(|known| known != positions);
    }

    /// For a command that leaves, with `None`, and for its outcome.
    pub fn set(&self, station: StationId, bank: Bank, time: Timestamp, positions: Option<Positions>) {
        lock(&self.0).insert((station, bank), (time, positions));
    }

    /// Forgets what a later report's counts of units, or its bit for a stopped pump, say is no longer so.
    pub fn compare(&self, station: StationId, values: &RawValues) {
        let is_stopped = values.get("45").is_some_and(|word| *word as u32 >> 10 & 1 == 1);
        for (bank, count) in [
            (Bank::Pumps, values.get("19").copied().or(is_stopped.then_some(0.0))),
            (Bank::Gates, values.get("0C").copied()),
        ] {
            if let Some(count) = count.filter(|count| count.is_finite())
                && let Some((_, known)) = lock(&self.0).get_mut(&(station, bank))
            {
                known.take_if(|known| known.on.iter().filter(|on| **on).count() as f64 != count);
            }
        }
    }

    pub fn fresh(&self, station: StationId, bank: Bank, now: Timestamp) -> Option<Positions> {
        lock(&self.0)
            .get(&(station, bank))
            .filter(|(time, _)| (TimeDelta::ZERO..=FRESH_FOR).contains(&(now - *time)))?
            .1
            .clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::MINUTE;

    #[test]
    fn positions_are_fresh_only_if_recent_and_undisputed() {
        let [off, on] = [false, true].map(|on| Positions { on: vec![on; 8], openings: Vec::new() });
        let (known, bank) = (Known::default(), Bank::Pumps);
        let station = StationId(1);
        let start = Timestamp::EPOCH;
        known.hear(station, bank, start + MINUTE, &on);
        assert_eq!(
            [start, start + 6 * MINUTE, start.next() + 6 * MINUTE].map(|now| known.fresh(station, bank, now).is_some()),
            [false, true, false]
        );
        known.hear(station, bank, start, &on);
        assert_eq!(known.fresh(station, bank, start + MINUTE), Some(on.clone()));
        known.hear(station, bank, start, &off);
        assert_eq!(known.fresh(station, bank, start + MINUTE), None);
        known.set(station, bank, start + 2 * MINUTE, None);
        known.hear(station, bank, start + MINUTE, &on);
        assert_eq!(known.fresh(station, bank, start + 2 * MINUTE), None, "that was said before the command");
    }
}
