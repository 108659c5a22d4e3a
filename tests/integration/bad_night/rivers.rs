//! Two rivers, the people who handle their alarms, and those who are told.

use std::collections::BTreeMap;

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::support::receivers::Hook;
use crate::support::*;

const CODES: [&str; 2] = ["G0", "G1"];
const GROUPS: [&str; 2] = ["上游", "下游"];
const MAX_HOOKS: usize = 4;
/// The guaranteed level is this far over the warning level.
const BETWEEN_MARKS: f64 = 2.0;

#[derive(Clone, Debug)]
pub enum Action {
    Level(f64),
    Correct(f64),
    Acknowledge,
    /// Opens the dialogue, which a later step confirms.
    OpenShelve,
    ConfirmShelve,
    /// The river comes to this level between the two.
    ShelveAcross(f64),
    Unshelve,
    Maintain,
    EndMaintenance,
    Marks(Option<f64>),
    Group(usize),
    TurnOff,
    Replace,
    AddDestination,
    SwitchDestination(usize),
    BreakDestination(usize),
}

#[derive(Clone, Debug)]
pub struct RiverStep(usize, Action);

pub fn step() -> impl Strategy<Value = RiverStep> {
    use Action::*;
    let action = prop_oneof![
        12 => prop::sample::select(vec![8.0, 10.0, 10.5, 11.5, 12.0, 13.5]).prop_map(Level),
        2 => prop::sample::select(vec![10.5, 13.5]).prop_map(ShelveAcross),
        1 => prop::sample::select(vec![-3.0, 3.0]).prop_map(Correct),
        9 => prop::sample::select(vec![Acknowledge, OpenShelve, OpenShelve, ConfirmShelve, ConfirmShelve, Unshelve]),
        5 => prop::sample::select(vec![Maintain, EndMaintenance, TurnOff, Replace, AddDestination]),
        2 => prop::sample::select(vec![Some(10.0), Some(10.0), Some(11.0), None]).prop_map(Marks),
        1 => (0..GROUPS.len()).prop_map(Group),
        2 => (0..MAX_HOOKS).prop_map(SwitchDestination),
        1 => (0..MAX_HOOKS).prop_map(BreakDestination),
    ];
    (0..CODES.len(), action).prop_map(|(river, action)| RiverStep(river, action))
}

/// What the test knows of a river, without asking the centre.
#[derive(Default)]
struct River {
    level: Option<f64>,
    warning_level: Option<f64>,
    /// The dialogue that is open, and whether the alarm was critical when it was opened.
    dialogue: Option<(forms::PageForm, bool)>,
    /// Until when somebody has asked for quiet, if the flood is a warning and if it is critical.
    quiet_until: [i64; 2],
    off_until: i64,
}

struct Listener {
    hook: Hook,
    is_on: bool,
    is_broken: bool,
}

pub struct Rivers {
    rivers: [River; 2],
    listeners: Vec<Listener>,
}

async fn add_river(app: &TestApp, index: usize) -> River {
    let station = json!({"warning_level": 10, "guaranteed_level": 10.0 + BETWEEN_MARKS, "group": GROUPS[index]});
    app.add_gauge(CODES[index], station).await;
    River { warning_level: Some(10.0), ..River::default() }
}

async fn flood_at(app: &TestApp, code: &str) -> Option<Value> {
    let mut active = app.alarms(&format!("station={code}&kind=level&active=true")).await;
    assert!(active.len() <= 1, "{active:?}");
    active.pop()
}

impl Rivers {
    pub async fn new(app: &TestApp) -> Self {
        let mut rivers = Self { rivers: [add_river(app, 0).await, add_river(app, 1).await], listeners: Vec::new() };
        rivers.add_listener(app).await;
        rivers
    }

    async fn add_listener(&mut self, app: &TestApp) {
        let hook = Hook::start(200, "").await;
        let mut destination = match self.listeners.len() {
            0 => json!({}),
            1 => json!({"min_severity": "critical"}),
            2 => json!({"escalate_after_seconds": 120}),
            _ => json!({"groups": [app.get("stations/G0").await.ok()["group"]]}),
        };
        destination["name"] = json!("x");
        destination["kind"] = json!("webhook");
        destination["url"] = json!(hook.url);
        app.post("destinations", destination).await.ok();
        self.listeners.push(Listener { hook, is_on: true, is_broken: false });
    }

    pub async fn take(&mut self, app: &TestApp, RiverStep(index, action): RiverStep) {
        match action {
            Action::AddDestination if self.listeners.len() < MAX_HOOKS => self.add_listener(app).await,
            Action::SwitchDestination(which) if let Some(listener) = self.listeners.get_mut(which) => {
                listener.is_on = !listener.is_on;
                app.patch(&format!("destinations/{}", which + 1), json!({"enabled": listener.is_on})).await.ok();
            }
            Action::BreakDestination(which) if let Some(listener) = self.listeners.get_mut(which) => {
                listener.is_broken = !listener.is_broken;
                listener.hook.answer(if listener.is_broken { 500 } else { 200 }, "");
            }
            Action::Replace => {
                app.delete(&format!("stations/{0}?confirm={0}", CODES[index])).await.ok();
                self.rivers[index] = add_river(app, index).await;
            }
            Action::ShelveAcross(level) => {
                for action in [Action::OpenShelve, Action::Level(level), Action::ConfirmShelve] {
                    self.rivers[index].take(app, CODES[index], action).await;
                }
            }
            action => self.rivers[index].take(app, CODES[index], action).await,
        }
    }

    pub async fn check_floods_are_heard(&self, app: &TestApp) {
        for (river, code) in self.rivers.iter().zip(CODES) {
            river.check_flood_is_heard(app, code).await;
        }
    }

    /// Lets every river fall and every destination work, and then reads what each one was sent.
    pub async fn check_everybody_hears_the_end(&self, app: &TestApp) {
        for code in CODES {
            app.enter(code, "stage", 0).await;
        }
        for (listener, id) in self.listeners.iter().zip(1..) {
            listener.hook.answer(200, "");
            app.patch(&format!("destinations/{id}"), json!({"enabled": true})).await.ok();
        }
        let waiting = async || {
            app.pass(MINUTE);
            app.place
                .query("SELECT message FROM notices WHERE finished_ms IS NULL AND message LIKE '%\"level\"%'")
                .await
        };
        until(waiting, Vec::is_empty).await;
        let mut told = 0;
        for listener in &self.listeners {
            let mut last_word = BTreeMap::new();
            for message in
                listener.hook.got(0).await.iter().filter(|got| got.was_taken).flat_map(|got| parts(got.json()))
            {
                if message["kind"] == "level" {
                    last_word.insert(message["alarm"].as_i64().unwrap(), message["event"].clone());
                }
            }
            told += last_word.len();
            assert!(last_word.values().all(|event| event == "cleared" || event == "retired"), "{last_word:?}");
        }
        assert!(told > 0, "a night in which nobody is told proves nothing");
    }
}

fn parts(message: Value) -> Vec<Value> {
    message["items"].as_array().cloned().unwrap_or(vec![message])
}

impl River {
    async fn take(&mut self, app: &TestApp, code: &str, action: Action) {
        let station = format!("stations/{code}");
        let now = app.clock.now();
        let flood = flood_at(app, code).await;
        match (action, flood) {
            (Action::Level(level), _) => {
                app.put(code, "stage", [(now, level)]).await;
                self.level = Some(level);
            }
            (Action::Correct(offset), _) if let Some(level) = &mut self.level => {
                let all =
                    json!({"kind": "offset", "from": written(0), "to": written(now), "value": offset, "reason": "x"});
                app.post(&format!("{station}/channels/stage/corrections"), all).await.ok();
                *level += offset;
            }
            (Action::Acknowledge, Some(flood)) => {
                app.post(&format!("alarms/{}/acknowledge", flood["id"]), json!({})).await.ok();
            }
            (Action::OpenShelve, Some(flood)) => {
                let form = app.form(&format!("/alarms/{}/shelve", flood["id"]), "").await;
                self.dialogue = Some((form.set("reason", "x").set("seconds", "1800"), flood["severity"] == "critical"));
            }
            (Action::ConfirmShelve, _) if let Some((form, was_critical)) = self.dialogue.take() => {
                let status = form.through(app).send().await.status;
                assert!([303, 409].contains(&status), "{status}");
                if status == 303 {
                    self.allow_quiet(now + 30 * MINUTE, was_critical);
                }
            }
            (Action::Unshelve, Some(flood)) => drop(app.delete(&format!("alarms/{}/shelve", flood["id"])).await.ok()),
            (Action::Maintain, _) => {
                app.post(&format!("{station}/maintenance"), json!({"seconds": 300, "reason": "x"})).await.ok();
                self.allow_quiet(now + 5 * MINUTE, true);
            }
            (Action::EndMaintenance, _) => drop(app.delete(&format!("{station}/maintenance")).await.ok()),
            (Action::Marks(warning), _) => {
                let guaranteed = warning.map(|level| level + BETWEEN_MARKS);
                app.patch(&station, json!({"warning_level": warning, "guaranteed_level": guaranteed})).await.ok();
                self.warning_level = warning;
            }
            (Action::Group(group), _) => drop(app.patch(&station, json!({"group": GROUPS[group]})).await.ok()),
            (Action::TurnOff, _) => {
                self.off_until = now + 3 * MINUTE;
                let rule = json!({"kind": "level", "enabled": false, "off_until": written(self.off_until)});
                app.post(&format!("{station}/alarm-rules"), rule).await.ok();
            }
            _ => {}
        }
    }

    fn allow_quiet(&mut self, until: i64, even_if_critical: bool) {
        for allowed in self.quiet_until.iter_mut().take(1 + usize::from(even_if_critical)) {
            *allowed = until.max(*allowed);
        }
    }

    async fn check_flood_is_heard(&self, app: &TestApp, code: &str) {
        let now = app.clock.now();
        let Some(over) = self.level.zip(self.warning_level).map(|(level, mark)| level - mark) else { return };
        if over < 0.0 {
            return;
        }
        let is_critical = over >= BETWEEN_MARKS;
        if now < self.off_until {
            let listed = app.items("alarm-coverage").await.into_iter().find(|each| each["station"] == code).unwrap();
            assert_eq!(listed["gaps"][0]["until"], written(self.off_until));
            return;
        }
        let flood = flood_at(app, code).await.unwrap_or_else(|| panic!("{code} is {over} m over, with no alarm"));
        assert_eq!(flood["severity"] == "critical", is_critical, "{flood}");
        if flood["muted"].is_null() {
            assert!(flood["rings"].as_i64().unwrap() > 0, "{flood}");
            return;
        }
        assert!(now < self.quiet_until[usize::from(is_critical)], "nobody asked for this to be muted: {flood}");
        let explains = |silence: &Value| {
            let is_in_force = at(silence["until"].as_str().unwrap()) > now;
            silence["station"] == code
                && silence["kind"] == flood["muted"]
                && silence["created_by"] == "tests"
                && is_in_force
        };
        assert!(app.items("silences").await.iter().any(explains), "{flood}");
    }
}
