//! The Yuneng W02G.

pub mod codec;
pub mod driver;
pub mod settings;
pub mod simulator;
