//! Parts of rules as text, for explanations and messages.

use super::{
    Arithmetic, Atom, Comparison, Condition, Expr, Op, Program, Usage, Variable, VariableId,
};
use crate::value::{Notation, Printer, Type, Value};

impl Program {
    /// A value in brief.
    pub fn show(&self, value: &Value, ty: &Type) -> String {
        let mut text = String::new();
        let node = |id, out: &mut String| self.nodes.write_label(id, out);
        Printer { notation: Notation::Brief, node: &node }.write(&mut text, value, ty);
        text
    }
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::NotEqual => "<>",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
        }
    }
}

/// The names that the parts of one rule use.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub program: &'a Program,
    pub variables: &'a [Variable],
}

impl Scope<'_> {
    pub fn variable(&self, variable: VariableId) -> String {
        self.variables[variable.0].name.clone().unwrap_or_else(|| format!("_{}", variable.0))
    }

    pub fn atom(&self, atom: &Atom) -> String {
        let predicate = &self.program.predicates[atom.predicate];
        let mark = match (predicate.linear, atom.usage) {
            (false, _) => "!",
            (true, Usage::Read) => "$",
            (true, _) => "",
        };
        format!(
            "{mark}{}({})",
            predicate.name,
            self.list(&atom.arguments[predicate.first_written()..])
        )
    }

    pub fn list(&self, variables: &[VariableId]) -> String {
        variables.iter().map(|variable| self.variable(*variable)).collect::<Vec<_>>().join(", ")
    }

    pub fn condition(&self, condition: &Condition) -> String {
        match condition {
            Condition::Test(test) => self.expr(test),
            Condition::Let(variable, value) => {
                format!("{} = {}", self.variable(*variable), self.expr(value))
            }
            Condition::Unpack { value, tag, parts } => {
                let pattern = match (tag, &self.variables[value.0].ty) {
                    (Some(tag), Type::Data(ty)) => {
                        format!("{}({})", ty.constructors()[*tag as usize].name, self.list(parts))
                    }
                    _ => format!("[{}]", self.list(parts).replace(',', " |")),
                };
                format!("{pattern} = {}", self.variable(*value))
            }
            Condition::Range { variable, from, to } => {
                format!(
                    "{} in {}..{}",
                    self.variable(*variable),
                    self.variable(*from),
                    self.variable(*to)
                )
            }
            Condition::Aggregate { .. } => self.list(&condition.outputs()),
        }
    }

    pub fn exprs(&self, exprs: &[Expr]) -> String {
        exprs.iter().map(|expr| self.expr(expr)).collect::<Vec<_>>().join(", ")
    }

    pub fn expr(&self, expr: &Expr) -> String {
        let plain = |at: usize| self.expr(&expr.operands[at]);
        let tight = |at: usize| match expr.operands[at].op {
            Op::Arithmetic(_) | Op::Compare(_) => format!("({})", plain(at)),
            _ => plain(at),
        };
        let call = |name: &str| format!("{name}({})", self.exprs(&expr.operands));
        match &expr.op {
            Op::Literal(value) => self.program.show(value, &expr.ty),
            Op::Variable(variable) => self.variable(*variable),
            Op::Constant(constant) => self.program.constants[*constant].name.clone(),
            Op::Argument(number) => format!("@arg{number}"),
            Op::Threads => "@cpus".to_owned(),
            Op::Arithmetic(op) => format!("{} {} {}", tight(0), op.symbol(), tight(1)),
            Op::Compare(op) => format!("{} {} {}", plain(0), op.symbol(), plain(1)),
            Op::Negate => format!("-{}", tight(0)),
            Op::Not => format!("~ {}", tight(0)),
            Op::ToFloat => call("float"),
            Op::If => format!("if {} then {} else {} end", plain(0), plain(1), plain(2)),
            Op::Let(v) => format!("let {} = {} in {} end", self.variable(*v), plain(0), plain(1)),
            Op::List => {
                let items = expr.operands.len() - 1;
                format!("[{} | {}]", self.exprs(&expr.operands[..items]), plain(items))
            }
            Op::Struct => match (&expr.ty, expr.operands[0].as_literal()) {
                (Type::Data(ty), Some(tag)) => format!(
                    "{}({})",
                    ty.constructors()[tag.as_int() as usize].name,
                    self.exprs(&expr.operands[1..])
                ),
                _ => call(":"),
            },
            Op::Field(position) => format!("{}.{position}", tight(0)),
            Op::Builtin(builtin, _) => call(builtin.signature().name),
            Op::Call(function) => call(&self.program.functions[*function].name),
        }
    }
}
