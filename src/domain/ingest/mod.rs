//! What new readings come to, worked out from a station's plan and state alone.
//!
//! Nearly every reading is newer than all that is stored, and changes nothing before it. For anything else
//! [`evaluate`] gives `None`, and the reading is held against the stored history. Both ways use the same rules.

mod evaluate;
pub mod intake;
pub mod neighbours;
mod plan;
pub mod state;

pub use self::evaluate::{Outcome, evaluate};
pub use self::plan::Plan;
