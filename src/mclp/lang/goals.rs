//! Turns the goals of a clause into instructions.

use super::loader::{Loader, Outline};
use super::slots::Slots;
use super::syntax::{module_head, parts, variable, within};
use crate::lang::prolog::{Kind, Term};
use crate::mclp::resolution::Builtin;
use crate::mclp::resolution::code::{
    CONTINUATION, CUT, Instruction, Label, MODULE, Pattern, QUOTED, Resumption, SITE, SYSTEM, Slot,
    TOP, Target,
};
use crate::source::{Diagnostic, Span};
use rustc_hash::FxHashMap;
use std::cmp::Ordering::{Equal, Greater, Less};

/// One clause, query or run of directives, while its code is made.
pub struct Body<'l, 'a> {
    pub loader: &'l mut Loader<'a>,
    module: &'l Outline<'a>,
    variables: FxHashMap<&'a str, Slot>,
    slots: Slots,
    /// The instructions that make a continuation, each with its resumption.
    suspensions: Vec<(Label, usize)>,
    /// The goal in hand.
    place: Span,
    /// Whether that lies in a branch, where all variables have been set.
    is_in_branch: bool,
}

/// Where a goal stands.
#[derive(Clone, Copy)]
struct Context {
    /// The slot with the height that `!` cuts to.
    cut: Slot,
    /// Whether the goal's code must end the clause.
    is_last: bool,
}

impl Context {
    fn with_more(self) -> Self {
        Self { is_last: false, ..self }
    }
}

impl<'l, 'a> Body<'l, 'a> {
    pub fn new(loader: &'l mut Loader<'a>, module: &'l Outline<'a>) -> Self {
        let (variables, slots, suspensions) = (FxHashMap::default(), Slots::new(), Vec::new());
        Self {
            loader,
            module,
            variables,
            slots,
            suspensions,
            place: Span::default(),
            is_in_branch: false,
        }
    }

    fn here(&self) -> Label {
        self.loader.code.instructions.len()
    }

    fn emit(&mut self, instruction: Instruction) -> Label {
        self.loader.emit(instruction, self.place)
    }

    fn new_slot(&mut self) -> Slot {
        let slot = self.slots.add(self.here());
        self.loader.code.slots = self.loader.code.slots.max(self.slots.count());
        slot
    }

    /// An occurrence in the next instruction.
    pub fn variable(&mut self, name: &'a str) -> Pattern {
        if let Some(position) = self.module.shared.get(name) {
            return Pattern::Shared(*position);
        } else if let Some(slot) = self.variables.get(name) {
            return Pattern::Later(self.slots.used(*slot, self.here()));
        }
        let slot = self.new_slot();
        self.variables.insert(name, slot);
        Pattern::First(slot)
    }

    /// Those of a query, which are in their slots when it starts.
    pub fn given_variables(&mut self, goal: &'a Term) -> Vec<String> {
        let names = within(goal).filter_map(variable);
        names
            .filter(|name| matches!(self.variable(name), Pattern::First(_)))
            .map(str::to_owned)
            .collect()
    }

    /// Code that matches a body as a term. It runs in place of the body's own.
    pub fn quotation(&mut self, goal: &'a Term) -> Label {
        let after_head = (self.variables.clone(), self.slots.clone());
        let matched = self.pattern(goal);
        let start = self.emit(Instruction::Unify { built: Pattern::Later(QUOTED), matched });
        self.emit(Instruction::Proceed);
        (self.variables, self.slots) = after_head;
        start
    }

    pub fn finish_with(mut self, goal: &'a Term) -> Label {
        let start = self.here();
        self.goal(goal, Context { cut: CUT, is_last: true });
        self.save_slots(goal.span);
        start
    }

    /// They are run as a conjunction, though each has its own variables and cuts.
    pub fn directives(mut self, goals: &[&'a Term]) -> Label {
        let start = self.here();
        for goal in goals {
            self.variables.clear();
            self.opaque(goal, false);
        }
        self.emit(Instruction::Proceed);
        self.save_slots(self.place);
        start
    }

    fn save_slots(&mut self, whole: Span) {
        let Some(needed) =
            self.slots.needed_after(self.suspensions.iter().map(|(label, _)| *label))
        else {
            let error = Diagnostic::error(
                whole,
                "this clause keeps too many variables over too many goals",
            );
            return self.loader.report.add(error.help("split it, or hold the values in a list"));
        };
        let site = (self.module.number < TOP).then_some(SITE);
        for ((_, resumption), own) in self.suspensions.iter().zip(needed) {
            let slots = [CONTINUATION, MODULE].into_iter().chain(site).chain(own);
            self.loader.code.resumptions[*resumption].slots = slots.collect();
        }
    }

    /// A resumption for the next instruction, which goes on after that unless it is told otherwise.
    fn suspend(&mut self) -> usize {
        let (here, resumption) = (self.here(), self.loader.code.resumptions.len());
        self.loader.code.resumptions.push(Resumption { label: here + 1, ..Resumption::default() });
        self.suspensions.push((here, resumption));
        resumption
    }

    fn mark(&mut self) -> Slot {
        let slot = self.new_slot();
        self.emit(Instruction::Mark(slot));
        slot
    }

    fn cut(&mut self, kind: fn(Slot) -> Instruction, mark: Slot) {
        self.slots.used(mark, self.here());
        self.emit(kind(mark));
    }

    /// Makes `first`, with a choice point that leads to the code after it.
    fn attempt(&mut self, first: impl FnOnce(&mut Self)) {
        let resumption = self.suspend();
        self.emit(Instruction::Try(resumption));
        first(self);
        self.loader.code.resumptions[resumption].label = self.here();
    }

    /// Makes code that branches. Its variables are set before it, so that they are on every path.
    fn branching(&mut self, whole: &'a Term, make: impl FnOnce(&mut Self)) {
        let is_nested = std::mem::replace(&mut self.is_in_branch, true);
        for name in within(whole).take_while(|_| !is_nested).filter_map(variable) {
            if let Pattern::First(slot) = self.variable(name) {
                self.emit(Instruction::Fresh(slot));
            }
        }
        make(self);
        self.is_in_branch = is_nested;
    }

    /// A goal whose cuts reach no further than itself.
    fn opaque(&mut self, goal: &'a Term, is_last: bool) {
        let has_cut = within(goal).any(|term| matches!(parts(term), Some(("!", []))));
        let cut = if has_cut { self.mark() } else { CUT };
        self.goal(goal, Context { cut, is_last });
    }

    /// Succeeds if `first` fails.
    fn negation(&mut self, first: impl FnOnce(&mut Self)) {
        let mark = self.mark();
        self.attempt(|body| {
            first(body);
            body.cut(Instruction::Cut, mark);
            body.emit(Instruction::Fail);
        });
    }

    fn goal(&mut self, mut goal: &'a Term, context: Context) {
        while let Some((",", [first, rest])) = parts(goal) {
            self.goal(first, context.with_more());
            goal = rest;
        }
        self.place = goal.span;
        match (&goal.kind, parts(goal)) {
            (_, Some((";" | "->" | "*->", [_, _]))) => {
                self.branching(goal, |body| body.alternatives(goal, context))
            }
            (_, Some(("call", [inner])))
                if !matches!(inner.kind, Kind::Number(_) | Kind::List(..)) =>
            {
                self.opaque(inner, context.is_last)
            }
            (_, Some((name, arguments))) => self.named(goal, name, arguments, context),
            (Kind::Variable(_), _) => self.call(Target::Builtin(Builtin::Call), [goal], context),
            (Kind::Block(head, clauses), _) => match module_head(head) {
                Ok((name, environment)) => {
                    let target = Target::Create(self.loader.declare(clauses, environment));
                    self.place = head.span;
                    self.call(target, [name].into_iter().chain(environment), context);
                }
                Err(error) => self.loader.report.add(error),
            },
            _ => self
                .loader
                .report
                .add(Diagnostic::error(goal.span, "a number or a list is no goal")),
        }
    }

    fn alternatives(&mut self, whole: &'a Term, context: Context) {
        let (mut rest, mut jumps) = (Some(whole), Vec::new());
        while let Some(goal) = rest.take() {
            let branch = match parts(goal) {
                Some((";", [branch, others])) => {
                    rest = Some(others);
                    branch
                }
                _ => goal,
            };
            let (guard, then) = match parts(branch) {
                Some(("->", [test, then])) => {
                    (Some((test, Instruction::Cut as fn(_) -> _, self.mark())), then)
                }
                Some(("*->", [test, then])) if rest.is_some() => {
                    (Some((test, Instruction::SoftCut as _, self.mark())), then)
                }
                Some(("*->", [test, then])) => {
                    self.opaque(test, false);
                    (None, then)
                }
                _ => (None, branch),
            };
            let make = |body: &mut Self| {
                if let Some((test, kind, mark)) = guard {
                    body.opaque(test, false);
                    body.cut(kind, mark);
                }
                body.goal(then, context);
            };
            if rest.is_none() {
                make(self);
            } else {
                self.attempt(|body| {
                    make(body);
                    jumps.extend((!context.is_last).then(|| body.emit(Instruction::Fail)));
                });
            }
        }
        for jump in jumps {
            self.loader.code.instructions[jump] = Instruction::Jump(self.here());
        }
    }

    fn named(&mut self, goal: &'a Term, name: &str, arguments: &'a [Term], context: Context) {
        let (code, module) = (&mut self.loader.code, self.module.number);
        let module = if module < TOP { SYSTEM } else { module };
        let atom = code.names.intern(name);
        let target = code.resolve(module, atom, arguments.len());
        let is_own =
            matches!(target, Some(Target::Predicate(own)) if code.predicates[own].module >= TOP);
        match target {
            _ if !is_own && self.in_line(goal, name, arguments, context.cut) => {}
            Some(Target::Builtin(Builtin::Test(test))) => {
                let arguments = self.patterns(arguments);
                self.emit(Instruction::Test(test, arguments));
            }
            Some(target) => return self.call(target, arguments, context),
            None => {
                let error = self.loader.code.unknown(module, name, arguments.len());
                self.loader.report.add(error.also(goal.span, ""));
            }
        }
        if context.is_last {
            self.emit(Instruction::Proceed);
        }
    }

    fn call(
        &mut self,
        target: Target,
        arguments: impl IntoIterator<Item = &'a Term>,
        context: Context,
    ) {
        let arguments = self.patterns(arguments);
        let then = (!context.is_last).then(|| self.suspend());
        self.emit(Instruction::Call { target, arguments, then });
    }

    /// Makes the code of a goal that needs no call. Tells whether it is one.
    fn in_line(&mut self, goal: &'a Term, name: &str, arguments: &'a [Term], cut: Slot) -> bool {
        match (name, arguments) {
            ("true", []) => {}
            ("fail", []) => _ = self.emit(Instruction::Fail),
            ("!", []) => self.cut(Instruction::Cut, cut),
            ("=", [left, right]) => self.equation(left, right),
            ("is", [result, value]) => {
                let instruction = Instruction::Is(self.expression(value), self.pattern(result));
                self.emit(instruction);
            }
            ("<" | ">=" | ">" | "=<" | "=:=" | "=\\=", [left, right]) => {
                let order = match name {
                    "<" | ">=" => Less,
                    ">" | "=<" => Greater,
                    _ => Equal,
                };
                let sides = Box::new([self.expression(left), self.expression(right)]);
                self.emit(Instruction::Compare(sides, order, matches!(name, "<" | ">" | "=:=")));
            }
            ("\\+", [test]) => {
                self.branching(goal, |body| body.negation(|body| body.opaque(test, false)))
            }
            ("forall", [each, test]) => self.branching(goal, |body| {
                body.negation(|body| {
                    body.opaque(each, false);
                    body.negation(|body| body.opaque(test, false));
                })
            }),
            ("findall", [template, each, result]) => {
                self.branching(goal, |body| body.findall(template, each, result))
            }
            _ => return false,
        }
        true
    }

    /// A variable that has a value is matched by the other side, which is then often not built at all.
    fn equation(&mut self, left: &'a Term, right: &'a Term) {
        let is_set = variable(left).is_some_and(|name| self.variables.contains_key(name));
        let (built, matched) = if is_set { (left, right) } else { (right, left) };
        let instruction =
            Instruction::Unify { built: self.pattern(built), matched: self.pattern(matched) };
        self.emit(instruction);
    }

    fn findall(&mut self, template: &'a Term, each: &'a Term, result: &'a Term) {
        let place = self.place;
        self.emit(Instruction::OpenBag);
        self.attempt(|body| {
            body.opaque(each, false);
            let template = body.pattern(template);
            body.place = place;
            body.emit(Instruction::Gather(template));
        });
        let result = self.pattern(result);
        self.emit(Instruction::CloseBag(result));
    }
}
