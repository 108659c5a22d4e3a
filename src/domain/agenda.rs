//! A queue of due times, with at most one for each thing.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use super::time::{EARLIEST, Timestamp};

#[derive(Debug)]
pub struct Agenda<K> {
    times: HashMap<K, Timestamp>,
    order: BTreeSet<(Timestamp, K)>,
}

impl<K> Default for Agenda<K> {
    fn default() -> Self {
        Self { times: HashMap::new(), order: BTreeSet::new() }
    }
}

impl<K: Copy + Hash + Ord> Agenda<K> {
    /// Makes it due at `time`, unless it is due sooner.
    pub fn add(&mut self, key: K, time: Timestamp) {
        if self.times.get(&key).is_some_and(|known| *known <= time) {
            return;
        }
        self.remove(key);
        self.times.insert(key, time);
        self.order.insert((time, key));
    }

    /// Makes it due, whatever the clock shows.
    pub fn add_now(&mut self, key: K) {
        self.add(key, EARLIEST);
    }

    pub fn remove(&mut self, key: K) {
        if let Some(time) = self.times.remove(&key) {
            self.order.remove(&(time, key));
        }
    }

    /// Earliest first. They stay until they are removed, so work that fails is not forgotten.
    pub fn due(&self, now: Timestamp) -> impl Iterator<Item = K> {
        self.order.iter().take_while(move |(time, _)| *time <= now).map(|(_, key)| *key)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn gives_what_a_scan_gives(steps in prop::collection::vec((0..8u8, prop::option::of(0..20i64), 0..20i64), 0..60)) {
            let mut agenda = Agenda::default();
            let mut plain = BTreeMap::<u8, i64>::new();
            for (key, time, now) in steps {
                if let Some(time) = time {
                    agenda.add(key, Timestamp::from_millis(time));
                    let known = plain.entry(key).or_insert(time);
                    *known = time.min(*known);
                } else {
                    agenda.remove(key);
                    plain.remove(&key);
                }
                let mut scanned: Vec<_> = plain.keys().copied().filter(|key| plain[key] <= now).collect();
                scanned.sort_by_key(|key| plain[key]);
                prop_assert_eq!(agenda.due(Timestamp::from_millis(now)).collect::<Vec<_>>(), scanned);
            }
        }
    }
}
