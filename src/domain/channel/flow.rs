//! Which of a station's channels give its discharge, its inflow, its outflow and its storage.

use super::{Channel, ChannelSpec, Quantity};
use crate::domain::refusal::Refusals;

named_enum! {
    pub enum Direction { Inflow = "inflow", Outflow = "outflow" }
}

/// Something that a station may both measure and work out by a rating.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Of the channels that have no direction.
    Discharge,
    Inflow,
    Outflow,
    Storage,
}

impl Role {
    pub const ALL: [Self; 4] = [Self::Discharge, Self::Inflow, Self::Outflow, Self::Storage];

    pub fn of(channel: &ChannelSpec) -> Option<Self> {
        match (channel.quantity, channel.direction) {
            (Quantity::Discharge, None) => Some(Self::Discharge),
            (Quantity::Discharge, Some(Direction::Inflow)) => Some(Self::Inflow),
            (Quantity::Discharge, Some(Direction::Outflow)) => Some(Self::Outflow),
            (Quantity::Storage, _) => Some(Self::Storage),
            _ => None,
        }
    }

    /// The first measured channel and the first rated one, in the station's order. Take the first that has a value.
    /// A second measured channel is of some other water, such as a canal, so it never stands in.
    pub fn channels(self, all: &[Channel]) -> Vec<&Channel> {
        let mut fitting = all.iter().filter(|channel| Self::of(&channel.spec) == Some(self));
        let Some(first) = fitting.next() else { return Vec::new() };
        let other = fitting.find(|channel| is_rated(&channel.spec) != is_rated(&first.spec));
        std::iter::once(first).chain(other).collect()
    }
}

fn is_rated(channel: &ChannelSpec) -> bool {
    channel.derived_from.is_some()
}

/// With two gates that were each called the outflow, reports would give one of them as the whole.
pub fn check_directions(channels: &[ChannelSpec], found: &mut Refusals) {
    for (index, channel) in channels.iter().enumerate().filter(|(_, channel)| channel.direction.is_some()) {
        let is_rival =
            |other: &ChannelSpec| other.direction == channel.direction && is_rated(other) == is_rated(channel);
        let is_taken = channels.iter().take(index).any(is_rival);
        found.require(!is_taken, &format!("channels[{index}].direction"), "err-direction-taken");
    }
}
