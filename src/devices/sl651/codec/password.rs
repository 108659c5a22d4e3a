//! Where a station's password can be read, so that it can be kept from those who may not see it.

use super::body::{Body, Item};
use super::frame::{End, MARK};
use super::function;

const PARAMETER: u16 = 0x03;
/// The place of the function in a frame.
const FUNCTION_AT: usize = 10;
/// The serial number and the time, with which every body begins.
const BODY_HEAD: usize = 8;

/// Every frame's header has it. Blanking it is not enough, since it can be worked out again from the checksum.
pub fn may_be_in(bytes: &[u8]) -> bool {
    bytes.windows(MARK.len()).any(|pair| pair == MARK)
}

fn has_it_in_body(function: u8) -> bool {
    matches!(function, function::WRITE_BASIC | function::READ_BASIC | function::PASSWORD)
}

/// Whether even a frame's meaning could give it away.
pub fn may_be_in_meaning(frame: &[u8]) -> bool {
    frame.get(FUNCTION_AT).copied().is_some_and(has_it_in_body)
}

/// An upward body without it. What could not be read is cut off too.
pub fn remove_from_body(function: u8, body: &mut Vec<u8>) {
    if function == function::PASSWORD {
        body.truncate(BODY_HEAD);
    } else if has_it_in_body(function) {
        let Body { items, fault } = Body::read(function, End::Etx, body);
        if let Some((place, _)) = fault {
            body.truncate(place);
        }
        for (place, item) in items.into_iter().rev() {
            if matches!(item, Item::Parameter(id, ..) if id.0 == PARAMETER) && place.end <= body.len() {
                body.drain(place);
            }
        }
    }
}
