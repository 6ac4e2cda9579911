//! A rule in the making, and the expressions over terms that its body and its head share.

use super::Lowering;
use crate::ir::{
    Comparison, Condition, Expr, Op, PredicateId, Role, Rule, Statement, Usage, VariableId,
};
use crate::lang::flat::{blank, premise};
use crate::lang::lcc::script::{Formula, Operand, Slot};
use crate::source::Span;
use crate::value::logic::Number;
use crate::value::unknowns::{self, OPEN, function_tag};
use crate::value::{Builtin, Type, Value};
use std::collections::BTreeMap;

pub struct Draft<'a> {
    pub lowering: &'a Lowering<'a>,
    pub rule: Rule,
    /// Each is a literal or a variable. Slots at depth zero are here only if a closure holds them.
    pub values: BTreeMap<Slot, Expr>,
    /// The place of what is being lowered.
    pub span: Span,
    /// Whether the head can bind a variable.
    pub binds: bool,
}

impl<'a> Draft<'a> {
    pub fn new(lowering: &'a Lowering<'a>, name: &str, span: Span, role: Role) -> Self {
        Self {
            lowering,
            rule: blank(name, span, role),
            values: BTreeMap::new(),
            span,
            binds: false,
        }
    }

    pub fn term(&self) -> Type {
        self.lowering.term.clone()
    }

    pub fn expr(&self, op: Op, operands: Vec<Expr>, ty: Type) -> Expr {
        Expr::new(op, operands, ty, self.span)
    }

    pub fn int(&self, int: i64) -> Expr {
        Expr::literal(Value::Int(int), Type::Int, self.span)
    }

    pub fn literal(&self, term: Value) -> Expr {
        Expr::literal(term, self.term(), self.span)
    }

    pub fn builtin(&self, builtin: Builtin, operands: Vec<Expr>, ty: Type) -> Expr {
        self.expr(Op::Builtin(builtin, self.term()), operands, ty)
    }

    /// The int at some position in the block of a term.
    pub fn item(&self, term: &Expr, position: usize) -> Expr {
        self.expr(Op::Field(position), vec![term.clone()], Type::Int)
    }

    pub fn has(&self, term: &Expr, position: usize, comparison: Comparison, int: i64) -> Expr {
        Expr::compare(comparison, self.item(term, position), self.int(int), self.span)
    }

    /// Of at least one int.
    pub fn greatest(&self, mut ints: Vec<Expr>) -> Expr {
        if ints.len() == 1 {
            return ints.swap_remove(0);
        }
        let halves = [ints.split_off(ints.len() / 2), ints].map(|half| self.greatest(half));
        self.expr(Op::Builtin(Builtin::Max, Type::Int), halves.into(), Type::Int)
    }

    pub fn choice(&self, test: Expr, then: Expr, otherwise: Expr) -> Expr {
        let ty = then.ty.clone();
        self.expr(Op::If, vec![test, then, otherwise], ty)
    }

    pub fn operand(&self, operand: &Operand) -> Expr {
        match operand {
            Operand::Ground(term) => self.literal(term.clone()),
            Operand::Slot(slot) => match self.values.get(slot) {
                Some(value) => value.clone(),
                None => self.literal(self.lowering.outermost[slot].clone()),
            },
        }
    }

    /// Has a slot stand for a literal or a variable, which errors then show by the slot's name.
    pub fn assign(&mut self, slot: Slot, value: Expr) {
        if let Some(variable) = value.as_variable() {
            let name = &mut self.rule.variables[variable.0].name;
            *name = name.take().or_else(|| self.lowering.script.slots[slot.0].name.clone());
        }
        self.values.insert(slot, value);
    }

    /// Adds an atom with a new variable for each field.
    pub fn premise(&mut self, predicate: PredicateId, usage: Usage) -> Vec<VariableId> {
        let types = &self.lowering.program.predicates[predicate].columns[1..];
        let fields: Vec<VariableId> =
            types.iter().map(|ty| self.rule.add_variable(ty.clone())).collect();
        premise(&mut self.rule, predicate, &fields, usage, self.span);
        fields
    }

    pub fn read(&self, variables: &[VariableId]) -> Vec<Expr> {
        variables.iter().map(|variable| self.rule.read(*variable)).collect()
    }

    pub fn require(&mut self, test: Expr) {
        self.rule.body.conditions.push(Condition::Test(test));
    }

    pub fn require_equal(&mut self, left: Expr, right: Expr) {
        self.require(Expr::compare(Comparison::Equal, left, right, self.span));
    }

    /// Binds a variable in the body.
    pub fn condition(&mut self, value: Expr) -> VariableId {
        value.as_variable().unwrap_or_else(|| {
            let variable = self.rule.add_variable(value.ty.clone());
            self.rule.body.conditions.push(Condition::Let(variable, value));
            variable
        })
    }

    /// Evaluates it in the head, unless it is a literal.
    pub fn pin(&mut self, value: Expr) -> Expr {
        if value.as_literal().is_some() {
            return value;
        }
        let variable = self.rule.add_variable(value.ty.clone());
        self.rule.head.push(Statement::Let(variable, value));
        self.rule.read(variable)
    }

    /// The parts are literals or variables.
    pub fn compound(&self, tag: i64, parts: Vec<Expr>) -> Expr {
        if let Some(parts) = parts.iter().map(|part| part.as_literal().cloned()).collect() {
            return self.literal(unknowns::compound(tag, parts));
        }
        let flag = |part: &Expr| match part.as_literal() {
            Some(term) => unknowns::is_open(term).then(|| self.int(1)),
            None => Some(self.item(part, OPEN)),
        };
        let is_open = self.greatest(parts.iter().filter_map(flag).collect());
        self.expr(Op::Struct, [vec![self.int(tag), is_open], parts].concat(), self.term())
    }

    /// The value of a formula whose operands are numbers.
    pub fn calculation(&self, formula: &Formula) -> Expr {
        match formula {
            Formula::Operand(operand) => self.operand(operand),
            Formula::Apply(function, parts, span) => {
                let mut operands = vec![self.int(function_tag(*function))];
                operands.extend(parts.iter().map(|part| self.calculation(part)));
                operands.resize_with(3, || self.literal(unknowns::number(Number::Int(0))));
                Expr { span: *span, ..self.builtin(Builtin::Calculate, operands, self.term()) }
            }
        }
    }
}
