//! The list of alarm rules, and the form for one.

use std::collections::BTreeSet;

use askama::Template;
use axum::Extension;
use axum::extract::{Path, State};
use axum::response::Response;
use serde_json::{Value, json};

use super::form::Form;
use super::ui::Ui;
use super::{go_to, show, show_as};
use crate::domain::Named;
use crate::domain::account::Actor;
use crate::domain::alarm::rule::{GradeSpec, MAX_GRADES, Rule, RuleId};
use crate::domain::alarm::{AlarmKind, Severity};
use crate::domain::refusal::Refusals;
use crate::domain::time::{HOUR, Timestamp, local, parse_rfc3339, rfc3339};
use crate::service::Error;
use crate::service::alarms::{past, rules};
use crate::web::problem::Result;
use crate::web::routes::Routes;
use crate::web::{Access, App};

const ROWS: usize = 300;
const HOURS_OFF: [i64; 5] = [1, 8, 24, 7 * 24, 30 * 24];

pub fn add(routes: &mut Routes) {
    routes.get(Access::Viewer, "/alarm-rules", list);
    routes.post(Access::Admin, "/rule-trial", trial);
    for path in ["/new-rule", "/alarm-rules/{id}/edit"] {
        routes.get(Access::Admin, path, edit);
        routes.post(Access::Admin, path, save);
    }
}

struct Row {
    rule: Rule,
    scope: String,
    /// Empty unless all the stations that it fits share one.
    unit: String,
    stations: usize,
}

impl Row {
    fn steps(&self) -> Vec<GradeSpec> {
        self.rule.spec.steps().collect()
    }
}

#[derive(Template)]
#[template(path = "alarms/rules.html")]
struct ListPage {
    ui: Ui,
    rows: Vec<Row>,
    more: bool,
    /// The IDs of those that cannot be read.
    unreadable: Vec<RuleId>,
}

async fn list(State(app): State<App>, ui: Ui) -> Result<Response> {
    let (mut all, search) = (rules::list(app.centre.view(&ui)), ui.param("q"));
    let unreadable = rules::unreadable(&app.centre);
    let view = app.centre.view(&ui);
    let fitting = |rule: &Rule| -> Vec<_> {
        let among: Vec<_> = rule.station.map_or_else(|| view.stations(), |id| view.get(id).into_iter().collect());
        among.into_iter().filter(|station| rule.applies_to(station) && rule.spec.fits(station)).collect()
    };
    all.retain(|rule| search.is_empty() || fitting(rule).iter().any(|station| station.matches(&search)));
    all.sort_by_key(|rule| rule.station);
    let row = |rule: Rule| {
        let stations = fitting(&rule);
        let units: BTreeSet<_> = stations
            .iter()
            .filter_map(|station| rule.spec.channel_of(station))
            .map(|channel| channel.spec.unit_label())
            .collect();
        let unit = if units.len() == 1 { units.into_iter().collect() } else { String::new() };
        let group = rule.spec.group.as_ref().map(|group| ui.with("backfill-group", group));
        let scope = rule.station.and_then(|id| view.get(id)).map(|station| station.title()).or(group);
        Row { scope: scope.unwrap_or_else(|| ui.t("backfill-all")), unit, stations: stations.len(), rule }
    };
    let (more, rows) = (all.len() > ROWS, all.into_iter().take(ROWS).map(row).collect());
    show(ListPage { ui, rows, more, unreadable })
}

#[derive(Template)]
#[template(path = "alarms/rule_form.html")]
struct FormPage {
    ui: Ui,
    form: Form,
    saved: bool,
    scopes: Vec<(String, String)>,
    channels: BTreeSet<String>,
}

fn kinds() -> Vec<AlarmKind> {
    AlarmKind::ALL.iter().copied().filter(|kind| kind.takes_rules()).collect()
}

fn kinds_with(field: &str) -> String {
    kinds().into_iter().filter(|kind| kind.takes(field)).map(Named::name).collect::<Vec<_>>().join(" ")
}

fn form_page(app: &App, ui: Ui, form: Form, saved: bool) -> Result<Response> {
    let stations = app.centre.view(&ui).stations();
    let groups: BTreeSet<_> = stations.iter().filter_map(|station| station.spec.group.as_ref()).collect();
    let mut scopes = vec![(String::new(), ui.t("backfill-all"))];
    scopes.extend(groups.into_iter().map(|group| (format!("group:{group}"), ui.with("backfill-group", group))));
    scopes.extend(stations.iter().map(|station| (format!("station:{}", station.spec.code), station.title())));
    // A group that has lost its stations must not turn into "all stations" unseen.
    if let Some(scope) = Some(form.get("scope")).filter(|scope| scopes.iter().all(|(value, _)| value != scope)) {
        scopes.push((scope.to_owned(), scope.to_owned()));
    }
    let channels =
        stations.iter().flat_map(|station| &station.channels).map(|channel| channel.spec.key.clone()).collect();
    show_as(form.status, FormPage { ui, form, saved, scopes, channels })
}

/// `document` is a rule as the API writes it.
fn filled_form(ui: &Ui, document: &Value) -> Form {
    let mut form = Form::of(ui.language, document);
    for scope in ["station", "group"] {
        if let Some(name) = document[scope].as_str() {
            form.set("scope", format!("{scope}:{name}"));
        }
    }
    if let Some(seconds) = document["window_seconds"].as_f64() {
        form.set("window_seconds", seconds / 60.0);
    }
    form
}

fn stored_form(app: &App, ui: &Ui, id: RuleId) -> Result<Form> {
    let rule = rules::get(app.centre.view(ui), id)?;
    Ok(filled_form(ui, &rules::document(&app.centre, &rule)).editing(rule.version()))
}

async fn edit(State(app): State<App>, id: Option<Path<RuleId>>, ui: Ui) -> Result<Response> {
    let form = match id {
        Some(Path(id)) => stored_form(&app, &ui, id)?,
        None => {
            let station = app.centre.view(&ui).station(&ui.param("station")).ok();
            let code = station.map(|station| station.spec.code.clone());
            filled_form(&ui, &json!({"kind": "above", "severity": "warning", "enabled": true, "station": code}))
        }
    };
    form_page(&app, ui, form, id.is_some())
}

/// The rule as the API takes it. What the form hides for this kind is left out.
fn read(form: &Form, now: Timestamp) -> std::result::Result<Value, Refusals> {
    let (kind, mut found): (AlarmKind, _) = (form.read_choice("kind")?, Refusals::default());
    let mut rule = json!({"kind": kind, "enabled": form.get("enabled") == "true"});
    for scope in ["station", "group"] {
        rule[scope] = json!(form.get("scope").strip_prefix(scope).and_then(|rest| rest.strip_prefix(':')));
    }
    for field in [
        "name",
        "channel",
        "severity",
        "on",
        "limit",
        "deadband",
        "window_seconds",
        "on_delay_seconds",
        "off_delay_seconds",
        "grades",
    ] {
        rule[field] = match field {
            _ if !kind.takes(field) => Value::Null,
            "name" | "channel" | "severity" => form.json_text(field),
            "on" => json!(form.get(field) != "false"),
            "window_seconds" => form.json_seconds(field, 60.0, &mut found),
            "on_delay_seconds" | "off_delay_seconds" => form.json_seconds(field, 1.0, &mut found),
            "grades" => {
                let grade = |index| {
                    let limit = form.read_number(&format!("grades[{index}].limit"), &mut found)?;
                    Some(json!({"limit": limit, "severity": form.get(&format!("grades[{index}].severity"))}))
                };
                (0..MAX_GRADES - 1).filter_map(grade).collect()
            }
            _ => form.json_number(field, &mut found),
        };
    }
    if kind.watches_marks() {
        rule["off_until"] = json!(rfc3339(off_until(form, now)));
    }
    found.finish().map(|()| rule)
}

/// A page never turns flood alarms off for good. The field holds a count of hours, or the time that is already set.
fn off_until(form: &Form, now: Timestamp) -> Timestamp {
    let chosen = form.get("off_until");
    let hours = chosen.parse().ok().filter(|hours| HOURS_OFF.contains(hours)).unwrap_or(HOURS_OFF[0]);
    parse_rfc3339(chosen).unwrap_or(now + hours * HOUR)
}

impl FormPage {
    fn times_off(&self) -> Vec<(String, String)> {
        let set = self.form.get("off_until");
        let kept = parse_rfc3339(set).map(|time| (set.to_owned(), self.ui.with("rule-off-until", self.ui.time(&time))));
        let lengths = HOURS_OFF.map(|hours| (hours.to_string(), self.ui.length(&(hours * HOUR))));
        kept.into_iter().chain(lengths).collect()
    }
}

fn refuse(form: &mut Form, error: Error) -> Result<()> {
    form.refuse(error)?;
    form.rename_refusals(|_, field| ["station", "group"].contains(&field).then(|| "scope".to_owned()));
    Ok(())
}

async fn save(
    State(app): State<App>,
    Extension(actor): Extension<Actor>,
    id: Option<Path<RuleId>>,
    ui: Ui,
    mut form: Form,
) -> Result<Response> {
    let saving = async {
        match id {
            Some(Path(id)) if !form.get("delete").is_empty() => rules::delete(&app.centre, &actor, id).await,
            Some(Path(id)) => rules::update(&app.centre, &actor, id, read(&form, ui.now)?).await.map(drop),
            None => rules::create(&app.centre, &actor, read(&form, ui.now)?).await.map(drop),
        }
    };
    let Err(error) = saving.await else { return go_to("/alarm-rules") };
    refuse(&mut form, error)?;
    if let Some(Path(id)) = id
        && let Ok(stored) = stored_form(&app, &ui, id)
    {
        form = form.beside(stored);
    }
    form_page(&app, ui, form, id.is_some())
}

#[derive(Template)]
#[template(source = "{{ text }}", ext = "html")]
struct Verdict {
    text: String,
}

async fn trial(State(app): State<App>, ui: Ui, mut form: Form) -> Result<Response> {
    let tried = async {
        past::trial(app.centre.view(&ui), rules::read(app.centre.view(&ui), RuleId::default(), read(&form, ui.now)?)?)
            .await
    }
    .await;
    let date = |time| local(time, ui.zone()).format("%Y-%m-%d").to_string();
    let text = match tried {
        Ok(past::Trial { since: Some(since), alarms, last, stations, tried }) => {
            let counts = [
                ("alarms", alarms.to_string()),
                ("since", date(since)),
                ("tried", tried.to_string()),
                ("stations", stations.to_string()),
            ];
            let last = last.map(|time| ui.with("trial-last", ui.time(&time))).unwrap_or_default();
            format!("{} {last}", ui.language.format("trial-result", &counts))
        }
        Ok(_) => ui.t("trial-nothing"),
        Err(error) => {
            refuse(&mut form, error)?;
            format!("{} {}", ui.t("trial-waiting"), form.summary().join(" "))
        }
    };
    show(Verdict { text })
}
