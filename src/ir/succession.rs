//! Relates the facts that a head produces to its body: which appear at once, and which succeed one
//! that it consumed.

use super::{
    Body, Condition, Emit, Expr, Function, Op, Predicate, Replacement, Rule, Statement, Usage,
    VariableId,
};
use crate::value::Value;

impl Rule {
    /// Turns each fact that is given back unchanged into [`Usage::Returned`], and marks each that
    /// succeeds another of its predicate.
    pub fn find_successors(&mut self, predicates: &[Predicate], functions: &[Function]) {
        // A spanning rule runs at the nodes of its linear facts.
        let linear = self.atoms().filter(|atom| predicates[atom.predicate.0].linear);
        let nodes: Vec<VariableId> =
            linear.map(|atom| atom.arguments[0]).chain(self.home).collect();
        let is_exclusive = self.role.is_exclusive();
        Statement::walk_mut(&mut self.head, &mut |statement| {
            if let Statement::Emit(emit) = statement {
                let place = &emit.arguments[0];
                let is_here = place.as_variable().is_some_and(|node| nodes.contains(&node));
                emit.is_immediate = is_exclusive || is_here || !place.ty.is_node();
            }
        });
        Statement::walk_mut(&mut self.head, &mut |statement| {
            if let Statement::ForEach(each) = statement {
                return_unchanged(&mut each.body, &mut each.head, functions);
            }
        });
        return_unchanged(&mut self.body, &mut self.head, functions);

        let mut taken = vec![false; self.body.atoms.len()];
        for statement in &mut self.head {
            let Statement::Emit(emit) = statement else { continue };
            let body = &self.body;
            let free = candidates(body, emit).filter(|atom| emit.is_immediate && !taken[*atom]);
            let closest =
                free.min_by_key(|atom| emit.changed_columns(body, *atom, functions).len());
            emit.replaces = closest.map(|atom| {
                taken[atom] = true;
                let mut fields = 1..emit.arguments.len();
                let keyed = fields.any(|column| is_key(body, atom, column));
                // The fact that stands for a nested rule has no text.
                let is_first =
                    body.atoms[..atom].iter().all(|earlier| earlier.span.start == earlier.span.end);
                Replacement { atom, keeps_place: is_first || keyed }
            });
        }
    }
}

impl Emit {
    /// The columns in which this fact may differ from the one that `atom` matched.
    pub fn changed_columns(&self, body: &Body, atom: usize, functions: &[Function]) -> Vec<usize> {
        let pairs = self.arguments.iter().zip(&body.atoms[atom].arguments).enumerate();
        let pairs = pairs.skip(usize::from(!self.arguments[0].ty.is_node()));
        let changed =
            pairs.filter(|(_, (new, old))| new.is_impure(functions) || !denotes(body, new, **old));
        changed.map(|(column, _)| column).collect()
    }
}

fn candidates<'a>(body: &'a Body, emit: &'a Emit) -> impl Iterator<Item = usize> + 'a {
    (0..body.atoms.len()).filter(|at| {
        body.atoms[*at].predicate == emit.predicate && body.atoms[*at].usage == Usage::Consumed
    })
}

fn return_unchanged(body: &mut Body, head: &mut Vec<Statement>, functions: &[Function]) {
    head.retain(|statement| {
        let Statement::Emit(emit) = statement else { return true };
        let same = candidates(body, emit)
            .find(|atom| emit.changed_columns(body, *atom, functions).is_empty());
        same.inspect(|atom| body.atoms[*atom].usage = Usage::Returned).is_none()
    });
}

/// Whether the column is joined with another, so that the fact is found by key and not by age.
fn is_key(body: &Body, atom: usize, column: usize) -> bool {
    let variable = body.atoms[atom].arguments[column];
    body.atoms[..atom].iter().any(|earlier| earlier.arguments.contains(&variable))
}

/// Whether `expr` is sure to equal `variable` in a match of `body`.
fn denotes(body: &Body, expr: &Expr, variable: VariableId) -> bool {
    let rebuilds = |condition: &Condition| match (condition, &expr.op, &expr.operands[..]) {
        (Condition::Unpack { value, tag, parts }, Op::List | Op::Struct, operands)
            if *value == variable =>
        {
            let (head, fields) = operands.split_at(usize::from(tag.is_some()));
            head.first().and_then(Expr::as_literal).map(Value::as_int) == *tag
                && fields.len() == parts.len()
                && fields.iter().zip(parts).all(|(field, part)| denotes(body, field, *part))
        }
        _ => false,
    };
    let field_of = |position: usize| {
        body.conditions.iter().find_map(|condition| match condition {
            Condition::Let(field, Expr { op: Op::Field(at), operands, .. })
                if *at == position && operands[0].as_variable() == Some(variable) =>
            {
                Some(*field)
            }
            _ => None,
        })
    };
    let same_field =
        |(position, item)| field_of(position).is_some_and(|field| denotes(body, item, field));
    expr.as_variable() == Some(variable)
        || body.equals(variable).any(|other| other.same_as(expr))
        || body.conditions.iter().any(rebuilds)
        || (expr.op == Op::Struct && expr.operands.iter().enumerate().all(same_field))
}
