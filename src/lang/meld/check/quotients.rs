//! Finds the int divisions whose results become floats, which have lost their fractions by then.

use super::scope::Scope;
use crate::ir::{Arithmetic, ConstantId, Expr, Op, VariableId};
use crate::source::{Diagnostic, Span};
use crate::value::{Builtin, Type};
use rustc_hash::{FxHashMap, FxHashSet};

/// The names whose values come of an int division, each with the place of that.
#[derive(Default)]
pub(super) struct Quotients {
    constants: FxHashMap<ConstantId, Span>,
    /// By the place where the variable is read.
    variables: FxHashMap<Span, Span>,
    reported: FxHashSet<Span>,
}

impl Quotients {
    /// The place of an int division whose fraction the value lacks. Under `%` or in a call, an int is meant.
    fn division(&self, expr: &Expr) -> Option<Span> {
        let operands = match expr.op {
            _ if expr.ty != Type::Int => return None,
            Op::Arithmetic(Arithmetic::Divide) => return Some(expr.span),
            Op::Arithmetic(Arithmetic::Remainder) => return None,
            Op::Constant(id) => return self.constants.get(&id).copied(),
            Op::Variable(_) => return self.variables.get(&expr.span).copied(),
            Op::Arithmetic(_) | Op::Negate | Op::Builtin(Builtin::Min | Builtin::Max, _) => {
                &expr.operands[..]
            }
            Op::If | Op::Let(_) => &expr.operands[1..],
            _ => return None,
        };
        operands.iter().find_map(|operand| self.division(operand))
    }

    pub fn note_constant(&mut self, id: ConstantId, value: &Expr) {
        self.constants.extend(self.division(value).map(|division| (id, division)));
    }

    pub fn note_binding(&self, scope: &mut Scope, variable: VariableId, value: &Expr) {
        scope.quotients.extend(self.division(value).map(|division| (variable, division)));
    }

    pub fn note_read(&mut self, scope: &Scope, variable: VariableId, span: Span) {
        self.variables.extend(scope.quotients.get(&variable).map(|division| (span, *division)));
    }

    /// For an int that is converted unasked. Each division gets one.
    pub fn warning(&mut self, converted: &Expr) -> Option<Diagnostic> {
        let division = self.division(converted).filter(|span| self.reported.insert(*span))?;
        let message = "this division of ints drops its fraction, and then becomes a float";
        let mut warning = Diagnostic::warning(division, message);
        if !(converted.span.start..converted.span.end).contains(&division.start) {
            warning = warning.also(converted.span, "it becomes a float here");
        }
        Some(warning.help("`float(A) / B` keeps the fraction; `float(A / B)` drops it on purpose"))
    }
}
