//! Whether a report must be written in its station's contact at once, or can be found again from its samples.

use crate::domain::channel::ChannelId;
use crate::domain::ingest::Outcome;
use crate::domain::reading::Reading;
use crate::domain::station::Station;
use crate::domain::time::Timestamp;

pub struct ContactState {
    pub last_reading: Option<Timestamp>,
    /// What the stored contact says, if this state wrote it.
    written: Option<Written>,
}

#[derive(Clone, Copy, PartialEq)]
struct Written {
    witness: ChannelId,
    /// A bit for each relay that was read, and one for each that was on, by its channel's place.
    relays_read: u64,
    relays_on: u64,
}

impl ContactState {
    pub fn new(last_reading: Option<Timestamp>) -> Self {
        Self { last_reading, written: None }
    }

    pub fn witness(&self) -> Option<ChannelId> {
        self.written.map(|written| written.witness)
    }

    /// Takes in the station's last reading, and says whether it must be written. Relays are shown by the raw numbers,
    /// so a change in those is written at once.
    pub fn advance(&mut self, station: &Station, reading: &Reading, outcome: &Outcome) -> bool {
        self.last_reading = Some(reading.time);
        let ends_with_reading =
            |place: &usize| outcome.samples_of(*place).last().is_some_and(|(_, sample)| sample.time == reading.time);
        let witness = (0..station.channels.len()).find(ends_with_reading).and_then(|place| station.channels.get(place));
        let before = self.written;
        self.written = witness.map(|witness| Written::new(station, reading, witness.id));
        self.written.is_none() || self.written != before
    }
}

impl Written {
    fn new(station: &Station, reading: &Reading, witness: ChannelId) -> Self {
        let mut written = Self { witness, relays_read: 0, relays_on: 0 };
        for (place, channel) in station.channels.iter().enumerate() {
            if channel.spec.relay().is_some()
                && let Some(raw) = channel.spec.source.as_deref().and_then(|source| reading.values.get(source))
            {
                written.relays_read |= u64::from(raw.is_finite()).rotate_left(place as u32);
                written.relays_on |= u64::from(*raw != 0.0).rotate_left(place as u32);
            }
        }
        written
    }
}
