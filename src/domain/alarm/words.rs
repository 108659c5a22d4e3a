//! An alarm in words, the same on a page and in a notice.

use super::{Alarm, AlarmKind, Grade};
use crate::domain::Named;
use crate::domain::channel::ChannelSpec;
use crate::domain::number::{difference, tidy};
use crate::domain::station::Station;
use crate::domain::time::{MINUTE, SECOND, TimeDelta, write_length};
use crate::locale::Language;

impl Alarm {
    fn channel_in<'a>(&'a self, station: Option<&'a Station>) -> Option<&'a ChannelSpec> {
        match &self.former_channel {
            Some(former) => Some(former),
            None => Some(&station?.channel(self.channel.as_deref()?)?.spec),
        }
    }

    /// What is wrong, without the station: "Rain in 1 h".
    pub fn title(&self, station: Option<&Station>, language: Language) -> String {
        let kind = self.key.kind;
        let channel =
            station.zip(self.channel_in(station)).map(|(station, channel)| station.title_of(channel, language));
        let arguments = [
            ("channel", channel.or(self.channel.clone()).unwrap_or_else(|| self.key.subject.to_string())),
            ("window", write_length(self.window.unwrap_or_default(), language)),
        ];
        let key = if kind == AlarmKind::Level && self.grade.rank > 0 { "guaranteed" } else { kind.name() };
        let what = language.format(&format!("alarm-{key}"), &arguments);
        let parts = self.cause.map(|flag| language.text(&format!("flag-{}", flag.name())));
        let what = parts.map_or(what.clone(), |cause| language.labelled(what, cause));
        self.name.clone().map_or(what.clone(), |name| language.labelled(name, what))
    }

    /// How it ended: "Cleared", "No longer watched".
    pub fn ending(&self, language: Language) -> String {
        language.text(&format!("standing-{}", self.because.map_or("cleared", Named::name)))
    }

    /// Where it is in its life: "Active, unacknowledged".
    pub fn standing(&self, language: Language) -> String {
        let mut parts = vec![match (self.is_active(), self.needs_acknowledging()) {
            _ if self.historical => language.text("standing-historical"),
            (true, true) => language.text("standing-new"),
            (true, false) if self.acknowledged.is_some() => language.text("standing-seen"),
            (true, false) => language.text("standing-active"),
            (false, true) => language.format("standing-ended-new", &[("value", self.ending(language))]),
            (false, false) => self.ending(language),
        }];
        if self.is_active() && self.worst.severity > self.grade.severity {
            let word = |grade: Grade| language.text(&format!("severity-{}", grade.severity.name()));
            parts.push(language.format("standing-eased", &[("from", word(self.worst)), ("to", word(self.grade))]));
        }
        let few_are_silent = self.last.is_some_and(|last| last.value < super::OUTAGE_STATIONS as f64);
        if self.key.kind == AlarmKind::NetworkOutage && self.is_active() && few_are_silent {
            parts.push(language.text("outage-ending"));
        }
        if let Some(mute) = self.mute {
            parts.push(language.text(&format!("mute-{}", mute.name())));
        }
        if self.former.is_some() {
            parts.push(language.text("standing-station-deleted"));
        }
        parts.join(" · ")
    }

    /// The unit of its values and limits.
    pub fn unit<'a>(&'a self, station: Option<&'a Station>) -> Option<&'a str> {
        match self.key.kind {
            AlarmKind::Overdue | AlarmKind::CentreDown => Some("min"),
            AlarmKind::ClockDrift => Some("s"),
            AlarmKind::DiskSpace | AlarmKind::DatabaseSize => Some("MB"),
            _ => self.channel_in(station).map(|channel| channel.unit()),
        }
    }

    /// One of its values or limits, with the unit.
    pub fn amount(&self, station: Option<&Station>, value: f64, language: Language) -> String {
        let length = |unit: TimeDelta| write_length(unit.times(value), language);
        match (self.key.kind, self.channel_in(station)) {
            (AlarmKind::State, _) => language.text(if value == 0.0 { "value-off" } else { "value-on" }),
            (AlarmKind::Overdue | AlarmKind::CentreDown, _) => length(MINUTE),
            (AlarmKind::ClockDrift, _) => length(SECOND),
            (AlarmKind::DiskSpace | AlarmKind::DatabaseSize, _) => format!("{value} MB"),
            (AlarmKind::NetworkOutage, _) => language.format("station-count", &[("value", value.to_string())]),
            (_, Some(channel)) => channel.amount(value),
            (_, None) => tidy(value).to_string(),
        }
    }

    /// For a level against a mark: "0.12 m over". The trade reads a number after "over the warning level" as this one.
    pub fn margin(&self, station: Option<&Station>, value: f64, grade: Grade, language: Language) -> Option<String> {
        if !matches!(self.key.kind, AlarmKind::Level | AlarmKind::FloodLimit) {
            return None;
        }
        let excess = difference(value, grade.limit?);
        let key = if excess < 0.0 { "alarm-margin-under" } else { "alarm-margin-over" };
        Some(language.format(key, &[("value", self.amount(station, excess.abs(), language))]))
    }

    /// A value against a grade's limit: "41.20 m (limit 40.00 m)". A level is named, with its margin.
    /// Empty if there is no value.
    pub fn reading(&self, station: Option<&Station>, value: Option<f64>, grade: Grade, language: Language) -> String {
        let Some(value) = value else { return String::new() };
        let mut text = self.amount(station, value, language);
        if let Some(margin) = self.margin(station, value, grade, language) {
            text = language.format("alarm-level-and-margin", &[("value", text), ("margin", margin)]);
        }
        let Some(limit) = grade.limit else { return text };
        language.format("alarm-against", &[("value", text), ("limit", self.amount(station, limit, language))])
    }
}
