//! What the next reading of a station needs to know of those before it. All of it can be read again from the database.

use super::neighbours::Neighbours;
use crate::domain::alarm::Key;
use crate::domain::alarm::measure::Window;
use crate::domain::latest::Stamp;
use crate::domain::rain::Counter;
use crate::domain::sample::{Latest, Point};
use crate::domain::time::{HOUR, Timestamp};

#[derive(Clone, Debug)]
pub struct State {
    /// In the order of the station's channels.
    pub channels: Box<[ChannelState]>,
    /// Each tip counter whose last readings left nothing in doubt, with its channel's place.
    pub counters: Vec<(usize, Counter)>,
    /// Each channel with quality tests whose last samples passed them.
    pub neighbours: Vec<(usize, Neighbours)>,
    pub windows: Vec<(Key, Window)>,
    /// The watches that have an alarm, or are waiting out a delay.
    pub busy: Vec<Key>,
    /// Up to this time, a sample that is not live may meet a correction, a staff reading or another unit's records.
    pub reviewed_until: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ChannelState {
    pub newest: Option<Stamp>,
    pub last_value: Option<Point>,
    /// From this hour on, the channel holds samples that do not count as its latest, such as those of a wrong clock.
    pub occupied_hour: Option<i32>,
    /// Its checkpoint is of the newest sample's hour, and says that later samples of that hour count.
    pub is_open: bool,
}

impl ChannelState {
    pub fn new(latest: Option<&Latest>, occupied_hour: Option<i64>) -> Self {
        Self {
            newest: latest.map(|latest| Stamp::of(&latest.sample)),
            last_value: latest.and_then(|latest| latest.last_value),
            occupied_hour: occupied_hour.map(|hour| hour as i32),
            is_open: false,
        }
    }

    pub(super) fn is_free_at(&self, time: Timestamp) -> bool {
        self.occupied_hour.is_none_or(|hour| time.period_number(HOUR) < i64::from(hour))
    }
}
