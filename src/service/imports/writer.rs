//! Stores what has been sifted, together with what it takes to undo it.

use std::sync::Arc;

use super::sift::{LONGEST_RAIN, Sifted};
use crate::domain::channel::{Channel, Quantity};
use crate::domain::import::offer::Terms;
use crate::domain::refusal::Refusal;
use crate::domain::station::Station;
use crate::domain::time::TimeDelta;
use crate::service::history::Series;
use crate::service::ingest::recorder::Recorder;
use crate::service::ingest::review;
use crate::service::staff::stand_ins;
use crate::service::{Centre, Error, Result, rework};
use crate::store::Connection;
use crate::store::imports::spares::{self, Spares};
use crate::store::imports::{self, Part};

/// For one transaction.
pub struct Writer<'a> {
    centre: &'a Centre,
    recorder: Recorder<'a>,
    overwritten: Vec<(Arc<Station>, Channel)>,
}

impl<'a> Writer<'a> {
    pub fn new(centre: &'a Centre) -> Self {
        Self { centre, recorder: Recorder::new(centre), overwritten: Vec::new() }
    }

    pub async fn add(
        &mut self,
        db: &mut Connection,
        import: i64,
        series: &Series,
        terms: Terms,
        sifted: Sifted,
    ) -> Result<()> {
        let channel = &series.channel;
        let is_unchanged =
            |station: &Arc<Station>| station.channel_by_id(channel.id).is_some_and(|now| now.spec == channel.spec);
        let station = self.centre.directory().get(series.station.id).filter(is_unchanged);
        let station = station.ok_or_else(|| Error::conflict(Refusal::new("err-edited-meanwhile")))?;
        let Sifted { new, lengths, replaced, over_staff, spare } = sifted;
        if !replaced.is_empty() {
            let times: Vec<_> = replaced.iter().map(|sample| sample.time).collect();
            review::remove_with_derived(db, &station, channel, &times).await?;
        }
        stand_ins::displace(db, &station, channel, &over_staff).await?;
        if !replaced.is_empty() || !over_staff.is_empty() {
            self.overwritten.push((station.clone(), channel.clone()));
        }
        for sample in &new {
            self.recorder.add_sample(&station, channel.id, *sample);
        }
        let times = new.iter().map(|sample| sample.time).collect();
        imports::add_part(db, import, &Part { station: station.id, channel: channel.id, times, replaced }, &lengths)
            .await?;
        let reach = if channel.spec.quantity == Quantity::Rain { LONGEST_RAIN } else { TimeDelta::ZERO };
        Ok(spares::keep(db, channel.id, &Spares { import, terms, offers: spare }, reach).await?)
    }

    pub async fn finish(self, db: &mut Connection) -> Result<()> {
        self.recorder.write(db).await?;
        for (station, channel) in &self.overwritten {
            rework::settle(self.centre, db, station, channel).await?;
        }
        Ok(())
    }
}
