//! Telling people about alarms: what a notice says, and where it stands in the outbox.

pub mod destination;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::destination::{Destination, DestinationId};
use super::Named;
use super::alarm::silence::Tidings;
use super::alarm::{Alarm, AlarmId, AlarmKind, Because, Severity};
use super::office::Office;
use super::station::Station;
use super::time::{DAY, MINUTE, Millis, SECOND, local, rfc3339_in};
use crate::locale::Language;

/// A notice that has not got through by then is given up.
const LIFETIME: Millis = DAY;
const FIRST_RETRY: Millis = 5 * SECOND;
const LONGEST_RETRY: Millis = 5 * MINUTE;

/// What a notice says. It is also the body of a webhook that has no template.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Message {
    pub event: Tidings,
    /// One line.
    pub subject: String,
    pub text: String,
    pub alarm: Option<AlarmId>,
    pub kind: Option<AlarmKind>,
    pub severity: Severity,
    /// The station's code.
    pub station: Option<String>,
    pub station_name: Option<String>,
    pub value: Option<f64>,
    pub limit: Option<f64>,
    /// How far the value is beyond the limit; negative if it is within it.
    pub excess: Option<f64>,
    pub unit: Option<String>,
    /// For `cleared` and `eased`, if a `correction` or a change of `settings` did it.
    pub because: Option<Because>,
    /// With the offset of the station's zone.
    #[schema(format = DateTime)]
    pub time: String,
    pub link: String,
}

/// What every message needs to know.
#[derive(Clone, Copy)]
pub struct Voice<'a> {
    pub language: Language,
    pub office: &'a Office,
    /// Where the pages are.
    pub site: &'a str,
    pub now: Millis,
}

impl Voice<'_> {
    fn sender(&self) -> &str {
        self.office.name.as_deref().unwrap_or("Gaugehouse")
    }

    pub fn test(&self) -> Message {
        let (subject, zone) = (self.language.text("notice-test"), self.office.zone().unwrap_or_default());
        let link = format!("{}/alarms", self.site);
        Message {
            event: Tidings::Test,
            text: format!("{subject}\n{link}\n{}", self.sender()),
            subject,
            alarm: None,
            kind: None,
            severity: Severity::Info,
            station: None,
            station_name: None,
            value: None,
            limit: None,
            excess: None,
            unit: None,
            because: None,
            time: rfc3339_in(self.now, zone),
            link,
        }
    }

    /// The report itself is made when it is sent.
    pub fn bulletin(&self, date: chrono::NaiveDate, time: Millis) -> Message {
        let (subject, link) = (
            format!("{} {date}", self.language.text("report-kind-bulletin")),
            format!("{}/reports/bulletin?date={date}", self.site),
        );
        let (text, time) =
            (format!("{subject}\n{link}\n{}", self.sender()), rfc3339_in(time, self.office.zone().unwrap_or_default()));
        Message { event: Tidings::Bulletin, subject, text, link, time, ..self.test() }
    }

    pub fn tell(&self, event: Tidings, alarm: &Alarm, station: Option<&Station>) -> Message {
        let (language, cleared) = (self.language, event.is_end());
        let point = alarm.last;
        let time = if cleared { alarm.cleared } else { point.map(|point| point.time) }.unwrap_or(alarm.raised);
        let zone = station.map_or(self.office.zone().unwrap_or_default(), |station| station.zone(self.office));
        let value = point.map(|point| point.value);
        let what = [
            station.map(Station::title),
            Some(alarm.title(station, language)),
            Some(alarm.reading(station, value, alarm.grade, language)),
        ];
        let what: Vec<_> = what.into_iter().flatten().filter(|part| !part.is_empty()).collect();
        let severity = language.text(&format!("severity-{}", alarm.grade.severity.name()));
        let because = match event {
            Tidings::Cleared => alarm.because,
            Tidings::Eased => alarm.just_eased().and_then(|entry| entry.because),
            _ => None,
        };
        let key = match because {
            Some(because) => format!("notice-{}-{}", event.name(), because.name()),
            None => format!("notice-{}", event.name()),
        };
        let subject = language.format(&key, &[("severity", severity), ("what", what.join(" · "))]);
        let peak = alarm.peak.filter(|_| cleared && alarm.grade.limit.is_some());
        let peak = peak
            .map(|peak| language.labelled(language.text("column-peak"), alarm.amount(station, peak.value, language)));
        let when = format!("{} ({zone})", local(time, zone).format("%Y-%m-%d %H:%M:%S"));
        let link = format!("{}/alarms/{}", self.site, alarm.id);
        let lines = [subject.clone()].into_iter().chain(peak).chain([when, link.clone(), self.sender().to_owned()]);

        Message {
            event,
            subject,
            text: lines.collect::<Vec<_>>().join("\n"),
            alarm: Some(alarm.id),
            kind: Some(alarm.key.kind),
            severity: alarm.grade.severity,
            station: station.map(|station| station.spec.code.clone()),
            station_name: station.map(|station| station.spec.name.clone()),
            value,
            limit: alarm.grade.limit,
            excess: alarm.excess(),
            because,
            unit: alarm.unit(station).map(str::to_owned),
            time: rfc3339_in(time, zone),
            link,
        }
    }
}

/// Joins as many of the first `messages` as fit in `room` bytes, and gives their count. The first is always taken.
pub fn digest(messages: &[&Message], room: usize, language: Language) -> Option<(Message, usize)> {
    let mut size = 0;
    let fit = messages.iter().take_while(|message| {
        size += message.text.len() + 2;
        size <= room && message.event != Tidings::Bulletin
    });
    let taken = messages.get(..fit.count().max(1))?;
    let worst = taken.iter().rev().max_by_key(|message| (!message.event.is_end(), message.severity))?;
    let mut joined = Message::clone(worst);
    if taken.len() > 1 {
        joined.subject =
            language.format("notice-digest", &[("first", joined.subject), ("more", (taken.len() - 1).to_string())]);
        joined.text = taken.iter().map(|message| message.text.as_str()).collect::<Vec<_>>().join("\n\n");
    }
    Some((joined, taken.len()))
}

named_enum! {
    pub enum NoticeState { Queued = "queued", Sent = "sent", Failed = "failed" }
}

#[derive(Clone, Debug)]
pub struct Notice {
    pub id: i64,
    pub destination: DestinationId,
    /// For mail. Each recipient has a notice of their own, so that a dead address holds up nobody else.
    pub recipient: Option<String>,
    /// Which of its alarm's rings it tells of.
    pub ring: i64,
    pub message: Message,
    pub state: NoticeState,
    pub attempts: i64,
    /// Why the last attempt failed.
    pub error: Option<String>,
    pub created: Millis,
    pub due: Millis,
    pub finished: Option<Millis>,
}

impl Notice {
    pub fn for_each_recipient(to: &Destination, ring: i64, message: Message, now: Millis) -> Vec<Self> {
        let (destination, state) = (to.id, NoticeState::Queued);
        let notice = Self {
            id: 0,
            destination,
            recipient: None,
            ring,
            message,
            state,
            attempts: 0,
            error: None,
            created: now,
            due: now,
            finished: None,
        };
        if to.spec.to.is_empty() {
            return vec![notice];
        }
        to.spec.to.iter().map(|address| Self { recipient: Some(address.clone()), ..notice.clone() }).collect()
    }

    /// A clock that has been set back must not hold a notice up.
    pub fn is_due(&self, now: Millis) -> bool {
        self.due <= now || self.due > now + LONGEST_RETRY
    }

    pub fn attempted(&mut self, outcome: &Result<(), String>, now: Millis) {
        (self.attempts, self.error) = (self.attempts + 1, outcome.clone().err());
        // Somebody is waiting for a test's outcome.
        let last = self.message.event == Tidings::Test || now - self.created >= LIFETIME;
        match outcome {
            Ok(()) => (self.state, self.finished) = (NoticeState::Sent, Some(now)),
            Err(_) if last => (self.state, self.finished) = (NoticeState::Failed, Some(now)),
            Err(_) => self.due = now + (FIRST_RETRY << (self.attempts - 1).min(10)).min(LONGEST_RETRY),
        }
    }
}
