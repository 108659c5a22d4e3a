//! The part of a rating's table that its page lists. A whole one may have 100,000 rows.

use crate::domain::rating::{Curve, RatingPoint};
use crate::formats::figure::{self, Decimal};

const LISTED: usize = 300;

pub struct Points {
    pub listed: Vec<RatingPoint>,
    /// The stages at which the parts before and after this one start.
    pub before: Option<f64>,
    pub after: Option<f64>,
}

impl Points {
    /// From the last point that is not above `level`. `None` for a formula, which has no table.
    pub fn of(curve: &Curve, level: &str) -> Option<Self> {
        let points = &curve.points;
        let level = figure::read(level.trim(), Decimal::Point).unwrap_or(f64::MIN);
        let start = points.partition_point(|point| point.stage <= level).saturating_sub(1);
        let stage = |place: usize| points.get(place).map(|point| point.stage);
        stage(start)?;
        Some(Self {
            listed: points.iter().skip(start).take(LISTED).copied().collect(),
            before: if start > 0 { stage(start.saturating_sub(LISTED)) } else { None },
            after: stage(start + LISTED),
        })
    }
}
