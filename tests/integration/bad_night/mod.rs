//! Plays seeded random nights against a whole centre, and holds what must be true after every step.
//!
//! - A level over a mark is ringing, or muted by a named person until a stated time.
//! - Whoever was told of an alarm is told how it ended.
//! - A locked relay never goes on.
//! - Every "on" has a request that is still valid.
//!
//! `GAUGEHOUSE_TEST_NIGHTS=200` plays more of them. A failure prints its seed and its steps.

mod relay;
mod rivers;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use self::relay::{Relay, RelayStep};
use self::rivers::{RiverStep, Rivers};
use crate::support::*;

const STEPS: usize = 120;

#[derive(Clone, Debug)]
enum Step {
    River(RiverStep),
    Relay(RelayStep),
    Wait { minutes: i64 },
    Restart,
}

fn night(seed: u64) -> Vec<Step> {
    let step = prop_oneof![
        20 => rivers::step().prop_map(Step::River),
        16 => relay::step().prop_map(Step::Relay),
        3 => prop::sample::select(vec![1, 2, 6, 20]).prop_map(|minutes| Step::Wait { minutes }),
        1 => Just(Step::Restart),
    ];
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() });
    prop::collection::vec(step, STEPS).new_tree(&mut runner).unwrap().current()
}

async fn play(seed: u64) {
    println!("seed {seed}");
    let mut app = TestApp::start().await;
    let mut rivers = Rivers::new(&app).await;
    let mut relay = Relay::new(&app).await;
    for step in night(seed) {
        println!("{step:?}");
        match step {
            Step::River(step) => rivers.take(&app, step).await,
            Step::Relay(step) => relay.take(&app, step).await,
            Step::Wait { minutes } => app.pass(minutes * MINUTE),
            Step::Restart => app = app.restart().await,
        }
        app.wait(SECOND).await;
        rivers.check_floods_are_heard(&app).await;
        relay.check_every_on_was_wanted(&app).await;
    }
    rivers.check_everybody_hears_the_end(&app).await;
}

async fn play_from(first: u64) {
    let nights = std::env::var("GAUGEHOUSE_TEST_NIGHTS").map_or(4, |count| count.parse().unwrap());
    for seed in (first..nights).step_by(2) {
        Box::pin(play(seed)).await;
    }
}

#[tokio::test]
async fn even_nights() {
    play_from(0).await;
}

#[tokio::test]
async fn odd_nights() {
    play_from(1).await;
}
