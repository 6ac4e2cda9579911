//! The declarations of classic Meld: routes, aggregate fields and extern functions.

use super::Checker;
use super::declarations::defined_twice;
use crate::ir::{Expr, Extern, Op, PredicateId, Question};
use crate::lang::elaborate::{AggregateField, Aggregation};
use crate::lang::meld::ast::{ExternDeclaration, Name, PredicateDeclaration};
use crate::source::Span;
use crate::value::{Builtin, Type};

impl Checker<'_> {
    pub(super) fn classic_options(&mut self, id: PredicateId, declaration: &PredicateDeclaration) {
        self.sketch.routes.extend(declaration.route.then_some(id));
        let Some(&(column, aggregation, span)) = declaration.aggregates.last() else { return };
        let predicate = &self.program.predicates[id];
        let field = AggregateField { column, aggregation, span };
        let is_summable =
            |ty: &Type| ty.is_number() || [Type::list(Type::Float), Type::Nothing].contains(ty);
        let rival = self
            .sketch
            .aggregates
            .get(&id)
            .filter(|known| (known.column, known.aggregation) != (column, aggregation));
        let complaint = if declaration.aggregates.len() > 1 || rival.is_some() {
            "a predicate has at most one aggregate field"
        } else if predicate.linear {
            "a linear predicate cannot have an aggregate field"
        } else if column == 0 || !predicate.has_node() {
            "a predicate with an aggregate field needs a node as its first argument"
        } else if aggregation == Aggregation::Sum
            && !predicate.columns.get(column).is_some_and(is_summable)
        {
            "`sum` adds fields of type `int`, `float` or `list float`"
        } else {
            self.sketch.aggregates.insert(id, field);
            return;
        };
        self.error(span, complaint);
    }

    /// The original declares its built-in functions so too.
    pub(super) fn extern_declaration(&mut self, declaration: &ExternDeclaration) {
        let (name, span) = (self.text(declaration.name), declaration.name);
        let parameters: Vec<Type> =
            declaration.parameters.iter().map(|ty| self.resolve_type(ty, span)).collect();
        let result = self.resolve_type(&declaration.result, span);
        let is_private = |ty: &Type| {
            ty.find_within(|part| matches!(part, Type::Data(_)) && part.exists_only_in_a_run())
                .is_some()
        };
        if Builtin::named(name).is_some() {
            return;
        } else if let Some(first) = self
            .externs
            .get(name)
            .map(|(_, first)| *first)
            .or(self.own_function(span).map(|function| function.name))
        {
            self.reject(defined_twice(name, span, first));
        } else if parameters.iter().chain([&result]).any(is_private) {
            self.error(span, "an extern function cannot take or return predicates or modules");
        } else if result.find_within(|part| matches!(part, Type::Node(_) | Type::Thread)).is_some()
        {
            self.error(span, "an extern function cannot return nodes or threads");
        }
        self.externs.insert(name, (self.program.externs.len(), span));
        self.program.externs.push(Extern { name: name.to_owned(), parameters, result, call: None });
    }

    pub(super) fn extern_call(
        &mut self,
        position: usize,
        name: Name,
        operands: Vec<Expr>,
        span: Span,
    ) -> Expr {
        let function = &mut self.program.externs[position];
        function.call.get_or_insert(name);
        let Extern { parameters, result, .. } = function.clone();
        Expr::new(
            Op::Ask(Question::Extern(position)),
            self.arguments(name, operands, &parameters),
            result,
            span,
        )
    }
}
