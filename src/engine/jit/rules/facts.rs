//! Storing, sending and delivering facts.

use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::store::layout::{MESSAGE_HEADER_WORDS, Notice, TableLayout, record};
use crate::engine::work::WordBuffer;
use crate::ir::PredicateId;
use crate::value::word::{self, WORD_BYTES};

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

/// The offsets of buffers in the frame.
pub const WOKEN: usize = offset_of!(Frame, workspace.woken);
pub const NEWBORN: usize = offset_of!(Frame, workspace.newborn);
pub const HOMEWARD: usize = offset_of!(Frame, workspace.homeward);
pub const DEFERRED: usize = offset_of!(Frame, workspace.deferred);
pub const HIDDEN: usize = offset_of!(Frame, workspace.hidden);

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
