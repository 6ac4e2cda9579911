//! Typed expressions.

use super::{ConstantId, Function, FunctionId, Question, Remark, VariableId};
use crate::source::Span;
use crate::value::builtin::Behaviour;
use crate::value::solver::Operation;
use crate::value::{Builtin, Type, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Of ints only.
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Literal(Value),
    Variable(VariableId),
    /// This and the next three are gone from a bound program.
    Constant(ConstantId),
    /// A command-line argument, from one.
    Argument(usize),
    Threads,
    /// An array of the node that stands for each thread.
    ThreadNodes,
    /// Both operands have the type of the result.
    Arithmetic(Arithmetic),
    Negate,
    Compare(Comparison),
    Not,
    ToFloat,
    /// A test, and two operands of which only one is evaluated.
    If,
    /// The variable's value, and the result.
    Let(VariableId),
    /// Items, and last the tail.
    List,
    Struct,
    Field(usize),
    /// With the type that the signature's `Any` stands for.
    Builtin(Builtin, Type),
    Call(FunctionId),
    Ask(Question),
    /// A value, and then what seeds the generator for it. It is always the whole expression of a condition. The
    /// planner marks it as pure if it asks nothing, since its facts then settle it.
    Seeded {
        is_pure: bool,
    },
    /// The lot of the linear fact at this atom of the body. It is always the whole value of a `Let` there.
    LotOf(usize),
    /// That of a fact which is being made. It is only in plans.
    NewLot,
    /// Works on the logic variables. It is always the whole value of a `Let` in a head.
    Solve(Operation),
    /// Reports its operands to the journal. This and the next are only in the plan of a logged run.
    Note(Box<Remark>),
    /// The state of the random generator.
    Generator,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub op: Op,
    pub operands: Vec<Expr>,
    pub ty: Type,
    pub span: Span,
}

impl Op {
    /// Whether it can give another result on the same operands.
    pub fn is_impure(&self, functions: &[Function]) -> bool {
        match self {
            Self::Builtin(builtin, _) => builtin.signature().behaviour == Behaviour::Impure,
            Self::Call(function) => functions[function.0].impure,
            Self::Ask(_) | Self::NewLot => true,
            _ => false,
        }
    }
}

impl Expr {
    pub fn new(op: Op, operands: Vec<Self>, ty: Type, span: Span) -> Self {
        Self { op, operands, ty, span }
    }

    pub fn literal(value: Value, ty: Type, span: Span) -> Self {
        Self::new(Op::Literal(value), Vec::new(), ty, span)
    }

    pub fn variable(variable: VariableId, ty: Type, span: Span) -> Self {
        Self::new(Op::Variable(variable), Vec::new(), ty, span)
    }

    pub fn compare(comparison: Comparison, left: Self, right: Self, span: Span) -> Self {
        Self::new(Op::Compare(comparison), vec![left, right], Type::Bool, span)
    }

    pub fn as_variable(&self) -> Option<VariableId> {
        if let Op::Variable(variable) = self.op { Some(variable) } else { None }
    }

    pub fn as_literal(&self) -> Option<&Value> {
        if let Op::Literal(value) = &self.op { Some(value) } else { None }
    }

    /// For `X = E` or `E = X`, what `variable` must equal.
    pub fn equates(&self, variable: VariableId) -> Option<&Self> {
        match (&self.op, &self.operands[..]) {
            (Op::Compare(Comparison::Equal), [a, b] | [b, a])
                if a.as_variable() == Some(variable) =>
            {
                Some(b)
            }
            _ => None,
        }
    }

    /// Visits this expression and then those inside it.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.operands.iter().for_each(|operand| operand.walk(visit));
    }

    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.operands.iter().any(|operand| operand.any(test))
    }

    /// The variables that must be bound to evaluate this.
    pub fn inputs(&self) -> Vec<VariableId> {
        let (mut used, mut local) = (Vec::new(), Vec::new());
        self.walk(&mut |expr| match expr.op {
            Op::Variable(variable) if !local.contains(&variable) => used.push(variable),
            Op::Let(variable) => local.push(variable),
            _ => {}
        });
        used.sort_unstable();
        used.dedup();
        used
    }

    pub fn may_fail(&self) -> bool {
        self.any(&|expr| match &expr.op {
            Op::Arithmetic(Arithmetic::Divide | Arithmetic::Remainder) if expr.ty == Type::Int => {
                !matches!(expr.operands[1].op, Op::Literal(Value::Int(1.. | ..-1)))
            }
            Op::Arithmetic(_) | Op::Negate => expr.ty == Type::Int,
            Op::Builtin(builtin, _) => builtin.signature().behaviour != Behaviour::Total,
            Op::Call(_) | Op::Ask(Question::Extern(_)) | Op::Solve(_) => true,
            _ => false,
        })
    }

    /// Whether two evaluations with the same bindings can differ.
    pub fn is_impure(&self, functions: &[Function]) -> bool {
        self.op != Op::Seeded { is_pure: true } && self.any(&|expr| expr.op.is_impure(functions))
    }

    /// Whether the two are the same but for their places.
    pub fn same_as(&self, other: &Self) -> bool {
        self.op == other.op
            && self.operands.len() == other.operands.len()
            && self.operands.iter().zip(&other.operands).all(|(a, b)| a.same_as(b))
    }
}
