//! WaterML 2.0 measurement time series, as pairs of a time and a value.

pub(super) mod read;
mod spacing;
pub mod write;
