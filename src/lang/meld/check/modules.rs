//! Modules' rules, their instances, and modules as values.
//!
//! A module is a rule that takes a request for an instance. Its axioms and its own rules are that
//! rule's head.

use super::scope::Scope;
use super::signatures::{self, Module};
use super::symbols::Sort;
use super::{Checker, placeholder};
use crate::ir::{
    Arithmetic, Atom, Body, Emit, Expr, Op, Origin, PredicateId, Role, Statement, Usage, VariableId,
};
use crate::lang::elaborate::{Hole, ModuleFacts};
use crate::lang::meld::ast::{self, ExprKind, Item, Name};
use crate::lang::meld::files::Unit;
use crate::source::Span;
use crate::value::{Type, Value};

/// In a module's rules, the variable that holds the instance.
pub(super) const OWN_INSTANCE: VariableId = VariableId(0);

/// An instance that `as` has named.
#[derive(Clone, Copy)]
pub(super) struct Instance<'a> {
    pub name: &'a str,
    pub variable: VariableId,
    /// `None` after an error.
    pub signature: Option<usize>,
}

pub(super) fn tagged(tag: usize, fields: Vec<Expr>, ty: Type, span: Span) -> Expr {
    let tag = Expr::literal(Value::Int(tag as i64), Type::Int, span);
    Expr::new(Op::Struct, [vec![tag], fields].concat(), ty, span)
}

impl<'a> Checker<'a> {
    pub(super) fn module_rules(&mut self, unit: &Unit) {
        for (signature, module) in signatures::modules(unit) {
            self.module = Some(signature);
            self.module_rule(signature, module);
            self.module = None;
        }
    }

    fn definition(&self, signature: usize) -> Module {
        self.signatures[signature].module.clone().expect("the signature is a module's")
    }

    fn module_rule(&mut self, signature: usize, module: &ast::Module) {
        let Module { parameters, request, .. } = self.definition(signature);
        let mut start = Scope::of_rule();
        start.anonymous(Type::instance());
        for ((name, _), ty) in module.parameters.iter().zip(&parameters) {
            self.bind_new(&mut start, *name, ty.clone());
        }
        let name = format!("module {}", self.text(module.name));
        let identity =
            self.hidden_predicate(name.clone(), &parameters, false, Origin::Generated, module.name);
        let facts = ModuleFacts { identity, exclusive: self.exclusive_members(signature) };

        let (mut scope, mut head) = (start.clone(), Vec::new());
        for clause in &module.clauses {
            if self.is_rule(&start, clause) {
                head.push(self.nested_rule(&mut start.clone(), clause, true, Some(facts.clone())));
            } else {
                head.extend(scope.nested(|scope| self.axiom_head(scope, clause)));
            }
        }
        let arguments = (0..=parameters.len()).map(VariableId).collect();
        let atom =
            Atom { predicate: request, arguments, usage: Usage::Consumed, span: module.span };
        let mut draft = self.draft(
            None,
            module.span,
            Role::Instantiation,
            &scope,
            Body { atoms: vec![atom], conditions: Vec::new() },
            head,
        );
        draft.rule.name = name;
        self.sketch.drafts.push(draft);
    }

    /// The predicates whose facts lie only at a module's own instances.
    fn exclusive_members(&self, signature: usize) -> Vec<PredicateId> {
        let of = |position: usize| {
            self.signatures[position].members.values().map(|(member, _)| member.predicate)
        };
        let others = || {
            self.modules
                .values()
                .map(|(position, _)| *position)
                .filter(|position| *position != signature)
                .flat_map(of)
        };
        of(signature).filter(|predicate| others().all(|other| other != *predicate)).collect()
    }

    /// `name as module. (head)`.
    pub(super) fn instantiate(
        &mut self,
        scope: &mut Scope<'a>,
        span: Name,
        module: &ast::Expr,
        head: &[Item],
    ) -> Vec<Statement> {
        let name = self.text(span);
        if scope.names.contains_key(name) {
            self.error(span, format!("the variable `{name}` is already bound"));
        }
        let variable = scope.anonymous(Type::instance());
        scope.variables[variable.0].name = Some(name.to_owned());
        let (signature, request) = self.request(scope, module, scope.read(variable, span)).unzip();
        self.instances.push(Instance { name, variable, signature });
        let head = scope.nested(|scope| self.head(scope, head));
        self.instances.pop();
        std::iter::once(Statement::Fresh(variable))
            .chain(request.map(Statement::Emit))
            .chain(head)
            .collect()
    }

    /// The signature of a new instance, and the fact that asks for it.
    fn request(
        &mut self,
        scope: &mut Scope<'a>,
        module: &ast::Expr,
        instance: Expr,
    ) -> Option<(usize, Emit)> {
        let (signature, name, parameters, predicate, first) = match (&module.kind, module.span) {
            (&ExprKind::Call(name), _) | (ExprKind::Name, name) => {
                let signature = self.module_named(name)?;
                let Module { parameters, request, .. } = self.definition(signature);
                (signature, name, parameters, request, vec![instance])
            }
            (&ExprKind::Apply(name), _) | (ExprKind::Variable, name) => {
                let (value, slot, parameters, signature) = self.module_variable(scope, name)?;
                (
                    signature,
                    name,
                    parameters,
                    self.sketch.add_hole(Hole::Apply { slot }),
                    vec![value, instance],
                )
            }
            _ => {
                self.error(module.span, "expected a module");
                return None;
            }
        };
        let arguments = self.module_arguments(scope, name, &module.operands, &parameters);
        Some((signature, Emit::new(predicate, [first, arguments].concat())))
    }

    /// A variable's value, and the slot, parameters and signature of its type.
    fn module_variable(
        &mut self,
        scope: &mut Scope<'a>,
        name: Name,
    ) -> Option<(Expr, usize, Vec<Type>, usize)> {
        let value = self.variable(scope, name);
        match self.symbols.slot(&value.ty) {
            Some((slot, Sort::Module { parameters, signature })) => {
                return Some((value, slot, parameters.clone(), *signature));
            }
            _ if value.ty == Type::Nothing => {}
            _ => drop(self.error(name, format!("expected a module, found `{}`", value.ty))),
        }
        None
    }

    /// Where a module is wanted, one hides a predicate or a constant of its name.
    fn module_arguments(
        &mut self,
        scope: &mut Scope<'a>,
        name: Name,
        arguments: &[ast::Expr],
        parameters: &[Type],
    ) -> Vec<Expr> {
        let mut operands = Vec::new();
        for (position, argument) in arguments.iter().enumerate() {
            let is_wanted = parameters
                .get(position)
                .is_some_and(|ty| matches!(self.symbols.slot(ty), Some((_, Sort::Module { .. }))));
            let module = is_wanted.then(|| self.module_value(scope, argument)).flatten();
            operands.push(module.unwrap_or_else(|| self.infer(scope, argument)));
        }
        self.arguments(name, operands, parameters)
    }

    /// The value of an expression that names a module, perhaps with its arguments.
    pub(super) fn module_value(&mut self, scope: &mut Scope<'a>, expr: &ast::Expr) -> Option<Expr> {
        let ((&ExprKind::Call(name), _) | (ExprKind::Name, name)) = (&expr.kind, expr.span) else {
            return None;
        };
        let Module { parameters, tag, ty, applied, .. } =
            self.definition(self.modules.get(self.text(name))?.0);
        Some(if expr.operands.is_empty() {
            tagged(tag, Vec::new(), ty, expr.span)
        } else {
            tagged(
                tag + 1,
                self.module_arguments(scope, name, &expr.operands, &parameters),
                applied,
                expr.span,
            )
        })
    }

    /// `F(arguments)` as a value.
    pub(super) fn apply_functor(
        &mut self,
        scope: &mut Scope<'a>,
        name: Name,
        expr: &ast::Expr,
    ) -> Expr {
        let (span, known) = (expr.span, scope.names.get(self.text(name)));
        if known.is_some_and(|variable| self.is_predicate_variable(scope, *variable)) {
            return self.error(span, "this is a fact, and has no value");
        }
        let Some((functor, slot, parameters, signature)) = self.module_variable(scope, name) else {
            return placeholder(Type::Nothing, span);
        };
        let arguments = self.module_arguments(scope, name, &expr.operands, &parameters);
        if parameters.is_empty() {
            return functor;
        }
        let ty = self.symbol_type(Sort::Module { parameters: Vec::new(), signature }, span);
        self.symbols.add_application(slot, &ty);
        let operands = vec![
            Expr::new(Op::Field(0), vec![functor], Type::Int, span),
            Expr::literal(Value::Int(1), Type::Int, span),
        ];
        let tag = Expr::new(Op::Arithmetic(Arithmetic::Add), operands, Type::Int, span);
        Expr::new(Op::Struct, [vec![tag], arguments].concat(), ty, span)
    }
}
