//! The kinds of device.

#[cfg(test)]
mod tests;

use crate::domain::device::{DeviceKind, isagraf, modbus, sl651, w02g};
use crate::gateway::driver::Drivers;
use crate::protocol::codec::Codec;
use crate::simulator::Simulator;
use crate::{gateway, protocol, simulator};

pub const KINDS: &[DeviceKind] = &[w02g::KIND, sl651::KIND, isagraf::KIND, modbus::KIND];
pub const CODECS: &[&dyn Codec] =
    &[protocol::w02g::CODEC, protocol::sl651::CODEC, protocol::isagraf::CODEC, protocol::instrument::CODEC];
pub const SIMULATORS: &[&dyn Simulator] = &[
    simulator::w02g::SIMULATOR,
    simulator::sl651::SIMULATOR,
    simulator::isagraf::SIMULATOR,
    simulator::radar::SIMULATOR,
];

pub fn drivers() -> Drivers {
    Drivers(vec![gateway::w02g::new(), gateway::sl651::new(), gateway::isagraf::new(), gateway::modbus::new()])
}
