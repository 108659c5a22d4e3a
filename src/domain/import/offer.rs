//! A file's values on their way into the record.

use serde::{Deserialize, Serialize};

use crate::domain::sample::Sample;
use crate::domain::time::TimeDelta;

#[derive(Clone, Copy, Debug)]
pub struct Offer {
    pub line: u64,
    pub sample: Sample,
    /// For rain, how long its period is. Zero if that is not known.
    pub length: TimeDelta,
}

/// How offers meet what is stored.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Terms {
    pub overwrite: bool,
    /// They are our own means or totals, which were worked out from corrected values and carry no flag to say so.
    pub are_corrected: bool,
}
