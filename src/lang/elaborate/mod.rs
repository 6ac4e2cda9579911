//! Turns checked rules into flat ones.
//!
//! A *draft* is a rule with *holes*: atoms and products whose predicate is not known yet, and nested
//! rules. A value of a predicate or a module starts with a tag, and the checker has found which tags
//! can reach each hole. So a body with such an atom is copied for each, and a product becomes a
//! choice. A nested rule becomes a rule of its own, and a fact that holds what it has captured.

mod commands;
mod dispatch;
mod finish;
mod lift;
mod maker;
mod prune;
mod retraction;
mod routes;
mod threads;
mod upkeep;

pub use upkeep::{AggregateField, Aggregation};

use crate::ir::{Expr, PredicateId, Program, Rule, Statement, VariableId};
use crate::source::{Report, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// A hole is a predicate with a number from this one up.
const FIRST_HOLE: usize = 1 << 30;

/// It has no home yet, and a rule that turns out to be a derivation is an ordinary one.
#[derive(Clone)]
pub struct Draft {
    pub rule: Rule,
    /// Where it says `@host`, so that it must be local, and the variable for that.
    pub host: Option<(Span, VariableId)>,
    /// The names that a module makes get no axioms.
    pub is_in_module: bool,
}

pub enum Hole {
    /// The first argument is a variable whose value is one of the targets of this slot.
    Apply {
        slot: usize,
    },
    Nested(Box<Nested>),
}

pub struct Nested {
    /// Its variables start with those of the rule around it.
    pub draft: Draft,
    pub first_own: VariableId,
    pub is_reusable: bool,
    /// For a rule at the top of a module. The instance and the parameters are its first variables.
    pub module: Option<ModuleFacts>,
}

/// What tells that a node is an instance of one module.
#[derive(Clone)]
pub struct ModuleFacts {
    /// A persistent predicate of the instance and its parameters.
    pub identity: PredicateId,
    /// The members that no other module has.
    pub exclusive: Vec<PredicateId>,
}

/// What a value with some tag stands for.
#[derive(Clone, Copy)]
pub struct Target {
    pub tag: i64,
    /// For a module, the predicate whose facts are requests for an instance.
    pub predicate: PredicateId,
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// The value is just its tag.
    Bare,
    /// A member, whose value holds its instance.
    Member,
    /// A module, whose value holds its arguments.
    Applied,
}

#[derive(Default)]
pub struct Sketch {
    pub drafts: Vec<Draft>,
    holes: Vec<Hole>,
    /// For each slot.
    pub targets: Vec<Vec<Target>>,
    /// Predicates that are to be one with another.
    pub aliases: FxHashMap<PredicateId, PredicateId>,
    /// These two are of declared predicates, whose numbers never change.
    pub routes: FxHashSet<PredicateId>,
    pub aggregates: BTreeMap<PredicateId, AggregateField>,
    /// Whether the program senses how many facts a turn has proved or consumed.
    pub counts_facts: bool,
}

impl Sketch {
    pub fn add_hole(&mut self, hole: Hole) -> PredicateId {
        self.holes.push(hole);
        PredicateId(FIRST_HOLE + self.holes.len() - 1)
    }

    fn hole(&self, predicate: PredicateId) -> Option<&Hole> {
        self.holes.get(predicate.0.checked_sub(FIRST_HOLE)?)
    }

    fn targets_of(&self, predicate: PredicateId) -> Option<&[Target]> {
        match self.hole(predicate)? {
            Hole::Apply { slot } => Some(&self.targets[*slot]),
            Hole::Nested(_) => None,
        }
    }
}

/// What a variable is known to stand for, and for a member the variable that holds its instance.
type Choices = FxHashMap<VariableId, (Target, Option<VariableId>)>;

/// What puts a nested rule in force, if each of some captured variables has a tag.
type Activation = (Vec<(Expr, i64)>, Statement);

struct Elaborator<'a> {
    sketch: &'a Sketch,
    program: &'a mut Program,
    report: &'a mut Report,
    flat: Vec<Draft>,
    lifted: FxHashMap<PredicateId, Vec<Activation>>,
    /// The identities that some rule needs.
    identified: FxHashSet<PredicateId>,
    copies: usize,
}

/// Gives the program its rules, and drops the hidden predicates that none of them needs.
pub fn elaborate(sketch: &Sketch, program: &mut Program, report: &mut Report) {
    let mut elaborator = Elaborator {
        sketch,
        program,
        report,
        flat: Vec::new(),
        lifted: FxHashMap::default(),
        identified: FxHashSet::default(),
        copies: 0,
    };
    for draft in &sketch.drafts {
        let copies = elaborator.copies_of(draft.clone(), &Choices::default());
        elaborator.flat.extend(copies);
    }
    let mut flat = elaborator.flat;
    prune::prune(&mut flat, program, &sketch.aliases);
    finish::finish(flat, sketch, program, report);
}
