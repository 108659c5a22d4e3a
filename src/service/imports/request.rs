//! Where a file is to go, and the answers to what it leaves open.

use crate::domain::calendar::Interval;
use crate::formats::series::Options;

named_enum! {
    /// `running_total` may restart. `depth` is the rain of each row's own period.
    pub enum RainForm { Depth = "depth", RunningTotal = "running_total" }
}

named_enum! {
    pub enum PeriodEnd { Start = "start", End = "end" }
}

named_enum! {
    /// What rows of rain that follow one another with the same time are.
    pub enum SameTime { Tips = "tips", Repeats = "repeats" }
}

named_enum! {
    /// Yearbooks write 48 for 21.48 after a level of 21.35.
    pub enum WholeMetres { Omitted = "omitted", Written = "written" }
}

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub file: Options,
    /// The code of the station to which it all goes.
    pub station: Option<String>,
    /// The name in the file whose rows are wanted.
    pub only: Option<String>,
    /// Each column, and its channel's key. With none, those are taken that plainly match.
    pub map: Vec<(String, String)>,
    /// Each channel's key, and the file's unit for it.
    pub units: Vec<(String, String)>,
    pub overwrite: bool,
    /// Whether a unit that the file names is converted to the channel's.
    pub convert: bool,
    pub rain: Option<RainForm>,
    /// Which end of its period the time of a row of rain names.
    pub stamp: Option<PeriodEnd>,
    /// How long that period is.
    pub period: Option<Interval>,
    pub same_time: Option<SameTime>,
    pub whole_metres: Option<WholeMetres>,
    /// Numbers that only look like fillers are values.
    pub has_no_other_fillers: bool,
}
