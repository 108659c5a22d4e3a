//! What the pages about one of a station's channels share: its head, the choice of channel, and progress.

use chrono_tz::Tz;

use super::brief::Brief;
use super::link;
use super::ui::{Ui, wall};
use crate::domain::channel::Channel;
use crate::domain::time::Timestamp;
use crate::service::history::Series;
use crate::service::overview::{self, Status};
use crate::service::{Centre, Result, rework};

pub struct Desk {
    pub status: Status,
    /// The one that the address names, or else the first that fits.
    pub series: Option<Series>,
    /// Each one's key and title.
    pub choices: Vec<(String, String)>,
    pub progress: Option<u8>,
    pub zone: Tz,
}

impl Desk {
    pub async fn open(centre: &Centre, ui: &Ui, code: &str, fits: fn(&Channel) -> bool) -> Result<(Self, Brief)> {
        let status = overview::one(centre.view(ui), code).await?;
        let (station, fitting): (_, Vec<_>) =
            (&status.station, status.station.channels.iter().filter(|channel| fits(channel)).collect());
        let chosen = fitting.iter().find(|channel| channel.spec.key == ui.param("channel")).or(fitting.first());
        let series = chosen.map(|channel| Series::of(centre, station, channel));
        let choices = fitting
            .iter()
            .map(|channel| (channel.spec.key.clone(), station.channel_title(channel, ui.language)))
            .collect();
        let (brief, zone, progress) =
            (Brief::new(ui, &status), station.zone(&ui.office), rework::progress(centre, station.id).await?);
        Ok((Self { status, series, choices, progress, zone }, brief))
    }

    pub fn key(&self) -> &str {
        self.series.as_ref().map_or("", |series| &series.channel.spec.key)
    }

    /// Of its row in the station's form.
    pub fn place(&self) -> usize {
        self.status.station.channels.iter().take_while(|channel| channel.spec.key != self.key()).count()
    }

    pub fn time(&self, time: &Timestamp) -> String {
        wall(*time, self.zone)
    }

    pub fn address(&self, page: &str) -> String {
        link(&format!("/stations/{}/{page}", self.status.station.spec.code), [("channel", self.key())])
    }
}
