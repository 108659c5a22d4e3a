//! Alarm rules.

use super::sql::{Argument, Cells, to_json};
use super::unreadable::{BadRow, Rows, set_aside};
use super::{Connection, Result};
use crate::domain::alarm::rule::{Rule, RuleId};
use crate::domain::change::Change;

pub const TABLE: &str = "alarm_rules";
const SELECT: &str = "SELECT id, station_id, rule FROM alarm_rules";

async fn select(db: &mut Connection, condition: &str, arguments: Vec<Argument>) -> Result<Rows<Rule>> {
    let mut bad = Vec::new();
    let read = |row: &mut Cells| {
        let id: RuleId = row.get()?;
        let station = row.optional()?;
        let spec = set_aside(row.json(), BadRow::new(TABLE, id).at(station), &mut bad)?;
        Ok(spec.map(|spec| Rule { id, station, spec }))
    };
    let rules = db.all(&format!("{SELECT} WHERE {condition} ORDER BY id"), arguments, read).await?;
    Ok(Rows { good: rules.into_iter().flatten().collect(), bad })
}

/// Those of groups, and of every station.
pub async fn shared(db: &mut Connection) -> Result<Rows<Rule>> {
    select(db, "station_id IS NULL", args![]).await
}

pub(super) async fn of_changed_stations(db: &mut Connection, revision: i64) -> Result<Rows<Rule>> {
    select(db, "station_id IN (SELECT id FROM stations WHERE revision > $1)", args![revision]).await
}

/// Gives a new rule its ID.
pub async fn save(db: &mut Connection, rule: &Rule) -> Result<RuleId> {
    if rule.station.is_none() {
        db.note(Change::Settings);
    }
    let (station, spec) = (rule.station, to_json(&rule.spec));
    match rule.id {
        RuleId(0) => {
            db.value("INSERT INTO alarm_rules (station_id, rule) VALUES ($1, $2) RETURNING id", args![station, spec])
                .await
        }
        id => {
            db.value(
                "UPDATE alarm_rules SET station_id = $1, rule = $2 WHERE id = $3 RETURNING id",
                args![station, spec, id],
            )
            .await
        }
    }
}

pub async fn delete(db: &mut Connection, id: RuleId) -> Result<()> {
    let sql = "DELETE FROM alarm_rules WHERE id = $1 RETURNING station_id IS NULL";
    let was_shared = db.first(sql, args![id], |row| row.get()).await?;
    if was_shared == Some(true) {
        db.note(Change::Settings);
    }
    Ok(())
}
