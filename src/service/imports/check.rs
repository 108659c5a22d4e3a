//! Reads a whole file before anything is stored, to settle how its values are meant and to take their measure.

use std::collections::HashMap;
use std::ops::ControlFlow;

use super::habits::Habits;
use super::plan::{Found, Plan};
use super::profile::Profile;
use super::request::Request;
use super::values::ValueReader;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Sample;
use crate::domain::time::{Span, Timestamp};
use crate::formats::grid::Grid;
use crate::formats::stamp::Zone;

/// The first values are held against one another, to notice stations that are mixed.
const COMPARED: usize = 5_000;

/// What a file that can be stored comes to.
pub struct Checked {
    pub zones: Vec<Zone>,
    pub span: Span,
    /// One for each target.
    pub profiles: Vec<Profile>,
}

#[derive(Default)]
struct Findings {
    span: Option<Span>,
    first_skip: Option<Refusal>,
    seen: HashMap<(usize, Timestamp), Option<f64>>,
    /// The lines whose time has another value on an earlier line.
    conflicts: Vec<u64>,
    profiles: Vec<Profile>,
}

impl Findings {
    fn note(&mut self, found: Found) {
        match found {
            Found::Value { line, target, sample } => self.note_value(line, target, &sample),
            Found::Impossible { line, target, value } => self.profiles[target].note_impossible(line, value),
            Found::Skip(line, refusal) => _ = self.first_skip.get_or_insert(refusal.on_line(line)),
            Found::Row | Found::Blank => {}
        }
    }

    fn note_value(&mut self, line: u64, target: usize, sample: &Sample) {
        let span = self.span.get_or_insert(Span::new(sample.time, sample.time.next()));
        *span = Span::new(span.from.min(sample.time), span.to.max(sample.time.next()));
        self.profiles[target].note(line, sample);
        let is_compared = self.seen.len() + self.conflicts.len() < COMPARED;
        if is_compared && *self.seen.entry((target, sample.time)).or_insert(sample.number) != sample.number {
            self.conflicts.push(line);
        }
    }

    fn mixed_stations(&self) -> Option<Refusal> {
        if self.conflicts.len() < 2 || 4 * self.conflicts.len() <= self.seen.len() {
            return None;
        }
        let line = self.conflicts.first()?;
        Some(Refusal::new("err-ask-mixed").on_line(*line).at("station_column"))
    }
}

struct Pass {
    findings: Findings,
    habits: Vec<Habits>,
    zones: Vec<Zone>,
}

fn pass(plan: &Plan, grid: &mut Grid) -> Result<Pass, Refusal> {
    ValueReader::check_size(&plan.targets, plan.rows)?;
    let mut findings = Findings { profiles: vec![Profile::default(); plan.targets.len()], ..Findings::default() };
    let mut habits = vec![Habits::default(); plan.targets.len()];
    let zones = plan.walk(grid, Some(&mut habits), &mut |found| {
        findings.note(found);
        ControlFlow::Continue(())
    })?;
    Ok(Pass { findings, habits, zones })
}

/// Sets each target's treatment. A plain file is read once, and one that needs a treatment twice.
pub fn check(plan: &mut Plan, request: &Request, grid: &mut Grid) -> Result<Checked, Refusal> {
    let Pass { mut findings, habits, zones } = pass(plan, grid)?;
    let mut is_changed = false;
    for (target, habits) in plan.targets.iter_mut().zip(&habits) {
        // The values of several stations in one column can look like anything.
        let treatment = habits.treatment(target, request, &plan.reader).map_err(|question| {
            let is_of_repeats = matches!(question.field.as_deref(), Some("same_time" | "rain"));
            if is_of_repeats { question } else { findings.mixed_stations().unwrap_or(question) }
        })?;
        is_changed |= treatment != target.treatment;
        target.treatment = treatment;
    }
    if is_changed {
        findings = pass(plan, grid)?.findings;
    }
    for ((profile, target), habits) in findings.profiles.iter_mut().zip(&plan.targets).zip(&habits) {
        profile.check_possible(target)?;
        profile.step = habits.usual_step();
    }
    if let Some(question) = findings.mixed_stations() {
        return Err(question);
    }
    let Some(span) = findings.span else {
        return Err(findings.first_skip.unwrap_or(Refusal::new("err-file-no-values")).at("file"));
    };
    Ok(Checked { zones, span, profiles: findings.profiles })
}
