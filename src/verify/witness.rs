//! Replays a run, and puts what is wrong with it into words.

use super::portrait::portrait;
use super::replay::{Replayer, home};
use super::{Breach, Subject};
use crate::io::log::Closing;
use crate::ir::{Event, Fact, Firing, Origin, PredicateId};
use crate::run::{Bound, Failure};
use crate::source::Diagnostic;
use crate::sync::Signal;
use std::collections::VecDeque;

/// Of a longer schedule, the end is shown.
const LONGEST_SCHEDULE: usize = 1000;
const LONGEST_BEFORE_FAULT: usize = 20;
const MOST_IN_FLIGHT: usize = 100;

/// A whole run.
#[derive(Clone)]
pub struct Witness {
    pub events: Vec<Event>,
    pub closing: Closing,
}

pub struct Finding {
    pub breach: Breach,
    /// The error, as it would be shown to a person.
    pub report: String,
    /// The last firings, each with its number.
    pub schedule: Vec<(u64, String)>,
    /// The facts after them, unless the engine is at fault.
    pub state: Option<Vec<String>>,
}

pub struct Narrator<'p> {
    program: &'p Bound,
    replayer: Replayer<'p>,
    /// The last firings, each with what was on its way to its node.
    recent: VecDeque<(Firing, Vec<Fact>)>,
    pub firings: u64,
    pub deliveries: u64,
}

impl Witness {
    /// What is wrong with the run, if anything, and the number of events up to there.
    pub fn examine(&self, subject: Subject) -> Option<(Finding, usize)> {
        let (signal, mut taken) = (Signal::default(), 0);
        let mut narrator = Narrator::new(subject, &signal);
        let verdict = narrator.start().and_then(|()| {
            self.events.iter().inspect(|_| taken += 1).try_for_each(|event| narrator.step(event))
        });
        verdict.and_then(|()| narrator.finish(&self.closing)).err().map(|finding| (*finding, taken))
    }

    /// Leaves out all after so many events.
    pub fn cut(&mut self, length: usize) {
        if length < self.events.len() {
            self.events.truncate(length);
            self.closing = Closing::Stopped(None);
        }
    }
}

impl<'p> Narrator<'p> {
    pub fn new(subject: Subject<'p>, signal: &'p Signal) -> Self {
        Self {
            program: subject.program,
            replayer: Replayer::new(subject, signal),
            recent: VecDeque::new(),
            firings: 0,
            deliveries: 0,
        }
    }

    pub fn start(&mut self) -> Result<(), Box<Finding>> {
        self.replayer
            .check_invariants()
            .map_err(|breach| self.finding(breach, "the run starts wrongly"))
    }

    pub fn step(&mut self, event: &Event) -> Result<(), Box<Finding>> {
        let program = self.program;
        match event {
            _ if self.replayer.is_broken_down() => {}
            Event::Firing(firing) if program.rules[firing.rule].role.is_counted() => {
                let pending = home(program, firing)
                    .into_iter()
                    .flat_map(|node| self.replayer.flights.bound_for(node));
                self.recent
                    .push_back((firing.clone(), pending.take(MOST_IN_FLIGHT).cloned().collect()));
                self.recent.drain(..self.recent.len().saturating_sub(LONGEST_SCHEDULE));
                self.firings += 1;
            }
            Event::Delivery { .. } => self.deliveries += 1,
            Event::Firing(_) | Event::Breakdown(_) => {}
        }
        self.replayer.step(event).map_err(|breach| {
            let subject = match event {
                Event::Firing(Firing { rule, .. }) if program.rules[*rule].role.is_counted() => {
                    format!(
                        "firing {}, of rule `{}`, is illegal",
                        self.firings, program.rules[*rule].name
                    )
                }
                Event::Firing(Firing { rule, .. }) => {
                    format!("the axiom `{}` is placed wrongly", program.rules[*rule].name)
                }
                _ => format!("a delivery after firing {} is illegal", self.firings),
            };
            self.finding(breach, &subject)
        })
    }

    pub fn finish(&mut self, closing: &Closing) -> Result<(), Box<Finding>> {
        self.replayer.finish(closing).map_err(|breach| self.finding(breach, "the run ends wrongly"))
    }

    /// `illegality` says what the engine has done wrong, if that is the breach.
    fn finding(&self, breach: Breach, illegality: &str) -> Box<Finding> {
        let program = self.program;
        let render = |failure: &Failure| failure.diagnostic(program).render(&program.sources);
        let report = match &breach {
            Breach::Property(violations) => {
                violations.iter().map(render).collect::<Vec<_>>().join("\n\n")
            }
            Breach::Error(failure) => render(failure),
            Breach::ReportedError(error) => error.clone(),
            Breach::Deadlock => {
                Diagnostic::placeless("deadlock: no rule can fire").render(&program.sources)
            }
            Breach::Illegal(why) => {
                let error = Diagnostic::placeless(format!("engine fault: {illegality}: {why}"));
                error.note("this is a bug in Seethe and not in the program; please report it with the log").render(&program.sources)
            }
        };
        let is_ours = matches!(breach, Breach::Illegal(_));
        let line = |(firing, pending): &(Firing, Vec<Fact>)| {
            let line = program.show_firing(firing).unwrap_or_default();
            if pending.is_empty() {
                line
            } else {
                format!(
                    "{line}   // in flight: {}",
                    program.show_facts(pending.iter().map(|fact| (fact, false)).collect())
                )
            }
        };
        let shown =
            self.recent.len().min(if is_ours { LONGEST_BEFORE_FAULT } else { LONGEST_SCHEDULE });
        let schedule = (self.firings + 1 - shown as u64..)
            .zip(self.recent.range(self.recent.len() - shown..).map(line))
            .collect();
        let is_shown = |id: PredicateId| program.predicates[id].origin != Origin::Generated;
        let state = (!is_ours).then(|| {
            portrait(
                program,
                self.replayer.facts().into_iter().filter(|fact| is_shown(fact.predicate)).collect(),
            )
        });
        Box::new(Finding { breach, report, schedule, state })
    }
}
