//! Many small rows as one. A row costs several times as much to fetch as to find, so a statement over thousands joins
//! each of its columns into one text of whole numbers.

use super::sql::{Cells, Error, Result};

/// In SQL, the values of a whole number in all the rows. Several of these in one statement have the same order.
pub fn joined(number: &str) -> String {
    format!("string_agg(CAST({number} AS TEXT), ',')")
}

pub fn read(row: &mut Cells) -> Result<Vec<i64>> {
    let Some(text) = row.optional::<String>()? else { return Ok(Vec::new()) };
    text.split(',').map(|number| number.parse().map_err(|_| Error::Unreadable(number.to_owned()))).collect()
}

/// A depth in thousandths takes at most this many bits.
pub const DEPTH_BITS: u32 = 24;

/// In SQL, whether [`thousandths`] gives a depth without loss.
pub fn is_exact(depth: &str) -> String {
    format!("({depth} >= 0 AND {depth} < 16000 AND ROUND({depth} * 1000) / 1000 = {depth})")
}

pub fn thousandths(depth: &str) -> String {
    format!("CAST(ROUND({depth} * 1000) AS BIGINT)")
}

/// From the lowest [`DEPTH_BITS`] bits of a number.
pub fn depth(number: i64) -> f64 {
    (number % (1 << DEPTH_BITS)) as f64 / 1000.0
}
