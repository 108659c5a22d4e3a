//! Ingest from states in memory: bulk requests, checkpoints, and samples that wait to be moved.

mod bulk;
mod checkpoints;
mod frequent;
