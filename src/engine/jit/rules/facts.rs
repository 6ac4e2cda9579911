//! Storing, sending and delivering facts.

use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::store::layout::{MESSAGE_HEADER_WORDS, Notice, TableLayout, record, table};
use crate::engine::work::WordBuffer;
use crate::ir::PredicateId;
use crate::value::word::{self, WORD_BYTES};

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::mem::offset_of;

/// The offsets of buffers in the frame.
pub const WOKEN: usize = offset_of!(Frame, workspace.woken);
pub const NEWBORN: usize = offset_of!(Frame, workspace.newborn);
pub const HOMEWARD: usize = offset_of!(Frame, workspace.homeward);
pub const DEFERRED: usize = offset_of!(Frame, workspace.deferred);
pub const HIDDEN: usize = offset_of!(Frame, workspace.hidden);

/// The unit of length in a link to a spare table.
const ONE_SPARE: i64 = 1 << word::PARTITION_SHIFT;
/// More would leave the cache, and would come back in no order. An emptied table then stays at its node.
const MOST_SPARES: usize = 128;

/// A fact without its node.
#[derive(Clone, Copy)]
pub struct Fact<'f> {
    pub predicate: PredicateId,
    pub fields: &'f [Value],
    /// The rules that it may enable.
    pub wakes: &'f [usize],
    /// In a logged run, a word with the label of its parcel, if it may be in one.
    pub label: Option<Value>,
}

impl<'a> Assembler<'a> {
    pub fn layout(&self, predicate: PredicateId) -> &'a TableLayout {
        &self.target.store.layout.tables[predicate.0]
    }

    /// Stores a fact at a node. One that is not running is put in the `queue` at that offset.
    pub fn store_fact(&mut self, node: Value, fact: Fact, queue: Option<usize>) {
        if let Some(command) = self.target.plan.program.predicates[fact.predicate].command() {
            return self.command(command, node, fact.fields);
        }
        self.note_delivery(node, fact);
        let fields = self.with_computed(node, fact);
        let (record, layout, fact) =
            (self.record_of(node), self.layout(fact.predicate), Fact { fields: &fields, ..fact });
        let finish = |this: &mut Self| {
            if this.target.store.shared.get(fact.predicate.0).is_some() {
                this.share(node, fact);
            }
            this.alert(record, fact.wakes);
            if let Some(queue) = queue.filter(|_| !fact.wakes.is_empty()) {
                this.enqueue(node, queue);
            }
        };
        if layout.is_private && !layout.is_linear {
            let (described, row) = (self.address_of(layout), self.spill(fact.fields));
            let is_new =
                self.call_with_frame(helpers::insert_persistent as _, &[record, described, row]);
            return self.when(is_new, Odds::Even, finish);
        }
        if layout.is_counter {
            self.add_in_place(I64, record, layout.slot, 1);
        } else if layout.is_private {
            self.append(record, layout, fact.fields);
        }
        finish(self);
    }

    fn enqueue(&mut self, node: Value, queue: usize) {
        let record = self.record_of(node);
        let queued = self.load_as(I8, record, record::QUEUED);
        let is_idle = self.is(queued, IntCC::Equal, 0);
        self.when(is_idle, Odds::Even, |this| {
            this.store_constant(I8, record, record::QUEUED, 1);
            this.push(queue, &[node]);
        });
    }

    /// Notes that these rules may be enabled.
    pub fn alert(&mut self, record: Value, rules: &[usize]) {
        self.change_alerts(record, rules, |this, old, bits| {
            this.ins().bor_imm_u(old, i64::from(bits))
        });
    }

    /// Notes that these rules are not enabled.
    pub fn calm(&mut self, record: Value, rules: &[usize]) {
        self.change_alerts(record, rules, |this, old, bits| {
            this.ins().band_imm_u(old, i64::from(!bits))
        });
    }

    fn change_alerts(
        &mut self,
        record: Value,
        rules: &[usize],
        change: impl Fn(&mut Self, Value, u32) -> Value,
    ) {
        let offsets = (record::ALERTS..).step_by(size_of::<u32>());
        let alerts = self.target.groups.alerts(rules).into_iter().zip(offsets);
        let alerts: Vec<(u32, usize)> = alerts.filter(|(bits, _)| *bits != 0).collect();
        for alike in alerts.chunk_by(|one, next| one.0 == next.0) {
            let offsets: Vec<usize> = alike.iter().map(|(_, offset)| *offset).collect();
            self.for_each_field32(record, &offsets, |this, base, offset| {
                let old = this.load_as(I32, base, offset);
                let new = change(this, old, alike[0].0);
                this.store(base, offset, new);
            });
        }
    }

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

    fn append(&mut self, record: Value, layout: &'a TableLayout, fields: &[Value]) {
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

    /// Pushes to the buffer at this offset in the frame.
    pub fn push(&mut self, buffer: usize, words: &[Value]) {
        let frame = self.frame();
        self.push_to(frame, buffer, words, |this, count| {
            let frame = this.frame();
            let buffer = this.plus(frame, buffer);
            this.call_rarely(helpers::reserve as _, buffer, count);
        });
    }

    fn push_to(
        &mut self,
        base: Value,
        buffer: usize,
        words: &[Value],
        grow: impl FnOnce(&mut Self, Value),
    ) {
        let (write, [place]) = self.junction([I64]);
        let [cursor, limit] =
            [WordBuffer::CURSOR, WordBuffer::LIMIT].map(|field| self.load(base, buffer + field));
        let wanted = self.plus(cursor, words.len() * WORD_BYTES);
        let is_full = self.ins().icmp(IntCC::UnsignedGreaterThan, wanted, limit);
        self.divert(is_full, Odds::Rare, |this| {
            let count = this.size(words.len());
            grow(this, count);
            let cursor = this.load(base, buffer + WordBuffer::CURSOR);
            this.jump(write, &[cursor]);
        });
        self.jump(write, &[cursor]);
        self.enter(write);
        self.store_words(place, 0, words);
        let next = self.plus(place, words.len() * WORD_BYTES);
        self.store(base, buffer + WordBuffer::CURSOR, next);
    }

    pub fn message(&mut self, node: Value, fact: Fact) -> Vec<Value> {
        [&[self.heading(fact), node], fact.fields].concat()
    }

    /// Sends a fact to any node, from the node `home` if the rule is local.
    pub fn send(&mut self, home: Option<Value>, node: Value, fact: Fact) {
        let done = self.block(Odds::Even);
        if let Some(home) = home {
            let is_home = self.ins().icmp(IntCC::Equal, node, home);
            self.divert(is_home, Odds::Rare, |this| {
                let message = this.message(node, fact);
                this.push(HOMEWARD, &message);
                this.jump(done, &[]);
            });
        }
        if !self.target.is_solo {
            let partition = self.ins().ushr_imm_u(node, i64::from(word::PARTITION_SHIFT));
            let holds = self.load_frame(offset_of!(Frame, workspace.holds));
            let flag = self.ins().iadd(holds, partition);
            let flag = self.load_as(I8, flag, 0);
            let is_elsewhere = self.is(flag, IntCC::Equal, 0);
            self.divert(is_elsewhere, Odds::Even, |this| {
                let outboxes = this.load_frame(offset_of!(Frame, workspace.outboxes));
                let offset = this.ins().imul_imm_u(partition, size_of::<WordBuffer>() as i64);
                let outbox = this.ins().iadd(outboxes, offset);
                let message = this.message(node, fact);
                this.push_to(outbox, 0, &message, |this, count| {
                    this.call_rarely(helpers::open_outbox as _, partition, count);
                });
                this.jump(done, &[]);
            });
        }
        self.store_fact(node, fact, Some(WOKEN));
        self.jump(done, &[]);
        self.enter(done);
    }

    /// The function that stores the messages from `start` to `end`: notices, and facts of these
    /// predicates.
    pub fn deliver(&mut self, start: Value, end: Value, predicates: &[PredicateId]) {
        let (next, [message]) = self.junction([I64]);
        let done = self.block(Odds::Even);
        self.jump(next, &[start]);
        self.builder.switch_to_block(next);
        let is_left = self.ins().icmp(IntCC::UnsignedLessThan, message, end);
        self.leave_unless(is_left, done);

        let (plan, layout) = (self.target.plan, &self.target.store.layout);
        let notices = [Notice::Farewell, Notice::Nudge].map(|notice| layout.notice(notice));
        let numbers: Vec<usize> =
            predicates.iter().map(|predicate| predicate.0).chain(notices).collect();
        let mut handlers = vec![done; layout.tables.len() + notices.len()];
        numbers.iter().for_each(|number| handlers[*number] = self.block(Odds::Even));
        let (heading, node) = (self.load(message, 0), self.load(message, WORD_BYTES));
        let number = self.ins().ireduce(I32, heading);
        self.switch(number, &handlers, done);

        for number in numbers {
            self.enter(handlers[number]);
            let words = MESSAGE_HEADER_WORDS + layout.message_fields(number).len();
            let fields: Vec<Value> = (MESSAGE_HEADER_WORDS..words)
                .map(|at| self.load(message, at * WORD_BYTES))
                .collect();
            if let Some(relation) = plan.relations.get(number) {
                let fact = Fact {
                    predicate: PredicateId(number),
                    fields: &fields,
                    // An axiom of a thread has no node to wake, and every turn tries its rules.
                    wakes: &if relation.is_of_thread { Vec::new() } else { relation.woken_rules() },
                    label: plan.options.takes_notes.then_some(heading),
                };
                self.store_fact(node, fact, Some(WOKEN));
            } else {
                let record = self.record_of(node);
                self.alert(record, &plan.sensitive_rules());
                if number == layout.notice(Notice::Farewell) {
                    self.call_rarely(helpers::end_visit as _, node, node);
                }
                self.enqueue(node, WOKEN);
            }
            let following = self.plus(message, words * WORD_BYTES);
            self.jump(next, &[following]);
        }
        self.enter(done);
        self.ins().return_(&[]);
    }
}
