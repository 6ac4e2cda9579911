//! Faults. Generated code never traps: it checks, notes the cause in the frame, and returns.

use super::assembler::{Assembler, Odds, machine_type};
use crate::engine::jit::Status;
use crate::engine::jit::abi::{Cause, Frame, Site};
use crate::ir::{RuleId, VariableId};
use crate::source::Span;
use crate::sync::Signal;
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_frontend::Variable;
use std::mem::offset_of;

/// Where the value of a bound variable is found.
#[derive(Clone, Copy)]
pub enum Binding {
    Variable,
    /// Still in a row, at this offset.
    Field(Variable, usize),
}

/// What a fault does at the place being generated.
#[derive(Clone, Default)]
pub struct OnFault {
    /// `None` in a function, whose caller reports the rule.
    rule: Option<RuleId>,
    bindings: Vec<(VariableId, Binding)>,
    is_torn: bool,
    /// The block that reports the above, once it has been made.
    reporter: Option<Block>,
    /// In a tentative check, the block that carries on with the fault deferred.
    pub fallback: Option<Block>,
    /// In a function that is compiled into its caller, the block in which the caller fails.
    pub caller: Option<Block>,
    /// The shared rows in hand that others may have changed, each with the claim word that was seen.
    pub unverified: Vec<(Variable, Variable)>,
    /// Whether an aggregate has gone over rows that others may have changed.
    pub has_unverified_total: bool,
}

impl OnFault {
    pub fn in_rule(rule: RuleId) -> Self {
        Self { rule: Some(rule), ..Self::default() }
    }

    /// The same, for code that other paths lead to as well.
    pub fn for_another_path(&self) -> Self {
        Self { reporter: None, ..self.clone() }
    }

    /// From here on, the firing has changed the store.
    pub fn tear(&mut self) {
        if !std::mem::replace(&mut self.is_torn, true) {
            self.reporter = None;
        }
    }
}

impl Assembler<'_> {
    /// Has faults from here on show a variable.
    pub fn reveal(&mut self, variable: VariableId, binding: Binding) {
        if self.declared[variable.0].name.is_some() {
            self.on_fault.bindings.retain(|(shown, _)| *shown != variable);
            self.on_fault.bindings.push((variable, binding));
            self.on_fault.reporter = None;
        }
    }

    pub fn bind(&mut self, variable: VariableId, value: Value) {
        self.set(variable, value);
        self.reveal(variable, Binding::Variable);
    }

    /// Runs `inside`, after which the variables that it revealed are out of scope.
    pub fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let mut outer = self.on_fault.clone();
        let result = inside(self);
        if self.on_fault.is_torn {
            outer.tear();
        }
        self.on_fault = outer;
        result
    }

    pub fn fail_if(&mut self, condition: Value, cause: Cause, span: Span) {
        self.divert(condition, Odds::Rare, |this| {
            let frame = this.frame();
            this.store_constant(I64, frame, offset_of!(Frame, failed), cause as usize);
            this.fail(Some(span));
        });
    }

    /// Follows a call that may have set the frame's cause. A built-in leaves the span to its caller.
    pub fn fail_if_failed(&mut self, span: Option<Span>) {
        let failed = self.load_frame(offset_of!(Frame, failed));
        self.divert(failed, Odds::Rare, |this| this.fail(span));
    }

    /// Keeps a firing from outlasting a run that must end.
    pub fn fail_if_aborted(&mut self, span: Span) {
        let signal = self.load_signal();
        let aborted = self.ins().band_imm_u(signal, i64::from(Signal::GIVE_UP));
        self.fail_if(aborted, Cause::Interrupted, span);
    }

    /// Ends the current block, with the cause already in the frame.
    pub fn fail(&mut self, span: Option<Span>) {
        if let Some(fallback) = self.on_fault.fallback {
            let frame = self.frame();
            self.store_constant(I64, frame, offset_of!(Frame, failed), 0);
            return self.jump(fallback, &[]);
        }
        if let Some(Span { start, end }) = span {
            let bits = self.word(u64::from(start) | u64::from(end) << 32);
            self.store_frame(offset_of!(Frame, span), bits);
        }
        if let Some(reporter) = self.on_fault.caller.or(self.on_fault.reporter) {
            return self.jump(reporter, &[]);
        }
        let reporter = self.block(Odds::Rare);
        self.on_fault.reporter = Some(reporter);
        self.jump(reporter, &[]);
        self.builder.switch_to_block(reporter);
        let result = match self.on_fault.rule {
            Some(rule) => self.report(rule),
            None => {
                let zero = self.word(0);
                self.cast(zero, self.builder.func.signature.returns[0].value_type)
            }
        };
        self.ins().return_(&[result]);
    }

    fn report(&mut self, rule: RuleId) -> Value {
        let mut bindings = self.on_fault.bindings.clone();
        bindings.sort_by_key(|(variable, _)| *variable);
        let buffer = self.load_frame(offset_of!(Frame, bindings));
        for (position, &(variable, binding)) in bindings.iter().enumerate() {
            let value = match binding {
                Binding::Variable => self.get(variable),
                Binding::Field(row, offset) => {
                    let row = self.builder.use_var(row);
                    self.load_as(machine_type(&self.declared[variable.0].ty), row, offset)
                }
            };
            self.store(buffer, position * WORD_BYTES, value);
        }
        let variables = bindings
            .iter()
            .map(|(variable, _)| (*variable, self.declared[variable.0].ty.clone()))
            .collect();
        let site = self.keep(Site { rule, variables, is_torn: self.on_fault.is_torn });
        self.store_frame(offset_of!(Frame, site), site);
        self.ins().iconst(I32, Status::Fault as i64)
    }
}
