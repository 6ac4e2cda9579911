//! A group's function: looks at each alerted rule in turn, and fires the first that matches.

use super::matching::{Kind, Nest};
use crate::engine::jit::Status;
use crate::engine::jit::abi::Frame;
use crate::engine::jit::asm::{Assembler, Odds, OnFault};
use crate::engine::store::layout::record;
use crate::plan::{Action, Add, AfterMatch, Route, RowId, RulePlan, Search, Step};
use crate::value::word::WORD_BYTES;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_frontend::Variable;
use std::mem::offset_of;

/// Among so many rules, a test for each finds the first that is alerted sooner than a computed jump.
const FEW_RULES: usize = 12;

/// The rule whose code is being generated.
pub struct Running<'a> {
    pub plan: &'a RulePlan,
    pub home: Option<Home>,
    pub trigger: Option<Trigger>,
    /// Whether it finds private facts in pages, and not in their tables.
    pub is_paged: bool,
    /// The address of each row in hand, and if it is shared the claim word that was seen.
    pub rows: Vec<Variable>,
    pub words: Vec<Variable>,
    /// Where to go after a firing, and to yield.
    pub restart: Block,
    pub yields: Block,
}

/// Where a local rule runs.
#[derive(Clone, Copy)]
pub struct Home {
    pub node: Value,
    pub record: Value,
}

/// The fact that a spanning rule is tried on.
#[derive(Clone, Copy)]
pub struct Trigger {
    pub slot: RowId,
    pub row: Value,
    pub word: Value,
}

impl Running<'_> {
    pub fn home(&self) -> Home {
        self.home.expect("the rule is local")
    }
}

impl<'a> Assembler<'a> {
    pub fn group(&mut self, group: usize) {
        let positions = self.target.groups.rules(group);
        let alerts = record::ALERTS + group * size_of::<u32>();
        let mut blocks =
            |odds| -> Vec<Block> { positions.clone().map(|_| self.block(odds)).collect() };
        // A look at a rule tries it if it is alerted. That is a guess at what `dispatch` would find.
        let (looks, attempts) = (blocks(Odds::Even), blocks(Odds::Even));
        let [dispatch, is_calm, proceeds, yields] =
            [Odds::Even, Odds::Even, Odds::Even, Odds::Rare].map(|odds| self.block(odds));
        let running = self.builder.declare_var(I64);
        let record = self.load_frame(offset_of!(Frame, record));
        self.builder.def_var(running, record);
        self.jump(dispatch, &[]);
        self.builder.switch_to_block(dispatch);
        let record = self.builder.use_var(running);
        let alerted = self.load_as(I32, record, alerts);
        self.leave_unless(alerted, is_calm);
        if let Some((last, others)) = attempts.split_last().filter(|_| attempts.len() <= FEW_RULES)
        {
            for (bit, attempt) in others.iter().enumerate() {
                let is_alerted = self.ins().band_imm_u(alerted, 1 << bit);
                self.leave_if(is_alerted, *attempt);
            }
            self.jump(*last, &[]);
        } else {
            let first = self.ins().ctz(alerted);
            self.switch(first, &attempts, proceeds);
        }

        for (bit, plan) in self.target.plan.rules[positions.clone()].iter().enumerate() {
            self.builder.switch_to_block(looks[bit]);
            let record = self.builder.use_var(running);
            let alerted = self.load_as(I32, record, alerts);
            let is_alerted = self.ins().band_imm_u(alerted, 1 << bit);
            self.leave_unless(is_alerted, dispatch);
            self.jump(attempts[bit], &[]);

            self.enter(attempts[bit]);
            let (node, record) =
                (self.load_frame(offset_of!(Frame, node)), self.builder.use_var(running));
            let restart =
                plan.restart.checked_sub(positions.start).map_or(proceeds, |bit| looks[bit]);
            let rule = Running {
                home: Some(Home { node, record }),
                ..self.running(plan, restart, yields)
            };
            let disabled = self.block(Odds::Even);
            self.rule(&rule, disabled);

            self.enter(disabled);
            self.calm(record, &[positions.start + bit]);
            self.jump(looks.get(bit + 1).copied().unwrap_or(dispatch), &[]);
        }
        self.enter(is_calm);
        let record = self.builder.use_var(running);
        let next = self.pass_turn(group, record, proceeds);
        self.builder.def_var(running, next);
        self.jump(dispatch, &[]);
        for (block, status) in [(proceeds, Status::Proceed), (yields, Status::Yield)] {
            self.builder.switch_to_block(block);
            self.return_status(status);
        }
    }

    pub fn running(&mut self, plan: &'a RulePlan, restart: Block, yields: Block) -> Running<'a> {
        let [rows, words] =
            [(); 2].map(|()| plan.rows.iter().map(|_| self.builder.declare_var(I64)).collect());
        let is_paged =
            plan.staged.rule.role.is_exclusive() && !self.target.store.division.is_whole();
        Running { plan, home: None, trigger: None, is_paged, rows, words, restart, yields }
    }

    /// The record of the node at which a private row lies.
    pub fn record(&mut self, rule: &Running, row: RowId) -> Value {
        rule.home.map_or_else(
            || {
                let node = self.get(rule.plan.rows[row].node);
                self.record_of(node)
            },
            |home| home.record,
        )
    }

    fn rule(&mut self, rule: &Running<'a>, disabled: Block) {
        let plan = rule.plan;
        self.declare(&plan.staged.rule.variables);
        self.on_fault = OnFault::in_rule(plan.staged.origin);
        self.bind(plan.rows[0].node, rule.home().node);
        self.guard(rule, disabled);

        let start = self.on_fault.clone();
        let mut shared_head = None;
        for search in &plan.searches {
            let exhausted = self.block(Odds::Even);
            self.skip_unless_old_rows(rule, search, exhausted);
            if let Some(selector) = plan.staged.rule.selector {
                self.select(rule, search, selector, exhausted);
                self.fire_and_restart(rule, &search.steps);
            } else {
                self.search(rule, search, exhausted, &mut shared_head);
            }
            self.enter(exhausted);
            self.on_fault = start.clone();
        }
        self.jump(disabled, &[]);
        if let Some((head, on_fault)) = shared_head {
            self.enter(head);
            self.on_fault = on_fault;
            self.fire_and_restart(rule, &plan.searches[0].steps);
        }
    }

    fn fire_and_restart(&mut self, rule: &Running<'a>, steps: &[Step]) {
        self.yield_if_out_of_steps(rule);
        self.fire(rule, steps);
        self.end_firing(rule);
        self.jump(rule.restart, &[]);
    }

    /// Leaves unless the node has enough facts of each predicate in the body.
    fn guard(&mut self, rule: &Running<'a>, disabled: Block) {
        for &(predicate, count) in &rule.plan.needs {
            let layout = self.layout(predicate);
            let slot = self.load(rule.home().record, layout.slot);
            if !layout.is_counter {
                self.leave_unless_table(slot, disabled);
            } else if count == 1 {
                self.leave_unless(slot, disabled);
            }
            // An empty table must count as none, since a collection may or may not have freed it.
            if count > 1
                || (!layout.is_counter && self.target.plan.relations[predicate.0].is_drained)
            {
                let held = if layout.is_counter { slot } else { self.live_rows(slot) };
                let is_enough = self.is(held, IntCC::UnsignedGreaterThanOrEqual, count);
                self.leave_unless(is_enough, disabled);
            }
        }
    }

    fn search(
        &mut self,
        rule: &Running<'a>,
        search: &'a Search,
        exhausted: Block,
        shared_head: &mut Option<(Block, OnFault)>,
    ) {
        let mut nest = Nest::new(exhausted, true);
        let fires_together = rule.plan.fires_together();
        // Earlier matches of the new fact may have fired, and would fire again.
        if fires_together && self.target.may_go_on {
            self.on_fault.tear();
        }
        self.open(rule, &search.steps, &mut nest);
        match search.after_match {
            AfterMatch::Restart | AfterMatch::Select => {
                let (head, _) = shared_head.get_or_insert_with(|| {
                    (self.block(Odds::Even), self.on_fault.for_another_path())
                });
                self.jump(*head, &[]);
            }
            AfterMatch::Resume => {
                self.yield_if_out_of_steps(rule);
                self.fire(rule, &search.steps);
                self.end_firing(rule);
                let innermost = nest.levels.last().expect("a search that resumes has a loop");
                let row = innermost.row.expect("the loop is over the rows that a firing removes");
                let table =
                    self.load(rule.home().record, self.layout(rule.plan.rows[row].predicate).slot);
                let has_rows = self.is_table(table);
                self.branch(has_rows, innermost.next, rule.restart);
            }
            AfterMatch::Exhaust if fires_together => {
                self.fire(rule, &search.steps);
                self.jump(nest.mismatch(), &[]);
            }
            AfterMatch::Exhaust => {
                self.yield_if_out_of_steps(rule);
                let Kind::Table(new_rows) = &nest.levels[0].kind else {
                    unreachable!("the search starts from a cursor")
                };
                let changes = self.bind_head(rule, &search.steps);
                self.pass(new_rows);
                self.change(rule, changes);
                self.end_firing(rule);
                self.jump(rule.restart, &[]);
            }
        }
        self.close(&nest, |this| {
            if fires_together {
                if Action::any(&rule.plan.actions, |action| {
                    matches!(action, Action::Add(Add { route: Route::Deferred, .. }))
                }) {
                    this.flush();
                }
                this.end_firing(rule);
                this.jump(rule.restart, &[]);
            } else {
                this.yield_if_signalled(rule);
            }
            !fires_together
        });
    }

    fn yield_if_signalled(&mut self, rule: &Running) {
        let signal = self.load_signal();
        self.leave_if(signal, rule.yields);
    }

    /// Commits, and yields if that is due. A match that has been found is never given up for a signal, since finding
    /// it again could raise the same signal, or draw other random numbers.
    fn end_firing(&mut self, rule: &Running) {
        self.commit(rule);
        if rule.plan.staged.counted {
            let is_spent = self.is_out_of_fuel();
            self.leave_if(is_spent, rule.yields);
        }
        // Setup rules run even when the run is stopping, so that its last state has their axioms.
        if rule.plan.staged.rule.role != crate::ir::Role::Setup {
            self.yield_if_signalled(rule);
        }
    }

    fn is_out_of_fuel(&mut self) -> Value {
        let fuel = self.load_frame(offset_of!(Frame, fuel));
        self.is(fuel, IntCC::SignedLessThanOrEqual, 0)
    }

    /// Code is entered with no fuel only to learn whether a run that is out of steps has ended.
    pub fn yield_if_out_of_steps(&mut self, rule: &Running) {
        if rule.plan.staged.counted && self.target.plan.options.exact_steps {
            let is_spent = self.is_out_of_fuel();
            self.divert(is_spent, Odds::Rare, |this| this.return_status(Status::OutOfSteps));
        }
    }

    pub fn fire(&mut self, rule: &Running<'a>, steps: &[Step]) {
        let changes = self.bind_head(rule, steps);
        self.change(rule, changes);
    }

    /// Does what changes nothing, and returns the rest. A firing that is interrupted here has not happened.
    fn bind_head(&mut self, rule: &Running<'a>, steps: &[Step]) -> &'a [Action] {
        self.bind_late_fields(rule, steps);
        self.ask_if_contested(rule);
        self.note_risk(rule);
        let actions = &rule.plan.actions[..];
        let (bindings, changes) = actions.split_at(
            actions.iter().take_while(|action| matches!(action, Action::Let(..))).count(),
        );
        self.actions(rule, bindings);
        changes
    }

    fn change(&mut self, rule: &Running<'a>, changes: &'a [Action]) {
        // A spanning firing is counted when it has been committed.
        if rule.plan.staged.counted && !rule.plan.staged.rule.is_spanning() {
            let frame = self.frame();
            self.add_in_place(I64, frame, offset_of!(Frame, fuel), -1);
            if self.target.counts_by_rule {
                let counts = self.load_frame(offset_of!(Frame, rule_firings));
                self.add_in_place(I64, counts, rule.plan.staged.origin.0 * WORD_BYTES, 1);
            }
        }
        self.actions(rule, changes);
    }
}
