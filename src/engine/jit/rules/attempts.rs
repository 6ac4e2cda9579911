//! The functions of rules that are not local. Each makes one search, and fills the transaction for
//! the match that it finds. The worker commits that.

use super::local::{Running, Trigger};
use super::matching::{Kind, Level, Nest};
use crate::engine::jit::Status;
use crate::engine::jit::abi::{Cause, Frame};
use crate::engine::jit::asm::{Assembler, Odds, OnFault};
use crate::plan::{AfterMatch, RulePlan, Search};
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

impl<'a> Assembler<'a> {
    /// Starts the function of a rule that is not local. It ends with [`Self::end_global`].
    pub fn begin_global(&mut self, plan: &'a RulePlan, trigger: Option<Trigger>) -> Running<'a> {
        self.declare(&plan.staged.rule.variables);
        self.on_fault = OnFault::in_rule(plan.staged.origin);
        let (restart, yields) = (self.block(Odds::Even), self.block(Odds::Rare));
        Running { trigger, ..self.running(plan, restart, yields) }
    }

    pub fn end_global(&mut self, rule: &Running) {
        for (block, status) in [(rule.restart, Status::Matched), (rule.yields, Status::Yield)] {
            self.enter(block);
            self.return_status(status);
        }
    }

    /// `parameters` are the trigger's row and claim word.
    pub fn attempt(&mut self, plan: &'a RulePlan, search: &'a Search, parameters: &[Value]) {
        let trigger =
            search.trigger.map(|slot| Trigger { slot, row: parameters[0], word: parameters[1] });
        let (rule, exhausted) = (self.begin_global(plan, trigger), self.block(Odds::Even));
        if let Some(selector) = plan.staged.rule.selector {
            self.select(&rule, search, selector, exhausted);
            self.fire_once(&rule, search);
        } else {
            let mut nest = Nest::new(exhausted, false);
            nest.resumes = search.after_match == AfterMatch::Resume;
            self.open(&rule, &search.steps, &mut nest);
            if let Some(Level { kind: Kind::Shared(outermost), .. }) =
                nest.levels.first().filter(|_| nest.resumes)
            {
                self.store_frame(offset_of!(Frame, place), outermost.row);
            }
            if plan.staged.rule.role.is_property() {
                let frame = self.frame();
                self.store_constant(
                    I64,
                    frame,
                    offset_of!(Frame, failed),
                    Cause::Violation as usize,
                );
                self.fail(Some(plan.staged.rule.span));
            } else if plan.fires_together() {
                self.fire(&rule, &search.steps);
                let frame = self.frame();
                self.add_in_place(I64, frame, offset_of!(Frame, matches), 1);
                self.jump(nest.mismatch(), &[]);
            } else {
                let contested = self.target.plan.contested_atom(plan, search);
                if contested.is_some() || self.target.plan.is_ranked(plan, search) {
                    self.answer_probe(&rule, contested);
                }
                self.fire_once(&rule, search);
            }
            self.close(&nest, |_| true);
        }
        self.enter(exhausted);
        if plan.fires_together() {
            let matches = self.load_frame(offset_of!(Frame, matches));
            self.leave_if(matches, rule.restart);
        }
        self.return_status(Status::Proceed);
        self.end_global(&rule);
    }

    fn answer_probe(&mut self, rule: &Running<'a>, contested: Option<usize>) {
        let probes = self.load_frame(offset_of!(Frame, probes));
        self.divert(probes, Odds::Even, |this| {
            let cell = this.shared_table(rule.plan.rows[0].predicate).shape.date();
            let ask = this.builder.use_var(rule.rows[0]);
            let date = this.load_shared(ask, cell * WORD_BYTES);
            this.store_frame(offset_of!(Frame, date), date);
            if let Some(atom) = contested {
                let token = this.builder.use_var(rule.rows[atom]);
                this.store_frame(offset_of!(Frame, contested), token);
            }
            this.return_status(Status::Matched);
        });
    }

    fn fire_once(&mut self, rule: &Running<'a>, search: &Search) {
        if !rule.plan.staged.rule.is_spanning() {
            self.yield_if_out_of_steps(rule);
        }
        self.fire(rule, &search.steps);
        self.jump(rule.restart, &[]);
    }

    pub fn return_status(&mut self, status: Status) {
        let status = self.ins().iconst(cranelift_codegen::ir::types::I32, status as i64);
        self.ins().return_(&[status]);
    }
}
