//! Plain Modbus instruments.

pub mod codec;
mod dialler;
pub mod driver;
pub mod settings;
pub mod simulator;
