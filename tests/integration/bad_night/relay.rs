//! One relay behind a poor link, and the people who work it and lock it out.

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::relays::{add_siren, order};
use crate::support::field::{FieldUnit, State};
use crate::support::*;

const CHANNELS: [&str; 2] = ["siren", "horn"];

#[derive(Clone, Debug)]
pub enum RelayStep {
    On,
    Pulse,
    Off,
    Cancel,
    Lock,
    Release,
    /// Control passes to the relay's other channel.
    OtherChannel,
    LinkDown,
    LinkUp,
    /// The link drops on the next write to the relay, which has no effect.
    DropOnWrite,
}

pub fn step() -> impl Strategy<Value = RelayStep> {
    use RelayStep::*;
    prop::sample::select(vec![
        On,
        On,
        On,
        On,
        Pulse,
        Off,
        Cancel,
        Lock,
        Release,
        Release,
        OtherChannel,
        LinkDown,
        LinkUp,
        LinkUp,
        DropOnWrite,
        DropOnWrite,
    ])
}

/// A request to switch on that nothing has ended.
#[derive(Debug)]
struct Request {
    id: i64,
    expires: i64,
}

pub struct Relay {
    unit: FieldUnit,
    /// Which of the channels works it.
    channel: usize,
    is_locked: bool,
    request: Option<Request>,
    /// How many of the unit's writes have been checked.
    checked: usize,
}

impl Relay {
    pub async fn new(app: &TestApp) -> Self {
        add_siren(app).await;
        app.patch("stations/A", json!({"channels": [{"key": "horn", "quantity": "state", "source": "relay1"}]}))
            .await
            .ok();
        let unit = FieldUnit::start(app.device_port(), &app.clock, State::default());
        Self { unit, channel: 0, is_locked: false, request: None, checked: 0 }
    }

    async fn ask_for_on(&mut self, app: &TestApp, body: Value) {
        let answer = order(app, body).await;
        if self.is_locked {
            assert_eq!(answer.refusal(), "409 - locked-out");
        } else if answer.status != 409 {
            let command = answer.ok();
            let expires = at(command["expires_at"].as_str().unwrap());
            self.request = Some(Request { id: command["id"].as_i64().unwrap(), expires });
        }
    }

    pub async fn take(&mut self, app: &TestApp, step: RelayStep) {
        let lockout = format!("stations/A/channels/{}/lockout", CHANNELS[self.channel]);
        match step {
            RelayStep::On => self.ask_for_on(app, json!({"on": true})).await,
            RelayStep::Pulse => self.ask_for_on(app, json!({"on": true, "pulse_seconds": 90})).await,
            RelayStep::Off => {
                order(app, json!({"on": false})).await.ok();
                self.request = None;
            }
            RelayStep::Cancel => {
                if let Some(request) = self.request.take() {
                    app.post(&format!("commands/{}/cancel", request.id), json!({})).await;
                }
            }
            RelayStep::Lock => {
                let answer = app.post(&lockout, json!({"reason": "x"})).await;
                assert_eq!(answer.status, if self.is_locked { 409 } else { 200 }, "{}", answer.text);
                self.is_locked = true;
                self.request = None;
            }
            RelayStep::Release => {
                app.delete(&lockout).await.ok();
                self.is_locked = false;
            }
            RelayStep::OtherChannel => {
                self.channel = 1 - self.channel;
                let channels =
                    [0, 1].map(|index| json!({"key": CHANNELS[index], "controllable": index == self.channel}));
                app.patch("stations/A", json!({"channels": channels})).await.ok();
                self.request = None;
            }
            RelayStep::LinkDown => self.unit.state().away = true,
            RelayStep::LinkUp => {
                let mut state = self.unit.state();
                state.away = false;
                state.vanish_on = None;
                state.stuck_relay = false;
            }
            RelayStep::DropOnWrite => {
                let mut state = self.unit.state();
                state.vanish_on = Some(5);
                state.stuck_relay = true;
            }
        }
        // What a request does at once is checked before any time passes, in which it could expire.
        self.check_every_on_was_wanted(app).await;
    }

    /// Waits until the link is as the unit wants it, and has done all that is due.
    async fn settle(&self, app: &TestApp) {
        let is_settled = async || {
            let is_away = self.unit.state().away;
            let is_online = app.get("stations/A").await.ok()["online"] == true;
            let is_due = |command: &Value| {
                command["finished_at"].is_null() && at(command["due_at"].as_str().unwrap()) <= app.clock.now()
            };
            if is_away { !is_online } else { is_online && !app.items("stations/A/commands").await.iter().any(is_due) }
        };
        until(is_settled, |settled| *settled).await;
    }

    pub async fn check_every_on_was_wanted(&mut self, app: &TestApp) {
        self.settle(app).await;
        let writes = self.unit.switchings();
        let ons = writes[self.checked..].iter().filter(|on| **on).count();
        self.checked = writes.len();
        if ons == 0 {
            return;
        }
        assert!(!self.is_locked, "a locked relay was switched on");
        let request = self.request.as_ref().expect("the relay was switched on with no request");
        assert!(app.clock.now() < request.expires && ons == 1, "{ons} writes for {request:?}");
        if !app.get(&format!("commands/{}", request.id)).await.ok()["finished_at"].is_null() {
            self.request = None;
        }
    }
}
