//! What a commit changed. A change names the thing, and not its new value: whoever follows reads that as it now is.

use serde::{Deserialize, Serialize};

use super::alarm::AlarmId;
use super::channel::ChannelId;
use super::station::StationId;
use super::time::Span;

/// The log stores a variant by its place in this list, so add new ones at the end.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Change {
    /// Samples within this span were added, altered or deleted. So the channel's latest value may be another too.
    Samples {
        station: StationId,
        channel: ChannelId,
        span: Span,
    },
    /// The station has reported, or its link has come or gone.
    Contact {
        station: StationId,
    },
    /// It is new, or its settings, channels, ratings or own rules have changed.
    Station {
        id: StationId,
    },
    /// It had this code until now.
    StationRenamed {
        id: StationId,
        from: String,
    },
    StationGone {
        id: StationId,
        code: String,
    },
    /// No channel has this name any more. It was deleted, or its station was deleted or renamed.
    ChannelGone {
        station: StationId,
        code: String,
        key: String,
    },
    /// It was raised, changed or deleted.
    Alarm {
        id: AlarmId,
        station: Option<StationId>,
    },
    /// Some alarm has asked for attention.
    AlarmRang,
    /// An alarm of this station, or of the centre, has begun or ceased to wait out a delay.
    Delay {
        station: Option<StationId>,
    },
    /// A shelf or a station's maintenance has been set or ended by somebody.
    Silences,
    /// The office's settings, or the rules of groups and of all stations.
    Settings,
    Destinations,
}
