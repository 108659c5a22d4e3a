//! What the centre knows that may say why a station is silent.

mod words;

pub use self::words::Clue;
use super::adoption::NewDevice;
use super::overview::Status;
use super::{Centre, Result, monitor};
use crate::domain::channel::Quantity;
use crate::domain::condition::is_stale;
use crate::domain::device::Device;
use crate::domain::device::dial_in::{DialIn, HoldReason, Login};
use crate::domain::sample::{Point, Sample};
use crate::domain::station::Station;
use crate::domain::time::{DAY, HOUR, Span, TimeDelta, Timestamp};
use crate::domain::traffic::{LinkRecord, Passage};
use crate::locale::Language;
use crate::store::{Connection, connections, contacts, new_devices, samples};

/// Stations whose last readings are this close fell silent together.
const TOGETHER: TimeDelta = HOUR;
/// Two IDs that differ in no more places than this may be one that was mistyped.
const TYPING_SLIPS: usize = 2;
const MAX_CALLERS: usize = 3;
/// How many of a line's last frames are looked through.
const RECENT_FRAMES: usize = 10;

struct Diagnosis {
    last_reading: Option<Timestamp>,
    last_link: Option<LinkRecord>,
    supply: Option<Supply>,
    /// Other stations that have been silent since about the same time. `None` if it is too soon to tell.
    others: Option<usize>,
    /// Units that have called with its ID since, and were kept from it.
    refused: Vec<NewDevice>,
    /// Unknown units whose ID is nearly its own.
    look_alikes: Vec<NewDevice>,
    has_strangers: bool,
    line: Option<LineTrouble>,
}

struct Supply {
    last: Point,
    day_before: Option<Point>,
}

/// What the last frames of a Modbus line show.
enum LineTrouble {
    /// With the system's own words.
    Unreachable(String),
    OddReply,
}

/// Empty unless the station is silent. `ports` are those on which the centre takes calls.
pub async fn clues(centre: &Centre, status: &Status, ports: &[u16], language: Language) -> Result<Vec<Clue>> {
    let station = &status.station;
    let Some((device, dial_in)) = station.spec.device.as_ref().zip(station.dial_in()) else { return Ok(Vec::new()) };
    let Some(diagnosis) = diagnose(centre, status, device, &dial_in).await? else { return Ok(Vec::new()) };
    let zone = station.zone(&centre.office());
    let wording = words::Wording { station, device, dial_in: &dial_in, ports, language, zone, now: centre.now() };
    Ok(wording.clues(&diagnosis))
}

fn is_silent(station: &Station, last_reading: Timestamp, now: Timestamp) -> bool {
    let mut fed = station.wired_channels().peekable();
    fed.peek().is_some() && fed.all(|channel| is_stale(station, channel, last_reading, now))
}

async fn diagnose(centre: &Centre, status: &Status, device: &Device, dial_in: &DialIn) -> Result<Option<Diagnosis>> {
    let Status { station, contact, .. } = status;
    let is_overdue = contact.last_reading.is_none_or(|time| is_silent(station, time, centre.now()));
    let has_lost_link = !contact.linked && !device.sleeps();
    if !is_overdue && !has_lost_link {
        return Ok(None);
    }
    let mut db = centre.db.read().await?;
    let mut callers = new_devices::list(&mut db).await?;
    callers.retain(|caller| caller.last.login.is_some() && Some(caller.last.time) >= contact.last_reading);
    callers.sort_by_key(|caller| std::cmp::Reverse(caller.last.time));
    let has_strangers = !callers.is_empty();
    let (mut refused, mut look_alikes): (Vec<_>, Vec<_>) =
        callers.into_iter().partition(|caller| caller.last.login.as_ref() == Some(&dial_in.login));
    refused.retain(|caller| {
        use HoldReason::{Clash, OtherUnit, WrongNetwork, WrongSim};
        matches!(caller.last.reason, WrongSim | WrongNetwork | Clash | OtherUnit)
    });
    refused.truncate(MAX_CALLERS);
    look_alikes.retain(|caller| caller.last.login.as_ref().is_some_and(|login| is_alike(login, &dial_in.login)));
    look_alikes.truncate(MAX_CALLERS);
    // A refusal explains a lost link at once, without waiting for the station to be overdue.
    if !is_overdue && refused.is_empty() {
        return Ok(None);
    }

    let supply = supply(&mut db, status).await?;
    let others = match contact.last_reading {
        Some(last_reading) => silent_with(centre, &mut db, station, last_reading).await?,
        None => None,
    };
    let last_link = connections::of(&mut db, station.id).await?.into_iter().next();
    drop(db);
    let line = if device.has_registers() { line_trouble(centre, station).await? } else { None };
    let last_reading = contact.last_reading;
    Ok(Some(Diagnosis { last_reading, last_link, supply, others, refused, look_alikes, has_strangers, line }))
}

fn is_alike(one: &Login, other: &Login) -> bool {
    let one = one.to_text();
    let other = other.to_text();
    one.len() == other.len() && one.bytes().zip(other.bytes()).filter(|(a, b)| a != b).count() <= TYPING_SLIPS
}

async fn supply(db: &mut Connection, status: &Status) -> Result<Option<Supply>> {
    let Some(channel) = status.station.first_of(Quantity::Voltage) else { return Ok(None) };
    let Some(last) = status.latest.get(&channel.id).and_then(|latest| latest.last_value) else { return Ok(None) };
    let before = Span::new(last.time - 2 * DAY, (last.time - DAY).next());
    let earlier = samples::last(db, channel.id, before, |sample: &Sample| sample.value().is_some()).await?;
    Ok(Some(Supply { last, day_before: earlier.and_then(|sample| sample.point()) }))
}

/// How many other stations fell silent at about `last_reading`. `None` until some other has shown that it is alive.
async fn silent_with(
    centre: &Centre,
    db: &mut Connection,
    station: &Station,
    last_reading: Timestamp,
) -> Result<Option<usize>> {
    let now = centre.now();
    let mut heard = contacts::last_readings(db).await?;
    heard.retain(|(id, _)| *id != station.id);
    // One that is merely between its reports is not silent.
    let is_overdue = |id, time| centre.directory().get(id).is_some_and(|other| is_silent(&other, time, now));
    let count =
        heard.iter().filter(|(id, time)| (*time - last_reading).abs() <= TOGETHER && is_overdue(*id, *time)).count();
    let missed = last_reading + station.spec.device.as_ref().map_or(TimeDelta::ZERO, |device| device.interval());
    let is_known = count > 0 || heard.is_empty() || heard.iter().any(|(_, time)| *time > missed);
    Ok(is_known.then_some(count))
}

async fn line_trouble(centre: &Centre, station: &Station) -> Result<Option<LineTrouble>> {
    let frames = monitor::frames(centre, station.id, false).await?;
    if let Some(newest) = frames.first().filter(|frame| frame.passage == Passage::Unreachable) {
        return Ok(Some(LineTrouble::Unreachable(String::from_utf8_lossy(newest.shown_bytes()).into_owned())));
    }
    let is_odd = frames.iter().take(RECENT_FRAMES).any(|frame| frame.passage == Passage::OddReply);
    Ok(is_odd.then_some(LineTrouble::OddReply))
}
