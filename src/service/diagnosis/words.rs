//! Why a station may be silent, in words.

use chrono_tz::Tz;

use super::{Diagnosis, LineTrouble, Supply};
use crate::domain::Named;
use crate::domain::channel::Quantity;
use crate::domain::device::Device;
use crate::domain::device::dial_in::{DialIn, HoldReason, Login};
use crate::domain::station::Station;
use crate::domain::time::{Timestamp, local, write_age};
use crate::domain::traffic::LinkRecord;
use crate::locale::Language;
use crate::service::adoption::{self, NewDevice};

/// Under this, a 12 V lead battery is nearly flat. Under half of it, the supply is of some other kind.
const FLAT_VOLTS: f64 = 11.5;

pub struct Clue {
    /// Its message is `clue-CODE`.
    pub code: &'static str,
    pub text: String,
    /// The entry under "new devices" that it speaks of, if that could be the station's unit.
    pub new_device: Option<i64>,
}

pub(super) struct Wording<'a> {
    pub station: &'a Station,
    pub device: &'a Device,
    pub dial_in: &'a DialIn,
    pub ports: &'a [u16],
    pub language: Language,
    pub zone: Tz,
    pub now: Timestamp,
}

impl Wording<'_> {
    pub fn clues(&self, diagnosis: &Diagnosis) -> Vec<Clue> {
        let mut clues = vec![match diagnosis.last_reading {
            Some(time) => self.say_at("last", write_age(self.now - time, self.language), time),
            None => self.say("never", &[]),
        }];
        clues.extend(diagnosis.refused.iter().map(|caller| self.refusal(caller)));
        if self.station.wired_channels().next().is_none() {
            clues.push(self.say("unwired", &[]));
        }
        // The unit is alive and calling, so its power, its SIM card and its neighbours are beside the point.
        if !diagnosis.refused.is_empty() {
            return clues;
        }
        clues.extend(diagnosis.supply.as_ref().and_then(|supply| self.supply(supply)));
        clues.extend(self.link(diagnosis));
        match diagnosis.others {
            Some(0) => clues.push(self.say(if self.is_wired() { "alone-wired" } else { "alone" }, &[])),
            Some(count) => clues.push(self.say("others", &[("value", count.to_string())])),
            None => {}
        }
        if !self.is_wired() {
            clues.extend(diagnosis.look_alikes.iter().map(|caller| self.look_alike(caller)));
            if diagnosis.has_strangers && diagnosis.look_alikes.is_empty() {
                clues.push(self.say("strangers", &[]));
            }
        }
        if diagnosis.last_reading.is_some() {
            clues.push(self.say(if self.device.stores_records() { "backfill" } else { "no-backfill" }, &[]));
        }
        clues
    }

    /// The centre opens its link, so it has no modem, SIM card or aerial.
    fn is_wired(&self) -> bool {
        matches!(self.dial_in.login, Login::Outbound(_))
    }

    fn say(&self, code: &'static str, arguments: &[(&'static str, String)]) -> Clue {
        Clue { code, text: self.language.format(&format!("clue-{code}"), arguments), new_device: None }
    }

    fn say_at(&self, code: &'static str, value: String, time: Timestamp) -> Clue {
        self.say(code, &[("value", value), ("time", self.wall(time))])
    }

    fn wall(&self, time: Timestamp) -> String {
        local(time, self.zone).format("%Y-%m-%d %H:%M:%S").to_string()
    }

    fn refusal(&self, caller: &NewDevice) -> Clue {
        let call = &caller.last;
        let sim = call.sim.clone().unwrap_or_default();
        let clue = match call.reason {
            HoldReason::WrongSim => {
                let pinned = self.dial_in.sim.clone().unwrap_or_default();
                self.say("wrong-sim", &[("value", sim), ("time", self.wall(call.time)), ("pinned", pinned)])
            }
            HoldReason::WrongNetwork => self.say_at("wrong-network", call.address.ip().to_string(), call.time),
            HoldReason::Clash => self.say_at("clash", sim, call.time),
            _ => self.say_at("other-unit", caller.unit.unwrap_or_default().to_string(), call.time),
        };
        Clue { new_device: Some(caller.id), ..clue }
    }

    fn look_alike(&self, caller: &NewDevice) -> Clue {
        let label = adoption::suggest(caller).map(|device| device.label()).unwrap_or_default();
        self.say_at("look-alike", label, caller.last.time)
    }

    fn supply(&self, Supply { last, day_before }: &Supply) -> Option<Clue> {
        let channel = &self.station.first_of(Quantity::Voltage)?.spec;
        let mut clue = self.say_at("supply", channel.amount(last.value), last.time);
        if let Some(before) = day_before {
            let more = self.say("supply-before", &[("value", channel.amount(before.value))]);
            clue.text = format!("{} {}", clue.text, more.text);
        }
        if (FLAT_VOLTS / 2.0..FLAT_VOLTS).contains(&last.value) {
            clue.text = format!("{} {}", clue.text, self.say("flat", &[]).text);
        }
        Some(clue)
    }

    fn link(&self, diagnosis: &Diagnosis) -> Vec<Clue> {
        let mut clues = Vec::new();
        match (&diagnosis.line, &diagnosis.last_link) {
            (Some(LineTrouble::Unreachable(cause)), _) => {
                return vec![self.say("unreachable", &[("value", cause.clone()), ("device", self.device.label())])];
            }
            (Some(LineTrouble::OddReply), _) => clues.push(self.say("odd-reply", &[])),
            (None, Some(link)) => clues.push(self.state_of(link)),
            (None, None) if self.is_wired() => clues.push(self.say("unopened", &[("value", self.device.label())])),
            (None, None) => {
                let ports = self.ports.iter().map(u16::to_string).collect::<Vec<_>>().join(" / ");
                clues.push(self.say("no-call", &[("value", self.device.label()), ("ports", ports)]));
            }
        }
        if let Some(LinkRecord { tally, .. }) = &diagnosis.last_link {
            for (code, count) in [("checksums", tally.bad_checksums), ("passwords", tally.wrong_passwords)] {
                if count > 0 {
                    clues.push(self.say(code, &[("value", count.to_string())]));
                }
            }
        }
        clues
    }

    fn state_of(&self, link: &LinkRecord) -> Clue {
        match link.closed {
            Some((time, ending)) => {
                self.say_at("ended", self.language.text(&format!("ending-{}", ending.name())), time)
            }
            None => self.say(if self.is_wired() { "linked-wired" } else { "linked" }, &[]),
        }
    }
}
