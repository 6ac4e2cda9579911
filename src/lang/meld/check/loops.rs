//! Comprehensions and aggregates.

use super::expressions::empty_list;
use super::patterns::range;
use super::scope::{Names, Scope};
use super::{Checker, placeholder};
use crate::ir::{Accumulator, Arithmetic, Condition, Expr, ForEach, Op, Statement, Usage};
use crate::lang::meld::ast::{self, ItemKind, Loop, Mark, Name, Operation};
use crate::source::{Diagnostic, Span};
use crate::value::{Builtin, Type, Value};

const OPERATIONS: [&str; 6] = ["count", "sum", "min", "max", "collect", "custom"];

impl<'a> Checker<'a> {
    /// An aggregate as a value: a loop that only reads, to be run before the expression.
    pub(super) fn aggregate_expression(
        &mut self,
        scope: &mut Scope<'a>,
        written: &Loop,
        span: Span,
    ) -> Expr {
        // In Meld, with a constant of that name, `[count | L]` is a list.
        if let ([count], [item]) = (&written.operations[..], &written.body[..])
            && let ItemKind::Term(Mark::None, tail) = &item.kind
            && count.name == count.variable
            && self.constants.contains_key("count")
            && self.as_atom(item).is_none()
            && range(tail).is_none()
        {
            let (head, tail) = (self.constant(count.name), self.infer(scope, tail));
            return self.list(vec![head], tail, span);
        }
        if written.operations.len() > 1 || !written.each.is_empty() || !written.last.is_empty() {
            return self.error(span, "an aggregate that is a value has one operation and no head");
        }
        if scope.aggregates.is_none() {
            return self.error(
                span,
                "an aggregate cannot stand in a function, a constant or the result of a `let`",
            );
        }
        let mut fold = self.fold(scope, written, span);
        fold.body.atoms.iter_mut().for_each(|atom| atom.usage = Usage::Read);
        let total = fold.accumulators[0].variable;
        scope.variables[total.0].name =
            Some(self.text(span).split_whitespace().collect::<Vec<_>>().join(" "));
        scope.aggregates.get_or_insert_default().push(fold);
        scope.read(total, span)
    }

    /// Whether the items and the tail of a list are those of `[sum | item(X)]`.
    pub(super) fn is_unfinished_aggregate(&self, list: &[ast::Expr]) -> bool {
        let [operation, ast::Expr { kind: ast::ExprKind::Call(atom), .. }] = list else {
            return false;
        };
        let (operation, atom) = (self.text(operation.span), self.text(*atom));
        OPERATIONS.contains(&operation)
            && self.predicates.contains_key(atom)
            && !self.is_function(atom)
    }

    /// Aggregates run before their expression, so those in a branch must test that it will be taken.
    pub(super) fn guard_aggregates(&self, scope: &mut Scope<'a>, choice: &Expr) {
        let (test, folds) =
            (&choice.operands[0], scope.aggregates.as_deref_mut().unwrap_or_default());
        if folds.is_empty() || test.is_impure(&self.program.functions) {
            return;
        }
        let denial = Expr::new(Op::Not, vec![test.clone()], Type::Bool, test.span);
        for (guard, branch) in [test, &denial].into_iter().zip(&choice.operands[1..]) {
            let inputs = branch.inputs();
            for fold in
                folds.iter_mut().filter(|fold| inputs.contains(&fold.accumulators[0].variable))
            {
                fold.body.conditions.insert(0, Condition::Test(guard.clone()));
            }
        }
    }

    fn fold(&mut self, scope: &mut Scope<'a>, written: &Loop, span: Span) -> ForEach {
        let start = |operation: &Operation| Some(self.infer(scope, &operation.custom.as_ref()?.1));
        let starts: Vec<Option<Expr>> = written.operations.iter().map(start).collect();
        let outer = scope.names.clone();
        scope.nested(|scope| {
            let body = self.body(scope, &written.body.iter().collect::<Vec<_>>(), span);
            self.check_listed(scope, &outer, written, span);
            let head = self.head(scope, &written.each);
            let operations = written.operations.iter().zip(starts);
            let accumulators = operations
                .map(|(operation, start)| self.accumulator(scope, operation, start))
                .collect();
            ForEach { body, accumulators, head }
        })
    }

    /// The loop, and then an aggregate's final head.
    pub(super) fn for_each(
        &mut self,
        scope: &mut Scope<'a>,
        written: &Loop,
        span: Span,
    ) -> Vec<Statement> {
        if !written.operations.is_empty()
            && written.each.is_empty()
            && written.last.is_empty()
            && written.operations[0].name == written.operations[0].variable
        {
            self.reject(
                Diagnostic::error(span, "this aggregate is a value, which nothing uses")
                    .help("put it in a fact, as in `total([count | item(_)])`"),
            );
        }
        let each = self.fold(scope, written, span);
        let last = scope.nested(|scope| {
            for (operation, accumulator) in written.operations.iter().zip(&each.accumulators) {
                let name = self.text(operation.variable);
                if scope.names.contains_key(name) {
                    self.error(
                        operation.variable,
                        format!("the variable `{name}` is already bound"),
                    );
                }
                scope.name(name, accumulator.variable);
            }
            self.head(scope, &written.last)
        });
        std::iter::once(Statement::ForEach(each)).chain(last).collect()
    }

    /// A comprehension lists its new variables, which guards against a misspelt outer one.
    fn check_listed(&mut self, scope: &Scope<'a>, outer: &Names<'a>, written: &Loop, span: Span) {
        for listed in &written.variables {
            let name = self.text(*listed);
            if outer.contains_key(name) {
                let message =
                    format!("`{name}` is listed as new, but is bound outside and keeps that value");
                self.report.add(Diagnostic::warning(*listed, message));
            }
        }
        let is_listed =
            |name: &str| written.variables.iter().any(|listed| self.text(*listed) == name);
        let is_new = |name: &&str| !outer.contains_key(name) && !name.starts_with('_');
        let unlisted =
            scope.names.keys().copied().filter(is_new).filter(|name| !is_listed(name)).min();
        if let Some(name) = unlisted.filter(|_| written.operations.is_empty()) {
            let warning = Diagnostic::warning(
                span,
                format!("`{name}` is new in this comprehension, but is not listed"),
            );
            self.report.add(warning.suggest(name, outer.keys().copied()));
        }
    }

    fn accumulator(
        &mut self,
        scope: &mut Scope<'a>,
        operation: &Operation,
        start: Option<Expr>,
    ) -> Accumulator {
        let (name, span) = (self.text(operation.name), operation.name.to(operation.variable));
        let item = match name {
            "count" => Expr::literal(Value::Int(1), Type::Int, span),
            _ => self.variable(scope, operation.variable),
        };
        if let (Some((function, _)), Some(start)) = (&operation.custom, start) {
            return self.custom_accumulator(scope, *function, start, item, span);
        }
        let item = match (name, &item.ty) {
            ("sum" | "min" | "max", ty) if !ty.is_number() && *ty != Type::Nothing => {
                self.error(span, format!("`{name}` takes ints or floats, and this is a `{ty}`"))
            }
            _ => item,
        };
        let number = |int: i64, float: f64| match item.ty {
            Type::Float => Expr::literal(Value::Float(float), Type::Float, span),
            _ => Expr::literal(Value::Int(int), Type::Int, span),
        };
        let start = match name {
            "count" | "sum" => number(0, 0.0),
            "min" => number(i64::MAX, f64::INFINITY),
            "max" => number(i64::MIN, f64::NEG_INFINITY),
            "collect" => empty_list(Type::list(item.ty.clone()), span),
            _ => {
                let error =
                    Diagnostic::error(operation.name, format!("unknown operation `{name}`"));
                self.reject(error.suggest(name, OPERATIONS))
            }
        };
        let variable = scope.anonymous(start.ty.clone());
        let total = scope.read(variable, span);
        let step = match name {
            "count" | "sum" => {
                self.numeric(Op::Arithmetic(Arithmetic::Add), vec![total, item], span)
            }
            "min" => self.builtin(Builtin::Min, vec![total, item], span),
            "max" => self.builtin(Builtin::Max, vec![total, item], span),
            "collect" => self.list(vec![item], total, span),
            _ => total,
        };
        Accumulator { variable, start, step }
    }

    fn custom_accumulator(
        &mut self,
        scope: &mut Scope<'a>,
        function: Name,
        start: Expr,
        item: Expr,
        span: Span,
    ) -> Accumulator {
        // A first call finds the type of the total, which a start such as `0` or `[]` leaves open.
        let errors = self.report.errors();
        let ty = self.call(function, vec![start.clone(), item.clone()], span).ty;
        let variable = scope.anonymous(ty.clone());
        if self.report.errors() > errors {
            return Accumulator { variable, start, step: placeholder(ty, span) };
        }
        let step = self.call(function, vec![scope.read(variable, span), item], span);
        Accumulator { variable, start: self.coerce(start, &ty), step: self.coerce(step, &ty) }
    }
}
