//! Bodies: atoms bind variables, and patterns and tests become conditions in an order in which
//! they can be evaluated.

use super::Checker;
use super::coercion::fits;
use super::expressions::empty_list;
use super::head::is_coordination;
use super::scope::Scope;
use crate::ir::{
    Atom, Body, Comparison, Condition, Diagnostic, Expr, Op, PredicateId, Span, Usage, VariableId,
};
use crate::lang::limits;
use crate::lang::meld::ast::{self, Binary, ExprKind, Item, ItemKind, Mark, Name};
use crate::value::Type;

/// An atom as it is written.
pub(super) struct Written<'t> {
    pub name: Name,
    pub mark: Mark,
    pub arguments: &'t [ast::Expr],
    pub span: Span,
}

enum Pending<'t> {
    /// The variable's value must fit the pattern, or equal the expression.
    Match(VariableId, &'t ast::Expr),
    Test(&'t ast::Expr),
}

/// The two sides of `A = B`.
pub(super) fn equation(expr: &ast::Expr) -> Option<(&ast::Expr, &ast::Expr)> {
    let is_equation = matches!(expr.kind, ExprKind::Binary(Binary::Compare(Comparison::Equal)));
    is_equation.then(|| (&expr.operands[0], &expr.operands[1]))
}

fn can_bind(expr: &ast::Expr) -> bool {
    matches!(
        expr.kind,
        ExprKind::Variable | ExprKind::Wildcard | ExprKind::List { .. } | ExprKind::Struct
    )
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
        let (linear, arity) = (predicate.linear, predicate.columns.len());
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

    pub(super) fn body(&mut self, scope: &mut Scope<'a>, items: &[Item], span: Span) -> Body {
        let mut body = Body::default();
        let mut pending = Vec::new();
        let mut undeclared = Vec::new();
        for item in items {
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
        while !pending.is_empty()
            && body.conditions.len() + pending.len() <= limits::BODY_CONDITIONS
        {
            // If none is ready, checking the first reports the variable that it lacks.
            let next = pending.iter().position(|item| self.is_ready(scope, item)).unwrap_or(0);
            let parts = match pending.remove(next) {
                Pending::Match(value, pattern) => {
                    self.pattern(scope, value, pattern, &mut body.conditions)
                }
                Pending::Test(test) => self.test(scope, test, &mut body.conditions),
            };
            pending.splice(next..next, parts);
        }
        if body.atoms.len() > limits::BODY_ATOMS || !pending.is_empty() {
            let (atoms, conditions) = (limits::BODY_ATOMS, limits::BODY_CONDITIONS);
            self.error(
                span,
                format!(
                    "a body has at most {atoms} atoms, and {conditions} tests and parts of patterns"
                ),
            );
        }
        body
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
        let mut arguments = Vec::new();
        for (argument, ty) in atom.arguments.iter().zip(columns) {
            let is_home = arguments.is_empty();
            let variable =
                match scope.home.filter(|_| is_home && self.is_fixed_home(scope, argument)) {
                    Some(home) => home,
                    None => self.argument(scope, argument, ty, pending),
                };
            if is_home && scope.home.is_none() {
                scope.home = Some(variable);
                let is_fixed = matches!(argument.kind, ExprKind::Node(_) | ExprKind::Name);
                scope.fixed_home = is_fixed.then(|| self.text(argument.span));
            } else if is_home && scope.home != Some(variable) {
                self.unsupported(
                    argument.span,
                    "bodies that reach along routes or span several nodes",
                );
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

    fn is_ready(&self, scope: &Scope<'a>, item: &Pending) -> bool {
        let known = |expr: &ast::Expr| self.unbound(scope, expr).is_empty();
        match item {
            Pending::Match(_, pattern) => can_bind(pattern) || known(pattern),
            Pending::Test(test) => known(test) || self.as_binding(scope, test).is_some(),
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
            .find(|(pattern, value)| can_bind(pattern) && !known(pattern) && known(value))
    }

    fn test<'t>(
        &mut self,
        scope: &mut Scope<'a>,
        test: &'t ast::Expr,
        conditions: &mut Vec<Condition>,
    ) -> Vec<Pending<'t>> {
        if let Some((pattern, value)) = self.as_binding(scope, test) {
            let value = self.infer(scope, value);
            let variable = scope.anonymous(value.ty.clone());
            conditions.push(Condition::Let(variable, value));
            return self.pattern(scope, variable, pattern, conditions);
        }
        if let Some((pattern, value)) = equation(test).filter(|(left, _)| can_bind(left)) {
            // The right side lacks a variable. Blame that, and not the one which it would bind.
            if !self.unbound(scope, pattern).is_empty() {
                self.infer(scope, value);
                self.unbound(scope, pattern)
                    .into_iter()
                    .for_each(|name| _ = scope.bind(self.text(name), Type::Nothing));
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
        if !can_bind(pattern) || self.unbound(scope, pattern).is_empty() {
            let sides = vec![scope.read(value, span), self.infer(scope, pattern)];
            let test = self.compare(Comparison::Equal, sides, span);
            self.add_test(scope, test, conditions);
            return Vec::new();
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
                    conditions.push(Condition::Split { list, head, tail });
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
