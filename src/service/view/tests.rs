//! What somebody who may see only the north finds of the south.

use std::sync::Arc;

use serde_json::json;

use super::View;
use crate::domain::account::{Actor, Scope};
use crate::domain::alarm::AlarmId;
use crate::domain::station::StationSpec;
use crate::domain::time::{Span, at};
use crate::service::alarms::{self, Filter, NEWEST, handling};
use crate::service::duty_log::{self, NoteFilter};
use crate::service::history::Series;
use crate::service::{Centre, Clock, Error, Result, entered, exports, live, overview, stations};
use crate::store::Database;

const NORTHERN_ALARM: AlarmId = AlarmId(1);
const SOUTHERN_ALARM: AlarmId = AlarmId(2);

struct Office {
    centre: Arc<Centre>,
    northerner: Actor,
    _folder: tempfile::TempDir,
}

impl Office {
    /// Each station is in flood and has a note. The northern one's are the oldest.
    async fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open_file(&folder.path().join("db")).await.unwrap();
        let now = at("2024-07-01T00:00:00Z");
        let (centre, _) = Centre::open(database, Clock::manual(now.millis())).await.unwrap();
        let admin = &Actor::console();
        for (code, group) in [("N", Some("north")), ("S", Some("south")), ("X", None)] {
            let channels = json!([{"key": "stage", "quantity": "stage"}]);
            let spec = json!({"code": code, "name": code, "group": group, "warning_level": 10, "channels": channels});
            stations::create(&centre, admin, StationSpec::from_json(spec).unwrap()).await.unwrap();
            let flood = entered::Entry { station: code, channel: "stage", time: now, value: Some(11.0) };
            entered::add(&centre, admin, &[flood]).await.unwrap();
            duty_log::write(&centre, admin, Some(code), code).await.unwrap();
        }
        let northerner = Actor { scope: Scope::Groups(vec!["north".to_owned()]), ..Actor::console() };
        Self { centre, northerner, _folder: folder }
    }

    fn view(&self) -> View<'_> {
        self.centre.view(&self.northerner)
    }
}

fn is_not_found<T>(result: Result<T>) -> bool {
    matches!(result, Err(Error::NotFound(_)))
}

#[tokio::test]
async fn hidden_station_is_not_found() {
    let office = Office::new().await;
    let view = office.view();
    for (code, is_hidden) in [("N", false), ("S", true), ("X", true)] {
        assert_eq!(is_not_found(view.station(code)), is_hidden);
        assert_eq!(is_not_found(Series::find(view, code, "stage")), is_hidden);
        assert_eq!(is_not_found(overview::one(view, code).await), is_hidden);
        assert_eq!(is_not_found(exports::stations(view, &[code.to_owned()], None)), is_hidden);
    }
}

#[tokio::test]
async fn hidden_station_cannot_be_changed() {
    let Office { centre, northerner, _folder } = Office::new().await;
    assert!(is_not_found(entered::add_to_channel(&centre, &northerner, "S", "stage", &[]).await));
    assert!(is_not_found(stations::delete(&centre, &northerner, "S", Some("S")).await));
    assert!(is_not_found(handling::acknowledge(&centre, &northerner, &[(SOUTHERN_ALARM, None)], None).await));
}

#[tokio::test]
async fn hidden_station_is_not_listed() {
    let office = Office::new().await;
    let view = office.view();
    let codes: Vec<_> = view.stations().iter().map(|station| station.spec.code.clone()).collect();
    assert_eq!(codes, ["N"]);
    assert_eq!(view.count(), 1);
    assert_eq!(live::statuses(view).await.unwrap().all.len(), 1);
    assert_eq!(live::statuses(office.centre.unlimited_view()).await.unwrap().all.len(), 3);
}

#[tokio::test]
async fn hidden_alarm_is_not_shown() {
    let office = Office::new().await;
    let view = office.view();
    assert!(is_not_found(alarms::get(view, SOUTHERN_ALARM).await));
    assert_eq!(live::alarms(view).await.unwrap().summary().open, 1);
    assert_eq!(alarms::noisiest(view, Span::ALL).await.unwrap().1, 1);
}

#[tokio::test]
async fn page_reaches_past_hidden_items() {
    let office = Office::new().await;
    let found = alarms::list(office.view(), &Filter::within(Span::ALL), NEWEST, 1).await.unwrap();
    assert_eq!(found[0].id, NORTHERN_ALARM);
    assert_eq!(duty_log::list(office.view(), &NoteFilter::ALL, 1).await.unwrap()[0].text, "N");
}

#[tokio::test]
async fn deleted_station_stays_hidden() {
    let office = Office::new().await;
    stations::delete(&office.centre, &Actor::console(), "S", Some("S")).await.unwrap();
    assert!(is_not_found(alarms::get(office.view(), SOUTHERN_ALARM).await));
    assert!(is_not_found(alarms::at_station(office.view(), Filter::within(Span::ALL), Some("S".to_owned())).await));
}
