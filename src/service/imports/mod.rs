//! Importing time series from files: understand, check, store, and undo.

mod plan;
mod sift;
mod undo;

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use serde_json::json;
use tokio::task::JoinHandle;

pub use self::plan::Target;
use self::plan::{Found, Plan, Stations};
pub use self::undo::undo;
use super::change::{self, Change};
use super::ingest::recorder::Recorder;
use super::ingest::review;
use super::uploads::{self, Upload};
use super::{Centre, Error, Result, rework};
use crate::domain::account::Actor;
use crate::domain::import::{Import, ImportState, Tally};
use crate::domain::refusal::Refusal;
use crate::domain::sample::Point;
use crate::domain::summary::Extent;
use crate::domain::time::Span;
use crate::formats::grid::Grid;
use crate::formats::series::{Layout, Options, Reader, Survey};
use crate::formats::stamp::Zone;
use crate::store::imports::{self, Part};

pub const MAX_BYTES: usize = 256 << 20;
/// The first values are held against one another, to notice stations that are mixed.
const COMPARED: usize = 5_000;
/// A preview charts this many channels, in this many stretches each.
const CHARTED: usize = 6;
const STRETCHES: i64 = 300;

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub file: Options,
    /// The code of the station to which it all goes.
    pub station: Option<String>,
    /// The name in the file whose rows are wanted.
    pub only: Option<String>,
    /// Each column, and its channel's key. With none, those are taken that plainly match.
    pub map: Vec<(String, String)>,
    pub overwrite: bool,
    /// Whether a unit that the file names is converted to the channel's.
    pub convert: bool,
}

/// A file that can be stored, with nothing left to ask.
#[derive(Clone)]
pub struct Ready {
    plan: Arc<Plan>,
    upload: Upload,
    request: Request,
    pub zones: Vec<Zone>,
    pub span: Span,
}

pub struct Understood {
    pub layout: Layout,
    /// Those in its column of stations.
    pub names: Vec<String>,
    pub ready: std::result::Result<Ready, Refusal>,
}

/// Reads the whole file, and stores nothing.
pub async fn understand(centre: &Centre, upload: Upload, request: Request) -> Result<Understood> {
    let turn = uploads::turn(centre).await?;
    let office = centre.office();
    let (stations, own) = (Stations::new(centre.directory().stations(), office), upload.clone());
    upload
        .read(move |file| {
            // The thread runs on if the client hangs up.
            let _turn = turn;
            let mut grid = Grid::open(file, request.file.sheet.as_deref())?;
            let layout = Layout::find(&mut grid, &request.file)?;
            let survey = Survey::of(&mut grid, &layout)?;
            let names = survey.stations.keys().cloned().collect();
            let ready = Plan::make(&stations, &request, &layout, survey).and_then(|plan| {
                let (zones, span) = check(&plan, &mut grid)?;
                Ok(Ready { plan: Arc::new(plan), upload: own, request, zones, span })
            });
            Ok::<_, Refusal>(Understood { layout, names, ready })
        })
        .await
}

fn check(plan: &Plan, grid: &mut Grid) -> std::result::Result<(Vec<Zone>, Span), Refusal> {
    let (mut span, mut first_skip, mut seen, mut conflicts) = (None::<Span>, None, HashMap::new(), Vec::new());
    let zones = plan.walk(grid, |found| {
        match found {
            Found::Value { line, target, sample } => {
                let time = sample.time;
                span =
                    Some(span.map_or(Span::new(time, time + 1), |span| {
                        Span::new(span.from.min(time), span.to.max(time + 1))
                    }));
                if seen.len() + conflicts.len() < COMPARED
                    && *seen.entry((target, time)).or_insert(sample.number) != sample.number
                {
                    conflicts.push(line);
                }
            }
            Found::Skip(line, refusal) => _ = first_skip.get_or_insert(refusal.on_line(line)),
            Found::Row | Found::Blank => {}
        }
        ControlFlow::Continue(())
    })?;
    match (span, conflicts.first()) {
        (None, _) => Err(first_skip.unwrap_or(Refusal::new("err-file-no-values")).at("file")),
        (_, Some(line)) if conflicts.len() > 1 && 4 * conflicts.len() > seen.len() => {
            Err(Refusal::new("err-ask-mixed").on_line(*line).at("station_column"))
        }
        (Some(span), _) => Ok((zones, span)),
    }
}

pub struct Preview {
    pub tally: Tally,
    /// For the first few targets, the lowest and highest value of each stretch.
    pub charts: Vec<Vec<Point>>,
}

impl Ready {
    pub fn targets(&self) -> &[Target] {
        &self.plan.targets
    }

    pub fn overwrites(&self) -> bool {
        self.request.overwrite
    }

    pub fn reader(&self) -> &Reader {
        &self.plan.reader
    }

    /// What storing it would come to.
    pub async fn preview(&self, centre: &Centre) -> Result<Preview> {
        let _turn = uploads::turn(centre).await?;
        let (mut tally, (mut batches, reading)) =
            (Tally { rows: self.plan.rows, ..Tally::default() }, sift::batches(self));
        let mut charts = vec![vec![None; STRETCHES as usize]; self.targets().len().min(CHARTED)];
        while let Some(batch) = batches.recv().await {
            for found in &batch {
                if let Found::Value { target, sample, .. } = found
                    && let Some((chart, point)) = charts.get_mut(*target).zip(sample.point())
                {
                    Extent::extend(
                        &mut chart[((point.time - self.span.from) * STRETCHES / self.span.length()) as usize],
                        Extent::of(point),
                    );
                }
            }
            sift::sift(&mut centre.db.read().await?, self, batch, &mut tally, centre.now()).await?;
        }
        reading.await.map_err(Error::internal)??;
        let points = |chart: Vec<Option<Extent>>| {
            let mut points: Vec<_> = chart.into_iter().flatten().flat_map(|extent| [extent.low, extent.high]).collect();
            points.sort_by_key(|point| point.time);
            points
        };
        Ok(Preview { tally, charts: charts.into_iter().map(points).collect() })
    }

    /// Gives its ID, and a task that goes on even if whoever asked does not wait. One that stores nothing leaves no record.
    pub async fn start(self, centre: Arc<Centre>, actor: Actor) -> Result<(i64, JoinHandle<Result<Import>>)> {
        let (mut change, name) = (Change::shared(&centre, &actor).await?, self.upload.name.clone());
        let (tally, state) = (Tally { rows: self.plan.rows, ..Tally::default() }, ImportState::Running);
        let mut import =
            Import { id: 0, name, state, tally, made_by: actor.name.clone(), made: change.now, updated: change.now };
        import.id = imports::insert(&mut change.db, &import).await?;
        let channels: Vec<_> = self.targets().iter().take(20).map(|target| target.series.name()).collect();
        change
            .commit(
                "import.start",
                &import.name,
                json!({"id": import.id, "channels": channels, "overwrite": self.request.overwrite}),
            )
            .await?;
        let id = import.id;
        let task = tokio::spawn(async move {
            let outcome = self.store(&centre, &mut import).await;
            import.state = if outcome.is_ok() { ImportState::Done } else { ImportState::Interrupted };
            let mut db = centre.db.write().await?;
            match import.tally.imported {
                0 => imports::delete(&mut db, id).await?,
                _ => imports::update(&mut db, &import, centre.now()).await?,
            }
            db.commit().await?;
            centre.announce();
            outcome.map(|()| import)
        });
        Ok((id, task))
    }

    /// A batch a transaction, so that stations' reports get their turn.
    async fn store(&self, centre: &Centre, import: &mut Import) -> Result<()> {
        let _turn = uploads::turn(centre).await?;
        let (mut batches, reading) = sift::batches(self);
        while let Some(batch) = batches.recv().await {
            let (mut db, mut next) = (change::begin_alone(centre).await?, import.clone());
            let (mut recorder, mut overwritten) = (Recorder::new(centre), Vec::new());
            for (target, new, replaced) in sift::sift(&mut db, self, batch, &mut next.tally, centre.now()).await? {
                let (station, channel) = (centre.directory().get(target.series.station.id), &target.series.channel);
                let unchanged = |station: &Arc<crate::domain::station::Station>| {
                    station.channel_by_id(channel.id).is_some_and(|now| now.spec == channel.spec)
                };
                let station =
                    station.filter(unchanged).ok_or_else(|| Error::conflict(Refusal::new("err-edited-meanwhile")))?;
                if !replaced.is_empty() {
                    review::remove_with_derived(
                        &mut db,
                        &station,
                        channel,
                        &replaced.iter().map(|sample| sample.time).collect::<Vec<_>>(),
                    )
                    .await?;
                    overwritten.push((station.clone(), channel));
                }
                new.iter().for_each(|sample| recorder.add_sample(&station, channel.id, *sample));
                let times = new.iter().map(|sample| sample.time).collect();
                imports::add_part(
                    &mut db,
                    import.id,
                    &Part { station: station.id, channel: channel.id, times, replaced },
                )
                .await?;
            }
            recorder.write(&mut db).await?;
            for (station, channel) in overwritten {
                rework::settle(centre, &mut db, &station, channel).await?;
            }
            imports::update(&mut db, &next, centre.now()).await?;
            db.commit().await?;
            *import = next;
            centre.announce();
        }
        reading.await.map_err(Error::internal)?
    }
}

/// Newest first.
pub async fn list(centre: &Centre, below: i64, limit: u32) -> Result<Vec<Import>> {
    let found = imports::recent(&mut centre.db.read().await?, below, limit).await?;
    Ok(found.into_iter().map(|import| import.seen_at(centre.now())).collect())
}

pub async fn get(centre: &Centre, id: i64) -> Result<Import> {
    list(centre, id.saturating_add(1), 1)
        .await?
        .pop()
        .filter(|found| found.id == id)
        .ok_or_else(|| Error::not_found("err-no-import", id))
}
