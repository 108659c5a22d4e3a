//! A form's values as they were typed, and its fields with the reason for a refusal beside each.

mod field;
mod held;
mod merge;
mod wording;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use serde_json::{Value, json};

pub use self::field::Field;
use self::wording::TimeUnits;
use crate::domain::Named;
use crate::domain::account::Rights;
use crate::domain::intent::{CONSENT, STALE, Version};
use crate::domain::refusal::{Refusal, Refusals};
use crate::domain::time::{Timestamp, read_time};
use crate::formats::text::narrow;
use crate::locale::Language;
use crate::service::lock;
use crate::web::input::{self, Params, one_of};
use crate::web::problem::{Problem, Result};
use crate::web::routes::intent::SEEN_FIELD;
use crate::web::{App, access};

/// Holds an edit form's values as they were when it was opened, as JSON.
const OPENED_FIELD: &str = "opened";
const MAX_FORM: usize = 256 << 10;

/// Fields are named as the API names them, such as `channels[0].scale`, so that both share one validation.
pub struct Form {
    pub values: BTreeMap<String, String>,
    pub status: StatusCode,
    refusals: Refusals,
    /// The fields that somebody changed while this form was open, as they are stored now.
    changed: BTreeMap<String, String>,
    /// Noted as the fields are read, so that a refusal can answer in them.
    time_units: Mutex<TimeUnits>,
    language: Language,
}

impl FromRequest<App> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        let language = access::language(request.headers());
        let mut form = Self::filled(language, Params::parse(&input::body(request, MAX_FORM).await?));
        held::restore(&mut form.values)?;
        Ok(form)
    }
}

impl Form {
    pub fn new(language: Language) -> Self {
        Self {
            values: BTreeMap::new(),
            status: StatusCode::OK,
            refusals: Refusals::default(),
            changed: BTreeMap::new(),
            time_units: Mutex::default(),
            language,
        }
    }

    pub fn filled(language: Language, params: Params) -> Self {
        Self { values: params.0.into_iter().collect(), ..Self::new(language) }
    }

    pub fn params(&self) -> Params {
        Params(self.values.clone().into_iter().collect())
    }

    /// On the clocks of `zone`. `None` if it is blank.
    pub fn read_time(&self, name: &str, zone: chrono_tz::Tz, found: &mut Refusals) -> Option<Timestamp> {
        Some(self.get(name)).filter(|text| !text.is_empty()).and_then(|text| found.take(name, read_time(text, zone)))
    }

    pub fn needed_number(&self, name: &str, found: &mut Refusals) -> f64 {
        found.require(!self.get(name).trim().is_empty(), name, "err-required");
        self.read_number(name, found).unwrap_or_default()
    }

    pub fn of(language: Language, document: &Value) -> Self {
        let mut form = Self::new(language);
        form.fill("", document);
        form
    }

    pub fn fill(&mut self, name: &str, value: &Value) {
        match value {
            Value::Null => {}
            Value::Object(fields) => {
                fields
                    .iter()
                    .for_each(|(key, inner)| self.fill(format!("{name}.{key}").trim_start_matches('.'), inner));
            }
            Value::Array(items) if items.iter().all(Value::is_string) => {
                self.set(name, items.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(", "));
            }
            Value::Array(items) => {
                items.iter().zip(0..).for_each(|(item, index)| self.fill(&format!("{name}[{index}]"), item))
            }
            Value::String(text) => self.set(name, text),
            Value::Number(number) => self.set(name, number.as_f64().unwrap_or_default()),
            Value::Bool(flag) => self.set(name, flag),
        }
    }

    pub fn set(&mut self, name: &str, value: impl ToString) {
        self.values.insert(name.to_owned(), value.to_string());
    }

    pub fn get(&self, name: &str) -> &str {
        self.values.get(name).map_or("", String::as_str)
    }

    /// Null if it is blank.
    pub fn json_text(&self, name: &str) -> Value {
        if self.get(name).trim().is_empty() { Value::Null } else { json!(self.get(name)) }
    }

    /// Also takes the wide digits and signs that a Chinese keyboard gives.
    pub fn read_number(&self, name: &str, found: &mut Refusals) -> Option<f64> {
        let text = Some(self.get(name).trim()).filter(|text| !text.is_empty())?;
        let number =
            text.chars().map(narrow).collect::<String>().parse().ok().filter(|number: &f64| number.is_finite());
        found.take(name, number.ok_or_else(|| Refusal::new("err-number").quoting(text)))
    }

    /// A whole number is written as one, for the fields that take no other.
    pub fn json_number(&self, name: &str, found: &mut Refusals) -> Value {
        match self.read_number(name, found) {
            Some(number) if number.fract() == 0.0 && number.abs() < 1e15 => json!(number as i64),
            number => json!(number),
        }
    }

    /// For a field that asks in larger units than the API's seconds: `unit` of them each.
    pub fn json_seconds(&self, name: &str, unit: f64, found: &mut Refusals) -> Value {
        lock(&self.time_units).insert(wording::last_part(name).to_owned(), unit);
        let Some(count) = self.read_number(name, found) else { return Value::Null };
        found.require(count >= 0.0, name, "err-negative");
        found.require(unit > 1.0 || count.fract() == 0.0, name, "err-whole");
        json!((count * unit).round().clamp(0.0, u32::MAX.into()) as u32)
    }

    pub fn read_choice<T: Named>(&self, name: &str) -> std::result::Result<T, Refusal> {
        one_of(self.get(name)).map_err(|refusal| refusal.at(name))
    }

    /// The parts of a list that is written with commas.
    pub fn read_list(&self, name: &str) -> Vec<String> {
        self.get(name)
            .split([',', '，', '、'])
            .map(str::trim)
            .filter(|part| !part.is_empty())
            .map(str::to_owned)
            .collect()
    }

    pub fn read_rights(&self) -> std::result::Result<Rights, Refusal> {
        Ok(Rights { role: self.read_choice("role")?, control_groups: self.read_list("control_groups") })
    }

    /// Takes an error that the user can mend, to show in the form. Gives any other back.
    pub fn refuse(&mut self, error: impl Into<Problem>) -> Result<()> {
        let problem = error.into();
        if problem.status.is_server_error() {
            return Err(problem);
        }
        let units = lock(&self.time_units);
        self.status = problem.status;
        self.refusals.0 = problem.refusals.0.into_iter().map(|refusal| wording::reword(refusal, &units)).collect();
        Ok(())
    }

    fn is_stale(&self) -> bool {
        self.refusals.0.iter().any(|refusal| refusal.key == STALE)
    }

    /// If it was refused only until its user agrees to what it would silence: what to send back to agree.
    pub fn consent(&self) -> Option<&str> {
        self.refusals.0.iter().find_map(|refusal| refusal.argument(CONSENT))
    }

    /// Names the version of what the page shows. A form that was refused for some other cause keeps the version
    /// that it was filled in from, or mending a slip would overwrite a colleague's change unseen.
    pub fn showing(mut self, version: Version) -> Self {
        if self.get(SEEN_FIELD).is_empty() || self.is_stale() {
            self.set(SEEN_FIELD, version);
        }
        self
    }

    /// For a form that has just been filled from what is stored, in order to edit that.
    pub fn editing(mut self, version: Version) -> Self {
        let opened = json!(self.values);
        self.set(OPENED_FIELD, opened);
        self.showing(version)
    }

    /// For a refused form that edits something. If that has changed, the form takes the changes in, says which they
    /// are, and can be saved again. `current` is the form as it would be opened now.
    pub fn beside(mut self, current: Self) -> Self {
        if !self.is_stale() {
            return self;
        }
        let stored = serde_json::from_str(current.get(OPENED_FIELD)).unwrap_or_default();
        if let Ok(opened) = serde_json::from_str(self.get(OPENED_FIELD)) {
            self.changed = merge::merge(&mut self.values, &opened, &stored);
        }
        for name in [SEEN_FIELD, OPENED_FIELD] {
            self.set(name, current.get(name));
        }
        self
    }

    /// Moves refusals to the fields that this form asks in place of the API's.
    pub fn rename_refusals(&mut self, rename: impl Fn(&Self, &str) -> Option<String>) {
        let mut refusals = std::mem::take(&mut self.refusals);
        for refusal in &mut refusals.0 {
            refusal.field = refusal.field.as_deref().and_then(|field| rename(self, field)).or(refusal.field.take());
        }
        self.refusals = refusals;
    }

    pub fn is_refused_at(&self, prefix: &str) -> bool {
        self.refusals.0.iter().any(|refusal| refusal.field.as_deref().is_some_and(|field| field.starts_with(prefix)))
    }

    /// Every refusal, each after its field's label.
    pub fn summary(&self) -> Vec<String> {
        let line = |refusal: &Refusal| {
            let label = refusal.field.as_deref().and_then(|name| self.language.find(&key("field", name), &[]));
            let message = refusal.message(self.language);
            label.map_or(message.clone(), |label| self.language.labelled(label, message))
        };
        let mut lines: Vec<_> = self.refusals.0.iter().map(line).collect();
        let labels: BTreeSet<_> =
            self.changed.keys().filter_map(|name| self.language.find(&key("field", name), &[])).collect();
        if !labels.is_empty() {
            let labels = Vec::from_iter(labels).join(", ");
            lines.push(self.language.format("stored-changed", &[("value", labels)]));
        }
        lines
    }

    /// Its label is the message `field-NAME`, and its hint is `hint-NAME` if there is one.
    pub fn field(&self, name: impl AsRef<str>) -> Field {
        let name = name.as_ref();
        let refusals = self.refusals.0.iter().filter(|refusal| refusal.field.as_deref() == Some(name));
        Field {
            name: name.to_owned(),
            value: self.get(name).to_owned(),
            label: self.language.text(&key("field", name)),
            hint: self.language.find(&key("hint", name), &[]),
            errors: refusals.map(|refusal| refusal.message(self.language)).collect(),
            stored: self.changed.get(name).cloned(),
            kind: "text",
            language: self.language,
            ..Field::default()
        }
    }
}

/// `channels[0].scale` has the messages of `channels-scale`.
fn key(prefix: &str, name: &str) -> String {
    let parts = name.split('.').map(|part| part.split('[').next().unwrap_or(part));
    std::iter::once(prefix).chain(parts).collect::<Vec<_>>().join("-")
}
