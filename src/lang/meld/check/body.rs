//! Bodies, and the atoms in them.

use super::Checker;
use super::coercion::fits;
use super::patterns::Pending;
use super::predicates::{Naming, Written};
use super::scope::Scope;
use super::symbols::Access;
use crate::ir::{Atom, Body, Predicate, Usage, VariableId};
use crate::lang::limits;
use crate::lang::meld::ast::{self, ExprKind, Item, ItemKind, Mark};
use crate::source::{Diagnostic, Span};
use crate::value::Type;

impl<'a> Checker<'a> {
    pub(super) fn body(&mut self, scope: &mut Scope<'a>, items: &[&Item], span: Span) -> Body {
        let mut body = Body::default();
        let mut pending = Vec::new();
        let mut undeclared = Vec::new();
        for &item in items {
            match (self.as_atom(item), &item.kind) {
                (Some(atom), _)
                    if atom.naming == Naming::Variable
                        && !scope.names.contains_key(self.text(atom.name)) =>
                {
                    pending.push(Pending::Atom(atom))
                }
                (Some(atom), _) => match self.atom(scope, &atom, false, &mut pending) {
                    Some(atom) => body.atoms.push(atom),
                    None => undeclared.extend(atom.arguments),
                },
                (None, ItemKind::Term(Mark::None, test)) => pending.push(Pending::Test(test)),
                (None, ItemKind::Term(..)) => {
                    drop(self.error(item.span, "only an atom takes `!` or `$`"))
                }
                (None, ItemKind::Loop(written))
                    if !written.operations.is_empty()
                        && written.each.is_empty()
                        && written.last.is_empty() =>
                {
                    self.reject(
                        Diagnostic::error(item.span, "this aggregate is a value, not a test")
                            .help("compare it with something, as in `[count | item(_)] > 0`"),
                    );
                }
                (None, _) => drop(self.error(item.span, "this can stand only in a head")),
            }
        }
        undeclared.into_iter().for_each(|argument| self.excuse(scope, argument));
        let is_of_thread = |atom: &Atom| {
            self.program.predicates.get(atom.predicate.0).is_some_and(Predicate::is_of_thread)
        };
        if scope.seeks_home && scope.home.is_none() && body.atoms.iter().any(is_of_thread) {
            scope.home = Some(scope.anonymous(Type::NODE));
        }
        scope.seeks_home = false;
        let conditions = self.conditions(scope, pending, &mut body.atoms);
        let is_bare = |atom: &&Atom| {
            self.program.predicates.get(atom.predicate.0).is_some_and(Predicate::is_bare)
        };
        let full = body.atoms.len() - body.atoms.iter().filter(is_bare).count();
        let excess = match body.atoms.len() {
            all if all > limits::BODY_ATOMS_IN_ALL => {
                Some(format!("{} atoms, and this has {all}", limits::BODY_ATOMS_IN_ALL))
            }
            _ if full > limits::BODY_ATOMS => {
                Some(format!("{} atoms with arguments, and this has {full}", limits::BODY_ATOMS))
            }
            _ if conditions.is_none() => {
                Some(format!("{} tests and parts of patterns", limits::BODY_CONDITIONS))
            }
            _ => None,
        };
        if let Some(excess) = excess {
            self.error(span, format!("a body has at most {excess}"));
        }
        Body { conditions: conditions.unwrap_or_default(), ..body }
    }

    /// `None` after an error. An atom `is_late` if conditions may have bound its variables.
    pub(super) fn atom<'t>(
        &mut self,
        scope: &mut Scope<'a>,
        atom: &Written<'t>,
        is_late: bool,
        pending: &mut Vec<Pending<'t>>,
    ) -> Option<Atom> {
        let resolved = self.resolve(scope, atom, Access::Consume)?;
        let usage = if resolved.is_linear && atom.mark != Mark::Kept {
            Usage::Consumed
        } else {
            Usage::Read
        };
        let place = resolved
            .place
            .or_else(|| (!resolved.has_home()).then(|| scope.anonymous(Type::Nothing)));
        let mut arguments: Vec<VariableId> = place.into_iter().collect();
        for (argument, ty) in atom.arguments.iter().zip(resolved.columns) {
            let is_home = arguments.is_empty();
            let variable =
                match scope.home.filter(|_| is_home && self.is_fixed_home(scope, argument)) {
                    Some(home) => {
                        scope.host = scope
                            .host
                            .or(Some(argument.span).filter(|span| self.text(*span) == "@host"));
                        home
                    }
                    None => self.argument(scope, argument, ty, is_late, pending),
                };
            if is_home && scope.home.is_none() && scope.seeks_home {
                scope.home = Some(variable);
                let is_fixed = matches!(argument.kind, ExprKind::Node(_) | ExprKind::Name);
                scope.fixed_home = is_fixed.then(|| self.text(argument.span));
            }
            arguments.push(variable);
        }
        Some(Atom { predicate: resolved.predicate, arguments, usage, span: atom.span })
    }

    /// Binds the variables of what has an error, so that their uses give no more.
    pub(super) fn excuse(&self, scope: &mut Scope<'a>, expr: &ast::Expr) {
        self.unbound(scope, expr)
            .into_iter()
            .for_each(|name| _ = scope.bind(self.text(name), Type::Nothing));
    }

    pub(super) fn is_fixed_home(&self, scope: &Scope<'a>, argument: &ast::Expr) -> bool {
        let text = self.text(argument.span);
        scope.fixed_home == Some(text) || text == "@host"
    }

    fn argument<'t>(
        &mut self,
        scope: &mut Scope<'a>,
        argument: &'t ast::Expr,
        ty: Type,
        is_late: bool,
        pending: &mut Vec<Pending<'t>>,
    ) -> VariableId {
        let name = self.text(argument.span);
        let is_named =
            |variable: &VariableId| !is_late && !scope.fresh_predicates.contains_key(variable);
        let is_plain = scope.names.get(name).map_or(!self.is_instance(name), is_named);
        if !(matches!(argument.kind, ExprKind::Variable) && is_plain) {
            let variable = scope.anonymous(ty);
            pending.extend(
                (!matches!(argument.kind, ExprKind::Wildcard))
                    .then_some(Pending::Match(variable, argument)),
            );
            return variable;
        }
        let Some(&variable) = scope.names.get(name) else { return scope.bind(name, ty) };
        let known = scope.variables[variable].ty.clone();
        if (&known, &ty) == (&Type::Int, &Type::Float) {
            let field = scope.anonymous(ty);
            pending.push(Pending::Match(field, argument));
            return field;
        }
        if !fits(&known, &ty) && ty != Type::Nothing {
            self.mismatch(&known, &ty, argument.span);
        }
        variable
    }
}
