//! Rules that the source itself must keep.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each may import only those in later rows. The lists of kinds come down from `devices` through the root.
const LAYERS: [&[&str]; 10] = [
    &["cli"],
    &["devices"],
    &["web", "gateway"],
    &["simulator"],
    &["service"],
    &["store"],
    &["formats"],
    &["protocol"],
    &["domain"],
    &["locale"],
];

fn files(path: &Path) -> Vec<(PathBuf, String)> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) => vec![(path.to_owned(), std::fs::read_to_string(path).unwrap())],
    }
}

/// The run of name characters after each `lead`.
fn names_after<'a>(text: &'a str, lead: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(lead)
        .skip(1)
        .filter_map(|rest| rest.split(|c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c)).next())
}

#[test]
fn imports_point_down_and_the_lowest_layers_do_no_io() {
    let row = |module: &str| LAYERS.iter().position(|layer| layer.contains(&module));
    for (path, text) in files(Path::new("src")) {
        let module = path.iter().nth(1).unwrap().to_str().unwrap().trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = row(module).unwrap();
        for used in names_after(&text, "crate::").filter(|used| ![module, "seeded", "KINDS", "CODECS"].contains(used)) {
            assert!(row(used).is_some_and(|other| other > own), "{} uses crate::{used}", path.display());
        }
        assert!(module == "store" || !text.contains("sqlx"), "{} has SQL", path.display());
        let does_io = ["tokio", "std::fs", "Utc::now"].iter().any(|word| text.contains(word));
        assert!(own <= row("store").unwrap() || !does_io, "{} does I/O", path.display());
    }
}

/// Its code and markup, without comments or unit tests.
fn code_of(path: &Path, text: &str) -> String {
    if path.to_string_lossy().ends_with("tests.rs") {
        return String::new();
    }
    let before_tests = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    before_tests.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

/// The folders of `devices` that hold a kind.
fn kinds() -> Vec<String> {
    let folders = std::fs::read_dir("src/devices").unwrap().map(|entry| entry.unwrap().path());
    let of_kinds = folders.filter(|folder| folder.join("simulator.rs").exists());
    of_kinds.map(|folder| folder.file_name().unwrap().to_str().unwrap().to_owned()).collect()
}

#[test]
fn shared_code_names_no_kind() {
    // Modbus is also a protocol that several kinds speak. These are its uses that do not mean the kind.
    let modbus_as_protocol = [
        "mod modbus;",
        "::modbus::",
        "crc_16_modbus",
        "/modbus/",
        "tag = \"modbus\"",
        "err-not-modbus",
        "modbus_tcp",
        "modbus_gateway",
    ];
    let kinds = kinds();
    assert!(kinds.len() >= 4, "{kinds:?}");
    for (path, text) in [files(Path::new("src")), files(Path::new("templates"))].concat() {
        // The demo chooses the devices of its catchment.
        if ["src/devices", "src/cli/demo", "src/cli/demo.rs"].iter().any(|own| path.starts_with(own)) {
            continue;
        }
        let code = code_of(&path, &text).to_lowercase();
        let code = modbus_as_protocol.iter().fold(code, |code, allowed| code.replace(allowed, ""));
        for kind in &kinds {
            assert!(!code.contains(kind), "{} names {kind}", path.display());
        }
    }
}

#[test]
fn lists_of_kinds_have_one_door_each() {
    for (list, door) in [("crate::KINDS", "src/domain/device/kind.rs"), ("crate::CODECS", "src/protocol/codec.rs")] {
        let users = files(Path::new("src")).into_iter().filter(|(_, text)| text.contains(list));
        assert_eq!(users.map(|(path, _)| path).collect::<Vec<_>>(), [Path::new(door)]);
    }
}

#[test]
fn settings_and_codecs_do_no_io() {
    for (path, text) in files(Path::new("src/devices")) {
        let part = path.iter().nth(3).and_then(|part| part.to_str()).unwrap_or_default();
        if ["settings", "codec"].contains(&part.trim_end_matches(".rs")) {
            for word in ["tokio", "std::fs", "Utc::now", "::service", "::store", "::gateway", "::driver", "::simulator"]
            {
                assert!(!text.contains(word), "{} uses {word}", path.display());
            }
        }
    }
}

fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

#[test]
fn web_gets_stations_from_a_view() {
    for (path, text) in files(Path::new("src/web")) {
        assert!(!text.contains(".directory()"), "{} reads the directory", path.display());
        let code = text.split("#[cfg(test)]").next().unwrap();
        assert!(!code.contains("Scope::All"), "{} makes a scope of its own", path.display());
    }
}

/// A code always comes from somebody who asks. The centre's own work goes by IDs and logins.
#[test]
fn only_a_view_finds_a_station_by_code() {
    for (path, text) in files(Path::new("src/service")) {
        let code = without_spaces(&text);
        let looks_up = ["directory().station(", "directory.station("].iter().any(|call| code.contains(call));
        assert!(!looks_up || path.starts_with("src/service/view"), "{} passes the view by", path.display());
    }
}

/// Each message's key, and the arguments that it takes.
fn messages(language: &str) -> BTreeMap<String, BTreeSet<String>> {
    let all: String = files(&Path::new("locales").join(language)).into_iter().map(|(_, text)| text).collect();
    let lines = all.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split_once(" = "));
    lines.map(|(key, text)| (key.to_owned(), names_after(text, "$").map(str::to_owned).collect())).collect()
}

#[test]
fn both_languages_have_every_message_with_the_same_arguments() {
    let english = messages("en");
    assert_eq!(english, messages("zh-CN"));
    for (path, text) in [files(Path::new("src")), files(Path::new("templates"))].concat() {
        let leads = ["ui.t(\"", "ui.with(\"", "language.text(\"", "language.format(\"", ".hinted(\"", ".labelled(\""];
        let plain = leads.iter().flat_map(|lead| names_after(&text, lead)).map(str::to_owned);
        let errors = names_after(&text, "\"err-").filter(|name| !name.is_empty()).map(|name| format!("err-{name}"));
        let actions = text
            .split("commit(\"")
            .skip(1)
            .map(|rest| format!("audit-{}", rest.split('"').next().unwrap().replace('.', "-")));
        for key in plain.chain(errors).chain(actions) {
            assert!(english.contains_key(&key), "{} needs {key}", path.display());
        }
    }
}
