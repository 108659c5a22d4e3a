//! One station's last frames, packed so that they take little room and noting one seldom allocates.

use std::collections::VecDeque;

use super::Frame;
use crate::domain::time::Timestamp;
use crate::domain::traffic::Passage;

/// How many frames are kept, and how many bytes of each.
#[derive(Clone, Copy)]
pub struct Limits {
    pub frames: usize,
    pub bytes: u16,
}

struct Head {
    time: Timestamp,
    length: u32,
    /// How many of its bytes are kept.
    kept: u16,
    passage: Passage,
    private: bool,
}

#[derive(Default)]
pub struct Recent {
    heads: VecDeque<Head>,
    /// Those of all the frames, one after another.
    bytes: VecDeque<u8>,
    last_number: i64,
}

impl Recent {
    pub fn push(&mut self, limits: Limits, time: Timestamp, passage: Passage, private: bool, bytes: &[u8]) {
        while self.heads.len() >= limits.frames
            && let Some(oldest) = self.heads.pop_front()
        {
            self.bytes.drain(..usize::from(oldest.kept));
        }
        let kept = bytes.get(..usize::from(limits.bytes)).unwrap_or(bytes);
        if self.heads.capacity() != limits.frames {
            self.heads.shrink_to(limits.frames);
            self.heads.reserve_exact(limits.frames - self.heads.len());
            self.bytes.shrink_to_fit();
        }
        self.heads.push_back(Head { time, length: bytes.len() as u32, kept: kept.len() as u16, passage, private });
        self.bytes.reserve_exact(kept.len());
        self.bytes.extend(kept);
        self.last_number += 1;
    }

    pub fn last_number(&self) -> Option<i64> {
        self.heads.back().map(|_| self.last_number)
    }

    /// Oldest first.
    pub fn frames(&self) -> Vec<Frame> {
        let mut bytes = self.bytes.iter().copied();
        let first_number = self.last_number - self.heads.len() as i64 + 1;
        let unpack = |(head, number): (&Head, i64)| Frame {
            number,
            time: head.time,
            passage: head.passage,
            bytes: bytes.by_ref().take(head.kept.into()).collect(),
            length: head.length as usize,
            private: head.private,
            hides_bytes: false,
        };
        self.heads.iter().zip(first_number..).map(unpack).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn newest_frames_come_back(
            noted in prop::collection::vec((1..6usize, 0..8u16, prop::collection::vec(any::<u8>(), 0..12)), 1..30),
        ) {
            let mut recent = Recent::default();
            let mut expected = Vec::new();
            for ((frames, most, bytes), number) in noted.into_iter().zip(1..) {
                recent.push(Limits { frames, bytes: most }, Timestamp::EPOCH, Passage::Report, false, &bytes);
                expected.push((number, bytes.len(), bytes.into_iter().take(most.into()).collect::<Vec<_>>()));
                expected.drain(..expected.len().saturating_sub(frames));
            }
            let found = recent.frames().into_iter().map(|frame| (frame.number, frame.length, frame.bytes.to_vec()));
            prop_assert_eq!(found.collect::<Vec<_>>(), expected);
        }
    }
}
