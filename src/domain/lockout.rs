//! A lock-out, and which relays it holds.
//!
//! It is made through a channel, but belongs to the relay. Any other channel or station that leads to the same
//! output of the same device is locked out too.

use super::channel::ChannelId;
use super::intent::Version;
use super::station::{Station, StationId};
use super::time::Timestamp;

/// One output of one device, as its login, unit and coil.
pub type Output = String;

#[derive(Clone, Debug)]
pub struct Lockout {
    pub station: StationId,
    /// It cannot be rewired or deleted while it is locked out, so it keeps naming the relay.
    pub channel: ChannelId,
    pub reason: String,
    pub by: String,
    pub time: Timestamp,
    /// Those of devices that were taken from the station since. They may still be wired to the machinery.
    pub past_outputs: Vec<Output>,
}

impl Station {
    pub fn output_of(&self, relay: u32) -> Option<Output> {
        let device = self.spec.device.as_ref()?;
        let dial_in = device.dial_in()?;
        Some(format!("{} unit {} coil {}", dial_in.login.to_text(), dial_in.unit, device.coil(relay)))
    }

    /// Whether "off" only stops something. Closing a gate or a valve moves machinery, as opening it does.
    pub fn off_is_safe(&self, relay: u32) -> bool {
        let mut wired = self.channels.iter().filter(|channel| channel.spec.relay() == Some(relay));
        wired.all(|channel| channel.spec.source_info().off_is_safe)
    }
}

/// A lock-out, placed by its station's settings as they are now.
#[derive(Clone, Debug)]
pub struct Placed {
    pub lockout: Lockout,
    relay: u32,
    outputs: Vec<Output>,
}

impl Placed {
    /// `owner` is the station at which it was made.
    pub fn new(lockout: Lockout, owner: &Station) -> Option<Self> {
        let relay = owner.channel_by_id(lockout.channel)?.spec.relay()?;
        let mut outputs = lockout.past_outputs.clone();
        if let Some(output) = owner.output_of(relay)
            && !outputs.contains(&output)
        {
            outputs.push(output);
        }
        Some(Self { lockout, relay, outputs })
    }

    pub fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    pub fn holds(&self, station: &Station, relay: u32) -> bool {
        let is_own = station.id == self.lockout.station && relay == self.relay;
        is_own || station.output_of(relay).is_some_and(|output| self.outputs.contains(&output))
    }

    /// Whether bytes on this station's link could reach the relay. All the units on a line share its login.
    pub fn is_on_line_of(&self, station: &Station) -> bool {
        let shares_line = station.dial_in().is_some_and(|dial_in| {
            let line = format!("{} unit ", dial_in.login.to_text());
            self.outputs.iter().any(|output| output.starts_with(&line))
        });
        shares_line || station.id == self.lockout.station
    }
}

/// The version of what a command or a release rests on: which output this is, and who has locked it out.
pub fn relay_version(station: &Station, relay: u32, locks: &[Placed]) -> Version {
    let held: Vec<_> = locks
        .iter()
        .filter(|lock| lock.holds(station, relay))
        .map(|Placed { lockout, .. }| (lockout.channel, lockout.time, &lockout.by, &lockout.reason))
        .collect();
    let control = station.control_of(relay).map(|channel| channel.id);
    Version::of((station.id, relay, control, station.output_of(relay), held))
}
