//! The device's part of the station form. Each kind gives a list of its fields.

pub mod signal;

use serde_json::{Value, json};

use crate::domain::Named;
use crate::domain::device::form::Input;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::refusal::Refusals;
use crate::web::pages::form::{Field, Form};
use crate::web::pages::ui::Ui;

/// The kind whose fields the form has.
pub fn kind(form: &Form) -> Option<DeviceKind> {
    DeviceKind::from_name(form.get("device.kind"))
}

/// Whether that kind's registers can be tried out, and kept as a profile.
pub fn has_registers(form: &Form) -> bool {
    kind(form).is_some_and(DeviceKind::has_registers)
}

/// Whether a login is given among the fields that are folded away. It says which device this is, so it must be seen.
pub fn has_folded_login(form: &Form) -> bool {
    let is_folded = kind(form).is_some_and(|kind| kind.form().more.iter().any(|(name, _)| *name == "login"));
    is_folded && !form.get("device.login").is_empty()
}

/// The main fields, or with `more` the others.
pub fn shown(ui: &Ui, form: &Form, more: bool) -> Vec<Field> {
    let Some(kind) = kind(form) else { return Vec::new() };
    let show = |&(name, input): &(&str, Input)| {
        let (field, own_hint) = (form.field(format!("device.{name}")), format!("hint-{}-{name}", kind.name()));
        let field = if ui.language.find(&own_hint, &[]).is_some() { field.hinted(&own_hint) } else { field };
        match input {
            Input::Text(usual) | Input::Number(usual) => field.usually(usual),
            Input::Choice(set, choices) => field.choices(set, choices),
            Input::Networks => field,
        }
    };
    let fields = if more { kind.form().more } else { kind.form().main };
    fields.iter().map(show).collect()
}

/// As the API takes it; null for no device.
pub fn read(form: &Form, found: &mut Refusals) -> Value {
    let Some(kind) = kind(form) else { return Value::Null };
    let mut device = json!({"kind": kind});
    for (name, input) in kind.form().all() {
        let field = format!("device.{name}");
        device[name] = match input {
            Input::Text(_) => form.json_text(&field),
            Input::Number(_) => form.json_number(&field, found),
            Input::Choice(..) => serde_json::from_str(form.get(&field)).unwrap_or_else(|_| form.json_text(&field)),
            Input::Networks => form.get(&field).split([',', '，', ';', ' ']).filter(|text| !text.is_empty()).collect(),
        };
    }
    device
}

/// The inputs that a channel can be wired to. Empty where they are typed.
pub fn sources(ui: &Ui, form: &Form) -> Vec<(String, String)> {
    let device = Device::from_json(read(form, &mut Refusals::default())).ok().or(kind(form).map(Device::blank));
    let mut sources = device.map(|device| device.sources()).unwrap_or_default();
    if sources.is_empty() {
        return Vec::new();
    }
    // Wiring that this device lacks is shown and refused, never dropped unseen.
    for (_, source) in form.values.iter().filter(|(name, source)| name.ends_with("].source") && !source.is_empty()) {
        sources.extend((!sources.contains(source)).then(|| source.clone()));
    }
    let named = sources.into_iter().map(|source| {
        let (kind, number) = source.split_at(source.find(|c: char| c.is_ascii_digit()).unwrap_or(source.len()));
        let label = ui.language.find(&format!("source-{kind}"), &[("value", number.to_owned())]);
        (source.clone(), label.unwrap_or(source))
    });
    std::iter::once((String::new(), ui.t("source-none"))).chain(named).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_form_has_every_setting_of_every_kind_so_that_saving_it_loses_none() {
        for &kind in DeviceKind::ALL {
            let mut asked: Vec<_> = kind.form().all().map(|(name, _)| name).chain(["kind"]).collect();
            asked.sort_unstable();
            assert_eq!(asked, json!(Device::blank(kind)).as_object().unwrap().keys().collect::<Vec<_>>());
        }
    }
}
