//! The actions of a head.

use super::facts::{DEFERRED, Fact, HIDDEN, HOMEWARD, NEWBORN};
use super::local::Running;
use crate::engine::jit::Unit;
use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::store::layout::{row, table};
use crate::engine::store::shared::Fate;
use crate::engine::work::WordBuffer;
use crate::plan::{Action, Add, Route, RowId, Update};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

impl<'a> Assembler<'a> {
    pub fn actions(&mut self, rule: &Running<'a>, actions: &'a [Action]) {
        let mut has_looped = false;
        for action in actions {
            // A spanning rule changes nothing before its commit.
            if !matches!(action, Action::Let(..)) && !rule.plan.staged.rule.is_spanning() {
                self.on_fault.tear();
            }
            match action {
                Action::Let(variable, value) => {
                    let value = self.expr(value);
                    self.bind(*variable, value);
                }
                Action::If { test, then, otherwise } => {
                    let [yes, no, done] = [(); 3].map(|()| self.block(Odds::Even));
                    self.test(test, yes, no);
                    for (block, branch) in [(yes, then), (no, otherwise)] {
                        self.enter(block);
                        self.scoped(|this| this.actions(rule, branch));
                        self.jump(done, &[]);
                    }
                    self.enter(done);
                }
                Action::Fresh(variable) => {
                    let maker = rule.home.map_or_else(|| self.word(0), |home| home.node);
                    let node = self.call_with_frame(helpers::fresh_node as _, &[maker]);
                    self.bind(*variable, node);
                }
                Action::Remove(row) => self.remove(rule, *row),
                Action::Validate(row) => self.validate(rule, *row),
                Action::Release(predicate) => {
                    self.release_if_empty(rule.home().record, self.layout(*predicate), has_looped)
                }
                Action::Announce(node) => {
                    let node = self.get(*node);
                    self.announce(rule, node);
                }
                Action::Withhold(row) => {
                    let row = self.builder.use_var(rule.rows[*row]);
                    self.call_with_frame(helpers::withhold as _, &[row]);
                }
                Action::Hide(row) if rule.plan.rows[*row].is_shared => {
                    let row = self.builder.use_var(rule.rows[*row]);
                    self.call_with_frame(helpers::hide_shared as _, &[row]);
                }
                Action::Hide(row) => {
                    let row = self.builder.use_var(rule.rows[*row]);
                    self.store_constant(I32, row, row::HIDDEN, 1);
                    self.push(HIDDEN, &[row]);
                }
                Action::Update(update) if rule.plan.rows[update.row].is_shared => {
                    self.update_shared(rule, update)
                }
                Action::Update(update) => self.update(rule, update),
                Action::Add(add) => self.add(rule, add),
                Action::Loop(each) => {
                    has_looped = true;
                    self.for_each(rule, each);
                }
                Action::Flush => self.flush(),
            }
        }
    }

    fn remove(&mut self, rule: &Running<'a>, row: RowId) {
        let slot = rule.plan.rows[row];
        if let Some(home) = rule.home {
            self.alert(home.record, &self.target.plan.relations[slot.predicate.0].observers);
        }
        if slot.is_shared {
            return self.claim(rule, row, Fate::Consumed);
        } else if rule.is_paged {
            let (layout, row) = (
                self.address_of(self.layout(slot.predicate)),
                self.builder.use_var(rule.rows[row]),
            );
            self.call_with_frame(helpers::remove_from_page as _, &[layout, row]);
            return;
        }
        let (layout, record) = (self.layout(slot.predicate), self.record(rule, row));
        if layout.is_counter {
            return self.add_in_place(I64, record, layout.slot, -1);
        }
        let row = self.builder.use_var(rule.rows[row]);
        self.store_constant(I32, row, row::SKIP, layout.stride);
        let table = self.load(record, layout.slot);
        self.add_in_place(I32, table, table::LIVE, -1);
    }

    /// A changed row must be new again to some cursors. Among few rows they come back to it. Among many
    /// that would repeat too much, so the row goes to the end. Dead rows have no say in which it is.
    fn update(&mut self, rule: &Running<'a>, update: &Update) {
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

    fn add(&mut self, rule: &Running<'a>, add: &Add) {
        let mut fields = self.exprs(&add.arguments);
        let node = fields.remove(0);
        if self.layout(add.predicate).is_numbered {
            let serial = offset_of!(Frame, workspace.next_serial);
            fields.push(self.load_frame(serial));
            let frame = self.frame();
            self.add_in_place(I64, frame, serial, 1);
        }
        let label =
            (add.is_sent && self.target.plan.options.takes_notes).then(|| self.parcel_label());
        let fact = Fact { predicate: add.predicate, fields: &fields, wakes: &add.wakes, label };
        match add.route {
            Route::Newborn | Route::Anywhere if self.target.delays && rule.home.is_some() => {
                let message = self.message(node, fact);
                self.push(HOMEWARD, &message);
            }
            Route::Home => self.store_fact(node, fact, None),
            Route::Newborn => self.store_fact(node, fact, Some(NEWBORN)),
            Route::Anywhere => self.send(rule.home.map(|home| home.node), node, fact),
            Route::Deferred => self.defer(node, fact),
            Route::Thread => {
                let fields = self.with_computed(node, fact);
                self.share(node, Fact { fields: &fields, ..fact });
                self.alert(rule.home().record, &add.wakes);
            }
            Route::Shared | Route::Mirrored | Route::Hand => {
                self.note_delivery(node, fact);
                let fields = self.with_computed(node, fact);
                let put = if add.route == Route::Hand { Self::hold } else { Self::share };
                put(self, node, Fact { fields: &fields, ..fact });
                if add.route == Route::Mirrored {
                    self.defer(node, fact);
                }
            }
        }
        if add.announces {
            self.announce(rule, node);
        }
    }

    fn defer(&mut self, node: Value, fact: Fact) {
        let message = self.message(node, fact);
        self.push(DEFERRED, &message);
    }

    pub fn flush(&mut self) {
        let [start, end] =
            [WordBuffer::START, WordBuffer::CURSOR].map(|field| self.load_frame(DEFERRED + field));
        let has_any = self.ins().icmp(IntCC::NotEqual, start, end);
        self.when(has_any, Odds::Even, |this| {
            this.store_frame(DEFERRED + WordBuffer::CURSOR, start);
            this.call_unit(Unit::Deliver, &[start, end]);
        });
    }
}
