//! Turns the patterns and tests of a body into conditions, in an order in which they can be evaluated.

use super::Checker;
use super::expressions::empty_list;
use super::modules::OWN_INSTANCE;
use super::predicates::Written;
use super::scope::Scope;
use crate::ir::{Atom, Comparison, Condition, Expr, ForEach, Op, VariableId};
use crate::lang::limits;
use crate::lang::meld::ast::{self, Binary, ExprKind};
use crate::value::Type;

pub(super) enum Pending<'t> {
    /// The variable's value must fit the pattern, or equal the expression.
    Match(VariableId, &'t ast::Expr),
    Test(&'t ast::Expr),
    /// An atom whose predicate is a variable that is yet to be bound.
    Atom(Written<'t>),
}

pub(super) fn term(item: &ast::Item) -> Option<&ast::Expr> {
    if let ast::ItemKind::Term(_, expr) = &item.kind { Some(expr) } else { None }
}

/// The two sides of `A = B`.
pub(super) fn equation(expr: &ast::Expr) -> Option<(&ast::Expr, &ast::Expr)> {
    let is_equation = matches!(expr.kind, ExprKind::Binary(Binary::Compare(Comparison::Equal)));
    is_equation.then(|| (&expr.operands[0], &expr.operands[1]))
}

pub(super) fn has_aggregate(expr: &ast::Expr) -> bool {
    matches!(expr.kind, ExprKind::Aggregate(_)) || expr.operands.iter().any(has_aggregate)
}

/// The variable and the bounds of `X in A..B`.
pub(super) fn range(expr: &ast::Expr) -> Option<(&ast::Expr, &[ast::Expr])> {
    let (ExprKind::Binary(Binary::In), [variable, bounds]) = (&expr.kind, &expr.operands[..])
    else {
        return None;
    };
    let is_range = matches!(bounds.kind, ExprKind::Binary(Binary::Range));
    (is_range && matches!(variable.kind, ExprKind::Variable | ExprKind::Wildcard))
        .then_some((variable, &bounds.operands))
}

/// An aggregate as a condition. Its inputs are the variables that it uses of those in `outer`.
fn aggregate(mut fold: ForEach, outer: &[VariableId]) -> Condition {
    let mut inputs: Vec<VariableId> = fold
        .body
        .with_inner()
        .iter()
        .flat_map(|body| &body.atoms)
        .flat_map(|atom| atom.arguments.clone())
        .collect();
    fold.exprs_mut(&mut |expr| inputs.extend(expr.inputs()));
    inputs.retain(|input| outer.contains(input));
    Condition::Aggregate { fold: Box::new(fold), inputs }
}

impl<'a> Checker<'a> {
    /// `None` if there are too many.
    pub(super) fn conditions(
        &mut self,
        scope: &mut Scope<'a>,
        mut pending: Vec<Pending>,
        atoms: &mut Vec<Atom>,
    ) -> Option<Vec<Condition>> {
        let enclosing = scope.take_aggregates();
        let mut conditions = Vec::new();
        while !pending.is_empty() && conditions.len() + pending.len() <= limits::BODY_CONDITIONS {
            // An aggregate waits, since a variable in it is its own unless it is bound by then. If
            // nothing is ready, checking the first reports the variable that it lacks.
            let ready = (0..pending.len()).filter(|at| self.is_ready(scope, &pending[*at]));
            let next = ready.min_by_key(|at| match pending[*at] {
                Pending::Atom(_) => 0,
                Pending::Match(_, expr) | Pending::Test(expr) => 1 + u8::from(has_aggregate(expr)),
            });
            let next =
                next.or_else(|| pending.iter().position(|item| matches!(item, Pending::Atom(_))));
            let (next, before) = (next.unwrap_or(0), conditions.len());
            let mut outer: Vec<VariableId> =
                scope.names.values().copied().chain(scope.home).collect();
            outer.extend(
                self.instances
                    .iter()
                    .map(|instance| instance.variable)
                    .chain(self.module.map(|_| OWN_INSTANCE)),
            );
            let parts = match self.recognise(scope, pending.remove(next)) {
                Pending::Atom(written) => {
                    let mut parts = Vec::new();
                    match self.atom(scope, &written, true, &mut parts) {
                        Some(atom) => atoms.push(atom),
                        None => written
                            .arguments
                            .iter()
                            .for_each(|argument| self.excuse(scope, argument)),
                    }
                    parts
                }
                Pending::Match(value, pattern) => {
                    self.pattern(scope, value, pattern, &mut conditions)
                }
                Pending::Test(test) => self.test(scope, test, &mut conditions),
            };
            pending.splice(next..next, parts);
            let folds = scope.take_aggregates().into_iter().map(|fold| {
                let total = fold.accumulators[0].variable;
                let condition = aggregate(fold, &outer);
                outer.push(total);
                condition
            });
            conditions.splice(before..before, folds);
        }
        scope.aggregates.iter_mut().for_each(|aggregates| aggregates.clone_from(&enclosing));
        pending.is_empty().then_some(conditions)
    }

    /// A variable that stands alone is a test, unless it turns out to hold a predicate.
    fn recognise<'t>(&self, scope: &Scope<'a>, item: Pending<'t>) -> Pending<'t> {
        let Pending::Test(test) = item else { return item };
        Written::of_variable(test)
            .filter(|_| self.holds_predicate(scope, test))
            .map_or(item, Pending::Atom)
    }

    pub(super) fn holds_predicate(&self, scope: &Scope<'a>, expr: &ast::Expr) -> bool {
        scope
            .names
            .get(self.text(expr.span))
            .is_some_and(|variable| self.is_predicate_variable(scope, *variable))
    }

    pub(super) fn can_bind(&self, expr: &ast::Expr) -> bool {
        matches!(
            expr.kind,
            ExprKind::Variable | ExprKind::Wildcard | ExprKind::List { .. } | ExprKind::Struct
        ) || self.case_of(expr).is_some()
    }

    fn is_ready(&self, scope: &Scope<'a>, item: &Pending) -> bool {
        let known = |expr: &ast::Expr| self.unbound(scope, expr).is_empty();
        match item {
            Pending::Atom(atom) => scope.names.contains_key(self.text(atom.name)),
            Pending::Match(_, pattern) => self.can_bind(pattern) || known(pattern),
            Pending::Test(test) => {
                known(test)
                    || range(test).is_some_and(|(_, bounds)| bounds.iter().all(known))
                    || self.as_binding(scope, test).is_some()
            }
        }
    }

    /// For an equation of which just one side has a value, the pattern and that side.
    fn as_binding<'t>(
        &self,
        scope: &Scope<'a>,
        test: &'t ast::Expr,
    ) -> Option<(&'t ast::Expr, &'t ast::Expr)> {
        let (left, right) = equation(test)?;
        let known = |expr: &ast::Expr| self.unbound(scope, expr).is_empty();
        [(left, right), (right, left)]
            .into_iter()
            .find(|(pattern, value)| self.can_bind(pattern) && !known(pattern) && known(value))
    }

    fn test<'t>(
        &mut self,
        scope: &mut Scope<'a>,
        test: &'t ast::Expr,
        conditions: &mut Vec<Condition>,
    ) -> Vec<Pending<'t>> {
        if let Some((pattern, bounds)) =
            range(test).filter(|(variable, _)| !self.unbound(scope, variable).is_empty())
        {
            let [from, to] = [0, 1].map(|end| {
                let (value, bound) =
                    (self.expect(scope, &bounds[end], &Type::Int), scope.anonymous(Type::Int));
                conditions.push(Condition::Let(bound, value));
                bound
            });
            let variable = scope.anonymous(Type::Int);
            conditions.push(Condition::Range { variable, from, to });
            return self.pattern(scope, variable, pattern, conditions);
        }
        if let Some((pattern, value)) = self.as_binding(scope, test) {
            let value = self.infer(scope, value);
            let variable = scope.anonymous(value.ty.clone());
            self.quotients.note_binding(scope, variable, &value);
            conditions.push(Condition::Let(variable, value));
            return self.pattern(scope, variable, pattern, conditions);
        }
        if let Some((pattern, value)) = equation(test).filter(|(left, _)| self.can_bind(left)) {
            // The right side lacks a variable. Blame that, and not the one which it would bind.
            if !self.unbound(scope, pattern).is_empty() {
                self.infer(scope, value);
                self.excuse(scope, pattern);
                return Vec::new();
            }
        }
        let test = self.expect(scope, test, &Type::Bool);
        self.add_test(scope, test, conditions);
        Vec::new()
    }

    /// A random side of an equation is drawn once, and not again for each candidate fact.
    fn add_test(&mut self, scope: &mut Scope<'a>, mut test: Expr, conditions: &mut Vec<Condition>) {
        if test.op == Op::Compare(Comparison::Equal) {
            for side in
                test.operands.iter_mut().filter(|side| side.is_impure(&self.program.functions))
            {
                let drawn = scope.anonymous(side.ty.clone());
                let read = scope.read(drawn, side.span);
                conditions.push(Condition::Let(drawn, std::mem::replace(side, read)));
            }
        }
        conditions.push(Condition::Test(test));
    }

    /// Takes one step into a pattern, and returns the parts that are left to match.
    fn pattern<'t>(
        &mut self,
        scope: &mut Scope<'a>,
        value: VariableId,
        pattern: &'t ast::Expr,
        conditions: &mut Vec<Condition>,
    ) -> Vec<Pending<'t>> {
        let (span, ty) = (pattern.span, scope.variables[value].ty.clone());
        if !self.can_bind(pattern) || self.unbound(scope, pattern).is_empty() {
            let sides = vec![scope.read(value, span), self.infer(scope, pattern)];
            let test = self.compare(Comparison::Equal, sides, span);
            self.add_test(scope, test, conditions);
            return Vec::new();
        }
        if let Some((case, name)) = self.case_of(pattern) {
            if ty != case.ty && ty != Type::Nothing {
                self.mismatch(&case.ty, &ty, span);
            }
            self.has_arity(name, pattern.operands.len(), case.fields.len());
            let types = case.fields.into_iter().chain(std::iter::repeat(Type::Nothing));
            let parts: Vec<VariableId> =
                pattern.operands.iter().zip(types).map(|(_, ty)| scope.anonymous(ty)).collect();
            let maker = case.owner.map(|_| scope.anonymous(Type::instance()));
            conditions.push(Condition::Unpack {
                value,
                tag: Some(case.tag),
                parts: maker.into_iter().chain(parts.clone()).collect(),
            });
            let is_own = |(maker, owner)| {
                Expr::compare(
                    Comparison::Equal,
                    scope.read(maker, span),
                    scope.read(owner, span),
                    span,
                )
            };
            conditions.extend(maker.zip(case.owner).map(is_own).map(Condition::Test));
            return parts
                .into_iter()
                .zip(&pattern.operands)
                .map(|(part, field)| Pending::Match(part, field))
                .collect();
        }
        let mut parts = Vec::new();
        match (&pattern.kind, &ty) {
            (ExprKind::Wildcard, _) => {}
            (ExprKind::Variable, _) => scope.name(self.text(span), value),
            (ExprKind::List { has_tail }, Type::List(_) | Type::Nothing) => {
                let (items, rest) =
                    pattern.operands.split_at(pattern.operands.len() - usize::from(*has_tail));
                let mut list = value;
                for item in items {
                    let (head, tail) =
                        (scope.anonymous(ty.part(0).clone()), scope.anonymous(ty.clone()));
                    conditions.push(Condition::Unpack {
                        value: list,
                        tag: None,
                        parts: vec![head, tail],
                    });
                    parts.push(Pending::Match(head, item));
                    list = tail;
                }
                match rest.first() {
                    Some(rest) => parts.push(Pending::Match(list, rest)),
                    None => {
                        let ended = Expr::compare(
                            Comparison::Equal,
                            scope.read(list, span),
                            empty_list(ty, span),
                            span,
                        );
                        conditions.push(Condition::Test(ended));
                    }
                }
            }
            (ExprKind::Struct, Type::Struct(_) | Type::Nothing)
                if [0, pattern.operands.len()].contains(&ty.parts().len()) =>
            {
                for (position, field) in pattern.operands.iter().enumerate() {
                    let part = scope.anonymous(ty.part(position).clone());
                    let read = Expr::new(
                        Op::Field(position),
                        vec![scope.read(value, span)],
                        ty.part(position).clone(),
                        span,
                    );
                    conditions.push(Condition::Let(part, read));
                    parts.push(Pending::Match(part, field));
                }
            }
            _ => {
                self.error(span, format!("this pattern cannot match a value of type `{ty}`"));
                parts.extend(
                    pattern
                        .operands
                        .iter()
                        .map(|part| Pending::Match(scope.anonymous(Type::Nothing), part)),
                );
            }
        }
        parts
    }
}
