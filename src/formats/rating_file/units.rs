//! The units that a rating file names: in its titles, or in the lines around its table.

use super::{Answers, Axes, words};
use crate::domain::channel::{ChannelSpec, Quantity};
use crate::domain::refusal::Refusal;
use crate::domain::unit::{Conversion, Dimension, Mismatch, Unit};
use crate::formats::heading::Heading;

/// What a level is measured from. It shares the brackets with the unit, and is none.
const DATUMS: &str = "navd navd88 ngvd ngvd29 88 29 85 1985 msl amsl asl aod ahd nn nhn nap datum above over sea mean level \
    local gauge gage 黄海 吴淞 珠江 废黄河 大沽 冻结 假定 国家 高程 基面 基准";
/// These belong to a unit, so one that we cannot read is there.
const FACTORS: &str = "hundred hundreds thousand thousands million millions billion billions 1000s 1000 x1000 千 万 亿";
const STRANGE_UNITS: &str = "tmc maf gal gallons mgal mgd gpm cubic acre acres yd yards psi kpa 立方 英尺 市尺";
/// Words of a title that say nothing of its unit.
const PLAIN: &str = "water surface reservoir lake pool river total gross rated rate reading value of the 库 总 水 相应";
const CUSTOMARY: [&str; 6] = ["ft", "in", "cfs", "kcfs", "acre-ft", "1000 acre-ft"];
/// Brackets in a caption that hold one word up to this long are taken to hold a unit.
const SHORT_WORD: usize = 7;
/// A longer line is prose, and only its start is searched.
const MAX_NOTE: usize = 300;
/// No unit takes more bytes to write.
const MAX_UNIT: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub enum Named {
    Known(String),
    Unknown(String),
}

/// As a length, a flow or a volume. In a rating, V is no voltage.
pub fn is_known(unit: &str) -> bool {
    Unit::parse(unit)
        .is_some_and(|unit| matches!(unit.dimension, Dimension::Length | Dimension::Flow | Dimension::Volume))
}

pub fn is_same(a: &str, b: &str) -> bool {
    Conversion::exactly(a, b).is_ok_and(|conversion| !conversion.changes())
}

/// `text` is in lower case. English words must stand whole.
fn without(text: &str, lists: &[&str]) -> String {
    let listed = || lists.iter().flat_map(|list| list.split_whitespace());
    let mut text = text.replace(['_', ','], " ");
    for word in listed().filter(|word| !word.is_ascii()) {
        text = text.replace(word, " ");
    }
    text.split_whitespace().filter(|word| !listed().any(|other| other == *word)).collect::<Vec<_>>().join(" ")
}

/// The known unit that all of `phrase` is, perhaps with a datum.
fn spelt(phrase: &str) -> Option<String> {
    let phrase = phrase.trim().trim_end_matches('.');
    let whole = [phrase.to_owned(), phrase.replace([' ', '_'], "-"), phrase.replace([' ', '_'], "/")];
    let bare = without(phrase, &[DATUMS]);
    whole.into_iter().find(|unit| is_known(unit)).or(Unit::length(&bare).map(|_| bare))
}

fn looks_like_unit(phrase: &str) -> bool {
    let heading = Heading::new(phrase);
    let has_unit = phrase.split([' ', '/', '_', '-']).any(|word| word != "in" && is_known(word));
    has_unit || heading.has(FACTORS) || heading.has(STRANGE_UNITS) || phrase.contains(['^', '³', '×'])
}

/// What is in each pair of brackets.
fn bracketed(text: &str) -> impl Iterator<Item = &str> {
    text.split(['(', '[']).skip(1).filter_map(|rest| rest.split([')', ']']).next()).map(str::trim)
}

fn unbracketed(text: &str) -> String {
    let after = text.split(['(', '[']).skip(1).filter_map(|rest| Some(rest.split_once([')', ']'])?.1));
    text.split(['(', '[']).take(1).chain(after).collect::<Vec<_>>().join(" ")
}

/// The unit that a column's title names.
pub fn in_title(title: &str) -> Option<Named> {
    let heading = Heading::new(title);
    let vocabulary = [words::of(Quantity::Stage), words::of(Quantity::Discharge), words::of(Quantity::Storage), PLAIN];
    let outside = without(&unbracketed(heading.text()).replacen('/', " /", 1), &vocabulary).replace(" /", "/");
    let inside: Vec<_> = bracketed(heading.text()).filter(|piece| !without(piece, &[DATUMS]).is_empty()).collect();
    let has_factor = |text: &str| Heading::new(text).has(FACTORS) || text.contains(['^', '×']);
    if let Some((place, unit)) = inside.iter().enumerate().find_map(|(place, piece)| Some((place, spelt(piece)?))) {
        let mut others = inside.iter().enumerate().filter(|(other, _)| *other != place);
        let is_scaled = has_factor(&outside) || others.any(|(_, piece)| has_factor(piece));
        return Some(if is_scaled { Named::Unknown(title.to_owned()) } else { Named::Known(unit) });
    }
    if let Some(piece) = inside.iter().find(|piece| !words::is_symbol(piece)) {
        return Some(Named::Unknown((*piece).to_owned()));
    }
    let outside = format!(" {outside}");
    let announced = outside.split_once(" in ").map(|(_, unit)| unit).or(outside.strip_prefix(" /"));
    let phrase = announced.unwrap_or(&outside).trim();
    if let Some(unit) = spelt(phrase).or_else(|| at_end(phrase)) {
        return Some(Named::Known(unit));
    }
    if announced.is_some() || looks_like_unit(phrase) {
        return Some(Named::Unknown(phrase.to_owned()));
    }
    // Such as a USGS parameter code.
    Heading::meaning(title).1.filter(|unit| is_known(unit)).map(Named::Known)
}

pub fn known_in(title: &str) -> Option<String> {
    match in_title(title)? {
        Named::Known(unit) => Some(unit),
        Named::Unknown(_) => None,
    }
}

/// The known unit that ends a phrase, unless a number or some more of the unit stands before it.
fn at_end(phrase: &str) -> Option<String> {
    let near_end = phrase.char_indices().filter(|(place, _)| phrase.len() - place <= MAX_UNIT);
    let starts = near_end.filter(|(place, c)| {
        let before = phrase.get(..*place).and_then(|start| start.chars().next_back());
        !c.is_ascii_digit() && before.is_none_or(|before| before == ' ' || before == '/' || !before.is_ascii())
    });
    let mut splits = starts.filter_map(|(place, _)| phrase.split_at_checked(place));
    let (before, unit) = splits.find_map(|(before, rest)| Some((before, spelt(rest)?)))?;
    // One Chinese character may be the end of any word, as 方 is of 地方.
    if unit.chars().count() == 1 && phrase.trim_end_matches(&unit).ends_with(char::is_alphabetic) {
        return None;
    }
    let last = before.trim_end().rsplit(' ').next().unwrap_or_default();
    let is_part = last.ends_with(|c: char| c.is_ascii_digit()) || looks_like_unit(last) || last == "per";
    (!is_part && unit != "in").then_some(unit)
}

/// Every unit that a line of notes names.
fn in_note(note: &str, axes: Axes) -> Vec<Named> {
    let line = Heading::new(&note.chars().take(MAX_NOTE).collect::<String>());
    let names_axis = axes.iter().any(|axis| words::names(&line, axis));
    // 单位 also means an organisation, as in 编制单位.
    let is_legend = line.has("unit units") || line.text().starts_with("单位") || line.text().contains(" 单位");
    let is_short = |piece: &str| !piece.contains(' ') && piece.chars().count() <= SHORT_WORD;
    let mut found = Vec::new();
    for piece in bracketed(line.text()) {
        let piece = piece.rsplit(':').next().unwrap_or(piece).trim();
        let is_word = without(piece, &[DATUMS]).starts_with(char::is_alphabetic) && !words::is_symbol(piece);
        match spelt(piece) {
            Some(unit) => found.push(Named::Known(unit)),
            None if looks_like_unit(piece) || names_axis && is_word && is_short(piece) => {
                found.push(Named::Unknown(piece.to_owned()));
            }
            None => {}
        }
    }
    let outside = unbracketed(line.text());
    for phrase in outside.split([',', ';', ':', '\\', '、']).flat_map(|part| part.split(" and ")).map(str::trim) {
        let announced = phrase.rsplit_once(" in ").map(|(_, unit)| unit);
        let is_alone = phrase == line.text() || is_legend;
        let whole = if is_alone { announced.or(Some(phrase)) } else { announced };
        let last = if names_axis || is_legend { at_end(phrase) } else { None };
        let is_measure = phrase.starts_with(|c: char| c.is_ascii_digit()) && !is_legend;
        let named = if is_legend { announced.or(Some(phrase)) } else { announced };
        match (whole.and_then(spelt).or(last), named) {
            (Some(unit), _) if !is_measure => found.push(Named::Known(unit)),
            (None, Some(named)) if looks_like_unit(named) => found.push(Named::Unknown(named.to_owned())),
            _ => {}
        }
    }
    if found.is_empty()
        && let Some((label, unit)) = line.text().split_once(':')
        && Heading::new(label).is("unit units unitsare 单位")
        && unit.contains(char::is_alphabetic)
    {
        found.push(Named::Unknown(unit.trim_matches([' ', ',', ':']).to_owned()));
    }
    found
}

fn question(key: &'static str, axis: &ChannelSpec) -> Refusal {
    Refusal::new(key).with("channel", &axis.key).with("unit", axis.unit()).at("unit")
}

/// The file's unit for one axis, if it names any.
fn unit_of(axis: &ChannelSpec, title: &str, noted: &[Named]) -> Result<Option<String>, Refusal> {
    let strange = |unit: &str| question("err-rating-unit", axis).quoting(unit);
    let mut unknown = noted.iter().filter_map(|named| match named {
        Named::Unknown(unit) => Some(unit),
        Named::Known(_) => None,
    });
    match in_title(title) {
        Some(Named::Unknown(unit)) if is_same(&unit, axis.unit()) => return Ok(None),
        Some(Named::Unknown(unit)) => return Err(strange(&unit)),
        Some(Named::Known(unit)) => {
            // Such as "values in thousands".
            let factor = unknown.find(|note| axis.quantity != Quantity::Stage && without(note, &[FACTORS]).is_empty());
            return factor.map_or(Ok(Some(unit)), |factor| Err(strange(factor)));
        }
        None => {}
    }
    let mut fitting = noted.iter().filter_map(|named| match named {
        Named::Known(unit) if words::measures(unit, axis) => Some(unit),
        _ => None,
    });
    let Some(first) = fitting.next() else {
        return unknown.find(|unit| !is_same(unit, axis.unit())).map_or(Ok(None), |unit| Err(strange(unit)));
    };
    let scaled = unknown.find(|note| axis.quantity != Quantity::Stage && Heading::new(note).has(FACTORS));
    match fitting.find(|other| !is_same(other, first)).or(scaled) {
        Some(other) => Err(strange(&format!("{first}, {other}"))),
        None => Ok(Some(first.clone())),
    }
}

fn conversion(unit: &str, axis: &ChannelSpec) -> Result<Conversion, Refusal> {
    let plain = |text: &str| spelt(Heading::new(text).text()).unwrap_or_else(|| text.to_owned());
    Conversion::given(&plain(unit), &plain(axis.unit())).map_err(|mismatch| match mismatch {
        Mismatch::Unknown => question("err-rating-unit", axis).quoting(unit),
        Mismatch::Unlike => Refusal::new("err-unit-unlike").quoting(unit).with("unit", axis.unit()).at("file"),
    })
}

fn is_customary(unit: &str) -> bool {
    CUSTOMARY.iter().any(|other| is_same(unit, other))
}

/// From the file's units to the channels'. An axis whose unit is named nowhere is taken to be in its channel's.
pub fn conversions(
    titles: &[String; 2],
    notes: &[String],
    answers: &Answers,
    axes: Axes,
) -> Result<[Conversion; 2], Refusal> {
    let noted: Vec<_> = notes.iter().flat_map(|note| in_note(note, axes)).collect();
    let find = |place: usize| match &answers[place].unit {
        Some(given) => Ok(Some(given.clone())),
        None => unit_of(axes[place], &titles[place], &noted),
    };
    let units = [find(0)?, find(1)?];
    let convert = |place: usize| match (&units[place], &units[1 - place]) {
        (Some(unit), _) => conversion(unit, axes[place]),
        // A table in feet is hardly in cubic metres, whatever the channel is.
        (None, Some(other)) if is_known(other) && is_known(axes[1 - place].unit()) => {
            if is_customary(other) == is_customary(axes[1 - place].unit()) {
                Ok(Conversion::default())
            } else {
                Err(question("err-rating-unit-missing", axes[place]).quoting(other))
            }
        }
        (None, _) => Ok(Conversion::default()),
    };
    Ok([convert(0)?, convert(1)?])
}
