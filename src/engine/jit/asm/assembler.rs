//! Builds one function: memory access, control flow, calls and variables.

use super::faults::OnFault;
use crate::engine::jit::abi::Frame;
use crate::engine::jit::{Target, Unit};
use crate::ir::{Variable, VariableId};
use crate::value::Type;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{
    self as clif, AbiParam, Block, BlockArg, InstBuilder, MemFlagsData, Value,
};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use std::any::Any;
use std::mem::offset_of;

/// Something whose address is in the code.
pub type KeepAlive = Box<dyn Any + Send + Sync>;

const MEMORY: MemFlagsData = MemFlagsData::trusted();

/// A longer run of neighbouring fields gets a loop. A field for each rule, in the code of each rule, would
/// make the code quadratic.
const LONGEST_UNROLLED: usize = 16;

pub fn machine_type(ty: &Type) -> clif::Type {
    if *ty == Type::Float { F64 } else { I64 }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Odds {
    Even,
    Rare,
}

pub struct Assembler<'a> {
    pub builder: FunctionBuilder<'a>,
    pub target: &'a Target<'a>,
    /// The variables of the rule or function in hand.
    pub declared: &'a [Variable],
    variables: Vec<cranelift_frontend::Variable>,
    pub on_fault: OnFault,
    convention: CallConv,
    referents: Vec<KeepAlive>,
}

impl<'a> Assembler<'a> {
    /// Also returns the parameters.
    pub fn new(
        target: &'a Target<'a>,
        isa: &dyn TargetIsa,
        function: &'a mut clif::Function,
        scratch: &'a mut FunctionBuilderContext,
    ) -> (Self, Vec<Value>) {
        let mut builder = FunctionBuilder::new(function, scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        builder.seal_block(entry);
        let parameters = builder.block_params(entry).to_vec();
        let assembler = Self {
            builder,
            target,

            declared: &[],
            variables: Vec::new(),
            on_fault: OnFault::default(),
            convention: isa.default_call_conv(),
            referents: Vec::new(),
        };
        (assembler, parameters)
    }

    pub fn finish(mut self, isa: &dyn TargetIsa) -> Vec<KeepAlive> {
        self.builder.seal_all_blocks();
        self.builder.finalize(isa.frontend_config());
        self.referents
    }

    pub fn ins(&mut self) -> impl InstBuilder<'_> {
        self.builder.ins()
    }

    /// The worker's [`Frame`]. It has a register of its own, and all that lasts from one rule to
    /// the next is in it, which leaves the other registers to each rule.
    pub fn frame(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub fn load_frame(&mut self, offset: usize) -> Value {
        let frame = self.frame();
        self.load(frame, offset)
    }

    pub fn store_frame(&mut self, offset: usize, value: Value) {
        let frame = self.frame();
        self.store(frame, offset, value);
    }

    pub fn entry(&mut self, parameters: &[Value]) {
        let callers = self.frame();
        self.ins().set_pinned_reg(parameters[0]);
        let status = self.call_address(parameters[1], &parameters[2..]);
        self.ins().set_pinned_reg(callers);
        let status = self.ins().ireduce(clif::types::I32, status);
        self.ins().return_(&[status]);
    }

    pub fn word(&mut self, bits: u64) -> Value {
        self.ins().iconst(I64, bits as i64)
    }

    pub fn size(&mut self, size: usize) -> Value {
        self.word(size as u64)
    }

    /// The address of something that outlives the code.
    pub fn address_of<T>(&mut self, referent: &'a T) -> Value {
        self.size(std::ptr::from_ref(referent) as usize)
    }

    /// The address of a value that is kept as long as the code.
    pub fn keep<T: Any + Send + Sync>(&mut self, value: T) -> Value {
        let boxed = Box::new(value);
        let address = self.size(std::ptr::from_ref::<T>(&boxed) as usize);
        self.referents.push(boxed);
        address
    }

    pub fn plus(&mut self, value: Value, amount: usize) -> Value {
        if amount == 0 { value } else { self.ins().iadd_imm_s(value, amount as i64) }
    }

    /// Compares with a constant.
    pub fn is(&mut self, value: Value, relation: IntCC, constant: usize) -> Value {
        self.ins().icmp_imm_s(relation, value, constant as i64)
    }

    pub fn load_as(&mut self, ty: clif::Type, base: Value, offset: usize) -> Value {
        self.ins().load(ty, MEMORY, base, offset as i32)
    }

    pub fn load(&mut self, base: Value, offset: usize) -> Value {
        self.load_as(I64, base, offset)
    }

    /// A cell that other workers may write. The load is at least Acquire, and pairs as `Row::get` does.
    pub fn load_shared(&mut self, base: Value, offset: usize) -> Value {
        let address = self.plus(base, offset);
        self.ins().atomic_load(I64, MEMORY, address)
    }

    /// The address of a copy of these words on the stack.
    pub fn spill(&mut self, words: &[Value]) -> Value {
        let bytes = size_of::<u64>() * words.len().max(1);
        let slot = self.builder.create_sized_stack_slot(clif::StackSlotData::new(
            clif::StackSlotKind::ExplicitSlot,
            bytes as u32,
            3,
        ));
        let address = self.ins().stack_addr(I64, slot, 0);
        self.store_words(address, 0, words);
        address
    }

    pub fn store_words(&mut self, base: Value, offset: usize, words: &[Value]) {
        for (position, word) in words.iter().enumerate() {
            self.store(base, offset + position * size_of::<u64>(), *word);
        }
    }

    pub fn load32(&mut self, base: Value, offset: usize) -> Value {
        self.ins().uload32(MEMORY, base, offset as i32)
    }

    pub fn store(&mut self, base: Value, offset: usize, value: Value) {
        self.ins().store(MEMORY, value, base, offset as i32);
    }

    pub fn store32(&mut self, base: Value, offset: usize, value: Value) {
        self.ins().istore32(MEMORY, value, base, offset as i32);
    }

    pub fn store_constant(&mut self, ty: clif::Type, base: Value, offset: usize, constant: usize) {
        let value = self.ins().iconst(ty, constant as i64);
        self.store(base, offset, value);
    }

    /// Adds to an integer in memory.
    pub fn add_in_place(&mut self, ty: clif::Type, base: Value, offset: usize, amount: i64) {
        let old = self.load_as(ty, base, offset);
        let new = self.ins().iadd_imm_s(old, amount);
        self.store(base, offset, new);
    }

    /// The request word of the run's signal. It orders nothing, but must be read afresh each time.
    pub fn load_signal(&mut self) -> Value {
        let address = self.load_frame(offset_of!(Frame, signal));
        self.ins().atomic_load(clif::types::I32, MEMORY, address)
    }

    /// The same bits in another class of register.
    pub fn cast(&mut self, value: Value, ty: clif::Type) -> Value {
        if self.builder.func.dfg.value_type(value) == ty {
            value
        } else {
            self.ins().bitcast(ty, MemFlagsData::new(), value)
        }
    }

    pub fn block(&mut self, odds: Odds) -> Block {
        let block = self.builder.create_block();
        if odds == Odds::Rare {
            self.builder.set_cold_block(block);
        }
        block
    }

    /// A block that takes values from those that jump to it.
    pub fn junction<const N: usize>(&mut self, types: [clif::Type; N]) -> (Block, [Value; N]) {
        let block = self.block(Odds::Even);
        (block, types.map(|ty| self.builder.append_block_param(block, ty)))
    }

    /// Goes on in a block to which all jumps have been made.
    pub fn enter(&mut self, block: Block) {
        self.builder.seal_block(block);
        self.builder.switch_to_block(block);
    }

    pub fn jump(&mut self, block: Block, values: &[Value]) {
        let arguments: Vec<BlockArg> = values.iter().map(|value| BlockArg::Value(*value)).collect();
        self.ins().jump(block, &arguments);
    }

    pub fn branch(&mut self, condition: Value, then: Block, otherwise: Block) {
        self.ins().brif(condition, then, &[], otherwise, &[]);
    }

    pub fn switch(&mut self, number: Value, targets: &[Block], default: Block) {
        let mut call = |block: &Block| self.builder.func.dfg.block_call(*block, &[]);
        let (default, targets) = (call(&default), targets.iter().map(call).collect::<Vec<_>>());
        let jumps = self.builder.create_jump_table(clif::JumpTableData::new(default, &targets));
        self.ins().br_table(number, jumps);
    }

    pub fn leave_if(&mut self, condition: Value, exit: Block) {
        let next = self.block(Odds::Even);
        self.branch(condition, exit, next);
        self.enter(next);
    }

    pub fn leave_unless(&mut self, condition: Value, exit: Block) {
        let next = self.block(Odds::Even);
        // Cranelift puts the second target of a branch right after it.
        let fails = self.is(condition, IntCC::Equal, 0);
        self.branch(fails, exit, next);
        self.enter(next);
    }

    /// If `condition` is not zero, runs `detour`, which ends with a jump or a return.
    pub fn divert(&mut self, condition: Value, odds: Odds, detour: impl FnOnce(&mut Self)) {
        let (aside, next) = (self.block(odds), self.block(Odds::Even));
        self.branch(condition, aside, next);
        self.enter(aside);
        detour(self);
        self.enter(next);
    }

    pub fn when(&mut self, condition: Value, odds: Odds, then: impl FnOnce(&mut Self)) {
        let (aside, next) = (self.block(odds), self.block(Odds::Even));
        self.branch(condition, aside, next);
        self.enter(aside);
        then(self);
        self.jump(next, &[]);
        self.enter(next);
    }

    /// Runs `each` on the 32-bit fields at some offsets from `base`, each given as a base and an offset.
    pub fn for_each_field32(
        &mut self,
        base: Value,
        offsets: &[usize],
        mut each: impl FnMut(&mut Self, Value, usize),
    ) {
        const STEP: usize = size_of::<u32>();
        for run in offsets.chunk_by(|one, next| one + STEP == *next) {
            if run.len() <= LONGEST_UNROLLED {
                run.iter().for_each(|offset| each(self, base, *offset));
                continue;
            }
            let (turn, [field]) = self.junction([I64]);
            let [first, last] = [run[0], run[run.len() - 1]].map(|offset| self.plus(base, offset));
            self.jump(turn, &[first]);
            self.builder.switch_to_block(turn);
            each(self, field, 0);
            let has_more = self.ins().icmp(IntCC::NotEqual, field, last);
            self.divert(has_more, Odds::Even, |this| {
                let next = this.plus(field, STEP);
                this.jump(turn, &[next]);
            });
            self.builder.seal_block(turn);
        }
    }

    /// Calls a Rust function of words. The result means nothing if the function returns none.
    pub fn call_helper(&mut self, helper: *const (), arguments: &[Value]) -> Value {
        let callee = self.size(helper as usize);
        self.call_address(callee, arguments)
    }

    /// Calls a helper whose first parameter is the frame.
    pub fn call_with_frame(&mut self, helper: *const (), arguments: &[Value]) -> Value {
        let arguments = [&[self.frame()], arguments].concat();
        self.call_helper(helper, &arguments)
    }

    fn call_address(&mut self, callee: Value, arguments: &[Value]) -> Value {
        let words = |count| vec![AbiParam::new(I64); count];
        let signature = clif::Signature {
            params: words(arguments.len()),
            returns: words(1),
            call_conv: self.convention,
        };
        let signature = self.builder.import_signature(signature);
        let arguments: Vec<Value> =
            arguments.iter().map(|argument| self.cast(*argument, I64)).collect();
        let call = self.ins().call_indirect(signature, callee, &arguments);
        self.builder.inst_results(call)[0]
    }

    /// Calls a helper with the frame and two words, on a path that is rarely taken.
    pub fn call_rarely(&mut self, helper: *const (), first: Value, second: Value) -> Value {
        let helper = self.size(helper as usize);
        self.call_unit(Unit::Trampoline, &[helper, first, second]);
        self.load_frame(offset_of!(Frame, result))
    }

    pub fn trampoline(&mut self, parameters: &[Value]) {
        let arguments = [self.frame(), parameters[1], parameters[2]];
        let result = self.call_address(parameters[0], &arguments);
        self.store_frame(offset_of!(Frame, result), result);
        self.ins().return_(&[]);
    }

    pub fn call_unit(&mut self, unit: Unit, arguments: &[Value]) -> Option<Value> {
        let plan = self.target.plan;
        let signature = unit.signature(plan, self.convention);
        let typed = arguments.iter().copied().zip(&signature.params);
        let arguments: Vec<Value> =
            typed.map(|(value, parameter)| self.cast(value, parameter.value_type)).collect();
        let name = self
            .builder
            .func
            .declare_imported_user_function(clif::UserExternalName::new(0, unit.number()));
        let signature = self.builder.import_signature(signature);
        let callee = clif::ExtFuncData {
            name: clif::ExternalName::user(name),
            signature,
            colocated: false,
            patchable: false,
        };
        let callee = self.builder.import_function(callee);
        let call = self.ins().call(callee, &arguments);
        self.builder.inst_results(call).first().copied()
    }

    /// Starts on the variables of a rule or a function.
    pub fn declare(&mut self, variables: &'a [Variable]) {
        self.declared = variables;
        self.variables = variables
            .iter()
            .map(|variable| self.builder.declare_var(machine_type(&variable.ty)))
            .collect();
    }

    /// Runs `inside` with other variables, and then goes back to those in hand.
    pub fn among(&mut self, variables: &'a [Variable], inside: impl FnOnce(&mut Self)) {
        let outer = (self.declared, std::mem::take(&mut self.variables));
        self.declare(variables);
        self.scoped(inside);
        (self.declared, self.variables) = outer;
    }

    pub fn get(&mut self, variable: VariableId) -> Value {
        self.builder.use_var(self.variables[variable.0])
    }

    pub fn set(&mut self, variable: VariableId, value: Value) {
        let value = self.cast(value, machine_type(&self.declared[variable.0].ty));
        self.builder.def_var(self.variables[variable.0], value);
    }
}
