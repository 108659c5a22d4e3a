//! A ZLAN module's block of parameters. Only documented settings are ever changed in it.

use std::net::Ipv4Addr;
use std::ops::Range;

use serde_json::{Map, Value, json};

use super::settings::{SETTINGS, Setting};
use crate::domain::device::{Device, DeviceKind};
use crate::domain::refusal::{Refusal, Refusals};

pub const LENGTH: usize = 167;
pub const ID: Range<usize> = 31..37;
/// The key, and the tail with the Wi-Fi password.
const SECRETS: [Range<usize>; 2] = [21..31, 115..LENGTH];
const FRAME_BYTES_UNTIL: u16 = 472;
#[rustfmt::skip]
const ABILITIES: [(usize, &[&str]); 2] = [
    (104, &["web_download", "dns", "realcom", "modbus_gateway", "serial_configuration", "dhcp", "storage_extension", "several_links"]),
    (112, &["io", "multicast", "several_destinations"]),
];

pub type Settings = Map<String, Value>;

/// Older firmware has a shorter one. Only tests can print it, so that it cannot reach a log.
#[derive(Clone, PartialEq)]
#[cfg_attr(test, derive(Debug))]
pub struct Block(Vec<u8>);

impl Block {
    pub fn new(bytes: &[u8]) -> Option<Self> {
        (ID.end..=LENGTH).contains(&bytes.len()).then(|| Self(bytes.to_vec()))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// What may be stored. It must never be written to a module.
    pub fn without_secrets(&self) -> Self {
        let keep =
            |(byte, place): (&u8, usize)| if SECRETS.iter().any(|secret| secret.contains(&place)) { 0 } else { *byte };
        Self(self.0.iter().zip(0..).map(keep).collect())
    }

    /// Its MAC, as 12 hex digits.
    pub fn id(&self) -> String {
        hex::encode_upper(&self.0[ID])
    }

    fn revision(&self) -> Option<u16> {
        self.0.get(103).map(|code| 383 + u16::from(*code))
    }

    pub fn firmware(&self) -> Option<String> {
        self.revision().map(|revision| format!("1.{revision}"))
    }

    /// Whether its data link is up.
    pub fn is_connected(&self) -> Option<bool> {
        self.0.get(61).map(|status| status & 1 == 1)
    }

    pub fn abilities(&self) -> Vec<&'static str> {
        let of = |(place, names): (usize, &'static [&'static str])| {
            let bits = self.0.get(place).copied().unwrap_or(0);
            names.iter().zip(0..).filter(move |(_, bit)| bits >> bit & 1 == 1).map(|(name, _)| *name)
        };
        ABILITIES.into_iter().flat_map(of).collect()
    }

    /// The settings that this module's firmware has.
    pub fn known(&self) -> impl Iterator<Item = &'static Setting> {
        let old = self.revision().is_some_and(|revision| revision < FRAME_BYTES_UNTIL);
        SETTINGS
            .iter()
            .filter(move |setting| setting.place().end <= self.0.len() && (old || !setting.name.starts_with("frame_")))
    }

    /// Null where it is unknown.
    pub fn get(&self, name: &str) -> Value {
        self.known()
            .find(|setting| setting.name == name)
            .map_or(Value::Null, |setting| setting.read(&self.0[setting.place()]))
    }

    pub fn settings(&self) -> Settings {
        SETTINGS.iter().map(|setting| (setting.name.to_owned(), self.get(setting.name))).collect()
    }

    /// Those of `wanted` that it does not have already.
    pub fn differences(&self, wanted: &Settings) -> Settings {
        let is_setting = |name: &str| SETTINGS.iter().any(|setting| setting.name == name);
        wanted
            .iter()
            .filter(|(name, value)| !is_setting(name) || self.get(name) != **value)
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect()
    }

    pub fn edited(&self, wanted: &Settings) -> Result<Self, Refusals> {
        let (mut edited, mut found) = (self.clone(), Refusals::default());
        for (name, value) in &self.differences(wanted) {
            let written = match self.known().find(|setting| setting.name == name) {
                Some(setting) => setting.write(&mut edited.0[setting.place()], value),
                None => Err(Refusal::new("err-module-setting")),
            };
            found.take(&name.chars().take(60).collect::<String>(), written);
        }
        found.finish().map(|()| edited)
    }

    pub fn address(&self, name: &str) -> Option<Ipv4Addr> {
        self.get(name).as_str()?.parse().ok()
    }

    /// The ways in which becoming `new` could cut the module off, as keys of the message files.
    pub fn risks(&self, new: &Self) -> Vec<&'static str> {
        let changes = |names: &[&str]| names.iter().any(|name| self.get(name) != new.get(name));
        let becomes = |name, value: bool| changes(&[name]) && new.get(name) == value;
        let network = |name| new.address(name).zip(new.address("mask")).map(|(address, mask)| address & mask);
        let lost_gateway = new.get("dhcp") == false
            && changes(&["ip", "mask", "gateway", "dhcp"])
            && network("ip") != network("gateway");
        let risks = [
            ("risk-address", changes(&["ip", "mask", "gateway", "dhcp", "dns"])),
            ("risk-gateway", lost_gateway),
            ("risk-link", changes(&["mode", "protocol", "port", "destination", "destination_ip", "destination_port"])),
            (
                "risk-reports",
                becomes("periodic_report", false)
                    || (changes(&["keep_alive_seconds"]) && new.get("keep_alive_seconds") == 0),
            ),
            ("risk-filter", becomes("broadcast_filter", true)),
            ("risk-password", becomes("needs_password", true)),
            ("risk-serial", changes(&["baud", "data_bits", "parity", "two_stop_bits", "flow_control"])),
        ];
        risks.into_iter().filter_map(|(key, applies)| applies.then_some(key)).collect()
    }

    /// The settings of a station that reads the instrument behind it, if its mode allows one.
    pub fn instrument(&self) -> Option<Device> {
        let (framing, scheme) = match self.get("protocol").as_str()? {
            "transparent" => ("rtu", "rtu+tcp"),
            "modbus_tcp" => ("tcp", "tcp"),
            _ => return None,
        };
        let kind = DeviceKind::with_registers();
        let settings = match self.get("mode").as_str()? {
            "tcp_server" => {
                json!({"kind": kind, "connect": format!("{scheme}://{}:{}", self.address("ip")?, self.get("port"))})
            }
            "tcp_client" => json!({"kind": kind, "login": format!("hex:{}", self.id()), "framing": framing}),
            _ => return None,
        };
        Device::from_json(settings).ok()
    }
}
