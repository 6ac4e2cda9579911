//! Runs programs that conserve something on real threads, from no contention to every worker on
//! one fact. Each states what it conserves as properties, and its number of firings is known.
//! Short perturbed runs of each are also verified by replay, firing by firing.
//!
//! `STRESS_FIRINGS` is about how many firings all suites make together, and `STRESS_SEED` seeds
//! their choices. The long form:
//!
//! ```text
//! STRESS_FIRINGS=1000000000 cargo test --release --test stress -- --test-threads 1 --nocapture
//! ```

mod variables;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use seethe::internal::{Execution, Recording, StressOptions};
use seethe::{Options, Outcome, Program};
use std::path::Path;
use std::time::Duration;

const SUITES: u64 = 9;
const SHORT_FIRINGS: u64 = 4_500_000;
/// The rounds of a run that is replayed, and how many such runs there are of each size.
const REPLAYED_ROUNDS: u64 = 64;
const REPLAYED_RUNS: u64 = 4;
const THREADS: [usize; 6] = [2, 3, 4, 8, 16, 64];
/// How many resources the actors contend for.
const WIDTHS: [u64; 4] = [2, 8, 64, 4096];
const ACTORS: [u64; 4] = [2, 6, 64, 256];
const LONGEST_RUN: u64 = 2_000_000;
/// A restless run that makes garbage collects it every few firings, which is hundreds of times slower.
const LONGEST_COLLECTING_RUN: u64 = 5_000;
/// Far more than any run needs. It turns a hang into a failure.
const PATIENCE: Duration = Duration::from_secs(300);

/// The constants of a program.
#[derive(Clone, Copy, Debug)]
struct Size {
    width: u64,
    actors: u64,
    rounds: u64,
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

fn load(name: &str, size: Size) -> Program {
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join("stress").join(name).with_extension("seethe");
    let constants = [("width", size.width), ("actors", size.actors), ("rounds", size.rounds)];
    let constants = constants.map(|(name, value)| (name, value.to_string()));
    let constants = constants.each_ref().map(|(name, value)| (*name, value.as_str()));
    Program::from_file(path, &constants).unwrap_or_else(|error| panic!("{error}"))
}

/// A program that checks its own runs.
trait Subject {
    fn makes_garbage(&self) -> bool;
    /// Returns the run's firings and conflicts.
    fn run(&self, size: Size, options: &Options) -> (u64, u64);
    fn replay(&self, size: Size, options: &Options);
}

struct Rules {
    name: &'static str,
    firings: fn(Size) -> u64,
}

impl Subject for Rules {
    fn makes_garbage(&self) -> bool {
        self.name == "names"
    }

    fn run(&self, size: Size, options: &Options) -> (u64, u64) {
        let Self { name, firings } = self;
        let mut execution = Execution::new(load(name, size), options, Recording::default())
            .unwrap_or_else(|error| panic!("{error}"));
        let outcome = execution.run().map_err(|error| error.to_string());
        assert_eq!(outcome, Ok(Outcome::Quiescent), "{name} with {size:?} and {options:?}");
        let statistics = execution.statistics();
        assert_eq!(statistics.firings, firings(size), "{name} with {size:?} and {options:?}");
        (statistics.firings, statistics.conflicts)
    }

    fn replay(&self, size: Size, options: &Options) {
        let (Self { name, firings }, mut settings) = (self, StressOptions::default());
        settings.runs = REPLAYED_RUNS;
        let stress =
            load(name, size).stress(options, &settings).unwrap_or_else(|error| panic!("{error}"));
        let report = stress.finding.map(|finding| finding.report);
        assert_eq!(
            (report, stress.firings),
            (None, REPLAYED_RUNS * firings(size)),
            "{name} with {size:?} and {options:?}"
        );
    }
}

fn suite(name: &'static str, firings: fn(Size) -> u64) {
    suite_of(name, &Rules { name, firings });
}

/// Goes through every width and thread count, again and again until it has made its share of firings.
fn suite_of(name: &str, subject: &dyn Subject) {
    let share = setting("STRESS_FIRINGS", SHORT_FIRINGS) / SUITES;
    let seed = setting("STRESS_SEED", 1).to_le_bytes().repeat(4);
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &seed);
    let length = (share / (WIDTHS.len() * THREADS.len()) as u64).min(LONGEST_RUN);
    let (mut runs, mut total, mut conflicts) = (0, 0, 0);
    while total < share {
        for (width, threads) in
            WIDTHS.into_iter().flat_map(|width| THREADS.map(|threads| (width, threads)))
        {
            let actors = ACTORS[random.next_u32() as usize % ACTORS.len()];
            let mut options = Options::default();
            options.oversubscribes = true;
            // A restless worker does not withdraw from conflicts.
            (options.threads, options.restless) = (threads, random.next_u32().is_multiple_of(2));
            (options.seed, options.timeout) = (random.next_u64(), Some(PATIENCE));
            let length = if options.restless && subject.makes_garbage() {
                length.min(LONGEST_COLLECTING_RUN)
            } else {
                length
            };
            let size = Size { width, actors, rounds: (length / actors).max(2) };
            let (fired, lost) = subject.run(size, &options);
            (runs, total, conflicts) = (runs + 1, total + fired, conflicts + lost);
            if width <= 8 && threads <= 8 {
                let size = Size { width, actors: actors.min(6), rounds: REPLAYED_ROUNDS };
                subject.replay(size, &options);
            }
        }
    }
    println!("{name}: {runs} runs, {total} firings, {conflicts} conflicts");
}

#[test]
fn transfers_keep_the_money() {
    suite("bank", |size| size.actors * size.rounds);
}

#[test]
fn an_aggregate_never_sees_half_a_move() {
    suite("audit", |size| size.actors * (size.rounds + size.rounds / 64));
}

#[test]
fn philosophers_keep_their_forks() {
    suite("philosophers", |size| 2 * size.actors * size.rounds);
}

#[test]
fn two_firings_never_take_what_the_other_keeps() {
    suite("on-call", |size| 2 * size.actors * size.rounds);
}

#[test]
fn a_ring_keeps_its_tokens_and_its_priorities() {
    suite("ring", |size| size.actors * (size.rounds + 2 * (size.rounds / 8)));
}

#[test]
fn fresh_names_are_distinct() {
    suite("names", |size| 2 * size.actors * size.rounds);
}

#[test]
fn racing_persistent_facts_fire_once() {
    suite("persistent", |Size { width, actors, rounds }| {
        actors * rounds + (width - 1).min(actors) * (2 * rounds - 1)
    });
}
