//! Which types fit where, and the one conversion that is made unasked: from int to float.

use super::Checker;
use crate::ir::{Expr, Op};
use crate::lang::limits;
use crate::source::{Diagnostic, Span};
use crate::value::{Builtin, Type, Value};
use std::sync::Arc;

/// Whether a value of type `from` is, as it stands, a value of type `to`.
pub fn fits(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Nothing, _) => true,
        (Type::Node(Some(a)), Type::Node(Some(b))) => a == b,
        (Type::Data(a), Type::Data(b)) => a.family() == b.family(),
        _ => {
            std::mem::discriminant(from) == std::mem::discriminant(to)
                && from.parts().len() == to.parts().len()
                && from.parts().iter().zip(to.parts()).all(|(from, to)| fits(from, to))
        }
    }
}

/// The type that both might be converted to. Where there is none it is `a`, so that converting
/// `b` reports the mismatch.
pub fn join(a: &Type, b: &Type) -> Type {
    let part = |a: &Type, b: &Type| Arc::new(join(a, b));
    match (a, b) {
        (Type::Nothing, _) | (Type::Int, Type::Float) => b.clone(),
        (Type::Node(_), Type::Node(_)) if a != b => Type::NODE,
        (Type::List(a), Type::List(b)) => Type::List(part(a, b)),
        (Type::Array(a), Type::Array(b)) => Type::Array(part(a, b)),
        (Type::Set(a), Type::Set(b)) => Type::Set(part(a, b)),
        (Type::Struct(a), Type::Struct(b)) if a.len() == b.len() => {
            Type::Struct(a.iter().zip(b.iter()).map(|(a, b)| join(a, b)).collect())
        }
        _ => a.clone(),
    }
}

impl Checker<'_> {
    pub(super) fn coerce(&mut self, mut expr: Expr, to: &Type) -> Expr {
        if *to == Type::Nothing {
            return expr;
        }
        if fits(&expr.ty, to) {
            self.link(&expr.ty, to, expr.span);
            return Expr { ty: to.clone(), ..expr };
        }
        let count = expr.operands.len();
        let widens = (&expr.ty, to) == (&Type::Int, &Type::Float);
        // The conversion goes into what builds the value: each operand's new type, if it has one.
        let targets: Vec<Option<Type>> = match (&expr.op, to) {
            (Op::Literal(Value::Int(int)), Type::Float) => {
                return Expr::literal(Value::Float(*int as f64), Type::Float, expr.span);
            }
            (Op::Literal(Value::List(list)), Type::List(_)) if list.split().is_none() => vec![],
            (&Op::Constant(id), _) if let Some(copy) = self.converted_constant(id, to) => {
                expr.op = Op::Constant(copy);
                vec![]
            }
            (Op::Arithmetic(_) | Op::Negate, _) if widens && self.is_literal_arithmetic(&expr) => {
                vec![Some(Type::Float); count]
            }
            (Op::If, _) => vec![None, Some(to.clone()), Some(to.clone())],
            (Op::Let(_), _) => vec![None, Some(to.clone())],
            (Op::List, Type::List(element)) => {
                let items = std::iter::repeat_n(Some((**element).clone()), count - 1);
                items.chain([Some(to.clone())]).collect()
            }
            (Op::Struct, Type::Struct(fields)) if fields.len() == expr.ty.parts().len() => {
                fields.iter().cloned().map(Some).collect()
            }
            (&Op::Builtin(builtin @ Builtin::ArrayFromList, _), Type::Array(element))
            | (&Op::Builtin(builtin @ Builtin::SetFromList, _), Type::Set(element)) => {
                expr.op = Op::Builtin(builtin, (**element).clone());
                vec![Some(Type::List(element.clone()))]
            }
            (Op::Builtin(Builtin::ArrayInit, _), Type::Array(element)) => {
                vec![None, Some((**element).clone())]
            }
            _ if widens => {
                self.quotients.warning(&expr).into_iter().for_each(|it| self.report.add(it));
                let span = expr.span;
                return Expr::new(Op::ToFloat, vec![expr], Type::Float, span);
            }
            _ => return self.mismatch(&expr.ty, to, expr.span),
        };
        let convert = |(operand, target): (Expr, Option<Type>)| match target {
            Some(target) => self.coerce(operand, &target),
            None => operand,
        };
        let operands = expr.operands.into_iter().zip(targets).map(convert).collect();
        Expr::new(expr.op, operands, to.clone(), expr.span)
    }

    pub(super) fn mismatch(&mut self, found: &Type, expected: &Type, span: Span) -> Expr {
        let error = Diagnostic::error(span, format!("expected `{expected}`, found `{found}`"));
        self.reject(match (found, expected) {
            (Type::Float, Type::Int) => error.help("`float2int` drops the fraction"),
            (Type::Int, Type::Node(_)) => error.help("a node is written with `@`, as in `@1`"),
            _ => error,
        })
    }

    /// Converts expressions to their common type.
    pub(super) fn unify(&mut self, exprs: Vec<Expr>) -> (Vec<Expr>, Type) {
        let ty = exprs.iter().fold(Type::Nothing, |ty, expr| join(&ty, &expr.ty));
        let ty = self.meeting_type(ty, exprs.iter().map(|expr| &expr.ty), exprs[0].span);
        (exprs.into_iter().map(|expr| self.coerce(expr, &ty)).collect(), ty)
    }

    /// Types share their parts, so a few lines can make one of any size.
    pub(super) fn within_limits(&mut self, ty: Type, span: Span) -> Type {
        fn small(ty: &Type, depth: usize, size: &mut usize) -> bool {
            *size += 1;
            *size <= limits::TYPE_SIZE
                && depth <= limits::NESTING
                && ty.parts().iter().all(|part| small(part, depth + 1, size))
        }
        if small(&ty, 0, &mut 0) {
            return ty;
        }
        let (size, depth) = (limits::TYPE_SIZE, limits::NESTING);
        self.error(
            span,
            format!("this type has more than {size} parts, or is nested more than {depth} deep"),
        )
        .ty
    }
}
