//! How a device that dials in is recognised, and which callers it could be mistaken for.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

use super::DeviceKind;
use crate::domain::Named;
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::TimeDelta;

/// The longest custom login or heartbeat.
pub const MAX_PATTERN: usize = 64;
/// A shorter login would turn up by chance in other traffic.
pub const MIN_LOGIN: usize = 3;
/// What a modem sends to keep its link open, unless it is set otherwise.
pub const USUAL_HEARTBEAT: &[u8] = b"$";
/// How long a link may be silent when nothing says otherwise.
pub const USUAL_SILENCE: TimeDelta = TimeDelta::minutes(3);
const MAX_NETWORKS: usize = 16;

pub fn parse_network(text: &str) -> Result<IpNet, Refusal> {
    let text = text.trim();
    let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    network.map_err(|_| Refusal::new("err-network").quoting(text))
}

pub fn check_networks(allow_from: &[String], found: &mut Refusals) {
    if allow_from.len() > MAX_NETWORKS {
        found.add("allow_from", Refusal::new("err-too-many").with("max", MAX_NETWORKS));
    }
    for network in allow_from {
        found.take("allow_from", parse_network(network));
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

/// One way in which devices name themselves. Its prefix alone tells it from the others.
#[derive(Debug)]
pub struct Scheme {
    /// What a stored login starts with, before the colon.
    pub prefix: &'static str,
    /// The ID with which every such device leaves the factory.
    pub factory_id: Option<&'static str>,
    /// Its reports carry the times of their readings. What it sends without one is then no report.
    pub dates_reports: bool,
}

impl Scheme {
    pub fn login(&'static self, id: String) -> Login {
        Login::Named(self, id)
    }
}

impl PartialEq for Scheme {
    fn eq(&self, other: &Self) -> bool {
        self.prefix == other.prefix
    }
}

impl Eq for Scheme {}

impl PartialOrd for Scheme {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Scheme {
    fn cmp(&self, other: &Self) -> Ordering {
        self.prefix.cmp(other.prefix)
    }
}

impl Hash for Scheme {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.prefix.hash(state);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Login {
    /// The ID that a device gives, in its login or in each of its messages.
    Named(&'static Scheme, String),
    /// The bytes that a modem has been set to begin with.
    Custom(Vec<u8>),
    /// A link that the centre opens, by where it leads.
    Outbound(String),
}

impl Login {
    /// Its ID, if it is of this scheme.
    pub fn id_in(&self, scheme: &Scheme) -> Option<&str> {
        match self {
            Self::Named(own, id) if *own == scheme => Some(id),
            _ => None,
        }
    }

    pub fn is_factory(&self) -> bool {
        matches!(self, Self::Named(scheme, id) if scheme.factory_id == Some(id.as_str()))
    }

    /// See [`Scheme::dates_reports`].
    pub fn dates_reports(&self) -> bool {
        matches!(self, Self::Named(scheme, _) if scheme.dates_reports)
    }

    /// The field of a device's settings that holds it.
    pub fn field(&self) -> &'static str {
        match self {
            Self::Named(..) => "id",
            Self::Outbound(_) => "connect",
            Self::Custom(_) => "login",
        }
    }

    /// One text for every form, such as `id:123456789` or `login:ST1`.
    pub fn to_text(&self) -> String {
        match self {
            Self::Named(scheme, id) => format!("{}:{id}", scheme.prefix),
            Self::Outbound(place) => format!("connect:{place}"),
            Self::Custom(bytes) => format!("login:{}", write_pattern(bytes)),
        }
    }

    pub fn from_text(text: &str) -> Option<Self> {
        match text.split_once(':')? {
            ("connect", place) => Some(Self::Outbound(place.to_owned())),
            ("login", pattern) => parse_pattern(pattern).ok().map(Self::Custom),
            (prefix, id) => {
                let mut schemes = DeviceKind::ALL.iter().filter_map(|kind| kind.scheme());
                Some(schemes.find(|scheme| scheme.prefix == prefix)?.login(id.to_owned()))
            }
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
    pub fn new(login: Login, heartbeat: Option<&str>, unit: u8, allow_from: &[String]) -> Option<Self> {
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

    #[test]
    fn stored_logins_read_back() {
        for text in ["id:123456789", "isagraf:1001", "sl651:0012345678", "connect:10.0.0.1:502", "login:ST1"] {
            assert_eq!(Login::from_text(text).unwrap().to_text(), text);
        }
        assert_eq!(Login::from_text("other:1"), None);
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
