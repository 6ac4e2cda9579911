//! Comprehensions and aggregates. A parallel loop is a function of its own, which runs one piece of its loop.

use super::facts::HIDDEN;
use super::local::Running;
use super::matching::Nest;
use crate::engine::jit::Status;
use crate::engine::jit::abi::{Cause, Extent, Frame, ParallelLoopSite, helpers};
use crate::engine::jit::asm::{Assembler, Binding, Odds};
use crate::engine::work::WordBuffer;
use crate::plan::{Action, Loop, ParallelLoop, RowId, RulePlan, Step};
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

const PARTS: usize = offset_of!(Frame, parts);

/// The steps before the first loop, and the others.
fn split_steps(each: &Loop) -> (&[Step], &[Step]) {
    each.steps.split_at(each.steps.iter().take_while(|step| !step.is_loop()).count())
}

impl<'a> Assembler<'a> {
    pub fn for_each(&mut self, rule: &Running<'a>, each: &'a Loop) {
        self.start_totals(each);
        match &each.parallel_loop {
            Some(parallel_loop) => self.parallel_loop(rule, each, parallel_loop),
            None => self.run_loop(rule, each, &each.steps, None),
        }
        for accumulator in &each.accumulators {
            self.on_fault.has_unverified_total |= self.is_optimistic(rule);
            self.reveal(accumulator.variable, Binding::Variable);
        }
    }

    fn start_totals(&mut self, each: &Loop) {
        for accumulator in &each.accumulators {
            let start = self.expr(&accumulator.start);
            self.set(accumulator.variable, start);
        }
    }

    fn run_loop(
        &mut self,
        rule: &Running<'a>,
        each: &'a Loop,
        steps: &'a [Step],
        piece: Option<[Value; 2]>,
    ) {
        let hides = |is_shared: bool| {
            each.actions.iter().any(|action| matches!(action, Action::Hide(row) if rule.plan.rows[*row].is_shared == is_shared))
        };
        let private_before = hides(false).then(|| {
            let [start, end] = [WordBuffer::START, WordBuffer::CURSOR]
                .map(|field| self.load_frame(HIDDEN + field));
            self.ins().isub(end, start)
        });
        let shared_before =
            hides(true).then(|| self.call_with_frame(helpers::count_hidden_shared as _, &[]));
        let done = self.block(Odds::Even);
        self.scoped(|this| {
            let mut nest = Nest::new(done, false);
            nest.piece = piece;
            this.open(rule, steps, &mut nest);
            if each.with_inner().len() > 1 {
                this.fail_if_aborted(rule.plan.staged.rule.span);
            }
            this.bind_late_fields(rule, steps);
            this.actions(rule, &each.actions);
            for accumulator in &each.accumulators {
                let total = this.expr(&accumulator.step);
                this.set(accumulator.variable, total);
            }
            this.jump(each.uses_up.map_or(nest.mismatch(), |row| nest.after(row)), &[]);
            this.close(&nest, |_| true);
        });
        self.enter(done);
        if let Some(bytes) = private_before {
            self.call_with_frame(helpers::unhide as _, &[bytes]);
        }
        if let Some(count) = shared_before {
            self.call_with_frame(helpers::unhide_shared as _, &[count]);
        }
    }

    /// Has the pieces run, and takes in their totals.
    fn parallel_loop(
        &mut self,
        rule: &Running<'a>,
        each: &'a Loop,
        parallel_loop: &'a ParallelLoop,
    ) {
        let (done, (checks, steps)) = (self.block(Odds::Even), split_steps(each));
        self.scoped(|this| {
            this.open(rule, checks, &mut Nest::new(done, false));
            let mut environment: Vec<Value> =
                parallel_loop.variables.iter().map(|variable| this.get(*variable)).collect();
            environment
                .extend(parallel_loop.rows.iter().map(|row| this.builder.use_var(rule.rows[*row])));
            let (environment, zero) = (this.spill(&environment), this.word(0));
            let (extent, [from, to]) = match &steps[0] {
                Step::Count { from, to, .. } => (Extent::Ints, [this.get(*from), this.get(*to)]),
                Step::Visit(visit) if rule.plan.rows[visit.row].is_shared => {
                    (Extent::Rows(rule.plan.rows[visit.row].predicate), [zero; 2])
                }
                _ => (Extent::Nodes, [zero; 2]),
            };
            let site = this.keep(this.parallel_loop_site(rule.plan, each, parallel_loop, extent));
            let has_failed =
                this.call_with_frame(helpers::parallel_loop as _, &[site, environment, from, to]);
            // The piece that failed has reported its fault, which outranks this one.
            this.fail_if(has_failed, Cause::Interrupted, rule.plan.staged.rule.span);
            if !parallel_loop.merges.is_empty() {
                this.merge_parts(each, parallel_loop);
            }
            this.jump(done, &[]);
        });
        self.enter(done);
    }

    fn parallel_loop_site(
        &self,
        plan: &RulePlan,
        each: &Loop,
        parallel_loop: &ParallelLoop,
        extent: Extent,
    ) -> ParallelLoopSite {
        let private = |row: RowId| (!plan.rows[row].is_shared).then_some(plan.rows[row].predicate);
        ParallelLoopSite {
            rule: self.target.plan.rules.element_offset(plan).expect("the rule is in the plan"),
            number: parallel_loop.number,
            extent,
            is_local: parallel_loop.is_local,
            reads_private_facts: each.visits().any(|visit| private(visit.row).is_some()),
            consumes: Action::any(&each.actions, |action| matches!(action, Action::Remove(_))),
            rows: parallel_loop.rows.iter().copied().map(private).collect(),
        }
    }

    fn merge_parts(&mut self, each: &Loop, parallel_loop: &ParallelLoop) {
        let [start, end] =
            [WordBuffer::START, WordBuffer::CURSOR].map(|field| self.load_frame(PARTS + field));
        self.store_frame(PARTS + WordBuffer::CURSOR, start);
        let ((head, [parts]), done) = (self.junction([I64]), self.block(Odds::Even));
        self.jump(head, &[start]);
        self.builder.switch_to_block(head);
        let is_over = self.ins().icmp(IntCC::Equal, parts, end);
        self.leave_if(is_over, done);
        for (position, (accumulator, (part, merge))) in
            each.accumulators.iter().zip(&parallel_loop.merges).enumerate()
        {
            let value = self.load(parts, position * WORD_BYTES);
            self.set(*part, value);
            let total = self.expr(merge);
            self.set(accumulator.variable, total);
        }
        let following = self.plus(parts, parallel_loop.merges.len() * WORD_BYTES);
        self.jump(head, &[following]);
        self.builder.seal_block(head);
        self.enter(done);
    }

    /// The function for one piece of a parallel loop. `parameters` are its start and end.
    pub fn piece(&mut self, plan: &'a RulePlan, number: usize, parameters: &[Value]) {
        let numbered = |each: &'a Loop| {
            Some((
                each,
                each.parallel_loop
                    .as_ref()
                    .filter(|parallel_loop| parallel_loop.number == number)?,
            ))
        };
        let (each, parallel_loop) =
            plan.loops().into_iter().find_map(numbered).expect("the rule has that parallel loop");
        let mut rule = self.begin_global(plan, None);
        // Each process runs those pieces on its own tables.
        rule.is_paged &= !parallel_loop.is_local;
        let environment = self.load_frame(offset_of!(Frame, environment));
        let mut words = (0..).step_by(WORD_BYTES);
        for (variable, offset) in parallel_loop.variables.iter().zip(&mut words) {
            let value = self.load(environment, offset);
            self.bind(*variable, value);
        }
        for (row, offset) in parallel_loop.rows.iter().zip(&mut words) {
            let address = self.load(environment, offset);
            self.builder.def_var(rule.rows[*row], address);
        }
        self.start_totals(each);
        self.run_loop(&rule, each, split_steps(each).1, Some([parameters[0], parameters[1]]));
        let totals: Vec<Value> =
            each.accumulators.iter().map(|accumulator| self.get(accumulator.variable)).collect();
        if !totals.is_empty() {
            self.push(PARTS, &totals);
        }
        self.return_status(Status::Proceed);
        self.end_global(&rule);
    }
}
