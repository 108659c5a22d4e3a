//! One value of one channel, with its time and quality.

use super::time::Timestamp;

named_enum! {
    pub enum Quality { Good = "good", Estimated = "estimated", Suspect = "suspect", Bad = "bad" }
}

named_enum! {
    /// Why a sample is not plainly good, not as it was measured, or not of one moment.
    pub enum Flag {
        BrokenLoop = "broken_loop",
        BelowRange = "below_range",
        AboveRange = "above_range",
        OverTop = "over_top",
        NoValue = "no_value",
        CounterFell = "counter_fell",
        CounterGlitch = "counter_glitch",
        CounterRestart = "counter_restart",
        CounterJump = "counter_jump",
        ClockError = "clock_error",
        Implausible = "implausible",
        Spike = "spike",
        Rate = "rate",
        FlatLine = "flat_line",
        Corrected = "corrected",
        Replaced = "replaced",
        MarkedBad = "marked_bad",
        BeyondRating = "beyond_rating",
        WholeDay = "whole_day",
        StaffReading = "staff_reading",
    }
}

named_enum! {
    /// How a sample reached the centre: reported live, read from the device's memory, or entered by hand, API or import.
    pub enum Origin { Live = "live", Stored = "stored", Entered = "entered" }
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Sample {
    pub time: Timestamp,
    /// Is there even where it is not believed. See [`Self::value`].
    pub number: Option<f64>,
    pub quality: Quality,
    pub flag: Option<Flag>,
    pub origin: Origin,
    /// For rain that fell at some unknown time in a long silence, or in a whole day: when that began.
    pub since: Option<Timestamp>,
    /// It is the value of the day that starts at `time`. Set it with [`Self::for_whole_day`], and read it with
    /// [`Self::is_whole_day`].
    #[serde(default)]
    pub whole_day: bool,
}

impl Sample {
    pub fn good(time: Timestamp, value: f64, origin: Origin) -> Self {
        Self { time, number: Some(value), quality: Quality::Good, flag: None, origin, since: None, whole_day: false }
    }

    pub fn fault(time: Timestamp, flag: Flag, origin: Origin) -> Self {
        Self { time, number: None, quality: Quality::Bad, flag: Some(flag), origin, since: None, whole_day: false }
    }

    pub fn flagged(self, quality: Quality, flag: Flag) -> Self {
        Self { quality, flag: Some(flag), whole_day: self.is_whole_day(), ..self }
    }

    /// Makes it the value of the day that starts at its time. Pages and clients are told so by its flag, unless that
    /// has something else to say.
    pub fn for_whole_day(self) -> Self {
        Self { whole_day: true, flag: self.flag.or(Some(Flag::WholeDay)), ..self }
    }

    /// Release 1 had only the flag, and its files and its records of imports are still read.
    pub fn is_whole_day(&self) -> bool {
        self.whole_day || self.flag == Some(Flag::WholeDay)
    }

    /// Flags it, unless it is flagged as badly already.
    pub fn at_best(self, quality: Quality, flag: Flag) -> Self {
        if quality > self.quality { self.flagged(quality, flag) } else { self }
    }

    /// The value to show, chart and total. A bad sample has none, except that a stage over the top of its
    /// span means "at least this high": otherwise the biggest flood would be the silent one.
    pub fn value(&self) -> Option<f64> {
        self.number.filter(|_| self.quality != Quality::Bad || self.flag == Some(Flag::OverTop))
    }

    pub fn point(&self) -> Option<Point> {
        self.value().map(|value| Point { time: self.time, value })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub time: Timestamp,
    pub value: f64,
}

/// A channel's newest sample, and the newest one that had a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Latest {
    pub sample: Sample,
    pub last_value: Option<Point>,
    /// Differs after any write to the channel, late data included.
    pub version: (Timestamp, i64),
}
