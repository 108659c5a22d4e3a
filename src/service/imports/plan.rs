//! Which of a file's rows and columns go to which channels.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::sync::Arc;

use super::habits::Habits;
use super::request::Request;
use super::stations::Stations;
use super::targets::{Target, match_of};
use super::values::{Placing, RowTime, Treatment, ValueReader};
use crate::domain::calendar::Interval;
use crate::domain::refusal::Refusal;
use crate::domain::sample::Sample;
use crate::domain::station::Station;
use crate::domain::unit::Conversion;
use crate::formats::grid::{Grid, Row};
use crate::formats::heading::tag;
use crate::formats::series::{Clock, Column, DataRow, Layout, Reader, Survey, Trouble, list};
use crate::formats::stamp::Zone;
use crate::service::history::Series;

/// In a title of our export with a row for each station, it stands for that row's station.
const ROWS_STATION: &str = "*";

/// What becomes of the rows that have one name in the column of stations.
#[derive(Clone)]
enum Route {
    To(Vec<usize>, Clock),
    Skip(Refusal),
}

/// Where everything goes, before it is settled how it is read.
pub struct Routing {
    pub targets: Vec<Target>,
    /// A name that is not here is another station's, and is passed over.
    routes: HashMap<String, Route>,
}

#[derive(Clone)]
pub struct Plan {
    pub reader: Reader,
    pub targets: Vec<Target>,
    pub rows: u64,
    routes: HashMap<String, Route>,
}

pub enum Found {
    /// A row, before what it holds.
    Row,
    Value {
        line: u64,
        target: usize,
        sample: Sample,
    },
    Impossible {
        line: u64,
        target: usize,
        value: f64,
    },
    Blank,
    Skip(u64, Refusal),
}

pub type Visit<'a> = &'a mut dyn FnMut(Found) -> ControlFlow<()>;

/// A column, and the key of its channel if somebody chose one.
struct Choice<'a> {
    column: &'a Column,
    key: Option<&'a str>,
}

struct Router<'a> {
    stations: &'a Stations,
    request: &'a Request,
    layout: &'a Layout,
    choices: Vec<Choice<'a>>,
    /// The stations that the titles of our own export name.
    tagged: BTreeSet<&'a str>,
    targets: Vec<Target>,
}

fn tagged_station(column: &Column) -> Option<&str> {
    tag(&column.title).map(|(code, _)| code).filter(|code| *code != ROWS_STATION)
}

fn choices<'a>(request: &'a Request, layout: &'a Layout) -> Result<Vec<Choice<'a>>, Refusal> {
    if request.map.is_empty() {
        return Ok(layout.columns.iter().map(|column| Choice { column, key: None }).collect());
    }
    let chosen = |(name, key): &'a (String, String)| {
        let index = layout.named(name)?;
        let column = layout.columns.iter().find(|column| column.index == index);
        let is_of_values = |column: &&Column| tag(&column.title).is_none_or(|(_, key)| !key.ends_with(" count"));
        let column = column.filter(is_of_values).ok_or_else(|| Refusal::new("err-column-no-numbers").quoting(name))?;
        Ok(Choice { column, key: Some(key) })
    };
    request.map.iter().map(chosen).collect()
}

impl Router<'_> {
    /// `own` is the station of the rows, unless their columns name it.
    fn station_of(&self, own: Option<&Arc<Station>>, column: &Column) -> Option<Arc<Station>> {
        let Some(own) = own else { return self.stations.coded(tagged_station(column)?).cloned() };
        let is_anothers = tagged_station(column).is_some_and(|code| !code.eq_ignore_ascii_case(&own.spec.code));
        if is_anothers && self.tagged.len() > 1 && self.request.map.is_empty() { None } else { Some(own.clone()) }
    }

    /// Gives its place, if the station has a channel for the column.
    fn add_target(&mut self, station: &Arc<Station>, choice: usize) -> Result<Option<usize>, Refusal> {
        let Choice { column, key } = self.choices[choice];
        let channel = match key.map(|key| station.channel(key)) {
            Some(Some(channel)) if channel.spec.derived_from.is_some() => {
                return Err(Refusal::new("err-derived-samples"));
            }
            Some(None) if self.request.station.is_some() => {
                return Err(Refusal::new("err-no-channel").quoting(key.unwrap_or_default()));
            }
            Some(named) => named,
            None => match_of(station, column, self.layout, self.request)
                .filter(|channel| channel.spec.derived_from.is_none()),
        };
        let Some(channel) = channel else { return Ok(None) };
        let is_chosen = self.request.file.time_column.is_some() || !self.request.file.roles.is_empty();
        if self.layout.has_own_times(column) && !is_chosen {
            return Err(Refusal::new("err-ask-own-times").with("column", column.index + 1));
        }
        // The levels of 08:00 and of 20:00 may have a column each.
        let is_other_hour = |target: &Target| {
            !target.is_rain() && target.column.hour.zip(column.hour).is_some_and(|(one, other)| one != other)
        };
        if let Some(place) =
            self.targets.iter().rposition(|target| target.series.channel.id == channel.id && !is_other_hour(target))
        {
            let is_same = self.targets[place].column.index == column.index;
            return if is_same {
                Ok(Some(place))
            } else {
                Err(Refusal::new("err-map-twice").quoting(&channel.spec.key))
            };
        }
        let calendar = station.calendar(channel, &self.stations.office);
        self.targets.push(Target {
            series: Series { station: station.clone(), channel: channel.clone(), calendar },
            column: column.clone(),
            unit: None,
            conversion: Conversion::default(),
            treatment: Treatment::default(),
        });
        Ok(Some(self.targets.len() - 1))
    }

    fn route(&mut self, name: &str, own: Option<&Arc<Station>>) -> Result<Route, Refusal> {
        let mut places = Vec::new();
        for choice in 0..self.choices.len() {
            if let Some(station) = self.station_of(own, self.choices[choice].column) {
                places.extend(self.add_target(&station, choice).map_err(|refusal| refusal.at("map"))?);
            }
        }
        if places.is_empty() {
            return Ok(Route::Skip(Refusal::new("err-row-channels").quoting(name)));
        }
        let office = &self.stations.office;
        Ok(Route::To(places, Clock::new(own.map_or(office.zone(), |own| own.chosen_zone(office)))))
    }

    fn why_no_target(&self, survey: &Survey) -> Refusal {
        let is_by_rows = self.request.station.is_none() && self.tagged.is_empty();
        if is_by_rows && survey.stations.keys().all(|name| self.stations.named(name).is_err()) {
            return Refusal::new("err-no-stations-known").with("choices", list(survey.stations.keys())).at("station");
        }
        let titles = self.layout.columns.iter().map(|column| &column.title);
        Refusal::new("err-ask-map").with("choices", list(titles)).at("map")
    }
}

impl Routing {
    pub fn make(stations: &Stations, request: &Request, layout: &Layout, survey: &Survey) -> Result<Self, Refusal> {
        let choices = choices(request, layout).map_err(|refusal| refusal.at("map"))?;
        layout.check(&request.file)?;
        let tagged = layout.columns.iter().filter_map(tagged_station).collect();
        let mut router = Router { stations, request, layout, choices, tagged, targets: Vec::new() };
        let mut routes = HashMap::new();
        for (name, owner) in stations.of_rows(request, &survey.stations, !router.tagged.is_empty())? {
            let route = match owner {
                Ok(own) => router.route(&name, own.as_ref())?,
                Err(refusal) => Route::Skip(refusal),
            };
            routes.insert(name, route);
        }
        if router.targets.is_empty() {
            return Err(router.why_no_target(survey));
        }
        let is_unused = |key: &String| router.targets.iter().all(|target| target.series.channel.spec.key != *key);
        if let Some((_, key)) = request.map.iter().find(|(_, key)| is_unused(key)) {
            return Err(Refusal::new("err-no-channel").quoting(key).at("map"));
        }
        if let Some((key, _)) = request.units.iter().find(|(key, _)| is_unused(key)) {
            return Err(Refusal::new("err-unit-no-column").quoting(key).at("unit"));
        }
        Ok(Self { targets: router.targets, routes })
    }

    pub fn settle(self, request: &Request, layout: &Layout, survey: Survey) -> Result<Plan, Refusal> {
        let Self { mut targets, routes } = self;
        let rows = survey.rows;
        let used: Vec<_> = targets.iter().map(|target| target.column.index).collect();
        let reader = survey.settle(layout, &request.file, &used)?;
        for target in &mut targets {
            target.settle_unit(layout, request, reader.daily)?;
            if reader.daily {
                target.treatment.placing = match target.column.hour {
                    Some(hour) if !target.is_rain() => Placing::AtHour(hour),
                    _ => Placing::FirstDate(Interval::Day),
                };
            }
        }
        Ok(Plan { reader, targets, rows, routes })
    }
}

/// One pass through a file.
struct Walk<'a> {
    plan: &'a Plan,
    routes: HashMap<String, Route>,
    values: Vec<ValueReader<'a>>,
    habits: Option<&'a mut [Habits]>,
    /// What casts doubt on the whole file.
    question: Option<Refusal>,
}

impl Walk<'_> {
    fn read(&mut self, DataRow { row, fault }: DataRow, visit: Visit) -> ControlFlow<()> {
        let reader = &self.plan.reader;
        visit(Found::Row)?;
        let (targets, clock) = match (self.routes.get_mut(reader.station(&row)), fault) {
            // It is another station's, unless it is no reading at all.
            (None, _) if reader.has_time(&row) => return ControlFlow::Continue(()),
            (_, Some(fault)) => return visit(Found::Skip(row.line, fault)),
            (None, None) => return visit(Found::Skip(row.line, Refusal::new("err-no-stamp"))),
            (Some(Route::Skip(refusal)), None) => return visit(Found::Skip(row.line, refusal.clone())),
            (Some(Route::To(targets, clock)), None) => (targets, clock),
        };
        let when = match clock.time(reader, &row) {
            Ok(time) => {
                RowTime { time, length: clock.length.or_else(|| reader.layout.interval(&row)), zone: clock.used }
            }
            Err(Trouble::Skip(refusal)) => return visit(Found::Skip(row.line, refusal)),
            Err(Trouble::Ask(refusal)) => {
                self.question = Some(refusal);
                return ControlFlow::Break(());
            }
        };
        for &target in targets.iter() {
            let habits = self.habits.as_deref_mut().map(|habits| &mut habits[target]);
            self.plan.read_cell(&mut self.values[target], habits, &row, when, visit)?;
        }
        ControlFlow::Continue(())
    }
}

impl Plan {
    fn read_cell(
        &self,
        values: &mut ValueReader,
        habits: Option<&mut Habits>,
        row: &Row,
        when: RowTime,
        visit: Visit,
    ) -> ControlFlow<()> {
        match values.as_written(&self.reader, row) {
            Ok(Some(written)) => {
                if let Some((habits, number)) = habits.zip(written.number) {
                    habits.note(values.target, row, when, number);
                }
                values.read(row, when, written, visit)
            }
            Ok(None) => visit(Found::Blank),
            Err(refusal) => visit(Found::Skip(row.line, refusal)),
        }
    }

    /// Goes through the file, and gives the zones in which its times were read. `habits` has one for each target.
    pub fn walk<'a>(
        &'a self,
        grid: &mut Grid,
        habits: Option<&'a mut [Habits]>,
        visit: Visit,
    ) -> Result<Vec<Zone>, Refusal> {
        let values = self.targets.iter().enumerate().map(|(index, target)| ValueReader::new(index, target)).collect();
        let mut walk = Walk { plan: self, routes: self.routes.clone(), values, habits, question: None };
        let mut step = ControlFlow::Continue(());
        self.reader.layout.rows(grid, |row| {
            step = walk.read(row, visit);
            step
        })?;
        if let Some(question) = walk.question {
            return Err(question);
        }
        if step.is_continue() {
            _ = walk.values.into_iter().try_for_each(|values| values.finish(visit));
        }
        let mut zones = Vec::new();
        for route in walk.routes.into_values() {
            if let Route::To(_, Clock { used: Some(zone), .. }) = route
                && !zones.contains(&zone)
            {
                zones.push(zone);
            }
        }
        Ok(zones)
    }
}
