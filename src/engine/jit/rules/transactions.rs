//! Writes a firing's changes to the shared tables into its transaction.

use super::facts::{DEFERRED, Fact};
use super::local::Running;
use crate::engine::jit::Rivalry;
use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::store::layout::{MESSAGE_HEADER_WORDS, Notice};
use crate::engine::store::shared::{Fate, Versions};
use crate::plan::{Action, Computed, RowId, Update, Visit};
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

const CLAIMS: usize = offset_of!(Frame, workspace.committer.transaction.claims);
const WRITES: usize = offset_of!(Frame, workspace.committer.transaction.writes);
const READS: usize = offset_of!(Frame, workspace.committer.transaction.reads);
const INSERTS: usize = offset_of!(Frame, workspace.committer.transaction.inserts);
const VISITS: usize = offset_of!(Frame, workspace.committer.transaction.visits);

impl<'a> Assembler<'a> {
    fn row_and_word(&mut self, rule: &Running, row: RowId) -> [Value; 2] {
        [rule.rows[row], rule.words[row]].map(|variable| self.builder.use_var(variable))
    }

    pub fn claim(&mut self, rule: &Running, row: RowId, fate: Fate) {
        let [address, word] = self.row_and_word(rule, row);
        let claim = |this: &mut Self| {
            let table =
                this.word(this.shared_table(rule.plan.rows[row].predicate).tagged(fate as u64));
            this.push(CLAIMS, &[address, word, table]);
        };
        // A fact in the hand has no claim word.
        if rule.trigger.is_some_and(|trigger| trigger.slot == row) {
            self.when(word, Odds::Even, claim)
        } else {
            claim(self)
        }
    }

    pub fn validate(&mut self, rule: &Running, row: RowId) {
        let sharing = self.target.plan.relations[rule.plan.rows[row].predicate.0].sharing.as_ref();
        if self.has_rivals(rule) && sharing.is_some_and(|sharing| sharing.is_volatile) {
            let read = self.row_and_word(rule, row);
            self.push(READS, &read);
        }
    }

    /// Has the commit of a search that is made ahead of time validate what lies behind the head of a chain,
    /// or the start of a table.
    pub fn watch_version(&mut self, rule: &Running, visit: &Visit, start: Value) {
        let (staged, functions) = (&rule.plan.staged, &self.target.plan.program.functions);
        let sharing =
            self.target.plan.relations[rule.plan.rows[visit.row].predicate.0].sharing.as_ref();
        if self.target.rivalry != Rivalry::Speculative
            || !self.has_rivals(rule)
            || !sharing.is_some_and(|sharing| sharing.is_volatile)
        {
            return;
        }
        let counts_all = visit.is_strict
            || staged.rule.selector.is_some()
            || staged.rule.body.is_impure(functions);
        let offset = self.ins().band_imm_u(start, Versions::MASK as i64);
        let versions = self.target.store.shared.versions().address(counts_all);
        let version = self.ins().iadd_imm_s(offset, versions as i64);
        let seen = self.load_shared(version, 0);
        self.push(READS, &[version, seen]);
    }

    pub fn update_shared(&mut self, rule: &Running, update: &Update) {
        for (column, value) in &update.changes {
            let (value, row) = (self.expr(value), self.builder.use_var(rule.rows[update.row]));
            let cell = self.plus(row, self.column_offset(rule.plan.rows[update.row], *column));
            self.push(WRITES, &[cell, value]);
        }
        self.claim(rule, update.row, if update.arrives { Fate::Renewed } else { Fate::Updated });
        if let Some(home) = rule.home {
            self.alert(home.record, &update.wakes);
        }
    }

    /// The fact has its computed fields.
    pub fn share(&mut self, node: Value, fact: Fact) {
        let table = self.shared_table(fact.predicate);
        let entry =
            [&[self.word(table.tagged(0))], &[node][table.shape.first_column..], fact.fields]
                .concat();
        self.push(INSERTS, &entry);
    }

    /// The fact has its computed fields.
    pub fn hold(&mut self, node: Value, fact: Fact) {
        let columns =
            [&[node][self.shared_table(fact.predicate).shape.first_column..], fact.fields].concat();
        let (buffer, predicate) = (
            self.load_frame(offset_of!(Frame, workspace.committer.spanning_queue.hand.next)),
            self.size(fact.predicate.0),
        );
        self.store_words(buffer, WORD_BYTES, &columns);
        self.store_frame(
            offset_of!(Frame, workspace.committer.spanning_queue.hand.next_predicate),
            predicate,
        );
    }

    pub fn announce(&mut self, rule: &Running, node: Value) {
        if rule.plan.staged.rule.is_spanning() && self.target.store.layout.guard.is_some() {
            self.push(VISITS, &[node]);
        } else {
            let nudge = self.size(self.target.store.layout.notice(Notice::Nudge));
            self.push(DEFERRED, &[nudge, node]);
        }
    }

    /// Ends a local firing that may have changed shared tables. If that needs a pause, it yields.
    pub fn commit(&mut self, rule: &Running) {
        let is_shared = |action: &Action| match action {
            Action::Add(add) => self.target.plan.relations[add.predicate.0].sharing.is_some(),
            Action::Remove(row) | Action::Update(Update { row, .. }) => {
                rule.plan.rows[*row].is_shared
            }
            _ => false,
        };
        if self.target.plan.options.takes_notes
            || rule.plan.staged.rule.solves()
            || Action::any(&rule.plan.actions, is_shared)
        {
            let is_pending = self.call_with_frame(helpers::commit as _, &[]);
            self.leave_if(is_pending, rule.yields);
        }
    }

    /// A fact's fields, and then those that are computed from them.
    pub fn with_computed(&mut self, node: Value, fact: Fact) -> Vec<Value> {
        let (mut fields, columns) = (fact.fields.to_vec(), [&[node], fact.fields].concat());
        for computed in &self.target.plan.relations[fact.predicate.0].computed {
            let (failed, unfit, (done, [digest])) =
                (self.block(Odds::Rare), self.block(Odds::Even), self.junction([I64]));
            self.among(&computed.variables, |this| {
                this.on_fault.fallback = Some(failed);
                let digest = this.compute(computed, &columns, unfit);
                this.jump(done, &[digest]);
            });
            self.enter(failed);
            let deferred_fault =
                self.address_of(&self.target.store.deferred_faults[fact.predicate.0]);
            self.call_rarely(helpers::defer_fault as _, deferred_fault, deferred_fault);
            self.jump(unfit, &[]);
            self.enter(unfit);
            let zero = self.word(0);
            self.jump(done, &[zero]);
            self.enter(done);
            fields.push(digest);
        }
        fields
    }

    /// The function that fills in the computed fields at the end of a message.
    pub fn complete(&mut self, message: Value) {
        let (plan, done) = (self.target.plan, self.block(Odds::Even));
        let (heading, node) = (self.load(message, 0), self.load(message, WORD_BYTES));
        for predicate in
            plan.program.predicate_ids().filter(|id| !plan.relations[id.0].computed.is_empty())
        {
            let is_meant = self.is(heading, IntCC::Equal, predicate.0);
            self.divert(is_meant, Odds::Even, |this| {
                let given =
                    MESSAGE_HEADER_WORDS..MESSAGE_HEADER_WORDS + this.layout(predicate).given;
                let fields: Vec<Value> =
                    given.map(|at| this.load(message, at * WORD_BYTES)).collect();
                let fields = this.with_computed(
                    node,
                    Fact { predicate, fields: &fields, wakes: &[], label: None },
                );
                this.store_words(message, MESSAGE_HEADER_WORDS * WORD_BYTES, &fields);
                this.jump(done, &[]);
            });
        }
        self.jump(done, &[]);
        self.enter(done);
        self.ins().return_(&[]);
    }

    fn compute(
        &mut self,
        computed: &Computed,
        columns: &[Value],
        unfit: cranelift_codegen::ir::Block,
    ) -> Value {
        // Of a variable that stands twice, the first column counts.
        for (variable, value) in computed.arguments.iter().zip(columns).rev() {
            self.set(*variable, *value);
        }
        computed.conditions.iter().for_each(|condition| self.decide(condition, unfit));
        let value = self.expr(&computed.value);
        self.digest(value, &computed.value.ty)
    }
}
