//! Loops over the private facts of all processes, which an exclusive rule sees as [`Pages`].

use crate::engine::jit::abi::helpers;
use crate::engine::jit::asm::{Assembler, Odds};
use crate::engine::jit::rules::{Kind, Level, Nest, Running};
use crate::engine::remote::Pages;
use crate::plan::{Slot, Visit};
use crate::value::word::WORD_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};

impl<'a> Assembler<'a> {
    /// It finds the facts in the same order as a loop over nodes and tables.
    pub fn open_paged(&mut self, rule: &Running<'a>, visit: &'a Visit, nest: &mut Nest<'a>) {
        let (slot, key) = (rule.plan.rows[visit.row], visit.fields[0].key);
        let (any, lanes) = (self.word(0), self.size(self.target.store.partitions()));
        let mut only = key.map_or(any, |key| self.get(key));
        if let Some(deferred_fault) = self.any_deferred_fault(nest, key.into_iter().collect()) {
            only = self.ins().select(deferred_fault, any, only);
        }
        let ([from, to], number) =
            (nest.piece.take().unwrap_or([any, lanes]), self.size(visit.row));
        self.call_with_frame(helpers::open_pages as _, &[number, only, from, to]);
        self.narrow(slot, visit, nest);

        let (head, []) = self.junction([]);
        self.jump(head, &[]);
        self.builder.switch_to_block(head);
        let layout = self.address_of(self.layout(slot.predicate));
        let row = self.call_with_frame(helpers::next_in_pages as _, &[number, layout]);
        self.leave_unless(row, nest.mismatch());
        self.builder.def_var(rule.rows[visit.row], row);
        let (next, kind) = (self.block(Odds::Even), Kind::Plain(head, Vec::new()));
        nest.levels.push(Level { row: Some(visit.row), next, kind });
        let [node, _] = self.origin(row);
        self.bind(slot.node, node);
        self.examine(rule, visit, row, nest);
    }

    /// A page has no computed columns, so an index on one is of no use.
    fn narrow(&mut self, slot: Slot, visit: &Visit, nest: &Nest) {
        let Some(index) = visit.index else { return };
        let columns = &self.target.plan.relations[slot.predicate.0].indexes[index];
        if columns.iter().any(|column| *column > self.layout(slot.predicate).given) {
            return;
        }
        let done = self.block(Odds::Even);
        if let Some(deferred_fault) = self.must_scan(slot, visit, nest) {
            self.leave_if(deferred_fault, done);
        }
        let arguments =
            [self.size(visit.row), self.size(index), self.hash_keys(slot, visit, columns)];
        self.call_with_frame(helpers::narrow_pages as _, &arguments);
        self.jump(done, &[]);
        self.enter(done);
    }

    /// As [`Pages::origin`].
    fn origin(&mut self, row: Value) -> [Value; 2] {
        let start = self.ins().iadd_imm_s(row, -((Pages::PREFIX_WORDS * WORD_BYTES) as i64));
        [0, WORD_BYTES].map(|offset| self.load(start, offset))
    }

    /// Whether two rows of one predicate are copies of the same fact.
    pub fn have_one_origin(&mut self, a: Value, b: Value) -> Value {
        let (a, b) = (self.origin(a), self.origin(b));
        let [nodes, offsets] = [0, 1].map(|at| self.ins().icmp(IntCC::Equal, a[at], b[at]));
        self.ins().band(nodes, offsets)
    }
}
