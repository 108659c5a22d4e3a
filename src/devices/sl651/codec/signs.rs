//! Tells whether the length of a negative number counts its sign.
//!
//! The standard counts the leading `FF`, so -1.234 is `39 2B FF 00001234`. Some stations do not, and send
//! `39 23 FF 00001234`. Nothing in the number says which is meant, but the wrong choice puts all that follows out of
//! step by a byte. So the body is read each way, and a reading is believed only if no other makes as much sense.

use std::collections::BTreeSet;

use super::Number;
use super::bcd::length_of;
use super::body::{Body, Fault, Item};
use super::requests::guide;
use crate::devices::sl651::settings::elements::Element;
use crate::devices::sl651::settings::parameters;
use crate::domain::channel::Quantity;

#[cfg(test)]
mod tests;

const SIGN: u8 = 0xFF;
/// The most items that are read for one body, in all its attempts together.
const MAX_WORK: usize = 50_000;
/// No station sends one of the standard's elements in so many more bytes than the standard does.
const ABSURD_EXCESS: usize = 3;

/// One way of reading a body.
pub(super) struct Attempt {
    pub body: Body,
    /// The starts of the items whose sign may or may not be counted, in order.
    pub signs: Vec<usize>,
}

fn is_decimal(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| byte >> 4 <= 9 && byte & 0x0F <= 9)
}

/// Whether `rest` starts with a negative number of this width, and has the byte that would make it a longer one.
pub(super) fn may_be_uncounted(rest: &[u8], width: usize) -> bool {
    rest.len() > width && matches!(rest.get(..width), Some([SIGN, digits @ ..]) if is_decimal(digits))
}

/// How an item looks to somebody who knows what stations send.
#[derive(Clone, Copy, PartialEq)]
enum Look {
    /// One of the standard's, in the standard's size and decimals.
    Usual,
    Unusual,
    Impossible,
}

/// `bytes` are the item's own, and `usual` is the standard's def for it.
fn look_of_number(id: Element, usual: Option<u8>, bytes: &[u8]) -> Look {
    let Some([def, data @ ..]) = bytes.get(guide(id).len()..) else { return Look::Impossible };
    let number = Number::read(*def, data);
    let is_longer = data.len() > length_of(*def);
    if id == Element(0) || data.is_empty() || (is_longer && number.value().is_none()) {
        return Look::Impossible;
    }
    let Some(usual) = usual else { return Look::Unusual };
    let is_negative = data.first() == Some(&SIGN) && number.value().is_some();
    let digit_bytes = data.len() - usize::from(is_negative);
    // A sign may take the place of the first two digits.
    let has_usual_size = digit_bytes == length_of(usual) || data.len() == length_of(usual);
    if has_usual_size && def & 7 == usual & 7 {
        Look::Usual
    } else if number == Number::Garbled || digit_bytes >= length_of(usual) + ABSURD_EXCESS {
        Look::Impossible
    } else {
        Look::Unusual
    }
}

fn look_of(item: &Item, bytes: &[u8]) -> Look {
    match item {
        Item::Value(Element::STATUS, _) if bytes.get(1) == Some(&Element::STATUS.usual_def()) => Look::Usual,
        Item::Value(Element::STATUS, _) => Look::Unusual,
        Item::Parameter(Element(0), ..) => Look::Impossible,
        Item::Value(element, _) => look_of_number(*element, element.kind().map(|_| element.usual_def()), bytes),
        Item::Parameter(id, ..) => match u8::try_from(id.0) {
            Ok(number) if parameters::is_number(number) => {
                let usual = Some(parameters::usual_def(number)).filter(|def| *def != 0);
                look_of_number(*id, usual, bytes)
            }
            _ => Look::Unusual,
        },
        Item::Observed(None) => Look::Impossible,
        Item::Opaque(_) | Item::Text(_) | Item::Picture => Look::Unusual,
        _ => Look::Usual,
    }
}

/// A reading with what can be said against it.
struct Judged {
    body: Body,
    /// The starts of its unusual items.
    unusual: BTreeSet<usize>,
    /// Where it stops making sense, if it does.
    broken_at: Option<usize>,
}

impl Judged {
    /// What comes before `from` is the same in every reading, and is not judged.
    fn new(body: Body, bytes: &[u8], from: usize) -> Self {
        let mut unusual = BTreeSet::new();
        let mut broken_at = body.fault.map(|(stop, _)| stop);
        for (place, item) in body.items.iter().filter(|(place, _)| place.start >= from) {
            let look = look_of(item, bytes.get(place.clone()).unwrap_or_default());
            if look == Look::Impossible {
                broken_at = Some(place.start);
                break;
            }
            if look == Look::Unusual {
                unusual.insert(place.start);
            }
        }
        Self { body, unusual, broken_at }
    }

    /// Whether the other has all that is unusual in this one, and more besides.
    fn beats(&self, other: &Self) -> bool {
        self.unusual.is_subset(&other.unusual) && self.unusual.len() < other.unusual.len()
    }
}

/// Gives the one reading that makes sense, or else what comes before the first sign.
/// `read` takes the starts of the items whose sign is not to be counted.
pub(super) fn settle(bytes: &[u8], read: impl Fn(&[usize]) -> Attempt) -> Body {
    let Attempt { mut body, signs } = read(&[]);
    let Some(&first_sign) = signs.first() else { return body };
    let mut readings = sensible_readings(bytes, first_sign, read);
    let beats_all = |index: &usize| {
        readings.iter().enumerate().all(|(other_index, other)| other_index == *index || readings[*index].beats(other))
    };
    if let Some(index) = (0..readings.len()).find(beats_all) {
        return readings.swap_remove(index).body;
    }
    body.items.retain(|(place, _)| place.start < first_sign);
    body.fault = Some((first_sign, Fault::Sign));
    body
}

/// Tries each sign both ways, as far as the body makes sense up to it. Gives none if there are too many to try.
fn sensible_readings(bytes: &[u8], first_sign: usize, read: impl Fn(&[usize]) -> Attempt) -> Vec<Judged> {
    let mut sensible = Vec::new();
    let mut untried = vec![Vec::new()];
    let mut work = 0;
    while let Some(uncounted) = untried.pop() {
        let Attempt { body, signs } = read(&uncounted);
        work += body.items.len() + untried.len();
        if work > MAX_WORK {
            return Vec::new();
        }
        let judged = Judged::new(body, bytes, first_sign);
        for sign in signs {
            let is_new = uncounted.last().is_none_or(|last| sign > *last);
            if is_new && judged.broken_at.is_none_or(|broken_at| sign <= broken_at) {
                untried.push([uncounted.as_slice(), &[sign]].concat());
            }
        }
        if judged.broken_at.is_none() {
            sensible.push(judged);
        }
    }
    sensible
}

/// Cuts a series' data into its values. `width` is the one that its def gives.
pub fn cells(element: Element, width: usize, data: &[u8]) -> Result<Vec<&[u8]>, Fault> {
    if width == 0 {
        return Err(Fault::Series);
    }
    let even: Option<Vec<_>> = data.len().is_multiple_of(width).then(|| data.chunks(width).collect());
    let is_binary = element.has_slots() || element == Element::STATUS;
    // In one byte, FF is nearly always a missing value.
    let is_signed = |quantity| matches!(quantity, Quantity::Stage | Quantity::Temperature);
    let may_be_negative = width > 1 || element.kind().is_some_and(|kind| is_signed(kind.quantity));
    if is_binary || !may_be_negative {
        return even.ok_or(Fault::Series);
    }
    let uneven = with_uncounted_signs(width, data);
    if even == uneven {
        return even.ok_or(Fault::Series);
    }
    // A cut that is out of step leaves a later sign in the middle of a value.
    let is_in_step =
        |cells: &Vec<&[u8]>| cells.iter().all(|cell| !cell.contains(&SIGN) || Number::read(0, cell) != Number::Garbled);
    match (even.filter(is_in_step), uneven.filter(is_in_step)) {
        (Some(cells), None) | (None, Some(cells)) => Ok(cells),
        _ => Err(Fault::Sign),
    }
}

fn with_uncounted_signs(width: usize, mut data: &[u8]) -> Option<Vec<&[u8]>> {
    let mut cells = Vec::new();
    while !data.is_empty() {
        let is_negative = matches!(data, [SIGN, next, ..] if *next != SIGN);
        let (cell, rest) = data.split_at_checked(width + usize::from(is_negative))?;
        cells.push(cell);
        data = rest;
    }
    Some(cells)
}
