//! Generates programs. Where the order of firings does not matter the engines must agree, and where
//! it does each parallel run must replay. The seed is fixed; `PROPTEST_CASES` and `PROPTEST_RNG_SEED` try others.

mod agents;
mod aggregates;
mod confluent;
mod deterministic;
mod dill;
mod expressions;
mod incremental;
mod nets;
mod sequences;
mod substitution;
mod terminating;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use seethe::internal::{Engine, ExploreOptions, Stress, StressOptions};
use seethe::{Format, Options, Outcome, Program, Runtime};

fn config() -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = 100;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

fn options(engine: Engine, threads: usize, restless: bool) -> Options {
    let mut options = Options::default();
    (options.engine, options.threads, options.restless) = (engine, threads, restless);
    options.oversubscribes = true;
    options
}

fn run(program: &Program, options: &Options) -> (Outcome, u64, String) {
    let mut runtime = Runtime::new(program, options).unwrap_or_else(|error| panic!("{error}"));
    let outcome = runtime.run().unwrap_or_else(|error| panic!("{error}"));
    let mut facts = Vec::new();
    runtime.write(&mut facts, Format::Facts, &[]).unwrap();
    (outcome, runtime.firings(), String::from_utf8(facts).unwrap())
}

fn load(source: &str) -> Program {
    Program::from_source("generated.seethe", source, &[])
        .unwrap_or_else(|error| panic!("{error}\n{source}"))
}

/// Perturbed parallel runs, each of which has been verified by replay.
fn verified_runs(source: &str, seed: u64, runs: u64) -> Result<Stress, TestCaseError> {
    let (mut options, mut settings) = (options(Engine::Native, 3, false), StressOptions::default());
    (options.seed, settings.runs) = (seed, runs);
    let stress = load(source).stress(&options, &settings).unwrap_or_else(|error| panic!("{error}"));
    match &stress.finding {
        Some(finding) => Err(TestCaseError::fail(format!(
            "{}\n{:#?}\n{source}",
            finding.report, finding.schedule
        ))),
        None => Ok(stress),
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_engines_agree_on_graph_programs(source in confluent::graph_program()) {
        let program = load(&source);
        let (outcome, _, expected) = run(&program, &options(Engine::Reference, 1, false));
        prop_assert_eq!(outcome, Outcome::Quiescent);
        for (threads, restless) in [(1, false), (2, true), (8, false)] {
            let (outcome, _, facts) = run(&program, &options(Engine::Native, threads, restless));
            prop_assert_eq!(outcome, Outcome::Quiescent);
            prop_assert_eq!(&facts, &expected, "at {} threads:\n{}", threads, source);
        }
    }

    /// Whatever the order, a run may end only when the reference finds nothing left to fire.
    #[test]
    fn a_run_ends_with_no_rule_enabled(program in terminating::program(120, 8)) {
        let source = format!("{}{}", program.rules, program.axioms);
        for (threads, restless) in [(1, false), (3, true)] {
            let (_, _, facts) = run(&load(&source), &options(Engine::Native, threads, restless));
            let (_, firings, _) = run(&load(&format!("{}{facts}", program.rules)), &options(Engine::Reference, 1, false));
            prop_assert_eq!(firings, 0, "at {} threads:\n{}\nended with\n{}", threads, source, facts);
        }
    }

    #[test]
    fn parallel_runs_replay(program in terminating::program(120, 8), seed: u64) {
        let stress = verified_runs(&program.with_nested_rules(), seed, 3)?;
        prop_assert_eq!((stress.runs, stress.unfinished), (3, 0));
    }

    #[test]
    fn runs_end_in_states_that_the_search_finds(program in terminating::program(9, 3), seed: u64) {
        let (source, mut settings) = (program.with_nested_rules(), ExploreOptions::default());
        (settings.lists_terminals, settings.max_states) = (true, Some(3000));
        let found = load(&source).explore(&options(Engine::Native, 2, false), &settings).unwrap();
        prop_assume!(found.limit.is_none());
        for (_, state) in verified_runs(&source, seed, 4)?.final_states {
            prop_assert!(found.terminal_states.contains(&state), "{}\nended with {:?}, not {:#?}", source, state, found.terminal_states);
        }
    }

    #[test]
    fn the_search_counts_the_markings_of_a_net(net in nets::net(), threads in 1..4usize) {
        let found = load(&net.source()).explore(&options(Engine::Native, threads, false), &ExploreOptions::default()).unwrap();
        prop_assert_eq!([found.states, found.transitions, found.terminal], net.counts(), "{}", net.source());
    }

    #[test]
    fn aggregate_fields_equal_recomputation(graph in aggregates::graph(), seed: u64) {
        let (source, expected) = (graph.source(), graph.result());
        let program = load(&source);
        for options in [options(Engine::Reference, 1, false), options(Engine::Native, 1, false), options(Engine::Native, 3, true)] {
            let (mut runtime, mut facts) = (Runtime::new(&program, &options).unwrap(), Vec::new());
            prop_assert_eq!(runtime.run().unwrap(), Outcome::Quiescent);
            runtime.write(&mut facts, Format::Facts, &aggregates::SHOWN).unwrap();
            prop_assert_eq!(&String::from_utf8(facts).unwrap(), &expected, "with {:?}:\n{}", options, source);
        }
        if seed.is_multiple_of(8) {
            prop_assert_eq!(verified_runs(&source, seed, 3)?.final_states.len(), 1);
        }
    }

    #[test]
    fn the_engines_agree_on_expressions(source in expressions::program()) {
        let program = load(&source);
        let result = |engine| {
            let mut runtime = Runtime::new(&program, &options(engine, 1, false)).unwrap();
            let outcome = runtime.run().map_err(|error| error.to_string());
            let mut facts = Vec::new();
            assert_eq!(runtime.write(&mut facts, Format::Facts, &[]).is_ok(), outcome.is_ok());
            (outcome, String::from_utf8(facts).unwrap())
        };
        prop_assert_eq!(result(Engine::Native), result(Engine::Reference), "{}", source);
    }
}
