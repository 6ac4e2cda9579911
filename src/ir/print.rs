//! Facts and parts of rules as text.

use super::{
    Arithmetic, Atom, Comparison, Condition, Expr, Fact, Firing, Nature, Note, Op, Origin,
    Predicate, Program, Question, Rule, Sensor, Usage, Variable, VariableId,
};
use crate::value::{Field, Notation, Printer, Sink, Type, Value};

const MOST_FACTS_SHOWN: usize = 24;

impl Program {
    /// A value in brief.
    pub fn show(&self, value: &Value, ty: &Type) -> String {
        let mut text = String::new();
        let node = |id, out: &mut String| self.nodes.write_label(id, out);
        Printer { notation: Notation::Brief, node: &node }.write(&mut text, value, ty);
        text
    }

    /// A fact in brief.
    pub fn show_fact(&self, fact: &Fact) -> String {
        if let Some(text) = self.agents.as_ref().and_then(|agents| agents.show_fact(self, fact)) {
            return text;
        }
        let mut text = String::new();
        let node = |id, out: &mut String| self.nodes.write_label(id, out);
        self.predicates[fact.predicate].write_fact(
            &mut text,
            &Printer { notation: Notation::Brief, node: &node },
            &self.fields_of(fact),
        );
        text
    }

    /// A firing on one line, in the form of a rule, unless it only places axioms. A fact that it keeps has a `$`.
    pub fn show_firing(&self, firing: &Firing) -> Option<String> {
        let rule = Some(&self.rules[firing.rule]).filter(|rule| rule.role.is_counted())?;
        let (mut body, mut head) = (Vec::new(), Vec::new());
        for note in &firing.notes {
            match note {
                Note::Match(matched) => {
                    body.extend(matched.facts.iter().map(|used| (&used.fact, !used.is_consumed)))
                }
                Note::Product(fact) => head.push((fact, false)),
                Note::Draw(_) | Note::Fresh(_) | Note::EndLoop => {}
            }
        }
        Some(format!("{}: {} -o {}", rule.name, self.show_facts(body), self.show_facts(head)))
    }

    /// The first few of some facts, each of which is kept or not.
    pub fn show_facts(&self, mut facts: Vec<(&Fact, bool)>) -> String {
        facts.retain(|(fact, _)| {
            let Predicate { origin, nature, .. } = &self.predicates[fact.predicate];
            match &self.agents {
                Some(agents) => agents.meaning(fact.predicate).is_some(),
                None => *origin != Origin::Generated || *nature == Nature::Offer,
            }
        });
        let show = |(fact, is_kept): &(&Fact, bool)| {
            format!(
                "{}{}",
                if *is_kept && self.predicates[fact.predicate].is_scarce() { "$" } else { "" },
                self.show_fact(fact)
            )
        };
        let mut shown: Vec<String> = facts.iter().take(MOST_FACTS_SHOWN).map(show).collect();
        shown.extend(
            (facts.len() > MOST_FACTS_SHOWN)
                .then(|| format!("and {} more", facts.len() - MOST_FACTS_SHOWN)),
        );
        if shown.is_empty() { "1".to_owned() } else { shown.join(", ") }
    }

    /// Those that the user wrote, if there are any.
    pub fn show_bindings(&self, rule: &Rule, bindings: &[(VariableId, Value)]) -> Option<String> {
        let show = |(variable, value): &(VariableId, Value)| {
            let variable = rule.variables.get(variable.0)?;
            Some(format!("{} = {}", variable.name.as_ref()?, self.show(value, &variable.ty)))
        };
        let shown: Vec<String> = bindings.iter().filter_map(show).collect();
        (!shown.is_empty()).then(|| shown.join(", "))
    }
}

impl Predicate {
    /// Its name, and the fields of a row from this column on.
    pub fn write_atom(&self, line: &mut impl Sink, printer: &Printer, row: &[Field], first: usize) {
        line.text().push_str(&self.name);
        if row.len() == first && printer.notation != Notation::Meld {
            return;
        }
        line.text().push('(');
        for (position, field) in row.iter().skip(first).enumerate() {
            line.text().push_str(if position == 0 { "" } else { ", " });
            printer.write_field(line, *field);
        }
        line.text().push(')');
    }

    /// A fact of an instance comes after its node and a dot, and so does a rule that waits at a node.
    pub fn write_fact(&self, line: &mut impl Sink, printer: &Printer, row: &[Field]) {
        line.text().push_str(if self.is_scarce() { "" } else { "!" });
        let first = if self.origin == Origin::Declared { self.first_written() } else { 1 };
        if first == 1 && self.has_node() {
            printer.write_field(line, row[0]);
            line.text().push('.');
        }
        let Origin::Waiting { names, .. } = &self.origin else {
            return self.write_atom(line, printer, row, first);
        };
        line.text().push_str(&self.name);
        let fields = names.iter().zip(row).skip(1);
        let named = fields.filter_map(|(name, field)| Some((name.as_ref()?, field)));
        // In a list of facts, a comma would seem to start the next.
        let separator = if printer.notation == Notation::Brief { " and " } else { ", " };
        for (position, (name, field)) in named.enumerate() {
            line.text().extend([if position == 0 { " with " } else { separator }, name, " = "]);
            printer.write_field(line, *field);
        }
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
        let mark = match (predicate.is_scarce(), atom.usage) {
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
            Op::Solve(operation) => call(&format!("{operation:?}").to_lowercase()),
            Op::Note(_) => call("note"),
            Op::Seeded { .. } => self.expr(&expr.operands[0]),
            Op::LotOf(_) | Op::NewLot => call("lot"),
            Op::Generator => call("generator"),
            Op::ThreadNodes => "@threads".to_owned(),
            Op::Ask(Question::Sense(Sensor::RunningThread)) => "@thread".to_owned(),
            Op::Ask(Question::Sense(sensor)) => call(&format!("_{sensor:?}")),
            Op::Ask(Question::Extern(function)) => call(&self.program.externs[*function].name),
            Op::Call(function) => call(&self.program.functions[*function].name),
        }
    }
}
