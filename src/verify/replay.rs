//! Steps `reference` through the events of a run, and checks each against the language.

use super::Subject;
use super::flights::Flights;
use super::monitor::{self, Monitor};
use crate::io::log::{Closing, Digest, digests};
use crate::ir::{Event, Fact, Firing, Note, Predicate, Role, Rule, RuleId};
use crate::reference::{Facts, Match, Query, Stepper};
use crate::run::{Bound, Failure};
use crate::sync::Signal;
use crate::value::{Fault, NodeId};
use rustc_hash::FxHashSet;

/// What is wrong with a run.
#[derive(Clone, Debug)]
pub enum Breach {
    Property(Vec<Failure>),
    Error(Failure),
    /// An error that came of random numbers or answers which were not noted, as the run showed it.
    ReportedError(String),
    Deadlock,
    /// The engine did what the language does not allow.
    Illegal(String),
}

impl From<Failure> for Breach {
    fn from(failure: Failure) -> Self {
        match failure.fault {
            Fault::Illegal(what) => Self::Illegal(what.into()),
            _ => Self::Error(failure),
        }
    }
}

pub struct Replayer<'p> {
    program: &'p Bound,
    must_go_on: bool,
    stepper: Stepper<'p>,
    pub flights: Flights,
    monitor: Monitor<'p>,
    /// The fresh names so far.
    names: FxHashSet<NodeId>,
    /// The axioms that are rules, and have not run yet.
    starts: Vec<RuleId>,
    breakdown: Option<Firing>,
}

fn illegal<T>(what: impl Into<String>) -> Result<T, Breach> {
    Err(Breach::Illegal(what.into()))
}

/// The node of a local firing.
pub fn home(program: &Bound, firing: &Firing) -> Option<NodeId> {
    program.rules[firing.rule].home.and(firing.matched()?.facts.first()?.fact.node())
}

impl<'p> Replayer<'p> {
    pub fn new(subject: Subject<'p>, signal: &'p Signal) -> Self {
        let Subject { program, environment, must_go_on } = subject;
        let mut stepper = Stepper::new(program, environment, signal, Facts::indexed());
        program.axiom_facts().for_each(|fact| stepper.facts.insert(program, fact));
        Self {
            program,
            must_go_on,
            stepper,
            flights: Flights::default(),
            monitor: Monitor::new(subject, signal),
            names: FxHashSet::default(),
            starts: program.rules_where(|rule| rule.role == Role::Start),
            breakdown: None,
        }
    }

    /// All the facts, in flight or not.
    pub fn facts(&self) -> Vec<Fact> {
        self.program
            .predicate_ids()
            .flat_map(|id| self.stepper.facts.all(id))
            .chain(self.flights.all())
            .cloned()
            .collect()
    }

    pub fn is_broken_down(&self) -> bool {
        self.breakdown.is_some()
    }

    pub fn step(&mut self, event: &Event) -> Result<(), Breach> {
        self.try_step(event)?.map_err(Breach::Illegal)
    }

    /// If the event cannot even begin, nothing changes, and the inner error says why.
    pub fn try_step(&mut self, event: &Event) -> Result<Result<(), String>, Breach> {
        match event {
            _ if self.is_broken_down() => {}
            Event::Breakdown(firing) => self.breakdown = Some(firing.clone()),
            Event::Delivery { parcel, fact } => match self.flights.deliver(*parcel, fact) {
                Ok(()) => self.stepper.facts.insert(self.program, fact.clone()),
                Err(why) => {
                    return Ok(Err(format!(
                        "`{}` arrives, but {why}",
                        self.program.show_fact(fact)
                    )));
                }
            },
            Event::Firing(firing) => match self.admit(firing) {
                Ok(found) => self.fire(firing, found)?,
                Err(Breach::Illegal(why)) => return Ok(Err(why)),
                Err(breach) => return Err(breach),
            },
        }
        Ok(Ok(()))
    }

    /// Checks the invariants on the state so far, unless its axioms are still being placed.
    pub fn check_invariants(&mut self) -> Result<(), Breach> {
        if self.starts.is_empty() && !self.is_broken_down() { self.monitor.check() } else { Ok(()) }
    }

    /// The match of a firing, if the rule may fire on it now.
    fn admit(&mut self, firing: &Firing) -> Result<Match, Breach> {
        let (id, program) = (firing.rule, self.program);
        let (rule, node) = (&program.rules[id], home(program, firing));
        if let Some(fact) = self.flights.straggler() {
            return illegal(format!(
                "`{}` has not arrived with the facts that were sent with it",
                program.show_fact(fact)
            ));
        }
        if rule.role.is_property()
            || (rule.role != Role::Setup && self.starts.first().is_some_and(|start| *start != id))
        {
            return illegal("it is out of turn");
        }
        let Some(found) = self.find(firing)? else { return illegal(self.why_unmatched(firing)) };
        if rule.role == Role::Quiet {
            self.check_quiet(|other, rule| rule.role != Role::Quiet || other < id)?;
        } else if node.is_some() {
            for earlier in (0..id.0).map(RuleId).filter(|earlier| {
                program.rules[*earlier].home.is_some() && program.outranks(*earlier, id)
            }) {
                self.check_disabled(earlier, node)?;
            }
        }
        if !rule.body.is_chancy(&program.functions)
            && matches!(self.stepper.better_match(id, node, &found), Ok(Some(_)))
        {
            return illegal("its selector prefers another match");
        }
        Ok(found)
    }

    fn find(&mut self, firing: &Firing) -> Result<Option<Match>, Breach> {
        let Some(matched) = firing.matched() else { return Ok(None) };
        let query =
            Query { wanted: Some(matched), ..Query::all(&self.program.rules[firing.rule].body) };
        let found = self.stepper.first_match(firing.rule, home(self.program, firing), query);
        found.or_else(|failure| illegal(format!("its body raises an error: {}", failure.fault)))
    }

    fn why_unmatched(&self, firing: &Firing) -> String {
        let mut facts = firing.matched().into_iter().flat_map(|matched| &matched.facts);
        match facts.find(|used| self.stepper.facts.copy_from(&used.fact, used.serial, 0).is_none())
        {
            Some(used) => format!("`{}` is not there", self.program.show_fact(&used.fact)),
            None if self.program.rules[firing.rule].has_history() => {
                "its body does not match, or it has fired on that match before".to_owned()
            }
            None => "its body does not match".to_owned(),
        }
    }

    /// A rule that depends on chance may have been passed over by chance.
    fn check_disabled(&mut self, id: RuleId, node: Option<NodeId>) -> Result<(), Breach> {
        let Rule { name, body, .. } = &self.program.rules[id];
        if body.is_chancy(&self.program.functions) {
            return Ok(());
        }
        match self.stepper.first_match(id, node, Query::all(body)) {
            Ok(None) => Ok(()),
            Ok(Some(found)) => {
                let bindings = self.program.show_bindings(&self.program.rules[id], &found.bound());
                illegal(format!(
                    "rule `{name}` can still fire{}",
                    bindings.map(|bindings| format!(", with {bindings}")).unwrap_or_default()
                ))
            }
            Err(failure) => {
                illegal(format!("rule `{name}` should have raised an error: {}", failure.fault))
            }
        }
    }

    /// Checks that nothing is in flight, and that none of some rules can fire.
    fn check_quiet(&mut self, is_meant: impl Fn(RuleId, &Rule) -> bool) -> Result<(), Breach> {
        if let Some(fact) = self.flights.all().next() {
            return illegal(format!("`{}` is still in flight", self.program.show_fact(fact)));
        }
        for id in self.program.rules_where(|rule| !rule.role.is_property()) {
            if is_meant(id, &self.program.rules[id]) {
                self.stepper
                    .places(id)
                    .into_iter()
                    .try_for_each(|node| self.check_disabled(id, node))?;
            }
        }
        Ok(())
    }

    fn fire(&mut self, firing: &Firing, found: Match) -> Result<(), Breach> {
        for note in &firing.notes {
            if let Note::Fresh(name) = note
                && (name.0 < self.program.nodes.first_fresh() || !self.names.insert(*name))
            {
                return illegal("a name that it makes is not fresh");
            }
        }
        let (effects, result) = self.stepper.follow(firing, found, false);
        result.or_else(|failure| match failure.fault {
            Fault::Illegal(_) => Err(failure.into()),
            fault => illegal(format!("it should have raised an error: {fault}")),
        })?;
        self.starts.retain(|start| *start != firing.rule);
        self.monitor.observe(&effects);
        effects
            .sent
            .into_iter()
            .for_each(|fact| self.flights.send(firing.parcel, home(self.program, firing), fact));
        self.check_invariants()
    }

    pub fn finish(&mut self, closing: &Closing) -> Result<(), Breach> {
        match closing {
            Closing::Abandoned => Ok(()),
            Closing::Failed(error) => self.repeat_error(error),
            _ if self.is_broken_down() => illegal("the run went on after a firing had failed"),
            Closing::Stopped(state) => self.compare(state.as_deref()),
            Closing::Quiescent(state) => {
                self.check_quiet(|_, _| true)?;
                self.compare(state.as_deref())?;
                self.check_finals()?;
                if self.must_go_on { Err(Breach::Deadlock) } else { Ok(()) }
            }
        }
    }

    fn check_finals(&mut self) -> Result<(), Breach> {
        monitor::check(&mut self.stepper, self.program.rules_where(|rule| rule.role == Role::Final))
    }

    fn compare(&self, state: Option<&[Digest]>) -> Result<(), Breach> {
        let Some(state) = state else { return Ok(()) };
        let expected = digests(self.program, &self.stepper.facts);
        let mut predicates = self.program.predicates.iter().zip(expected.iter().zip(state));
        // Some of the facts of instances may have been freed, and which of them can be depends on the release.
        let is_kept = |predicate: &Predicate| predicate.anchors().is_empty() && !predicate.is_root;
        match predicates
            .find(|(predicate, (expected, found))| is_kept(predicate) && expected != found)
        {
            Some((predicate, (expected, found))) if expected.count == found.count => illegal(
                format!("the facts of `{}` are not those that its firings leave", predicate.name),
            ),
            Some((predicate, (expected, found))) => illegal(format!(
                "it has {} facts of `{}`, and its firings leave {}",
                found.count, predicate.name, expected.count
            )),
            None => Ok(()),
        }
    }

    /// Raises the error that the run ended with. Without a breakdown, that was in a property.
    fn repeat_error(&mut self, error: &str) -> Result<(), Breach> {
        let Some(mut firing) = self.breakdown.take() else {
            self.check_finals()?;
            return illegal("no rule raises the error that it reports");
        };
        // The answer that a failing function would have given is not in the log.
        if self.program.asks() {
            return Err(Breach::ReportedError(error.to_owned()));
        }
        let (id, rule) = (firing.rule, &self.program.rules[firing.rule]);
        // The notes of a loop that ran in pieces are out of order, so there is a second try without them.
        for length in [firing.notes.len(), 1] {
            firing.notes.truncate(length);
            let Ok(Some(found)) = self.find(&firing) else { break };
            let facts = self.stepper.facts.clone();
            let (_, result) = self.stepper.follow(&firing, found, true);
            self.stepper.facts = facts;
            if let Err(error @ Breach::Error(_)) = result.map_err(Breach::from) {
                return Err(error);
            }
        }
        if rule.bodies().any(|body| body.is_chancy(&self.program.functions)) {
            return Err(Breach::ReportedError(error.to_owned()));
        }
        self.stepper
            .places(id)
            .into_iter()
            .try_for_each(|node| self.stepper.try_every_match(id, node))?;
        illegal(format!("rule `{}` does not raise the error that it reports", rule.name))
    }
}
