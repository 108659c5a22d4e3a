//! Which channel a column goes to, and how its unit becomes that channel's.

use super::request::{RainForm, Request};
use super::values::Treatment;
use crate::domain::channel::flow::Direction;
use crate::domain::channel::{Channel, Quantity};
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::unit::{Conversion, Mismatch, Unit};
use crate::formats::heading::units::is_unconvertible;
use crate::formats::heading::{Heading, tag, usgs_parameter};
use crate::formats::series::{Column, Layout, StatedUnit};
use crate::service::history::Series;

#[derive(Clone)]
pub struct Target {
    pub series: Series,
    pub column: Column,
    /// The unit that the file, or somebody, gives for the column.
    pub unit: Option<String>,
    pub conversion: Conversion,
    pub treatment: Treatment,
}

/// What a column measures, as far as it says.
#[derive(Clone, Copy, PartialEq)]
struct Meaning {
    quantity: Quantity,
    direction: Option<Direction>,
}

fn meaning_of(column: &Column, layout: &Layout, request: &Request) -> Option<Meaning> {
    let heading = Heading::new(&column.title);
    let is_total =
        |column: &Column| column.is_cumulative && Heading::new(&column.title).subject() == Some(Quantity::Rain);
    let wants_total = request.rain == Some(RainForm::RunningTotal) && layout.columns.iter().any(is_total);
    let direction = match (heading.has("inq inflow 入库"), heading.has("otq outflow 出库")) {
        (true, false) => Some(Direction::Inflow),
        (false, true) => Some(Direction::Outflow),
        _ => None,
    };
    let quantity = match column.quantity {
        _ if wants_total && is_total(column) => Quantity::Rain,
        Some(Quantity::Rain) if wants_total => return None,
        None if heading.is("inq otq inflow outflow") => Quantity::Discharge,
        quantity => quantity?,
    };
    Some(Meaning { quantity, direction: if quantity == Quantity::Discharge { direction } else { None } })
}

fn is_named(channel: &Channel, column: &Column) -> bool {
    let title = Heading::new(&column.title);
    let mut names = [&channel.spec.key].into_iter().chain(&channel.spec.name);
    names.any(|name| Heading::new(name).text() == title.text())
}

fn only<T>(mut all: impl Iterator<Item = T>) -> Option<T> {
    let first = all.next()?;
    if all.next().is_none() { Some(first) } else { None }
}

/// The channel that a column plainly belongs to: by its key or name, or as the only one of its kind on both sides.
pub fn match_of<'a>(station: &'a Station, column: &Column, layout: &Layout, request: &Request) -> Option<&'a Channel> {
    if let Some((_, key)) = tag(&column.title) {
        // An export has two columns for a key if its stations measure that in different units.
        let channel = station.channel(key)?;
        let is_better = |other: &Column| {
            let is_twin = other.index != column.index && tag(&other.title) == tag(&column.title);
            is_twin && other.unit.as_deref().is_some_and(|unit| unit.eq_ignore_ascii_case(channel.spec.unit()))
        };
        return if layout.columns.iter().any(is_better) { None } else { Some(channel) };
    }
    if let Some(named) = station.channels.iter().find(|channel| is_named(channel, column)) {
        return Some(named);
    }
    let Some(meaning) = meaning_of(column, layout, request) else {
        let is_alone = column.is_anonymous && layout.columns.len() == 1;
        return if is_alone {
            only(station.channels.iter().filter(|channel| channel.spec.derived_from.is_none()))
        } else {
            None
        };
    };
    let is_directed =
        meaning.direction.is_some() && station.channels.iter().any(|channel| channel.spec.direction.is_some());
    let is_alike =
        |quantity, direction| quantity == meaning.quantity && (!is_directed || direction == meaning.direction);
    // A column that is only called "inflow" goes only to a channel that says that it is one.
    if !is_directed && column.quantity.is_none() && meaning.quantity == Quantity::Discharge {
        return None;
    }
    let is_rival = |other: &&Column| {
        let is_other_hour =
            meaning.quantity != Quantity::Rain && other.hour.zip(column.hour).is_some_and(|(one, own)| one != own);
        let is_counted = (is_directed || other.quantity.is_some() || other.is_cumulative) && !is_other_hour;
        is_counted && meaning_of(other, layout, request).is_some_and(|other| is_alike(other.quantity, other.direction))
    };
    only(layout.columns.iter().filter(is_rival))?;
    let channel =
        only(station.channels.iter().filter(|channel| is_alike(channel.spec.quantity, channel.spec.direction)))?;
    if layout.columns.iter().any(|other| is_named(channel, other)) { None } else { Some(channel) }
}

impl Target {
    /// A unit that is named and not understood is a question. It is never taken to be the channel's.
    pub fn settle_unit(&mut self, layout: &Layout, request: &Request, is_daily: bool) -> Result<(), Refusal> {
        let spec = self.series.channel.spec.clone();
        let about = |key, unit: &str| {
            Refusal::new(key)
                .quoting(unit)
                .with("column", &self.column.title)
                .with("unit", spec.unit())
                .with("key", &spec.key)
        };
        if let Some((_, given)) = request.units.iter().rfind(|(key, _)| *key == spec.key) {
            self.conversion = Conversion::given(given, spec.unit()).map_err(|mismatch| match mismatch {
                Mismatch::Unknown => about("err-unit-given", given).at("unit"),
                Mismatch::Unlike => about("err-unit-unlike", given).at("unit"),
            })?;
            self.unit = Some(given.clone());
            return Ok(());
        }
        if !request.convert || spec.unit().is_empty() {
            return Ok(());
        }
        let mut unit = match (layout.unit_of(&self.column, spec.quantity), usgs_parameter(&self.column.title)) {
            (Some(StatedUnit::One(unit)), _) => unit,
            (Some(StatedUnit::Unclear(units)), _) => return Err(about("err-ask-which-unit", &units).at("unit")),
            (None, Some(code)) if Unit::parse(spec.unit()).is_some() => code.to_owned(),
            (None, _) => return Ok(()),
        };
        // A title such as "Counts" says nothing against a channel whose own unit is only a label.
        if Unit::parse(spec.unit()).is_none()
            && is_unconvertible(&unit)
            && Heading::new(&self.column.title).text() == unit
        {
            return Ok(());
        }
        // So many millimetres a day, once a day, are so many millimetres.
        if is_daily && spec.quantity == Quantity::Rain {
            unit = unit.trim_end_matches("/day").trim_end_matches("/d").to_owned();
        }
        self.conversion = Conversion::exactly(&unit, spec.unit()).map_err(|mismatch| match mismatch {
            Mismatch::Unknown => about("err-ask-unit", &unit).at("unit"),
            Mismatch::Unlike => about("err-unit-unlike", &unit).at("map"),
        })?;
        self.unit = Some(unit);
        Ok(())
    }

    /// What our own export of hours or days has in this column, such as `sum` or `mean`.
    pub fn statistic(&self) -> Option<&str> {
        tag(&self.column.title)?.1.split_once(' ').map(|(_, statistic)| statistic)
    }

    pub fn is_rain(&self) -> bool {
        self.series.channel.spec.quantity == Quantity::Rain
    }
}
