//! Gaugehouse: a web SCADA for hydrology offices.
//!
//! The product's public surface is its command line, routes, wire behaviour and stored data. The items that this
//! library exports serve its own binary and tests, and may change in any release.

mod cli;
#[macro_use]
mod domain;
mod devices;
mod formats;
mod gateway;
mod locale;
mod protocol;
mod service;
mod simulator;
mod store;
mod web;

// The lowest layers read devices and frames where nothing can be handed to them, so they find these lists here.
use crate::devices::{CODECS, KINDS};
#[doc(hidden)]
pub use crate::{
    cli::{Fatal, Network, Ports, Server, Storage, main},
    service::Clock,
    web::{Access, Route},
};

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(0x6761_7567);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
