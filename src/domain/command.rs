//! Something that a station has been asked to do, and the rules for what is done next.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::refusal::Refusals;
use super::station::StationId;
use super::time::{TimeDelta, Timestamp};

id_type! { pub struct CommandId; }

const MAX_OPENING_CM: u32 = 9_999;
const MAX_WAIT_SECONDS: u32 = 604_800;

named_enum! {
    /// `raw` is what the console sends; it has a route of its own. Those after it are for SL 651, and their replies are
    /// among the station's messages.
    #[derive(Default)]
    pub enum CommandKind {
        #[default] Read = "read", Relay = "relay", SetClock = "set_clock", Raw = "raw",
        ReadClock = "read_clock", Version = "version", Status = "status", Picture = "picture",
        ReadParameters = "read_parameters", WriteParameters = "write_parameters",
    }
}

named_enum! {
    pub enum CommandState {
        Queued = "queued",
        Sent = "sent",
        Confirmed = "confirmed",
        Failed = "failed",
        Expired = "expired",
        Cancelled = "cancelled",
    }
}

named_enum! {
    /// Why a command or a backfill did not succeed.
    pub enum Failure {
        Timeout = "timeout",
        BadChecksum = "bad_checksum",
        UnknownFunction = "unknown_function",
        BadAddress = "bad_address",
        DeviceError = "device_error",
        NotMoved = "not_moved",
        ClockNotSet = "clock_not_set",
        NotWritten = "not_written",
        StateUnknown = "state_unknown",
        Interrupted = "interrupted",
        Superseded = "superseded",
        LockedOut = "locked_out",
        NotAllowed = "not_allowed",
        DeviceReplaced = "device_replaced",
        Restored = "restored",
        NoZone = "no_zone",
        NoRecords = "no_records",
        CalledBack = "called_back",
        OtherUnit = "other_unit",
        WrongLength = "wrong_length",
        OtherFraming = "other_framing",
        OddReply = "odd_reply",
        Busy = "busy",
        NoPath = "no_path",
    }
}

impl Failure {
    /// Whether the request got no answer that could be used. It may have been obeyed, and is worth sending again.
    pub fn is_lost(self) -> bool {
        let is_misfit = matches!(self, Self::OtherUnit | Self::WrongLength | Self::OtherFraming | Self::OddReply);
        is_misfit || matches!(self, Self::Timeout | Self::BadChecksum | Self::Busy | Self::NoPath)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct CommandSpec {
    pub kind: CommandKind,
    /// For `relay`: its number, from 1. On a Modbus instrument, coil 0 is relay 1. In SL 651, pump 1 is 1,
    /// valve 1 is 101 and gate 1 is 201.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relay: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on: Option<bool>,
    /// Switches it off again after this long. The station must be always online, and linked now.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pulse_seconds: Option<u32>,
    /// How far to open an SL 651 gate.
    #[schema(minimum = 1, maximum = 9_999)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opening_cm: Option<u32>,
    /// For `write_parameters`, which needs an administrator: each identifier in hex, with its value as text.
    #[schema(example = json!({"20": "1", "04": "203.0.113.7:9708"}))]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parameters: Option<BTreeMap<String, String>>,
    /// How long it may wait for the station's link. By default a relay waits five minutes, or for a low-power
    /// station's next call if that is within the hour; anything else waits until the station is overdue.
    #[schema(minimum = 1, maximum = 604_800)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_in_seconds: Option<u32>,
    /// The console's bytes, in hex.
    #[schema(ignore)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data: Option<String>,
}

impl CommandSpec {
    pub fn of(kind: CommandKind) -> Self {
        Self { kind, ..Self::default() }
    }

    pub fn switch(relay: u32, on: bool) -> Self {
        Self { relay: Some(relay), on: Some(on), ..Self::of(CommandKind::Relay) }
    }

    pub fn check(&self, found: &mut Refusals) {
        let relay = self.kind == CommandKind::Relay;
        found.require(self.kind != CommandKind::Raw && self.data.is_none(), "kind", "err-raw-route");
        for (field, given) in [("relay", self.relay.is_some()), ("on", self.on.is_some())] {
            found.require(given == relay, field, if relay { "err-required" } else { "err-relay-only" });
        }
        found.require(self.pulse_seconds.is_none() || self.on == Some(true), "pulse_seconds", "err-pulse-off");
        found.between("opening_cm", self.opening_cm, 1, MAX_OPENING_CM);
        if self.kind == CommandKind::WriteParameters {
            let has_some = self.parameters.as_ref().is_some_and(|given| !given.is_empty());
            found.require(has_some, "parameters", "err-required");
        } else {
            found.require(self.parameters.is_none(), "parameters", "err-parameters-only");
        }
        found.between("expires_in_seconds", self.expires_in_seconds, 1, MAX_WAIT_SECONDS);
    }
}

#[derive(Clone, Debug)]
pub struct Command {
    pub id: CommandId,
    pub station: StationId,
    pub spec: CommandSpec,
    pub state: CommandState,
    pub failure: Option<Failure>,
    /// Empty for the centre itself.
    pub requested_by: String,
    pub created: Timestamp,
    /// The pulse that this "off" ends. Such a command is never given up.
    pub ends_pulse: Option<CommandId>,
    pub due: Timestamp,
    pub expires: Option<Timestamp>,
    pub finished: Option<Timestamp>,
}

impl Command {
    pub fn new(
        station: StationId,
        spec: CommandSpec,
        requested_by: String,
        now: Timestamp,
        wait: Option<TimeDelta>,
    ) -> Self {
        let (state, expires) = (CommandState::Queued, wait.map(|wait| now + wait));
        Self {
            id: CommandId::default(),
            station,
            spec,
            state,
            failure: None,
            requested_by,
            created: now,
            ends_pulse: None,
            due: now,
            expires,
            finished: None,
        }
    }

    pub fn is_open(&self) -> bool {
        self.finished.is_none()
    }

    pub fn can_be_cancelled(&self) -> bool {
        self.state == CommandState::Queued && self.ends_pulse.is_none()
    }

    /// Whether cancelling it would keep it from going out, now or again.
    pub fn can_be_called_back(&self) -> bool {
        self.can_be_cancelled() || (self.is_in_doubt() && self.ends_pulse.is_none() && !self.is_withdrawn())
    }

    /// A clock that has been set back must not hold a relay on.
    pub fn is_due(&self, now: Timestamp) -> bool {
        now >= self.due || now < self.created
    }

    pub fn has_expired(&self, now: Timestamp) -> bool {
        self.expires.is_some_and(|expires| expires <= now)
    }

    /// It was sent, and nobody knows whether the relay moved.
    pub fn is_in_doubt(&self) -> bool {
        self.is_open() && self.state == CommandState::Sent && self.spec.kind == CommandKind::Relay
    }

    /// It was taken back after it was sent. Its `failure` says why.
    pub fn is_withdrawn(&self) -> bool {
        self.is_in_doubt() && self.ends_pulse.is_none() && self.failure.is_some()
    }

    /// Whether this is a pulse that has switched its relay on, and `off` is still to end it.
    pub fn is_running_until(&self, off: &Self) -> bool {
        self.state == CommandState::Confirmed && off.ends_pulse == Some(self.id) && off.is_open()
    }

    /// When it ended; or else when it is to go out, or was asked for.
    pub fn time(&self) -> Timestamp {
        self.finished.unwrap_or(self.due)
    }

    /// Whether a command in doubt may be sent again, if reading shows that it had no effect. A pulse never is,
    /// since it may have run and ended.
    pub fn may_repeat(&self, open: &[Self], now: Timestamp) -> bool {
        let overtaken = open.iter().any(|other| other.id > self.id && other.spec.relay == self.spec.relay);
        let is_wanted = !(self.has_expired(now) || overtaken || self.is_withdrawn());
        self.ends_pulse.is_some() || (is_wanted && self.spec.pulse_seconds.is_none())
    }
}

/// Of a station's open commands, the one to do now: doubts are settled first, then pulses are ended, then the rest go in order.
pub fn next(open: &[Command], now: Timestamp) -> Option<&Command> {
    let ready =
        open.iter().filter(|command| command.is_due(now) && (command.is_in_doubt() || !command.has_expired(now)));
    ready.min_by_key(|command| (!command.is_in_doubt(), command.ends_pulse.is_none(), command.id))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn command() -> impl Strategy<Value = Command> {
        (any::<[bool; 4]>(), 0..100i64, 1..100i64).prop_map(|([sent, on, pulse, ends], created, wait)| {
            let spec = CommandSpec {
                pulse_seconds: (on && pulse && !ends).then_some(5),
                ..CommandSpec::switch(1, on && !ends)
            };
            let created = Timestamp::from_millis(created);
            let wait = TimeDelta::from_millis(wait);
            let command = Command::new(StationId(1), spec, String::new(), created, (!ends).then_some(wait));
            let state = if sent { CommandState::Sent } else { CommandState::Queued };
            Command {
                state,
                ends_pulse: ends.then_some(CommandId(0)),
                due: if ends { created + wait } else { created },
                ..command
            }
        })
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn nothing_late_is_sent_no_pulse_is_repeated_and_no_due_off_waits_behind_a_new_command(
            mut open in prop::collection::vec(command(), 0..6),
            now in 0..250i64,
        ) {
            let now = Timestamp::from_millis(now);
            open.iter_mut().zip(1..).for_each(|(command, id)| command.id = CommandId(id));
            let off_is_due = open.iter().any(|command| command.ends_pulse.is_some() && command.due <= now);
            match next(&open, now) {
                None => prop_assert!(!off_is_due),
                Some(chosen) => {
                    let is_sent = !chosen.is_in_doubt() || chosen.may_repeat(&open, now);
                    prop_assert!(!is_sent || chosen.expires.is_none_or(|expires| now < expires));
                    prop_assert!(!(is_sent && chosen.is_in_doubt() && chosen.spec.pulse_seconds.is_some()));
                    prop_assert!(!off_is_due || chosen.is_in_doubt() || chosen.ends_pulse.is_some());
                }
            }
        }
    }
}
