//! Writes the value of an expression. The parts of a pair or a sum are each evaluated in turn.

use super::Machine;
use super::code::Op;
use crate::source::Diagnostic;

enum Piece {
    Text(&'static str),
    /// The last of the machine's closures for later.
    Part,
}

#[derive(Default)]
pub struct Answer {
    pub text: String,
    /// What comes after the value in focus, last first.
    pieces: Vec<Piece>,
    /// Whether that value is the argument of `inl` or `inr`.
    is_injected: bool,
    pub is_complete: bool,
}

impl Answer {
    /// Goes on until the machine has taken so many steps in all, or the answer is complete.
    pub fn advance(&mut self, machine: &mut Machine, until: u64) -> Result<(), Diagnostic> {
        while !self.is_complete && machine.run(until)? {
            self.begin_value(machine);
            while let Some(Piece::Text(text)) = self.pieces.last() {
                self.text.push_str(text);
                self.pieces.pop();
            }
            match self.pieces.pop().and_then(|_| machine.later.pop()) {
                Some(part) => machine.focus = part,
                None => self.is_complete = true,
            }
        }
        Ok(())
    }

    fn begin_value(&mut self, machine: &mut Machine) {
        let (value, ops) = (machine.focus, machine.ops);
        let mut put_off = |parts: &[_]| {
            for part in parts {
                let part = machine.close(value.at(*part));
                machine.later.push(part);
            }
        };
        let constant = |op| match op {
            Op::Int(number) => Some(number.to_string()),
            Op::Number => Some(value.number().to_string()),
            Op::Bool(truth) => Some(truth.to_string()),
            Op::Unit => Some("()".to_owned()),
            _ => None,
        };
        let was_injected = std::mem::take(&mut self.is_injected);
        self.text += &match ops[value.code] {
            Op::Pair(first, second) => {
                put_off(&[second, first]);
                self.pieces.extend([Piece::Text(")"), Piece::Part, Piece::Text(", "), Piece::Part]);
                "(".to_owned()
            }
            Op::Inject(side, part) => {
                put_off(&[part]);
                self.pieces.extend(was_injected.then_some(Piece::Text(")")));
                self.pieces.push(Piece::Part);
                self.is_injected = true;
                format!("{}{} ", if was_injected { "(" } else { "" }, side.keyword())
            }
            Op::Bang(code) => format!("!{}", constant(ops[code]).as_deref().unwrap_or("<closure>")),
            op => constant(op).unwrap_or_else(|| "<function>".to_owned()),
        };
    }
}
