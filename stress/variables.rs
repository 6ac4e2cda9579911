//! Agents that race on logic variables. Each must end with a `done(Rounds)` for every actor, and nothing else.

use crate::{REPLAYED_RUNS, Size, Subject, suite_of};
use seethe::internal::{Execution, Recording, StressOptions};
use seethe::{Format, Options, Outcome, Program};

/// The kinds of actor, of which each list has all.
const KINDS: u64 = 4;
/// About how many firings an actor makes in a round.
const ROUND_FIRINGS: u64 = 6;

struct Agents(&'static str);

fn actors(size: Size) -> u64 {
    size.actors.next_multiple_of(KINDS)
}

fn rounds(size: Size) -> u64 {
    size.rounds.div_ceil(ROUND_FIRINGS)
}

fn ending(size: Size) -> Vec<String> {
    vec![format!("done({})", rounds(size)); actors(size) as usize]
}

impl Agents {
    fn load(&self, size: Size) -> Program {
        let lists = size.width.div_ceil(KINDS).min(actors(size) / KINDS);
        let actor =
            |number| format!("actor({number}, {}, _List{})", rounds(size), number / KINDS % lists);
        let source =
            format!("{}{}.", self.0, Vec::from_iter((0..actors(size)).map(actor)).join(", "));
        Program::from_source("stress.lcc", &source, &[]).unwrap_or_else(|error| panic!("{error}"))
    }
}

impl Subject for Agents {
    fn makes_garbage(&self) -> bool {
        true
    }

    fn run(&self, size: Size, options: &Options) -> (u64, u64) {
        let program = self.load(size);
        let mut execution = Execution::new(program.clone(), options, Recording::default())
            .unwrap_or_else(|error| panic!("{error}"));
        let outcome = execution.run().map_err(|error| error.to_string());
        assert_eq!(outcome, Ok(Outcome::Quiescent), "{size:?} and {options:?}");
        let mut store = Vec::new();
        execution.write(&mut store, Format::Facts, &program.select_all().with_private()).unwrap();
        let store = String::from_utf8(store).unwrap();
        assert_eq!(Vec::from_iter(store.lines()), ending(size), "{size:?} and {options:?}");
        (execution.statistics().firings, execution.statistics().conflicts)
    }

    fn replay(&self, size: Size, options: &Options) {
        let mut settings = StressOptions::default();
        settings.runs = REPLAYED_RUNS;
        let stress =
            self.load(size).stress(options, &settings).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(
            (stress.finding.map(|finding| finding.report), stress.final_states),
            (None, vec![(REPLAYED_RUNS, vec![ending(size).join(", ")])]),
            "{size:?} and {options:?}"
        );
    }
}

#[test]
fn racing_unifications_lose_no_binding() {
    suite_of("bindings", &Agents(include_str!("bindings.lcc")));
}

#[test]
fn what_goes_to_sleep_during_a_binding_is_woken() {
    suite_of("sleepers", &Agents(include_str!("sleepers.lcc")));
}
