//! Applies one firing.

use super::facts::Stored;
use super::matching::{Bindings, with_bindings};
use super::notes::Guide;
use super::{Match, Query, Stepper};
use crate::ir::{Body, Emit, Expr, Fact, ForEach, Note, Op, RuleId, Statement, Usage, Used};
use crate::run::Failure;
use crate::value::Value;
use crate::value::solver::Draft;
use rustc_hash::FxHashSet;
use std::ops::ControlFlow;

/// What a firing did.
#[derive(Default)]
pub struct Effects {
    pub consumed: Vec<Used>,
    /// The products that are now among the facts.
    pub placed: Vec<Fact>,
    /// Those that are left for the caller to deliver.
    pub sent: Vec<Fact>,
    /// Those that are to be carried out.
    pub commands: Vec<Fact>,
    pub notes: Vec<Note>,
}

/// A firing so far. None of its products is visible until it is over.
#[derive(Default)]
pub(super) struct Progress<'n> {
    pub effects: Effects,
    pub guide: Guide<'n>,
    /// For each placed fact, the place of the one that it replaces, if it keeps that place.
    places: Vec<Option<u64>>,
    matched: Vec<Stored>,
    pub draft: Draft<Value>,
}

impl Progress<'_> {
    /// Has a fact appear at the end of the firing, as old as the one that was at some place or else as the youngest.
    pub fn place(&mut self, fact: Fact, place: Option<u64>) {
        self.places.push(place);
        self.effects.placed.push(fact);
    }
}

/// A loop so far.
pub(super) struct Looping {
    pub bindings: Bindings,
    totals: Vec<Value>,
    /// A fact that is given back has been used, so it stays out until the end.
    returned: Vec<Stored>,
    /// The matches that it has had, if they are not taken in order and use nothing up.
    pub visited: FxHashSet<Vec<u64>>,
}

impl<'p> Stepper<'p> {
    /// After a failure the facts are no state of the program, and only the notes mean anything.
    pub fn fire(&mut self, id: RuleId, found: Match) -> (Effects, Result<(), Failure>) {
        self.fire_with(id, found, if self.takes_notes { Guide::Noted } else { Guide::Free })
    }

    pub(super) fn fire_with(
        &mut self,
        id: RuleId,
        found: Match,
        guide: Guide,
    ) -> (Effects, Result<(), Failure>) {
        let rule = &self.program.rules[id];
        if rule.body.only_reads() {
            self.facts.note_fired(id, found.identity(&rule.body), found.facts.len());
        }
        let mut progress = Progress { guide, matched: found.facts.clone(), ..Progress::default() };
        let kept = self.take_out(&rule.body, &found, &mut progress);
        let result = self
            .run(&rule.head, &mut { found.bindings }, &mut progress)
            .and_then(|()| progress.guide.finish());
        kept.into_iter().for_each(|(stored, _)| self.facts.restore(stored));
        self.change_variables(&mut progress);
        for (fact, place) in progress.effects.placed.iter().cloned().zip(progress.places) {
            match place {
                Some(place) => self.facts.insert_at(place, fact),
                None => self.facts.insert(self.program, fact),
            }
        }
        (progress.effects, result.map_err(|failure| Failure { rule: Some(id), ..failure }))
    }

    /// Removes the linear facts of a match, and returns those that are to come back.
    fn take_out(
        &mut self,
        body: &Body,
        found: &Match,
        progress: &mut Progress,
    ) -> Vec<(Stored, Usage)> {
        if let Guide::Noted = progress.guide {
            progress.effects.notes.push(Note::Match(self.describe(body, found)));
        }
        let mut kept = Vec::new();
        for (atom, stored) in body.atoms.iter().zip(&found.facts).filter(|(atom, _)| {
            atom.usage != Usage::Read || self.program.predicates[atom.predicate].is_scarce()
        }) {
            self.facts.remove(stored);
            match atom.usage {
                Usage::Consumed => progress.effects.consumed.push(self.used(atom, stored)),
                usage => kept.push((stored.clone(), usage)),
            }
        }
        kept
    }

    fn run(
        &mut self,
        head: &'p [Statement],
        bindings: &mut Bindings,
        progress: &mut Progress,
    ) -> Result<(), Failure> {
        for statement in head {
            match statement {
                Statement::Let(variable, value @ Expr { op: Op::Solve(operation), .. }) => {
                    bindings[variable.0] = Some(self.solve(*operation, value, bindings, progress)?)
                }
                Statement::Let(variable, value) => {
                    bindings[variable.0] = Some(self.value(value, bindings, progress)?)
                }
                Statement::If { test, then, otherwise } => {
                    let branch = if self.value(test, bindings, progress)?.is_true() {
                        then
                    } else {
                        otherwise
                    };
                    self.run(branch, bindings, progress)?;
                }
                Statement::Fresh(variable) => {
                    bindings[variable.0] = Some(Value::Node(self.fresh_name(progress)?))
                }
                Statement::Emit(emit) => self.emit(emit, bindings, progress)?,
                Statement::ForEach(each) => self.for_each(each, bindings, progress)?,
            }
        }
        Ok(())
    }

    fn emit(
        &mut self,
        emit: &'p Emit,
        bindings: &mut Bindings,
        progress: &mut Progress,
    ) -> Result<(), Failure> {
        let fields = emit.arguments.iter().map(|argument| self.value(argument, bindings, progress));
        let fact = Fact { predicate: emit.predicate, fields: fields.collect::<Result<_, _>>()? };
        self.note_product(&fact, progress)?;
        if self.program.predicates[emit.predicate].command().is_some() {
            progress.effects.commands.push(fact);
        } else if emit.is_immediate {
            let replaced = emit.replaces.filter(|replaced| replaced.keeps_place);
            let place = replaced.map(|replaced| progress.matched[replaced.atom].place);
            progress.place(fact, place);
        } else {
            progress.effects.sent.push(fact);
        }
        Ok(())
    }

    pub(super) fn for_each(
        &mut self,
        each: &'p ForEach,
        bindings: &mut Bindings,
        progress: &mut Progress,
    ) -> Result<(), Failure> {
        let starts = each
            .accumulators
            .iter()
            .map(|accumulator| self.value(&accumulator.start, bindings, progress));
        let totals = starts.collect::<Result<_, _>>()?;
        let mut looping = Looping {
            bindings: bindings.clone(),
            totals,
            returned: Vec::new(),
            visited: FxHashSet::default(),
        };
        if !self.follow_loop(each, &mut looping, progress)?
            && !self.choose_loop(each, &mut looping, progress)?
        {
            self.search(Query::all(&each.body), bindings.clone(), &mut |stepper, found| {
                stepper.iterate(each, found, &mut looping, progress).map(ControlFlow::Continue)
            })?;
        }
        if let Guide::Noted = progress.guide {
            progress.effects.notes.push(Note::EndLoop);
        }
        looping.returned.into_iter().for_each(|stored| self.facts.restore(stored));
        for (accumulator, total) in each.accumulators.iter().zip(looping.totals) {
            bindings[accumulator.variable.0] = Some(total);
        }
        Ok(())
    }

    /// Runs a loop's head on one match.
    pub(super) fn iterate(
        &mut self,
        each: &'p ForEach,
        mut found: Match,
        looping: &mut Looping,
        progress: &mut Progress,
    ) -> Result<(), Failure> {
        let kept = self.take_out(&each.body, &found, progress);
        self.run(&each.head, &mut found.bindings, progress)?;
        for (accumulator, total) in each.accumulators.iter().zip(&mut looping.totals) {
            found.bindings[accumulator.variable.0] = Some(total.clone());
            *total = self.value(&accumulator.step, &mut found.bindings, progress)?;
        }
        for (stored, usage) in kept {
            if usage == Usage::Read {
                self.facts.restore(stored);
            } else {
                looping.returned.push(stored);
            }
        }
        Ok(())
    }

    /// The matches that a loop has not had yet, up to some number.
    pub(super) fn remaining(
        &mut self,
        query: Query<'p, '_>,
        looping: &Looping,
        most: usize,
    ) -> Result<Vec<Match>, Failure> {
        let mut remaining = Vec::new();
        self.search(query, looping.bindings.clone(), &mut |_, found| {
            remaining
                .extend((!looping.visited.contains(&found.identity(query.body))).then_some(found));
            Ok(if remaining.len() < most {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        Ok(remaining)
    }

    pub(super) fn evaluate(
        &mut self,
        expr: &'p Expr,
        bindings: &mut Bindings,
    ) -> Result<Value, Failure> {
        self.evaluator.evaluate(expr, bindings).map_err(|failure| with_bindings(failure, bindings))
    }
}

impl Looping {
    pub fn visit(&mut self, body: &Body, found: &Match) {
        self.visited.extend(body.only_reads().then(|| found.identity(body)));
    }
}
