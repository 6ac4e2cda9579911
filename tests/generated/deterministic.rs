//! A deterministic run is a real run, and is the same on any threads and through any checkpoints.

use super::{config, load, options, terminating};
use proptest::collection::vec;
use proptest::prelude::*;
use seethe::internal::{Checkpoint, Engine, Execution, Log, Recording};
use seethe::{Format, Options, Outcome, Program};

fn deterministic(threads: usize, restless: bool, seed: u64) -> Options {
    let mut options = options(Engine::Native, threads, restless);
    (options.deterministic, options.seed) = (true, seed);
    options
}

/// With the firings since the very start.
fn finish(program: &Program, mut execution: Execution) -> (Outcome, u64, String) {
    let (outcome, mut facts) =
        (execution.run().unwrap_or_else(|error| panic!("{error}")), Vec::new());
    execution.write(&mut facts, Format::Facts, &program.select_all().with_private()).unwrap();
    let statistics = execution.statistics();
    (
        outcome,
        statistics.firings + statistics.earlier_firings.unwrap_or(0),
        String::from_utf8(facts).unwrap(),
    )
}

fn run(program: &Program, options: &Options) -> (Outcome, u64, String) {
    finish(program, Execution::new(program.clone(), options, Recording::default()).unwrap())
}

fn source() -> impl Strategy<Value = String> {
    (terminating::program(160, 8), any::<[bool; 2]>()).prop_map(
        |(program, [in_heads, in_bodies])| {
            let source = program.with_nested_rules();
            let source =
                if in_heads { source.replace("+ 1) % 9", "+ random(3)) % 9") } else { source };
            if in_bodies {
                source.replacen("!next(A, B), F", "!next(A, B), random(4) > 0, F", 2)
            } else {
                source
            }
        },
    )
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn threads_and_checkpoints_make_no_difference(source in source(), seed: u64, legs in vec(0..60u64, 1..4)) {
        let (program, folder) = (load(&source), tempfile::tempdir().unwrap());
        let expected = run(&program, &deterministic(1, false, seed));
        prop_assert_eq!(&expected.0, &Outcome::Quiescent);
        prop_assert_eq!(&run(&program, &deterministic(3, true, seed)), &expected, "{}", source);

        let path = folder.path().join("saved");
        for (leg, steps) in legs.iter().copied().map(Some).chain([None]).enumerate() {
            let mut options = deterministic(1 + leg, leg % 2 == 1, seed);
            (options.max_steps, options.checkpoint) = (steps, Some(path.clone()));
            let execution = match leg {
                0 => Execution::new(program.clone(), &options, Recording::default()),
                _ => Execution::resume(program.clone(), &options, Recording::default(), Checkpoint::open(&path).unwrap()),
            };
            let result = finish(&program, execution.unwrap_or_else(|error| panic!("{error}\n{source}")));
            if steps.is_none() {
                prop_assert_eq!(&result, &expected, "through {:?}:\n{}", legs, source);
            }
        }
    }

    #[test]
    fn a_step_limit_is_exact_and_the_same_on_any_threads(source in source(), seed: u64, steps in 0..100u64) {
        let program = load(&source);
        let limited = |threads, restless| {
            let mut options = deterministic(threads, restless, seed);
            options.max_steps = Some(steps);
            run(&program, &options)
        };
        let (outcome, firings, facts) = limited(1, false);
        let (_, needed, _) = run(&program, &deterministic(2, false, seed));
        prop_assert_eq!((outcome == Outcome::Quiescent, firings), (needed <= steps, needed.min(steps)), "{}", source);
        prop_assert_eq!(limited(4, true).2, facts, "{}", source);
    }

    #[test]
    fn a_logged_run_is_the_same_and_replays(source in source(), seed: u64) {
        let (program, file) = (load(&source), tempfile::NamedTempFile::new().unwrap());
        let mut recording = Recording::default();
        recording.log = Some(Box::new(file.reopen().unwrap()));
        let logged = finish(&program, Execution::new(program.clone(), &deterministic(2, true, seed), recording).unwrap());
        let replay = Log::open(file.path()).unwrap().replay(&program, None).unwrap();
        prop_assert_eq!(replay.finding.map(|finding| finding.report), None, "{}", source);
        prop_assert_eq!(logged, run(&program, &deterministic(1, false, seed)), "{}", source);
    }
}
