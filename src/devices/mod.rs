//! The kinds of device. Each has a folder, and a line in the list below. No lower layer names one.

pub mod isagraf;
mod line;
pub mod modbus;
pub mod sl651;
#[cfg(test)]
mod tests;
pub mod w02g;

use crate::domain::device::DeviceKind;
use crate::gateway::driver::Drivers;
use crate::protocol::codec::Codec;
use crate::simulator::Simulator;

/// Gives each lower layer the part of every kind that it asks for.
macro_rules! kinds {
    ($($kind:ident,)+) => {
        pub const KINDS: &[DeviceKind] = &[$($kind::settings::KIND),+];
        pub const CODECS: &[&dyn Codec] = &[$($kind::codec::CODEC),+];
        pub const SIMULATORS: &[&dyn Simulator] = &[$($kind::simulator::SIMULATOR),+];

        pub fn drivers() -> Drivers {
            Drivers(vec![$($kind::driver::new()),+])
        }
    };
}

// The station form and the API list them in this order, and a new station starts with the first.
kinds! {
    w02g,
    sl651,
    isagraf,
    modbus,
}
