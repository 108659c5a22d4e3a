//! Joins the packets of a long body, and says which to ask for again.

use std::collections::BTreeMap;

use super::frame::{End, Frame, Header, Packet};

/// The longest body that is put together.
pub const MAX_BYTES: usize = 2 << 20;
/// What it costs to keep a packet, beside its bytes.
const OVERHEAD: usize = 64;
const MAX_RESENDS: u8 = 2;

#[derive(Debug, PartialEq)]
pub enum Progress {
    Waiting,
    /// As one frame, numbered as the last packet.
    Whole(Frame),
    /// To be asked for again, with the body's serial if its first packet has come.
    Lacks(Header, Packet, u16),
    GivenUp,
}

struct Transfer {
    header: Header,
    count: u16,
    parts: BTreeMap<u16, Vec<u8>>,
    size: usize,
    /// The packet that was last asked for, and how often.
    asked: (u16, u8),
}

#[derive(Default)]
pub struct Assembly(Option<Transfer>);

impl Assembly {
    /// The memory that it holds.
    pub fn size(&self) -> usize {
        self.0.as_ref().map_or(0, |transfer| transfer.size)
    }

    pub fn add(&mut self, Frame { header, body, end, .. }: Frame, Packet { count, number }: Packet) -> Progress {
        // Packets carry nothing that names their body, so one that differs from its namesake begins another.
        self.0.take_if(|old| {
            (old.header, old.count) != (header, count)
                || old
                    .parts
                    .get(&number)
                    .map_or(number == 1 && (end == End::Etb || old.asked.0 != 1), |part| *part != body)
        });
        let transfer =
            self.0.get_or_insert_with(|| Transfer { header, count, parts: BTreeMap::new(), size: 0, asked: (0, 0) });
        let cost = body.len() + OVERHEAD;
        transfer.size += if transfer.parts.insert(number, body).is_none() { cost } else { 0 };
        if transfer.size > MAX_BYTES {
            self.0 = None;
            return Progress::GivenUp;
        }
        match self.0.take_if(|transfer| transfer.parts.len() == usize::from(count)) {
            Some(Transfer { parts, .. }) => {
                let (packet, body) = (Some(Packet { count, number: count }), parts.into_values().flatten().collect());
                Progress::Whole(Frame { header, packet, body, end: End::Etx })
            }
            None if end == End::Etx => self.stalled(),
            None => Progress::Waiting,
        }
    }

    /// For when the station has finished, or has gone quiet.
    pub fn stalled(&mut self) -> Progress {
        let Some(transfer) = &mut self.0 else { return Progress::Waiting };
        let number = (1..=transfer.count).find(|number| !transfer.parts.contains_key(number)).unwrap_or(1);
        transfer.asked = (number, if transfer.asked.0 == number { transfer.asked.1 + 1 } else { 1 });
        if transfer.asked.1 > MAX_RESENDS {
            self.0 = None;
            return Progress::GivenUp;
        }
        let serial =
            transfer.parts.get(&1).and_then(|first| first.first_chunk()).map_or(0, |bytes| u16::from_be_bytes(*bytes));
        Progress::Lacks(transfer.header, Packet { count: transfer.count, number }, serial)
    }
}
