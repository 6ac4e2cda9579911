//! The steps of a search, as nested loops.

use super::local::Running;
use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Binding, Odds, machine_type};
use crate::engine::jit::tables::{SharedLoop, TableLoop};
use crate::ir::{Condition, VariableId};
use crate::plan::{Check, RowId, Rows, Slot, Step, Visit};
use crate::value::Type;
use crate::value::word::{self, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use rustc_hash::FxHashMap;
use std::mem::offset_of;

/// A loop that has been opened and not yet closed.
pub struct Level<'a> {
    pub row: Option<RowId>,
    /// Goes on with the next item.
    pub next: Block,
    pub kind: Kind<'a>,
}

pub enum Kind<'a> {
    Table(TableLoop<'a>),
    Shared(SharedLoop<'a>),
    /// The loop's head, and the values that it takes for the next item.
    Plain(Block, Vec<Value>),
    /// Leaves the loop before it for this block, with no second item.
    Cut(Block),
}

/// The state of a search at the place being generated.
pub struct Nest<'a> {
    pub levels: Vec<Level<'a>>,
    /// The body's tables are known to be there.
    pub is_guarded: bool,
    /// The outermost loop starts from the row that the frame names, if it names one.
    pub resumes: bool,
    /// The outermost loop goes just from one of these to the other.
    pub piece: Option<[Value; 2]>,
    /// Where the search goes when it has no more to try.
    exhausted: Block,
    /// Not zero if a fault has left the variable without a value.
    deferred_faults: FxHashMap<VariableId, Value>,
    /// The checks so far that may have been passed over, each with whether it was.
    deferred_checks: Vec<(&'a Check, Value)>,
}

impl<'a> Nest<'a> {
    pub fn new(exhausted: Block, is_guarded: bool) -> Self {
        Self {
            levels: Vec::new(),
            exhausted,
            is_guarded,
            resumes: false,
            piece: None,
            deferred_faults: FxHashMap::default(),
            deferred_checks: Vec::new(),
        }
    }

    /// Where to go when the rows in hand do not match.
    pub fn mismatch(&self) -> Block {
        self.levels.last().map_or(self.exhausted, |level| level.next)
    }

    pub fn after(&self, row: RowId) -> Block {
        self.levels.iter().find(|level| level.row == Some(row)).expect("the row is visited").next
    }
}

impl<'a> Assembler<'a> {
    /// Opens the loops of a search. The code that follows runs on each match.
    pub fn open(&mut self, rule: &Running<'a>, steps: &'a [Step], nest: &mut Nest<'a>) {
        for step in steps {
            // The loop over new rows yields to a signal. Loops further in could outlast the run.
            let yields = |level: &Level| matches!(&level.kind, Kind::Table(table) if matches!(table.visit.rows, Rows::New(_)));
            if step.is_loop() && !nest.levels.iter().all(yields) {
                self.fail_if_aborted(rule.plan.staged.rule.span);
            }
            let exit = nest.mismatch();
            match step {
                Step::Visit(visit) if rule.plan.rows[visit.row].is_shared => {
                    self.open_shared(rule, visit, nest)
                }
                Step::Visit(visit) if rule.is_paged => self.open_paged(rule, visit, nest),
                Step::Visit(visit) => self.open_private(rule, visit, nest),
                &Step::Count { variable, from, to } => {
                    self.open_count(rule, [variable, from, to], nest)
                }
                Step::Check(check) => {
                    let inherited = self.any_deferred_fault(nest, check.condition.inputs());
                    if check.tentative || inherited.is_some() {
                        self.check_tentatively(rule, check, inherited, nest);
                    } else {
                        self.check(rule, check, nest.mismatch());
                    }
                }
                Step::Confirm => self.confirm(rule, nest),
            }
            if step.as_visit().is_some_and(|visit| visit.tries_one) {
                nest.levels.push(Level {
                    row: None,
                    next: self.block(Odds::Even),
                    kind: Kind::Cut(exit),
                });
            }
        }
    }

    pub fn any_of(&mut self, flags: impl Iterator<Item = Value>) -> Option<Value> {
        flags.reduce(|a, b| self.ins().bor(a, b))
    }

    pub fn any_deferred_fault(&mut self, nest: &Nest, variables: Vec<VariableId>) -> Option<Value> {
        self.any_of(
            variables.iter().filter_map(|variable| nest.deferred_faults.get(variable).copied()),
        )
    }

    fn check(&mut self, rule: &Running<'a>, check: &'a Check, mismatch: Block) {
        match &check.fold {
            Some(fold) => self.for_each(rule, fold),
            None => self.decide(&check.condition, mismatch),
        }
    }

    /// A condition that needs no facts.
    pub fn decide(&mut self, condition: &Condition, mismatch: Block) {
        match condition {
            Condition::Test(test) => {
                let holds = self.block(Odds::Even);
                self.test(test, holds, mismatch);
                self.enter(holds);
            }
            Condition::Let(variable, value) => {
                let value = self.expr(value);
                self.bind(*variable, value);
            }
            Condition::Unpack { value, tag, parts } => {
                let object = self.get(*value);
                let (fits, first) = match tag {
                    Some(tag) => {
                        let found = self.load(object, word::block_bytes(0));
                        (self.is(found, IntCC::Equal, *tag as usize), word::block_bytes(1))
                    }
                    None => (object, 0),
                };
                self.leave_unless(fits, mismatch);
                for (part, offset) in parts.iter().zip((first..).step_by(WORD_BYTES)) {
                    let value =
                        self.load_as(machine_type(&self.declared[part.0].ty), object, offset);
                    self.bind(*part, value);
                }
            }
            Condition::Range { .. } | Condition::Aggregate { .. } => {
                unreachable!("it has a step of its own")
            }
        }
    }

    fn check_tentatively(
        &mut self,
        rule: &Running<'a>,
        check: &'a Check,
        inherited: Option<Value>,
        nest: &mut Nest<'a>,
    ) {
        let (fallback, (done, [deferred_fault])) = (self.block(Odds::Rare), self.junction([I32]));
        let own_random =
            check.condition.is_seeded().then(|| self.load_frame(offset_of!(Frame, random)));
        if let Some(inherited) = inherited {
            self.leave_if(inherited, fallback);
        }
        self.scoped(|this| {
            this.on_fault.fallback = Some(fallback);
            this.check(rule, check, nest.mismatch());
        });
        let sure = self.ins().iconst(I32, 0);
        self.jump(done, &[sure]);
        self.enter(fallback);
        // The fault has left the test's generator in place of the worker's.
        own_random.inspect(|own| self.store_frame(offset_of!(Frame, random), *own));
        for variable in check.condition.outputs() {
            let nothing = self.word(0);
            self.set(variable, nothing);
            nest.deferred_faults.insert(variable, deferred_fault);
        }
        let unsure = self.ins().iconst(I32, 1);
        self.jump(done, &[unsure]);
        self.enter(done);
        self.on_fault.has_unverified_total |= check.fold.is_some() && self.is_optimistic(rule);
        nest.deferred_checks.push((check, deferred_fault));
    }

    /// Meets a deferred fault by checking again in earnest, which raises the fault.
    fn confirm(&mut self, rule: &Running<'a>, nest: &mut Nest<'a>) {
        let Some(deferred_fault) =
            self.any_of(nest.deferred_checks.iter().map(|(_, deferred_fault)| *deferred_fault))
        else {
            return;
        };
        self.divert(deferred_fault, Odds::Rare, |this| {
            this.scoped(|this| {
                nest.deferred_checks
                    .iter()
                    .for_each(|(check, _)| this.check(rule, check, nest.mismatch()))
            });
            this.jump(nest.mismatch(), &[]);
        });
        nest.deferred_checks.clear();
        nest.deferred_faults
            .drain()
            .for_each(|(variable, _)| self.reveal(variable, Binding::Variable));
    }

    /// If a bound has a deferred fault, the loop runs once and its variable has one too.
    fn open_count(
        &mut self,
        rule: &Running<'a>,
        [variable, from, to]: [VariableId; 3],
        nest: &mut Nest<'a>,
    ) {
        self.verify_rows();
        let mut bounds =
            nest.piece.take().unwrap_or_else(|| [from, to].map(|bound| self.get(bound)));
        if let Some(deferred_fault) = self.any_deferred_fault(nest, vec![from, to]) {
            bounds = [0, 1].map(|end| {
                let instead = self.size(end);
                self.ins().select(deferred_fault, instead, bounds[end])
            });
            nest.deferred_faults.insert(variable, deferred_fault);
        }
        let (head, [int]) = self.junction([I64]);
        self.jump(head, &bounds[..1]);
        self.builder.switch_to_block(head);
        let is_left = self.ins().icmp(IntCC::SignedLessThan, int, bounds[1]);
        self.leave_unless(is_left, nest.mismatch());
        self.fail_if_aborted(rule.plan.staged.rule.span);
        // A variable with a deferred fault has no value to show.
        if nest.deferred_faults.contains_key(&variable) {
            self.set(variable, int)
        } else {
            self.bind(variable, int)
        }
        let kind = Kind::Plain(head, vec![self.plus(int, 1)]);
        nest.levels.push(Level { row: None, next: self.block(Odds::Even), kind });
    }

    /// Not zero if a lookup cannot trust its keys or its index, and must scan.
    pub fn must_scan(&mut self, slot: Slot, visit: &Visit, nest: &Nest) -> Option<Value> {
        let searched = visit.keys().filter(|(column, _)| slot.is_shared || *column > 0);
        let keys = self.any_deferred_fault(nest, searched.map(|(_, key)| key).collect());
        let column = visit.computed_key.map(|_| {
            let address = self.size(self.target.store.deferred_faults[slot.predicate.0].address());
            let deferred_fault = self.load_shared(address, 0);
            self.ins().ireduce(I32, deferred_fault)
        });
        self.any_of(keys.into_iter().chain(column))
    }

    /// Bits that are the same for equal values.
    pub fn digest(&mut self, value: Value, ty: &Type) -> Value {
        if ty.equals_by_bits() {
            return value;
        }
        let ty = self.keep(ty.clone());
        self.call_helper(helpers::digest as _, &[value, ty])
    }

    /// The digest of what a visit looks for in a column.
    pub fn key_digest(&mut self, slot: Slot, visit: &Visit, column: usize) -> Value {
        let (plan, key) = (self.target.plan, visit.keys().find(|(keyed, _)| *keyed == column));
        let columns = &plan.program.predicates[slot.predicate].columns;
        let ty = columns.get(column).unwrap_or_else(|| {
            &plan.relations[slot.predicate.0].computed[column - columns.len()].value.ty
        });
        let key = self.get(key.expect("the column has a key").1);
        self.digest(key, ty)
    }

    /// As [`word::mix`].
    pub fn mix(&mut self, hash: Value, digest: Value) -> Value {
        let hash = self.ins().rotl_imm_u(hash, i64::from(word::HASH_ROTATION));
        let hash = self.ins().bxor(hash, digest);
        self.ins().imul_imm_s(hash, word::HASH_MULTIPLIER as i64)
    }

    pub fn hash_keys(&mut self, slot: Slot, visit: &Visit, columns: &[usize]) -> Value {
        columns.iter().fold(self.word(0), |hash, column| {
            let digest = self.key_digest(slot, visit, *column);
            self.mix(hash, digest)
        })
    }

    pub fn column_offset(&self, slot: Slot, column: usize) -> usize {
        if slot.is_shared {
            self.shared_table(slot.predicate).shape.cell(column) * WORD_BYTES
        } else {
            self.layout(slot.predicate).field(column - 1)
        }
    }

    fn load_column(&mut self, slot: Slot, row: Value, column: usize) -> Value {
        let ty = machine_type(&self.target.plan.program.predicates[slot.predicate].columns[column]);
        let offset = self.column_offset(slot, column);
        if !slot.is_shared {
            return self.load_as(ty, row, offset);
        }
        let word = self.load_shared(row, offset);
        self.cast(word, ty)
    }

    /// Compares a row that holds a fact with what is known, and binds its variables.
    pub fn examine(&mut self, rule: &Running<'a>, visit: &Visit, row: Value, nest: &Nest) {
        let (slot, mismatch) = (rule.plan.rows[visit.row], nest.mismatch());
        for other in &visit.distinct_from {
            let other = self.builder.use_var(rule.rows[*other]);
            let is_same = if rule.is_paged && !slot.is_shared {
                self.have_one_origin(row, other)
            } else {
                self.ins().icmp(IntCC::Equal, row, other)
            };
            self.leave_if(is_same, mismatch);
        }
        let columns = self.target.plan.program.predicates[slot.predicate].columns.iter();
        for (column, (field, ty)) in
            visit.fields.iter().zip(columns).enumerate().skip(usize::from(!slot.is_shared))
        {
            if field.late || field.key.or(field.binds).is_none() {
                if let Some(variable) = field.binds {
                    self.reveal(
                        variable,
                        Binding::Field(rule.rows[visit.row], self.column_offset(slot, column)),
                    );
                }
                continue;
            }
            let value = self.load_column(slot, row, column);
            if let Some(key) = field.key {
                let agreed = self.block(Odds::Even);
                if let Some(deferred_fault) = nest.deferred_faults.get(&key) {
                    self.leave_if(*deferred_fault, agreed);
                }
                let key = self.get(key);
                let is_equal = self.equal(value, key, ty);
                self.branch(is_equal, agreed, mismatch);
                self.enter(agreed);
            }
            if let Some(variable) = field.binds {
                self.bind(variable, value);
            }
        }
        if visit.skips_hidden {
            let is_hidden = if slot.is_shared {
                self.call_with_frame(helpers::is_withheld as _, &[row])
            } else {
                self.is_row_hidden(row)
            };
            self.leave_if(is_hidden, mismatch);
        }
    }

    /// Reads the fields of a match that only the head needs.
    pub fn bind_late_fields(&mut self, rule: &Running<'a>, steps: &[Step]) {
        for visit in steps.iter().filter_map(Step::as_visit) {
            for (column, field) in visit.fields.iter().enumerate().filter(|(_, field)| field.late) {
                if let Some(variable) = field.binds {
                    let row = self.builder.use_var(rule.rows[visit.row]);
                    let value = self.load_column(rule.plan.rows[visit.row], row, column);
                    self.bind(variable, value);
                }
            }
        }
    }

    /// Closes the loops, after the code for a match has ended with a jump. `after_new_row` follows
    /// each move of a cursor, and returns whether the loop goes on from there.
    pub fn close(&mut self, nest: &Nest<'a>, mut after_new_row: impl FnMut(&mut Self) -> bool) {
        for level in nest.levels.iter().rev() {
            self.enter(level.next);
            match &level.kind {
                Kind::Table(table) => self.close_table(table, &mut after_new_row),
                Kind::Shared(shared) => self.close_shared(shared),
                Kind::Cut(exit) => self.jump(*exit, &[]),
                Kind::Plain(head, following) => {
                    self.jump(*head, following);
                    self.builder.seal_block(*head);
                }
            }
        }
    }
}
