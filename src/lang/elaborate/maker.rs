//! Builds the rules that the compiler adds to a program.

use super::Draft;
use crate::ir::{
    Atom, Body, Emit, Expr, Origin, Predicate, PredicateId, Program, Role, Rule, Statement, Usage,
    VariableId,
};
use crate::source::Span;
use crate::value::Type;

pub fn hidden(program: &mut Program, name: String, columns: &[Type], linear: bool) -> PredicateId {
    program.add_predicate(Predicate::new(name, columns.to_vec(), linear, Origin::Generated))
}

pub fn empty_rule(name: String, span: Span, role: Role) -> Rule {
    Rule {
        name,
        span,
        role,
        variables: Vec::new(),
        home: None,
        selector: None,
        body: Body::default(),
        head: Vec::new(),
    }
}

pub fn draft(rule: Rule) -> Draft {
    Draft { rule, host: None, is_in_module: false }
}

pub trait Making {
    fn add_variables(&mut self, types: &[Type]) -> Vec<VariableId>;
    fn atom(&self, predicate: PredicateId, arguments: &[VariableId], usage: Usage) -> Atom;
    fn product(&self, predicate: PredicateId, arguments: &[VariableId]) -> Statement;
    /// Binds each expression that is not a variable to one.
    fn bind_all(&mut self, exprs: Vec<Expr>) -> (Vec<Statement>, Vec<VariableId>);
}

impl Making for Rule {
    fn add_variables(&mut self, types: &[Type]) -> Vec<VariableId> {
        types.iter().map(|ty| self.add_variable(ty.clone())).collect()
    }

    fn atom(&self, predicate: PredicateId, arguments: &[VariableId], usage: Usage) -> Atom {
        Atom { predicate, arguments: arguments.to_vec(), usage, span: self.span }
    }

    fn product(&self, predicate: PredicateId, arguments: &[VariableId]) -> Statement {
        Statement::Emit(Emit::new(
            predicate,
            arguments.iter().map(|variable| self.read(*variable)).collect(),
        ))
    }

    fn bind_all(&mut self, exprs: Vec<Expr>) -> (Vec<Statement>, Vec<VariableId>) {
        let mut bindings = Vec::new();
        let bind = |expr: Expr| {
            expr.as_variable().unwrap_or_else(|| {
                let variable = self.add_variable(expr.ty.clone());
                bindings.push(Statement::Let(variable, expr));
                variable
            })
        };
        let variables = exprs.into_iter().map(bind).collect();
        (bindings, variables)
    }
}
