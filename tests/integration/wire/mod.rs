//! Frames, inputs and sockets as real units use them.

mod entries;
mod inputs;
mod rain_backfill;
mod set_up;
mod signs;
mod sockets;
