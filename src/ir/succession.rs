//! Pairs the linear facts that a head produces at home with those that its body consumed.

use super::{
    Body, Condition, Emit, Expr, Function, Op, Replacement, Rule, Statement, Usage, VariableId,
};

impl Rule {
    /// Turns each fact that is given back unchanged into [`Usage::Returned`], and marks each that
    /// succeeds another of its predicate.
    pub fn find_successors(&mut self, functions: &[Function]) {
        let home = self.home;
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
            let free = candidates(body, emit).filter(|atom| emit.is_at(home) && !taken[*atom]);
            let closest =
                free.min_by_key(|atom| emit.changed_columns(body, *atom, functions).len());
            emit.replaces = closest.map(|atom| {
                taken[atom] = true;
                let mut fields = 1..emit.arguments.len();
                let keyed = fields.any(|column| is_key(body, atom, column));
                Replacement { atom, keeps_place: atom == 0 || keyed }
            });
        }
    }
}

impl Emit {
    /// The columns in which this fact may differ from the one that `atom` matched.
    pub fn changed_columns(&self, body: &Body, atom: usize, functions: &[Function]) -> Vec<usize> {
        let pairs = self.arguments.iter().zip(&body.atoms[atom].arguments).enumerate();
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
        (Condition::Split { list, head, tail }, Op::List, [first, rest]) => {
            *list == variable && denotes(body, first, *head) && denotes(body, rest, *tail)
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
