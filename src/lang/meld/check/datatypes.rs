//! Datatypes and their constructors.

use super::Checker;
use super::declarations::{defined_twice, is_base_type};
use super::modules::OWN_INSTANCE;
use crate::ir::{Expr, Op, VariableId};
use crate::lang::meld::ast::{self, DatatypeDeclaration, ExprKind, Name};
use crate::lang::meld::files::Unit;
use crate::source::{Diagnostic, Span};
use crate::value::{Constructor, Datatype, Type, Value};
use std::hash::{DefaultHasher, Hash, Hasher};

/// A constructor as the checker knows it.
#[derive(Clone)]
pub(super) struct Case {
    pub ty: Type,
    pub tag: i64,
    pub fields: Vec<Type>,
    /// For a constructor of a module, the variable that holds the instance whose own it is.
    pub owner: Option<VariableId>,
}

fn digest<'t>(texts: impl Iterator<Item = &'t str> + Clone) -> u128 {
    let half = |seed: u8| {
        let mut hasher = DefaultHasher::new();
        texts.clone().for_each(|text| (seed, text).hash(&mut hasher));
        u128::from(hasher.finish())
    };
    half(0) << 64 | half(1)
}

fn declarations(unit: &Unit) -> impl Iterator<Item = &DatatypeDeclaration> + Clone {
    unit.files.iter().flat_map(|file| &file.datatypes)
}

impl Checker<'_> {
    /// Enters the names, which every other type may use.
    pub(super) fn announce_datatypes(&mut self, unit: &Unit) {
        for &DatatypeDeclaration { name: span, .. } in declarations(unit) {
            let name = self.text(span);
            self.refuse_base_type(span);
            let ty = self.declare_datatype(unit, name);
            if let Some((_, first)) = self.types.insert(name, (Some(ty), span)) {
                self.reject(defined_twice(name, span, first));
            }
        }
    }

    /// What tells the types of this program from those of any other.
    pub(super) fn whole_context(&self) -> u128 {
        *self.whole_context.get_or_init(|| digest(self.sources.texts()))
    }

    pub(super) fn declare_datatype(&self, unit: &Unit, name: &str) -> Type {
        let aliases = unit.files.iter().flat_map(|file| &file.types).map(|alias| alias.span);
        let spans = declarations(unit).map(|declaration| declaration.span).chain(aliases);
        let has_symbols = |file: &ast::File| {
            file.has_predicate_types || !(file.modules.is_empty() && file.interfaces.is_empty())
        };
        let context = if unit.files.iter().any(has_symbols) {
            self.whole_context()
        } else {
            digest(spans.map(|span| self.sources.text(span)))
        };
        Type::Data(Datatype::declare(context, name, name, name))
    }

    /// Those of a module hold their instance first.
    pub(super) fn define_datatype(
        &mut self,
        declaration: &DatatypeDeclaration,
        ty: &Type,
    ) -> Vec<(Name, Case)> {
        let (Type::Data(datatype), mut cases) = (ty, Vec::new()) else { return Vec::new() };
        let mut constructors = Vec::new();
        for (tag, (span, fields)) in (0..).zip(&declaration.constructors) {
            let name = self.text(*span);
            if matches!(name, "true" | "false") {
                self.error(
                    *span,
                    format!("`{name}` is a value of type `bool`, so it cannot be a constructor"),
                );
            } else if declaration.constructors.len() == 1
                && fields.is_empty()
                && (self.types.contains_key(name) && name != datatype.name() || is_base_type(name))
            {
                let error = Diagnostic::error(
                    *span,
                    format!("this makes `{name}` a constructor, and not another name for the type"),
                );
                self.reject(
                    error.help(format!("an alias is written `type {name} {}.`", datatype.name())),
                );
            }
            let fields: Vec<Type> =
                fields.iter().map(|field| self.resolve_type(field, *span)).collect();
            cases.push((
                *span,
                Case {
                    ty: ty.clone(),
                    tag,
                    fields: fields.clone(),
                    owner: self.module.map(|_| OWN_INSTANCE),
                },
            ));
            let fields = self.module.map(|_| Type::instance()).into_iter().chain(fields).collect();
            constructors.push(Constructor { name: name.to_owned(), fields });
        }
        datatype.define(constructors);
        cases
    }

    pub(super) fn define_datatypes(&mut self, unit: &Unit) {
        for declaration in declarations(unit) {
            let ty = self
                .types
                .get(self.text(declaration.name))
                .and_then(|(ty, _)| ty.clone())
                .unwrap_or(Type::Nothing);
            for (span, case) in self.define_datatype(declaration, &ty) {
                if let Some((_, first)) = self.constructors.insert(self.text(span), (case, span)) {
                    self.reject(defined_twice(self.text(span), span, first));
                }
            }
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
            ExprKind::Member { instance, name } => {
                let instance =
                    self.instances.iter().rfind(|known| known.name == self.text(instance))?;
                let ((case, is_provided), _) =
                    self.signatures[instance.signature?].constructors.get(self.text(name))?;
                return is_provided
                    .then(|| (Case { owner: Some(instance.variable), ..case.clone() }, name));
            }
            _ => return None,
        };
        let own = self
            .module
            .and_then(|module| self.signatures[module].constructors.get(self.text(name)));
        let case = own
            .map(|((case, _), _)| case)
            .or_else(|| Some(&self.constructors.get(self.text(name))?.0))?;
        Some((case.clone(), name))
    }

    pub(super) fn construct(
        &mut self,
        case: Case,
        name: Name,
        operands: Vec<Expr>,
        span: Span,
    ) -> Expr {
        let tag = Expr::literal(Value::Int(case.tag), Type::Int, span);
        let operands = std::iter::once(tag)
            .chain(case.owner.map(|owner| Expr::variable(owner, Type::instance(), span)))
            .chain(self.arguments(name, operands, &case.fields))
            .collect();
        Expr::new(Op::Struct, operands, case.ty, span)
    }
}
