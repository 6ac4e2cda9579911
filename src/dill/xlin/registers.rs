//! The registers as text.

use super::Machine;
use super::code::{Code, Op};
use super::machine::Entry;
use super::pool::{Address, Closure};

/// Of an environment or the stack, so many entries are shown.
const MOST_ENTRIES: usize = 8;
/// Of one closure, so many parts are shown.
const MOST_PARTS: usize = 60;

struct Writer<'m> {
    machine: &'m Machine<'m>,
    parts_left: usize,
}

/// The first few of some entries, and an ellipsis for the others.
fn listed(mut entries: impl Iterator<Item = String>) -> String {
    let mut shown: Vec<String> = entries.by_ref().take(MOST_ENTRIES).collect();
    shown.extend(entries.next().map(|_| "...".to_owned()));
    format!("[{}]", shown.join("; "))
}

impl Machine<'_> {
    /// A line each for the environment, the code and the stack.
    pub fn registers(&self) -> String {
        let writer = || Writer { machine: self, parts_left: MOST_PARTS };
        let has_addresses = self.focus.code != Code::NUMBER;
        let first = has_addresses.then_some(self.focus.environment());
        let cells = std::iter::successors(first, |cell| Some(self.pool.rest(*cell)));
        let environment = cells
            .take_while(|cell| *cell != Address::NONE)
            .map(|cell| writer().closure(self.pool[cell]));
        let stack = self.stack.iter().rev().map(|entry| match *entry {
            Entry::Argument(argument) => writer().closure(argument),
            Entry::Waiting(waiting) => writer().around(waiting, "?"),
            Entry::Half(code, left) => match self.ops[code] {
                Op::Operate(_, operator, _) => format!("{left} {} ?", operator.symbol()),
                _ => unreachable!("only an operation has a left operand"),
            },
            Entry::Update(_) => "update".to_owned(),
        });
        format!("E {}\nC {}\nS {}", listed(environment), writer().code(self.focus), listed(stack))
    }
}

impl Writer<'_> {
    /// An environment other than the register's is left out, but for the cell that an index names.
    fn closure(&mut self, closure: Closure) -> String {
        match closure.code {
            Code::FIRST if self.parts_left > 0 => {
                self.parts_left -= 1;
                self.closure(self.machine.pool[closure.environment()])
            }
            _ => self.code(closure),
        }
    }

    fn operand(&mut self, closure: Closure) -> String {
        let text = self.code(closure);
        match self.machine.ops.decode(closure.code) {
            Op::Bang(_) | Op::Pair(..) | Op::Hole(_) => text,
            _ if text.contains(' ') => format!("({text})"),
            _ => text,
        }
    }

    fn code(&mut self, closure: Closure) -> String {
        let Some(parts_left) = self.parts_left.checked_sub(1) else { return "...".to_owned() };
        self.parts_left = parts_left;
        let Machine { ops, pool, listing, .. } = self.machine;
        let part = |code| closure.at(code);
        // The holes under a `!` or `fix` are those of a row to come.
        let enclosed = |code| Closure::within(code, closure.environment());
        match ops.decode(closure.code) {
            Op::Int(number) => number.to_string(),
            Op::Number => closure.number().to_string(),
            Op::Bool(truth) => truth.to_string(),
            Op::Unit => "()".to_owned(),
            Op::Lambda(hole, body) => format!("\\_{hole}. {}", self.code(part(body))),
            Op::LambdaBang(body) => format!("\\!. {}", self.code(part(body))),
            Op::Bang(body) => format!("!{}", self.operand(enclosed(body))),
            Op::Fix(body) => format!("fix. {}", self.code(enclosed(body))),
            Op::Pair(first, second) => {
                format!("({}, {})", self.code(part(first)), self.code(part(second)))
            }
            Op::Inject(side, inner) => format!("{} {}", side.keyword(), self.operand(part(inner))),
            Op::Hole(hole) => match closure.row() {
                row if row == Address::NONE || pool[row.hole(hole)].code == Code::EMPTY => {
                    format!("_{hole}")
                }
                row => format!("{{{}}}", self.closure(pool[row.hole(hole)])),
            },
            Op::Index(index) => format!("#{index}"),
            Op::Defined(position) => listing.definitions[position as usize].0.clone(),
            Op::Apply(function, argument) => {
                let function = match ops.decode(function) {
                    Op::Apply(..) => self.code(part(function)),
                    _ => self.operand(part(function)),
                };
                format!("{function} {}", self.operand(part(argument)))
            }
            Op::Operate(first, ..) => {
                let first = self.operand(part(first));
                self.around(closure, &first)
            }
            Op::LetBang(first, _)
            | Op::LetUnit(first, _)
            | Op::LetPair(first, ..)
            | Op::Case(first, ..)
            | Op::If(first, _) => {
                let first = self.code(part(first));
                self.around(closure, &first)
            }
            Op::WithHoles(_, body) => self.code(enclosed(body)),
            Op::Mark => "<being evaluated>".to_owned(),
        }
    }

    /// Code that waits for its first part, with this text for that.
    fn around(&mut self, closure: Closure, first: &str) -> String {
        let (ops, op) = (self.machine.ops, self.machine.ops[closure.code]);
        if let Op::Operate(_, operator, right) = op {
            return format!("{first} {} {}", operator.symbol(), self.operand(closure.at(right)));
        }
        let mut part = |code| self.code(closure.at(code));
        match op {
            Op::LetBang(_, body) | Op::LambdaBang(body) => {
                format!("let ! = {first} in {}", part(body))
            }
            Op::LetUnit(_, body) => format!("let () = {first} in {}", part(body)),
            Op::LetPair(_, hole, body) => {
                format!("let (_{hole}, _{}) = {first} in {}", hole + 1, part(body))
            }
            Op::Case(_, branches) => {
                let [(hole, left), (_, right)] = branches.map(|branch| ops.branch(branch));
                let (left, right) = (part(left), part(right));
                format!("case {first} of inl _{hole} -> {left} | inr _{hole} -> {right}")
            }
            Op::If(_, [then, otherwise]) => {
                format!("if {first} then {} else {}", part(then), part(otherwise))
            }
            _ => unreachable!("no other code waits"),
        }
    }
}
