//! The link monitor: each station's last frames, kept in memory, and the history of its links.

mod recent;

use std::collections::HashMap;
use std::sync::Mutex;

use self::recent::{Limits, Recent};
use super::{Centre, Result, cluster, lock};
use crate::domain::device::DeviceKind;
use crate::domain::station::{Station, StationId};
use crate::domain::time::{TimeDelta, Timestamp};
use crate::domain::traffic::{LinkRecord, Passage};
use crate::protocol::codec::{self, Secrecy};
use crate::store::{Connection, connections, link_monitors};

/// What is kept while somebody is watching, and otherwise.
const WATCHED: Limits = Limits { frames: 200, bytes: 2_048 };
const UNWATCHED: Limits = Limits { frames: 10, bytes: 256 };
const WATCH_TIME: TimeDelta = TimeDelta::minutes(5);
/// What comes back this soon after the console has spoken may hold the device's passwords.
const CONSOLE_TIME: TimeDelta = TimeDelta::seconds(30);
/// How often, and how far apart, a first look waits for another server's frames.
const OTHER_SERVER: (u32, std::time::Duration) = (10, std::time::Duration::from_millis(100));

#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Frame {
    /// Goes up by one for each of a station's frames.
    pub number: i64,
    pub time: Timestamp,
    pub passage: Passage,
    bytes: Box<[u8]>,
    /// Of the whole frame, of which `bytes` may be only the start.
    pub length: usize,
    /// For administrators only.
    private: bool,
    /// Its reader may know what it means, but its bytes hold a password.
    #[serde(skip)]
    hides_bytes: bool,
}

#[derive(Default)]
struct Log {
    recent: Recent,
    watched_until: Timestamp,
    private_until: Timestamp,
    /// The last frame that other servers have been given.
    published: Option<i64>,
}

#[derive(Default)]
pub(super) struct Traffic(Mutex<HashMap<StationId, Box<Log>>>);

pub fn note(centre: &Centre, station: StationId, passage: Passage, bytes: &[u8]) {
    let (mut logs, time) = (lock(&centre.links.traffic.0), centre.now());
    let log = logs.entry(station).or_default();
    let watched = time < log.watched_until;
    if passage == Passage::Console {
        log.private_until = time + CONSOLE_TIME;
    }
    let private =
        time < log.private_until && matches!(passage, Passage::Console | Passage::Noise | Passage::BadChecksum);
    log.recent.push(if watched { WATCHED } else { UNWATCHED }, time, passage, private, bytes);
    if watched {
        centre.announce();
    }
}

/// A station's last frames, newest first. Looking makes the centre keep more of them for a while.
pub async fn frames(centre: &Centre, station: StationId, for_admin: bool) -> Result<Vec<Frame>> {
    let until = centre.now() + WATCH_TIME;
    let mut frames = {
        let mut logs = lock(&centre.links.traffic.0);
        let log = logs.entry(station).or_default();
        log.watched_until = until;
        log.recent.frames()
    };
    let mut db = centre.db.read().await?;
    if cluster::elsewhere(centre, &mut db, station).await?.is_some() {
        for _ in 0..OTHER_SERVER.0 {
            if let Some(theirs) = link_monitors::watch(&mut db, station, until).await? {
                frames = serde_json::from_str(&theirs).unwrap_or_default();
                break;
            }
            tokio::time::sleep(OTHER_SERVER.1).await;
        }
    }
    if !for_admin {
        let device = centre.directory().get(station).and_then(|station| Some(station.spec.device.as_ref()?.kind()));
        frames.iter_mut().for_each(|frame| frame.hide_secrets(device));
    }
    frames.reverse();
    Ok(frames)
}

/// Hands over the frames that somebody is watching from another server.
pub(super) async fn publish(centre: &Centre, db: &mut Connection) -> Result<()> {
    for (station, until, is_new) in link_monitors::watched(db, centre.now()).await? {
        let news = lock(&centre.links.traffic.0).get_mut(&station).and_then(|log| {
            let last = log.recent.last_number();
            log.watched_until = log.watched_until.max(until);
            (std::mem::replace(&mut log.published, last) != last || is_new)
                .then(|| serde_json::json!(log.recent.frames()).to_string())
        });
        if let Some(frames) = news
            && cluster::elsewhere(centre, db, station).await?.is_none()
        {
            link_monitors::publish(db, station, frames).await?;
            centre.announce();
        }
    }
    Ok(())
}

impl Frame {
    fn hide_secrets(&mut self, kind: Option<DeviceKind>) {
        let verdicts = codec::all().map(|codec| codec.secrecy(&self.bytes, Some(codec.kind()) == kind));
        let secrecy = verdicts.max().unwrap_or(Secrecy::Open);
        self.hides_bytes = secrecy != Secrecy::Open;
        if self.private || secrecy == Secrecy::Meaning {
            self.bytes = Box::default();
        }
    }

    /// Empty if they are not for this reader.
    pub fn shown_bytes(&self) -> &[u8] {
        if self.hides_bytes { &[] } else { &self.bytes }
    }

    pub fn meaning(&self, station: &Station, language: crate::locale::Language) -> String {
        let whole = self.bytes.len() == self.length || matches!(self.passage, Passage::Noise | Passage::Unreachable);
        station
            .spec
            .device
            .as_ref()
            .filter(|_| whole)
            .map(|device| codec::explain(device, self.passage, &self.bytes, language))
            .unwrap_or_default()
    }
}

/// Newest first.
pub async fn links(centre: &Centre, station: StationId) -> Result<Vec<LinkRecord>> {
    Ok(connections::of(&mut centre.db.read().await?, station).await?)
}
