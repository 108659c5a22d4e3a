//! How a device that dials in is recognised, and which callers it could be mistaken for.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

use super::w02g::{ID_LENGTH, LOGIN_PREFIX, SIM_LENGTH};
use crate::domain::Named;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::TimeDelta;

/// The longest custom login or heartbeat.
pub const MAX_PATTERN: usize = 64;
/// A shorter login would turn up by chance in other traffic.
pub const MIN_LOGIN: usize = 3;
/// Every W02G leaves the factory with this ID.
pub const FACTORY_ID: &str = "000000000";

/// How long a link may be silent when nothing says otherwise.
pub const USUAL_SILENCE: TimeDelta = TimeDelta::minutes(3);
const MAX_NETWORKS: usize = 16;

pub fn parse_network(text: &str) -> Result<IpNet, Refusal> {
    let text = text.trim();
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    network.map_err(|_| Refusal::new("err-network").quoting(text))
}

pub(super) fn check_networks(allow_from: &[String], found: &mut Refusals) {
    if allow_from.len() > MAX_NETWORKS {
        found.add("allow_from", Refusal::new("err-too-many").with("max", MAX_NETWORKS));
    }
    for network in allow_from {
        found.take("allow_from", parse_network(network));
    }
}

/// Refuses a custom login that other units' ordinary traffic would match.
pub(super) fn check_login(pattern: &str) -> Result<(), Refusal> {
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

pub fn parse_hex(digits: &str) -> Result<Vec<u8>, Refusal> {
    hex::decode(digits.replace(|c: char| c.is_whitespace() || c == ':' || c == '-', ""))
        .map_err(|_| Refusal::new("err-hex"))
}

/// Reads a login or heartbeat: ASCII text as it stands, or bytes after `hex:`.
pub fn parse_pattern(text: &str) -> Result<Vec<u8>, Refusal> {
    let bytes = match text.get(..4).filter(|prefix| prefix.eq_ignore_ascii_case("hex:")).and(text.get(4..)) {
        Some(digits) => parse_hex(digits)?,
        None if text.is_ascii() && !text.contains('\0') => text.as_bytes().to_vec(),
        None => return Err(Refusal::new("err-pattern-ascii")),
    };
    if bytes.is_empty() || bytes.len() > MAX_PATTERN {
        return Err(Refusal::new("err-pattern-length").with("min", 1).with("max", MAX_PATTERN));
    }
    Ok(bytes)
}

/// Writes bytes so that [`parse_pattern`] reads them back.
pub fn write_pattern(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text)
            if text.trim() == text
                && bytes.iter().all(|byte| (b' '..=b'~').contains(byte))
                && !text.to_ascii_lowercase().starts_with("hex:") =>
        {
            text.into()
        }
        _ => format!("hex:{}", hex::encode_upper(bytes)),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Login {
    /// The W02G's own login, by the ID in it.
    Standard(String),
    Custom(Vec<u8>),
    /// An ISaGRAF controller, by the station number in its reports.
    Isagraf(String),
    /// An SL 651 station, by the address in its frames.
    Sl651(String),
    /// A link that the centre opens, by where it leads.
    Outbound(String),
}

impl Login {
    pub fn is_factory(&self) -> bool {
        matches!(self, Self::Standard(id) if id == FACTORY_ID)
    }

    /// Whether its reports carry the times of their readings. What it sends without one is then no report.
    pub fn dates_reports(&self) -> bool {
        matches!(self, Self::Sl651(_))
    }

    /// The field of a device's settings that holds it.
    pub fn field(&self) -> &'static str {
        match self {
            Self::Standard(_) | Self::Isagraf(_) | Self::Sl651(_) => "id",
            Self::Outbound(_) => "connect",
            Self::Custom(_) => "login",
        }
    }

    /// One text for every form, such as `id:123456789` or `login:ST1`.
    pub fn to_text(&self) -> String {
        match self {
            Self::Standard(id) => format!("id:{id}"),
            Self::Isagraf(id) => format!("isagraf:{id}"),
            Self::Sl651(id) => format!("sl651:{id}"),
            Self::Outbound(place) => format!("connect:{place}"),
            Self::Custom(bytes) => format!("login:{}", write_pattern(bytes)),
        }
    }

    pub fn from_text(text: &str) -> Option<Self> {
        match text.split_once(':')? {
            ("id", id) => Some(Self::Standard(id.to_owned())),
            ("isagraf", id) => Some(Self::Isagraf(id.to_owned())),
            ("sl651", id) => Some(Self::Sl651(id.to_owned())),
            ("connect", place) => Some(Self::Outbound(place.to_owned())),
            ("login", pattern) => parse_pattern(pattern).ok().map(Self::Custom),
            _ => None,
        }
    }
}

named_enum! {
    pub enum Transport { Tcp = "tcp", Udp = "udp", Serial = "serial" }
}

/// Whoever is at the other end of a link.
#[derive(Clone, Debug, PartialEq)]
pub struct Caller {
    pub login: Login,
    /// The SIM field of a standard login.
    pub sim: Option<String>,
    pub address: SocketAddr,
    pub transport: Transport,
}

impl Transport {
    /// Where a link leads, for people.
    pub fn describe(self, address: &SocketAddr) -> String {
        if self == Self::Serial { "RS-485".to_owned() } else { format!("{address} ({})", self.name().to_uppercase()) }
    }
}

named_enum! {
    /// Why a device is held under "new devices".
    pub enum HoldReason {
        Unregistered = "unregistered",
        Unrecognised = "unrecognised",
        OtherUnit = "other_unit",
        WrongSim = "wrong_sim",
        WrongNetwork = "wrong_network",
        Clash = "clash",
        Enciphered = "enciphered",
        Silent = "silent",
        Ftp = "ftp",
    }
}

/// What a station expects of its caller.
#[derive(Clone, Debug, PartialEq)]
pub struct DialIn {
    pub login: Login,
    pub heartbeat: Vec<u8>,
    /// Its Modbus address. Several units may share one modem.
    pub unit: u8,
    pub sim: Option<String>,
    pub networks: Vec<IpNet>,
}

impl DialIn {
    pub(super) fn new(login: Login, heartbeat: Option<&str>, unit: u8, allow_from: &[String]) -> Option<Self> {
        let networks = allow_from.iter().filter_map(|text| parse_network(text).ok()).collect();
        Some(Self { login, heartbeat: parse_pattern(heartbeat.unwrap_or("$")).ok()?, unit, sim: None, networks })
    }

    /// Holds a caller against the station's login and its pins.
    pub fn admits(&self, caller: &Caller) -> Result<(), HoldReason> {
        let (sim, address) = (caller.sim.as_deref(), caller.address.ip());
        if caller.login != self.login {
            return Err(HoldReason::Unregistered);
        }
        if self.sim.as_deref().is_some_and(|pinned| Some(pinned) != sim) {
            return Err(HoldReason::WrongSim);
        }
        if !self.allows(address) {
            return Err(HoldReason::WrongNetwork);
        }
        Ok(())
    }

    pub fn allows(&self, address: IpAddr) -> bool {
        self.networks.is_empty() || self.networks.iter().any(|network| network.contains(&address))
    }

    /// Whether one device's traffic could be filed under the other.
    pub fn collides_with(&self, other: &Self) -> bool {
        if self.login == other.login {
            let told_apart_by_sim = self.sim.is_some() && other.sim.is_some() && self.sim != other.sim;
            // The centre knows for which station it asked, so one PLC may serve several.
            return self.unit == other.unit && !told_apart_by_sim && !matches!(self.login, Login::Outbound(_));
        }
        self.runs_into(other) || other.runs_into(self)
    }

    /// Whether this login and what follows it can spell the other, longer login.
    fn runs_into(&self, other: &Self) -> bool {
        let (Login::Custom(short), Login::Custom(long)) = (&self.login, &other.login) else { return false };
        let Some(rest) = long.strip_prefix(short.as_slice()) else { return false };
        [&self.heartbeat[..], short, &[self.unit]].iter().any(|next| next.starts_with(rest) || rest.starts_with(next))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn custom(login: &str, heartbeat: &str, unit: u8) -> DialIn {
        DialIn { login: Login::Custom(login.into()), heartbeat: heartbeat.into(), unit, sim: None, networks: vec![] }
    }

    #[test]
    fn a_prefix_collides_only_if_its_own_traffic_completes_the_longer_login() {
        let ten = custom("ST10", "$", 1);
        assert!(!custom("ST1", "$", 1).collides_with(&ten));
        assert!(custom("ST1", "0", 1).collides_with(&ten));
        assert!(ten.collides_with(&custom("ST1", "$", b'0')));
        assert!(ten.collides_with(&custom("ST10", "Q", 1)));
        assert!(!ten.collides_with(&custom("ST10", "$", 2)));
    }

    proptest! {
        #![proptest_config(crate::seeded(256))]

        #[test]
        fn patterns_read_back(bytes in prop_oneof![
            proptest::collection::vec(any::<u8>(), 1..=MAX_PATTERN),
            "(hex:)?[ -~]{1,20}".prop_map(String::into_bytes),
        ]) {
            prop_assert_eq!(parse_pattern(&write_pattern(&bytes)).unwrap(), bytes);
        }
    }
}
