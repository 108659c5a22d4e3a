//! ICP DAS controllers that run the vendor's ISaGRAF program.

pub mod codec;
pub mod driver;
pub mod settings;
pub mod simulator;
