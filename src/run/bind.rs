//! Ties a program to one run: evaluates its constants and axioms, and folds them into its rules.

use super::evaluate::apply;
use super::{Division, Evaluator, Failure, Host};
use crate::data::Slab;
use crate::ir::{ConstantId, Expr, Nature, Op, PredicateId, Program, Statement};
use crate::sync::Signal;
use crate::value::builtin::{Behaviour, OwnedRepr};
use crate::value::{Builtin, Fault, NodeId, NodeKind, Random, RandomSource, Type, Value};
use rustc_hash::FxHashSet;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub struct Environment {
    pub arguments: Vec<String>,
    pub threads: usize,
    pub seed: u64,
    /// Nothing will run. What needs a missing argument, has an effect or takes long is left as it is.
    pub rehearsal: bool,
    pub ignores_hints: bool,
    /// A random test is drawn at each attempt, as in the runs of log format 1.
    pub redraws: bool,
    pub host: Host,
    pub division: Division,
}

/// A program with no constant, argument or computed axiom left, and a token at each of the process's
/// initial nodes for each of its births.
#[derive(Clone, Debug)]
pub struct Bound(Program);

impl std::ops::Deref for Bound {
    type Target = Program;

    fn deref(&self) -> &Program {
        &self.0
    }
}

impl Bound {
    /// See [`Program::take_slabs`].
    pub fn take_slabs(&mut self) -> Vec<Vec<Arc<Slab>>> {
        self.0.take_slabs()
    }
}

/// Workers take the streams from zero up.
const CONSTANTS_STREAM: u64 = u64::MAX;

impl Program {
    pub fn bind(&self, environment: &Environment, signal: &Signal) -> Result<Bound, Failure> {
        assert!(!environment.rehearsal);
        let mut program = self.settle(environment, signal)?;
        program.place_birth_tokens(environment.division);
        Ok(Bound(program))
    }

    /// A copy as the engines need it, but for its tokens.
    pub fn settle(&self, environment: &Environment, signal: &Signal) -> Result<Self, Failure> {
        let mut program = self.fold(environment, signal)?;
        program.anchor_rules_of_instances();
        if !environment.redraws {
            program.seed_random_tests(environment.seed);
        }
        Ok(program)
    }

    /// A copy with all that `environment` settles folded in.
    pub fn fold(&self, environment: &Environment, signal: &Signal) -> Result<Self, Failure> {
        let random = Random::new(environment.seed, CONSTANTS_STREAM);
        let mut evaluator = Evaluator::new(self, environment, signal, random);
        let mut constants = Vec::with_capacity(self.constants.len());
        for constant in (0..self.constants.len()).map(ConstantId) {
            constants.push(match evaluator.constant(constant) {
                Ok(value) => Some(value),
                Err(Failure { fault: Fault::MissingArgument(_) | Fault::Interrupted, .. })
                    if environment.rehearsal =>
                {
                    None
                }
                Err(failure) => return Err(failure),
            });
        }

        let mut program = self.clone();
        for axioms in program.axioms.iter_mut().filter(|axioms| !axioms.computed.is_empty()) {
            let values = Arc::make_mut(&mut axioms.values);
            let mut fill = |(position, constant): &(usize, ConstantId)| {
                values[*position] = constants[constant.0].clone()?;
                Some(())
            };
            axioms.computed.retain(|computed| fill(computed).is_none());
        }
        if environment.ignores_hints {
            program.drop_hints();
        }
        if program.has_thread_facts() {
            program.add_threads(environment.threads);
        }
        let thread_nodes =
            (0..).map_while(|thread| program.nodes.of_thread(thread)).map(Value::Node).collect();
        let mut folder = Folder {
            constants,
            thread_nodes: Value::block(thread_nodes),
            environment,
            signal,
            missing: None,
        };
        program.functions.iter_mut().for_each(|function| folder.fold(&mut function.body));
        program.rules.iter_mut().for_each(|rule| rule.exprs_mut(&mut |expr| folder.fold(expr)));
        match folder.missing {
            Some(failure) if !environment.rehearsal => Err(failure),
            _ => Ok(program),
        }
    }

    fn drop_hints(&mut self) {
        let is_hint = |id: PredicateId| match self.predicates[id].nature {
            Nature::Command(command) => command.is_hint(),
            nature => nature == Nature::JustMoved,
        };
        self.rules.iter_mut().for_each(|rule| Statement::drop_emits(&mut rule.head, is_hint));
    }

    fn place_birth_tokens(&mut self, division: Division) {
        let has_kinds = self.births.iter().any(|birth| birth.kind.is_some());
        let kinds = if has_kinds { self.node_kinds() } else { Kinds::default() };
        for birth in &self.births {
            let positions = division.needs(&self.nodes).take_while(|at| *at < self.nodes.own());
            let ids = positions.map(|position| self.nodes.id(position));
            let of_kind =
                |id: &NodeId| birth.kind.clone().is_none_or(|kind| kinds.contains(&(*id, kind)));
            self.axioms[birth.token.0].values =
                Arc::new(ids.filter(of_kind).map(Value::Node).collect());
        }
    }

    /// A literal node has the kind of each position that it stands in.
    fn node_kinds(&self) -> Kinds {
        let mut kinds = Kinds::default();
        for predicate in self.predicate_ids() {
            for row in self.axiom_rows(predicate) {
                let typed = row.iter().zip(&self.predicates[predicate].columns);
                typed.for_each(|(value, ty)| note_value(&mut kinds, value, ty));
            }
        }
        for rule in &self.rules {
            for emit in Statement::emits(&rule.head) {
                let typed = emit.arguments.iter().zip(&self.predicates[emit.predicate].columns);
                typed.for_each(|(expr, ty)| note_expr(&mut kinds, expr, ty));
            }
            for body in rule.bodies() {
                for variable in body.atoms.iter().flat_map(|atom| &atom.arguments) {
                    let ty = &rule.variables[*variable].ty;
                    body.equals(*variable).for_each(|expr| note_expr(&mut kinds, expr, ty));
                }
            }
        }
        kinds
    }
}

type Kinds = FxHashSet<(NodeId, NodeKind)>;

fn note_value(kinds: &mut Kinds, value: &Value, ty: &Type) {
    value.visit_kinds(ty, &mut |node, kind| _ = kinds.insert((node, kind.clone())));
}

fn note_expr(kinds: &mut Kinds, expr: &Expr, ty: &Type) {
    for (at, operand) in expr.operands.iter().enumerate() {
        match expr.op {
            Op::If => note_expr(kinds, operand, ty),
            Op::List if at + 1 == expr.operands.len() => note_expr(kinds, operand, ty),
            Op::List | Op::Struct => note_expr(kinds, operand, &operand.ty),
            _ => {}
        }
    }
    if let Op::Literal(value) = &expr.op {
        note_value(kinds, value, ty);
    }
}

struct Folder<'a> {
    constants: Vec<Option<Value>>,
    thread_nodes: Value,
    environment: &'a Environment,
    signal: &'a Signal,
    /// The first use of an argument that was not given.
    missing: Option<Failure>,
}

impl Folder<'_> {
    fn fold(&mut self, expr: &mut Expr) {
        expr.operands.iter_mut().for_each(|operand| self.fold(operand));
        let value = match &expr.op {
            Op::Constant(constant) => self.constants[constant.0].clone(),
            Op::Threads => Some(Value::Int(self.environment.threads as i64)),
            Op::ThreadNodes => Some(self.thread_nodes.clone()),
            Op::Argument(number) => {
                let argument = self.environment.arguments.get(number - 1).map(Value::string);
                if argument.is_none() && self.missing.is_none() {
                    self.missing = Some(Failure::new(Fault::MissingArgument(*number), expr.span));
                }
                argument
            }
            Op::Builtin(builtin, _) => self.call(*builtin, expr),
            _ => expr.value_of_literals(),
        };
        if let Some(value) = value {
            expr.op = Op::Literal(value);
            expr.operands.clear();
        }
    }

    /// A fault is left for the run, which may never come to it. So is an array of a given length,
    /// which may be huge.
    fn call(&self, builtin: Builtin, expr: &Expr) -> Option<Value> {
        if builtin.signature().behaviour == Behaviour::Impure || builtin == Builtin::ArrayInit {
            return None;
        }
        let mut repr =
            OwnedRepr { random_source: &mut RandomSource::Seeded(Random(0)), signal: self.signal };
        builtin.apply(&mut repr, &expr.literal_operands()?).ok()
    }
}

impl Expr {
    fn literal_operands(&self) -> Option<Vec<Value>> {
        self.operands.iter().map(|operand| operand.as_literal().cloned()).collect()
    }

    /// The value of an operator on literals, unless it faults.
    fn value_of_literals(&self) -> Option<Value> {
        use Op::{Arithmetic, Compare, Field, List, Negate, Not, Struct, ToFloat};
        let plain = matches!(
            self.op,
            Arithmetic(_) | Negate | Compare(_) | Not | ToFloat | List | Struct | Field(_)
        );
        plain.then(|| apply(&self.op, &self.literal_operands()?).ok())?
    }

    /// The value of an expression made of literals and operators.
    pub fn closed_value(&self) -> Option<Value> {
        if let Op::Literal(value) = &self.op {
            return Some(value.clone());
        }
        let close =
            |operand: &Self| Some(Self::literal(operand.closed_value()?, Type::Nothing, self.span));
        let operands = self.operands.iter().map(close).collect::<Option<_>>()?;
        Self::new(self.op.clone(), operands, Type::Nothing, self.span).value_of_literals()
    }
}
