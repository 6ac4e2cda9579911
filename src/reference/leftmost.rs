//! The schedule of a traced ordered program: saturate, and then take a step at the leftmost place that has one.

use super::{Facts, Match, Query, Stepper};
use crate::ir::{Fact, FreshNames, RuleId, Sequence, StepRule};
use crate::run::{Bound, Ending, Environment, Failure, Tally};
use crate::sync::Signal;
use crate::value::Fault;
use std::ops::ControlFlow;

struct Tracer<'p> {
    program: &'p Bound,
    sequence: &'p Sequence,
    signal: &'p Signal,
    stepper: Stepper<'p>,
    tally: Tally,
}

/// Writes a line for each state, for at most `max_steps` steps.
pub fn trace(
    program: &Bound,
    environment: &Environment,
    signal: &Signal,
    max_steps: Option<u64>,
) -> (Ending, Tally, Facts) {
    let sequence = program.sequence.as_ref().expect("the program is ordered");
    let mut stepper = Stepper::new(program, environment, signal, Facts::default());
    program.axiom_facts().for_each(|fact| stepper.facts.insert(program, fact));
    let tally = Tally { rule_firings: vec![0; program.rules.len()], ..Tally::default() };
    let mut tracer = Tracer { program, sequence, signal, stepper, tally };
    let ending = match tracer.run(max_steps, |line| environment.host.write(line)) {
        Ok(ending) => ending,
        Err(Failure { fault: Fault::Interrupted, rule: Some(rule), .. }) => Ending::Torn(rule),
        Err(failure) => Ending::Failed(failure),
    };
    (ending, tracer.tally, tracer.stepper.facts)
}

impl Tracer<'_> {
    fn run(&mut self, max_steps: Option<u64>, write: impl Fn(&str)) -> Result<Ending, Failure> {
        let (mut names, mut steps) = (FreshNames::default(), 0);
        while self.saturate()? {
            let facts: Vec<Fact> = self
                .program
                .predicate_ids()
                .flat_map(|id| self.stepper.facts.all(id))
                .cloned()
                .collect();
            write(&format!("-- {}", self.sequence.show_state(self.program, &facts, &mut names)));
            let Some((rule, found)) = self.leftmost(&facts)? else { return Ok(Ending::Quiescent) };
            if max_steps == Some(steps) {
                return Ok(Ending::OutOfSteps);
            }
            self.fire(rule, found)?;
            steps += 1;
        }
        Ok(Ending::Stopped)
    }

    fn fire(&mut self, rule: RuleId, found: Match) -> Result<(), Failure> {
        let is_counted = u64::from(self.program.rules[rule].role.is_counted());
        self.tally.firings += is_counted;
        self.tally.rule_firings[rule.0] += is_counted;
        self.stepper.fire(rule, found).1
    }

    /// Fires the rules that take no steps, each only when no earlier one can. Returns false if the run is to stop.
    fn saturate(&mut self) -> Result<bool, Failure> {
        let is_step = |rule: &RuleId| self.sequence.steps.iter().any(|step| step.rule == *rule);
        let rules: Vec<RuleId> =
            (0..self.program.rules.len()).map(RuleId).filter(|rule| !is_step(rule)).collect();
        let mut position = 0;
        while let (Some(&rule), false) = (rules.get(position), self.signal.is_stopping()) {
            let matches = self.stepper.select(rule, None)?;
            position = if matches.is_empty() { position + 1 } else { 0 };
            matches.into_iter().try_for_each(|found| self.fire(rule, found))?;
        }
        Ok(!self.signal.is_stopping())
    }

    fn leftmost(&mut self, facts: &[Fact]) -> Result<Option<(RuleId, Match)>, Failure> {
        let cells = self.sequence.cells(facts.iter());
        let tags: Vec<i64> = cells.iter().map(|cell| cell.fields[Sequence::ATOM].tag()).collect();
        for place in 0..cells.len().max(1) {
            let may_apply = |step: &&StepRule| {
                tags[place..].starts_with(&step.tags) && (place == 0 || step.gap.is_some())
            };
            for step in self.sequence.steps.iter().filter(may_apply) {
                let (rule, mut first) = (&self.program.rules[step.rule], None);
                let mut bindings = vec![None; rule.variables.len()];
                if let Some(gap) = step.gap {
                    bindings[gap.0] = Some(cells[place].fields[Sequence::BEFORE].clone());
                }
                let searched =
                    self.stepper.search(Query::all(&rule.body), bindings, &mut |_, found| {
                        first = Some(found);
                        Ok(ControlFlow::Break(()))
                    });
                searched.map_err(|failure| Failure { rule: Some(step.rule), ..failure })?;
                if let Some(found) = first {
                    return Ok(Some((step.rule, found)));
                }
            }
        }
        Ok(None)
    }
}
