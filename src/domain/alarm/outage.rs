//! The stations that have missed a report, and whether they are enough for an outage.
//!
//! An outage's subject is the time at which it was noticed. It speaks only for stations that were last heard before
//! then, so one that fails later rings for itself, and a second wave is a second outage.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::OUTAGE_STATIONS;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;

/// An outage must also be of one in so many of the stations that report.
const OUTAGE_SHARE: usize = 50;

/// A station has missed a report, and has not rung for it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Absence {
    pub last: Timestamp,
    pub is_overdue: bool,
}

/// The counts of the absent stations that one outage speaks for, or would.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wave {
    pub absent: usize,
    overdue: usize,
}

/// It keeps the waves counted, so a look at a few stations costs the same however many others are absent.
#[derive(Debug, Default)]
pub struct RollCall {
    /// Those from which reports are expected.
    expected: HashSet<StationId>,
    absent: BTreeMap<StationId, Absence>,
    /// By the subjects of the active outages.
    waves: BTreeMap<Timestamp, Wave>,
    /// Those that were last heard after every active outage was noticed.
    next_wave: Wave,
}

impl RollCall {
    /// For a station from which reports are expected.
    pub fn mark(&mut self, station: StationId, absence: Option<Absence>) {
        self.strike(station);
        self.expected.insert(station);
        if let Some(absence) = absence {
            self.absent.insert(station, absence);
            let wave = self.wave_of(absence);
            wave.absent += 1;
            wave.overdue += usize::from(absence.is_overdue);
        }
    }

    /// For a station from which nothing is expected, or that is gone.
    pub fn strike(&mut self, station: StationId) {
        self.expected.remove(&station);
        if let Some(absence) = self.absent.remove(&station) {
            let wave = self.wave_of(absence);
            wave.absent -= 1;
            wave.overdue -= usize::from(absence.is_overdue);
        }
    }

    fn wave_of(&mut self, absence: Absence) -> &mut Wave {
        self.waves.range_mut(absence.last..).next().map_or(&mut self.next_wave, |(_, wave)| wave)
    }

    /// Takes the subjects of the active outages. It counts again only if they are others than before.
    pub fn set_outages(&mut self, outages: &BTreeSet<Timestamp>) {
        if self.waves.keys().eq(outages) {
            return;
        }
        self.waves = outages.iter().map(|noticed| (*noticed, Wave::default())).collect();
        self.next_wave = Wave::default();
        for (station, absence) in std::mem::take(&mut self.absent) {
            self.mark(station, Some(absence));
        }
    }

    pub fn expected(&self) -> impl Iterator<Item = StationId> {
        self.expected.iter().copied()
    }

    pub fn absence(&self, station: StationId) -> Option<Absence> {
        self.absent.get(&station).copied()
    }

    /// The fewest absent stations that are an outage.
    pub fn quorum(&self) -> usize {
        OUTAGE_STATIONS.max(self.expected.len() / OUTAGE_SHARE)
    }

    pub fn is_outage(&self, wave: Wave) -> bool {
        wave.absent >= self.quorum() && wave.overdue > 0
    }

    /// With the subject of each one's outage.
    pub fn waves(&self) -> impl Iterator<Item = (Timestamp, Wave)> {
        self.waves.iter().map(|(noticed, wave)| (*noticed, *wave))
    }

    pub fn next_wave(&self) -> Wave {
        self.next_wave
    }

    pub fn of_next_wave(&self) -> impl Iterator<Item = (StationId, Absence)> {
        let newest = self.waves.keys().next_back().copied();
        let all = self.absent.iter().map(|(station, absence)| (*station, *absence));
        all.filter(move |(_, absence)| newest.is_none_or(|noticed| absence.last > noticed))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::time::{HOUR, START};

    fn is_outage(expected: i64, absent: i64, overdue: i64) -> bool {
        let mut roll = RollCall::default();
        for number in 0..expected {
            let absence = Absence { last: START, is_overdue: number < overdue };
            roll.mark(StationId(number), (number < absent).then_some(absence));
        }
        roll.is_outage(roll.next_wave())
    }

    #[test]
    fn outage_takes_five_stations() {
        assert!(!is_outage(10, 4, 4));
        assert!(is_outage(10, 5, 1));
    }

    #[test]
    fn outage_takes_its_share_of_a_large_network() {
        assert!(!is_outage(1_000, 19, 19));
        assert!(is_outage(1_000, 20, 1));
    }

    #[test]
    fn outage_takes_an_overdue_station() {
        assert!(!is_outage(10, 10, 0));
    }

    #[test]
    fn later_failure_is_of_the_next_wave() {
        let mut roll = RollCall::default();
        roll.mark(StationId(1), Some(Absence { last: START, is_overdue: true }));
        roll.mark(StationId(2), Some(Absence { last: START + 2 * HOUR, is_overdue: true }));
        roll.set_outages(&BTreeSet::from([START + HOUR]));
        assert_eq!(roll.waves().map(|(_, wave)| wave.absent).collect::<Vec<_>>(), [1]);
        assert_eq!(roll.of_next_wave().map(|(station, _)| station).collect::<Vec<_>>(), [StationId(2)]);
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn counts_are_those_of_a_scan(steps in prop::collection::vec(
            (0..8i64, prop::option::of((0..6i64, any::<bool>())), prop::option::of(prop::collection::btree_set(0..6i64, 0..3))),
            0..40,
        )) {
            let mut roll = RollCall::default();
            let mut absences = BTreeMap::new();
            let mut outages = BTreeSet::new();
            for (station, absence, new_outages) in steps {
                let absence = absence.map(|(hour, is_overdue)| Absence { last: START + hour * HOUR, is_overdue });
                roll.mark(StationId(station), absence);
                absences.insert(station, absence);
                if let Some(hours) = new_outages {
                    outages = hours.into_iter().map(|hour| START + hour * HOUR).collect();
                }
                roll.set_outages(&outages);

                let count = |subject: Option<Timestamp>| {
                    let speaker = |absence: &Absence| outages.iter().copied().find(|noticed| *noticed >= absence.last);
                    let own: Vec<_> = absences.values().flatten().filter(|absence| speaker(absence) == subject).collect();
                    Wave { absent: own.len(), overdue: own.iter().filter(|absence| absence.is_overdue).count() }
                };
                let scanned: Vec<_> = outages.iter().map(|noticed| (*noticed, count(Some(*noticed)))).collect();
                prop_assert_eq!(roll.waves().collect::<Vec<_>>(), scanned);
                prop_assert_eq!(roll.next_wave(), count(None));
                prop_assert_eq!(roll.of_next_wave().count(), count(None).absent);
            }
        }
    }
}
