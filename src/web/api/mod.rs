//! The REST API, a file a resource.

mod alarm_rules;
mod alarms;
mod audit;
mod backfills;
mod changes;
mod commands;
mod corrections;
mod coverage;
mod diagnosis;
pub mod docs;
mod duty_log;
mod exports;
mod frames;
mod health;
mod imports;
mod instruments;
mod layers;
mod links;
mod list;
mod metrics;
mod new_devices;
mod notices;
mod office;
mod pictures;
mod ratings;
mod relays;
mod replacements;
mod reports;
mod samples;
mod serial_servers;
mod silences;
mod station_imports;
mod stations;
mod tiles;
mod tokens;
mod trends;
mod users;

use serde::{Serialize, Serializer};
use utoipa::ToSchema;

pub use self::docs::description;
use super::routes::Routes;
use crate::domain::time::{Timestamp, rfc3339};

pub fn add(routes: &mut Routes) {
    stations::add(routes);
    samples::add(routes);
    changes::add(routes);
    trends::add(routes);
    ratings::add(routes);
    corrections::add(routes);
    reports::add(routes);
    imports::add(routes);
    station_imports::add(routes);
    exports::add(routes);
    alarms::add(routes);
    silences::add(routes);
    alarm_rules::add(routes);
    coverage::add(routes);
    notices::add(routes);
    duty_log::add(routes);
    commands::add(routes);
    relays::add(routes);
    backfills::add(routes);
    links::add(routes);
    frames::add(routes);
    pictures::add(routes);
    new_devices::add(routes);
    replacements::add(routes);
    diagnosis::add(routes);
    instruments::add(routes);
    serial_servers::add(routes);
    layers::add(routes);
    tiles::add(routes);
    office::add(routes);
    users::add(routes);
    tokens::add(routes);
    audit::add(routes);
    health::add(routes);
    metrics::add(routes);
    docs::add(routes);
}

/// An instant, in RFC 3339.
#[derive(Clone, Copy, Debug, ToSchema)]
#[schema(value_type = String, format = DateTime, example = "2026-07-01T00:00:00Z")]
pub struct Time(pub Timestamp);

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&rfc3339(self.0))
    }
}
