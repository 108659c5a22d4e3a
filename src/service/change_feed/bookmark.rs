//! A reader's place, and its written form. The server keeps nothing for a reader, so any server can go on from it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::domain::alarm::AlarmId;
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;
use crate::domain::time::Timestamp;
use crate::store::changes::Cursor;

/// A cursor that was cut short or mistyped must not pass for another place, and so skip something.
const CHECK_BYTES: usize = 4;
const LONGEST_TEXT: usize = 200;

/// Readers keep these. They store a variant by its place in its list, so add new ones at the end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bookmark {
    pub(super) epoch: i64,
    /// The log has been told up to here. While what is stored is being told, this is where that began.
    pub(super) position: i64,
    pub(super) written: Option<Timestamp>,
    pub(super) stage: Stage,
    pub(super) progress: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Stage {
    /// Between two entries of the log.
    Following,
    /// Among the tasks of the entries up to position `last`.
    Window { last: i64, tasks_done: usize },
    /// Among the stations that are stored.
    Stations { from: StationId },
    /// Among the stored alarms that belong to no station.
    OwnAlarms,
}

/// How far one task has got.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Progress {
    Start,
    Samples { channel: ChannelId, from: Timestamp },
    Alarms { after: AlarmId },
}

fn check_of(bytes: &[u8]) -> Vec<u8> {
    Sha256::digest(bytes).into_iter().take(CHECK_BYTES).collect()
}

impl Bookmark {
    pub(super) fn at(cursor: Cursor) -> Self {
        let Cursor { epoch, position, written } = cursor;
        Self { epoch, position, written, stage: Stage::Following, progress: Progress::Start }
    }

    pub(super) fn cursor(self) -> Cursor {
        Cursor { epoch: self.epoch, position: self.position, written: self.written }
    }

    pub fn to_text(self) -> String {
        // Numbers are all that it holds, and writing those cannot fail.
        let bytes = postcard::to_allocvec(&self).unwrap_or_default();
        URL_SAFE_NO_PAD.encode([check_of(&bytes), bytes].concat())
    }

    pub fn from_text(text: &str) -> Option<Self> {
        if text.len() > LONGEST_TEXT {
            return None;
        }
        let decoded = URL_SAFE_NO_PAD.decode(text).ok()?;
        let (check, bytes) = decoded.split_at_checked(CHECK_BYTES)?;
        if check != check_of(bytes) {
            return None;
        }
        postcard::from_bytes(bytes).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOOKMARK: Bookmark = Bookmark {
        epoch: 7,
        position: 300,
        written: Some(Timestamp::from_millis(3)),
        stage: Stage::Window { last: 310, tasks_done: 2 },
        progress: Progress::Samples { channel: ChannelId(5), from: Timestamp::from_millis(-1) },
    };

    #[test]
    fn text_gives_the_same_place() {
        assert_eq!(Bookmark::from_text(&BOOKMARK.to_text()), Some(BOOKMARK));
    }

    #[test]
    fn stored_form_stays() {
        assert_eq!(hex::encode(postcard::to_allocvec(&BOOKMARK).unwrap()), "0ed804010601ec0402010a01");
    }

    #[test]
    fn damaged_text_is_refused() {
        let text = BOOKMARK.to_text();
        for place in 0..text.len() {
            assert_eq!(Bookmark::from_text(&text[..place]), None);
            let other = if text[place..].starts_with('A') { 'B' } else { 'A' };
            assert_eq!(Bookmark::from_text(&format!("{}{other}{}", &text[..place], &text[place + 1..])), None);
        }
    }
}
