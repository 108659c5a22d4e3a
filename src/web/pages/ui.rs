//! What every template needs: the reader, their language, the time, and ways to write things for them.

use std::fmt::Display;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use chrono_tz::Tz;

use super::link;
use super::shown_alarm::Banner;
use crate::domain::Named;
use crate::domain::account::{Actor, Role, Scope};
use crate::domain::command::Command;
use crate::domain::drift::ClockCheck;
use crate::domain::office::Office;
use crate::domain::time::{TimeDelta, Timestamp, local, write_age, write_length};
use crate::locale::Language;
use crate::service::adoption;
use crate::web::input::Params;
use crate::web::problem::{Problem, Result};
use crate::web::{App, access};

#[derive(Clone, Default)]
pub struct Ui {
    pub language: Language,
    pub actor: Option<Actor>,
    pub scope: Scope,
    pub office: Arc<Office>,
    pub now: Timestamp,
    pub new_devices: i64,
    pub banner: Banner,
    path: String,
    params: Params,
}

impl FromRequestParts<App> for Ui {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let actor = parts.extensions.get::<Actor>().cloned();
        let language = access::language(&parts.headers);
        let mut banner = Banner::default();
        if let Some(actor) = &actor {
            banner = Banner::new(app.centre.view(actor), language).await?;
        }
        Ok(Self {
            language,
            banner,
            scope: actor.as_ref().map(|actor| actor.scope.clone()).unwrap_or_default(),
            new_devices: if actor.is_some() { adoption::count(&app.centre).await? } else { 0 },
            actor,
            office: app.centre.office(),
            now: app.centre.now(),
            path: parts.uri.path().to_owned(),
            params: Params::from_request_parts(parts, app).await?,
        })
    }
}

impl AsRef<Scope> for Ui {
    fn as_ref(&self) -> &Scope {
        &self.scope
    }
}

impl Ui {
    pub fn bare(language: Language) -> Self {
        Self { language, path: "/".to_owned(), ..Self::default() }
    }

    pub fn t(&self, key: &str) -> String {
        self.language.text(key)
    }

    /// A message with `$value` filled in.
    pub fn with(&self, key: &str, value: impl Display) -> String {
        self.language.format(key, &[("value", value.to_string())])
    }

    /// The word for one of a set, such as `state-overdue`.
    pub fn word(&self, set: &str, choice: &impl Named) -> String {
        self.t(&format!("{set}-{}", choice.name()))
    }

    pub fn is_admin(&self) -> bool {
        self.actor.as_ref().is_some_and(|actor| actor.role >= Role::Admin)
    }

    pub fn is_operator(&self) -> bool {
        self.actor.as_ref().is_some_and(|actor| actor.role >= Role::Operator)
    }

    /// The value of `aria-current` for a link to any of these sections.
    pub fn current(&self, sections: &str) -> &'static str {
        let section = self.path.split('/').nth(1).unwrap_or_default();
        if sections.split(' ').any(|name| name == section) { "page" } else { "false" }
    }

    pub fn ends_with(&self, part: &str) -> bool {
        self.path.ends_with(part)
    }

    pub fn is_at(&self, path: &str) -> &'static str {
        if self.path.eq_ignore_ascii_case(path) { "page" } else { "false" }
    }

    /// What a command asks for, in a few words.
    pub fn order(&self, command: &Command) -> String {
        match (command.spec.on, command.spec.pulse_seconds) {
            (_, Some(seconds)) => self.with("order-pulse", seconds),
            _ if command.ends_pulse.is_some() => self.t("order-end-pulse"),
            _ if let Some(cm) = command.spec.opening_cm => self.with("order-open", cm),
            (Some(on), _) => self.t(if on { "do-on" } else { "do-off" }),
            (None, _) => self.word("command", &command.spec.kind),
        }
    }

    pub fn drift(&self, check: &ClockCheck) -> String {
        let Some(seconds) = check.seconds() else { return self.t("clock-impossible") };
        let amount = match seconds.abs() {
            0..=1 => return self.t("clock-right"),
            seconds @ ..120 => self.with("length-seconds", seconds),
            seconds @ ..7_200 => self.with("length-minutes", (seconds + 30) / 60),
            seconds @ ..172_800 => self.with("length-hours", (seconds + 1_800) / 3_600),
            seconds => self.with("length-days", seconds / 86_400),
        };
        self.with(if seconds > 0 { "clock-fast" } else { "clock-slow" }, amount)
    }

    pub fn param(&self, name: &str) -> String {
        self.params.clone().text(name).unwrap_or_default()
    }

    /// This page's parameters, less the named ones.
    pub fn params_without(&self, names: &str) -> Vec<(&str, &str)> {
        let kept = self.params.0.iter().filter(|(key, _)| !names.split(' ').any(|name| name == key));
        kept.map(|(key, value)| (key.as_str(), value.as_str())).collect()
    }

    /// This page's address, less the parameters in `without`, and with one added unless its value is empty.
    pub fn relink(&self, without: &str, name: &str, value: impl Display) -> String {
        let value = value.to_string();
        link(
            &self.path,
            self.params_without(without).into_iter().chain((!value.is_empty()).then_some((name, value.as_str()))),
        )
    }

    pub fn switch_language(&self) -> String {
        let other = if self.language == Language::English { Language::Chinese } else { Language::English };
        link("/language", [("to", other.tag()), ("next", &self.relink("", "", ""))])
    }

    pub fn zone(&self) -> Tz {
        self.office.zone().unwrap_or(Tz::UTC)
    }

    /// In the office's zone.
    pub fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.zone())
    }

    pub fn length(&self, length: &TimeDelta) -> String {
        write_length(*length, self.language)
    }

    pub fn age(&self, time: &Timestamp) -> String {
        write_age(self.now - *time, self.language)
    }
}

pub fn wall(time: Timestamp, zone: Tz) -> String {
    local(time, zone).format("%Y-%m-%d %H:%M:%S").to_string()
}

pub fn spaced_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}
