//! The rain and the levels around a station, for its page and those of its alarms.

use std::sync::Arc;

use super::brief::Brief;
use super::link;
use super::ui::Ui;
use crate::domain::channel::Quantity;
use crate::domain::place::way;
use crate::domain::station::Station;
use crate::service::overview;
use crate::web::App;
use crate::web::problem::Result;

const COUNT: usize = 8;
/// Further than this, only a station on the same river is a neighbour.
const REACH_KM: f64 = 50.0;
/// How many of their levels, and of their rain gauges, are charted beside the station's own level.
const CHARTED: usize = 3;

#[derive(Default)]
pub struct Nearby {
    /// Nearest first, each with how far it is and which way.
    pub rows: Vec<(Brief, String)>,
    pub trends: String,
}

impl Nearby {
    pub async fn of(app: &App, ui: &Ui, station: &Arc<Station>) -> Result<Self> {
        let shares_river = |other: &Station| station.spec.river.is_some() && other.spec.river == station.spec.river;
        let distance = |other: &Station| way(&station.spec, &other.spec).map_or(f64::MAX, |way| way.kilometres);
        let all = app.centre.view(ui).stations();
        let mut near: Vec<_> = all
            .iter()
            .filter(|other| {
                other.id != station.id && other.first_of(Quantity::Stage).or(other.first_of(Quantity::Rain)).is_some()
            })
            .map(|other| (distance(other), other))
            .filter(|(distance, other)| *distance <= REACH_KM || shares_river(other))
            .map(|(distance, other)| (distance, other.clone()))
            .collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        let near: Vec<_> = near.into_iter().take(COUNT).map(|(_, other)| other).collect();

        let name = |of: &Arc<Station>, quantity| Some(format!("{}/{}", of.spec.code, of.first_of(quantity)?.spec.key));
        let mut by_river = near.clone();
        by_river.sort_by_key(|other| !shares_river(other));
        let levels = by_river.iter().filter_map(|other| name(other, Quantity::Stage)).take(CHARTED);
        let rain =
            std::iter::once(station).chain(&by_river).filter_map(|each| name(each, Quantity::Rain)).take(CHARTED);
        let series: Vec<_> = name(station, Quantity::Stage).into_iter().chain(levels).chain(rain).collect();
        let trends = link("/trends", series.iter().map(|name| ("series", name.as_str())));
        let rows = overview::shown(&app.centre, near).await?.into_iter().map(|status| {
            let words = way(&station.spec, &status.station.spec)
                .map(|way| format!("{} {:.1} km", ui.t(&format!("compass-{}", way.point)), way.kilometres));
            (Brief::new(ui, &status), words.unwrap_or_default())
        });
        Ok(Self { rows: rows.collect(), trends })
    }
}
