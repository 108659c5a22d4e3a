//! Which axis of a rating a title names.

use super::Axes;
use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::unit::Unit;
use crate::formats::heading::Heading;

const STAGE: &str = "stage level height elevation elev gauge gage gh ght head depth wl wse wsel h z rz pegel wasserstand \
    hauteur cote nivel cota 水位 高程 水深 水尺 水头";
const DISCHARGE: &str = "discharge flow streamflow flowrate outflow inflow release q abfluss durchfluss debit caudal \
    下泄流量 流量 泄量";
const STORAGE: &str = "storage volume vol capacity content contents v w 蓄水量 库容 庫容 容积 容量";
/// A column with one of these in its title is beside the curve, and no axis of it.
const BESIDE: &str =
    "area velocity width diff difference change shift increment error sigma uncertainty 面积 面積 流速 河宽 差 变幅";

pub fn of(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Stage => STAGE,
        Quantity::Discharge => DISCHARGE,
        Quantity::Storage => STORAGE,
        _ => "",
    }
}

pub fn names(text: &Heading, axis: &ChannelSpec) -> bool {
    let words = of(axis.quantity);
    !words.is_empty() && text.has(words)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// With its place in [`Axes`].
    Axis(usize),
    /// It names something else, such as an area.
    Other,
    Unknown,
}

/// The place of the axis that fits, if only one does.
fn only(fits: [bool; 2]) -> Option<usize> {
    match fits {
        [true, false] => Some(0),
        [false, true] => Some(1),
        _ => None,
    }
}

pub fn role(title: &str, axes: Axes) -> Role {
    let heading = Heading::new(title);
    let is_channel = |axis: &ChannelSpec| {
        !title.is_empty() && (title.eq_ignore_ascii_case(&axis.key) || axis.name.as_deref() == Some(title))
    };
    if let Some(place) = only(axes.map(is_channel)).or(only([heading.is("x"), heading.is("y")])) {
        return Role::Axis(place);
    }
    if heading.has(BESIDE) {
        return Role::Other;
    }
    let quantity = Heading::meaning(title).0;
    // The words are looked for outside the brackets, since "m above sea level" is a unit.
    let name = Heading::new(heading.text().split(['(', '[']).next().unwrap_or_default());
    let worded = axes.map(|axis| names(&name, axis) || quantity == Some(axis.quantity));
    let unit = super::units::known_in(title);
    let measured = axes.map(|axis| unit.as_deref().is_some_and(|unit| measures(unit, axis)));
    match only(worded).or(only(measured)) {
        Some(place) => Role::Axis(place),
        None if quantity.is_some() && worded == [false; 2] => Role::Other,
        None => Role::Unknown,
    }
}

/// Whether a known unit is of the kind that this axis has.
pub fn measures(unit: &str, axis: &ChannelSpec) -> bool {
    Unit::parse(unit).is_some_and(|unit| unit.measures(axis.quantity))
}

/// Whether it is only the name of an axis, as in "Discharge (Q)".
pub fn is_symbol(text: &str) -> bool {
    [STAGE, DISCHARGE, STORAGE].iter().flat_map(|list| list.split_whitespace()).any(|word| word == text)
}
