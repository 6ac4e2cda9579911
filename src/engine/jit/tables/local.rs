//! Private tables in machine code: the twin of `store::local`, and the only code here that knows their bytes.

use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::jit::rules::{Kind, Level, Nest, Running};
use crate::engine::store::layout::{TableLayout, index, record, row, table};
use crate::engine::work::WordBuffer;
use crate::plan::{Rows, Search, Slot, Step, Update, Visit};
use crate::value::word::{self, WORD_BYTES};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I16, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::mem::offset_of;

const RECORDS: usize = offset_of!(Frame, workspace.census.all);

/// The unit of length in a link to a spare table.
const ONE_SPARE: i64 = 1 << word::PARTITION_SHIFT;
/// More would leave the cache, and would come back in no order. An emptied table then stays at its node.
const MOST_SPARES: usize = 128;

pub struct TableLoop<'a> {
    pub visit: &'a Visit,
    table: Value,
    offset: Value,
    layout: &'a TableLayout,
    head: Block,
    dead: Block,
    /// The index that the loop follows, or zero while it scans.
    index: Option<Value>,
}

/// Loops over a table, and over the nodes that have one.
impl<'a> Assembler<'a> {
    pub fn open_private(&mut self, rule: &Running<'a>, visit: &'a Visit, nest: &mut Nest<'a>) {
        let slot = rule.plan.rows[visit.row];
        if rule.home.is_none() {
            self.open_nodes(slot, visit, nest);
        }
        let (layout, exit, record) =
            (self.layout(slot.predicate), nest.mismatch(), self.record(rule, visit.row));
        let table = self.load(record, layout.slot);
        if !nest.is_guarded {
            self.leave_unless_table(table, exit);
        }
        let table_end = self.load32(table, table::END);
        let (first, end) = match visit.rows {
            Rows::New(cursor) => (self.load32(table, layout.cursor(cursor)), table_end),
            Rows::Old(cursor) => {
                (self.size(layout.first_row), self.load32(table, layout.cursor(cursor)))
            }
            _ => (self.size(layout.first_row), table_end),
        };
        let (first, index) = match visit.index {
            Some(number) => {
                let (start, [first_candidate, index]) = self.junction([I64, I64]);
                let scan = self.block(Odds::Even);
                let is_large = self.is(table_end, IntCC::UnsignedGreaterThan, layout.small_end());
                self.leave_unless(is_large, scan);
                if let Some(deferred_fault) = self.must_scan(slot, visit, nest) {
                    self.leave_if(deferred_fault, scan);
                }
                let found = self.probe(slot, visit, number, table, table_end);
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
        let kind = Kind::Table(TableLoop { visit, table, offset, layout, head, dead, index });
        nest.levels.push(Level { row: Some(visit.row), next, kind });
        self.examine(rule, visit, row, nest);
    }

    /// Binds the node of an atom in an exclusive rule: to its key, or else to every node that has
    /// such facts.
    fn open_nodes(&mut self, slot: Slot, visit: &Visit, nest: &mut Nest<'a>) {
        let field = visit.fields[0];
        let deferred_fault = self.any_deferred_fault(nest, field.key.into_iter().collect());
        if let (Some(key), None) = (field.key, deferred_fault) {
            let node = self.get(key);
            return field.binds.into_iter().for_each(|variable| self.bind(variable, node));
        }
        let bytes = self.target.store.layout.record_bytes;
        let [list, list_end] = self.list_nodes(slot, visit, nest);
        let (head, [stretch, record, end]) = self.junction([I64, I64, I64]);
        if let (Some(key), Some(deferred_fault)) = (field.key, deferred_fault) {
            let is_sure = self.is(deferred_fault, IntCC::Equal, 0);
            self.divert(is_sure, Odds::Even, |this| {
                let node = this.get(key);
                let only = this.record_of(node);
                let end = this.plus(only, bytes);
                this.jump(head, &[list_end, only, end]);
            });
        }
        match nest.piece.take() {
            Some([start, end]) => self.jump(head, &[list_end, start, end]),
            None => self.jump(head, &[list, list, list]),
        }
        self.builder.switch_to_block(head);
        let is_over = self.ins().icmp(IntCC::Equal, record, end);
        self.divert(is_over, Odds::Even, |this| {
            let is_last = this.ins().icmp(IntCC::Equal, stretch, list_end);
            this.leave_if(is_last, nest.mismatch());
            let [start, end] = [0, WORD_BYTES].map(|offset| this.load(stretch, offset));
            let following = this.plus(stretch, 2 * WORD_BYTES);
            this.jump(head, &[following, start, end]);
        });
        let kind = Kind::Plain(head, vec![stretch, self.plus(record, bytes), end]);
        nest.levels.push(Level { row: None, next: self.block(Odds::Even), kind });
        let table = self.load(record, self.layout(slot.predicate).slot);
        self.leave_unless_table(table, nest.mismatch());
        let partition = self.load_as(I16, record, record::PARTITION);
        let partition = self.ins().uextend(I64, partition);
        let partition = self.ins().ishl_imm_u(partition, i64::from(word::PARTITION_SHIFT));
        let node = self.ins().bor(record, partition);
        self.bind(slot.node, node);
    }

    /// The start and end of a list of the nodes at which a visit may find a fact.
    fn list_nodes(&mut self, slot: Slot, visit: &Visit, nest: &Nest) -> [Value; 2] {
        let all =
            [WordBuffer::START, WordBuffer::CURSOR].map(|field| self.load_frame(RECORDS + field));
        let Some(number) =
            visit.index.filter(|_| visit.fields[0].key.is_none() && nest.piece.is_none())
        else {
            return all;
        };
        let (done, list) = self.junction([I64, I64]);
        if let Some(deferred_fault) = self.must_scan(slot, visit, nest) {
            self.divert(deferred_fault, Odds::Rare, |this| this.jump(done, &all));
        }
        let hash = self.hash_keys(
            slot,
            visit,
            &self.target.plan.relations[slot.predicate.0].indexes[number],
        );
        let arguments = [self.address_of(self.layout(slot.predicate)), self.size(number), hash];
        let some = [
            self.call_with_frame(helpers::nodes_with_key as _, &arguments),
            self.load_frame(offset_of!(Frame, result)),
        ];
        self.jump(done, &some);
        self.enter(done);
        list
    }

    /// The first row in the chain for a visit's keys, and the index.
    fn probe(
        &mut self,
        slot: Slot,
        visit: &Visit,
        number: usize,
        table: Value,
        end: Value,
    ) -> [Value; 2] {
        let layout = self.layout(slot.predicate);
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

        let hash = self.hash_keys(
            slot,
            visit,
            &self.target.plan.relations[slot.predicate.0].indexes[number],
        );
        let shift = self.load32(index, index::SHIFT);
        let bucket = self.ins().ushr(hash, shift);
        let bucket = self.ins().imul_imm_u(bucket, 2 * size_of::<u32>() as i64);
        let bucket = self.ins().iadd(index, bucket);
        [self.load32(bucket, index::BUCKETS), index]
    }

    /// Moves the cursor of a loop over new rows past the row in hand, and returns where it is then.
    pub fn pass(&mut self, level: &TableLoop) -> Value {
        let following = self.plus(level.offset, level.layout.stride);
        if let Rows::New(cursor) = level.visit.rows {
            self.store32(level.table, level.layout.cursor(cursor), following);
        }
        following
    }

    pub fn close_table(
        &mut self,
        level: &TableLoop,
        after_new_row: &mut impl FnMut(&mut Self) -> bool,
    ) {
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
    fn link(&mut self, level: &TableLoop, index: Value, offset: Value) -> Value {
        let links = self.load32(index, index::LINKS);
        let links = self.ins().iadd(index, links);
        let position = self.ins().ushr_imm_u(offset, i64::from(level.layout.link_shift()));
        let distance = self.ins().imul_imm_u(position, size_of::<u32>() as i64);
        self.ins().iadd(links, distance)
    }

    /// Goes on along a chain from a dead row. If the next is dead too and not the last, unlinks it.
    fn skip_dead_link(&mut self, level: &TableLoop, index: Value) {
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

/// Changes, and what rules ask of a table outside a loop.
impl<'a> Assembler<'a> {
    /// The head of the worker's list of spare tables for a predicate, as a base and an offset.
    fn spare_list(&mut self, layout: &TableLayout) -> (Value, usize) {
        (
            self.load_frame(offset_of!(Frame, workspace.spare_tables)),
            layout.predicate.0 * WORD_BYTES,
        )
    }

    /// Whether what a slot holds is a table that is in use.
    pub fn is_table(&mut self, slot: Value) -> Value {
        self.is(slot, IntCC::SignedGreaterThan, 0)
    }

    pub fn leave_unless_table(&mut self, slot: Value, exit: Block) {
        let is_absent = self.is(slot, IntCC::SignedLessThanOrEqual, 0);
        self.leave_if(is_absent, exit);
    }

    pub fn append(&mut self, record: Value, layout: &'a TableLayout, fields: &[Value]) {
        let (write, [table, end, live]) = self.junction([I64, I64, I32]);
        let slow = self.block(Odds::Rare);
        let write_at_end = |this: &mut Self, table: Value, end: Value| {
            let live = this.load_as(I32, table, table::LIVE);
            this.jump(write, &[table, end, live]);
        };
        let existing = self.load(record, layout.slot);
        let has_table = self.is_table(existing);
        self.divert(has_table, Odds::Even, |this| {
            let [end, limit] = [table::END, table::LIMIT].map(|field| this.load32(existing, field));
            let has_room = this.ins().icmp(IntCC::UnsignedLessThan, end, limit);
            this.leave_unless(has_room, slow);
            write_at_end(this, existing, end);
        });

        let (revive, [spare]) = self.junction([I64]);
        self.divert(existing, Odds::Even, |this| {
            let parked = this.ins().bnot(existing);
            this.jump(revive, &[parked]);
        });
        let (lists, list) = self.spare_list(layout);
        let link = self.load(lists, list);
        self.leave_unless(link, slow);
        let first = self.ins().band_imm_u(link, ONE_SPARE - 1);
        let next = self.load(first, 0);
        self.store(lists, list, next);
        self.jump(revive, &[first]);

        self.enter(revive);
        self.store(record, layout.slot, spare);
        let cursors: Vec<usize> = (0..layout.cursors).map(|cursor| layout.cursor(cursor)).collect();
        self.for_each_field32(spare, &cursors, |this, base, cursor| {
            this.store_constant(I32, base, cursor, layout.first_row)
        });
        self.store_constant(I64, spare, layout.first_row, 0);
        let (first, none) = (self.size(layout.first_row), self.ins().iconst(I32, 0));
        self.jump(write, &[spare, first, none]);

        self.enter(slow);
        let described = self.address_of(layout);
        let roomy = self.call_rarely(helpers::make_room as _, record, described);
        let roomy_end = self.load32(roomy, table::END);
        write_at_end(self, roomy, roomy_end);

        self.enter(write);
        let row = self.ins().iadd(table, end);
        self.store_words(row, layout.field(0), fields);
        self.store_constant(I64, row, layout.stride, 0);
        let (end, live) = (self.plus(end, layout.stride), self.plus(live, 1));
        self.store32(table, table::END, end);
        self.store(table, table::LIVE, live);
    }

    /// Takes a node's table away if it has no live rows.
    pub fn release_if_empty(
        &mut self,
        record: Value,
        layout: &'a TableLayout,
        may_be_absent: bool,
    ) {
        let done = self.block(Odds::Even);
        let table = self.load(record, layout.slot);
        let relation = &self.target.plan.relations[layout.predicate.0];
        if may_be_absent && relation.is_drained {
            // Whether a collection has freed an empty table must make no difference.
            let is_absent = self.is(table, IntCC::SignedLessThanOrEqual, 0);
            self.divert(is_absent, Odds::Even, |this| {
                this.calm(record, &relation.watching_rules());
                this.jump(done, &[]);
            });
        } else if may_be_absent {
            self.leave_unless_table(table, done);
        }
        let live = self.load_as(I32, table, table::LIVE);
        self.leave_if(live, done);
        self.store_constant(I64, record, layout.slot, 0);
        self.calm(record, &relation.watching_rules());
        let limit = self.load_as(I32, table, table::LIMIT);
        let is_large = self.is(limit, IntCC::UnsignedGreaterThan, layout.small_end());
        self.divert(is_large, Odds::Rare, |this| {
            let described = this.address_of(layout);
            this.call_rarely(helpers::release_table as _, table, described);
            this.jump(done, &[]);
        });
        let (lists, list) = self.spare_list(layout);
        let next = self.load(lists, list);
        let has_plenty =
            self.is(next, IntCC::UnsignedGreaterThanOrEqual, MOST_SPARES * ONE_SPARE as usize);
        self.divert(has_plenty, Odds::Even, |this| {
            let parked = this.ins().bnot(table);
            this.store(record, layout.slot, parked);
            this.jump(done, &[]);
        });
        self.store(table, 0, next);
        let length = self.ins().band_imm_s(next, -ONE_SPARE);
        let link = self.ins().iadd(length, table);
        let link = self.ins().iadd_imm_s(link, ONE_SPARE);
        self.store(lists, list, link);
        self.jump(done, &[]);
        self.enter(done);
    }

    /// A changed row must be new again to some cursors. Among few rows they come back to it. Among many
    /// that would repeat too much, so the row goes to the end. Dead rows have no say in which it is.
    pub fn update_private(&mut self, rule: &Running<'a>, update: &Update) {
        let (layout, record) =
            (self.layout(rule.plan.rows[update.row].predicate), rule.home().record);
        let values: Vec<Value> = update.changes.iter().map(|(_, value)| self.expr(value)).collect();
        let row = self.builder.use_var(rule.rows[update.row]);
        for ((column, _), value) in update.changes.iter().zip(values) {
            self.store(row, layout.field(column - 1), value);
        }
        self.alert(record, &update.wakes);
        if !update.may_move() {
            return;
        }
        let [moves, done] = [Odds::Rare, Odds::Even].map(|odds| self.block(odds));
        let mut table = self.load(record, layout.slot);
        let mut offset = self.ins().isub(row, table);
        if update.rekeys {
            let (shrunk, places) = self.junction([I64, I64]);
            let end = self.load32(table, table::END);
            let may_have_index = self.is(end, IntCC::UnsignedGreaterThan, layout.small_end());
            self.divert(may_have_index, Odds::Rare, |this| {
                let arguments = [record, this.address_of(layout), offset];
                let offset = this.call_with_frame(helpers::shrink_if_few as _, &arguments);
                let table = this.load(record, layout.slot);
                this.jump(shrunk, &[table, offset]);
            });
            self.jump(shrunk, &[table, offset]);
            self.enter(shrunk);
            [table, offset] = places;
        }
        let rewind = |this: &mut Self, cursors: &mut dyn Iterator<Item = usize>| {
            let cursors: Vec<usize> = cursors.map(|cursor| layout.cursor(cursor)).collect();
            this.for_each_field32(table, &cursors, |this, base, cursor| {
                let place = this.load32(base, cursor);
                let place = this.ins().umin(place, offset);
                this.store32(base, cursor, place);
            });
            this.jump(done, &[]);
        };
        let live = self.load_as(I32, table, table::LIVE);
        let are_few = self.is(live, IntCC::UnsignedLessThanOrEqual, table::SMALL_ROWS);
        if update.keeps_place {
            self.divert(are_few, Odds::Even, |this| {
                rewind(this, &mut update.rewinds.iter().copied())
            });
        }
        if update.rekeys {
            self.leave_unless(are_few, moves);
        }
        let (following, end) = (self.plus(offset, layout.stride), self.load32(table, table::END));
        let is_last = self.ins().icmp(IntCC::Equal, following, end);
        self.leave_unless(is_last, moves);
        rewind(self, &mut (0..layout.cursors));

        self.enter(moves);
        let arguments = [record, self.address_of(layout), offset];
        self.call_with_frame(helpers::move_to_back as _, &arguments);
        self.jump(done, &[]);
        self.enter(done);
    }

    /// With no old row to meet, the new rows have nothing to match, and become old at once.
    pub fn skip_unless_old_rows(&mut self, rule: &Running<'a>, search: &Search, exhausted: Block) {
        let trigger =
            search.steps.first().and_then(Step::as_visit).map(|visit| (visit.row, visit.rows));
        let (Some((old_row, old_cursor)), Some((row, Rows::New(cursor)))) =
            (search.needs_old, trigger)
        else {
            return;
        };
        let [old, new] = [old_row, row].map(|row| self.layout(rule.plan.rows[row].predicate));
        let old_table = self.load(rule.home().record, old.slot);
        let old_end = self.load32(old_table, old.cursor(old_cursor));
        let has_none = self.is(old_end, IntCC::Equal, old.first_row);
        self.divert(has_none, Odds::Even, |this| {
            let table = this.load(rule.home().record, new.slot);
            let end = this.load_as(I32, table, table::END);
            this.store(table, new.cursor(cursor), end);
            this.jump(exhausted, &[]);
        });
    }

    pub fn live_rows(&mut self, table: Value) -> Value {
        self.load_as(I32, table, table::LIVE)
    }

    pub fn remove_row(&mut self, record: Value, layout: &TableLayout, row: Value) {
        self.store_constant(I32, row, row::SKIP, layout.stride);
        let table = self.load(record, layout.slot);
        self.add_in_place(I32, table, table::LIVE, -1);
    }

    pub fn hide_row(&mut self, row: Value) {
        self.store_constant(I32, row, row::HIDDEN, 1);
    }

    pub fn is_row_hidden(&mut self, row: Value) -> Value {
        self.load_as(I32, row, row::HIDDEN)
    }
}
