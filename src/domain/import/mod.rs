//! What became of a file that was imported, and the rules for its values.

pub mod limits;
pub mod offer;
pub mod overlap;
pub mod running_total;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::refusal::Refusal;
use super::time::{TimeDelta, Timestamp};
use crate::locale::Language;

/// Beyond this many, skipped rows are only counted.
const MAX_LISTED: usize = 1_000;
/// An import that has stored nothing for this long was cut off.
const STALLED: TimeDelta = TimeDelta::minutes(2);

named_enum! {
    /// One that was `interrupted` can be undone, or completed by importing the file again.
    pub enum ImportState { Running = "running", Interrupted = "interrupted", Done = "done", Undone = "undone" }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Skip {
    pub line: u64,
    pub code: String,
    /// By language.
    reasons: BTreeMap<String, String>,
}

impl Skip {
    fn new(line: u64, refusal: &Refusal) -> Self {
        let languages = [Language::English, Language::Chinese];
        let reasons = languages.map(|language| (language.tag().to_owned(), refusal.message(language)));
        Self { line, code: refusal.key.trim_start_matches("err-").to_owned(), reasons: reasons.into() }
    }

    pub fn reason(&self, language: Language) -> &str {
        self.reasons.get(language.tag()).map_or("", String::as_str)
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    /// The file's rows, and those that have been read so far.
    pub rows: u64,
    pub read: u64,
    pub imported: u64,
    /// Values that were there already.
    pub repeated: u64,
    /// Values for a time that has another. They are among the skipped, or, if that was asked, the imported.
    pub clashes: u64,
    pub blank: u64,
    pub skipped: u64,
    pub skips: Vec<Skip>,
    /// What is odd, and is stored all the same. The line of one that is about a whole column is 0.
    pub warnings: Vec<Skip>,
    /// Those of the imported that were stored only when another import, which had their time, was undone.
    pub stored_later: u64,
}

impl Tally {
    pub fn skip(&mut self, line: u64, refusal: &Refusal) {
        self.skipped += 1;
        if self.skips.len() < MAX_LISTED {
            self.skips.insert(self.skips.partition_point(|other| other.line <= line), Skip::new(line, refusal));
        }
    }

    pub fn warn(&mut self, warning: &Refusal) {
        if self.warnings.len() < MAX_LISTED {
            self.warnings.push(Skip::new(warning.line.unwrap_or(0), warning));
        }
    }
}

#[derive(Clone, Debug)]
pub struct Import {
    pub id: i64,
    /// Of its file.
    pub name: String,
    pub state: ImportState,
    pub tally: Tally,
    pub made_by: String,
    pub made: Timestamp,
    pub updated: Timestamp,
}

impl Import {
    pub fn seen_at(self, now: Timestamp) -> Self {
        let stalled = self.state == ImportState::Running && now - self.updated > STALLED;
        Self { state: if stalled { ImportState::Interrupted } else { self.state }, ..self }
    }

    pub fn can_be_undone(&self) -> bool {
        matches!(self.state, ImportState::Done | ImportState::Interrupted)
    }
}
