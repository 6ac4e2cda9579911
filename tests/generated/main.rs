//! Generates programs whose results do not depend on the order of firings, and compares the
//! engines on them. The seed is fixed; `PROPTEST_CASES` and `PROPTEST_RNG_SEED` try others.

mod confluent;
mod expressions;
mod terminating;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use seethe::{Engine, Format, Options, Outcome, Program, Runtime};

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
    options
}

fn run(program: &Program, options: &Options) -> (Outcome, u64, String) {
    let mut runtime = Runtime::new(program, options).unwrap_or_else(|error| panic!("{error}"));
    let outcome = runtime.run().unwrap_or_else(|error| panic!("{error}"));
    let mut facts = Vec::new();
    runtime.write(&mut facts, Format::Facts, &program.select_all()).unwrap();
    (outcome, runtime.statistics().firings, String::from_utf8(facts).unwrap())
}

fn load(source: &str) -> Program {
    Program::from_source("generated.seethe", source, &[])
        .unwrap_or_else(|error| panic!("{error}\n{source}"))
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
    fn a_run_ends_with_no_rule_enabled(program in terminating::program()) {
        let source = format!("{}{}", program.rules, program.axioms);
        for (threads, restless) in [(1, false), (3, true)] {
            let (_, _, facts) = run(&load(&source), &options(Engine::Native, threads, restless));
            let (_, firings, _) = run(&load(&format!("{}{facts}", program.rules)), &options(Engine::Reference, 1, false));
            prop_assert_eq!(firings, 0, "at {} threads:\n{}\nended with\n{}", threads, source, facts);
        }
    }

    #[test]
    fn the_engines_agree_on_expressions(source in expressions::program()) {
        let program = load(&source);
        let result = |engine| {
            let mut runtime = Runtime::new(&program, &options(engine, 1, false)).unwrap();
            let outcome = runtime.run().map_err(|error| error.to_string());
            let mut facts = Vec::new();
            runtime.write(&mut facts, Format::Facts, &program.select_all()).unwrap();
            (outcome, String::from_utf8(facts).unwrap())
        };
        prop_assert_eq!(result(Engine::Native), result(Engine::Reference), "{}", source);
    }
}
