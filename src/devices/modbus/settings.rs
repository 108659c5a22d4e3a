//! The settings of any Modbus instrument.

use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;

use crate::devices::w02g::settings::check_login;
use crate::domain::channel::ChannelSpec;
use crate::domain::command::CommandKind;
use crate::domain::device::dial_in::{DialIn, Login, Transport, check_networks, parse_pattern, write_pattern};
use crate::domain::device::form::FormFields;
use crate::domain::device::form::Input::{Choice, Networks, Number, Text};
use crate::domain::device::register::{NumberType, Register, Table};
use crate::domain::device::source::SourceInfo;
use crate::domain::device::{Device, DeviceKind, Kind, Model, Polling, SourceKind, Stranger, overdue_after, seconds};
use crate::domain::json::null_as_default;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::station::StationType;
use crate::domain::time::TimeDelta;

pub const KIND: DeviceKind = DeviceKind::of::<Modbus>();

named_enum! {
    #[derive(Default)]
    pub enum Framing { #[default] Rtu = "rtu", Tcp = "tcp" }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// Where the centre finds an instrument. A serial line has eight data bits.
#[derive(Clone, Debug, PartialEq)]
pub enum Endpoint {
    Network { host: String, port: u16, framing: Framing },
    Serial { path: String, baud: u32, parity: Parity, two_stop_bits: bool },
}

impl Endpoint {
    pub fn parse(text: &str) -> Option<Self> {
        if let Some(rest) = text.strip_prefix("serial://") {
            let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
            let (mut baud, mut parity, mut two_stop_bits) = (9_600, Parity::None, false);
            for setting in query.split('&').filter(|setting| !setting.is_empty()) {
                match setting.split_once('=')? {
                    ("baud", rate) => baud = rate.parse().ok().filter(|rate| (300..=921_600).contains(rate))?,
                    ("parity", "none") => parity = Parity::None,
                    ("parity", "even") => parity = Parity::Even,
                    ("parity", "odd") => parity = Parity::Odd,
                    ("stop_bits", count @ ("1" | "2")) => two_stop_bits = count == "2",
                    _ => return None,
                }
            }
            return (!path.is_empty()).then(|| Self::Serial { path: path.to_owned(), baud, parity, two_stop_bits });
        }
        let url = Url::parse(text)
            .ok()
            .filter(|url| url.path().len() <= 1 && url.query().is_none() && url.username().is_empty())?;
        let (framing, port) = match url.scheme() {
            "tcp" => (Framing::Tcp, url.port().unwrap_or(502)),
            "rtu+tcp" => (Framing::Rtu, url.port()?),
            _ => return None,
        };
        (port > 0).then_some(Self::Network { host: url.host_str()?.to_ascii_lowercase(), port, framing })
    }

    /// The same for all instruments that share it.
    fn place(&self) -> String {
        match self {
            Self::Network { host, port, .. } => format!("{host}:{port}"),
            Self::Serial { path, .. } => path.clone(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Modbus {
    /// `tcp://HOST:502`, `rtu+tcp://HOST:4196`, or `serial:///dev/ttyUSB0?baud=9600&parity=even&stop_bits=1`.
    #[schema(example = "tcp://192.0.2.7:502")]
    pub connect: Option<String>,
    /// In place of `connect`, the login of a modem that dials in: ASCII text, or bytes written as `hex:0A1B2C`.
    pub login: Option<String>,
    /// That modem's heartbeat, written like `login`.
    pub heartbeat: Option<String>,
    /// What that modem carries. Default `rtu`.
    pub framing: Option<Framing>,
    /// The Modbus address. Default 1.
    pub unit: Option<u8>,
    /// Default 60.
    #[schema(minimum = 1, maximum = 86_400)]
    pub poll_seconds: Option<u32>,
    /// How long to wait for a reply. Default 3, or 8 through a modem.
    pub timeout_seconds: Option<u32>,
    /// Accept that modem only from these addresses or networks, such as `10.20.0.0/16`.
    #[serde(default, deserialize_with = "null_as_default")]
    pub allow_from: Vec<String>,
}

impl Modbus {
    pub fn endpoint(&self) -> Option<Endpoint> {
        Endpoint::parse(self.connect.as_deref()?)
    }

    pub fn framing(&self) -> Framing {
        match self.endpoint() {
            Some(Endpoint::Network { framing, .. }) => framing,
            _ => self.framing.unwrap_or_default(),
        }
    }

    pub fn address(&self) -> u8 {
        self.unit.unwrap_or(1)
    }

    pub fn timeout(&self) -> TimeDelta {
        seconds(self.timeout_seconds.unwrap_or(if self.login.is_some() { 8 } else { 3 }))
    }
}

impl Kind for Modbus {
    const NAME: &'static str = "modbus";
    #[rustfmt::skip]
    const FORM: FormFields = FormFields {
        main: &[("connect", Text("")), ("login", Text("")), ("unit", Number("1")), ("poll_seconds", Number("60"))],
        more: &[("timeout_seconds", Number("")), ("heartbeat", Text("")), ("framing", Choice("framing", &["", "tcp"])), ("allow_from", Networks)],
    };

    fn suggest(stranger: &Stranger) -> Option<Self> {
        // An instrument never reports unasked.
        if stranger.unit.is_some() {
            return None;
        }
        match &stranger.caller.login {
            Login::Named(..) => None,
            Login::Custom(bytes) => Some(Self { login: Some(write_pattern(bytes)), ..Self::default() }),
            Login::Outbound(_) => Some(Self::default()),
        }
    }
}

impl Model for Modbus {
    fn check(&mut self) -> Refusals {
        let mut found = Refusals::default();
        found.optional_line("connect", &mut self.connect, 300);
        self.login.take_if(|text| text.is_empty());
        self.heartbeat.take_if(|text| text.is_empty());
        self.unit = Some(self.address());
        match (&self.connect, &self.login) {
            (Some(_), None) => {
                found.require(self.endpoint().is_some(), "connect", "err-connect");
                let modem = [
                    ("heartbeat", self.heartbeat.is_some()),
                    ("framing", self.framing.is_some()),
                    ("allow_from", !self.allow_from.is_empty()),
                ];
                modem.into_iter().for_each(|(field, given)| found.require(!given, field, "err-modem-only"));
            }
            (None, Some(login)) => drop(found.take("login", check_login(login))),
            _ => found.add("connect", Refusal::new("err-connect-or-login")),
        }
        if let Some(heartbeat) = &self.heartbeat {
            found.take("heartbeat", parse_pattern(heartbeat));
        }
        // On a serial bus, 0 speaks to every unit at once.
        found.between("unit", self.unit, u8::from(self.framing() == Framing::Rtu), 255);
        found.between("poll_seconds", self.poll_seconds, 1, 86_400);
        found.between("timeout_seconds", self.timeout_seconds, 1, 120);
        check_networks(&self.allow_from, &mut found);
        found
    }

    fn label(&self) -> String {
        format!("Modbus {} #{}", self.connect.as_deref().or(self.login.as_deref()).unwrap_or_default(), self.address())
    }

    fn dial_in(&self) -> Option<DialIn> {
        let login = match &self.login {
            Some(pattern) => Login::Custom(parse_pattern(pattern).ok()?),
            None => Login::Outbound(self.endpoint()?.place()),
        };
        DialIn::new(login, self.heartbeat.as_deref(), self.address(), &self.allow_from)
    }

    fn can_share_line(&self, other: &Device) -> bool {
        let other = other.settings::<Self>();
        other.is_some_and(|other| self.endpoint() == other.endpoint() && self.framing() == other.framing())
    }

    fn has_registers(&self) -> bool {
        true
    }

    fn source_kind(&self, source: &str) -> Option<SourceKind> {
        Register::parse(source).map(|register| match (register.table, register.number) {
            (Table::Coil, _) => SourceKind::Relay,
            _ if register.table == Table::Discrete || register.bit.is_some() => SourceKind::Input,
            (_, NumberType::F32 | NumberType::F64) => SourceKind::Analogue,
            _ => SourceKind::Whole,
        })
    }

    /// Coil 0 is relay 1.
    fn source_info(&self, source: &str) -> Option<SourceInfo> {
        let coil = Register::parse(source).filter(|register| register.table == Table::Coil)?;
        Some(SourceInfo::of_relay(u32::from(coil.address) + 1))
    }

    fn source_summary(&self) -> String {
        "coil:0, discrete:0, input:6, holding:2:bit3, holding:10:f32:cdab (u16 i16 u32 i32 f32 u64 i64 f64; abcd cdab badc dcba)".to_owned()
    }

    fn sources(&self) -> Vec<String> {
        Vec::new()
    }

    /// Nothing is known of its registers, and a guess must not pass for a level.
    fn usual_channels(&self, _: StationType) -> Vec<ChannelSpec> {
        vec![ChannelSpec { key: "value".to_owned(), source: Some("holding:0".into()), ..ChannelSpec::default() }]
    }

    fn interval(&self) -> TimeDelta {
        seconds(self.poll_seconds.unwrap_or(60))
    }

    fn silence_limit(&self, _: Transport) -> TimeDelta {
        overdue_after(self.interval()) + 6 * self.timeout()
    }

    fn polling(&self) -> Option<Polling> {
        Some(Polling { interval: self.interval(), timeout: self.timeout() })
    }

    fn obeys(&self, command: CommandKind) -> bool {
        matches!(command, CommandKind::Read | CommandKind::Relay | CommandKind::Raw)
    }
}
