//! Between the preview's form and the parameters of an import.
//!
//! The form has a field `column.N` for each column, which holds a channel's key or `@` and a role, and a field `unit.N`.

use crate::domain::Named;
use crate::service::imports::choices::Choices;
use crate::service::imports::{Request, Understood};
use crate::web::input::Params;
use crate::web::pages::form::Form;

/// After a change of any of these, the columns are others, and what was chosen for them means nothing.
const OF_TABLE: [&str; 3] = ["sheet", "header_line", "layout"];
/// Parameters that the form spreads over its columns.
const OF_COLUMNS: [&str; 5] = ["column", "map", "unit", "time_column", "station_column"];
pub const ROLE_MARK: char = '@';

fn has_changed(form: &Form, name: &str) -> bool {
    form.get(name) != form.get(&format!("was.{name}"))
}

fn of_columns(form: &Form) -> Vec<(String, String)> {
    // Channels that were matched for one station say nothing of another. Those chosen before any station are kept.
    let is_matched = !form.get("was.station").is_empty() && form.get("saved").is_empty();
    let keeps_keys = !has_changed(form, "station") || !is_matched;
    let mut parameters = Vec::new();
    let mut add = |name: &str, value: String| parameters.push((name.to_owned(), value));
    for (name, choice) in &form.values {
        let Some(number) = name.strip_prefix("column.") else { continue };
        let role = choice.strip_prefix(ROLE_MARK);
        add("column", format!("#{number}:{}", role.unwrap_or("none")));
        if role.is_none() && !choice.is_empty() && keeps_keys {
            add("map", format!("#{number}:{choice}"));
            let unit = form.get(&format!("unit.{number}")).trim();
            if !unit.is_empty() {
                add("unit", format!("{choice}:{unit}"));
            }
        }
    }
    parameters
}

pub fn parameters(form: &Form) -> Params {
    let mut params = form.params();
    let fillers = params.all("no_value").join(" ");
    for filler in fillers.split([' ', ';', '；', '，', '、']) {
        params.0.push(("no_value".to_owned(), filler.trim_end_matches(',').to_owned()));
    }
    // A grid has its columns only once its year is known.
    let was_unfolded = form.get("was.folded") != "true";
    if was_unfolded && !OF_TABLE.iter().any(|name| has_changed(form, name)) {
        params.0.extend(of_columns(form));
    }
    params
}

/// Puts saved choices into the fields that stand for one parameter each.
pub fn show_saved(form: &mut Form, saved: &Choices) {
    form.set("saved", &saved.name);
    for (name, value) in saved.parameters.iter().filter(|(name, _)| !OF_COLUMNS.contains(&name.as_str())) {
        let before = if name == "no_value" { form.get(name) } else { "" };
        form.set(name, format!("{before} {value}").trim());
    }
}

/// Fills in the columns as the file was read, and notes what they were chosen for.
pub fn show_understood(form: &mut Form, request: &Request, understood: &Understood) {
    let layout = &understood.layout;
    form.values.retain(|name, _| !name.starts_with("column.") && !name.starts_with("unit."));
    let chosen = request.map.iter().filter_map(|(name, key)| Some((layout.named(name).ok()?, key.clone())));
    for (index, key) in chosen.chain(understood.keys.iter().cloned()) {
        if let Some((_, unit)) = request.units.iter().rfind(|(own, _)| *own == key) {
            form.set(&format!("unit.{}", index + 1), unit);
        }
        form.set(&format!("column.{}", index + 1), key);
    }
    for (index, role) in &layout.roles {
        form.set(&format!("column.{}", index + 1), format!("{ROLE_MARK}{}", role.name()));
    }
    let is_asked_year = layout.question.as_ref().is_some_and(|question| question.field.as_deref() == Some("year"));
    form.set("was.folded", is_asked_year && !layout.times.lacks_year_column());
    for name in OF_TABLE.into_iter().chain(["station"]) {
        let value = form.get(name).to_owned();
        form.set(&format!("was.{name}"), value);
    }
}
