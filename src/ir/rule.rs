//! Rules: a body that matches facts at one node, and a head of statements.

use super::{Expr, Function, PredicateId, Span, VariableId};
use crate::value::Type;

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
    /// Has only persistent atoms, and no comprehension or selector.
    Derivation,
    Ordinary,
}

#[derive(Clone, Debug)]
pub struct Rule {
    /// The label, or else the file and line.
    pub name: String,
    pub span: Span,
    pub role: Role,
    pub variables: Vec<Variable>,
    /// The node at which the rule runs, which is the first argument of every atom.
    pub home: VariableId,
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
    /// Holds if the list is not empty, and binds two variables that no atom mentions.
    Split {
        list: VariableId,
        head: VariableId,
        tail: VariableId,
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
            Self::Split { .. } => None,
        }
    }

    pub fn inputs(&self) -> Vec<VariableId> {
        match self {
            Self::Test(expr) | Self::Let(_, expr) => expr.inputs(),
            Self::Split { list, .. } => vec![*list],
        }
    }

    pub fn outputs(&self) -> Vec<VariableId> {
        match self {
            Self::Test(_) => vec![],
            Self::Let(variable, _) => vec![*variable],
            Self::Split { head, tail, .. } => vec![*head, *tail],
        }
    }
}

impl Body {
    /// Whether the body uses nothing up, and so fires once for each match.
    pub fn only_reads(&self) -> bool {
        self.atoms.iter().all(|atom| atom.usage == Usage::Read)
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.conditions.iter().filter_map(Condition::expr)
    }

    /// How many atoms must have their facts before a condition is evaluated. One that draws at
    /// random does so once for each match of the atoms written before it.
    pub fn awaited_atoms(&self, condition: &Condition, functions: &[Function]) -> usize {
        let Some(expr) = condition.expr().filter(|expr| expr.is_impure(functions)) else {
            return 0;
        };
        self.atoms.iter().filter(|atom| atom.span.end <= expr.span.start).count()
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

    fn exprs_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        for condition in &mut self.conditions {
            if let Condition::Test(expr) | Condition::Let(_, expr) = condition {
                visit(expr);
            }
        }
    }
}

impl Emit {
    pub fn is_at(&self, node: VariableId) -> bool {
        self.arguments[0].as_variable() == Some(node)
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
    /// The rule's own body, and those of its comprehensions.
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        let inner = Statement::loops(&self.head).into_iter().map(|each| &each.body);
        std::iter::once(&self.body).chain(inner)
    }

    pub fn add_variable(&mut self, ty: Type) -> VariableId {
        self.variables.push(Variable { name: None, ty });
        VariableId(self.variables.len() - 1)
    }

    /// Visits each outermost expression.
    pub fn exprs_mut(&mut self, visit: &mut impl FnMut(&mut Expr)) {
        self.body.exprs_mut(visit);
        Statement::walk_mut(&mut self.head, &mut |statement| match statement {
            Statement::Let(_, expr) | Statement::If { test: expr, .. } => visit(expr),
            Statement::Fresh(_) => {}
            Statement::Emit(emit) => emit.arguments.iter_mut().for_each(&mut *visit),
            Statement::ForEach(each) => {
                each.body.exprs_mut(visit);
                for accumulator in &mut each.accumulators {
                    visit(&mut accumulator.start);
                    visit(&mut accumulator.step);
                }
            }
        });
    }
}
