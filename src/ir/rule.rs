//! Rules: a body that matches facts, and a head of statements.

use super::{Expr, Function, Op, PredicateId, VariableId};
use crate::source::Span;
use crate::value::{Type, Value};

#[derive(Clone, Debug)]
pub struct Variable {
    /// `None` for one that the user did not write.
    pub name: Option<String>,
    pub ty: Type,
}

/// Rules run in the order of their roles, and then in source order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Places the axioms of a new node. It does not count as a firing.
    Setup,
    /// Gives a module's new instance its contents.
    Instantiation,
    /// Has only persistent atoms, and no comprehension or selector.
    Derivation,
    /// Keeps an aggregate field up to date, retracts what was derived from it, or takes in a fact for
    /// a thread.
    Upkeep,
    Ordinary,
    /// An axiom that is not a plain fact. It has no atoms, runs once before any rule, and does not
    /// count as a firing.
    Start,
    /// Fires only when no other rule can.
    Quiet,
    /// A property, which is broken in any state where the body matches. It has no head.
    Invariant,
    /// The same, for the state at quiescence.
    Final,
}

impl Role {
    /// Whether the rule runs alone, with the whole state in view.
    pub fn is_exclusive(self) -> bool {
        self >= Self::Start
    }

    pub fn is_property(self) -> bool {
        self >= Self::Invariant
    }

    pub fn is_counted(self) -> bool {
        matches!(
            self,
            Self::Instantiation | Self::Derivation | Self::Upkeep | Self::Ordinary | Self::Quiet
        )
    }
}

#[derive(Clone, Debug)]
pub struct Rule {
    /// The label, or else the file and line.
    pub name: String,
    pub span: Span,
    pub role: Role,
    pub variables: Vec<Variable>,
    /// For a local rule, the node at which it runs, which is the first argument of every atom.
    pub home: Option<VariableId>,
    pub selector: Option<Selector>,
    pub body: Body,
    pub head: Vec<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Preference {
    Least,
    Greatest,
    Random,
}

/// Chooses among the matches of a body by the value of a variable.
#[derive(Clone, Copy, Debug)]
pub struct Selector {
    pub preference: Preference,
    pub variable: VariableId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Consumed,
    /// Consumed and given back unchanged, so the fact stays where it is.
    Returned,
    /// A persistent fact, or a linear one under `$`.
    Read,
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub predicate: PredicateId,
    /// A variable that is bound already must be equal to the fact's field.
    pub arguments: Vec<VariableId>,
    pub usage: Usage,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Test(Expr),
    /// Binds a variable that no atom mentions.
    Let(VariableId, Expr),
    /// Holds if the value was made by the constructor with this number, or without one is a list
    /// that is not empty. Binds its parts to variables that no atom mentions.
    Unpack {
        value: VariableId,
        tag: Option<i64>,
        parts: Vec<VariableId>,
    },
    /// Holds once for each int from `from` and below `to`, bound to a variable that no atom mentions.
    Range {
        variable: VariableId,
        from: VariableId,
        to: VariableId,
    },
    /// Binds the accumulators of a loop that has no head and only reads. It sees every fact.
    Aggregate {
        fold: Box<ForEach>,
        inputs: Vec<VariableId>,
    },
}

/// A body matches when every atom has a fact and every condition holds. A fault in a condition is
/// raised only if every atom has a fact and no other condition is false, so the order in which a
/// body is matched cannot cause an error.
#[derive(Clone, Debug, Default)]
pub struct Body {
    pub atoms: Vec<Atom>,
    /// Each comes after those that bind its inputs.
    pub conditions: Vec<Condition>,
}

/// The body atom whose fact an emitted one succeeds.
#[derive(Clone, Copy, Debug)]
pub struct Replacement {
    pub atom: usize,
    /// Whether the new fact is as old as the one that it replaces.
    pub keeps_place: bool,
}

#[derive(Clone, Debug)]
pub struct Emit {
    pub predicate: PredicateId,
    pub arguments: Vec<Expr>,
    /// Whether the fact is there as soon as the firing is over, and never in flight.
    pub is_immediate: bool,
    pub replaces: Option<Replacement>,
}

#[derive(Clone, Debug)]
pub struct Accumulator {
    pub variable: VariableId,
    pub start: Expr,
    /// The next value, evaluated after each match.
    pub step: Expr,
}

/// A comprehension or an aggregate: runs `head` for each match of `body`, which uses up its linear
/// facts. It sees none of the linear facts that an enclosing body matched, and nothing that this
/// firing has produced.
#[derive(Clone, Debug)]
pub struct ForEach {
    pub body: Body,
    pub accumulators: Vec<Accumulator>,
    pub head: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Let(VariableId, Expr),
    If {
        test: Expr,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    /// Binds a fresh node.
    Fresh(VariableId),
    Emit(Emit),
    ForEach(ForEach),
}

impl Condition {
    pub fn expr(&self) -> Option<&Expr> {
        match self {
            Self::Test(expr) | Self::Let(_, expr) => Some(expr),
            _ => None,
        }
    }

    pub fn inputs(&self) -> Vec<VariableId> {
        match self {
            Self::Test(expr) | Self::Let(_, expr) => expr.inputs(),
            Self::Unpack { value, .. } => vec![*value],
            Self::Range { from, to, .. } => vec![*from, *to],
            Self::Aggregate { inputs, .. } => inputs.clone(),
        }
    }

    pub fn may_fail(&self) -> bool {
        matches!(self, Self::Aggregate { .. }) || self.expr().is_some_and(Expr::may_fail)
    }

    pub fn outputs(&self) -> Vec<VariableId> {
        match self {
            Self::Test(_) => vec![],
            Self::Let(variable, _) | Self::Range { variable, .. } => vec![*variable],
            Self::Unpack { parts, .. } => parts.clone(),
            Self::Aggregate { fold, .. } => {
                fold.accumulators.iter().map(|total| total.variable).collect()
            }
        }
    }
}

impl Body {
    /// Whether the body uses nothing up, and so fires once for each match.
    pub fn only_reads(&self) -> bool {
        self.atoms.iter().all(|atom| atom.usage == Usage::Read)
    }

    /// Whether one fact can be in several matches.
    pub fn has_many_matches(&self) -> bool {
        self.atoms.len() + self.ranges().count() > 1
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.conditions.iter().filter_map(Condition::expr)
    }

    /// How many atoms must have their facts before a condition is evaluated. One that draws at
    /// random does so once for each match of the atoms written before it.
    pub fn awaited_atoms(&self, condition: &Condition, functions: &[Function]) -> usize {
        match condition.expr() {
            Some(Expr { op: Op::LotOf(atom), .. }) => atom + 1,
            Some(expr) if expr.is_impure(functions) => {
                self.atoms.iter().filter(|atom| atom.span.end <= expr.span.start).count()
            }
            _ => 0,
        }
    }

    /// The variables of the ranges that a random condition is drawn again for.
    pub fn awaited_ranges(&self, position: usize, functions: &[Function]) -> Vec<VariableId> {
        let is_random =
            self.conditions[position].expr().is_some_and(|expr| expr.is_impure(functions));
        let earlier = self.conditions[..if is_random { position } else { 0 }].iter();
        earlier
            .filter(|condition| matches!(condition, Condition::Range { .. }))
            .flat_map(Condition::outputs)
            .collect()
    }

    /// The variables that range over ints. With the facts, they tell one match from another.
    pub fn ranges(&self) -> impl Iterator<Item = VariableId> {
        self.conditions
            .iter()
            .filter(|condition| matches!(condition, Condition::Range { .. }))
            .flat_map(Condition::outputs)
    }

    pub fn aggregates(&self) -> impl Iterator<Item = &ForEach> {
        self.conditions.iter().filter_map(|condition| match condition {
            Condition::Aggregate { fold, .. } => Some(&**fold),
            _ => None,
        })
    }

    /// The atoms of the aggregates in the conditions.
    pub fn observed(&self) -> impl Iterator<Item = &Atom> {
        self.with_inner().into_iter().skip(1).flat_map(|body| &body.atoms)
    }

    /// Whether two searches of the same facts can differ.
    pub fn is_impure(&self, functions: &[Function]) -> bool {
        self.with_inner().into_iter().flat_map(Self::exprs).any(|expr| expr.is_impure(functions))
    }

    /// This body, and those of the aggregates in its conditions.
    pub fn with_inner(&self) -> Vec<&Self> {
        std::iter::once(self)
            .chain(self.aggregates().flat_map(|fold| fold.body.with_inner()))
            .collect()
    }

    fn bodies_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        visit(self);
        for condition in &mut self.conditions {
            if let Condition::Aggregate { fold, .. } = condition {
                fold.body.bodies_mut(visit);
            }
        }
    }

    /// The expressions that the tests require `variable` to equal.
    pub fn equals(&self, variable: VariableId) -> impl Iterator<Item = &Expr> {
        self.conditions.iter().filter_map(move |condition| match condition {
            Condition::Test(test) => test.equates(variable),
            _ => None,
        })
    }

    /// Whether a match depends on the value in this column of this atom.
    pub fn constrains(&self, atom: usize, column: usize) -> bool {
        let variable = self.atoms[atom].arguments[column];
        let uses = self.atoms.iter().flat_map(|atom| &atom.arguments).filter(|v| **v == variable);
        uses.count() > 1 || self.conditions.iter().any(|c| c.inputs().contains(&variable))
    }

    /// Whether two atoms can exchange the facts of any match.
    pub fn are_twins(&self, first: usize, second: usize) -> bool {
        let (one, other) = (&self.atoms[first], &self.atoms[second]);
        let is_alike = |column: usize| {
            one.arguments[column] == other.arguments[column]
                || !(self.constrains(first, column) || self.constrains(second, column))
        };
        (one.predicate, one.usage) == (other.predicate, other.usage)
            && (0..one.arguments.len()).all(is_alike)
    }

    fn exprs_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        for condition in &mut self.conditions {
            match condition {
                Condition::Test(expr) | Condition::Let(_, expr) => visit(expr),
                Condition::Aggregate { fold, .. } => fold.exprs_mut(visit),
                Condition::Unpack { .. } | Condition::Range { .. } => {}
            }
        }
    }
}

impl ForEach {
    /// Visits the expressions outside the head.
    pub fn exprs_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        self.body.exprs_mut(visit);
        for accumulator in &mut self.accumulators {
            visit(&mut accumulator.start);
            visit(&mut accumulator.step);
        }
    }
}

impl Emit {
    pub fn new(predicate: PredicateId, arguments: Vec<Expr>) -> Self {
        Self { predicate, arguments, is_immediate: false, replaces: None }
    }
}

impl Statement {
    /// Visits each statement, and then those inside it.
    pub fn walk<'a>(statements: &'a [Self], visit: &mut impl FnMut(&'a Self)) {
        for statement in statements {
            visit(statement);
            match statement {
                Self::If { then, otherwise, .. } => {
                    Self::walk(then, visit);
                    Self::walk(otherwise, visit);
                }
                Self::ForEach(each) => Self::walk(&each.head, visit),
                Self::Let(..) | Self::Fresh(_) | Self::Emit(_) => {}
            }
        }
    }

    pub fn walk_mut(statements: &mut [Self], visit: &mut impl FnMut(&mut Self)) {
        for statement in statements {
            visit(statement);
            match statement {
                Self::If { then, otherwise, .. } => {
                    Self::walk_mut(then, visit);
                    Self::walk_mut(otherwise, visit);
                }
                Self::ForEach(each) => Self::walk_mut(&mut each.head, visit),
                Self::Let(..) | Self::Fresh(_) | Self::Emit(_) => {}
            }
        }
    }

    /// Replaces each product, however deep it lies, with some statements.
    pub fn replace_emits(statements: &mut Vec<Self>, replace: &mut impl FnMut(Emit) -> Vec<Self>) {
        for mut statement in std::mem::take(statements) {
            match &mut statement {
                Self::If { then, otherwise, .. } => {
                    Self::replace_emits(then, replace);
                    Self::replace_emits(otherwise, replace);
                }
                Self::ForEach(each) => Self::replace_emits(&mut each.head, replace),
                Self::Let(..) | Self::Fresh(_) | Self::Emit(_) => {}
            }
            match statement {
                Self::Emit(emit) => statements.extend(replace(emit)),
                other => statements.push(other),
            }
        }
    }

    pub fn drop_emits(statements: &mut Vec<Self>, is_dropped: impl Fn(PredicateId) -> bool) {
        Self::replace_emits(statements, &mut |emit| {
            Vec::from_iter((!is_dropped(emit.predicate)).then_some(Self::Emit(emit)))
        });
    }

    pub fn emits(statements: &[Self]) -> Vec<&Emit> {
        let mut emits = Vec::new();
        Self::walk(statements, &mut |statement| {
            if let Self::Emit(emit) = statement {
                emits.push(emit);
            }
        });
        emits
    }

    pub fn loops(statements: &[Self]) -> Vec<&ForEach> {
        let mut loops = Vec::new();
        Self::walk(statements, &mut |statement| {
            if let Self::ForEach(each) = statement {
                loops.push(each);
            }
        });
        loops
    }
}

impl Rule {
    /// The rule's own body, and then those of its comprehensions and aggregates.
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        let inner = Statement::loops(&self.head).into_iter().map(|each| &each.body);
        std::iter::once(&self.body).chain(inner).flat_map(Body::with_inner)
    }

    /// Those of every body.
    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.bodies().flat_map(|body| &body.atoms)
    }

    pub fn bodies_mut(&mut self, visit: &mut impl FnMut(&mut Body)) {
        self.body.bodies_mut(visit);
        Statement::walk_mut(&mut self.head, &mut |statement| {
            if let Statement::ForEach(each) = statement {
                each.body.bodies_mut(visit);
            }
        });
    }

    /// Whether the rule takes facts from several nodes, or facts that have none, while others run.
    pub fn is_spanning(&self) -> bool {
        self.home.is_none() && !self.role.is_exclusive()
    }

    /// Whether its head reads or changes logic variables.
    pub fn solves(&self) -> bool {
        let is_solving = |statement: &Statement| {
            matches!(statement, Statement::Let(_, Expr { op: Op::Solve(_), .. }))
        };
        self.head.iter().any(is_solving)
    }

    pub fn add_variable(&mut self, ty: Type) -> VariableId {
        self.variables.push(Variable { name: None, ty });
        VariableId(self.variables.len() - 1)
    }

    /// Adds the condition that a body, which reads these variables of the rule, has no match.
    pub fn require_no_match(&mut self, body: Body, inputs: Vec<VariableId>) {
        let (variable, span) = (self.add_variable(Type::Bool), self.span);
        let truth = |truth: bool| Expr::literal(Value::Bool(truth), Type::Bool, span);
        let accumulators = vec![Accumulator { variable, start: truth(false), step: truth(true) }];
        let fold = Box::new(ForEach { body, accumulators, head: Vec::new() });
        let has_none = Expr::new(Op::Not, vec![self.read(variable)], Type::Bool, span);
        self.body
            .conditions
            .extend([Condition::Aggregate { fold, inputs }, Condition::Test(has_none)]);
    }

    /// A variable's value. The place of a fact without a node is never bound, so it is a zero.
    pub fn read(&self, variable: VariableId) -> Expr {
        match self.variables[variable].ty.clone() {
            Type::Nothing => Expr::literal(Value::Int(0), Type::Nothing, self.span),
            ty => Expr::variable(variable, ty, self.span),
        }
    }

    /// The variables that conditions and expressions read.
    pub fn inputs(&mut self) -> Vec<VariableId> {
        let mut inputs: Vec<VariableId> =
            self.bodies().flat_map(|body| &body.conditions).flat_map(Condition::inputs).collect();
        self.exprs_mut(&mut |expr| inputs.extend(expr.inputs()));
        inputs
    }

    /// Every variable that the rule reads or matches.
    pub fn mentions(&mut self) -> Vec<VariableId> {
        let mut variables = self.inputs();
        variables.extend(self.atoms().flat_map(|atom| &atom.arguments));
        variables.extend(self.selector.map(|selector| selector.variable));
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    /// Visits each outermost expression.
    pub fn exprs_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        self.body.exprs_mut(visit);
        Statement::walk_mut(&mut self.head, &mut |statement| match statement {
            Statement::Let(_, expr) | Statement::If { test: expr, .. } => visit(expr),
            Statement::Fresh(_) => {}
            Statement::Emit(emit) => emit.arguments.iter_mut().for_each(&mut *visit),
            Statement::ForEach(each) => each.exprs_mut(visit),
        });
    }
}
