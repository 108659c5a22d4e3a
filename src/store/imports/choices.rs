//! Answers that were saved for files of one shape.

use crate::domain::time::Timestamp;
use crate::store::sql::to_json;
use crate::store::{Connection, Result};

#[derive(Clone, Debug)]
pub struct Choices {
    pub id: i64,
    /// A digest of the file's kind, titles and units.
    pub shape: String,
    /// Of the file for which they were made.
    pub name: String,
    /// Parameters of an import, each with its value.
    pub parameters: Vec<(String, String)>,
    pub made_by: String,
    pub made: Timestamp,
}

/// Newest first.
pub async fn list(db: &mut Connection) -> Result<Vec<Choices>> {
    let sql = "SELECT id, shape, name, parameters, made_by, made_ms FROM import_choices ORDER BY id DESC";
    db.all(sql, args![], |row| {
        Ok(Choices {
            id: row.get()?,
            shape: row.get()?,
            name: row.get()?,
            parameters: row.json()?,
            made_by: row.get()?,
            made: row.get()?,
        })
    })
    .await
}

/// They take the place of any for the same shape, under a new ID, so that a stale page cannot delete them.
pub async fn save(db: &mut Connection, choices: &Choices) -> Result<()> {
    db.execute("DELETE FROM import_choices WHERE shape = $1", args![choices.shape.as_str()]).await?;
    let sql = "INSERT INTO import_choices (shape, name, parameters, made_by, made_ms) VALUES ($1, $2, $3, $4, $5)";
    let Choices { shape, name, parameters, made_by, made, .. } = choices;
    db.execute(sql, args![shape.as_str(), name.as_str(), to_json(parameters), made_by.as_str(), *made]).await.map(drop)
}

/// Gives their name, if there were any.
pub async fn delete(db: &mut Connection, id: i64) -> Result<Option<String>> {
    db.first("DELETE FROM import_choices WHERE id = $1 RETURNING name", args![id], |row| row.get()).await
}
