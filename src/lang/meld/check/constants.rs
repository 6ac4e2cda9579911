//! Constants, the settings that replace them, and what they are where a float is expected.

use super::Checker;
use super::coercion::{fits, join};
use super::declarations::announce;
use super::scope::Scope;
use crate::ir::{Arithmetic, Constant, ConstantId, Expr, Op};
use crate::lang::Edition;
use crate::lang::meld::ast::{ExprKind, Ground};
use crate::lang::meld::files::{Setting, Unit};
use crate::source::{Diagnostic, Span};
use crate::value::{Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// What is known of the int constants that may be needed as floats.
#[derive(Default)]
pub(super) struct Conversions {
    /// Those that are arithmetic on literals.
    literal: FxHashSet<ConstantId>,
    /// The copy of a constant whose definition is converted to a type, if it can be.
    copies: FxHashMap<(ConstantId, Type), Option<ConstantId>>,
    /// The settings that have put floats in the place of ints, with the type of the default.
    settings: Vec<(Span, Type)>,
}

/// Whether `to` is `from` with floats in place of some ints.
fn is_widening(from: &Type, to: &Type) -> bool {
    !fits(from, to) && fits(&join(from, to), to)
}

impl<'a> Checker<'a> {
    pub(super) fn constant_declarations(&mut self, unit: &Unit) {
        let sources = self.sources;
        let declarations: Vec<_> = unit.files.iter().flat_map(|file| &file.constants).collect();
        let names: Vec<_> =
            declarations.iter().map(|(name, _)| (self.text(*name), *name)).collect();
        let setting = |name: &str| unit.settings.iter().rfind(|setting| setting.name == name);
        let uses = |at: usize| {
            let replacement = setting(names[at].0).and_then(|setting| setting.value.as_ref().ok());
            let mut used = Vec::new();
            for value in std::iter::once(&declarations[at].1).chain(replacement) {
                value.walk(&mut |expr| {
                    used.extend(
                        matches!(expr.kind, ExprKind::Name).then(|| sources.text(expr.span)),
                    );
                });
            }
            used
        };
        for at in announce(&mut self.constants, &names, uses, self.report) {
            let (name, span) = names[at];
            let mut scope = Scope::default();
            let mut value = self.infer(&mut scope, &declarations[at].1);
            if let Some(setting) = setting(name) {
                value = self.replacement(&mut scope, setting, value);
            }
            let id = self.add_constant(name, scope, value, span);
            self.constants.insert(name, (Some(id), span));
        }
        for Setting { name, .. } in &unit.settings {
            if !self.constants.contains_key(name.as_str()) {
                let error = Diagnostic::placeless(format!(
                    "`--set {name}`: the program has no constant `{name}`"
                ));
                self.report.add(error.suggest(name, self.constants.keys().copied()));
            }
        }
    }

    fn replacement(&mut self, scope: &mut Scope<'a>, setting: &Setting, original: Expr) -> Expr {
        match &setting.value {
            _ if original.ty == Type::String && !setting.text.starts_with('"') => {
                Expr::literal(Value::string(&setting.text), Type::String, original.span)
            }
            Ok(value) if original.ty.contains(&|part| *part == Type::Nothing) => {
                self.infer(scope, value)
            }
            Ok(value) => {
                let value = self.infer(scope, value);
                let ty = join(&original.ty, &value.ty);
                let has_float = ty.contains(&|part| *part == Type::Float);
                if !(has_float && is_widening(&original.ty, &ty)) {
                    return self.coerce(value, &original.ty);
                }
                self.conversions.settings.push((value.span, original.ty));
                self.coerce(value, &ty)
            }
            Err(problems) => {
                self.report.absorb(problems);
                original
            }
        }
    }

    /// Names the settings that may have caused the errors, since those point only into the program.
    pub(super) fn blame_settings(&mut self) {
        for (span, ty) in &self.conversions.settings {
            let message = format!("expected `{ty}`, found a float");
            let note = "a float can replace an int only if the program still checks";
            self.report.add(Diagnostic::error(*span, message).note(note));
        }
    }

    pub(super) fn add_constant(
        &mut self,
        name: &str,
        scope: Scope,
        value: Expr,
        span: Span,
    ) -> ConstantId {
        let id = ConstantId(self.program.constants.len());
        if self.edition == Edition::Current && self.is_literal_arithmetic(&value) {
            self.conversions.literal.insert(id);
        }
        self.quotients.note_constant(id, &value);
        let (name, variables) = (name.to_owned(), scope.variables);
        self.program.constants.push(Constant { name, variables, value, span });
        id
    }

    /// Whether this is `+ - * /` on int literals, which Meld reads as floats where it wants a float.
    pub(super) fn is_literal_arithmetic(&self, expr: &Expr) -> bool {
        match expr.op {
            Op::Literal(_) => true,
            Op::Constant(id) => self.conversions.literal.contains(&id),
            Op::Arithmetic(Arithmetic::Remainder) => false,
            Op::Arithmetic(_) | Op::Negate => {
                expr.operands.iter().all(|operand| self.is_literal_arithmetic(operand))
            }
            _ => false,
        }
    }

    /// A constant with the same definition, converted to a type. All uses share it, since constants of
    /// constants could otherwise make an expression of any size.
    pub(super) fn converted_constant(&mut self, id: ConstantId, to: &Type) -> Option<ConstantId> {
        let key = (id, to.clone());
        if let Some(known) = self.conversions.copies.get(&key) {
            return *known;
        }
        let Constant { name, variables, value, span } = self.program.constants[id].clone();
        // A copy would draw again. Whether a function draws is not known yet.
        let may_draw = value.any(&|part| matches!(part.op, Op::Call(_))) || value.is_impure(&[]);
        let mut copy = None;
        if self.edition == Edition::Current && !may_draw && is_widening(&value.ty, to) {
            // If the definition does not convert, the error belongs where the constant is used.
            let outer = std::mem::take(self.report);
            let value = Ground::with_room(|| self.coerce(value, to));
            let inner = std::mem::replace(self.report, outer);
            if inner.errors() == 0 {
                self.report.absorb(&inner);
                let scope = Scope { variables, ..Scope::default() };
                copy = Some(self.add_constant(&name, scope, value, span));
            }
        }
        self.conversions.copies.insert(key, copy);
        copy
    }

    /// Keeps a constant that is only used as a float from being evaluated as an int, since `1 / (1 / 7)` would fault.
    pub(super) fn drop_converted_constants(&mut self) {
        fn note(used: &mut FxHashSet<ConstantId>, expr: &Expr) {
            expr.walk(&mut |part| {
                if let Op::Constant(id) = part.op {
                    used.insert(id);
                }
            });
        }
        let copied = self.conversions.copies.iter().filter(|(_, copy)| copy.is_some());
        let copied: FxHashSet<ConstantId> = copied.map(|((id, _), _)| *id).collect();
        let program = &mut self.program;
        let computed = program.axioms.iter().flat_map(|axioms| &axioms.computed);
        let mut used = computed.map(|(_, id)| *id).collect();
        program.functions.iter().for_each(|function| note(&mut used, &function.body));
        program.rules.iter_mut().for_each(|rule| rule.exprs_mut(&mut |expr| note(&mut used, expr)));
        // A constant comes after those that it uses.
        for (at, Constant { value, .. }) in program.constants.iter_mut().enumerate().rev() {
            if copied.contains(&ConstantId(at)) && !used.contains(&ConstantId(at)) {
                *value = super::placeholder(Type::Nothing, value.span);
            }
            note(&mut used, value);
        }
    }
}
