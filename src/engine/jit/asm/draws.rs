//! Evaluates a random test with the generator that its match gives it.

use super::assembler::Assembler;
use crate::engine::jit::abi::Frame;
use crate::ir::Expr;
use crate::value::{self, Random, Type, Word};
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use std::mem::offset_of;

extern "C" fn stir(state: u64, bits: u64) -> u64 {
    Random(state).stirred(bits).0
}

/// # Safety
/// `word` is live at `ty`.
unsafe extern "C" fn stable_bits(word: Word, ty: &Type) -> u64 {
    // SAFETY: the code passes a live word of this type.
    unsafe { value::export(word, ty) }.stable_bits()
}

impl Assembler<'_> {
    /// The operands are those of [`Op::Seeded`](crate::ir::Op::Seeded).
    pub fn seeded(&mut self, operands: &[Expr]) -> Value {
        let mut state = self.word(0);
        for part in &operands[1..] {
            let word = self.expr(part);
            let word = self.cast(word, I64);
            let bits = match &part.ty {
                Type::Node(_) => self.node_id(word),
                ty if ty.is_boxed() => {
                    let ty = self.keep(ty.clone());
                    self.call_helper(stable_bits as _, &[word, ty])
                }
                _ => word,
            };
            state = self.call_helper(stir as _, &[state, bits]);
        }
        let own = self.load_frame(offset_of!(Frame, random));
        self.store_frame(offset_of!(Frame, random), state);
        let result = self.expr(&operands[0]);
        self.store_frame(offset_of!(Frame, random), own);
        result
    }

    /// A state of the generator that no draw will use.
    pub fn new_lot(&mut self) -> Value {
        let state = self.load_frame(offset_of!(Frame, random));
        let next = self.ins().iadd_imm_s(state, Random::STEP as i64);
        self.store_frame(offset_of!(Frame, random), next);
        next
    }
}
