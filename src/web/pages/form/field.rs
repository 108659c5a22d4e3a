//! One field of a form, with its label, its hint, and the reasons for its refusal.

use askama::Template;

use super::held::{self, Held};
use crate::domain::Named;
use crate::locale::Language;

#[derive(Template, Default)]
#[template(path = "parts/field.html")]
pub struct Field {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) label: String,
    pub(super) hint: Option<String>,
    pub(super) errors: Vec<String>,
    /// What is stored now, if somebody changed it while the form was open.
    pub(super) stored: Option<String>,
    pub(super) held: Option<Held>,
    pub(super) kind: &'static str,
    /// Each value, and its label.
    pub(super) options: Vec<(String, String)>,
    pub(super) attributes: Vec<(&'static str, String)>,
    pub(super) language: Language,
}

impl Field {
    /// "Stored now: …", in the words in which the field shows that value.
    fn stored_note(&self) -> Option<String> {
        let stored = self.stored.as_ref()?;
        let option = self.options.iter().find(|(value, _)| value == stored);
        let shown = match option {
            Some((_, label)) => label.clone(),
            None if self.kind == "checkbox" && stored == "true" => self.language.text("stored-ticked"),
            None if self.kind == "checkbox" => self.language.text("stored-unticked"),
            None if stored.is_empty() => self.language.text("stored-blank"),
            None => stored.clone(),
        };
        Some(self.language.format("stored-now", &[("value", shown)]))
    }

    pub fn with(mut self, attribute: &'static str, value: &str) -> Self {
        self.attributes.push((attribute, value.to_owned()));
        self
    }

    pub fn required(self) -> Self {
        if self.held.is_some() { self } else { self.with("required", "") }
    }

    pub fn fixed_if(self, fixed: &bool) -> Self {
        if *fixed { self.with("readonly", "") } else { self }
    }

    /// What a blank field stands for.
    pub fn usually(self, value: &str) -> Self {
        self.with("placeholder", value)
    }

    pub fn labelled(self, key: &str) -> Self {
        Self { label: self.language.text(key), hint: None, ..self }
    }

    /// A password is never sent back. A new one that was typed is held, so that it need not be typed again.
    pub fn password(mut self, autocomplete: &str) -> Self {
        let typed = std::mem::take(&mut self.value);
        self.kind = "password";
        self.stored = None;
        if autocomplete == "new-password" && !typed.is_empty() {
            self.held = Some(held::hold(&self.name, &typed));
            self.attributes.push(("placeholder", self.language.text("secret-held")));
        }
        self.with("autocomplete", autocomplete)
    }

    /// Says that a secret is stored, without showing it.
    pub fn secret(self, stored: bool) -> Self {
        let field = self.password("new-password");
        if !stored || field.held.is_some() {
            return field;
        }
        let kept = field.language.text("secret-kept");
        field.usually(&kept)
    }

    pub fn hinted(self, key: &str) -> Self {
        Self { hint: Some(self.language.text(key)), ..self }
    }

    pub fn kind(self, kind: &'static str) -> Self {
        Self { kind, ..self }
    }

    /// A list to choose from, labelled by the messages `SET-VALUE`.
    pub fn choices(mut self, set: &str, values: &[&str]) -> Self {
        let label =
            |value: &str| self.language.text(&format!("{set}-{}", if value.is_empty() { "none" } else { value }));
        self.options = values.iter().map(|value| ((*value).to_owned(), label(value))).collect();
        self
    }

    pub fn choices_of<T: Named>(self, set: &str, all: &[T]) -> Self {
        self.choices(set, &all.iter().map(|choice| choice.name()).collect::<Vec<_>>())
    }

    pub fn options(self, options: &[(String, String)]) -> Self {
        Self { options: options.to_vec(), ..self }
    }
}
