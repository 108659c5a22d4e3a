//! Telling people about alarms: what a notice says, and where it stands in the outbox.

pub mod destination;
pub mod outgoing;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::destination::DestinationId;
use super::Named;
use super::alarm::silence::Tidings;
use super::alarm::{Alarm, AlarmId, AlarmKind, Because, Severity};
use super::office::Office;
use super::station::Station;
use super::time::{DAY, TimeDelta, Timestamp, local, rfc3339_in};
use crate::locale::Language;

/// A notice that has not got through by then is given up.
const LIFETIME: TimeDelta = DAY;
/// Whoever was told of an alarm must hear how it ended, so that is tried for longer.
const END_LIFETIME: TimeDelta = TimeDelta::days(7);
const FIRST_RETRY: TimeDelta = TimeDelta::seconds(5);
pub const LONGEST_RETRY: TimeDelta = TimeDelta::minutes(5);
const LONGEST_URGENT_RETRY: TimeDelta = TimeDelta::seconds(30);

/// The released OpenAPI document refers to a schema for this number, and only an alias gives that.
type PlainId = i64;

/// What a notice says. It is also the body of a webhook that has no template.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Message {
    pub event: Tidings,
    /// One line.
    pub subject: String,
    pub text: String,
    #[schema(value_type = Option<PlainId>)]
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
    /// For a `summary`: the messages that it stands for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(no_recursion)]
    pub items: Vec<Message>,
}

impl Message {
    /// How far a flood that rings is over its mark. Other kinds have other units, and count as 0.
    fn flood_margin(&self) -> f64 {
        let is_flood = self.event.is_ring() && self.kind.is_some_and(AlarmKind::watches_marks);
        if is_flood { self.excess.unwrap_or_default().max(0.0) } else { 0.0 }
    }
}

/// What every message needs to know.
#[derive(Clone, Copy)]
pub struct Voice<'a> {
    pub language: Language,
    pub office: &'a Office,
    /// Where the pages are.
    pub site: &'a str,
    pub now: Timestamp,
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
            items: Vec::new(),
        }
    }

    /// The report itself is made when it is sent.
    pub fn bulletin(&self, date: chrono::NaiveDate, time: Timestamp) -> Message {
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
        let mut point = alarm.last;
        // These are found out first hand, and stored only when they change. So their values are those of the present.
        let is_current = alarm.station.is_none() || alarm.key.kind == AlarmKind::Overdue;
        if let Some(point) = &mut point
            && is_current
            && alarm.is_active()
        {
            point.time = self.now;
        }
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
        let is_past_peak = cleared || alarm.worst.is_worse_than(alarm.grade);
        let peak = if is_past_peak && alarm.grade.limit.is_some() { alarm.peak } else { None };
        let peak = peak
            .map(|peak| language.labelled(language.text("column-peak"), alarm.amount(station, peak.value, language)));
        let when = format!("{} ({zone})", local(time, zone).format("%Y-%m-%d %H:%M:%S"));
        let link = format!("{}/alarms/{}", self.site, alarm.id);
        let limit_is_former = cleared && because == Some(Because::Settings) && alarm.grade.limit.is_some();
        let caveat = limit_is_former.then(|| language.text("notice-former-limit"));
        let footer = [when, link.clone(), self.sender().to_owned()];
        let lines = [subject.clone()].into_iter().chain(caveat).chain(peak).chain(footer);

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
            items: Vec::new(),
        }
    }
}

named_enum! {
    /// One is `withdrawn` if its destination or address was removed, or newer news took its place while that was off.
    pub enum NoticeState { Queued = "queued", Sent = "sent", Failed = "failed", Withdrawn = "withdrawn" }
}

/// What goes first. It is stored as its number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    /// It may be summed up with others.
    Routine = 0,
    /// A critical alarm has eased or ended.
    AfterCritical = 1,
    /// A critical alarm rings, or somebody is waiting for a test.
    Critical = 2,
}

impl Urgency {
    pub fn of(event: Tidings, alarm: &Alarm) -> Self {
        if event.is_ring() && alarm.grade.severity == Severity::Critical {
            Self::Critical
        } else if alarm.worst.severity == Severity::Critical {
            Self::AfterCritical
        } else {
            Self::Routine
        }
    }

    pub fn from_number(number: i64) -> Self {
        match number {
            ..=0 => Self::Routine,
            1 => Self::AfterCritical,
            _ => Self::Critical,
        }
    }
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
    pub urgency: Urgency,
    pub state: NoticeState,
    /// It went out as a part of a summary.
    pub summarised: bool,
    pub attempts: i64,
    /// Why the last attempt failed.
    pub error: Option<String>,
    pub created: Timestamp,
    pub due: Timestamp,
    pub finished: Option<Timestamp>,
}

impl Notice {
    pub fn new(destination: DestinationId, recipient: Option<String>, message: Message, now: Timestamp) -> Self {
        Self {
            id: 0,
            destination,
            recipient,
            ring: 0,
            urgency: if message.event == Tidings::Test { Urgency::Critical } else { Urgency::Routine },
            message,
            state: NoticeState::Queued,
            summarised: false,
            attempts: 0,
            error: None,
            created: now,
            due: now,
            finished: None,
        }
    }

    /// A clock that has been set back must not hold a notice up.
    pub fn is_due(&self, now: Timestamp) -> bool {
        self.due <= now || self.due > now + LONGEST_RETRY
    }

    /// `error` is why the attempt failed, if it did.
    pub fn attempted(&mut self, error: Option<&str>, now: Timestamp) {
        self.attempts += 1;
        self.error = error.map(str::to_owned);
        let lifetime = if self.message.event.is_end() { END_LIFETIME } else { LIFETIME };
        // Somebody is waiting for a test's outcome.
        let is_last = self.message.event == Tidings::Test || now - self.created >= lifetime;
        if error.is_none() || is_last {
            self.state = if error.is_none() { NoticeState::Sent } else { NoticeState::Failed };
            self.finished = Some(now);
            return;
        }
        let longest = if self.urgency == Urgency::Critical { LONGEST_URGENT_RETRY } else { LONGEST_RETRY };
        self.due = now + (FIRST_RETRY * (1 << (self.attempts - 1).min(10))).min(longest);
    }
}
