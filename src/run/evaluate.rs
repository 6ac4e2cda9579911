//! What expressions mean. The stacks are explicit, so that recursion in a program is not recursion
//! here.

use super::{Environment, Failure, Panel};
use crate::ir::{Arithmetic, Comparison, ConstantId, Expr, Op, Program, Question, Variable};
use crate::sync::Signal;
use crate::value::builtin::{Behaviour, OwnedRepr};
use crate::value::{Fault, Random, RandomSource, Value};

/// Function calls may be nested this deep.
const MAX_CALL_DEPTH: usize = 10_000_000;
/// The calls that a rehearsal may make.
const REHEARSAL_CALLS: u64 = 1_000_000;

enum Task<'p> {
    Evaluate(&'p Expr),
    /// The operands that come first are on the stack.
    Finish(&'p Expr),
    Return,
    Remember(ConstantId),
}

#[derive(Clone)]
enum Memo {
    Unknown,
    InProgress,
    Known(Value),
}

pub struct Evaluator<'p> {
    program: &'p Program,
    environment: &'p Environment,
    signal: &'p Signal,
    pub random_source: RandomSource,
    pub panel: Panel,
    /// If there are some, they answer the next questions, last first.
    pub given_answers: Option<Vec<Value>>,
    /// If there is a list, each answer is added to it.
    pub answers: Option<Vec<Value>>,
    constants: Vec<Memo>,
    calls_left: u64,
    tasks: Vec<Task<'p>>,
    values: Vec<Value>,
    /// The variables of the calls in progress, and where those of each call start.
    locals: Vec<Option<Value>>,
    frames: Vec<usize>,
}

impl<'p> Evaluator<'p> {
    pub fn new(
        program: &'p Program,
        environment: &'p Environment,
        signal: &'p Signal,
        random: Random,
    ) -> Self {
        Self {
            program,
            environment,
            signal,
            random_source: RandomSource::Seeded(random),
            panel: Panel::default(),
            given_answers: None,
            answers: None,
            constants: vec![Memo::Unknown; program.constants.len()],
            calls_left: if environment.rehearsal { REHEARSAL_CALLS } else { u64::MAX },
            tasks: Vec::new(),
            values: Vec::new(),
            locals: Vec::new(),
            frames: Vec::new(),
        }
    }

    /// The value of `expr`, whose inputs are all in `bindings`.
    pub fn evaluate(
        &mut self,
        expr: &'p Expr,
        bindings: &mut [Option<Value>],
    ) -> Result<Value, Failure> {
        self.tasks.push(Task::Evaluate(expr));
        self.run(bindings)
    }

    pub fn constant(&mut self, constant: ConstantId) -> Result<Value, Failure> {
        let span = self.program.constants[constant].span;
        self.start_constant(constant).map_err(|fault| Failure::new(fault, span))?;
        self.run(&mut [])
    }

    fn run(&mut self, bindings: &mut [Option<Value>]) -> Result<Value, Failure> {
        while let Some(task) = self.tasks.pop() {
            let (step, expr) = match task {
                Task::Evaluate(expr) => (self.start(expr, bindings), expr),
                Task::Finish(expr) => (self.finish(expr, bindings), expr),
                Task::Return => {
                    let base = self.frames.pop().expect("a return has a call");
                    self.locals.truncate(base);
                    continue;
                }
                Task::Remember(constant) => {
                    let value = self.pop();
                    self.constants[constant.0] = Memo::Known(value.clone());
                    self.values.push(value);
                    continue;
                }
            };
            if let Err(fault) = step {
                self.unwind();
                return Err(Failure::new(fault, expr.span));
            }
        }
        Ok(self.pop())
    }

    fn unwind(&mut self) {
        for task in self.tasks.drain(..) {
            if let Task::Remember(constant) = task {
                self.constants[constant.0] = Memo::Unknown;
            }
        }
        self.values.clear();
        self.locals.clear();
        self.frames.clear();
    }

    fn pop(&mut self) -> Value {
        self.values.pop().expect("an operand was evaluated")
    }

    fn scope<'a>(&'a mut self, bindings: &'a mut [Option<Value>]) -> &'a mut [Option<Value>] {
        match self.frames.last() {
            Some(base) => &mut self.locals[*base..],
            None => bindings,
        }
    }

    fn start(&mut self, expr: &'p Expr, bindings: &mut [Option<Value>]) -> Result<(), Fault> {
        let value = match &expr.op {
            Op::Literal(value) => value.clone(),
            Op::Variable(variable) => self.scope(bindings)[variable.0]
                .clone()
                .expect("a variable is bound before its use"),
            Op::Constant(constant) => return self.start_constant(*constant),
            Op::Argument(number) => {
                let argument = self.environment.arguments.get(number - 1);
                Value::string(argument.ok_or(Fault::MissingArgument(*number))?)
            }
            // Whoever decides the condition has seeded the random source.
            Op::Seeded { .. } => {
                self.tasks.push(Task::Evaluate(&expr.operands[0]));
                return Ok(());
            }
            Op::Threads => Value::Int(self.environment.threads as i64),
            op => {
                let first = if matches!(op, Op::If | Op::Let(_)) { 1 } else { expr.operands.len() };
                self.tasks.push(Task::Finish(expr));
                self.tasks.extend(expr.operands[..first].iter().rev().map(Task::Evaluate));
                return Ok(());
            }
        };
        self.values.push(value);
        Ok(())
    }

    fn start_constant(&mut self, id: ConstantId) -> Result<(), Fault> {
        let constant = &self.program.constants[id];
        match &self.constants[id.0] {
            Memo::Known(value) => self.values.push(value.clone()),
            Memo::InProgress => {
                return Err(Fault::invalid(format!(
                    "the constant `{}` needs its own value",
                    constant.name
                )));
            }
            Memo::Unknown => {
                self.constants[id.0] = Memo::InProgress;
                self.tasks.push(Task::Remember(id));
                self.enter(&constant.variables, 0, &constant.value);
            }
        }
        Ok(())
    }

    fn enter(&mut self, variables: &[Variable], parameters: usize, body: &'p Expr) {
        let base = self.locals.len();
        self.frames.push(base);
        self.locals.extend(self.values.drain(self.values.len() - parameters..).map(Some));
        self.locals.resize(base + variables.len(), None);
        self.tasks.extend([Task::Return, Task::Evaluate(body)]);
    }

    fn ask(
        &mut self,
        question: Question,
        arguments: &[Value],
        expr: &Expr,
    ) -> Result<Value, Fault> {
        match (question, &mut self.given_answers) {
            _ if self.environment.rehearsal => Err(Fault::Interrupted),
            (_, Some(given)) => given
                .pop()
                .filter(|answer| answer.has_type(&expr.ty))
                .ok_or(Fault::Illegal("it has no answer to a question that it asks".into())),
            (Question::Sense(sensor), None) => Ok(self.panel.sense(
                sensor,
                arguments,
                self.environment.threads,
                &self.program.directives,
            )),
            (Question::Extern(function), None) => {
                let function = &self.program.externs[function];
                self.environment.host.call(function, arguments, &self.program.nodes)
            }
        }
    }

    fn finish(&mut self, expr: &'p Expr, bindings: &mut [Option<Value>]) -> Result<(), Fault> {
        match &expr.op {
            Op::If => {
                let branch = if self.pop().is_true() { 1 } else { 2 };
                self.tasks.push(Task::Evaluate(&expr.operands[branch]));
            }
            Op::Let(variable) => {
                let value = self.pop();
                self.scope(bindings)[variable.0] = Some(value);
                self.tasks.push(Task::Evaluate(&expr.operands[1]));
            }
            Op::Call(function) => {
                if self.frames.len() >= MAX_CALL_DEPTH {
                    return Err(Fault::RunawayRecursion);
                }
                if self.calls_left == 0 || self.signal.is_aborting() {
                    return Err(Fault::Interrupted);
                }
                self.calls_left -= 1;
                let function = &self.program.functions[*function];
                self.enter(&function.variables, function.parameters, &function.body);
            }
            Op::Ask(question) => {
                let arguments = self.values.split_off(self.values.len() - expr.operands.len());
                let answer = self.ask(*question, &arguments, expr)?;
                self.answers.iter_mut().for_each(|answers| answers.push(answer.clone()));
                self.values.push(answer);
            }
            op => {
                let first = self.values.len() - expr.operands.len();
                let operands = &self.values[first..];
                let value = match op {
                    Op::Builtin(builtin, _) => {
                        if self.environment.rehearsal
                            && builtin.signature().behaviour == Behaviour::Impure
                        {
                            return Err(Fault::Interrupted);
                        }
                        let mut repr = OwnedRepr {
                            random_source: &mut self.random_source,
                            signal: self.signal,
                        };
                        builtin.apply(&mut repr, operands)?
                    }
                    _ => apply(op, operands)?,
                };
                self.values.truncate(first);
                self.values.push(value);
            }
        }
        Ok(())
    }
}

/// The result of an operator that needs nothing but its operands.
pub(super) fn apply(op: &Op, operands: &[Value]) -> Result<Value, Fault> {
    Ok(match (op, operands) {
        (Op::Arithmetic(op), [Value::Int(a), Value::Int(b)]) => Value::Int(op.on_ints(*a, *b)?),
        (Op::Arithmetic(op), [a, b]) => {
            Value::Float(float_arithmetic(*op, a.as_float(), b.as_float()))
        }
        (Op::Negate, [Value::Int(int)]) => Value::Int(int.checked_neg().ok_or(Fault::Overflow)?),
        (Op::Negate, [float]) => Value::Float(-float.as_float()),
        (Op::Compare(comparison), [a, b]) => Value::Bool(compare(*comparison, a, b)),
        (Op::Not, [truth]) => Value::Bool(!truth.is_true()),
        (Op::ToFloat, [int]) => Value::Float(int.as_int() as f64),
        (Op::List, [items @ .., tail]) => {
            Value::List(tail.as_list().clone().prepend(items.iter().cloned()))
        }
        (Op::Struct, fields) => Value::block(fields.to_vec()),
        (Op::Field(position), [fields]) => fields.as_block()[*position].clone(),
        _ => unreachable!("{op:?} is not applied to {} values", operands.len()),
    })
}

impl Arithmetic {
    #[inline]
    pub fn on_ints(self, a: i64, b: i64) -> Result<i64, Fault> {
        let result = match self {
            Self::Divide | Self::Remainder if b == 0 => return Err(Fault::DivisionByZero),
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => a.checked_div(b),
            Self::Remainder => Some(a.wrapping_rem(b)),
        };
        result.ok_or(Fault::Overflow)
    }
}

impl Comparison {
    #[inline]
    pub fn holds<T: PartialOrd>(self, a: &T, b: &T) -> bool {
        match self {
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Greater => a > b,
            Self::GreaterOrEqual => a >= b,
        }
    }
}

fn float_arithmetic(op: Arithmetic, a: f64, b: f64) -> f64 {
    match op {
        Arithmetic::Add => a + b,
        Arithmetic::Subtract => a - b,
        Arithmetic::Multiply => a * b,
        Arithmetic::Divide => a / b,
        Arithmetic::Remainder => a % b,
    }
}

fn compare(comparison: Comparison, a: &Value, b: &Value) -> bool {
    let is_nan = |value: &Value| matches!(value, Value::Float(float) if float.is_nan());
    let is_ordering = !matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    !(is_ordering && (is_nan(a) || is_nan(b))) && comparison.holds(a, b)
}
