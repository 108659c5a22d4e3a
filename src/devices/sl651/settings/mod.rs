//! The settings of a station that speaks SL 651-2014.

pub mod banks;
mod derive;
pub mod elements;
pub mod parameters;
pub mod rain_slots;
pub mod source;

use std::collections::BTreeMap;

use chrono::NaiveTime;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::banks::{Bank, MAX_UNITS};
use self::elements::Element;
use self::source::Source;
use crate::domain::channel::{Channel, ChannelSpec};
use crate::domain::command::CommandKind;
use crate::domain::device::dial_in::{DialIn, Scheme, Transport, check_networks};
use crate::domain::device::form::FormFields;
use crate::domain::device::form::Input::{Choice, Networks, Number, Text};
use crate::domain::device::source::SourceInfo;
use crate::domain::device::{
    DeviceKind, Kind, Mode, Model, STORAGE_SECONDS, SourceKind, Stranger, overdue_after, seconds,
};
use crate::domain::json::null_as_default;
use crate::domain::reading::{RawValues, Reading};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationType;
use crate::domain::time::{HOUR, TimeDelta};
use crate::locale::Language;

pub const KIND: DeviceKind = DeviceKind::of::<Sl651>();
pub const SCHEME: Scheme = Scheme { prefix: "sl651", factory_id: None, dates_reports: true };

/// A station that is told to stay on the line does so for ten minutes, and need say nothing.
const LEAST_SILENCE: TimeDelta = TimeDelta::minutes(12);

named_enum! {
    /// What the time before an hour's twelve slots is.
    pub enum SlotTiming { FirstSlot = "first_slot", ReportTime = "report_time" }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Sl651 {
    /// Its address, as the ten hex digits in its frames.
    #[schema(example = "0012345678")]
    pub id: Option<String>,
    /// Four hex digits. Frames with any other get no answer. It travels in clear, and is no secret here either.
    pub password: Option<String>,
    /// Whether a confirmation tells it to stay on the line even with no work waiting. Default `low_power`.
    pub mode: Option<Mode>,
    /// Default 3600.
    pub report_seconds: Option<u32>,
    /// The step in which its history is asked for. Default 300; 0 is never to ask.
    pub storage_seconds: Option<u32>,
    /// Default 15.
    pub timeout_seconds: Option<u32>,
    /// By default it is told from each report.
    pub slot_timing: Option<SlotTiming>,
    /// The level, in metres, at which relative level 1 is 0. With it, the five-minute values fill the level's channel.
    pub level_base: Option<f64>,
    /// When its day of rain starts. Default `08:00`.
    pub daily_clear: Option<String>,
    /// Whether the centre commands its clock when that is 30 s out. Default false.
    pub keep_clock: Option<bool>,
    /// How many it has. An only pump can be worked without knowing how any other stands.
    pub pumps: Option<u8>,
    pub valves: Option<u8>,
    pub gates: Option<u8>,
    /// Accept only callers from these addresses or networks, such as `10.20.0.0/16`.
    #[serde(default, deserialize_with = "null_as_default")]
    pub allow_from: Vec<String>,
}

fn check_hex(found: &mut Refusals, field: &str, text: &mut Option<String>, digits: usize) {
    found.optional_line(field, text, 32);
    let Some(text) = text else { return };
    text.make_ascii_uppercase();
    if text.len() != digits || hex::decode(&text).is_err() {
        found.add(field, Refusal::new("err-hex-digits").with("count", digits));
    }
}

impl Sl651 {
    pub fn accepts(&self, password: u16) -> bool {
        self.password.as_deref().is_none_or(|own| own == format!("{password:04X}"))
    }

    pub fn timeout(&self) -> TimeDelta {
        seconds(self.timeout_seconds.unwrap_or(15))
    }

    pub fn units(&self, bank: Bank) -> Option<u8> {
        [self.pumps, self.valves, self.gates][bank as usize]
    }

    fn day_start(&self) -> NaiveTime {
        NaiveTime::parse_from_str(self.daily_clear.as_deref().unwrap_or("08:00"), "%H:%M").unwrap_or_default()
    }

    /// The step in which an element's history is asked for.
    pub fn step_of(&self, element: Element) -> TimeDelta {
        self.storage_interval().max(element.period()).unwrap_or(HOUR)
    }

    /// What to ask its memory for, to fill these channels.
    pub fn stored_elements(&self, channels: &[Channel]) -> Vec<Element> {
        let wired = channels.iter().filter_map(|channel| Source::of(&channel.spec)?.element());
        let mut elements = Vec::new();
        for element in wired.chain(self.level_base.map(|_| Element::LEVEL_SLOTS)) {
            elements.extend((element.kind().is_some() && !elements.contains(&element)).then_some(element));
        }
        elements
    }
}

impl Kind for Sl651 {
    const NAME: &'static str = "sl651";
    const SCHEME: Option<&'static Scheme> = Some(&SCHEME);
    #[rustfmt::skip]
    const FORM: FormFields = FormFields {
        main: &[("id", Text("")), ("report_seconds", Number("3600")), ("mode", Choice("mode", &["low_power", "always_online"])), ("level_base", Number(""))],
        more: &[
            ("password", Text("")), ("timeout_seconds", Number("15")), ("daily_clear", Text("08:00")),
            ("storage_seconds", Choice("storage", &["300", "0", "60", "600", "1800", "3600"])),
            ("slot_timing", Choice("slots", &["", "first_slot", "report_time"])), ("keep_clock", Choice("setting", &["", "true"])),
            ("pumps", Number("")), ("valves", Number("")), ("gates", Number("")), ("allow_from", Networks),
        ],
    };

    fn suggest(stranger: &Stranger) -> Option<Self> {
        let id = stranger.caller.login.id_in(&SCHEME)?;
        Some(Self { id: Some(id.to_owned()), level_base: derive::apparent_base(stranger.heard), ..Self::default() })
    }
}

impl Model for Sl651 {
    fn check(&mut self) -> Refusals {
        let mut found = Refusals::default();
        check_hex(&mut found, "id", &mut self.id, 10);
        check_hex(&mut found, "password", &mut self.password, 4);
        found.require(self.id.is_some(), "id", "err-required");
        found.between("report_seconds", self.report_seconds, 1, 86_400);
        found.between("timeout_seconds", self.timeout_seconds, 1, 120);
        found.require(
            self.storage_seconds.is_none_or(|count| STORAGE_SECONDS.contains(&count)),
            "storage_seconds",
            "err-storage-interval",
        );
        found.between("level_base", self.level_base, -10_000.0, 10_000.0);
        found.optional_line("daily_clear", &mut self.daily_clear, 5);
        let is_time = self.daily_clear.as_deref().is_none_or(|text| NaiveTime::parse_from_str(text, "%H:%M").is_ok());
        found.require(is_time, "daily_clear", "err-time-of-day");
        for bank in Bank::ALL {
            found.between(&format!("{}s", bank.word()), self.units(bank), 0, MAX_UNITS);
        }
        check_networks(&self.allow_from, &mut found);
        found
    }

    fn drop_secrets(&mut self) {
        self.password = None;
    }

    fn label(&self) -> String {
        format!("SL 651 {}", self.id.as_deref().unwrap_or_default())
    }

    fn dial_in(&self) -> Option<DialIn> {
        DialIn::new(SCHEME.login(self.id.clone()?), None, 1, &self.allow_from)
    }

    fn source_kind(&self, source: &str) -> Option<SourceKind> {
        let is_there = |source: &Source| !matches!(*source, Source::Unit(bank, unit) if self.units(bank).is_some_and(|count| unit > count));
        Source::parse(source).filter(is_there).map(Source::kind)
    }

    fn source_info(&self, source: &str) -> Option<SourceInfo> {
        Source::parse(source).map(Source::info)
    }

    fn source_title(&self, source: &str, language: Language) -> Option<String> {
        Some(Source::parse(source)?.name(language))
    }

    fn source_spelling(&self, source: &str) -> Option<String> {
        Some(Source::parse(source)?.to_string())
    }

    fn source_summary(&self) -> String {
        "01-EF, F4-FC, FF00-FFFF, 45.0-45.31, pump1…, valve1…, gate1…, opening1…".to_owned()
    }

    fn sources(&self) -> Vec<String> {
        Vec::new()
    }

    fn usual_channels(&self, station: StationType) -> Vec<ChannelSpec> {
        let level = (station != StationType::Rain).then_some(Element::STAGE);
        let elements = level.into_iter().chain([Element::RAIN_TOTAL, Element::SUPPLY]);
        source::propose(&elements.map(|element| (element.to_string().into(), 0.0)).collect())
    }

    fn channels_for(&self, heard: &[Reading], station: StationType) -> Vec<ChannelSpec> {
        let mut greatest = RawValues::new();
        for (source, raw) in heard.iter().flat_map(|reading| reading.values.iter()) {
            let known = greatest.get(source).unwrap_or(raw);
            greatest.insert(source.clone(), known.max(*raw));
        }
        Some(source::propose(&greatest))
            .filter(|channels| !channels.is_empty())
            .unwrap_or_else(|| self.usual_channels(station))
    }

    fn derive(&self, readings: &[&Reading], channels: &[Channel], zone: Tz) -> Option<Vec<Reading>> {
        Some(derive::derive(self, readings, channels, zone))
    }

    fn interval(&self) -> TimeDelta {
        seconds(self.report_seconds.unwrap_or(3_600))
    }

    fn interval_of(&self, source: &str) -> TimeDelta {
        Source::parse(source).and_then(|source| source.element()?.period()).unwrap_or_default().max(self.interval())
    }

    fn silence_limit(&self, _: Transport) -> TimeDelta {
        overdue_after(self.interval()).max(LEAST_SILENCE)
    }

    fn obeys(&self, command: CommandKind) -> bool {
        command != CommandKind::Raw
    }

    fn writable_parameters(&self, language: Language) -> Vec<(String, String)> {
        parameters::writable().map(|id| (format!("{id:02X}"), parameters::name(id.into(), language))).collect()
    }

    fn check_parameters(&self, given: &BTreeMap<String, String>, found: &mut Refusals) {
        parameters::parse(given, found);
    }

    fn takes_pulses(&self) -> bool {
        false
    }

    fn sleeps(&self) -> bool {
        self.mode != Some(Mode::AlwaysOnline)
    }

    fn stores_records(&self) -> bool {
        self.storage_seconds != Some(0)
    }

    fn storage_interval(&self) -> Option<TimeDelta> {
        self.storage_seconds.or(Some(300)).filter(|count| *count > 0).map(seconds)
    }

    fn keeps_clock(&self) -> bool {
        self.keep_clock.unwrap_or(false)
    }

    fn daily_clear(&self, source: &str) -> Option<NaiveTime> {
        (Element::parse(source) == Some(Element::RAIN_TODAY)).then(|| self.day_start())
    }
}
