//! The channels that a row of a list gives its station.
//!
//! A station should end with the same channels whether one list describes it, or several do bit by bit.

use crate::domain::Named;
use crate::domain::channel::{Channel, ChannelSpec, Quantity};
use crate::domain::device::Device;
use crate::domain::number::tidy;
use crate::domain::station::{Station, StationSpec, StationType};
use crate::domain::unit::Unit;

/// With the defaults filled in, as it would be stored.
fn checked(mut channel: ChannelSpec) -> ChannelSpec {
    channel.check(None);
    channel
}

fn plain(quantity: Quantity) -> ChannelSpec {
    checked(ChannelSpec { key: quantity.name().to_owned(), quantity, ..ChannelSpec::default() })
}

/// What a new station gets: its device's usual channels, or else the one that its type stands for.
/// `measures` says which levels, rain and so on it has, in place of those.
pub fn usual(spec: &StationSpec, measures: Option<&[Quantity]>) -> Vec<ChannelSpec> {
    let typical = [if spec.kind == StationType::Rain { Quantity::Rain } else { Quantity::Stage }];
    let Some(device) = &spec.device else {
        return measures.unwrap_or(&typical).iter().copied().map(plain).collect();
    };
    let kind = if measures.is_some() { StationType::River } else { spec.kind };
    let mut channels: Vec<_> = device.usual_channels(kind).into_iter().map(checked).collect();
    if let Some(measures) = measures {
        channels.retain(|each| {
            measures.contains(&each.quantity) || !matches!(each.quantity, Quantity::Stage | Quantity::Rain)
        });
        let lacking = measures.iter().filter(|quantity| channels.iter().all(|each| each.quantity != **quantity));
        channels.extend(lacking.copied().map(plain).collect::<Vec<_>>());
    }
    channels
}

/// The channels that `wanted` has no place for, or has with another input.
pub fn outdated<'a>(
    old: &'a Station,
    wanted: &[ChannelSpec],
    new: &StationSpec,
    has_measures: bool,
) -> Vec<&'a Channel> {
    let is_unwanted = |channel: &ChannelSpec| {
        let is_concerned =
            matches!(channel.quantity, Quantity::Stage | Quantity::Rain) && channel.derived_from.is_none();
        let is_asked = has_measures || old.spec.kind != new.kind;
        is_concerned && is_asked && wanted.iter().all(|other| other.quantity != channel.quantity)
    };
    let is_stray = |channel: &ChannelSpec| {
        channel
            .source
            .as_ref()
            .zip(new.device.as_ref())
            .is_some_and(|(source, device)| device.source_kind(source).is_none())
    };
    old.channels.iter().filter(|channel| is_unwanted(&channel.spec) || is_stray(&channel.spec)).collect()
}

/// Whether it is still as a list made it, and nothing else names it. Its samples are for the caller to look for.
pub fn is_untouched(station: &Station, channel: &Channel) -> bool {
    let spec = &*channel.spec;
    let of_device = station.spec.device.iter().flat_map(|device| device.usual_channels(StationType::River));
    let is_as_made = of_device.map(checked).chain([plain(spec.quantity)]).any(|made| made == *spec);
    let has_rule = station.rules.iter().any(|rule| rule.spec.channel.as_ref() == Some(&spec.key));
    is_as_made && !has_rule && station.derived_from(channel).next().is_none()
}

/// Whether its device feeds any of its channels.
pub fn is_wired(device: &Device, channels: &[ChannelSpec]) -> bool {
    channels.iter().filter_map(|channel| channel.source.as_deref()).any(|source| device.source_kind(source).is_some())
}

/// Gives `channel` the input and the scale of `usual`, in the channel's own unit. Says whether that could be done.
fn wire(channel: &mut ChannelSpec, usual: &ChannelSpec) -> bool {
    let factor = match Unit::length(usual.unit()).zip(Unit::length(channel.unit())) {
        Some((from, to)) => from / to,
        None if usual.unit() == channel.unit() => 1.0,
        None => return false,
    };
    channel.source.clone_from(&usual.source);
    channel.scale = usual.scale.map(|scale| tidy(scale * factor));
    channel.offset = usual.offset.map(|offset| tidy(offset * factor));
    channel.current_loop = usual.current_loop;
    channel.no_value = usual.no_value;
    true
}

/// Adds what `channels` lack of `wanted`. With `wiring`, those that have no input get theirs, and keep their history.
/// Gives the keys of the channels that now have an input for the first time.
pub fn complete(channels: &mut Vec<ChannelSpec>, wanted: Vec<ChannelSpec>, wiring: bool) -> Vec<String> {
    let mut wired = Vec::new();
    let had = channels.len();
    for usual in wanted {
        if usual.source.is_some() && channels.iter().any(|channel| channel.source == usual.source) {
            continue;
        }
        // A device may have several temperatures, but a station has one level, whatever its key.
        let is_single = matches!(usual.quantity, Quantity::Stage | Quantity::Rain) || usual.source.is_none();
        let is_alike =
            |channel: &&mut ChannelSpec| channel.quantity == usual.quantity && (is_single || channel.key == usual.key);
        if let Some(channel) = channels.iter_mut().take(had).find(is_alike) {
            if wiring && usual.source.is_some() && channel.is_entered() && wire(channel, &usual) {
                wired.push(channel.key.clone());
            }
        } else if channels.iter().all(|channel| channel.key != usual.key) {
            if usual.source.is_some() {
                wired.push(usual.key.clone());
            }
            channels.push(usual);
        }
    }
    wired
}
