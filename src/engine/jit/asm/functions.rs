//! The program's functions. A small one is compiled into its callers, and one that calls itself last
//! becomes a loop.

use super::assembler::{Assembler, Odds, machine_type};
use crate::engine::jit::Unit;
use crate::engine::jit::abi::{Cause, Frame};
use crate::ir::{Expr, FunctionId, Op, Program, VariableId};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::mem::offset_of;

/// A function is compiled into its callers if it has no more expressions than this, with its callees'.
const SMALL: usize = 64;
/// A loop that has gone round so often is a runaway recursion.
const MOST_LAPS: usize = 1 << 25;

/// The body of a function that is being compiled.
#[derive(Clone, Copy)]
struct Body {
    function: FunctionId,
    /// Takes the laps that are left.
    head: Block,
    laps: Value,
    /// Takes the result.
    done: Block,
}

/// What a body calls, but for the function itself as the last thing.
fn callees(program: &Program, function: FunctionId) -> Vec<FunctionId> {
    let (mut found, mut pending) = (Vec::new(), vec![(&program.functions[function].body, true)]);
    while let Some((expr, is_last)) = pending.pop() {
        match expr.op {
            Op::Call(callee) if callee != function || !is_last => found.push(callee),
            _ => {}
        }
        let ends_in_operand = is_last && matches!(expr.op, Op::If | Op::Let(_));
        pending.extend(
            expr.operands.iter().zip(0..).map(|(part, at)| (part, ends_in_operand && at > 0)),
        );
    }
    found
}

/// Takes the function's size from `room`, and returns whether there was enough. A recursion uses up any.
fn fits(program: &Program, function: FunctionId, room: &mut usize) -> bool {
    let mut size = 0;
    program.functions[function].body.walk(&mut |_| size += 1);
    let Some(left) = room.checked_sub(size) else { return false };
    *room = left;
    callees(program, function).into_iter().all(|callee| fits(program, callee, room))
}

impl Assembler<'_> {
    pub fn function(&mut self, id: FunctionId, parameters: &[Value]) {
        let program = &self.target.plan.program;
        let function = &program.functions[id];
        self.declare(&function.variables);
        if !callees(program, id).is_empty() {
            let stack = self.ins().get_stack_pointer(I64);
            let limit = self.load_frame(offset_of!(Frame, stack_limit));
            let too_deep = self.ins().icmp(IntCC::UnsignedLessThan, stack, limit);
            self.fail_if(too_deep, Cause::RunawayRecursion, function.body.span);
        }
        let result = self.body(id, parameters);
        self.ins().return_(&[result]);
    }

    pub fn call(&mut self, id: FunctionId, arguments: &[Value]) -> Value {
        let program = &self.target.plan.program;
        let function = &program.functions[id];
        let is_small = fits(program, id, &mut { SMALL });
        if !is_small || function.body.any(&|expr| expr.op == Op::Call(id)) {
            self.verify_rows();
        }
        if !is_small {
            let result = self.call_unit(Unit::Function(id), arguments);
            self.fail_if_failed(None);
            return result.expect("a function has a result");
        }
        let (unwinds, mut result) = (self.block(Odds::Rare), None);
        self.among(&function.variables, |this| {
            this.on_fault.caller = Some(unwinds);
            result = Some(this.body(id, arguments));
        });
        let returned = self.block(Odds::Even);
        self.jump(returned, &[]);
        self.enter(unwinds);
        self.fail(None);
        self.enter(returned);
        result.expect("the body has been compiled")
    }

    /// The function's variables are those in hand.
    fn body(&mut self, id: FunctionId, arguments: &[Value]) -> Value {
        let program = &self.target.plan.program;
        let expr = &program.functions[id].body;
        let ((head, [laps]), (done, [result])) =
            (self.junction([I64]), self.junction([machine_type(&expr.ty)]));
        if !callees(program, id).is_empty() {
            self.fail_if_aborted(expr.span);
        }
        let most_laps = self.size(MOST_LAPS);
        self.start_lap(head, most_laps, arguments);
        self.builder.switch_to_block(head);
        self.last_expr(expr, Body { function: id, head, laps, done });
        self.builder.seal_block(head);
        self.enter(done);
        result
    }

    fn start_lap(&mut self, head: Block, laps: Value, arguments: &[Value]) {
        for (position, value) in arguments.iter().enumerate() {
            self.set(VariableId(position), *value);
        }
        self.jump(head, &[laps]);
    }

    /// Ends the current block with an expression whose value is the function's.
    fn last_expr(&mut self, expr: &Expr, body: Body) {
        let whole = &self.target.plan.program.functions[body.function].body;
        let loops = expr.any(&|part| part.op == Op::Call(body.function));
        match expr.op {
            Op::If if loops => {
                let branches = [self.block(Odds::Even), self.block(Odds::Even)];
                self.test(&expr.operands[0], branches[0], branches[1]);
                for (block, branch) in branches.into_iter().zip(&expr.operands[1..]) {
                    self.enter(block);
                    self.last_expr(branch, body);
                }
            }
            Op::Let(variable) => {
                let value = self.expr(&expr.operands[0]);
                self.set(variable, value);
                self.last_expr(&expr.operands[1], body);
            }
            Op::Call(callee) if callee == body.function => {
                let arguments = self.exprs(&expr.operands);
                let laps = self.ins().iadd_imm_s(body.laps, -1);
                let is_last = self.is(laps, IntCC::Equal, 0);
                self.fail_if(is_last, Cause::RunawayRecursion, whole.span);
                self.fail_if_aborted(whole.span);
                self.start_lap(body.head, laps, &arguments);
            }
            _ => {
                let value = self.operand(expr, &whole.ty);
                self.jump(body.done, &[value]);
            }
        }
    }
}
