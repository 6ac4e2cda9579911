//! Calls of the program's functions and of built-in ones.

use super::coercion::join;
use super::coordination::sensor;
use super::{Checker, FunctionSignature, placeholder};
use crate::ir::{Expr, Op};
use crate::lang::meld::ast::Name;
use crate::source::{Diagnostic, Span};
use crate::value::builtin::Shape;
use crate::value::{Builtin, Type};
use std::sync::Arc;

/// Functions that the checker turns into operators.
const INTRINSICS: [&str; 3] = ["float", "fst", "snd"];

/// What the open shapes of a signature stand for in one call.
struct Instance {
    any: Type,
    vector: Type,
}

impl Instance {
    fn learn(&mut self, shape: Shape, ty: &Type) {
        match (shape, ty) {
            (Shape::Any, _) => self.any = join(&self.any, ty),
            (Shape::Vector, Type::Struct(_)) => self.vector = join(&self.vector, &floats_like(ty)),
            (Shape::List(inner), Type::List(part))
            | (Shape::Array(inner), Type::Array(part))
            | (Shape::Set(inner), Type::Set(part)) => self.learn(*inner, part),
            _ => {}
        }
    }

    fn type_of(&self, shape: Shape, given: &Type) -> Type {
        let part = |inner: &Shape| Arc::new(self.type_of(*inner, given));
        match shape {
            Shape::Int => Type::Int,
            Shape::Float => Type::Float,
            Shape::Bool => Type::Bool,
            Shape::Text => Type::String,
            Shape::Node => Type::NODE,
            Shape::Any => self.any.clone(),
            Shape::Vector => floats_like(&self.vector),
            Shape::Matrix => floats_like(given),
            Shape::List(inner) => Type::List(part(inner)),
            Shape::Array(inner) => Type::Array(part(inner)),
            Shape::Set(inner) => Type::Set(part(inner)),
        }
    }
}

fn floats_like(ty: &Type) -> Type {
    Type::Struct(vec![Type::Float; ty.parts().len().max(1)].into())
}

impl<'a> Checker<'a> {
    /// The function of this name in the file where the name stands.
    pub(super) fn own_function(&self, name: Name) -> Option<&FunctionSignature> {
        let file = |span| self.sources.file(span).start;
        self.functions
            .get(self.text(name))?
            .iter()
            .find(|function| file(function.name) == file(name))
    }

    pub(super) fn is_function(&self, name: &str) -> bool {
        self.functions.contains_key(name)
            || self.constructors.contains_key(name)
            || self.externs.contains_key(name)
            || Builtin::named(name).is_some()
            || INTRINSICS.contains(&name)
            || sensor(name).is_some()
    }

    pub(super) fn function_names(&self) -> impl Iterator<Item = &str> {
        let builtins = Builtin::ALL.iter().map(|builtin| builtin.signature().name);
        self.functions
            .keys()
            .chain(self.constructors.keys().chain(self.externs.keys()))
            .copied()
            .chain(builtins.chain(INTRINSICS).map(|name| -> &str { name }))
    }

    /// A file's own function hides a built-in one, which hides those of other files.
    pub(super) fn call(&mut self, name: Name, operands: Vec<Expr>, span: Span) -> Expr {
        let text = self.text(name);
        let built_in =
            Builtin::named(text).is_some() || INTRINSICS.contains(&text) || sensor(text).is_some();
        let elsewhere = || self.functions.get(text).filter(|_| !built_in)?.first();
        if let Some(function) = self.own_function(name).or_else(elsewhere) {
            let (op, parameters, result) =
                (Op::Call(function.id), function.parameters.clone(), function.result.clone());
            return Expr::new(op, self.arguments(name, operands, &parameters), result, span);
        }
        if let Some(builtin) = Builtin::named(text) {
            if !self.has_arity(name, operands.len(), builtin.signature().parameters.len()) {
                return placeholder(Type::Nothing, span);
            }
            return self.builtin(builtin, operands, span);
        }
        if let Some(&(position, _)) = self.externs.get(text) {
            return self.extern_call(position, name, operands, span);
        }
        if let Some((sensor, parameters, result)) = sensor(text) {
            let operands = self.arguments(name, operands, &parameters);
            return self.sense(sensor, operands, result, span);
        }
        if built_in {
            return self.intrinsic(name, operands, span);
        }
        let error = if self.is_predicate(text) {
            Diagnostic::error(
                name,
                format!("`{text}` is a predicate, so this is a fact and has no value"),
            )
        } else if let Some(error) = self.out_of_reach(name) {
            error
        } else {
            Diagnostic::error(name, format!("unknown function `{text}`"))
                .suggest(text, self.function_names())
        };
        self.reject(error)
    }

    pub(super) fn arguments(
        &mut self,
        name: Name,
        operands: Vec<Expr>,
        parameters: &[Type],
    ) -> Vec<Expr> {
        if !self.has_arity(name, operands.len(), parameters.len()) {
            return parameters.iter().map(|ty| placeholder(ty.clone(), name)).collect();
        }
        operands.into_iter().zip(parameters).map(|(operand, ty)| self.coerce(operand, ty)).collect()
    }

    fn intrinsic(&mut self, name: Name, operands: Vec<Expr>, span: Span) -> Expr {
        if !self.has_arity(name, operands.len(), 1) {
            return placeholder(Type::Nothing, span);
        }
        let position = usize::from(self.text(name) == "snd");
        match (self.text(name), operands[0].ty.clone()) {
            ("float", Type::Int) => Expr::new(Op::ToFloat, operands, Type::Float, span),
            ("float", _) => self.arguments(name, operands, &[Type::Float]).remove(0),
            (_, Type::Struct(fields)) if position < fields.len() => {
                Expr::new(Op::Field(position), operands, fields[position].clone(), span)
            }
            (_, Type::Nothing) => Expr::new(Op::Field(position), operands, Type::Nothing, span),
            (_, ty) => self.error(operands[0].span, format!("expected a pair, found `{ty}`")),
        }
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, operands: Vec<Expr>, span: Span) -> Expr {
        let signature = builtin.signature();
        let mut instance = Instance { any: Type::Nothing, vector: Type::Nothing };
        for (shape, operand) in signature.parameters.iter().zip(&operands) {
            instance.learn(*shape, &operand.ty);
        }
        instance.any =
            self.meeting_type(instance.any, operands.iter().map(|operand| &operand.ty), span);
        let convert = |(operand, shape): (Expr, &Shape)| {
            let ty = instance.type_of(*shape, &operand.ty);
            self.coerce(operand, &ty)
        };
        let operands = operands.into_iter().zip(signature.parameters).map(convert).collect();
        let result = instance.type_of(signature.result, &Type::Nothing);
        Expr::new(Op::Builtin(builtin, instance.any), operands, result, span)
    }
}
