//! Parts of pages that are worded once for all the viewers who ask the same thing.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::time::Instant;

use super::map::Roster;
use super::markers::Markers;
use super::ui::Ui;
use crate::domain::account::Scope;
use crate::locale::Language;
use crate::service::live::{self, Statuses};
use crate::service::lock;
use crate::web::App;
use crate::web::problem::Result;

/// Of each kind of part. The markers of a large office take megabytes.
const MAX_QUESTIONS: usize = 12;
/// An open page asks at least every ten seconds.
const KEPT_FOR: Duration = Duration::from_secs(15);

#[derive(Default)]
pub struct SharedParts {
    pub(super) rosters: Shared<Roster>,
    pub(super) markers: Shared<Markers>,
    pub(super) alarm_rows: Shared<super::alarms::Rows>,
}

/// All that a part may depend on, of what its viewer is and asks.
#[derive(PartialEq)]
struct Question {
    scope: Scope,
    language: Language,
    is_operator: bool,
    address: String,
}

/// Says what a part was made from.
#[derive(Clone, Copy)]
pub enum Stamp {
    /// Facts that are numbered as they change. A later edition serves as well.
    Edition(u64),
    /// A hash of the facts.
    Digest(u64),
}

impl Stamp {
    fn serves(self, wanted: Self) -> bool {
        match (self, wanted) {
            (Self::Edition(own), Self::Edition(wanted)) => own >= wanted,
            (Self::Digest(own), Self::Digest(wanted)) => own == wanted,
            _ => false,
        }
    }
}

type Answer<T> = Arc<tokio::sync::Mutex<Option<(Stamp, Arc<T>)>>>;

struct Slot<T> {
    question: Question,
    asked: Instant,
    answer: Answer<T>,
}

/// The question that was asked last comes first.
pub struct Shared<T>(Mutex<VecDeque<Slot<T>>>);

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T> Shared<T> {
    /// For a part that is made from the statuses. Whoever has waited for a turn makes it from the newest, so one making
    /// serves all the others who wait.
    pub async fn of_statuses<F: Future<Output = Result<T>>>(
        &self,
        app: &App,
        ui: &Ui,
        make: impl FnOnce(Statuses) -> F,
    ) -> Result<Arc<T>> {
        let view = app.centre.view(ui);
        let wanted = Stamp::Edition(live::statuses(view).await?.edition);
        let from_newest = async {
            let statuses = live::statuses(view).await?;
            Ok((Stamp::Edition(statuses.edition), make(statuses).await?))
        };
        self.get(ui, wanted, from_newest).await
    }

    /// Runs `make` unless the part that was made last serves. Those who ask meanwhile wait for it.
    pub async fn get(&self, ui: &Ui, wanted: Stamp, make: impl Future<Output = Result<(Stamp, T)>>) -> Result<Arc<T>> {
        let answer = self.answer_for(ui);
        let mut answer = answer.lock().await;
        if let Some((made_with, part)) = &*answer
            && made_with.serves(wanted)
        {
            return Ok(part.clone());
        }
        let (stamp, part) = make.await?;
        let part = Arc::new(part);
        *answer = Some((stamp, part.clone()));
        Ok(part)
    }

    fn answer_for(&self, ui: &Ui) -> Answer<T> {
        let question = Question {
            scope: ui.scope.clone(),
            language: ui.language,
            is_operator: ui.is_operator(),
            address: ui.relink("", "", ""),
        };
        let mut slots = lock(&self.0);
        slots.retain(|slot| slot.asked.elapsed() < KEPT_FOR);
        let known = slots.iter().position(|slot| slot.question == question).and_then(|place| slots.remove(place));
        let answer = known.map(|slot| slot.answer).unwrap_or_default();
        slots.truncate(MAX_QUESTIONS - 1);
        slots.push_front(Slot { question, asked: Instant::now(), answer: answer.clone() });
        answer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STAMP: Stamp = Stamp::Edition(1);

    /// What the second viewer gets, when the first has made 1 and the second would make 2.
    async fn second_gets(ui: &Ui, stamp: Stamp) -> u8 {
        let shared = Shared::default();
        shared.get(&Ui::bare(Language::English), STAMP, async { Ok((STAMP, 1)) }).await.ok().unwrap();
        *shared.get(ui, stamp, async { Ok((stamp, 2)) }).await.ok().unwrap()
    }

    #[tokio::test]
    async fn same_question_is_shared() {
        assert_eq!(second_gets(&Ui::bare(Language::English), STAMP).await, 1);
    }

    #[tokio::test]
    async fn new_facts_are_worded_again() {
        assert_eq!(second_gets(&Ui::bare(Language::English), Stamp::Edition(2)).await, 2);
    }

    #[tokio::test]
    async fn other_language_is_not_shared() {
        assert_eq!(second_gets(&Ui::bare(Language::Chinese), STAMP).await, 2);
    }

    #[tokio::test]
    async fn other_scope_is_not_shared() {
        let mut ui = Ui::bare(Language::English);
        ui.scope = Scope::All;
        assert_eq!(second_gets(&ui, STAMP).await, 2);
    }
}
