//! The transitions.

use super::code::{Code, Listing, Op, Operator, Ops};
use super::pool::{Address, Closure, Pool};
use crate::source::Diagnostic;
use crate::value::Fault;

/// The most entries of the stack, and the most live cells. Either takes 16 bytes.
const MOST: usize = 50_000_000;

/// The most cells that the steps between two looks at the pool take for rows, unless one row is longer.
const BURST_CELLS: u64 = 1 << 13;

/// How often a term under `!` is evaluated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Once, when it is first needed.
    #[default]
    CallByNeed,
    /// Each time that it is needed.
    CallByName,
}

#[derive(Clone, Copy)]
pub(super) enum Entry {
    Argument(Closure),
    /// A `let`, a `case`, an `if` or an operation, which waits for its first part.
    Waiting(Closure),
    /// An operation with its left operand.
    Half(Code, i64),
    /// The update marker of a cell.
    Update(Address),
}

pub struct Machine<'l> {
    pub(super) listing: &'l Listing,
    pub(super) ops: Ops<'l>,
    shares: bool,
    start: Code,
    /// The environment and the code.
    pub(super) focus: Closure,
    pub(super) stack: Vec<Entry>,
    pub(super) pool: Pool,
    /// Closures that are to be evaluated afterwards.
    pub(super) later: Vec<Closure>,
    /// Why there was no next step. It is kept here so that a step can return its closure in registers.
    fault: Option<(Code, Fault)>,
    pub steps: u64,
}

impl<'l> Machine<'l> {
    pub fn new(listing: &'l Listing, start: Code, strategy: Strategy) -> Self {
        let mut machine = Self {
            listing,
            ops: listing.ops(),
            shares: strategy == Strategy::CallByNeed,
            start,
            focus: Closure::EMPTY,
            stack: Vec::new(),
            pool: Pool::new(),
            later: Vec::new(),
            fault: None,
            steps: 0,
        };
        for (_, code) in &listing.definitions {
            machine.pool.extend(Address::NONE, Closure::closed(*code));
        }
        machine.focus = machine.open(Closure::closed(start));
        machine
    }

    /// Goes on until it has taken so many steps in all, and says whether it has come to a value. After an error
    /// the registers mean nothing.
    pub(super) fn run(&mut self, until: u64) -> Result<bool, Diagnostic> {
        let burst = BURST_CELLS.div_ceil(self.listing.longest_row.max(8).into());
        while self.steps < until {
            if self.pool.is_full() {
                self.collect()?;
            }
            if !self.take_steps(burst.min(until - self.steps)) {
                break;
            }
        }
        match self.fault.take() {
            Some((code, fault)) => Err(self.error(code, fault.to_string())),
            _ if self.stack.len() > MOST => Err(self.error(
                self.start,
                format!("runaway recursion: the stack has over {MOST} entries"),
            )),
            _ => Ok(self.stack.is_empty() && self.is_value(self.focus.code)),
        }
    }

    /// Says whether there were so many to take.
    #[inline(never)]
    fn take_steps(&mut self, count: u64) -> bool {
        let (ops, mut focus, mut left) = (self.ops, self.focus, count);
        while left > 0
            && let Some(next) = self.step(ops, focus)
        {
            (focus, left) = (next, left - 1);
        }
        (self.focus, self.steps) = (focus, self.steps + count - left);
        left == 0
    }

    #[cold]
    fn fail(&mut self, code: Code, fault: Fault) {
        self.fault = Some((code, fault));
    }

    fn error(&self, code: Code, message: String) -> Diagnostic {
        // Reserved code has no place.
        let place = if code == Code::FIRST { self.start } else { code };
        Diagnostic::error(self.listing.span(place), message)
    }

    fn is_value(&self, code: Code) -> bool {
        code.is_settled() || matches!(self.ops[code], Op::Pair(..) | Op::Inject(..))
    }

    #[cold]
    fn collect(&mut self) -> Result<(), Diagnostic> {
        self.pool.collect(self.listing, |pool| {
            self.later
                .iter_mut()
                .chain([&mut self.focus])
                .for_each(|root| pool.keep_closure(root, self.listing));
            for entry in &mut self.stack {
                match entry {
                    Entry::Argument(root) | Entry::Waiting(root) => {
                        pool.keep_closure(root, self.listing)
                    }
                    Entry::Update(cell) => pool.keep(cell),
                    Entry::Half(..) => {}
                }
            }
            self.stack.len()
        });
        if self.pool.len() > MOST {
            let message = format!("runaway recursion: over {MOST} closures are in use");
            return Err(self.error(self.start, message));
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&mut self, ops: Ops, focus: Closure) -> Option<Closure> {
        match ops[focus.code] {
            Op::Apply(function, argument) => {
                let argument = self.close(focus.at(argument));
                self.stack.push(Entry::Argument(argument));
                Some(self.read(focus.at(function)))
            }
            Op::Lambda(hole, body) => {
                let Some(argument) = self.pop_argument() else { return self.update(focus) };
                self.pool[focus.row().hole(hole)] = argument;
                Some(self.read(focus.at(body)))
            }
            Op::LambdaBang(body) => {
                let Some(argument) = self.pop_argument() else { return self.update(focus) };
                if let Op::Bang(code) = ops[argument.code] {
                    return Some(self.bind(focus.at(body), argument.at(code)));
                }
                self.stack.push(Entry::Waiting(focus));
                Some(argument)
            }
            Op::Index(index) => self.enter(self.pool.look_up(focus.environment(), index), focus),
            Op::Defined(position) => self.enter(Address::of_definition(position), focus),
            Op::Fix(body) => {
                let cell = self.pool.extend(focus.environment(), Closure::EMPTY);
                self.pool[cell] = Closure::within(body, cell);
                self.enter(cell, focus)
            }
            Op::LetBang(first, _)
            | Op::LetUnit(first, _)
            | Op::LetPair(first, ..)
            | Op::Case(first, ..)
            | Op::If(first, _)
            | Op::Operate(first, ..) => {
                self.stack.push(Entry::Waiting(focus));
                Some(self.read(focus.at(first)))
            }
            Op::Int(number) => self.give_number(number),
            Op::Number => self.give_number(focus.number()),
            Op::Bool(truth) => {
                let Some(waiting) = self.pop_waiting() else { return self.update(focus) };
                let Op::If(_, branches) = self.ops[waiting.code] else {
                    unreachable!("only an `if` waits for a boolean")
                };
                Some(self.read(waiting.at(if truth { branches[0] } else { branches[1] })))
            }
            Op::Unit | Op::Bang(_) | Op::Pair(..) | Op::Inject(..) => self.give(focus),
            Op::Hole(_) | Op::WithHoles(..) | Op::Mark => {
                unreachable!("no closure in focus has such code")
            }
        }
    }

    #[inline(always)]
    fn pop_argument(&mut self) -> Option<Closure> {
        let &Entry::Argument(argument) = self.stack.last()? else { return None };
        self.stack.pop();
        Some(argument)
    }

    #[inline(always)]
    fn pop_waiting(&mut self) -> Option<Closure> {
        let &Entry::Waiting(waiting) = self.stack.last()? else { return None };
        self.stack.pop();
        Some(waiting)
    }

    /// A hole has been overwritten with its argument, so reading it takes no step.
    #[inline(always)]
    fn read(&mut self, part: Closure) -> Closure {
        part.code.as_hole().map_or(part, |hole| self.pool.take(part.row(), hole))
    }

    /// A variable's closure is that which it stands for, so that handing it on makes no chain.
    #[inline(always)]
    pub(super) fn close(&mut self, part: Closure) -> Closure {
        if !part.code.is_leaf_or_hole() {
            return part;
        }
        match self.ops.index_of(part.code) {
            Some(index) => self.stand_in(part.environment(), index),
            None => self.read(part),
        }
    }

    /// What a `!` variable is handed on as: its value, if it has one without holes, and else a pointer to its cell.
    #[inline(always)]
    fn stand_in(&self, environment: Address, index: u32) -> Closure {
        let cell = self.pool.look_up(environment, index);
        let named = self.pool[cell];
        if matches!(named.code, Code::FIRST | Code::NUMBER) {
            named
        } else {
            Closure::within(Code::FIRST, cell)
        }
    }

    /// Extends the environment of `body` with what stands under a `!`.
    #[inline(always)]
    fn bind(&mut self, body: Closure, promoted: Closure) -> Closure {
        let closure = match self.ops.index_of(promoted.code) {
            Some(index) => {
                let cell = self.pool.look_up(promoted.environment(), index);
                let named = self.pool[cell];
                let is_final = named.code == Code::FIRST || named.code.is_settled();
                if is_final { named } else { Closure::within(Code::FIRST, cell) }
            }
            // Otherwise each turn of a loop would keep the environment of the one before.
            None if promoted.code.is_constant() => Closure::closed(promoted.code),
            None => Closure::within(promoted.code, promoted.environment()),
        };
        let environment = self.pool.extend(body.environment(), closure);
        self.read(Closure::new(body.code, environment, body.row()))
    }

    #[inline(always)]
    fn enter(&mut self, cell: Address, variable: Closure) -> Option<Closure> {
        let closure = self.pool[cell];
        if !closure.code.is_settled() && self.shares {
            if closure.code == Code::EMPTY {
                let fault = Fault::invalid("a value is needed to compute itself");
                self.fail(variable.code, fault);
                return None;
            }
            self.pool[cell] = Closure::EMPTY;
            self.stack.push(Entry::Update(cell));
        }
        Some(self.open(closure))
    }

    /// A closure from a cell, with holes of its own. Each user of a function will fill and empty some.
    #[inline(always)]
    fn open(&mut self, closure: Closure) -> Closure {
        let (code, row) = match closure.code {
            code if !code.needs_row() => return closure,
            code if code.has_own_holes() => {
                let Op::WithHoles(holes, body) = self.ops[code] else {
                    unreachable!("the bit says so")
                };
                (body, self.pool.new_row(holes))
            }
            code if closure.row() != Address::NONE => (code, self.pool.share_row(closure.row())),
            _ => return closure,
        };
        Closure::new(code, closure.environment(), row)
    }

    /// Nothing waits for the value but, perhaps, a marker.
    #[inline(always)]
    fn update(&mut self, value: Closure) -> Option<Closure> {
        let Some(Entry::Update(cell)) = self.stack.pop() else { return None };
        let shared = if value.code.is_function() { value } else { self.share_data(value) };
        self.pool[cell] = shared;
        Some(self.open(shared))
    }

    #[inline(always)]
    fn share_data(&mut self, value: Closure) -> Closure {
        match self.ops[value.code] {
            Op::Pair(first, second) if first != Code::FIRST => {
                self.share_parts(Code::SHARED_PAIR, &[value.at(second), value.at(first)])
            }
            Op::Inject(side, part) if part != Code::FIRST => {
                self.share_parts(Code::SHARED_SIDES[side as usize], &[value.at(part)])
            }
            Op::Bool(_) | Op::Unit => Closure::closed(value.code),
            _ => value,
        }
    }

    fn share_parts(&mut self, code: Code, last_first: &[Closure]) -> Closure {
        let extend = |rest, part: &Closure| {
            let part = self.close(*part);
            self.pool.extend(rest, part)
        };
        Closure::within(code, last_first.iter().fold(Address::NONE, extend))
    }

    #[inline(always)]
    fn give_number(&mut self, number: i64) -> Option<Closure> {
        let (code, left) = match self.stack.last_mut() {
            Some(entry @ &mut Entry::Waiting(waiting)) => {
                let Op::Operate(_, _, right) = self.ops[waiting.code] else {
                    unreachable!("only an operation waits for an integer")
                };
                *entry = Entry::Half(waiting.code, number);
                return Some(self.read(waiting.at(right)));
            }
            Some(&mut Entry::Half(code, left)) => (code, left),
            Some(&mut Entry::Update(cell)) => {
                self.stack.pop();
                self.pool[cell] = Closure::of_number(number);
                return Some(Closure::of_number(number));
            }
            _ => return None,
        };
        self.stack.pop();
        let Op::Operate(_, operator, _) = self.ops[code] else {
            unreachable!("only an operation has a left operand")
        };
        operate(left, operator, number).map_err(|fault| self.fail(code, fault)).ok()
    }

    #[inline(always)]
    fn give(&mut self, value: Closure) -> Option<Closure> {
        let Some(waiting) = self.pop_waiting() else { return self.update(value) };
        let next = match (self.ops[waiting.code], self.ops[value.code]) {
            (Op::LetBang(_, body) | Op::LambdaBang(body), Op::Bang(code)) => {
                return Some(self.bind(waiting.at(body), value.at(code)));
            }
            (Op::LetUnit(_, body), _) => waiting.at(body),
            (Op::LetPair(_, hole, body), Op::Pair(first, second)) => {
                self.pool[waiting.row().hole(hole)] = self.close(value.at(first));
                self.pool[waiting.row().hole(hole + 1)] = self.close(value.at(second));
                waiting.at(body)
            }
            (Op::Case(_, branches), Op::Inject(side, part)) => {
                let (hole, body) = self.ops.branch(branches[side as usize]);
                self.pool[waiting.row().hole(hole)] = self.close(value.at(part));
                waiting.at(body)
            }
            _ => unreachable!("the term has a type"),
        };
        Some(self.read(next))
    }
}

#[inline(always)]
fn operate(left: i64, operator: Operator, right: i64) -> Result<Closure, Fault> {
    let result = match operator {
        Operator::Comparison(comparison) => {
            let truth = comparison.holds(&left, &right);
            return Ok(Closure::closed(Code::BOOLS[usize::from(truth)]));
        }
        Operator::Arithmetic(arithmetic) => arithmetic.on_ints(left, right),
    };
    result.map(Closure::of_number)
}
