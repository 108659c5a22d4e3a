//! Finds the inputs of another kind of device that a station's channels could go on from.

use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::device::{Device, SourceKind};
use crate::domain::reading::Reading;
use crate::domain::station::StationType;

/// A level that is further than this from the station's last may be on another datum.
const MAX_STEP_METRES: f64 = 2.0;

/// Whether a channel is wired to an input that this device does not have.
pub fn is_stranded(channel: &ChannelSpec, device: &Device) -> bool {
    channel.source.as_deref().is_some_and(|source| device.source_kind(source).is_none())
}

/// `channel` on the device's input for its quantity. `None` unless it is the station's only such channel, and the
/// device has exactly one such input in the same unit. `heard` is the device's last readings, oldest first.
pub fn propose(channel: &ChannelSpec, all: &[ChannelSpec], device: &Device, heard: &[Reading]) -> Option<ChannelSpec> {
    let is_alike = |other: &&ChannelSpec| other.source.is_some() && other.quantity == channel.quantity;
    if matches!(channel.quantity, Quantity::State | Quantity::Other) || all.iter().filter(is_alike).count() != 1 {
        return None;
    }
    let offered = device.channels_for(heard, StationType::River);
    let alike: Vec<_> = offered.iter().filter(is_alike).collect();
    let [input] = alike[..] else { return None };
    if input.unit() != channel.unit() {
        return None;
    }
    let mut rewired = channel.clone();
    rewired.source = input.source.clone();
    rewired.scale = input.scale;
    rewired.offset = input.offset;
    rewired.current_loop = input.current_loop;
    rewired.voltage_input = input.voltage_input;
    rewired.no_value = input.no_value;
    Some(rewired)
}

/// Whether a proposal needs nobody to check it: the device sends the value in its unit, and a level is seen to go on
/// from the station's `last`.
pub fn is_certain(proposal: &ChannelSpec, device: &Device, heard: &[Reading], last: Option<f64>) -> bool {
    let Some(source) = proposal.source.as_deref() else { return false };
    if !matches!(device.source_kind(source), Some(SourceKind::Measured | SourceKind::Depth)) {
        return false;
    }
    if proposal.quantity != Quantity::Stage {
        return true;
    }
    let Some(last) = last else { return true };
    let raw = heard.iter().rev().find_map(|reading| reading.values.get(source));
    raw.is_some_and(|raw| {
        let step = proposal.calibration().scaled(*raw) - last;
        step.abs() * proposal.metres_per_unit() <= MAX_STEP_METRES
    })
}
