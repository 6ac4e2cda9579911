//! Loops over shared tables. They take no lock, and treat a claimed row as any other.

use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::jit::rules::{Kind, Level, Nest, Running};
use crate::engine::jit::{Rivalry, Status};
use crate::engine::store::shared::{Index, SharedTable};
use crate::ir::PredicateId;
use crate::plan::{Rows, Slot, Visit};
use crate::sync::{Clock, claim_word};
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::mem::offset_of;

pub struct SharedLoop<'a> {
    table: &'a SharedTable,
    index: Option<usize>,
    /// Not zero if the loop scans although it has an index.
    scans: Option<Value>,
    pub row: Value,
    word: Value,
    /// The link that led to the row.
    before: Value,
    head: Block,
    absent: Block,
    exit: Block,
}

impl<'a> Assembler<'a> {
    pub fn shared_table(&self, predicate: PredicateId) -> &'a SharedTable {
        self.target.store.shared.get(predicate.0).expect("the predicate is shared")
    }

    pub fn open_shared(&mut self, rule: &Running<'a>, visit: &'a Visit, nest: &mut Nest<'a>) {
        let (row, word) = match (visit.rows, rule.trigger, nest.piece.take()) {
            (Rows::Trigger, Some(trigger), _) => (trigger.row, trigger.word),
            (_, _, Some(piece)) => self.open_piece(rule, visit, piece, nest),
            _ => self.open_chain_or_scan(rule, visit, nest),
        };
        self.builder.def_var(rule.rows[visit.row], row);
        self.builder.def_var(rule.words[visit.row], word);
        let slot = rule.plan.rows[visit.row];
        if self.is_optimistic(rule) && self.layout(slot.predicate).is_linear {
            self.on_fault.unverified.push((rule.rows[visit.row], rule.words[visit.row]));
        }
        self.examine(rule, visit, row, nest);
        if let (Rows::Earlier { or_same }, Some(trigger)) = (visit.rows, rule.trigger) {
            let (stamp, position) = (
                self.shared_table(rule.plan.rows[trigger.slot].predicate).shape.stamp(),
                self.shared_table(slot.predicate).shape.stamp(),
            );
            let (limit, stamp) =
                (self.load_shared(trigger.row, stamp * WORD_BYTES), self.stamp(row, position));
            let relation =
                if or_same { IntCC::UnsignedLessThanOrEqual } else { IntCC::UnsignedLessThan };
            let is_earlier = self.ins().icmp(relation, stamp, limit);
            self.leave_unless(is_earlier, nest.mismatch());
        }
    }

    /// Whether other workers may change what the rule reads.
    pub fn is_optimistic(&self, rule: &Running) -> bool {
        rule.plan.staged.rule.is_spanning() && self.target.rivalry == Rivalry::Concurrent
    }

    /// Whether what the rule reads may have changed by its commit.
    pub fn has_rivals(&self, rule: &Running) -> bool {
        rule.plan.staged.rule.is_spanning() && self.target.rivalry != Rivalry::None
    }

    /// Gives up unless the rows in hand and the totals are still as they were seen, and so belong together. This
    /// comes before work that values which never did could make endless.
    pub fn verify_rows(&mut self) {
        if self.on_fault.has_unverified_total {
            let is_outdated = self.call_with_frame(helpers::is_outdated as _, &[]);
            self.divert(is_outdated, Odds::Rare, |this| this.return_status(Status::Conflict));
        }
        for (row, seen) in self.on_fault.unverified.clone() {
            let [row, seen] = [row, seen].map(|variable| self.builder.use_var(variable));
            let (now, unclaimed) =
                (self.load_shared(row, 0), self.ins().band_imm_s(seen, !claim_word::BUSY as i64));
            let has_changed = self.ins().icmp(IntCC::NotEqual, now, unclaimed);
            self.divert(has_changed, Odds::Rare, |this| this.return_status(Status::Conflict));
        }
    }

    fn stamp(&mut self, row: Value, position: usize) -> Value {
        let (done, [stamp]) = self.junction([I64]);
        let found = self.load_shared(row, position * WORD_BYTES);
        let is_missing = self.is(found, IntCC::UnsignedLessThan, Clock::FIRST as usize);
        self.divert(is_missing, Odds::Rare, |this| {
            let position = this.size(position);
            let awaited = this.call_rarely(helpers::read_stamp as _, row, position);
            this.jump(done, &[awaited]);
        });
        self.jump(done, &[found]);
        self.enter(done);
        stamp
    }

    /// Goes through a stretch of one block, row by row.
    fn open_piece(
        &mut self,
        rule: &Running<'a>,
        visit: &Visit,
        [start, end]: [Value; 2],
        nest: &mut Nest<'a>,
    ) -> (Value, Value) {
        let stride = self.shared_table(rule.plan.rows[visit.row].predicate).shape.stride();
        let (head, [row]) = self.junction([I64]);
        self.jump(head, &[start]);
        self.builder.switch_to_block(head);
        let is_over = self.ins().icmp(IntCC::Equal, row, end);
        self.leave_if(is_over, nest.mismatch());
        let kind = Kind::Plain(head, vec![self.plus(row, stride * WORD_BYTES)]);
        nest.levels.push(Level { row: Some(visit.row), next: self.block(Odds::Even), kind });
        let word = self.load_shared(row, 0);
        let is_present = self.ins().band_imm_u(word, claim_word::PRESENT as i64);
        self.leave_unless(is_present, nest.mismatch());
        (row, word)
    }

    fn open_chain_or_scan(
        &mut self,
        rule: &Running<'a>,
        visit: &'a Visit,
        nest: &mut Nest<'a>,
    ) -> (Value, Value) {
        let (slot, exit) = (rule.plan.rows[visit.row], nest.mismatch());
        let table = self.shared_table(slot.predicate);
        let scans = visit.index.and_then(|_| self.must_scan(slot, visit, nest));
        let (head, [row, before]) = self.junction([I64, I64]);
        let is_strict = visit.is_strict && self.is_optimistic(rule);
        // What is pruned from behind a link that is not known is written here, in vain.
        let frame = self.frame();
        let (start, nowhere) =
            (self.word(table.start().address()), self.plus(frame, offset_of!(Frame, scratch)));
        if let Some(scans) = scans {
            self.divert(scans, Odds::Rare, |this| {
                if is_strict {
                    this.watch(table, None);
                }
                this.watch_version(rule, visit, start);
                this.jump(head, &[start, nowhere]);
            });
        }
        if is_strict {
            let key = self.target.plan.relations[slot.predicate.0]
                .sharing
                .as_ref()
                .and_then(|sharing| sharing.stripe_key.as_ref());
            let is_known = |key: &&Vec<usize>| {
                !key.is_empty()
                    && key.iter().all(|column| visit.keys().any(|(keyed, _)| keyed == *column))
            };
            let hash = key.filter(is_known).map(|key| self.hash_keys(slot, visit, key));
            self.watch(table, hash);
        }
        if nest.resumes && nest.levels.is_empty() {
            let place = self.load_frame(offset_of!(Frame, place));
            self.divert(place, Odds::Even, |this| this.jump(head, &[place, nowhere]));
        }
        match visit.index {
            Some(number) => {
                let link = self.chain(slot, visit, number);
                self.watch_version(rule, visit, link);
                let first = self.load_shared(link, 0);
                self.jump(head, &[first, link]);
            }
            None => {
                self.watch_version(rule, visit, start);
                self.jump(head, &[start, nowhere]);
            }
        }

        self.builder.switch_to_block(head);
        if visit.index.is_some() {
            self.leave_unless(row, exit);
        }
        let (word, absent) = (self.load_shared(row, 0), self.block(Odds::Even));
        let is_present = self.ins().band_imm_u(word, claim_word::PRESENT as i64);
        self.leave_unless(is_present, absent);
        let kind = Kind::Shared(SharedLoop {
            table,
            index: visit.index,
            scans,
            row,
            word,
            before,
            head,
            absent,
            exit,
        });
        nest.levels.push(Level { row: Some(visit.row), next: self.block(Odds::Even), kind });
        (row, word)
    }

    fn watch(&mut self, table: &'a SharedTable, hash: Option<Value>) {
        let table = self.address_of(table);
        match hash {
            Some(hash) => self.call_with_frame(helpers::watch_stripe as _, &[table, hash]),
            None => self.call_with_frame(helpers::watch_table as _, &[table]),
        };
    }

    /// The address of the head of the chain for a visit's keys, as `Index::chain_of` finds it.
    fn chain(&mut self, slot: Slot, visit: &Visit, number: usize) -> Value {
        let sharing = self.target.plan.relations[slot.predicate.0]
            .sharing
            .as_ref()
            .expect("the predicate is shared");
        let (last, others) =
            sharing.indexes[number].columns.split_last().expect("a lookup has a key");
        let (hash, last) =
            (self.hash_keys(slot, visit, others), self.key_digest(slot, visit, *last));
        let index = self.shared_table(slot.predicate).index(number);
        let last = if index.ends_in_node {
            let record = self.record_of(last);
            self.ins().ushr_imm_u(record, i64::from(Index::RECORD_SHIFT))
        } else {
            last
        };
        let index = self.address_of(index);
        let [heads, bits, mask] =
            [offset_of!(Index, heads), offset_of!(Index, bits), offset_of!(Index, mask)]
                .map(|field| self.load(index, field));
        let high = self.ins().ushr(last, bits);
        let scatter = self.mix(hash, high);
        let scatter = self.ins().ushr_imm_u(scatter, i64::from(Index::SCATTER_SHIFT));
        let chain = self.ins().iadd(last, scatter);
        let chain = self.ins().band(chain, mask);
        let offset = self.ins().imul_imm_u(chain, WORD_BYTES as i64);
        self.ins().iadd(heads, offset)
    }

    pub fn close_shared(&mut self, level: &SharedLoop<'a>) {
        self.step(level, Self::scan_on, |this, _, link, next| this.jump(level.head, &[next, link]));
        self.enter(level.absent);
        self.step(level, Self::scan_past_gap, |this, number, link, next| {
            if level.table.shape.is_linear {
                this.divert(next, Odds::Even, |this| {
                    let index = this.address_of(level.table.index(number));
                    this.store_frame(offset_of!(Frame, result), index);
                    let is_pruned = this.call_rarely(helpers::prune as _, level.before, level.row);
                    let before = this.ins().select(is_pruned, level.before, link);
                    this.jump(level.head, &[next, before]);
                });
            }
            this.jump(level.head, &[next, link]);
        });
        self.builder.seal_block(level.head);
    }

    /// Leaves a row by scanning, or by `follow`, which gets the index, the row's link and its target.
    fn step(
        &mut self,
        level: &SharedLoop<'a>,
        scan: fn(&mut Self, &SharedLoop<'a>),
        follow: impl FnOnce(&mut Self, usize, Value, Value),
    ) {
        let Some(number) = level.index else { return scan(self, level) };
        if let Some(scans) = level.scans {
            self.divert(scans, Odds::Rare, |this| scan(this, level));
        }
        let link = self.plus(level.row, level.table.shape.link(number) * WORD_BYTES);
        let next = self.load_shared(link, 0);
        follow(self, number, link, next);
    }

    fn scan_on(&mut self, level: &SharedLoop<'a>) {
        let next = self.plus(level.row, level.table.shape.stride() * WORD_BYTES);
        self.jump(level.head, &[next, level.before]);
    }

    /// As `Row::successor`. Two runs of rows that are gone become one.
    fn scan_past_gap(&mut self, level: &SharedLoop<'a>) {
        let leads_nowhere = self.ins().band_imm_u(level.word, claim_word::BUSY as i64);
        self.divert(leads_nowhere, Odds::Even, |this| this.scan_on(level));
        self.leave_unless(level.word, level.exit);
        let next = self.ins().band_imm_s(level.word, !claim_word::TAG as i64);
        let further = self.load_shared(next, 0);
        let both = self.ins().band(level.word, further);
        let both = self.ins().band_imm_u(both, claim_word::GONE as i64);
        let both = self.ins().ireduce(I32, both);
        self.when(both, Odds::Rare, |this| {
            this.call_rarely(helpers::shorten as _, level.row, level.row);
        });
        self.jump(level.head, &[next, level.before]);
    }
}
