//! A station's condition in words, for the map, the list and the head of its page.

use serde::Serialize;

use super::ui::Ui;
use crate::domain::Named;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::condition::{Condition, Level, State, Tendency, state_of};
use crate::domain::coverage::Marks;
use crate::domain::report::rain_grade;
use crate::domain::time::{DAY, HOUR};
use crate::service::overview::{BriefStatus, RainTotal, Status};

#[derive(Serialize)]
pub struct Brief {
    pub code: String,
    pub name: String,
    pub river: String,
    pub position: Option<(f64, f64)>,
    pub state: &'static str,
    /// Lower is worse.
    pub rank: u8,
    pub state_text: String,
    pub link_text: String,
    /// What its active alarms are, worst first.
    pub alarms: Vec<String>,
    /// One of them awaits acknowledging.
    pub ringing: bool,
    /// With its unit. Empty if there is none.
    pub level: String,
    pub arrow: &'static str,
    pub tendency: String,
    /// Such as "0.35 m over warning".
    pub over: String,
    /// `over` says all that `state_text` does.
    #[serde(skip)]
    pub over_says_state: bool,
    /// For the last hour and the last 24, with the unit. A dash is no data; empty is no rain gauge.
    pub rain: [String; 2],
    /// What the `*` after either of those means. Empty if there is none.
    pub rain_note: String,
    /// Empty unless the gauge has stopped or failed.
    pub rain_age: String,
    /// The age of the level, or with none, of the newest value.
    pub age: String,
    pub stale: bool,
    #[serde(skip)]
    pub has_messages: bool,
    /// When the map is coloured by rain, and it has a gauge.
    pub wet: Option<Wet>,
}

/// A gauge's total for the period by which the map is coloured.
#[derive(Serialize)]
pub struct Wet {
    /// A dash is no data.
    pub number: String,
    /// With its unit.
    pub total: String,
    /// Its grade, as a class of the style sheet.
    pub class: String,
    pub incomplete: bool,
    pub doubtful: bool,
    /// Its marks, each as its sign and a word.
    pub marks: String,
}

impl Wet {
    pub fn new(ui: &Ui, gauge: &Channel, rain: RainTotal) -> Self {
        let Some(depth) = rain.depth else {
            return Self {
                number: "–".to_owned(),
                total: "–".to_owned(),
                class: "wet-none".to_owned(),
                incomplete: true,
                doubtful: false,
                marks: ui.t("marks-no-data"),
            };
        };
        Self {
            number: gauge.spec.write(depth),
            total: gauge.spec.amount(depth),
            class: format!("wet-{}", rain_grade(depth * gauge.spec.millimetres_per_unit())),
            incomplete: rain.marks.incomplete,
            doubtful: rain.marks.doubtful,
            marks: mark_words(ui, rain.marks),
        }
    }
}

/// Such as "* incomplete".
pub fn mark_words(ui: &Ui, marks: Marks) -> String {
    let mut words = Vec::new();
    if marks.incomplete {
        words.push(format!("* {}", ui.t("marks-incomplete")));
    }
    if marks.doubtful {
        words.push(format!("? {}", ui.t("quality-suspect")));
    }
    words.join(" ")
}

/// Such as "suspect 12.5 mm*".
fn write_rain(ui: &Ui, gauge: &Channel, rain: RainTotal) -> String {
    let Some(depth) = rain.depth else { return "–".to_owned() };
    let sign = Marks { doubtful: false, ..rain.marks }.signs();
    let amount = format!("{}{sign}", gauge.spec.amount(depth));
    if rain.marks.doubtful { format!("{} {amount}", ui.t("quality-suspect")) } else { amount }
}

fn write_level(ui: &Ui, channel: &Channel, level: Level) -> String {
    let amount = channel.spec.amount(level.point.value);
    if level.at_least {
        format!("≥ {amount}")
    } else if level.suspect {
        format!("{} {amount}", ui.t("quality-suspect"))
    } else if level.estimated {
        format!("{} {amount}", ui.t("quality-estimated"))
    } else {
        amount
    }
}

fn over(ui: &Ui, channel: &Channel, level: Level) -> Option<String> {
    let (mark, distance) = level.over?;
    let side = if distance >= 0.0 { "over" } else { "under" };
    Some(ui.with(&format!("{side}-{}", mark.name()), channel.spec.amount(distance.abs())))
}

/// A state may outlast the level that caused it, and may be another alarm's.
fn is_state_of_excess(condition: &Condition) -> bool {
    let Some((mark, distance)) = condition.level.and_then(|level| level.over) else { return false };
    distance >= 0.0 && condition.state.name().strip_prefix("over_") == Some(mark.name())
}

impl Brief {
    pub fn if_abnormal(ui: &Ui, status: &BriefStatus) -> Option<Self> {
        match status.condition.state {
            State::Normal | State::NoData => None,
            _ => Some(Self::of(ui, status)),
        }
    }

    pub fn new(ui: &Ui, status: &Status) -> Self {
        Self::of(ui, &status.in_brief())
    }

    pub fn of(ui: &Ui, status: &BriefStatus) -> Self {
        let BriefStatus { station, condition, alarms, .. } = status;
        let level = station.first_of(Quantity::Stage).zip(condition.level);
        let tendency = condition.level.and_then(|level| level.tendency);
        let gauge = station.first_of(Quantity::Rain);
        let rain =
            status.rain.as_ref().map(|rain| [HOUR, DAY].map(|length| rain.of_last(length, ui.now))).unwrap_or_default();
        let incomplete = rain.iter().any(|rain| rain.depth.is_some() && rain.marks.incomplete);
        let also = (condition.fault && condition.state != State::Fault).then(|| ui.word("state", &State::Fault));
        let alarms = || alarms.iter().filter(|alarm| alarm.mute.is_none());
        let cause = alarms().find(|alarm| state_of(alarm) == Some(condition.state));
        let state =
            cause.map_or_else(|| ui.word("state", &condition.state), |alarm| alarm.title(Some(station), ui.language));
        let also = also.into_iter().chain(status.in_maintenance.then(|| ui.t("mute-maintenance")));
        Self {
            has_messages: station.obeys("read_parameters"),
            wet: None,
            code: station.spec.code.clone(),
            name: station.spec.name.clone(),
            river: station.spec.river.clone().unwrap_or_default(),
            position: station.spec.latitude.zip(station.spec.longitude),
            state: condition.state.name(),
            rank: condition.state as u8,
            state_text: std::iter::once(state).chain(also).collect::<Vec<_>>().join(" · "),
            link_text: ui.word("link", &condition.link),
            alarms: alarms().map(|alarm| alarm.title(Some(station), ui.language)).collect(),
            ringing: alarms().any(|alarm| alarm.needs_acknowledging()),
            level: level.map(|(channel, level)| write_level(ui, channel, level)).unwrap_or_default(),
            arrow: match tendency {
                Some(Tendency::Rising) => "↑",
                Some(Tendency::Steady) => "→",
                Some(Tendency::Falling) => "↓",
                None => "",
            },
            tendency: tendency.map(|tendency| ui.word("tendency", &tendency)).unwrap_or_default(),
            over: level.and_then(|(channel, level)| over(ui, channel, level)).unwrap_or_default(),
            over_says_state: is_state_of_excess(condition) && !condition.fault && !status.in_maintenance,
            rain: rain.map(|rain| gauge.map(|gauge| write_rain(ui, gauge, rain)).unwrap_or_default()),
            rain_note: mark_words(ui, Marks { incomplete, doubtful: false }),
            rain_age: condition.rain_stopped.map(|time| ui.age(&time)).unwrap_or_default(),
            age: condition
                .level
                .map(|level| level.point.time)
                .or(condition.newest)
                .map(|time| ui.age(&time))
                .unwrap_or_default(),
            stale: condition.level.map_or(status.is_all_stale, |level| level.stale),
        }
    }
}
