//! Generated agents. `explore` must find just the endings that a plain interpreter does, and each run must end in one.

mod semantics;
mod syntax;

use crate::{config, options};
use proptest::collection::vec;
use proptest::prelude::*;
use seethe::internal::{Engine, ExploreOptions, StressOptions};
use seethe::{ErrorKind, Format, Program, Runtime};
use std::collections::BTreeSet;

/// Sorted, with all variables alike.
fn blurred(lines: impl Iterator<Item = String>) -> Vec<String> {
    let blur = |line: String| {
        let mut pieces = line.split('_');
        let first = pieces.next().into_iter();
        Vec::from_iter(first.chain(pieces.map(|rest| rest.trim_start_matches(char::is_numeric))))
            .join("_")
    };
    let mut lines: Vec<String> = lines.map(blur).collect();
    lines.sort();
    lines
}

/// The lines of a store that is shown on one.
fn lines_of(portrait: &[String]) -> Vec<String> {
    let mut depth = 0;
    let is_between = |character: char| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    };
    blurred(
        portrait[0]
            .split(is_between)
            .map(|line| line.trim().to_owned())
            .filter(|line| line != "true"),
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4 * config().cases, max_global_rejects: u32::MAX, ..config() })]

    #[test]
    fn agents_end_as_a_plain_interpreter_has_it(choices in vec(any::<u8>(), 40..250), seed: u64) {
        let agent = syntax::Author::write(&choices);
        let Some(expected) = semantics::endings(&agent).filter(|endings| !endings.stores.is_empty()) else {
            return Err(TestCaseError::reject("it always fails, or is too large"));
        };
        let source = format!("{agent}.");
        let program = Program::from_source("generated.lcc", &source, &[]).unwrap_or_else(|error| panic!("{error}\n{source}"));
        let stores = |only_successes: bool| -> BTreeSet<Vec<String>> {
            let chosen = expected.stores.iter().filter(|(_, is_success)| *is_success || !only_successes);
            chosen.map(|(lines, _)| lines.clone()).collect()
        };

        for lists_terminals in [true, false] {
            let mut settings = ExploreOptions::default();
            (settings.lists_terminals, settings.max_states) = (lists_terminals, Some(3000));
            let found = program.explore(&options(Engine::Native, 2, false), &settings).unwrap();
            prop_assume!(found.limit.is_none());
            let listed: BTreeSet<Vec<String>> = found.terminal_states.iter().map(|state| lines_of(state)).collect();
            prop_assert_eq!((listed, found.finding.is_some()), (stores(!lists_terminals), expected.can_fail), "{}", source);
        }

        for options in [options(Engine::Reference, 1, false), options(Engine::Native, 1, false), options(Engine::Native, 3, true)] {
            let (mut runtime, mut store) = (Runtime::new(&program, &options).unwrap(), Vec::new());
            if let Err(error) = runtime.run() {
                prop_assert!(expected.can_fail && error.kind() == ErrorKind::Rule, "{}\n{}", error, source);
                continue;
            }
            runtime.write(&mut store, Format::Facts, &[]).unwrap();
            let lines = blurred(String::from_utf8(store).unwrap().lines().map(str::to_owned));
            prop_assert!(stores(false).contains(&lines), "{}\nended with {:?}", source, lines);
        }

        if !expected.can_fail && seed.is_multiple_of(4) {
            let (mut options, mut settings) = (options(Engine::Native, 3, false), StressOptions::default());
            (options.seed, settings.runs) = (seed, 3);
            let stress = program.stress(&options, &settings).unwrap();
            prop_assert_eq!(stress.finding.map(|finding| finding.report), None, "{}", source);
            for (_, state) in stress.final_states {
                prop_assert!(stores(false).contains(&lines_of(&state)), "{}\nended with {:?}", source, state);
            }
        }
    }
}
