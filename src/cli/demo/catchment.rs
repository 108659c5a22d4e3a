//! The demo's catchment. Its rivers, stations and numbers are all invented.

use std::net::SocketAddr;
use std::time::Duration;

use chrono_tz::Tz;
use serde_json::{Value, json};

use crate::devices::isagraf::codec::Message;
use crate::devices::isagraf::simulator::Controller;
use crate::devices::modbus::simulator::Radar;
use crate::devices::sl651::settings::Sl651;
use crate::devices::sl651::settings::banks::{Bank, Positions};
use crate::devices::sl651::settings::source::Source;
use crate::devices::sl651::simulator as sl651;
use crate::devices::w02g::codec::{Report, StandardLogin};
use crate::devices::w02g::settings::FACTORY_LOOP;
use crate::devices::w02g::simulator::{Unit, report_of};
use crate::domain::channel::ChannelSpec;
use crate::domain::device::dial_in::Transport;
use crate::domain::device::{Device, Mode, Model};
use crate::domain::rating::{Curve, CurveKind};
use crate::domain::reading::RawValues;
use crate::domain::station::StationType::{self, Rain, Reservoir, River};
use crate::domain::time::{DAY, HOUR, MINUTE, SECOND, TimeDelta, Timestamp};
use crate::simulator::weather::{Gauge, SENSOR_METRES, TIP_MILLIMETRES};

pub const ZONE: Tz = chrono_tz::Asia::Shanghai;
pub const HISTORY: TimeDelta = TimeDelta::days(21);
/// How long after the start the station that is cut off comes back.
const RETURN: TimeDelta = TimeDelta::seconds(40);
const REPORT_SECONDS: u64 = 15;
const LOW_POWER_SECONDS: u64 = 60;
const CONTROLLER: u32 = 1_001;
const RADAR_SOURCES: [&str; 2] = ["holding:0:f32:cdab", "holding:2"];
const CUSTOM_LOGIN: &str = "QINGLAN-07";

/// Each river's name, and its course from source to mouth in degrees east and north.
#[rustfmt::skip]
const RIVERS: [(&str, &[(f64, f64)]); 4] = [
    ("青岚江 Qinglan", &[(117.02, 27.86), (117.16, 27.79), (117.30, 27.72), (117.42, 27.60), (117.58, 27.54), (117.72, 27.44),
        (117.88, 27.39), (118.02, 27.27), (118.17, 27.19), (118.34, 27.14)]),
    ("白鹭溪 Bailu", &[(117.62, 27.99), (117.66, 27.86), (117.58, 27.73), (117.62, 27.63), (117.58, 27.54)]),
    ("松涛河 Songtao", &[(117.14, 27.24), (117.30, 27.29), (117.46, 27.27), (117.60, 27.35), (117.72, 27.44)]),
    ("桂花溪 Guihua", &[(118.16, 27.76), (118.08, 27.63), (118.12, 27.48), (118.05, 27.37), (118.02, 27.27)]),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Quirk {
    None,
    Udp,
    LowPower,
    CustomLogin,
    /// Its level sensor's wire broke a while before the start.
    BrokenLoop,
    /// It has not called for some hours.
    Silent,
    /// It was out of reach for half a day last week, and nobody has fetched that yet.
    PastOutage,
    /// It has been cut off for days, and comes back while you watch.
    Returning,
    /// It has a siren on its relay.
    Siren,
    /// Its clock is a minute and a half fast.
    FastClock,
    /// It has an ISaGRAF controller, whose clock starts five minutes slow.
    Controller,
    /// It has a Modbus radar behind a serial server.
    Radar,
    /// It speaks SL 651, and its last two hours are still to be fetched.
    Sl651,
    /// The same, and it has two pumps.
    PumpHouse,
    /// Nobody has made a station of it.
    Unregistered,
}

/// The name; the type; the river and the point of its course; minutes of lag; metres from zero to warning; the quirk.
type Plan = (&'static str, StationType, usize, usize, i64, f64, Quirk);

#[rustfmt::skip]
const PLANS: [Plan; 22] = [
    ("云岭 Yunling", Rain, 0, 0, 0, 0.0, Quirk::None),
    ("石门 Shimen", River, 0, 1, -55, 4.0, Quirk::Siren),
    ("枫桥 Fengqiao", River, 0, 2, -49, 4.6, Quirk::None),
    ("龙湾 Longwan", River, 0, 3, -42, 4.65, Quirk::Udp),
    ("双溪口 Shuangxikou", River, 0, 4, -28, 4.6, Quirk::PastOutage),
    ("青岚 Qinglan", River, 0, 5, -12, 3.7, Quirk::Siren),
    ("柳渡 Liudu", River, 0, 6, 3, 4.55, Quirk::CustomLogin),
    ("望江 Wangjiang", River, 0, 7, 7, 4.6, Quirk::None),
    ("东埠 Dongbu", River, 0, 8, 18, 4.7, Quirk::Sl651),
    ("鹭源 Luyuan", Rain, 1, 0, 2, 0.0, Quirk::LowPower),
    ("白鹭水库 Bailu Reservoir", Reservoir, 1, 1, 12, 3.1, Quirk::None),
    ("竹坑 Zhukeng", River, 1, 2, 8, 5.4, Quirk::BrokenLoop),
    ("下坪 Xiaping", River, 1, 3, 10, 5.7, Quirk::FastClock),
    ("松岗 Songgang", Rain, 2, 0, 5, 0.0, Quirk::Sl651),
    ("茶园 Chayuan", River, 2, 1, 7, 5.5, Quirk::LowPower),
    ("松涛水库 Songtao Reservoir", Reservoir, 2, 2, 20, 4.2, Quirk::None),
    ("南屏 Nanping", River, 2, 3, 14, 6.0, Quirk::Returning),
    ("桂峰 Guifeng", Rain, 3, 0, 16, 0.0, Quirk::Silent),
    ("梅溪 Meixi", River, 3, 1, 19, 5.8, Quirk::Controller),
    ("花桥 Huaqiao", River, 3, 2, 21, 6.2, Quirk::Radar),
    ("河口泵站 Hekou Pumps", River, 0, 9, 24, 4.9, Quirk::PumpHouse),
    ("", River, 3, 3, 23, 0.0, Quirk::Unregistered),
];

#[derive(Clone, Copy)]
pub struct Site {
    number: usize,
    plan: Plan,
    pub quirk: Quirk,
    gauge: Gauge,
}

/// `origin` is the moment at which the flood is near its peak halfway down the river.
pub fn sites(origin: Timestamp) -> impl Iterator<Item = Site> {
    PLANS.into_iter().zip(1..).map(move |(plan, number)| {
        let (_, kind, river, _, lag, _, quirk) = plan;
        let wetness = [1.0, 0.85, 0.55, 0.25][river] * (1.15 - lag.max(0) as f64 / 50.0);
        let response = if kind == Reservoir { 0.55 } else { [1.0, 0.8, 0.6, 0.4][river] };
        Site { number, plan, quirk, gauge: Gauge { origin, lag: lag * MINUTE, wetness, response } }
    })
}

/// The level of a gauge's zero.
fn zero_of(river: usize, point: usize) -> f64 {
    96.0 + 31.0 * river as f64 - 7.5 * point as f64
}

impl Site {
    fn id(&self) -> String {
        format!("7100000{:02}", self.number)
    }

    /// The station, as the API takes it. `radar` is where the simulated radar listens.
    pub fn station(&self, radar: SocketAddr) -> Value {
        let (name, kind, river, point, _, warning, _) = self.plan;
        let (river_name, course) = RIVERS[river];
        let ((longitude, latitude), zero) = (course[point], zero_of(river, point));
        let scale = SENSOR_METRES / (FACTORY_LOOP.max - FACTORY_LOOP.min);
        let stage = json!({
            "key": "stage", "quantity": "stage", "source": "ai1", "current_loop": FACTORY_LOOP,
            "scale": scale, "offset": zero - FACTORY_LOOP.min * scale,
        });
        let rain = json!({"key": "rain", "quantity": "rain", "source": "pulse1", "scale": TIP_MILLIMETRES});
        let supply = json!({"key": "supply", "quantity": "voltage", "source": "supply"});
        let relay = |key, name| json!({"key": key, "name": name, "quantity": "state", "source": "relay1", "controllable": true});
        let mut channels = if kind == Rain { vec![rain, supply] } else { vec![stage, rain, supply] };
        channels.extend((self.quirk == Quirk::Siren).then(|| relay("siren", "警报器 Siren")));
        channels.extend((kind == Reservoir).then(|| relay("gate", "启闭机 Gate motor")));
        let mut station = json!({
            "code": format!("SIM{:02}", self.number), "name": name, "river": river_name, "type": kind,
            "group": if longitude < 117.65 { "上游 Upper" } else { "下游 Lower" },
            "latitude": latitude, "longitude": longitude,
            "device": {"kind": "w02g", "id": self.id(), "report_seconds": self.report_seconds(), "storage_seconds": 300},
            "channels": channels,
        });
        let level = |height: f64| json!(((zero + height) * 100.0).round() / 100.0);
        match kind {
            River => (station["warning_level"], station["guaranteed_level"]) = (level(warning), level(warning + 1.2)),
            Reservoir => station["flood_limits"] = json!([{"from": "01-01", "to": "12-31", "level": level(warning)}]),
            _ => {}
        }
        if kind != Rain {
            station["datum"] = json!("1985国家高程基准");
        }
        match self.quirk {
            Quirk::LowPower => station["device"]["mode"] = json!("low_power"),
            Quirk::CustomLogin => station["device"]["login"] = json!(CUSTOM_LOGIN),
            Quirk::Sl651 | Quirk::PumpHouse => {
                let pumps = if self.quirk == Quirk::PumpHouse { 2 } else { 0 };
                let mut device =
                    Sl651 { id: Some(hex::encode(self.sl651().address)), pumps: Some(pumps), ..Sl651::default() };
                (device.report_seconds, device.mode) =
                    (Some(LOW_POWER_SECONDS as u32), Some(Mode::AlwaysOnline).filter(|_| kind != Rain));
                let pump = |unit| ChannelSpec { controllable: true, ..Source::Unit(Bank::Pumps, unit).channel() };
                let channels = device.usual_channels(kind).into_iter().chain((1..=pumps).map(pump));
                station["channels"] = json!(channels.collect::<Vec<_>>());
                station["device"] = json!(Device::new(device));
            }
            Quirk::Controller | Quirk::Radar => {
                let (device, scale, [stage, rain]) = match self.quirk {
                    Quirk::Radar => (
                        json!({"kind": "modbus", "connect": format!("rtu+tcp://{radar}"), "poll_seconds": REPORT_SECONDS}),
                        1.0,
                        RADAR_SOURCES,
                    ),
                    _ => (
                        json!({"kind": "isagraf", "id": CONTROLLER.to_string(), "report_seconds": REPORT_SECONDS}),
                        0.01,
                        ["value1", "value2"],
                    ),
                };
                station["device"] = device;
                station["channels"] = json!([
                    {"key": "stage", "quantity": "stage", "source": stage, "scale": scale, "offset": zero},
                    {"key": "rain", "quantity": "rain", "source": rain, "scale": TIP_MILLIMETRES},
                ]);
            }
            _ => {}
        }
        let derived = if kind == Reservoir { "storage" } else { "discharge" };
        if let Some(channels) = station["channels"].as_array_mut().filter(|_| kind != Rain) {
            channels.push(json!({"key": derived, "quantity": derived, "derived_from": "stage"}));
        }
        station
    }

    /// The key of its derived channel, and that channel's rating.
    pub fn rating(&self) -> Option<(&'static str, Curve)> {
        let (_, kind, river, point, ..) = self.plan;
        let (key, a, b) = match kind {
            Rain => return None,
            Reservoir => ("storage", 3.2, 1.4),
            _ => ("discharge", 9.0 + 6.0 * point as f64, 1.7),
        };
        let (e, kind) = (zero_of(river, point), CurveKind::Power);
        Some((
            key,
            Curve { kind, a: Some(a), b: Some(b), e: Some(e), max_stage: Some(e + SENSOR_METRES), ..Curve::default() },
        ))
    }

    fn report_seconds(&self) -> u64 {
        if self.quirk == Quirk::LowPower { LOW_POWER_SECONDS } else { REPORT_SECONDS }
    }

    pub fn sim(&self) -> Option<String> {
        (!matches!(self.quirk, Quirk::CustomLogin | Quirk::Controller | Quirk::Radar) && !self.is_sl651())
            .then(|| format!("000000000{:02}", self.number))
    }

    /// What its device would have given at `time`.
    pub fn values(&self, time: Timestamp) -> RawValues {
        let (report, depth) = (self.report(time), (self.gauge.depth(time) * 1_000.0).round() / 1_000.0);
        match self.quirk {
            Quirk::Radar => RADAR_SOURCES.map(Into::into).into_iter().zip([depth, report.pulses[0].into()]).collect(),
            Quirk::Controller => {
                Message::report(CONTROLLER, 0, Default::default(), Controller::values(self.gauge, time)).values()
            }
            _ if self.is_sl651() => self.sl651().values(time),
            _ => report.values(),
        }
    }

    pub fn is_sl651(&self) -> bool {
        matches!(self.quirk, Quirk::Sl651 | Quirk::PumpHouse)
    }

    pub fn sl651(&self) -> sl651::Station {
        sl651::Station {
            address: sl651::address(71_000_000 + self.number as u32),
            gauge: self.gauge,
            zero: zero_of(self.plan.2, self.plan.3),
            zone: ZONE,
            transport: Transport::Tcp,
            report_period: Duration::from_secs(LOW_POWER_SECONDS),
            pumps: (self.quirk == Quirk::PumpHouse).then(|| Positions::of_one(Bank::Pumps)),
        }
    }

    pub fn radar(&self) -> Radar {
        Radar { gauge: self.gauge, relay: false }
    }

    pub fn controller(&self) -> Controller {
        let report_period = Duration::from_secs(REPORT_SECONDS);
        Controller { number: CONTROLLER, gauge: self.gauge, zone: ZONE, report_period, clock_error: -5 * MINUTE }
    }

    fn report(&self, time: Timestamp) -> Report {
        let mut report = report_of(self.gauge, time);
        if self.quirk == Quirk::BrokenLoop && time > self.gauge.origin - 40 * MINUTE {
            report.analogue[0] = 0;
        }
        report
    }

    /// How long after the start it first calls, if it ever does.
    pub fn delay(&self) -> Option<Duration> {
        let wait =
            if self.quirk == Quirk::Returning { RETURN } else { TimeDelta::from_millis(150 * self.number as i64) };
        (self.quirk != Quirk::Silent).then(|| wait.to_duration())
    }

    fn is_reachable(&self, time: Timestamp) -> bool {
        let ago = self.gauge.origin - time;
        match self.quirk {
            Quirk::Silent => ago > 7 * HOUR,
            Quirk::PastOutage => !(68 * HOUR..80 * HOUR).contains(&ago),
            Quirk::Returning => ago > 6 * DAY,
            Quirk::Sl651 | Quirk::PumpHouse => ago > 2 * HOUR,
            Quirk::Unregistered => ago < 30 * MINUTE,
            _ => true,
        }
    }

    /// The times of its past reports: every five minutes, and every minute during the present storm.
    pub fn past(&self, end: Timestamp) -> impl Iterator<Item = Timestamp> {
        let site = *self;
        let minutes = (end - HISTORY).floor(MINUTE).steps_to(end, MINUTE);
        let due = move |time: &Timestamp| {
            site.is_reachable(*time) && (time.floor(5 * MINUTE) == *time || end - *time < 3 * HOUR)
        };
        minutes.chain((end.floor(MINUTE) < end).then_some(end)).filter(due)
    }

    pub fn unit(self) -> Unit {
        Unit {
            login: self.sim().map_or(CUSTOM_LOGIN.into(), |sim| StandardLogin { id: self.id(), sim }.encode()),
            transport: if self.quirk == Quirk::Udp { Transport::Udp } else { Transport::Tcp },
            report_period: Duration::from_secs(self.report_seconds()),
            low_power: self.quirk == Quirk::LowPower,
            sense: Box::new(move |time| self.report(time)),
            zone: ZONE,
            memory_from: self.gauge.origin - HISTORY - 2 * DAY,
            clock_error: if self.quirk == Quirk::FastClock { 90 * SECOND } else { TimeDelta::ZERO },
            relays: 0,
        }
    }
}

/// Alarm rules, as the API takes them. Their limits are invented too.
pub fn rules() -> [Value; 3] {
    let grades = json!([{"limit": 45, "severity": "warning"}, {"limit": 70, "severity": "critical"}]);
    [
        json!({"kind": "rain", "window_seconds": 3_600, "grades": grades}),
        json!({"kind": "rise", "group": "上游 Upper", "window_seconds": 1_800, "limit": 1.5, "severity": "info"}),
        json!({"kind": "low_battery", "limit": 11.5}),
    ]
}

/// The rivers as GeoJSON, winding between the points of their courses.
pub fn rivers() -> Value {
    const STEPS: usize = 24;
    let feature = |&(name, course): &(&str, &[(f64, f64)])| {
        let reach = |(index, ends): (usize, &[(f64, f64)])| {
            let ((x, y), (across, up)) = (ends[0], (ends[1].0 - ends[0].0, ends[1].1 - ends[0].1));
            (0..=STEPS).map(move |step| {
                let along = step as f64 / STEPS as f64;
                let turn = std::f64::consts::PI * along;
                let aside = 0.09 * (2.0 * turn).sin() + 0.035 * ((3 + index % 3) as f64 * turn).sin();
                [x + across * along - up * aside, y + up * along + across * aside]
            })
        };
        let line: Vec<_> = course.windows(2).enumerate().flat_map(reach).collect();
        json!({"type": "Feature", "properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": line}})
    };
    json!({"type": "FeatureCollection", "features": RIVERS.iter().map(feature).collect::<Vec<_>>()})
}
