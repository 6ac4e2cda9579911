//! Expressions.

use super::assembler::{Assembler, Odds, machine_type};
use crate::engine::jit::abi::{Cause, Frame, helpers};
use crate::ir::{Arithmetic, Comparison, Expr, Op};
use crate::value::builtin::Behaviour;
use crate::value::heap::{Allocator, Run, SizeClass};
use crate::value::word::{self, WORD_BYTES};
use crate::value::{Builtin, Type, Value as Owned};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use std::mem::offset_of;

fn int_relation(comparison: Comparison) -> IntCC {
    match comparison {
        Comparison::Equal => IntCC::Equal,
        Comparison::NotEqual => IntCC::NotEqual,
        Comparison::Less => IntCC::SignedLessThan,
        Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Comparison::Greater => IntCC::SignedGreaterThan,
        Comparison::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
    }
}

fn float_relation(comparison: Comparison) -> FloatCC {
    match comparison {
        Comparison::Equal => FloatCC::Equal,
        Comparison::NotEqual => FloatCC::NotEqual,
        Comparison::Less => FloatCC::LessThan,
        Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
        Comparison::Greater => FloatCC::GreaterThan,
        Comparison::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
    }
}

impl<'a> Assembler<'a> {
    pub fn exprs(&mut self, exprs: &[Expr]) -> Vec<Value> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn expr(&mut self, expr: &Expr) -> Value {
        let (operands, ty) = (&expr.operands[..], machine_type(&expr.ty));
        let value = match &expr.op {
            Op::Literal(Owned::Float(float)) => self.ins().f64const(*float),
            Op::Literal(value) => {
                let word = (self.target.literal)(value, &expr.ty);
                self.word(word)
            }
            Op::Variable(variable) => self.get(*variable),
            Op::Constant(_) | Op::Argument(_) | Op::Threads | Op::ThreadNodes => {
                unreachable!("the program is bound")
            }
            Op::Arithmetic(op) => {
                let [a, b] = [0, 1].map(|at| self.operand(&operands[at], &expr.ty));
                if ty == F64 {
                    self.float_arithmetic(*op, a, b)
                } else {
                    self.int_arithmetic(*op, a, b, expr)
                }
            }
            Op::Negate if ty == F64 => {
                let float = self.operand(&operands[0], &expr.ty);
                self.ins().fneg(float)
            }
            Op::Negate => {
                let (int, zero) = (self.expr(&operands[0]), self.word(0));
                self.int_arithmetic(Arithmetic::Subtract, zero, int, expr)
            }
            Op::Compare(comparison) => {
                let truth = self.comparison(*comparison, operands);
                self.ins().uextend(I64, truth)
            }
            Op::Not => {
                let truth = self.expr(&operands[0]);
                self.ins().bxor_imm_u(truth, 1)
            }
            Op::ToFloat => {
                let int = self.expr(&operands[0]);
                self.ins().fcvt_from_sint(F64, int)
            }
            Op::If => self.choice(expr),
            Op::Let(variable) => {
                let value = self.expr(&operands[0]);
                self.set(*variable, value);
                self.expr(&operands[1])
            }
            Op::List => {
                let values = self.exprs(operands).into_iter().rev();
                values.reduce(|tail, head| self.allocate(&[head, tail])).expect("a list has a tail")
            }
            Op::Struct => {
                let words = [vec![self.size(operands.len())], self.exprs(operands)].concat();
                self.allocate(&words)
            }
            Op::Field(position) => {
                let fields = self.expr(&operands[0]);
                self.load_as(ty, fields, word::block_bytes(*position))
            }
            Op::Builtin(builtin, any) => self.builtin(*builtin, any, expr),
            Op::Solve(operation) => {
                let mut words = self.exprs(operands);
                words.resize_with(2, || self.word(0));
                let result = self.call_with_frame(helpers::solver(*operation) as _, &words);
                self.fail_if_failed(Some(expr.span));
                result
            }
            Op::Note(remark) => self.note(remark, operands),
            Op::Ask(question) => self.ask(*question, expr),
            Op::Seeded { .. } => self.seeded(operands),
            Op::NewLot => self.new_lot(),
            Op::LotOf(_) => unreachable!("a plan has it in a column"),
            Op::Generator if self.target.plan.program.asks() => self.open_choice(),
            Op::Generator => self.load_frame(offset_of!(Frame, random)),
            Op::Call(function) => {
                let arguments = self.exprs(operands);
                self.call(*function, &arguments)
            }
        };
        self.cast(value, ty)
    }

    pub fn operand(&mut self, expr: &Expr, ty: &Type) -> Value {
        let value = self.expr(expr);
        self.cast(value, machine_type(ty))
    }

    fn choice(&mut self, expr: &Expr) -> Value {
        let is_plain = |branch: &Expr| matches!(branch.op, Op::Literal(_) | Op::Variable(_));
        if expr.operands[1..].iter().all(is_plain) {
            let truth = self.expr(&expr.operands[0]);
            let [then, otherwise] = [1, 2].map(|at| self.operand(&expr.operands[at], &expr.ty));
            return self.ins().select(truth, then, otherwise);
        }
        let (done, [result]) = self.junction([machine_type(&expr.ty)]);
        let branches = [self.block(Odds::Even), self.block(Odds::Even)];
        self.test(&expr.operands[0], branches[0], branches[1]);
        for (block, branch) in branches.into_iter().zip(&expr.operands[1..]) {
            self.enter(block);
            let value = self.operand(branch, &expr.ty);
            self.jump(done, &[value]);
        }
        self.enter(done);
        result
    }

    /// Ends the current block with a branch on a truth value.
    pub fn test(&mut self, expr: &Expr, then: Block, otherwise: Block) {
        match &expr.op {
            Op::Literal(truth) => self.jump(if truth.is_true() { then } else { otherwise }, &[]),
            Op::Not => self.test(&expr.operands[0], otherwise, then),
            Op::Compare(comparison) => {
                let truth = self.comparison(*comparison, &expr.operands);
                self.branch(truth, then, otherwise);
            }
            Op::If => {
                let branches = [self.block(Odds::Even), self.block(Odds::Even)];
                self.test(&expr.operands[0], branches[0], branches[1]);
                for (block, branch) in branches.into_iter().zip(&expr.operands[1..]) {
                    self.enter(block);
                    self.test(branch, then, otherwise);
                }
            }
            _ => {
                let truth = self.expr(expr);
                self.branch(truth, then, otherwise);
            }
        }
    }

    fn float_arithmetic(&mut self, op: Arithmetic, a: Value, b: Value) -> Value {
        match op {
            Arithmetic::Add => self.ins().fadd(a, b),
            Arithmetic::Subtract => self.ins().fsub(a, b),
            Arithmetic::Multiply => self.ins().fmul(a, b),
            // The remainder of floats is a built-in, so it comes here only if an operand has no value.
            Arithmetic::Divide | Arithmetic::Remainder => self.ins().fdiv(a, b),
        }
    }

    fn int_arithmetic(&mut self, op: Arithmetic, a: Value, b: Value, expr: &Expr) -> Value {
        let (result, overflowed) = match op {
            Arithmetic::Add => self.ins().sadd_overflow(a, b),
            Arithmetic::Subtract => self.ins().ssub_overflow(a, b),
            Arithmetic::Multiply => self.ins().smul_overflow(a, b),
            Arithmetic::Divide | Arithmetic::Remainder => return self.division(op, a, b, expr),
        };
        self.fail_if(overflowed, Cause::Overflow, expr.span);
        result
    }

    fn division(&mut self, op: Arithmetic, a: Value, b: Value, expr: &Expr) -> Value {
        if !matches!(expr.operands[1].op, Op::Literal(Owned::Int(1.. | ..-1))) {
            let is_zero = self.is(b, IntCC::Equal, 0);
            self.fail_if(is_zero, Cause::DivisionByZero, expr.span);
            if op == Arithmetic::Divide {
                let is_least = self.ins().icmp_imm_s(IntCC::Equal, a, i64::MIN);
                let is_minus_one = self.ins().icmp_imm_s(IntCC::Equal, b, -1);
                let overflows = self.ins().band(is_least, is_minus_one);
                self.fail_if(overflows, Cause::Overflow, expr.span);
            }
        }
        if op == Arithmetic::Divide { self.ins().sdiv(a, b) } else { self.ins().srem(a, b) }
    }

    fn comparison(&mut self, comparison: Comparison, operands: &[Expr]) -> Value {
        let ty = &operands[0].ty;
        let [a, b] = [0, 1].map(|at| self.operand(&operands[at], ty));
        let has_literal =
            |test: fn(&Owned) -> bool| operands.iter().filter_map(Expr::as_literal).any(test);
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        if *ty == Type::Float && (!is_equality || has_literal(|value| !value.as_float().is_nan())) {
            return self.ins().fcmp(float_relation(comparison), a, b);
        }
        if !is_equality {
            return self.ordered(int_relation(comparison), a, b, ty);
        }
        if ty.equals_by_bits()
            || has_literal(|value| matches!(value, Owned::List(list) if list.split().is_none()))
        {
            return self.ins().icmp(int_relation(comparison), a, b);
        }
        let equal = self.equal(a, b, ty);
        if comparison == Comparison::Equal { equal } else { self.ins().bxor_imm_u(equal, 1) }
    }

    /// Whether two values are related so in the total order of their type.
    pub fn ordered(&mut self, relation: IntCC, a: Value, b: Value, ty: &Type) -> Value {
        if !ty.equals_by_bits() {
            let ty = self.keep(ty.clone());
            let sign = self.call_helper(helpers::compare as _, &[a, b, ty]);
            return self.is(sign, relation, 0);
        }
        let [a, b] = [a, b].map(|value| if ty.is_node() { self.node_id(value) } else { value });
        self.ins().icmp(relation, a, b)
    }

    pub fn equal(&mut self, a: Value, b: Value, ty: &Type) -> Value {
        let [a, b] = [a, b].map(|value| self.cast(value, machine_type(ty)));
        if *ty == Type::Float {
            let same = self.ins().fcmp(FloatCC::Equal, a, b);
            let [a_is_nan, b_is_nan] =
                [a, b].map(|float| self.ins().fcmp(FloatCC::Unordered, float, float));
            let both_nan = self.ins().band(a_is_nan, b_is_nan);
            return self.ins().bor(same, both_nan);
        }
        if ty.equals_by_bits() {
            return self.ins().icmp(IntCC::Equal, a, b);
        }
        let ty = self.keep(ty.clone());
        let equal = self.call_helper(helpers::equal as _, &[a, b, ty]);
        self.ins().ireduce(I8, equal)
    }

    pub fn record_of(&mut self, node: Value) -> Value {
        self.ins().band_imm_u(node, word::ADDRESS_MASK as i64)
    }

    pub fn node_id(&mut self, node: Value) -> Value {
        let record = self.record_of(node);
        self.load(record, 0)
    }

    /// A heap object of these words.
    fn allocate(&mut self, words: &[Value]) -> Value {
        let class = SizeClass::of(words.len() * WORD_BYTES);
        let (done, [object]) = self.junction([I64]);
        let slowly = |this: &mut Self| {
            let bytes = this.size(words.len() * WORD_BYTES);
            let object = this.call_rarely(helpers::allocate as _, bytes, bytes);
            this.jump(done, &[object]);
        };
        if class.is_small() {
            let run = offset_of!(Frame, workspace.allocator) + Allocator::run_offset(class);
            let cursor = self.load_frame(run + offset_of!(Run, cursor));
            let limit = self.load_frame(run + offset_of!(Run, limit));
            let is_spent = self.ins().icmp(IntCC::Equal, cursor, limit);
            self.divert(is_spent, Odds::Rare, slowly);
            let next = self.plus(cursor, class.bytes());
            self.store_frame(run + offset_of!(Run, cursor), next);
            self.jump(done, &[cursor]);
        } else {
            slowly(self);
        }
        self.enter(done);
        for (position, word) in words.iter().enumerate() {
            self.store(object, position * WORD_BYTES, *word);
        }
        object
    }

    fn builtin(&mut self, builtin: Builtin, any: &Type, expr: &Expr) -> Value {
        let arguments = self.exprs(&expr.operands);
        match (builtin, &arguments[..]) {
            (Builtin::FloatAbs, &[float]) => self.ins().fabs(float),
            (Builtin::NodeToInt, &[node]) => self.node_id(node),
            (Builtin::ArraySize | Builtin::SetSize, &[block]) => self.load(block, 0),
            (Builtin::Min, &[a, b]) if *any == Type::Int => self.ins().smin(a, b),
            (Builtin::Max, &[a, b]) if *any == Type::Int => self.ins().smax(a, b),
            (Builtin::ArrayGet, &[array, index]) => {
                let length = self.load(array, 0);
                let is_outside = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, length);
                self.divert(is_outside, Odds::Rare, |this| {
                    this.call_builtin(builtin, any, &arguments);
                    this.fail(Some(expr.span));
                });
                let offset = self.ins().imul_imm_u(index, WORD_BYTES as i64);
                let item = self.ins().iadd(array, offset);
                self.load_as(machine_type(&expr.ty), item, WORD_BYTES)
            }
            _ => {
                let result = self.call_builtin(builtin, any, &arguments);
                // The memory limit may refuse any large result.
                if builtin.signature().behaviour != Behaviour::Total || expr.ty.is_boxed() {
                    self.fail_if_failed(Some(expr.span));
                }
                result
            }
        }
    }

    pub fn call_builtin(&mut self, builtin: Builtin, any: &Type, arguments: &[Value]) -> Value {
        let frame = self.frame();
        let mut words = [&[frame, self.keep(any.clone())], arguments].concat();
        words.resize_with(5, || self.word(0));
        self.call_helper(builtin.entry::<Frame>() as _, &words)
    }
}
