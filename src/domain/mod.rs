//! What a station, a sample and a rain total are, and the rules they follow. No I/O.

/// An enum whose variants have fixed names, the same in the API, the database and the message files.
macro_rules! named_enum {
    ($(#[$meta:meta])* pub enum $type:ident { $($(#[$note:meta])* $variant:ident = $name:tt),+ $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        pub enum $type { $($(#[$note])* #[serde(rename = $name)] $variant),+ }

        impl $crate::domain::Named for $type {
            const ALL: &'static [Self] = &[$(Self::$variant),+];

            fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }
    };
}

pub trait Named: Copy + 'static {
    const ALL: &'static [Self];

    fn name(self) -> &'static str;

    fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|variant| variant.name() == name)
    }
}

#[macro_use]
mod id;

pub mod account;
pub mod agenda;
pub mod alarm;
pub mod backfill;
pub mod calendar;
pub mod calibration;
pub mod change;
pub mod channel;
pub mod command;
pub mod completeness;
pub mod condition;
pub mod correction;
pub mod coverage;
pub mod device;
pub mod drift;
pub mod import;
pub mod ingest;
pub mod intent;
pub mod json;
pub mod latest;
pub mod levels;
pub mod lockout;
pub mod notice;
pub mod number;
pub mod office;
pub mod pace;
pub mod place;
pub mod quality;
pub mod rain;
pub mod rating;
pub mod reading;
pub mod refusal;
pub mod replacement;
pub mod report;
pub mod sample;
pub mod serial_server;
pub mod station;
pub mod summary;
pub mod tiles;
pub mod time;
pub mod traffic;
pub mod trend;
pub mod unit;
