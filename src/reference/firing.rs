//! Applies one firing.

use super::facts::{Fact, Stored};
use super::matching::{Match, with_bindings};
use super::{Machine, ending};
use crate::ir::{Body, Emit, Ending, Expr, Failure, ForEach, RuleId, Statement, Usage};
use crate::value::{NodeId, Value};
use std::ops::ControlFlow;

type Bindings = Vec<Option<Value>>;

/// What a firing has produced so far. None of it is visible until the firing is over.
#[derive(Default)]
pub(super) struct Products {
    /// With the place of the fact that each replaces, if it keeps that place.
    local: Vec<(Fact, Option<u64>)>,
    remote: Vec<Fact>,
    matched: Vec<Stored>,
}

impl<'p> Machine<'p> {
    pub(super) fn fire(&mut self, id: RuleId, found: Match) -> Result<(), Ending> {
        let rule = &self.program.rules[id];
        if rule.body.only_reads() {
            self.facts.note_fired(id, found.identity(&rule.body));
        }
        let Match { mut bindings, facts: matched, .. } = found;
        let kept = self.take_out(&rule.body, &matched);
        let mut products = Products { matched, ..Products::default() };
        let done = self.run(&rule.head, &mut bindings, &mut products);
        done.map_err(|failure| ending(failure, id, Ending::Torn(id)))?;

        kept.into_iter().for_each(|(stored, _)| self.facts.restore(stored));
        // A local rule changes only the node whose turn it is.
        if rule.home.is_none() {
            let changed = products
                .local
                .iter()
                .map(|(fact, _)| fact.node())
                .chain(std::mem::take(&mut self.thinned).into_iter().map(Some));
            changed.flatten().for_each(|node| _ = self.wake(node));
        }
        self.thinned.clear();
        for (fact, place) in products.local {
            match place {
                Some(place) => self.facts.insert_at(place, fact),
                None => self.facts.insert(self.program, fact),
            }
        }
        for fact in products.remote {
            self.wake(fact.fields[0].as_node()).push(fact);
        }
        Ok(())
    }

    /// Removes the linear facts of a match, and returns those that are to come back.
    fn take_out(&mut self, body: &Body, matched: &[Stored]) -> Vec<(Stored, Usage)> {
        let mut kept = Vec::new();
        for (atom, stored) in body.atoms.iter().zip(matched) {
            if self.program.predicates[atom.predicate].linear {
                self.facts.remove(stored);
                self.thinned.extend(stored.fact.node().filter(|_| atom.usage == Usage::Consumed));
                kept.extend((atom.usage != Usage::Consumed).then(|| (stored.clone(), atom.usage)));
            }
        }
        kept
    }

    fn value(&mut self, expr: &'p Expr, bindings: &mut Bindings) -> Result<Value, Failure> {
        self.evaluator.evaluate(expr, bindings).map_err(|failure| with_bindings(failure, bindings))
    }

    fn run(
        &mut self,
        head: &'p [Statement],
        bindings: &mut Bindings,
        products: &mut Products,
    ) -> Result<(), Failure> {
        for statement in head {
            match statement {
                Statement::Let(variable, value) => {
                    bindings[variable.0] = Some(self.value(value, bindings)?)
                }
                Statement::If { test, then, otherwise } => {
                    let branch =
                        if self.value(test, bindings)?.is_true() { then } else { otherwise };
                    self.run(branch, bindings, products)?;
                }
                Statement::Fresh(variable) => {
                    bindings[variable.0] = Some(Value::Node(NodeId(self.next_fresh)));
                    self.next_fresh += 1;
                }
                Statement::Emit(emit) => self.emit(emit, bindings, products)?,
                Statement::ForEach(each) => self.for_each(each, bindings, products)?,
            }
        }
        Ok(())
    }

    fn emit(
        &mut self,
        emit: &'p Emit,
        bindings: &mut Bindings,
        products: &mut Products,
    ) -> Result<(), Failure> {
        let fields = emit.arguments.iter().map(|argument| self.value(argument, bindings));
        let fact = Fact { predicate: emit.predicate, fields: fields.collect::<Result<_, _>>()? };
        if emit.is_immediate {
            let replaced = emit.replaces.filter(|replaced| replaced.keeps_place);
            products
                .local
                .push((fact, replaced.map(|replaced| products.matched[replaced.atom].place)));
        } else {
            products.remote.push(fact);
        }
        Ok(())
    }

    pub(super) fn for_each(
        &mut self,
        each: &'p ForEach,
        bindings: &mut Bindings,
        products: &mut Products,
    ) -> Result<(), Failure> {
        let starts =
            each.accumulators.iter().map(|accumulator| self.value(&accumulator.start, bindings));
        let mut totals: Vec<Value> = starts.collect::<Result<_, _>>()?;
        let mut returned = Vec::new();
        let start = Match::new(&each.body, bindings.clone());
        let _ = self.search(&each.body, start, &mut |machine, mut found| {
            let kept = machine.take_out(&each.body, &found.facts);
            machine.run(&each.head, &mut found.bindings, products)?;
            for (accumulator, total) in each.accumulators.iter().zip(&mut totals) {
                found.bindings[accumulator.variable.0] = Some(total.clone());
                *total = machine.value(&accumulator.step, &mut found.bindings)?;
            }
            // A `$` fact can serve the next match. One that is given back has been used.
            for (stored, usage) in kept {
                if usage == Usage::Read {
                    machine.facts.restore(stored);
                } else {
                    returned.push(stored);
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        returned.into_iter().for_each(|stored| self.facts.restore(stored));
        for (accumulator, total) in each.accumulators.iter().zip(totals) {
            bindings[accumulator.variable.0] = Some(total);
        }
        Ok(())
    }
}
