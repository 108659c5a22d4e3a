//! Lists that come a page at a time, and ranges of time.

use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::domain::refusal::Refusal;
use crate::domain::time::{EARLIEST, LATEST, Span, Timestamp, parse_rfc3339, within_range};
use crate::web::input::{FromParams, Params};

const MAX_LIMIT: usize = 10_000;
const USUAL_LIMIT: usize = 1_000;

#[derive(Serialize, ToSchema)]
pub struct List<T> {
    items: Vec<T>,
    /// Pass it as `cursor` for the next page. Null on the last.
    #[schema(required)]
    next: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    #[param(value_type = Option<u32>, minimum = 1, maximum = 10_000, default = 1_000)]
    pub limit: usize,
    /// The `next` of the page before.
    pub cursor: Option<String>,
}

impl FromParams for Paging {
    fn take(params: &mut Params) -> Result<Self, Refusal> {
        Ok(Self { limit: params.number("limit", 1, MAX_LIMIT)?.unwrap_or(USUAL_LIMIT), cursor: params.text("cursor") })
    }
}

impl Paging {
    /// The cursor of a list that goes by ID or time.
    pub fn number(&self) -> Result<Option<i64>, Refusal> {
        self.cursor.as_ref().map(|text| text.parse().map_err(|_| Refusal::new("err-cursor").at("cursor"))).transpose()
    }

    /// What is left of `span` at the cursor.
    pub fn rest_of(&self, span: Span) -> Result<Span, Refusal> {
        let from = self
            .number()?
            .map(Timestamp::from_millis)
            .map(within_range)
            .transpose()
            .map_err(|_| Refusal::new("err-cursor").at("cursor"))?;
        Ok(Span::new(from.map_or(span.from, |from| from.max(span.from)), span.to))
    }

    /// The ID that a list of the newest first goes on below.
    pub fn below(&self) -> Result<i64, Refusal> {
        Ok(self.number()?.map_or(i64::MAX, |id| id.saturating_add(1)))
    }

    /// Makes a page of `found`, which holds one more than the limit if there is another page. That one gives the cursor.
    pub fn page<T, U, C: ToString>(
        &self,
        mut found: Vec<T>,
        cursor: impl Fn(&T) -> C,
        show: impl FnMut(T) -> U,
    ) -> List<U> {
        let next = found.get(self.limit).map(|next| cursor(next).to_string());
        found.truncate(self.limit);
        List { items: found.into_iter().map(show).collect(), next }
    }

    /// Pages through a whole list by its places.
    pub fn by_place<T, U>(&self, all: Vec<T>, mut show: impl FnMut(T) -> U) -> Result<List<U>, Refusal> {
        self.by_id((0..).zip(all).collect(), |(place, _)| *place, |(_, item)| show(item))
    }

    /// Pages through a whole list that is in order of its IDs.
    pub fn by_id<T, U>(
        &self,
        mut all: Vec<T>,
        id: impl Fn(&T) -> i64,
        show: impl FnMut(T) -> U,
    ) -> Result<List<U>, Refusal> {
        let first = self.number()?.unwrap_or(0);
        all.retain(|item| id(item) >= first);
        Ok(self.page(all, id, show))
    }
}

impl<T> List<T> {
    pub fn new(items: Vec<T>, next: Option<String>) -> Self {
        Self { items, next }
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Range {
    /// Included.
    #[param(value_type = Option<String>, format = DateTime)]
    pub from: Option<Timestamp>,
    /// Not included.
    #[param(value_type = Option<String>, format = DateTime)]
    pub to: Option<Timestamp>,
}

impl FromParams for Range {
    fn take(params: &mut Params) -> Result<Self, Refusal> {
        let (from, to) = (params.parsed("from", parse_rfc3339)?, params.parsed("to", parse_rfc3339)?);
        if from.zip(to).is_some_and(|(from, to)| to < from) {
            return Err(Refusal::new("err-range-order").at("to"));
        }
        Ok(Self { from, to })
    }
}

impl Range {
    /// An end that was left out is open.
    pub fn span(&self) -> Span {
        Span::new(self.from.unwrap_or(EARLIEST), self.to.unwrap_or(LATEST))
    }
}
