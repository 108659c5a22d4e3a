//! A place where things are measured.

use std::sync::Arc;

use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::Named;
use super::alarm::rule::Rule;
use super::calendar::Calendar;
use super::channel::{Channel, ChannelId, ChannelSpec, Quantity};
use super::command::CommandKind;
use super::device::Device;
use super::device::dial_in::DialIn;
use super::intent::Version;
use super::json::{self, null_as_default};
use super::levels::{self, FloodLimit};
use super::number::MAX_MAGNITUDE;
use super::office::{Office, check_zone};
use super::refusal::{Refusal, Refusals};
use super::time::{TimeDelta, Timestamp, local};
use crate::locale::Language;

id_type! { pub struct StationId; }

pub const MAX_CHANNELS: usize = 64;

named_enum! {
    #[derive(Default)]
    pub enum StationType {
        #[default]
        River = "river",
        Reservoir = "reservoir",
        Rain = "rain",
        Sluice = "sluice",
        Pump = "pump",
        Tide = "tide",
        Groundwater = "groundwater",
        Other = "other",
    }
}

/// A station as its users describe it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct StationSpec {
    /// Up to 32 letters, digits, `-` and `_`.
    #[schema(example = "60105400")]
    pub code: String,
    #[schema(example = "寸滩")]
    pub name: String,
    pub river: Option<String>,
    pub group: Option<String>,
    #[serde(rename = "type", default, deserialize_with = "null_as_default")]
    pub kind: StationType,
    /// WGS 84 degrees.
    pub latitude: Option<f64>,
    pub longitude: Option<f64>,
    /// An IANA zone. By default the office's.
    #[schema(example = "Asia/Shanghai")]
    pub time_zone: Option<String>,
    /// The name of the datum that this station's levels are on.
    pub datum: Option<String>,
    /// Held against the station's first stage channel, in its unit.
    pub warning_level: Option<f64>,
    pub guaranteed_level: Option<f64>,
    #[serde(default, deserialize_with = "null_as_default")]
    pub flood_limits: Vec<FloodLimit>,
    pub device: Option<Device>,
    /// Left out, the device's kind brings its usual channels.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channels: Option<Vec<ChannelSpec>>,
}

impl StationSpec {
    pub fn from_json(mut value: Value) -> Result<Self, Refusal> {
        if !value.is_object() {
            return Err(Refusal::new("err-json-object"));
        }
        // Read apart, because serde loses the name of a faulty field inside a tagged enum.
        let device = value.get_mut("device").map(Value::take).filter(|device| !device.is_null());
        let spec: Self = json::decode(value)?;
        let device = device.map(Device::from_json).transpose().map_err(|refusal| refusal.at("device"))?;
        Ok(Self { device, ..spec })
    }

    /// As anybody but an administrator may see it.
    pub fn without_secrets(mut self) -> Self {
        self.device = self.device.map(Device::without_secrets);
        self
    }

    /// This description with a JSON patch applied. Channels are matched by key, and none is removed.
    pub fn patched(&self, mut patch: Value) -> Result<Self, Refusal> {
        if !patch.is_object() {
            return Err(Refusal::new("err-json-object"));
        }
        let mut document = serde_json::json!(self);
        if let (Some(device), Some(change)) = (&self.device, patch.get("device")) {
            document["device"] = device.kept_under(change);
        }
        if let Some(Value::Array(changes)) = patch.get_mut("channels").map(Value::take) {
            let mut channels = self.channels.clone().unwrap_or_default();
            for (index, change) in changes.into_iter().enumerate() {
                let place = channels.iter().position(|channel| change["key"] == channel.key.as_str());
                let mut channel = place.map_or(Value::Null, |place| serde_json::json!(channels[place]));
                json::merge(&mut channel, change);
                let channel = json::decode(channel).map_err(|refusal| refusal.at(&format!("channels[{index}]")))?;
                match place {
                    Some(place) => channels[place] = channel,
                    None if channels.len() < MAX_CHANNELS => channels.push(channel),
                    None => return Err(Refusal::new("err-too-many").with("max", MAX_CHANNELS).at("channels")),
                }
            }
            patch["channels"] = serde_json::json!(channels);
        } else if patch.get("channels").is_some() {
            return Err(Refusal::new("err-json-list").at("channels"));
        }
        json::merge(&mut document, patch);
        Self::from_json(document)
    }

    /// Trims and fills in defaults, and says what is wrong.
    pub fn check(&mut self) -> Result<(), Refusals> {
        let mut found = Refusals::default();
        found.identifier("code", &mut self.code);
        found.line("name", &mut self.name, 100);
        found.optional_line("river", &mut self.river, 100);
        found.optional_line("group", &mut self.group, 100);
        found.optional_line("datum", &mut self.datum, 100);
        found.between("latitude", self.latitude, -90.0, 90.0);
        found.between("longitude", self.longitude, -180.0, 180.0);
        let missing = if self.latitude.is_none() { "latitude" } else { "longitude" };
        found.require(self.latitude.is_some() == self.longitude.is_some(), missing, "err-position");
        check_zone(&mut self.time_zone, &mut found);
        found.between("warning_level", self.warning_level, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        found.between("guaranteed_level", self.guaranteed_level, -MAX_MAGNITUDE, MAX_MAGNITUDE);
        let in_order = self.warning_level.zip(self.guaranteed_level).is_none_or(|(warning, top)| warning <= top);
        found.require(in_order, "guaranteed_level", "err-level-order");
        levels::check(&mut self.flood_limits, &mut found);
        if let Some(device) = &mut self.device {
            found.nest("device", device.check());
        }
        self.check_channels(&mut found);
        found.finish()
    }

    pub fn check_channels(&mut self, found: &mut Refusals) {
        let device = self.device.as_ref();
        let channels =
            self.channels.get_or_insert_with(|| device.map(|d| d.usual_channels(self.kind)).unwrap_or_default());
        if channels.len() > MAX_CHANNELS {
            return found.add("channels", Refusal::new("err-too-many").with("max", MAX_CHANNELS));
        }
        for (index, channel) in channels.iter_mut().enumerate() {
            found.nest(&format!("channels[{index}]"), channel.check(device));
        }
        for (index, channel) in channels.iter().enumerate() {
            let repeated = channels.iter().take(index).any(|other| other.key == channel.key);
            found.require(!repeated, &format!("channels[{index}].key"), "err-key-repeated");
            // Else a relay that is locked out under one name could be worked under the other.
            let twice = channels.iter().take(index).any(|other| other.controllable && other.relay() == channel.relay());
            found.require(
                !(channel.controllable && twice),
                &format!("channels[{index}].controllable"),
                "err-relay-twice",
            );
            if let Some(parent) = &channel.derived_from {
                let measured = channels.iter().any(|other| other.key == *parent && other.derived_from.is_none());
                found.require(measured, &format!("channels[{index}].derived_from"), "err-derived-from");
            }
        }
        super::channel::flow::check_directions(channels, found);
    }
}

#[derive(Clone, Debug)]
pub struct Station {
    pub id: StationId,
    /// Goes up with every change.
    pub revision: i64,
    /// Its `channels` are `None` here: see the field below, and [`Self::full_spec`].
    pub spec: StationSpec,
    pub channels: Vec<Channel>,
    /// Its own alarm rules, without those of its group.
    pub rules: Vec<Rule>,
}

impl Station {
    /// One that is not stored.
    pub fn stand_in(mut spec: StationSpec) -> Self {
        let channel = |spec| Channel {
            id: ChannelId::default(),
            spec: Arc::new(spec),
            past_calibrations: Vec::new(),
            counter_series: 0,
            rewired: None,
            ratings: Vec::new(),
        };
        let channels = spec.channels.take().unwrap_or_default().into_iter().map(channel).collect();
        Self { id: StationId::default(), revision: 0, spec, channels, rules: Vec::new() }
    }

    /// Of its settings, channels, ratings and own rules.
    pub fn version(&self) -> Version {
        Version::of((self.id, self.revision))
    }

    pub fn full_spec(&self) -> StationSpec {
        StationSpec { channels: Some(self.channels.iter().map(|c| (*c.spec).clone()).collect()), ..self.spec.clone() }
    }

    /// The name and the code.
    pub fn title(&self) -> String {
        format!("{} ({})", self.spec.name, self.spec.code)
    }

    /// A channel's own name; else its quantity, with its key where that alone would not tell it from the others.
    pub fn channel_title(&self, channel: &Channel, language: Language) -> String {
        self.title_of(&channel.spec, language)
    }

    /// The same for one that it may no longer have.
    pub fn title_of(&self, channel: &ChannelSpec, language: Language) -> String {
        let ChannelSpec { name, key, quantity, .. } = channel;
        let word = channel.word(language);
        let unnamed = self.channels.iter().filter(|other| other.spec.name.is_none());
        let alike =
            unnamed.filter(|other| other.spec.quantity == *quantity && other.spec.direction == channel.direction);
        let element = || channel.source_title(language);
        match name {
            Some(name) => name.clone(),
            None if matches!(quantity, Quantity::State | Quantity::Other) => element().unwrap_or_else(|| key.clone()),
            None if alike.count() > 1 => element().unwrap_or_else(|| format!("{word} ({key})")),
            None => word,
        }
    }

    /// Whether each word of `search` is in its name, code, river or group.
    pub fn matches(&self, search: &str) -> bool {
        let StationSpec { code, name, river, group, .. } = &self.spec;
        let device = || self.spec.device.as_ref().map(|device| device.label().to_lowercase());
        let texts = || [code, name].into_iter().chain(river).chain(group).map(|text| text.to_lowercase());
        search.to_lowercase().split_whitespace().all(|word| {
            // A few digits would be found in every device's number.
            texts().any(|text| text.contains(word))
                || device().is_some_and(|label| label.split(' ').any(|part| part == word))
        })
    }

    /// Whether its device takes the kind of command with this name.
    pub fn obeys(&self, command: &str) -> bool {
        self.spec.device.as_ref().zip(CommandKind::from_name(command)).is_some_and(|(device, kind)| device.obeys(kind))
    }

    pub fn dial_in(&self) -> Option<DialIn> {
        self.spec.device.as_ref()?.dial_in()
    }

    pub fn channel(&self, key: &str) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.spec.key == key)
    }

    pub fn channel_by_id(&self, id: ChannelId) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.id == id)
    }

    /// A channel's place in [`Self::channels`].
    pub fn place_of(&self, id: ChannelId) -> Option<usize> {
        self.channels.iter().position(|channel| channel.id == id)
    }

    /// The channels that its device feeds.
    pub fn wired_channels(&self) -> impl Iterator<Item = &Channel> {
        self.channels.iter().filter(|channel| channel.spec.source.is_some())
    }

    pub fn derived_from<'a>(&'a self, parent: &'a Channel) -> impl Iterator<Item = &'a Channel> {
        self.channels.iter().filter(|channel| channel.spec.derived_from.as_ref() == Some(&parent.spec.key))
    }

    /// The channel by which a relay may be commanded.
    pub fn control_of(&self, relay: u32) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.spec.controllable && channel.spec.relay() == Some(relay))
    }

    /// Such as "Relay 2" or "Pump 1".
    pub fn relay_name(&self, relay: u32, language: Language) -> String {
        let mut wired = self.channels.iter().filter(|channel| channel.spec.relay() == Some(relay));
        let title = wired.find_map(|channel| channel.spec.source_title(language));
        title.unwrap_or_else(|| language.format("source-relay", &[("value", relay.to_string())]))
    }

    /// The channel that speaks for the station on the map.
    pub fn first_of(&self, quantity: Quantity) -> Option<&Channel> {
        self.channels.iter().find(|channel| channel.spec.quantity == quantity)
    }

    /// The zone that somebody chose, for this station or for the office.
    pub fn chosen_zone(&self, office: &Office) -> Option<Tz> {
        self.spec.time_zone.as_deref().and_then(|name| name.parse().ok()).or_else(|| office.zone())
    }

    pub fn zone(&self, office: &Office) -> Tz {
        self.chosen_zone(office).unwrap_or(Tz::UTC)
    }

    pub fn calendar(&self, channel: &Channel, office: &Office) -> Calendar {
        let rain = channel.spec.quantity == Quantity::Rain;
        Calendar { zone: self.zone(office), rain_day_hour: rain.then_some(office.rain_day_hour) }
    }

    pub fn flood_limit_at(&self, time: Timestamp, office: &Office) -> Option<f64> {
        let applies = |limit: &&FloodLimit| limit.applies_on(local(time, self.zone(office)).date_naive());
        self.spec.flood_limits.iter().find(applies).map(|limit| limit.level)
    }

    /// The channel that this one is worked out from; or else itself.
    pub fn measured_by<'a>(&'a self, channel: &'a Channel) -> &'a Channel {
        channel.spec.derived_from.as_deref().and_then(|key| self.channel(key)).unwrap_or(channel)
    }

    /// How often a channel should bring a new sample, if a device feeds it or somebody has said.
    pub fn interval_of(&self, channel: &Channel) -> Option<TimeDelta> {
        let measured = &self.measured_by(channel).spec;
        match &measured.source {
            Some(source) => Some(self.spec.device.as_ref()?.interval_of(source)),
            None => measured.feed_interval(),
        }
    }

    /// Its channels that are fed by API at an expected interval, each with that.
    pub fn feeds(&self) -> impl Iterator<Item = (&Channel, TimeDelta)> {
        self.channels.iter().filter_map(|channel| Some((channel, channel.spec.feed_interval()?)))
    }
}
