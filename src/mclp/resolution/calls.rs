//! Calls: the choice of a clause, goals that are terms, and the limits.

use super::code::{CONTINUATION, CUT, Key, MODULE, PASSED_ON, QUOTED, TOP, Target};
use super::copy::Bag;
use super::machine::{Alternative, Clauses, Machine, TOP_INSTANCE};
use super::{Builtin, Cell, Name, Solved, Stop};
use crate::source::Diagnostic;

const STEPS_BETWEEN_POLLS: u64 = 256;

impl Machine<'_> {
    #[inline]
    pub(super) fn call(&mut self, mut target: Target) -> Solved {
        if self.steps == self.next_poll {
            self.poll()?;
        }
        self.steps += 1;
        if (self.heap.top() - self.heap.boundary) as usize > self.allowance {
            self.collect();
        }
        loop {
            match target {
                Target::Predicate(predicate) => {
                    if self.code.predicates[predicate].module == TOP {
                        self.slots[MODULE] = TOP_INSTANCE;
                    }
                    return self.try_clauses(Clauses { predicate, next: 0, are_quoted: false });
                }
                Target::Create(module) => return self.create(module),
                Target::Builtin(Builtin::Test(test)) => {
                    return Ok(self
                        .test(test)?
                        .then(|| self.resume(self.slots[CONTINUATION]))
                        .is_some());
                }
                Target::Builtin(Builtin::Clause) => return self.inspect(),
                Target::Builtin(Builtin::Call) => {
                    target = self.unpack_goal(self.current_module())?
                }
                Target::Builtin(Builtin::Qualified) => {
                    let name = self.heap.follow(self.arguments.remove(0));
                    target = self.enter(name).and_then(|module| self.unpack_goal(module))?;
                }
            }
        }
    }

    #[cold]
    fn poll(&mut self) -> Solved<()> {
        let max_steps = self.settings.max_steps.unwrap_or(u64::MAX);
        if self.steps == max_steps {
            return Err(Stop::StepLimit);
        }
        self.next_poll = max_steps.min(self.steps + STEPS_BETWEEN_POLLS);
        self.heap.heed()?;
        self.printer.flush_now_and_then(self.heap.signal.ticks())?;
        if self.bytes() > self.heap.room {
            self.collect();
            // With less to spare, collections would follow one another without end.
            if self.bytes() > self.heap.room / 8 * 7 {
                return Err(self.heap.exhausted());
            }
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        // The bags of a deep recursion would take long to add up, and each has a limit of its own.
        let bags = size_of_val(&self.bags[..]) + self.bags.last().map_or(0, Bag::bytes);
        let choices = size_of_val(&self.choices[..]) + size_of_val(&self.saved[..]);
        self.heap.bytes() + bags + choices + size_of_val(&self.instances.all[..])
    }

    /// Enters the first of the clauses that the first argument allows, with a choice point if there is another.
    #[inline]
    pub(super) fn try_clauses(&mut self, clauses: Clauses) -> Solved {
        let (code, given) = (self.code, self.arguments.len() - usize::from(clauses.are_quoted));
        let predicate = &code.predicates[clauses.predicate];
        let key =
            self.arguments[..given].first().and_then(|first| Key::of(self.heap.follow(*first)));
        let Some(chosen) = predicate.candidate(key, clauses.next) else { return Ok(false) };
        self.slots[CUT] = self.height();
        if let Some(next) = predicate.candidate(key, chosen + 1) {
            self.push_choice(Alternative::Clauses(Clauses { next, ..clauses }));
            self.saved.extend_from_slice(&self.slots[..PASSED_ON]);
            self.saved.extend_from_slice(&self.arguments);
        }
        let clause = &predicate.clauses[chosen];
        for (position, pattern) in code.patterns[clause.head.clone()].iter().enumerate() {
            if !self.matches(pattern, self.arguments[position])? {
                return Ok(false);
            }
        }
        self.next = clause.body;
        if let Some(body) = self.arguments.get(given) {
            (self.slots[QUOTED], self.next) = (*body, clause.quotation);
        }
        Ok(true)
    }

    #[inline]
    pub(super) fn restore_call(&mut self, height: usize) {
        let (passed_on, arguments) = self.saved[height..].split_at(PASSED_ON);
        self.slots[..PASSED_ON].copy_from_slice(passed_on);
        self.arguments.clear();
        self.arguments.extend_from_slice(arguments);
    }

    /// Enters the modules that qualify a goal, and puts its arguments before those in hand. The goal is the
    /// first of those. Returns the module and the name to look it up by.
    fn spread(&mut self, mut module: usize) -> Solved<(usize, Name)> {
        let mut goal = self.heap.follow(self.arguments[0]);
        while let Cell::Compound { name: Name::COLON, arity: 2, at, .. } = goal {
            module = self.enter(self.heap.get(at))?;
            goal = self.heap.get(at + 1);
        }
        let Cell::Compound { name, .. } = goal else {
            return Err(self.heap.expected("a goal", goal));
        };
        self.arguments.splice(..1, self.heap.open(goal).1.iter().copied());
        Ok((module, name))
    }

    /// Turns the arguments of `call` into those of the goal that they stand for.
    fn unpack_goal(&mut self, module: usize) -> Solved<Target> {
        let (module, name) = self.spread(module)?;
        let (arity, text) = (self.arguments.len(), self.heap.names.text(name));
        if matches!((text, arity), ("," | ";" | "->" | "*->", 2) | ("!", 0)) {
            self.arguments = vec![self.heap.compound(name, &self.arguments), self.height()];
            return Ok(Target::Predicate(self.code.interpreter));
        }
        self.code
            .resolve(module, name, arity)
            .ok_or_else(|| self.code.unknown(module, text, arity).into())
    }

    /// Starts `clause(Head, Body)`.
    fn inspect(&mut self) -> Solved {
        let ((module, name), arity) =
            (self.spread(self.current_module())?, self.arguments.len() - 1);
        let reason = match self.code.resolve(module, name, arity) {
            None => return Ok(false),
            Some(Target::Predicate(predicate)) if !self.code.predicates[predicate].is_sealed => {
                return self.try_clauses(Clauses { predicate, next: 0, are_quoted: true });
            }
            Some(Target::Predicate(predicate)) if self.code.predicates[predicate].module >= TOP => {
                "it uses its module's environment or creates a module, so its text could give a hidden module away"
            }
            Some(_) => "it is built in",
        };
        let message = format!("`clause` may not show `{}/{arity}`", self.heap.names.text(name));
        Err(Diagnostic::placeless(message).note(reason).into())
    }
}
