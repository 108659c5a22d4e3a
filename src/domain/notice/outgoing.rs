//! Makes the next message for one recipient from the notices that wait: the worst first, and the rest summed up if
//! they would take too long.

use std::collections::{HashMap, HashSet};

use super::{Message, Notice, Urgency, Voice};
use crate::domain::alarm::silence::Tidings;
use crate::domain::time::{MINUTE, TimeDelta, Timestamp};
use crate::locale::Language;

/// Routine notices that would take longer than this to send are summed up.
const LONGEST_BACKLOG: TimeDelta = MINUTE;
/// People get no more separate messages than this for one backlog, however fast their gateway is.
const MOST_MESSAGES: usize = 20;
/// So few are always sent as they are.
const FEW_MESSAGES: usize = 3;
/// The bytes of a summary for a gateway that sets no limit. It is likely to be an SMS.
const SHORT_SUMMARY: usize = 600;
/// A program gets every message inside its summary, so that has a bound.
const MOST_ITEMS: usize = 500;
/// Room for the line that says how many more there are.
const LAST_LINE: usize = 60;

/// What a destination can take.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    /// The bytes of text in one message. With 0, each notice is a message of its own.
    pub room: usize,
    pub time_per_message: TimeDelta,
    /// It is a webhook with no template, whose reader is a program.
    pub is_program: bool,
}

pub struct Outgoing {
    pub message: Message,
    /// Those that the message stands for.
    pub notices: Vec<Notice>,
}

impl Outgoing {
    /// The same on every attempt. A summary's is negative, so that it is never taken for a repeat of one of its parts.
    pub fn id(&self) -> i64 {
        let ids = self.notices.iter().map(|notice| notice.id);
        match self.message.event {
            Tidings::Summary => -ids.max().unwrap_or_default(),
            _ => ids.min().unwrap_or_default(),
        }
    }
}

/// Keeps those of one recipient's notices that may go now. One that must wait holds back the later ones of its alarm,
/// so that "cleared" never comes before "raised".
pub fn keep_due(waiting: &mut Vec<Notice>, is_enabled: bool, now: Timestamp) {
    let mut held = HashSet::new();
    waiting.retain(|notice| {
        let alarm = notice.message.alarm;
        let is_held = alarm.is_some_and(|alarm| held.contains(&alarm));
        let goes = notice.is_due(now) && !is_held && (is_enabled || notice.message.event == Tidings::Test);
        if !goes && let Some(alarm) = alarm {
            held.insert(alarm);
        }
        goes
    });
}

/// Puts the critical floods that are furthest over their marks first. `due` is in order of urgency and then of age,
/// and one alarm's notices stay so.
pub fn put_worst_first(due: &mut [Notice]) {
    let (critical, _) = due.split_at_mut(due.partition_point(|notice| notice.urgency == Urgency::Critical));
    let mut margins = HashMap::<_, f64>::new();
    for notice in critical.iter() {
        let margin = margins.entry(notice.message.alarm).or_default();
        *margin = margin.max(notice.message.flood_margin());
    }
    let margin = |notice: &Notice| margins.get(&notice.message.alarm).copied().unwrap_or_default();
    critical.sort_by(|a, b| margin(b).total_cmp(&margin(a)));
}

/// Takes the next message's notices from `due`, which is in order of urgency and then of age.
pub fn take_next(due: &mut Vec<Notice>, capacity: Capacity, voice: Voice) -> Option<Outgoing> {
    let first = due.first()?;
    if first.urgency == Urgency::Routine && first.message.event != Tidings::Bulletin && is_too_much(due, capacity) {
        let most = if capacity.is_program { MOST_ITEMS } else { usize::MAX };
        let is_news = |notice: &mut Notice| notice.message.event != Tidings::Bulletin;
        let notices: Vec<_> = due.extract_if(.., is_news).take(most).collect();
        return Some(Outgoing { message: summary(&notices, capacity, voice), notices });
    }
    let notices: Vec<_> = due.drain(..fitting(due, capacity.room).max(1)).collect();
    Some(Outgoing { message: joined(&notices, voice.language)?, notices })
}

fn size(notice: &Notice) -> usize {
    notice.message.text.len() + 2
}

/// How many of the first notices fit in one message. A bulletin goes alone.
fn fitting(due: &[Notice], room: usize) -> usize {
    let mut used = 0;
    let fits = |notice: &&Notice| {
        used += size(notice);
        used <= room && notice.message.event != Tidings::Bulletin
    };
    due.iter().take_while(fits).count()
}

fn is_too_much(due: &[Notice], capacity: Capacity) -> bool {
    let messages = match capacity.room {
        0 => due.len(),
        room => due.iter().map(size).sum::<usize>().div_ceil(room),
    };
    let is_too_slow = messages as i64 * capacity.time_per_message > LONGEST_BACKLOG;
    let is_too_many = !capacity.is_program && messages > MOST_MESSAGES;
    messages > FEW_MESSAGES && (is_too_slow || is_too_many)
}

/// All their texts, under the subject of the worst.
fn joined(notices: &[Notice], language: Language) -> Option<Message> {
    let messages = || notices.iter().map(|notice| &notice.message);
    let mut worst = messages().rev().max_by_key(|message| (message.event.is_ring(), message.severity))?.clone();
    if notices.len() > 1 {
        let more = (notices.len() - 1).to_string();
        worst.subject = language.format("notice-digest", &[("first", worst.subject), ("more", more)]);
        worst.text = messages().map(|message| message.text.as_str()).collect::<Vec<_>>().join("\n\n");
    }
    Some(worst)
}

/// Counts them all, and gives the subjects of as many as fit, those that ring first.
fn summary(notices: &[Notice], capacity: Capacity, voice: Voice) -> Message {
    let messages: Vec<_> = notices.iter().map(|notice| &notice.message).collect();
    let count =
        |wanted: fn(Tidings) -> bool| messages.iter().filter(|message| wanted(message.event)).count().to_string();
    let counts = [
        ("ringing", count(Tidings::is_ring)),
        ("eased", count(|event| event == Tidings::Eased)),
        ("cleared", count(|event| event == Tidings::Cleared)),
        ("unwatched", count(|event| event == Tidings::Retired)),
    ];
    let counted = voice.language.format("notice-summary", &counts);
    let blank = voice.test();
    let footer = format!("{}\n{}", blank.link, voice.sender());

    // An alarm's earlier notices are no longer true.
    let mut named = HashSet::new();
    let mut newest: Vec<_> = messages.iter().rev().filter(|message| named.insert(message.alarm)).collect();
    let weight = |message: &Message| (message.event.is_ring(), message.severity);
    newest.sort_by(|a, b| weight(b).cmp(&weight(a)).then(b.flood_margin().total_cmp(&a.flood_margin())));
    // An SMS may carry only the subject, so that names the worst.
    let worst = newest.first().map(|message| message.subject.clone()).unwrap_or_default();
    let subject = voice.language.format("notice-summary-worst", &[("counts", counted.clone()), ("worst", worst)]);
    let room = if capacity.room == 0 { SHORT_SUMMARY } else { capacity.room };
    let mut used = counted.len() + footer.len() + LAST_LINE;
    let mut lines = vec![counted];
    for (listed, message) in newest.iter().enumerate() {
        used += message.subject.len() + 1;
        if used > room {
            lines.push(voice.language.format("notice-summary-more", &[("value", (newest.len() - listed).to_string())]));
            break;
        }
        lines.push(message.subject.clone());
    }
    lines.push(footer);
    Message {
        event: Tidings::Summary,
        subject,
        text: lines.join("\n"),
        severity: messages.iter().map(|message| message.severity).max().unwrap_or_default(),
        items: if capacity.is_program { messages.into_iter().cloned().collect() } else { Vec::new() },
        ..blank
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::domain::alarm::AlarmId;
    use crate::domain::notice::destination::DestinationId;
    use crate::domain::office::Office;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn each_notice_goes_once_and_no_critical_is_summed_up(
            mut waiting in prop::collection::vec((0..3i64, 1..200usize), 0..300),
            room in prop::sample::select(vec![0, 2_048, 9_000]),
            time_per_message in 0..20_000i64,
            is_program: bool,
        ) {
            let office = Office::default();
            let voice = Voice { language: Language::Chinese, office: &office, site: "http://localhost", now: Timestamp::EPOCH };
            waiting.sort_by_key(|(urgency, _)| -urgency);
            let notice = |((urgency, length), id): (&(i64, usize), i64)| {
                let text = "水".repeat(*length);
                let message =
                    Message { event: Tidings::Raised, alarm: Some(AlarmId(id)), subject: text.clone(), text, ..voice.test() };
                Notice { id, urgency: Urgency::from_number(*urgency), ..Notice::new(DestinationId(1), None, message, Timestamp::EPOCH) }
            };
            let mut due: Vec<_> = waiting.iter().zip(0..).map(notice).collect();
            let time_per_message = TimeDelta::from_millis(time_per_message);
            let mut sent = Vec::new();
            let mut routine_messages = 0;
            while let Some(Outgoing { message, notices }) = take_next(&mut due, Capacity { room, time_per_message, is_program }, voice) {
                let is_routine = notices.iter().all(|notice| notice.urgency == Urgency::Routine);
                prop_assert!(message.event != Tidings::Summary || is_routine);
                prop_assert!(room == 0 || message.text.len() <= room);
                routine_messages += i64::from(is_routine);
                sent.extend(notices.iter().map(|notice| notice.id));
            }
            prop_assert_eq!(sent, (0..waiting.len() as i64).collect::<Vec<_>>());
            // Messages are not filled to the last byte, so a few more than were reckoned may be needed.
            prop_assert!(routine_messages <= 5 || routine_messages * time_per_message <= 2 * LONGEST_BACKLOG);
        }
    }
}
