//! Bodies, and the atoms in them.

use super::Checker;
use super::coercion::fits;
use super::head::is_coordination;
use super::patterns::Pending;
use super::scope::Scope;
use crate::ir::{Atom, Body, Diagnostic, PredicateId, Span, Usage, VariableId};
use crate::lang::limits;
use crate::lang::meld::ast::{self, ExprKind, Item, ItemKind, Mark, Name};
use crate::value::Type;

/// An atom as it is written.
pub(super) struct Written<'t> {
    pub name: Name,
    pub mark: Mark,
    pub arguments: &'t [ast::Expr],
    pub span: Span,
}

impl<'a> Checker<'a> {
    /// The item as an atom, unless it is a test or something else.
    pub(super) fn as_atom<'t>(&self, item: &'t Item) -> Option<Written<'t>> {
        let ItemKind::Term(mark, expr) = &item.kind else { return None };
        let name = match expr.kind {
            ExprKind::Call(name) => name,
            ExprKind::Name => expr.span,
            _ => return None,
        };
        let text = self.text(name);
        let is_value = || {
            self.is_function(text)
                || matches!(expr.kind, ExprKind::Name) && self.constants.contains_key(text)
        };
        let is_atom = *mark != Mark::None || self.predicates.contains_key(text) || !is_value();
        is_atom.then_some(Written { name, mark: *mark, arguments: &expr.operands, span: item.span })
    }

    pub(super) fn unknown_predicate(&self, name: Name) -> Diagnostic {
        let text = self.text(name);
        let message = match text {
            "just-moved" | "stop-program" | "write-string" => format!("`{text}` is not supported"),
            "quiet" => {
                "`quiet` stands only in the body of a rule, with no mark or brackets".to_owned()
            }
            "thread-list" | "leader-thread" | "other-thread" => {
                "thread facts are not supported".to_owned()
            }
            _ if is_coordination(text) => {
                format!("`{text}` is carried out and not stored, so no body can match it")
            }
            _ => {
                let known = self.predicates.keys().copied().chain(self.function_names());
                return Diagnostic::error(name, format!("unknown predicate `{text}`"))
                    .suggest(text, known);
            }
        };
        Diagnostic::error(name, message)
    }

    /// The atom's predicate, if it is declared with this many arguments.
    pub(super) fn predicate_of(&mut self, atom: &Written) -> Option<PredicateId> {
        let text = self.text(atom.name);
        let Some(&(id, declared)) = self.predicates.get(text) else {
            self.reject(self.unknown_predicate(atom.name));
            return None;
        };
        let predicate = &self.program.predicates[id];
        let (linear, arity) =
            (predicate.linear, predicate.columns.len() - predicate.first_written());
        match (linear, atom.mark) {
            (true, Mark::Persistent) => {
                let error =
                    Diagnostic::error(atom.span, format!("`{text}` is linear, so it takes no `!`"));
                self.reject(error.also(declared, "declared here"));
            }
            (false, Mark::None) => {
                let warning = Diagnostic::warning(
                    atom.name,
                    format!("`{text}` is persistent, and is written `!{text}`"),
                );
                self.report.add(warning.also(declared, "declared without `linear` here"));
            }
            _ => {}
        }
        self.has_arity(atom.name, atom.arguments.len(), arity).then_some(id)
    }

    pub(super) fn body(&mut self, scope: &mut Scope<'a>, items: &[&Item], span: Span) -> Body {
        let mut body = Body::default();
        let mut pending = Vec::new();
        let mut undeclared = Vec::new();
        for &item in items {
            match (self.as_atom(item), &item.kind) {
                (Some(atom), _) => match self.predicate_of(&atom) {
                    Some(predicate) => {
                        body.atoms.push(self.atom(scope, predicate, &atom, &mut pending))
                    }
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
        for name in undeclared
            .into_iter()
            .flat_map(|argument| self.unbound(scope, argument))
            .collect::<Vec<_>>()
        {
            scope.bind(self.text(name), Type::Nothing);
        }
        scope.seeks_home = false;
        let conditions = self.conditions(scope, pending);
        if body.atoms.len() > limits::BODY_ATOMS || conditions.is_none() {
            let (atoms, conditions) = (limits::BODY_ATOMS, limits::BODY_CONDITIONS);
            self.error(
                span,
                format!(
                    "a body has at most {atoms} atoms, and {conditions} tests and parts of patterns"
                ),
            );
        }
        Body { conditions: conditions.unwrap_or_default(), ..body }
    }

    fn atom<'t>(
        &mut self,
        scope: &mut Scope<'a>,
        predicate: PredicateId,
        atom: &Written<'t>,
        pending: &mut Vec<Pending<'t>>,
    ) -> Atom {
        let declared = &self.program.predicates[predicate];
        let usage =
            if declared.linear && atom.mark != Mark::Kept { Usage::Consumed } else { Usage::Read };
        let columns = declared.columns.clone();
        let mut arguments: Vec<VariableId> =
            (0..declared.first_written()).map(|_| scope.anonymous(Type::Nothing)).collect();
        for (argument, ty) in atom.arguments.iter().zip(columns.into_iter().skip(arguments.len())) {
            let is_home = arguments.is_empty();
            let variable =
                match scope.home.filter(|_| is_home && self.is_fixed_home(scope, argument)) {
                    Some(home) => {
                        scope.host = scope
                            .host
                            .or(Some(argument.span).filter(|span| self.text(*span) == "@host"));
                        home
                    }
                    None => self.argument(scope, argument, ty, pending),
                };
            if is_home && scope.home.is_none() && scope.seeks_home {
                scope.home = Some(variable);
                let is_fixed = matches!(argument.kind, ExprKind::Node(_) | ExprKind::Name);
                scope.fixed_home = is_fixed.then(|| self.text(argument.span));
            }
            arguments.push(variable);
        }
        Atom { predicate, arguments, usage, span: atom.span }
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
        pending: &mut Vec<Pending<'t>>,
    ) -> VariableId {
        if !matches!(argument.kind, ExprKind::Variable) {
            let variable = scope.anonymous(ty);
            pending.extend(
                (!matches!(argument.kind, ExprKind::Wildcard))
                    .then_some(Pending::Match(variable, argument)),
            );
            return variable;
        }
        let name = self.text(argument.span);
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
