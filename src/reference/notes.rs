//! Takes the notes of a firing, or follows those that another engine took.

use super::facts::Stored;
use super::firing::{Looping, Progress};
use super::matching::Bindings;
use super::{Effects, Match, Query, Stepper};
use crate::ir::{
    Atom, Body, Choice, Condition, Expr, Fact, Firing, ForEach, Matched, Note, Op, Usage, Used,
};
use crate::run::Failure;
use crate::source::Span;
use crate::value::{Fault, NodeId, Random, RandomSource, Script, Value};

/// What settles the choices in a head.
#[derive(Default)]
pub(super) enum Guide<'n> {
    /// The order of the facts, and the random source.
    #[default]
    Free,
    /// The same, and they are noted.
    Noted,
    /// These notes. Past the end of those of a broken firing, it goes on freely.
    Given { notes: std::slice::Iter<'n, Note>, is_broken: bool },
}

fn illegal(what: impl Into<Box<str>>) -> Failure {
    Failure::new(Fault::Illegal(what.into()), Span::default())
}

impl<'n> Guide<'n> {
    fn next(&mut self) -> Result<Option<&'n Note>, Failure> {
        let Self::Given { notes, is_broken } = self else { return Ok(None) };
        match notes.next() {
            None if !*is_broken => Err(illegal("it does less than the rule says")),
            note => Ok(note),
        }
    }

    pub fn finish(&self) -> Result<(), Failure> {
        match self {
            Self::Given { notes, .. } if notes.len() > 0 => {
                Err(illegal("it does more than the rule says"))
            }
            _ => Ok(()),
        }
    }
}

impl<'p> Stepper<'p> {
    /// Repeats a firing, whose match has been found, and checks it against its rule.
    pub fn follow(
        &mut self,
        firing: &Firing,
        found: Match,
        is_broken: bool,
    ) -> (Effects, Result<(), Failure>) {
        firing.matched().inspect(|matched| self.number(matched, &found));
        let notes = firing.notes.get(1..).unwrap_or_default().iter();
        self.fire_with(firing.rule, found, Guide::Given { notes, is_broken })
    }

    fn number(&mut self, matched: &Matched, found: &Match) {
        for (used, stored) in matched.facts.iter().zip(&found.facts) {
            used.serial.into_iter().for_each(|serial| self.facts.number(stored.identity, serial));
        }
    }

    pub(super) fn used(&self, atom: &Atom, stored: &Stored) -> Used {
        let serial = self.tracked[atom.predicate.0].then(|| self.facts.serial(stored));
        Used { fact: stored.fact.clone(), serial, is_consumed: atom.usage == Usage::Consumed }
    }

    /// It has the ranges as far as they are bound.
    pub(super) fn describe(&self, body: &Body, found: &Match) -> Matched {
        let mut choices = found.choices.clone();
        choices.sort_by_key(|(position, _)| *position);
        Matched {
            facts: body
                .atoms
                .iter()
                .zip(&found.facts)
                .map(|(atom, stored)| self.used(atom, stored))
                .collect(),
            ranges: body
                .ranges()
                .map_while(|variable| found.bindings[variable.0].as_ref().map(Value::as_int))
                .collect(),
            choices: choices.into_iter().map(|(_, choice)| choice).collect(),
        }
    }

    /// Runs something that draws, with the earlier outcome if that is given. Returns the outcome.
    fn throw<T>(
        &mut self,
        given: Option<&Choice>,
        run: impl FnOnce(&mut Self) -> T,
    ) -> (Choice, T) {
        let given = match given {
            Some(Choice::Answered(random_source, answers)) => {
                self.evaluator.given_answers = Some(answers.iter().rev().cloned().collect());
                Some(&**random_source)
            }
            other => other,
        };
        self.evaluator.answers = Some(Vec::new());
        let random_source = &mut self.evaluator.random_source;
        match given {
            Some(Choice::Seed(state)) => *random_source = RandomSource::Seeded(Random(*state)),
            Some(Choice::Picks(picks)) => {
                *random_source = RandomSource::Scripted(Script::given(picks))
            }
            Some(Choice::Totals(_) | Choice::Answered(..)) | None => {}
        }
        let before = match random_source {
            RandomSource::Seeded(random) => random.0,
            RandomSource::Scripted(script) => script.used() as u64,
        };
        let result = run(self);
        let mut choice = match &self.evaluator.random_source {
            RandomSource::Seeded(_) => Choice::Seed(before),
            RandomSource::Scripted(script) => Choice::Picks(script.picks_since(before as usize)),
        };
        self.evaluator.given_answers = None;
        self.evaluator
            .answers
            .take()
            .into_iter()
            .flatten()
            .for_each(|answer| choice.add_answer(answer));
        (choice, result)
    }

    pub(super) fn decide_by_choice(
        &mut self,
        query: Query<'p, '_>,
        position: usize,
        partial: &mut Match,
    ) -> Result<bool, Failure> {
        let (conditions, functions) = (&query.body.conditions, &self.program.functions);
        let number =
            conditions[..position].iter().filter(|earlier| earlier.is_chancy(functions)).count();
        let given = query.wanted.and_then(|wanted| wanted.choices.get(number));
        let (choice, decision) = match &conditions[position] {
            Condition::Aggregate { fold, .. } => {
                let totals = self.totals(fold, given, &mut partial.bindings)?;
                let holds = totals.is_some();
                (Choice::Totals(totals.unwrap_or_default()), Ok(holds))
            }
            condition => {
                self.throw(given, |stepper| stepper.decide(condition, &mut partial.bindings))
            }
        };
        partial.choices.push((position, choice));
        decision
    }

    /// Binds the totals of a chancy aggregate. Given ones are taken unless no order could give them.
    fn totals(
        &mut self,
        fold: &'p ForEach,
        given: Option<&Choice>,
        bindings: &mut Bindings,
    ) -> Result<Option<Vec<Value>>, Failure> {
        let is_pure = !fold.is_impure(&self.program.functions)
            && !fold.body.is_chancy(&self.program.functions);
        if given.is_none() || is_pure {
            self.for_each(fold, bindings, &mut Progress::default())?;
        }
        let Some(Choice::Totals(given)) = given else {
            return Ok(fold
                .accumulators
                .iter()
                .map(|total| bindings[total.variable.0].clone())
                .collect());
        };
        let sorted = |list: &Value| {
            let mut items: Vec<Value> = list.items().cloned().collect();
            items.sort();
            items
        };
        let mut is_possible = given.len() == fold.accumulators.len();
        for (total, value) in fold.accumulators.iter().zip(given) {
            let own = bindings[total.variable.0].replace(value.clone()).filter(|_| is_pure);
            is_possible &= value.has_type(&total.step.ty)
                && own.is_none_or(|own| match total.step.op {
                    Op::List => sorted(&own) == sorted(value),
                    _ => own == *value || !total.is_order_free(),
                });
        }
        Ok(is_possible.then(|| given.clone()))
    }

    /// The value of an expression in a head.
    pub(super) fn value(
        &mut self,
        expr: &'p Expr,
        bindings: &mut Bindings,
        progress: &mut Progress,
    ) -> Result<Value, Failure> {
        if matches!(progress.guide, Guide::Free) || !expr.is_impure(&self.program.functions) {
            return self.evaluate(expr, bindings);
        }
        let given = match progress.guide.next()? {
            Some(Note::Draw(choice)) => Some(choice),
            Some(_) => return Err(illegal("it draws no random number where the rule does")),
            None => None,
        };
        let (choice, value) = self.throw(given, |stepper| stepper.evaluate(expr, bindings));
        progress.effects.notes.push(Note::Draw(choice));
        value
    }

    pub(super) fn fresh_name(&mut self, progress: &mut Progress) -> Result<NodeId, Failure> {
        let name = match progress.guide.next()? {
            Some(Note::Fresh(name)) => *name,
            Some(_) => return Err(illegal("it makes no name where the rule does")),
            None => NodeId(self.next_fresh),
        };
        self.next_fresh = self.next_fresh.max(name.0.saturating_add(1));
        if let Guide::Noted = progress.guide {
            progress.effects.notes.push(Note::Fresh(name));
        }
        Ok(name)
    }

    pub(super) fn note_product(&self, fact: &Fact, progress: &mut Progress) -> Result<(), Failure> {
        if let Guide::Noted = progress.guide {
            progress.effects.notes.push(Note::Product(fact.clone()));
        }
        match progress.guide.next()? {
            Some(Note::Product(given)) if given == fact => Ok(()),
            Some(_) => {
                Err(illegal(format!("the rule produces `{}`", self.program.show_fact(fact))))
            }
            None => Ok(()),
        }
    }

    /// Gives a loop the matches that the notes give it. Returns whether they had its end.
    pub(super) fn follow_loop(
        &mut self,
        each: &'p ForEach,
        looping: &mut Looping,
        progress: &mut Progress,
    ) -> Result<bool, Failure> {
        let all = Query::all(&each.body);
        loop {
            match progress.guide.next()? {
                Some(Note::Match(matched)) => {
                    let found =
                        self.remaining(Query { wanted: Some(matched), ..all }, looping, 1)?.pop();
                    let found = found
                        .ok_or_else(|| illegal("one of its loops has a match that is not there"))?;
                    self.number(matched, &found);
                    looping.visit(&each.body, &found);
                    self.iterate(each, found, looping, progress)?;
                }
                Some(Note::EndLoop) if each.body.is_chancy(&self.program.functions) => {
                    return Ok(true);
                }
                Some(Note::EndLoop) => {
                    let Some(missed) = self.remaining(all, looping, 1)?.pop() else {
                        return Ok(true);
                    };
                    let facts: Vec<String> = missed
                        .facts
                        .iter()
                        .map(|stored| self.program.show_fact(&stored.fact))
                        .collect();
                    return Err(illegal(format!(
                        "one of its loops misses a match: `{}`",
                        facts.join(", ")
                    )));
                }
                Some(_) => return Err(illegal("it has no loop where the rule does")),
                None => return Ok(false),
            }
        }
    }
}
