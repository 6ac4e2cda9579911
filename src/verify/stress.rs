//! Many perturbed runs on real threads, each verified by replay.

use super::portrait::anonymous_portrait;
use super::shrink::shrink;
use super::{Finding, Subject, Witness};
use crate::engine::{Engine, Perturbation, Settings, Tuning, Unassembled};
use crate::io::Reachable;
use crate::io::log::Closing;
use crate::ir::{Event, PredicateId, Program};
use crate::run::{Bound, Ending, Environment, Failure, Limits, State, supervise};
use crate::sync::{Mutex, Signal};
use crate::value::Random;
use rustc_hash::FxHashMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Without a limit from the user, a run is stopped after so many firings. Once one has been, the
/// program probably never ends, and many short runs find more than a few long ones.
const LONGEST_RUN: u64 = 250_000;
const LONGEST_ENDLESS_RUN: u64 = 2_000;
/// A rule that takes a random match looks at them all, which a large program cannot afford.
const SHUFFLING_PATIENCE: Duration = Duration::from_secs(1);

pub struct Trial<'a> {
    pub program: &'a Program,
    /// Its seed gives those of the runs.
    pub environment: Environment,
    pub runs: u64,
    pub max_steps: Option<u64>,
    /// For each run.
    pub timeout: Duration,
    pub must_go_on: bool,
    /// The predicates that tell final states apart.
    pub shown: Vec<PredicateId>,
}

#[derive(Default)]
pub struct Results {
    pub runs: u64,
    /// The runs that a limit stopped.
    pub unfinished: u64,
    pub firings: u64,
    pub conflicts: u64,
    /// The text of each final state, and how often it came.
    pub states: FxHashMap<Vec<String>, u64>,
    pub failure: Option<Failed>,
}

/// The run that failed, which is the last.
pub struct Failed {
    pub program: Bound,
    pub environment: Environment,
    pub witness: Witness,
    pub finding: Finding,
}

pub enum Hindrance {
    Constant(Failure),
    System(String),
}

impl Trial<'_> {
    pub fn run(&self) -> Result<Results, Hindrance> {
        let (mut results, mut may_shuffle) = (Results::default(), true);
        let mut most_firings = self.max_steps.unwrap_or(LONGEST_RUN);
        while results.runs < self.runs && results.failure.is_none() {
            let mut random = Random::new(self.environment.seed, results.runs);
            let environment = Environment { seed: random.next(), ..self.environment.clone() };
            let perturbation = Perturbation::new(&mut random, may_shuffle && results.runs > 0);
            let signal = Signal::default();
            let program = supervise(
                &signal,
                &Limits::until(Instant::now().checked_add(self.timeout)),
                || self.program.bind(&environment, &signal),
            );
            let program = program
                .map_err(|error| Hindrance::System(error.to_string()))?
                .0
                .map_err(Hindrance::Constant)?;
            let subject = Subject {
                program: &program,
                environment: &environment,
                must_go_on: self.must_go_on,
            };
            let (engine, mut witness, has_halted) =
                self.one_run(subject, perturbation, most_firings).map_err(Hindrance::System)?;
            let tally = engine.tally();
            if let Some((finding, length)) = witness.examine(subject) {
                witness.cut(length);
                let witness = shrink(subject, witness, &finding.breach);
                let finding = witness.examine(subject).map_or(finding, |(finding, _)| finding);
                results.failure = Some(Failed { program, environment, witness, finding });
            } else if has_halted || matches!(witness.closing, Closing::Quiescent(_)) {
                *results.states.entry(self.final_state(&engine)).or_default() += 1;
            } else if tally.firings >= most_firings {
                results.unfinished += 1;
                most_firings = self.max_steps.unwrap_or(LONGEST_ENDLESS_RUN);
            } else if perturbation.shuffles() {
                may_shuffle = false;
                continue;
            } else {
                results.unfinished += 1;
            }
            results.runs += 1;
            results.firings += tally.firings;
            results.conflicts += tally.conflicts;
        }
        Ok(results)
    }

    /// The limit on firings is kept only roughly, since an exact one would change the plans.
    fn one_run(
        &self,
        subject: Subject,
        perturbation: Perturbation,
        most_firings: u64,
    ) -> Result<(Engine, Witness, bool), String> {
        let Subject { program, environment, .. } = subject;
        let (signal, events) = (Arc::new(Signal::default()), Arc::new(Mutex::new(Vec::new())));
        let is_counted: Vec<bool> =
            program.rules.iter().map(|rule| rule.role.is_counted()).collect();
        let (heard, mut firings) = (Arc::clone(&events), 0);
        let listener = move |events: Vec<Event>| {
            firings += events
                .iter()
                .filter(|event| matches!(event, Event::Firing(firing) if is_counted[firing.rule.0]))
                .count() as u64;
            heard.lock().extend(events);
            if firings > most_firings { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let settings = Settings {
            threads: environment.threads,
            seed: environment.seed,
            seen_threads: environment.threads,
            tuning: Tuning::RESTLESS,
            perturbation: Some(perturbation),
            ..Settings::default()
        };
        let mut engine = Engine::new(
            &mut program.clone(),
            settings,
            &environment.host,
            (&signal, &Limits::default()),
            Some(Box::new(listener)),
        )
        .map_err(|error| match error {
            Unassembled::Misfit => unreachable!("nothing is resumed"),
            Unassembled::Failed(reason) => reason,
            Unassembled::Stopped(_) => unreachable!("there is no limit"),
        })?;
        let patience = if perturbation.shuffles() {
            self.timeout.min(SHUFFLING_PATIENCE)
        } else {
            self.timeout
        };
        let (ending, _) =
            supervise(&signal, &Limits::until(Instant::now().checked_add(patience)), || {
                engine.run()
            })
            .map_err(|error| error.to_string())?;
        let witness = Witness {
            events: std::mem::take(&mut *events.lock()),
            closing: Closing::new(program, &ending, &engine),
        };
        Ok((engine, witness, matches!(ending, Ending::Halted)))
    }

    fn final_state(&self, engine: &Engine) -> Vec<String> {
        let (program, state) = (self.program, Reachable::new(self.program, engine));
        let facts = |&predicate: &PredicateId| state.facts_of(program, predicate);
        anonymous_portrait(program, self.shown.iter().flat_map(facts))
    }
}
