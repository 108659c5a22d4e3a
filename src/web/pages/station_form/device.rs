//! The device's part of the station form. Each kind has a list of fields here, and nothing else of its own.

pub mod signal;

use serde_json::{Value, json};

use crate::domain::Named;
use crate::domain::device::{Device, DeviceKind};
use crate::domain::refusal::Refusals;
use crate::web::pages::form::{Field, Form};
use crate::web::pages::ui::Ui;

#[derive(Clone, Copy)]
enum Input {
    /// Each with what a blank stands for.
    Text(&'static str),
    Number(&'static str),
    /// With the set that names the choices. They are JSON, or else text.
    Choice(&'static str, &'static [&'static str]),
    Networks,
}

type Fields = &'static [(&'static str, Input)];

/// Those that are always shown, and the rest.
#[rustfmt::skip]
fn fields(kind: DeviceKind) -> [Fields; 2] {
    use Input::{Choice, Networks, Number, Text};
    match kind {
        DeviceKind::W02g => [
            &[("id", Text("")), ("mode", Choice("mode", &["always_online", "low_power"])), ("report_seconds", Number(""))],
            &[
                ("poll_seconds", Number("")), ("timeout_seconds", Number("8")), ("unit", Number("1")),
                ("storage_seconds", Choice("storage", &["", "0", "60", "300", "600", "1800", "3600"])),
                ("login", Text("")), ("heartbeat", Text("$")), ("heartbeat_seconds", Number("60")), ("daily_clear", Text("")),
                ("keep_clock", Choice("keep", &["", "false"])), ("first_coil", Number("0")), ("sim", Text("")), ("allow_from", Networks),
            ],
        ],
        DeviceKind::Sl651 => [
            &[("id", Text("")), ("report_seconds", Number("3600")), ("mode", Choice("mode", &["low_power", "always_online"])), ("level_base", Number(""))],
            &[
                ("password", Text("")), ("timeout_seconds", Number("15")), ("daily_clear", Text("08:00")),
                ("storage_seconds", Choice("storage", &["300", "0", "60", "600", "1800", "3600"])),
                ("slot_timing", Choice("slots", &["", "first_slot", "report_time"])), ("keep_clock", Choice("setting", &["", "true"])),
                ("pumps", Number("")), ("valves", Number("")), ("gates", Number("")), ("allow_from", Networks),
            ],
        ],
        DeviceKind::Isagraf => [
            &[("id", Text("")), ("values", Number("10")), ("report_seconds", Number("60"))],
            &[("centre", Number("9001")), ("xor_keys", Text("3:100 7:200 4:48 6:197")), ("allow_from", Networks)],
        ],
        DeviceKind::Modbus => [
            &[("connect", Text("")), ("login", Text("")), ("unit", Number("1")), ("poll_seconds", Number("60"))],
            &[("timeout_seconds", Number("")), ("heartbeat", Text("")), ("framing", Choice("framing", &["", "tcp"])), ("allow_from", Networks)],
        ],
    }
}

/// The kind whose fields the form has.
pub fn kind(form: &Form) -> Option<DeviceKind> {
    DeviceKind::from_name(form.get("device.kind"))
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
    fields(kind)[usize::from(more)].iter().map(show).collect()
}

/// As the API takes it; null for no device.
pub fn read(form: &Form, found: &mut Refusals) -> Value {
    let Some(kind) = kind(form) else { return Value::Null };
    let mut device = json!({"kind": kind});
    for &(name, input) in fields(kind).into_iter().flatten() {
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
            let mut asked: Vec<_> = fields(kind).into_iter().flatten().map(|(name, _)| *name).chain(["kind"]).collect();
            asked.sort_unstable();
            assert_eq!(asked, json!(Device::blank(kind)).as_object().unwrap().keys().collect::<Vec<_>>());
        }
    }
}
