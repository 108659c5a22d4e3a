//! Stations that speak SL 651-2014.

pub mod codec;
pub mod driver;
pub mod settings;
pub mod simulator;
