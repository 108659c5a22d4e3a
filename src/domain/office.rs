//! Settings that hold for the whole office.

use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intent::Version;
use super::json::null_as_default;
use super::notice::destination::parse_url;
use super::refusal::Refusals;
use super::tiles::Tiles;
use super::time::parse_zone;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Office {
    /// Shown at the top of every page.
    pub name: Option<String>,
    /// The IANA zone of stations that name none. Until one is chosen, days are UTC days.
    #[schema(example = "Asia/Shanghai")]
    pub time_zone: Option<String>,
    /// The local hour at which the rain day starts.
    #[schema(maximum = 23)]
    pub rain_day_hour: u32,
    /// The heaviest rain that is believed when a tip counter falls or jumps.
    pub max_rain_mm_per_minute: f64,
    /// The most rain that is believed between two readings, however far apart.
    pub max_rain_mm: f64,
    /// The room for all pictures. Beyond it, the station that has the most loses its oldest.
    pub picture_megabytes: u32,
    /// The address at which people reach these pages, for the links in notices.
    #[schema(example = "https://gauges.example.org")]
    pub public_url: Option<String>,
    /// Less room than this on the disk of a SQLite database is an alarm, and a fifth of it a critical one.
    pub min_free_megabytes: u32,
    /// A database of this size is an alarm, and a fifth more a critical one. Null is no limit.
    pub max_database_megabytes: Option<u32>,
    /// Older samples are deleted for good, and their hourly and daily summaries stay. Null keeps them all.
    #[schema(minimum = 40)]
    pub keep_samples_days: Option<u32>,
    /// The same for alarms that are over and acknowledged, commands, backfills and notices.
    #[schema(minimum = 40)]
    pub keep_events_days: Option<u32>,
    /// How often a backup is written to the backup folder. Null is never.
    pub backup_hours: Option<u32>,
    pub backups_kept: u32,
    #[serde(default, deserialize_with = "null_as_default")]
    pub tiles: Tiles,
}

impl Office {
    pub fn version(&self) -> Version {
        Version::of(self)
    }

    pub fn zone(&self) -> Option<Tz> {
        self.time_zone.as_deref().and_then(|name| name.parse().ok())
    }

    pub fn check(&mut self) -> Result<(), Refusals> {
        let mut found = Refusals::default();
        found.optional_line("name", &mut self.name, 60);
        check_zone(&mut self.time_zone, &mut found);
        found.between("rain_day_hour", Some(self.rain_day_hour), 0, 23);
        found.between("max_rain_mm_per_minute", Some(self.max_rain_mm_per_minute), 0.1, 1_000.0);
        found.between("max_rain_mm", Some(self.max_rain_mm), 1.0, 10_000.0);
        found.between("picture_megabytes", Some(self.picture_megabytes), 1, 1_000_000);
        found.between("min_free_megabytes", Some(self.min_free_megabytes), 1, 1_000_000_000);
        found.between("max_database_megabytes", self.max_database_megabytes, 1, 1_000_000_000);
        // Longer than the longest window of an alarm rule.
        found.between("keep_samples_days", self.keep_samples_days, 40, 100_000);
        found.between("keep_events_days", self.keep_events_days, 40, 100_000);
        found.between("backup_hours", self.backup_hours, 1, 744);
        found.between("backups_kept", Some(self.backups_kept), 1, 1_000);
        found.optional_line("public_url", &mut self.public_url, 200);
        if let Some(url) = self.public_url.as_deref().and_then(|url| found.take("public_url", parse_url(url))) {
            self.public_url = Some(url.origin().ascii_serialization());
        }
        found.nest("tiles", self.tiles.check());
        found.finish()
    }
}

/// Gives a `time_zone` field its proper spelling.
pub fn check_zone(name: &mut Option<String>, found: &mut Refusals) {
    name.take_if(|name| name.trim().is_empty());
    if let Some(zone) = name.as_deref().and_then(|name| found.take("time_zone", parse_zone(name))) {
        *name = Some(zone.name().to_owned());
    }
}
