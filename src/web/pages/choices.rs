//! Lists of groups and stations to choose from.

use std::collections::BTreeSet;

use crate::service::view::View;

/// Each value and its label, after a blank one with the label `blank`.
pub fn groups(view: View<'_>, blank: String) -> Vec<(String, String)> {
    let groups: BTreeSet<_> = view.stations().iter().filter_map(|station| station.spec.group.clone()).collect();
    std::iter::once((String::new(), blank)).chain(groups.into_iter().map(|group| (group.clone(), group))).collect()
}

pub fn stations(view: View<'_>, blank: Option<String>) -> Vec<(String, String)> {
    blank
        .map(|label| (String::new(), label))
        .into_iter()
        .chain(view.stations().iter().map(|station| (station.spec.code.clone(), station.title())))
        .collect()
}
