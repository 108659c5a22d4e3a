//! Why some input was not accepted, in a form that can be told in any language.

use std::fmt;

use crate::locale::Language;

/// The most characters of somebody's input that a message repeats.
const MAX_QUOTE: usize = 60;
/// The most refusals that one answer lists.
const MAX_REFUSALS: usize = 20;

#[derive(Clone, Debug, PartialEq)]
pub struct Refusal {
    /// Where the fault is, as the API names it: `channels[0].scale`.
    pub field: Option<String>,
    /// A key of the message files.
    pub key: &'static str,
    arguments: Vec<(&'static str, String)>,
    /// The key of another message, which is its `$cause`.
    cause: Option<String>,
    /// In a file.
    pub line: Option<u64>,
}

impl Refusal {
    pub fn new(key: &'static str) -> Self {
        Self { field: None, key, arguments: Vec::new(), cause: None, line: None }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.arguments.push((name, value.to_string()));
        self
    }

    pub fn argument(&self, name: &str) -> Option<&str> {
        self.arguments.iter().find(|(known, _)| *known == name).map(|(_, value)| value.as_str())
    }

    pub fn naming(self, cause: String) -> Self {
        Self { cause: Some(cause), ..self }
    }

    pub fn on_line(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// Supplies `$value`, cut to a length that fits in a message.
    pub fn quoting(self, input: &str) -> Self {
        let mut quote: String = input.chars().take(MAX_QUOTE).map(|c| if c.is_control() { '�' } else { c }).collect();
        if input.chars().nth(MAX_QUOTE).is_some() {
            quote.push('…');
        }
        self.with("value", quote)
    }

    /// Places the refusal at `field`, or inside it if it already has a place.
    pub fn at(mut self, field: &str) -> Self {
        self.field = Some(match self.field {
            Some(inner) if inner.starts_with('[') => format!("{field}{inner}"),
            Some(inner) => format!("{field}.{inner}"),
            None => field.to_owned(),
        });
        self
    }

    pub fn message(&self, language: Language) -> String {
        let cause = self.cause.iter().map(|key| ("cause", language.text(key)));
        let message = language.format(self.key, &self.arguments.iter().cloned().chain(cause).collect::<Vec<_>>());
        match self.line {
            Some(line) => language.labelled(language.format("on-line", &[("value", line.to_string())]), message),
            None => message,
        }
    }

    pub fn message_with_field(&self, language: Language) -> String {
        match &self.field {
            Some(field) => format!("{field}: {}", self.message(language)),
            None => self.message(language),
        }
    }
}

/// Everything that is wrong with one piece of input, so that a form can be mended in one go.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Refusals(pub Vec<Refusal>);

impl Refusals {
    pub fn add(&mut self, field: &str, refusal: Refusal) {
        if self.0.len() < MAX_REFUSALS {
            self.0.push(refusal.at(field));
        }
    }

    pub fn require(&mut self, holds: bool, field: &str, key: &'static str) {
        if !holds {
            self.add(field, Refusal::new(key));
        }
    }

    pub fn take<T>(&mut self, field: &str, result: Result<T, Refusal>) -> Option<T> {
        result.map_err(|refusal| self.add(field, refusal)).ok()
    }

    pub fn nest(&mut self, field: &str, inner: Self) {
        inner.0.into_iter().for_each(|refusal| self.add(field, refusal));
    }

    pub fn between<T: PartialOrd + ToString>(&mut self, field: &str, value: Option<T>, min: T, max: T) {
        if value.is_some_and(|value| !(value >= min && value <= max)) {
            self.add(field, Refusal::new("err-between").with("min", min).with("max", max));
        }
    }

    /// Trims a line of text, which must then be there.
    pub fn line(&mut self, field: &str, text: &mut String, max_characters: usize) {
        *text = text.trim().to_owned();
        self.require(!text.is_empty(), field, "err-required");
        self.require(!text.chars().any(char::is_control), field, "err-control");
        if text.chars().count() > max_characters {
            self.add(field, Refusal::new("err-too-long").with("max", max_characters));
        }
    }

    /// Trims a line of text; a blank one becomes `None`.
    pub fn optional_line(&mut self, field: &str, text: &mut Option<String>, max_characters: usize) {
        text.take_if(|text| text.trim().is_empty());
        if let Some(text) = text {
            self.line(field, text, max_characters);
        }
    }

    /// A name that is safe in a URL as it stands.
    pub fn identifier(&mut self, field: &str, text: &mut String) {
        let before = self.0.len();
        self.line(field, text, 32);
        let plain = text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
        self.require(plain || self.0.len() > before, field, "err-identifier");
    }

    pub fn finish(self) -> Result<(), Self> {
        if self.0.is_empty() { Ok(()) } else { Err(self) }
    }
}

impl From<Refusal> for Refusals {
    fn from(refusal: Refusal) -> Self {
        Self(vec![refusal])
    }
}

impl fmt::Display for Refusals {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let messages: Vec<_> = self.0.iter().map(|refusal| refusal.message_with_field(Language::English)).collect();
        formatter.write_str(&messages.join(" "))
    }
}
