//! Heads. Whatever their written order, the parts run as bindings, conditionals, comprehensions,
//! aggregates, `exists` and `as`, and then atoms and nested rules.

use super::patterns::equation;
use super::predicates::Written;
use super::scope::Scope;
use super::symbols::Access;
use super::{Checker, placeholder};
use crate::ir::{Emit, Statement};
use crate::lang::meld::ast::{self, ExprKind, Item, ItemKind, Mark, Name};
use crate::value::Type;

fn binding(item: &Item) -> Option<(Name, &ast::Expr)> {
    let ItemKind::Term(Mark::None, expr) = &item.kind else { return None };
    let (variable, value) = equation(expr)?;
    matches!(variable.kind, ExprKind::Variable).then_some((variable.span, value))
}

fn stage(item: &Item) -> u8 {
    match &item.kind {
        ItemKind::Conditional { .. } => 0,
        ItemKind::Loop(comprehension) if comprehension.operations.is_empty() => 1,
        ItemKind::Loop(_) => 2,
        ItemKind::Exists { .. } | ItemKind::Instance { .. } => 3,
        ItemKind::Term(..) | ItemKind::Nested { .. } => 4,
    }
}

impl<'a> Checker<'a> {
    /// The bindings stay in `scope`.
    pub(super) fn head(&mut self, scope: &mut Scope<'a>, items: &[Item]) -> Vec<Statement> {
        let enclosing = scope.take_aggregates();
        let mut statements = Vec::new();
        let mut bindings: Vec<_> = items.iter().filter_map(binding).collect();
        while !bindings.is_empty() {
            let ready =
                bindings.iter().position(|(_, value)| self.unbound(scope, value).is_empty());
            let (name, value) = bindings.remove(ready.unwrap_or(0));
            let value = self.infer(scope, value);
            statements.extend(scope.take_aggregates().into_iter().map(Statement::ForEach));
            let variable = self.bind_new(scope, name, value.ty.clone());
            self.quotients.note_binding(scope, variable, &value);
            statements.push(Statement::Let(variable, value));
        }
        let mut rest: Vec<&Item> = items.iter().filter(|item| binding(item).is_none()).collect();
        rest.sort_by_key(|item| stage(item));
        let after_bindings = statements.len();
        for item in rest {
            match &item.kind {
                ItemKind::Conditional { test, then, otherwise } => {
                    let test = self.expect(scope, test, &Type::Bool);
                    let [then, otherwise] = [then, otherwise]
                        .map(|branch| scope.nested(|scope| self.head(scope, branch)));
                    statements.push(Statement::If { test, then, otherwise });
                }
                ItemKind::Loop(written) => {
                    statements.extend(self.for_each(scope, written, item.span))
                }
                ItemKind::Exists { variables, head } => scope.nested(|scope| {
                    for (name, ty) in variables {
                        let predicate = ty.as_ref().and_then(|ty| self.fresh_predicate(ty, *name));
                        let variable = self.bind_new(
                            scope,
                            *name,
                            predicate.map_or(Type::NODE, |_| Type::instance()),
                        );
                        scope
                            .fresh_predicates
                            .extend(predicate.map(|predicate| (variable, predicate)));
                        statements.push(Statement::Fresh(variable));
                    }
                    statements.extend(self.head(scope, head));
                }),
                ItemKind::Instance { name, module, head } => {
                    statements.extend(self.instantiate(scope, *name, module, head))
                }
                ItemKind::Nested { clause, is_reusable } => {
                    statements.push(self.nested_rule(scope, clause, *is_reusable, None))
                }
                ItemKind::Term(_, expr) => {
                    match self.as_atom(item).or(Written::of_variable(expr)) {
                        Some(atom) => {
                            statements.extend(self.emit(scope, &atom).map(Statement::Emit))
                        }
                        None => drop(self.error(
                            item.span,
                            "expected a fact or a binding; a test belongs in the body",
                        )),
                    }
                }
            }
        }
        // Aggregate expressions come first, so that they see what comprehensions will use up.
        statements.splice(
            after_bindings..after_bindings,
            scope.take_aggregates().into_iter().map(Statement::ForEach),
        );
        scope.aggregates.iter_mut().for_each(|aggregates| aggregates.clone_from(&enclosing));
        statements
    }

    /// `None` for a fact that does nothing, or after an error.
    pub(super) fn emit(&mut self, scope: &mut Scope<'a>, atom: &Written) -> Option<Emit> {
        if atom.mark == Mark::Kept {
            self.error(atom.span, "`$` can stand only in a body");
        }
        if self.is_command(atom) {
            return self.command(scope, atom);
        }
        let mut operands = self.infer_all(scope, atom.arguments);
        let resolved = self.resolve(scope, atom, Access::Produce)?;
        if let Some(home) = scope
            .home
            .filter(|_| resolved.has_home() && self.is_fixed_home(scope, &atom.arguments[0]))
        {
            operands[0] = scope.read(home, operands[0].span);
        }
        let place = resolved.place.map(|place| scope.read(place, atom.name));
        let place =
            place.or_else(|| (!resolved.has_home()).then(|| placeholder(Type::Nothing, atom.span)));
        Some(Emit::new(
            resolved.predicate,
            place
                .into_iter()
                .chain(self.arguments(atom.name, operands, &resolved.columns))
                .collect(),
        ))
    }
}
