//! The settings of a Yuneng W02G.

use chrono::NaiveTime;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::domain::backfill::ROUTINE;
use crate::domain::calibration::CurrentLoop;
use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::command::CommandKind;
use crate::domain::device::SourceKind;
use crate::domain::device::SourceKind::{Analogue, Counter, Input, Measured, Relay};
use crate::domain::device::dial_in::{
    DialIn, HoldReason, Login, MAX_PATTERN, MIN_LOGIN, Scheme, Transport, USUAL_SILENCE, check_networks, parse_pattern,
    write_pattern,
};
use crate::domain::device::form::FormFields;
use crate::domain::device::form::Input::{Choice, Networks, Number, Text};
use crate::domain::device::source::SourceInfo;
use crate::domain::device::{
    DeviceKind, Kind, Mode, Model, Polling, STORAGE_SECONDS, Stranger, overdue_after, seconds,
};
use crate::domain::json::null_as_default;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationType;
use crate::domain::time::{HOUR, TimeDelta};

pub const KIND: DeviceKind = DeviceKind::of::<W02g>();
pub const SCHEME: Scheme = Scheme { prefix: "id", factory_id: Some("000000000"), dates_reports: false };

pub const ID_LENGTH: usize = 9;
pub const SIM_LENGTH: usize = 11;
pub const LOGIN_PREFIX: &[u8] = b"XMYN";
/// What the unit reports for 4 mA and 20 mA unless told otherwise.
pub const FACTORY_LOOP: CurrentLoop = CurrentLoop { min: 400.0, max: 2000.0 };

/// A link is closed when this many heartbeats are missing.
const MISSED_HEARTBEATS: i64 = 3;
const DAY_SECONDS: u32 = 86_400;

#[rustfmt::skip]
const SOURCES: &[(&str, SourceKind)] = &[
    ("ai1", Analogue), ("ai2", Analogue), ("ai3", Analogue), ("ai4", Analogue),
    ("pulse1", Counter), ("pulse2", Counter), ("pulse3", Counter), ("pulse4", Counter),
    ("di1", Input), ("di2", Input), ("di3", Input), ("di4", Input),
    ("relay1", Relay), ("relay2", Relay), ("relay3", Relay), ("relay4", Relay),
    ("relay5", Relay), ("relay6", Relay), ("relay7", Relay), ("relay8", Relay),
    ("relay9", Relay), ("relay10", Relay), ("relay11", Relay), ("relay12", Relay),
    ("relay13", Relay), ("relay14", Relay), ("relay15", Relay), ("relay16", Relay),
    ("temperature1", Measured), ("temperature2", Measured), ("supply", Measured),
];

/// Refuses a custom login that other units' ordinary traffic would match.
pub fn check_login(pattern: &str) -> Result<(), Refusal> {
    let bytes = &parse_pattern(pattern)?[..];
    let standard_length = LOGIN_PREFIX.len() + ID_LENGTH + SIM_LENGTH + 2;
    if bytes.len() < MIN_LOGIN {
        Err(Refusal::new("err-pattern-length").with("min", MIN_LOGIN).with("max", MAX_PATTERN))
    } else if LOGIN_PREFIX.starts_with(bytes)
        || (bytes.starts_with(LOGIN_PREFIX) && bytes.get(standard_length - 2..standard_length) == Some(b"\r\n"))
    {
        Err(Refusal::new("err-login-standard"))
    } else if matches!(bytes, [_, 0x04, 0x14 | 0x16, ..]) || bytes.iter().all(|byte| *byte == b'$') {
        Err(Refusal::new("err-login-traffic"))
    } else {
        Ok(())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct W02g {
    /// The nine characters in the unit's standard login. With a custom `login` it is only a label.
    #[schema(example = "123456789")]
    pub id: Option<String>,
    /// The Modbus address. Default 1.
    #[schema(minimum = 1, maximum = 255)]
    pub unit: Option<u8>,
    /// A custom login: ASCII text, or bytes written as `hex:0A1B2C`.
    pub login: Option<String>,
    /// A custom heartbeat, written like `login`. Default `$`.
    pub heartbeat: Option<String>,
    /// The unit's heartbeat period, or 0 if it sends none. Default 60.
    pub heartbeat_seconds: Option<u32>,
    #[serde(default, deserialize_with = "null_as_default")]
    pub mode: Mode,
    /// Ask for a reading when none has come for this long; 0 for never. Default 300, or 0 in low-power mode.
    pub poll_seconds: Option<u32>,
    /// How often the unit reports unasked. One that is never polled is otherwise expected hourly.
    pub report_seconds: Option<u32>,
    /// How often the unit stores a record: 60, 300, 600, 1800 or 3600, or 0 if it stores none.
    pub storage_seconds: Option<u32>,
    /// How long to wait for a reply. Default 8.
    pub timeout_seconds: Option<u32>,
    /// The local time at which the unit clears its counters, as `HH:MM`, if it is set to.
    pub daily_clear: Option<String>,
    /// Whether the centre sets the unit's clock when it is over 30 seconds out. Default true.
    pub keep_clock: Option<bool>,
    /// The coil that works relay 1. Default 0.
    pub first_coil: Option<u16>,
    /// Accept only a login that carries this SIM number.
    pub sim: Option<String>,
    /// Accept only callers from these addresses or networks, such as `10.20.0.0/16`.
    #[serde(default, deserialize_with = "null_as_default")]
    pub allow_from: Vec<String>,
}

impl W02g {
    pub fn address(&self) -> u8 {
        self.unit.unwrap_or(1)
    }

    pub fn timeout(&self) -> TimeDelta {
        seconds(self.timeout_seconds.unwrap_or(8))
    }

    pub fn coil_of(&self, relay: u32) -> u16 {
        self.first_coil.unwrap_or(0).saturating_add(relay.saturating_sub(1) as u16)
    }
}

impl Kind for W02g {
    const NAME: &'static str = "w02g";
    const SCHEME: Option<&'static Scheme> = Some(&SCHEME);
    #[rustfmt::skip]
    const FORM: FormFields = FormFields {
        main: &[("id", Text("")), ("mode", Choice("mode", &["always_online", "low_power"])), ("report_seconds", Number(""))],
        more: &[
            ("poll_seconds", Number("")), ("timeout_seconds", Number("8")), ("unit", Number("1")),
            ("storage_seconds", Choice("storage", &["", "0", "60", "300", "600", "1800", "3600"])),
            ("login", Text("")), ("heartbeat", Text("$")), ("heartbeat_seconds", Number("60")), ("daily_clear", Text("")),
            ("keep_clock", Choice("keep", &["", "false"])), ("first_coil", Number("0")), ("sim", Text("")), ("allow_from", Networks),
        ],
    };

    fn suggest(stranger: &Stranger) -> Option<Self> {
        let &Stranger { caller, reason, linked, unit, .. } = stranger;
        let mut settings = Self { unit, ..Self::default() };
        match &caller.login {
            Login::Named(..) => settings.id = Some(caller.login.id_in(&SCHEME)?.to_owned()),
            // Behind a modem, it is known by its reports. No other unit sends any unasked.
            _ if unit.is_none() => return None,
            Login::Custom(bytes) => settings.login = Some(write_pattern(bytes)),
            Login::Outbound(place) => settings.id = Some(place.clone()),
        }
        if caller.login.is_factory() || matches!(reason, HoldReason::Clash | HoldReason::WrongSim) {
            settings.sim = caller.sim.clone().filter(|sim| !sim.is_empty());
        }
        if !linked && unit.is_some() && reason == HoldReason::Unregistered {
            settings.mode = Mode::LowPower;
        }
        Some(settings)
    }
}

impl Model for W02g {
    fn coil(&self, relay: u32) -> u32 {
        self.coil_of(relay).into()
    }

    fn label(&self) -> String {
        format!("W02G {}", self.id.as_deref().or(self.login.as_deref()).unwrap_or_default())
    }

    fn dial_in(&self) -> Option<DialIn> {
        let login = match &self.login {
            Some(pattern) => Login::Custom(parse_pattern(pattern).ok()?),
            None => SCHEME.login(self.id.clone()?),
        };
        Some(DialIn {
            sim: self.sim.clone(),
            ..DialIn::new(login, self.heartbeat.as_deref(), self.address(), &self.allow_from)?
        })
    }

    fn source_kind(&self, source: &str) -> Option<SourceKind> {
        SOURCES.iter().find(|(name, _)| *name == source).map(|(_, kind)| *kind)
    }

    fn source_info(&self, source: &str) -> Option<SourceInfo> {
        source.strip_prefix("relay")?.parse().ok().map(SourceInfo::of_relay)
    }

    fn source_summary(&self) -> String {
        "ai1-ai4, pulse1-pulse4, di1-di4, relay1-relay16, temperature1, temperature2, supply".to_owned()
    }

    fn sources(&self) -> Vec<String> {
        SOURCES.iter().map(|(name, _)| (*name).to_owned()).collect()
    }

    /// A 0 to 10 m level sensor on the first loop and a 0.5 mm bucket on the first counter.
    fn usual_channels(&self, station: StationType) -> Vec<ChannelSpec> {
        let channel = |key: &str, quantity, source: &str, scale| ChannelSpec {
            key: key.into(),
            quantity,
            source: Some(source.into()),
            scale: Some(scale),
            ..ChannelSpec::default()
        };
        let stage = ChannelSpec {
            offset: Some(-2.5),
            current_loop: Some(FACTORY_LOOP),
            ..channel("stage", Quantity::Stage, "ai1", 0.00625)
        };
        let rain = channel("rain", Quantity::Rain, "pulse1", 0.5);
        if station == StationType::Rain { vec![rain] } else { vec![stage, rain] }
    }

    fn interval(&self) -> TimeDelta {
        // A sleeping unit can be polled only when it chooses to call.
        let polls = self.polling().filter(|_| !self.sleeps()).map(|polling| polling.interval);
        let reports = self.report_seconds.filter(|count| *count > 0).map(seconds);
        polls.into_iter().chain(reports).min().unwrap_or(HOUR)
    }

    fn interval_of(&self, source: &str) -> TimeDelta {
        let only_in_records = SOURCES.contains(&(source, Measured));
        if only_in_records { self.interval().max(ROUTINE) } else { self.interval() }
    }

    fn silence_limit(&self, transport: Transport) -> TimeDelta {
        match seconds(self.heartbeat_seconds.unwrap_or(60)) {
            TimeDelta::ZERO if self.sleeps() => USUAL_SILENCE,
            TimeDelta::ZERO => overdue_after(self.interval()),
            period if transport == Transport::Tcp || self.sleeps() => MISSED_HEARTBEATS * period,
            // Over UDP a closed link is not noticed, so the unit would never log in again.
            period => (MISSED_HEARTBEATS * period).max(overdue_after(self.interval())),
        }
    }

    fn polling(&self) -> Option<Polling> {
        let interval = seconds(self.poll_seconds.unwrap_or(if self.sleeps() { 0 } else { 300 }));
        (interval > TimeDelta::ZERO).then(|| Polling { interval, timeout: self.timeout() })
    }

    fn obeys(&self, command: CommandKind) -> bool {
        matches!(command, CommandKind::Read | CommandKind::Relay | CommandKind::SetClock | CommandKind::Raw)
    }

    fn sleeps(&self) -> bool {
        self.mode == Mode::LowPower
    }

    fn stores_records(&self) -> bool {
        self.storage_seconds != Some(0)
    }

    fn storage_interval(&self) -> Option<TimeDelta> {
        self.storage_seconds.filter(|count| *count > 0).map(seconds)
    }

    fn keeps_clock(&self) -> bool {
        self.keep_clock.unwrap_or(true)
    }

    fn daily_clear(&self, _: &str) -> Option<NaiveTime> {
        NaiveTime::parse_from_str(self.daily_clear.as_deref()?, "%H:%M").ok()
    }

    fn check(&mut self) -> Refusals {
        let mut found = Refusals::default();
        found.optional_line("id", &mut self.id, 32);
        found.optional_line("sim", &mut self.sim, 32);
        found.optional_line("daily_clear", &mut self.daily_clear, 5);
        self.login.take_if(|text| text.is_empty());
        self.heartbeat.take_if(|text| text.is_empty());
        self.unit = Some(self.address());

        match (&self.login, &self.id) {
            (Some(login), _) => {
                found.take("login", check_login(login));
                found.require(self.sim.is_none(), "sim", "err-sim-custom");
            }
            (None, Some(id)) => found.require(id.len() == ID_LENGTH && id.is_ascii(), "id", "err-w02g-id"),
            (None, None) => found.add("id", Refusal::new("err-required")),
        }
        if let Some(heartbeat) = &self.heartbeat {
            found.take("heartbeat", parse_pattern(heartbeat));
        }
        found.between("unit", self.unit, 1, 255);
        found.between("heartbeat_seconds", self.heartbeat_seconds, 0, DAY_SECONDS);
        found.between("poll_seconds", self.poll_seconds, 0, DAY_SECONDS);
        found.between("report_seconds", self.report_seconds, 0, 7 * DAY_SECONDS);
        found.between("first_coil", self.first_coil, 0, u16::MAX - 16);
        found.between("timeout_seconds", self.timeout_seconds, 1, 120);
        let storage = self.storage_seconds.is_none_or(|count| STORAGE_SECONDS.contains(&count));
        found.require(storage, "storage_seconds", "err-storage-interval");
        found.require(
            self.daily_clear.is_none() || self.daily_clear("pulse1").is_some(),
            "daily_clear",
            "err-time-of-day",
        );
        check_networks(&self.allow_from, &mut found);
        found
    }
}
