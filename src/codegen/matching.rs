//! The steps of a search, as nested loops.

use super::assembler::{Assembler, Odds, machine_type};
use super::faults::Binding;
use super::helpers;
use super::rules::Running;
use crate::ir::{Condition, VariableId};
use crate::plan::{RowId, Rows, Step, Visit};
use crate::store::TableLayout;
use crate::store::layout::{index, row, table};
use crate::value::word::{self, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use rustc_hash::FxHashMap;

/// A loop that has been opened and not yet closed.
#[derive(Clone, Copy)]
pub struct Level<'a> {
    pub visit: &'a Visit,
    /// Goes on with the next row.
    pub next: Block,
    pub table: Value,
    pub offset: Value,
    layout: &'a TableLayout,
    head: Block,
    dead: Block,
    /// The index that the loop follows, or zero while it scans.
    index: Option<Value>,
}

/// The state of a search at the place being generated.
pub struct Nest<'a> {
    pub levels: Vec<Level<'a>>,
    /// Where the search goes when it has no more to try.
    exhausted: Block,
    /// The body's tables are known to be there.
    is_guarded: bool,
    /// Not zero if a fault has left the variable without a value.
    doubts: FxHashMap<VariableId, Value>,
    /// The checks so far that may have been passed over, each with whether it was.
    doubted: Vec<(&'a Condition, Value)>,
}

impl<'a> Nest<'a> {
    pub fn new(exhausted: Block, is_guarded: bool) -> Self {
        Self {
            levels: Vec::new(),
            exhausted,
            is_guarded,
            doubts: FxHashMap::default(),
            doubted: Vec::new(),
        }
    }

    /// Where to go when the rows in hand do not match.
    pub fn mismatch(&self) -> Block {
        self.levels.last().map_or(self.exhausted, |level| level.next)
    }

    pub fn after(&self, row: RowId) -> Block {
        self.levels.iter().find(|level| level.visit.row == row).expect("the row is visited").next
    }
}

impl<'a> Assembler<'a> {
    /// Opens the loops of a search. The code that follows runs on each match.
    pub fn open(&mut self, rule: &Running<'a>, steps: &'a [Step], nest: &mut Nest<'a>) {
        for step in steps {
            match step {
                Step::Visit(visit) => self.open_loop(rule, visit, nest),
                Step::Check { condition, tentative } => {
                    let inherited = self.any_doubt(nest, condition.inputs());
                    if *tentative || inherited.is_some() {
                        self.check_tentatively(condition, inherited, nest);
                    } else {
                        self.check(condition, nest.mismatch());
                    }
                }
                Step::Confirm => self.confirm(nest),
            }
        }
    }

    fn any_of(&mut self, flags: impl Iterator<Item = Value>) -> Option<Value> {
        flags.reduce(|a, b| self.ins().bor(a, b))
    }

    fn any_doubt(&mut self, nest: &Nest, variables: Vec<VariableId>) -> Option<Value> {
        self.any_of(variables.iter().filter_map(|variable| nest.doubts.get(variable).copied()))
    }

    fn check(&mut self, condition: &Condition, mismatch: Block) {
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
            Condition::Split { list, head, tail } => {
                let cell = self.get(*list);
                self.leave_unless(cell, mismatch);
                for (variable, offset) in [(*head, 0), (*tail, WORD_BYTES)] {
                    let value =
                        self.load_as(machine_type(&self.declared[variable.0].ty), cell, offset);
                    self.bind(variable, value);
                }
            }
        }
    }

    fn check_tentatively(
        &mut self,
        condition: &'a Condition,
        inherited: Option<Value>,
        nest: &mut Nest<'a>,
    ) {
        let (fallback, (done, [doubt])) = (self.block(Odds::Rare), self.junction([I32]));
        if let Some(inherited) = inherited {
            self.leave_if(inherited, fallback);
        }
        self.scoped(|this| {
            this.on_fault.fallback = Some(fallback);
            this.check(condition, nest.mismatch());
        });
        let sure = self.ins().iconst(I32, 0);
        self.jump(done, &[sure]);
        self.enter(fallback);
        for variable in condition.outputs() {
            let nothing = self.word(0);
            self.set(variable, nothing);
            nest.doubts.insert(variable, doubt);
        }
        let unsure = self.ins().iconst(I32, 1);
        self.jump(done, &[unsure]);
        self.enter(done);
        nest.doubted.push((condition, doubt));
    }

    /// Meets a doubt by checking again in earnest, which raises the fault.
    fn confirm(&mut self, nest: &mut Nest<'a>) {
        let Some(doubt) = self.any_of(nest.doubted.iter().map(|(_, doubt)| *doubt)) else { return };
        self.divert(doubt, Odds::Rare, |this| {
            this.scoped(|this| {
                nest.doubted
                    .iter()
                    .for_each(|(condition, _)| this.check(condition, nest.mismatch()))
            });
            this.jump(nest.mismatch(), &[]);
        });
        for variable in nest.doubted.drain(..).flat_map(|(condition, _)| condition.outputs()) {
            self.reveal(variable, Binding::Variable);
        }
        nest.doubts.clear();
    }

    fn open_loop(&mut self, rule: &Running<'a>, visit: &'a Visit, nest: &mut Nest<'a>) {
        let (layout, exit) = (self.layout(rule.plan.rows[visit.row]), nest.mismatch());
        // The loop over new rows yields to a signal. Loops further in could outlast the run.
        let yields = |level: &&Level| matches!(level.visit.rows, Rows::New(_));
        if nest.levels.iter().any(|level| !yields(&level)) {
            self.fail_if_aborted(rule.plan.staged.rule.span);
        }
        let table = self.load(rule.record, layout.slot);
        if !nest.is_guarded {
            self.leave_unless(table, exit);
        }
        let table_end = self.load32(table, table::END);
        let (first, end) = match visit.rows {
            Rows::All => (self.size(layout.first_row), table_end),
            Rows::New(cursor) => (self.load32(table, layout.cursor(cursor)), table_end),
            Rows::Old(cursor) => {
                (self.size(layout.first_row), self.load32(table, layout.cursor(cursor)))
            }
        };
        let (first, index) = match visit.index {
            Some(number) => {
                let (start, [first_candidate, index]) = self.junction([I64, I64]);
                let scan = self.block(Odds::Even);
                let is_large = self.is(table_end, IntCC::UnsignedGreaterThan, layout.small_end());
                self.leave_unless(is_large, scan);
                let keys = layout.indexes[number]
                    .iter()
                    .filter_map(|field| visit.fields[*field].key)
                    .collect();
                if let Some(doubt) = self.any_doubt(nest, keys) {
                    self.leave_if(doubt, scan);
                }
                let found = self.probe(visit, layout, number, table, table_end);
                self.jump(start, &found);
                self.enter(scan);
                let no_index = self.word(0);
                self.jump(start, &[first, no_index]);
                self.enter(start);
                (first_candidate, Some(index))
            }
            None => (first, None),
        };

        let (head, [offset]) = self.junction([I64]);
        let (next, dead) = (self.block(Odds::Even), self.block(Odds::Even));
        self.jump(head, &[first]);
        self.builder.switch_to_block(head);
        let is_left = self.ins().icmp(IntCC::UnsignedLessThan, offset, end);
        self.leave_unless(is_left, exit);
        let row = self.ins().iadd(table, offset);
        self.builder.def_var(rule.rows[visit.row], row);
        if layout.is_linear {
            let skip = self.load_as(I32, row, row::SKIP);
            self.leave_if(skip, dead);
        }
        nest.levels.push(Level { visit, next, table, offset, layout, head, dead, index });
        self.examine(rule, visit, row, nest);
    }

    /// The first row in the chain for a visit's keys, and the index.
    fn probe(
        &mut self,
        visit: &Visit,
        layout: &'a TableLayout,
        number: usize,
        table: Value,
        end: Value,
    ) -> [Value; 2] {
        let (current, [index]) = self.junction([I64]);
        let stale = self.block(Odds::Rare);
        let known = self.load(table, layout.index(number));
        self.leave_unless(known, stale);
        let covered = self.load32(known, index::COVERED);
        let is_current = self.ins().icmp(IntCC::Equal, covered, end);
        self.leave_unless(is_current, stale);
        self.jump(current, &[known]);
        self.enter(stale);
        let arguments = [table, self.address_of(layout), self.size(number)];
        let updated = self.call_with_frame(helpers::update_index as _, &arguments);
        self.jump(current, &[updated]);
        self.enter(current);

        let mut hash = self.word(0);
        for &field in &layout.indexes[number] {
            let (ty, mut digest) = (
                &layout.fields[field],
                self.get(visit.fields[field].key.expect("the field has a key")),
            );
            if !ty.equals_by_bits() {
                let ty = self.address_of(ty);
                digest = self.call_helper(helpers::digest as _, &[digest, ty]);
            }
            hash = self.ins().rotl_imm_u(hash, i64::from(word::HASH_ROTATION));
            hash = self.ins().bxor(hash, digest);
            hash = self.ins().imul_imm_s(hash, word::HASH_MULTIPLIER as i64);
        }
        let shift = self.load32(index, index::SHIFT);
        let bucket = self.ins().ushr(hash, shift);
        let bucket = self.ins().imul_imm_u(bucket, 2 * size_of::<u32>() as i64);
        let bucket = self.ins().iadd(index, bucket);
        [self.load32(bucket, index::BUCKETS), index]
    }

    /// Compares a live row with what is known, and binds its variables.
    fn examine(&mut self, rule: &Running<'a>, visit: &Visit, row: Value, nest: &Nest) {
        let (layout, mismatch) = (self.layout(rule.plan.rows[visit.row]), nest.mismatch());
        for other in &visit.distinct_from {
            let other = self.builder.use_var(rule.rows[*other]);
            let is_same = self.ins().icmp(IntCC::Equal, row, other);
            self.leave_if(is_same, mismatch);
        }
        if visit.skips_hidden {
            let is_hidden = self.load_as(I32, row, row::HIDDEN);
            self.leave_if(is_hidden, mismatch);
        }
        for (position, (field, ty)) in visit.fields.iter().zip(&layout.fields).enumerate() {
            if field.late {
                if let Some(variable) = field.binds {
                    self.reveal(
                        variable,
                        Binding::Field(rule.rows[visit.row], layout.field(position)),
                    );
                }
                continue;
            }
            let value = self.load_as(machine_type(ty), row, layout.field(position));
            if let Some(key) = field.key {
                let agreed = self.block(Odds::Even);
                if let Some(doubt) = nest.doubts.get(&key) {
                    self.leave_if(*doubt, agreed);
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
    }

    /// Reads the fields of a match that only the head needs.
    pub fn bind_late_fields(&mut self, rule: &Running<'a>, steps: &[Step]) {
        for visit in steps.iter().filter_map(Step::as_visit) {
            let layout = self.layout(rule.plan.rows[visit.row]);
            for (position, field) in visit.fields.iter().enumerate().filter(|(_, field)| field.late)
            {
                if let Some(variable) = field.binds {
                    let row = self.builder.use_var(rule.rows[visit.row]);
                    let value = self.load_as(
                        machine_type(&layout.fields[position]),
                        row,
                        layout.field(position),
                    );
                    self.bind(variable, value);
                }
            }
        }
    }

    /// Moves the cursor of a loop over new rows past the row in hand, and returns where it is then.
    pub fn pass(&mut self, level: &Level) -> Value {
        let following = self.plus(level.offset, level.layout.stride);
        if let Rows::New(cursor) = level.visit.rows {
            self.store32(level.table, level.layout.cursor(cursor), following);
        }
        following
    }

    /// Closes the loops, after the code for a match has ended with a jump. `after_new_row` follows
    /// each move of a cursor, and returns whether the loop goes on from there.
    pub fn close(&mut self, nest: &Nest<'a>, mut after_new_row: impl FnMut(&mut Self) -> bool) {
        for level in nest.levels.iter().rev() {
            self.enter(level.next);
            if let Some(index) = level.index {
                self.divert(index, Odds::Even, |this| {
                    let link = this.link(level, index, level.offset);
                    let following = this.load32(link, 0);
                    this.jump(level.head, &[following]);
                });
            }
            let following = self.pass(level);
            if !matches!(level.visit.rows, Rows::New(_)) || after_new_row(self) {
                self.jump(level.head, &[following]);
            }
            if level.layout.is_linear {
                self.enter(level.dead);
                if let Some(index) = level.index {
                    self.divert(index, Odds::Even, |this| this.skip_dead_link(level, index));
                }
                let following = self.skip_dead_rows(level.table, level.offset);
                self.jump(level.head, &[following]);
            }
            self.builder.seal_block(level.head);
        }
    }

    /// The offset after the run of dead rows at `offset` and the run after that, which become one.
    /// So a long stretch of dead rows is soon crossed in a step.
    pub fn skip_dead_rows(&mut self, table: Value, offset: Value) -> Value {
        let row = self.ins().iadd(table, offset);
        let skip = self.load32(row, row::SKIP);
        let landing = self.ins().iadd(row, skip);
        let further = self.load32(landing, row::SKIP);
        let skip = self.ins().iadd(skip, further);
        self.store32(row, row::SKIP, skip);
        self.ins().iadd(offset, skip)
    }

    /// The address of a row's link.
    fn link(&mut self, level: &Level, index: Value, offset: Value) -> Value {
        let links = self.load32(index, index::LINKS);
        let links = self.ins().iadd(index, links);
        let position = self.ins().ushr_imm_u(offset, i64::from(level.layout.link_shift()));
        let distance = self.ins().imul_imm_u(position, size_of::<u32>() as i64);
        self.ins().iadd(links, distance)
    }

    /// Goes on along a chain from a dead row. If the next is dead too and not the last, unlinks it.
    fn skip_dead_link(&mut self, level: &Level, index: Value) {
        let link = self.link(level, index, level.offset);
        let following = self.load32(link, 0);
        let done = self.block(Odds::Even);
        let is_end = self.is(following, IntCC::Equal, index::NO_ROW as usize);
        self.leave_if(is_end, done);
        let row = self.ins().iadd(level.table, following);
        let is_dead = self.load_as(I32, row, row::SKIP);
        self.leave_unless(is_dead, done);
        let its_link = self.link(level, index, following);
        let further = self.load32(its_link, 0);
        let is_end = self.is(further, IntCC::Equal, index::NO_ROW as usize);
        self.leave_if(is_end, done);
        self.store32(link, 0, further);
        self.jump(level.head, &[further]);
        self.enter(done);
        self.jump(level.head, &[following]);
    }
}
