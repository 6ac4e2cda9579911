//! A group's function: looks at each alerted rule in turn, and fires the first that matches.

use super::assembler::{Assembler, Odds, machine_type};
use super::faults::{Binding, OnFault};
use super::matching::Nest;
use super::{Frame, Status};
use crate::ir::{Preference, Selector, VariableId};
use crate::plan::{Action, Add, AfterMatch, Route, Rows, RulePlan, Search, Step};
use crate::store::layout::{record, table};
use crate::value::word::WORD_BYTES;
use crate::value::{Builtin, Type};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_frontend::Variable;
use std::mem::offset_of;

/// The rule whose code is being generated.
pub struct Running<'a> {
    pub plan: &'a RulePlan,
    pub node: Value,
    pub record: Value,
    /// The address of each row in hand.
    pub rows: Vec<Variable>,
    /// Where to go after a firing, and to yield.
    restart: Block,
    yields: Block,
}

/// The variables that a match of these steps has in registers.
fn bound_by(steps: &[Step]) -> Vec<VariableId> {
    let bound = |step: &Step| match step {
        Step::Visit(visit) => visit
            .fields
            .iter()
            .filter(|field| !field.late)
            .filter_map(|field| field.binds)
            .collect(),
        Step::Check { condition, .. } => condition.outputs(),
        Step::Confirm => Vec::new(),
    };
    steps.iter().flat_map(bound).collect()
}

impl<'a> Assembler<'a> {
    pub fn group(&mut self, group: usize) {
        let positions = self.target.groups.rules(group);
        let alerts = record::ALERTS + group * size_of::<u32>();
        let mut blocks =
            |odds| -> Vec<Block> { positions.clone().map(|_| self.block(odds)).collect() };
        // A look at a rule tries it if it is alerted. That is a guess at what `dispatch` would find.
        let (looks, attempts) = (blocks(Odds::Even), blocks(Odds::Even));
        let [dispatch, proceeds, yields] =
            [Odds::Even, Odds::Even, Odds::Rare].map(|odds| self.block(odds));
        self.jump(dispatch, &[]);
        self.builder.switch_to_block(dispatch);
        let record = self.load_frame(offset_of!(Frame, record));
        let alerted = self.load_as(I32, record, alerts);
        self.leave_unless(alerted, proceeds);
        let first = self.ins().ctz(alerted);
        self.switch(first, &attempts, proceeds);

        for (bit, plan) in self.target.plan.rules[positions.clone()].iter().enumerate() {
            self.builder.switch_to_block(looks[bit]);
            let record = self.load_frame(offset_of!(Frame, record));
            let alerted = self.load_as(I32, record, alerts);
            let is_alerted = self.ins().band_imm_u(alerted, 1 << bit);
            self.leave_unless(is_alerted, dispatch);
            self.jump(attempts[bit], &[]);

            self.enter(attempts[bit]);
            let [node, record] = [offset_of!(Frame, node), offset_of!(Frame, record)]
                .map(|field| self.load_frame(field));
            let restart =
                plan.restart.checked_sub(positions.start).map_or(proceeds, |bit| looks[bit]);
            let rows = plan.rows.iter().map(|_| self.builder.declare_var(I64)).collect();
            let disabled = self.block(Odds::Even);
            self.rule(&Running { plan, node, record, rows, restart, yields }, disabled);

            self.enter(disabled);
            let record = self.load_frame(offset_of!(Frame, record));
            self.calm(record, &[positions.start + bit]);
            self.jump(looks.get(bit + 1).copied().unwrap_or(proceeds), &[]);
        }
        for (block, status) in [(proceeds, Status::Proceed), (yields, Status::Yield)] {
            self.builder.switch_to_block(block);
            let status = self.ins().iconst(I32, status as i64);
            self.ins().return_(&[status]);
        }
    }

    fn rule(&mut self, rule: &Running<'a>, disabled: Block) {
        let plan = rule.plan;
        self.declare(&plan.staged.rule.variables);
        self.on_fault = OnFault::in_rule(plan.staged.origin);
        self.bind(plan.staged.rule.home, rule.node);
        self.guard(rule, disabled);

        let start = self.on_fault.clone();
        let mut shared_head = None;
        for search in &plan.searches {
            let exhausted = self.block(Odds::Even);
            self.skip_unless_old_rows(rule, search, exhausted);
            if let Some(selector) = plan.staged.rule.selector {
                self.select(rule, search, selector, exhausted);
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
            self.yield_if_out_of_steps(rule);
            self.fire(rule, &plan.searches[0].steps);
            self.yield_if_due(rule);
            self.jump(rule.restart, &[]);
        }
    }

    /// Leaves unless the node has enough facts of each predicate in the body.
    fn guard(&mut self, rule: &Running<'a>, disabled: Block) {
        for &(predicate, count) in &rule.plan.needs {
            let layout = self.layout(predicate);
            let slot = self.load(rule.record, layout.slot);
            if count == 1 || !layout.is_counter {
                self.leave_unless(slot, disabled);
            }
            if count > 1 {
                let held =
                    if layout.is_counter { slot } else { self.load_as(I32, slot, table::LIVE) };
                let is_enough = self.is(held, IntCC::UnsignedGreaterThanOrEqual, count);
                self.leave_unless(is_enough, disabled);
            }
        }
    }

    /// With no old row to meet, the new rows have nothing to match, and become old at once.
    fn skip_unless_old_rows(&mut self, rule: &Running<'a>, search: &Search, exhausted: Block) {
        let trigger =
            search.steps.first().and_then(Step::as_visit).map(|visit| (visit.row, visit.rows));
        let (Some((old_row, old_cursor)), Some((row, Rows::New(cursor)))) =
            (search.needs_old, trigger)
        else {
            return;
        };
        let [old, new] = [old_row, row].map(|row| self.layout(rule.plan.rows[row]));
        let old_table = self.load(rule.record, old.slot);
        let old_end = self.load32(old_table, old.cursor(old_cursor));
        let has_none = self.is(old_end, IntCC::Equal, old.first_row);
        self.divert(has_none, Odds::Even, |this| {
            let table = this.load(rule.record, new.slot);
            let end = this.load_as(I32, table, table::END);
            this.store(table, new.cursor(cursor), end);
            this.jump(exhausted, &[]);
        });
    }

    fn search(
        &mut self,
        rule: &Running<'a>,
        search: &'a Search,
        exhausted: Block,
        shared_head: &mut Option<(Block, OnFault)>,
    ) {
        let mut nest = Nest::new(exhausted, true);
        self.open(rule, &search.steps, &mut nest);
        let fires_together = search.after_match == AfterMatch::Exhaust && nest.levels.len() > 1;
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
                self.yield_if_due(rule);
                let innermost = nest.levels.last().expect("a search that resumes has a loop");
                let table =
                    self.load(rule.record, self.layout(rule.plan.rows[innermost.visit.row]).slot);
                self.branch(table, innermost.next, rule.restart);
            }
            AfterMatch::Exhaust if fires_together => {
                self.fire(rule, &search.steps);
                self.jump(nest.mismatch(), &[]);
            }
            AfterMatch::Exhaust => {
                self.yield_if_out_of_steps(rule);
                self.pass(&nest.levels[0]);
                self.fire(rule, &search.steps);
                self.yield_if_due(rule);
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
                this.yield_if_due(rule);
                this.jump(rule.restart, &[]);
            } else {
                this.yield_if_signalled(rule);
            }
            !fires_together
        });
    }

    /// Looks at every match, and fires on the one that the selector prefers.
    fn select(
        &mut self,
        rule: &Running<'a>,
        search: &'a Search,
        selector: Selector,
        exhausted: Block,
    ) {
        let rows: Vec<Variable> = search
            .steps
            .iter()
            .filter_map(Step::as_visit)
            .map(|visit| rule.rows[visit.row])
            .collect();
        let mut variables = bound_by(&search.steps);
        variables.push(rule.plan.staged.rule.home);
        let matches = self.builder.declare_var(I64);
        let best_rows: Vec<Variable> = rows.iter().map(|_| self.builder.declare_var(I64)).collect();
        let best: Vec<Variable> = variables
            .iter()
            .map(|v| self.builder.declare_var(machine_type(&self.declared[v.0].ty)))
            .collect();
        let types = std::iter::repeat_n(I64, 1 + rows.len())
            .chain(variables.iter().map(|v| machine_type(&self.declared[v.0].ty)));
        for (variable, ty) in
            std::iter::once(&matches).chain(&best_rows).chain(&best).zip(types.collect::<Vec<_>>())
        {
            let zero = self.word(0);
            let zero = self.cast(zero, ty);
            self.builder.def_var(*variable, zero);
        }

        let (searched, better) = (self.block(Odds::Even), self.block(Odds::Even));
        let mut nest = Nest::new(searched, true);
        self.open(rule, &search.steps, &mut nest);
        let before = self.builder.use_var(matches);
        let count = self.plus(before, 1);
        self.builder.def_var(matches, count);
        self.leave_unless(before, better);
        let is_better = if selector.preference == Preference::Random {
            let draw = self.call_builtin(Builtin::Random, &Type::Nothing, &[count]);
            self.is(draw, IntCC::Equal, 0)
        } else {
            let relation = if selector.preference == Preference::Least {
                IntCC::SignedLessThan
            } else {
                IntCC::SignedGreaterThan
            };
            let rival = best[variables
                .iter()
                .position(|v| *v == selector.variable)
                .expect("the body binds it")];
            let (key, rival) = (self.get(selector.variable), self.builder.use_var(rival));
            self.ordered(relation, key, rival, &self.declared[selector.variable.0].ty)
        };
        self.branch(is_better, better, nest.mismatch());
        self.enter(better);
        self.copy_variables(&rows, &best_rows);
        for (variable, best) in variables.iter().zip(&best) {
            let value = self.get(*variable);
            self.builder.def_var(*best, value);
        }
        self.jump(nest.mismatch(), &[]);
        self.close(&nest, |_| true);

        self.enter(searched);
        let found = self.builder.use_var(matches);
        self.leave_unless(found, exhausted);
        self.copy_variables(&best_rows, &rows);
        for (variable, best) in variables.iter().zip(&best) {
            let value = self.builder.use_var(*best);
            self.set(*variable, value);
            self.reveal(*variable, Binding::Variable);
        }
        self.yield_if_out_of_steps(rule);
        self.fire(rule, &search.steps);
        self.yield_if_due(rule);
        self.jump(rule.restart, &[]);
    }

    fn copy_variables(&mut self, from: &[Variable], to: &[Variable]) {
        for (from, to) in from.iter().zip(to) {
            let value = self.builder.use_var(*from);
            self.builder.def_var(*to, value);
        }
    }

    fn yield_if_signalled(&mut self, rule: &Running) {
        let signal = self.load_signal();
        self.leave_if(signal, rule.yields);
    }

    /// Follows a firing. A match that has been found is never given up for a signal, since finding
    /// it again could raise the same signal, or draw other random numbers.
    fn yield_if_due(&mut self, rule: &Running) {
        if rule.plan.staged.counted {
            self.yield_if_out_of_fuel(rule);
        }
        // Setup rules run even when the run is stopping, so that its last state has their axioms.
        if rule.plan.staged.rule.role != crate::ir::Role::Setup {
            self.yield_if_signalled(rule);
        }
    }

    fn yield_if_out_of_fuel(&mut self, rule: &Running) {
        let fuel = self.load_frame(offset_of!(Frame, fuel));
        let is_spent = self.is(fuel, IntCC::SignedLessThanOrEqual, 0);
        self.leave_if(is_spent, rule.yields);
    }

    /// Code is entered with no fuel only to learn whether a run that is out of steps has ended.
    fn yield_if_out_of_steps(&mut self, rule: &Running) {
        if rule.plan.staged.counted && self.target.plan.options.exact_steps {
            self.yield_if_out_of_fuel(rule);
        }
    }

    fn fire(&mut self, rule: &Running<'a>, steps: &[Step]) {
        self.bind_late_fields(rule, steps);
        // A firing that is interrupted before it changes anything has not happened.
        let actions = &rule.plan.actions[..];
        let (bindings, changes) = actions.split_at(
            actions.iter().take_while(|action| matches!(action, Action::Let(..))).count(),
        );
        self.actions(rule, bindings);
        if rule.plan.staged.counted {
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
