//! Builds rules over facts that have no node.

use crate::ir::{
    Atom, Body, Emit, Expr, Origin, Predicate, PredicateId, Program, Role, Rule, Statement, Usage,
    VariableId,
};
use crate::source::Span;
use crate::value::{Type, Value};
use std::sync::Arc;

pub fn blank(name: &str, span: Span, role: Role) -> Rule {
    let (name, variables, head) = (name.to_owned(), Vec::new(), Vec::new());
    Rule { name, span, role, variables, home: None, selector: None, body: Body::default(), head }
}

/// An atom with a new variable for the place.
pub fn atom(
    rule: &mut Rule,
    predicate: PredicateId,
    fields: &[VariableId],
    usage: Usage,
    span: Span,
) -> Atom {
    let arguments = [&[rule.add_variable(Type::Nothing)], fields].concat();
    Atom { predicate, arguments, usage, span }
}

pub fn premise(
    rule: &mut Rule,
    predicate: PredicateId,
    fields: &[VariableId],
    usage: Usage,
    span: Span,
) {
    let atom = atom(rule, predicate, fields, usage, span);
    rule.body.atoms.push(atom);
}

pub fn product(
    predicate: PredicateId,
    fields: impl IntoIterator<Item = Expr>,
    span: Span,
) -> Statement {
    let place = Expr::literal(Value::Int(0), Type::Nothing, span);
    Statement::Emit(Emit::new(predicate, [place].into_iter().chain(fields).collect()))
}

pub fn produce(rule: &mut Rule, predicate: PredicateId, fields: impl IntoIterator<Item = Expr>) {
    rule.head.push(product(predicate, fields, rule.span));
}

pub fn declare(
    program: &mut Program,
    name: &str,
    fields: Vec<Type>,
    linear: bool,
    origin: Origin,
) -> PredicateId {
    let columns = [Type::Nothing].into_iter().chain(fields).collect();
    program.add_predicate(Predicate::new(name.to_owned(), columns, linear, origin))
}

pub fn add_axiom(
    program: &mut Program,
    predicate: PredicateId,
    fields: impl IntoIterator<Item = Value>,
) {
    Arc::make_mut(&mut program.axioms[predicate.0].values)
        .extend([Value::Int(0)].into_iter().chain(fields));
}
