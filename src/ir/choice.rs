//! Where the facts alone do not settle what a rule does: chance, the order of a loop's matches, and
//! which of two equal facts is taken.

use super::{
    Accumulator, Arithmetic, Atom, Body, Condition, Expr, ForEach, Function, Nature, Op, Program,
    Role, Rule, RuleId, Statement, Usage, VariableId,
};
use crate::value::{Builtin, Type, Value};

impl Accumulator {
    fn folds_by(&self, test: impl Fn(&Op) -> bool) -> bool {
        test(&self.step.op) && self.step.operands[0].as_variable() == Some(self.variable)
    }

    /// Whether its total is the same in any order. That of floats is only nearly so.
    pub fn is_order_free(&self) -> bool {
        self.folds_by(|op| matches!(op, Op::Builtin(Builtin::Min | Builtin::Max, _)))
            || (self.is_sum() && self.step.ty == Type::Int)
    }

    pub fn is_sum(&self) -> bool {
        self.folds_by(|op| *op == Op::Arithmetic(Arithmetic::Add))
    }
}

impl ForEach {
    /// Whether something outside its head draws at random.
    pub fn is_impure(&self, functions: &[Function]) -> bool {
        let mut exprs = self.accumulators.iter().flat_map(|total| [&total.start, &total.step]);
        self.body.is_impure(functions) || exprs.any(|expr| expr.is_impure(functions))
    }

    /// Whether every order of its matches may give another result, apart from rounding.
    pub fn shows_order(&self) -> bool {
        let takes = |body: &Body| !body.only_reads();
        let is_ordered = |total: &Accumulator| !total.is_order_free() && !total.is_sum();
        !self.body.atoms.is_empty()
            && (self.accumulators.iter().any(is_ordered)
                || Statement::loops(&self.head).iter().any(|inner| takes(&inner.body))
                || (takes(&self.body) && self.sees_itself()))
    }

    /// Whether some order of its matches may.
    pub fn depends_on_order(&self) -> bool {
        self.shows_order() || (self.body.has_many_matches() && !self.body.only_reads())
    }

    /// Whether it reads a predicate of which it takes facts.
    fn sees_itself(&self) -> bool {
        let inner = Statement::loops(&self.head).into_iter().map(|each| &each.body);
        let mut atoms = std::iter::once(&self.body)
            .chain(inner)
            .flat_map(Body::with_inner)
            .flat_map(|body| &body.atoms);
        atoms.any(|read| {
            read.usage == Usage::Read
                && self
                    .body
                    .atoms
                    .iter()
                    .any(|taken| taken.usage != Usage::Read && taken.predicate == read.predicate)
        })
    }
}

impl Condition {
    /// Whether it, or a test inside it, has a generator of its own.
    pub fn is_seeded(&self) -> bool {
        match self {
            Self::Aggregate { fold, .. } => fold.body.conditions.iter().any(Self::is_seeded),
            _ => self.expr().is_some_and(|expr| matches!(expr.op, Op::Seeded { .. })),
        }
    }

    /// Whether it can come out differently on the same facts.
    pub fn is_chancy(&self, functions: &[Function]) -> bool {
        match self {
            Self::Aggregate { fold, .. } => {
                let is_ordered = !fold.body.atoms.is_empty()
                    && !fold.accumulators.iter().all(Accumulator::is_order_free);
                is_ordered || fold.is_impure(functions) || fold.body.is_chancy(functions)
            }
            _ => self.expr().is_some_and(|expr| expr.is_impure(functions)),
        }
    }
}

impl Body {
    /// Whether, if one copy of a fact leads to no match, no other copy does.
    pub fn treats_copies_alike(&self, functions: &[Function]) -> bool {
        !self.only_reads() && !self.is_impure(functions)
    }

    /// The literal that a test requires a variable to equal.
    pub fn literal_of(&self, variable: VariableId) -> Option<&Value> {
        self.equals(variable).find_map(Expr::as_literal)
    }

    pub fn is_chancy(&self, functions: &[Function]) -> bool {
        self.conditions.iter().any(|condition| condition.is_chancy(functions))
    }
}

impl Rule {
    /// Whether it fires just once for each match.
    pub fn has_history(&self) -> bool {
        self.body.only_reads() && self.role != Role::Start && !self.role.is_property()
    }
}

impl Program {
    pub fn rules_where(&self, test: impl Fn(&Rule) -> bool) -> Vec<RuleId> {
        (0..self.rules.len()).map(RuleId).filter(|id| test(&self.rules[*id])).collect()
    }

    /// Whether a rule's first atom is an ask that competes with others by its age.
    pub fn is_of_asks(&self, rule: &Rule) -> bool {
        let is_dated = |atom: &Atom| self.predicates[atom.predicate].nature == Nature::Dated;
        rule.body.atoms.first().is_some_and(is_dated) && !rule.body.only_reads()
    }

    /// For each predicate, whether equal facts of it can be told apart: by a rule that has fired on one.
    pub fn tracked(&self) -> Vec<bool> {
        let mut tracked = vec![false; self.predicates.len()];
        for atom in
            self.rules.iter().filter(|rule| rule.has_history()).flat_map(|rule| &rule.body.atoms)
        {
            tracked[atom.predicate.0] = self.predicates[atom.predicate].linear;
        }
        tracked
    }

    /// Whether one local rule must be tried before another. Axioms have no order among themselves,
    /// and nor have derivations.
    pub fn outranks(&self, earlier: RuleId, later: RuleId) -> bool {
        let role = self.rules[earlier].role;
        earlier < later
            && !(role == self.rules[later].role && matches!(role, Role::Setup | Role::Derivation))
    }
}
