//! Passes the turn from a node that is done to the next, as [`Relay`](crate::engine::work::Relay) allows.

use super::facts::{HOMEWARD, NEWBORN, WOKEN};
use crate::engine::jit::abi::Frame;
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::store::layout::record;
use crate::engine::work::CROWD;
use crate::engine::work::WordBuffer;
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use std::mem::offset_of;

macro_rules! relay {
    ($($field:ident).+) => {
        offset_of!(Frame, workspace.relay.$($field).+)
    };
}

impl Assembler<'_> {
    /// Follows the finding that no rule of `group` is alerted at `record`. Gives the record of the next node, if no
    /// earlier group's rule is alerted there, and otherwise leaves for `returns`.
    pub fn pass_turn(&mut self, group: usize, record: Value, returns: Block) -> Value {
        let turns = self.load_frame(relay!(spent.turns));
        let turns = self.plus(turns, 1);
        self.leave_unless_below(turns, relay!(limit.turns), returns);
        let [full, left, work] = [relay!(fuel), offset_of!(Frame, fuel), relay!(spent.work)]
            .map(|field| self.load_frame(field));
        let fired = self.ins().isub(full, left);
        let work = self.ins().iadd(work, fired);
        let work = self.plus(work, 1);
        self.leave_unless_below(work, relay!(limit.work), returns);

        let others = (0..self.target.groups.count()).filter(|other| *other != group);
        self.leave_if_alerted(record, others, returns);
        let homeward = self.bytes_in(HOMEWARD);
        self.leave_if(homeward, returns);
        if !self.target.plan.options.is_deterministic {
            let (frame, ticks) = (self.frame(), self.size(self.target.signal.ticks_address()));
            let now = self.ins().atomic_load(I32, MemFlagsData::trusted(), ticks);
            let seen = self.load_as(I32, frame, relay!(ticks));
            let has_ticked = self.ins().icmp(IntCC::NotEqual, now, seen);
            self.leave_if(has_ticked, returns);
        }

        let node = self.take_next(returns);
        self.store_constant(I8, record, record::QUEUED, 0);
        let record = self.record_of(node);
        for (field, value) in [
            (relay!(spent.turns), turns),
            (relay!(spent.work), work),
            (offset_of!(Frame, fuel), full),
            (offset_of!(Frame, node), node),
            (offset_of!(Frame, record), record),
        ] {
            self.store_frame(field, value);
        }
        self.leave_if_alerted(record, 0..group, returns);
        record
    }

    fn leave_unless_below(&mut self, value: Value, limit: usize, exit: Block) {
        let limit = self.load_frame(limit);
        let is_below = self.ins().icmp(IntCC::UnsignedLessThan, value, limit);
        self.leave_unless(is_below, exit);
    }

    fn leave_if_alerted(
        &mut self,
        record: Value,
        groups: impl Iterator<Item = usize>,
        exit: Block,
    ) {
        for group in groups {
            let alerted = self.load_as(I32, record, record::ALERTS + group * size_of::<u32>());
            self.leave_if(alerted, exit);
        }
    }

    fn bytes_in(&mut self, buffer: usize) -> Value {
        let [start, end] =
            [WordBuffer::START, WordBuffer::CURSOR].map(|field| self.load_frame(buffer + field));
        self.ins().isub(end, start)
    }

    /// As the agenda's `next`, but leaves where that would start a round of several nodes, or resume one.
    fn take_next(&mut self, exit: Block) -> Value {
        let (done, [node]) = self.junction([I64]);
        let (frame, next) = (self.frame(), self.load_frame(relay!(next)));
        let over = self.block(Odds::Even);
        self.leave_unless_below(next, relay!(end), over);
        let (queued, following) = (self.load(next, 0), self.plus(next, WORD_BYTES));
        self.store_frame(relay!(next), following);
        self.jump(done, &[queued]);

        self.enter(over);
        let ends_round = self.load_as(I8, frame, relay!(ends_round));
        self.leave_unless(ends_round, exit);
        let [woken, newborn] = [WOKEN, NEWBORN].map(|buffer| self.bytes_in(buffer));
        let [takes_newborn, takes_woken] = [(); 2].map(|()| self.block(Odds::Even));
        self.leave_unless(newborn, takes_woken);
        self.leave_unless(woken, takes_newborn);
        let is_rounds_turn = self.load_as(I8, frame, relay!(precedence.is_rounds_turn));
        self.leave_unless(is_rounds_turn, takes_newborn);
        let is_crowd = self.is(newborn, IntCC::UnsignedGreaterThan, CROWD * WORD_BYTES);
        self.branch(is_crowd, exit, takes_woken);

        self.enter(takes_woken);
        let is_single = self.is(woken, IntCC::Equal, WORD_BYTES);
        self.leave_unless(is_single, exit);
        self.store_constant(I8, frame, relay!(precedence.is_rounds_turn), 0);
        self.store_constant(I8, frame, relay!(precedence.is_round_overdue), 0);
        let only = self.pop(WOKEN);
        self.jump(done, &[only]);

        self.enter(takes_newborn);
        self.store_constant(I8, frame, relay!(precedence.is_rounds_turn), 1);
        let youngest = self.pop(NEWBORN);
        self.jump(done, &[youngest]);
        self.enter(done);
        node
    }

    fn pop(&mut self, buffer: usize) -> Value {
        let end = self.load_frame(buffer + WordBuffer::CURSOR);
        let last = self.ins().iadd_imm_s(end, -(WORD_BYTES as i64));
        self.store_frame(buffer + WordBuffer::CURSOR, last);
        self.load(last, 0)
    }
}
