//! Importing time series from files: understand, check, store, and undo.

mod batches;
mod check;
pub mod choices;
mod habits;
mod oddities;
mod plan;
mod profile;
pub mod request;
mod sift;
mod stations;
mod targets;
mod undo;
mod values;
mod writer;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use serde_json::json;
use tokio::task::JoinHandle;

use self::check::Checked;
use self::plan::{Found, Plan, Routing};
use self::profile::Profile;
pub use self::request::Request;
use self::sift::Sieve;
use self::stations::Stations;
pub use self::targets::Target;
pub use self::undo::undo;
use self::writer::Writer;
use super::change::{self, Change};
use super::uploads::{self, Upload};
use super::{Centre, Error, Result};
use crate::domain::account::Actor;
use crate::domain::import::offer::Terms;
use crate::domain::import::{Import, ImportState, Tally};
use crate::domain::refusal::Refusal;
use crate::domain::sample::Point;
use crate::domain::summary::Extent;
use crate::domain::time::{Span, Timestamp};
use crate::formats::grid::Grid;
use crate::formats::series::{Layout, Reader, Survey};
use crate::formats::stamp::Zone;
use crate::service::view::View;
use crate::store::imports;

pub const MAX_BYTES: usize = 256 << 20;
/// A preview charts this many channels, in this many stretches each.
const CHARTED: usize = 6;
const STRETCHES: i64 = 300;

/// A file that can be stored, with nothing left to ask.
#[derive(Clone)]
pub struct Ready {
    plan: Arc<Plan>,
    /// One for each target.
    profiles: Arc<[Profile]>,
    upload: Upload,
    request: Request,
    pub zones: Vec<Zone>,
    pub span: Span,
}

pub struct Understood {
    pub layout: Layout,
    /// Those in its column of stations.
    pub names: Vec<String>,
    /// Columns by their index, each with its channel's key. They may be known though a question is left.
    pub keys: Vec<(usize, String)>,
    pub ready: std::result::Result<Ready, Refusal>,
}

/// Reads the whole file, and stores nothing.
pub async fn understand(view: View<'_>, upload: Upload, request: Request) -> Result<Understood> {
    let turn = uploads::turn(&view).await?;
    let stations = Stations::new(view.stations().iter(), view.office());
    let kept = upload.clone();
    upload
        .read(move |file| {
            // The thread runs on if the client hangs up.
            let _turn = turn;
            let mut grid = Grid::open(file, request.file.sheet.as_deref())?;
            let mut layout = Layout::find(&mut grid, &request.file)?;
            let mut names = Vec::new();
            let mut keys = Vec::new();
            let ready = Survey::of(&mut grid, &layout).and_then(|survey| {
                survey.footnotes.iter().for_each(|row| layout.notes.add_footnote(row));
                names.extend(survey.stations.keys().cloned());
                let routing = Routing::make(&stations, &request, &layout, &survey)?;
                keys.extend(
                    routing.targets.iter().map(|target| (target.column.index, target.series.channel.spec.key.clone())),
                );
                let mut plan = routing.settle(&request, &layout, survey)?;
                let Checked { zones, span, profiles } = check::check(&mut plan, &request, &mut grid)?;
                Ok(Ready { plan: Arc::new(plan), profiles: profiles.into(), upload: kept, request, zones, span })
            });
            // A table that was not found explains whatever else is wrong.
            let ready = ready.map_err(|refusal| layout.question.clone().unwrap_or(refusal));
            Ok::<_, Refusal>(Understood { layout, names, keys, ready })
        })
        .await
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

    /// Stands for the values that would be stored, and where they would go.
    pub fn digest(&self) -> String {
        let mut columns: Vec<_> = self.targets().iter().zip(self.profiles.iter()).collect();
        columns.sort_by_key(|(target, _)| target.series.channel.id);
        let mut hasher = DefaultHasher::new();
        for (target, profile) in columns {
            (target.column.index, target.series.channel.id).hash(&mut hasher);
            (profile.count, profile.sum.to_bits(), profile.time_sum).hash(&mut hasher);
        }
        self.request.overwrite.hash(&mut hasher);
        format!("{:x}", hasher.finish())
    }

    fn sieve(&self, target: usize, import: Option<i64>, now: Timestamp) -> Sieve<'_> {
        let target = &self.targets()[target];
        let terms = Terms { overwrite: self.request.overwrite, are_corrected: target.statistic().is_some() };
        Sieve { series: &target.series, terms, import, now }
    }

    /// Before any value is counted. It has the warnings.
    async fn first_tally(&self, centre: &Centre) -> Result<Tally> {
        let mut tally = Tally { rows: self.plan.rows, ..Tally::default() };
        if let Some(line) = self.reader().layout.passed_over {
            tally.warn(&Refusal::new("err-odd-passed-over").on_line(line));
        }
        let office = centre.office();
        for (target, profile) in self.targets().iter().zip(self.profiles.iter()) {
            if let Some(warning) = oddities::of(&mut centre.db.read().await?, target, profile, &office).await? {
                tally.warn(&warning);
            }
        }
        Ok(tally)
    }

    pub fn reader(&self) -> &Reader {
        &self.plan.reader
    }

    /// What storing it would come to.
    pub async fn preview(&self, centre: &Centre) -> Result<Preview> {
        let _turn = uploads::turn(centre).await?;
        let mut tally = self.first_tally(centre).await?;
        let (mut batches, reading) = batches::of(self);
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
            let mut db = centre.db.read().await?;
            for (target, offers) in batches::offers(self, batch, &mut tally) {
                self.sieve(target, None, centre.now()).sift(&mut db, offers, &mut tally).await?;
            }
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
        let tally = self.first_tally(&centre).await?;
        let mut change = Change::shared(&centre, &actor).await?;
        let name = self.upload.name.clone();
        let state = ImportState::Running;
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
        let (mut batches, reading) = batches::of(self);
        while let Some(batch) = batches.recv().await {
            let mut next = import.clone();
            let offers = batches::offers(self, batch, &mut next.tally);
            let mut db = change::begin_alone(centre).await?;
            let mut writer = Writer::new(centre);
            for (target, offers) in offers {
                let sieve = self.sieve(target, Some(import.id), centre.now());
                let sifted = sieve.sift(&mut db, offers, &mut next.tally).await?;
                writer.add(&mut db, import.id, sieve.series, sieve.terms, sifted).await?;
            }
            writer.finish(&mut db).await?;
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
