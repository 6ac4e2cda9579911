//! Krivine's machine, with call-by-need. It runs a term with every `!` erased, so each argument enters the
//! environment.
//!
//! It has the means that Seethe's machine has: cells in a pool with a copying collector of the same policy, no
//! marker for a value, bits in the code that tell a value and a leaf, and no closure for a variable that is handed on.

use super::terms::Term;

const LEAST_ROOM: usize = 1 << 14;

#[derive(Clone, Copy)]
enum Op {
    Int(i64),
    /// An integer that has been computed, or zero or one for a test.
    Number,
    Lambda(u32),
    Index(u32),
    Apply(u32, u32),
    Fix(u32),
    If(u32, u32, u32),
    Operate(u32, char, u32),
    Mark,
}

// Code is a position, above a bit that is set for a value and one for an integer or an index.
const VALUE: u32 = 1;
const LEAF: u32 = 2;
const NUMBER: u32 = VALUE | LEAF;
const FIRST: u32 = 1 << 2 | LEAF;
const EMPTY: u32 = 2 << 2;
const MOVED: u32 = 3 << 2;

fn is_value(code: u32) -> bool {
    code & VALUE != 0
}

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Closure {
    /// The environment, or a computed number.
    word: u64,
    code: u32,
}

fn closure(code: u32, environment: u32) -> Closure {
    Closure { code, word: environment.into() }
}

fn number(number: i64) -> Closure {
    Closure { code: NUMBER, word: number as u64 }
}

enum Entry {
    Argument(Closure),
    Waiting(Closure),
    Half(char, i64),
    Update(u32),
}

struct Machine<'c> {
    ops: &'c [Op],
    stack: Vec<Entry>,
    /// Each with the rest of its environment. The first is the empty environment.
    cells: Vec<(Closure, u32)>,
    old: Vec<(Closure, u32)>,
    room: usize,
}

fn compile(term: &Term, scope: &[&str], ops: &mut Vec<Op>) -> u32 {
    let mut under = |names: &[&str], part: &Term| compile(part, &[names, scope].concat(), ops);
    let op = match term {
        Term::Int(number) => Op::Int(*number),
        Term::Variable(name) => {
            Op::Index(scope.iter().position(|bound| bound == name).expect("it is bound") as u32)
        }
        Term::Lambda(name, _, body) => Op::Lambda(under(&[name.trim_start_matches('!')], body)),
        Term::Fix(name, _, body) => Op::Fix(under(&[name], body)),
        Term::Apply(function, argument) => Op::Apply(under(&[], function), under(&[], argument)),
        Term::Bang(body) => return under(&[], body),
        Term::If(test, then, otherwise) => {
            Op::If(under(&[], test), under(&[], then), under(&[], otherwise))
        }
        Term::Operate(left, symbol, right) => {
            Op::Operate(under(&[], left), *symbol, under(&[], right))
        }
    };
    ops.push(op);
    let bits = match op {
        Op::Int(_) => VALUE | LEAF,
        Op::Lambda(_) => VALUE,
        Op::Index(_) => LEAF,
        _ => 0,
    };
    (ops.len() as u32 - 1) << 2 | bits
}

/// There is no value after an overflow.
pub fn evaluate(term: &Term) -> Option<i64> {
    let mut ops = vec![Op::Number, Op::Index(0), Op::Mark, Op::Mark];
    let start = closure(compile(term, &[], &mut ops), 0);
    let cells = vec![(closure(EMPTY, 0), 0)];
    Machine { ops: &ops, stack: Vec::new(), cells, old: Vec::new(), room: LEAST_ROOM }.run(start)
}

impl Machine<'_> {
    fn run(&mut self, mut focus: Closure) -> Option<i64> {
        loop {
            if self.cells.len() > self.room {
                focus = self.collect(focus);
            }
            let environment = focus.word as u32;
            focus = match self.op(focus.code) {
                Op::Apply(function, argument) => {
                    self.stack.push(Entry::Argument(self.close(argument, environment)));
                    closure(function, environment)
                }
                Op::Lambda(body) => match self.stack.pop() {
                    Some(Entry::Argument(argument)) => {
                        closure(body, self.extend(argument, environment))
                    }
                    Some(Entry::Update(cell)) => self.update(cell, focus),
                    _ => unreachable!("the term is an integer"),
                },
                Op::Index(index) => self.enter(self.look_up(environment, index)),
                Op::Fix(body) => {
                    let cell = self.extend(closure(body, self.cells.len() as u32), environment);
                    self.enter(cell)
                }
                Op::If(first, ..) | Op::Operate(first, ..) => {
                    self.stack.push(Entry::Waiting(focus));
                    closure(first, environment)
                }
                op @ (Op::Int(_) | Op::Number) => {
                    let value = if let Op::Int(written) = op { written } else { focus.word as i64 };
                    match self.stack.pop() {
                        None => return Some(value),
                        Some(Entry::Update(cell)) => self.update(cell, number(value)),
                        Some(Entry::Half('+', left)) => number(left.checked_add(value)?),
                        Some(Entry::Half('-', left)) => number(left.checked_sub(value)?),
                        Some(Entry::Half(_, left)) => number(i64::from(left < value)),
                        Some(Entry::Waiting(waiting)) => self.resume(waiting, value),
                        Some(Entry::Argument(_)) => unreachable!("an integer is not applied"),
                    }
                }
                Op::Mark => unreachable!("no value needs itself"),
            };
        }
    }

    #[inline(always)]
    fn resume(&mut self, waiting: Closure, value: i64) -> Closure {
        let code = match self.op(waiting.code) {
            Op::If(_, then, _) if value != 0 => then,
            Op::If(.., otherwise) => otherwise,
            Op::Operate(_, symbol, right) => {
                self.stack.push(Entry::Half(symbol, value));
                right
            }
            _ => unreachable!("no other code waits"),
        };
        closure(code, waiting.word as u32)
    }

    #[inline(always)]
    fn op(&self, code: u32) -> Op {
        self.ops[code as usize >> 2]
    }

    #[inline(always)]
    fn look_up(&self, environment: u32, index: u32) -> u32 {
        (0..index).fold(environment, |cell, _| self.cells[cell as usize].1)
    }

    #[inline(always)]
    fn close(&self, code: u32, environment: u32) -> Closure {
        if code & LEAF == 0 {
            return closure(code, environment);
        } else if is_value(code) {
            return closure(code, 0);
        }
        let Op::Index(index) = self.op(code) else { unreachable!("the bits say so") };
        let cell = self.look_up(environment, index);
        let named = self.cells[cell as usize].0;
        if named.code == FIRST || is_value(named.code) { named } else { closure(FIRST, cell) }
    }

    #[inline(always)]
    fn extend(&mut self, first: Closure, rest: u32) -> u32 {
        self.cells.push((first, rest));
        self.cells.len() as u32 - 1
    }

    #[inline(always)]
    fn enter(&mut self, cell: u32) -> Closure {
        let found = self.cells[cell as usize].0;
        if !is_value(found.code) {
            self.update(cell, closure(EMPTY, 0));
            self.stack.push(Entry::Update(cell));
        }
        found
    }

    #[inline(always)]
    fn update(&mut self, cell: u32, value: Closure) -> Closure {
        self.cells[cell as usize].0 = value;
        value
    }

    #[cold]
    fn collect(&mut self, mut focus: Closure) -> Closure {
        std::mem::swap(&mut self.cells, &mut self.old);
        self.cells.clear();
        self.keep(&mut 0);
        self.keep_closure(&mut focus);
        let (mut stack, mut scanned) = (std::mem::take(&mut self.stack), 0);
        for entry in &mut stack {
            match entry {
                Entry::Argument(root) | Entry::Waiting(root) => self.keep_closure(root),
                Entry::Update(cell) => self.keep(cell),
                Entry::Half(..) => {}
            }
        }
        while let Some(&(mut first, mut rest)) = self.cells.get(scanned) {
            self.keep_closure(&mut first);
            self.keep(&mut rest);
            self.cells[scanned] = (first, rest);
            scanned += 1;
        }
        (self.room, self.stack) = (LEAST_ROOM + 2 * self.cells.len() + stack.len(), stack);
        focus
    }

    #[inline]
    fn keep(&mut self, cell: &mut u32) {
        let old = &mut self.old[*cell as usize];
        if old.0.code != MOVED {
            self.cells.push(*old);
            old.0 = closure(MOVED, self.cells.len() as u32 - 1);
        }
        *cell = old.0.word as u32;
    }

    #[inline]
    fn keep_closure(&mut self, root: &mut Closure) {
        if root.code != NUMBER {
            let mut environment = root.word as u32;
            self.keep(&mut environment);
            *root = closure(root.code, environment);
        }
    }
}
