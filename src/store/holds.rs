//! Which state in memory speaks for each station.
//!
//! Ingest gives a state a token when it loads it, and checks that token in each commit. Whatever else writes a
//! station's samples, on any server, releases the station first. That makes the state void, and turns its checkpoints
//! into complete rows. On Postgres, a station's row here is also the lock that makes its writers take turns.

use std::collections::HashMap;

use super::sql::{Connection, Result, to_json};
use super::{contacts, latest, recent};
use crate::domain::channel::ChannelId;
use crate::domain::station::StationId;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Token(i64);

impl Token {
    pub fn random() -> Self {
        use std::hash::{BuildHasher, RandomState};
        // Zero stands for no token.
        Self(RandomState::new().hash_one(std::process::id()) as i64 | 1)
    }
}

/// Makes other writers of these stations wait until the transaction ends, and gives the tokens.
pub async fn lock(db: &mut Connection, stations: &[StationId]) -> Result<HashMap<StationId, Token>> {
    if stations.is_empty() {
        return Ok(HashMap::new());
    }
    let locking = if db.is_postgres() { "ORDER BY station_id FOR NO KEY UPDATE" } else { "" };
    let sql = format!("SELECT station_id, token FROM holds WHERE {} {locking}", db.among("station_id", 1));
    let rows = db.all(&sql, args![to_json(&stations)], |row| Ok((row.get()?, Token(row.get()?)))).await?;
    Ok(rows.into_iter().collect())
}

/// For stations that this transaction has released, and whose states it has then loaded.
pub async fn take(db: &mut Connection, stations: &[StationId], token: Token) -> Result<()> {
    if stations.is_empty() {
        return Ok(());
    }
    for station in stations {
        db.notes.released.remove(station);
    }
    let sql = format!("UPDATE holds SET token = $2 WHERE {}", db.among("station_id", 1));
    db.execute(&sql, args![to_json(&stations), token.0]).await.map(drop)
}

/// Locks these stations, makes their states void, and writes what only those knew.
pub async fn release(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    let new: Vec<_> = stations.iter().copied().filter(|station| db.notes.released.insert(*station)).collect();
    if new.is_empty() {
        return Ok(());
    }
    let sql = format!(
        "INSERT INTO holds (station_id, token) SELECT id, 0 FROM stations WHERE {} ORDER BY id \
         ON CONFLICT (station_id) DO UPDATE SET token = 0 WHERE holds.token <> 0 RETURNING station_id",
        db.among("id", 1)
    );
    let were_held: Vec<StationId> = db.all(&sql, args![to_json(&new)], |row| row.get()).await?;
    if !were_held.is_empty() {
        recent::move_stations(db, &were_held).await?;
        contacts::complete(db, &were_held).await?;
        latest::complete(db, &were_held).await?;
    }
    Ok(())
}

/// Makes these stations' states void, for a change that leaves their samples alone. Their checkpoints stay open.
pub async fn make_void(db: &mut Connection, stations: &[StationId]) -> Result<()> {
    if db.is_postgres() {
        lock(db, stations).await?;
    }
    let sql = format!("UPDATE holds SET token = $2 WHERE token <> 0 AND {}", db.among("station_id", 1));
    db.execute(&sql, args![to_json(&stations), Token::random().0]).await.map(drop)
}

pub fn is_released(db: &Connection, station: StationId) -> bool {
    db.notes.released.contains(&station)
}

/// The same for the stations of these channels. It does nothing on a connection that only reads.
pub(super) async fn release_channels(db: &mut Connection, channels: &[ChannelId]) -> Result<()> {
    if !db.is_in_transaction() {
        return Ok(());
    }
    let stations: Vec<_> = db.owners(channels).await?.into_iter().map(|(_, station)| station).collect();
    release(db, &stations).await
}
