//! The actions of a head.

use super::facts::{DEFERRED, Fact, HIDDEN, HOMEWARD, NEWBORN};
use super::local::Running;
use crate::engine::jit::Unit;
use crate::engine::jit::abi::{Frame, helpers};
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::store::shared::Fate;
use crate::engine::work::WordBuffer;
use crate::plan::{Action, Add, Route, RowId};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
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
                    self.hide_row(row);
                    self.push(HIDDEN, &[row]);
                }
                Action::Update(update) if rule.plan.rows[update.row].is_shared => {
                    self.update_shared(rule, update)
                }
                Action::Update(update) => self.update_private(rule, update),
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
        self.remove_row(record, layout, row);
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
