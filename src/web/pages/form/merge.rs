//! Brings a form that has gone stale up to date, without losing either what was typed or what a colleague changed.

use std::collections::{BTreeMap, BTreeSet};

pub type Values = BTreeMap<String, String>;

/// A box that is not ticked sends nothing, and a browser sends its own line endings.
fn plain(values: &Values, name: &str) -> String {
    match values.get(name).map_or("", |value| value.trim()) {
        "false" => String::new(),
        value => value.replace("\r\n", "\n"),
    }
}

/// The names of a list's rows, with the keys of those that have any.
fn rows(values: &Values, list: &str) -> BTreeSet<(String, String)> {
    let row_of = |name: &String| Some(name.split_once(']')?.0.to_owned()).filter(|row| row.starts_with(list));
    let with_key = |row: String| (plain(values, &format!("{row}].key")), row);
    values.keys().filter_map(row_of).map(with_key).collect()
}

/// A list's fields are named by their row's place, so they can be matched only while the rows are the same.
fn is_in_same_place(name: &str, opened: &Values, stored: &Values) -> bool {
    name.split_once('[').is_none_or(|(list, _)| rows(opened, list) == rows(stored, list))
}

/// Gives the fields that were changed since the form was `opened`, as they are `stored` now. Each of those that its
/// user did not touch takes that value in `typed`.
pub fn merge(typed: &mut Values, opened: &Values, stored: &Values) -> Values {
    let names: BTreeSet<_> = opened.keys().chain(stored.keys()).collect();
    let mut changed = Values::new();
    for name in names.into_iter().filter(|name| plain(opened, name) != plain(stored, name)) {
        let value = stored.get(name).cloned().unwrap_or_default();
        if plain(typed, name) == plain(opened, name) && is_in_same_place(name, opened, stored) {
            typed.insert(name.clone(), value.clone());
        }
        changed.insert(name.clone(), value);
    }
    changed
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Values {
        form_urlencoded::parse(text.as_bytes()).into_owned().collect()
    }

    #[test]
    fn untouched_fields_follow_the_store() {
        let mut typed = values("a=mine&b=1&c=mine");
        let changed = merge(&mut typed, &values("a=1&b=1&c=1"), &values("a=1&b=theirs&c=theirs"));
        assert_eq!(typed, values("a=mine&b=theirs&c=mine"));
        assert_eq!(changed, values("b=theirs&c=theirs"));
    }

    #[test]
    fn rows_that_have_moved_are_not_mixed() {
        let opened = values("c[0].key=x&c[0].scale=1&c[1].key=y&c[1].scale=2");
        let mut typed = opened.clone();
        merge(&mut typed, &opened, &values("c[0].key=y&c[0].scale=2"));
        assert_eq!(typed, opened);
    }
}
