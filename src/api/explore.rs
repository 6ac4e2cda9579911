//! Looks for a failure in every reachable state.

use super::{Error, ErrorKind, Finding, Options, Program, Selection};
use crate::io::log::Header;
use crate::reference::Obstacle;
use crate::run::Limits;
use crate::source::Diagnostic;
use crate::sync::Signal;
use crate::verify::Subject;
use crate::verify::explore::{Limit, Refusal, Scope, explore};
use std::time::Instant;

/// The settings of [`Program::explore`]. Start from [`ExploreOptions::default`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ExploreOptions {
    /// Whether a terminal state is a failure.
    pub deadlock: bool,
    /// Stop rather than visit more states than this.
    pub max_states: Option<u64>,
    /// Stop when the states take more bytes than this. The default is 4 GiB.
    pub max_memory: u64,
    /// Whether to list the terminal states.
    pub lists_terminals: bool,
    /// Whether to draw the graph.
    pub draws: bool,
    /// The predicates that are listed and drawn. The default is [`Program::select_all`].
    pub shown: Option<Selection>,
}

impl ExploreOptions {
    /// The most states of which a graph is drawn.
    pub const MAX_DRAWN: u64 = 2000;
}

impl Default for ExploreOptions {
    fn default() -> Self {
        Self {
            deadlock: false,
            max_states: None,
            max_memory: 4 << 30,
            lists_terminals: false,
            draws: false,
            shown: None,
        }
    }
}

/// What a search has seen. After a failure or a limit, the counts are of that part.
#[derive(Default)]
#[non_exhaustive]
pub struct Exploration {
    /// The distinct multisets of facts, in flight or not, up to fresh names.
    pub states: u64,
    /// For each state, the distinct rule instances that it enables.
    pub transitions: u64,
    /// The states in which a run can end.
    pub terminal: u64,
    /// For an agent: how many different stores those have in which no single-use ask waits.
    pub successes: Option<u64>,
    /// About how many bytes the states took.
    pub memory: u64,
    /// A shortest run that fails.
    pub finding: Option<Finding>,
    /// If the search found no failure but is incomplete, the reason in words.
    pub limit: Option<String>,
    /// A line for each fact of each terminal state, if they were asked for. Otherwise, for an agent, its successes.
    pub terminal_states: Vec<Vec<String>>,
    /// In Graphviz's language, if it was asked for, is small enough, and no limit was reached.
    pub graph: Option<String>,
}

const TIMEOUT: &str = "the timeout passed";

impl Program {
    /// Visits every state that some run can reach. Of `options`, it uses the threads, the arguments,
    /// the timeout, and the seed for constants.
    #[doc(hidden)]
    pub fn explore(
        &self,
        options: &Options,
        settings: &ExploreOptions,
    ) -> Result<Exploration, Error> {
        self.stepwise().search(options, settings)
    }

    fn search(&self, options: &Options, settings: &ExploreOptions) -> Result<Exploration, Error> {
        let environment = options.environment(self)?;
        let deadline = options.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let Ok(bound) = self.bind(&environment, &Signal::default(), &Limits::until(deadline))?
        else {
            return Ok(Exploration { limit: Some(TIMEOUT.to_owned()), ..Exploration::default() });
        };
        let scope = Scope {
            threads: options.busy_workers()?,
            max_states: settings.max_states,
            max_bytes: settings.max_memory,
            timeout: deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())),
            shown: settings.shown.as_ref().unwrap_or(&self.select_all()).resolve(&bound),
            lists_terminals: settings.lists_terminals,
            most_drawn: settings.draws.then_some(ExploreOptions::MAX_DRAWN),
        };
        let subject =
            Subject { program: &bound, environment: &environment, must_go_on: settings.deadlock };
        let found = explore(subject, &scope).map_err(|refusal| match refusal {
            Refusal::NumbersNames(span) => self.unexplorable(
                Diagnostic::error(
                    span,
                    "`node2int` cannot be explored in a program that makes nodes",
                )
                .note("states that differ only in their fresh names are one state"),
            ),
            Refusal::Senses(span) => self.unexplorable(Diagnostic::error(span, "this depends on the scheduler, so it cannot be explored").help("`stress` can test a program that senses it, reads thread facts or stops itself")),
            Refusal::System(error) => Error::system(error),
        })?;
        let finding = found.witness.map(|witness| {
            let (finding, _) = witness.examine(subject).ok_or_else(|| {
                Error::system("engine fault: the failure that the search found does not replay")
            })?;
            let header = Header {
                must_go_on: settings.deadlock,
                ..Header::new(&bound, &self.constants, &environment)
            };
            Ok(Finding::new(finding, Some((header, witness))))
        });
        Ok(Exploration {
            states: found.states,
            transitions: found.transitions,
            terminal: found.terminal,
            successes: self.core.agents.as_ref().map(|_| found.successes),
            memory: found.bytes,
            finding: finding.transpose()?,
            limit: found.limit.map(|limit| self.describe(limit)).transpose()?,
            terminal_states: found.terminals,
            graph: found.graph,
        })
    }

    fn unexplorable(&self, error: Diagnostic) -> Error {
        Error::new(ErrorKind::Input, error.render(&self.core.sources))
    }

    fn describe(&self, limit: Limit) -> Result<String, Error> {
        Ok(match limit {
            Limit::States => "the limit on states was reached".to_owned(),
            Limit::Memory => "the limit on memory was reached".to_owned(),
            Limit::Mail => "the facts in flight can arrive in too many ways".to_owned(),
            Limit::Uncertain(rule) => format!("whether the property `{}` holds depends on chance, or on the order of an aggregate", self.core.rules[rule].name),
            Limit::OrderOfNames => "the program can tell the order of fresh names, and only that of their making was tried".to_owned(),
            Limit::OrderOfLoop(rule) => format!("a loop of `{}` draws at random, and its matches were tried in only one order", self.core.rules[rule].name),
            Limit::Rule(Obstacle::Interrupted) => TIMEOUT.to_owned(),
            Limit::Rule(Obstacle::TooManyOutcomes(rule)) => {
                format!("one firing of `{}` has too many outcomes", self.core.rules[rule].name)
            }
            Limit::Rule(Obstacle::Float(rule)) => {
                let error = Diagnostic::error(
                    self.core.rules[rule].span,
                    "`uniform()` cannot be explored, since it has too many values",
                );
                return Err(
                    self.unexplorable(error.help("`random(N)` has N, and the search tries each"))
                );
            }
        })
    }
}
