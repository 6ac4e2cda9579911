//! Infers the types of expressions, from the leaves up.

use super::Checker;
use super::coercion::join;
use super::scope::Scope;
use crate::ir::{Arithmetic, Comparison, Expr, Op, Sensor, VariableId};
use crate::lang::limits;
use crate::lang::meld::ast::{self, Binary, ExprKind, Name};
use crate::source::{Diagnostic, Span};
use crate::value::{Builtin, List, NodeId, Type, Value};

pub(super) fn empty_list(ty: Type, span: Span) -> Expr {
    Expr::literal(Value::List(List::default()), ty, span)
}

impl<'a> Checker<'a> {
    pub(super) fn expect(&mut self, scope: &mut Scope<'a>, expr: &ast::Expr, ty: &Type) -> Expr {
        let inferred = self.infer(scope, expr);
        self.coerce(inferred, ty)
    }

    pub(super) fn infer_all(&mut self, scope: &mut Scope<'a>, exprs: &[ast::Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.infer(scope, expr)).collect()
    }

    pub(super) fn infer(&mut self, scope: &mut Scope<'a>, expr: &ast::Expr) -> Expr {
        let (span, operands) = (expr.span, &expr.operands[..]);
        if let Some((case, name)) = self.case_of(expr) {
            let operands = self.infer_all(scope, operands);
            return self.construct(case, name, operands, span);
        }
        let mut inferred = match &expr.kind {
            ExprKind::Ground(ground) => ground.open(|inner| self.ground(scope, inner)),
            ExprKind::Aggregate(written) => self.aggregate_expression(scope, written, span),
            ExprKind::List { has_tail: true } if self.is_unfinished_aggregate(operands) => {
                let name = self.text(operands[0].span);
                self.error(
                    span,
                    format!("`{name}` needs a variable, as in `[{name} => X | item(X)]`"),
                )
            }
            ExprKind::Binary(Binary::In)
                if matches!(operands[1].kind, ExprKind::Binary(Binary::Range)) =>
            {
                let parts = [&operands[0], &operands[1].operands[0], &operands[1].operands[1]];
                let [value, from, to] = parts.map(|part| self.expect(scope, part, &Type::Int));
                let variable = scope.anonymous(Type::Int);
                let read = || scope.read(variable, span);
                let tests = vec![
                    Expr::compare(Comparison::LessOrEqual, from, read(), span),
                    Expr::compare(Comparison::Less, read(), to, span),
                ];
                Expr::new(
                    Op::Let(variable),
                    vec![value, self.binary(Binary::And, tests, span)],
                    Type::Bool,
                    span,
                )
            }
            ExprKind::Literal(value) => {
                Expr::literal(value.clone(), ast::literal_type(value), span)
            }
            ExprKind::Node(label) => {
                // A default that has been replaced makes no node, and is only checked for its type.
                let id = self.node_ids.get(label).copied().unwrap_or(NodeId(0));
                Expr::literal(Value::Node(id), Type::NODE, span)
            }
            ExprKind::Variable => self.variable(scope, span),
            ExprKind::Wildcard => {
                self.error(span, "`_` has no value, and stands only in a pattern")
            }
            ExprKind::Name => self
                .named_predicate(span)
                .or_else(|| self.unhidden_module(scope, expr))
                .unwrap_or_else(|| self.constant(span)),
            &ExprKind::Member { instance, name } => self.member_value(instance, name, expr),
            &ExprKind::Apply(name) => self.apply_functor(scope, name, expr),
            ExprKind::Call(_) if let Some(module) = self.unhidden_module(scope, expr) => module,
            ExprKind::AtWord => self.at_word(scope, span),
            ExprKind::Let(name) => scope.nested(|scope| {
                let value = self.infer(scope, &operands[0]);
                // Not one of the rule's bindings, so messages do not show it.
                let variable = scope.anonymous(value.ty.clone());
                scope.names.insert(self.text(*name), variable);
                self.quotients.note_binding(scope, variable, &value);
                let aggregates = scope.aggregates.take();
                let result = self.infer(scope, &operands[1]);
                scope.aggregates = aggregates;
                let ty = result.ty.clone();
                Expr::new(Op::Let(variable), vec![value, result], ty, span)
            }),
            kind => {
                let operands = self.infer_all(scope, operands);
                self.apply(kind, operands, span)
            }
        };
        if inferred.op == Op::If {
            self.guard_aggregates(scope, &inferred);
        }
        if !inferred.operands.is_empty() {
            inferred.ty = self.within_limits(inferred.ty, span);
        }
        inferred
    }

    /// The value of a module, if no constant or function has its name.
    fn unhidden_module(&mut self, scope: &mut Scope<'a>, expr: &ast::Expr) -> Option<Expr> {
        let is_hidden = match expr.kind {
            ExprKind::Call(name) => self.is_function(self.text(name)),
            _ => self.constants.contains_key(self.text(expr.span)),
        };
        if is_hidden { None } else { self.module_value(scope, expr) }
    }

    pub(super) fn is_instance(&self, name: &str) -> bool {
        self.instances.iter().any(|instance| instance.name == name)
    }

    /// The value of a deep expression, if it needs no evaluation. Otherwise the usual limit holds.
    fn ground(&mut self, scope: &mut Scope<'a>, written: &ast::Expr) -> Expr {
        fn height(expr: &Expr) -> usize {
            1 + expr.operands.iter().map(height).max().unwrap_or(0)
        }
        let (errors, expr) = (self.report.errors(), self.infer(scope, written));
        if self.report.errors() > errors {
            return super::placeholder(expr.ty, expr.span);
        }
        match expr.closed_value() {
            Some(value) => Expr::literal(value, expr.ty, expr.span),
            None if height(&expr) < limits::NESTING => expr,
            None => {
                self.error(expr.span, format!("this is nested more than {} deep", limits::NESTING))
            }
        }
    }

    fn apply(&mut self, kind: &ExprKind, mut operands: Vec<Expr>, span: Span) -> Expr {
        match kind {
            ExprKind::Call(name) => self.call(*name, operands, span),
            ExprKind::Binary(operator) => self.binary(*operator, operands, span),
            ExprKind::Negate => self.numeric(Op::Negate, operands, span),
            ExprKind::Not => Expr::new(Op::Not, self.truths(operands), Type::Bool, span),
            ExprKind::If => {
                let (branches, ty) = self.unify(operands.split_off(1));
                let operands = self.truths(operands).into_iter().chain(branches).collect();
                Expr::new(Op::If, operands, ty, span)
            }
            ExprKind::List { has_tail: true } => {
                let tail = operands.pop().expect("the tail is the last operand");
                self.list(operands, tail, span)
            }
            ExprKind::Struct => {
                let ty = Type::Struct(operands.iter().map(|field| field.ty.clone()).collect());
                Expr::new(Op::Struct, operands, ty, span)
            }
            _ => {
                let list = self.list(operands, empty_list(Type::list(Type::Nothing), span), span);
                match kind {
                    ExprKind::Array => self.builtin(Builtin::ArrayFromList, vec![list], span),
                    ExprKind::Set => self.builtin(Builtin::SetFromList, vec![list], span),
                    _ => list,
                }
            }
        }
    }

    pub(super) fn list(&mut self, items: Vec<Expr>, tail: Expr, span: Span) -> Expr {
        if items.is_empty() {
            return tail;
        }
        let known =
            if let Type::List(element) = &tail.ty { (**element).clone() } else { Type::Nothing };
        let element = items.iter().fold(known.clone(), |ty, item| join(&ty, &item.ty));
        let element =
            self.meeting_type(element, items.iter().map(|item| &item.ty).chain([&known]), span);
        let mut operands: Vec<Expr> =
            items.into_iter().map(|item| self.coerce(item, &element)).collect();
        let ty = Type::list(element);
        operands.push(self.coerce(tail, &ty));
        Expr::new(Op::List, operands, ty, span)
    }

    fn truths(&mut self, operands: Vec<Expr>) -> Vec<Expr> {
        operands.into_iter().map(|operand| self.coerce(operand, &Type::Bool)).collect()
    }

    fn binary(&mut self, operator: Binary, mut operands: Vec<Expr>, span: Span) -> Expr {
        match operator {
            Binary::Arithmetic(Arithmetic::Remainder)
                if operands.iter().any(|o| o.ty == Type::Float) =>
            {
                self.builtin(Builtin::FloatRemainder, operands, span)
            }
            Binary::Arithmetic(op) => self.numeric(Op::Arithmetic(op), operands, span),
            Binary::Compare(comparison) => self.compare(comparison, operands, span),
            Binary::Append if operands[0].ty == Type::String => {
                self.builtin(Builtin::Concatenate, operands, span)
            }
            Binary::Append => self.builtin(Builtin::Append, operands, span),
            Binary::Range => self.error(span, "a range stands only after `in`"),
            Binary::Intersects => self.builtin(Builtin::Intersects, operands, span),
            Binary::In => {
                operands.reverse();
                let builtin = match operands[0].ty {
                    Type::Array(_) => Builtin::ArrayContains,
                    Type::Set(_) => Builtin::SetContains,
                    _ => Builtin::Contains,
                };
                self.builtin(builtin, operands, span)
            }
            Binary::And | Binary::Or => {
                let mut operands = self.truths(operands);
                let decided = Expr::literal(Value::Bool(operator == Binary::Or), Type::Bool, span);
                operands.insert(if operator == Binary::Or { 1 } else { 2 }, decided);
                Expr::new(Op::If, operands, Type::Bool, span)
            }
        }
    }

    pub(super) fn numeric(&mut self, op: Op, operands: Vec<Expr>, span: Span) -> Expr {
        if let Some(wrong) = operands.iter().find(|o| !o.ty.is_number() && o.ty != Type::Nothing) {
            return self.error(wrong.span, format!("expected a number, found `{}`", wrong.ty));
        }
        let (operands, ty) = self.unify(operands);
        Expr::new(op, operands, ty, span)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        operands: Vec<Expr>,
        span: Span,
    ) -> Expr {
        self.symbols.is_muted = true;
        let (operands, _) = self.unify(operands);
        self.symbols.is_muted = false;
        Expr::new(Op::Compare(comparison), operands, Type::Bool, span)
    }

    pub(super) fn variable(&mut self, scope: &mut Scope<'a>, span: Name) -> Expr {
        let name = self.text(span);
        if let Some(&variable) = scope.names.get(name) {
            self.quotients.note_read(scope, variable, span);
            return match scope.fresh_predicates.get(&variable) {
                Some(predicate) => self.fresh_predicate_value(*predicate, variable, span),
                None => scope.read(variable, span),
            };
        }
        if self.is_instance(name) {
            let error =
                Diagnostic::error(span, format!("`{name}` is an instance, which is not a value"));
            return self
                .reject(error.help(format!(
                    "hand over the predicates that are needed, as in `{name}.name`"
                )));
        }
        let error = Diagnostic::error(span, format!("nothing binds the variable `{name}`"));
        let rejected = self.reject(error.suggest(name, scope.names.keys().copied()));
        scope.bind(name, Type::Nothing);
        rejected
    }

    /// Binds a variable that must not be bound yet.
    pub(super) fn bind_new(&mut self, scope: &mut Scope<'a>, span: Name, ty: Type) -> VariableId {
        let name = self.text(span);
        if scope.names.contains_key(name) {
            self.error(span, format!("the variable `{name}` is already bound"));
        }
        scope.bind(name, ty)
    }

    pub(super) fn constant(&mut self, span: Name) -> Expr {
        let name = self.text(span);
        let error = match self.constants.get(name) {
            Some(&(Some(id), _)) => {
                return Expr::new(
                    Op::Constant(id),
                    vec![],
                    self.program.constants[id].value.ty.clone(),
                    span,
                );
            }
            Some(_) => {
                Diagnostic::error(span, format!("the constant `{name}` is defined by itself"))
            }
            None if let Some(error) = self.out_of_reach(span) => error,
            None => {
                let error = Diagnostic::error(span, format!("unknown constant `{name}`"));
                match name.split_once('-') {
                    Some((first, rest)) if self.constants.contains_key(first) => error.help(
                        format!("a name may hold `-`; to subtract, write `{first} - {rest}`"),
                    ),
                    _ if name.len() == 1 => error.help("a variable starts with a capital letter"),
                    _ => error.suggest(
                        name,
                        self.constants.keys().chain(self.constructors.keys()).copied(),
                    ),
                }
            }
        };
        self.reject(error)
    }

    fn at_word(&mut self, scope: &mut Scope<'a>, span: Span) -> Expr {
        let word = self.text(span);
        match (word, scope.home, word.strip_prefix("@arg").map(str::parse)) {
            ("@world", ..) => {
                Expr::literal(Value::Int(self.program.nodes.count() as i64), Type::Int, span)
            }
            ("@cpus", ..) => {
                self.program.senses_threads.get_or_insert(span);
                Expr::new(Op::Threads, vec![], Type::Int, span)
            }
            ("@host", Some(home), _) => {
                scope.host = Some(span);
                scope.read(home, span)
            }
            ("@host", None, _) => self.error(span, "no node is running here"),
            ("@thread", ..) => self.sense(Sensor::RunningThread, Vec::new(), Type::Thread, span),
            (_, _, Some(Ok(number @ 1..))) => {
                Expr::new(Op::Argument(number), vec![], Type::String, span)
            }
            _ => {
                let error = Diagnostic::error(span, format!("unknown value `{word}`"));
                self.reject(error.suggest(word, ["@world", "@cpus", "@host", "@thread", "@arg1"]))
            }
        }
    }

    /// The variables and wildcards in `expr` that have no value yet.
    pub(super) fn unbound(&self, scope: &Scope<'a>, expr: &ast::Expr) -> Vec<Name> {
        match expr.kind {
            ExprKind::Wildcard => vec![expr.span],
            ExprKind::Variable
                if !scope.names.contains_key(self.text(expr.span))
                    && !self.is_instance(self.text(expr.span)) =>
            {
                vec![expr.span]
            }
            ExprKind::Apply(name) if !scope.names.contains_key(self.text(name)) => vec![name],
            ExprKind::Let(name) => {
                let mut unbound = self.unbound(scope, &expr.operands[1]);
                unbound.retain(|other| self.text(*other) != self.text(name));
                unbound.extend(self.unbound(scope, &expr.operands[0]));
                unbound
            }
            _ => expr.operands.iter().flat_map(|operand| self.unbound(scope, operand)).collect(),
        }
    }
}
