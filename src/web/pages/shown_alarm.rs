//! Alarms in words for a page: as a row of a list, and as the banner.

use std::sync::Arc;

use super::ui::wall;
use crate::domain::Named;
use crate::domain::alarm::{Alarm, Grade};
use crate::domain::station::Station;
use crate::domain::time::{TimeDelta, Timestamp};
use crate::locale::Language;
use crate::service::view::View;
use crate::service::{Centre, Result, live, vitals};

#[derive(Clone)]
pub struct Shown {
    pub alarm: Alarm,
    pub station: Option<Arc<Station>>,
    pub title: String,
    pub standing: String,
    pub zone: chrono_tz::Tz,
    language: Language,
}

impl Shown {
    pub fn new(centre: &Centre, language: Language, mut alarm: Alarm) -> Self {
        alarm.bring_forward(centre.now());
        let (station, office) = (centre.station_of(&alarm), centre.office());
        let zone = station.as_ref().map_or(office.zone().unwrap_or_default(), |station| station.zone(&office));
        Self {
            title: alarm.title(station.as_deref(), language),
            standing: alarm.standing(language),
            alarm,
            station,
            zone,
            language,
        }
    }

    pub fn all<'a>(centre: &Centre, language: Language, alarms: impl IntoIterator<Item = &'a Arc<Alarm>>) -> Vec<Self> {
        alarms.into_iter().map(|alarm| Self::new(centre, language, Alarm::clone(alarm))).collect()
    }

    /// For the history, which lists an alarm by the worst that it reached.
    pub fn at_worst(mut self) -> Self {
        self.alarm.grade = self.alarm.worst;
        self.title = self.alarm.title(self.station.as_deref(), self.language);
        self
    }

    /// For a flood, how far its last value is over the mark.
    pub fn margin(&self) -> Option<String> {
        self.alarm.margin(self.station.as_deref(), self.alarm.last?.value, self.alarm.grade, self.language)
    }

    /// The station's name, or the word for the centre.
    pub fn place(&self) -> String {
        self.station.as_ref().map_or_else(|| self.language.text("the-centre"), |station| station.spec.name.clone())
    }

    pub fn reading(&self, value: &Option<f64>, grade: &Grade) -> String {
        self.alarm.reading(self.station.as_deref(), *value, *grade, self.language)
    }

    /// Its last value for the banner, which has room for a flood's margin or its limit, and not for both.
    pub fn in_brief(&self) -> String {
        match self.margin() {
            Some(margin) => {
                self.language.format("alarm-level-and-margin", &[("value", self.value()), ("margin", margin)])
            }
            None => self.present(),
        }
    }

    /// Its last value against its limit.
    pub fn present(&self) -> String {
        self.reading(&self.alarm.last.map(|point| point.value), &self.alarm.grade)
    }

    fn amount(&self, value: Option<f64>) -> String {
        value.map(|value| self.alarm.amount(self.station.as_deref(), value, self.language)).unwrap_or_default()
    }

    pub fn severity(&self) -> &'static str {
        self.alarm.grade.severity.name()
    }

    pub fn value(&self) -> String {
        self.amount(self.alarm.last.map(|point| point.value))
    }

    pub fn peak(&self) -> String {
        self.amount(self.alarm.peak.map(|point| point.value))
    }

    pub fn limit(&self) -> String {
        self.amount(self.alarm.grade.limit)
    }

    pub fn lasted(&self, now: &Timestamp) -> TimeDelta {
        (self.alarm.cleared.unwrap_or(*now) - self.alarm.raised).max(TimeDelta::ZERO)
    }

    /// In the station's zone.
    pub fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.zone)
    }

    /// What its reader acknowledges: this ring of this alarm.
    pub fn ring(&self) -> String {
        live::ring_name(&self.alarm)
    }
}

/// The alarms that are not muted, for the top of every page.
#[derive(Clone, Default)]
pub struct Banner {
    pub open: usize,
    pub unacknowledged: usize,
    /// The one that most needs attention.
    pub first: Option<Shown>,
    /// The rings that should be heard.
    pub sounding: Arc<str>,
    /// Since when readings could not be stored.
    pub failing: Option<Timestamp>,
    /// Since when the alarms that time alone brings have not been looked for.
    pub unwatched: Option<Timestamp>,
}

impl Banner {
    pub async fn new(view: View<'_>, language: Language) -> Result<Self> {
        let centre = view.centre;
        let open = live::alarms(view).await?;
        let summary = open.summary();
        Ok(Self {
            open: summary.open,
            unacknowledged: summary.unacknowledged,
            first: summary.first.as_deref().map(|alarm| Shown::new(centre, language, alarm.clone())),
            sounding: summary.sounding.clone(),
            failing: vitals::failure(centre).map(|(since, _)| since),
            unwatched: vitals::watch_stalled_since(centre),
        })
    }
}
