//! The scopes of variables, and terms and arithmetic as steps that make them.

use super::script::{Checked, Formula, Operand, Script, Slot, SlotInfo, Sort, Step};
use crate::lang::limits;
use crate::lang::prolog::{Kind, Term};
use crate::source::{Diagnostic, Span};
use crate::value::builtin::OwnedRepr;
use crate::value::builtin::unknowns::number;
use crate::value::deeper;
use crate::value::logic::{CONS, Function, NIL, operators};
use crate::value::unknowns::{self, FIRST_FUNCTOR, Relation};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// An agent or a guard that is being checked.
#[derive(Default)]
pub struct Frame {
    pub fresh: Vec<Slot>,
    pub steps: Vec<(Step, Span)>,
    pub captured: BTreeSet<Slot>,
    /// The free variables in the guard.
    asked: BTreeSet<Slot>,
}

/// A variable that is free in the program.
pub struct Free {
    pub slot: Slot,
    /// The place of its first use, as long as each is in a guard, or in an ask whose guard has it.
    pub asked_at: Option<Span>,
}

enum Binder {
    /// Of `forall`, while its guard may yet give it a term.
    Pending,
    Valueless,
    Known(Operand),
}

pub struct Scopes<'t> {
    pub script: Script,
    /// The program's agent, and then each ask around the place in hand.
    pub frames: Vec<Frame>,
    /// For each name, its binders from the outermost.
    bound: FxHashMap<&'t str, Vec<Binder>>,
    pub free: FxHashMap<&'t str, Free>,
    pub is_in_guard: bool,
    functors: FxHashMap<(&'t str, usize), i64>,
    sorts: FxHashMap<Sort, usize>,
}

/// The name and the arguments of an atom or a compound.
pub fn split(term: &Term) -> Option<(&str, &[Term])> {
    if let Kind::Compound(name, arguments) = &term.kind { Some((name, arguments)) } else { None }
}

pub fn is_arithmetic(term: &Term) -> bool {
    split(term)
        .and_then(|(name, arguments)| Function::named(name, arguments.len()))
        .is_some_and(|function| function.is_operator() || is_operation(term))
}

/// Whether it is written with an operator.
pub fn is_operation(term: &Term) -> bool {
    match split(term) {
        Some((name, [_])) => operators::prefix(name).is_some() || name == "!",
        Some((name, [_, _])) => operators::infix(name).is_some() || ["||", "=>"].contains(&name),
        _ => false,
    }
}

pub fn comparison(name: &str) -> Option<Relation> {
    Relation::ALL[Relation::Equal as usize..].iter().copied().find(|known| known.name() == name)
}

impl<'t> Scopes<'t> {
    pub fn new() -> Self {
        let (script, bound, free, functors, sorts) = Default::default();
        let frames = vec![Frame::default()];
        Self { script, frames, bound, free, is_in_guard: false, functors, sorts }
    }

    pub fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the program's agent has a frame")
    }

    pub fn push(&mut self, step: Step, span: Span) {
        self.frame().steps.push((step, span));
    }

    pub fn slot(&mut self) -> Slot {
        self.script.slots.push(SlotInfo { name: None, depth: self.frames.len() - 1 });
        Slot(self.script.slots.len() - 1)
    }

    pub fn fresh(&mut self) -> Slot {
        let slot = self.slot();
        self.frame().fresh.push(slot);
        slot
    }

    /// Has a name that was declared last stand for something.
    pub fn define(&mut self, name: &'t str, operand: Operand) {
        if let Some(slot) = operand.slot() {
            self.script.slots[slot.0].name.get_or_insert_with(|| name.to_owned());
        }
        self.settle(name, Binder::Known(operand));
    }

    /// Follows the guard of a name that was declared last.
    pub fn close(&mut self, name: &str) {
        self.settle(name, Binder::Valueless);
    }

    fn settle(&mut self, name: &str, binder: Binder) {
        if let Some([.., innermost @ Binder::Pending]) =
            self.bound.get_mut(name).map(Vec::as_mut_slice)
        {
            *innermost = binder;
        }
    }

    fn binder(&self, name: &str) -> Option<&Binder> {
        self.bound.get(name)?.last()
    }

    pub fn declare(&mut self, name: &'t str) {
        self.bound.entry(name).or_default().push(Binder::Pending);
    }

    pub fn forget(&mut self, name: &str) {
        self.bound.get_mut(name).and_then(Vec::pop);
    }

    /// Whether a guard has yet to give it a term.
    pub fn is_pending(&self, name: &str) -> bool {
        name == "_" || matches!(self.binder(name), Some(Binder::Pending))
    }

    /// Has the asks around the place in hand capture it, as far as they must.
    pub fn capture(&mut self, operand: &Operand) {
        let Some(slot) = operand.slot() else { return };
        let depth = self.script.slots[slot.0].depth;
        for frame in self.frames.iter_mut().skip(depth + 1).filter(|_| depth > 0) {
            frame.captured.insert(slot);
        }
    }

    fn variable(&mut self, name: &'t str, span: Span) -> Checked<Operand> {
        let operand = match self.binder(name) {
            _ if name == "_" && !self.is_in_guard => Operand::Slot(self.fresh()),
            Some(Binder::Known(operand)) => operand.clone(),
            None if name != "_" => Operand::Slot(self.free_variable(name, span)),
            _ => {
                let error = Diagnostic::error(span, format!("the guard gives `{name}` no value"));
                return Err(error.note("a variable of `forall` must stand in a token of the guard, or be equated with a term that has a value"));
            }
        };
        self.capture(&operand);
        Ok(operand)
    }

    fn free_variable(&mut self, name: &'t str, span: Span) -> Slot {
        let free = self.free.entry(name).or_insert_with(|| {
            let slot = Slot(self.script.slots.len());
            self.script.slots.push(SlotInfo { name: Some(name.to_owned()), depth: 0 });
            self.script.free.push(slot);
            self.frames[0].fresh.push(slot);
            Free { slot, asked_at: Some(span) }
        });
        if let Some(frame) = self.frames.last_mut().filter(|_| self.is_in_guard) {
            frame.asked.insert(free.slot);
        }
        let is_asked = self.frames.iter().any(|frame| frame.asked.contains(&free.slot));
        free.asked_at = free.asked_at.filter(|_| is_asked);
        free.slot
    }

    pub fn functor(&mut self, name: &'t str, arity: usize, span: Span) -> Checked<i64> {
        if arity > limits::ARITY {
            let message = format!("`{name}` has more than {} arguments", limits::ARITY);
            return Err(Diagnostic::error(span, message));
        }
        Ok(*self.functors.entry((name, arity)).or_insert_with(|| {
            self.script.functors.push((name.to_owned(), arity));
            FIRST_FUNCTOR + self.script.functors.len() as i64 - 1
        }))
    }

    pub fn sort(&mut self, sort: Sort) -> usize {
        *self.sorts.entry(sort).or_insert_with(|| {
            self.script.sorts.push(sort);
            self.script.told.push([false; 2]);
            self.script.sorts.len() - 1
        })
    }

    pub fn operands(&mut self, terms: &'t [Term]) -> Checked<Vec<Operand>> {
        terms.iter().map(|term| self.operand(term)).collect()
    }

    pub fn operand(&mut self, term: &'t Term) -> Checked<Operand> {
        match &term.kind {
            Kind::Variable(name) => self.variable(name, term.span),
            Kind::Number(number) => Ok(Operand::Ground(unknowns::number(*number))),
            _ if is_arithmetic(term) => {
                let formula = self.formula(term)?;
                Ok(self.computed(formula, term.span))
            }
            Kind::Compound(name, arguments)
                if [",", "||", ";"].contains(&&**name) && arguments.len() == 2 =>
            {
                self.chain(term, name)
            }
            Kind::Compound(name, arguments) => {
                let parts = self.operands(arguments)?;
                self.built(name, parts, term.span)
            }
            Kind::List(items, tail) => {
                let items = self.operands(items)?;
                let tail = match tail {
                    Some(tail) => self.operand(tail)?,
                    None => self.built(NIL, Vec::new(), term.span)?,
                };
                self.nest(CONS, items, tail, term.span)
            }
            Kind::Block(..) | Kind::Binder(..) => {
                let error = Diagnostic::error(term.span, "an agent cannot stand in a term");
                Err(error
                    .help("to pass code around, put it in a module, and pass the module's name"))
            }
        }
    }

    /// These operators nest to the right without limit.
    fn chain(&mut self, whole: &'t Term, operator: &'t str) -> Checked<Operand> {
        let (mut items, mut rest) = (Vec::new(), whole);
        while let Some((_, [item, next])) = split(rest).filter(|(name, _)| *name == operator) {
            items.push(self.operand(item)?);
            rest = next;
        }
        let last = deeper(|| self.operand(rest))?;
        self.nest(operator, items, last, whole.span)
    }

    fn nest(
        &mut self,
        name: &'t str,
        items: Vec<Operand>,
        last: Operand,
        span: Span,
    ) -> Checked<Operand> {
        items.into_iter().try_rfold(last, |rest, item| self.built(name, vec![item, rest], span))
    }

    pub fn built(&mut self, name: &'t str, parts: Vec<Operand>, span: Span) -> Checked<Operand> {
        let tag = self.functor(name, parts.len(), span)?;
        let ground = |part: &Operand| match part {
            Operand::Ground(value) => Some(value.clone()),
            Operand::Slot(_) => None,
        };
        if let Some(values) = parts.iter().map(ground).collect() {
            return Ok(Operand::Ground(unknowns::compound(tag, values)));
        }
        let slot = self.slot();
        self.push(Step::Build(slot, tag, parts), span);
        Ok(Operand::Slot(slot))
    }

    pub fn computed(&mut self, formula: Formula, span: Span) -> Operand {
        if let Formula::Operand(number @ Operand::Ground(_)) = formula {
            return number;
        }
        let slot = self.slot();
        self.push(Step::Compute(slot, formula), span);
        Operand::Slot(slot)
    }

    /// What has no variable is evaluated at once.
    pub fn formula(&mut self, term: &'t Term) -> Checked<Formula> {
        let applied = split(term).and_then(|(name, arguments)| {
            Some((Function::named(name, arguments.len())?, arguments))
        });
        let Some((function, arguments)) = applied else {
            let operand = match term.kind {
                Kind::Variable(_) | Kind::Number(_) => Some(self.operand(term)?),
                _ => None,
            };
            return match operand {
                Some(Operand::Ground(value)) if number::<OwnedRepr>(&value).is_none() => {
                    Err(no_number(term))
                }
                Some(operand) => Ok(Formula::Operand(operand)),
                None => Err(no_number(term)),
            };
        };
        let parts: Vec<Formula> =
            arguments.iter().map(|part| self.formula(part)).collect::<Checked<_>>()?;
        let known = |part: &Formula| match part {
            Formula::Operand(Operand::Ground(value)) => number::<OwnedRepr>(value),
            _ => None,
        };
        let Some((left, right)) = known(&parts[0]).zip(known(&parts[parts.len() - 1])) else {
            return Ok(Formula::Apply(function, parts, term.span));
        };
        match function.apply(left, right) {
            Ok(value) => Ok(Formula::Operand(Operand::Ground(unknowns::number(value)))),
            Err(fault) => Err(Diagnostic::error(term.span, fault.to_string())),
        }
    }
}

fn no_number(term: &Term) -> Diagnostic {
    Diagnostic::error(term.span, "this stands in arithmetic, and is no number")
        .note("arithmetic is always evaluated, and has no named constants")
        .help("write a number, or a pair as `pair(a, b)` and not as `a - b`")
}
