//! Datatypes and their constructors.

use super::Checker;
use super::declarations::{defined_twice, is_base_type};
use crate::ir::{Diagnostic, Expr, Op, Span};
use crate::lang::meld::ast::{self, DatatypeDeclaration, ExprKind, Name};
use crate::lang::meld::files::Unit;
use crate::value::{Constructor, Datatype, Type, Value};

/// A constructor as the checker knows it.
#[derive(Clone)]
pub(super) struct Case {
    pub ty: Type,
    pub tag: i64,
    pub fields: Vec<Type>,
}

fn declarations(unit: &Unit) -> impl Iterator<Item = &DatatypeDeclaration> {
    unit.files.iter().flat_map(|file| &file.datatypes)
}

impl Checker<'_> {
    /// Enters the names, which every other type may use.
    pub(super) fn announce_datatypes(&mut self, unit: &Unit) {
        let aliases = unit.files.iter().flat_map(|file| &file.types).map(|alias| alias.span);
        let spans = declarations(unit).map(|declaration| declaration.span).chain(aliases);
        let context = spans.map(|span| self.sources.text(span)).collect::<Vec<_>>().join("\0");
        for &DatatypeDeclaration { name: span, .. } in declarations(unit) {
            let name = self.text(span);
            self.refuse_base_type(span);
            let ty = Type::Data(Datatype::declare(name, &context));
            if let Some((_, first)) = self.types.insert(name, (Some(ty), span)) {
                self.reject(defined_twice(name, span, first));
            }
        }
    }

    pub(super) fn define_datatypes(&mut self, unit: &Unit) {
        for declaration in declarations(unit) {
            let Some((Some(Type::Data(datatype)), _)) =
                self.types.get(self.text(declaration.name)).cloned()
            else {
                continue;
            };
            let mut constructors = Vec::new();
            for (tag, (span, fields)) in (0..).zip(&declaration.constructors) {
                let name = self.text(*span);
                if matches!(name, "true" | "false") {
                    self.error(
                        *span,
                        format!(
                            "`{name}` is a value of type `bool`, so it cannot be a constructor"
                        ),
                    );
                } else if declaration.constructors.len() == 1
                    && fields.is_empty()
                    && (self.types.contains_key(name) && name != datatype.name()
                        || is_base_type(name))
                {
                    let error = Diagnostic::error(
                        *span,
                        format!(
                            "this makes `{name}` a constructor, and not another name for the type"
                        ),
                    );
                    self.reject(
                        error.help(format!(
                            "an alias is written `type {name} {}.`",
                            datatype.name()
                        )),
                    );
                }
                let fields: Vec<Type> =
                    fields.iter().map(|field| self.resolve_type(field, *span)).collect();
                let case = Case { ty: Type::Data(datatype), tag, fields: fields.clone() };
                if let Some((_, first)) = self.constructors.insert(name, (case, *span)) {
                    self.reject(defined_twice(name, *span, first));
                }
                constructors.push(Constructor { name: name.to_owned(), fields });
            }
            datatype.define(constructors);
        }
        let constants = unit.files.iter().flat_map(|file| &file.constants).map(|(name, _)| *name);
        for span in constants
            .chain(unit.files.iter().flat_map(|file| &file.functions).map(|function| function.name))
        {
            if let Some(&(_, constructor)) = self.constructors.get(self.text(span)) {
                self.reject(defined_twice(self.text(span), span, constructor));
            }
        }
    }

    /// The constructor that an expression applies, with the place of its name.
    pub(super) fn case_of(&self, expr: &ast::Expr) -> Option<(Case, Name)> {
        let name = match expr.kind {
            ExprKind::Call(name) => name,
            ExprKind::Name => expr.span,
            // A constructor may be called `nil`.
            ExprKind::Literal(Value::List(_)) => expr.span,
            _ => return None,
        };
        Some((self.constructors.get(self.text(name))?.0.clone(), name))
    }

    pub(super) fn construct(
        &mut self,
        case: Case,
        name: Name,
        operands: Vec<Expr>,
        span: Span,
    ) -> Expr {
        let tag = Expr::literal(Value::Int(case.tag), Type::Int, span);
        let operands =
            std::iter::once(tag).chain(self.arguments(name, operands, &case.fields)).collect();
        Expr::new(Op::Struct, operands, case.ty, span)
    }
}
